//! Text as outlines, in the font that the crate carries.

use rustybuzz::ttf_parser::{GlyphId, OutlineBuilder};
use rustybuzz::{Direction, Face, GlyphBuffer, Script, ShapePlan, UnicodeBuffer};
use tiny_skia::{Path, PathBuilder, Point, Transform};
use unicode_bidi::{Level, ParagraphBidiInfo};

use crate::canvas::printable;

pub(crate) struct Font {
    face: Face<'static>,
    /// Kept, since making a plan takes longer than shaping a label with it.
    plans: Vec<((Direction, Script), ShapePlan)>,
}

/// A line of text that starts at the origin and stands on the x axis.
pub(crate) struct Lettering {
    pub path: Path,
    pub width: f32,
}

impl Font {
    pub fn new() -> Self {
        let face = Face::from_slice(dejavu::sans::regular(), 0).expect("DejaVu Sans is a font");
        Self { face, plans: Vec::new() }
    }

    /// Sets `text` as a browser would, or gives nothing if it leaves no ink.
    pub fn set(&mut self, text: &str, size: f32) -> Option<Lettering> {
        let text = single_spaced(&printable(text));
        if text.is_empty() {
            return None;
        }
        let scale = size / self.face.units_per_em() as f32;
        let mut pen = Pen { path: PathBuilder::new(), glyph_origin: Point::zero() };
        let mut advance = 0;
        let paragraph = ParagraphBidiInfo::new(&text, Some(Level::ltr()));
        let (levels, runs) = paragraph.visual_runs(0..text.len());
        for run in runs {
            let level = levels[run.start];
            let glyphs = self.shape(&text[run], level);
            for (glyph, place) in glyphs.glyph_infos().iter().zip(glyphs.glyph_positions()) {
                let x = advance + place.x_offset;
                pen.glyph_origin = Point::from_xy(x as f32, place.y_offset as f32);
                self.face.outline_glyph(GlyphId(glyph.glyph_id as u16), &mut pen);
                advance += place.x_advance;
            }
        }
        // A font's y grows upwards.
        let path = pen.path.finish()?.transform(Transform::from_scale(scale, -scale))?;
        Some(Lettering { path, width: advance as f32 * scale })
    }

    /// The glyphs of text that runs one way, from left to right, kerned and with accents placed.
    fn shape(&mut self, run: &str, level: Level) -> GlyphBuffer {
        let direction =
            if level.is_rtl() { Direction::RightToLeft } else { Direction::LeftToRight };
        let mut buffer = UnicodeBuffer::new();
        buffer.push_str(run);
        buffer.set_direction(direction);
        buffer.guess_segment_properties();
        let script = buffer.script();
        let key = (direction, script);
        let index = self.plans.iter().position(|(known, _)| *known == key).unwrap_or_else(|| {
            self.plans.push((key, ShapePlan::new(&self.face, direction, Some(script), None, &[])));
            self.plans.len() - 1
        });
        rustybuzz::shape_with_plan(&self.face, &self.plans[index].1, buffer)
    }
}

/// SVG drops the spaces round a text, and shows one for each run of them inside it.
fn single_spaced(text: &str) -> String {
    text.split_ascii_whitespace().collect::<Vec<_>>().join(" ")
}

/// Gathers the outlines of glyphs into one path, in the font's units.
struct Pen {
    path: PathBuilder,
    glyph_origin: Point,
}

impl Pen {
    fn place(&self, x: f32, y: f32) -> Point {
        self.glyph_origin + Point::from_xy(x, y)
    }
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        let start = self.place(x, y);
        self.path.move_to(start.x, start.y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let end = self.place(x, y);
        self.path.line_to(end.x, end.y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let control = self.place(x1, y1);
        let end = self.place(x, y);
        self.path.quad_to(control.x, control.y, end.x, end.y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let first = self.place(x1, y1);
        let second = self.place(x2, y2);
        let end = self.place(x, y);
        self.path.cubic_to(first.x, first.y, second.x, second.y, end.x, end.y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(text: &str) -> Lettering {
        Font::new().set(text, 100.0).unwrap()
    }

    #[test]
    fn pairs_are_kerned_and_accents_take_no_room() {
        assert!(set("AV").width < set("A").width + set("V").width - 1.0);
        assert_eq!(set("x\u{302}").width, set("x").width);
        assert!(set("x\u{302}").path.bounds().top() < set("x").path.bounds().top());
    }

    #[test]
    fn hebrew_runs_from_right_to_left() {
        let forced_left_to_right = "a \u{202d}\u{5d1}\u{5d0}";
        assert_eq!(set("a \u{5d0}\u{5d1}").path, set(forced_left_to_right).path);
        assert_ne!(set("a \u{5d1}\u{5d0}").path, set(forced_left_to_right).path);
    }

    #[test]
    fn spaces_collapse_as_in_svg() {
        assert_eq!(set(" a \n b ").path, set("a b").path);
        assert!(Font::new().set(" \t", 100.0).is_none());
    }
}
