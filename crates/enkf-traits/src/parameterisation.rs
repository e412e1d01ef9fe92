use crate::{Evaluator, Failure, ForwardModel, Outcome};

/// Maps the unknowns that the ensemble carries to the inputs of a forward model, as a level set
/// maps a smooth field to conductivities.
pub trait Parameterisation: Send + Sync {
    /// The number of unknowns in one member.
    fn input_len(&self) -> usize;

    /// The number of values made from them.
    fn output_len(&self) -> usize;

    /// Maps one member. The caller passes slices of `input_len` and `output_len` values.
    fn apply(&self, member: &[f64], output: &mut [f64]);
}

/// A forward model seen through a parameterisation; itself a forward model.
#[derive(Clone, Copy)]
pub struct Parameterised<'a> {
    map: &'a dyn Parameterisation,
    model: &'a dyn ForwardModel,
}

impl<'a> Parameterised<'a> {
    /// Applies `map`, then `model`.
    ///
    /// # Errors
    /// If `map` does not make as many values as `model` takes.
    pub fn new(
        map: &'a dyn Parameterisation,
        model: &'a dyn ForwardModel,
    ) -> Result<Self, Failure> {
        let made = map.output_len();
        let taken = model.input_len();
        if made != taken {
            return Err(Failure::new(format!(
                "the parameterisation makes {made} values but the model takes {taken}"
            )));
        }
        Ok(Self { map, model })
    }
}

impl ForwardModel for Parameterised<'_> {
    fn input_len(&self) -> usize {
        self.map.input_len()
    }

    fn output_len(&self) -> usize {
        self.model.output_len()
    }

    fn batch_size(&self) -> usize {
        self.model.batch_size()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(MapThenEvaluate {
            map: self.map,
            evaluator: self.model.evaluator(),
            mapped: Vec::new(),
        })
    }
}

struct MapThenEvaluate<'a> {
    map: &'a dyn Parameterisation,
    evaluator: Box<dyn Evaluator + 'a>,
    mapped: Vec<f64>,
}

impl Evaluator for MapThenEvaluate<'_> {
    fn evaluate(&mut self, inputs: &[f64], outputs: &mut [f64], outcomes: &mut [Outcome]) {
        let from = self.map.input_len();
        let to = self.map.output_len();
        self.mapped.resize(outcomes.len() * to, 0.0);
        for member in 0..outcomes.len() {
            let input = &inputs[member * from..][..from];
            let mapped = &mut self.mapped[member * to..][..to];
            self.map.apply(input, mapped);
        }
        self.evaluator.evaluate(&self.mapped, outputs, outcomes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::FnModel;

    struct Powers;

    impl Parameterisation for Powers {
        fn input_len(&self) -> usize {
            1
        }
        fn output_len(&self) -> usize {
            2
        }
        fn apply(&self, member: &[f64], output: &mut [f64]) {
            output.copy_from_slice(&[member[0], member[0] * member[0]]);
        }
    }

    #[test]
    fn each_member_is_mapped_and_keeps_its_own_outcome() {
        let model = FnModel::new(2, 1, |input, output| {
            output[0] = input[0] + input[1];
            if input[0] < 0.0 { Err(Failure::new("negative")) } else { Ok(()) }
        });
        let composed = Parameterised::new(&Powers, &model).unwrap();
        let mut outputs = [0.0; 3];
        let mut outcomes = vec![Ok(()); 3];
        composed.evaluator().evaluate(&[2.0, -1.0, 3.0], &mut outputs, &mut outcomes);
        assert_eq!([outputs[0], outputs[2]], [6.0, 12.0]);
        assert_eq!(outcomes, [Ok(()), Err(Failure::new("negative")), Ok(())]);
    }

    #[test]
    fn lengths_must_agree() {
        let model = FnModel::new(3, 1, |_, _| Ok(()));
        assert!(Parameterised::new(&Powers, &model).is_err());
        assert!(model.predict(&[1.0]).is_err());
    }
}
