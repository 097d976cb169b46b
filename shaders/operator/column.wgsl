// The first column of rate T, for the open window's multistep scheme.

struct Column {
    // The weights that are not zero.
    len: u32,
    weights: array<f32>,
}

@group(0) @binding(3) var<storage> column: Column;
