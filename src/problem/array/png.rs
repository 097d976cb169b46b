//! PNG images.

use std::io::{BufRead, Seek};

use png::{BitDepth, ColorType, Decoder, Limits, Transformations};

use super::Array;
use super::picture::{Channels, Legend, Picture, Shading, damaged};
use crate::{Error, Result};

pub(super) fn read(file: impl BufRead + Seek, legend: Legend) -> Result<Array> {
    let mut decoder = Decoder::new_with_limits(file, Limits::default());
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    let header = decoder.read_header_info().map_err(damaged)?;
    let mut picture = Picture::new([header.width as usize, header.height as usize, 1], legend)?;
    // The decoder stretches a grey of fewer than 8 bits to 255, but a mask of one bit means 0 and 1.
    let stretch = match (header.color_type, header.bit_depth as u8) {
        (ColorType::Grayscale, bits @ ..8) => u8::MAX / ((1 << bits) - 1),
        _ => 1,
    };
    let mut reader = decoder.read_info().map_err(damaged)?;
    if reader.info().is_animated() {
        return Err(Error::input("this PNG is an animation; save one picture, or a stack as TIFF"));
    }
    let mut bytes = vec![0; reader.output_buffer_size().ok_or_else(|| damaged("it is too large"))?];
    let frame = reader.next_frame(&mut bytes).map_err(damaged)?;
    let is_wide = frame.bit_depth == BitDepth::Sixteen;
    let full = if is_wide { u16::MAX.into() } else { (u8::MAX / stretch).into() };
    let channels = Channels { count: frame.color_type.samples(), full, shading: Shading::Direct };
    for (row, line) in bytes.chunks_exact(frame.line_size).enumerate() {
        let samples: Vec<f64> = match is_wide {
            true => line.as_chunks().0.iter().map(|&sample| u16::from_be_bytes(sample).into()).collect(),
            false => line.iter().map(|sample| (sample / stretch).into()).collect(),
        };
        picture.set_row(0, row, &samples, &channels);
    }
    picture.finish()
}
