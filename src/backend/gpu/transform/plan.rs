//! Cuts an in-place FFT into stages, and those into kernels that suit a device's workgroups.
//!
//! A change of basis is the FFT of a line and its mirror image. The first stage splits that into blocks, of which
//! nearly half only mirror the others. Those are never made, and each butterfly also serves its mirror image.

use crate::backend::gpu::runtime::shader::{Number, THREADS};
use crate::backend::recipe::{radices, with_fours};
use crate::backend::waves::Direction;
use crate::discretize::Ends;

/// A thread for each butterfly of this radix leaves workgroup memory for half the threads that a card can hold.
const ENTRIES_PER_THREAD: usize = 8;
/// The contiguous bytes that a strided transform reads of each row: a whole burst of memory, where they fit.
const WIDE_ROW: usize = 64;
/// Narrower rows than this waste more of each burst than a second pass would cost.
const NARROWEST_ROW: usize = 16;
/// The widest SIMD group of any card.
const WAVE: usize = 64;
/// No card has room for two larger tiles.
const LARGEST_TILE_BYTES: usize = 64 << 10;
/// FXC takes too long over the double-single stages of a larger tile. Their arithmetic hides the extra passes.
const LARGEST_FXC_TILE_BYTES: usize = 8 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Job {
    /// A change of basis, of two lines at a time.
    Waves(Ends, Direction),
    /// The spectra of first columns.
    Spectrum,
    /// A forward FFT, a product with a spectrum, and the way back.
    Product,
}

/// How an extended line of length L mirrors itself.
#[derive(Clone, Copy)]
pub(super) struct Mirror {
    /// Position j mirrors L − j less this.
    pub position_shift: usize,
    /// The same for the modes.
    pub mode_shift: usize,
    pub is_odd: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A butterfly, then twiddles: towards the scrambled order.
    Split,
    /// The last split, the product with the spectrum, and the first merge, all in registers.
    Turn,
    /// Twiddles, then a butterfly: towards the natural order.
    Merge,
}

#[derive(Clone, Copy)]
pub(super) struct Stage {
    pub kind: Kind,
    pub radix: usize,
    /// The length of the blocks on which it works.
    pub span: usize,
    /// In a line.
    pub butterflies: usize,
}

/// The most that a device allows a workgroup.
#[derive(Clone, Copy)]
pub(crate) struct Workgroup {
    pub bytes: usize,
    pub threads: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct FftPlan {
    pub job: Job,
    /// Must have radices.
    pub len: usize,
    /// The distance between the entries of a line.
    pub inner: usize,
    pub sideways: Sideways,
    pub number: Number,
    pub workgroup: Workgroup,
    /// Compilers inline every call, and FXC is slow on long code. So there a thread with several butterflies in a stage
    /// takes them in a loop. The others get straight code, whose loads can overlap.
    pub is_for_fxc: bool,
}

/// The axes of space across a batch's lines, from last to first.
#[derive(Clone, Copy)]
pub(crate) struct Sideways {
    pub lens: [usize; 2],
    /// The entry that is padding, or one past the end.
    pub padding: [usize; 2],
}

impl Default for Sideways {
    fn default() -> Self {
        Self { lens: [1; 2], padding: [1; 2] }
    }
}

/// One dispatch of a plan.
pub(crate) struct Kernel {
    pub(super) stages: Vec<Stage>,
    pub is_first: bool,
    pub is_last: bool,
    /// Complex lines in a workgroup, and workgroups along a line.
    pub tile: usize,
    pub parts: usize,
    /// The entries of each line that workgroup memory holds.
    pub block: usize,
    pub threads: usize,
}

/// For FXC, double-single stages are fours, whose code is half as long as that of eights.
pub(super) fn stage_radices(len: usize, number: Number, is_for_fxc: bool) -> Vec<usize> {
    let radices = radices(len).unwrap_or_default();
    if is_for_fxc && number == Number::DoubleSingle { with_fours(radices) } else { radices }
}

impl Kernel {
    pub fn filters(&self) -> bool {
        self.stages.iter().any(|stage| stage.kind == Kind::Turn)
    }
}

impl FftPlan {
    pub(super) fn is_strided(&self) -> bool {
        self.inner > 1
    }

    /// The real lines in a complex one.
    pub fn riders(&self) -> usize {
        if matches!(self.job, Job::Waves(..)) { 2 } else { 1 }
    }

