// Measures how fast the sources grow with u, and keeps their derivatives from outweighing the masses.

struct Params {
    frame: u32,
    entries: u32,
    // Where the diagonal of the varying masses starts, or 0 without one.
    storage_diagonal: u32,
    // The least derivative, over the mass.
    steepest: f32,
    // Of the scheme. The varying masses have it already.
    rate: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> masses: array<f32>;
@group(0) @binding(2) var<storage, read_write> diagonals: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let at = thread_index(group, thread);
    if at >= params.entries || diagonals[at] >= 0.0 {
        return;
    }
    let of_terms = select(diagonals[params.storage_diagonal + at], 0.0, params.storage_diagonal == 0u);
    let mass = params.rate * masses[at % params.frame] + of_terms;
    raise(GROWTH, -diagonals[at] / mass);
    diagonals[at] = max(diagonals[at], params.steepest * mass);
}
