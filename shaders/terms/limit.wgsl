// Cuts each change that would take up far more or less than Newton's method expects, to the share that takes up just that.
// discretize/terms/limiter.rs is its twin.

@group(0) @binding(6) var<storage, read_write> changes: array<f32>;
// As uncut.wgsl leaves them.
@group(0) @binding(7) var<storage> diagonals: array<f32>;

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
    let uncut = in_problem_units(Real(params.change_gain * diagonals[params.diagonal + at], 0.0));
    let form = coefficient(site, ZERO);
    let origin = tabulated(now);
    let own = integrand(form, origin);
    let diagonal = quotient(times(ONE, diagonals[at]), product(params.gain_of_uptake, column(site, 0u)));
    let per_change = either(of_max(difference(diagonal, own), ZERO), ZERO, LAW == STORAGE);
    let expected = product(sum(per_change, own), of_abs(uncut));
    let least = either(times(sum(per_change, own), LEAST_UPTAKE), ZERO, LAW == STORAGE);
    let least_way = in_problem_units(Real(LEAST_TELLING_CHANGE, 0.0));
    // The first round tries the whole change. The others bisect the bits of the share.
    var low = bitcast<u32>(LEAST_SHARE);
    var high = bitcast<u32>(1f);
    for (var halving = 0u; halving <= HALVINGS; halving++) {
        let middle = select((low + high) / 2u, high, halving == 0u);
        let way = times(change, bitcast<f32>(middle));
        let reached = sum(now, way);
        let taken = sum(product(per_change, of_abs(way)), of_abs(integral(form, origin, tabulated(reached), way)));
        let is_valid = is_finite(taken) && (LAW != STORAGE || is_zero(beyond_domain(reached)));
        let most = times(expected, select(1.0, EXCESS_UPTAKE, halving == 0u));
        let is_near = !is_below(most, taken) && !is_below(taken, product(least, of_abs(way)));
        let fits = is_valid && (is_near || !is_below(least_way, of_abs(way)));
        if halving == 0u && fits {
            return;
        }
        if fits { low = middle; } else { high = middle; }
    }
    changes[at] *= bitcast<f32>(high);
}
