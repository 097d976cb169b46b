//! The row of panels for probes and flows: curves over time, or for a steady state their values.

use super::canvas::Canvas;
use super::drawing::Area;
use super::panels::{self, Chart, Curve};
use super::scale::{extremes, typeset};
use crate::{Problem, Reading};

/// A longer run keeps every so many of its readings.
const MOST_READINGS: usize = 2000;
/// As many as the default tolerance promises.
const LISTED_DIGITS: usize = 6;

struct Panel {
    heading: &'static str,
    quantity: &'static str,
    names: Vec<String>,
    times: Vec<f64>,
    /// For each name.
    series: Vec<Vec<f64>>,
}

impl Panel {
    fn new(heading: &'static str, quantity: &'static str, names: Vec<String>) -> Self {
        Self { heading, quantity, series: vec![Vec::new(); names.len()], names, times: Vec::new() }
    }

    fn push(&mut self, time: f64, values: &[f64]) {
        self.times.push(time);
        self.series.iter_mut().zip(values).for_each(|(series, &value)| series.push(value));
    }
}

pub struct ReadingPanels {
    steps: usize,
    probes: Panel,
    flows: Panel,
}

impl ReadingPanels {
    pub fn new(problem: &Problem) -> Self {
        Self {
            steps: problem.steps(),
            probes: Panel::new("Probes", "u", problem.probes().iter().map(|probe| probe.name.clone()).collect()),
            flows: Panel::new(
                "Flows into the body",
                "flow",
                problem.flow_names().into_iter().map(String::from).collect(),
            ),
        }
    }

    pub fn record(&mut self, reading: &Reading) {
        if reading.step == self.steps || reading.step.is_multiple_of(self.steps.div_ceil(MOST_READINGS)) {
            self.probes.push(reading.time, &reading.probes);
            // No step has been taken at the start, so it has no flow to show.
            if reading.step > 0 || self.steps == 0 {
                self.flows.push(reading.time, &reading.flows);
            }
        }
    }

    /// Returns the area that they took, which may be empty.
    pub fn draw(&self, canvas: &mut Canvas, [left, top]: [f64; 2]) -> Area {
        let mut all = Area { left, top, width: 0.0, height: 0.0 };
        // Nothing ever passes an insulated face, and its curve would only hide others.
        for (panel, hides_zeros) in [(&self.probes, false), (&self.flows, true)] {
            let is_shown =
                |values: &[f64]| values.iter().any(|&value| !value.is_nan() && (value != 0.0 || !hides_zeros));
            let shown = panel.names.iter().zip(&panel.series).filter(|(_, values)| is_shown(values));
            let colours = colorous::CATEGORY10.into_iter().cycle();
            let curves: Vec<Curve> =
                shown.zip(colours).map(|((name, values), colour)| Curve { name, colour, values }).collect();
            if !curves.is_empty() {
                let taken = self.draw_panel(canvas, [left + all.width, top], panel, &curves);
                all = Area { width: all.width + taken.width, height: all.height.max(taken.height), ..all };
            }
        }
        all
    }

    fn draw_panel(&self, canvas: &mut Canvas, corner: [f64; 2], panel: &Panel, curves: &[Curve]) -> Area {
        let range = extremes(curves.iter().flat_map(|curve| curve.values).copied());
        if self.steps == 0 {
            let rows: Vec<_> =
                curves.iter().map(|curve| (curve.name, typeset(curve.values[0], LISTED_DIGITS))).collect();
            return panels::listing(canvas, corner, panel.heading, &rows);
        }
        let chart = Chart {
            heading: panel.heading,
            size: [320.0, 190.0],
            labels: ["t", panel.quantity],
            abscissas: &panel.times,
            ranges: [extremes(self.probes.times.iter().copied()), range],
            marks: Vec::new(),
            has_legend: true,
        };
        chart.draw(canvas, corner, curves)
    }
}
