//! Maps of fields, with the wells or electrodes on them.

use enkf_plot::{Colour, ColourScale, Marker, Panel, Style};
use pde_cem::Body;
use serde::{Deserialize, Serialize};

use super::{Domain, Painter};

/// More points or triangles than this would only grey the picture, and swell its file.
const MOST_DRAWN: usize = 30_000;
/// More electrodes' numbers than this would overlap.
const MOST_NUMBERS: usize = 48;
/// The room around a mesh, and the distance of an electrode's number from it, in its widths.
const MESH_MARGIN: f64 = 0.075;
const NUMBER_OFFSET: f64 = 0.04;

/// What is drawn on a map beside the field.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Marks {
    pub wells: Vec<[f64; 2]>,
    pub readings: Vec<[f64; 2]>,
    pub fixed_heads: Vec<[f64; 2]>,
    pub leakage: Vec<[f64; 2]>,
}

/// Drops the points that repeat.
pub(crate) fn keep_distinct(points: &mut Vec<[f64; 2]>) {
    points.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    points.dedup();
}

pub(crate) struct Mapper<'a> {
    domain: &'a Domain,
    marks: &'a Marks,
    paint: Painter<'a>,
}

impl<'a> Mapper<'a> {
    pub fn new(domain: &'a Domain, marks: &'a Marks) -> Self {
        Self { domain, marks, paint: domain.painter() }
    }

    /// A field with one value for each cell or triangle.
    pub fn field(&self, title: &str, values: &[f64], scale: &ColourScale) -> Panel {
        self.marked(self.bare_field(title, values, scale))
    }

    /// As [`Self::field`], without wells or electrodes.
    pub fn bare_field(&self, title: &str, values: &[f64], scale: &ColourScale) -> Panel {
        self.image(title, &(self.paint)(values), scale)
    }

    /// Pixels that are labels, each drawn in the colour of its phase's place in `phases`.
    pub fn phases(&self, title: &str, labels: &[f64], phases: &[(String, u8)]) -> Panel {
        let scale = ColourScale::covering(
            "",
            enkf_plot::Palette::Viridis,
            [-0.15, phases.len() as f64 - 1.0],
        );
        let place = |label: f64| {
            phases
                .iter()
                .position(|phase| f64::from(phase.1) == label)
                .map_or(f64::NAN, |place| place as f64)
        };
        let inside = (self.paint)(&vec![0.0; self.domain.len()]);
        let places: Vec<f64> =
            labels.iter().zip(inside).map(|(&label, inside)| place(label) + inside).collect();
        let with_key = phases.iter().enumerate().fold(
            self.image(title, &places, &scale),
            |panel, (place, (name, label))| {
                let style = Style::new(scale.colour(place as f64))
                    .marker(Marker::Square, 5.0)
                    .label(format!("{name} ({label})"));
                panel.points(&[[f64::NAN; 2]], style)
            },
        );
        self.marked(with_key.without_colour_bar())
    }

    /// The cells, and everything placed on them.
    pub fn set_up(&self, title: &str) -> Panel {
        let scale = ColourScale::covering("", enkf_plot::Palette::Diverging, [-1.0, 1.0]);
        let panel = self
            .image(title, &(self.paint)(&vec![-0.2; self.domain.len()]), &scale)
            .without_colour_bar();
        let body = match self.domain {
            Domain::Mesh(body) => body,
            Domain::Points(points) if points.len() <= MOST_DRAWN => {
                return self.marked(
                    panel.points(
                        points,
                        Style::new(Colour::GREY)
                            .marker(Marker::Circle, 1.2)
                            .label("point of the field"),
                    ),
                );
            }
            _ => return self.marked(panel),
        };
        let outline =
            |&[a, b, c]: &[usize; 3]| [a, b, c, a].map(|node| body.nodes()[node]).to_vec();
        let shown = if body.triangles().len() <= MOST_DRAWN { body.triangles() } else { &[] };
        self.marked(
            panel.lines(shown.iter().map(outline).collect(), Style::new(Colour::GREY).width(0.35)),
        )
    }

    fn image(&self, title: &str, pixels: &[f64], scale: &ColourScale) -> Panel {
        let grid = self.domain.image_grid();
        let [x, y] = grid.origin();
        let [width, height] = grid.size();
        let margin =
            if let Domain::Mesh(_) = self.domain { MESH_MARGIN * width.max(height) } else { 0.0 };
        let panel =
            Panel::map(title, [x, y], [width, height]).raster(grid.cells()[0], pixels, scale);
        panel.x_range(x - margin, x + width + margin).y_range(y - margin, y + height + margin)
    }

    fn marked(&self, panel: Panel) -> Panel {
        if let Domain::Mesh(body) = self.domain {
            return self.with_electrodes(panel, body);
        }
        let radius = (30.0 / (self.marks.readings.len() as f64).sqrt()).clamp(0.8, 2.3);
        panel
            .points(
                &self.marks.fixed_heads,
                Style::new(Colour::GREY).marker(Marker::Square, 1.8).label("fixed head"),
            )
            .points(
                &self.marks.leakage,
                Style::new(Colour::SKY).marker(Marker::Square, 1.8).label("leakage"),
            )
            .points(
                &self.marks.wells,
                Style::new(Colour::RED).marker(Marker::Triangle, 5.5).label("pumping well"),
            )
            .points(
                &self.marks.readings,
                Style::new(Colour::WHITE).marker(Marker::Circle, radius).label("observation"),
            )
    }

    fn with_electrodes(&self, panel: Panel, body: &Body) -> Panel {
        let segments = body
            .electrodes()
            .iter()
            .flatten()
            .map(|edge| edge.map(|node| body.nodes()[node]).to_vec())
            .collect();
        let outline = body.outline();
        let [width, height] = self.domain.image_grid().size();
        let offset = NUMBER_OFFSET * width.max(height);
        let step = body.electrodes().len().div_ceil(MOST_NUMBERS);
        let numbered = (1..).zip(body.electrodes()).step_by(step);
        numbered.fold(
            panel.lines(segments, Style::new(Colour::RED).width(3.0)),
            |panel, (number, edges): (usize, _)| {
                let mut centre = [0.0; 2];
                let mut normal = [0.0; 2];
                for [a, b] in edges.iter().map(|edge| edge.map(|node| body.nodes()[node])) {
                    let turned = [b[1] - a[1], a[0] - b[0]];
                    let sense = 1f64.copysign(turned[0] * normal[0] + turned[1] * normal[1]);
                    centre = [0, 1]
                        .map(|axis| centre[axis] + (a[axis] + b[axis]) / (2 * edges.len()) as f64);
                    normal = [0, 1].map(|axis| normal[axis] + sense * turned[axis]);
                }
                let beside = |side: f64| {
                    [0, 1].map(|axis| {
                        centre[axis] + side * offset * normal[axis] / normal[0].hypot(normal[1])
                    })
                };
                panel.text(
                    beside(if outline.contains(beside(1.0)) { -1.0 } else { 1.0 }),
                    number.to_string(),
                )
            },
        )
    }
}
