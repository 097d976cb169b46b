// For a basis in f16: normalises the work vector into the basis, and into the input of the next product.

struct Params {
    quads: u32,
    groups: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> state: State;
@group(0) @binding(2) var<storage> work: array<vec4<f32>>;
@group(0) @binding(3) var<storage, read_write> basis: array<Stored>;
@group(0) @binding(4) var<storage, read_write> newest: array<vec4<f32>>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let gain = state.gains[state.iterations];
    let share = share_of(group, thread);
    for (var quad = share.x; quad < share.y; quad += THREADS) {
        let stored = packed(gain * work[quad]);
        basis[quad] = stored;
        // The product must be of the rounded vector, or Arnoldi's relation would not hold.
        newest[quad] = unpacked(stored);
    }
}
