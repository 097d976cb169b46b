// Ends an iteration: extends the least-squares problem, tests for convergence, and solves it once finished.
// After the reduction, thread 0 works alone.

struct Params {
    groups: u32,
    identity_share: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> state: State;

fn column_start(column: u32) -> u32 {
    return column * (column + 1u) / 2u;
}

fn projection(row: u32, column: u32) -> f32 {
    return state.column[row / 4u][row % 4u] + select(0.0, params.identity_share, row == column);
}

// Returns the relative residual.
fn push_column(column: u32, below: f32) -> f32 {
    var upper = projection(0u, column);
    for (var row = 0u; row < column; row++) {
        let rotation = state.rotations[row];
        let lower = projection(row + 1u, column);
        state.triangle[column_start(column) + row] = rotation.x * upper + rotation.y * lower;
        upper = rotation.x * lower - rotation.y * upper;
    }
    let diagonal = length(vec2(upper, below));
    let rotation = vec2(upper, below) / diagonal;
    let remaining = state.rotated[column];
    state.triangle[column_start(column) + column] = diagonal;
    state.rotations[column] = rotation;
    state.rotated[column] = rotation.x * remaining;
    state.rotated[column + 1u] = -rotation.y * remaining;
    return abs(rotation.y * remaining);
}

fn solve(columns: u32) {
    var squares = vec2(0.0, 1e-30);
    for (var done = 0u; done < columns; done++) {
        let row = columns - 1u - done;
        let removed = state.rotated[row];
        var rest = removed;
        for (var column = row + 1u; column < columns; column++) {
            rest -= state.triangle[column_start(column) + row] * state.rotated[column];
        }
        let weight = rest / state.triangle[column_start(row) + row];
        state.rotated[row] = weight;
        state.weights[row / 4u][row % 4u] = -weight * (state.magnitudes[0].x * gain_of(row));
        squares += vec2(weight * weight, removed * removed);
    }
    state.amplification = select(1.0, -1.0, state.weights[0].x > 0.0) * sqrt(squares.x / squares.y);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
    let norm = work_norm(thread);
    if thread != 0u {
        return;
    }
    if state.finished != 0u {
        return;
    }
    let column = state.iterations;
    let estimate = push_column(column, norm);
    state.estimates[column] = estimate;
    state.iterations = column + 1u;
    if estimate > state.goal && state.iterations < state.limit {
        state.gains[column + 1u] = 1.0 / norm;
        state.work_gain = gain_of(column + 1u);
    } else {
        solve(state.iterations);
        set_finished(true);
    }
}
