//! The kinds of panel. Each is drawn from a corner, and returns the area that it took, labels included.

use std::io;

use colorous::Color;

use super::canvas::{AXIS_HEIGHT, Canvas, axis_width};
use super::drawing::{Anchor, Area, BLACK, FONT_SIZE};
use super::scale::{Colours, Scale, extremes};
use super::slice::{Side, Slice};
use crate::Report;

/// Room above a panel for its heading.
pub const HEADING: f64 = 28.0;
/// Between the ticks under a chart.
pub const TICK_SPACING: f64 = 80.0;
/// Room right of a panel for half of its last tick.
const OVERHANG: f64 = 24.0;
const GRID: Color = Color { r: 0xe4, g: 0xe4, b: 0xe4 };
const MARK: Color = Color { r: 0xa0, g: 0xa0, b: 0xa0 };
/// From one line of a legend or a listing to the next.
const ROW: f64 = 20.0;

fn text_width(text: &str) -> f64 {
    0.62 * FONT_SIZE * text.chars().count() as f64
}

/// A panel's axes, placed.
struct Frame {
    area: Area,
    across: Scale,
    up: Scale,
    corner: [f64; 2],
}

impl Frame {
    fn new(corner: [f64; 2], margin: f64, [width, height]: [f64; 2], across: Scale, up: Scale) -> Self {
        let area = Area { left: corner[0] + margin.max(axis_width(&up)), top: corner[1] + HEADING, width, height };
        Self { area, across, up, corner }
    }

    fn at(&self, across: f64, up: f64) -> [f64; 2] {
        self.area.at(self.across.fraction(across), self.up.fraction(up))
    }

    fn grid(&self, canvas: &mut Canvas) {
        for (tick, _) in &self.up.ticks {
            canvas.line(self.across.range.map(|end| self.at(end, *tick)), GRID, 1.0);
        }
    }

    /// Names each point, on its side towards the middle if there is room. A name that fits on neither is left out.
    fn label<'a>(&self, canvas: &mut Canvas, points: impl Iterator<Item = (&'a str, [f64; 2])>) {
        const GAP: f64 = 7.0;
        let Area { left, top, width, height } = self.area;
        let mut taken: Vec<Area> = Vec::new();
        for (name, [x, y]) in points {
            let y = y.max(top + 0.7 * FONT_SIZE).min(top + height - 0.7 * FONT_SIZE);
            let sides = if x > left + width / 2.0 { [-GAP, GAP] } else { [GAP, -GAP] };
            let room = |gap: f64| {
                let width = text_width(name);
                Area { left: x + gap - if gap < 0.0 { width } else { 0.0 }, top: y, width, height: FONT_SIZE }
            };
            let is_free = |room: Area| {
                let is_inside = room.left >= left && room.left + room.width <= left + width;
                is_inside && !taken.iter().any(|other| other.overlaps(room))
            };
            if let Some(gap) = sides.into_iter().find(|&gap| is_free(room(gap))) {
                canvas.haloed_text([x + gap, y], if gap < 0.0 { Anchor::End } else { Anchor::Start }, name);
                taken.push(room(gap));
            }
        }
    }

    fn finish(self, canvas: &mut Canvas, heading: &str) -> Area {
        canvas.outline(self.area);
        canvas.heading(self.area, heading);
        canvas.axis_below(self.area, &self.across);
        canvas.axis_beside(self.area, &self.up, false);
        let ([left, top], [right, bottom]) = (self.corner, self.area.at(1.0, 0.0));
        Area { left, top, width: right + OVERHANG - left, height: bottom + AXIS_HEIGHT - top }
    }
}

pub fn side_scale(side: &Side, length: f64, spacing: f64) -> Scale {
    Scale::linear(side.name, side.range(), length / spacing)
}

/// Up a chart, with a margin at both ends.
pub fn value_scale(name: &str, [low, high]: [f64; 2], height: f64) -> Scale {
    let margin = 0.04 * high - 0.04 * low;
    Scale::linear(name, [low - margin, high + margin], height / 50.0)
}

