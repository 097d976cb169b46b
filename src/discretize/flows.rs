//! What enters through each surface in a step.
//!
//! A flux or a transfer says so itself. Through a surface with values enters whatever its nodes lack to be in balance.

use std::collections::VecDeque;

use super::dirichlet::{Dirichlet, DirichletSurface, Edge};
use super::inflow::Inflow;
use super::volumes::{Block, Integral, Member, Volumes};
use crate::Result;
use crate::problem::Time;
use crate::time::exponentials::{FINEST, FadingMemory};
use crate::time::{Step, Window};

pub(super) struct Flows {
    time: Time,
    /// The volume that counts as 1.
    unit: f64,
    count: usize,
    open: Vec<OpenPatch>,
    balances: Vec<Balance>,
    /// The held values, where a Caputo derivative remembers how they moved.
    memory: Option<Memory>,
}

struct OpenPatch {
    /// The index of its flow.
    flow: usize,
    inflow: Inflow,
    transfers: Vec<f64>,
    rim: Vec<RimNode>,
}

/// A node of a patch that another surface holds.
struct RimNode {
    member: usize,
    holder_flow: usize,
    share: f64,
}

/// Of the nodes of a surface with values. Surfaces share a common node equally, and all its terms carry that share.
struct Balance {
    flow: usize,
    members: Vec<Member>,
    shares: Vec<f64>,
    masses: Vec<f64>,
    decay: Vec<f64>,
    edges: Vec<Edge>,
    sources: Vec<Integral>,
}

struct Memory {
    dirichlet: Dirichlet,
    /// Two arrays of all nodes, of which the held ones count: before a step and after it.
    nodes: [Vec<f64>; 2],
    /// The steps that it has seen, and the windows that have later ones.
    steps: usize,
    windows: VecDeque<Window>,
    /// For each balance: what its nodes stored in each of those steps, and the L1 derivative of that after the last.
    increments: Vec<FadingMemory>,
    stored: Vec<f64>,
}

/// Each member's share of a value for each node of the block.
fn shared<'a>(members: &'a [Member], shares: &'a [f64], values: &'a [f64]) -> impl Iterator<Item = f64> {
    members.iter().zip(shares).map(|(member, share)| share * values[member.index])
}

impl Balance {
    fn new(volumes: &Volumes, dirichlet: &DirichletSurface) -> Result<Self> {
        let (block, members) = (Block::of(dirichlet.surface), dirichlet.members.clone());
        let shares: Vec<f64> = members.iter().map(|member| volumes.share(dirichlet.surface, member.node)).collect();
        let gathered = |values: Vec<f64>| shared(&members, &shares, &values).collect();
        Ok(Self {
            flow: volumes.problem.flow_index(dirichlet.surface),
            masses: gathered(volumes.masses(block)?),
            decay: volumes.decay(block)?.map(gathered).unwrap_or_default(),
            edges: dirichlet.edges(volumes)?,
            sources: volumes.sources(block),
            members,
            shares,
        })
    }

    fn stored_between(&self, before: &[f64], now: &[f64]) -> f64 {
        self.members
            .iter()
            .zip(&self.masses)
            .map(|(&Member { node, .. }, mass)| mass * (now[node] - before[node]))
            .sum()
    }
}

impl OpenPatch {
    fn new(volumes: &Volumes, mut inflow: Inflow) -> Result<Self> {
        let problem = volumes.problem;
        let mut rim = Vec::new();
        for (member, &Member { node, .. }) in inflow.members.iter().enumerate() {
            let of_holder = |holder| RimNode {
                member,
                holder_flow: problem.flow_index(holder),
                share: volumes.share(holder, node),
            };
            rim.extend(volumes.holders(node).map(of_holder));
        }
        Ok(Self { flow: problem.flow_index(inflow.surface), transfers: inflow.transfers()?, rim, inflow })
    }
}

