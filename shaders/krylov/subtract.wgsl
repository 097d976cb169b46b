// Takes a combination of four basis vectors off the work vector, and leaves each workgroup's sum of squares.
// With COMBINES, it builds the correction instead, starting from zero.

@group(0) @binding(6) var<storage, read_write> work: array<vec4<f32>>;
@group(0) @binding(7) var<storage> state: State;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let stored = select(state.projections[params.batch], state.weights[params.batch], COMBINES);
    let weights = select(vec4(0.0), stored, vec4(0u, 1u, 2u, 3u) < vec4(USED));
    let gain = select(state.work_gain, 1.0, params.batch > 0u || COMBINES);
    var squares = 0.0;
    let share = share_of(group, thread);
    for (var quad = share.x; quad < share.y; quad += THREADS) {
        var values = -(basis_at(quad) * weights);
        if !COMBINES || params.batch > 0u {
            values += gain * work[quad];
        }
        work[quad] = values;
        squares += dot(values, values);
    }
    let total = sum_over_group(thread, vec4(squares));
    if thread == 0u {
        partials[group.x] = total;
    }
}
