//! Shows the checks of the problem what they need of u, and reports their warnings.

use super::nodal_values::NodalValues;
use super::observer::Observer;
use crate::discretize::{Caveats, Volumes};
use crate::problem::Time;
use crate::solver::accepted::{AcceptedWindow, Frame};
use crate::time::Step;
use crate::{Ranks, Report, Result};

pub(super) struct CaveatWatch<'a> {
    time: Time,
    caveats: Caveats<'a>,
    /// Unless no frame is needed, or this rank gets none.
    nodes: Option<NodalValues<'a>>,
}

impl<'a> CaveatWatch<'a> {
    pub fn new(volumes: &'a Volumes, ranks: &Ranks) -> Self {
        let caveats = Caveats::new(volumes);
        let nodes = (ranks.is_first() && caveats.needs_u()).then(|| NodalValues::new(volumes));
        Self { time: volumes.problem.time, caveats, nodes }
    }
}

impl Observer for CaveatWatch<'_> {
    fn start(&mut self, initial: &[f64]) -> Result<()> {
        if let Some(nodes) = &mut self.nodes {
            nodes.set_initial(initial)?;
            self.caveats.see(self.time.start, &nodes.values);
        }
        Ok(())
    }

    fn window(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        self.caveats.reach(window.window.whole.end);
        Ok(())
    }

    fn wants(&self, step: Step) -> bool {
        self.nodes.is_some() && self.caveats.wants(step)
    }

    fn frame(&mut self, frame: Frame) -> Result<()> {
        if let Some(nodes) = &mut self.nodes {
            nodes.set(frame)?;
            self.caveats.see(self.time.at(frame.step.end), &nodes.values);
        }
        Ok(())
    }

    fn report(&mut self, report: &mut Report) -> Result<()> {
        if report.stopped {
            self.caveats.reach(self.time.position_of(report.end_time));
        }
        // They come first, since they may explain the others.
        report.warnings.splice(..0, self.caveats.warnings());
        Ok(())
    }
}
