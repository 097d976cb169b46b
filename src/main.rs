//! The `parasine` command. It uses the library through its public API alone.

#![forbid(unsafe_code)]

mod cli;
mod output;

fn main() -> std::process::ExitCode {
    cli::run()
}
