// The solution, for kernels that write it. They measure it on the way, and krylov/total.wgsl adds up their shares.

@group(0) @binding(1) var<storage, read_write> solution: array<Real>;
@group(0) @binding(2) var<storage, read_write> partials: array<vec4<f32>>;

// This thread's sum of squares and max norm.
var<private> magnitude: vec2<f32>;

fn write_solution(at: u32, value: Real) {
    solution[at] = value;
    let size = abs(narrow(value));
    magnitude = vec2(magnitude.x + size * size, max(magnitude.y, size));
}

// Every thread must call it.
fn leave_share(group: vec3<u32>, thread: u32, task: Task) {
    let share = magnitude_over_group(thread, magnitude);
    if thread == 0u && task.first < task.end {
        partials[group_index(group)] = share;
    }
}
