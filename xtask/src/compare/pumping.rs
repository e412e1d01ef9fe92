//! A pumping test with recovery, against MODFLOW 6 on the same grid and to the same error.

use std::path::Path;
use std::time::Duration;

use enkf_benches::timing::race;
use enkf_traits::{Draws, ForwardModel, Prior};
use pde_darcy::Options;
use pde_darcy::transient::{GradedGrid, Layer, Property, Pumping, Rate, Reading, Site, Well};
use random_fields::{FieldKind, FieldPrior, Length, Places};

use super::modflow::{Case, Modflow, Stepping};
use crate::Result;

/// Equal cells among the wells, with these many round them that each grow by this factor.
const INNER_CELLS: usize = 34;
const SIDE: f64 = 2.5;
const OUTER_CELLS: usize = 10;
const GROWTH: f64 = 1.5;
/// The cells of the wells, in columns east and rows south of the middle one. The first pumps.
const WELLS: [[isize; 2]; 7] = [[0, 0], [2, 0], [-3, 4], [7, -2], [-8, -8], [1, 8], [8, 6]];
const LENGTH: f64 = 10.0;
/// Of the transmissivity and of the storage.
const MEDIANS: [f64; 2] = [0.02, 0.01];
const RATE: f64 = 0.006;
/// The pump runs for this long, and the recovery is read for as long.
const DURATION: f64 = 6000.0;
const FIRST_READING: f64 = 30.0;
const READINGS: usize = 24;

/// As a share of each curve's peak.
const ALLOWED_ERROR: f64 = 1e-3;
/// What MODFLOW may choose from: the ratio of its last step to its first, and its solver's
/// tolerance in metres.
const STEP_RATIOS: [f64; 4] = [1e2, 3e2, 1e3, 3e3];
const TOLERANCES: [f64; 3] = [1e-5, 1e-6, 1e-7];
const FIRST_STEPS: usize = 50;
const MOST_STEPS: usize = 3000;

pub fn against_modflow(program: &Path) -> Result<()> {
    let sizes = sizes();
    println!("\nA pumping test with recovery, on {0} x {0} graded cells", sizes.len());
    let Some(modflow) = Modflow::find(program)? else { return Ok(()) };
    let model = Pumping::new(site(&sizes)?, &Options::default())?;
    let members = members(&model)?;
    let member = &members[..model.input_len()];
    let answer = model.predict(member)?;
    modflow.write_model(&case(&model, member, sizes))?;

    let mut best: Option<(Stepping, f64, f64)> = None;
    for ratio in STEP_RATIOS {
        for tolerance in TOLERANCES {
            let stepping = Stepping { duration: DURATION, steps: FIRST_STEPS, ratio, tolerance };
            if let Some(found) = fewest_steps(&modflow, stepping, &answer)? {
                best = best.filter(|best| best.2 < found.2).or(Some(found));
            }
        }
    }
    let (stepping, error, _) = best.ok_or("MODFLOW 6 does not give our answer")?;
    modflow.write_stepping(stepping)?;

    let lanes = model.batch_size();
    let mut evaluator = model.evaluator();
    let mut outputs = vec![0.0; lanes * model.output_len()];
    let mut outcomes = vec![Ok(()); lanes];
    let mut ours = || evaluator.evaluate(&members, &mut outputs, &mut outcomes);
    let seconds = race(&mut [&mut ours, &mut || _ = modflow.run()], Duration::from_secs(10));
    let each = seconds[0] / lanes as f64;
    println!(
        "  MODFLOW 6, 2 x {} steps that grow {}-fold, solved to {:e}: {:.0} ms a member, and \
         {:.3}% of a curve's peak from ours",
        stepping.steps,
        stepping.ratio,
        stepping.tolerance,
        1e3 * seconds[1],
        100.0 * error
    );
    println!(
        "  ours, {} shifts: {:.2} ms, {:.0} x MODFLOW 6",
        model.shifts(),
        1e3 * each,
        seconds[1] / each
    );
    Ok(())
}

/// The stepping that just meets the error allowed, with its error and its seconds.
fn fewest_steps(
    modflow: &Modflow,
    mut stepping: Stepping,
    answer: &[f64],
) -> Result<Option<(Stepping, f64, f64)>> {
    let mut last_error = f64::INFINITY;
    while stepping.steps <= MOST_STEPS {
        modflow.write_stepping(stepping)?;
        let seconds = modflow.run()?;
        let error = worst_error(answer, &modflow.drawdowns(&times())?);
        if error <= ALLOWED_ERROR {
            return Ok(Some((stepping, error, seconds)));
        } else if error >= last_error {
            break;
        }
        // Backward Euler's error falls as 1 / steps.
        stepping.steps = (stepping.steps as f64 * error / ALLOWED_ERROR).ceil() as usize;
        last_error = error;
    }
    Ok(None)
}

