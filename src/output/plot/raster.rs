//! Turns a drawing into pixels.

use std::io;

use colorous::Color;
use tiny_skia::{
    FillRule, FilterQuality, LineJoin, Paint, Path, PathBuilder, Pattern, Pixmap, SpreadMode, Stroke, Transform,
};

use super::drawing::{Area, BLACK, Drawing, HALO_WIDTH, Shape, Text, TextStyle, WHITE};
use super::font::Font;

/// Enough for print at the width of a page.
const PNG_ZOOM: f32 = 2.0;
/// Of a circle's outline. It is SVG's default.
const OUTLINE_WIDTH: f64 = 1.0;

pub fn png(drawing: &Drawing) -> io::Result<Vec<u8>> {
    render(drawing, PNG_ZOOM)?.encode_png().map_err(io::Error::other)
}

/// With `zoom` pixels to each unit of length.
pub fn render(drawing: &Drawing, zoom: f32) -> io::Result<Pixmap> {
    let [width, height] = drawing.size.map(|size| (zoom * size as f32) as u32);
    let mut pixmap = Pixmap::new(width, height).ok_or_else(|| io::Error::other("the figure is empty"))?;
    pixmap.fill(tiny_skia::Color::WHITE);
    let mut rasteriser = Rasteriser { pixmap, zoom: Transform::from_scale(zoom, zoom), font: Font::bundled()? };
    for shape in &drawing.shapes {
        match shape {
            Shape::Text(text) => rasteriser.text(text),
            Shape::Polyline { points, colour, width } => rasteriser.polyline(points, *colour, *width),
            Shape::Circle { centre, radius, fill, outline } => rasteriser.circle(*centre, *radius, *fill, *outline),
            Shape::Image { area, pixels } => rasteriser.image(*area, pixels),
        }
    }
    Ok(rasteriser.pixmap)
}

/// It passes over a shape that is empty or not finite.
struct Rasteriser {
    pixmap: Pixmap,
    zoom: Transform,
    font: Font,
}

impl Rasteriser {
    fn text(&mut self, text: &Text) {
        let [x, y] = text.origin();
        let mut placement = Transform::from_translate(x as f32, y as f32);
        if let TextStyle::Rotated { degrees } = text.style {
            let [x, y] = text.position;
            placement = placement.post_rotate_at(degrees, x as f32, y as f32);
        }
        let outline = self.font.outline(&text.content, text.anchor);
        let Some(letters) = outline.and_then(|outline| outline.transform(placement)) else { return };
        if let TextStyle::Haloed = text.style {
            self.stroke(&letters, WHITE, HALO_WIDTH);
        }
        self.fill(&letters, BLACK);
    }

    fn polyline(&mut self, points: &[[f64; 2]], colour: Color, width: f64) {
        let mut builder = PathBuilder::new();
        for &[x, y] in points {
            if builder.is_empty() {
                builder.move_to(x as f32, y as f32);
            } else {
                builder.line_to(x as f32, y as f32);
            }
        }
        if let Some(path) = builder.finish() {
            self.stroke(&path, colour, width);
        }
    }

    fn circle(&mut self, [x, y]: [f64; 2], radius: f64, fill: Color, outline: Option<Color>) {
        let Some(path) = PathBuilder::from_circle(x as f32, y as f32, radius as f32) else { return };
        self.fill(&path, fill);
        if let Some(colour) = outline {
            self.stroke(&path, colour, OUTLINE_WIDTH);
        }
    }

    fn image(&mut self, area: Area, pixels: &Pixmap) {
        let Some(bounds) = tiny_skia::Rect::from_xywh(0.0, 0.0, pixels.width() as f32, pixels.height() as f32) else {
            return;
        };
        let placement = self
            .zoom
            .pre_translate(area.left as f32, area.top as f32)
            .pre_scale(area.width as f32 / bounds.width(), area.height as f32 / bounds.height());
        let shader = Pattern::new(pixels.as_ref(), SpreadMode::Pad, FilterQuality::Bicubic, 1.0, Transform::identity());
        self.pixmap.fill_rect(bounds, &Paint { shader, ..Paint::default() }, placement, None);
    }

