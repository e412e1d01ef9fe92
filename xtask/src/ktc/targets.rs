//! Finds the challenge's targets in a folder, and removes the data that a level withholds.

use std::path::{Path, PathBuf};

use enkf_formats::Array;
use pde_cem::{Patterns, Protocol};

use crate::Result;

pub struct Target {
    pub truth: Vec<f64>,
    pub voltages: Vec<f64>,
    pub reference: Vec<f64>,
    /// The file that holds `Injref` and `Mpat`.
    pub patterns: PathBuf,
}

fn load(path: &Path, variable: &str) -> Result<Array> {
    let named = |error: &dyn std::fmt::Display| format!("{}: {error}", path.display());
    let bytes = std::fs::read(path).map_err(|error| named(&error))?;
    Ok(Array::parse(&bytes, Some(variable)).map_err(|error| named(&error))?)
}

/// The first of `names` that exists in `root`, or in a folder up to two below it.
fn find(root: &Path, names: &[String]) -> Option<PathBuf> {
    let children = |folder: &PathBuf| {
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
    };
    let mut folders = vec![root.to_owned()];
    for _ in 0..3 {
        let mut candidates =
            names.iter().flat_map(|name| folders.iter().map(move |folder| folder.join(name)));
        if let Some(path) = candidates.find(|path| path.exists()) {
            return Some(path);
        }
        folders = folders.iter().flat_map(children).filter(|path| path.is_dir()).collect();
        folders.sort();
    }
    None
}

fn reference_file(root: &Path, level: usize) -> Result<PathBuf> {
    let names = [format!("evaluation_datasets/level{level}/ref.mat"), "ref.mat".to_owned()];
    Ok(find(root, &names)
        .ok_or_else(|| format!("{}: there is no ref.mat in it", root.display()))?)
}

fn protocol(file: &Path) -> Result<Protocol> {
    let patterns = |variable| -> Result<Patterns> {
        let array = load(file, variable)?;
        let &[rows, columns] = array.shape() else {
            return Err(format!("{}: {variable} is not a matrix", file.display()).into());
        };
        let by_columns = (0..rows * columns).map(|k| array.values()[k % rows * columns + k / rows]);
        Ok(Patterns::new(rows, by_columns.collect())?)
    };
    Ok(Protocol::new(patterns("Injref")?, patterns("Mpat")?)?)
}

/// Level k loses the first 2 (k - 1) channels, and every pattern that drives one of as many
/// electrodes.
fn withhold(mut voltages: Vec<f64>, protocol: &Protocol, level: usize) -> Vec<f64> {
    let lost = 2 * (level - 1);
    let channels = protocol.channels().iter().len();
    for (readings, currents) in voltages.chunks_mut(channels).zip(protocol.currents().iter()) {
        let drives_a_lost_one = currents.iter().take(lost).any(|&current| current != 0.0);
        let count = if drives_a_lost_one { readings.len() } else { lost };
        readings.iter_mut().take(count).for_each(|reading| *reading = f64::NAN);
    }
    voltages
}

/// The evaluation targets of `level` if `root` has them, and otherwise the training targets.
pub fn measured(root: &Path, level: usize) -> Result<Vec<Target>> {
    let patterns = reference_file(root, level)?;
    let protocol = protocol(&patterns)?;
    let reference = load(&patterns, "Uelref")?.into_values();
    let is_evaluation = find(root, &[format!("level{level}/data1.mat")]).is_some();
    let files = |number: usize| {
        let (data, truth) = if is_evaluation {
            (format!("level{level}/data{number}.mat"), format!("level_{level}/{number}_true.mat"))
        } else {
            (format!("data{number}.mat"), format!("true{number}.mat"))
        };
        Some((find(root, &[data])?, find(root, std::slice::from_ref(&truth)).ok_or(truth)))
    };
    let mut targets = Vec::new();
    for (data, truth) in (1..).map_while(files) {
        let path = truth.map_err(|name| format!("{}: there is no {name} in it", root.display()))?;
        let truth = load(&path, "truth")?;
        let truth = truth.into_grid(super::score::SIDE, super::score::SIDE)?;
        let voltages = withhold(load(&data, "Uel")?.into_values(), &protocol, level);
        targets.push(Target {
            truth,
            voltages,
            reference: reference.clone(),
            patterns: patterns.clone(),
        });
    }
    if targets.is_empty() {
        Err(format!("{}: there is no data1.mat in it", root.display()).into())
    } else {
        Ok(targets)
    }
}

pub fn made_up(root: &Path, level: usize, count: usize) -> Result<Vec<Target>> {
    let patterns = reference_file(root, level)?;
    let protocol = protocol(&patterns)?;
    let target = |index: usize| {
        let phantom = super::phantoms::phantom(7 * index + level - 1, &protocol);
        Target {
            truth: phantom.truth,
            voltages: withhold(phantom.voltages, &protocol, level),
            reference: phantom.reference,
            patterns: patterns.clone(),
        }
    };
    Ok((0..count).map(target).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ktc::score::score;

    #[test]
    #[ignore = "needs ENKF_DATA"]
    fn levels_and_scores_match_the_organisers() {
        let root = Path::new(&std::env::var("ENKF_DATA").unwrap()).join("ktc2023");
        let left = |level| {
            measured(&root, level).unwrap()[0]
                .voltages
                .iter()
                .filter(|value| value.is_finite())
                .count()
        };
        assert_eq!([1, 2, 3, 4, 5, 6, 7].map(left), [2356, 1624, 1404, 1200, 1012, 630, 513]);
        let targets = measured(&root, 1).unwrap();
        assert!((score(&targets[0].truth, &targets[1].truth) + 0.040_458_053_1).abs() < 1e-9);
        assert!((score(&targets[2].truth, &vec![0.0; 65536]) - 0.500_324_000_1).abs() < 1e-9);
    }
}
