//! `model.mesh` and `model.electrodes`.

use enkf_formats::GmshMesh;
use pde_cem::{Body, Direction, Mesh, Outline, Place};

use crate::document::{Item, Section, read_bytes};
use crate::error::{Error, Result};
use crate::memory;
use crate::models::Positive;

const MESH_KEYS: &[&str] = &["radius", "centre", "polygon", "elements", "grading", "file", "scale"];
const ELECTRODE_KEYS: &[&str] =
    &["count", "width", "first", "direction", "angles", "positions", "names", "contact_impedance"];
const MOST_ELECTRODES: usize = 1024;
/// The mesher's own limit.
const MOST_ELEMENTS: usize = 10_000_000;
/// An electrode this share of the perimeter from the edge is further off than rounding explains.
const FAR_FROM_EDGE: f64 = 0.01;
/// A relative change in an electrode's width that shows in its voltages.
const NOTABLE_WIDTH_CHANGE: f64 = 0.05;
/// What may stand between the word and the number in a curve's name.
const SEPARATORS: [char; 3] = [' ', '_', '-'];

/// A name, and the edges that bear it.
type Curve = (String, Vec<[usize; 2]>);

/// What it takes to mesh a body at any size.
pub(super) struct Recipe {
    outline: Outline,
    places: Vec<Place>,
    grading: f64,
}

impl Recipe {
    fn read(mesh: &Section<'_>, electrodes: &Section<'_>, outline: Outline) -> Result<Self> {
        let grading = mesh.or("grading", Body::DEFAULT_GRADING, |item| {
            item.number_where("from 1 to 100", |grading| (1.0..=100.0).contains(&grading))
        })?;
        let (places, _) = places(electrodes, &outline)?;
        Ok(Self { outline, places, grading })
    }

    pub fn mesh(&self, elements: &Item<'_>) -> Result<Body> {
        let count = elements.count(1, MOST_ELEMENTS)?;
        memory::check(super::BYTES_PER_ELEMENT * count as f64, "this mesh")
            .map_err(|error| elements.blame(error))?;
        Body::from_outline(&self.outline, &self.places, count, self.grading)
            .map_err(|error| elements.error(error))
    }
}

pub(super) fn read(model: &Section<'_>) -> Result<(Body, Option<Recipe>, Vec<Positive>)> {
    let mesh = model.require("mesh")?;
    let electrodes = model.require("electrodes")?.section(ELECTRODE_KEYS)?;
    let (body, recipe) = read_body(&mesh, &electrodes)?;
    let impedances = impedances(&electrodes.require("contact_impedance")?, &body)?;
    Ok((body, recipe, impedances))
}

/// The body, and its recipe unless the mesh comes from a file.
fn read_body(mesh: &Item<'_>, electrodes: &Section<'_>) -> Result<(Body, Option<Recipe>)> {
    if mesh.is_text() {
        return Ok((from_file(mesh, 1.0, electrodes)?, None));
    }
    let section = mesh.section(MESH_KEYS)?;
    let (key, item) = section.one_of(&["radius", "polygon", "file"])?;
    let outline = match key {
        "radius" => Outline::disc(section.or("centre", [0.0; 2], Item::point)?, item.positive()?),
        "polygon" => Outline::polygon(&item.each(Item::point)?),
        _ => {
            let scale = section.or("scale", 1.0, Item::positive)?;
            return Ok((from_file(&item, scale, electrodes)?, None));
        }
    };
    let outline = outline.map_err(|error| item.error(error))?;
    let recipe = Recipe::read(&section, electrodes, outline)?;
    let body = recipe.mesh(&section.require("elements")?)?;
    Ok((body, Some(recipe)))
}

fn impedances(item: &Item<'_>, body: &Body) -> Result<Vec<Positive>> {
    let count = body.electrodes().len();
    if !item.is_list() {
        return Ok(vec![Positive::read(item)?; count]);
    }
    let known = |impedance: f64| Positive { log_median: impedance.ln(), log_sd: 0.0 };
    Ok(one_each(item, count)?.into_iter().map(known).collect())
}

/// One positive number for all electrodes, or a list with one for each.
fn one_each(item: &Item<'_>, count: usize) -> Result<Vec<f64>> {
    let values =
        if item.is_list() { item.each(Item::positive)? } else { vec![item.positive()?; count] };
    if values.len() != count {
        return Err(item.expected(format!("one number, or one for each of the {count} electrodes")));
    }
    Ok(values)
}

/// The electrodes' places and widths.
fn places(section: &Section<'_>, outline: &Outline) -> Result<(Vec<Place>, Vec<f64>)> {
    let (key, item) = section.one_of(&["count", "angles", "positions"])?;
    let count = if key == "count" { item.count(2, MOST_ELECTRODES)? } else { item.list()?.len() };
    if !(2..=MOST_ELECTRODES).contains(&count) {
        return Err(item.expected(format!("a list of 2 to {MOST_ELECTRODES} electrodes")));
    }
    let width = section.require("width")?;
    let widths = one_each(&width, count)?;
    let places = match key {
        "angles" => at_angles(&item, &widths, outline)?,
        "positions" => at_positions(&item, &widths, outline)?,
        _ => evenly_spaced(section, count, &width, outline)?,
    };
    outline.check_places(&places).map_err(|error| width.error(error))?;
    Ok((places, widths))
}

fn at_angles(item: &Item<'_>, widths: &[f64], outline: &Outline) -> Result<Vec<Place>> {
    let angles = item.each(Item::number)?;
    Ok(angles.iter().zip(widths).map(|(&angle, &width)| outline.at_angle(angle, width)).collect())
}

