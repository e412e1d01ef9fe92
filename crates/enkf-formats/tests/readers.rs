//! Files as people and programs save them.

use enkf_formats::{Array, Cell, Column, GmshMesh, Table, write_csv, write_esri_ascii, write_npy};

const COLUMNS: &[Column<'_>] = &[
    Column::number(&["x"]),
    Column::number(&["value", "head"]),
    Column::text(&["name"]).optional(),
];

fn rows(bytes: &[u8]) -> Result<Vec<(f64, Option<f64>, String)>, enkf_formats::Error> {
    let table = Table::parse(bytes, COLUMNS)?;
    table
        .rows()
        .map(|row| {
            Ok((
                row.number("x")?,
                row.optional_number("value")?,
                row.text("name").unwrap_or_default().to_owned(),
            ))
        })
        .collect()
}

#[test]
fn every_way_of_saving_a_table_reads_alike() {
    let clean = "x,value,name\n1.5,-200,Mühle\n2,,B\n";
    let utf16 = |order: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{clean}").encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    let texts = [
        "\u{feff}x,value,name\r\n1.5,-200,Mühle\r\n2,NA,B",
        "x,value,name\r1.5,-2.0D+02,Mühle\r2,#N/A,B\r",
        "sep=;\nx;value;name\n1,5;-200;Mühle\n;;\n2;;B\n",
        "Heads, 2024\n# x,value\n\nName\t X (m) \tnote\tHEAD [m]\nMühle\t1.5\ta, b\t-200\n\n# \
         moved\nB\t2\t\t\n",
        "#  x (m)  value  name\n  1.5   -200   Mühle\n  2   nan   \"B\"\n",
        "\"x\", \"value\", \"name\",\n\"1,5\", -200, \"Mühle\",\n2, , B,\n",
    ];
    let encoded = [
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        utf16(u16::to_le_bytes, ""),
        clean.chars().map(|c| c as u8).collect(),
    ];
    for bytes in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain(encoded) {
        assert_eq!(
            rows(&bytes),
            Ok(vec![(1.5, Some(-200.0), "Mühle".into()), (2.0, None, "B".into())]),
            "{}",
            bytes.escape_ascii()
        );
    }
}

#[test]
fn doubtful_tables_are_refused_with_their_line() {
    for (text, line, cause) in [
        ("x\tvalue\n1\t2\n\n1,234\t5\n", 4, "group thousands"),
        ("x;value\n1.234;2\n3;4,5\n", 3, "one decimal mark"),
        ("x,value\n1,5,2,5\n", 2, "this row has 4"),
        ("x value name\n1 B\n", 2, "this row has 2"),
        ("x,value,x\n1,2,3\n", 1, "two columns"),
        ("title\nx,valu\n1,2\n", 2, "lacks value"),
        ("x,value\n1,inf\n", 2, "expected a number"),
        ("x,value\n#1,2\n#DIV/0!,2\n", 3, "expected a number"),
        ("id,x,value\n#old,a,2\n#7,a,2\n", 3, "expected a number"),
        ("x,value,name\n1,2,\"a\n3,4,b\n5,6,c\n", 2, "quotation mark"),
        ("x,value,name\n1,2,\"a\n3,4,b\n", 2, "quotation mark"),
    ] {
        let error = rows(text.as_bytes()).unwrap_err();
        assert!(error.line == Some(line) && error.message.contains(cause), "{text}: {error}");
    }
}

#[test]
fn written_tables_keep_numbers_exact_and_text_inert() {
    let written = write_csv(
        &["x", "value", "name"],
        [
            vec![(0.1 + 0.2).into(), (-1e-300).into(), "=1+1, \"a\"".into()],
            vec![1.0.into(), Cell::from(None), "-3".into()],
        ],
    );
    assert_eq!(
        rows(&written).unwrap(),
        [(0.1 + 0.2, Some(-1e-300), "'=1+1, \"a\"".into()), (1.0, None, "-3".into())]
    );
}

