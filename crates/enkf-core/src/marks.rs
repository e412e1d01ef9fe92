//! The numbers that loggers, databases and simulators write where they have no value.

const MARKS: &[f64] = &[
    -999.0,
    -999.25,
    -999.9,
    -999.99,
    -9999.0,
    -9999.9,
    -9999.99,
    -32767.0,
    -32768.0,
    -99999.0,
    -999_999.0,
    -9_999_999.0,
    9999.0,
    99999.0,
    999_999.0,
];
const SMALLEST: f64 = 999.0;
/// From here up lie 1e20, MODFLOW's 1e30, NetCDF's 9.97e36 and the largest single-precision number.
const HUGE: f64 = 1e20;

/// Whether `value` is one that commonly stands for "no data", such as -9999 or 1e30. It may still
/// be meant: that depends on the values around it.
#[doc(hidden)]
pub fn is_no_data_mark(value: f64) -> bool {
    is_listed(value) || value.abs() >= HUGE
}

/// A mark may have passed through single precision.
pub(crate) fn is_listed(value: f64) -> bool {
    let is_it = |&mark: &f64| value == mark || value == f64::from(mark as f32);
    value.abs() >= SMALLEST && MARKS.iter().any(is_it)
}
