//! What happens inside the wells: the loss through a skin, and storage in the casing.

/// A source well, as one member has it.
#[derive(Clone, Copy, Default)]
pub(super) struct Bore {
    /// Widened by a negative skin; 0 for a point.
    pub radius: f64,
    /// 0 or more.
    pub skin: f64,
    /// The area of the water's surface.
    pub area: f64,
}

impl Bore {
    pub fn new(radius: f64, casing_radius: f64, skin: f64) -> Self {
        Self {
            radius: radius * (-skin).max(0.0).exp(),
            skin: skin.max(0.0),
            area: std::f64::consts::PI * casing_radius * casing_radius,
        }
    }
}

/// Turns `responses` to the inflow from the aquifer into responses to the pumps' rates. They have
/// a row for each well and a column for each of `bores`, whose rows come first.
///
/// A casing gives `shift * area * drawdown` of its well's rate. That is a change of rank one:
/// `Z -= Z[:, b] Z[b, :] / (Z[b, b] + 1 / (shift * area))`.
pub(super) fn add_casing_storage(
    responses: &mut [f64],
    bores: &[Bore],
    shift: f64,
    own_row: &mut Vec<f64>,
) {
    let sources = bores.len();
    for (source, bore) in bores.iter().enumerate().filter(|(_, bore)| bore.area > 0.0) {
        responses[source * sources..][..sources].clone_into(own_row);
        let pivot = own_row[source] + (shift * bore.area).recip();
        for row in responses.chunks_mut(sources) {
            let share = row[source] / pivot;
            row.iter_mut().zip(&*own_row).for_each(|(value, own)| *value -= share * own);
        }
    }
}
