//! `model.mesh` and `model.electrodes`.

use enkf_formats::GmshMesh;
use pde_cem::{Body, Direction, Mesh, Outline, Place};

use crate::document::{Item, Section, read_bytes};
use crate::error::{Error, Result};
use crate::models::Positive;

const ELECTRODE_KEYS: &[&str] =
    &["count", "width", "first", "direction", "angles", "positions", "names", "contact_impedance"];
const MOST_ELECTRODES: usize = 1024;

/// What it takes to mesh a body at any size.
pub(super) struct Recipe {
    outline: Outline,
    places: Vec<Place>,
    grading: f64,
}

impl Recipe {
    pub fn mesh(&self, elements: &Item<'_>) -> Result<Body> {
        let count = elements.count(1, 10_000_000)?;
        crate::memory::check(super::BYTES_PER_ELEMENT * count as f64, "this mesh")
            .map_err(|error| elements.blame(error))?;
        Body::from_outline(&self.outline, &self.places, count, self.grading)
            .map_err(|error| elements.error(error))
    }
}

pub(super) fn read(model: &Section<'_>) -> Result<(Body, Option<Recipe>, Vec<Positive>)> {
    let mesh = model.require("mesh")?;
    let electrodes = model.require("electrodes")?.section(ELECTRODE_KEYS)?;
    let (body, recipe) = if mesh.is_text() {
        (from_file(&mesh, 1.0, &electrodes)?, None)
    } else {
        let section =
            mesh.section(&["radius", "centre", "polygon", "elements", "grading", "file", "scale"])?;
        let outline = match section.one_of(&["radius", "polygon", "file"])? {
            ("radius", radius) => {
                Ok(Outline::disc(section.or("centre", [0.0; 2], Item::point)?, radius.positive()?)
                    .map_err(|error| radius.error(error))?)
            }
            ("polygon", corners) => Ok(Outline::polygon(&corners.each(Item::point)?)
                .map_err(|error| corners.error(error))?),
            (_, file) => Err(file),
        };
        match outline {
            Ok(outline) => {
                let grading = section.or("grading", 3.0, |item| {
                    item.number_where("from 1 to 100", |grading| (1.0..=100.0).contains(&grading))
                })?;
                let recipe = Recipe { places: places(&electrodes, &outline)?.0, outline, grading };
                (recipe.mesh(&section.require("elements")?)?, Some(recipe))
            }
            Err(file) => {
                (from_file(&file, section.or("scale", 1.0, Item::positive)?, &electrodes)?, None)
            }
        }
    };

    let item = electrodes.require("contact_impedance")?;
    let count = body.electrodes().len();
    let impedances = if item.is_list() {
        one_each(&item, count)?
            .into_iter()
            .map(|z| Positive { log_median: z.ln(), log_sd: 0.0 })
            .collect()
    } else {
        vec![Positive::read(&item)?; count]
    };
    Ok((body, recipe, impedances))
}

/// One positive number for all electrodes, or a list with one for each.
fn one_each(item: &Item<'_>, count: usize) -> Result<Vec<f64>> {
    let values =
        if item.is_list() { item.each(Item::positive)? } else { vec![item.positive()?; count] };
    if values.len() == count {
        Ok(values)
    } else {
        Err(item.expected(format!("one number, or one for each of the {count} electrodes")))
    }
}

