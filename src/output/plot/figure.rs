//! Lays panels out as a figure, or as the pictures of an animation.

use std::io;

use super::canvas::{AXIS_HEIGHT, Canvas};
use super::drawing::{Anchor, Area, Drawing};
use super::panels::{self, Caption, Chart, Curve, HEADING, MapStyle, TICK_SPACING};
use super::readings::ReadingPanels;
use super::scale::{Colours, extremes, number_within};
use super::slice::Slice;
use crate::Report;

/// Where the panels start, under the title.
const CORNER: [f64; 2] = [8.0, 28.0];

pub struct Snapshot {
    pub name: String,
    pub slices: Vec<Vec<f64>>,
}

impl Snapshot {
    /// `duration` is that of the whole run, and 0 for a steady state.
    pub fn all(frames: Vec<(f64, Vec<Vec<f64>>)>, duration: f64) -> Vec<Self> {
        let mut previous = f64::NEG_INFINITY;
        let snapshot = |(time, slices): (f64, _)| {
            // Two digits must tell a time from the one before.
            let span = duration.min(100.0 * (time - std::mem::replace(&mut previous, time)));
            let name = if duration > 0.0 { format!("t = {}", number_within(time, span)) } else { "steady".into() };
            Self { name, slices }
        };
        frames.into_iter().map(snapshot).collect()
    }
}

pub struct Figure {
    pub title: String,
    pub slices: Vec<Slice>,
    pub snapshots: Vec<Snapshot>,
    pub readings: ReadingPanels,
}

impl Figure {
    fn range(&self) -> [f64; 2] {
        extremes(self.snapshots.iter().flat_map(|snapshot| &snapshot.slices).flatten().copied())
    }

    pub fn colours(&self) -> Colours {
        Colours::new(self.range())
    }

    /// All snapshots, the residual history, and the readings.
    pub fn still(&self, report: &Report) -> io::Result<Drawing> {
        let (mut canvas, times) = (Canvas::default(), self.snapshots.len());
        let mut maps = |size, columns| {
            let cells: Vec<_> =
                (0..self.slices.len()).flat_map(|slice| (0..times).map(move |time| (slice, time))).collect();
            self.maps(&mut canvas, &MapStyle { colours: self.colours(), size, density: 2.0 }, cells.chunks(columns))
        };
        let solution = match (self.slices.len(), self.slices[0].sides.len()) {
            (_, 1) => self.profiles(&mut canvas, self.range(), &self.snapshots),
            (1, _) if times == 1 => maps(440.0, 1)?,
            (1, _) => maps(260.0, 2)?,
            _ if times == 1 => maps(220.0, 3)?,
            _ => maps(220.0, times)?,
        };
        let height = (solution.height - HEADING - AXIS_HEIGHT).clamp(160.0, 300.0);
        let top = solution.top + ((solution.height - height - HEADING - AXIS_HEIGHT) / 2.0).max(0.0).round();
        let residuals = panels::residuals(&mut canvas, [solution.left + solution.width + 16.0, top], height, report);
        let upper_height = solution.height.max(residuals.height);
        let readings = self.readings.draw(&mut canvas, [solution.left, solution.top + upper_height]);
        let width = readings.width.max(residuals.left + residuals.width - solution.left);
        Ok(self.titled(canvas, Area { width, height: upper_height + readings.height, ..solution }))
    }

    /// A picture for each snapshot, all on one scale.
    pub fn animation(&self) -> impl Iterator<Item = io::Result<Drawing>> {
        let size = if self.slices.len() == 1 { 440.0 } else { 260.0 };
        let (range, style) = (self.range(), MapStyle { colours: self.colours(), size, density: 1.0 });
        (0..self.snapshots.len()).map(move |time| {
            let mut canvas = Canvas::default();
            let row: Vec<_> = (0..self.slices.len()).map(|slice| (slice, time)).collect();
            let taken = match self.slices[0].sides.len() {
                1 => self.profiles(&mut canvas, range, &self.snapshots[time..=time]),
                _ => self.maps(&mut canvas, &style, [&row[..]])?,
            };
            Ok(self.titled(canvas, taken))
        })
    }

    fn profiles(&self, canvas: &mut Canvas, range: [f64; 2], snapshots: &[Snapshot]) -> Area {
        let (slice, last) = (&self.slices[0], (snapshots.len() - 1).max(1));
        let colour = |index: usize| colorous::VIRIDIS.eval_continuous(0.88 * index as f64 / last as f64);
        let curves = snapshots.iter().enumerate().map(|(index, snapshot)| Curve {
            name: &snapshot.name,
            colour: colour(index),
            values: &snapshot.slices[0],
        });
        let size = [440.0, 300.0];
        let chart = Chart {
            heading: if let [snapshot] = snapshots { &snapshot.name } else { "Profiles" },
            size,
            abscissas: &slice.sides[0].coordinates,
            across: panels::side_scale(&slice.sides[0], size[0], TICK_SPACING),
            up: panels::value_scale("u", range, size[1]),
            marks: slice.probes.iter().map(|(name, point)| (name.as_str(), point[0])).collect(),
            has_legend: snapshots.len() > 1,
        };
        chart.draw(canvas, CORNER, &curves.collect::<Vec<_>>())
    }

    /// Rows of maps, each named by its slice and its snapshot, and their colour bar.
    fn maps<'a>(
        &self,
        canvas: &mut Canvas,
        style: &MapStyle,
        rows: impl IntoIterator<Item = &'a [(usize, usize)]>,
    ) -> io::Result<Area> {
        let margin = style.margin(&self.slices);
        let mut all = Area { left: CORNER[0], top: CORNER[1], width: 0.0, height: 0.0 };
        let mut column_width: f64 = 0.0;
        for row in rows {
            let (mut left, top) = (all.left, all.top + all.height);
            for &(index, time) in row {
                let (slice, snapshot) = (&self.slices[index], &self.snapshots[time]);
                let heading =
                    slice.plane.iter().cloned().chain([snapshot.name.clone()]).collect::<Vec<_>>().join(",  ");
                // Names hide a part of a map, and the first shows least.
                let caption = Caption { heading: &heading, names_probes: time == 0 };
                let taken = style.map(canvas, [left, top], margin, slice, &snapshot.slices[index], caption)?;
                // A heading may be wider than a thin map.
                column_width = column_width.max(taken.width).max(margin + 0.7 * style.size);
                left += column_width;
                (all.width, all.height) =
                    (all.width.max(left - all.left), all.height.max(top + taken.height - all.top));
            }
        }
        style.colour_bar(canvas, all)
    }

    /// `last` is the area that reaches the lower right corner.
    fn titled(&self, mut canvas: Canvas, last: Area) -> Drawing {
        let size = [last.left + last.width + CORNER[0], last.top + last.height + 4.0];
        canvas.text([size[0] / 2.0, 16.0], Anchor::Middle, &self.title);
        canvas.finish(size)
    }
}
