// Each workgroup's largest oscillation from step to step, the same over the early steps, and the extremes of the
// solution.
// src/backend/mod.rs defines the oscillation. With REMEMBERS, it saves the last increments for the next window instead.

// The four increments before the window, newest first, in the unit of `start`. Two arrays fit where one might not.
@group(0) @binding(3) var<storage, read_write> newer: array<vec2<f32>>;
@group(0) @binding(4) var<storage, read_write> older: array<vec2<f32>>;
@group(0) @binding(5) var<storage, read_write> partials: array<vec4<f32>>;

// The four increments before step `first`.
fn increments_before(node: u32, first: u32) -> vec4<f32> {
    var last = params.rescale * vec4(newer[node], older[node]);
    let since = max(first, 4u) - 4u;
    var before = before_first_step(Task(node, since, first));
    for (var m = since; m < first; m++) {
        let now = solution[m * params.frame + node];
        last = vec4(narrow(add(now, -before)), last.xyz);
        before = now;
    }
    return last;
}

fn oscillation_of(task: Task) -> vec4<f32> {
    var largest = vec4(0.0);
    var last = increments_before(task.node, task.first);
    var before = before_first_step(task);
    for (var m = task.first; m < task.end; m++) {
        let now = solution[m * params.frame + task.node];
        let next = vec4(narrow(add(now, -before)), last.xyz);
        // Every other second difference is negated, so all four have one sign where they alternate.
        let bends = (next - last) * vec4(0.25, -0.25, 0.25, -0.25);
        let least = min(min(bends.x, bends.y), min(bends.z, bends.w));
        let greatest = max(max(bends.x, bends.y), max(bends.z, bends.w));
        let amplitude = max(least, -greatest);
        largest = max(largest, vec4(amplitude, select(0.0, amplitude, m < params.early_steps), -narrow(now), narrow(now)));
        last = next;
        before = now;
    }
    return largest;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    var own = vec4(0.0);
    if REMEMBERS {
        if task.first == 0u {
            let last = increments_before(task.node, params.steps);
            newer[task.node] = last.xy;
            older[task.node] = last.zw;
        }
        return;
    }
    if task.first < task.end {
        own = oscillation_of(task);
    }
    let largest = reduce(thread, own, vec4(true));
    if thread == 0u && task.first < task.end {
        partials[group_index(group)] = largest;
    }
}
