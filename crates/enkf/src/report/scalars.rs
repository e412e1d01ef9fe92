//! What was learnt of the unknowns that are single numbers.

use enkf_plot::{Colour, Panel, Style, format_number};

use super::figures::{Captioned, captioned};
use crate::folder::Stored;
use crate::names::{MOST_SCALAR_FIGURES, scalar_figure};

/// One scalar, before and after.
pub(super) struct Learnt<'a> {
    pub place: usize,
    pub name: &'a str,
    /// The 5% point, the median and the 95% point.
    pub prior: [f64; 3],
    pub last: [f64; 3],
    /// The width of the last band over the prior's.
    pub narrowing: f64,
}

/// All the scalars in order, or else the `most` that narrowed most.
pub(super) fn learnt(run: &Stored, most: usize) -> Vec<Learnt<'_>> {
    let scalars = run.scene.scalars.iter().zip(&run.scalars).enumerate();
    let mut all: Vec<_> = scalars
        .map(|(place, (scalar, values))| {
            let [prior, last] = values.each_ref().map(|values| band(values));
            let width = |[low, _, high]: [f64; 3]| {
                if scalar.is_logarithmic { (high / low).ln() } else { high - low }
            };
            Learnt { place, name: &scalar.name, prior, last, narrowing: width(last) / width(prior) }
        })
        .collect();
    if all.len() > most {
        let is_length = |learnt: &Learnt<'_>| learnt.place == 0 && run.scene.lengths.is_some();
        all.sort_by(|a, b| {
            is_length(b).cmp(&is_length(a)).then(a.narrowing.abs().total_cmp(&b.narrowing.abs()))
        });
        all.truncate(most);
    }
    all
}

fn band(values: &[f64]) -> [f64; 3] {
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    [0.05, 0.5, 0.95].map(|share| {
        let place = share * (values.len() - 1) as f64;
        values[place as usize] * (1.0 - place.fract())
            + values[place.ceil() as usize] * place.fract()
    })
}

/// "1.2 (1.1 to 1.4)", with the digits that tell them apart.
pub(super) fn in_words(band @ [low, median, high]: [f64; 3]) -> String {
    let digits = (2.0 + (median.abs() / (high - low)).log10()).ceil().clamp(3.0, 9.0);
    let [low, median, high] =
        band.map(|value| format_number(value, if digits.is_nan() { 3 } else { digits as usize }));
    format!("{median} ({low} to {high})")
}

/// A few lines for the terminal.
pub(crate) fn scalar_lines(run: &Stored) -> Vec<String> {
    let shown = learnt(run, MOST_SCALAR_FIGURES);
    let width = shown.iter().map(|scalar| scalar.name.chars().count()).max().unwrap_or(0);
    let lines =
        shown.iter().map(|scalar| format!("  {:<width$}  {}", scalar.name, in_words(scalar.last)));
    let heading = if shown.len() < run.scalars.len() {
        "The best determined parameters"
    } else {
        "Parameters"
    };
    [format!("{heading}, as median (5% to 95%):")].into_iter().chain(lines).collect()
}

pub(super) fn figures(run: &Stored) -> Vec<Captioned> {
    let figure = |(number, scalar): (usize, Learnt<'_>)| {
        let [prior, last] = &run.scalars[scalar.place];
        let panel = histogram(
            scalar.name,
            run.scene.scalars[scalar.place].is_logarithmic,
            prior,
            Some(last),
        );
        captioned(
            &scalar_figure(number),
            panel,
            &format!(
                "Median (5% to 95%): prior {}, final {}.",
                in_words(scalar.prior),
                in_words(scalar.last)
            ),
        )
    };
    (1..).zip(learnt(run, MOST_SCALAR_FIGURES)).map(figure).collect()
}

/// Each histogram has bins of its own and a peak of 1, so that a narrow one does not flatten the other.
pub(crate) fn histogram(
    name: &str,
    is_logarithmic: bool,
    prior: &[f64],
    last: Option<&[f64]>,
) -> Panel {
    let outline = |values: &[f64]| {
        let scaled = values.iter().map(|value| if is_logarithmic { value.log10() } else { *value });
        let values: Vec<f64> = scaled.filter(|value| value.is_finite()).collect();
        let [low, high] =
            [f64::min, f64::max].map(|pick| values.iter().copied().fold(f64::NAN, pick));
        let mut counts = vec![0.0; (values.len() as f64).sqrt().clamp(4.0, 24.0) as usize];
        let bins = counts.len();
        let width = (high - low) / counts.len() as f64;
        values
            .iter()
            .for_each(|value| counts[(((value - low) / width) as usize).min(bins - 1)] += 1.0);
        let peak = counts.iter().copied().fold(1.0, f64::max);
        let tops = counts.iter().enumerate().flat_map(|(bin, count)| {
            [bin, bin + 1].map(|edge| [low + edge as f64 * width, count / peak])
        });
        [[low, 0.0]].into_iter().chain(tops).chain([[high, 0.0]]).collect::<Vec<_>>()
    };
    let panel = Panel::chart(
        name,
        if is_logarithmic { "log10 of the value" } else { "value" },
        "members, as a share of the peak",
    )
    .y_range(0.0, 1.05)
    .line(&outline(prior), Style::new(Colour::GREY).label("prior"));
    last.into_iter().fold(panel, |panel, last| {
        panel.line(&outline(last), Style::new(Colour::BLUE).width(2.2).label("final"))
    })
}