pub struct Curve<'a> {
    pub name: &'a str,
    pub colour: Color,
    pub values: &'a [f64],
}

/// A panel of curves over one set of abscissas.
pub struct Chart<'a> {
    pub heading: &'a str,
    pub size: [f64; 2],
    pub abscissas: &'a [f64],
    pub across: Scale,
    pub up: Scale,
    /// Named abscissas.
    pub marks: Vec<(&'a str, f64)>,
    pub has_legend: bool,
}

impl Chart<'_> {
    pub fn draw(&self, canvas: &mut Canvas, corner: [f64; 2], curves: &[Curve]) -> Area {
        let width = self.size[0];
        let frame = Frame::new(corner, 0.0, self.size, self.across.clone(), self.up.clone());
        frame.grid(canvas);
        for &(_, abscissa) in &self.marks {
            canvas.line(frame.up.range.map(|end| frame.at(abscissa, end)), MARK, 1.0);
        }
        let mut legend_width: f64 = 0.0;
        for (index, &Curve { name, colour, values }) in curves.iter().enumerate() {
            let points: Vec<_> = self.abscissas.iter().zip(values).map(|(&across, &up)| frame.at(across, up)).collect();
            // A void breaks the curve.
            for run in points.split(|[_, up]| up.is_nan()).filter(|run| !run.is_empty()) {
                canvas.line(run.iter().copied(), colour, 1.8);
                run.iter().filter(|_| run.len() == 1).for_each(|&point| canvas.dot(point, colour));
            }
            if self.has_legend {
                let [x, y] = [frame.area.left + width + 12.0, frame.area.top + 10.0 + ROW * index as f64];
                canvas.line([[x, y], [x + 22.0, y]], colour, 2.4);
                canvas.text([x + 28.0, y], Anchor::Start, name);
                legend_width = legend_width.max(24.0 + text_width(name));
            }
        }
        let marks = self.marks.iter().enumerate().map(|(index, &(name, abscissa))| {
            // Each name has a height of its own, so that those of near probes stay apart.
            let [x, y] = frame.at(abscissa, frame.up.range[1]);
            (name, [x, y + ROW * (1.2 + index as f64)])
        });
        frame.label(canvas, marks);
        let taken = frame.finish(canvas, self.heading);
        let legend_height = if self.has_legend { HEADING + ROW * curves.len() as f64 } else { 0.0 };
        Area { width: taken.width + legend_width.ceil(), height: taken.height.max(legend_height), ..taken }
    }
}

/// Names with their values, a line for each.
pub fn listing(canvas: &mut Canvas, [left, top]: [f64; 2], heading: &str, rows: &[(&str, String)]) -> Area {
    let widest =
        rows.iter().map(|(name, value)| text_width(name) + text_width(value)).fold(text_width(heading), f64::max);
    let area =
        Area { left: left + OVERHANG, top: top + HEADING, width: widest + OVERHANG, height: ROW * rows.len() as f64 };
    canvas.heading(area, heading);
    canvas.line([area.at(0.0, 1.0), area.at(1.0, 1.0)], BLACK, 1.0);
    for (index, (name, value)) in rows.iter().enumerate() {
        let y = area.top + ROW * (0.6 + index as f64);
        canvas.text([area.left, y], Anchor::Start, name);
        canvas.text([area.left + area.width, y], Anchor::End, value);
    }
    Area { left, top, width: area.width + 2.0 * OVERHANG, height: area.height + HEADING + ROW }
}

pub struct Caption<'a> {
    pub heading: &'a str,
    pub names_probes: bool,
}

/// How the heat maps of a figure are drawn.
pub struct MapStyle {
    pub colours: Colours,
    /// The length of the longer side.
    pub size: f64,
    /// Pixels to each unit of length.
    pub density: f64,
}

