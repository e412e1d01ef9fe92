//! Stands in for a sparse solver and hands the system to CHOLMOD, in Python.

use std::cell::RefCell;
use std::rc::Rc;

use enkf_benches::sparse::{Direct, Factory};
use faer::MatMut;

use super::python::Python;
use crate::Result;

/// The last system that a baseline set up, and the solution to give it next time.
#[derive(Default)]
struct Tape {
    triplets: Vec<f64>,
    right: Vec<f64>,
    solution: Option<Vec<f64>>,
}

struct Recorder {
    entries: Vec<(usize, usize)>,
    values: Vec<f64>,
    tape: Rc<RefCell<Tape>>,
}

impl Direct for Recorder {
    fn place(&self, (a, b): (usize, usize)) -> u32 {
        self.entries.partition_point(|&entry| entry < (a.max(b), a.min(b))) as u32
    }

    fn values(&mut self) -> &mut [f64] {
        &mut self.values
    }

    fn factorize(&mut self) {
        let triplets = self
            .entries
            .iter()
            .zip(&self.values)
            .flat_map(|(&(row, column), &value)| [row as f64, column as f64, value]);
        self.tape.borrow_mut().triplets = triplets.collect();
    }

    fn solve(&mut self, right: MatMut<'_, f64>) {
        let Tape { right: recorded, solution, .. } = &mut *self.tape.borrow_mut();
        *recorded = right.as_ref().col_iter().flat_map(|column| column.iter().copied()).collect();
        right
            .col_iter_mut()
            .flat_map(|column| column.iter_mut())
            .zip(solution.iter().flatten())
            .for_each(|(value, solved)| *value = *solved);
    }
}

/// The predictions that CHOLMOD leads to, the seconds of its best mode, and that mode. Assembly is
/// not timed, and neither are solves for several right-hand sides, which it could skip.
pub fn cholmod<P: FnMut() -> Vec<f64>>(
    python: &Python,
    baseline: impl FnOnce(Factory<'_>) -> P,
) -> Result<(Vec<f64>, f64, String)> {
    let tape = Rc::new(RefCell::new(Tape::default()));
    let mut predict = baseline(&|order, entries| {
        let mut entries: Vec<_> = entries
            .iter()
            .map(|&(a, b)| (a.max(b), a.min(b)))
            .chain((0..order).map(|i| (i, i)))
            .collect();
        entries.sort_unstable();
        entries.dedup();
        Box::new(Recorder { values: vec![0.0; entries.len()], entries, tape: Rc::clone(&tape) })
    });
    predict();
    let Tape { triplets, right, .. } = tape.take();
    python.put("triplets", &[triplets.len() / 3, 3], &triplets)?;
    python.put("right", &[right.len()], &right)?;
    let reply = python.run("cholmod_solve.py", &[])?;
    let (seconds, mode) = reply.split_once(' ').ok_or("expected seconds and a mode")?;
    tape.borrow_mut().solution = Some(python.get("solution")?);
    Ok((predict(), seconds.parse()?, mode.to_owned()))
}
