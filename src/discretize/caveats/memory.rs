//! A Caputo derivative weighs the whole past, which one frame does not hold.

use crate::problem::{FieldKind, Problem};

pub(super) fn lost_memory(problem: &Problem) -> Option<String> {
    let starts_from_saved_frame = matches!(
        &problem.fields.initial.0,
        FieldKind::Array(array) if array.file.is_some() && array.given_shape == [&[1], &array.shape[..]].concat()
    );
    let carries_on = problem.time.start > 0.0 || starts_from_saved_frame;
    (problem.time.is_fractional() && carries_on).then(|| {
        format!(
            "with `order` below 1 the derivative remembers the whole past, and the memory of all before t = {} is \
             lost; to carry on from an earlier run, solve again from that run's start to the later end",
            problem.time.start
        )
    })
}
