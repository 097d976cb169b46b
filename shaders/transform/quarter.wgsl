// What the two quarter-wave transforms share.

const CELLS = LENGTH / 2u;

// exp(-i pi j / LENGTH) at position j, and its conjugate at LENGTH - j.
@group(0) @binding(5) var<storage> weights: array<Complex>;

// The row that lies so far from the free end. The held end is padding.
fn row_at(distance: u32) -> u32 {
    return select(distance, CELLS - distance, DIRICHLET_LOW);
}
