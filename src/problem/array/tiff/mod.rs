//! TIFF images, and stacks of them.

mod description;
mod page;

use std::io::{Cursor, Read, Seek, SeekFrom};

use tiff::decoder::{Decoder, Limits};
use tiff::tags::{Tag, Type, ValueBuffer};

use self::description::Stack;
use super::Array;
use super::picture::{Legend, Picture, damaged};
use crate::{Error, Result, memory};

pub(super) fn read(mut file: impl Read + Seek, legend: Legend) -> Result<Array> {
    let (size, doubt) = survey(&mut Decoder::new(&mut file).map_err(damaged)?)?;
    let [columns, rows, pages] = size;
    let mut picture = Picture::new(size, legend)?;
    // The picture has found room for a page of the widest pixels.
    let mut limits = Limits::default();
    limits.decoding_buffer_size = limits.decoding_buffer_size.max(8 * columns * rows);
    limits.intermediate_buffer_size = limits.decoding_buffer_size;
    let mut decoder = Decoder::new(copy_in_memory(file)?).map_err(damaged)?.with_limits(limits);
    for index in 0..pages {
        let (samples, channels) = page::read(&mut decoder, index)?;
        for (row, samples) in samples.chunks_exact(samples.len() / rows).enumerate() {
            picture.set_row(index, row, samples, &channels);
        }
    }
    Ok(Array { doubt, ..picture.finish()? })
}

fn copy_in_memory(mut file: impl Read + Seek) -> Result<Cursor<Vec<u8>>> {
    let len = file.seek(SeekFrom::End(0)).map_err(damaged)?;
    memory::require(len as f64, "the image's file", "save only the pages that you need")?;
    let mut bytes = Vec::new();
    file.rewind().and_then(|()| file.read_to_end(&mut bytes)).map_err(damaged)?;
    Ok(Cursor::new(bytes))
}

/// Columns, rows and pages, and any doubt that the pages are slices, from the headers alone.
fn survey(decoder: &mut Decoder<impl Read + Seek>) -> Result<([usize; 3], Option<&'static str>)> {
    let (columns, rows) = decoder.dimensions().map_err(damaged)?;
    let samples = decoder.find_tag_unsigned(Tag::SamplesPerPixel).map_err(damaged)?.unwrap_or(1);
    let page_shape = [rows as usize, columns as usize, samples];
    let mut stacks = Vec::new();
    let mut pages = 1;
    loop {
        stacks.extend(Stack::described(&description_of(decoder), page_shape));
        if !decoder.more_images() {
            break;
        }
        decoder.next_image().map_err(damaged)?;
        pages += 1;
        if decoder.dimensions().map_err(damaged)? != (columns, rows) {
            return Err(Error::input(format!(
                "page {pages} has another size than the first; save the stack without previews"
            )));
        }
    }
    stacks.iter().try_for_each(|stack| stack.check(pages))?;
    let doubt = stacks.first().and_then(|stack| stack.doubt(pages));
    Ok(([columns as usize, rows as usize, pages], doubt))
}

/// It is read as bytes, since a unit such as µm may be in any code page.
fn description_of(decoder: &mut Decoder<impl Read + Seek>) -> String {
    let mut text = ValueBuffer::empty(Type::ASCII);
    match decoder.image_ifd().find_tag_buf(Tag::ImageDescription, &mut text) {
        Ok(Some(_)) => String::from_utf8_lossy(text.as_bytes()).trim_end_matches('\0').into(),
        _ => String::new(),
    }
}
