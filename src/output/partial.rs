//! What is kept of a run that ended early: the names of its files, and how to go on from them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::{Problem, Report};

const MARK: &str = ".partial";

/// Names each output `NAME.partial.EXT`.
pub(super) struct PartialNames {
    mark: String,
}

impl PartialNames {
    /// A run that goes on from a partial file must keep that and all before it, so it takes the first free number.
    pub fn new<'a>(goes_on: bool, paths: impl Iterator<Item = &'a Path> + Clone) -> Self {
        let mut names = Self { mark: MARK.into() };
        let mut number = 1;
        while goes_on && paths.clone().any(|path| path.with_file_name(names.of(path)).exists()) {
            number += 1;
            names.mark = format!("{MARK}-{number}");
        }
        names
    }

    pub fn of(&self, path: &Path) -> OsString {
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        name.push(format!("{}.", self.mark));
        name.push(path.extension().unwrap_or_default());
        name
    }
}

pub(super) fn reads_a_partial_file(problem: &Problem) -> bool {
    problem.array_files().filter_map(Path::file_name).any(|name| name.to_string_lossy().contains(MARK))
}

/// How the run was asked for, which decides how another goes on from it.
#[derive(Clone, Copy)]
pub struct Resumption {
    /// Whether an option gave the number of steps, which would win over the key.
    pub overrides_steps: bool,
    /// The caller's name for the last frame, if it has that with no file.
    pub frame_in_memory: Option<&'static str>,
}

/// Says what time a run reached, which files are `kept`, and how to go on from there.
pub fn account(problem: &Problem, report: &Report, kept: &[PathBuf], resumption: Resumption) -> String {
    let (time, taken, steps) = (report.end_time, report.steps_taken, problem.steps());
    let mut text = format!("the run reached t = {time:?}, after {taken} of {steps} steps");
    if !kept.is_empty() {
        let names: Vec<String> = kept.iter().map(|path| path.display().to_string()).collect();
        text += &format!(", and that much is kept in {}", names.join(", "));
    }
    if taken == steps {
        return text;
    } else if problem.time.is_fractional() {
        return text + "; with `order` below 1 a run cannot go on from one frame, since the derivative remembers all";
    }
    let in_file = kept.iter().find_map(|path| last_frame_of(path));
    let Some(initial) = in_file.or(resumption.frame_in_memory.map(String::from)) else {
        return text + "; another run could go on from there if this one had an .npz, .npy or .mat --output";
    };
    let mut keys = format!("`start = {time:?}`, `steps = {}`", steps - taken);
    if problem.time.smoothing_steps > 0 {
        keys += &format!(", `smoothing_steps = {}`", problem.time.smoothing_steps.saturating_sub(taken));
    }
    text += &format!("; to go on with the same step length, set {keys} under [time], ");
    text += &format!("and `initial = {initial}` under [equation]");
    if resumption.overrides_steps {
        text += "; leave out --steps";
    }
    if problem.has_arrays_in_time() {
        text += &format!("; drop the first {taken} frames of each array that has one for every step");
    }
    text
}

/// As a problem file names it, wherever that file lies. Not every format can be read back.
fn last_frame_of(path: &Path) -> Option<String> {
    let array = match path.extension()?.to_string_lossy().to_lowercase().as_str() {
        "npy" => "",
        "npz" | "mat" => "array = \"u\", ",
        _ => return None,
    };
    let file = serde_json::to_string(&std::path::absolute(path).ok()?).ok()?;
    Some(format!("{{ file = {file}, {array}frame = -1 }}"))
}
