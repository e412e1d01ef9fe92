//! What the program prints. A closed pipe is no reason to fail a run, so write errors are dropped.

use std::fmt::Display;
use std::io::{IsTerminal, Write, stderr, stdout};

use enkf_plot::{ColourScale, Palette};

use crate::domain::Domain;
use crate::problem::{Problem, describe_runner, facts};

pub(super) struct Console {
    pub is_quiet: bool,
}

impl Console {
    pub fn say(&self, line: impl Display) {
        if !self.is_quiet {
            let _ = writeln!(stdout(), "{line}");
        }
    }

    pub fn complain(&self, line: impl Display) {
        let _ = writeln!(stderr(), "{line}");
    }

    pub fn warn(&self, notes: &[String]) {
        notes.iter().for_each(|note| self.complain(format_args!("warning: {note}")));
    }

    pub fn fact(&self, heading: &str, line: &str) {
        self.say(format_args!("{heading:<8}{line}"));
    }

    pub fn problem(&self, problem: &Problem) {
        facts(problem).iter().for_each(|(heading, line)| self.fact(heading, line));
        describe_runner(problem).iter().for_each(|line| self.fact("runner", line));
    }

    /// On a terminal, draws fields side by side on one colour scale, two pixels to a character.
    pub fn preview(&self, domain: &Domain, fields: &[(&str, &[f64])]) {
        const SIDE: f64 = 36.0;
        if fields.is_empty()
            || !stdout().is_terminal()
            || std::env::var_os("NO_COLOR").is_some()
            || std::env::var_os("TERM").is_some_and(|term| term == "dumb")
        {
            return;
        }
        let grid = domain.image_grid();
        let paint = domain.painter();
        let [width, height] = grid.size().map(|side| {
            (SIDE * side / grid.size()[0].max(grid.size()[1])).max(4.0) as usize / 2 * 2
        });
        let scale = ColourScale::covering(
            "",
            Palette::Viridis,
            fields.iter().flat_map(|(_, values)| values.iter().copied()),
        );
        let images: Vec<Vec<f64>> = fields.iter().map(|(_, values)| paint(values)).collect();
        let [columns, rows] = grid.cells();
        self.say(fields.iter().map(|(name, _)| format!("{name:<width$}  ")).collect::<String>());
        for line in 0..height / 2 {
            let character = |image: &[f64], x: usize| {
                let [upper, lower] = [2 * line, 2 * line + 1].map(|y| {
                    let value = image[(2 * y + 1) * rows / (2 * height) * columns
                        + (2 * x + 1) * columns / (2 * width)];
                    let [red, green, blue] = scale.colour(value).0;
                    value.is_finite().then(|| format!("8;2;{red};{green};{blue}m"))
                });
                match (upper, lower) {
                    (Some(upper), Some(lower)) => {
                        format!("\x1b[3{upper}\x1b[4{lower}\u{2580}\x1b[0m")
                    }
                    (Some(upper), None) => format!("\x1b[3{upper}\u{2580}\x1b[0m"),
                    (None, Some(lower)) => format!("\x1b[3{lower}\u{2584}\x1b[0m"),
                    (None, None) => " ".to_owned(),
                }
            };
            self.say(
                images
                    .iter()
                    .map(|image| (0..width).map(|x| character(image, x)).collect::<String>() + "  ")
                    .collect::<String>(),
            );
        }
    }
}