/// The electrodes' places and widths.
fn places(section: &Section<'_>, outline: &Outline) -> Result<(Vec<Place>, Vec<f64>)> {
    let (kind, item) = section.one_of(&["count", "angles", "positions"])?;
    let count = if kind == "count" { item.count(2, MOST_ELECTRODES)? } else { item.list()?.len() };
    if !(2..=MOST_ELECTRODES).contains(&count) {
        return Err(item.expected(format!("a list of 2 to {MOST_ELECTRODES} electrodes")));
    }
    let width = section.require("width")?;
    let widths = one_each(&width, count)?;
    let places: Vec<Place> = match kind {
        "angles" => item
            .each(Item::number)?
            .into_iter()
            .zip(&widths)
            .map(|(angle, &width)| outline.at_angle(angle, width))
            .collect(),
        "positions" => {
            let points = item.each(Item::point)?;
            let is_far = |point| outline.distance_to(point) > 0.01 * outline.perimeter();
            if let Some(index) = points.iter().copied().position(is_far) {
                item.note(format!(
                    "electrode {} is given far from the body's edge, and is moved to it; check \
                     the units and the centre",
                    index + 1
                ));
            }
            points
                .into_iter()
                .zip(&widths)
                .map(|(point, &width)| outline.near(point, width))
                .collect()
        }
        _ => {
            let name = section.or("direction", "counterclockwise", |item| {
                item.choice(&["counterclockwise", "clockwise"])
            })?;
            let direction = if name == "clockwise" {
                Direction::Clockwise
            } else {
                Direction::Counterclockwise
            };
            outline.evenly_spaced(
                count,
                width.positive()?,
                section.or("first", 0.0, Item::number)?,
                direction,
            )
        }
    };
    outline.check_places(&places).map_err(|error| width.error(error))?;
    Ok((places, widths))
}

fn from_file(item: &Item<'_>, scale: f64, electrodes: &Section<'_>) -> Result<Body> {
    let path = item.path()?;
    let file = GmshMesh::parse(&read_bytes(&path).map_err(|error| item.blame(error))?)
        .map_err(|error| Error::from_format(&path, &error))?;
    let nodes = file.nodes.iter().map(|node| node.map(|x| scale * x)).collect();
    let mesh = Mesh::new(nodes, file.triangles).map_err(|error| item.file_error(error))?;
    if !electrodes.has("names")
        && (electrodes.has("width") || numbered(&file.curves, None).is_empty())
    {
        let (places, widths) = places(electrodes, &mesh.outline())?;
        let body =
            Body::with_places(mesh, &places).map_err(|error| electrodes.item.error(error))?;
        let moved = body
            .electrode_widths()
            .iter()
            .zip(widths)
            .filter(|&(found, wanted)| (found / wanted - 1.0).abs() > 0.05)
            .count();
        if moved > 0 {
            item.note(format!(
                "the ends of {moved} electrodes are not nodes of the mesh; moving them to nodes \
                 changed their widths by over 5%"
            ));
        }
        return Ok(body);
    }

    let listed = || {
        format!(
            "its curves are: {}",
            file.curves.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ")
        )
    };
    let curves = match electrodes.get("names") {
        Some(names) if names.is_list() => names.each(|name| {
            let wanted = name.text()?;
            let curve = file.curves.iter().find(|(name, _)| name == wanted);
            curve.ok_or_else(|| {
                name.error(format!("the mesh has no curve named `{wanted}`")).help(listed())
            })
        })?,
        Some(prefix) => numbered(&file.curves, Some(prefix.text()?)),
        None => numbered(&file.curves, None),
    };
    if let Some(count) = electrodes.get("count")
        && count.count(2, MOST_ELECTRODES)? != curves.len()
    {
        return Err(count
            .error(format!("the mesh names {} electrodes", curves.len()))
            .help(listed()));
    }
    Body::new(mesh, curves.into_iter().map(|(_, edges)| edges.clone()).collect())
        .map_err(|error| item.file_error(error).help(listed()))
}

type Curve = (String, Vec<[usize; 2]>);

/// The curves named `prefix` and a number, by that number. With no prefix, those whose name is a
/// word that starts with E, as "Electrode 3" and "E3" do.
fn numbered<'a>(curves: &'a [Curve], prefix: Option<&str>) -> Vec<&'a Curve> {
    let number = |name: &str| {
        let (word, digits) =
            name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len());
        let word = word.trim_end_matches([' ', '_', '-']).to_lowercase();
        let wanted = prefix.map(|prefix| prefix.trim_end_matches([' ', '_', '-']));
        let matches = wanted.map_or(
            word == "e" || word.starts_with("el") || word.starts_with("\u{e9}l"),
            |wanted| word == wanted.to_lowercase(),
        );
        digits.parse::<u64>().ok().filter(|_| matches)
    };
    let mut found: Vec<_> = curves.iter().filter(|(name, _)| number(name).is_some()).collect();
    found.sort_by_key(|(name, _)| number(name));
    found
}
