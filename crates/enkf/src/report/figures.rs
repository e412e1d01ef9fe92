//! The report's figures.

use enkf_plot::{Colour, ColourScale, Figure, Marker, Palette, Panel, Style};

use super::{curves, properties, scalars};
use crate::domain::Mapper;
use crate::folder::Stored;

/// More points than this are thinned, keeping the worst fitted.
const MOST_POINTS: usize = 3000;
const WORST_SHOWN: usize = 200;

pub(crate) struct Captioned {
    pub name: String,
    pub figure: Figure,
    pub caption: String,
}

pub(super) fn captioned(name: &str, panel: Panel, caption: &str) -> Captioned {
    Captioned { name: name.to_owned(), figure: panel.into(), caption: caption.to_owned() }
}

/// The report's sections, each a heading and its figures.
pub(crate) fn sections(run: &Stored) -> Vec<(&'static str, Vec<Captioned>)> {
    let parameters = match run.summary.spread_is_uncertainty {
        true => "Prior against final distribution",
        false => "The parameters against their priors",
    };
    let [held_out, fitted] = curves::figures(run);
    let maps = match run.scene.curves {
        Some(_) => ("The well field", properties::figures(run)),
        None => ("The field", fields(run)),
    };
    let sections = [
        ("The series", super::frames::figures(run)),
        maps,
        ("Tests that were held out, and their prediction", held_out),
        ("The curves that were fitted", fitted),
        (parameters, scalars::figures(run)),
        ("Convergence", convergence(run).into_iter().chain(super::bands::figure(run)).collect()),
        ("Fit to the data", fit(run)),
    ];
    sections.into_iter().filter(|(_, figures)| !figures.is_empty()).collect()
}

fn fields(run: &Stored) -> Vec<Captioned> {
    let (Some(mean), Some(sd)) = (&run.mean, &run.sd) else { return Vec::new() };
    let mapper = Mapper::new(&run.domain, &run.scene.marks);
    let level = run.scene.reference.unwrap_or(0.0);
    let shown = |field: &Vec<f64>| field.iter().map(|value| value - level).collect::<Vec<_>>();
    let mean = &shown(mean);
    let truth = run.truth.as_ref().map(shown);
    let (label, palette) = match run.scene.reference {
        Some(_) => (format!("change in {}", run.scene.field), Palette::Diverging),
        None => (run.scene.field.clone(), Palette::Viridis),
    };
    let scale =
        ColourScale::covering(label, palette, mean.iter().chain(truth.iter().flatten()).copied());
    let is_replaced = run.summary.findings.iter().any(|each| each.kind == "mean-does-not-fit");
    let caption = match is_replaced {
        true => "See the verdict for how this relates to the mean of the final ensemble.",
        false => "The mean of the final ensemble.",
    };
    let mut figures = vec![captioned("estimate", mapper.field("Estimate", mean, &scale), caption)];
    if let Some(truth) = &truth {
        figures.push(captioned(
            "truth",
            mapper.field("Truth", truth, &scale),
            "In the model's cells, on the estimate's colour scale.",
        ));
    }
    if let Some(labels) = &run.segmentation {
        figures.push(captioned(
            "segmentation",
            mapper.phases("Segmentation", labels, &run.scene.phases),
            "The phase that most members choose.",
        ));
    }
    if !run.summary.has_spread() {
        return figures;
    }
    let (title, measure, caption) = if run.summary.spread_is_uncertainty {
        ("Uncertainty", "sd", "The members' standard deviation, which stands for the posterior's.")
    } else {
        let caption = "How much the members still differ: more where the data say less. This is \
                       not an uncertainty, and may be far smaller than the error.";
        ("Spread (not an uncertainty)", "spread", caption)
    };
    let label = format!("{measure} of {}", run.scene.field);
    let scale = ColourScale::covering(label, Palette::Magma, sd.iter().copied().chain([0.0]));
    figures.push(captioned("spread", mapper.field(title, sd, &scale), caption));
    figures
}

