// Each workgroup's sum of squares and max norm.

struct Params {
    quads: u32,
    groups: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> values: array<vec4<f32>>;
@group(0) @binding(2) var<storage, read_write> partials: array<vec4<f32>>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    var squares = 0.0;
    var peaks = vec4(0.0);
    let share = share_of(group, thread);
    for (var quad = share.x; quad < share.y; quad += THREADS) {
        let value = values[quad];
        squares += dot(value, value);
        peaks = max(peaks, abs(value));
    }
    let total = magnitude_over_group(thread, vec2(squares, max(max(peaks.x, peaks.y), max(peaks.z, peaks.w))));
    if thread == 0u {
        partials[group.x] = total;
    }
}
