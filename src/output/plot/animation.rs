//! Turns drawings into an animated GIF.

use std::collections::HashMap;
use std::io::{self, Write};

use super::drawing::Drawing;
use super::raster;

/// In hundredths of a second: for each picture, and for the last.
const DELAYS: [u16; 2] = [8, 100];

/// All pictures share one palette, of the gradient and greys, so that nothing flickers.
pub fn gif(
    writer: impl Write,
    gradient: colorous::Gradient,
    pictures: impl Iterator<Item = io::Result<Drawing>>,
) -> io::Result<()> {
    let hues = (0..224).map(|index| gradient.eval_rational(index, 224).into_array());
    let palette: Vec<[u8; 3]> = (0..32).map(|grey| [(grey * 255 / 31) as u8; 3]).chain(hues).collect();
    let nearest = |pixel: &[u8]| {
        let distance =
            |colour: &[u8; 3]| colour.iter().zip(pixel).map(|(a, b)| u32::from(a.abs_diff(*b)).pow(2)).sum::<u32>();
        (0..=u8::MAX).min_by_key(|&index| distance(&palette[usize::from(index)])).unwrap_or(0)
    };
    let (mut known, mut frames) = (HashMap::new(), Vec::new());
    for picture in pictures {
        let pixmap = raster::render(&picture?, 1.0)?;
        let pixels =
            pixmap.data().as_chunks::<4>().0.iter().map(|pixel| *known.entry(*pixel).or_insert_with(|| nearest(pixel)));
        let mut frame = gif::Frame::from_indexed_pixels(
            pixmap.width() as u16,
            pixmap.height() as u16,
            pixels.collect::<Vec<_>>(),
            None,
        );
        frame.make_lzw_pre_encoded();
        frames.push(frame);
    }
    let (count, (width, height)) = (frames.len(), frames.first().map_or((1, 1), |first| (first.width, first.height)));
    let mut encoder = gif::Encoder::new(writer, width, height, palette.as_flattened()).map_err(io::Error::other)?;
    encoder.set_repeat(gif::Repeat::Infinite).map_err(io::Error::other)?;
    for (index, frame) in frames.into_iter().enumerate() {
        let delay = DELAYS[usize::from(index + 1 == count)];
        encoder.write_lzw_pre_encoded_frame(&gif::Frame { delay, ..frame }).map_err(io::Error::other)?;
    }
    encoder.into_inner().map(drop).map_err(io::Error::other)
}
