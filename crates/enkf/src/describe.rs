//! A problem in words, for `enkf check` and the report.

use enkf_core::Step;
use enkf_plot::format_number;

use crate::Problem;
use crate::domain::Domain;
use crate::folder::{Geometry, Scene};
use crate::problem::Physics;

/// "1 update", "2 updates".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Problem {
    pub(crate) fn method_name(&self) -> &'static str {
        match self.settings.step {
            _ if matches!(self.settings.update, enkf_core::Update::Linearised { .. }) => {
                "levenberg-marquardt"
            }
            Step::Unregularized => "unregularized",
            Step::Tempered { .. } => "tempered",
            _ => "regularizing",
        }
    }

    pub(crate) fn facts(&self) -> Vec<(String, String)> {
        let (data, unknowns, backend) =
            (&self.data, &self.field.unknowns, self.model.statistics.backend);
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
        let mut prior = self.field.description.clone();
        if !unknowns.phases.is_empty() {
            prior += &format!("; a level set of {} phases", unknowns.phases.len());
        }
        if !unknowns.scalars().is_empty() {
            prior += &format!("; {}", counted(unknowns.scalars().len(), "unknown scalar"));
        }
        let tau = format_number(self.settings.tau, 3);
        let settings = match self.settings.step {
            Step::Regularizing { rho } => format!(", rho {rho}, tau {tau}"),
            Step::Tempered { pace } => format!(", pace {pace}"),
            _ => format!(", tau {tau}"),
        };
        let facts = [
            ("model", self.describe_model()),
            ("data", measured),
            ("prior", prior),
            (
                "method",
                format!(
                    "{}, {} members{settings}, seed {}",
                    self.method_name(),
                    self.members,
                    self.seed
                ),
            ),
            ("solver", format!("{backend}, {} at a time", counted(backend.lanes(), "member"))),
        ];
        facts.map(|(heading, line)| (heading.to_owned(), line)).to_vec()
    }

    pub(crate) fn scene(&self) -> Scene {
        let unknowns = &self.field.unknowns;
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
            phases: unknowns.phases.iter().map(|phase| (phase.name.clone(), phase.label)).collect(),
            scalars: unknowns
                .scalars()
                .iter()
                .map(|scalar| {
                    (scalar.name.clone(), scalar.prior.log_median.exp(), scalar.prior.log_sd)
                })
                .collect(),
            marks: self.model.marks.clone(),
            geometry: Geometry::of(&self.model.domain),
        }
    }

    fn describe_model(&self) -> String {
        match &self.model.physics {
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
