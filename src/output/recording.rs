//! A solve that is kept in memory, from which files can be written later.

use std::path::Path;

use super::{OUTPUT, Outputs, PLOT, Paths, Save, extension};
use crate::{Error, FrameSink, Problem, Reading, Report, Result, memory};

pub struct Recording {
    pub problem: Problem,
    title: String,
    save: Save,
    /// Of the frames.
    steps: Vec<usize>,
    pub times: Vec<f64>,
    /// The owner may take them, and lend them back to write files.
    pub values: Vec<f64>,
    pub readings: Vec<Reading>,
    pub report: Report,
}

impl Recording {
    /// Refuses frames that cannot fit.
    pub fn new(problem: &Problem, title: &str, save: Save) -> Result<Self> {
        let frames = save.count(problem.steps()) as f64;
        let len = problem.frame_shape().iter().fold(frames, |len, &nodes| len * nodes as f64);
        memory::require(8.0 * len, "keeping the frames", "keep fewer with --save, or iterate over them")?;
        Ok(Self {
            problem: problem.clone(),
            title: title.into(),
            save,
            steps: Vec::new(),
            times: Vec::new(),
            values: Vec::with_capacity(len as usize),
            readings: Vec::new(),
            report: Report::default(),
        })
    }

    /// Writes the frames in `values` or draws them, whichever the extension says.
    pub fn save(&self, path: &Path, values: &[f64], is_cancelled: &dyn Fn() -> Result<()>) -> Result<()> {
        let list = [path.to_owned()];
        let paths = match (extension(path, &OUTPUT), extension(path, &PLOT)) {
            (Ok(_), _) => Paths { frames: &list, ..Paths::default() },
            (_, Ok(_)) => Paths { plots: &list, ..Paths::default() },
            _ => {
                let known = [OUTPUT.extensions, PLOT.extensions].concat().join(", .");
                return Err(Error::input(format!("the name must end in one of .{known}")).within(path.display()));
            }
        };
        let frame_len: usize = self.problem.frame_shape().iter().product();
        if values.len() != frame_len * self.times.len() {
            return Err(Error::input("u no longer has the size of the solution; solve again"));
        }
        let mut outputs = self.with_readings(&paths)?;
        for ((&step, &time), frame) in self.steps.iter().zip(&self.times).zip(values.chunks_exact(frame_len)) {
            outputs.write(step, time, frame)?;
            if self.times.last() == Some(&time) {
                outputs.write_last(step, time, frame);
            }
            is_cancelled()?;
        }
        outputs.commit(&self.report, is_cancelled)
    }

    pub fn save_history(&self, path: &Path) -> Result<()> {
        self.with_readings(&Paths { history: Some(path), ..Paths::default() })?.commit(&self.report, || Ok(()))
    }

    fn with_readings(&self, paths: &Paths) -> Result<Outputs> {
        let mut outputs = Outputs::drawing_from(self.save, &self.problem, &self.title, paths, self.save)?;
        self.readings.iter().try_for_each(|reading| outputs.record(reading))?;
        Ok(outputs)
    }
}

impl FrameSink for Recording {
    fn wants(&self, step: usize) -> bool {
        self.save.includes(step, self.problem.steps())
    }

    fn write(&mut self, step: usize, time: f64, values: &[f64]) -> Result<()> {
        self.write_last(step, time, values);
        Ok(())
    }

    fn write_last(&mut self, step: usize, time: f64, values: &[f64]) {
        if self.times.last() != Some(&time) {
            self.values.reserve_exact(values.len());
            self.steps.push(step);
            self.times.push(time);
            self.values.extend_from_slice(values);
        }
    }

    fn record(&mut self, reading: &Reading) -> Result<()> {
        self.readings.push(reading.clone());
        Ok(())
    }
}
