//! Sets a line of text in the bundled font: a glyph for each character, from left to right, with kerning.

use std::io;

use tiny_skia::{Path, PathBuilder, Transform};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

use super::drawing::{Anchor, FONT_SIZE};

/// The box that every font has for the characters that it lacks.
const MISSING_GLYPH: GlyphId = GlyphId(0);

pub struct Font {
    face: Face<'static>,
}

impl Font {
    pub fn bundled() -> io::Result<Self> {
        let face = Face::parse(dejavu::sans::regular(), 0).map_err(io::Error::other)?;
        Ok(Self { face })
    }

    /// The letters' outlines, with the anchor at the origin and on the baseline. Blank text has none.
    pub fn outline(&self, text: &str, anchor: Anchor) -> Option<Path> {
        let mut pen = Pen { path: PathBuilder::new(), offset: 0.0 };
        let mut previous = None;
        for glyph in self.glyphs(text) {
            if let Some(previous) = previous {
                pen.offset += f32::from(self.kerning(previous, glyph));
            }
            self.face.outline_glyph(glyph, &mut pen);
            pen.offset += f32::from(self.face.glyph_hor_advance(glyph).unwrap_or(0));
            previous = Some(glyph);
        }
        let before_anchor = match anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => pen.offset / 2.0,
            Anchor::End => pen.offset,
        };
        let scale = FONT_SIZE as f32 / f32::from(self.face.units_per_em());
        // In a font, y runs up.
        let transform = Transform::from_translate(-before_anchor, 0.0).post_scale(scale, -scale);
        pen.path.finish()?.transform(transform)
    }

    /// Runs of white space count as one space, as they do in SVG.
    fn glyphs(&self, text: &str) -> Vec<GlyphId> {
        let words: Vec<&str> = text.split_ascii_whitespace().collect();
        words.join(" ").chars().map(|character| self.face.glyph_index(character).unwrap_or(MISSING_GLYPH)).collect()
    }

    fn kerning(&self, left: GlyphId, right: GlyphId) -> i16 {
        let Some(table) = self.face.tables().kern else { return 0 };
        table.subtables.into_iter().find_map(|pairs| pairs.glyphs_kerning(left, right)).unwrap_or(0)
    }
}

/// Gathers the glyphs of a line in one path, in the font's units.
struct Pen {
    path: PathBuilder,
    /// From the start of the line to the glyph that is being drawn.
    offset: f32,
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.offset + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.offset + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.offset + x1, y1, self.offset + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.offset + x1, y1, self.offset + x2, y2, self.offset + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
