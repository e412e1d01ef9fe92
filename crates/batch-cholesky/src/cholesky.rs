use crate::error::count_groups;
use crate::kernel::{Aligned, Factorize, Substitute};
use crate::plan::{Engine, Plan, Request};
use crate::{Error, NotPositiveDefinite, Options, Statistics, System};

/// An analysed pattern, ready to factor any number of members and keep their factors.
pub struct Cholesky {
    plan: Plan,
}

impl Cholesky {
    /// Orders and analyses `system`.
    ///
    /// # Errors
    /// If an index is out of range, the positions do not match, or the backend is not available.
    pub fn analyse(system: &System, options: &Options) -> Result<Self, Error> {
        let wanted: Vec<usize> = (0..system.unknowns).collect();
        let request = Request { wanted: &wanted, ..Request::default() };
        Ok(Self { plan: Plan::new(system, &request, options)? })
    }

    /// The backend, work and memory that the analysis arrived at.
    pub fn statistics(&self) -> Statistics {
        self.plan.statistics
    }

    /// The unknowns in the order of their elimination.
    pub fn order(&self) -> &[usize] {
        &self.plan.order
    }

    /// Factors the members whose coefficients lie one after another in `coefficients`.
    ///
    /// # Errors
    /// If `coefficients` is not a whole number of members. A member that cannot be factored is
    /// no error here: see [`Factors::outcomes`].
    pub fn factorize(&self, coefficients: &[f64]) -> Result<Factors<'_>, Error> {
        let plan = &self.plan;
        let backend = plan.statistics.backend;
        let count = count_groups("coefficients", coefficients, plan.coefficients)?;
        let mut outcomes = vec![Ok(()); count];
        let mut lanes = Aligned::zeros(plan.coefficients * backend.lanes());
        let mut workspace = Aligned::zeros(plan.workspace_len());
        let groups =
            coefficients.chunks(lanes.len().max(1)).zip(outcomes.chunks_mut(backend.lanes()));
        let factors = groups.map(|(members, outcomes)| {
            let mut factor = Aligned::zeros(plan.factor_len());
            backend.interleave(members, &mut lanes);
            match &plan.engine {
                Engine::Lanes(schedule) => backend.dispatch(Factorize {
                    schedule,
                    coefficients: &lanes,
                    workspace: &mut workspace,
                    factor: &mut factor,
                    solution: &mut [],
                    loads: 0,
                    outcomes,
                }),
                Engine::Faer(fallback) => outcomes[0] = fallback.factorize(&lanes, &mut factor),
            }
            factor
        });
        Ok(Factors { plan, factors: factors.collect(), outcomes })
    }
}

/// The factors of a batch of members.
pub struct Factors<'a> {
    plan: &'a Plan,
    /// One for each set of lanes.
    factors: Vec<Aligned>,
    outcomes: Vec<Result<(), NotPositiveDefinite>>,
}

impl Factors<'_> {
    /// Whether each member was factored.
    pub fn outcomes(&self) -> &[Result<(), NotPositiveDefinite>] {
        &self.outcomes
    }

    /// Solves for any number of right-hand sides per member: all of the first member's, one after
    /// another, then the second's. Each member's solutions come back laid out in the same way.
    ///
    /// # Errors
    /// If the members do not all have the same whole number of right-hand sides.
    pub fn solve(
        &self,
        right_sides: &[f64],
    ) -> Result<Vec<Result<Vec<f64>, NotPositiveDefinite>>, Error> {
        let plan = self.plan;
        let backend = self.plan.statistics.backend;
        let unknowns = plan.slots.len();
        let lanes = backend.lanes();
        let columns =
            count_groups("right-hand sides", right_sides, unknowns * self.outcomes.len())?;
        let per_member = unknowns * columns;
        let places: Vec<usize> = (0..columns)
            .flat_map(|column| {
                plan.slots.iter().map(move |slot| match plan.engine {
                    Engine::Lanes(_) => (slot * columns + column) * lanes,
                    Engine::Faer(_) => column * unknowns + slot,
                })
            })
            .collect();

        let mut solution = Aligned::zeros(per_member * lanes);
        let mut results = Vec::with_capacity(self.outcomes.len());
        for (factor, outcomes) in self.factors.iter().zip(self.outcomes.chunks(lanes)) {
            for lane in 0..outcomes.len() {
                let member = &right_sides[(results.len() + lane) * per_member..];
                for (place, &value) in places.iter().zip(member) {
                    solution[place + lane] = value;
                }
            }
            match &plan.engine {
                Engine::Lanes(schedule) => {
                    backend.dispatch(Substitute {
                        schedule,
                        factor,
                        solution: &mut solution,
                        columns,
                        forward: true,
                    });
                }
                Engine::Faer(fallback) if outcomes[0].is_ok() => {
                    fallback.solve(factor, &mut solution, columns)
                }
                Engine::Faer(_) => {}
            }
            for (lane, outcome) in outcomes.iter().enumerate() {
                let values = places.iter().map(|place| solution[place + lane]);
                results.push(outcome.map(|()| values.collect()));
            }
        }
        Ok(results)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Backend;

    /// Without AVX-512 this runs its eight lanes and 4 x 4 tiles in portable code.
    #[test]
    fn eight_lanes_match_faer_on_every_tile_shape() {
        for (unknowns, band) in (1..20).map(|n| (3 * n, n)).chain([(150, 110)]) {
            let entries: Vec<_> = (0..unknowns)
                .flat_map(|i: usize| (i.saturating_sub(band)..=i).map(move |j| (i, j)))
                .collect();
            let system = System::from_entries(unknowns, entries.iter().copied());
            let value = |member: usize, (i, j): (usize, usize)| {
                let dominance = if i == j { 2.0 * band as f64 + 2.0 } else { 0.0 };
                ((member + 3 * i + 7 * j) as f64).sin() + dominance
            };
            let coefficients: Vec<f64> = (0..9)
                .flat_map(|member| entries.iter().map(move |&entry| value(member, entry)))
                .collect();
            let right_sides: Vec<f64> = (0..9 * 5 * unknowns).map(|i| (i as f64).cos()).collect();
            let [lanes, faer] = [Backend::Avx512, Backend::Faer].map(|backend| {
                let cholesky = Cholesky::analyse(&system, &Options::on(backend)).unwrap();
                let factors = cholesky.factorize(&coefficients).unwrap();
                let solutions = factors.solve(&right_sides).unwrap();
                solutions.into_iter().flat_map(Result::unwrap).collect::<Vec<f64>>()
            });
            assert_eq!(lanes.len(), right_sides.len());
            assert!(lanes.iter().zip(&faer).all(|(a, b)| (a - b).abs() < 1e-13), "band {band}");
        }
    }
}
