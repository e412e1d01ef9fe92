//! `[[model.layer]]` and `model.grid`.

use pde_darcy::transient::{GradedGrid, Layer, Property, Pumping, Quantity, Unknown};
use random_fields::{Distribution, FieldKind, FieldPrior, Length, Places};

use crate::document::{Item, Section, blank_marks};
use crate::error::Result;
use crate::memory;
use crate::models::{Level, OwnField, gaussian};

const KEYS: &[&str] = &["transmissivity", "storage", "resistance", "fixed"];
const FIELD_KEYS: &[&str] =
    &["prior", "sd", "length", "angle", "smoothness", "theta", "margin", "modes"];
/// The work of the wells' formulas grows as the cube of the layers.
const MOST_LAYERS: usize = 50;
/// A lower bound on what analysing and solving one cell of one layer takes.
const BYTES_PER_CELL: f64 = 2000.0;
/// A prior as wide as this, e to the 40 each way, is surely of something else than a logarithm.
const MOST_LOG_SD: f64 = 10.0;

pub(super) struct Layers<'a> {
    pub grid: Option<GradedGrid>,
    pub each: Vec<Layer>,
    pub items: Vec<Item<'a>>,
    fields: Vec<(Unknown, FieldPrior, Section<'a>)>,
}

impl<'a> Layers<'a> {
    pub fn read(model: &Section<'a>) -> Result<Self> {
        let help = "head each layer with [[model.layer]], in double brackets";
        let list = model.require("layer").map_err(|error| error.help(help))?;
        let items = list.list().map_err(|error| error.help(help))?;
        if items.len() > MOST_LAYERS {
            return Err(list.error(format!("there may be at most {MOST_LAYERS} layers")));
        }
        let grid = model.optional("grid", |item| read_grid(item, items.len()))?;
        let mut layers = Self { grid, each: Vec::new(), items: items.clone(), fields: Vec::new() };
        for item in items {
            let section = item.section(KEYS)?;
            let mut property = |quantity: Quantity| {
                layers.read_property(&section.require(quantity.name())?, quantity)
            };
            let mut layer =
                Layer::new(property(Quantity::Transmissivity)?, property(Quantity::Storage)?);
            if section.has("resistance") {
                layer.resistance = Some(property(Quantity::Resistance)?);
            }
            layer.fixed = section.or("fixed", Vec::new(), |item| layers.read_fixed(item))?;
            layers.each.push(layer);
        }
        Ok(layers)
    }

    fn read_array(&self, item: &Item<'_>) -> Result<Vec<f64>> {
        let Some(grid) = &self.grid else {
            return Err(item
                .error("an array needs `model.grid` to lie on")
                .help("give the grid, or give a number without quotes"));
        };
        let [columns, rows] = grid.cells();
        let values = item.array()?.into_grid(rows, columns);
        let mut values = values.map_err(|error| item.file_error(error.message))?;
        blank_marks(&mut values);
        Ok(values)
    }

    fn read_fixed(&self, item: &Item<'_>) -> Result<Vec<bool>> {
        Ok(self.read_array(item)?.into_iter().map(|flag| flag.abs() > 0.0).collect())
    }

    /// Of the layer that comes next.
    fn read_property(&mut self, item: &Item<'a>, quantity: Quantity) -> Result<Property> {
        if item.is_text() {
            return self.read_array(item).map(Property::Cells);
        } else if !item.is_table() {
            let forms = "a number, an array's file, or { median, log_sd } to estimate it";
            return item.number_where(forms, |_| true).map(Property::Known);
        }
        let section = item.section(&["median", "log_sd", "field"])?;
        let median = section.require("median")?.positive()?;
        let log_sd = |item: &Item<'_>| {
            let range = format!("above 0 and at most {MOST_LOG_SD}, where 2.3 is one decade");
            item.number_where(&range, |sd| sd > 0.0 && sd <= MOST_LOG_SD)
        };
        let Some(field) = section.optional("field", |item| item.section(FIELD_KEYS))? else {
            return Ok(Property::Unknown { median, log_sd: log_sd(&section.require("log_sd")?)? });
        };
        let (prior, lengths) = read_field(&field)?;
        self.fields.push((Unknown::Property(self.each.len(), quantity), prior, field));
        Ok(Property::Field { median, log_sd: section.or("log_sd", 0.0, log_sd)?, lengths })
    }

    fn belief(&self, unknown: Unknown) -> Option<(f64, f64)> {
        let Unknown::Property(layer, quantity) = unknown else { return None };
        match *self.each[layer].property(quantity)? {
            Property::Unknown { median, log_sd } | Property::Field { median, log_sd, .. } => {
                Some((median, log_sd))
            }
            _ => None,
        }
    }

    pub fn prior(&self, unknown: Unknown) -> Option<Distribution> {
        let (median, log_sd) = self.belief(unknown)?;
        Distribution::lognormal(median, log_sd).ok()
    }

    /// Each field's prior, on the model's map.
    pub fn fields(&self, model: &Pumping) -> Result<Vec<OwnField>> {
        let Some(map) = model.map() else { return Ok(Vec::new()) };
        let build = |(unknown, prior, section): &(Unknown, FieldPrior, Section<'_>)| {
            let field = gaussian::build(prior, section, map, Places::Grid(map))?;
            let name = unknown.name(model.site());
            let (median, _) = self.belief(*unknown).expect("a field has a median");
            let parameter = model.numbers().iter().position(|number| number == unknown);
            Ok(OwnField {
                description: format!("{name} ({})", gaussian::describe(prior.kind, &field)),
                level: parameter.map_or(Level::Known(median.ln()), Level::Parameter),
                name,
                prior: field,
            })
        };
        self.fields.iter().map(build).collect()
    }
}

fn read_grid(item: &Item<'_>, layers: usize) -> Result<GradedGrid> {
    let section = item.section(&["columns", "rows", "origin"])?;
    let columns = section.require("columns")?.each(Item::positive)?;
    let rows = section.require("rows")?.each(Item::positive)?;
    let origin = section.or("origin", [0.0; 2], Item::point)?;
    let cells = (columns.len() * rows.len() * layers) as f64;
    memory::check(BYTES_PER_CELL * cells, "this grid").map_err(|error| item.blame(error))?;
    GradedGrid::new(origin, &columns, &rows).map_err(|error| item.error(error))
}

/// The prior, and its least and greatest correlation length.
fn read_field(section: &Section<'_>) -> Result<(FieldPrior, [f64; 2])> {
    let kinds = FieldKind::ALL.iter().filter(|&&kind| FieldPrior::new(kind).uses("length"));
    let names: Vec<&str> = kinds.map(|kind| kind.name()).collect();
    let kind = gaussian::read_kind(section, &names)?.expect("the choices are kinds");
    let mut prior = gaussian::read_keys(kind, section)?;
    // Here it cannot be "auto".
    prior.sd = section.optional("sd", Item::positive)?;
    let lengths = match prior.length {
        Some(Length::Isotropic(length)) => [length; 2],
        Some(Length::AlongAcross([along, across])) => [along.min(across), along.max(across)],
        _ => {
            let length = section.require("length")?;
            return Err(length.error("the grid follows from this length, so it cannot be learnt"));
        }
    };
    Ok((prior, lengths))
}