fn npy(kind: &str, is_fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{kind}', 'fortran_order': {}, 'shape': ({shape}), }}\n",
        if is_fortran { "True" } else { "False" }
    );
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

/// A 2 x 3 double array `A` whose values are stored as bytes, as MATLAB stores small integers.
fn mat(order: fn(u32) -> [u8; 4], is_compressed: bool) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|&word| order(word)).collect::<Vec<u8>>();
    let variable = [
        words(&[14, 56, 6, 8, 6, 0, 5, 8, 2, 3, 1 << 16 | 1]),
        b"A\0\0\0".to_vec(),
        words(&[2, 6]),
        vec![1, 4, 2, 5, 3, 6, 0, 0],
    ]
    .concat();
    let mut packed = Vec::new();
    let mut encoder = flate2::read::ZlibEncoder::new(&variable[..], flate2::Compression::best());
    std::io::Read::read_to_end(&mut encoder, &mut packed).unwrap();
    let mark = if order(1)[0] == 1 { b"\0\x01IM" } else { b"\x01\0MI" };
    let body =
        if is_compressed { [words(&[15, packed.len() as u32]), packed].concat() } else { variable };
    [format!("{:124}", "MATLAB 5.0 MAT-file").as_bytes(), mark, &body].concat()
}

fn binary_arrays() -> Vec<Vec<u8>> {
    let mut ours = Vec::new();
    write_npy(&mut ours, &[2, 3], &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]).unwrap();
    vec![
        ours,
        npy(">i2", true, "2, 3", &[0, 1, 0, 4, 0, 2, 0, 5, 0, 3, 0, 6]),
        npy("<f2", false, "2, 3", &[0, 0x3c, 0, 0x40, 0, 0x42, 0, 0x44, 0, 0x45, 0, 0x46]),
        mat(u32::to_le_bytes, true),
        mat(u32::to_be_bytes, false),
    ]
}

/// A MAT file of one variable `A` with these flags, shape and elements, each a type and its bytes.
fn mat_of(flags: u32, shape: [u32; 2], elements: &[(u32, Vec<u8>)]) -> Vec<u8> {
    let element = |(kind, bytes): &(u32, Vec<u8>)| {
        let mut whole = [words(&[*kind, bytes.len() as u32]), bytes.clone()].concat();
        whole.resize(whole.len().next_multiple_of(8), 0);
        whole
    };
    let head = [(6, words(&[flags, 0])), (5, words(&shape)), (1, b"A".to_vec())];
    let variable = head.iter().chain(elements).flat_map(element).collect();
    [format!("{:124}", "MATLAB 5.0 MAT-file").as_bytes(), b"\0\x01IM", &element(&(14, variable))]
        .concat()
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

#[test]
fn a_sparse_mask_is_read_and_a_matlab_list_is_no_grid() {
    const SPARSE_LOGICAL: u32 = 0x205;
    let grid = |bytes: Vec<u8>| Array::parse(&bytes, None).and_then(|array| array.into_grid(2, 3));
    // MATLAB calls the values doubles, but stores bytes.
    let entries = [(5, words(&[1, 0, 1])), (5, words(&[0, 1, 1, 3])), (9, vec![1; 3])];
    let mask = grid(mat_of(SPARSE_LOGICAL, [2, 3], &entries));
    assert_eq!(mask, Ok(vec![0.0, 0.0, 1.0, 1.0, 0.0, 1.0]));
    let list = grid(mat_of(6, [6, 1], &[(2, vec![1, 4, 2, 5, 3, 6])]));
    assert!(list.unwrap_err().message.contains("column by column"));
}

#[test]
fn every_way_of_saving_a_grid_reads_alike() {
    let texts = [
        "1 2 3\n4 5 6\n",
        "# K\n1,2,3,\r\n4, 5, 6,\r\n",
        "1,0;2;3\n4;5;6,00\n",
        " 1.0E+00 2.0D+00\n 3.0\n 4.0 5.0\n 6.0\n",
        "NCOLS 3\nNROWS 2\nXLLCENTER 5\nYLLCENTER 5\nCELLSIZE 10\n1 2 3 4\n5 6\n",
        "a realisation\n1\nlnK\n4\n5\n6\n1\n2\n3\n",
    ];
    for bytes in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain(binary_arrays()) {
        assert_eq!(
            Array::parse(&bytes, None).and_then(|array| array.into_grid(2, 3)),
            Ok(vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]),
            "{}",
            bytes.escape_ascii()
        );
    }
    let written = write_esri_ascii([3.0, 4.0], [2.0, 0.5], 2, &[1.5, f64::NAN]);
    let grid = Array::parse(written.as_bytes(), None).unwrap();
    assert!(grid.values()[0] == 1.5);
    assert!(grid.values()[1].is_nan());
    assert_eq!(
        grid.georeference().map(|place| (place.origin, place.spacing)),
        Some(([3.0, 4.0], [2.0, 0.5]))
    );
}

