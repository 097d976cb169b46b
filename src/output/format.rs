//! What every kind of output does.

use std::ffi::OsStr;
use std::io;

use super::staged::Staged;
use crate::{Reading, Report};

/// One output path.
pub trait Format: Send {
    /// `saved` says whether `--save` picks this step.
    fn wants(&self, _step: usize, saved: bool) -> bool {
        saved
    }

    fn write(&mut self, time: f64, values: &[f64]) -> io::Result<()>;

    fn record(&mut self, _reading: &Reading) -> io::Result<()> {
        Ok(())
    }

    /// Completes the files with the frames that they have, even if those are fewer than were planned.
    fn finish(self: Box<Self>, report: &Report) -> io::Result<Box<dyn Finished>>;
}

/// Complete, but not yet in place.
pub trait Finished {
    /// The files in the order in which to commit them. The last is the output itself, under another `name` if one is
    /// given.
    fn into_files(self: Box<Self>, name: Option<&OsStr>) -> io::Result<Vec<Staged>>;
}

impl Finished for Staged {
    fn into_files(self: Box<Self>, name: Option<&OsStr>) -> io::Result<Vec<Staged>> {
        Ok(vec![if let Some(name) = name { self.renamed(name) } else { *self }])
    }
}
