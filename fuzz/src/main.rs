//! Feeds the parser that `PARSER` names. It may refuse anything, but must not panic, hang or take
//! memory out of proportion. `fuzz/run` builds and starts this.

#![no_main]

use std::sync::LazyLock;

use enkf_external::pest::{Control, Instructions, Matrix, Template, read_covariance};
use enkf_formats::{Array, Column, DateOrder, GmshMesh, Moment, NamedColumns, Table};

static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("PARSER").expect("PARSER is set"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match &**PARSER {
    "table" => table(bytes),
    "text" => array(bytes),
    "npy" => array(&[b"\x93NUMPY", bytes].concat()),
    "mat" => array(&[&[b' '; 124][..], bytes].concat()),
    "geotiff" => array(&[b"II*\0", bytes].concat()),
    "workbook" => array(&[b"PK\x03\x04", bytes].concat()),
    "moment" => moment(bytes),
    "matrix" => matrix(bytes),
    "gmsh" => drop(GmshMesh::parse(bytes)),
    "template" => template(bytes),
    "instructions" => instructions(bytes),
    "control" => control(bytes),
    other => panic!("there is no parser `{other}`"),
});

fn table(bytes: &[u8]) {
    let columns = [
        Column::number(&["x"]),
        Column::number(&["value"]).optional(),
        Column::text(&["name"]).optional(),
    ];
    if let Ok(table) = Table::parse(bytes, &columns) {
        assert!(table.rows().flat_map(|row| row.number("x")).all(f64::is_finite));
    }
    if let Ok(table) = NamedColumns::parse(bytes, &["x", "y"]) {
        assert!(table.columns.iter().all(|column| column.len() == table.lines.len()));
    }
}

fn array(bytes: &[u8]) {
    for array in [None, Some("a")].into_iter().flat_map(|variable| Array::parse(bytes, variable)) {
        assert_eq!(array.shape().iter().product::<usize>(), array.values().len());
        assert_eq!(array.into_grid(2, 3).map_or(6, |values| values.len()), 6);
    }
    if let Ok((real, Some(imaginary))) = Array::parse_complex(bytes, None) {
        assert_eq!(real.shape(), imaginary.shape());
    }
}

fn moment(bytes: &[u8]) {
    let moment = Moment::parse(&String::from_utf8_lossy(bytes));
    assert!(
        moment.and_then(|moment| moment.seconds(DateOrder::DayFirst)).is_none_or(f64::is_finite)
    );
}

/// Ensembles, localizers and covariances are read from files. One that names another is left out.
fn matrix(bytes: &[u8]) {
    static FILE: LazyLock<tempfile::NamedTempFile> =
        LazyLock::new(|| tempfile::NamedTempFile::new().unwrap());
    std::fs::write(FILE.path(), bytes).unwrap();
    let names = ["a", "b"];
    if let Ok(mut matrix) = Matrix::open(FILE.path(), &|name| names.contains(&name)) {
        let [rows, columns] = [&matrix.rows, &matrix.columns]
            .map(|names| (0..names.len()).map(Some).collect::<Vec<_>>());
        let _ = matrix.each(&rows, &columns, &mut |row, column, _| {
            assert!(row < rows.len() && column < columns.len());
        });
    }
    if !enkf_formats::decode(bytes).is_ok_and(|text| text.to_lowercase().contains("file")) {
        let _ = read_covariance(FILE.path(), &names, &names);
    }
}

fn template(bytes: &[u8]) {
    let Ok(template) = Template::parse(bytes) else { return };
    let Some(value) = bytes.last_chunk() else { return };
    let value = Some(f64::from_le_bytes(*value)).filter(|value| value.is_finite()).unwrap_or(0.1);
    let fields = template.fields().iter().map(|field| (value, field.width));
    let _ = template.fill(fields, Default::default());
}

/// The instructions come before the first form feed, and the model's output after it.
fn instructions(bytes: &[u8]) {
    const FORM_FEED: u8 = 12;
    let end = bytes.iter().position(|&byte| byte == FORM_FEED).unwrap_or(bytes.len());
    let (text, output) = bytes.split_at(end);
    let Ok(instructions) = Instructions::parse(text, ";") else { return };
    if let Ok(values) = instructions.read(output.get(1..).unwrap_or_default()) {
        assert_eq!(values.len(), instructions.names().count());
    }
}

/// External tables would send the fuzzer to files that are not its own.
fn control(bytes: &[u8]) {
    if !enkf_formats::decode(bytes).is_ok_and(|text| text.to_lowercase().contains("external")) {
        let _ = Control::parse(bytes, "case.pst".as_ref());
    }
}
