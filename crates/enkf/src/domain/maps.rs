//! Maps of fields, with the wells or electrodes on them.

use enkf_plot::{Colour, ColourScale, Marker, Panel, Style};
use pde_cem::Body;
use serde::{Deserialize, Serialize};

use super::{Domain, Painter, scatter};

/// More points or triangles than this would only grey the picture, and swell its file.
const MOST_DRAWN: usize = 30_000;
/// More electrodes' numbers than this would overlap.
const MOST_NUMBERS: usize = 48;
/// The room around a mesh, and the distance of an electrode's number from it, in its widths.
const MESH_MARGIN: f64 = 0.075;
const NUMBER_OFFSET: f64 = 0.04;
/// The room round a grid whose boundaries are drawn, in its widths.
const BOUNDARY_MARGIN: f64 = 0.03;
/// The least height of a plan of the wells, and the room for their names, in its widths.
const PLAN_ASPECT: f64 = 0.5;
const PLAN_MARGIN: f64 = 0.15;

/// What is drawn on a map beside the field.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Marks {
    pub wells: Vec<[f64; 2]>,
    pub readings: Vec<[f64; 2]>,
    pub fixed_heads: Vec<[f64; 2]>,
    pub leakage: Vec<[f64; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub names: Vec<([f64; 2], String)>,
    /// Only the set-up shows them.
    #[serde(skip)]
    pub boundaries: Vec<Edge>,
}

/// A part of the model's edge, and the condition on it.
#[derive(Clone, Debug)]
pub(crate) struct Edge {
    pub label: String,
    pub colour: Colour,
    pub lines: Vec<Vec<[f64; 2]>>,
}

impl Marks {
    /// A map of the wells alone; `None` if none is named.
    pub fn plan(&self, title: &str) -> Option<Panel> {
        let points: Vec<[f64; 2]> = self.names.iter().map(|(point, _)| *point).collect();
        let grid = scatter::surrounding_grid(&points).filter(|_| !points.is_empty())?;
        let longer = grid.size()[0].max(grid.size()[1]);
        let size = grid.size().map(|side| side.max(PLAN_ASPECT * longer) + PLAN_MARGIN * longer);
        let origin =
            [0, 1].map(|axis| grid.origin()[axis] - (size[axis] - grid.size()[axis]) / 2.0);
        Some(self.drawn_on(Panel::map(title, origin, size)))
    }

    fn drawn_on(&self, panel: Panel) -> Panel {
        let radius = (30.0 / (self.readings.len() as f64).sqrt()).clamp(0.8, 2.3);
        panel
            .points(
                &self.fixed_heads,
                Style::new(Colour::GREY).marker(Marker::Square, 1.8).label("fixed head"),
            )
            .points(
                &self.leakage,
                Style::new(Colour::SKY).marker(Marker::Square, 1.8).label("leakage"),
            )
            .points(
                &self.wells,
                Style::new(Colour::RED).marker(Marker::Triangle, 5.5).label("pumping well"),
            )
            .points(
                &self.readings,
                Style::new(Colour::WHITE).marker(Marker::Circle, radius).label("observation"),
            )
            .names(&self.names)
    }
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
            _ => return self.marked(self.with_boundaries(panel)),
        };
        let outline =
            |&[a, b, c]: &[usize; 3]| [a, b, c, a].map(|node| body.nodes()[node]).to_vec();
        let shown = if body.triangles().len() <= MOST_DRAWN { body.triangles() } else { &[] };
        self.marked(
            panel.lines(shown.iter().map(outline).collect(), Style::new(Colour::GREY).width(0.35)),
        )
    }

    fn with_boundaries(&self, panel: Panel) -> Panel {
        let grid = self.domain.image_grid();
        let [x, y] = grid.origin();
        let [width, height] = grid.size();
        let margin = BOUNDARY_MARGIN * width.max(height);
        let panel =
            panel.x_range(x - margin, x + width + margin).y_range(y - margin, y + height + margin);
        self.marks.boundaries.iter().fold(panel, |panel, Edge { label, colour, lines }| {
            panel.lines(lines.clone(), Style::new(*colour).width(3.5).label(label))
        })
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
        self.marks.drawn_on(panel)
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
