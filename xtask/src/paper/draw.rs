//! The kinds of figure. Each takes the cases that a figure declares.

use enkf::Problem;
use enkf_plot::{ColourScale, Palette};

use super::curves::Outcome;
use super::experiments::{Case, Origin};
use super::lab::Lab;
use super::sheet::{Quantity, Sheet};
use crate::Result;

const FIELD: &str = "ln conductivity";

type Named = (String, Vec<f64>);

fn outcomes(lab: &Lab, cases: &[Case]) -> Result<Vec<Outcome>> {
    cases.iter().map(|case| lab.outcome(&case.experiment)).collect()
}

fn labelled<'a>(cases: &'a [Case], outcomes: &'a [Outcome]) -> Vec<(&'a str, &'a Outcome)> {
    cases.iter().map(|case| case.label.as_str()).zip(outcomes).collect()
}

fn truth(problem: &Problem) -> Result<Named> {
    Ok(("Truth".to_owned(), problem.truth().ok_or("the example has no truth")?.to_vec()))
}

fn scale<'a>(
    label: &str,
    palette: Palette,
    maps: impl IntoIterator<Item = &'a Named>,
) -> ColourScale {
    let values = maps.into_iter().flat_map(|(_, field)| field.iter().copied());
    ColourScale::covering(label, palette, values)
}

fn row(sheet: &mut Sheet, problem: &Problem, maps: &[Named], scale: &ColourScale) {
    sheet.skip_to_last(maps.len());
    for (index, (title, field)) in maps.iter().enumerate() {
        sheet.map(problem, title, field, scale, index + 1 == maps.len());
    }
}

/// Latent fields in a row. For a level set, their conductivities go in a second row.
fn fields(case: &Case, problem: &Problem, latent: Vec<Named>, truth: Option<Named>) -> Sheet {
    if case.experiment.origin != Origin::Conductivity {
        let maps: Vec<Named> = latent.into_iter().chain(truth).collect();
        let columns = if maps.len() == 6 { 3 } else { maps.len().min(5) };
        let mut sheet = Sheet::new(columns);
        let scale = scale(FIELD, Palette::Viridis, &maps);
        maps.chunks(columns).for_each(|maps| row(&mut sheet, problem, maps, &scale));
        return sheet;
    }
    let mapped: Vec<Named> = latent
        .iter()
        .map(|(title, field)| (title.clone(), problem.log_conductivity(field)))
        .collect();
    let mut sheet = Sheet::new(latent.len());
    let shared = scale(FIELD, Palette::Viridis, mapped.iter().chain(&truth));
    let diverging = scale("level-set function", Palette::Diverging, &latent);
    row(&mut sheet, problem, &latent, &diverging);
    row(&mut sheet, problem, &mapped, &shared);
    row(&mut sheet, problem, truth.as_slice(), &shared);
    sheet
}

/// The truth, with two of its solutions, or with its one solution and the wells.
pub fn set_up(lab: &Lab, cases: &[Case]) -> Result<Sheet> {
    let mut sheet = Sheet::new(3);
    let problem = lab.problem(&cases[0].experiment)?;
    let truth = truth(&problem)?;
    let colours = scale(FIELD, Palette::Viridis, [&truth]);
    let solutions = problem.solutions(&truth.1)?;
    if let [heads] = &solutions[..] {
        sheet.map(&problem, "Truth", &truth.1, &colours, true);
        let head_colours = ColourScale::covering("head", Palette::Magma, heads.iter().copied());
        sheet.map(&problem, "Head", heads, &head_colours, true);
        sheet.panel(problem.set_up_map("Wells"));
    } else {
        sheet.marked_map(&problem, "Truth", &truth.1, &colours);
        let maps =
            [1, 8].map(|pattern| (format!("Pattern {pattern}"), solutions[pattern - 1].clone()));
        let potential_colours = scale("potential", Palette::Diverging, &maps);
        for (title, field) in &maps {
            sheet.marked_map(&problem, title, field, &potential_colours);
        }
    }
    Ok(sheet)
}

/// Five members of one prior.
pub fn members(lab: &Lab, cases: &[Case]) -> Result<Sheet> {
    let problem = lab.problem(&cases[0].experiment)?;
    let latent = (1..=5)
        .zip(problem.first_ensemble()?.iter())
        .map(|(number, member)| (format!("Member {number}"), member.to_vec()))
        .collect();
    Ok(fields(&cases[0], &problem, latent, None))
}

