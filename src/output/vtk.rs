//! A `.pvd` collection, with a file beside it for each frame: a `.vti` image, or for a graded grid a `.vtr`.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use base64::{prelude::BASE64_STANDARD, write::EncoderWriter};

use super::format::{Finished, Format};
use super::staged::{Staged, Writer};
use super::{AXES, escape_xml};
use crate::{Axis, Problem, Report};

const PROLOGUE: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<VTKFile version="1.0" byte_order="LittleEndian" header_type="UInt64""#;

pub struct Collection {
    path: PathBuf,
    stem: String,
    axes: Vec<Axis>,
    /// Those of each axis, if any is graded.
    nodes: Option<Vec<Vec<f64>>>,
    index: Staged,
    writer: Writer,
    /// Each with its time.
    images: Vec<(f64, Staged)>,
}

impl Collection {
    pub fn create(path: &Path, problem: &Problem) -> io::Result<Self> {
        let stem = path.file_stem().and_then(|stem| stem.to_str()).filter(|stem| !stem.contains(char::is_control));
        let stem = stem.ok_or_else(|| io::Error::other("XML cannot hold this name; use printable characters"))?.into();
        let (index, writer) = Staged::create(path)?;
        let nodes = problem.is_graded().then(|| problem.nodes());
        Ok(Self { path: path.into(), stem, axes: problem.axes().into(), nodes, index, writer, images: Vec::new() })
    }

    fn image_name(&self, stem: &str, index: usize) -> String {
        format!("{stem}_{index:04}.{}", if self.nodes.is_some() { "vtr" } else { "vti" })
    }

    fn write_image(&self, writer: &mut Writer, time: f64, values: &[f64]) -> io::Result<()> {
        let triple = |text: fn(&Axis) -> String, missing: &str| {
            [0, 1, 2].map(|axis| self.axes.get(axis).map_or(missing.into(), text)).join(" ")
        };
        let extent = triple(|axis| format!("0 {}", axis.cells), "0 0");
        let origin = triple(|axis| format!("{:?}", axis.start), "0");
        let spacing = triple(|axis| format!("{:?}", axis.spacing()), "1");
        let (kind, placement) = match self.nodes {
            Some(_) => ("RectilinearGrid", String::new()),
            None => ("ImageData", format!(r#" Origin="{origin}" Spacing="{spacing}""#)),
        };
        write!(
            writer,
            r#"{PROLOGUE} type="{kind}">
<{kind} WholeExtent="{extent}"{placement}>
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
        write!(encoder.finish()?, "</DataArray></PointData>")?;
        drop(encoder);
        self.nodes.iter().try_for_each(|nodes| write_coordinates(writer, nodes))?;
        writeln!(writer, "</Piece>\n</{kind}>\n</VTKFile>")
    }
}

fn write_coordinates(writer: &mut Writer, nodes: &[Vec<f64>]) -> io::Result<()> {
    writeln!(writer, "\n<Coordinates>")?;
    for (axis, name) in AXES.iter().enumerate() {
        let text: String =
            nodes.get(axis).map_or("0".into(), |nodes| nodes.iter().map(|node| format!("{node:?} ")).collect());
        writeln!(writer, r#"<DataArray type="Float64" Name="{name}" format="ascii">{text}</DataArray>"#)?;
    }
    write!(writer, "</Coordinates>")
}

impl Format for Collection {
    fn write(&mut self, time: f64, values: &[f64]) -> io::Result<()> {
        let name = self.image_name(&self.stem, self.images.len());
        let (image, mut writer) = Staged::create(&self.path.with_file_name(&name))?;
        self.write_image(&mut writer, time, values)?;
        self.images.push((time, image.close(writer)?));
        Ok(())
    }

    fn finish(self: Box<Self>, _: &Report) -> io::Result<Box<dyn Finished>> {
        Ok(self)
    }
}

/// The index is written last, since it holds the names.
impl Finished for Collection {
    fn into_files(mut self: Box<Self>, name: Option<&OsStr>) -> io::Result<Vec<Staged>> {
        let stem = name.and_then(|name| Path::new(name).file_stem()?.to_str()).unwrap_or(&self.stem).to_owned();
        let mut files = Vec::new();
        writeln!(self.writer, "{PROLOGUE} type=\"Collection\">\n<Collection>")?;
        for (index, (time, image)) in std::mem::take(&mut self.images).into_iter().enumerate() {
            let image_name = self.image_name(&stem, index);
            writeln!(self.writer, "<DataSet timestep=\"{time:?}\" part=\"0\" file=\"{}\"/>", escape_xml(&image_name))?;
            files.push(if name.is_some() { image.renamed(image_name.as_ref()) } else { image });
        }
        writeln!(self.writer, "</Collection>\n</VTKFile>")?;
        files.extend(Box::new(self.index.close(self.writer)?).into_files(name)?);
        Ok(files)
    }
}
