//! Checks the flows of the last step against what the body gained in it.
//!
//! The promise is on u. A flow is a small difference of its values where a face's first cell or its transfer conducts
//! far better than the body, and can then be wrong although u is right.

use crate::Result;
use crate::discretize::inflow::Inflow;
use crate::discretize::partition::Partition;
use crate::discretize::volumes::{Block, Volumes};
use crate::extremes::Extremes;
use crate::time::Step;

/// Flows that miss their balance by this share are wrong in a digit that someone may use.
const NOTABLE_IMBALANCE: f64 = 1e-3;
/// A frame with a smaller range than this share of its size is uniform, and its flows are rounding.
const UNIFORM: f64 = 1e-12;
/// Pieces of a body that each span no more than this share of the range of u are uniform to the promised error, and
/// nothing flows.
const AT_REST: f64 = 2e-6;

/// Frames of all nodes. A steady state has only `now`.
pub(crate) struct Frames<'a> {
    pub initial: &'a [f64],
    pub before: &'a [f64],
    pub now: &'a [f64],
}

#[derive(Default)]
struct Account {
    net: f64,
    gross: f64,
}

impl Account {
    fn add(&mut self, gain: f64) {
        self.net += gain;
        self.gross += gain.abs();
    }
}

/// What a frame conducts within the body.
struct Conduction {
    /// The sum over the edges of the conductance times the square of the fall of u. Between two values of u, that is
    /// the flow times their difference.
    dissipation: f64,
    /// The largest range of u in any connected piece.
    widest_piece: f64,
}

impl Conduction {
    fn of(volumes: &Volumes, u: &[f64]) -> Result<Self> {
        let mut dissipation = 0.0;
        let mut partition = Partition::new(u.len());
        for (axis, stride) in volumes.layout.node_strides().into_iter().enumerate() {
            let conductances = volumes.conductances(Block::NODES, axis)?.into_iter().enumerate();
            for (node, conductance) in conductances.filter(|&(_, conductance)| conductance > 0.0) {
                dissipation += conductance * (u[node] - u[node + stride]).powi(2);
                partition.join(node, node + stride);
            }
        }
        let pieces = partition.sets(|node| !volumes.shape.is_void(node));
        let mut extremes = vec![Extremes::default(); pieces.count];
        pieces.members().for_each(|(node, piece)| extremes[piece].include(u[node]));
        Ok(Self { dissipation, widest_piece: extremes.into_iter().map(Extremes::range).fold(0.0, f64::max) })
    }
}

/// The warning, if they do not match. A Caputo derivative and terms that vary are not checked.
pub(crate) fn doubt_flows(
    volumes: &Volumes,
    Frames { initial, before, now }: Frames,
    step: Step,
    flows: &[f64],
) -> Result<Option<String>> {
    let (time, unit, extremes) = (volumes.problem.time, volumes.unit(), Extremes::of(now));
    let is_unchecked = time.is_fractional() || volumes.problem.has_terms();
    if flows.is_empty() || is_unchecked || extremes.range() <= UNIFORM * extremes.max_norm() {
        return Ok(None);
    }
    let mut account = Account::default();
    flows.iter().for_each(|flow| account.add(flow / unit));
    for mut source in volumes.sources(Block::NODES) {
        source.at(step.sample_time())?.into_iter().for_each(|gain| account.add(gain));
    }
    let is_in_body = |&(node, _): &(usize, &f64)| !volumes.shape.is_void(node);
    let theta = step.scheme.theta;
    for (node, rate) in volumes.decay(Block::NODES)?.iter().flatten().enumerate().filter(is_in_body) {
        account.add(-rate * (theta * now[node] + (1.0 - theta) * before[node]));
    }
    if !time.is_steady {
        for (node, mass) in volumes.masses(Block::NODES)?.iter().enumerate().filter(is_in_body) {
            account.add(mass * (before[node] - now[node]) / (step.scheme.step * time.step()));
            // Near an equilibrium all flows are tiny, and those of the whole run set the scale.
            account.gross += mass * (now[node] - initial[node]).abs() / (time.end - time.start);
        }
    }
    // Errors at two faces may cancel in the balance, so the rounding of u at a transfer counts too.
    let transfers = Inflow::all(volumes).into_iter().map(|mut inflow| Ok(inflow.transfers()?.iter().sum::<f64>()));
    let transfer: f64 = transfers.sum::<Result<_>>()?;
    let rounding = f64::EPSILON * extremes.max_norm() * transfer;
    // Two frames do not show what chosen steps store.
    let imbalance = if time.has_chosen_steps() { 0.0 } else { account.net.abs() };
    let doubt = imbalance + rounding;
    if doubt <= NOTABLE_IMBALANCE * account.gross {
        return Ok(None);
    }
    // What enters one hold or one side of a void may leave by another, and then their flow is no measure.
    let Conduction { dissipation, widest_piece } = Conduction::of(volumes, now)?;
    let is_at_rest = widest_piece <= AT_REST * extremes.range();
    let notable = NOTABLE_IMBALANCE * account.gross.max(dissipation / extremes.range());
    let lower_tolerance = if rounding < notable { "lower --tol, " } else { "" };
    Ok((!is_at_rest && doubt > notable).then(|| {
        format!(
            "the last flows are uncertain by about {:.0e}, since at some face u differs too little from its neighbour \
             or the ambient; {lower_tolerance}write `value` in place of a very large `transfer`, or make \
             the first cell thicker",
            doubt * unit
        )
    }))
}
