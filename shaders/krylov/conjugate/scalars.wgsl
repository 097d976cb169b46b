// The scalars of conjugate gradients, from the shares that products.wgsl left. After the reduction, thread 0 works alone.

struct Params {
    groups: u32,
    stage: u32,
}

// The shares are of the residual and its preconditioned one, at the start of a cycle.
const START = 0u;
// Of the direction and A times it.
const STEP = 1u;

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> state: State;
@group(0) @binding(4) var<storage> partials: array<vec4<f32>>;

// From the new residual, its preconditioned one and the correction.
fn end_iteration(products: vec4<f32>) {
    let first_norm = state.magnitudes[0].x;
    let estimate = sqrt(products.y) / first_norm;
    state.estimates[state.iterations] = estimate;
    state.iterations += 1u;
    state.kept_direction = products.x / state.product;
    state.product = products.x;
    if !(estimate > state.goal && state.iterations < state.limit && state.step > 0.0) {
        state.amplification = sqrt(products.z) / first_norm;
        set_finished(true);
    }
}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
    var own = vec4(0.0);
    for (var share = thread; share < params.groups; share += THREADS) {
        own += partials[share];
    }
    let products = sum_over_group(thread, own);
    if thread != 0u {
        return;
    }
    if state.finished != 0u {
        return;
    }
    if params.stage == START {
        state.product = products.x;
    } else if params.stage == STEP {
        // Where either is not positive, rounding has used up what this cycle can do.
        state.step = select(0.0, state.product / products.x, products.x > 0.0 && state.product > 0.0);
    } else {
        end_iteration(products);
    }
}
