//! TIFF images, and stacks of them.

use std::io::{Read, Seek};

use tiff::ColorType;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::{PhotometricInterpretation, Tag};

use super::Array;
use super::picture::{Channels, Legend, Picture, damaged};
use crate::{Error, Result};

/// The value of the tags for orientation and planes that means rows from the top, with a pixel's samples together.
const PLAIN: u16 = 1;

pub(super) fn read(file: impl Read + Seek, legend: Legend) -> Result<Array> {
    let mut decoder = Decoder::new(file).map_err(damaged)?;
    let size = size_of_stack(&mut decoder)?;
    let mut picture = Picture::new(size, legend)?;
    // The picture has found room for a page of the widest pixels.
    let mut limits = Limits::default();
    limits.decoding_buffer_size = limits.decoding_buffer_size.max(8 * size[0] * size[1]);
    limits.intermediate_buffer_size = limits.decoding_buffer_size;
    let mut decoder = decoder.with_limits(limits);
    for page in 0..size[2] {
        decoder.seek_to_image(page).map_err(damaged)?;
        let (samples, channels) = read_page(&mut decoder)?;
        let rows = samples.chunks_exact(samples.len() / size[1]);
        rows.enumerate().for_each(|(row, samples)| picture.set_row(page, row, samples, channels));
    }
    picture.finish()
}

/// Columns, rows and pages, from the headers alone.
fn size_of_stack(decoder: &mut Decoder<impl Read + Seek>) -> Result<[usize; 3]> {
    let (columns, rows) = decoder.dimensions().map_err(damaged)?;
    // ImageJ describes the stack in its first page.
    let description = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let stated = |key: &str| description.lines().find_map(|line| line.strip_prefix(key)?.parse::<usize>().ok());
    let mut pages = 1;
    while decoder.more_images() {
        decoder.next_image().map_err(damaged)?;
        pages += 1;
        if decoder.dimensions().map_err(damaged)? != (columns, rows) {
            return Err(Error::input(format!(
                "page {pages} has another size than the first; save the stack without previews"
            )));
        }
    }
    if let Some(images) = stated("images=").filter(|&images| images != pages) {
        return Err(Error::input(format!(
            "the stack should have {images} pages, but has headers for {pages}; save it again, as BigTIFF if it is large"
        )));
    } else if ["channels=", "slices=", "frames="]
        .into_iter()
        .filter(|key| stated(key).is_some_and(|count| count > 1))
        .count()
        > 1
    {
        return Err(Error::input(
            "this is a hyperstack, whose pages are not only slices; save one channel at one time",
        ));
    }
    Ok([columns as usize, rows as usize, pages])
}

/// Its samples as they are stored, in rows that may be padded.
fn read_page(decoder: &mut Decoder<impl Read + Seek>) -> Result<(Vec<f64>, Channels)> {
    let mut tag = |tag| decoder.find_tag_unsigned::<u16>(tag).map_err(damaged);
    let photometric = tag(Tag::PhotometricInterpretation)?.and_then(PhotometricInterpretation::from_u16);
    let is_in_planes = tag(Tag::PlanarConfiguration)?.is_some_and(|planes| planes != PLAIN);
    if tag(Tag::Orientation)?.is_some_and(|orientation| orientation != PLAIN) {
        return Err(Error::input(
            "a tag turns or mirrors this image, which viewers treat differently; save it without",
        ));
    } else if photometric == Some(PhotometricInterpretation::RGBPalette) {
        return Err(Error::input(
            "this TIFF has a table of colours; save it in grey, which keeps its labels, or as RGB",
        ));
    }
    let (count, bits) = match decoder.colortype().map_err(damaged)? {
        ColorType::Gray(bits @ (1 | 8 | 16 | 32 | 64)) => (1, bits),
        ColorType::RGB(bits @ (8 | 16)) if !is_in_planes => (3, bits),
        ColorType::RGBA(bits @ (8 | 16)) if !is_in_planes => (4, bits),
        other => {
            return Err(damaged(format_args!(
                "its pixels are {other:?}{}",
                if is_in_planes { ", in planes" } else { "" }
            )));
        }
    };
    let mut full = f64::from(bits).exp2() - 1.0;
    let mut samples = match decoder.read_image().map_err(damaged)? {
        DecodingResult::U8(bytes) if bits == 1 => {
            bytes.iter().flat_map(|byte| (0..8).rev().map(move |bit| (byte >> bit & 1).into())).collect()
        }
        DecodingResult::U8(samples) => all(samples),
        DecodingResult::U16(samples) => all(samples),
        DecodingResult::U32(samples) => all(samples),
        DecodingResult::I8(samples) => all(samples),
        DecodingResult::I16(samples) => all(samples),
        DecodingResult::I32(samples) => all(samples),
        DecodingResult::F32(samples) => {
            full = 1.0;
            all(samples)
        }
        DecodingResult::F64(samples) => {
            full = 1.0;
            samples
        }
        _ => return Err(damaged(format_args!("its samples have {bits} bits"))),
    };
    // The decoder turns such an image into brightness, but labels and measurements are the stored numbers.
    if photometric == Some(PhotometricInterpretation::WhiteIsZero) {
        samples.iter_mut().for_each(|sample| *sample = full - *sample);
    }
    Ok((samples, Channels { count, full }))
}

fn all(samples: Vec<impl Into<f64>>) -> Vec<f64> {
    samples.into_iter().map(Into::into).collect()
}
