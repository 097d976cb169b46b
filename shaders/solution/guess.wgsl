// Holds the frame before the window, times a gain of 0 or 1, through all its steps.

@group(0) @binding(3) var<storage> start: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    let value = params.gain * params.rescale * start[task.node];
    for (var m = task.first; m < task.end; m++) {
        write_solution(m * params.frame + task.node, value);
    }
    leave_share(group, thread, task);
}
