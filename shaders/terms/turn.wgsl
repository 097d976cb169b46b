// Cuts each change just past the first point at which a load's trend turns, or just short of where the load is idle.
// discretize/terms/limiter.rs is its twin.

@group(0) @binding(6) var<storage, read_write> changes: array<f32>;

const GROWS = 0u;
const FALLS = 1u;
const IDLE = 2u;
const UNKNOWN = 3u;

fn trend_of(load: Coefficient, change: Wide) -> u32 {
    if !is_finite(load.value) || !is_finite(load.derivative) {
        return UNKNOWN;
    } else if is_below(times(of_abs(load.value), LEAST_GROWTH), product(load.derivative, of_abs(change))) {
        return GROWS;
    }
    return select(FALLS, IDLE, is_zero(load.value) && is_zero(load.derivative));
}

fn turns_into(trend: u32, later: u32) -> bool {
    return trend != UNKNOWN && later != UNKNOWN && trend != later && !(trend == IDLE && later == FALLS);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let site = site_of(group, thread);
    if site.step >= params.steps {
        return;
    }
    let entry = rows[site.index];
    let at = site.step * params.frame + entry;
    let now = in_problem_units(unknown(site.step + 1u, entry));
    let change = in_problem_units(Real(params.change_gain * changes[at], 0.0));
    var at_start = UNKNOWN;
    var at_high = UNKNOWN;
    var is_reached = false;
    var low = 0.0;
    // Zero until a turn is found.
    var high = 0.0;
    var halvings = 0u;
    // One loop scans and then bisects, so that the formula is compiled only once.
    for (var point = 0u; select(point <= SCANNED_SHARES, halvings != HALVINGS_OF_A_TURN, high != 0.0); point++) {
        let rest = 1.0 - f32(point) / f32(SCANNED_SHARES);
        let scanned = select(exp2(-SCANNED_OCTAVES * rest * rest), 0.0, point == 0u);
        let share = select(scanned, (low + high) / 2.0, high > 0.0);
        halvings += u32(high > 0.0);
        let reached = sum(now, times(change, share));
        let load = local_load(coefficient(site, sum(params.offset, reached)), difference(given_partner(site), reached));
        let trend = trend_of(load, change);
        at_start = select(at_start, trend, point == 0u);
        if turns_into(at_start, trend) {
            high = share;
            at_high = trend;
            is_reached = is_reached || point == 1u;
        } else {
            low = share;
        }
    }
    if high > 0.0 {
        changes[at] *= select(high, low, at_high == IDLE && !is_reached);
    }
}
