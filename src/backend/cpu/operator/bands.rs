//! The product of a stencil's bands with one frame, with a node in each SIMD lane.

use crate::discretize::{Band, Bands};
use crate::simd::{Real, vectorized};

/// Adds Σ link · (neighbour − own) to the nodes from `first` on.
pub(in crate::backend::cpu) fn add_inflows<T: Real>(bands: &Bands, frame: &[T], first: usize, sums: &mut [T]) {
    let end = first + sums.len();
    let is_inside = bands.bands.iter().all(|band| band.offset <= first && end <= band.links.len());
    match &bands.bands[..] {
        [a, b] if is_inside => add_both_sides([a, b], frame, first, sums),
        [a, b, c] if is_inside => add_both_sides([a, b, c], frame, first, sums),
        all => all.iter().for_each(|band| add_each_side(band, frame, first, sums)),
    }
}

/// In one pass, for nodes that have all their neighbours.
fn add_both_sides<T: Real, const N: usize>(bands: [&Band; N], frame: &[T], first: usize, sums: &mut [T]) {
    vectorized(
        #[inline(always)]
        || {
            let len = sums.len();
            let own = &frame[first..][..len];
            let mut links: [[&[f32]; 2]; N] = [[&[]; 2]; N];
            let mut values = [[own; 2]; N];
            for (index, Band { offset, links: band }) in bands.into_iter().enumerate() {
                links[index] = [&band[first - offset..][..len], &band[first..][..len]];
                values[index] = [&frame[first - offset..][..len], &frame[first + offset..][..len]];
            }
            for at in 0..len {
                let mut sum = sums[at];
                for ([lower, upper], [below, above]) in links.iter().zip(&values) {
                    sum +=
                        lower[at].cast::<T>() * (below[at] - own[at]) + upper[at].cast::<T>() * (above[at] - own[at]);
                }
                sums[at] = sum;
            }
        },
    );
}

fn add_each_side<T: Real>(Band { offset, links }: &Band, frame: &[T], first: usize, sums: &mut [T]) {
    let start = first.max(*offset);
    if let Some(sums) = sums.get_mut(start - first..) {
        add_side(sums, &links[start - offset..], &frame[start..], &frame[start - offset..]);
    }
    if first < links.len() {
        add_side(sums, &links[first..], &frame[first..], &frame[first + offset..]);
    }
}

fn add_side<T: Real>(sums: &mut [T], links: &[f32], own: &[T], neighbours: &[T]) {
    vectorized(
        #[inline(always)]
        || {
            for (((sum, link), &own), &neighbour) in sums.iter_mut().zip(links).zip(own).zip(neighbours) {
                *sum += link.cast::<T>() * (neighbour - own);
            }
        },
    );
}
