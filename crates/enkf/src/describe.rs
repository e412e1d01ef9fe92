//! A problem in words, for `enkf check` and the report.

use enkf_core::{Step, Update};
use enkf_plot::format_number;

use crate::Problem;
use crate::domain::Domain;
use crate::folder::{Geometry, ScalarName, Scene};
use crate::problem::{Kind, Physics, Runner};

/// "1 update", "2 updates".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Problem {
    pub(crate) fn method_name(&self) -> &'static str {
        match self.settings.step {
            _ if matches!(self.settings.update, Update::Linearised { .. }) => "levenberg-marquardt",
            Step::Unregularized => "unregularized",
            Step::Tempered { .. } => "tempered",
            Step::Scheduled { .. } => "es-mda",
            _ => "regularizing",
        }
    }

    /// The misfit at which the discrepancy rule stops, if the method uses it.
    pub(crate) fn stopping_misfit(&self) -> Option<f64> {
        self.settings
            .step
            .uses_noise_level()
            .then(|| self.settings.tau * self.data.observations.noise_level())
    }

    pub(crate) fn facts(&self) -> Vec<(String, String)> {
        let data = &self.data;
        let unknowns = &self.field.unknowns;
        let kind = format!(
            "{}{}",
            if data.is_synthetic { "synthetic " } else { "" },
            self.model.quantity()
        );
        let mut measured = counted(data.measured(), &kind)
            + if data.is_difference { ", as changes from the reference" } else { "" };
        if data.observations.values().len() < data.measured() {
            measured += &format!(
                ", reduced to {} independent combinations",
                data.observations.values().len()
            );
        }
        let phases = unknowns.phases.len();
        let scalars = unknowns.scalars().len() - usize::from(unknowns.learns_length());
        let prior = [
            Some(self.field.description.clone()).filter(|description| !description.is_empty()),
            (phases > 0).then(|| format!("a level set of {phases} phases")),
            (scalars > 0).then(|| {
                counted(
                    scalars,
                    if self.model.pde().is_some() { "unknown scalar" } else { "parameter" },
                )
            }),
        ];
        let prior = prior.into_iter().flatten().collect::<Vec<_>>().join("; ");
        let solver = self.model.pde().map(|pde| pde.statistics.backend);
        let solver = solver.map(|backend| {
            ("solver", format!("{backend}, {} at a time", counted(backend.lanes(), "member")))
        });
        let facts = [
            ("model", self.describe_model()),
            ("data", measured),
            ("prior", prior),
            ("method", self.describe_method()),
        ];
        facts.into_iter().chain(solver).map(|(heading, line)| (heading.to_owned(), line)).collect()
    }

    /// Where members run, unless that is in this process.
    pub(crate) fn describe_runner(&self) -> Option<String> {
        match &self.runner {
            Runner::Slurm(slurm) => {
                Some(format!("Slurm, {} in each task", counted(slurm.batch, "member")))
            }
            Runner::Local(_) if self.model.pde().is_some() => None,
            Runner::Local(concurrent) => Some(format!(
                "local, {} at a time",
                concurrent.unwrap_or_else(rayon::current_num_threads)
            )),
        }
    }

    fn describe_method(&self) -> String {
        let settings = &self.settings;
        let tau = format_number(self.settings.tau, 3);
        let step = match &settings.step {
            Step::Regularizing { rho } => format!("rho {rho}, tau {tau}"),
            Step::Tempered { pace } => format!("pace {pace}"),
            Step::Scheduled { alphas } => counted(alphas.len(), "step"),
            _ => format!("tau {tau}"),
        };
        let parts = [
            Some(format!("{}, {} members, {step}", self.method_name(), self.members)),
            (settings.update == Update::SquareRoot).then(|| "square-root update".to_owned()),
            settings.localisation.as_ref().map(|_| "localised".to_owned()),
            (settings.inflation != 1.0).then(|| format!("inflation {}", settings.inflation)),
            Some(format!("seed {}", self.seed)),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    pub(crate) fn scene(&self) -> Scene {
        let unknowns = &self.field.unknowns;
        let mut phases: Vec<_> = unknowns.phases.iter().collect();
        phases.sort_by(|a, b| a.conductivity.log_median.total_cmp(&b.conductivity.log_median));
        Scene {
            format: 1,
            title: self.title.clone(),
            quantity: format!(
                "{}{}",
                self.model.quantity(),
                if self.data.is_difference { " change" } else { "" }
            ),
            facts: self.facts(),
            notes: self.notes().to_vec(),
            phases: phases.into_iter().map(|phase| (phase.name.clone(), phase.label)).collect(),
            scalars: unknowns
                .scalars()
                .iter()
                .map(|scalar| ScalarName {
                    name: scalar.name.clone(),
                    is_logarithmic: scalar.prior.is_logarithmic(),
                })
                .collect(),
            field: self.model.field_label().to_owned(),
            lengths: unknowns.learns_length().then(|| unknowns.scalars()[0].prior.bounds()),
            is_localised: self.settings.localisation.is_some(),
            marks: self.model.marks.clone(),
            geometry: Geometry::of(&self.model.domain),
        }
    }

    fn describe_model(&self) -> String {
        let pde = match (&self.model.kind, self.model.pest()) {
            (_, Some(case)) => return format!("the PEST case {}", case.name),
            (Kind::Program(program), _) => {
                return format!(
                    "the program {}",
                    enkf_external::pest::listed(&[program.command.join(" ")])
                );
            }
            (Kind::Server(server), _) => {
                return format!(
                    "{} through UM-Bridge",
                    server.name.as_deref().unwrap_or("a model")
                );
            }
            (Kind::Pde(pde), _) => pde,
        };
        match &pde.physics {
            Physics::Darcy(groundwater) => {
                let [columns, rows] = groundwater.aquifer.grid().cells();
                let mut parts = vec![format!("Darcy flow on {columns} x {rows} cells")];
                if let Domain::Grid { active, .. } = &self.model.domain
                    && active.contains(&false)
                {
                    parts.push(format!(
                        "{} active",
                        active.iter().filter(|&&active| active).count()
                    ));
                }
                let counts = [
                    (self.model.marks.wells.len(), "pumping well"),
                    (groundwater.tests.len(), "test"),
                ];
                parts.extend(
                    counts
                        .into_iter()
                        .filter(|&(count, _)| count > 0)
                        .map(|(count, noun)| counted(count, noun)),
                );
                parts.join(", ")
            }
            Physics::Eit(tank) => format!(
                "complete electrode model on {} triangles, {} electrodes, {} x {}",
                tank.body.triangles().len(),
                tank.body.electrodes().len(),
                counted(tank.protocol.currents().iter().len(), "pattern"),
                counted(tank.protocol.channels().iter().len(), "channel"),
            ),
        }
    }
}
