// Before corrections are cut: puts the Jacobian's main diagonal in the place of its first array, and the uncut
// correction in that of its second. The next residual fills both anew.

struct Params {
    frame: u32,
    entries: u32,
    // The entries of a diagonal.
    diagonal: u32,
    // Of the scheme.
    theta: f32,
    rate: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
// The diagonals of the fixed masses and of the fixed stiffness.
@group(0) @binding(1) var<storage> masses: array<f32>;
@group(0) @binding(2) var<storage> stiffness: array<f32>;
@group(0) @binding(3) var<storage> changes: array<f32>;
@group(0) @binding(4) var<storage, read_write> diagonals: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let at = thread_index(group, thread);
    if at >= params.entries {
        return;
    }
    var total = params.rate * masses[at % params.frame] + params.theta * stiffness[at % params.frame];
    for (var index = 0u; index < DIAGONALS; index++) {
        let of_storage = f32(index == MAIN_DIAGONALS);
        let is_storage = HAS_STORAGE && index >= MAIN_DIAGONALS && index < MAIN_DIAGONALS + 2u;
        total += select(params.theta, of_storage, is_storage) * diagonals[index * params.diagonal + at];
    }
    diagonals[at] = total;
    diagonals[params.diagonal + at] = changes[at];
}
