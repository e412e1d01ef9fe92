use std::fmt;

/// Why the forward model gave no prediction for one member.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    reason: String,
}

impl Failure {
    /// A failure with a reason that users will read.
    pub fn new(reason: impl Into<String>) -> Self {
        Self { reason: reason.into() }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.reason)
    }
}

impl std::error::Error for Failure {}

/// Whether one member's evaluation succeeded.
pub type Outcome = Result<(), Failure>;

/// Maps a member's inputs to predicted data. It is shared between threads and never changes;
/// each thread works through an [`Evaluator`] of its own.
pub trait ForwardModel: Send + Sync {
    /// The number of values in one member.
    fn input_len(&self) -> usize;

    /// The number of values predicted for one member.
    fn output_len(&self) -> usize;

    /// The number of members that are best evaluated together, such as the number of SIMD lanes.
    fn batch_size(&self) -> usize {
        1
    }

    /// Scratch space for one thread.
    fn evaluator(&self) -> Box<dyn Evaluator + '_>;

    /// Evaluates a single member.
    ///
    /// # Errors
    /// If `member` has the wrong length, or the model fails on it.
    fn predict(&self, member: &[f64]) -> Result<Vec<f64>, Failure> {
        if member.len() != self.input_len() {
            let expected = self.input_len();
            let found = member.len();
            return Err(Failure::new(format!(
                "the model takes {expected} values but was given {found}"
            )));
        }
        let mut output = vec![0.0; self.output_len()];
        let mut outcomes = [Ok(())];
        self.evaluator().evaluate(member, &mut output, &mut outcomes);
        let [outcome] = outcomes;
        outcome.map(|()| output)
    }
}

/// One thread's means of evaluating a [`ForwardModel`].
pub trait Evaluator: Send {
    /// Evaluates `outcomes.len()` members, which may be any number, and sets the outcome of each.
    ///
    /// The caller passes `input_len` inputs and `output_len` outputs per member, one member after
    /// another. A member's result must not depend on the others in the batch. The outputs of a
    /// failed member have no meaning.
    fn evaluate(&mut self, inputs: &[f64], outputs: &mut [f64], outcomes: &mut [Outcome]);
}

/// A [`ForwardModel`] made from a function of one member.
#[derive(Clone, Debug)]
pub struct FnModel<F> {
    input_len: usize,
    output_len: usize,
    function: F,
}

impl<F: Fn(&[f64], &mut [f64]) -> Outcome + Send + Sync> FnModel<F> {
    /// `function` reads `input_len` values and writes `output_len` predictions.
    pub fn new(input_len: usize, output_len: usize, function: F) -> Self {
        Self { input_len, output_len, function }
    }
}

impl<F: Fn(&[f64], &mut [f64]) -> Outcome + Send + Sync> ForwardModel for FnModel<F> {
    fn input_len(&self) -> usize {
        self.input_len
    }

    fn output_len(&self) -> usize {
        self.output_len
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(OneByOne(self))
    }
}

struct OneByOne<'a, F>(&'a FnModel<F>);

impl<F: Fn(&[f64], &mut [f64]) -> Outcome + Send + Sync> Evaluator for OneByOne<'_, F> {
    fn evaluate(&mut self, inputs: &[f64], outputs: &mut [f64], outcomes: &mut [Outcome]) {
        let FnModel { input_len, output_len, function } = self.0;
        for (member, outcome) in outcomes.iter_mut().enumerate() {
            let input = &inputs[member * input_len..][..*input_len];
            let output = &mut outputs[member * output_len..][..*output_len];
            *outcome = function(input, output);
        }
    }
}
