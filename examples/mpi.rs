//! Shares a solve among the ranks of your own communicator.
//!
//! `cargo build --release --features mpi --example mpi && mpirun -n 4 target/release/examples/mpi`

use parasine::{Options, ProblemFile, Ranks, Solver, mpi};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or("MPI has already started")?;
    let problem = ProblemFile::example("heat-2")?.builder()?.cells(&[64]).build()?;
    Ranks::over_mpi(&universe.world(), |ranks| {
        let mut options = Options::default();
        options.ranks = ranks;
        let solution = Solver::new(&problem, &options)?.solve()?;
        if options.ranks.rank() == 0 {
            let report = solution.report();
            println!("{} ranks sent {} bytes for {} frames", report.ranks, report.bytes_sent, solution.times().len());
        }
        Ok::<(), parasine::Error>(())
    })??;
    Ok(())
}
