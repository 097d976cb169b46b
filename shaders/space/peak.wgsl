// The entry at which the first vector has its largest magnitude, in each workgroup's share. The host picks among those.

// The bits of the magnitude, which order as it does and put a NaN on top, and then the entry.
@group(0) @binding(5) var<storage, read_write> partials: array<vec2<u32>>;

var<workgroup> shares: array<vec2<u32>, THREADS>;

fn higher(a: vec2<u32>, b: vec2<u32>) -> vec2<u32> {
    return select(a, b, b.x > a.x);
}

// Between barriers a thread writes its own entry, and reads one that no thread is writing.
@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    var own = vec2(0u);
    for (var entry = group.x * THREADS + thread; entry < params.entries; entry += params.groups * THREADS) {
        own = higher(own, vec2(bitcast<u32>(narrow(vector_0[entry])) & 0x7fffffffu, entry));
    }
    shares[thread] = own;
    for (var width = THREADS / 2u; width > 0u; width /= 2u) {
        workgroupBarrier();
        if thread < width {
            own = higher(own, shares[thread + width]);
            shares[thread] = own;
        }
    }
    if thread == 0u {
        partials[params.first + group.x] = own;
    }
}
