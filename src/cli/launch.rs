//! Joins the other processes that a launcher such as `mpirun` has started.

use std::path::PathBuf;

use super::console;
use crate::ranks::fingerprint;
use crate::{Error, Problem, Ranks, Result};

/// The variables in which Open MPI, MPICH and Slurm with PMIx give a process its rank, and their number.
const VARIABLES: [[&str; 2]; 3] =
    [["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"], ["PMI_RANK", "PMI_SIZE"], ["PMIX_RANK", "SLURM_STEP_NUM_TASKS"]];

/// Those that any `srun` sets, even one that gives its tasks no way to reach each other. A batch script has a rank too,
/// but no such number.
const SRUN_VARIABLES: [&str; 2] = ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"];

fn place_from(variables: [&str; 2]) -> Option<[usize; 2]> {
    let [rank, count] = variables.map(|name| std::env::var(name).ok()?.parse().ok());
    Some([rank?, count?])
}

/// This process's rank and their number, if an MPI launcher has started several.
fn launched() -> Option<[usize; 2]> {
    VARIABLES.into_iter().find_map(place_from).filter(|&[_, count]| count > 1)
}

/// The same for the tasks of an `srun` without PMI. Starting MPI there would abort.
fn launched_apart() -> Option<[usize; 2]> {
    // With `--pty`, only the first task has the shell in which the command is typed.
    let is_interactive = std::env::var_os("SLURM_PTY_PORT").is_some();
    let has_pmi = VARIABLES.into_iter().any(|variables| place_from(variables).is_some());
    place_from(SRUN_VARIABLES).filter(|&[_, count]| count > 1 && !has_pmi && !is_interactive)
}

/// Each rank reads the problem for itself. If they differed, the result would be a mixture of theirs.
///
/// `statement` is a fingerprint of the problem file and of what overrides it.
pub fn check_same_problem(ranks: &Ranks, statement: f64, problem: &Problem) -> Result<()> {
    if !ranks.is_shared() {
        return Ok(());
    }
    let of_file = |path: &PathBuf| {
        let bytes = std::fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
        Ok(fingerprint(bytes).to_bits())
    };
    let data = problem.origins.data_files.iter().map(of_file).collect::<Result<Vec<_>>>()?;
    if ranks.are_alike(fingerprint((statement.to_bits(), data))) {
        return Ok(());
    }
    let cure = "give all the same options and files, or run a sweep without a launcher";
    Err(Error::input(format!("the ranks share one solve, but have read different problems; {cure}")))
}

fn warn_of_copies([rank, count]: [usize; 2], cause: &str) {
    if rank == 0 {
        console::note(
            "warning",
            &format!("each of the {count} processes does all the work by itself, because {cause}"),
        );
    }
}

/// Returns the exit status that `command` gives.
#[cfg(not(feature = "mpi"))]
pub fn with_ranks(command: impl FnOnce(Ranks) -> u8 + Send) -> u8 {
    let cause = "this build has no MPI; use `cargo install --path . --features mpi`, or no launcher";
    if let Some(place) = launched().or_else(launched_apart) {
        warn_of_copies(place, cause);
    }
    command(Ranks::default())
}

/// Returns the exit status that `command` gives.
#[cfg(feature = "mpi")]
pub fn with_ranks(command: impl FnOnce(Ranks) -> u8 + Send) -> u8 {
    use mpi::topology::Communicator;

    if let Some(place) = launched_apart() {
        warn_of_copies(place, "`srun` gave them no way to reach each other; use `srun --mpi=pmix` or `mpirun`");
    }
    // Starting MPI takes longer than many solves.
    let Some(place) = launched() else { return command(Ranks::default()) };
    let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Funneled) else {
        return command(Ranks::default());
    };
    let world = universe.world();
    if world.size() == 1 {
        warn_of_copies(place, "the launcher belongs to another MPI than this build; use that MPI's `mpirun`");
    } else if world.rank() > 0 {
        console::mute();
    }
    // When a rank is lost, the launcher interrupts the others. They tidy up if it leaves them time,
    // and must not wait for the lost one to say goodbye.
    let is_interrupted = || super::interrupt::check().is_err();
    let outcome = Ranks::over_mpi_until(is_interrupted, &world, |ranks| match command(ranks) {
        status @ 1.. if is_interrupted() => std::process::exit(status.into()),
        status => status,
    });
    match outcome {
        Ok(status) => status,
        Err(error) => std::process::exit(super::report(&error).into()),
    }
}
