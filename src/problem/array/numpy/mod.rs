//! NumPy's `.npy` files, and `.npz` archives of them.

mod header;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::{BufReader, Read};

use half::f16;

use self::header::Header;
use super::{Array, chosen_name, damaged};
use crate::{Error, ErrorKind, Result};

/// Values are read so many at a time, which stay in cache until they are converted.
const BLOCK: usize = 4096;

pub(super) fn read_npy(file: BufReader<File>) -> Result<Array> {
    let bytes = file.get_ref().metadata().map_err(damaged)?.len();
    read_array(file, bytes)
}

/// The name may be left out if there is only one array.
pub(super) fn read_npz(file: BufReader<File>, name: Option<&str>) -> Result<Array> {
    let mut archive = zip::ZipArchive::new(file).map_err(damaged)?;
    let members = archive.file_names().collect::<Result<Vec<_>, _>>().map_err(damaged)?;
    let names: Vec<String> = members.iter().filter_map(|member| Some(member.strip_suffix(".npy")?.into())).collect();
    let name = chosen_name(name, &names, ".npz archive")?;
    let member = archive.by_name(&format!("{name}.npy")).map_err(damaged)?;
    let bytes = member.size();
    let mut member = BufReader::new(member);
    let array = read_array(&mut member, bytes)?;
    // The checksum is compared at the member's end.
    std::io::copy(&mut member, &mut std::io::sink()).map_err(damaged).map(|_| array)
}

fn read_array(mut reader: impl Read, file_bytes: u64) -> Result<Array> {
    let header = Header::read(&mut reader, file_bytes)?;
    let values = read_as_f64(&mut reader, &header, file_bytes)?;
    let shape = &header.shape;
    Ok(if header.is_fortran_order { Array::from_fortran_order(shape, &values) } else { Array::new(shape, values) })
}

fn read_as_f64(reader: &mut dyn Read, header: &Header, file_bytes: u64) -> Result<Vec<f64>> {
    let unsupported = || {
        let cure = "save real numbers, for instance with `array.astype(float)`";
        Error::input(format!("the type {} is not supported; {cure}", header.descr))
    };
    let (is_big_endian, code) = match header.type_string().and_then(|text| text.split_at_checked(1)) {
        Some(("<", code)) | Some(("|", code @ ("i1" | "u1" | "b1"))) => (false, code),
        Some((">", code)) => (true, code),
        _ => return Err(unsupported()),
    };
    let data = Data { reader, header, file_bytes, is_big_endian };
    match code {
        "f2" => data.read(|bytes| f16::from_le_bytes(bytes).into()),
        "f4" => data.read(|bytes| f32::from_le_bytes(bytes).into()),
        "f8" => data.read(f64::from_le_bytes),
        "i1" => data.read(|bytes| i8::from_le_bytes(bytes).into()),
        "i2" => data.read(|bytes| i16::from_le_bytes(bytes).into()),
        "i4" => data.read(|bytes| i32::from_le_bytes(bytes).into()),
        "i8" => data.read(|bytes| i64::from_le_bytes(bytes) as f64),
        "u1" => data.read(|[byte]| byte.into()),
        "u2" => data.read(|bytes| u16::from_le_bytes(bytes).into()),
        "u4" => data.read(|bytes| u32::from_le_bytes(bytes).into()),
        "u8" => data.read(|bytes| u64::from_le_bytes(bytes) as f64),
        // As in NumPy, any byte but zero is true. Pillow writes 255.
        "b1" => data.read(|[byte]| (byte != 0).into()),
        _ => Err(unsupported()),
    }
}

/// What follows the header.
struct Data<'a> {
    reader: &'a mut dyn Read,
    header: &'a Header,
    file_bytes: u64,
    is_big_endian: bool,
}

impl Data<'_> {
    /// `convert` gets each value's bytes in little-endian order.
    fn read<const WIDTH: usize>(self, convert: fn([u8; WIDTH]) -> f64) -> Result<Vec<f64>> {
        let count = self.checked_count(WIDTH)?;
        let mut values = Vec::new();
        values
            .try_reserve_exact(count)
            .map_err(|_| Error::new(ErrorKind::Memory, "the array does not fit in memory"))?;
        let mut buffer = [[0; WIDTH]; BLOCK];
        while values.len() < count {
            let block = &mut buffer[..BLOCK.min(count - values.len())];
            self.reader.read_exact(block.as_flattened_mut()).map_err(damaged)?;
            for bytes in block {
                if self.is_big_endian {
                    bytes.reverse();
                }
                values.push(convert(*bytes));
            }
        }
        Ok(values)
    }

    /// The number of values, if both the file and the memory have room for them.
    fn checked_count(&self, width: usize) -> Result<usize> {
        let shape = &self.header.shape;
        let count: f64 = shape.iter().map(|&size| size as f64).product();
        if count * width as f64 > self.file_bytes as f64 {
            return Err(Error::input(format!("the file is too short for its shape {shape:?}; save it again")));
        }
        Array::check_room(shape, if self.header.is_fortran_order { 2 } else { 1 })?;
        Ok(count as usize)
    }
}
