//! The row of panels for probes and flows: curves over time, or for a steady state their values.

use super::canvas::Canvas;
use super::drawing::Area;
use super::panels::{self, Chart, Curve, TICK_SPACING};
use super::scale::{Scale, extremes, typeset};
use super::time_axis::{TimeAxis, WIDE_SPAN};
use crate::{Problem, Reading};

/// A long run is cut into so many columns, each narrower than a pixel, and keeps its extremes in each.
const COLUMNS: usize = 1000;
/// As many as the default tolerance promises.
const LISTED_DIGITS: usize = 6;
/// Values that span more than this factor have fallen to the solver's noise, which a logarithm would magnify.
const WIDEST_SPAN: f64 = 1e8;
/// After a jump at the start a flow has no bound, and chosen steps follow it. So this share of a linear axis is left off.
const SINGULAR_SHARE: f64 = 0.005;
const SIZE: [f64; 2] = [320.0, 190.0];

struct Panel {
    heading: &'static str,
    quantity: &'static str,
    names: Vec<String>,
    /// On the axis of time.
    abscissas: Vec<f64>,
    /// The share of the axis, from its start, in which nothing is drawn.
    hidden_share: f64,
    /// For each name.
    series: Vec<Vec<f64>>,
}

impl Panel {
    fn new(heading: &'static str, quantity: &'static str, names: Vec<String>) -> Self {
        Self {
            heading,
            quantity,
            series: vec![Vec::new(); names.len()],
            names,
            abscissas: Vec::new(),
            hidden_share: 0.0,
        }
    }

    fn push(&mut self, abscissa: f64, values: &[f64]) {
        if self.abscissas.len() >= 3 * COLUMNS {
            self.thin();
        }
        self.abscissas.push(abscissa);
        self.series.iter_mut().zip(values).for_each(|(series, &value)| series.push(value));
    }

    /// Leaves two points in a column. Keeping every so many would lose the peaks of a train of pulses.
    fn thin(&mut self) {
        let [low, high] = extremes(self.abscissas.iter().copied());
        let column = |abscissa: &f64| ((abscissa - low) / (high - low) * COLUMNS as f64) as usize;
        let columns: Vec<&[f64]> = self.abscissas.chunk_by(|a, b| column(a) == column(b)).collect();
        let thinned = |values: &[f64]| {
            let mut rest = values;
            let parts = columns.iter().filter_map(|column| rest.split_off(..column.len()));
            parts.flat_map(extremes_in_order).collect()
        };
        self.series = self.series.iter().map(|values| thinned(values)).collect();
        self.abscissas = thinned(&self.abscissas);
    }
}

/// The least and the largest, in the order in which they come.
fn extremes_in_order(values: &[f64]) -> [f64; 2] {
    let compare = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
    let mut places = [(0..values.len()).min_by(compare), (0..values.len()).max_by(compare)];
    places.sort();
    places.map(|place| place.map_or(f64::NAN, |place| values[place]))
}

pub struct ReadingPanels {
    is_steady: bool,
    axis: TimeAxis,
    probes: Panel,
    flows: Panel,
}

impl ReadingPanels {
    pub fn new(problem: &Problem) -> Self {
        let axis = TimeAxis::new(problem);
        let is_cut = problem.accuracy().is_some() && matches!(axis, TimeAxis::Linear);
        let flows =
            Panel::new("Flows into the body", "flow", problem.flow_names().into_iter().map(String::from).collect());
        Self {
            is_steady: problem.is_steady(),
            axis,
            probes: Panel::new("Probes", "u", problem.probes().iter().map(|probe| probe.name.clone()).collect()),
            flows: Panel { hidden_share: if is_cut { SINGULAR_SHARE } else { 0.0 }, ..flows },
        }
    }

    pub fn record(&mut self, reading: &Reading) {
        let Some(abscissa) = self.axis.abscissa(reading.time) else { return };
        self.probes.push(abscissa, &reading.probes);
        // No step has been taken at the start, so it has no flow to show.
        if reading.step > 0 || self.is_steady {
            self.flows.push(abscissa, &reading.flows);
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
        if self.is_steady {
            let rows: Vec<_> =
                curves.iter().map(|curve| (curve.name, typeset(curve.values[0], LISTED_DIGITS))).collect();
            return panels::listing(canvas, corner, panel.heading, &rows);
        }
        let across = self.axis.scale(extremes(self.probes.abscissas.iter().copied()), SIZE[0] / TICK_SPACING);
        let first = panel.abscissas.partition_point(|&abscissa| across.fraction(abscissa) < panel.hidden_share);
        let mut series: Vec<Vec<f64>> = curves.iter().map(|curve| curve.values[first..].into()).collect();
        let [low, high] = extremes(series.iter().flatten().copied());
        // A power of t, such as a thermal impedance follows, is then a straight line.
        let is_wide = low > 0.0 && (WIDE_SPAN..WIDEST_SPAN).contains(&(high / low));
        let up = if is_wide && matches!(self.axis, TimeAxis::Logarithmic { .. }) {
            series.iter_mut().flatten().for_each(|value| *value = value.log10());
            Scale::decades(panel.quantity, [low, high].map(f64::log10))
        } else {
            panels::value_scale(panel.quantity, [low, high], SIZE[1])
        };
        let curves: Vec<_> = curves.iter().zip(&series).map(|(curve, values)| Curve { values, ..*curve }).collect();
        let (heading, abscissas) = (panel.heading, &panel.abscissas[first..]);
        let chart = Chart { heading, size: SIZE, abscissas, across, up, marks: Vec::new(), has_legend: true };
        chart.draw(canvas, corner, &curves)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_every_pulse_and_the_long_steps_after_them() {
        let mut panel = Panel::new("", "", vec![String::new()]);
        (0..100_000).for_each(|step| panel.push(f64::from(step), &[f64::from(step % 1000 == 501)]));
        (1..=20).for_each(|step| panel.push(1e5 + 5e3 * f64::from(step), &[-f64::from(step)]));
        panel.thin();
        let values = &panel.series[0];
        assert!(values.len() <= 2 * (COLUMNS + 1) && panel.abscissas.is_sorted());
        assert_eq!(values.array_windows().filter(|[before, value]| before < value).count(), 100);
        assert!((1..=20).all(|step| values.contains(&-f64::from(step))));
    }
}
