//! The kinds of panel. Each is drawn from a corner, and returns the area that it took, labels included.

use std::io;

use parasine::Report;

use super::canvas::{AXIS_HEIGHT, Area, Canvas, FONT_SIZE, axis_width};
use super::scale::{Colours, Scale, extremes};
use super::slice::{Side, Slice, interpolate};

/// Room above a panel for its heading.
pub const HEADING: f64 = 28.0;
/// Room right of a panel for half of its last tick.
const OVERHANG: f64 = 24.0;
const GRID: &str = "#e4e4e4";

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

    fn finish(self, canvas: &mut Canvas, heading: &str) -> Area {
        canvas.outline(self.area);
        canvas.heading(self.area, heading);
        canvas.axis_below(self.area, &self.across);
        canvas.axis_beside(self.area, &self.up, false);
        let ([left, top], [right, bottom]) = (self.corner, self.area.at(1.0, 0.0));
        Area { left, top, width: right + OVERHANG - left, height: bottom + AXIS_HEIGHT - top }
    }
}

fn side_scale(side: &Side, length: f64, spacing: f64) -> Scale {
    Scale::linear(side.name, side.range, length / spacing)
}

/// Curves with their names. A lone curve's name is the heading, and several get a legend.
pub fn profiles(
    canvas: &mut Canvas,
    corner: [f64; 2],
    side: &Side,
    [low, high]: [f64; 2],
    curves: &[(String, &[f64])],
) -> Area {
    let (size, margin) = ([440.0, 300.0], 0.04 * high - 0.04 * low);
    let frame = Frame::new(
        corner,
        0.0,
        size,
        side_scale(side, size[0], 80.0),
        Scale::linear("u", [low - margin, high + margin], 6.0),
    );
    frame.grid(canvas);
    let mut legend_width: f64 = 0.0;
    for (index, (name, values)) in curves.iter().enumerate() {
        let colour =
            format!("#{:x}", colorous::VIRIDIS.eval_continuous(0.88 * index as f64 / (curves.len() - 1).max(1) as f64));
        let point = |(node, &value)| frame.area.at(node as f64 / (side.points - 1) as f64, frame.up.fraction(value));
        canvas.line(values.iter().enumerate().map(point), &colour, 1.8);
        if curves.len() > 1 {
            let [x, y] = [frame.area.left + size[0] + 12.0, frame.area.top + 10.0 + 20.0 * index as f64];
            canvas.line([[x, y], [x + 22.0, y]], &colour, 2.4);
            canvas.text([x + 28.0, y], "start", name);
            legend_width = legend_width.max(24.0 + 0.62 * FONT_SIZE * name.chars().count() as f64);
        }
    }
    let taken = frame.finish(canvas, if let [(name, _)] = curves { name } else { "Profiles" });
    Area { width: taken.width + legend_width.ceil(), ..taken }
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
        let [across, up] = [0, 1].map(|side| slice.sides[side].range[1] - slice.sides[side].range[0]);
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
        heading: &str,
    ) -> io::Result<Area> {
        let (frame, scale) = (self.frame(corner, margin, slice), self.colour_scale(self.size));
        let [columns, rows] = [0, 1].map(|side| slice.sides[side].points);
        canvas.image(frame.area, self.density, |across, up| {
            let value = interpolate(columns, across, |column| interpolate(rows, up, |row| values[column * rows + row]));
            self.colours.at(scale.fraction(value))
        })?;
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
        canvas.image(area, self.density, |_, up| self.colours.at(up))?;
        canvas.outline(area);
        canvas.axis_beside(area, &scale, true);
        Ok(Area { width: maps.width + area.width + axis_width(&scale), ..maps })
    }
}

pub fn residuals(canvas: &mut Canvas, corner: [f64; 2], height: f64, report: &Report) -> Area {
    const COLOUR: &str = "#1f4e9c";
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
