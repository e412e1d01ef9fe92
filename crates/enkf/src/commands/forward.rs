use std::path::Path;

use enkf_plot::{ColourScale, Figure, Palette};

use super::{Console, ProblemArgs};
use crate::document::read_array;
use crate::error::{Error, Result};
use crate::folder::{Folder, predictions_csv, vtk};
use crate::problem::{Physics, read_model};
use crate::report::Mapper;

pub(super) fn forward(
    args: &ProblemArgs,
    field_path: &Path,
    out: &Path,
    console: &Console,
) -> Result<()> {
    let (model, measurements, resolved, notes) = read_model(&args.path(), &args.overrides)?;
    let pde = model.pde().ok_or_else(|| {
        Error::input("`enkf forward` solves the built-in models only")
            .help("try your own model with `enkf check --run-model`")
    })?;
    console.warn(&notes);
    let bad_field = |problem: String| Error::in_file(field_path, None, problem);
    let field = model.domain.field_from(read_array(field_path)?).map_err(bad_field)?;
    if Folder::at(out).path("summary.json").exists() {
        return Err(Error::in_file(out, None, "this folder holds a run")
            .help("choose another folder with --out"));
    }
    let unsolvable = |error: &dyn std::fmt::Display| {
        bad_field(error.to_string()).help("the field is the natural logarithm of the conductivity")
    };

    let solutions = pde.solutions(&field).map_err(|error| unsolvable(&error))?;
    let (predicted, file) = match &pde.physics {
        Physics::Darcy(_) => (pde.forward.predict(&field), "heads.npy"),
        Physics::Eit(tank) => (tank.predict(&*pde.forward, &field), "potentials.npy"),
    };
    let predicted = predicted.map_err(|failure| unsolvable(&failure))?;

    let outputs = ["predictions.csv", file].map(|name| out.join(name));
    if let Some(input) = resolved.first_input(&outputs) {
        return Err(Error::would_replace_input(input));
    }
    let folder = Folder::create(out)?;
    let sd: Vec<f64> = measurements.sd.iter().map(|sd| sd.unwrap_or(f64::NAN)).collect();
    folder.write(
        "predictions.csv",
        predictions_csv(
            &measurements.headings,
            &measurements.labels,
            [&measurements.values, &predicted, &sd],
        ),
    )?;
    let conductivity = [("ln conductivity".to_owned(), model.domain.masked(field))];
    let (title, first) = &solutions[0];
    let (shape, (vtk_name, vtk_text)) = match &pde.physics {
        Physics::Darcy(_) => {
            let shape = (solutions.len() > 1)
                .then_some(solutions.len())
                .into_iter()
                .chain(model.domain.shape())
                .collect();
            (shape, vtk(&model.domain, &[&conductivity, &solutions[..]].concat(), &[]))
        }
        Physics::Eit(_) => {
            (vec![solutions.len(), first.len()], vtk(&model.domain, &conductivity, &solutions))
        }
    };
    folder.write_array(
        file,
        &shape,
        &solutions.iter().flat_map(|(_, values)| values.iter().copied()).collect::<Vec<_>>(),
    )?;
    folder.write(vtk_name, vtk_text)?;

    let mapper = Mapper::new(&model.domain, &model.marks);
    let map = |title: &str, label: &str, values: &[f64]| {
        mapper.field(
            title,
            values,
            &ColourScale::covering(label, Palette::Viridis, values.iter().copied()),
        )
    };
    let figure = Figure::new(
        2,
        vec![
            map("Field", model.field_label(), &conductivity[0].1),
            map(&format!("Solution: {title}"), model.quantity(), &model.in_cells(first)),
        ],
    );
    folder.write("solution.png", figure.png(1.5).map_err(Error::failed)?)?;

    let residuals: Vec<f64> = predicted
        .iter()
        .zip(&measurements.values)
        .map(|(a, b)| (a - b).abs())
        .filter(|gap| gap.is_finite())
        .collect();
    if let Some(largest) = residuals.iter().copied().reduce(f64::max) {
        let rms =
            (residuals.iter().map(|gap| gap * gap).sum::<f64>() / residuals.len() as f64).sqrt();
        console.say(format_args!(
            "Against {} data: root mean square difference {rms:.3e}, largest {largest:.3e}.",
            residuals.len()
        ));
    }
    console.say(format_args!(
        "Wrote predictions.csv, {file}, {vtk_name} and solution.png in {}",
        out.display()
    ));
    Ok(())
}
