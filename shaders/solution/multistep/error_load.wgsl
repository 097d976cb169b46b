// Adds the gain times each step's combination to a residual.

@group(0) @binding(1) var<storage, read_write> residual: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    for (var m = task.first; m < task.end; m++) {
        residual[m * params.frame + task.node] += params.gain * narrow(combination_at(m, task.node));
    }
}
