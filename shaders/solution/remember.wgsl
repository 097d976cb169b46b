// Takes the last frames of a solved window into the past, in the next window's unit.
// Before the first window there are no steps, and every frame is the start.

// Newest first.
@group(0) @binding(3) var<storage, read_write> earlier: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let node = thread_index(group, thread);
    if node >= params.frame {
        return;
    }
    // From the oldest on, so that each frame has moved before it is overwritten.
    for (var left = EARLIER_FRAMES; left > 0u; left--) {
        let age = left - 1u;
        var value = Real();
        if params.steps == 0u {
            value = start[node];
        } else if age < params.steps {
            value = solution[(params.steps - left) * params.frame + node];
        } else {
            value = earlier[(age - params.steps) * params.frame + node];
        }
        earlier[age * params.frame + node] = params.rescale * value;
    }
}
