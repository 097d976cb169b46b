//! Records text, lines, marks, images and axes as a drawing.

use std::io;

use colorous::Color;
use tiny_skia::Pixmap;

use super::drawing::{Anchor, Area, BLACK, Drawing, FONT_SIZE, Shape, Text, TextStyle, WHITE};
use super::scale::Scale;

/// The width of a digit.
const DIGIT: f64 = 0.64 * FONT_SIZE;
const TICK: f64 = 4.0;
/// Room under a panel for its ticks and label.
pub const AXIS_HEIGHT: f64 = 44.0;

/// Room beside a panel for this scale's ticks and label.
pub fn axis_width(scale: &Scale) -> f64 {
    let longest = scale.ticks.iter().map(|tick| tick.1.chars().count()).max().unwrap_or(0);
    (2.0 * TICK + DIGIT * longest as f64 + 1.8 * FONT_SIZE).ceil()
}

#[derive(Default)]
pub struct Canvas {
    shapes: Vec<Shape>,
}

impl Canvas {
    pub fn finish(self, size: [f64; 2]) -> Drawing {
        Drawing { size: size.map(f64::round_ties_even), shapes: self.shapes }
    }

    /// Text whose middle is at the given height.
    pub fn text(&mut self, position: [f64; 2], anchor: Anchor, text: &str) {
        self.styled_text(position, anchor, text, TextStyle::Plain);
    }

    pub fn haloed_text(&mut self, position: [f64; 2], anchor: Anchor, text: &str) {
        self.styled_text(position, anchor, text, TextStyle::Haloed);
    }

    fn upright_text(&mut self, position: [f64; 2], text: &str) {
        // A lone letter reads better unturned.
        let degrees = if text.chars().count() > 1 { -90.0 } else { 0.0 };
        self.styled_text(position, Anchor::Middle, text, TextStyle::Rotated { degrees });
    }

    fn styled_text(&mut self, position: [f64; 2], anchor: Anchor, text: &str, style: TextStyle) {
        self.shapes.push(Shape::Text(Text { content: text.into(), position, anchor, style }));
    }

    pub fn line(&mut self, points: impl IntoIterator<Item = [f64; 2]>, colour: Color, width: f64) {
        self.shapes.push(Shape::Polyline { points: points.into_iter().collect(), colour, width });
    }

    pub fn dot(&mut self, centre: [f64; 2], colour: Color) {
        self.shapes.push(Shape::Circle { centre, radius: 3.0, fill: colour, outline: None });
    }

    /// A mark that shows on any colour.
    pub fn ring(&mut self, centre: [f64; 2]) {
        self.shapes.push(Shape::Circle { centre, radius: 3.5, fill: WHITE, outline: Some(BLACK) });
    }

    /// Fills an area with the colour that `paint` gives for the fractions across and up, or leaves it blank.
    pub fn image(&mut self, area: Area, density: f64, paint: impl Fn(f64, f64) -> Option<Color>) -> io::Result<()> {
        let [columns, rows] = [area.width, area.height].map(|size| (density * size).round() as usize);
        let mut pixmap =
            Pixmap::new(columns as u32, rows as u32).ok_or_else(|| io::Error::other("a panel is empty"))?;
        for (index, pixel) in pixmap.data_mut().chunks_exact_mut(4).enumerate() {
            let (across, down) =
                (((index % columns) as f64 + 0.5) / columns as f64, ((index / columns) as f64 + 0.5) / rows as f64);
            pixel.copy_from_slice(
                &paint(across, 1.0 - down).map_or([0; 4], |colour| [colour.r, colour.g, colour.b, 255]),
            );
        }
        self.shapes.push(Shape::Image { area, pixels: pixmap });
        Ok(())
    }

    pub fn outline(&mut self, area: Area) {
        self.line([(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)].map(|(x, y)| area.at(x, y)), BLACK, 1.0);
    }

    pub fn heading(&mut self, area: Area, text: &str) {
        let [x, y] = area.at(0.5, 1.0);
        self.text([x, y - FONT_SIZE], Anchor::Middle, text);
    }

    pub fn axis_below(&mut self, area: Area, scale: &Scale) {
        for (value, text) in &scale.ticks {
            let [x, y] = area.at(scale.fraction(*value), 0.0);
            self.line([[x, y], [x, y + TICK]], BLACK, 1.0);
            self.text([x, y + FONT_SIZE], Anchor::Middle, text);
        }
        let [x, y] = area.at(0.5, 0.0);
        self.text([x, y + 2.4 * FONT_SIZE], Anchor::Middle, &scale.label);
    }

    pub fn axis_beside(&mut self, area: Area, scale: &Scale, on_right: bool) {
        let (edge, outward, anchor) = if on_right { (1.0, 1.0, Anchor::Start) } else { (0.0, -1.0, Anchor::End) };
        for (value, text) in &scale.ticks {
            let [x, y] = area.at(edge, scale.fraction(*value));
            self.line([[x, y], [x + outward * TICK, y]], BLACK, 1.0);
            self.text([x + outward * 1.8 * TICK, y], anchor, text);
        }
        let [x, y] = area.at(edge, 0.5);
        self.upright_text([x + outward * (axis_width(scale) - 0.7 * FONT_SIZE), y], &scale.label);
    }
}
