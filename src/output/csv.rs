//! A row for each node and frame. Numbers are the shortest that read back exactly.

use std::io::{self, Write};
use std::path::Path;

use super::AXES;
use super::format::{Finished, Format};
use super::staged::{Staged, Writer};
use crate::{Problem, Report};

pub struct Csv {
    staged: Staged,
    writer: Writer,
    /// For each axis, the text of each coordinate with its comma.
    coordinates: Vec<Vec<String>>,
}

impl Csv {
    pub fn create(path: &Path, problem: &Problem) -> io::Result<Self> {
        let (staged, mut writer) = Staged::create(path)?;
        writeln!(writer, "t,{},u", AXES[..problem.axes().len()].join(","))?;
        let coordinates =
            problem.nodes().into_iter().map(|nodes| nodes.iter().map(|node| format!("{node:?},")).collect());
        Ok(Self { staged, writer, coordinates: coordinates.collect() })
    }
}

fn write_rows(writer: &mut Writer, prefix: &str, coordinates: &[Vec<String>], values: &[f64]) -> io::Result<()> {
    match coordinates {
        [] => Ok(()),
        [last] => last.iter().zip(values).try_for_each(|(node, value)| writeln!(writer, "{prefix}{node}{value:?}")),
        [first, rest @ ..] => {
            let mut slabs = first.iter().zip(values.chunks(values.len() / first.len()));
            slabs.try_for_each(|(node, slab)| write_rows(writer, &format!("{prefix}{node}"), rest, slab))
        }
    }
}

impl Format for Csv {
    fn write(&mut self, time: f64, values: &[f64]) -> io::Result<()> {
        write_rows(&mut self.writer, &format!("{time:?},"), &self.coordinates, values)
    }

    fn finish(self: Box<Self>, _: &Report) -> io::Result<Box<dyn Finished>> {
        Ok(Box::new(self.staged.close(self.writer)?))
    }
}
