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
mod slice;
mod svg;

use std::io::{self, Write};
use std::path::Path;

use self::figure::{Figure, Snapshot};
use self::readings::ReadingPanels;
use self::slice::Slice;
use super::Save;
use super::format::{Finished, Format};
use super::staged::{Staged, Writer};
use crate::{Problem, Reading, Report};

/// The most intervals in time between the pictures of an animation.
const ANIMATION_INTERVALS: usize = 60;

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
    steps: Vec<usize>,
    duration: f64,
    figure: Figure,
}

impl Plot {
    pub fn create(path: &Path, kind: Kind, problem: &Problem, title: &str, available: Save) -> io::Result<Self> {
        let (staged, writer) = Staged::create(path)?;
        let total = problem.steps();
        let (most_nodes, mut steps): (_, Vec<usize>) = match (kind, problem.axes().len()) {
            (Kind::Gif, _) => {
                (320, (0..total).step_by(total.div_ceil(ANIMATION_INTERVALS).max(1)).chain([total]).collect())
            }
            (_, dimension) => {
                // Diffusion is fastest at first, and a blank start shows nothing, so the times lean towards the start.
                let tenths: &[u64] = [&[0, 1, 2, 4, 7, 10][..], &[0, 2, 5, 10], &[1, 5, 10]][dimension - 1];
                (800, tenths.iter().map(|&tenths| (tenths * total as u64).div_ceil(10) as usize).collect())
            }
        };
        steps.iter_mut().for_each(|step| *step = available.next(*step, total));
        steps.dedup();
        let figure = Figure {
            title: title.into(),
            slices: Slice::all(problem, most_nodes),
            snapshots: Vec::new(),
            readings: ReadingPanels::new(problem),
        };
        Ok(Self { kind, staged, writer, steps, duration: problem.time(total) - problem.time(0), figure })
    }
}

impl Format for Plot {
    fn wants(&self, step: usize, _: bool) -> bool {
        self.steps.contains(&step)
    }

    fn write(&mut self, time: f64, values: &[f64]) -> io::Result<()> {
        let slices = self.figure.slices.iter().map(|slice| slice.cut(values)).collect();
        self.figure.snapshots.push(Snapshot::new(time, self.duration, slices));
        Ok(())
    }

    fn record(&mut self, reading: &Reading) -> io::Result<()> {
        self.figure.readings.record(reading);
        Ok(())
    }

    fn finish(mut self: Box<Self>, report: &Report) -> io::Result<Box<dyn Finished>> {
        match self.kind {
            Kind::Svg => svg::write(&mut self.writer, &self.figure.still(report)?)?,
            Kind::Png => self.writer.write_all(&raster::png(&self.figure.still(report)?)?)?,
            Kind::Gif => animation::gif(&mut self.writer, self.figure.colours().gradient, self.figure.animation())?,
        }
        Ok(Box::new(self.staged.close(self.writer)?))
    }
}