    fn fill(&mut self, path: &Path, colour: Color) {
        self.pixmap.fill_path(path, &solid(colour), FillRule::Winding, self.zoom, None);
    }

    fn stroke(&mut self, path: &Path, colour: Color, width: f64) {
        let stroke = Stroke { width: width as f32, line_join: LineJoin::Round, ..Stroke::default() };
        self.pixmap.stroke_path(path, &solid(colour), &stroke, self.zoom, None);
    }
}

fn solid(colour: Color) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(colour.r, colour.g, colour.b, u8::MAX);
    paint
}

#[cfg(test)]
mod tests {
    use super::super::drawing::Anchor;
    use super::*;

    const SIDE: u32 = 100;

    /// The left, top, right and bottom edges of the pixels that are more black than white.
    fn ink(shapes: Vec<Shape>, zoom: f32) -> Option<[u32; 4]> {
        let pixmap = render(&Drawing { size: [SIDE.into(); 2], shapes }, zoom).unwrap();
        let dark = (0..).zip(pixmap.pixels()).filter(|(_, pixel)| pixel.red() < 128);
        let (xs, ys): (Vec<u32>, Vec<u32>) = dark.map(|(at, _)| (at % pixmap.width(), at / pixmap.width())).unzip();
        Some([*xs.iter().min()?, *ys.iter().min()?, xs.iter().max()? + 1, ys.iter().max()? + 1])
    }

    fn text(content: &str, anchor: Anchor, style: TextStyle) -> Shape {
        Shape::Text(Text { content: content.into(), position: [50.0, 40.0], anchor, style })
    }

    fn line(points: &[[f64; 2]], width: f64) -> Shape {
        Shape::Polyline { points: points.into(), colour: BLACK, width }
    }

    #[test]
    fn lines_and_circles_lie_where_they_are_put() {
        assert_eq!(ink(vec![line(&[[10.0, 20.0], [60.0, 20.0]], 2.0)], 2.0), Some([20, 38, 120, 42]));
        let circle = Shape::Circle { centre: [30.0, 70.0], radius: 3.0, fill: BLACK, outline: None };
        assert_eq!(ink(vec![circle], 1.0), Some([27, 67, 33, 73]));
        let degenerate = vec![line(&[], 1.0), line(&[[5.0, 5.0]], 1.0), line(&[[5.0, 5.0], [f64::NAN, 9.0]], 1.0)];
        assert_eq!(ink(degenerate, 1.0), None);
    }

    #[test]
    fn text_lies_at_its_anchor() {
        // In DejaVu Sans at this size, an H is 9.8 wide with margins of 1.3, and 9.5 high.
        let cases = [
            (Anchor::Start, TextStyle::Plain, [51, 35, 78, 45]),
            (Anchor::Middle, TextStyle::Plain, [37, 35, 63, 45]),
            (Anchor::End, TextStyle::Plain, [22, 35, 49, 45]),
            (Anchor::Start, TextStyle::Rotated { degrees: -90.0 }, [45, 12, 55, 39]),
        ];
        for (anchor, style, expected) in cases {
            let found = ink(vec![text("HHH", anchor, style)], 1.0).unwrap();
            assert!(found.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 1), "{found:?} is not {expected:?}");
        }
    }

    #[test]
    fn text_is_kerned_and_survives_odd_characters() {
        let right = |content| ink(vec![text(content, Anchor::Start, TextStyle::Plain)], 2.0).map(|edges| edges[2]);
        assert!(right("AVAVH") < right("AAVVH"));
        assert_eq!(right(" a \t b"), right("a b"));
        assert_eq!(right(" "), None);
        assert!(right("熱").is_some());
    }

    #[test]
    fn a_halo_clears_the_ground_round_its_letters() {
        let has_white = |style| {
            let ground = line(&[[0.0, 50.0], [SIDE.into(), 50.0]], SIDE.into());
            let drawing = Drawing { size: [SIDE.into(); 2], shapes: vec![ground, text("H", Anchor::Middle, style)] };
            render(&drawing, 1.0).unwrap().pixels().iter().any(|pixel| pixel.red() == u8::MAX)
        };
        assert!(has_white(TextStyle::Haloed));
        assert!(!has_white(TextStyle::Plain));
    }
}
