//! Maps of a model's own fields, in their own units and not as logarithms.

use enkf_plot::{ColourScale, Palette};

use super::figures::{Captioned, captioned};
use crate::domain::Mapper;
use crate::folder::Stored;
use crate::names::{MOST_MAP_FIGURES, WELLS_FIGURE, map_figure};

/// With no field, the wells alone.
pub(super) fn figures(run: &Stored) -> Vec<Captioned> {
    let marks = &run.scene.marks;
    let (Some(mean), Some(sd)) = (&run.mean, &run.sd) else {
        let plan = marks.plan("Wells");
        return plan.map(|plan| captioned(WELLS_FIGURE, plan, "")).into_iter().collect();
    };
    let mapper = Mapper::new(&run.domain, marks);
    let map = |title: String, label: &str, palette, logs: &[f64], anchor: Option<f64>| {
        let values: Vec<f64> = logs.iter().map(|log| log.exp()).collect();
        let scale = ColourScale::logarithmic(label, palette, values.iter().copied().chain(anchor));
        mapper.field(&title, &values, &scale)
    };
    let (title, meaning) = match run.summary.spread_is_uncertainty {
        true => ("Uncertainty of", "Two members in three lie within this factor of the estimate."),
        false => ("Spread of", "The factor by which members differ. It is not an uncertainty."),
    };
    let fields = mean.chunks(run.domain.len()).zip(sd.chunks(run.domain.len()));
    let mut panels = Vec::new();
    for (name, (mean, sd)) in run.scene.properties.iter().zip(fields) {
        let estimate = map(format!("Estimated {name}"), name, Palette::Viridis, mean, None);
        let caption = "The members' geometric mean. Away from the wells it tends to the value in \
                       the table, which also holds beyond the map.";
        panels.push((estimate, caption));
        if run.summary.has_spread() {
            let spread = map(format!("{title} {name}"), "factor", Palette::Magma, sd, Some(1.0));
            panels.push((spread, meaning));
        }
    }
    let numbered = (1..=MOST_MAP_FIGURES).zip(panels);
    numbered.map(|(number, (map, caption))| captioned(&map_figure(number), map, caption)).collect()
}
