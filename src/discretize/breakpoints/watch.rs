//! Follows one argument through the run.

use super::crossing::{Crossing, Crossings};
use super::influence::Influence;
use super::levels::Feature;
use crate::problem::formula::Bounds;

/// Crossings nearer than this share of the run are crowded. No solver could keep up that pace.
const CROWDED: f64 = 1e-10;
/// So are those within so many times their blur.
const CROWDED_BLURS: f64 = 64.0;
/// More crowded crossings in a row than this are no burst of pulses, but rounding noise or the heart of `sin(1/t)`.
const LONGEST_BURST: i32 = 10_000;

/// Why a watch has stopped where it has.
#[derive(Clone, Copy)]
enum Halt {
    Crossing {
        blur: f64,
    },
    /// The argument may jump or bend here, and was in this piece just before.
    Horizon {
        piece: f64,
    },
    /// It has passed over the times before.
    Leap,
}

pub(super) struct Watch {
    crossings: Crossings,
    feature: Feature,
    /// The index of its function in the field's program.
    node: usize,
    /// The earlier watches, of the functions within its argument.
    pub inner: Vec<usize>,
    /// How far it has come.
    pub time: f64,
    halt: Halt,
    /// Its last crossing or leap.
    since: f64,
    crowded: i32,
    /// The first time from which it has passed over crossings that matter.
    pub crowd: Option<f64>,
}

impl Watch {
    pub fn new(crossings: Crossings, feature: Feature, node: usize, inner: Vec<usize>) -> Self {
        let time = crossings.span.start;
        Self { crossings, feature, node, inner, time, halt: Halt::Leap, since: time, crowded: 0, crowd: None }
    }

    /// Moves on to its next halt, and says whether the one that it leaves is a breakpoint.
    ///
    /// The argument is smooth from there to the `horizon`.
    pub fn advance(&mut self, horizon: f64, influence: &mut Influence) -> bool {
        let (time, span) = (self.time, self.crossings.span);
        let from = self.crossings.sample(time + span.clearance(time));
        let has_crossed = match self.halt {
            Halt::Crossing { .. } => true,
            Halt::Horizon { piece } => piece != from.piece,
            Halt::Leap => false,
        };
        let around = Bounds { low: time - span.rounding(time), high: time + span.rounding(time) };
        let matters = has_crossed && influence.may_matter(self.node, around);
        if has_crossed {
            let gap = time - std::mem::replace(&mut self.since, time);
            let leap = self.out_of_crowd(gap).or_else(|| if matters { None } else { self.while_idle(gap, influence) });
            if let Some(leap) = leap {
                self.crowd = self.crowd.or(matters.then_some(time));
                self.time = time + leap.max(span.clearance(time));
                self.since = self.time;
                self.halt = Halt::Leap;
                return matters;
            }
        }
        (self.time, self.halt) = match self.crossings.first(from, horizon - span.clearance(horizon)) {
            Some(Crossing { time, blur }) => (time, Halt::Crossing { blur }),
            None => (horizon, Halt::Horizon { piece: from.piece }),
        };
        matters && self.is_narrow(time)
    }

    fn is_narrow(&mut self, time: f64) -> bool {
        let Crossings { argument, span, .. } = &mut self.crossings;
        self.feature.is_narrow(|| argument.first_at(time), *span)
    }

    /// How far to leap, if the crossings do not end. Each leap is twice the last.
    fn out_of_crowd(&mut self, gap: f64) -> Option<f64> {
        let span = self.crossings.span;
        let blur = if let Halt::Crossing { blur } = self.halt { blur } else { 0.0 };
        let least = (CROWDED * span.length()).max(CROWDED_BLURS * span.rounding(self.time));
        self.crowded = if gap < least.max(CROWDED_BLURS * blur) { self.crowded + 1 } else { 0 };
        (self.crowded > LONGEST_BURST).then(|| least * f64::from(self.crowded - LONGEST_BURST).exp2())
    }

    /// How far to leap while its function cannot matter, if that is at least the `gap` between crossings.
    fn while_idle(&self, gap: f64, influence: &mut Influence) -> Option<f64> {
        let span = self.crossings.span;
        let lengths = std::iter::successors(Some(gap.max(span.rounding(self.time))), |&length| {
            (self.time + length < span.end).then_some(2.0 * length)
        });
        let is_idle = |&length: &f64| !influence.may_matter(self.node, Bounds::between(self.time, self.time + length));
        // It lands short of the end, so that a crossing there is found.
        lengths.take_while(is_idle).last().map(|length| length - 2.0 * span.clearance(self.time + length))
    }
}
