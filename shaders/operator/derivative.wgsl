// Adds rate T times a short window. A thread takes one node through FRAMES_PER_THREAD steps.

struct Params {
    frame: u32,
    steps: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> source: array<f32>;
@group(0) @binding(2) var<storage, read_write> destination: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let index = thread_index(group, thread);
    let first = index / params.frame * FRAMES_PER_THREAD;
    for (var m = first; m < min(first + FRAMES_PER_THREAD, params.steps); m++) {
        let at = m * params.frame + index % params.frame;
        var sum = 0.0;
        for (var lag = 0u; lag < min(m + 1u, column.len); lag++) {
            sum += column.weights[lag] * source[at - lag * params.frame];
        }
        destination[at] += sum;
    }
}
