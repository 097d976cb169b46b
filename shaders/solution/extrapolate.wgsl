// Guesses each step as a weighted sum of the last PAST_FRAMES frames. A thread takes one node through all steps.

// Newest first.
@group(0) @binding(3) var<storage> past: array<Real>;
@group(0) @binding(4) var<storage> weights: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let node = thread_index(group, thread);
    let task = Task(min(node, params.frame - 1u), 0u, select(0u, params.steps, node < params.frame));
    var frames: array<Real, PAST_FRAMES>;
    for (var age = 0u; age < PAST_FRAMES; age++) {
        frames[age] = past[age * params.frame + task.node];
    }
    for (var m = task.first; m < task.end; m++) {
        var sum = Real();
        for (var age = 0u; age < PAST_FRAMES; age++) {
            sum = add(sum, mul(weights[m * PAST_FRAMES + age], frames[age]));
        }
        write_solution(m * params.frame + task.node, sum);
    }
    leave_share(group, thread, task);
}
