//! Maps and charts as SVG and PNG. A [`Figure`] is a grid of [`Panel`]s, and a panel is axes with
//! layers drawn in order. PNG output carries its own font.
//!
//! ```
//! use enkf_plot::{Colour, Figure, Panel, Style};
//!
//! let panel = Panel::chart("Misfit", "iteration", "misfit")
//!     .log_y()
//!     .line(&[[0.0, 300.0], [1.0, 80.0], [2.0, 12.0]], Style::new(Colour::BLUE).label("mean"))
//!     .horizontal(14.3, Style::new(Colour::BLACK).dashed().label("stopping line"));
//! assert!(Figure::from(panel).svg().contains("stopping line"));
//! ```
//!
//! This crate is a part of the `enkf` program, and not an interface of its own: it may change in
//! any release.

mod axis;
mod bitmap;
mod canvas;
mod colour;
mod figure;
mod font;
mod image;
mod layout;
mod names;
mod panel;
mod render;
mod style;
mod svg;

pub use axis::format_number;
pub use colour::{Colour, ColourScale, Palette};
pub use figure::{Error, Figure};
pub use panel::Panel;
pub use style::{Marker, Style};
