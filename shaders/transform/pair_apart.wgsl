// An entry of any two successive lines. A line past the last repeats it, and is not written.

alias Entry = f32;

fn read_two(first: u32, row: u32) -> vec2<f32> {
    let second = min(first + 1u, params.real_lines - 1u);
    return vec2(source[entry_index(first, row)], source[entry_index(second, row)]);
}

fn write_two(first: u32, row: u32, values: vec2<f32>, row_exists: bool) {
    if row_exists {
        // Where there is no second line, the first overwrites it.
        destination[entry_index(min(first + 1u, params.real_lines - 1u), row)] = values.y;
        destination[entry_index(first, row)] = values.x;
    }
}
