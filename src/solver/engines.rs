//! The engine of a solver, and the one that verifies it.

use crate::plan::{Engine, Resources};
use crate::{Gpu, Options, Problem, Result, memory};

pub(super) struct Engines {
    pub main: Engine,
    /// Only the first rank verifies.
    pub reference: Option<Engine>,
    /// One that this solver has opened, even if the present problem does not need it.
    pub gpu: Option<Gpu>,
}

impl Engines {
    /// They are planned for the current thread pool.
    pub fn new(problem: &Problem, options: &Options, gpu: Option<Gpu>) -> Result<Self> {
        let ranks = &options.ranks;
        let own = Resources::new(ranks.share_of_memory(memory::available()), rayon::current_num_threads());
        let verifies = options.verify && ranks.is_first();
        let reference = verifies.then(|| Engine::new(problem, &options.reference(problem), own, None)).transpose()?;
        // All ranks plan for the one that has least.
        let least = Resources {
            taken_bytes: ranks.max(reference.as_ref().map_or(0.0, |reference| reference.configuration.plan.bytes)),
            free_bytes: ranks.min(own.free_bytes),
            threads: ranks.min(own.threads as f64) as usize,
            ..own
        };
        ranks.check()?;
        let main = Engine::new(problem, options, least, gpu.as_ref())?;
        main.configuration.check_ranks_are_alike(problem)?;
        Ok(Self { gpu: main.configuration.gpu.clone().or(gpu), main, reference })
    }

    pub fn is_changed(&self) -> bool {
        self.main.is_changed || self.reference.as_ref().is_some_and(|reference| reference.is_changed)
    }
}
