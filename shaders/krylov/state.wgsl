// All scalars of a Krylov method. The host reads only the start, up to the estimates that exist.

struct State {
    // The norm and max norm of the residual in the operator's basis, of the residual on the nodes, of the solution, and
    // of the shifts that would balance the grains.
    magnitudes: array<vec2<f32>, 4>,
    iterations: u32,
    finished: u32,
    // Negative if the correction points against the residual.
    amplification: f32,
    // The first iteration of the cycle that takes a second Gram-Schmidt pass.
    first_repeated: u32,
    estimates: array<f32, MAX_RESTART>,

    // What makes each basis vector a unit vector. Scaling them in memory would cost a pass.
    gains: array<f32, MAX_RESTART + 4u>,
    // What the work vector is multiplied by as the projections are taken off it.
    work_gain: f32,
    goal: f32,
    limit: u32,
    // An estimate of the largest product of two basis vectors, had each taken one pass.
    loss: f32,
    // Of conjugate gradients: the residual times its preconditioned one, the step along the direction, and the share of
    // that direction in the next.
    product: f32,
    step: f32,
    kept_direction: f32,
    // The stored vectors' shares in the last Gram-Schmidt pass, and the unit vectors' in both passes.
    projections: array<vec4<f32>, MAX_RESTART / 4u>,
    column: array<vec4<f32>, MAX_RESTART / 4u>,
    // Once finished, minus the weight of each stored vector in the correction.
    weights: array<vec4<f32>, MAX_RESTART / 4u>,
    // The cosine and sine of each Givens rotation.
    rotations: array<vec2<f32>, MAX_RESTART>,
    // The rotated right-hand side, for a first residual of norm 1.
    rotated: array<f32, MAX_RESTART + 1u>,
    // The rotated Hessenberg matrix, column after column.
    triangle: array<f32, MAX_RESTART * (MAX_RESTART + 1u) / 2u>,
}