fn at_positions(item: &Item<'_>, widths: &[f64], outline: &Outline) -> Result<Vec<Place>> {
    let points = item.each(Item::point)?;
    let is_far = |point| outline.distance_to(point) > FAR_FROM_EDGE * outline.perimeter();
    if let Some(index) = points.iter().copied().position(is_far) {
        item.note(format!(
            "electrode {} is given far from the body's edge, and is moved to it; check the units \
             and the centre",
            index + 1
        ));
    }
    Ok(points.iter().zip(widths).map(|(&point, &width)| outline.near(point, width)).collect())
}

fn evenly_spaced(
    section: &Section<'_>,
    count: usize,
    width: &Item<'_>,
    outline: &Outline,
) -> Result<Vec<Place>> {
    let name =
        section.optional("direction", |item| item.choice(&["counterclockwise", "clockwise"]))?;
    let direction = match name {
        Some("clockwise") => Direction::Clockwise,
        _ => Direction::Counterclockwise,
    };
    let width = width.positive()?;
    let first = section.or("first", 0.0, Item::number)?;
    Ok(outline.evenly_spaced(count, width, first, direction))
}

fn from_file(item: &Item<'_>, scale: f64, electrodes: &Section<'_>) -> Result<Body> {
    let path = item.path()?;
    let bytes = read_bytes(&path).map_err(|error| item.blame(error))?;
    let file = GmshMesh::parse(&bytes).map_err(|error| Error::from_format(&path, &error))?;
    let nodes = file.nodes.iter().map(|node| node.map(|x| scale * x)).collect();
    let mesh = Mesh::new(nodes, file.triangles).map_err(|error| item.file_error(error))?;
    let uses_curves = electrodes.has("names")
        || (!electrodes.has("width") && !numbered(&file.curves, None).is_empty());
    if uses_curves {
        with_curves(item, mesh, &file.curves, electrodes)
    } else if !["count", "angles", "positions"].iter().any(|key| electrodes.has(key)) {
        Err(no_electrodes(item, &file.curves))
    } else {
        with_places(item, mesh, electrodes)
    }
}

fn no_electrodes(file: &Item<'_>, curves: &[Curve]) -> Error {
    let names: Vec<&str> = curves.iter().map(|(name, _)| name.as_str()).collect();
    let places = "place them with `count`, `angles` or `positions`, and `width`";
    let help = if names.is_empty() {
        format!(
            "it has no physical curves at all; Gmsh drops them from format 2.2 under \
             Mesh.SaveAll. Save it as 4.1, or {places}"
        )
    } else {
        format!(
            "its curves are: {}. List the electrodes' in `model.electrodes.names`, or {places}",
            names.join(", ")
        )
    };
    file.file_error("no electrode curves were found, with names like `Electrode 3`").help(help)
}

/// The mesh in `file`, with electrodes where the problem places them.
fn with_places(file: &Item<'_>, mesh: Mesh, electrodes: &Section<'_>) -> Result<Body> {
    let (places, widths) = places(electrodes, &mesh.outline())?;
    let body = Body::with_places(mesh, &places).map_err(|error| electrodes.item.error(error))?;
    let moved = body
        .electrode_widths()
        .iter()
        .zip(widths)
        .filter(|&(found, wanted)| (found / wanted - 1.0).abs() > NOTABLE_WIDTH_CHANGE)
        .count();
    if moved > 0 {
        file.note(format!(
            "the ends of {moved} electrodes are not nodes of the mesh; moving them to nodes \
             changed their widths by over {:.0}%",
            100.0 * NOTABLE_WIDTH_CHANGE
        ));
    }
    Ok(body)
}

/// The mesh in `file`, with some of its named curves as electrodes.
fn with_curves(
    file: &Item<'_>,
    mesh: Mesh,
    curves: &[Curve],
    electrodes: &Section<'_>,
) -> Result<Body> {
    let names: Vec<&str> = curves.iter().map(|(name, _)| name.as_str()).collect();
    let listing = format!("its curves are: {}", names.join(", "));
    let named = |item: &Item<'_>| {
        let wanted = item.text()?;
        curves.iter().find(|(name, _)| name == wanted).ok_or_else(|| {
            item.error(format!("the mesh has no curve named `{wanted}`")).help(&listing)
        })
    };
    let chosen = match electrodes.get("names") {
        Some(list) if list.is_list() => list.each(named)?,
        Some(prefix) => numbered(curves, Some(prefix.text()?)),
        None => numbered(curves, None),
    };
    if let Some(count) = electrodes.get("count")
        && count.count(2, MOST_ELECTRODES)? != chosen.len()
    {
        let problem = format!("the mesh names {} electrodes", chosen.len());
        return Err(count.error(problem).help(listing));
    }
    let edges = chosen.into_iter().map(|(_, edges)| edges.clone()).collect();
    Body::new(mesh, edges).map_err(|error| file.file_error(error).help(listing))
}

/// The curves that are named as electrodes, in the order of their numbers.
fn numbered<'a>(curves: &'a [Curve], prefix: Option<&str>) -> Vec<&'a Curve> {
    let number = |(name, _): &&Curve| electrode_number(name, prefix);
    let mut found: Vec<_> = curves.iter().filter(|curve| number(curve).is_some()).collect();
    found.sort_by_key(number);
    found
}

/// The number in a name that is `prefix` and a number. With no prefix, the word must be E or start
/// as "electrode" does, as in "E3" and "Electrode 3".
fn electrode_number(name: &str, prefix: Option<&str>) -> Option<u64> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let word = stem.trim_end_matches(SEPARATORS).to_lowercase();
    let is_electrode = match prefix {
        Some(prefix) => word == prefix.trim_end_matches(SEPARATORS).to_lowercase(),
        None => word == "e" || word.starts_with("el") || word.starts_with("\u{e9}l"),
    };
    name[stem.len()..].parse().ok().filter(|_| is_electrode)
}
