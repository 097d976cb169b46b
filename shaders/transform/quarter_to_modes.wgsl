// The DCT-III. The twiddles shift every frequency of the even extension by a half.

fn read_source(line: Line, position: u32) -> Complex {
    return times(read_row(line, row_at(min(position, LENGTH - position))), weights[position]);
}

fn write_destination(line: Line, mode: u32, value: Complex) {
    write_row(line, row_at(folded(mode)), value, is_needed(mode));
    write_row(line, row_at(CELLS), Complex(), mode == 0u);
}
