use crate::Draws;

/// A distribution of members, written as a map from independent standard normal coefficients.
///
/// The map holds no generator, so the same coefficients can be put through several priors.
pub trait Prior: Send + Sync {
    /// The number of coefficients that determine a member.
    fn coefficient_len(&self) -> usize;

    /// The number of values in a member.
    fn member_len(&self) -> usize;

    /// Makes the member that `coefficients` stand for. The caller passes slices of
    /// `coefficient_len` and `member_len` values.
    fn realise(&self, coefficients: &[f64], member: &mut [f64]);

    /// Makes the member whose coefficients are the first numbers of `draws`.
    fn sample(&self, draws: Draws) -> Vec<f64> {
        let mut member = vec![0.0; self.member_len()];
        self.realise(&draws.normals(self.coefficient_len()), &mut member);
        member
    }
}
