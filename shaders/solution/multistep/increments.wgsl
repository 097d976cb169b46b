// The increments of the heat that the fixed masses store, times params.mass.

@group(0) @binding(3) var<storage> masses: array<Real>;
@group(0) @binding(4) var<storage, read_write> increments: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    let mass = mul(real(params.mass), masses[task.node]);
    var before = before_first_step(task);
    for (var m = task.first; m < task.end; m++) {
        let at = m * params.frame + task.node;
        let now = solution[at];
        increments[at] = mul(mass, add(now, -before));
        before = now;
    }
}
