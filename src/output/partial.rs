//! What is kept of a run that ended early: the names of its files, and how to go on from them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::{Problem, Report};

const MARK: &str = ".partial";
/// More would bury the rest of a message.
const MOST_LISTED_TIMES: usize = 10;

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

/// How the run was asked for and how it ended, which decide how another goes on from it.
#[derive(Clone, Copy)]
pub struct Resumption {
    /// Whether an option gave the number of steps, which would win over the key.
    pub overrides_steps: bool,
    /// The caller's name for the last frame, if it has that with no file.
    pub frame_in_memory: Option<&'static str>,
    /// No run can go on from a singularity.
    pub has_blown_up: bool,
}

/// Says what time a run reached, which files are `kept`, and how to go on from there.
pub fn account(problem: &Problem, report: &Report, kept: &[PathBuf], resumption: Resumption) -> String {
    let (time, taken) = (report.end_time, report.steps_taken);
    let mut text = match problem.accuracy() {
        Some(_) => format!("the run reached t = {time:?} of {:?}, after {taken} steps", problem.time.end),
        None if problem.is_steady() => "the steady state was found".into(),
        None => format!("the run reached t = {time:?}, after {taken} of {} steps", problem.time.steps),
    };
    if !kept.is_empty() {
        let names: Vec<String> = kept.iter().map(|path| path.display().to_string()).collect();
        text += &format!(", and that much is kept in {}", names.join(", "));
    }
    if problem.is_steady() || report.stopped || resumption.has_blown_up || time == problem.time.end {
        return text;
    } else if problem.time.is_fractional() {
        return text + "; with `order` below 1 a run cannot go on from one frame, since the derivative remembers all";
    }
    let in_file = kept.iter().find_map(|path| last_frame_of(path));
    let Some(initial) = in_file.or(resumption.frame_in_memory.map(String::from)) else {
        return text + "; another run could go on from there if this one had an .npz, .npy or .mat --output";
    };
    let mut remarks: Vec<String> = Vec::new();
    let (manner, mut keys) = match problem.accuracy() {
        Some(_) => ("", vec![format!("`start = {time:?}`")]),
        None => (" with the same step length", keys_of_equal_steps(problem, report)),
    };
    if problem.has_frame_times() {
        let left: Vec<f64> = (1..=problem.steps()).map(|frame| problem.time(frame)).filter(|&at| at > time).collect();
        match left.len() {
            0 => remarks.push("leave out `times`".into()),
            1..=MOST_LISTED_TIMES => keys.push(format!("`times = {left:?}`")),
            _ => remarks.push(format!("let `times` begin at {:?}", left[0])),
        }
    }
    if resumption.overrides_steps && problem.accuracy().is_none() {
        remarks.push("leave out --steps".into());
    }
    if problem.has_arrays_in_time() {
        remarks.push(match problem.accuracy() {
            Some(_) => "interpolate each array that has a frame for every interval to the intervals from there".into(),
            None => format!("drop the first {taken} frames of each array that has one for every step"),
        });
    }
    let keys = keys.join(", ");
    text += &format!("; to go on{manner}, set {keys} under [time], and `initial = {initial}` under [equation]");
    remarks.iter().fold(text, |text, remark| format!("{text}; {remark}"))
}

fn keys_of_equal_steps(problem: &Problem, report: &Report) -> Vec<String> {
    let [steps, smoothing_steps] =
        [problem.time.steps, problem.time.smoothing_steps].map(|steps| steps.saturating_sub(report.steps_taken));
    let mut keys = vec![format!("`start = {:?}`", report.end_time), format!("`steps = {steps}`")];
    if problem.time.smoothing_steps > 0 {
        keys.push(format!("`smoothing_steps = {smoothing_steps}`"));
    }
    keys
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