#[test]
fn damaged_arrays_are_errors() {
    for whole in binary_arrays() {
        assert!((8..whole.len() - 2).all(|len| Array::parse(&whole[..len], None).is_err()));
        for (at, flip) in (0..whole.len()).flat_map(|at| [(at, 0x80), (at, 1)]) {
            let mut bytes = whole.clone();
            bytes[at] ^= flip;
            if let Ok(array) = Array::parse(&bytes, None) {
                assert_eq!(array.values().len(), array.shape().iter().product::<usize>());
            }
        }
    }
    let message = |bytes: &[u8], variable| {
        Array::parse(bytes, variable).and_then(|array| array.into_grid(2, 3)).unwrap_err().message
    };
    let hollow = npy("<f8", false, "1000000, 1000000", &[0; 8]);
    assert!(message(&hollow, None).contains("only 8 bytes follow"));
    assert!(message(&mat(u32::to_le_bytes, true), Some("B")).contains("the file holds A"));
    assert!(message(b"1 2\n3 4\n5 6", None).contains("transposed"));
}

const GMSH_2: &str = "\
    $MeshFormat\n\
    2.2 0 8\n\
    $EndMeshFormat\n\
    $PhysicalNames\n\
    1\n\
    1 7 \"Electrode 1\"\n\
    $EndPhysicalNames\n\
    $Nodes\n\
    4\n\
    10 0 0 0\n\
    20 1 0 0\n\
    30 1 1 0\n\
    40 0 1 0\n\
    $EndNodes\n\
    $Elements\n\
    4\n\
    1 15 2 0 1 10\n\
    2 1 2 7 3 20 30\n\
    3 2 2 1 1 10 20 30\n\
    4 2 2 1 1 10 30 40\n\
    $EndElements\n";
const GMSH_4: &str = "\
    $MeshFormat\n\
    4.1 0 8\n\
    $EndMeshFormat\n\
    $PhysicalNames\n\
    1\n\
    1 7 \"Electrode 1\"\n\
    $EndPhysicalNames\n\
    $Entities\n\
    0 1 1 0\n\
    3 1 0 0 1 1 0 1 7 0\n\
    1 0 0 0 1 1 0 0 0\n\
    $EndEntities\n\
    $Nodes\n\
    1 4 10 40\n\
    2 1 0 4\n\
    10\n\
    20\n\
    30\n\
    40\n\
    0 0 0\n\
    1 0 0\n\
    1 1 0\n\
    0 1 0\n\
    $EndNodes\n\
    $Elements\n\
    2 3 1 3\n\
    1 3 1 1\n\
    1 20 30\n\
    2 1 2 2\n\
    2 10 20 30\n\
    3 10 30 40\n\
    $EndElements\n";

