//! VTK's XML formats, for ParaView. Arrays are inline and base64-encoded, so they are exact.

use base64::prelude::{BASE64_STANDARD, Engine};

/// A name, and a value for each cell or point.
pub type VtkField<'a> = (&'a str, &'a [f64]);

/// An image (`.vti`) of `cells` columns and rows, whose `fields` run row by row from the north.
pub fn write_vti(
    origin: [f64; 2],
    spacing: [f64; 2],
    cells: [usize; 2],
    fields: &[VtkField<'_>],
) -> String {
    let [x, y] = origin;
    let [dx, dy] = spacing;
    let [columns, rows] = cells;
    let extent = format!("0 {columns} 0 {rows} 0 0");
    let from_south = |(name, values): &VtkField<'_>| {
        floats(name, 1, values.rchunks(columns.max(1)).flatten().copied())
    };
    let arrays: String = fields.iter().map(from_south).collect();
    file(
        "ImageData",
        &format!(r#" WholeExtent="{extent}" Origin="{x} {y} 0" Spacing="{dx} {dy} 1""#),
        &format!("<Piece Extent=\"{extent}\">\n<CellData>\n{arrays}</CellData>\n</Piece>"),
    )
}

/// A mesh (`.vtu`) with fields on its cells and on its nodes. Cells are triangles, or single
/// points.
pub fn write_vtu<const CORNERS: usize>(
    nodes: &[[f64; 2]],
    cells: &[[usize; CORNERS]],
    on_cells: &[VtkField<'_>],
    on_nodes: &[VtkField<'_>],
) -> String {
    const VERTEX: u8 = 1;
    const TRIANGLE: u8 = 5;
    let arrays = |fields: &[VtkField<'_>]| {
        fields
            .iter()
            .map(|(name, values)| floats(name, 1, values.iter().copied()))
            .collect::<String>()
    };
    let integers = |name, values: &mut dyn Iterator<Item = usize>| {
        array("Int64", name, 1, values.flat_map(|value| (value as i64).to_le_bytes()).collect())
    };
    let node_count = nodes.len();
    let cell_count = cells.len();
    let points = floats("points", 3, nodes.iter().flat_map(|&[x, y]| [x, y, 0.0]));
    let connectivity = integers("connectivity", &mut cells.as_flattened().iter().copied());
    let offsets = integers("offsets", &mut (1..=cell_count).map(|count| CORNERS * count));
    let kind = if CORNERS == 1 { VERTEX } else { TRIANGLE };
    let types = array("UInt8", "types", 1, vec![kind; cell_count]);
    let cell_data = arrays(on_cells);
    let point_data = arrays(on_nodes);
    let piece = format!(
        "<Piece NumberOfPoints=\"{node_count}\" NumberOfCells=\"{cell_count}\">\n\
         <Points>\n{points}</Points>\n\
         <Cells>\n{connectivity}{offsets}{types}</Cells>\n\
         <CellData>\n{cell_data}</CellData>\n\
         <PointData>\n{point_data}</PointData>\n\
         </Piece>"
    );
    file("UnstructuredGrid", "", &piece)
}

fn file(kind: &str, attributes: &str, piece: &str) -> String {
    format!(
        "<?xml version=\"1.0\"?>\n\
         <VTKFile type=\"{kind}\" version=\"1.0\" byte_order=\"LittleEndian\" \
         header_type=\"UInt64\">\n\
         <{kind}{attributes}>\n{piece}\n</{kind}>\n\
         </VTKFile>\n"
    )
}

fn floats(name: &str, components: usize, values: impl Iterator<Item = f64>) -> String {
    array("Float64", name, components, values.flat_map(f64::to_le_bytes).collect())
}

fn array(kind: &str, name: &str, components: usize, bytes: Vec<u8>) -> String {
    let name = name
        .replace(char::is_control, " ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;");
    let components = if components == 1 {
        String::new()
    } else {
        format!(" NumberOfComponents=\"{components}\"")
    };
    let header = (bytes.len() as u64).to_le_bytes();
    let data = BASE64_STANDARD.encode([&header[..], &bytes].concat());
    format!(
        "<DataArray type=\"{kind}\" Name=\"{name}\"{components} \
         format=\"binary\">{data}</DataArray>\n"
    )
}
