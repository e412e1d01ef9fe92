//! A series in the report: a viewer that steps through its frames, and the change over time.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use enkf_plot::{Colour, ColourScale, Palette, Panel, Style, format_number};
use minijinja::{Value, context};

use super::figures::{Captioned, captioned};
use crate::folder::{Frames, Stored};

/// A pixel is a byte: this for no change, up to twice this for the greatest, and then "outside".
const MIDDLE: u8 = 127;
const OUTSIDE: u8 = u8::MAX;
/// The colours span the changes of this share of the frames, so that a glitch cannot pale the rest.
const USUAL_FRAMES: f64 = 0.98;

/// What the page's script draws from.
pub(super) fn viewer(run: &Stored) -> Option<Value> {
    let frames = run.frames.as_ref().filter(|frames| frames.rows.len() > 1)?;
    let limit = limit(frames);
    let scale = ColourScale::covering("", Palette::Diverging, [-1.0, 1.0]);
    let colour = |shade: u8| scale.colour(f64::from(shade) / f64::from(MIDDLE) - 1.0).to_string();
    let shade = |&value: &f32| {
        let share = (value / limit as f32).clamp(-1.0, 1.0);
        if value.is_nan() { OUTSIDE } else { ((share + 1.0) * f32::from(MIDDLE) + 0.5) as u8 }
    };
    let shades: Vec<u8> = frames.previews.iter().map(shade).collect();
    let shown = frames.rows.iter().step_by(frames.stride);
    let labels = shown.map(|row| format!("Frame {} {}", row.frame, row.verdict));
    let [width, height] = run.domain.image_grid().size();
    Some(context! {
        // Base64 holds nothing that HTML could take for markup.
        shades => Value::from_safe_string(STANDARD.encode(shades)),
        colours => (0..=2 * MIDDLE).map(colour).collect::<Vec<_>>(),
        labels => labels.collect::<Vec<_>>(),
        side => frames.side,
        stride => frames.stride,
        aspect => width / height,
        limit => format_number(limit, 2),
        field => run.scene.field.as_str(),
    })
}

fn limit(frames: &Frames) -> f64 {
    let sizes = frames.rows.iter().map(|row| row.range[1].max(-row.range[0]));
    let mut sizes: Vec<f64> = sizes.filter(|size| size.is_normal()).collect();
    sizes.sort_by(f64::total_cmp);
    sizes.get((USUAL_FRAMES * sizes.len() as f64) as usize).copied().unwrap_or(1.0)
}

pub(super) fn figures(run: &Stored) -> Vec<Captioned> {
    let Some(frames) = run.frames.as_ref().filter(|frames| frames.rows.len() > 1) else {
        return Vec::new();
    };
    let curve = |end: usize| frames.rows.iter().map(|row| [row.frame, row.range[end]]).collect();
    let [least, greatest]: [Vec<[f64; 2]>; 2] = [0, 1].map(curve);
    let chart = Panel::chart("Change by frame", "frame", format!("change in {}", run.scene.field))
        .whole_x()
        .line(&greatest, Style::new(Colour::RED).label("greatest"))
        .line(&least, Style::new(Colour::BLUE).label("least"));
    vec![captioned("frames", chart, "The extremes of each image.")]
}