#[test]
fn both_gmsh_formats_give_the_same_mesh() {
    for text in [GMSH_2, GMSH_4] {
        let mesh = GmshMesh::parse(text.as_bytes()).unwrap();
        assert_eq!(mesh.nodes[2], [1.0, 1.0]);
        assert_eq!(mesh.triangles, [[0, 1, 2], [0, 2, 3]]);
        assert_eq!(mesh.curves, [("Electrode 1".to_owned(), vec![[1, 2]])]);
        assert!((0..text.len() - 10).all(|len| GmshMesh::parse(&text.as_bytes()[..len]).is_err()));
    }
    for (from, to, cause) in [
        ("2.2 0 8", "2.2 1 8", "binary"),
        ("10 30 40", "10 30 41", "line 20: this element uses node 41"),
        ("4 2 2", "4 3 2", "triangles"),
        ("40 0 1 0", "40 0 1 1", "plane"),
    ] {
        let error = GmshMesh::parse(GMSH_2.replace(from, to).as_bytes()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn doubtful_readings_of_a_table_are_named() {
    let doubts = |text: &str| Table::parse(text.as_bytes(), COLUMNS).unwrap().doubts().join("\n");
    assert!(doubts("x;value\n8;3\n8;-1.500\n").contains("\"-1.500\" on line 3"));
    assert_eq!(doubts("x;value\n8.5;-1.500\n") + &doubts("x,value\n8,-1.500\n"), "");
    assert!(doubts("name,x,value\nA,1,2\n#B,1,2\n").starts_with("line 3 looks like a row"));
    assert_eq!(doubts("name,x,value\nA,1,2\n# moved\n"), "");
}

#[test]
fn a_single_column_may_have_decimal_commas() {
    let table = Table::parse(b"value\n0,25\n-3\n", &[Column::number(&["value"])]).unwrap();
    assert_eq!(table.rows().flat_map(|row| row.number("value")).collect::<Vec<_>>(), [0.25, -3.0]);
}

#[test]
fn blank_cells_are_missing_values_and_padding_is_not() {
    let read = |text: &str| {
        format!("{:?}", Array::parse(text.as_bytes(), None).unwrap().into_grid(2, 3).unwrap())
    };
    for delimiter in [",", ";", "\t"] {
        assert_eq!(read(&"1,2,\n,5,6\n".replace(',', delimiter)), "[1.0, 2.0, NaN, NaN, 5.0, 6.0]");
    }
    for padded in ["1,2,3,\n4,5,6,\n", "1,2,3,\n4,5,6\n", "\t1\t\t2\t3\n\t4\t\t5\t6\n"] {
        assert_eq!(read(padded), "[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]");
    }
}

#[test]
fn a_gslib_file_that_states_its_grid_is_held_to_it() {
    let array = Array::parse(b"title\n1 3 2 1\nk\n1\n2\n3\n4\n5\n6\n", None).unwrap();
    assert_eq!(array.clone().into_grid(2, 3).unwrap(), [4.0, 5.0, 6.0, 1.0, 2.0, 3.0]);
    assert!(array.into_grid(3, 2).unwrap_err().to_string().contains("transposed"));
}

#[test]
fn partitioned_and_parametric_meshes_keep_their_curves() {
    // Curve 4 is a part of curve 3. Curve 5 is a border, with the groups of the surface.
    let partitions = "$PartitionedEntities\n2\n1\n9 1\n0 2 0 0\n4 1 3 1 2 1 0 0 1 1 0 1 7 0\n\
                      5 2 1 2 1 2 0 0 0 1 1 0 1 7 0\n$EndPartitionedEntities\n$Nodes";
    let partitioned = GMSH_4
        .replacen("$Nodes", partitions, 1)
        .replace("2 3 1 3\n1 3 1 1\n", "3 4 1 4\n1 5 1 1\n4 10 30\n1 4 1 1\n");
    let parametric =
        GMSH_2.replace("Nodes", "ParametricNodes").replace("40 0 1 0", "40 0 1 0 1 3 0.5");
    for text in [partitioned, parametric] {
        assert_eq!(GmshMesh::parse(text.as_bytes()), GmshMesh::parse(GMSH_4.as_bytes()));
    }
}

#[test]
fn a_binary_mesh_in_either_byte_order_and_cut_anywhere() {
    for is_big in [false, true] {
        let ints = |values: &[i32]| -> Vec<u8> {
            let bytes = if is_big { i32::to_be_bytes } else { i32::to_le_bytes };
            values.iter().flat_map(|&value| bytes(value)).collect()
        };
        let double = if is_big { f64::to_be_bytes } else { f64::to_le_bytes };
        let mut bytes =
            [b"$MeshFormat\n2.2 1 8\n", &ints(&[1])[..], b"\n$EndMeshFormat\n"].concat();
        bytes.extend(b"$Nodes\n3\n");
        for (tag, [x, y]) in (9..).zip([[0.0, 0.0], [0.1, 0.0], [0.0, 1e-300]]) {
            bytes.extend(ints(&[tag]));
            bytes.extend([x, y, 0.0].map(double).as_flattened());
        }
        bytes.extend(b"\n$EndNodes\n$Elements\n2\n");
        bytes.extend(ints(&[1, 1, 1, 1, 7, 9, 10, 2, 1, 0, 2, 9, 10, 11]));
        bytes.extend(b"\n$EndElements");
        let mesh = GmshMesh::parse(&bytes).unwrap();
        assert_eq!(mesh.nodes, [[0.0, 0.0], [0.1, 0.0], [0.0, 1e-300]]);
        assert_eq!(mesh.triangles, [[0, 1, 2]]);
        assert_eq!(mesh.curves, [("7".to_owned(), vec![[0, 1]])]);
        assert!((0..bytes.len()).all(|len| GmshMesh::parse(&bytes[..len]).is_err()));
    }
}

#[test]
fn complex_text_as_numpy_and_matlab_write_it() {
    for text in ["(1.5e-1-2e+1j) (3+0j)\n(-0+1j) nan\n", "0.15 - 20i, 3\n1i, NaN\n"] {
        let (real, imaginary) = Array::parse_complex(text.as_bytes(), None).unwrap();
        assert_eq!((real.shape(), &real.values()[..3]), (&[2, 2][..], &[0.15, 3.0, 0.0][..]));
        assert_eq!(imaginary.unwrap().values(), [-20.0, 0.0, 1.0, 0.0]);
        assert!(Array::parse(text.as_bytes(), None).is_err());
    }
}

#[test]
fn a_multiplier_is_applied_or_refused_and_never_passed_over() {
    let read = |title: &str| Array::parse(format!("{title}\n1 2\n3 4\n").as_bytes(), None);
    for title in ["INTERNAL FACTOR 0.5 IPRN 1", "internal 5.0D-1(FREE) -1 recharge"] {
        assert_eq!(read(title).unwrap().values(), [0.5, 1.0, 1.5, 2.0]);
    }
    for title in ["INTERNAL", "INTERNAL 0 (FREE) -1", "Recharge in 2020"] {
        assert_eq!(read(title).unwrap().values(), [1.0, 2.0, 3.0, 4.0]);
    }
    for title in ["CONSTANT 3", "OPEN/CLOSE k.txt FACTOR 2", "Recharge, multiplier = 1e-3"] {
        assert!(read(title).unwrap_err().to_string().contains("line 1"), "{title}");
    }
}

#[test]
fn units_grouping_commas_and_repeated_rows_are_named() {
    let table = |text: &str| Table::parse(text.as_bytes(), COLUMNS).unwrap();
    let with_units = table("x,value\n[m],m3/d\n1,2\n");
    assert_eq!((with_units.rows().len(), with_units.unit("x")), (1, Some("m")));
    assert!(table("x,value\nm,x1000\n1,2\n").rows().next().unwrap().number("x").is_err());
    assert!(table("x;value\n1;-1,400\n2;-800\n").doubts()[0].contains("\"-1,400\" on line 2"));
    assert!(table("x;value\n1;-1,400\n2;-0,8\n").doubts().is_empty());
    assert_eq!(
        table("name,x,value\nA,1,2\nB,1,2\nA,1,2\n").doubts(),
        ["line 4 repeats line 2, and both count"]
    );
}
