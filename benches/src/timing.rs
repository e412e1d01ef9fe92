//! Times rivals in turns, so that a change in the machine's speed touches all alike.

use std::time::{Duration, Instant};

/// The fewest rounds whose median sets an outlier aside.
const LEAST_ROUNDS: usize = 3;

/// How long a rival is called again and again, so that it runs with its own data in the caches.
const TURN: Duration = Duration::from_millis(30);

/// The median seconds of each task, over at least three rounds and about `budget` in all.
pub fn race(tasks: &mut [&mut dyn FnMut()], budget: Duration) -> Vec<f64> {
    tasks.iter_mut().for_each(|task| task());
    let start = Instant::now();
    let mut times = vec![Vec::new(); tasks.len()];
    while times[0].len() < LEAST_ROUNDS || start.elapsed() < budget {
        for (task, times) in tasks.iter_mut().zip(&mut times) {
            let turn = Instant::now();
            let mut calls = 0.0;
            while calls == 0.0 || turn.elapsed() < TURN {
                task();
                calls += 1.0;
            }
            times.push(turn.elapsed().as_secs_f64() / calls);
        }
    }
    times.into_iter().map(median).collect()
}

/// The middle value.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0
}
