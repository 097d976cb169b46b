// Takes the gain times an f32 correction as the errors.

@group(0) @binding(1) var<storage> correction: array<f32>;
@group(0) @binding(2) var<storage, read_write> errors: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    for (var m = task.first; m < task.end; m++) {
        let at = m * params.frame + task.node;
        errors[at] = real(vec2(params.gain * correction[at], 0.0));
    }
}
