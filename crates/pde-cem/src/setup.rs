//! What is known of an experiment before its conductivity is.

use crate::error::{Error, check_size};
use crate::{Body, Protocol};

/// A body, its protocol and its contact impedances: what measured voltages are judged against.
///
/// ```
#[doc = include_str!("../examples/measured.rs")]
/// ```
#[derive(Clone, Debug)]
pub struct Setup<'a> {
    pub(crate) body: &'a Body,
    pub(crate) protocol: &'a Protocol,
    pub(crate) log_impedances: Vec<f64>,
}

impl<'a> Setup<'a> {
    /// `log_impedances` holds the logarithm of each contact impedance, or of a guess at it.
    ///
    /// # Errors
    /// If the protocol or the impedances are for another number of electrodes.
    pub fn new(
        body: &'a Body,
        protocol: &'a Protocol,
        log_impedances: Vec<f64>,
    ) -> Result<Self, Error> {
        let electrodes = body.electrodes().len();
        check_size("electrodes in the current patterns", electrodes, protocol.electrodes())?;
        check_size("contact impedances, one for each electrode", electrodes, log_impedances.len())?;
        Ok(Self { body, protocol, log_impedances })
    }

    pub(crate) fn impedances(&self) -> Vec<f64> {
        self.log_impedances.iter().map(|log| log.exp()).collect()
    }

    pub(crate) fn uniform_field(&self, log_conductivity: f64) -> Vec<f64> {
        vec![log_conductivity; self.body.triangles().len()]
    }
}
