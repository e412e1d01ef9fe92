//! NIST's Statistical Reference Datasets for nonlinear regression, and the lynx and hare counts.

use std::path::Path;

use enkf_formats::{Column, Table};

use super::{Regression, runge_kutta};
use crate::Result;

/// A NIST problem's prior has this sd, as a share of its starting value.
const PRIOR_SHARE: f64 = 0.5;

/// The response for the parameters `b` and the predictors `x`.
type Formula = fn(&[f64], &[f64]) -> f64;

fn formula(name: &str) -> Option<Formula> {
    fn peak(b: &[f64], x: f64) -> f64 {
        b[0] * (-((x - b[1]) / b[2]).powi(2)).exp()
    }
    fn polynomial(b: &[f64], x: f64) -> f64 {
        b.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
    }
    Some(match name {
        "Chwirut2" => |b, x| (-b[0] * x[0]).exp() / (b[1] + b[2] * x[0]),
        "DanWood" => |b, x| b[0] * x[0].powf(b[1]),
        "Gauss1" | "Gauss3" => {
            |b, x| b[0] * (-b[1] * x[0]).exp() + peak(&b[2..], x[0]) + peak(&b[5..], x[0])
        }
        "Kirby2" => |b, x| polynomial(&b[..3], x[0]) / (1.0 + x[0] * polynomial(&b[3..], x[0])),
        "Thurber" => |b, x| polynomial(&b[..4], x[0]) / (1.0 + x[0] * polynomial(&b[4..], x[0])),
        "Lanczos3" => |b, x| b.chunks(2).map(|term| term[0] * (-term[1] * x[0]).exp()).sum(),
        "MGH09" => |b, x| b[0] * x[0] * (x[0] + b[1]) / (x[0] * (x[0] + b[2]) + b[3]),
        "MGH17" => |b, x| b[0] + b[1] * (-x[0] * b[3]).exp() + b[2] * (-x[0] * b[4]).exp(),
        "Misra1a" => |b, x| b[0] * (1.0 - (-b[1] * x[0]).exp()),
        "Misra1c" => |b, x| b[0] * (1.0 - (1.0 + 2.0 * b[1] * x[0]).powf(-0.5)),
        "Nelson" => |b, x| b[0] - b[1] * x[0] * (-b[2] * x[1]).exp(),
        "Rat42" => |b, x| b[0] / (1.0 + (b[1] - b[2] * x[0]).exp()),
        _ => return None,
    })
}

/// Each problem in `folder` whose formula is written here.
pub fn nist(folder: &Path) -> Result<Vec<Regression>> {
    let entries =
        std::fs::read_dir(folder).map_err(|why| format!("{}: {why}", folder.display()))?;
    let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    let mut all = Vec::new();
    for path in paths {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        if let Some(formula) = formula(&name) {
            all.push(read_nist(&name, &std::fs::read_to_string(&path)?, formula)?);
        }
    }
    Ok(all)
}

fn read_nist(name: &str, text: &str, formula: Formula) -> Result<Regression> {
    let numbers = |line: &str| -> Vec<f64> {
        line.split_whitespace().filter_map(|word| word.parse().ok()).collect()
    };
    // Each has the far start, the near start, the certified value and its sd.
    let is_parameter = |line: &&str| line.trim_start().starts_with('b') && numbers(line).len() == 4;
    let parameters: Vec<Vec<f64>> = text.lines().filter(is_parameter).map(numbers).collect();
    let noise = text.lines().find(|line| line.starts_with("Residual Standard Deviation"));
    let (_, table) = text.rsplit_once("Data:").ok_or("a NIST file has no data")?;
    let rows: Vec<Vec<f64>> = table.lines().map(numbers).filter(|row| row.len() > 1).collect();
    let response = |row: &Vec<f64>| if name == "Nelson" { row[0].ln() } else { row[0] };
    let about = |start: f64| [start, PRIOR_SHARE * start.abs()];
    Ok(Regression {
        name: name.to_owned(),
        data: rows.iter().map(response).collect(),
        noise: noise.and_then(|line| numbers(line).pop()).ok_or("a NIST file has no noise")?,
        wrong_prior: parameters.iter().map(|values| about(values[0])).collect(),
        prior: parameters.iter().map(|values| about(values[1])).collect(),
        answer: parameters.iter().map(|values| [values[2], values[3]]).collect(),
        correlation: 0.0,
        model: Box::new(move |b, outputs| {
            outputs.iter_mut().zip(&rows).for_each(|(y, row)| *y = formula(b, &row[1..]));
        }),
    })
}

/// The logarithms of the Lotka-Volterra rates and first counts. The answer is from MCMC.
pub fn lynx(folder: &Path) -> Result<Regression> {
    let columns = [Column::number(&["hare"]), Column::number(&["lynx"])];
    let table = Table::parse(&std::fs::read(folder.join("lynx-hare.csv"))?, &columns)?;
    let mut data = Vec::new();
    for row in table.rows() {
        data.extend([row.number("hare")?.ln(), row.number("lynx")?.ln()]);
    }
    let medians: [f64; 6] = [1.0, 0.05, 1.0, 0.05, 10.0, 10.0];
    let prior_sds = [0.5, 0.5, 0.5, 0.5, 1.0, 1.0];
    let means = [-0.604, -3.584, -0.236, -3.738, 3.517, 1.782];
    let sds = [0.105, 0.136, 0.101, 0.132, 0.085, 0.085];
    let prior: Vec<_> = medians.iter().zip(prior_sds).map(|(at, sd)| [at.ln(), sd]).collect();
    Ok(Regression {
        name: "lynx".to_owned(),
        model: Box::new(lotka_volterra),
        data,
        noise: 0.25,
        correlation: 0.0,
        wrong_prior: prior.iter().map(|&[mean, sd]| [mean, sd / 5.0]).collect(),
        prior,
        answer: means.into_iter().zip(sds).map(Into::into).collect(),
    })
}

/// The logarithms of the counts in each year.
fn lotka_volterra(unknowns: &[f64], outputs: &mut [f64]) {
    const STEPS_IN_A_YEAR: usize = 20;
    let step = 1.0 / STEPS_IN_A_YEAR as f64;
    let [a, b, c, d] = [0, 1, 2, 3].map(|place| unknowns[place].exp());
    let rates = |[hare, lynx]: [f64; 2]| [a - b * lynx.exp(), d * hare.exp() - c];
    let mut state = [unknowns[4], unknowns[5]];
    for year in outputs.chunks_mut(2) {
        year.copy_from_slice(&state);
        for _ in 0..STEPS_IN_A_YEAR {
            state = runge_kutta(rates, state, step);
        }
    }
}
