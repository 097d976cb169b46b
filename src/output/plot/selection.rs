//! Which frames a plot shows.

use super::Kind;
use crate::Problem;
use crate::output::Save;

/// The most intervals in time between the pictures of an animation.
const ANIMATION_INTERVALS: usize = 60;
/// Of a run that may stop, a figure keeps at least half as many intervals, which is enough to choose tenths from.
const FIGURE_INTERVALS: usize = 20;

pub struct Selection {
    /// The frames that can be had.
    available: Save,
    /// The number of the last frame.
    last: usize,
    /// Where in the run the pictures of a figure lie. An animation has all that are kept.
    tenths: Option<&'static [u64]>,
    /// Whether it is unknown how many frames will come. Evenly spaced ones are then kept, and thinned as they grow.
    is_open_ended: bool,
}

impl Selection {
    pub fn new(kind: Kind, problem: &Problem, available: Save) -> Self {
        // Diffusion is fastest at first, and a blank start shows nothing, so equal intervals lean towards the start.
        let by_dimension: [&[u64]; 3] = match problem.has_frame_times() {
            false => [&[0, 1, 2, 4, 7, 10], &[0, 2, 5, 10], &[1, 5, 10]],
            true => [&[0, 2, 4, 6, 8, 10], &[0, 3, 6, 10], &[3, 6, 10]],
        };
        let tenths = (kind != Kind::Gif).then(|| by_dimension[problem.axes().len() - 1]);
        Self { available, last: problem.steps(), tenths, is_open_ended: problem.stop.is_some() }
    }

    fn most_intervals(&self) -> usize {
        if self.tenths.is_some() { FIGURE_INTERVALS } else { ANIMATION_INTERVALS }
    }

    /// The numbers of the frames to ask for, in rising order.
    pub fn frames(&self) -> Vec<usize> {
        let mut frames: Vec<usize> = match (self.is_open_ended, self.tenths) {
            (true, _) => {
                let unit = self.available.next(1, self.last);
                let next =
                    |&index: &usize| Some(index + (index + 1).div_ceil(self.most_intervals()).next_power_of_two());
                let frames = std::iter::successors(Some(0), next).map(|index| index * unit);
                frames.take_while(|&frame| frame < self.last).collect()
            }
            (false, Some(tenths)) => at_tenths(tenths, self.last).collect(),
            (false, None) => (0..self.last).step_by(self.last.div_ceil(ANIMATION_INTERVALS).max(1)).collect(),
        };
        frames.push(self.last);
        frames.iter_mut().for_each(|frame| *frame = self.available.next(*frame, self.last));
        frames.dedup();
        frames
    }

    /// Makes room for another of those frames. Their spacing doubles just when every second one is dropped.
    pub fn thin<T>(&self, kept: &mut Vec<T>) {
        if self.is_open_ended && kept.len() > self.most_intervals() {
            *kept = std::mem::take(kept).into_iter().step_by(2).collect();
        }
    }

    /// Those that are shown, once the run has ended.
    pub fn choose<T>(&self, kept: Vec<T>) -> Vec<T> {
        let Some(tenths) = self.tenths.filter(|_| self.is_open_ended) else { return kept };
        let chosen: Vec<usize> = at_tenths(tenths, kept.len().saturating_sub(1)).collect();
        kept.into_iter().enumerate().filter(|(index, _)| chosen.contains(index)).map(|(_, item)| item).collect()
    }
}

fn at_tenths(tenths: &[u64], last: usize) -> impl Iterator<Item = usize> {
    tenths.iter().map(move |&tenths| (tenths * last as u64).div_ceil(10) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wherever_a_run_stops_an_animation_has_evenly_spaced_frames() {
        for stride in [1, 3] {
            let selection = Selection { available: Save::Every(stride), last: 5000, tenths: None, is_open_ended: true };
            let mut kept = Vec::new();
            for frame in selection.frames().into_iter().filter(|&frame| frame < 5000) {
                selection.thin(&mut kept);
                kept.push(frame);
                assert!(kept.len() <= 61 && kept.len() > (frame / stride).min(30), "{kept:?}");
                assert!(kept.array_windows().all(|[a, b]| b - a == kept[1]), "{kept:?}");
            }
        }
    }
}
