// Adds what the slabs of other ranks carry into each step of a sweep. src/backend/carry.rs finds it.
// A thread takes one mode through FRAMES_PER_THREAD steps, which is an even number.

struct Params {
    modes: u32,
    steps: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> values: array<f32>;
@group(0) @binding(2) var<storage> carried: array<f32>;
// A step multiplies by 1 - |loss|, with the sign of the loss.
@group(0) @binding(3) var<storage> losses: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let index = thread_index(group, thread);
    let mode = index % params.modes;
    let first = index / params.modes * FRAMES_PER_THREAD;
    let loss = losses[mode];
    // The sign of a zero counts too.
    let direction = select(1.0, -1.0, bitcast<i32>(loss) < 0);
    var left = carried[mode];
    var lost = abs(loss);
    for (var skipped = first; skipped > 0u; skipped /= 2u) {
        left -= select(0.0, lost * left, skipped % 2u == 1u);
        lost += lost - lost * lost;
    }
    for (var m = first; m < min(first + FRAMES_PER_THREAD, params.steps); m++) {
        values[m * params.modes + mode] += left;
        left = direction * left - loss * left;
    }
}
