//! Other people's solvers, in a Python process that sends its points here to be evaluated.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Answer, members};
use crate::known::Regression;

/// Each one's name in the table, and its module.
pub const ALL: [(&str, &str); 2] = [
    ("SciPy's `least_squares`", "scipy"),
    ("iterative_ensemble_smoother's ESMDA, 10 steps", "iterative_ensemble_smoother"),
];

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Message {
    Ready,
    Evaluate(Vec<Vec<f64>>),
    Answer(Vec<f64>, Vec<f64>),
    Failed,
}

pub struct Rival {
    child: Child,
    replies: BufReader<ChildStdout>,
}

impl Rival {
    /// `None` if `python` cannot import the `module`.
    pub fn start(python: &Path, module: &str) -> Option<Self> {
        let mut child = Command::new(python)
            .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("python/rival_solvers.py"))
            .arg(module)
            .env("OPENBLAS_NUM_THREADS", "1")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .ok()?;
        let mut rival = Self { replies: BufReader::new(child.stdout.take()?), child };
        matches!(rival.receive()?, Message::Ready).then_some(rival)
    }

    pub fn solve(&mut self, problem: &Regression, seed: u64) -> Option<Answer> {
        self.send(&json!({
            "mean": problem.prior.iter().map(|[mean, _]| mean).collect::<Vec<_>>(),
            "covariance": problem.covariance(&problem.prior),
            "data": problem.data,
            "noise": problem.noise,
            "members": members(problem),
            "seed": seed,
        }))?;
        let predict = |point: &Vec<f64>| {
            let mut outputs = vec![0.0; problem.data.len()];
            (problem.model)(point, &mut outputs);
            outputs
        };
        let mut runs = 0;
        loop {
            match self.receive()? {
                Message::Evaluate(points) => {
                    runs += points.len();
                    self.send(&json!(points.iter().map(predict).collect::<Vec<_>>()))?;
                }
                Message::Answer(estimate, sd) => return Some(Answer { estimate, sd, runs }),
                Message::Ready | Message::Failed => return None,
            }
        }
    }

    fn send(&mut self, value: &Value) -> Option<()> {
        self.child.stdin.as_mut()?.write_all(format!("{value}\n").as_bytes()).ok()
    }

    fn receive(&mut self) -> Option<Message> {
        let mut line = String::new();
        self.replies.read_line(&mut line).ok()?;
        serde_json::from_str(&line).ok()
    }
}

impl Drop for Rival {
    /// Waiting closes its input, at which it ends.
    fn drop(&mut self) {
        let _ = self.child.wait();
    }
}
