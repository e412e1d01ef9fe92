//! Whole forward solves: exp, assembly, factorisation and reading the observations.

use std::time::Duration;

use batch_cholesky::{Backend, Options, Statistics};
use enkf_benches::faer_direct::Mode;
use enkf_benches::sparse::Factory;
use enkf_benches::timing::race;
use enkf_benches::{darcy, eit, peak};
use enkf_core::{Ensemble, Workers};
use enkf_traits::ForwardModel;
use rayon::prelude::*;

use super::python::Python;
use super::{ROUNDING, check_same, pool, recorder};
use crate::Result;

const MEMBERS: usize = 8;

type Model = (Box<dyn ForwardModel>, Statistics);
type Predict<'a> = Box<dyn FnMut() -> Vec<f64> + 'a>;

fn darcy_model(n: usize, options: &Options) -> Model {
    let model = darcy::model(n, options);
    let statistics = model.statistics();
    (Box::new(model), statistics)
}

fn darcy_baseline<'a>(n: usize, members: &'a [f64], factory: Factory<'_>) -> Predict<'a> {
    let mut baseline = darcy::Baseline::new(n, factory);
    Box::new(move || baseline.predict(&members[..n * n]))
}

pub fn usual_sizes(python: &Python) -> Result<()> {
    let mut settings = vec![Options::default()];
    if Backend::Avx2.is_available() && Backend::best() != Backend::Avx2 {
        settings.push(Options::on(Backend::Avx2));
    }
    settings.push(Options::on(Backend::Portable));
    let modes: Vec<Mode> = Mode::all().collect();
    for n in [80, 160, 320] {
        println!("\nDarcy {n} x {n}, 100 wells");
        let members = darcy::members(n, MEMBERS);
        let models = settings.iter().map(|options| darcy_model(n, options)).collect::<Vec<_>>();
        against_rivals(
            &models,
            &members,
            &modes,
            &|factory| darcy_baseline(n, &members, factory),
            Some(python),
        )?;
    }
    println!("\nElectrode model, 6400 elements, 15 patterns");
    let body = eit::body(6400);
    let members = eit::members(&body, MEMBERS);
    let model = |options| -> Model {
        let model = eit::model(&body, options);
        let statistics = model.statistics();
        (Box::new(model), statistics)
    };
    let baseline = |factory: Factory<'_>| -> Predict<'_> {
        let mut baseline = eit::Baseline::new(&body, factory);
        let member = &members[..body.triangles().len()];
        Box::new(move || baseline.predict(member))
    };
    let models: Vec<_> = settings.iter().map(model).collect();
    against_rivals(&models, &members, &modes, &baseline, Some(python))
}

pub fn million_cells() -> Result<()> {
    println!("\nDarcy 1000 x 1000, 100 wells; by default, then limited to 0.5 GB");
    let members = darcy::members(1000, Backend::best().lanes());
    let mut limited = Options::default();
    limited.memory_limit = Some(500_000_000);
    let models = [Options::default(), limited].map(|options| darcy_model(1000, &options));
    let modes: Vec<Mode> = Mode::all().filter(|mode| mode.is_supernodal()).collect();
    against_rivals(
        &models,
        &members,
        &modes,
        &|factory| darcy_baseline(1000, &members, factory),
        None,
    )
}

fn against_rivals<'a>(
    models: &[Model],
    members: &[f64],
    modes: &[Mode],
    baseline: &dyn Fn(Factory<'_>) -> Predict<'a>,
    python: Option<&Python>,
) -> Result<()> {
    let (default_model, _) = &models[0];
    let len = default_model.input_len();
    let outputs = default_model.output_len();
    let answer = default_model.predict(&members[..len])?;
    let mut tasks: Vec<Box<dyn FnMut() + '_>> = vec![Box::new(|| _ = peak::burn())];
    for (model, _) in models {
        check_same("another backend", &answer, &model.predict(&members[..len])?, ROUNDING)?;
        let mut evaluator = model.evaluator();
        let count = model.batch_size();
        let mut values = vec![0.0; count * outputs];
        let mut outcomes = vec![Ok(()); count];
        tasks.push(Box::new(move || {
            evaluator.evaluate(&members[..count * len], &mut values, &mut outcomes)
        }));
    }
    for mode in modes {
        let mut predict = baseline(&mode.factory());
        check_same("faer", &answer, &predict(), ROUNDING)?;
        tasks.push(Box::new(move || _ = predict()));
    }
    let mut tasks: Vec<_> = tasks.iter_mut().map(|task| &mut **task as &mut dyn FnMut()).collect();
    let seconds = race(&mut tasks, Duration::from_secs(5));

    let peak = peak::burn() / seconds[0];
    let (ours, faer) = seconds[1..].split_at(models.len());
    let (mode, best) =
        modes.iter().zip(faer).min_by(|a, b| a.1.total_cmp(b.1)).ok_or("no modes")?;
    println!("  faer, {}: {:.3} ms per member", mode.name(), 1e3 * best);
    for ((model, statistics), seconds) in models.iter().zip(ours) {
        let each = seconds / model.batch_size() as f64;
        println!(
            "  ours, {}: {:.3} ms, {:.1} x faer; {:.0}% of a peak of {:.1} G multiply-adds/s; \
             {:.0} MB",
            statistics.backend,
            1e3 * each,
            best / each,
            100.0 * statistics.multiply_adds / each / peak,
            peak / 1e9,
            statistics.bytes as f64 / 1e6,
        );
    }
    if let Some(python) = python.filter(|python| python.has("sksparse.cholmod", "CHOLMOD")) {
        let (theirs, seconds, mode) = recorder::cholmod(python, baseline)?;
        check_same("CHOLMOD", &answer, &theirs, ROUNDING)?;
        println!(
            "  CHOLMOD, {mode}, without assembly: {:.3} ms; ours is {:.1} x",
            1e3 * seconds,
            seconds / ours[0] * default_model.batch_size() as f64
        );
    }
    Ok(())
}

pub fn threads() -> Result<()> {
    println!("\nTwo threads against one, Darcy 80 x 80");
    let model = darcy::model(80, &Options::default());
    let pools = [pool(1)?, pool(2)?];
    for members in [100, 150] {
        let ensemble = Ensemble::new(members, darcy::members(80, members))?;
        let workers = Workers::new(&model);
        let workers = &workers;
        let ensemble = &ensemble;
        // Eight in a row, as in an inversion.
        let [mut one, mut two] = pools.each_ref().map(|pool| {
            move || pool.install(|| (0..8).for_each(|_| _ = workers.evaluate(ensemble)))
        });
        // Bare arithmetic, for what the machine itself gives.
        let [mut bare_one, mut bare_two] = pools.each_ref().map(|pool| {
            move || pool.install(|| (0..256).into_par_iter().for_each(|_| _ = peak::burn()))
        });
        let seconds =
            race(&mut [&mut one, &mut two, &mut bare_one, &mut bare_two], Duration::from_secs(8));
        println!(
            "  {members} members: {:.2} x (bare arithmetic: {:.2} x)",
            seconds[0] / seconds[1],
            seconds[2] / seconds[3]
        );
    }
    Ok(())
}
