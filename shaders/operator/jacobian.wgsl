// Adds the derivatives of the terms times a window. discretize/terms/needs.rs has the order of their diagonals.

struct Params {
    // Axes that the grid lacks have one entry.
    shape: vec3<u32>,
    frame: u32,
    strides: vec3<u32>,
    entries: u32,
    // theta and 1 - theta.
    mean: vec2<f32>,
    // The entries of a diagonal.
    diagonal: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> source: array<f32>;
@group(0) @binding(2) var<storage> diagonals: array<f32>;
@group(0) @binding(3) var<storage, read_write> destination: array<f32>;
// The frame before the source: zeros, or the last of another rank's slab.
@group(0) @binding(4) var<storage> before: array<f32>;

// Now and a step before.
fn pair(at: u32) -> vec2<f32> {
    if at < params.frame {
        return vec2(source[at], before[at]);
    }
    return vec2(source[at], source[at - params.frame]);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let at = thread_index(group, thread);
    if at >= params.entries {
        return;
    }
    let own = pair(at);
    var total = 0.0;
    var entry = at;
    for (var index = 0u; index < MAIN_DIAGONALS; index++) {
        total += diagonals[entry] * dot(params.mean, own);
        entry += params.diagonal;
    }
    if HAS_STORAGE {
        // A multistep scheme's T has taken this already, with the masses.
        if !IS_MULTISTEP { total += diagonals[entry] * own.x - diagonals[entry + params.diagonal] * own.y; }
        entry += 2u * params.diagonal;
    }
    let position = vec3(at % params.frame) / params.strides % params.shape;
    let span = (params.shape - 1u) * params.strides;
    let above = select(at + params.strides, at - span, position + 1u == params.shape);
    let below = select(at - params.strides, at + span, position == vec3(0u));
    for (var axis = 0u; axis < AXES; axis++) {
        total += diagonals[entry] * dot(params.mean, own - pair(below[axis]));
        total += diagonals[entry + params.diagonal] * dot(params.mean, own - pair(above[axis]));
        entry += 2u * params.diagonal;
    }
    destination[at] += total;
}
