// Follows a first Gram-Schmidt pass, and decides whether this and all later vectors of the cycle take a second.
// A pass multiplies the loss of orthogonality by the factor that it cancels.

struct Params {
    groups: u32,
    // Of a stored basis vector.
    rounding: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> state: State;

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
    let norm = work_norm(thread);
    if thread != 0u || state.finished != 0u {
        return;
    }
    state.work_gain = 1.0;
    if state.iterations >= state.first_repeated || norm == 0.0 {
        return;
    }
    var squares = 0.0;
    for (var row = 0u; row <= state.iterations; row++) {
        let share = state.column[row / 4u][row % 4u];
        squares += share * share;
    }
    state.loss = max(state.loss, (state.loss + params.rounding) * sqrt(squares) / norm) + params.rounding;
    if state.loss > sqrt(params.rounding) {
        open_second_pass();
    }
}
