// A workgroup takes two combinations over its share of the nodes, and finds minus the least and the greatest of each.
// Successive workgroups have the same share, so that they find its slots in the cache.

struct Params {
    frame: u32,
    rows: u32,
    shares: u32,
    zero: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> partials: array<vec4<f32>>;

// Near the end of f32's range, since a shader cannot be trusted with an infinity.
const BELOW_ALL = -3e38f;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let pairs = (params.rows + 1u) / 2u;
    let pair = group_index(group) % pairs;
    let share = group_index(group) / pairs;
    let end = min((share + 1u) * NODES_IN_A_SHARE, params.frame);
    var own = vec4(BELOW_ALL);
    for (var node = share * NODES_IN_A_SHARE + thread; node < end; node += THREADS) {
        let first = narrow(combination_at(2u * pair, node));
        let second = narrow(combination_at(min(2u * pair + 1u, params.rows - 1u), node));
        own = max(own, vec4(-first, first, -second, second));
    }
    let largest = reduce(thread, own, vec4(true));
    if thread == 0u && share < params.shares {
        partials[pair * params.shares + share] = largest;
    }
}
