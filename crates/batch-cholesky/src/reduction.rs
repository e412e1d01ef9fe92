use crate::analysis::{Gauges, triangle};
use crate::error::count_groups;
use crate::kernel::{Aligned, Factorize, Substitute};
use crate::plan::{Engine, Plan, Request};
use crate::{Error, Loads, NotPositiveDefinite, Options, Statistics, System};

/// An analysed pattern that turns each member's coefficients into one small dense matrix, storing
/// no more of the factor than that takes.
///
/// ```
/// use batch_cholesky::{Options, Reduction, System};
///
/// // Two resistors in series, of conductance g0 and g1, seen from their outer ends.
/// let mut system = System::new(3, 2);
/// for resistor in 0..2 {
///     system.add(resistor, resistor, resistor, 1.0);
///     system.add(resistor + 1, resistor + 1, resistor, 1.0);
///     system.add(resistor, resistor + 1, resistor, -1.0);
/// }
/// let ends = Reduction::schur_complement(&system, &[0, 2], &Options::default())?;
/// assert_eq!(ends.evaluate(&[2.0, 2.0])?, [Ok(vec![1.0, -1.0, -1.0, 1.0])]);
/// # Ok::<(), batch_cholesky::Error>(())
/// ```
pub struct Reduction {
    plan: Plan,
    is_schur: bool,
    rows: usize,
    columns: usize,
}

impl Reduction {
    /// The Schur complement on the `chosen` unknowns: a full symmetric matrix in their order.
    /// Only the block of the other unknowns has to be positive definite.
    ///
    /// # Errors
    /// If an index is out of range or repeated, the positions do not match, or the backend is not
    /// available.
    pub fn schur_complement(
        system: &System,
        chosen: &[usize],
        options: &Options,
    ) -> Result<Self, Error> {
        let request = Request { schur: chosen, ..Request::default() };
        let plan = Plan::new(system, &request, options)?;
        Ok(Self { plan, is_schur: true, rows: chosen.len(), columns: chosen.len() })
    }

    /// The solutions for `loads` at the `wanted` unknowns: a row for each unknown and a column for
    /// each load.
    ///
    /// # Errors
    /// If an index is out of range, the positions do not match, or the backend is not available.
    pub fn solutions(
        system: &System,
        loads: &Loads,
        wanted: &[usize],
        options: &Options,
    ) -> Result<Self, Error> {
        let request = Request { loads: Some(loads), wanted, ..Request::default() };
        let plan = Plan::new(system, &request, options)?;
        Ok(Self { plan, is_schur: false, rows: wanted.len(), columns: loads.count })
    }

    /// As [`Self::solutions`], with a row for each of some `sums` of (unknown, weight). Where those
    /// are few, it keeps far less of the factor. `one` is a coefficient that every member sets to 1.
    #[doc(hidden)]
    pub fn sums(
        system: &System,
        loads: &Loads,
        sums: &[Vec<(usize, f64)>],
        one: usize,
        options: &Options,
    ) -> Result<Self, Error> {
        let gauges = Some(Gauges { sums, one });
        let request = Request { loads: Some(loads), gauges, ..Request::default() };
        let plan = Plan::new(system, &request, options)?;
        Ok(Self { plan, is_schur: false, rows: sums.len(), columns: loads.count })
    }

    /// The backend, work and memory that the analysis arrived at.
    pub fn statistics(&self) -> Statistics {
        self.plan.statistics
    }

    /// The eliminated unknowns, in order.
    pub fn order(&self) -> &[usize] {
        &self.plan.order
    }

    /// The matrix, row by row, of each member whose coefficients lie one after another in
    /// `coefficients`. For repeated calls, keep a [`Worker`] instead.
    ///
    /// # Errors
    /// If `coefficients` is not a whole number of members.
    pub fn evaluate(
        &self,
        coefficients: &[f64],
    ) -> Result<Vec<Result<Vec<f64>, NotPositiveDefinite>>, Error> {
        let backend = self.plan.statistics.backend;
        let per_member = self.plan.coefficients;
        let count = count_groups("coefficients", coefficients, per_member)?;
        let mut results = Vec::with_capacity(count);
        let mut worker = self.worker();
        for members in coefficients.chunks(per_member.max(1) * backend.lanes()) {
            backend.interleave(members, worker.coefficients_mut());
            worker.run();
            let outcomes = &worker.outcomes()[..members.len() / per_member];
            for (lane, outcome) in outcomes.iter().enumerate() {
                let matrix = worker.matrix().iter().skip(lane).step_by(backend.lanes());
                results.push(outcome.map(|()| matrix.copied().collect()));
            }
        }
        Ok(results)
    }

