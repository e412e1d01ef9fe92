//! What a method keeps from one evaluation to the next, as a list of numbers. Checkpoints hold it,
//! so the order in which each method stores its parts must never change.

use faer::MatMut;

use crate::error::{Error, check_size};

/// One function both writes a method's state and reads it, so the two cannot disagree.
pub(crate) enum Tape<'a> {
    Writing(&'a mut Vec<f64>),
    Reading { stored: &'a [f64], place: usize },
}

impl Tape<'_> {
    pub fn written(store: impl FnOnce(&mut Tape<'_>)) -> Vec<f64> {
        let mut values = Vec::new();
        store(&mut Tape::Writing(&mut values));
        values
    }

    pub fn read(stored: &[f64], store: impl FnOnce(&mut Tape<'_>)) -> Result<(), Error> {
        let mut tape = Tape::Reading { stored, place: 0 };
        store(&mut tape);
        let needed = if let Tape::Reading { place, .. } = tape { place } else { 0 };
        check_size("values in the method's memory", needed, stored.len())
    }

    pub fn number(&mut self, value: &mut f64) {
        match self {
            Self::Writing(values) => values.push(*value),
            Self::Reading { stored, place } => {
                *value = stored.get(*place).copied().unwrap_or(*value);
                *place += 1;
            }
        }
    }

    pub fn count(&mut self, count: &mut usize) {
        let mut number = *count as f64;
        self.number(&mut number);
        *count = number as usize;
    }

    pub fn flag(&mut self, flag: &mut bool) {
        let mut number = f64::from(*flag);
        self.number(&mut number);
        *flag = number != 0.0;
    }

    pub fn matrix(&mut self, matrix: MatMut<'_, f64>) {
        let values = matrix.col_iter_mut().flat_map(|column| column.iter_mut());
        values.for_each(|value| self.number(value));
    }
}
