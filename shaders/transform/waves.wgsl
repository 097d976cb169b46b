// What the changes of basis share. Two real lines ride as one complex line, and the FFT takes one whole period of
// them. src/backend/waves.rs has the bases.

fn entry_index(real_line: u32, row: u32) -> u32 {
    return real_line / INNER * params.slab + real_line % INNER + row * INNER;
}

fn read_row(line: Line, row: u32) -> Complex {
    return read_two(2u * line.in_array, row);
}

// Rounding leaks between the lines, and padding must stay exactly zero.
fn write_row(line: Line, row: u32, value: Complex, row_exists: bool) {
    let lines = 2u * line.in_array + vec2(0u, 1u);
    let in_last = lines % SIDEWAYS_LENS.x == SIDEWAYS_PADDING.xx;
    let in_first = lines / SIDEWAYS_LENS.x % SIDEWAYS_LENS.y == SIDEWAYS_PADDING.yy;
    write_two(lines.x, row, select(params.gain * value, Complex(), in_last | in_first), row_exists);
}

// The lower of a mode and its mirror image.
fn folded(mode: u32) -> u32 {
    return min(mode, LENGTH - MODE_SHIFT - mode);
}

// Whether it is the lower, or else stands in for a mirror image whose block is not made.
fn is_needed(mode: u32) -> bool {
    return mode == folded(mode) || (2u * mode + MODE_SHIFT) % FIRST_RADIX != 0u;
}
