//! The three ways in which a member is evaluated: by our solver, by a program, or by a server.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use enkf_external::{
    Exchange, Journal, Originals, Simulator, Site, Supervision, Umbridge, Workshop, run_members,
};
use enkf_traits::Outcome;

use super::Solver;
use super::salvage::Salvaging;
use crate::document::{Item, Section};
use crate::error::{Error, Result};

/// A Slurm task of a built-in model solves this many batches, to be worth its start.
const BATCHES_IN_A_TASK: usize = 8;
/// Over three years. Longer times overflow when they are multiplied by the retries.
const MOST_SECONDS: f64 = 1e8;

#[derive(Clone, Copy)]
pub(crate) enum Engine<'a> {
    Solver(&'a Solver),
    Program(&'a Program),
    Server(&'a Server),
}

pub(crate) struct Program {
    pub command: Vec<String>,
    /// Each file to copy, and its path in a member's folder.
    pub files: Vec<(PathBuf, PathBuf)>,
    /// Whether the files are all that lie in one folder, and were not listed by the user.
    pub copies_its_folder: bool,
    /// Where workers run one member after another. With none, each member has a fresh folder.
    pub site: Option<Site>,
    pub exchange: Exchange,
    pub patience: Patience,
    /// Why it cannot run. This is held back so that `check` can first say all else.
    pub obstacle: Option<Error>,
}

pub(crate) struct Server {
    pub url: String,
    pub name: Option<String>,
    pub config: serde_json::Value,
    pub patience: Patience,
}

/// How long one run may take, and how often it is tried again.
#[derive(Clone, Copy, Default)]
pub(crate) struct Patience {
    pub timeout: Option<Duration>,
    pub retries: usize,
}

/// An engine that is ready for members.
pub(crate) enum Connection<'a> {
    Solver(&'a Solver),
    Program(&'a Program, Option<Workshop>),
    Server(Umbridge, Patience),
}

/// Members to evaluate, and where their results go.
pub(crate) struct Work<'a> {
    pub members: &'a [usize],
    /// The model's input for a member.
    pub inputs: &'a (dyn Fn(usize) -> Vec<f64> + Sync),
    /// Whether a member's outputs can be used.
    pub check: &'a (dyn Fn(&[f64]) -> Outcome + Sync),
    /// Whether outputs that fail that check are still worth keeping, once no retry is left.
    pub is_worth_keeping: &'a (dyn Fn(&[f64]) -> bool + Sync),
    /// The most programs or requests at a time.
    pub concurrent: usize,
    pub journal: &'a Journal,
    pub originals: &'a Originals,
    /// Where the folders of failed members are kept.
    pub failures: &'a Path,
    pub stop: &'a AtomicBool,
    /// Called as each program or request ends.
    pub finished: &'a (dyn Fn() + Sync),
}

impl Program {
    pub fn runs_alone(&self) -> bool {
        matches!(self.site, Some(Site::InPlace(_)))
    }
}

impl Patience {
    pub(super) fn read(section: &Section<'_>, default: Self) -> Result<Self> {
        let seconds = |item: &Item<'_>| {
            let is_allowed = |time| time > 0.0 && time <= MOST_SECONDS;
            item.number_where("a positive number of seconds, up to 1e8", is_allowed)
        };
        let timeout = section.optional("timeout", seconds)?.map(Duration::from_secs_f64);
        Ok(Self {
            timeout: timeout.or(default.timeout),
            retries: section.or("retries", default.retries, |item| item.count(0, 100))?,
        })
    }

    fn supervision<'a>(
        self,
        check: &'a (dyn Fn(&[f64]) -> Outcome + Sync),
        stop: &'a AtomicBool,
    ) -> Supervision<'a> {
        Supervision { timeout: self.timeout, retries: self.retries, check, stop }
    }
}

impl<'a> Engine<'a> {
    /// The members that suit one Slurm task, and the longest that one of them can take.
    pub fn task_share(self) -> Result<(usize, Option<Duration>)> {
        match self {
            Self::Solver(solver) => Ok((BATCHES_IN_A_TASK * solver.forward.batch_size(), None)),
            Self::Program(Program { patience, .. }) => {
                let attempts = patience.retries as u32 + 1;
                Ok((1, patience.timeout.map(|limit| limit * attempts)))
            }
            Self::Server(_) => Err(Error::input("a UM-Bridge server schedules its own runs")
                .help("start its load balancer on the cluster, and set `runner.concurrent`")),
        }
    }

    /// A server is asked whether it takes this many `inputs` and gives this many `rows`.
    pub fn connect(self, inputs: usize, rows: usize, stop: &AtomicBool) -> Result<Connection<'a>> {
        let Server { url, name, config, patience } = match self {
            Self::Solver(solver) => return Ok(Connection::Solver(solver)),
            Self::Program(program) => {
                return Ok(Connection::Program(program, program.site.clone().map(Workshop::new)));
            }
            Self::Server(server) => server,
        };
        let supervision = patience.supervision(&|_| Ok(()), stop);
        let server = Umbridge::connect(url, name.as_deref(), config.clone(), supervision)
            .map_err(Error::from_external)?;
        let takes = server.input_len();
        let gives = server.output_len();
        if takes != inputs || gives != rows {
            let sizes = format!(
                "the server's model takes {takes} inputs and gives {gives} outputs, but the \
                 problem has {inputs} unknowns and {rows} rows of data"
            );
            return Err(Error::input(sizes).help(
                "it is sent the field and then the parameters, and its outputs are the data's \
                 rows in order; leave the value empty in a row that was not measured",
            ));
        }
        Ok(Connection::Server(server, *patience))
    }
}

impl Connection<'_> {
    /// Records every row of each member's output in the journal.
    pub fn run(&self, work: &Work<'_>) -> Result<()> {
        let &Work { members, inputs, concurrent, journal, failures, finished, .. } = work;
        let simulate = |simulator: &dyn Simulator, patience: Patience| {
            let supervision = patience.supervision(work.check, work.stop);
            let simulator = Salvaging { simulator, is_worth_keeping: work.is_worth_keeping };
            run_members(&simulator, members, inputs, concurrent, journal, supervision, finished)
        };
        let result = match self {
            Self::Solver(solver) => solver.on_its_threads(|| solver.run(members, inputs, journal)),
            Self::Program(Program { command, files, exchange, patience, .. }, workshop) => {
                let scratch = journal.folder();
                let workshop = workshop.as_ref();
                let program = enkf_external::Program {
                    command,
                    files,
                    originals: work.originals,
                    exchange,
                    scratch,
                    failures,
                    workshop,
                };
                simulate(&program, *patience)
            }
            Self::Server(server, patience) => simulate(server, *patience),
        };
        result.map_err(Error::from_external)
    }
}
