//! Where each unknown stands in a member: the fields, and then the single numbers.

use super::bore::Bore;
use super::{Property, Quantity, Site, Value};

/// Stands for a transmissivity of 0, whose logarithm and inverse must be finite.
const LEAST_TRANSMISSIVITY: f64 = 1e-60;

/// A field or a number that a member holds. Layers and wells are counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unknown {
    /// The natural logarithm of a layer's property.
    Property(usize, Quantity),
    /// The natural logarithm of a well's casing radius.
    CasingRadius(usize),
    /// A well's skin.
    Skin(usize),
}

impl Unknown {
    /// Such as `storage`, `storage of layer 2` or `skin of PW`.
    ///
    /// # Panics
    /// If it is of a well that `site` does not have.
    pub fn name(self, site: &Site) -> String {
        match self {
            Self::Property(_, quantity) if site.layers.len() == 1 => quantity.name().to_owned(),
            Self::Property(layer, quantity) => {
                format!("{} of layer {}", quantity.name(), layer + 1)
            }
            Self::CasingRadius(well) => format!("casing radius of {}", site.wells[well].name),
            Self::Skin(well) => format!("skin of {}", site.wells[well].name),
        }
    }
}

pub(super) struct Inputs {
    pub fields: Vec<Unknown>,
    pub numbers: Vec<Unknown>,
    /// The values in one field.
    pub map_len: usize,
}

/// One member's values.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub site: &'a Site,
    pub inputs: &'a Inputs,
    pub values: &'a [f64],
}

pub(super) fn log_of(value: f64) -> f64 {
    value.max(LEAST_TRANSMISSIVITY).ln()
}

impl Inputs {
    pub fn of(site: &Site, map_len: usize) -> Self {
        let mut inputs = Self { fields: Vec::new(), numbers: Vec::new(), map_len };
        for (layer, quantity, property) in site.properties() {
            let unknown = Unknown::Property(layer, quantity);
            if let Property::Field { .. } = property {
                inputs.fields.push(unknown);
            }
            if let Property::Unknown { log_sd, .. } | Property::Field { log_sd, .. } = *property
                && log_sd > 0.0
            {
                inputs.numbers.push(unknown);
            }
        }
        for (index, well) in site.wells.iter().enumerate() {
            if well.casing_radius == Value::Unknown {
                inputs.numbers.push(Unknown::CasingRadius(index));
            }
            if well.skin == Value::Unknown {
                inputs.numbers.push(Unknown::Skin(index));
            }
        }
        inputs
    }

    pub fn len(&self) -> usize {
        self.fields.len() * self.map_len + self.numbers.len()
    }
}

impl<'a> Member<'a> {
    fn number(&self, unknown: Unknown) -> Option<f64> {
        let place = self.inputs.numbers.iter().position(|&each| each == unknown)?;
        Some(self.values[self.inputs.fields.len() * self.inputs.map_len + place])
    }

    /// The logarithm of a property in each cell of the map, if it is a field.
    pub fn field(&self, layer: usize, quantity: Quantity) -> Option<&'a [f64]> {
        let unknown = Unknown::Property(layer, quantity);
        let place = self.inputs.fields.iter().position(|&each| each == unknown)?;
        Some(&self.values[place * self.inputs.map_len..][..self.inputs.map_len])
    }

    /// The logarithm of a property that is uniform, or of a field beyond the map.
    pub fn level(&self, layer: usize, quantity: Quantity) -> f64 {
        let known = || match self.site.layers[layer].property(quantity) {
            Some(&(Property::Known(value) | Property::Field { median: value, .. })) => {
                log_of(value)
            }
            // Nothing leaks in from above.
            _ => f64::INFINITY,
        };
        self.number(Unknown::Property(layer, quantity)).unwrap_or_else(known)
    }

    pub fn bore(&self, index: usize) -> Bore {
        let well = &self.site.wells[index];
        let casing_radius = match well.casing_radius {
            Value::Known(radius) => Some(radius),
            Value::Unknown => self.number(Unknown::CasingRadius(index)).map(f64::exp),
        };
        let skin = match well.skin {
            Value::Known(skin) => Some(skin),
            Value::Unknown => self.number(Unknown::Skin(index)),
        };
        let [radius, casing_radius, skin] =
            [well.radius, casing_radius, skin].map(Option::unwrap_or_default);
        Bore::new(radius, casing_radius, skin)
    }
}
