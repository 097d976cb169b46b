// An entry of two lines that lie side by side, in one aligned access. pair_apart.wgsl has the same names.

alias Entry = vec2<f32>;

fn read_two(first: u32, row: u32) -> vec2<f32> {
    return source[entry_index(first, row) / 2u];
}

fn write_two(first: u32, row: u32, values: vec2<f32>, row_exists: bool) {
    if row_exists { destination[entry_index(first, row) / 2u] = values; }
}
