// Adds the gain times an f32 correction to the solution.

@group(0) @binding(3) var<storage> correction: array<f32>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    for (var m = task.first; m < task.end; m++) {
        let at = m * params.frame + task.node;
        let change = bitcast<f32>(bitcast<u32>(params.gain * correction[at]) ^ params.zero);
        write_solution(at, add(solution[at], real(vec2(change, 0.0))));
    }
    leave_share(group, thread, task);
}
