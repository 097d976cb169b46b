// Each workgroup's share of first . second, second . second and third . third.

struct Params {
    quads: u32,
    groups: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> first: array<vec4<f32>>;
@group(0) @binding(2) var<storage> second: array<vec4<f32>>;
@group(0) @binding(3) var<storage> third: array<vec4<f32>>;
@group(0) @binding(4) var<storage, read_write> partials: array<vec4<f32>>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    var sums = vec4(0.0);
    let share = share_of(group, thread);
    for (var quad = share.x; quad < share.y; quad += THREADS) {
        let values = second[quad];
        sums += vec4(dot(first[quad], values), dot(values, values), dot(third[quad], third[quad]), 0.0);
    }
    let total = sum_over_group(thread, sums);
    if thread == 0u {
        partials[group.x] = total;
    }
}
