//! The estimate itself. A run stops on the mean of the predictions, which can fit when the
//! prediction of the mean does not.

use enkf_traits::Failure;
use faer::Mat;

use super::finding::{Finding, rounded};
use super::{Case, RunAt};
use crate::Error;

/// The mean is smoother than the members, which biases its predictions a little. Within this factor
/// of their misfit it is still the best estimate.
const SMOOTHING: f64 = 1.25;
/// An estimate that does not fit replaces the mean only if its misfit is below this share.
const CLEARLY_BETTER: f64 = 0.5;

pub(super) struct Estimate {
    /// `None` for the mean.
    pub weights: Option<Vec<f64>>,
    /// Its own, if the model was run there.
    pub prediction: Option<Vec<f64>>,
    pub misfit: Option<f64>,
    mean_misfit: Option<f64>,
    /// Why the run at the mean gave nothing.
    failure: Option<Failure>,
}

/// A combination of the members whose prediction is known.
#[derive(Clone)]
struct Candidate {
    weights: Vec<f64>,
    prediction: Vec<f64>,
    misfit: f64,
}

impl Estimate {
    pub fn find(case: &Case<'_>, run: &mut RunAt<'_>) -> Result<Self, Error> {
        let mut estimate = Self {
            weights: None,
            prediction: None,
            misfit: None,
            mean_misfit: None,
            failure: None,
        };
        if case.background.runs == 0 {
            return Ok(estimate);
        }
        let prediction = match run(None).and_then(|prediction| usable(case, prediction)) {
            Ok(prediction) => prediction,
            Err(failure) => return Ok(Self { failure: Some(failure), ..estimate }),
        };
        let weights = vec![1.0 / case.members() as f64; case.members()];
        let misfit = case.observations.misfit(&prediction);
        let mut chosen = Candidate { weights, prediction, misfit };
        estimate.mean_misfit = Some(misfit);
        if let Some(better) = replacement(case, &chosen, run)? {
            chosen = better;
            estimate.weights = Some(chosen.weights);
        }
        estimate.prediction = Some(chosen.prediction);
        estimate.misfit = Some(chosen.misfit);
        Ok(estimate)
    }

    /// The misfit that the verdict rests on.
    pub fn judged_misfit(&self, case: &Case<'_>) -> f64 {
        self.misfit.unwrap_or(case.analysis.misfit)
    }

    pub fn fits(&self, case: &Case<'_>) -> bool {
        self.judged_misfit(case) <= tolerated_misfit(case)
    }

    pub fn finding(&self, case: &Case<'_>) -> Option<Finding> {
        if let Some(failure) = &self.failure {
            let message = format!(
                "The model failed at the members' mean, so the estimate is unchecked: {failure}. \
                 All else is kept. If it fails there again, use one of the members instead."
            );
            return Some(Finding::doubtful("unchecked", message));
        }
        let mean_misfit = self.mean_misfit?;
        let members_fit = case.analysis.misfit <= case.allowed_misfit();
        if self.weights.is_none() && (self.fits(case) || !members_fit) {
            return None;
        }
        let saved = match &self.weights {
            None => "Nothing that fits was found, so the estimate is still the mean".to_owned(),
            Some(weights) => {
                let what = match weights.iter().position(|&weight| weight == 1.0) {
                    Some(member) => format!("member {member}, the best fitting"),
                    None => "the mean after a correction".to_owned(),
                };
                let misfit = rounded(self.judged_misfit(case), 3);
                format!("The estimate is therefore {what}, with a misfit of {misfit}")
            }
        };
        let message = format!(
            "The members' mean does not fit the data: its misfit is {}, though that of their \
             predictions' mean is {}. The model is far from linear across them, so make forecasts \
             with each member, not with their mean. {saved}.",
            rounded(mean_misfit, 3),
            rounded(case.analysis.misfit, 3),
        );
        Some(Finding::doubtful("mean-does-not-fit", message))
    }
}

