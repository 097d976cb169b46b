// The largest of the workgroups' shares. With several searches, each has a workgroup here.

struct Params {
    groups: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> partials: array<vec4<f32>>;
@group(0) @binding(2) var<storage, read_write> largest: array<vec4<f32>>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) search: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let first = search.x * params.groups;
    var own = partials[first];
    for (var share = thread; share < params.groups; share += THREADS) {
        own = max(own, partials[first + share]);
    }
    let total = reduce(thread, own, vec4(true));
    if thread == 0u {
        largest[search.x] = total;
    }
}
