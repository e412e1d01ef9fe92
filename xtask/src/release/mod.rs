//! `cargo xtask check-release`: what was written against the release still works, and the
//! release's examples keep their answers.

mod api;
mod examples;
mod process;
mod python;
mod source;

use std::path::PathBuf;
use std::time::Instant;

use crate::Result;
use source::Source;

/// The ways in which today's version fails a user of the release, each in words.
type Breaks = Vec<String>;

const SHALLOW_CLONE: &str = "this shallow clone lacks the release; `git fetch --unshallow` gets it";

#[derive(clap::Args)]
pub struct Args {
    /// Builds nothing of the release: holds the examples to stored figures, and omits the Rust API
    #[arg(long, conflicts_with = "released_program")]
    quick: bool,
    /// Checks only these parts
    #[arg(long, value_delimiter = ',', value_name = "PARTS")]
    only: Vec<Part>,
    /// Today's enkf program, in place of a build
    #[arg(long, value_name = "PATH")]
    program: Option<PathBuf>,
    /// The released enkf program, in place of a build
    #[arg(long, value_name = "PATH")]
    released_program: Option<PathBuf>,
    /// A Python environment, or its interpreter, with today's package and tests/requirements.txt
    #[arg(long, value_name = "PATH")]
    python: Option<PathBuf>,
    /// Checks nothing, and stores the released program's figures for --quick; needs ENKF_DATA
    #[arg(long, conflicts_with_all = ["quick", "only", "program"])]
    record: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Part {
    Api,
    Examples,
    Python,
}

pub fn run(args: &Args) -> Result<()> {
    let today = Source::today()?;
    let released = Source::released(&today)?;
    if args.record {
        let released = released.ok_or(SHALLOW_CLONE)?;
        return examples::record(&released, &released.program(args.released_program.as_deref())?);
    }

    let mut break_count = 0;
    for &part in args.parts() {
        println!("== {part:?}");
        let start = Instant::now();
        let breaks = check(part, args, released.as_ref(), &today)?;
        breaks.iter().for_each(|found| println!("BROKEN: {found}"));
        println!("{} broken, in {} s", breaks.len(), start.elapsed().as_secs());
        break_count += breaks.len();
    }
    match break_count {
        0 => Ok(()),
        count => Err(format!("The release's promises are not kept: {count} broken.").into()),
    }
}

impl Args {
    fn parts(&self) -> &[Part] {
        match &self.only[..] {
            [] if self.quick => &[Part::Examples, Part::Python],
            [] => &[Part::Api, Part::Examples, Part::Python],
            chosen => chosen,
        }
    }
}

fn check(part: Part, args: &Args, released: Option<&Source>, today: &Source) -> Result<Breaks> {
    let program = || today.program(args.program.as_deref());
    match (part, released) {
        (Part::Api, Some(released)) => api::check(released, today),
        (Part::Python, Some(released)) => python::check(released, today, args.python.as_deref()),
        (Part::Examples, Some(released)) if args.quick => {
            examples::check_quickly(released, &[], &program()?)
        }
        (Part::Examples, Some(released)) => {
            let released_program = released.program(args.released_program.as_deref())?;
            examples::check(released, &released_program, &program()?)
        }
        (Part::Examples, None) if args.quick => {
            println!("Today's problem files stand in for the released ones: {SHALLOW_CLONE}");
            examples::check_quickly(today, examples::CHANGED, &program()?)
        }
        (Part::Python, None) if args.quick => {
            println!("Skipped: {SHALLOW_CLONE}");
            Ok(Breaks::new())
        }
        (_, None) => Err(SHALLOW_CLONE.into()),
    }
}
