// Each workgroup's share of the inner products of one vector with four others. The host adds the shares up.

@group(0) @binding(5) var<storage> other: array<Real>;
@group(0) @binding(6) var<storage, read_write> partials: array<mat4x2<f32>>;

var<workgroup> shares: array<mat4x2<f32>, THREADS>;

fn sums(a: mat4x2<f32>, b: mat4x2<f32>) -> mat4x2<f32> {
    return mat4x2(add(a[0], b[0]), add(a[1], b[1]), add(a[2], b[2]), add(a[3], b[3]));
}

// Between barriers a thread writes its own entry, and reads one that no thread is writing.
@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    var own = mat4x2<f32>();
    for (var entry = group.x * THREADS + thread; entry < params.entries; entry += params.groups * THREADS) {
        let values = four_at(entry);
        let factor = other[entry];
        let products = mat4x2(mul(factor, values[0]), mul(factor, values[1]), mul(factor, values[2]), mul(factor, values[3]));
        own = sums(own, products);
    }
    shares[thread] = own;
    for (var width = THREADS / 2u; width > 0u; width /= 2u) {
        workgroupBarrier();
        if thread < width {
            own = sums(own, shares[thread + width]);
            shares[thread] = own;
        }
    }
    if thread == 0u {
        partials[params.first + group.x] = own;
    }
}
