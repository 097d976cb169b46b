// Each workgroup's share of the work vector's products with four basis vectors.

@group(0) @binding(6) var<storage> work: array<vec4<f32>>;
@group(0) @binding(7) var<storage> state: State;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let gain = state.work_gain;
    var sums = vec4(0.0);
    let share = share_of(group, thread);
    for (var quad = share.x; quad < share.y; quad += THREADS) {
        sums += (gain * work[quad]) * basis_at(quad);
    }
    let total = sum_over_group(thread, sums);
    if thread == 0u {
        partials[params.batch * params.groups + group.x] = total;
    }
}
