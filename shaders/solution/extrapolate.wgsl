// Guesses each step as a weighted sum of the last EARLIER_FRAMES frames. A thread takes one node through all steps.

// Newest first.
@group(0) @binding(3) var<storage> earlier: array<Real>;
@group(0) @binding(4) var<storage> weights: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let node = thread_index(group, thread);
    let task = Task(min(node, params.frame - 1u), 0u, select(0u, params.steps, node < params.frame));
    var frames: array<Real, EARLIER_FRAMES>;
    for (var age = 0u; age < EARLIER_FRAMES; age++) {
        frames[age] = earlier[age * params.frame + task.node];
    }
    for (var m = task.first; m < task.end; m++) {
        var sum = Real();
        for (var age = 0u; age < EARLIER_FRAMES; age++) {
            sum = add(sum, mul(weights[m * EARLIER_FRAMES + age], frames[age]));
        }
        write_solution(m * params.frame + task.node, sum);
    }
    leave_share(group, thread, task);
}
