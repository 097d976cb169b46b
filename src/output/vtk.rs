//! A `.pvd` collection, with a `.vti` image beside it for each frame.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use base64::{prelude::BASE64_STANDARD, write::EncoderWriter};
use parasine::{Axis, Problem, Report};

use super::staged::{Staged, Writer};
use super::{Format, escape_xml};

const PROLOGUE: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<VTKFile version="1.0" byte_order="LittleEndian" header_type="UInt64""#;

pub struct Collection {
    path: PathBuf,
    stem: String,
    axes: Vec<Axis>,
    index: Staged,
    writer: Writer,
    images: Vec<Staged>,
}

impl Collection {
    pub fn create(path: &Path, problem: &Problem) -> io::Result<Self> {
        let stem = path.file_stem().and_then(|stem| stem.to_str()).filter(|stem| !stem.contains(char::is_control));
        let stem = stem.ok_or_else(|| io::Error::other("XML cannot hold this name; use printable characters"))?.into();
        let (index, mut writer) = Staged::create(path)?;
        writeln!(writer, "{PROLOGUE} type=\"Collection\">\n<Collection>")?;
        Ok(Self { path: path.into(), stem, axes: problem.axes().into(), index, writer, images: Vec::new() })
    }

    fn write_image(&self, writer: &mut Writer, time: f64, values: &[f64]) -> io::Result<()> {
        let triple = |text: fn(&Axis) -> String, missing: &str| {
            [0, 1, 2].map(|axis| self.axes.get(axis).map_or(missing.into(), text)).join(" ")
        };
        let extent = triple(|axis| format!("0 {}", axis.cells), "0 0");
        let origin = triple(|axis| format!("{:?}", axis.start), "0");
        let spacing = triple(|axis| format!("{:?}", axis.spacing()), "1");
        write!(
            writer,
            r#"{PROLOGUE} type="ImageData">
<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">
<FieldData><DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{time:?}</DataArray></FieldData>
<Piece Extent="{extent}"><PointData Scalars="u"><DataArray type="Float64" Name="u" format="binary">"#
        )?;
        let [nx, ny, nz] = [0, 1, 2].map(|axis| self.axes.get(axis).map_or(1, |axis| axis.cells + 1));
        let mut encoder = EncoderWriter::new(&mut *writer, &BASE64_STANDARD);
        encoder.write_all(&(size_of_val(values) as u64).to_le_bytes())?;
        // In VTK, x runs fastest.
        for start in (0..nz).flat_map(|z| (0..ny).map(move |y| y * nz + z)) {
            encoder.write_all(&(0..nx).flat_map(|x| values[start + x * ny * nz].to_le_bytes()).collect::<Vec<_>>())?;
        }
        writeln!(encoder.finish()?, "</DataArray></PointData></Piece>\n</ImageData>\n</VTKFile>")
    }
}

impl Format for Collection {
    fn write(&mut self, time: f64, values: &[f64]) -> io::Result<()> {
        let name = format!("{}_{:04}.vti", self.stem, self.images.len());
        let (image, mut writer) = Staged::create(&self.path.with_file_name(&name))?;
        self.write_image(&mut writer, time, values)?;
        self.images.push(image.close(writer)?);
        writeln!(self.writer, "<DataSet timestep=\"{time:?}\" part=\"0\" file=\"{}\"/>", escape_xml(&name))
    }

    fn finish(mut self: Box<Self>, _: &Report) -> io::Result<Vec<Staged>> {
        writeln!(self.writer, "</Collection>\n</VTKFile>")?;
        self.images.push(self.index.close(self.writer)?);
        Ok(self.images)
    }
}
