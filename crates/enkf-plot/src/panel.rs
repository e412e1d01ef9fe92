use crate::axis::Axis;
use crate::image::Image;
use crate::{ColourScale, Style};

#[derive(Clone, Debug)]
pub(crate) enum Layer {
    /// Each list of points is one stroke.
    Lines(Vec<Vec<[f64; 2]>>, Style),
    Points(Vec<[f64; 2]>, Style),
    /// A filled polygon.
    Area(Vec<[f64; 2]>, Style),
    /// A line across the panel, where the given axis has this value.
    Rule {
        axis: usize,
        value: f64,
        style: Style,
    },
    /// With the south-west and north-east corners of its rectangle.
    Image(Image, [[f64; 2]; 2]),
    Text([f64; 2], String),
    Names(Vec<([f64; 2], String)>),
}

impl Layer {
    pub fn style(&self) -> Option<&Style> {
        match self {
            Self::Lines(_, style) | Self::Points(_, style) | Self::Rule { style, .. } => {
                Some(style)
            }
            Self::Area(_, style) => Some(style),
            Self::Image(..) | Self::Text(..) | Self::Names(_) => None,
        }
    }

    /// The values that `axis` must cover to show this layer.
    pub fn coordinates(&self, axis: usize) -> Vec<f64> {
        match self {
            Self::Lines(lines, _) => lines.iter().flatten().map(|point| point[axis]).collect(),
            Self::Points(points, _) | Self::Area(points, _) => {
                points.iter().map(|point| point[axis]).collect()
            }
            Self::Rule { axis: along, value, .. } if *along == axis => vec![*value],
            _ => Vec::new(),
        }
    }
}

/// One set of axes and what is drawn in them. Points that are not finite are left out.
#[derive(Clone, Debug)]
pub struct Panel {
    pub(crate) title: String,
    pub(crate) axes: [Axis; 2],
    /// For a map, the south-west and north-east corners.
    bounds: Option<[[f64; 2]; 2]>,
    pub(crate) layers: Vec<Layer>,
    pub(crate) colour_bar: Option<ColourScale>,
}

impl Panel {
    /// A chart whose axes fit what is drawn.
    pub fn chart(
        title: impl Into<String>,
        x_label: impl Into<String>,
        y_label: impl Into<String>,
    ) -> Self {
        let axes = [x_label.into(), y_label.into()].map(|label| Axis { label, ..Axis::default() });
        Self { title: title.into(), axes, bounds: None, layers: Vec::new(), colour_bar: None }
    }

    /// A map of the rectangle with this south-west corner and size. Both axes have the same scale,
    /// unless that would make one side more than four times the other.
    pub fn map(title: impl Into<String>, origin: [f64; 2], size: [f64; 2]) -> Self {
        let corner = [origin[0] + size[0], origin[1] + size[1]];
        Self { bounds: Some([origin, corner]), ..Self::chart(title, "x", "y") }
            .x_range(origin[0], corner[0])
            .y_range(origin[1], corner[1])
    }

    /// An empty place in a figure.
    pub fn blank() -> Self {
        Self::chart("", "", "")
    }

    pub(crate) fn is_map(&self) -> bool {
        self.bounds.is_some()
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.title.is_empty()
            && self.layers.is_empty()
            && self.axes.iter().all(|axis| axis.label.is_empty())
    }

    /// Fixes the limits of the x axis.
    #[must_use]
    pub fn x_range(mut self, low: f64, high: f64) -> Self {
        self.axes[0].range = Some([low, high]);
        self
    }

    /// Fixes the limits of the y axis.
    #[must_use]
    pub fn y_range(mut self, low: f64, high: f64) -> Self {
        self.axes[1].range = Some([low, high]);
        self
    }

    /// Marks only whole numbers on the x axis.
    #[must_use]
    pub fn whole_x(mut self) -> Self {
        self.axes[0].is_whole = true;
        self
    }

    /// Makes the x axis logarithmic.
    #[must_use]
    pub fn log_x(mut self) -> Self {
        self.axes[0].is_log = true;
        self
    }

    /// Makes the y axis logarithmic.
    #[must_use]
    pub fn log_y(mut self) -> Self {
        self.axes[1].is_log = true;
        self
    }

    /// Fills a map's rectangle with `values`, row by row from the north, and adds the colour bar.
    /// Values that are not finite stay blank.
    #[must_use]
    pub fn raster(mut self, columns: usize, values: &[f64], scale: &ColourScale) -> Self {
        if let Some(bounds) = self.bounds
            && let Some(image) = Image::new(columns, values, scale)
        {
            self.layers.push(Layer::Image(image, bounds));
        }
        Self { colour_bar: Some(scale.clone()), ..self }
    }

    /// Drops the colour bar, for a map that shares its neighbour's.
    #[must_use]
    pub fn without_colour_bar(self) -> Self {
        Self { colour_bar: None, ..self }
    }

    /// A line through `points`.
    #[must_use]
    pub fn line(self, points: &[[f64; 2]], style: Style) -> Self {
        self.lines(vec![points.to_vec()], style)
    }

    /// Several lines with one entry in the legend.
    #[must_use]
    pub fn lines(self, lines: Vec<Vec<[f64; 2]>>, style: Style) -> Self {
        let is_empty = lines.iter().all(Vec::is_empty);
        if is_empty { self } else { self.with(Layer::Lines(lines, style)) }
    }

    /// A marker at each of `points`.
    #[must_use]
    pub fn points(self, points: &[[f64; 2]], style: Style) -> Self {
        if points.is_empty() { self } else { self.with(Layer::Points(points.to_vec(), style)) }
    }

    /// Fills between the lower and the upper y at each x of `ranges`.
    #[must_use]
    pub fn band(self, ranges: &[(f64, [f64; 2])], style: Style) -> Self {
        let lower = ranges.iter().map(|&(x, [low, _])| [x, low]);
        let upper = ranges.iter().rev().map(|&(x, [_, high])| [x, high]);
        let corners = lower.chain(upper).collect();
        if ranges.is_empty() { self } else { self.with(Layer::Area(corners, style)) }
    }

    /// Writes each name beside its point. Where they crowd, the earlier ones are kept.
    #[must_use]
    pub fn names(self, names: &[([f64; 2], String)]) -> Self {
        if names.is_empty() { self } else { self.with(Layer::Names(names.to_vec())) }
    }

    /// A line across the panel at height `y`.
    #[must_use]
    pub fn horizontal(self, y: f64, style: Style) -> Self {
        self.with(Layer::Rule { axis: 1, value: y, style })
    }

    /// A line down the panel at `x`.
    #[must_use]
    pub fn vertical(self, x: f64, style: Style) -> Self {
        self.with(Layer::Rule { axis: 0, value: x, style })
    }

    /// Small text centred at `position`.
    #[must_use]
    pub fn text(self, position: [f64; 2], text: impl Into<String>) -> Self {
        self.with(Layer::Text(position, text.into()))
    }

    fn with(mut self, layer: Layer) -> Self {
        self.layers.push(layer);
        self
    }
}
