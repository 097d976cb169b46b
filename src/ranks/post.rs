//! Labelled messages, and the way in which one rank's failure reaches all others.
//!
//! A rank that fails sends every other a farewell. Whoever waits for it gets that instead, and fails in turn. Each then
//! reads every other's messages up to its farewell, which leaves nothing on the way, so the ranks can start again.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Communicator;
use crate::{Error, ErrorKind, Result};

/// The last byte of a message. Ranks that have gone different ways find out by it.
#[derive(Clone, Copy)]
pub(crate) enum Topic {
    Farewell,
    Agreement,
    Totals,
    Broadcast,
    Handover,
    Scan,
    Columns,
    Rows,
    Earlier,
    Request,
    Frames,
}

/// A farewell names a kind by its index here. The lowest index prevails, so a cause comes before its effects.
const KINDS: [ErrorKind; 8] = [
    ErrorKind::Cancelled,
    ErrorKind::Input,
    ErrorKind::Io,
    ErrorKind::Memory,
    ErrorKind::DeviceLost,
    ErrorKind::Device,
    ErrorKind::NotConverged,
    ErrorKind::VerifyFailed,
];

#[derive(Clone, Copy, Default)]
pub(crate) struct Traffic {
    pub messages: u64,
    pub bytes: u64,
}

pub(super) struct Post {
    communicator: Box<dyn Communicator>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// By rank: a kind and a message, or nothing from one that only follows another's failure.
    farewells: BTreeMap<usize, Vec<u8>>,
    /// A fault of the messages themselves.
    fault: Option<Error>,
    traffic: Traffic,
}

fn labelled(topic: Topic, bytes: &[u8]) -> Vec<u8> {
    [bytes, &[topic as u8]].concat()
}

fn out_of_step() -> Error {
    let cure = "give all the same program, problem and options, and the same kind of hardware";
    Error::new(ErrorKind::Device, format!("the ranks have fallen out of step; {cure}"))
}

fn farewell_of(error: &Error) -> Vec<u8> {
    let kind = KINDS.iter().position(|&kind| kind == error.kind()).unwrap_or_default();
    [&[kind as u8], error.to_string().as_bytes()].concat()
}

impl Post {
    pub fn new(communicator: Box<dyn Communicator>) -> Self {
        Self { communicator, state: Mutex::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn check(&self) -> Result<()> {
        let state = self.state();
        let is_sound = state.farewells.is_empty() && state.fault.is_none();
        if is_sound { Ok(()) } else { Err(Error::new(ErrorKind::Device, "another rank has failed")) }
    }

    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.state().traffic)
    }

    pub fn send(&self, topic: Topic, to: usize, bytes: &[u8]) {
        if self.check().is_ok() {
            self.communicator.send(to, labelled(topic, bytes));
            let traffic = &mut self.state().traffic;
            traffic.messages += 1;
            traffic.bytes += bytes.len() as u64 + 1;
        }
    }

    pub fn receive(&self, topic: Topic, from: usize, len: Option<usize>) -> Option<Vec<u8>> {
        self.check().ok()?;
        let mut message = self.communicator.receive(from).map_err(|error| self.state().fault = Some(error)).ok()?;
        match message.pop() {
            Some(label) if label == Topic::Farewell as u8 => _ = self.state().farewells.insert(from, message),
            Some(label) if label == topic as u8 && len.is_none_or(|len| len == message.len()) => return Some(message),
            _ => self.state().fault = Some(out_of_step()),
        }
        None
    }

    /// Exchanges farewells with all others, and returns the error that prevails.
    pub fn part(&self, error: Option<Error>) -> Error {
        let (mut farewells, fault) = {
            let mut state = self.state();
            (std::mem::take(&mut state.farewells), state.fault.take())
        };
        // After a farewell this rank has worked on zeros, so its own error means nothing.
        let own = fault.or(error.filter(|_| farewells.is_empty()));
        let (rank, farewell) = (self.communicator.rank(), own.as_ref().map(farewell_of).unwrap_or_default());
        let others = (0..self.communicator.ranks()).filter(|&other| other != rank);
        others.clone().for_each(|other| self.communicator.send(other, labelled(Topic::Farewell, &farewell)));
        for other in others {
            farewells.entry(other).or_insert_with(|| self.wait_for_farewell(other));
        }
        farewells.insert(rank, farewell);

        let causes = farewells.iter().filter_map(|(&rank, farewell)| Some((rank, farewell.split_first()?)));
        let Some((origin, (&kind, message))) = causes.min_by_key(|&(rank, (kind, _))| (kind, rank)) else {
            return out_of_step();
        };
        let kind = KINDS.get(usize::from(kind)).copied().unwrap_or(ErrorKind::Device);
        let error =
            own.filter(|_| origin == rank).unwrap_or_else(|| Error::new(kind, String::from_utf8_lossy(message)));
        let is_of_hardware = matches!(kind, ErrorKind::Memory | ErrorKind::Device | ErrorKind::DeviceLost);
        if is_of_hardware { error.within(format!("on rank {origin}")) } else { error }
    }

    /// One that cannot come counts as empty.
    fn wait_for_farewell(&self, from: usize) -> Vec<u8> {
        let mut messages = std::iter::from_fn(|| self.communicator.receive(from).ok());
        let mut farewell =
            messages.find(|message| message.last() == Some(&(Topic::Farewell as u8))).unwrap_or_default();
        farewell.pop();
        farewell
    }
}
