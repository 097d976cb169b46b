// The largest growth and domain violation so far. They are never negative, so their bits order as they do, and the
// order in which threads raise them plays no part.

@group(0) @binding(DIAGNOSTICS_BINDING) var<storage, read_write> diagnostics: array<atomic<u32>>;

const GROWTH = 0u;
const VIOLATION = 1u;
// 1 if there is any.
const FREE_GROWTH = 2u;

fn raise(slot: u32, value: f32) {
    if value > 0.0 && bitcast<u32>(value) > atomicLoad(&diagnostics[slot]) {
        atomicMax(&diagnostics[slot], bitcast<u32>(value));
    }
}
