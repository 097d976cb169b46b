//! Faces, materials, shapes, curved and graded grids, and steady states.

#[cfg(feature = "cli")]
mod commands;
mod contrast;
mod files;
mod images;
mod laws;
mod many;
mod random;
pub mod reference;
mod shapes;
mod tables;

use parasine::{Problem, ProblemFile, Result};

/// A problem file on one line, with `;` for its line breaks.
pub fn read(text: &str) -> Result<Problem> {
    ProblemFile::from_text(&text.replace("; ", "\n")).builder()?.build()
}
