// What the stages of an in-place FFT share. src/backend/gpu/transform/stages.rs writes the stages themselves, unrolled.
//
// A workgroup takes TILE lines of ENTRIES entries. If they fit in workgroup memory it transforms them whole. Otherwise
// the first stages each pass through `scratch`, until PARTS blocks of BLOCK entries are left that do fit.
//
// No two butterflies of a stage share an entry, and after the first stage each writes exactly those that it read. So
// one barrier between stages is enough, and `source` and `destination` are never the same buffer.

struct Params {
    // This dispatch's share of the complex lines, and the real lines of the whole array.
    first_line: u32,
    lines: u32,
    real_lines: u32,
    // The distances between the entries of a line, and between slabs.
    inner: u32,
    slab: u32,
    // The rows that are read, which zeros then follow, and the rows that are written.
    read_first: u32,
    read_count: u32,
    write_first: u32,
    write_count: u32,
    gain: f32,
    adds: u32,
    zero: u32,
    // The distances in `spectra` between positions, and between lines.
    spectrum_strides: vec2<u32>,
    // Of the first and the last entry of a cosine transform, on the way in and on the way out.
    end_gains: vec2<f32>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> twiddles: array<Complex>;
@group(0) @binding(2) var<storage> source: array<Entry>;
@group(0) @binding(3) var<storage, read_write> destination: array<Entry>;
@group(0) @binding(4) var<storage, read_write> scratch: array<Complex>;

var<workgroup> tile: array<Complex, (TILE * BLOCK + 15u) / 16u * 16u>;

struct Line {
    in_tile: u32,
    in_dispatch: u32,
    in_array: u32,
}

struct Task {
    line: Line,
    butterfly: u32,
}

// Item `item` of a workgroup that has `each` butterflies of each of its lines.
// Neighbouring threads touch neighbouring memory: the next line if lines are strided, else the next butterfly.
fn task_of(group: u32, item: u32, each: u32) -> Task {
    let tiles = (params.lines + TILE - 1u) / TILE;
    var part = 0u;
    if PARTS > 1u { part = group / tiles; }
    let in_tile = select(item / each, item % TILE, STRIDED);
    let in_dispatch = (group - part * tiles) * TILE + in_tile;
    let butterfly = part * each + select(item % each, item / TILE, STRIDED);
    return Task(Line(in_tile, in_dispatch, params.first_line + in_dispatch), butterfly);
}

// The XOR spreads strides of a power of two over the memory banks.
fn tile_index(line: Line, position: u32) -> u32 {
    let in_block = select(position, position % BLOCK, PARTS > 1u);
    let index = select(line.in_tile * BLOCK + in_block, in_block * TILE + line.in_tile, STRIDED);
    return index ^ (((index >> 4u) ^ (index >> 8u)) & 15u);
}

fn scratch_index(line: Line, position: u32) -> u32 {
    return select(line.in_dispatch * ENTRIES + position, position * params.lines + line.in_dispatch, STRIDED);
}

fn read_tile(line: Line, position: u32) -> Complex { return tile[tile_index(line, position)]; }
fn write_tile(line: Line, position: u32, value: Complex) { tile[tile_index(line, position)] = value; }
fn read_scratch(line: Line, position: u32) -> Complex { return scratch[scratch_index(line, position)]; }
fn write_scratch(line: Line, position: u32, value: Complex) { scratch[scratch_index(line, position)] = value; }
