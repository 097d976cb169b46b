// Gathers the workgroups' sums of squares and max norms into one of the state's magnitudes.

struct Params {
    groups: u32,
    slot: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> state: State;
@group(0) @binding(2) var<storage> partials: array<vec4<f32>>;

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
    var own = vec2(0.0);
    for (var share = thread; share < params.groups; share += THREADS) {
        own = vec2(own.x + partials[share].x, max(own.y, partials[share].y));
    }
    let total = magnitude_over_group(thread, own);
    if thread == 0u {
        state.magnitudes[params.slot] = vec2(sqrt(total.x), total.y);
    }
}
