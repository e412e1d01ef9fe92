//! Writes a run's fields.

use enkf_formats::{VtkField, write_esri_ascii, write_geotiff, write_npy_header};
use enkf_traits::Grid;

use super::Folder;
use crate::domain::Domain;
use crate::error::{Error, Result};
use crate::names::map_names;
use crate::problem::Problem;
use crate::run::Run;

/// The arrays from which the report is drawn.
pub(super) fn save_fields(folder: &Folder, problem: &Problem, run: &Run) -> Result<()> {
    let domain = &problem.model.domain;
    let truth = problem.truth.as_ref().map(|truth| ("truth.npy", &truth.values));
    let average = run.average.as_ref().map(|average| ("average.npy", average));
    let always = [("mean.npy", &run.mean), ("sd.npy", &run.sd)];
    for (name, values) in always.into_iter().chain(truth).chain(average) {
        folder.write_array(name, &problem.model.field_shape(), &domain.masked(values.clone()))?;
    }
    let [columns, rows] = domain.image_grid().cells();
    if !matches!(domain, Domain::Grid { .. }) {
        folder.write_array("image.npy", &[rows, columns], &domain.painter()(&run.mean))?;
    }
    if let Some((labels, probabilities)) = run.segmentation.as_ref().zip(run.probabilities.as_ref())
    {
        folder.write_with("segmentation.npy", |file| {
            enkf_formats::write_npy_labels(file, &[rows, columns], labels)
        })?;
        let shape = [vec![probabilities.phases().len()], domain.shape()].concat();
        folder.write_array(
            "probabilities.npy",
            &shape,
            &domain.masked(probabilities.phases().concat()),
        )?;
    }
    Ok(())
}

/// The files that only other programs read.
pub(super) fn save_exports(folder: &Folder, problem: &Problem, run: &Run) -> Result<()> {
    let domain = &problem.model.domain;
    folder.write_with("ensemble.npy", |file| {
        write_npy_header(
            &mut *file,
            &[vec![problem.members], problem.model.field_shape()].concat(),
        )?;
        run.members.iter().try_for_each(|member| {
            enkf_formats::write_npy_values(
                &mut *file,
                &domain.masked(problem.log_conductivity(member)),
            )
        })
    })?;

    if !problem.model.own_fields().is_empty() {
        return save_own_fields(folder, problem, run);
    }
    let mut fields = vec![
        ("mean".to_owned(), domain.masked(run.mean.clone())),
        ("sd".to_owned(), domain.masked(run.sd.clone())),
    ];
    if let Domain::Grid { grid, .. } = domain {
        for (name, values) in &fields {
            save_map(folder, name, grid, values)?;
        }
    }
    fields.extend(
        problem.truth.iter().map(|truth| ("truth".to_owned(), domain.masked(truth.values.clone()))),
    );
    let phases = problem
        .field
        .unknowns
        .phases
        .iter()
        .zip(run.probabilities.iter().flat_map(|probabilities| probabilities.phases()));
    fields.extend(phases.map(|(phase, values)| {
        (format!("probability of {}", phase.name), domain.masked(values.clone()))
    }));
    let (name, text) = vtk(domain, &fields, &[]);
    folder.write(name, text)
}

/// For a GIS, as ESRI ASCII and as GeoTIFF.
fn save_map(folder: &Folder, name: &str, grid: &Grid, values: &[f64]) -> Result<()> {
    let [columns, _] = grid.cells();
    let text = write_esri_ascii(grid.origin(), grid.spacing(), columns, values);
    folder.write(&format!("{name}.asc"), text)?;
    let image = write_geotiff(grid.origin(), grid.spacing(), columns, values);
    folder.write(&format!("{name}.tif"), image.map_err(Error::failed)?)
}

/// Each property in its own units, and the sd of its logarithm.
fn save_own_fields(folder: &Folder, problem: &Problem, run: &Run) -> Result<()> {
    let domain = &problem.model.domain;
    let grid = domain.image_grid();
    let moments = run.mean.chunks(domain.len()).zip(run.sd.chunks(domain.len()));
    let mut fields = Vec::new();
    for (field, (mean, sd)) in problem.model.own_fields().iter().zip(moments) {
        let maps = [mean.iter().map(|log| log.exp()).collect(), sd.to_vec()];
        for (name, values) in map_names(&field.name).iter().zip(&maps) {
            save_map(folder, name, &grid, values)?;
        }
        fields
            .extend([field.name.clone(), format!("sd of ln {}", field.name)].into_iter().zip(maps));
    }
    let (name, text) = vtk(domain, &fields, &[]);
    folder.write(name, text)
}

/// The name and content of the file for ParaView. Only a mesh has fields on its nodes.
pub(crate) fn vtk(
    domain: &Domain,
    on_cells: &[(String, Vec<f64>)],
    on_nodes: &[(String, Vec<f64>)],
) -> (&'static str, String) {
    let [on_cells, on_nodes] = [on_cells, on_nodes].map(|fields| {
        fields
            .iter()
            .map(|(name, values)| (name.as_str(), &values[..]))
            .collect::<Vec<VtkField<'_>>>()
    });
    match domain {
        Domain::Grid { grid, .. } => (
            "field.vti",
            enkf_formats::write_vti(grid.origin(), grid.spacing(), grid.cells(), &on_cells),
        ),
        Domain::Points(points) => {
            let vertices: Vec<[usize; 1]> = (0..points.len()).map(|point| [point]).collect();
            ("field.vtu", enkf_formats::write_vtu(points, &vertices, &[], &on_cells))
        }
        Domain::Mesh(body) => (
            "field.vtu",
            enkf_formats::write_vtu(body.nodes(), body.triangles(), &on_cells, &on_nodes),
        ),
    }
}
