// N = d - K on the grid itself, whose links need no indices: surplus * own + sum of link * (other - own).
// A thread takes one node through FRAMES_PER_THREAD frames.

struct Params {
    offsets: array<vec4<u32>, 2>,
    nodes: u32,
    frames: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var<storage> source: array<f32>;
@group(0) @binding(3) var<storage, read_write> destination: array<f32>;
@group(0) @binding(4) var<storage> surpluses: array<f32>;
@group(0) @binding(5) var<storage> load: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let index = thread_index(group, thread);
    let node = index % params.nodes;
    let first = index / params.nodes * FRAMES_PER_THREAD;
    let surplus = surpluses[node];
    let star = star_of(node);
    for (var frame = first; frame < min(first + FRAMES_PER_THREAD, params.frames); frame++) {
        let start = frame * params.nodes;
        let own = source[start + node];
        var sum = surplus * own + inflow(star, start, own);
        if ADDS_LOAD { sum += load[start + node]; }
        destination[start + node] = sum;
    }
}
