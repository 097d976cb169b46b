// H u. It comes before the operator in space, so that Crank-Nicolson's alternating modes cancel while they are small.

@group(0) @binding(3) var<storage, read_write> mean: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    var before = before_first_step(task);
    for (var m = task.first; m < task.end; m++) {
        let at = m * params.frame + task.node;
        let now = solution[at];
        mean[at] = add(mul(real(params.theta), now), mul(real(params.rest_of_theta), before));
        before = now;
    }
}
