//! Terms that vary with u or t.

mod arrival;
mod failures;
mod known;
mod newton;
mod random;
mod traffic;

use parasine::{Device, FrameSink, Problem, ProblemBuilder, ProblemFile, Reading, Readings, Result, Solver};

use crate::support::options;

fn example(name: &str) -> ProblemBuilder {
    ProblemFile::example(name).unwrap().builder().unwrap()
}

#[derive(Default)]
struct History(Vec<Reading>);

impl FrameSink for History {
    fn write(&mut self, _: usize, _: f64, _: &[f64]) -> Result<()> {
        Ok(())
    }

    fn record(&mut self, reading: &Reading) -> Result<()> {
        self.0.push(reading.clone());
        Ok(())
    }
}

fn history(problem: &Problem, device: &Device) -> Vec<Reading> {
    let mut history = History::default();
    let options = options(device, |options| options.readings = Readings::EveryStep);
    Solver::new(problem, &options).unwrap().solve_into(&mut history).unwrap();
    history.0
}
