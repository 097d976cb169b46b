//! The `parasine` command.

#![forbid(unsafe_code)]

fn main() -> std::process::ExitCode {
    #[cfg(target_os = "linux")]
    parasine::cli::wayland::restart_if_it_would_complain();
    parasine::cli::run(std::env::args_os()).into()
}
