//! Each curve against log time, with its band and its derivative.

use enkf_plot::{Colour, Marker, Panel, Style, format_number};

use super::derivative::derivative;
use super::figures::{Captioned, captioned};
use super::residuals::{band_of_readings, root_mean_square};
use crate::folder::{Prediction, Stored};
use crate::models::curves::{Curve, Curves, Test};
use crate::names::{MOST_CURVE_FIGURES, curve_figure};

/// The readings of one curve while the pumps run, or after they have stopped.
struct Phase<'a> {
    curve: &'a Curve,
    test: &'a Test,
    is_recovery: bool,
    /// When it began.
    origin: f64,
    rows: Vec<(f64, &'a Prediction)>,
}

/// The figures of the tests that were held out, and of those that were fitted.
pub(super) fn figures(run: &Stored) -> [Vec<Captioned>; 2] {
    let Some(curves) = run.curves() else { return Default::default() };
    let mut phases: Vec<_> =
        curves.each.iter().flat_map(|each| phases(run, curves, each)).collect();
    phases.sort_by_key(|phase| !phase.test.is_held_out);
    let left_out = phases.len().saturating_sub(MOST_CURVE_FIGURES);
    let mut figures = [Vec::new(), Vec::new()];
    for (number, phase) in (1..=MOST_CURVE_FIGURES).zip(&phases) {
        let mut caption = phase.caption();
        if number == MOST_CURVE_FIGURES && left_out > 0 {
            caption += &format!(" {left_out} more curves are only in predictions.csv.");
        }
        let figure = captioned(&curve_figure(number), phase.panel(run, curves), &caption);
        figures[usize::from(!phase.test.is_held_out)].push(figure);
    }
    figures
}

fn phases<'a>(run: &'a Stored, curves: &'a Curves, curve: &'a Curve) -> Vec<Phase<'a>> {
    let test = &curves.tests[curve.test];
    let start = test.changes.first().map_or(f64::INFINITY, |&[time, _]| time);
    let stop = test.stop.unwrap_or(f64::INFINITY);
    let phase = |(is_recovery, origin, end): (bool, f64, f64)| {
        let within = curve.readings.iter().filter(|&&(time, _)| origin < time && time <= end);
        let rows: Vec<_> = within.map(|&(time, row)| (time, &run.predictions[row])).collect();
        (!rows.is_empty()).then_some(Phase { curve, test, is_recovery, origin, rows })
    };
    [(false, start, stop), (true, stop, f64::INFINITY)].into_iter().filter_map(phase).collect()
}

impl Phase<'_> {
    fn points(&self, value: impl Fn(&Prediction) -> f64) -> Vec<[f64; 2]> {
        let all = self.rows.iter().map(|&(time, row)| [time, value(row)]);
        all.filter(|[_, value]| value.is_finite()).collect()
    }

    fn since_origin(&self, points: &[[f64; 2]]) -> Vec<[f64; 2]> {
        points.iter().map(|&[time, value]| [time - self.origin, value]).collect()
    }

    fn band(&self, of_row: impl Fn(&Prediction) -> Option<[f64; 2]>) -> Vec<(f64, [f64; 2])> {
        let range = |&(time, row): &(f64, &Prediction)| Some((time - self.origin, of_row(row)?));
        self.rows.iter().filter_map(range).collect()
    }

    fn panel(&self, run: &Stored, curves: &Curves) -> Panel {
        let role = if self.curve.is_pumped { " (pumped)" } else { "" };
        let phase = if self.is_recovery { ", recovery" } else { "" };
        let title = format!("{}{role} in test {}{phase}", self.curve.well, self.test.name);
        let event = if self.is_recovery { "stopped" } else { "began" };
        let unit = curves.time_unit.as_deref().unwrap_or("time");
        let (model, colour) = match self.test.is_held_out {
            true => ("predicted", Colour::GREEN),
            false => ("fitted", Colour::BLUE),
        };
        let observed = self.points(|row| row.observed);
        let predicted = self.points(|row| row.predicted);
        let slopes = |points: &[[f64; 2]]| -> Vec<Vec<[f64; 2]>> {
            derivative(self.test, points).iter().map(|period| self.since_origin(period)).collect()
        };
        let members = self.band(|row| row.band);
        let readings = self.band(|row| Some(band_of_readings(row)));
        let noise = if members.is_empty() { "noise alone" } else { "with noise" };
        let dots = |colour, marker| Style::new(colour).marker(marker, 2.2).opacity(0.8);
        let mut line = Style::new(colour).label(model);
        if predicted.len() == 1 {
            line = line.marker(Marker::Square, 3.0);
        }
        Panel::chart(title, format!("{unit} since pumping {event}"), &run.scene.quantity)
            .log_x()
            .horizontal(0.0, Style::new(Colour::GREY).width(0.8))
            .band(&members, Style::new(colour).opacity(0.3).label("90% of members"))
            .band(&readings, Style::new(colour).opacity(0.13).label(noise))
            .line(&self.since_origin(&predicted), line)
            .points(
                &self.since_origin(&observed),
                dots(Colour::BLACK, Marker::Circle).label("read"),
            )
            .lines(slopes(&predicted), Style::new(Colour::RED).width(1.3).label("derivative"))
            .points(&slopes(&observed).concat(), dots(Colour::RED, Marker::Triangle))
    }

    fn caption(&self) -> String {
        let residuals = self.points(|row| row.predicted - row.observed);
        let Some(error) = root_mean_square(residuals.iter().map(|[_, residual]| *residual)) else {
            return "Nothing was read: this is a forecast.".to_owned();
        };
        let error = format_number(error, 3);
        match self.test.is_held_out {
            true => format!("Not used in the fit, and predicted to an RMSE of {error}."),
            false => format!("RMSE {error}."),
        }
    }
}
