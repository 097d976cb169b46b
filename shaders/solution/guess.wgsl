// Holds the frame before the window through all its steps.

@group(0) @binding(1) var<storage> start: array<Real>;
@group(0) @binding(2) var<storage, read_write> solution: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    let value = params.rescale * start[task.node];
    for (var m = task.first; m < task.end; m++) {
        solution[m * params.frame + task.node] = value;
    }
}
