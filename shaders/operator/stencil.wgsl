// The product with a stencil. A thread keeps one node's coefficients and takes it through FRAMES_PER_THREAD frames.

struct Params {
    grid: Layout,
    frame: u32,
    frames: u32,
    zero: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> source: array<Real>;
@group(0) @binding(2) var<storage, read_write> destination: array<Real>;
const STENCIL_BINDING = 3u;

alias Frame = u32;

fn value_at(frame: Frame, node: u32) -> Real {
    return source[frame * params.frame + node];
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let index = thread_index(group, thread);
    let first = index / params.frame * FRAMES_PER_THREAD;
    let place = place_of(index % params.frame);
    let coefficients = coefficients_at(place);
    for (var frame = first; frame < min(first + FRAMES_PER_THREAD, params.frames); frame++) {
        destination[frame * params.frame + place.node] = stencil_product(place, coefficients, values_at(frame, place));
    }
}
