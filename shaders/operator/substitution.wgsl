// Solves (mass rate T + mu) y = q for each mode, by forward substitution. A thread takes one mode through all steps.

struct Params {
    modes: u32,
    steps: u32,
    mass: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> source: array<f32>;
@group(0) @binding(2) var<storage, read_write> destination: array<f32>;
@group(0) @binding(4) var<storage> eigenvalues: array<f32>;
// With HAS_MASSES, each mode's factor of the mass.
@group(0) @binding(5) var<storage> masses: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let mode = thread_index(group, thread);
    if mode >= params.modes {
        return;
    }
    var mass = params.mass;
    if HAS_MASSES { mass *= masses[mode]; }
    let gain = 1.0 / (mass * column.weights[0] + eigenvalues[mode]);
    for (var m = 0u; m < params.steps; m++) {
        let at = m * params.modes + mode;
        var sum = 0.0;
        for (var lag = 1u; lag < min(m + 1u, column.len); lag++) {
            sum += column.weights[lag] * destination[at - lag * params.modes];
        }
        destination[at] = gain * (source[at] - mass * sum);
    }
}
