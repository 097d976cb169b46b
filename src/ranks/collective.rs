//! Operations in which all ranks take part. Each takes about log₂ of their number in rounds.

use bytemuck::Pod;

use super::{Ranks, Topic};

impl Ranks {
    /// Leaves every rank with the same bits of the sums and the maxima over all ranks. A NaN prevails.
    pub(crate) fn combine(&self, topic: Topic, sums: &mut [f64], maxima: &mut [f64]) {
        if !self.is_shared() {
            return;
        }
        let (rank, summed, mut values) = (self.rank(), sums.len(), [&*sums, &*maxima].concat());
        let take_in = |values: &mut [f64], from: usize| {
            let theirs: Vec<f64> = self.receive(topic, from, Some(values.len()));
            for (index, (own, other)) in values.iter_mut().zip(theirs).enumerate() {
                if index < summed {
                    *own += other;
                } else if other > *own || other.is_nan() {
                    *own = other;
                }
            }
        };
        // Recursive doubling among a power of two, each of which also speaks for one of the rest.
        let core = 1 << self.count().ilog2();
        if rank >= core {
            self.send(topic, rank - core, &values);
            values = self.receive(topic, rank - core, Some(values.len()));
        } else {
            let guest = Some(rank + core).filter(|&guest| guest < self.count());
            guest.into_iter().for_each(|guest| take_in(&mut values, guest));
            for partner in (0..core.ilog2()).map(|round| rank ^ (1 << round)) {
                self.send(topic, partner, &values);
                take_in(&mut values, partner);
            }
            guest.into_iter().for_each(|guest| self.send(topic, guest, &values));
        }
        sums.copy_from_slice(&values[..summed]);
        maxima.copy_from_slice(&values[summed..]);
    }

    pub(crate) fn largest<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.combine(Topic::Totals, &mut [], &mut values);
        values
    }

    pub(crate) fn max(&self, value: f64) -> f64 {
        self.largest([value])[0]
    }

    pub(crate) fn min(&self, value: f64) -> f64 {
        -self.max(-value)
    }

    pub(crate) fn sum(&self, value: f64) -> f64 {
        let mut sums = [value];
        self.combine(Topic::Totals, &mut sums, &mut []);
        sums[0]
    }

    pub(crate) fn any(&self, holds: bool) -> bool {
        self.max(f64::from(holds)) == 1.0
    }

    /// Whether all ranks have the same `fingerprint`.
    pub(crate) fn are_alike(&self, fingerprint: f64) -> bool {
        self.largest([fingerprint, -fingerprint]) == [fingerprint, -fingerprint]
    }

    /// Gives every rank the values of the rank `origin`, along a binomial tree.
    pub(crate) fn broadcast<T: Pod>(&self, origin: usize, mut values: Vec<T>) -> Vec<T> {
        let count = self.count();
        let distance = (self.rank() + count - origin) % count;
        for reach in (0..count.next_power_of_two().ilog2()).map(|round| 1 << round) {
            if distance < reach && distance + reach < count {
                self.send(Topic::Broadcast, (self.rank() + reach) % count, &values);
            } else if (reach..2 * reach).contains(&distance) {
                values = self.receive(Topic::Broadcast, (self.rank() + count - reach) % count, None);
            }
        }
        values
    }
}
