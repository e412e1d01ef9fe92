//! `enkf forward`.

use std::path::Path;

use enkf_plot::{ColourScale, Figure, Palette};

use super::{Console, PICTURE_SCALE, ProblemArgs};
use crate::document::read_array;
use crate::domain::Mapper;
use crate::error::{Error, Result};
use crate::folder::{Folder, predictions_csv, vtk};
use crate::models::{Model, Solution};
use crate::problem::ModelAlone;

pub(super) fn forward(
    args: &ProblemArgs,
    field_path: &Path,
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
    let bad_field = |problem: String| Error::in_file(field_path, None, problem);
    let field = model.domain.field_from(read_array(field_path)?).map_err(bad_field)?;
    if Folder::at(out).path("summary.json").exists() {
        return Err(Error::in_file(out, None, "this folder holds a run")
            .help("choose another folder with --out"));
    }
    let solution = model.kind.solve(&field).map_err(|problem| {
        bad_field(problem).help("the field is the natural logarithm of the conductivity")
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

    let field = model.domain.masked(field);
    let (vtk_name, vtk_text) = for_paraview(&model, &field, &solution);
    folder.write(vtk_name, vtk_text)?;
    let picture = draw(&model, &field, &solution).png(PICTURE_SCALE).map_err(Error::failed)?;
    folder.write("solution.png", picture)?;

    compare(predicted, &measurements.values, console);
    let out = out.display();
    console
        .say(format_args!("Wrote predictions.csv, {file}, {vtk_name} and solution.png in {out}"));
    Ok(())
}

fn for_paraview(model: &Model, field: &[f64], solution: &Solution) -> (&'static str, String) {
    let field = [(model.kind.field_label().to_owned(), field.to_vec())];
    if solution.is_on_nodes {
        vtk(&model.domain, &field, &solution.states)
    } else {
        vtk(&model.domain, &[&field, &solution.states[..]].concat(), &[])
    }
}

/// The field, beside its first state.
fn draw(model: &Model, field: &[f64], solution: &Solution) -> Figure {
    let mapper = Mapper::new(&model.domain, &model.marks);
    let map = |title: &str, label: &str, values: &[f64]| {
        let scale = ColourScale::covering(label, Palette::Viridis, values.iter().copied());
        mapper.field(title, values, &scale)
    };
    let title = format!("Solution: {}", solution.states[0].0);
    let panels = vec![
        map("Field", model.kind.field_label(), field),
        map(&title, model.kind.quantity(), &solution.in_cells(&model.domain)[0]),
    ];
    Figure::new(2, panels)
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
