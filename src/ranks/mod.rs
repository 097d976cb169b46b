//! The processes that share a solve, and what passes between them.
//!
//! Everything is built on two calls, `send` and `receive`. So a failure can travel as one more message.

mod collective;
mod machine;
#[cfg(feature = "mpi")]
mod mpi;
mod post;
mod slab;

use std::ops::Range;
use std::sync::Arc;

use self::machine::Machine;
pub(crate) use self::machine::fingerprint;
use self::post::Post;
pub(crate) use self::post::{Topic, Traffic};
pub(crate) use self::slab::Slab;
use crate::{Error, Result};

/// Carries messages between ranks. With the `mpi` feature, `Ranks::over_mpi` supplies one.
pub trait Communicator: Send + Sync {
    /// This rank, counted from 0.
    fn rank(&self) -> usize;
    /// How many there are.
    fn ranks(&self) -> usize;
    /// Must not wait for the receiver. The messages from one rank to another must arrive in order.
    fn send(&self, to: usize, message: Vec<u8>);
    /// Waits for the next message from a rank. It fails if none can come.
    fn receive(&self, from: usize) -> Result<Vec<u8>>;
    /// Ranks that give the same name share cores, memory and GPUs.
    fn machine(&self) -> String {
        String::new()
    }
}

/// The processes that share each window's steps, for [`Options::ranks`](crate::Options::ranks). The default is this one alone.
///
/// All ranks must make the same calls of a [`Solver`](crate::Solver), with the same problem and options. Each call
/// then succeeds on all of them, or fails on all with the same error. Frames and readings go to rank 0 alone.
#[derive(Clone, Default)]
pub struct Ranks {
    place: Place,
    machine: Machine,
    /// A rank that is alone has none.
    post: Option<Arc<Post>>,
}

/// One rank among so many.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Place {
    pub rank: usize,
    pub count: usize,
}

impl Default for Place {
    fn default() -> Self {
        Self { rank: 0, count: 1 }
    }
}

impl Place {
    pub fn is_shared(self) -> bool {
        self.count > 1
    }

    /// Its share of a frame's entries. With fewer entries than ranks, several ranks have the same one.
    pub fn band(self, frame: usize) -> Range<usize> {
        let start = self.rank * frame / self.count;
        start..((self.rank + 1) * frame / self.count).max(start + 1)
    }
}

impl std::fmt::Debug for Ranks {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "rank {} of {}", self.rank(), self.count())
    }
}

impl Ranks {
    /// All ranks must call this.
    pub fn new(communicator: impl Communicator + 'static) -> Result<Self> {
        let place = Place { rank: communicator.rank(), count: communicator.ranks() };
        if place.rank >= place.count {
            return Err(Error::input(format!("there is no rank {} among {}; count from 0", place.rank, place.count)));
        }
        let name = communicator.machine();
        let post = place.is_shared().then(|| Arc::new(Post::new(Box::new(communicator))));
        let ranks = Self { place, post, machine: Machine::default() };
        let machine = Machine::find(&ranks, &name);
        ranks.agree(Ok(Self { machine, ..ranks.clone() }))
    }

    /// This rank, counted from 0.
    pub fn rank(&self) -> usize {
        self.place.rank
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.place.count
    }

    /// This rank's number among those on its machine, as for [`Adapter::in_turn`](crate::Adapter::in_turn).
    pub fn turn(&self) -> usize {
        self.machine.place.rank
    }

    /// Succeeds if every rank's `outcome` did, and otherwise gives each the same error. All ranks must call it.
    ///
    /// Use it after work of your own that can fail, so that no rank is left waiting for one that has given up.
    pub fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        let Some(post) = &self.post else { return outcome };
        if outcome.is_ok() {
            self.combine(Topic::Agreement, &mut [], &mut []);
        }
        match outcome {
            Ok(value) if post.check().is_ok() => Ok(value),
            outcome => Err(post.part(outcome.err())),
        }
    }

    pub(crate) fn place(&self) -> Place {
        self.place
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.place.is_shared()
    }

    /// Whether this rank delivers the frames.
    pub(crate) fn is_first(&self) -> bool {
        self.place.rank == 0
    }

    /// Its share of the cores, unless it is alone.
    pub(crate) fn threads(&self) -> Option<usize> {
        self.is_shared().then(|| self.machine.threads())
    }

    pub(crate) fn share_of_memory(&self, free_bytes: f64) -> f64 {
        free_bytes / self.machine.place.count as f64
    }

    /// Fails once another rank has. From then until [`agree`](Self::agree), nothing is sent and zeros are received.
    pub(crate) fn check(&self) -> Result<()> {
        self.post.as_ref().map_or(Ok(()), |post| post.check())
    }

    /// What this rank has sent since the last call.
    pub(crate) fn take_traffic(&self) -> Traffic {
        self.post.as_ref().map(|post| post.take_traffic()).unwrap_or_default()
    }

    pub(crate) fn send<T: bytemuck::Pod>(&self, topic: Topic, to: usize, values: &[T]) {
        self.post.iter().for_each(|post| post.send(topic, to, bytemuck::cast_slice(values)));
    }

    /// Exactly `len` values, if that is given.
    pub(crate) fn receive<T: bytemuck::Pod>(&self, topic: Topic, from: usize, len: Option<usize>) -> Vec<T> {
        let bytes = self.post.as_ref().and_then(|post| post.receive(topic, from, len.map(|len| len * size_of::<T>())));
        bytes.map_or_else(|| vec![T::zeroed(); len.unwrap_or(0)], |bytes| bytemuck::pod_collect_to_vec(&bytes))
    }
}
