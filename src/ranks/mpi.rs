//! Messages over MPI.
//!
//! A solve runs on threads of its own, and an MPI communicator may not leave its thread. So the caller's thread stays
//! behind, and makes every MPI call for them.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use mpi::point_to_point::{Destination, MatchedReceiveVec, Source};
use mpi::topology::{Communicator as _, SimpleCommunicator};
use typed_arena::Arena;

use super::{Communicator, Ranks};
use crate::{Error, ErrorKind, Result};

/// MPI counts in 32 bits. A message goes in pieces of this size, and ends with a shorter one.
const PIECE_BYTES: usize = 1 << 30;
/// A wait polls without rest for so long, and then leaves the core to others for a moment between polls.
const EAGER_WAIT: Duration = Duration::from_millis(2);
const REST: Duration = Duration::from_micros(50);
/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;
/// That of a Rust program which panics.
const PANIC_STATUS: i32 = 101;

enum Call {
    Send { to: usize, message: Vec<u8> },
    Receive { from: usize, reply: Sender<Vec<u8>> },
    End { has_panicked: bool },
}

/// What the solver's threads hold.
struct Client {
    rank: usize,
    ranks: usize,
    machine: String,
    calls: Sender<Call>,
}

impl Communicator for Client {
    fn rank(&self) -> usize {
        self.rank
    }

    fn ranks(&self) -> usize {
        self.ranks
    }

    fn send(&self, to: usize, message: Vec<u8>) {
        // If nobody serves the call, the next `receive` says so.
        _ = self.calls.send(Call::Send { to, message });
    }

    fn receive(&self, from: usize) -> Result<Vec<u8>> {
        let (reply, answer) = mpsc::channel();
        _ = self.calls.send(Call::Receive { from, reply });
        let cause = "MPI no longer serves these ranks; use them only inside `Ranks::over_mpi`";
        answer.recv().map_err(|_| Error::new(ErrorKind::Cancelled, cause))
    }

    fn machine(&self) -> String {
        self.machine.clone()
    }
}

/// Ends the service when it is dropped, as it also is in a panic.
struct Closer(Sender<Call>);

impl Drop for Closer {
    fn drop(&mut self) {
        _ = self.0.send(Call::End { has_panicked: thread::panicking() });
    }
}

struct Server {
    /// A duplicate, so that our messages cannot meet the caller's.
    communicator: SimpleCommunicator,
    calls: Receiver<Call>,
    is_abandoned: fn() -> bool,
}

impl Server {
    fn run(&self) {
        while self.calls.recv().is_ok_and(|call| self.serve_until_all_is_sent(call)) {}
    }

    /// Returns whether more calls may follow.
    fn serve_until_all_is_sent(&self, first: Call) -> bool {
        let messages: Arena<Vec<u8>> = Arena::new();
        mpi::request::scope(|scope| {
            let (mut next, mut sending, mut goes_on) = (Some(first), Vec::new(), true);
            loop {
                match next {
                    Some(Call::Send { to, message }) => {
                        let (process, message) =
                            (self.communicator.process_at_rank(to as i32), &*messages.alloc(message));
                        let pieces = (0..=message.len()).step_by(PIECE_BYTES);
                        let pieces = pieces.map(|start| &message[start..message.len().min(start + PIECE_BYTES)]);
                        sending.extend(pieces.map(|piece| process.immediate_send(scope, piece)));
                    }
                    Some(Call::Receive { from, reply }) => _ = self.receive(from).map(|message| reply.send(message)),
                    // The other ranks would wait for ever.
                    Some(Call::End { has_panicked: true }) => self.communicator.abort(PANIC_STATUS),
                    Some(Call::End { .. }) => goes_on = false,
                    None => {}
                }
                sending = sending.into_iter().filter_map(|request| request.test().err()).collect();
                if sending.is_empty() {
                    return goes_on;
                }
                next = self.calls.recv_timeout(REST).ok();
            }
        })
    }

    fn receive(&self, from: usize) -> Option<Vec<u8>> {
        let (process, start) = (self.communicator.process_at_rank(from as i32), Instant::now());
        let mut message = Vec::new();
        while !(self.is_abandoned)() {
            match process.immediate_matched_probe() {
                Some(found) => {
                    let piece: Vec<u8> = found.matched_receive_vec().0;
                    let is_last = piece.len() < PIECE_BYTES;
                    message = if message.is_empty() { piece } else { [message, piece].concat() };
                    if is_last {
                        return Some(message);
                    }
                }
                None if start.elapsed() < EAGER_WAIT => thread::yield_now(),
                None => thread::sleep(REST),
            }
        }
        None
    }
}

impl Ranks {
    /// Runs `work` on another thread with the ranks of `communicator`, while this thread carries their messages.
    ///
    /// All its ranks must call this. MPI needs `Threading::Funneled` and its main thread, or a higher level. A panic in
    /// `work` aborts the job.
    pub fn over_mpi<T: Send>(
        communicator: &impl mpi::topology::Communicator,
        work: impl FnOnce(Ranks) -> T + Send,
    ) -> Result<T> {
        Self::over_mpi_until(|| false, communicator, work)
    }

    /// Once `is_abandoned`, every wait fails.
    pub(crate) fn over_mpi_until<T: Send>(
        is_abandoned: fn() -> bool,
        communicator: &impl mpi::topology::Communicator,
        work: impl FnOnce(Ranks) -> T + Send,
    ) -> Result<T> {
        if mpi::environment::threading_support() < mpi::Threading::Funneled {
            let cure = "start it with `mpi::initialize_with_threading(Threading::Funneled)`";
            return Err(Error::input(format!("MPI was started without threads; {cure}")));
        }
        let (sender, calls) = mpsc::channel();
        let server = Server { communicator: communicator.duplicate(), calls, is_abandoned };
        let client = Client {
            rank: communicator.rank() as usize,
            ranks: communicator.size() as usize,
            machine: mpi::environment::processor_name().unwrap_or_default(),
            calls: sender.clone(),
        };
        thread::scope(|scope| {
            let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                let _closer = Closer(sender);
                Self::new(client).map(work)
            });
            let worker =
                worker.map_err(|cause| Error::new(ErrorKind::Memory, format!("cannot start a thread: {cause}")))?;
            server.run();
            drop(server);
            worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}
