//! `enkf forward`.

use std::path::Path;

use enkf_plot::{ColourScale, Figure, Palette};

use super::{Console, PICTURE_SCALE, ProblemArgs};
use crate::document::read_array;
use crate::domain::{Domain, Mapper};
use crate::error::{Error, Result};
use crate::folder::{Folder, predictions_csv, vtk};
use crate::models::{Model, Solution};
use crate::problem::ModelAlone;
use crate::words::listed;

type Named = (String, Vec<f64>);

pub(super) fn forward(
    args: &ProblemArgs,
    field_path: Option<&Path>,
    out: &Path,
    console: &Console,
) -> Result<()> {
    let ModelAlone { model, measurements, resolved, notes } =
        ModelAlone::read(&args.path(), &args.overrides)?;
    if model.solver().is_none() {
        return Err(Error::input("`enkf forward` solves the built-in models only")
            .help("try your own model with `enkf check --run-model`"));
    }
    console.warn(&notes);
    let field = read_field(&model, field_path)?;
    console.warn(assumed(&model, field_path).as_slice());
    if Folder::at(out).path("summary.json").exists() {
        return Err(Error::in_file(out, None, "this folder holds a run")
            .help("choose another folder with --out"));
    }
    let solution = model.kind.solve(&field).map_err(|problem| match field_path {
        Some(path) => Error::in_file(path, None, problem)
            .help("the field is the natural logarithm of the conductivity"),
        None => Error::input(problem),
    })?;
    let Solution { predicted, states, file, shape, .. } = &solution;

    let outputs = ["predictions.csv", file].map(|name| out.join(name));
    if let Some(input) = resolved.first_input(&outputs) {
        return Err(Error::would_replace_input(input));
    }
    let folder = Folder::create(out)?;
    let sd: Vec<f64> = measurements.sd.iter().map(|sd| sd.unwrap_or(f64::NAN)).collect();
    let columns = [&measurements.values[..], predicted, &sd];
    let table = predictions_csv(&measurements.headings, &measurements.labels, columns);
    folder.write("predictions.csv", table)?;
    let values: Vec<f64> = states.iter().flat_map(|(_, values)| values).copied().collect();
    folder.write_array(file, shape, &values)?;

    let domain = solution.domain.as_ref().unwrap_or(&model.domain);
    let fields = named(&model, model.domain.masked(field));
    let (vtk_name, vtk_text) = for_paraview(domain, &fields, &solution);
    folder.write(vtk_name, vtk_text)?;
    let picture =
        draw(&model, domain, &fields, &solution).png(PICTURE_SCALE).map_err(Error::failed)?;
    folder.write("solution.png", picture)?;

    compare(predicted, &measurements.values, console);
    let out = out.display();
    console
        .say(format_args!("Wrote predictions.csv, {file}, {vtk_name} and solution.png in {out}"));
    Ok(())
}

/// A model's own fields are uniform, at their priors' medians, unless a file gives them.
fn read_field(model: &Model, path: Option<&Path>) -> Result<Vec<f64>> {
    let Some(path) = path else {
        let fields = model.kind.own_fields().ok_or_else(|| {
            Error::input("this model needs --field: the natural logarithm of its conductivity")
        })?;
        let medians: Vec<f64> = model.parameters.iter().map(|each| each.as_input(0.0)).collect();
        let levels = fields.iter().map(|field| field.level.log(&medians));
        return Ok(levels.flat_map(|level| vec![level; model.domain.len()]).collect());
    };
    let array = read_array(path)?;
    let field = match model.domain.is_empty() {
        true => Err("this problem has no unknown field for --field to give".to_owned()),
        false => model.field_from(array),
    };
    field.map_err(|problem| Error::in_file(path, None, problem))
}

/// Names the unknowns of a model with fields of its own that nothing gives a value.
fn assumed(model: &Model, field_path: Option<&Path>) -> Option<String> {
    let fields = model.kind.own_fields()?.iter().filter(|_| field_path.is_none());
    let mut names: Vec<String> = model.parameters.iter().map(|each| each.name.clone()).collect();
    names.extend(fields.map(|field| format!("the field of {}", field.name)));
    (!names.is_empty())
        .then(|| format!("these are unknown, and take their priors' medians: {}", listed(&names)))
}

fn named(model: &Model, field: Vec<f64>) -> Vec<Named> {
    let Some(own) = model.kind.own_fields() else { return vec![(model.field_label(), field)] };
    let names = own.iter().map(|field| format!("ln {}", field.name));
    names.zip(field.chunks(model.domain.len().max(1)).map(<[f64]>::to_vec)).collect()
}

fn for_paraview(domain: &Domain, fields: &[Named], solution: &Solution) -> (&'static str, String) {
    if solution.is_on_nodes {
        vtk(domain, fields, &solution.states)
    } else {
        vtk(domain, &[fields, &solution.states[..]].concat(), &[])
    }
}

/// The first field, if there is one, beside the first state.
fn draw(model: &Model, domain: &Domain, fields: &[Named], solution: &Solution) -> Figure {
    let mapper = Mapper::new(domain, &model.marks);
    let map = |title: &str, label: &str, values: &[f64]| {
        let scale = ColourScale::covering(label, Palette::Viridis, values.iter().copied());
        mapper.field(title, values, &scale)
    };
    let title = format!("Solution: {}", solution.states[0].0);
    let mut panels = Vec::from_iter(fields.first().map(|(name, field)| map("Field", name, field)));
    panels.push(map(&title, model.kind.quantity(), &solution.in_cells(domain)[0]));
    Figure::new(panels.len(), panels)
}

fn compare(predicted: &[f64], observed: &[f64], console: &Console) {
    let gaps = predicted.iter().zip(observed).map(|(a, b)| (a - b).abs());
    let gaps: Vec<f64> = gaps.filter(|gap| gap.is_finite()).collect();
    let Some(largest) = gaps.iter().copied().reduce(f64::max) else { return };
    let count = gaps.len();
    let rms = (gaps.iter().map(|gap| gap * gap).sum::<f64>() / count as f64).sqrt();
    console.say(format_args!(
        "Against {count} data: root mean square difference {rms:.3e}, largest {largest:.3e}."
    ));
}
