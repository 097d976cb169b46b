//! A row of probes, flows and the content for each step.

use std::io::{self, Write};
use std::path::Path;

use super::format::{Finished, Format};
use super::staged::{Staged, Writer};
use crate::{Problem, Reading, Report};

pub struct History {
    staged: Staged,
    writer: Writer,
}

impl History {
    pub fn create(path: &Path, problem: &Problem) -> io::Result<Self> {
        let (staged, mut writer) = Staged::create(path)?;
        let probes = problem.probes().iter().map(|probe| heading(&probe.name));
        let flows = problem.flow_names().into_iter().map(|face| format!("flow_{face}"));
        // A probe's name may need quotes.
        let mut header = ::csv::Writer::from_writer(Vec::new());
        header.write_record(["t".into()].into_iter().chain(probes).chain(flows).chain(["content".into()]))?;
        writer.write_all(&header.into_inner().map_err(|error| error.into_error())?)?;
        Ok(Self { staged, writer })
    }
}

/// A spreadsheet would work out a name such as `=1+1` or `-x`, even in quotes. After an apostrophe it stays text.
fn heading(name: &str) -> String {
    let is_formula = name.trim_start().starts_with(['=', '+', '-', '@']) && !name.parse().is_ok_and(f64::is_finite);
    if is_formula { format!("'{name}") } else { name.into() }
}

impl Format for History {
    fn wants(&self, _: usize, _: bool) -> bool {
        false
    }

    fn write(&mut self, _: f64, _: &[f64]) -> io::Result<()> {
        Ok(())
    }

    fn record(&mut self, reading: &Reading) -> io::Result<()> {
        let mut values = [&reading.time].into_iter().chain(&reading.probes).chain(&reading.flows);
        values.try_for_each(|value| write!(self.writer, "{value:?},"))?;
        writeln!(self.writer, "{:?}", reading.content)
    }

    fn finish(self: Box<Self>, _: &Report) -> io::Result<Box<dyn Finished>> {
        Ok(Box::new(self.staged.close(self.writer)?))
    }
}
