//! What is stated about time: the span, how it is stepped, when frames are taken and when the run stops.

use super::{Origins, Time};
use crate::Result;

/// The accuracy where neither it nor `steps` is stated.
const DEFAULT_ACCURACY: f64 = 1e-3;
/// The equal intervals between frames where `steps` is not stated.
const DEFAULT_INTERVALS: usize = 100;
/// More frames than this cannot be meant, and their times alone would take long to list.
const MAX_LOGARITHMIC_TIMES: usize = 1_000_000;
/// A time may miss the end by this share of the span, as 3 × 0.1 misses 0.3.
const END_ROUNDING: f64 = 1e-12;

/// The keys of `[time]` as they were stated. Their defaults depend on each other, and a builder may yet change any.
#[derive(Clone, Debug, Default)]
pub(super) struct Schedule {
    pub is_steady: bool,
    pub start: f64,
    pub end: Option<f64>,
    pub steps: Option<usize>,
    pub theta: Option<f64>,
    pub smoothing_steps: usize,
    pub order: Option<f64>,
    pub accuracy: Option<f64>,
    pub max_step: Option<f64>,
    pub times: Option<Times>,
    pub stop: Option<String>,
}

#[derive(Clone, Debug)]
pub(super) enum Times {
    Listed(Vec<f64>),
    /// Evenly spaced in the logarithm of the time since the start, up to the end.
    Logarithmic {
        first: f64,
        count: usize,
    },
}

impl Schedule {
    pub const NOT_STEADY: &str = "a steady state has no time; leave out this or `steady`";

    /// With the defaults filled in.
    pub fn time(&self, origins: &Origins) -> Result<Time> {
        if self.is_steady {
            return self.steady_time(origins);
        }
        let end = self.end.ok_or_else(|| origins.missing("time.end", "end = 1`, or ask for `steady = true"))?;
        let accuracy = self.accuracy.or(self.steps.is_none().then_some(DEFAULT_ACCURACY));
        let order = self.order.unwrap_or(1.0);
        let theta = self.theta.unwrap_or(if order < 1.0 { 1.0 } else { 0.5 });
        Ok(Time {
            start: self.start,
            end,
            steps: self.steps.unwrap_or(DEFAULT_INTERVALS),
            theta: if accuracy.is_some() { 1.0 } else { theta },
            smoothing_steps: if accuracy.is_some() { 0 } else { self.smoothing_steps },
            order,
            accuracy,
            max_step: self.max_step.unwrap_or(f64::INFINITY),
            is_steady: false,
        })
    }

    fn steady_time(&self, origins: &Origins) -> Result<Time> {
        let stated = [
            ("time.accuracy", self.accuracy.is_some()),
            ("time.max_step", self.max_step.is_some()),
            ("time.times", self.times.is_some()),
            ("time.stop", self.stop.is_some()),
        ];
        match stated.iter().find(|(_, is_stated)| *is_stated) {
            Some((key, _)) => Err(origins.error(key, Self::NOT_STEADY)),
            None => Ok(Time::STEADY),
        }
    }

    /// The time of every frame, the start included, unless the frames are at equal intervals.
    pub fn frame_times(&self, time: &Time, origins: &Origins) -> Result<Option<Vec<f64>>> {
        let stated = match &self.times {
            None => return Ok(None),
            Some(Times::Listed(times)) => times.clone(),
            Some(Times::Logarithmic { first, count }) => logarithmic(*first, *count, time, origins)?,
        };
        let mut times = after_start(&stated, time).map_err(|cause| origins.error("time.times", cause))?;
        // The frame at which a run stops takes the place of the last, which must not have passed by then.
        if self.stop.is_some() && times.last() != Some(&time.end) {
            times.push(time.end);
        }
        Ok(Some(times))
    }
}

fn logarithmic(first: f64, count: usize, &Time { start, end, .. }: &Time, origins: &Origins) -> Result<Vec<f64>> {
    let rule = format!("a time after the start at {start} and before the end at {end}");
    origins.require("time.times.first", first, start < first && first < end, &rule)?;
    let rule = format!("from 2 to {MAX_LOGARITHMIC_TIMES}");
    origins.require("time.times.count", count as f64, (2..=MAX_LOGARITHMIC_TIMES).contains(&count), &rule)?;
    let [low, high] = [first, end].map(|time| (time - start).log10());
    let between = (1..count - 1).map(|index| {
        let elapsed = 10f64.powf(low + (high - low) * index as f64 / (count - 1) as f64);
        // Twelve digits put a whole number of decades on the decimal that people type.
        start + format!("{elapsed:.11e}").parse().unwrap_or(elapsed)
    });
    let times: Vec<f64> = [first].into_iter().chain(between).chain([end]).collect();
    if times.is_sorted_by(|earlier, later| earlier < later) {
        return Ok(times);
    }
    Err(origins.error("time.times.count", "so many times are lost in the rounding of t; ask for fewer"))
}

/// The start and then the stated times, which may begin with the start themselves.
fn after_start(stated: &[f64], &Time { start, end, .. }: &Time) -> Result<Vec<f64>, String> {
    let mut times = vec![start];
    for &time in stated.strip_prefix(&[start]).unwrap_or(stated) {
        let time = if (time - end).abs() <= END_ROUNDING * (end - start) { end } else { time };
        let previous = times[times.len() - 1];
        if !(start..=end).contains(&time) {
            let key = if time < start { "start" } else { "end" };
            return Err(format!("{time} lies outside the run from {start} to {end}; leave it out, or move `{key}`"));
        } else if time == previous {
            return Err(format!("{time} is given twice; leave one out"));
        } else if time < previous {
            return Err(format!("{time} follows {previous}; put the times in rising order"));
        }
        times.push(time);
    }
    if times.len() == 1 {
        return Err(format!("no time after the start is given; give at least one, as in `times = [{end}]`"));
    }
    Ok(times)
}
