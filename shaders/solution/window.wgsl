// What the kernels on a window's solution share. A thread takes one node through FRAMES_PER_THREAD steps.

struct Params {
    grid: Layout,
    frame: u32,
    steps: u32,
    spatial_factors: u32,
    zero: u32,
    // High and low parts.
    theta: vec2<f32>,
    rest_of_theta: vec2<f32>,
    mass: vec2<f32>,
    // A power of two that takes `start` to this window's unit.
    rescale: f32,
    gain: f32,
    early_steps: u32,
    // After so many steps the solution is zero, and so is its product with the operator.
    product_steps: u32,
}

@group(0) @binding(0) var<uniform> params: Params;

struct Task {
    node: u32,
    first: u32,
    end: u32,
}

fn task_of(group: vec3<u32>, thread: u32) -> Task {
    let index = thread_index(group, thread);
    let first = index / params.frame * FRAMES_PER_THREAD;
    return Task(index % params.frame, first, min(first + FRAMES_PER_THREAD, params.steps));
}

// H u. It comes before the operator in space, so that Crank-Nicolson's alternating modes cancel while they are small.
fn mean_of(now: Real, before: Real) -> Real {
    return add(mul(real(params.theta), now), mul(real(params.rest_of_theta), before));
}
