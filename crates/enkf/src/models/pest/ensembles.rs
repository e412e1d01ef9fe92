//! The ensemble files of PESTPP-IES: `case.N.par.csv` and `case.N.obs.csv`.

use enkf_external::Answer;
use enkf_formats::{Cell, write_csv};

use super::Case;

impl Case {
    /// As in PESTPP-IES, values come before their scale and offset, and a member that failed has
    /// no row of observations.
    pub(super) fn ensemble_files(
        &self,
        iteration: usize,
        adjustable: &mut dyn Iterator<Item = Vec<f64>>,
        answers: &[Answer],
    ) -> Vec<(String, Vec<u8>)> {
        let inputs = self.program.exchange.inputs();
        let all = |values: Vec<f64>| inputs.iter().map(|input| input.value(&values)).collect();
        let names = inputs.iter().map(|input| &*input.name);
        let parameters = table(names, adjustable.map(all).enumerate());

        let answered = |(member, answer): (usize, &Answer)| Some((member, answer.clone().ok()?));
        let names = self.observations.iter().map(String::as_str);
        let observations = table(names, answers.iter().enumerate().filter_map(answered));

        let file = |kind| format!("{}.{iteration}.{kind}.csv", self.name);
        vec![(file("par"), parameters), (file("obs"), observations)]
    }

    pub(super) fn is_ensemble_file(&self, name: &str) -> bool {
        let rest = name.strip_prefix(&self.name).and_then(|rest| rest.strip_prefix('.'));
        rest.and_then(|rest| rest.split_once('.')).is_some_and(|(number, ending)| {
            number.parse::<usize>().is_ok() && ["par.csv", "obs.csv"].contains(&ending)
        })
    }
}

fn table<'a>(
    names: impl Iterator<Item = &'a str>,
    members: impl Iterator<Item = (usize, Vec<f64>)>,
) -> Vec<u8> {
    let header: Vec<&str> = ["real_name"].into_iter().chain(names).collect();
    let rows = members.map(|(member, values)| {
        let values = values.into_iter().map(Cell::from);
        [member.into()].into_iter().chain(values).collect()
    });
    write_csv(&header, rows)
}
