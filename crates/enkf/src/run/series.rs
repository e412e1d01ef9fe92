//! An image for each frame of a series. The frames share the model, the first members and those
//! members' predictions.

use std::sync::atomic::{AtomicBool, Ordering};

use enkf_core::Verdict;
use enkf_core::{Ensemble, Inversion, Judgement, Linear, Observations, Predictions};
use enkf_traits::ForwardModel;
use rayon::prelude::*;

use super::judging::judge;
use super::statistics::moments;
use super::{Pipeline, Run};
use crate::error::{Error, Result};
use crate::models::Series;
use crate::problem::Problem;

/// Frames are imaged this many at a time, so that memory does not grow with their number.
const TOGETHER: usize = 16;
/// A linear image is named if its misfit is this many times that of the leading frame's own run.
const MUCH_WORSE: f64 = 2.0;

/// The image of one frame.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Image {
    /// Its number in the file, from 1.
    pub frame: usize,
    /// The change in log-conductivity from the reference, in each cell or triangle. `None` if the
    /// frame could not be inverted.
    pub change: Option<Vec<f64>>,
    /// `None` if the image is linear and nothing was found, since the model was not run there.
    pub verdict: Option<Verdict>,
    /// The [kind](crate::Finding::kind) of each finding, or why there is no image.
    pub findings: Vec<String>,
    /// In the stated sds. For a linear image, as if the model were linear.
    pub misfit: Option<f64>,
    /// With `learn_noise`, the factor on the stated sds.
    pub noise_scale: Option<f64>,
}

impl Problem {
    /// Gives `observe` the image of each of `data.frames` in turn. `lead` is what [`Self::invert`]
    /// returned, which is the inversion of one frame with a large change.
    ///
    /// # Errors
    /// If the problem has no `data.frames`, or that run failed.
    pub fn invert_frames(&self, lead: &Run, mut observe: impl FnMut(Image)) -> Result<()> {
        let never = AtomicBool::new(false);
        let imager = Imager::new(self, lead, &never)?;
        imager.each(|image| {
            observe(image);
            Ok(())
        })
    }
}

pub(crate) struct Imager<'p> {
    problem: &'p Problem,
    series: &'p Series,
    lead: &'p Run,
    judgement: &'p Judgement,
    pipeline: Pipeline<'p>,
    stop: &'p AtomicBool,
    first: Ensemble,
    /// For the first points that the method asks for, unless no frame needs them.
    predictions: Option<Predictions>,
    linear: Option<Linear>,
}

impl<'p> Imager<'p> {
    pub fn new(problem: &'p Problem, lead: &'p Run, stop: &'p AtomicBool) -> Result<Self> {
        lead.status()?;
        let parts =
            (&problem.data.series, lead.judgement(), Pipeline::even_if_remote(problem, stop));
        let (Some(series), Some(judgement), Some(pipeline)) = parts else {
            return Err(Error::input("this problem has no `data.frames`"));
        };
        let first = problem.first_ensemble()?;
        let mut imager = Self {
            problem,
            series,
            lead,
            judgement,
            pipeline,
            stop,
            first,
            predictions: None,
            linear: None,
        };
        if problem.is_linear {
            imager.linear = Some(imager.gain()?);
        }
        let is_inverted = |index: usize| index != series.lead && !imager.is_linear(index);
        if (0..series.numbers.len()).any(is_inverted) {
            let begun = imager.begin(problem.data.observations.clone())?;
            imager.predictions = Some(imager.evaluate(begun.ask())?);
        }
        Ok(imager)
    }

    pub fn each(&self, mut observe: impl FnMut(Image) -> Result<()>) -> Result<()> {
        let all: Vec<usize> = (0..self.series.numbers.len()).collect();
        for indices in all.chunks(TOGETHER) {
            let (linear, others): (Vec<usize>, Vec<usize>) =
                indices.iter().partition(|&&index| self.is_linear(index));
            let mut images = self.linear_images(&linear)?;
            let inverted = others.par_iter().map(|&index| (index, self.image(index)));
            self.pipeline.on_its_threads(|| images.par_extend(inverted));
            if self.stop.load(Ordering::Relaxed) {
                return Err(Error::interrupted());
            }
            images.sort_by_key(|(index, _)| *index);
            images.into_iter().try_for_each(|(_, image)| observe(image))?;
        }
        Ok(())
    }

    /// If the model's own misfit at the leading frame's linear image is much worse than that of the
    /// frame's full inversion: the factor.
    pub fn nonlinearity(&self) -> Option<f64> {
        let data = self.values(self.series.lead);
        let (estimate, _) = self.linear.as_ref()?.estimates(&data).ok()?.pop()?;
        let predicted = self.pipeline.predict(&estimate).ok()?;
        let rows = data.iter().zip(predicted).zip(self.problem.data.observations.sd());
        let squares: f64 = rows.map(|((value, found), sd)| ((value - found) / sd).powi(2)).sum();
        Some(squares.sqrt() / self.judgement.estimate_misfit?).filter(|&factor| factor > MUCH_WORSE)
    }

    /// What the model's output should be for a frame, in the rows that are fitted.
    fn values(&self, index: usize) -> Vec<f64> {
        let data = &self.problem.data;
        let [frame, lead] = [index, self.series.lead].map(|index| &self.series.values[index]);
        let rows = data.fitted.iter().zip(data.observations.values());
        rows.map(|(&row, value)| value + (frame[row] - lead[row])).collect()
    }

