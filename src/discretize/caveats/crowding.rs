//! Chosen steps land on every switch of the data, unless there is no end to them.

use super::wording::about;
use crate::discretize::breakpoints::first_crowd;
use crate::problem::Problem;

/// Of a run that has come to the position `end`.
pub(super) fn unfollowed_switches(problem: &Problem, end: f64) -> Option<String> {
    problem.time.accuracy?;
    let (key, time) = first_crowd(problem, problem.time.at(end))?;
    Some(format!(
        "`{key}` switches or oscillates too often to follow from t = {} on, so some steps pass over that and may miss \
         `accuracy`; write its mean in its place, or solve that part as a shorter run",
        about(time)
    ))
}
