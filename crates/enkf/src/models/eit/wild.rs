//! Voltages that no body could give. They are found before the noise model and the uniform fit,
//! which would spread them over all the data.

use enkf_core::is_no_data_mark;
use pde_cem::Protocol;

/// A no-data mark is taken for one if it is this many times a pattern's usual largest voltage.
const MARK: f64 = 2.0;
/// For the same current, the largest voltages of two patterns differ by far less than this factor.
const ABSURD: f64 = 100.0;

pub(super) fn rows(voltages: &[f64], protocol: &Protocol) -> Vec<usize> {
    let channels = protocol.channels().iter().len();
    let norm = |weights: &[f64]| weights.iter().map(|weight| weight * weight).sum::<f64>().sqrt();
    let currents: Vec<f64> = protocol.currents().iter().map(norm).collect();
    let peak = |voltages: &[f64]| {
        let plain = voltages.iter().filter(|&&voltage| !is_no_data_mark(voltage));
        plain.fold(0.0, |peak: f64, voltage| peak.max(voltage.abs()))
    };
    let peaks = voltages.chunks(channels).zip(&currents).map(|(own, current)| peak(own) / current);
    let mut peaks: Vec<f64> = peaks.filter(|peak| peak.is_normal()).collect();
    peaks.sort_by(f64::total_cmp);
    let Some(&usual) = peaks.get(peaks.len() / 2) else { return Vec::new() };

    let is_wild = |&row: &usize| {
        let voltage = voltages[row];
        let allowed = if is_no_data_mark(voltage) { MARK } else { ABSURD };
        let current = currents[row / channels];
        current > 0.0 && voltage.abs() > allowed * usual * current
    };
    (0..voltages.len()).filter(is_wild).collect()
}