    /// The one gain does not suit a frame with gaps of its own.
    fn is_linear(&self, index: usize) -> bool {
        let frame = &self.series.values[index];
        self.problem.is_linear && self.problem.data.fitted.iter().all(|&row| frame[row].is_finite())
    }

    /// With the noise that the leading frame showed, and without the data that it set aside.
    fn gain(&self) -> Result<Linear> {
        let Problem { data, settings, .. } = self.problem;
        let mut values = data.observations.values().to_vec();
        for (value, row) in values.iter_mut().zip(&data.fitted) {
            let is_left_out =
                |each: &crate::problem::Unreached| each.is_left_out && each.row == *row;
            if (settings.robust && self.lead.outliers.contains(row))
                || self.lead.progress.out_of_reach.iter().any(is_left_out)
            {
                *value = f64::NAN;
            }
        }
        let noise =
            data.observations.remeasured(&values, self.judgement.noise_scale.unwrap_or(1.0));
        let predictions = self.evaluate(&self.first)?;
        let centre = self.pipeline.predict(&self.first.mean()).map_err(Error::failed)?;
        noise
            .and_then(|noise| Linear::new(&self.first, &predictions, &centre, noise))
            .map_err(Error::failed)
    }

    fn linear_images(&self, indices: &[usize]) -> Result<Vec<(usize, Image)>> {
        let Some(linear) = self.linear.as_ref().filter(|_| !indices.is_empty()) else {
            return Ok(Vec::new());
        };
        let data: Vec<f64> = indices.iter().flat_map(|&index| self.values(index)).collect();
        let noise_scale = self.judgement.noise_scale;
        let noise_level = self.problem.data.observations.noise_level();
        let image = |(&index, (estimate, misfit)): (&usize, (Vec<f64>, f64))| {
            let is_bad = misfit > MUCH_WORSE * noise_level;
            let image = Image {
                verdict: is_bad.then_some(Verdict::Doubtful),
                findings: Vec::from_iter(is_bad.then(|| "bad-fit".to_owned())),
                misfit: Some(misfit * noise_scale.unwrap_or(1.0)),
                noise_scale,
                ..self.plain_image(index, Some(self.problem.log_conductivity(&estimate)))
            };
            (index, image)
        };
        Ok(indices.iter().zip(linear.estimates(&data).map_err(Error::failed)?).map(image).collect())
    }

    fn image(&self, index: usize) -> Image {
        let outcome = if index == self.series.lead {
            Ok((self.lead.mean.clone(), self.judgement.clone()))
        } else if self.series.is_unchanged[index] {
            let field = vec![self.level(); self.lead.mean.len()];
            return Image { verdict: Some(Verdict::Sound), ..self.plain_image(index, Some(field)) };
        } else {
            self.invert(index)
        };
        match outcome {
            Ok((field, judgement)) => Image {
                verdict: Some(judgement.verdict),
                findings: judgement.findings.iter().map(|each| each.kind.to_owned()).collect(),
                misfit: judgement.estimate_misfit,
                noise_scale: judgement.noise_scale,
                ..self.plain_image(index, Some(field))
            },
            Err(error) => Image {
                verdict: Some(Verdict::Poor),
                findings: vec![error.message().to_owned()],
                ..self.plain_image(index, None)
            },
        }
    }

    fn invert(&self, index: usize) -> Result<(Vec<f64>, Judgement)> {
        let values = self.values(index);
        if !values.iter().any(|value| value.is_finite()) {
            return Err(Error::failed("the frame holds no measured value"));
        }
        let data = self.problem.data.observations.remeasured(&values, 1.0);
        let mut inversion = self.begin(data.map_err(Error::failed)?)?;
        let shared = self.predictions.as_ref().expect("a frame that is inverted has them");
        let mut status = inversion.tell(shared).map_err(Error::failed)?;
        while status.is_none() {
            status = inversion.tell(&self.evaluate(inversion.ask())?).map_err(Error::failed)?;
        }
        let (mean, _) = moments(self.problem, inversion.ask());
        let mut solve = |input: &[f64]| Ok(self.pipeline.solve(input));
        let judged = judge(self.problem, &inversion, &mean, &mut solve)?;
        Ok((judged.field.unwrap_or(mean), judged.judgement))
    }

    fn begin(&self, data: Observations) -> Result<Inversion> {
        Inversion::new(self.first.clone(), data, self.problem.settings.clone())
            .map_err(Error::input)
    }

    fn evaluate(&self, members: &Ensemble) -> Result<Predictions> {
        let predictions = self.pipeline.evaluation()(members)?;
        if self.stop.load(Ordering::Relaxed) { Err(Error::interrupted()) } else { Ok(predictions) }
    }

    fn level(&self) -> f64 {
        self.problem.model.kind.reference().map_or(0.0, |reference| reference.level)
    }

    fn plain_image(&self, index: usize, field: Option<Vec<f64>>) -> Image {
        let level = self.level();
        Image {
            frame: self.series.numbers[index],
            change: field.map(|field| field.into_iter().map(|value| value - level).collect()),
            verdict: None,
            findings: Vec::new(),
            misfit: None,
            noise_scale: None,
        }
    }
}
