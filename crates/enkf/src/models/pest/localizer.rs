//! `ies_localizer`: a matrix with a row for each observation or group of them, and a column for
//! each parameter or group of them.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use enkf_core::Localisation;
use enkf_external::pest::Matrix;

use super::Case;
use crate::error::{Error, Result};
use crate::words::listed;

/// The group of whatever the matrix does not list.
const UNLISTED: usize = usize::MAX;

pub(super) fn read(case: &Case, path: &Path, note: &dyn Fn(String)) -> Result<Localisation> {
    let control = &case.control;
    let wrong = |problem: String| Error::in_file(path, None, problem);
    let parameters = control.parameters.iter().flat_map(|each| [&*each.name, &*each.group]);
    let parameters: HashSet<&str> = parameters.collect();
    let data = control.observations.iter().flat_map(|each| [&*each.name, &*each.group]);
    let data: HashSet<&str> = data.collect();
    let mut matrix =
        Matrix::open(path, &|name| parameters.contains(name)).map_err(Error::from_external)?;

    for (names, known, what) in [
        (&matrix.rows, &data, "rows name no observation"),
        (&matrix.columns, &parameters, "columns name no parameter"),
    ] {
        let strange: Vec<&String> = names.iter().filter(|name| !known.contains(&***name)).collect();
        if !strange.is_empty() && !control.options.forgives_localizer {
            return Err(wrong(format!("these {what} or group: {}", listed(&strange)))
                .help("mend them, or set ies_localizer_forgive_missing"));
        }
    }
    let assign = |among: &[String], named: Vec<[&str; 2]>, effect: &str| {
        let groups = groups(among, &named).map_err(wrong)?;
        let unlisted = named.iter().zip(&groups).filter(|(_, group)| **group == UNLISTED);
        let unlisted: Vec<&str> = unlisted.map(|([name, _], _)| *name).collect();
        if !unlisted.is_empty() {
            note(format!(
                "the localizer does not list these, so they {effect}: {}",
                listed(&unlisted)
            ));
        }
        Ok::<_, Error>(groups)
    };
    let adjustable = case.adjustable().map(|each| [&*each.name, &*each.group]).collect();
    let of_unknowns = assign(&matrix.columns, adjustable, "are not adjusted")?;
    let weighted = case.weighted().map(|each| [&*each.name, &*each.group]).collect();
    let of_data = assign(&matrix.rows, weighted, "move no parameter")?;

    let [rows, columns]: [Vec<_>; 2] =
        [&matrix.rows, &matrix.columns].map(|names| (0..names.len()).map(Some).collect());
    let mut shares = vec![Vec::new(); columns.len()];
    let mut take = |row: usize, column: usize, share: f64| {
        if share != 0.0 {
            shares[column].push((row, share));
        }
    };
    matrix.each(&rows, &columns, &mut take).map_err(Error::from_external)?;
    Localisation::by_groups(of_unknowns, of_data, shares, control.options.is_localised)
        .map_err(|error| wrong(error.to_string()))
}

/// The place `among` the matrix's names of each name, or else of its group.
fn groups(among: &[String], named: &[[&str; 2]]) -> std::result::Result<Vec<usize>, String> {
    let twice = |name: &str| format!("it lists `{}` twice, perhaps by its group", listed(&[name]));
    let mut places = HashMap::new();
    for (place, name) in among.iter().enumerate() {
        if places.insert(&**name, place).is_some() {
            return Err(twice(name));
        }
    }
    // A name that is both a member's and a group's means the member.
    let own: HashSet<&str> = named.iter().map(|[name, _]| *name).collect();
    let place = |&[name, group]: &[&str; 2]| match (
        places.get(name),
        places.get(group).filter(|_| !own.contains(group)),
    ) {
        (Some(_), Some(_)) => Err(twice(name)),
        (by_name, by_group) => Ok(by_name.or(by_group).copied().unwrap_or(UNLISTED)),
    };
    named.iter().map(place).collect()
}
