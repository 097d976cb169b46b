//! The header of a `.npy` file, as `numpy.lib.format` describes it: a preamble, and then a Python dictionary.

use std::fmt::Display;
use std::io::Read;

use crate::problem::array::{SIGNATURE_BYTES, damaged};
use crate::{Error, Result};

/// Far more than a plain array needs. A damaged length would otherwise be allocated as it stands.
const LONGEST_DICTIONARY: u64 = 4096;

pub(super) struct Header {
    /// The type as it is written, such as `'<f8'`.
    pub descr: String,
    pub is_fortran_order: bool,
    pub shape: Vec<usize>,
}

impl Header {
    /// Leaves the reader at the first value.
    pub fn read(reader: &mut impl Read, file_bytes: u64) -> Result<Self> {
        let mut preamble = Vec::new();
        reader.take(SIGNATURE_BYTES).read_to_end(&mut preamble).map_err(damaged)?;
        let (length, surplus) = dictionary_length(&preamble)?;
        if u64::from(length) > file_bytes.min(LONGEST_DICTIONARY) {
            return Err(Error::input("the header is damaged or describes no plain array; save the array again"));
        }
        let mut dictionary = vec![0; length as usize];
        surplus.chain(reader).read_exact(&mut dictionary).map_err(|_| damaged_header("it is cut short"))?;
        Self::parse(&String::from_utf8_lossy(&dictionary)).map_err(damaged_header)
    }

    /// As in `{'descr': '<f8', 'fortran_order': False, 'shape': (3, 4), }`.
    fn parse(dictionary: &str) -> Result<Self, &'static str> {
        let entries = enclosed(dictionary.trim(), '{', '}').ok_or("it is no dictionary")?;
        let (mut descr, mut order, mut shape) = (None, None, None);
        for entry in items(entries) {
            let (key, value) = entry.split_once(':').ok_or("an entry has no key")?;
            match unquoted(key.trim()) {
                Some("descr") => descr = Some(value.trim()),
                Some("fortran_order") => order = Some(value.trim()),
                Some("shape") => shape = Some(value.trim()),
                _ => {}
            }
        }
        let is_fortran_order = match order.ok_or("`fortran_order` is missing")? {
            "True" => true,
            "False" => false,
            _ => return Err("`fortran_order` is neither True nor False"),
        };
        let descr = descr.ok_or("`descr` is missing")?.into();
        let shape = sizes(shape.ok_or("`shape` is missing")?).ok_or("`shape` is no tuple of sizes")?;
        Ok(Self { descr, is_fortran_order, shape })
    }

    /// Such as `<f8`. A record has none.
    pub fn type_string(&self) -> Option<&str> {
        unquoted(&self.descr)
    }
}

fn damaged_header(cause: impl Display) -> Error {
    Error::input(format!("the header is damaged ({cause}); save the array again"))
}

/// Also returns those of the bytes that already belong to the dictionary.
fn dictionary_length(preamble: &[u8]) -> Result<(u32, &[u8])> {
    match preamble.strip_prefix(b"\x93NUMPY") {
        Some(&[1, 0, a, b, ref surplus @ ..]) => Ok((u16::from_le_bytes([a, b]).into(), surplus)),
        Some(&[2 | 3, 0, a, b, c, d, ref surplus @ ..]) => Ok((u32::from_le_bytes([a, b, c, d]), surplus)),
        Some([] | [_] | [1..=3, 0, ..]) => Err(damaged_header("it is cut short")),
        Some([major, minor, ..]) => Err(damaged_header(format!("version {major}.{minor} is unknown"))),
        None if preamble.starts_with(b"PK") => {
            Err(Error::input("this is an .npz archive; save one array with numpy.save"))
        }
        None => Err(Error::input("this is not a .npy file; save the array with numpy.save")),
    }
}

fn enclosed(text: &str, opening: char, closing: char) -> Option<&str> {
    text.strip_prefix(opening)?.strip_suffix(closing)
}

fn unquoted(text: &str) -> Option<&str> {
    enclosed(text, '\'', '\'').or_else(|| enclosed(text, '"', '"'))
}

fn sizes(tuple: &str) -> Option<Vec<usize>> {
    let sizes = enclosed(tuple, '(', ')').or_else(|| enclosed(tuple, '[', ']'))?;
    // Python 2 marks a long integer with an L.
    items(sizes).into_iter().map(|size| size.strip_suffix('L').unwrap_or(size).parse().ok()).collect()
}

/// Splits at the commas outside all quotes and brackets. The last item may have a comma too.
fn items(text: &str) -> Vec<&str> {
    let mut items = Vec::new();
    let mut start = 0;
    let mut depth = 0;
    let mut open_quote = None;
    let mut characters = text.char_indices();
    while let Some((at, character)) = characters.next() {
        match (open_quote, character) {
            (Some(_), '\\') => _ = characters.next(),
            (Some(quote), _) if character == quote => open_quote = None,
            (None, '\'' | '"') => open_quote = Some(character),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth -= 1,
            (None, ',') if depth == 0 => {
                items.push(text[start..at].trim());
                start = at + 1;
            }
            _ => {}
        }
    }
    let last = text[start..].trim();
    if !last.is_empty() {
        items.push(last);
    }
    items
}
