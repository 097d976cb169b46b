//! The stored numbers of one page of a TIFF, and the colours that they stand for.

use std::io::Cursor;

use tiff::ColorType;
use tiff::decoder::DecodingResult;
use tiff::tags::{ByteOrder, PhotometricInterpretation, Tag, Type};

use crate::problem::array::picture::{Channels, Shading, damaged};
use crate::{Error, Result};

/// Over a copy of the file, whose tags can be changed.
type Decoder = tiff::decoder::Decoder<Cursor<Vec<u8>>>;

/// The value of the tags for orientation, planes and the order of bits that means rows from the top, with a pixel's
/// samples together and the highest bit first.
const PLAIN: u16 = 1;
/// The version in a BigTIFF's first four bytes.
const BIG_VERSION: u8 = 43;

/// Its samples as they are stored, in rows that may be padded.
pub(super) fn read(decoder: &mut Decoder, index: usize) -> Result<(Vec<f64>, Channels)> {
    decoder.seek_to_image(index).map_err(damaged)?;
    let mut is_plain =
        |tag| decoder.find_tag_unsigned(tag).map(|value| value.unwrap_or(PLAIN) == PLAIN).map_err(damaged);
    let is_in_planes = !is_plain(Tag::PlanarConfiguration)?;
    if !is_plain(Tag::Orientation)? {
        return Err(Error::input(
            "a tag turns or mirrors this image, which viewers treat differently; save it without",
        ));
    } else if !is_plain(Tag::FillOrder)? {
        return Err(Error::input("this TIFF has the bits of each byte in reverse order; save it without `FillOrder`"));
    }
    let shading = shading(decoder)?;
    if !matches!(shading, Shading::Direct) {
        mark_as_plain_grey(decoder).ok_or_else(|| damaged("its tags are cut short"))?;
        decoder.seek_to_image(index).map_err(damaged)?;
    }
    let (count, bits) = match decoder.colortype().map_err(damaged)? {
        ColorType::Gray(bits @ (1 | 2 | 4 | 8 | 16 | 32 | 64)) => (1, bits),
        ColorType::RGB(bits @ (8 | 16)) if !is_in_planes => (3, bits),
        ColorType::RGBA(bits @ (8 | 16)) if !is_in_planes => (4, bits),
        other => {
            return Err(damaged(format_args!(
                "its pixels are {other:?}{}",
                if is_in_planes { ", in planes" } else { "" }
            )));
        }
    };
    let decoded = decoder.read_image().map_err(damaged)?;
    let full = match decoded {
        DecodingResult::F16(_) | DecodingResult::F32(_) | DecodingResult::F64(_) => 1.0,
        _ => f64::from(bits).exp2() - 1.0,
    };
    Ok((numbers(decoded, bits), Channels { count, full, shading }))
}

fn shading(decoder: &mut Decoder) -> Result<Shading> {
    let photometric = decoder.find_tag_unsigned(Tag::PhotometricInterpretation).map_err(damaged)?;
    Ok(match photometric.and_then(PhotometricInterpretation::from_u16) {
        Some(PhotometricInterpretation::WhiteIsZero) => Shading::Inverted,
        Some(PhotometricInterpretation::RGBPalette) => {
            // All reds come first, then the greens and the blues. Some programs leave each one's low byte zero.
            let map = decoder.get_tag_u16_vec(Tag::ColorMap).map_err(damaged)?;
            let len = map.len() / 3;
            let colour = |label: usize| [0, 1, 2].map(|channel| map[channel * len + label].to_be_bytes()[0]);
            Shading::Palette((0..len).map(colour).collect())
        }
        _ => Shading::Direct,
    })
}

/// Labels and measurements are the stored numbers. The decoder gives those only where zero is black: it refuses a
/// palette, and turns other greys into brightness, which rounds floats.
fn mark_as_plain_grey(decoder: &mut Decoder) -> Option<()> {
    let directory = usize::try_from(decoder.ifd_pointer()?.0).ok()?;
    let in_file_order = match decoder.byte_order() {
        ByteOrder::LittleEndian => |number: u64, width: usize| number.to_le_bytes()[..width].to_vec(),
        ByteOrder::BigEndian => |number: u64, width: usize| number.to_be_bytes()[8 - width..].to_vec(),
    };
    let bytes = decoder.inner().get_mut();
    // A directory starts with its length. An entry has two bytes each for its tag and type, then a count and a value.
    let (length_width, field_width) = if bytes.get(2..4)?.contains(&BIG_VERSION) { (8, 8) } else { (2, 4) };
    let tag = in_file_order(Tag::PhotometricInterpretation.to_u16().into(), 2);
    let mut entries = bytes.get_mut(directory + length_width..)?.chunks_exact_mut(4 + 2 * field_width);
    let entry = entries.find(|entry| entry.starts_with(&tag))?;
    entry[2..4].copy_from_slice(&in_file_order(Type::SHORT.to_u16().into(), 2));
    let black_is_zero = in_file_order(PhotometricInterpretation::BlackIsZero.to_u16().into(), 2);
    entry[4 + field_width..][..2].copy_from_slice(&black_is_zero);
    Some(())
}

fn numbers(decoded: DecodingResult, bits: u8) -> Vec<f64> {
    fn all(samples: Vec<impl Into<f64>>) -> Vec<f64> {
        samples.into_iter().map(Into::into).collect()
    }
    let unpacked = |byte: u8| (0..8).step_by(bits.into()).map(move |start| f64::from(byte << start >> (8 - bits)));
    match decoded {
        DecodingResult::U8(bytes) if bits < 8 => bytes.into_iter().flat_map(unpacked).collect(),
        DecodingResult::U8(samples) => all(samples),
        DecodingResult::U16(samples) => all(samples),
        DecodingResult::U32(samples) => all(samples),
        DecodingResult::U64(samples) => samples.into_iter().map(|sample| sample as f64).collect(),
        DecodingResult::I8(samples) => all(samples),
        DecodingResult::I16(samples) => all(samples),
        DecodingResult::I32(samples) => all(samples),
        DecodingResult::I64(samples) => samples.into_iter().map(|sample| sample as f64).collect(),
        DecodingResult::F16(samples) => all(samples),
        DecodingResult::F32(samples) => all(samples),
        DecodingResult::F64(samples) => samples,
    }
}