/// The same members under each case's prior: three of a field, or one of a level set.
pub fn same_coefficients(lab: &Lab, cases: &[Case]) -> Result<Sheet> {
    let problems =
        cases.iter().map(|case| lab.problem(&case.experiment)).collect::<Result<Vec<_>>>()?;
    let ensembles =
        problems.iter().map(|problem| Ok(problem.first_ensemble()?)).collect::<Result<Vec<_>>>()?;
    let count = if cases[0].experiment.origin == Origin::Conductivity { 1 } else { 3 };
    let each = |member: usize| {
        cases.iter().zip(&ensembles).filter_map(move |(case, ensemble)| {
            Some((case.label.clone(), ensemble.iter().nth(member)?.to_vec()))
        })
    };
    Ok(fields(&cases[0], &problems[0], (0..count).flat_map(each).collect(), None))
}

/// The estimate of every repeat of every case, and the truth.
pub fn estimates(lab: &Lab, cases: &[Case]) -> Result<Sheet> {
    let problem = lab.problem(&cases[0].experiment)?;
    let mut latent = Vec::new();
    for (case, outcome) in cases.iter().zip(outcomes(lab, cases)?) {
        for ((repeat, mean), (curve, stop)) in (1..).zip(&outcome.means).zip(outcome.stops()) {
            let name =
                if cases.len() == 1 { format!("Repeat {repeat}") } else { case.label.clone() };
            let has_stopped = curve.misfit[stop] <= outcome.stopping_misfit;
            let title = if has_stopped { name } else { format!("{name}, no stop") };
            latent.push((title, mean.clone()));
        }
    }
    Ok(fields(&cases[0], &problem, latent, Some(truth(&problem)?)))
}

/// The truth, then each case's estimate at five iterations.
pub fn iterates(lab: &Lab, cases: &[Case]) -> Result<Sheet> {
    let problem = lab.problem(&cases[0].experiment)?;
    let mut rows = vec![vec![truth(&problem)?]];
    for (case, outcome) in cases.iter().zip(outcomes(lab, cases)?) {
        let shown = [1, 3, 5, 8, 14].into_iter().filter_map(|n| {
            Some((format!("{}, n = {n}", case.label), outcome.iterates.get(n)?.clone()))
        });
        rows.push(shown.collect());
    }
    let mut sheet = Sheet::new(5);
    let scale = scale(FIELD, Palette::Viridis, rows.iter().flatten());
    rows.iter().for_each(|maps| row(&mut sheet, &problem, maps, &scale));
    Ok(sheet)
}

/// A column for each case: the error above and the misfit below, for every repeat.
pub fn repeats(lab: &Lab, cases: &[Case]) -> Result<Sheet> {
    let mut sheet = Sheet::new(cases.len());
    let outcomes = outcomes(lab, cases)?;
    for quantity in [Quantity::Error, Quantity::Misfit] {
        let range = quantity.range(outcomes.iter(), true);
        for (label, outcome) in labelled(cases, &outcomes) {
            sheet.repeats(label, quantity, outcome, range);
        }
    }
    Ok(sheet)
}

/// The first two cases' misfit and error, and alpha for any further cases.
pub fn rivals(lab: &Lab, cases: &[Case]) -> Result<Sheet> {
    let mut sheet = Sheet::new(cases.len().min(3));
    let outcomes = outcomes(lab, cases)?;
    let all = labelled(cases, &outcomes);
    for (title, quantity) in [("Misfit", Quantity::Misfit), ("Error", Quantity::Error)] {
        let range = quantity.range(outcomes[..2].iter(), true);
        sheet.means(title, quantity, &all[..2], range, true);
    }
    if cases.len() > 2 {
        let range = Quantity::Alpha.range(outcomes[2..].iter(), true);
        sheet.means("Regularization", Quantity::Alpha, &all[2..], range, true);
    }
    Ok(sheet)
}

/// A row for each four cases that share their wells.
pub fn wells(lab: &Lab, cases: &[Case]) -> Result<Sheet> {
    let mut sheet = Sheet::new(3);
    for cases in cases.chunks(4) {
        let outcomes = outcomes(lab, cases)?;
        let title = format!("M = {}", outcomes[0].data);
        sheet.panel(lab.problem(&cases[0].experiment)?.set_up_map(&title));
        for quantity in [Quantity::Error, Quantity::Misfit] {
            let range = quantity.range(outcomes.iter(), false);
            sheet.means(&title, quantity, &labelled(cases, &outcomes), range, false);
            sheet.mark_turning_point(&outcomes[1]);
        }
    }
    Ok(sheet)
}

/// The mean error and misfit for each five noise levels that share an ensemble size.
pub fn noise_levels(lab: &Lab, cases: &[Case]) -> Result<Sheet> {
    let mut sheet = Sheet::new((cases.len() / 5).max(2));
    let outcomes = outcomes(lab, cases)?;
    for quantity in [Quantity::Error, Quantity::Misfit] {
        for group in labelled(cases, &outcomes).chunks(5) {
            let title = format!("N = {}", group[0].1.members);
            let range = quantity.range(outcomes.iter(), false);
            sheet.means(&title, quantity, group, range, false);
        }
    }
    Ok(sheet)
}
