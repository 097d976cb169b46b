// Cuts each change that would jump a peak of the capacity, to the share that stores what Newton's method expects.

@group(0) @binding(6) var<storage, read_write> changes: array<f32>;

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
    let origin = content(now);
    let expected = product(origin.derivative, change);
    // The first round tries the whole change.
    var low = 0.0;
    var high = 1.0;
    for (var halving = 0u; halving <= HALVINGS; halving++) {
        let share = select((low + high) / 2.0, 1.0, halving == 0u);
        let reached = content(sum(now, product(change, wide(Real(share, 0.0), 0.0, 0.0))));
        let excess = quotient(difference(reached.value, origin.value), expected);
        let fits = is_finite(excess) && abs(plain(excess).x) <= select(1.0, EXCESS_CONTENT, halving == 0u);
        if halving == 0u && (fits || is_zero(change)) {
            return;
        }
        if fits { low = share; } else { high = share; }
    }
    changes[at] *= high;
}
