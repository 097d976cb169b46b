// Starts a cycle from the residual that total.wgsl last measured.

struct Params {
    goal: f32,
    limit: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> state: State;

@compute @workgroup_size(1)
fn main() {
    let norm = state.magnitudes[0].x;
    state.iterations = 0u;
    state.goal = params.goal;
    state.limit = params.limit;
    state.loss = 0.0;
    state.first_repeated = MAX_RESTART;
    state.rotated[0] = 1.0;
    state.gains[0] = 1.0 / max(norm, 1e-30);
    state.work_gain = gain_of(0u);
    set_finished(!(norm > 0.0));
}
