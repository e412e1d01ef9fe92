//! The few voltages that the method sees in place of all, when their noise is correlated.

pub(crate) struct Reduced(pub(super) pde_cem::Reduced);

impl Reduced {
    pub fn rows(&self) -> &[usize] {
        self.0.rows()
    }

    /// Fills in `outputs` from the chosen rows, with NaN for what was not measured.
    pub fn expand(&self, chosen: &[f64], outputs: &mut [f64]) {
        let voltages = self.0.expand(chosen).expect("the method predicts each chosen row");
        outputs.copy_from_slice(&voltages);
    }
}
