// The DCT-I. The FFT of the even extension, with its two ends doubled, is twice the cosine sums.

const CELLS = LENGTH / 2u;

fn is_end(row: u32) -> bool {
    return row == 0u || row == CELLS;
}

fn read_source(line: Line, position: u32) -> Complex {
    let row = min(position, LENGTH - position);
    return select(1.0, 2.0 * params.end_gains.x, is_end(row)) * read_row(line, row);
}

fn write_destination(line: Line, mode: u32, value: Complex) {
    write_row(line, folded(mode), select(1.0, params.end_gains.y, is_end(mode)) * value, is_needed(mode));
}
