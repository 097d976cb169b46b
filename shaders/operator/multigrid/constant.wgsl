// Adds to each node the value of its aggregate. A thread takes one node through FRAMES_PER_THREAD frames.

struct Params {
    nodes: u32,
    aggregates: u32,
    frames: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> labels: array<u32>;
@group(0) @binding(2) var<storage> source: array<f32>;
@group(0) @binding(3) var<storage, read_write> destination: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let index = thread_index(group, thread);
    let node = index % params.nodes;
    let first = index / params.nodes * FRAMES_PER_THREAD;
    let label = labels[node];
    // A node without an aggregate has a label past the last.
    if label >= params.aggregates {
        return;
    }
    for (var frame = first; frame < min(first + FRAMES_PER_THREAD, params.frames); frame++) {
        destination[frame * params.nodes + node] += source[frame * params.aggregates + label];
    }
}
