//! What was learnt of the unknowns that are single numbers.

use enkf_plot::{Colour, Panel, Style, format_number};

use super::figures::{Captioned, captioned};
use crate::folder::Stored;
use crate::names::{MOST_SCALAR_FIGURES, scalar_figure};
use crate::words::band;

const FEWEST_BINS: usize = 4;
const MOST_BINS: usize = 24;

/// One scalar, before and after.
pub(super) struct Learnt<'a> {
    pub place: usize,
    pub name: &'a str,
    /// The 5% point, the median and the 95% point.
    pub prior: [f64; 3],
    /// The same for the last members, if their spread is an uncertainty.
    pub band: Option<[f64; 3]>,
    pub estimate: f64,
    /// The width of the last members' band over the prior's.
    pub narrowing: f64,
}

impl Learnt<'_> {
    /// The band, or else the estimate alone.
    pub fn outcome(&self) -> String {
        self.band.map_or_else(|| format_number(self.estimate, 5), in_words)
    }
}

/// All the scalars in order, or else the `most` that narrowed most.
pub(super) fn learnt(run: &Stored, most: usize) -> Vec<Learnt<'_>> {
    let scalars = run.scene.scalars.iter().zip(&run.scalars).enumerate();
    let mut all: Vec<_> = scalars
        .filter(|(_, (_, values))| !values.prior.is_empty() && !values.last.is_empty())
        .map(|(place, (scalar, values))| {
            let prior = band(&values.prior);
            let last = band(&values.last);
            let width = |[low, _, high]: [f64; 3]| {
                if scalar.is_logarithmic { (high / low).ln() } else { high - low }
            };
            Learnt {
                place,
                name: &scalar.name,
                prior,
                band: run.summary.spread_is_uncertainty.then_some(last),
                estimate: values.estimate.unwrap_or(last[1]),
                narrowing: width(last) / width(prior),
            }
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
        shown.iter().map(|scalar| format!("  {:<width$}  {}", scalar.name, scalar.outcome()));
    let heading = if shown.len() < run.scalars.len() {
        "The best determined parameters"
    } else {
        "Parameters"
    };
    let form = match run.summary.spread_is_uncertainty {
        true => "as median (5% to 95%)",
        false => "for which this run gives no uncertainty",
    };
    shown.first().map(|_| format!("{heading}, {form}:")).into_iter().chain(lines).collect()
}

pub(super) fn figures(run: &Stored) -> Vec<Captioned> {
    let figure = |(number, scalar): (usize, Learnt<'_>)| {
        let values = &run.scalars[scalar.place];
        let is_logarithmic = run.scene.scalars[scalar.place].is_logarithmic;
        let panel = histogram(scalar.name, is_logarithmic, &values.prior);
        let style = Style::new(Colour::BLUE).width(2.2);
        let prior = in_words(scalar.prior);
        let outcome = scalar.outcome();
        let (panel, caption) = if scalar.band.is_some() {
            let panel = panel.line(&outline(&values.last, is_logarithmic), style.label("final"));
            (panel, format!("Median (5% to 95%): prior {prior}, final {outcome}."))
        } else {
            let place = scalar.estimate;
            let panel = panel.line(&[[place, 0.0], [place, 1.0]], style.label("estimate"));
            (panel, format!("The estimate is {outcome}. This run gives it no uncertainty."))
        };
        captioned(&scalar_figure(number), panel, &caption)
    };
    (1..).zip(learnt(run, MOST_SCALAR_FIGURES)).map(figure).collect()
}

/// A chart of the values that the prior gives a scalar.
pub(crate) fn histogram(name: &str, is_logarithmic: bool, prior: &[f64]) -> Panel {
    let panel = Panel::chart(name, "value", "members, as a share of the peak");
    (if is_logarithmic { panel.log_x() } else { panel })
        .y_range(0.0, 1.05)
        .line(&outline(prior, is_logarithmic), Style::new(Colour::GREY).label("prior"))
}

fn scaled(value: f64, is_logarithmic: bool) -> f64 {
    if is_logarithmic { value.log10() } else { value }
}

/// A histogram with bins of its own and a peak of 1, so that a narrow one does not flatten another.
fn outline(values: &[f64], is_logarithmic: bool) -> Vec<[f64; 2]> {
    let values = values.iter().map(|&value| scaled(value, is_logarithmic));
    let values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    let low = values.iter().copied().fold(f64::NAN, f64::min);
    let high = values.iter().copied().fold(f64::NAN, f64::max);
    let bins = values.len().isqrt().clamp(FEWEST_BINS, MOST_BINS);
    let width = (high - low) / bins as f64;
    let mut counts = vec![0.0; bins];
    for value in values {
        counts[(((value - low) / width) as usize).min(bins - 1)] += 1.0;
    }
    let peak = counts.iter().copied().fold(1.0, f64::max);
    let tops = counts.iter().enumerate().flat_map(|(bin, count)| {
        [bin, bin + 1].map(|edge| [low + edge as f64 * width, count / peak])
    });
    let corners = [[low, 0.0]].into_iter().chain(tops).chain([[high, 0.0]]);
    corners.map(|[x, y]| [if is_logarithmic { 10f64.powf(x) } else { x }, y]).collect()
}
