//! Keeps a driver's complaint about Wayland off the terminal.
//!
//! Mesa looks for a compositor when it lists adapters. Without `XDG_RUNTIME_DIR`, as under cron or in a container,
//! libwayland then prints a line that starts with `error:`. It fails quietly if `WAYLAND_DISPLAY` is an absolute path.
//! Changing a process's own environment is `unsafe`, so the program starts itself again, which keeps its process id.

use std::path::Path;

const DISPLAY: &str = "WAYLAND_DISPLAY";
/// No compositor can be listening here, and none could have been found anyway.
const NO_COMPOSITOR: &str = "/dev/null";

fn names_absolute_path(variable: &str) -> bool {
    std::env::var_os(variable).is_some_and(|value| Path::new(&value).is_absolute())
}

/// The variable and the value that keep the driver quiet, unless it will be anyway.
pub fn quieting_variable() -> Option<(&'static str, &'static str)> {
    let is_quiet = names_absolute_path("XDG_RUNTIME_DIR") || names_absolute_path(DISPLAY);
    (cfg!(target_os = "linux") && !is_quiet).then_some((DISPLAY, NO_COMPOSITOR))
}

/// Returns only if no restart is needed or possible. It must come before any input is read.
#[cfg(target_os = "linux")]
pub fn restart_if_it_would_complain() {
    use std::os::unix::process::CommandExt;

    let Some((variable, value)) = quieting_variable() else { return };
    let mut arguments = std::env::args_os();
    let (Ok(program), Some(name)) = (std::env::current_exe(), arguments.next()) else { return };
    // A program that was started as `ld.so parasine` is told that it is the loader.
    if program.file_name().is_some_and(|file| file.as_encoded_bytes().starts_with(b"ld-")) {
        return;
    }
    // If this fails, the run goes on with the harmless line.
    _ = std::process::Command::new(program).arg0(name).args(arguments).env(variable, value).exec();
}
