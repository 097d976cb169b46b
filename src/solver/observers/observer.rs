//! What watches a run. An observer sees accepted windows only, each once and in order.

use crate::solver::accepted::{AcceptedWindow, Frame};
use crate::time::Step;
use crate::{Report, Result};

pub(in crate::solver) trait Observer: Send {
    /// Takes u at the start, as a frame. A steady state has no start.
    fn start(&mut self, _initial: &[f64]) -> Result<()> {
        Ok(())
    }

    /// Takes a window where it lies: on the device, and with a slab on each rank. It comes before its frames.
    fn window(&mut self, _window: &mut AcceptedWindow) -> Result<()> {
        Ok(())
    }

    /// Whether the frame after this step should be brought to the host of the first rank.
    fn wants(&self, _step: Step) -> bool {
        false
    }

    /// Takes a frame that it wants.
    fn frame(&mut self, _frame: Frame) -> Result<()> {
        Ok(())
    }

    /// With the reduced method: takes the excerpt that it has chosen, for a step whose frame no observer wants.
    fn excerpt(&mut self, _step: Step, _values: &[f64]) -> Result<()> {
        Ok(())
    }

    /// Whether it takes those.
    fn wants_excerpts(&self) -> bool {
        false
    }

    /// Whether the run has reached its goal before its end. No observer then gets another frame.
    fn has_stopped(&self) -> bool {
        false
    }

    /// The steps that it needs to see. Those past the end of the run are taken for it alone.
    fn steps_needed(&self) -> usize {
        0
    }

    /// The run has ended early. `last` is the frame that it reached, if this observer has had all before it.
    fn stop(&mut self, _last: Option<Frame>) {}

    /// Adds its findings. All ranks call this together, however the run ended.
    fn report(&mut self, report: &mut Report) -> Result<()>;
}
