//! The names by which one table refers to the rows of another.

/// The place of `name` among `names`.
pub(super) fn find_name(names: &[String], name: &str) -> Option<usize> {
    let exact = names.iter().position(|other| other == name);
    exact.or_else(|| names.iter().position(|other| is_same_number(other, name)))
}

/// A spreadsheet may turn test 1 into 1.0.
fn is_same_number(a: &str, b: &str) -> bool {
    let whole = |text: &str| {
        let number = text.replace(',', ".").parse::<f64>().ok();
        number.filter(|value| value.fract() == 0.0)
    };
    whole(a).is_some_and(|value| Some(value) == whole(b))
}
