use batch_cholesky::{Backend, Loads, Options, Reduction, Statistics, System, Worker};
use enkf_traits::{Evaluator, Failure, ForwardModel, Outcome};

use crate::equations::Equations;
use crate::error::{Error, check_size, require};
use crate::{Body, Protocol};

/// The (electrode, weight) pairs of one pattern, without zeros and without the grounded electrode.
type Sparse = Vec<(usize, f64)>;

/// A row of the admittance matrix sums to zero but for rounding. A member fails if the sum reaches
/// this share of the diagonal, which leaves five digits.
const MOST_CANCELLATION: f64 = 1e-5;

/// The forward model from the log-conductivity of each triangle to the voltages of a [`Protocol`].
pub struct Cem {
    elements: usize,
    electrodes: usize,
    /// Known contact impedances, or none if members bring their own.
    impedances: Option<Vec<f64>>,
    /// Eliminates the interior, leaving the electrodes' admittance matrix.
    admittance: Reduction,
    /// Inverts that matrix with the last electrode grounded.
    resistance: Reduction,
    currents: Vec<Sparse>,
    channels: Vec<Sparse>,
    /// A factor on each voltage, or none at all.
    scales: Vec<f64>,
}

impl Cem {
    /// Analyses the equations. With no `contact_impedances`, each member ends with the logarithm
    /// of its own, one for each electrode. The positions in `options` are not used.
    ///
    /// # Errors
    /// If the protocol or the impedances are for another number of electrodes, or an impedance is
    /// not positive.
    pub fn new(
        body: &Body,
        protocol: &Protocol,
        contact_impedances: Option<&[f64]>,
        options: &Options,
    ) -> Result<Self, Error> {
        let electrodes = check(body, protocol, contact_impedances)?;
        let Equations { system, nodes, positions } = Equations::new(body);
        let mut options = options.clone();
        options.positions = Some(positions);
        let chosen: Vec<usize> = (nodes.len()..nodes.len() + electrodes).collect();
        let admittance = Reduction::schur_complement(&system, &chosen, &options)?;

        let free = electrodes - 1;
        let one = electrodes * electrodes;
        let mut grounded = System::new(free, one + 1);
        let mut unit_currents = Loads::new(free);
        for row in 0..free {
            (0..=row).for_each(|column| grounded.add(row, column, row * electrodes + column, 1.0));
            unit_currents.add(row, row, one, 1.0);
        }
        let mut options = Options::on(admittance.statistics().backend);
        options.positions = Some(vec![[0.0; 2]; free]);
        let wanted: Vec<usize> = (0..free).collect();
        let resistance = Reduction::solutions(&grounded, &unit_currents, &wanted, &options)?;

        // Taking a channel's mean from its weights measures voltages from their mean.
        let sparse = |weights: &[f64], offset: f64| -> Sparse {
            let shifted = weights[..free].iter().map(|weight| weight - offset);
            shifted.enumerate().filter(|&(_, weight)| weight != 0.0).collect()
        };
        let mean = |weights: &[f64]| weights.iter().sum::<f64>() / electrodes as f64;
        let channels = protocol.channels().iter().map(|weights| sparse(weights, mean(weights)));
        Ok(Self {
            elements: body.triangles().len(),
            electrodes,
            impedances: contact_impedances.map(<[f64]>::to_vec),
            admittance,
            resistance,
            currents: protocol.currents().iter().map(|currents| sparse(currents, 0.0)).collect(),
            channels: channels.collect(),
            scales: Vec::new(),
        })
    }

    /// The model of each voltage over its value for the input `reference`, or of 0 where that is 0.
    ///
    /// # Errors
    /// If `reference` is not an input that can be solved.
    pub fn normalised(mut self, reference: &[f64]) -> Result<Self, Error> {
        self.scales.clear();
        let inverse = |voltage: f64| if voltage.is_normal() { voltage.recip() } else { 0.0 };
        self.scales = self.predict(reference)?.into_iter().map(inverse).collect();
        Ok(self)
    }

