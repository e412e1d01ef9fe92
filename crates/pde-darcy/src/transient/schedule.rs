//! The rates and the readings' times, as weights on the solutions for the shifts.

use std::collections::BTreeMap;

use super::shifts::{Shifts, dot};
use super::{Rate, Site};

/// One pumped well's share of one reading.
struct Term {
    reading: usize,
    /// The place of the two wells among the [`Pairs`].
    pair: usize,
    /// Where its weights start.
    weights: usize,
}

/// The wells between which a response is needed: each of `wells`, to each of the first `sources`.
pub(super) struct Pairs {
    /// Places among the site's wells.
    pub wells: Vec<usize>,
    /// A source exchanges water with the aquifer: it is pumped, or has casing storage.
    pub sources: usize,
}

pub(super) struct Schedule {
    pub shifts: Vec<f64>,
    terms: Vec<Term>,
    weights: Vec<f64>,
}

impl Pairs {
    pub fn of(site: &Site) -> Self {
        let is_pumped = site.pumped();
        let is_source = |&well: &usize| is_pumped[well] || site.wells[well].stores();
        let mut is_read = vec![false; site.wells.len()];
        site.readings.iter().for_each(|reading| is_read[reading.well] = true);
        let (mut wells, others): (Vec<_>, Vec<_>) = (0..site.wells.len()).partition(is_source);
        let sources = wells.len();
        wells.extend(others.into_iter().filter(|&well| is_read[well]));
        Self { wells, sources }
    }

    pub fn len(&self) -> usize {
        self.wells.len() * self.sources
    }

    /// The two places in `wells` of a pair. The second is the source.
    pub fn ends(&self, pair: usize) -> [usize; 2] {
        [pair / self.sources, pair % self.sources]
    }
}

/// The rates of each test and well that pumps in it, by their starts.
fn histories(site: &Site) -> BTreeMap<[usize; 2], Vec<Rate>> {
    let mut histories = BTreeMap::<_, Vec<Rate>>::new();
    for rate in &site.rates {
        histories.entry([rate.test, rate.well]).or_default().push(*rate);
    }
    for rates in histories.values_mut() {
        rates.sort_by(|a, b| a.start.total_cmp(&b.start));
        let mut before = 0.0;
        rates.retain(|rate| std::mem::replace(&mut before, rate.rate) != rate.rate);
    }
    histories.retain(|_, rates| !rates.is_empty());
    histories
}

/// The shortest and the longest time from a change of rate to a later reading of its test.
pub(super) fn time_span(site: &Site) -> [f64; 2] {
    let histories = histories(site);
    let mut shortest = f64::INFINITY;
    let mut longest = 0.0_f64;
    for reading in &site.readings {
        let of_test = histories.range([reading.test, 0]..=[reading.test, usize::MAX]);
        for (_, rates) in of_test {
            let earlier = &rates[..rates.partition_point(|rate| rate.start < reading.time)];
            if let Some((first, last)) = earlier.first().zip(earlier.last()) {
                shortest = shortest.min(reading.time - last.start);
                longest = longest.max(reading.time - first.start);
            }
        }
    }
    // If nothing is read after pumping begins, any span will do.
    if longest > 0.0 { [shortest, longest] } else { [1.0; 2] }
}

impl Schedule {
    pub fn new(site: &Site, pairs: &Pairs) -> Self {
        let shifts = Shifts::new(time_span(site));
        let mut place_of = vec![0; site.wells.len()];
        pairs.wells.iter().enumerate().for_each(|(place, &well)| place_of[well] = place);
        let mut by_time: Vec<_> = site.readings.iter().enumerate().collect();
        by_time.sort_by(|a, b| a.1.time.total_cmp(&b.1.time));

        let mut terms = Vec::new();
        let mut weights = Vec::new();
        for ([test, source], rates) in histories(site) {
            let mut reservoirs = Reservoirs::at_rest(&shifts.decays, &rates);
            let is_felt = |time| time > rates[0].start;
            for (index, reading) in by_time.iter().filter(|(_, reading)| reading.test == test) {
                if !is_felt(reading.time) {
                    continue;
                } else if reading.time > reservoirs.time {
                    reservoirs.run_until(reading.time);
                    weights.extend(shifts.weights(&reservoirs.levels));
                }
                terms.push(Term {
                    reading: *index,
                    pair: place_of[reading.well] * pairs.sources + place_of[source],
                    weights: weights.len() - shifts.values.len(),
                });
            }
        }
        Self { shifts: shifts.values, terms, weights }
    }

    /// `responses` holds, pair by pair, the drawdown for a unit rate at each shift.
    pub fn superpose(&self, responses: &[f64], drawdowns: &mut [f64]) {
        let count = self.shifts.len();
        drawdowns.fill(0.0);
        for term in &self.terms {
            let weights = &self.weights[term.weights..][..count];
            drawdowns[term.reading] += dot(weights, &responses[term.pair * count..][..count]);
        }
    }
}

/// The solution f of df/dt = -l f + q(t), for each decay rate l.
struct Reservoirs<'a> {
    decays: &'a [f64],
    /// The rate now, and those to come.
    rates: &'a [Rate],
    time: f64,
    levels: Vec<f64>,
}

impl<'a> Reservoirs<'a> {
    fn at_rest(decays: &'a [f64], rates: &'a [Rate]) -> Self {
        Self { decays, rates, time: rates[0].start, levels: vec![0.0; decays.len()] }
    }

    fn run_until(&mut self, time: f64) {
        while let Some(next) = self.rates.get(1).filter(|next| next.start < time) {
            self.step_to(next.start);
            self.rates = &self.rates[1..];
        }
        self.step_to(time);
    }

    fn step_to(&mut self, time: f64) {
        let step = time - std::mem::replace(&mut self.time, time);
        for (level, decay) in self.levels.iter_mut().zip(self.decays) {
            *level += (self.rates[0].rate / decay - *level) * -(-decay * step).exp_m1();
        }
    }
}