    pub(super) fn mirror(&self) -> Option<Mirror> {
        let even = Mirror { position_shift: 0, mode_shift: 0, is_odd: false };
        match self.job {
            Job::Waves(Ends::Periodic, _) | Job::Spectrum | Job::Product => None,
            Job::Waves(Ends::Dirichlet, _) => Some(Mirror { is_odd: true, ..even }),
            Job::Waves(Ends::Free, _) => Some(even),
            Job::Waves(_, Direction::ToModes) => Some(Mirror { mode_shift: 1, ..even }),
            Job::Waves(_, Direction::ToNodes) => Some(Mirror { position_shift: 1, ..even }),
        }
    }

    pub(super) fn radices(&self) -> Vec<usize> {
        let mut radices = stage_radices(self.len, self.number, self.is_for_fxc);
        // A mirror spares 2 blocks of 5, 3 of 8, 1 of 3 and 1 of 4.
        if self.mirror().is_some() && radices[0] != 5 && radices.contains(&8) {
            radices.rotate_right(1);
        }
        radices
    }

    /// Those of the first stage's blocks that are made.
    pub(super) fn blocks(&self) -> usize {
        let radix = self.radices()[0];
        self.mirror().map_or(radix, |mirror| (radix - mirror.mode_shift) / 2 + 1)
    }

    /// What a line holds between stages.
    pub fn entries(&self) -> usize {
        self.len / self.radices()[0] * self.blocks()
    }

    fn stages(&self) -> Vec<Stage> {
        let split = |span: &mut usize, radix| {
            let span = std::mem::replace(span, *span / radix);
            let butterflies = match self.mirror() {
                Some(mirror) if span == self.len => (span / radix - mirror.position_shift) / 2 + 1,
                _ => self.entries() / radix,
            };
            Some(Stage { kind: Kind::Split, radix, span, butterflies })
        };
        let mut stages: Vec<Stage> = self.radices().into_iter().scan(self.len, split).collect();
        if self.job == Job::Product
            && let Some(last) = stages.pop()
        {
            let merges: Vec<_> = stages.iter().rev().map(|&stage| Stage { kind: Kind::Merge, ..stage }).collect();
            stages.push(Stage { kind: Kind::Turn, ..last });
            stages.extend(merges);
        }
        stages
    }

    /// The complex lines that lie side by side in so many bytes of a row.
    fn lines_in(&self, bytes: usize) -> usize {
        if self.is_strided() { bytes / (self.riders() * self.number.bytes()) } else { 1 }
    }

    /// Of one kernel on one line. An FFT takes about five operations for each entry and each halving.
    pub fn flops(&self, kernel: &Kernel) -> u64 {
        let halvings: f64 = kernel.stages.iter().map(|stage| (stage.radix as f64).log2()).sum();
        (5.0 * halvings * self.entries() as f64) as u64 * self.number.flops()
    }

    pub fn kernels(&self) -> Vec<Kernel> {
        let (entries, wide) = (self.entries(), self.lines_in(WIDE_ROW));
        let is_slow_to_compile = self.is_for_fxc && self.number == Number::DoubleSingle;
        let largest = if is_slow_to_compile { LARGEST_FXC_TILE_BYTES } else { LARGEST_TILE_BYTES };
        let capacity = self.workgroup.bytes.min(largest) / (2 * self.number.bytes());
        // A strided line that needs several passes anyway leaves room for wide rows.
        let longest = if entries * self.lines_in(NARROWEST_ROW) <= capacity { entries } else { capacity / wide };
        let block = |stage: &Stage| stage.span.min(entries);
        // Double-single butterflies need so many registers that a larger workgroup might not start.
        let most_threads = if self.number == Number::Single { self.workgroup.threads } else { THREADS };

        let stages = self.stages();
        let runs: Vec<&[Stage]> = stages.chunk_by(|a, b| block(a).max(block(b)) <= longest).collect();
        let kernel = |(index, stages): (usize, &&[Stage])| {
            let block = block(&stages[0]);
            let (tile, parts, threads) = if block <= longest {
                let filling = (ENTRIES_PER_THREAD * THREADS).div_ceil(block).next_power_of_two().min(THREADS);
                let tile = filling.max(wide).min(1 << (capacity / block).ilog2());
                let radix = stages.iter().map(|stage| stage.radix).fold(2, usize::max);
                (tile, entries / block, (tile * block).div_ceil(radix).next_multiple_of(WAVE).min(most_threads))
            } else {
                (wide, stages[0].butterflies.div_ceil(THREADS / wide), THREADS)
            };
            let block = if stages.len() > 1 { block } else { 1 };
            Kernel {
                block,
                stages: stages.to_vec(),
                is_first: index == 0,
                is_last: index + 1 == runs.len(),
                tile,
                parts,
                threads,
            }
        };
        runs.iter().enumerate().map(kernel).collect()
    }
}