impl Flows {
    pub fn new(volumes: &Volumes) -> Result<Self> {
        let problem = volumes.problem;
        let dirichlet = Dirichlet::new(volumes);
        let nodes = || vec![0.0; problem.frame_shape().iter().product()];
        Ok(Self {
            time: problem.time,
            unit: volumes.unit(),
            count: problem.flow_names().len(),
            open: Inflow::all(volumes)
                .into_iter()
                .map(|inflow| OpenPatch::new(volumes, inflow))
                .collect::<Result<_>>()?,
            balances: dirichlet
                .surfaces
                .iter()
                .map(|dirichlet| Balance::new(volumes, dirichlet))
                .collect::<Result<_>>()?,
            memory: (problem.time.is_fractional() && dirichlet.moves()).then(|| Memory {
                nodes: [nodes(), nodes()],
                steps: 0,
                windows: VecDeque::new(),
                increments: vec![FadingMemory::new(problem.exponentials(FINEST)); dirichlet.surfaces.len()],
                stored: vec![0.0; dirichlet.surfaces.len()],
                dirichlet,
            }),
        })
    }

    /// For each name of a flow, in one step. The frames have all nodes.
    pub fn in_step(&mut self, step: Step, before: &[f64], now: &[f64]) -> Result<Vec<f64>> {
        self.remember(step.index)?;
        let (theta, sample_time) = (step.scheme.theta, step.sample_time());
        let mean = |node: usize| now[node] + (1.0 - theta) * (before[node] - now[node]);
        let mut flows = vec![0.0; self.count];
        for OpenPatch { flow, inflow, transfers, rim } in &mut self.open {
            // A level near u keeps the digits of a small difference from the ambient.
            let level = mean(inflow.members[0].node);
            let mut entering = inflow.loads(sample_time, level)?;
            for ((entering, member), transfer) in entering.iter_mut().zip(&inflow.members).zip(&*transfers) {
                *entering -= transfer * (mean(member.node) - level);
            }
            flows[*flow] += entering.iter().sum::<f64>();
            rim.iter().for_each(|node| flows[node.holder_flow] -= node.share * entering[node.member]);
        }
        for (index, balance) in self.balances.iter_mut().enumerate() {
            let stored: f64 = match &self.memory {
                Some(memory) => memory.stored[index],
                None if self.time.is_steady => 0.0,
                None => balance.stored_between(before, now) * step.scheme.rate(),
            };
            let Balance { members, shares, edges, decay, sources, flow, .. } = balance;
            let along = |edge: &Edge| edge.conductance * (mean(members[edge.member].node) - mean(edge.neighbour));
            let lost: f64 = members.iter().zip(&*decay).map(|(member, rate)| rate * mean(member.node)).sum();
            flows[*flow] += stored / self.time.tau() + edges.iter().map(along).sum::<f64>() + lost;
            for source in sources {
                flows[*flow] -= shared(members, shares, &source.at(sample_time)?).sum::<f64>();
            }
        }
        Ok(flows.into_iter().map(|flow| flow * self.unit).collect())
    }

    /// All that the flows read, some more than once.
    pub fn nodes(&self) -> Vec<usize> {
        let open = self.open.iter().flat_map(|patch| &patch.inflow.members);
        let members = open.chain(self.balances.iter().flat_map(|balance| &balance.members)).map(|member| member.node);
        members.chain(self.balances.iter().flat_map(|balance| &balance.edges).map(|edge| edge.neighbour)).collect()
    }

    pub fn note_window(&mut self, window: Window) {
        if let Some(memory) = &mut self.memory {
            memory.windows.push_back(window);
        }
    }

    /// Brings what the held nodes have stored up to the end of step `last`.
    fn remember(&mut self, last: usize) -> Result<()> {
        let Some(Memory { dirichlet, nodes, steps, windows, increments, stored }) = &mut self.memory else {
            return Ok(());
        };
        while let Some(window) = windows.front().filter(|_| *steps <= last) {
            let step = window.step(*steps - window.first);
            for (position, nodes) in step.sampled_ends().into_iter().zip(&mut *nodes) {
                dirichlet.sample(position)?;
                dirichlet.copy_to_nodes(nodes);
            }
            let rate = step.scheme.step.powf(-self.time.order);
            for ((balance, increments), stored) in self.balances.iter().zip(&mut *increments).zip(&mut *stored) {
                let increment = balance.stored_between(&nodes[0], &nodes[1]);
                *stored = rate * increment + increments.recall(step.scheme.step);
                increments.push(increment);
            }
            *steps += 1;
            windows.pop_front_if(|window| window.indices().end == *steps);
        }
        Ok(())
    }
}
