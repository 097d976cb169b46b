//! MATLAB's `.mat` files of versions 5 to 7, as MathWorks' "MAT-File Format" describes them.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::read::ZlibDecoder;

use super::{Array, chosen_name, damaged};
use crate::{Error, Result};

const HEADER_BYTES: usize = 128;
const VERSION_5: u64 = 0x0100;
/// The types of the elements that hold a variable.
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
/// In a variable's flags.
const IS_COMPLEX: u64 = 0x0800;
/// The class of objects such as tables and strings, which state no shape.
const OPAQUE: u64 = 17;
/// Far more than the flags, the shape or the name of a variable take.
const LONGEST_LABEL: u64 = 4096;

pub(super) const HOW_TO_SAVE: &str = "save it as version 7, as in `save('data.mat', 'k', '-v7')`";

/// What a variable says of itself before its values.
struct Variable {
    name: String,
    flags: u64,
    shape: Vec<usize>,
}

impl Variable {
    /// Why it cannot be a field.
    fn fault(&self) -> Option<&'static str> {
        match self.flags & 0xff {
            6..=15 if self.flags & IS_COMPLEX == 0 => None,
            6..=15 => Some("is complex; save `real(...)` of it"),
            5 => Some("is sparse; save `full(...)` of it"),
            _ => Some("holds no plain numbers; save a numeric or logical array as a variable of its own"),
        }
    }
}

struct Elements<R> {
    source: R,
    is_big_endian: bool,
}

/// A whole number of up to eight bytes.
fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    if is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
}

type FromBits = fn(u64) -> f64;

/// The bytes of a number of this element type, and its value from them.
fn number_type(element: u64) -> Option<(usize, FromBits)> {
    Some(match element {
        1 => (1, |bits| f64::from(bits as i8)),
        2 => (1, |bits| bits as f64),
        3 => (2, |bits| f64::from(bits as i16)),
        4 => (2, |bits| bits as f64),
        5 => (4, |bits| f64::from(bits as i32)),
        6 => (4, |bits| bits as f64),
        7 => (4, |bits| f32::from_bits(bits as u32).into()),
        9 => (8, f64::from_bits),
        12 => (8, |bits| bits as i64 as f64),
        13 => (8, |bits| bits as f64),
        _ => return None,
    })
}

/// What stands before an element's data.
struct Tag {
    element: u64,
    bytes: u64,
    /// After the data.
    padding: u64,
}

impl<R: Read> Elements<R> {
    fn number(&mut self, bytes: usize) -> Result<u64> {
        let number = &mut [0; 8][..bytes];
        self.source.read_exact(number).map_err(damaged)?;
        Ok(unsigned(number, self.is_big_endian))
    }

    fn tag(&mut self) -> Result<Tag> {
        let first = self.number(4)?;
        // Up to four bytes of data share eight with their tag.
        let (element, bytes, unit) = match first >> 16 {
            0 => (first, self.number(4)?, 8),
            bytes => (first & 0xffff, bytes, 4),
        };
        Ok(Tag { element, bytes, padding: bytes.next_multiple_of(unit) - bytes })
    }

    fn label(&mut self) -> Result<Vec<u8>> {
        let Tag { bytes, padding, .. } = self.tag()?;
        if bytes > LONGEST_LABEL {
            return Err(damaged("a variable's header is too long"));
        }
        let mut label = vec![0; (bytes + padding) as usize];
        self.source.read_exact(&mut label).map_err(damaged)?;
        label.truncate(bytes as usize);
        Ok(label)
    }

    fn words(&mut self) -> Result<Vec<u64>> {
        Ok(self.label()?.chunks_exact(4).map(|word| unsigned(word, self.is_big_endian)).collect())
    }

