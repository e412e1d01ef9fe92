//! Steady flow to a well in uniform layers, for one shift (Hemker, 1984).
//!
//! The drawdowns of all layers obey `T laplacian(s) = (shift S + L) s`, where L holds the leakage.
//! Each eigenvector of `T^-1/2 (shift S + L) T^-1/2` is a mode, which falls off as K0(q r) for
//! the root q of its eigenvalue.

use std::f64::consts::TAU;

use puruspe::Kn;

/// Jacobi's method converges quadratically, so that this is never reached by finite numbers.
const MOST_SWEEPS: usize = 30;
/// Beyond this argument K0 and K1 would soon underflow.
const LARGE: f64 = 300.0;
/// The distance taken between two points that coincide, in units of 1 / q.
const COINCIDENT: f64 = 1e-30;

/// A layer's properties at one place.
#[derive(Clone, Copy, Default)]
pub(super) struct Stratum {
    pub transmissivity: f64,
    pub storage: f64,
    /// The inverse of the resistance from above.
    pub leakance: f64,
}

pub(super) struct Modes {
    layers: usize,
    /// It ends as the diagonal matrix of the q.
    matrix: Vec<f64>,
    /// A row for each layer and a column for each mode.
    shapes: Vec<f64>,
}

impl Stratum {
    /// From the logarithms of the transmissivity, the storage and the resistance.
    pub fn of_logs([transmissivity, storage, resistance]: [f64; 3]) -> Self {
        Self {
            transmissivity: transmissivity.exp(),
            storage: storage.exp(),
            leakance: (-resistance).exp(),
        }
    }
}

impl Modes {
    pub fn new(layers: usize) -> Self {
        Self { layers, matrix: vec![0.0; layers * layers], shapes: vec![0.0; layers * layers] }
    }

    pub fn find(&mut self, strata: &[Stratum], shift: f64) {
        let n = self.layers;
        self.matrix.fill(0.0);
        self.shapes.fill(0.0);
        for (layer, own) in strata.iter().enumerate() {
            let mut loss = shift * own.storage + own.leakance;
            if let Some(below) = strata.get(layer + 1) {
                let coupling = -below.leakance / (own.transmissivity * below.transmissivity).sqrt();
                self.matrix[layer * n + layer + 1] = coupling;
                self.matrix[(layer + 1) * n + layer] = coupling;
                loss += below.leakance;
            }
            self.matrix[layer * n + layer] = loss / own.transmissivity;
            self.shapes[layer * n + layer] = (TAU * own.transmissivity).sqrt().recip();
        }
        self.diagonalise();
        self.matrix.iter_mut().step_by(n + 1).for_each(|value| *value = value.sqrt());
    }

    /// The drawdown in one layer for a unit rate in another, if a mode falls off as `profile(q)`.
    pub fn response(&self, [a, b]: [usize; 2], profile: impl Fn(f64) -> f64) -> f64 {
        let n = self.layers;
        let of_mode = |mode: usize| {
            let strength = self.shapes[a * n + mode] * self.shapes[b * n + mode];
            strength * profile(self.matrix[mode * (n + 1)])
        };
        (0..n).map(of_mode).sum()
    }

    /// Jacobi's method finds small eigenvalues to full relative accuracy, as a layer that hardly
    /// conducts requires. Methods that reduce the matrix first do not.
    fn diagonalise(&mut self) {
        let n = self.layers;
        for _ in 0..MOST_SWEEPS {
            let mut is_diagonal = true;
            for (a, b) in (0..n).flat_map(|a| (a + 1..n).map(move |b| (a, b))) {
                if self.matrix[a * n + b] != 0.0 {
                    self.rotate(a, b);
                    is_diagonal = false;
                }
            }
            if is_diagonal {
                return;
            }
        }
    }

    /// Makes the entry at (a, b) zero.
    fn rotate(&mut self, a: usize, b: usize) {
        let n = self.layers;
        let matrix = &mut self.matrix;
        let entry = std::mem::take(&mut matrix[a * n + b]);
        matrix[b * n + a] = 0.0;
        let cotangent = (matrix[b * n + b] - matrix[a * n + a]) / (2.0 * entry);
        let tangent = cotangent.signum() / (cotangent.abs() + cotangent.hypot(1.0));
        let cos = tangent.hypot(1.0).recip();
        let sin = tangent * cos;
        let turn = |row: &mut [f64]| {
            [row[a], row[b]] = [cos * row[a] - sin * row[b], sin * row[a] + cos * row[b]];
        };
        matrix[a * n + a] -= tangent * entry;
        matrix[b * n + b] += tangent * entry;
        for other in (0..n).filter(|&other| other != a && other != b) {
            turn(&mut matrix[other * n..]);
            matrix[a * n + other] = matrix[other * n + a];
            matrix[b * n + other] = matrix[other * n + b];
        }
        self.shapes.chunks_mut(n).for_each(turn);
    }
}

/// A mode at `distance` from a point.
pub(super) fn from_point(q: f64, distance: f64) -> f64 {
    Kn(0, (q * distance).max(COINCIDENT))
}

/// A mode between two wells with these radii, either of which may be 0. Each well of radius r
/// multiplies it by 1 / (q r K1(q r)). Wells that overlap, as a well does itself, count as one.
pub(super) fn between_wells(q: f64, distance: f64, radii: [f64; 2]) -> f64 {
    let larger = radii[0].max(radii[1]);
    let inflow = |radius: f64| if radius > 0.0 { q * radius * Kn(1, q * radius) } else { 1.0 };
    if q * larger > LARGE {
        // K0(x) / K1(x), from their expansions.
        let x = q * larger;
        let ratio = 1.0 - (0.5 - (0.375 - 0.375 / x) / x) / x;
        ratio / x * (-q * (distance - larger).max(0.0)).exp()
    } else if distance < radii[0] + radii[1] {
        from_point(q, distance.max(larger)) / inflow(larger)
    } else {
        from_point(q, distance) / inflow(radii[0]) / inflow(radii[1])
    }
}
