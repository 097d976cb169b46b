//! Proof that the device ran every submission.
//!
//! Where Metal drops work, as after a watchdog's abort, wgpu reports success and a read returns old bytes. So the
//! device counts the submissions that it completes, and every read brings that count back.

use super::dispatch::{Bind, Buffer, Dispatch, Params};
use super::shader::{Shader, wgsl};
use super::stream::Stream;
use crate::Result;

#[derive(Clone)]
pub(super) struct Tally {
    pub count: Buffer,
    pub increment: Dispatch,
    /// What the count is once all submissions so far have run.
    pub expected: u32,
}

pub(super) fn tally_shader() -> Shader {
    Shader::new("tally", wgsl!("tally"))
}

impl Tally {
    pub fn new(stream: &mut Stream) -> Result<Self> {
        // Not zero, which untouched staging memory holds.
        let (count, expected) = (stream.buffer(4)?, 1);
        stream.initialize(&count, &[expected])?;
        let increment = stream.prepare(&tally_shader(), Params::default().sizes([0]), &[Bind::Update(&count)], 1)?;
        Ok(Self { count, increment, expected })
    }
}
