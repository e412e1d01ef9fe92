use enkf_core::{Error, Inversion, Settings, Workers};

use crate::{bent_model, noisy_data, normal_ensemble};

#[test]
fn resuming_after_every_update_changes_nothing() {
    let model = bent_model(6, 9, 1);
    let data = noisy_data(&model, 0.01, 1);
    for settings in [
        Settings::regularizing(0.7),
        Settings::tempered(),
        Settings::es_mda(4),
        Settings::levenberg_marquardt(0.7),
    ] {
        let mut whole =
            Inversion::new(normal_ensemble(30, 6, 1), data.clone(), settings.clone()).unwrap();
        let mut pieces = whole.clone();
        whole.run(&model, |_| {}).unwrap();
        let resume = |from: &Inversion| {
            let history = from.history().to_vec();
            Inversion::resume(from.ask().clone(), data.clone(), settings.clone(), history)
        };
        while pieces.status().is_none() {
            pieces = resume(&pieces).unwrap().with_memory(&pieces.memory()).unwrap();
            pieces.tell(&Workers::new(&model).evaluate(pieces.ask()).unwrap()).unwrap();
        }
        assert!(whole.history().len() > 3);
        assert!(pieces.ask() == whole.ask());
        assert!(pieces.history() == whole.history());
        assert_eq!(resume(&whole).unwrap_err(), Error::Stopped);
    }
}
