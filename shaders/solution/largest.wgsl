// The largest of the workgroups' shares.

struct Params {
    groups: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> partials: array<vec4<f32>>;
@group(0) @binding(2) var<storage, read_write> largest: vec4<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
    var own = vec4(0.0);
    for (var share = thread; share < params.groups; share += THREADS) {
        own = max(own, partials[share]);
    }
    let total = reduce(thread, own, vec4(true));
    if thread == 0u {
        largest = total;
    }
}
