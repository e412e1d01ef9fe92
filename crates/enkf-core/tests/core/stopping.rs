use enkf_core::{Inversion, Settings, Status};

use crate::{bent_model, noisy_data, normal_ensemble};

fn invert(members: usize, settings: Settings) -> Inversion {
    let model = bent_model(10, 30, 1);
    let mut inversion =
        Inversion::new(normal_ensemble(members, 10, 1), noisy_data(&model, 0.02, 1), settings)
            .unwrap();
    inversion.run(&model, |_| {}).unwrap();
    inversion
}

#[test]
fn the_discrepancy_rule_stops_at_the_first_misfit_below_its_line() {
    let inversion = invert(60, Settings::regularizing(0.7));
    let line = inversion.observations().noise_level() / 0.7;
    let (last, earlier) = inversion.history().split_last().unwrap();
    assert_eq!(inversion.status(), Some(Status::Converged));
    assert!(last.misfit <= line);
    assert!(last.alpha.is_none());
    assert!(earlier.len() > 3);
    assert!(earlier.iter().all(|record| record.misfit > line && record.alpha.is_some()));
}

#[test]
fn too_few_members_stall() {
    let inversion = invert(4, Settings::regularizing(0.7));
    assert_eq!(inversion.status(), Some(Status::Stalled));
    assert!(inversion.history().len() < 25);
}

#[test]
fn small_steps_are_no_stall() {
    let mut settings = Settings::regularizing(0.995);
    settings.max_iterations = 5000;
    settings.tau = 1.4;
    let inversion = invert(60, settings);
    assert!(inversion.status() == Some(Status::Converged));
    assert!(inversion.history().len() > 300);
}

#[test]
fn the_iteration_limit_counts_updates() {
    let mut settings = Settings::regularizing(0.7);
    settings.max_iterations = 2;
    let inversion = invert(60, settings);
    assert_eq!(inversion.status(), Some(Status::IterationLimit));
    assert_eq!(inversion.history().len(), 3);
}

#[test]
fn an_observer_can_end_the_run() {
    let model = crate::bent_model(6, 9, 1);
    let data = crate::noisy_data(&model, 0.01, 1);
    let first = crate::normal_ensemble(30, 6, 1);
    let mut inversion = Inversion::new(first, data, Settings::tempered()).unwrap();
    let status = inversion.run_while(&model, |_| std::ops::ControlFlow::Break(()));
    assert_eq!((status, inversion.history().len()), (Ok(Status::IterationLimit), 2));
}
