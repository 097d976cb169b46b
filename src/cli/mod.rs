//! The command line: a file for each subcommand.

mod arguments;
mod bench;
mod check;
mod console;
mod converge;
mod count;
mod devices;
mod example;
mod interrupt;
mod keywords;
mod launch;
mod paper;
mod solve;
pub mod wayland;

use std::ffi::OsString;

use clap::{Parser, Subcommand};

pub use self::arguments::SolverArguments;
pub use self::example::description;
pub use self::keywords::{Keywords, respell};
use crate::{Error, ErrorKind, Ranks};

/// Solves heat flow and diffusion, many time steps at once, on a GPU or the CPU.
#[derive(Parser)]
#[command(version, after_help = AFTER_HELP)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "Start with:
  parasine example composite-plate > plate.toml
  parasine solve plate.toml -o plate.npz --plot plate.png

Exit status: 0 solved, 1 file or I/O failure, 2 bad input, 3 not converged, 4 device or memory, 130 interrupted.";

/// What a shell reports for a program that SIGPIPE ended.
const CLOSED_PIPE: u8 = 141;

#[derive(Subcommand)]
enum Command {
    /// Solve a problem file or a built-in example
    Solve(solve::Solve),
    /// List the built-in problem files, or print one to edit
    Example(example::Example),
    /// Rerun the paper's tables beside its printed figures
    Paper(paper::Paper),
    /// Refine space, then time, and print errors and observed orders
    Converge(converge::Converge),
    /// List the adapters, or test every kernel on them
    Devices(devices::Devices),
    /// Compare the GPU with the CPU, for each kernel and for whole solves
    Bench(bench::Bench),
}

/// The first argument is the name of the program. Returns the exit status.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = Arguments::try_parse_from(arguments);
    interrupt::install();
    launch::with_ranks(|ranks| match arguments {
        Ok(Arguments { command }) => run_command(command, &ranks),
        Err(usage) => {
            _ = ranks.is_first().then(|| usage.print());
            usage.exit_code() as u8
        }
    })
}

fn run_command(command: Command, ranks: &Ranks) -> u8 {
    if ranks.is_shared() && !matches!(command, Command::Solve(_)) {
        console::note("warning", "only `solve` shares its work among ranks, so rank 0 does this alone");
    }
    let outcome = match command {
        Command::Solve(command) => command.run(ranks),
        _ if !ranks.is_first() => Ok(()),
        Command::Example(command) => command.run(),
        Command::Paper(command) => command.run(),
        Command::Converge(command) => command.run(),
        Command::Devices(command) => command.run(),
        Command::Bench(command) => command.run(),
    };
    outcome.map_or_else(|error| report(&error), |()| 0)
}

/// Prints the error, and returns its exit status.
fn report(error: &Error) -> u8 {
    if error.kind() == ErrorKind::Cancelled && interrupt::check().is_ok() && console::is_closed() {
        return CLOSED_PIPE;
    }
    let status = match error.kind() {
        ErrorKind::Cancelled => 130,
        ErrorKind::Io => 1,
        ErrorKind::Input => 2,
        ErrorKind::NotConverged | ErrorKind::VerifyFailed => 3,
        _ => 4,
    };
    let message = error.to_string();
    if error.kind() == ErrorKind::Cancelled {
        let notes = message.find('\n').map_or("", |end| &message[end..]);
        console::note("error", &format!("interrupted; no earlier result was replaced{notes}"));
    } else {
        console::note("error", &message);
    }
    status
}
