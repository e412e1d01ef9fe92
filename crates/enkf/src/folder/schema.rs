//! The JSON files of a run folder, format 1. A field added later needs a default.

use enkf_traits::Grid;
use pde_cem::{Body, Mesh};
use serde::{Deserialize, Serialize};

use crate::domain::{Domain, Marks, scatter};
use crate::models::Curves;
use crate::problem::{Problem, facts};
use crate::run::Seconds;

pub(crate) const FORMAT: u32 = 1;
/// The method of a run that calibrated nothing.
pub(super) const NO_METHOD: &str = "none";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Ending {
    Converged,
    Stalled,
    IterationLimit,
    Interrupted,
    Failed,
}

/// `summary.json`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Summary {
    pub format: u32,
    /// "sound", "doubtful" or "poor". The first release wrote none.
    #[serde(default)]
    pub verdict: Option<String>,
    #[serde(default)]
    pub findings: Vec<Finding>,
    pub status: Ending,
    pub iterations: usize,
    pub forward_runs: usize,
    pub failed_runs: usize,
    pub misfit: Option<f64>,
    #[serde(default)]
    pub estimate_misfit: Option<f64>,
    pub noise_level: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub noise_scale: Option<f64>,
    #[serde(default)]
    pub spread_is_uncertainty: bool,
    #[serde(default)]
    pub filled_predictions: usize,
    pub seed: u64,
    pub simd: String,
    pub seconds: Seconds,
    pub method: String,
    pub members: usize,
    /// The number of data fitted.
    pub data: usize,
    /// The misfit at which the discrepancy rule stops, if the method uses it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stopping_misfit: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<f64>,
    /// The share of the area whose phase is not the truth's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub misclassified: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
    pub version: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Finding {
    pub kind: String,
    pub message: String,
}

impl Summary {
    pub fn is_sound(&self) -> bool {
        self.verdict.as_deref() == Some(enkf_core::Verdict::Sound.name())
    }

    /// The misfit that the noise alone would give, in stated sds.
    pub fn expected_misfit(&self) -> f64 {
        self.noise_level * self.noise_scale.unwrap_or(1.0)
    }

    pub fn is_survey(&self) -> bool {
        self.method == NO_METHOD
    }

    pub fn has_results(&self) -> bool {
        !matches!(self.status, Ending::Failed | Ending::Interrupted)
    }

    /// Levenberg-Marquardt's members only measure derivatives.
    pub fn has_spread(&self) -> bool {
        self.method != "levenberg-marquardt"
    }
}

/// `scene.json`: what the report needs to know of the problem, so that it needs no input file.
#[derive(Serialize, Deserialize)]
pub(crate) struct Scene {
    pub format: u32,
    pub title: String,
    /// What one datum is, such as "head".
    pub quantity: String,
    /// Headings and lines that describe the set-up.
    pub facts: Vec<(String, String)>,
    pub notes: Vec<String>,
    /// The name and label of each phase. They rise in conductivity, as the estimate's colours do.
    pub phases: Vec<(String, u8)>,
    pub scalars: Vec<ScalarName>,
    /// What the field is, such as "ln conductivity".
    pub field: String,
    /// The range of the correlation length, if it is learnt. It is then the first scalar.
    pub lengths: Option<[f64; 2]>,
    pub is_localised: bool,
    pub marks: Marks,
    pub geometry: Geometry,
    /// The columns of `predictions.csv` that identify a datum.
    #[serde(default = "first_headings")]
    pub headings: Vec<String>,
    /// The rows that are inequalities, and how far below and above its value each may lie.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub limits: Vec<(usize, [Option<f64>; 2])>,
    /// The name of each field, if the model has its own. They are stored as logarithms.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub properties: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub curves: Option<Curves>,
    /// If the data are changes: the value of the field that they are changes from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reference: Option<f64>,
    #[serde(default)]
    pub is_series: bool,
}

/// The headings that a folder may have if its scene does not list them.
fn first_headings() -> Vec<String> {
    ["name", "x", "y", "test", "pattern", "channel"].map(str::to_owned).into()
}

impl Scene {
    pub fn of(problem: &Problem) -> Self {
        let Problem { model, data, .. } = problem;
        let unknowns = &problem.field.unknowns;
        let mut phases: Vec<_> = unknowns.phases.iter().collect();
        phases.sort_by(|a, b| a.conductivity.log_median.total_cmp(&b.conductivity.log_median));
        let scalars = unknowns.scalars().iter().map(|scalar| ScalarName {
            name: scalar.name.clone(),
            is_logarithmic: scalar.prior.is_logarithmic(),
        });
        let change = if data.is_difference { " change" } else { "" };
        Self {
            format: FORMAT,
            limits: data.limits.iter().map(|&(row, by)| (row, by.map(Some))).collect(),
            title: problem.title.clone(),
            quantity: format!("{}{change}", model.kind.quantity()),
            facts: facts(problem),
            notes: problem.notes().to_vec(),
            phases: phases.into_iter().map(|phase| (phase.name.clone(), phase.label)).collect(),
            scalars: scalars.collect(),
            field: model.field_label(),
            lengths: unknowns.learns_length().then(|| unknowns.scalars()[0].prior.bounds()),
            is_localised: problem.settings.localisation.is_some(),
            reference: model.kind.reference().map(|reference| reference.level),
            is_series: data.series.is_some(),
            marks: model.marks.clone(),
            geometry: Geometry::of(&model.domain),
            headings: data.headings.iter().map(|&heading| heading.to_owned()).collect(),
            properties: model.own_fields().iter().map(|field| field.name.clone()).collect(),
            curves: model.kind.curves().cloned(),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ScalarName {
    pub name: String,
    /// Whether it is shown on a logarithmic scale.
    pub is_logarithmic: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Geometry {
    Points(Vec<[f64; 2]>),
    Grid { origin: [f64; 2], size: [f64; 2], cells: [usize; 2], inactive: Vec<usize> },
    Mesh { nodes: Vec<[f64; 2]>, triangles: Vec<[usize; 3]>, electrodes: Vec<Vec<[usize; 2]>> },
}

impl Geometry {
    pub fn of(domain: &Domain) -> Self {
        match domain {
            Domain::Grid { grid, active } => {
                let inactive = (0..active.len()).filter(|&cell| !active[cell]).collect();
                Self::Grid {
                    origin: grid.origin(),
                    size: grid.size(),
                    cells: grid.cells(),
                    inactive,
                }
            }
            Domain::Points(points) => Self::Points(points.clone()),
            Domain::Mesh(body) => Self::Mesh {
                nodes: body.nodes().to_vec(),
                triangles: body.triangles().to_vec(),
                electrodes: body.electrodes().to_vec(),
            },
        }
    }

    pub fn domain(&self) -> Option<Domain> {
        match self {
            Self::Grid { origin, size, cells, inactive } => {
                let grid = Grid::new(*origin, *size, *cells)?;
                crate::memory::check(16.0 * grid.cell_count() as f64, "").ok()?;
                let mut active = vec![true; grid.cell_count()];
                inactive
                    .iter()
                    .try_for_each(|&cell| active.get_mut(cell).map(|active| *active = false))?;
                Some(Domain::Grid { grid, active })
            }
            Self::Points(points) => {
                scatter::surrounding_grid(points).map(|_| Domain::Points(points.clone()))
            }
            Self::Mesh { nodes, triangles, electrodes } => {
                Mesh::new(nodes.clone(), triangles.clone())
                    .and_then(|mesh| Body::new(mesh, electrodes.clone()))
                    .ok()
                    .map(Domain::Mesh)
            }
        }
    }
}
