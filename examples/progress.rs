//! Streams frames to a sink, follows the progress, and cancels half way.

use std::ops::ControlFlow;

use parasine::{ErrorKind, FrameSink, Options, ProblemFile, Result, Solver, WindowSize};

struct PrintMean;

impl FrameSink for PrintMean {
    fn wants(&self, step: usize) -> bool {
        step.is_multiple_of(10)
    }

    fn write(&mut self, _step: usize, time: f64, values: &[f64]) -> Result<()> {
        println!("t = {time:4.0}: mean {:.3e}", values.iter().sum::<f64>() / values.len() as f64);
        Ok(())
    }
}

fn main() -> Result<()> {
    let mut options = Options::default();
    options.window = WindowSize::Steps(10);
    let mut solver = Solver::new(&ProblemFile::example("plume")?.builder()?.build()?, &options)?;
    solver.on_progress(|progress| {
        if 2 * progress.steps_done < progress.steps { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    match solver.solve_into(&mut PrintMean) {
        Err(error) if error.kind() == ErrorKind::Cancelled => println!("{error}"),
        outcome => println!("{} iterations", outcome?.total_iterations),
    }
    Ok(())
}
