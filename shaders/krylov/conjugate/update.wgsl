// With TURNS: makes the next direction from the preconditioned residual in `work`.
// Otherwise: steps along the direction, for which `work` has A times it.

struct Params {
    quads: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> state: State;
@group(0) @binding(2) var<storage> work: array<vec4<f32>>;
@group(0) @binding(3) var<storage, read_write> direction: array<vec4<f32>>;
@group(0) @binding(4) var<storage, read_write> residual: array<vec4<f32>>;
@group(0) @binding(5) var<storage, read_write> correction: array<vec4<f32>>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let quad = thread_index(group, thread);
    if quad >= params.quads {
        return;
    }
    if TURNS {
        direction[quad] = work[quad] + state.kept_direction * direction[quad];
    } else {
        correction[quad] += state.step * direction[quad];
        residual[quad] -= state.step * work[quad];
    }
}
