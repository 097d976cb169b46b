// The DCT-II. The modes are mirrored between two entries, and the twiddles take that half step back.

fn read_source(line: Line, position: u32) -> Complex {
    return read_row(line, row_at(min(position, LENGTH - 1u - position)));
}

fn write_destination(line: Line, node: u32, value: Complex) {
    write_row(line, row_at(folded(node)), times(value, weights[node]), is_needed(node));
}