fn tolerated_misfit(case: &Case<'_>) -> f64 {
    let allowed = case.allowed_misfit();
    if case.analysis.misfit <= allowed { SMOOTHING * allowed } else { allowed }
}

/// A gap is taken from the members' mean, if there are few.
fn usable(case: &Case<'_>, mut prediction: Vec<f64>) -> Result<Vec<f64>, Failure> {
    let observations = &case.inversion.observations;
    let expected = observations.values().len();
    if prediction.len() != expected {
        let found = prediction.len();
        return Err(Failure::new(format!("it gave {found} predictions for {expected} data")));
    } else if !observations.has_few_gaps(&prediction) {
        observations.screen(&prediction)?;
    }
    for (datum, value) in prediction.iter_mut().enumerate() {
        if !observations.accepts(datum, *value) {
            *value = case.analysis.mean_prediction[datum];
        }
    }
    Ok(prediction)
}

/// Something to take the place of a `mean` that fits much worse than the members do.
fn replacement(
    case: &Case<'_>,
    mean: &Candidate,
    run: &mut RunAt<'_>,
) -> Result<Option<Candidate>, Error> {
    let tolerated = tolerated_misfit(case);
    if mean.misfit <= tolerated {
        return Ok(None);
    } else if case.last.is_foreseen {
        // The model was not run at these members, so none of them is known to fit.
        let corrected = corrected(case, mean.clone(), run)?;
        return Ok(Some(corrected).filter(|corrected| corrected.misfit <= tolerated));
    }
    let member = best_member(case);
    if mean.misfit <= SMOOTHING * case.analysis.misfit.min(member.misfit)
        && tolerated == case.allowed_misfit()
    {
        return Ok(None);
    }
    // A member carries its own draw of all that the data do not see, so the mean is preferred.
    let corrected = corrected(case, mean.clone(), run)?;
    let prefers_mean = corrected.misfit <= tolerated.max(member.misfit);
    let best = if prefers_mean { corrected } else { member };
    let members_fit = case.analysis.misfit <= case.allowed_misfit();
    let is_clearly_better = members_fit && best.misfit < CLEARLY_BETTER * mean.misfit;
    Ok((best.misfit <= tolerated || is_clearly_better).then_some(best))
}

fn best_member(case: &Case<'_>) -> Candidate {
    let potentials = case.analysis.potentials();
    let pairs = case.last.survivors.iter().zip(potentials);
    let (&best, potential) = pairs.min_by(|a, b| a.1.total_cmp(&b.1)).expect("members survive");
    Candidate {
        weights: (0..case.members()).map(|member| f64::from(member == best)).collect(),
        prediction: case.last.predictions.member(best).to_vec(),
        misfit: (2.0 * potential).sqrt(),
    }
}

/// Gives `estimate` the Kalman update for its own residual, again and again while that helps.
fn corrected(
    case: &Case<'_>,
    mut estimate: Candidate,
    run: &mut RunAt<'_>,
) -> Result<Candidate, Error> {
    if case.background.runs < 2 {
        return Ok(estimate);
    }
    let (alpha, spectrum) = case.analysis.decompose(|_| 1.0)?;
    for _ in 1..case.background.runs {
        let residual: Mat<f64> = case.observations.residual(&estimate.prediction);
        let step = case.analysis.weights_for(&residual, &spectrum, alpha);
        let mut weights = estimate.weights.clone();
        case.last.survivors.iter().zip(step).for_each(|(&member, step)| weights[member] += step);
        let Ok(prediction) = run(Some(&weights)).and_then(|values| usable(case, values)) else {
            break;
        };
        let misfit = case.observations.misfit(&prediction);
        if misfit >= estimate.misfit {
            break;
        }
        estimate = Candidate { weights, prediction, misfit };
        if misfit <= case.analysis.misfit.max(case.noise_level()) {
            break;
        }
    }
    Ok(estimate)
}