fn worst_error(ours: &[f64], theirs: &[f64]) -> f64 {
    let in_curve = |(ours, theirs): (&[f64], &[f64])| {
        let gaps = ours.iter().zip(theirs).map(|(a, b)| (a - b).abs());
        gaps.fold(0.0, f64::max) / ours.iter().copied().fold(0.0, f64::max)
    };
    ours.chunks(2 * READINGS).zip(theirs.chunks(2 * READINGS)).map(in_curve).fold(0.0, f64::max)
}

/// Of the columns, and of the rows.
fn sizes() -> Vec<f64> {
    let outer = (1..=OUTER_CELLS).map(|cell| SIDE * GROWTH.powi(cell as i32));
    outer.clone().rev().chain([SIDE; INNER_CELLS]).chain(outer).collect()
}

/// The centres of the columns, about x = 0. Those of the rows are their negatives.
fn centres(sizes: &[f64]) -> Vec<f64> {
    let before = |place: usize| sizes[..place].iter().sum::<f64>();
    let centre = |place: usize| before(place) + sizes[place] / 2.0 - before(sizes.len() / 2);
    (0..sizes.len()).map(centre).collect()
}

/// The column and the row of each well.
fn well_cells() -> [[usize; 2]; WELLS.len()] {
    let middle = OUTER_CELLS + INNER_CELLS / 2;
    WELLS.map(|offsets| offsets.map(|offset| middle.saturating_add_signed(offset)))
}

fn times() -> Vec<f64> {
    let share = |step: usize| step as f64 / (READINGS - 1) as f64;
    let since = |step: usize| DURATION * (FIRST_READING / DURATION).powf(1.0 - share(step));
    let period = |start: f64| (0..READINGS).map(move |step| start + since(step));
    period(0.0).chain(period(DURATION)).collect()
}

fn site(sizes: &[f64]) -> Result<Site> {
    let centres = centres(sizes);
    let field = |median| Property::Field { median, log_sd: 0.0, lengths: [LENGTH; 2] };
    let well = |[column, row]: [usize; 2]| Well::new("", [centres[column], -centres[row]]);
    let mut site = Site::default();
    site.grid = Some(GradedGrid::new([centres[0] - sizes[0] / 2.0; 2], sizes, sizes)?);
    site.layers = vec![Layer::new(field(MEDIANS[0]), field(MEDIANS[1]))];
    site.wells = well_cells().map(well).into();
    site.rates = vec![Rate::new(0, 0, 0.0, RATE), Rate::new(0, 0, DURATION, 0.0)];
    for well in 0..WELLS.len() {
        site.readings.extend(times().into_iter().map(|time| Reading::new(0, well, time)));
    }
    Ok(site)
}

/// One for each lane.
fn members(model: &Pumping) -> Result<Vec<f64>> {
    let map = model.map().ok_or("the site has no fields")?;
    let mut prior = FieldPrior::new(FieldKind::Exponential);
    prior.length = Some(Length::Isotropic(LENGTH));
    let prior = prior.build(map, Places::Grid(map))?;
    let field = |index: usize| {
        let values = prior.sample(Draws::new(1, "fields").member(index));
        values.into_iter().map(move |value| value + MEDIANS[index % 2].ln())
    };
    Ok((0..2 * model.batch_size()).flat_map(field).collect())
}

/// The map's cells are cells of the grid, so each of these has one value of the member's.
fn case(model: &Pumping, member: &[f64], sizes: Vec<f64>) -> Case {
    let map = model.map().expect("the site has fields");
    let centres = centres(&sizes);
    let [transmissivity, storage] = [0, 1].map(|field| {
        let logs = &member[field * map.cell_count()..];
        let at = |x: f64, y: f64| map.cell_at([x, y]).map_or(MEDIANS[field], |at| logs[at].exp());
        centres.iter().flat_map(|&y| centres.iter().map(move |&x| at(x, -y))).collect()
    });
    Case { sizes, transmissivity, storage, wells: well_cells().into(), rate: RATE }
}