    /// The potential at every node, for one field and each current pattern in turn. A node that no
    /// triangle uses gets 0.
    ///
    /// # Errors
    /// As [`Self::new`], or if the field has the wrong size or cannot be solved.
    pub fn potentials(
        body: &Body,
        protocol: &Protocol,
        contact_impedances: &[f64],
        log_conductivity: &[f64],
    ) -> Result<Vec<Vec<f64>>, Error> {
        let electrodes = check(body, protocol, Some(contact_impedances))?;
        check_size(
            "log-conductivities, one for each triangle",
            body.triangles().len(),
            log_conductivity.len(),
        )?;
        let mut coefficients: Vec<f64> = log_conductivity.iter().map(|value| value.exp()).collect();
        coefficients.extend(contact_impedances.iter().map(|impedance| impedance.recip()));
        coefficients.push(1.0);

        // The currents sum to zero, so a leak from one node to the ground carries none of them.
        let Equations { mut system, nodes, positions } = Equations::new(body);
        system.add(0, 0, 0, 1.0);
        let patterns = protocol.currents().iter().len();
        let one = coefficients.len() - 1;
        let mut loads = Loads::new(patterns);
        for (pattern, currents) in protocol.currents().iter().enumerate() {
            for (voltage, &current) in (nodes.len()..).zip(currents) {
                loads.add(voltage, pattern, one, current);
            }
        }
        let mut options = Options::on(Backend::Faer);
        options.positions = Some(positions);
        let wanted: Vec<usize> = (0..nodes.len() + electrodes).collect();
        let reduction = Reduction::solutions(&system, &loads, &wanted, &options)?;
        let outcome = reduction.evaluate(&coefficients)?.swap_remove(0);
        let solutions = outcome.map_err(|_| unsolvable())?;
        let at_nodes = |pattern: usize| {
            let column = || solutions[pattern..].iter().step_by(patterns);
            let ground = column().skip(nodes.len()).sum::<f64>() / electrodes as f64;
            let mut potentials = vec![0.0; body.nodes().len()];
            for (&node, value) in nodes.iter().zip(column()) {
                potentials[node] = value - ground;
            }
            potentials
        };
        Ok((0..patterns).map(at_nodes).collect())
    }

    /// The backend, work and memory of eliminating the interior.
    pub fn statistics(&self) -> Statistics {
        self.admittance.statistics()
    }
}

fn check(
    body: &Body,
    protocol: &Protocol,
    contact_impedances: Option<&[f64]>,
) -> Result<usize, Error> {
    let electrodes = body.electrodes().len();
    check_size("electrodes in the current patterns", electrodes, protocol.electrodes())?;
    if let Some(impedances) = contact_impedances {
        check_size("contact impedances, one for each electrode", electrodes, impedances.len())?;
        for &z in impedances {
            require(z > 0.0 && z.is_finite(), "a contact impedance", "positive", z)?;
        }
    }
    Ok(electrodes)
}

fn unsolvable() -> Failure {
    Failure::new(
        "the electrode model cannot be solved: the log-conductivity is too extreme, or not finite",
    )
}

impl ForwardModel for Cem {
    fn input_len(&self) -> usize {
        self.elements + if self.impedances.is_some() { 0 } else { self.electrodes }
    }

    fn output_len(&self) -> usize {
        self.currents.len() * self.channels.len()
    }

    fn batch_size(&self) -> usize {
        self.statistics().backend.lanes()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        let lanes = self.batch_size();
        let mut admittance = self.admittance.worker();
        let mut resistance = self.resistance.worker();
        let contacts = admittance.coefficients_mut()[self.elements * lanes..].chunks_mut(lanes);
        for (contact, impedance) in contacts.zip(self.impedances.iter().flatten()) {
            contact.fill(impedance.recip());
        }
        resistance.coefficients_mut().fill(1.0);
        Box::new(Lanes { model: self, admittance, resistance })
    }
}

struct Lanes<'a> {
    model: &'a Cem,
    admittance: Worker<'a>,
    resistance: Worker<'a>,
}