    fn variable(&mut self) -> Result<Variable> {
        let flags = self.words()?.first().copied().unwrap_or_default();
        let sizes = if flags & 0xff == OPAQUE { Vec::new() } else { self.words()? };
        let name = String::from_utf8_lossy(&self.label()?).into_owned();
        Ok(Variable { name, flags, shape: sizes.into_iter().map(|size| size as usize).collect() })
    }

    /// MATLAB stores numbers in the narrowest type that holds them, whatever their class.
    fn array(&mut self, shape: &[usize]) -> Result<Array> {
        let Tag { element, bytes, .. } = self.tag()?;
        let (width, value) = number_type(element).ok_or_else(|| damaged("the numbers have no known type"))?;
        let count: f64 = shape.iter().map(|&size| size as f64).product();
        if count * width as f64 != bytes as f64 {
            return Err(damaged(format!("{bytes} bytes do not fill the shape {shape:?}")));
        }
        Array::check_room(shape, 2)?;
        let values = (0..count as usize).map(|_| self.number(width).map(value)).collect::<Result<Vec<_>>>()?;
        // The checksum of a compressed variable is compared at its end.
        io::copy(&mut self.source, &mut io::sink()).map_err(damaged)?;
        Ok(Array::from_fortran_order(shape, &values))
    }
}

/// The contents of the variable that starts at `position`, and where the next one starts.
fn open(file: &mut Elements<BufReader<File>>, position: u64) -> Result<(Elements<Box<dyn Read + '_>>, u64)> {
    file.source.seek(SeekFrom::Start(position)).map_err(damaged)?;
    let Tag { element, bytes, padding } = file.tag()?;
    let (stored, is_big_endian) = (file.source.by_ref().take(bytes), file.is_big_endian);
    let end = position + 8 + bytes;
    match element {
        MATRIX => Ok((Elements { source: Box::new(stored), is_big_endian }, end + padding)),
        COMPRESSED => {
            let source: Box<dyn Read> = Box::new(BufReader::new(ZlibDecoder::new(stored)));
            let mut contents = Elements { source, is_big_endian };
            contents.tag().map(|_| (contents, end))
        }
        _ => Err(damaged("it holds something other than variables")),
    }
}

/// The name may be left out if there is only one array.
pub(super) fn read(mut source: BufReader<File>, name: Option<&str>) -> Result<Array> {
    let length = source.get_ref().metadata().map_err(damaged)?.len();
    let mut header = [0; HEADER_BYTES];
    source.read_exact(&mut header).map_err(damaged)?;
    let is_big_endian = header.ends_with(b"MI");
    if header.starts_with(b"MATLAB 7.3") {
        return Err(Error::input(format!("this .mat file has version 7.3, which is HDF5; {HOW_TO_SAVE}")));
    } else if unsigned(&header[HEADER_BYTES - 4..][..2], is_big_endian) != VERSION_5 {
        return Err(Error::input(format!("this .mat file has an unknown version; {HOW_TO_SAVE}")));
    }
    let mut file = Elements { source, is_big_endian };
    let mut positions = Vec::new();
    let (mut names, mut numeric) = (Vec::new(), Vec::new());
    let mut position = HEADER_BYTES as u64;
    while position < length {
        let (mut contents, next) = open(&mut file, position)?;
        let variable = contents.variable()?;
        // MATLAB keeps its objects' data in a variable with no name.
        if !variable.name.is_empty() {
            numeric.extend(variable.fault().is_none().then(|| variable.name.clone()));
            positions.push(position);
            names.push(variable.name);
        }
        position = next;
    }
    let candidates = if name.is_some() || numeric.is_empty() { &names } else { &numeric };
    let name = chosen_name(name, candidates, ".mat file")?;
    let index = names.iter().position(|known| known == name).unwrap_or_default();
    let (mut contents, _) = open(&mut file, positions[index])?;
    let variable = contents.variable()?;
    match variable.fault() {
        Some(fault) => Err(Error::input(format!("`{name}` {fault}"))),
        None => contents.array(&variable.shape),
    }
}
