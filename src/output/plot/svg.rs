//! Writes a drawing as SVG.

use std::io::{self, Write};

use base64::{Engine, prelude::BASE64_STANDARD};
use colorous::Color;

use super::drawing::{Anchor, Area, Drawing, FONT_SIZE, HALO_WIDTH, Shape, Text, TextStyle};
use crate::output::escape_xml;

const NAMESPACES: &str = r#"xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink""#;

pub fn write(writer: &mut impl Write, drawing: &Drawing) -> io::Result<()> {
    let [width, height] = drawing.size;
    let size = format!(r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
    let font = format!(r#"font-family="DejaVu Sans, Verdana, sans-serif" font-size="{FONT_SIZE}""#);
    writeln!(writer, "<svg {NAMESPACES} {size} {font}>")?;
    writeln!(writer, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    for shape in &drawing.shapes {
        writeln!(writer, "{}", element(shape)?)?;
    }
    writeln!(writer, "</svg>")
}

fn element(shape: &Shape) -> io::Result<String> {
    Ok(match shape {
        Shape::Text(text) => text_element(text),
        Shape::Polyline { points, colour, width } => {
            let points: String = points.iter().map(|[x, y]| format!("{x:.2},{y:.2} ")).collect();
            let stroke = format!(r#"stroke="{}" stroke-width="{width}" stroke-linejoin="round""#, css(*colour));
            format!(r#"<polyline points="{points}" fill="none" {stroke}/>"#)
        }
        Shape::Circle { centre: [x, y], radius, fill, outline } => {
            let stroke = outline.map(|colour| format!(r#" stroke="{}""#, css(colour))).unwrap_or_default();
            format!(r#"<circle cx="{x:.2}" cy="{y:.2}" r="{radius}" fill="{}"{stroke}/>"#, css(*fill))
        }
        Shape::Image { area: Area { left, top, width, height }, pixels } => {
            let data = BASE64_STANDARD.encode(pixels.encode_png().map_err(io::Error::other)?);
            let place = format!(r#"x="{left}" y="{top}" width="{width}" height="{height}" preserveAspectRatio="none""#);
            format!(r#"<image {place} xlink:href="data:image/png;base64,{data}"/>"#)
        }
    })
}

fn text_element(text: &Text) -> String {
    let [x, y] = text.origin();
    let anchor = match text.anchor {
        Anchor::Start => "start",
        Anchor::Middle => "middle",
        Anchor::End => "end",
    };
    let plain = format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#, escape_xml(&text.content));
    let attributes = match text.style {
        TextStyle::Plain => return plain,
        TextStyle::Haloed => {
            format!(r#"stroke="white" stroke-width="{HALO_WIDTH}" stroke-linejoin="round" paint-order="stroke""#)
        }
        TextStyle::Rotated { degrees } => {
            let [x, y] = text.position;
            format!(r#"transform="rotate({degrees} {x:.1} {y:.1})""#)
        }
    };
    format!("<g {attributes}>{plain}\n</g>")
}

fn css(colour: Color) -> String {
    match colour.into_array() {
        [0, 0, 0] => "black".into(),
        [255, 255, 255] => "white".into(),
        _ => format!("#{colour:x}"),
    }
}