impl MapStyle {
    /// True to the domain's shape, unless that is very thin.
    fn frame(&self, corner: [f64; 2], margin: f64, slice: &Slice) -> Frame {
        let [across, up] = [0, 1].map(|side| slice.sides[side].range()[1] - slice.sides[side].range()[0]);
        let size = [across / up, up / across].map(|ratio| (self.size * ratio.clamp(0.25, 1.0)).round());
        Frame::new(
            corner,
            margin,
            size,
            side_scale(&slice.sides[0], size[0], 65.0),
            side_scale(&slice.sides[1], size[1], 50.0),
        )
    }

    /// The room that the widest of these slices' axes needs, so that maps line up.
    pub fn margin(&self, slices: &[Slice]) -> f64 {
        slices.iter().map(|slice| axis_width(&self.frame([0.0; 2], 0.0, slice).up)).fold(0.0, f64::max)
    }

    fn colour_scale(&self, height: f64) -> Scale {
        Scale::linear("u", self.colours.range, (height / 45.0).min(7.0))
    }

    pub fn map(
        &self,
        canvas: &mut Canvas,
        corner: [f64; 2],
        margin: f64,
        slice: &Slice,
        values: &[f64],
        Caption { heading, names_probes }: Caption,
    ) -> io::Result<Area> {
        let (frame, scale) = (self.frame(corner, margin, slice), self.colour_scale(self.size));
        let (columns, rows) = (&slice.sides[0], &slice.sides[1]);
        canvas.image(frame.area, self.density, |across, up| {
            let value = columns.interpolate(across, |column| {
                rows.interpolate(up, |row| values[column * rows.coordinates.len() + row])
            });
            (!value.is_nan()).then(|| self.colours.at(scale.fraction(value)))
        })?;
        let probes = slice.probes.iter().map(|(name, point)| (name.as_str(), frame.at(point[0], point[1])));
        probes.clone().for_each(|(_, point)| canvas.ring(point));
        frame.label(canvas, probes.filter(|_| names_probes));
        Ok(frame.finish(canvas, heading))
    }

    /// A bar beside maps that took the area `maps`.
    pub fn colour_bar(&self, canvas: &mut Canvas, maps: Area) -> io::Result<Area> {
        let area = Area {
            left: maps.left + maps.width,
            top: maps.top + HEADING,
            width: 14.0,
            height: maps.height - HEADING - AXIS_HEIGHT,
        };
        let scale = self.colour_scale(area.height);
        canvas.image(area, self.density, |_, up| Some(self.colours.at(up)))?;
        canvas.outline(area);
        canvas.axis_beside(area, &scale, true);
        Ok(Area { width: maps.width + area.width + axis_width(&scale), ..maps })
    }
}

pub fn residuals(canvas: &mut Canvas, corner: [f64; 2], height: f64, report: &Report) -> Area {
    const COLOUR: Color = Color { r: 0x1f, g: 0x4e, b: 0x9c };
    // An exact zero is drawn at the rounding level of f64.
    let decades: Vec<f64> = report.residual_history.iter().map(|residual| residual.max(1e-17).log10()).collect();
    let last = (decades.len().max(2) - 1) as f64;
    let mut across = Scale::linear("iteration", [-0.04 * last, 1.04 * last], 5.0);
    across.ticks.retain(|tick| tick.0.fract() == 0.0);
    across.ticks.iter_mut().filter(|_| last < 100.0).for_each(|tick| tick.1 = tick.0.to_string());
    let [low, high] = extremes(decades.iter().copied());
    let mut up = Scale::decades("relative residual", [low, high - 1e-3]);
    up.range = [up.range[0] - 0.3, up.range[1] + 0.3];
    let frame = Frame::new(corner, 0.0, [230.0, height], across, up);
    frame.grid(canvas);
    let points: Vec<_> =
        decades.iter().enumerate().map(|(iteration, &decade)| frame.at(iteration as f64, decade)).collect();
    canvas.line(points.iter().copied(), COLOUR, 1.6);
    points.iter().filter(|_| points.len() <= 40).for_each(|&point| canvas.dot(point, COLOUR));
    frame.finish(
        canvas,
        &if report.windows > 1 { format!("GMRES, hardest of {} windows", report.windows) } else { "GMRES".into() },
    )
}
