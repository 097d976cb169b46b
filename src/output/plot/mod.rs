//! Figures and animations. Each is recorded as a list of shapes, and then written as SVG or rasterised.

mod animation;
mod canvas;
mod drawing;
mod figure;
mod font;
mod panels;
mod raster;
mod readings;
mod scale;
mod selection;
mod slice;
mod svg;
mod time_axis;

use std::io::{self, Write};
use std::path::Path;

use self::figure::{Figure, Snapshot};
use self::readings::ReadingPanels;
use self::selection::Selection;
use self::slice::Slice;
use super::Save;
use super::format::{Finished, Format};
use super::staged::{Staged, Writer};
use crate::{Problem, Reading, Report};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Png,
    Svg,
    Gif,
}

pub struct Plot {
    kind: Kind,
    staged: Staged,
    writer: Writer,
    selection: Selection,
    frames: Vec<usize>,
    /// The time and the slices of each frame that is kept.
    kept: Vec<(f64, Vec<Vec<f64>>)>,
    duration: f64,
    figure: Figure,
}

impl Plot {
    pub fn create(path: &Path, kind: Kind, problem: &Problem, title: &str, available: Save) -> io::Result<Self> {
        let (staged, writer) = Staged::create(path)?;
        let selection = Selection::new(kind, problem, available);
        let most_nodes = if kind == Kind::Gif { 320 } else { 800 };
        let figure = Figure {
            title: title.into(),
            slices: Slice::all(problem, most_nodes),
            snapshots: Vec::new(),
            readings: ReadingPanels::new(problem),
        };
        let duration = if problem.is_steady() { 0.0 } else { problem.time.end - problem.time.start };
        Ok(Self { kind, staged, writer, frames: selection.frames(), selection, kept: Vec::new(), duration, figure })
    }
}

impl Format for Plot {
    fn wants(&self, step: usize, _: bool) -> bool {
        self.frames.contains(&step)
    }

    fn write(&mut self, time: f64, values: &[f64]) -> io::Result<()> {
        let slices = self.figure.slices.iter().map(|slice| slice.cut(values)).collect();
        self.selection.thin(&mut self.kept);
        self.kept.push((time, slices));
        Ok(())
    }

    fn record(&mut self, reading: &Reading) -> io::Result<()> {
        self.figure.readings.record(reading);
        Ok(())
    }

    fn finish(mut self: Box<Self>, report: &Report) -> io::Result<Box<dyn Finished>> {
        self.figure.snapshots = Snapshot::all(self.selection.choose(self.kept), self.duration);
        match self.kind {
            Kind::Svg => svg::write(&mut self.writer, &self.figure.still(report)?)?,
            Kind::Png => self.writer.write_all(&raster::png(&self.figure.still(report)?)?)?,
            Kind::Gif => animation::gif(&mut self.writer, self.figure.colours().gradient, self.figure.animation())?,
        }
        Ok(Box::new(self.staged.close(self.writer)?))
    }
}
