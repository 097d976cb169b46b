// Guesses each step as its combination of the earlier frames.

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    for (var m = task.first; m < task.end; m++) {
        write_solution(m * params.frame + task.node, combination_at(m, task.node));
    }
    leave_share(group, thread, task);
}
