//! Chooses a GPU's window from a model of its traffic and its waits. docs/performance.md has the counts behind it.

/// So many unknowns in a dispatch keep a large card's memory busy.
const FEWEST_ENTRIES: f64 = (1 << 20) as f64;
/// More would only take memory.
pub(crate) const MOST_ENTRIES: f64 = (1 << 23) as f64;
/// What a card of 500 GB/s could have moved during a wait of 100 µs.
const BYTES_IN_A_WAIT: f64 = 5e7;
const WAITS_IN_A_WINDOW: f64 = 5.0;
/// For each node, of the frames that are carried from window to window.
const CARRIED_BYTES: f64 = 240.0;
/// For each unknown, of the iterations that twice the steps add on data that are rough in time.
const BYTES_FOR_A_DOUBLING: f64 = 250.0;

/// The steps with the least cost for an unknown. Past twice the `reach` of a guess, more steps add few iterations.
pub(crate) fn cheapest_window(frame: f64, steps: usize, reach: usize) -> usize {
    let cost = |window: usize| {
        let fixed = WAITS_IN_A_WINDOW * BYTES_IN_A_WAIT / frame + CARRIED_BYTES;
        fixed / window as f64 + BYTES_FOR_A_DOUBLING * (window.min(2 * reach) as f64).log2()
    };
    let longest = ((MOST_ENTRIES / frame) as usize).max(1);
    let shortest = ((FEWEST_ENTRIES / frame).ceil() as usize).min(longest);
    let windows =
        std::iter::successors(Some(shortest), |window| Some(2 * window)).take_while(|&window| window <= longest);
    let cheapest = windows.min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(longest);
    // Steps that are left over lengthen the others, and so no window falls short of the fewest entries.
    steps.div_ceil((steps / cheapest).max(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_window_fills_a_card_and_small_frames_get_long_ones() {
        for (frame, steps) in [(16, 1_000_000), (4096, 2049), (65_536, 128), (65_536, 31), (90_000, 100), (1 << 24, 9)]
        {
            let window = cheapest_window(frame as f64, steps, 32);
            assert!(window == steps || frame * window >= 1 << 20, "{window} steps of {frame}");
        }
        assert_eq!([cheapest_window(65_536.0, 128, 32), cheapest_window(4096.0, 2048, 32)], [16, 2048]);
    }
}
