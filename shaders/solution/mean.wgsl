// H u, for an operator that has kernels of its own.

@group(0) @binding(3) var<storage, read_write> mean: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    var before = before_first_step(task);
    for (var m = task.first; m < task.end; m++) {
        let at = m * params.frame + task.node;
        let now = solution[at];
        mean[at] = mean_of(now, before);
        before = now;
    }
}
