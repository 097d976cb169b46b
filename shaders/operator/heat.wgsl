// Multiplies a window by the fixed masses plus the capacity of the terms in each step.

struct Params {
    frame: u32,
    entries: u32,
    // Where the rate times that capacity starts among the diagonals.
    storage_diagonal: u32,
    zero: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> source: array<Real>;
@group(0) @binding(2) var<storage, read_write> destination: array<Real>;
@group(0) @binding(4) var<storage> masses: array<Real>;
@group(0) @binding(5) var<storage> diagonals: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let at = thread_index(group, thread);
    if at < params.entries {
        let capacity = narrow(masses[at % params.frame]) + diagonals[params.storage_diagonal + at] / column.weights[0];
        destination[at] = real(vec2(capacity * narrow(source[at]), 0.0));
    }
}