    /// Scratch space for one thread.
    pub fn worker(&self) -> Worker<'_> {
        let plan = &self.plan;
        let lanes = plan.statistics.backend.lanes();
        let solution_rows = match &plan.engine {
            Engine::Lanes(schedule) => schedule.slot_len,
            Engine::Faer(fallback) => fallback.interior,
        };
        Worker {
            reduction: self,
            coefficients: Aligned::scratch(plan.coefficients * lanes),
            workspace: Aligned::scratch(plan.workspace_len()),
            factor: Aligned::scratch(plan.factor_len()),
            solution: Aligned::scratch(solution_rows * self.columns * lanes),
            matrix: Aligned::zeros(self.rows * self.columns * lanes),
            outcomes: vec![Ok(()); lanes],
        }
    }
}

/// Evaluates a [`Reduction`] for one set of lanes at a time, reusing its memory.
///
/// Its slices are interleaved: value `i` of the member in lane `m` is at `i * lanes + m`.
/// [`Backend::interleave`](crate::Backend::interleave) makes that layout.
pub struct Worker<'a> {
    reduction: &'a Reduction,
    coefficients: Aligned,
    workspace: Aligned,
    factor: Aligned,
    solution: Aligned,
    matrix: Aligned,
    outcomes: Vec<Result<(), NotPositiveDefinite>>,
}

impl Worker<'_> {
    /// The coefficients for the next run, interleaved. They keep their values between runs.
    pub fn coefficients_mut(&mut self) -> &mut [f64] {
        &mut self.coefficients
    }

    /// Factors the members and finds their matrices.
    pub fn run(&mut self) {
        let Self { reduction, coefficients, workspace, factor, solution, matrix, outcomes } = self;
        let &Reduction { ref plan, is_schur, columns, .. } = *reduction;
        let backend = plan.statistics.backend;
        let lanes = backend.lanes();
        let row_len = columns * lanes;
        let rows = matrix.chunks_exact_mut(row_len.max(1));
        match &plan.engine {
            Engine::Lanes(schedule) => {
                backend.dispatch(Factorize {
                    schedule,
                    coefficients,
                    workspace,
                    factor,
                    solution,
                    loads: columns,
                    outcomes,
                });
                if is_schur {
                    let border = &workspace[schedule.border.start * lanes..];
                    for (i, row) in rows.enumerate() {
                        for (j, entry) in row.chunks_exact_mut(lanes).enumerate() {
                            let packed = triangle(i.max(j)) + i.min(j);
                            entry.copy_from_slice(&border[packed * lanes..][..lanes]);
                        }
                    }
                } else {
                    backend.dispatch(Substitute {
                        schedule,
                        factor,
                        solution,
                        columns,
                        forward: false,
                    });
                    for (row, slot) in rows.zip(&plan.slots) {
                        row.copy_from_slice(&solution[slot * row_len..][..row_len]);
                    }
                }
            }
            Engine::Faer(fallback) => {
                outcomes[0] = fallback.factorize(coefficients, factor);
                if outcomes[0].is_err() {
                    return;
                }
                fallback.solve_border(coefficients, factor, solution, columns);
                if is_schur {
                    fallback.schur_complement(coefficients, solution, matrix, columns);
                } else {
                    for (row, slot) in rows.zip(&plan.slots) {
                        for (j, value) in row.iter_mut().enumerate() {
                            *value = solution[j * fallback.interior + slot];
                        }
                    }
                }
            }
        }
        // Loads and border entries pass through no pivot, so they are checked in the result.
        let all_finite = matrix.iter().fold(true, |finite, value| finite & value.is_finite());
        if !all_finite {
            for (index, _) in matrix.iter().enumerate().filter(|(_, value)| !value.is_finite()) {
                outcomes[index % lanes] = Err(NotPositiveDefinite);
            }
        }
    }

    /// Whether the last run succeeded in each lane.
    pub fn outcomes(&self) -> &[Result<(), NotPositiveDefinite>] {
        &self.outcomes
    }

    /// The last run's matrices, row by row and interleaved. A failed lane's values have no meaning.
    pub fn matrix(&self) -> &[f64] {
        &self.matrix
    }
}
