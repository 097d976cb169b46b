//! Whether two problems differ only in their data, so that one's plans serve the other.
//!
//! A doubt counts as a difference, which costs only time.

use std::sync::Arc;

use super::formula::{Formula, Node};
use super::{Field, FieldKind, Fields, Law, Operator, Problem};

impl Problem {
    /// Whether all is the same but the data, the known solution, the times of the frames and the stop.
    pub(crate) fn has_operator_of(&self, other: &Self) -> bool {
        // Every part is named, so that a new one cannot be forgotten here.
        let Self {
            axes,
            rulers,
            coordinates,
            time,
            operator,
            conditions,
            holds,
            probes,
            fields:
                Fields { decay, source: _, initial: _, is_initial_stated: _, boundary: _, is_boundary_stated: _, exact: _ },
            segments: _,
            schedule: _,
            frame_times: _,
            stop: _,
            origins: _,
        } = self;
        let is_same_grid = *axes == other.axes && *rulers == other.rulers && *coordinates == other.coordinates;
        is_same_grid
            && *time == other.time
            && *probes == other.probes
            && operator.is_same(&other.operator)
            && decay.is_same(&other.fields.decay)
            && pairwise(conditions, &other.conditions, |(faces, law), other| faces == other.0 && law.is_same(other.1))
            && pairwise(holds, &other.holds, |a, b| a.region.is_same(&b.region) && a.value.is_same(&b.value))
    }
}

fn pairwise<I: IntoIterator<IntoIter: ExactSizeIterator>>(
    a: I,
    b: I,
    is_same: impl Fn(I::Item, I::Item) -> bool,
) -> bool {
    let (a, b) = (a.into_iter(), b.into_iter());
    a.len() == b.len() && a.zip(b).all(|(a, b)| is_same(a, b))
}

impl Operator {
    fn is_same(&self, other: &Self) -> bool {
        let is_same_kind = match (self, other) {
            (Self::Diffusion(_), Self::Diffusion(_)) => true,
            (Self::Materials(a), Self::Materials(b)) => {
                pairwise(a, b, |a, b| a.conductivity.len() == b.conductivity.len())
            }
            (Self::Riesz { alpha, coefficient, scheme }, Self::Riesz { alpha: a, coefficient: c, scheme: s }) => {
                (alpha, coefficient, scheme) == (a, c, s)
            }
            _ => false,
        };
        is_same_kind && pairwise(self.fields(), other.fields(), Field::is_same)
    }
}

impl Law<super::Datum> {
    fn is_same(&self, other: &Self) -> bool {
        // Each kind of law has its own number of fields.
        pairwise(Vec::from_iter(self.data()), Vec::from_iter(other.data()), |a, b| a.field.is_same(&b.field))
    }
}

impl Field {
    fn is_same(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (FieldKind::Formula(a), FieldKind::Formula(b)) => a.is_same(b),
            (FieldKind::Closure(a), FieldKind::Closure(b)) => a == b,
            (FieldKind::Array(a), FieldKind::Array(b)) => Arc::ptr_eq(a, b) || a == b,
            _ => false,
        }
    }
}

impl Formula {
    fn is_same(&self, other: &Self) -> bool {
        let [own, others] = [self, other].map(|formula| formula.graph.program(formula.root));
        let has_same_data = |node: &Node| match *node {
            Node::Array(number) => self.graph.arrays[number] == other.graph.arrays[number],
            Node::Lookup(table, _) => own.tables[table].has_rows_of(&others.tables[table]),
            _ => true,
        };
        own.nodes == others.nodes && own.nodes.iter().all(has_same_data)
    }
}
