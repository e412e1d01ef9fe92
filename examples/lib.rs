//! The example problems, compiled into the `enkf` program for `enkf new`.
//!
//! This crate is a part of the `enkf` program, and not an interface of its own: it may change in
//! any release.

/// A problem file and the files that it names.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Example {
    /// The name that `enkf new` takes.
    pub name: &'static str,
    /// What it shows, in a line.
    pub summary: &'static str,
    /// The name and text of each file, `problem.toml` first.
    pub files: &'static [(&'static str, &'static str)],
}

macro_rules! example {
    ($name:literal, $summary:literal $(, $file:literal)*) => {
        Example {
            name: $name,
            summary: $summary,
            files: &[
                ("problem.toml", include_str!(concat!($name, "/problem.toml"))),
                $(($file, include_str!(concat!($name, "/", $file))),)*
            ],
        }
    };
}

/// Every example.
pub const EXAMPLES: &[Example] = &[
    example!("darcy", "the paper's aquifer: conductivity from 100 heads"),
    example!(
        "tomography",
        "steady pumping tests read from CSV files; put in your own",
        "wells.csv",
        "heads.csv",
        "river.csv"
    ),
    example!(
        "pumping",
        "a pumping test: transmissivity and storage from drawdown against time",
        "wells.csv",
        "pumping.csv",
        "drawdown.csv"
    ),
    example!(
        "pumping-tomography",
        "several pumping tests: maps of transmissivity and storage",
        "wells.csv",
        "pumping.csv",
        "drawdown.csv"
    ),
    example!("facies", "the layers of an aquifer, by a level set"),
    example!("eit", "impedance tomography: three inclusions in a disc"),
    example!("eit-shapes", "impedance tomography with sharp edges, by a level set"),
    example!(
        "frames",
        "impedance tomography from an instrument's frames; put in your own",
        "frame.txt",
        "reference.txt"
    ),
    example!(
        "command",
        "a program of your own, here a few lines of Python",
        "model.py",
        "observations.csv"
    ),
    example!(
        "reservoir",
        "history matching with OPM Flow",
        "model.py",
        "FIVESPOT.DATA",
        "observations.csv",
        "truth.txt"
    ),
    example!("ktc2023", "measured voltages: the Kuopio Tomography Challenge 2023 (download)"),
    example!("kit4", "measured voltages: the KIT4 saline tank (download)"),
];
