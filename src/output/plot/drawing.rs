//! A display list: what a figure shows, in no format yet. The origin is at the upper left, and y runs down.

use colorous::Color;
use tiny_skia::Pixmap;

pub const FONT_SIZE: f64 = 13.0;
/// Of the stroke round haloed letters, half of which they cover.
pub const HALO_WIDTH: f64 = 3.0;
pub const BLACK: Color = Color { r: 0, g: 0, b: 0 };
pub const WHITE: Color = Color { r: 255, g: 255, b: 255 };

/// Shapes on white, each over those before it.
pub struct Drawing {
    /// In whole units.
    pub size: [f64; 2],
    pub shapes: Vec<Shape>,
}

pub enum Shape {
    Text(Text),
    Polyline { points: Vec<[f64; 2]>, colour: Color, width: f64 },
    Circle { centre: [f64; 2], radius: f64, fill: Color, outline: Option<Color> },
    Image { area: Area, pixels: Pixmap },
}

/// One line of black text.
pub struct Text {
    pub content: String,
    /// Of the anchor, at half the height of a digit.
    pub position: [f64; 2],
    pub anchor: Anchor,
    pub style: TextStyle,
}

impl Text {
    /// The anchor's place on the baseline, before any rotation.
    pub fn origin(&self) -> [f64; 2] {
        const HALF_A_DIGIT: f64 = 0.36 * FONT_SIZE;
        let [x, y] = self.position;
        [x, y + HALF_A_DIGIT]
    }
}

/// The part of a text that lies at its position.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Clone, Copy)]
pub enum TextStyle {
    Plain,
    /// With a white outline, so that it shows on any colour.
    Haloed,
    /// Clockwise about its position.
    Rotated {
        degrees: f32,
    },
}

#[derive(Clone, Copy)]
pub struct Area {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Area {
    pub fn overlaps(&self, other: Self) -> bool {
        let across = self.left < other.left + other.width && other.left < self.left + self.width;
        across && self.top < other.top + other.height && other.top < self.top + self.height
    }

    /// The point at these fractions, from the lower left corner.
    pub fn at(&self, across: f64, up: f64) -> [f64; 2] {
        [self.left + across * self.width, self.top + (1.0 - up) * self.height]
    }
}
