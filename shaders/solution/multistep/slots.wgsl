// Combinations of the slots of a sequence: EARLIER frames, oldest first, and then those of a window.

@group(0) @binding(3) var<storage> earlier: array<Real>;
@group(0) @binding(4) var<storage> window: array<Real>;
// For each combination, its first slot and where its weights start, and one more for where the last ends.
// Then come the bits of the weights' high and low parts.
@group(0) @binding(5) var<storage> table: array<vec2<u32>>;

fn slot_at(slot: u32, node: u32) -> Real {
    if slot < EARLIER {
        return earlier[slot * params.frame + node];
    }
    return window[(slot - EARLIER) * params.frame + node];
}

fn combination_at(row: u32, node: u32) -> Real {
    var slot = table[row].x;
    var sum = Real();
    for (var at = table[row].y; at < table[row + 1u].y; at++) {
        sum = add(sum, mul(real(bitcast<vec2<f32>>(table[at])), slot_at(slot, node)));
        slot++;
    }
    return sum;
}
