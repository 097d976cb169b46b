// The links of a stencil as BANDS diagonals of its matrix. Link i of a band joins node i to the one that lies the
// band's offset further on. The kernel has `params.offsets`, `params.nodes` and `source`.

// One frame for each band, which is zero where a node has no such neighbour.
@group(0) @binding(1) var<storage> links: array<f32>;

// A node's neighbours below and above in one band, and the links to them.
struct Pair {
    nodes: vec2<u32>,
    links: vec2<f32>,
}

// Named members stay in registers, where an array might not.
struct Star {
    a: Pair,
    b: Pair,
    c: Pair,
    d: Pair,
    e: Pair,
    f: Pair,
}

fn pair_of(node: u32, band: u32, offset: u32) -> Pair {
    if band >= BANDS { return Pair(); }
    let has_below = node >= offset;
    let nodes = vec2(select(node, node - offset, has_below), min(node + offset, params.nodes - 1u));
    let start = band * params.nodes;
    return Pair(nodes, vec2(select(0.0, links[start + nodes.x], has_below), links[start + node]));
}

fn star_of(node: u32) -> Star {
    let early = params.offsets[0];
    let late = params.offsets[1];
    return Star(
        pair_of(node, 0u, early.x),
        pair_of(node, 1u, early.y),
        pair_of(node, 2u, early.z),
        pair_of(node, 3u, early.w),
        pair_of(node, 4u, late.x),
        pair_of(node, 5u, late.y),
    );
}

fn inflow_of_pair(pair: Pair, start: u32, own: f32) -> f32 {
    return dot(pair.links, vec2(source[start + pair.nodes.x], source[start + pair.nodes.y]) - own);
}

// The sum of link * (other - own), in the frame of the source that begins at `start`.
fn inflow(star: Star, start: u32, own: f32) -> f32 {
    var sum = 0.0;
    if BANDS > 0u { sum += inflow_of_pair(star.a, start, own); }
    if BANDS > 1u { sum += inflow_of_pair(star.b, start, own); }
    if BANDS > 2u { sum += inflow_of_pair(star.c, start, own); }
    if BANDS > 3u { sum += inflow_of_pair(star.d, start, own); }
    if BANDS > 4u { sum += inflow_of_pair(star.e, start, own); }
    if BANDS > 5u { sum += inflow_of_pair(star.f, start, own); }
    return sum;
}