impl Lanes<'_> {
    fn solve(&mut self, members: &[f64]) {
        let backend = self.model.statistics().backend;
        let len = self.model.input_len() * backend.lanes();
        let inputs = &mut self.admittance.coefficients_mut()[..len];
        backend.interleave(members, inputs);
        let (conductivities, contacts) = inputs.split_at_mut(self.model.elements * backend.lanes());
        backend.exp(1.0, conductivities);
        backend.exp(-1.0, contacts);
        self.admittance.run();
        let matrix = self.admittance.matrix();
        self.resistance.coefficients_mut()[..matrix.len()].copy_from_slice(matrix);
        self.resistance.run();
    }

    fn outcome(&self, lane: usize) -> Outcome {
        self.admittance.outcomes()[lane].map_err(|_| unsolvable())?;
        // Equal voltages drive no current, so a row's sum shows how many digits cancellation took.
        let entries = &self.admittance.matrix()[lane..];
        let first_row = entries.iter().step_by(self.model.batch_size()).take(self.model.electrodes);
        if first_row.sum::<f64>().abs() >= MOST_CANCELLATION * entries[0] {
            return Err(Failure::new(
                "rounding swamps the voltages: the contact impedance is too small for this \
                 conductivity",
            ));
        }
        self.resistance.outcomes()[lane].map_err(|_| unsolvable())
    }

    /// Writes the voltages of as many lanes as `outputs` has room for.
    #[inline(always)]
    fn measure<const LANES: usize>(&self, outputs: &mut [f64]) {
        let Cem { currents, channels, electrodes, .. } = self.model;
        let resistances = self.resistance.matrix().as_chunks::<LANES>().0;
        let free = electrodes - 1;
        let add = |sum: &mut [f64; LANES], weight: f64, values: &[f64; LANES]| {
            (0..LANES).for_each(|lane| sum[lane] += weight * values[lane])
        };
        let mut voltages = vec![[0.0; LANES]; free];
        let mut readings = vec![[0.0; LANES]; channels.len()];
        for (pattern, currents) in currents.iter().enumerate() {
            voltages.fill([0.0; LANES]);
            for &(electrode, current) in currents {
                let responses = voltages.iter_mut().zip(&resistances[electrode * free..]);
                responses.for_each(|(voltage, response)| add(voltage, current, response));
            }
            for (reading, weights) in readings.iter_mut().zip(channels) {
                *reading = [0.0; LANES];
                for &(electrode, weight) in weights {
                    add(reading, weight, &voltages[electrode]);
                }
            }
            let members = outputs.chunks_exact_mut(self.model.output_len());
            for (lane, output) in members.enumerate().take(LANES) {
                let output = output[pattern * channels.len()..].iter_mut();
                output.zip(&readings).for_each(|(output, reading)| *output = reading[lane]);
            }
        }
    }
}

impl Evaluator for Lanes<'_> {
    fn evaluate(&mut self, inputs: &[f64], outputs: &mut [f64], outcomes: &mut [Outcome]) {
        let model = self.model;
        let lanes = self.model.batch_size();
        let inputs = inputs.chunks(lanes * model.input_len());
        let outputs = outputs.chunks_mut(lanes * model.output_len());
        for ((members, outputs), outcomes) in inputs.zip(outputs).zip(outcomes.chunks_mut(lanes)) {
            self.solve(members);
            for (lane, outcome) in outcomes.iter_mut().enumerate() {
                *outcome = self.outcome(lane);
            }
            model.statistics().backend.vectorize(
                #[inline(always)]
                || match lanes {
                    8 => self.measure::<8>(outputs),
                    4 => self.measure::<4>(outputs),
                    2 => self.measure::<2>(outputs),
                    _ => self.measure::<1>(outputs),
                },
            );
            let scaled = outputs.iter_mut().zip(model.scales.iter().cycle());
            scaled.for_each(|(voltage, scale)| *voltage *= scale);
        }
    }
}
