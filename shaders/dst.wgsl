// The ends of the DST-I. Two real lines ride as one complex line, extended oddly to LENGTH = 2 * cells.
// Its FFT is -2i times their sine sums.

const CELLS = LENGTH / 2u;

fn read_source(line: Line, position: u32) -> Complex {
    let row = min(position, LENGTH - position);
    let first = 2u * line.in_array;
    // An odd line out rides with itself.
    let second = min(first + 1u, params.real_lines - 1u);
    let value = complex(source[entry_index(first, row % CELLS)], source[entry_index(second, row % CELLS)]);
    return select(select(value, -value, position > CELLS), Complex(), row % CELLS == 0u);
}

fn is_padding(real_line: u32) -> bool {
    let cells = max(params.padded_axes, vec2(1u));
    let position = vec2(real_line, real_line / cells.x) % cells;
    return any((params.padded_axes != vec2(0u)) & (position == vec2(0u)));
}

// Rounding leaks between the two lines, and padding must stay exactly zero.
fn write_mode(real_line: u32, mode: u32, value: Real) {
    destination[entry_index(real_line, mode)] = select(params.gain * value, Real(), mode == 0u || is_padding(real_line));
}

fn write_destination(line: Line, mode: u32, value: Complex) {
    let first = 2u * line.in_array;
    write_mode(first, mode, -im(value));
    if first + 1u < params.real_lines {
        write_mode(first + 1u, mode, re(value));
    }
}
