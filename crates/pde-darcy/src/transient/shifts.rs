//! Time without steps.
//!
//! With conductances A and storage M, rates q(t) give the drawdown f(M^-1 A) M^-1 q, where f(l) is
//! the solution of df/dt = -l f + q(t). If `sum_k w_k / (l + s_k)` matches f(l) for every l >= 0,
//! then for every aquifer at once
//!
//! ```text
//! drawdown = sum_k w_k (A + s_k M)^-1 q.
//! ```
//!
//! The shifts s_k are real, so each matrix is positive definite. The weights w_k are fitted by
//! least squares. They magnify rounding a millionfold or more, so they need double precision.

/// The shifts run from this over the longest time since a change of rate...
const SLOWEST: f64 = 2.0;
/// ...to this over the shortest.
const FASTEST: f64 = 12.0;
/// These counts keep the error below 1e-4 of the drawdown in the pumped well.
const SHIFTS_PER_DECADE: f64 = 5.5;
const FURTHER_SHIFTS: f64 = 7.0;
/// Shifts that lie closer together than over one decade only magnify rounding. Nothing can be
/// measured in less than a billionth of a test.
const DECADES: [f64; 2] = [1.0, 9.0];
/// The decay rates l at which the fit is made reach this many decades beyond the shifts.
const DECADES_BEYOND: f64 = 4.0;
const DECAYS_PER_DECADE: f64 = 12.0;

pub(super) struct Shifts {
    pub values: Vec<f64>,
    /// The l at which [`Self::weights`] takes f(l).
    pub decays: Vec<f64>,
    /// What the error at each of them is multiplied by.
    scales: Vec<f64>,
    /// The QR factors of the fit's matrix, column by column.
    orthonormal: Vec<Vec<f64>>,
    triangle: Vec<Vec<f64>>,
}

impl Shifts {
    /// For these times since a change of rate.
    pub fn new([shortest, longest]: [f64; 2]) -> Self {
        let decades = (longest / shortest).log10().clamp(DECADES[0], DECADES[1]);
        let lowest = SLOWEST / longest;
        let highest = FASTEST * 10f64.powf(decades) / longest;
        let values = geometric(lowest, highest, FURTHER_SHIFTS + SHIFTS_PER_DECADE * decades);
        let beyond = 10f64.powf(DECADES_BEYOND);
        let count = DECAYS_PER_DECADE * (decades + 2.0 * DECADES_BEYOND);
        let decays = geometric(lowest / beyond, highest * beyond, count);
        // The error is relative to f at the longest time, which is about 1 / (l + 1 / t).
        let scales: Vec<f64> = decays.iter().map(|decay| decay + longest.recip()).collect();

        let mut shifts = Self { values, decays, scales, orthonormal: vec![], triangle: vec![] };
        for shift in shifts.values.clone() {
            let entry = |(decay, scale): (&f64, &f64)| scale / (decay + shift);
            let mut column: Vec<f64> =
                shifts.decays.iter().zip(&shifts.scales).map(entry).collect();
            // The columns are nearly dependent, so Gram-Schmidt is done twice.
            let mut parts = shifts.project_out(&mut column);
            let again = shifts.project_out(&mut column);
            parts.iter_mut().zip(again).for_each(|(part, more)| *part += more);
            let norm = dot(&column, &column).sqrt();
            parts.push(norm);
            shifts.triangle.push(parts);
            shifts.orthonormal.push(column.iter().map(|value| value / norm).collect());
        }
        shifts
    }

    /// The weights that match `response`, which is f at each of the decay rates.
    pub fn weights(&self, response: &[f64]) -> Vec<f64> {
        let mut scaled: Vec<f64> = response.iter().zip(&self.scales).map(|(f, s)| f * s).collect();
        let mut weights = self.project_out(&mut scaled);
        for (index, column) in self.triangle.iter().enumerate().rev() {
            weights[index] /= column[index];
            for earlier in 0..index {
                weights[earlier] -= column[earlier] * weights[index];
            }
        }
        weights
    }

    /// Takes from `vector` its part along each orthonormal column, and returns those parts.
    fn project_out(&self, vector: &mut [f64]) -> Vec<f64> {
        let remove = |column: &Vec<f64>| {
            let part = dot(column, vector);
            vector.iter_mut().zip(column).for_each(|(value, unit)| *value -= part * unit);
            part
        };
        self.orthonormal.iter().map(remove).collect()
    }
}

fn geometric(first: f64, last: f64, count: f64) -> Vec<f64> {
    let steps = count.ceil() - 1.0;
    (0..=steps as usize).map(|step| first * (last / first).powf(step as f64 / steps)).collect()
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reservoir_of_any_speed_is_matched_at_any_time() {
        for span in [[5.0, 5.0], [1.0, 30.0], [30.0, 3e4], [1e-3, 1e3], [1.0, 1e9]] {
            let shifts = Shifts::new(span);
            for time in geometric(span[0], span[1], 23.0) {
                let exact = |decay: f64, time: f64| -(-decay * time).exp_m1() / decay;
                let response: Vec<f64> = shifts.decays.iter().map(|&l| exact(l, time)).collect();
                let weights = shifts.weights(&response);
                for decay in geometric(1e-9 / span[1], 1e9 / span[0], 301.0) {
                    let terms: Vec<f64> = shifts.values.iter().map(|s| 1.0 / (decay + s)).collect();
                    let error = (dot(&weights, &terms) - exact(decay, time)).abs();
                    assert!(error < 1e-4 * exact(decay, span[1]), "{span:?} {time} {decay}");
                }
            }
        }
    }
}
