//! The product of a stencil's bands with one frame, with a node in each SIMD lane.

use crate::backend::cpu::storage::with_scratch;
use crate::discretize::{Band, Bands};
use crate::simd::{Real, vectorized};

/// Adds Σ link · (neighbour − own) to the nodes from `first` on.
pub(in crate::backend::cpu) fn add_inflows<T: Real>(bands: &Bands, frame: &[T], first: usize, sums: &mut [T]) {
    let sweep = Sweep { frame, first, inputs: [frame, frame] };
    sweep.run(bands, sums, |neighbour, own| neighbour - own, |before, sum, _| before + sum);
}

/// One pass over the nodes from `first` on.
#[derive(Clone, Copy)]
pub(in crate::backend::cpu) struct Sweep<'a, T> {
    pub frame: &'a [T],
    pub first: usize,
    /// Two more frames, of which each node reads its own entries.
    pub inputs: [&'a [T]; 2],
}

impl<T: Real> Sweep<'_, T> {
    /// Each node sums its links times `term` of the neighbour's value and its own. Its target then becomes `finish` of
    /// what it was, of that sum and of its inputs.
    pub fn run(self, bands: &Bands, target: &mut [T], term: impl Fn(T, T) -> T, finish: impl Fn(T, T, [T; 2]) -> T) {
        let end = self.first + target.len();
        let is_inside = bands.bands.iter().all(|band| band.offset <= self.first && end <= band.links.len());
        match &bands.bands[..] {
            [a, b] if is_inside => self.fused([a, b], target, term, finish),
            [a, b, c] if is_inside => self.fused([a, b, c], target, term, finish),
            all => with_scratch(target.len(), T::zero(), |sums| {
                sums.fill(T::zero());
                all.iter().for_each(|band| self.add_band(band, sums, &term));
                let [a, b] = self.inputs.map(|input| &input[self.first..]);
                vectorized(
                    #[inline(always)]
                    || {
                        for (((target, &sum), &a), &b) in target.iter_mut().zip(&*sums).zip(a).zip(b) {
                            *target = finish(*target, sum, [a, b]);
                        }
                    },
                );
            }),
        }
    }

    /// For nodes that have all their neighbours.
    fn fused<const N: usize>(
        self,
        bands: [&Band; N],
        target: &mut [T],
        term: impl Fn(T, T) -> T,
        finish: impl Fn(T, T, [T; 2]) -> T,
    ) {
        vectorized(
            #[inline(always)]
            move || {
                let (Self { frame, first, inputs }, len) = (self, target.len());
                let (own, a, b) = (&frame[first..][..len], &inputs[0][first..][..len], &inputs[1][first..][..len]);
                let mut links: [[&[f32]; 2]; N] = [[&[]; 2]; N];
                let mut values = [[own; 2]; N];
                for (index, Band { offset, links: band }) in bands.into_iter().enumerate() {
                    links[index] = [&band[first - offset..][..len], &band[first..][..len]];
                    values[index] = [&frame[first - offset..][..len], &frame[first + offset..][..len]];
                }
                for at in 0..len {
                    let mut sum = -T::zero();
                    for ([lower, upper], [below, above]) in links.iter().zip(&values) {
                        sum += lower[at].cast::<T>() * term(below[at], own[at])
                            + upper[at].cast::<T>() * term(above[at], own[at]);
                    }
                    target[at] = finish(target[at], sum, [a[at], b[at]]);
                }
            },
        );
    }

    fn add_band(self, Band { offset, links }: &Band, sums: &mut [T], term: impl Fn(T, T) -> T) {
        let Self { frame, first, .. } = self;
        let add_side = |sums: &mut [T], links: &[f32], own: &[T], neighbours: &[T]| {
            vectorized(
                #[inline(always)]
                || {
                    for (((sum, link), &own), &neighbour) in sums.iter_mut().zip(links).zip(own).zip(neighbours) {
                        *sum += link.cast::<T>() * term(neighbour, own);
                    }
                },
            );
        };
        let start = first.max(*offset);
        if let Some(sums) = sums.get_mut(start - first..) {
            add_side(sums, &links[start - offset..], &frame[start..], &frame[start - offset..]);
        }
        if first < links.len() {
            add_side(sums, &links[first..], &frame[first..], &frame[first + offset..]);
        }
    }
}
