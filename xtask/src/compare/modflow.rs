//! Writes, runs and reads a MODFLOW 6 model: one confined layer, pumped and then left to recover.
//! It saves no heads and no budgets, and only writes what the wells read.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use crate::Result;

const SIMULATION: &str = "\
BEGIN options\n MEMORY_PRINT_OPTION none\n NOCHECK\nEND options
BEGIN timing\n TDIS6 m.tdis\nEND timing
BEGIN models\n GWF6 m.nam m\nEND models
BEGIN exchanges\nEND exchanges
BEGIN solutiongroup 1\n IMS6 m.ims m\nEND solutiongroup\n";
const PACKAGES: &str = "\
BEGIN packages
 DIS6 m.dis\n IC6 m.ic\n NPF6 m.npf\n STO6 m.sto\n WEL6 m.wel\n OBS6 m.obs
END packages\n";

pub struct Case {
    /// Of the columns, and of the rows.
    pub sizes: Vec<f64>,
    /// These two go row by row from the north.
    pub transmissivity: Vec<f64>,
    pub storage: Vec<f64>,
    /// The column and the row of each, from 0. The first pumps.
    pub wells: Vec<[usize; 2]>,
    pub rate: f64,
}

/// The same in both periods.
#[derive(Clone, Copy)]
pub struct Stepping {
    pub duration: f64,
    pub steps: usize,
    /// Of the last step to the first.
    pub ratio: f64,
    /// On the change of head in the linear solver.
    pub tolerance: f64,
}

pub struct Modflow {
    program: PathBuf,
    folder: tempfile::TempDir,
}

impl Modflow {
    /// If the program does not run, says that it is skipped.
    pub fn find(program: &Path) -> Result<Option<Self>> {
        if Command::new(program).arg("--version").output().is_err() {
            println!("  MODFLOW 6: skipped, since {} cannot be run", program.display());
            return Ok(None);
        }
        let program = program.canonicalize().unwrap_or_else(|_| program.to_owned());
        Ok(Some(Self { program, folder: tempfile::tempdir()? }))
    }

    fn write(&self, name: &str, text: &str) -> Result<()> {
        Ok(std::fs::write(self.folder.path().join(name), text)?)
    }

    /// The layer is 1 thick, so that its conductivity is its transmissivity.
    pub fn write_model(&self, case: &Case) -> Result<()> {
        let array = |name: &str, values: &[f64]| {
            let lines: Vec<String> = values.iter().map(|value| format!("{value:e}")).collect();
            format!("{name}\nINTERNAL\n{}\n", lines.join("\n"))
        };
        let cell = |[column, row]: [usize; 2]| format!("1 {} {}", row + 1, column + 1);
        let count = case.sizes.len();
        let shape = block("dimensions", &format!("NLAY 1\nNROW {count}\nNCOL {count}\n"));
        let sizes = array("delr", &case.sizes) + &array("delc", &case.sizes);
        let cells = block("griddata", &(sizes + "top\nCONSTANT 1\nbotm\nCONSTANT 0\n"));
        let flow = "icelltype\nCONSTANT 0\n".to_owned() + &array("k", &case.transmissivity);
        let storage = "iconvert\nCONSTANT 0\n".to_owned() + &array("ss", &case.storage);
        let pump = format!("{} {}\n", cell(case.wells[0]), -case.rate);
        let wells = case.wells.iter().enumerate();
        let heads: String =
            wells.map(|(well, &at)| format!("w{well} HEAD {}\n", cell(at))).collect();

        self.write("mfsim.nam", SIMULATION)?;
        self.write("m.nam", PACKAGES)?;
        self.write("m.dis", &(block("options", "NOGRB\n") + &shape + &cells))?;
        self.write("m.ic", &block("griddata", "strt\nCONSTANT 0\n"))?;
        self.write("m.npf", &block("griddata", &flow))?;
        self.write("m.sto", &(block("griddata", &storage) + &block("period 1", "TRANSIENT\n")))?;
        let periods = block("period 1", &pump) + &block("period 2", "");
        self.write("m.wel", &(block("dimensions", "MAXBOUND 1\n") + &periods))?;
        self.write("m.obs", &block("continuous FILEOUT heads.csv", &heads))
    }

    /// The equations are linear, so one outer iteration is all that a step needs.
    pub fn write_stepping(&self, stepping: Stepping) -> Result<()> {
        let Stepping { duration, steps, ratio, tolerance } = stepping;
        let period = format!("{duration} {steps} {}\n", ratio.powf(1.0 / (steps - 1) as f64));
        let periods = block("perioddata", &period.repeat(2));
        self.write("m.tdis", &(block("dimensions", "NPER 2\n") + &periods))?;
        let outer = block("nonlinear", "OUTER_DVCLOSE 1e9\nOUTER_MAXIMUM 50\n");
        let inner = format!(
            "INNER_MAXIMUM 1000\nINNER_DVCLOSE {tolerance:e}\nINNER_RCLOSE 1\n\
             LINEAR_ACCELERATION cg\nRELAXATION_FACTOR 0.97\n"
        );
        self.write("m.ims", &(outer + &block("linear", &inner)))
    }

    /// Returns the seconds that it took.
    pub fn run(&self) -> Result<f64> {
        let start = Instant::now();
        let output = Command::new(&self.program)
            .arg("--silent")
            .current_dir(self.folder.path())
            .env("OMP_NUM_THREADS", "1")
            .output()?;
        if !output.status.success() {
            let listing = std::fs::read_to_string(self.folder.path().join("mfsim.lst"))?;
            return Err(format!("MODFLOW 6 failed:\n{listing}").into());
        }
        Ok(start.elapsed().as_secs_f64())
    }

    /// Well by well. They are interpolated between its steps, so that it need not stop at `times`.
    pub fn drawdowns(&self, times: &[f64]) -> Result<Vec<f64>> {
        let mut reader = csv::Reader::from_path(self.folder.path().join("heads.csv"))?;
        let rows: Vec<Vec<f64>> = reader.deserialize().collect::<csv::Result<_>>()?;
        let at = |column: usize, time: f64| {
            let next = rows.partition_point(|row| row[0] < time).clamp(1, rows.len() - 1);
            let [before, after] = [&rows[next - 1], &rows[next]];
            let share = (time - before[0]) / (after[0] - before[0]);
            -(before[column] + share * (after[column] - before[column]))
        };
        let columns = 1..rows.first().ok_or("MODFLOW 6 wrote no heads")?.len();
        Ok(columns.flat_map(|column| times.iter().map(move |&time| at(column, time))).collect())
    }
}

fn block(heading: &str, lines: &str) -> String {
    let name = heading.split(' ').next().unwrap_or_default();
    format!("BEGIN {heading}\n{lines}END {name}\n")
}
