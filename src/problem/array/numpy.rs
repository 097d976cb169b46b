//! NumPy's `.npy` files, and `.npz` archives of them.

use std::fs::File;
use std::io::{BufReader, Read};

use npyz::{DType, NpyFile, Order, TypeChar};

use super::{Array, SIGNATURE_BYTES, chosen_name, damaged};
use crate::{Error, ErrorKind, Result};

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

fn read_array(mut reader: impl Read, bytes: u64) -> Result<Array> {
    let mut preamble = Vec::new();
    reader.by_ref().take(SIGNATURE_BYTES).read_to_end(&mut preamble).map_err(damaged)?;
    check_preamble(&preamble, bytes).map_err(Error::input)?;
    let npy = NpyFile::new(preamble.chain(reader))
        .map_err(|cause| Error::input(format!("the header is damaged ({cause}); save the array again")))?;

    let shape: Vec<usize> = npy.shape().iter().map(|&size| size as usize).collect();
    let count = shape.iter().map(|&size| size as f64).product::<f64>();
    if count * npy.dtype().num_bytes().unwrap_or(1) as f64 > bytes as f64 {
        return Err(Error::input(format!("the file is too short for its shape {shape:?}; save it again")));
    }
    let order = npy.order();
    Array::check_room(&shape, if order == Order::C { 1 } else { 2 })?;
    let values = read_as_f64(npy)?;
    Ok(if order == Order::C { Array::new(&shape, values) } else { Array::from_fortran_order(&shape, &values) })
}

/// Runs before the header is parsed, since a damaged length there would be allocated as it stands.
fn check_preamble(start: &[u8], file_bytes: u64) -> Result<(), String> {
    match *start {
        [0x93, b'N', b'U', b'M', b'P', b'Y', version, _, a, b, c, d] => {
            let header = u32::from_le_bytes(if version == 1 { [a, b, 0, 0] } else { [a, b, c, d] });
            if u64::from(header) > file_bytes.min(4096) {
                return Err("the header is damaged or describes no plain array; save the array again".into());
            }
            Ok(())
        }
        [b'P', b'K', ..] => Err("this is an .npz archive; save one array with numpy.save".into()),
        _ => Err("this is not a .npy file; save the array with numpy.save".into()),
    }
}

fn read_as_f64(npy: NpyFile<impl Read>) -> Result<Vec<f64>> {
    fn read<T: npyz::Deserialize>(npy: NpyFile<impl Read>, widen: fn(T) -> f64) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        values
            .try_reserve_exact(npy.len() as usize)
            .map_err(|_| Error::new(ErrorKind::Memory, "the array does not fit in memory"))?;
        for value in npy.data::<T>().map_err(damaged)? {
            values.push(widen(value.map_err(damaged)?));
        }
        Ok(values)
    }
    let dtype = npy.dtype();
    let kind = if let DType::Plain(plain) = &dtype { Some((plain.type_char(), plain.size_field())) } else { None };
    match kind {
        Some((TypeChar::Float, 2)) => read(npy, half::f16::to_f64),
        Some((TypeChar::Float, 4)) => read::<f32>(npy, f64::from),
        Some((TypeChar::Float, 8)) => read::<f64>(npy, f64::from),
        Some((TypeChar::Int, 1)) => read::<i8>(npy, f64::from),
        Some((TypeChar::Int, 2)) => read::<i16>(npy, f64::from),
        Some((TypeChar::Int, 4)) => read::<i32>(npy, f64::from),
        Some((TypeChar::Int, 8)) => read::<i64>(npy, |value| value as f64),
        Some((TypeChar::Uint, 1)) => read::<u8>(npy, f64::from),
        Some((TypeChar::Uint, 2)) => read::<u16>(npy, f64::from),
        Some((TypeChar::Uint, 4)) => read::<u32>(npy, f64::from),
        Some((TypeChar::Uint, 8)) => read::<u64>(npy, |value| value as f64),
        Some((TypeChar::Bool, 1)) => read::<bool>(npy, f64::from),
        _ => Err(Error::input(format!(
            "the type {} is not supported; save real numbers, for instance with `array.astype(float)`",
            dtype.descr()
        ))),
    }
}
