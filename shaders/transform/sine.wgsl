// The DST-I. The FFT of the odd extension is -2i times the sine sums.

const CELLS = LENGTH / 2u;

fn read_source(line: Line, position: u32) -> Complex {
    let row = min(position, LENGTH - position) % CELLS;
    let value = read_row(line, row);
    return select(select(value, -value, position > CELLS), Complex(), row == 0u);
}

fn write_destination(line: Line, mode: u32, value: Complex) {
    let sums = select(-turned(value), turned(value), mode > CELLS);
    write_row(line, folded(mode), select(sums, Complex(), mode == 0u), is_needed(mode) && mode != CELLS);
}