fn convergence(run: &Stored) -> Vec<Captioned> {
    if run.history.is_empty() {
        return Vec::new();
    }
    let curve = |value: &dyn Fn(&crate::folder::HistoryRow) -> f64| {
        run.history.iter().map(|row| [row.iteration, value(row)]).collect::<Vec<_>>()
    };
    let chart = |title, label| Panel::chart(title, "iteration", label).whole_x();
    let dotted = |colour| {
        Style::new(colour).marker(Marker::Circle, if run.history.len() > 40 { 1.5 } else { 3.0 })
    };

    let mut misfit = chart("Misfit", "whitened misfit").log_y();
    if let Some(line) = run.summary.stopping_misfit {
        misfit = misfit.horizontal(line, Style::new(Colour::RED).dashed().label("stopping line"));
    }
    misfit = misfit.horizontal(
        run.summary.expected_misfit(),
        Style::new(Colour::GREY).width(1.2).label("noise level"),
    );
    let misfit = misfit.line(&curve(&|row| row.misfit), dotted(Colour::BLUE).label("misfit"));
    let mut figures = vec![captioned(
        "misfit",
        misfit,
        "The distance from the mean prediction to the data, in stated sds of the noise.",
    )];
    if run.history.len() > 1 {
        let alpha = chart("Regularization", "alpha")
            .log_y()
            .line(&curve(&|row| row.alpha), dotted(Colour::BLUE));
        figures.push(captioned(
            "alpha",
            alpha,
            "The larger alpha is, the more cautious the update.",
        ));
    }
    if run.summary.error.is_some() {
        let top = run.history.iter().map(|row| row.error).fold(1.0, f64::max);
        let error = chart("Error", "relative error")
            .y_range(0.0, 1.05 * top)
            .line(&curve(&|row| row.error), dotted(Colour::GREEN));
        figures.push(captioned(
            "error",
            error,
            "|estimate \u{2212} truth| over |truth \u{2212} its average|. The best uniform field \
             scores 1.",
        ));
    }
    figures
}

fn fit(run: &Stored) -> Vec<Captioned> {
    let residual =
        |index: usize| (run.fits[index].predicted - run.fits[index].observed) / run.fits[index].sd;
    let mut shown: Vec<usize> = (0..run.fits.len()).collect();
    shown.sort_by(|&a, &b| residual(b).abs().total_cmp(&residual(a).abs()));
    let stride = shown.len().div_ceil(MOST_POINTS);
    let shown: Vec<usize> = shown
        .into_iter()
        .enumerate()
        .filter(|(rank, _)| *rank < WORST_SHOWN || rank % stride == 0)
        .map(|(_, index)| index)
        .collect();
    let Some([low, high]) = run
        .fits
        .iter()
        .map(|fit| [fit.observed; 2])
        .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    else {
        return Vec::new();
    };

    let dots = Style::new(Colour::BLUE)
        .marker(Marker::Circle, if shown.len() > 500 { 1.5 } else { 2.6 })
        .opacity(0.7);
    let guide = || Style::new(Colour::GREY).width(1.2);
    let quantity = &run.scene.quantity;
    let pairs: Vec<_> =
        shown.iter().map(|&index| [run.fits[index].observed, run.fits[index].predicted]).collect();
    let scatter = Panel::chart(
        "Predicted against observed",
        format!("observed {quantity}"),
        format!("predicted {quantity}"),
    );
    let residuals: Vec<_> =
        shown.iter().map(|&index| [index as f64 + 1.0, residual(index)]).collect();
    let spread = Panel::chart("Residuals", "datum", "(predicted \u{2212} observed) / sd").whole_x();
    let spread = spread
        .horizontal(0.0, guide())
        .horizontal(2.0, guide().dashed())
        .horizontal(-2.0, guide().dashed().label("\u{b1}2 sd"));
    let thinned = if stride > 1 {
        format!(" One in {stride} of the better fitted is shown.")
    } else {
        String::new()
    };
    vec![
        captioned(
            "fit",
            scatter.line(&[[low; 2], [high; 2]], guide()).points(&pairs, dots.clone()),
            &format!("A perfect fit lies on the line.{thinned}"),
        ),
        captioned(
            "residuals",
            spread.points(&residuals, dots),
            "Noise alone would leave 95% between the dashed lines.",
        ),
    ]
}
