// H times what is conducted, plus rate T times what is stored, for the theta method. Before the window both are zero.
// A thread takes one node through FRAMES_PER_THREAD steps.

struct Params {
    frame: u32,
    steps: u32,
    // theta and 1 - theta.
    mean: vec2<f32>,
    // Of the scheme.
    rate: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> conducted: array<f32>;
@group(0) @binding(2) var<storage, read_write> destination: array<f32>;
@group(0) @binding(3) var<storage> stored: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let index = thread_index(group, thread);
    let node = index % params.frame;
    let first = index / params.frame * FRAMES_PER_THREAD;
    if first >= params.steps {
        return;
    }
    var before = vec2(0.0);
    if first > 0u {
        let at = (first - 1u) * params.frame + node;
        before = vec2(conducted[at], stored[at]);
    }
    for (var m = first; m < min(first + FRAMES_PER_THREAD, params.steps); m++) {
        let at = m * params.frame + node;
        let now = vec2(conducted[at], stored[at]);
        destination[at] = dot(params.mean, vec2(now.x, before.x)) + params.rate * (now.y - before.y);
        before = now;
    }
}
