// Adds each step's combination to the operator's product.

@group(0) @binding(1) var<storage, read_write> product: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    for (var m = task.first; m < task.end; m++) {
        let at = m * params.frame + task.node;
        product[at] = add(product[at], combination_at(m, task.node));
    }
}
