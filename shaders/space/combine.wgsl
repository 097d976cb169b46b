// A weighted sum of four vectors.

@group(0) @binding(5) var<storage, read_write> sums: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let entry = thread_index(group, thread);
    if entry >= params.entries {
        return;
    }
    let values = four_at(entry);
    let early = add(mul(params.weights[0].xy, values[0]), mul(params.weights[0].zw, values[1]));
    let late = add(mul(params.weights[1].xy, values[2]), mul(params.weights[1].zw, values[3]));
    var sum = add(early, late);
    if params.adds != 0u { sum = add(sum, sums[entry]); }
    sums[entry] = sum;
}
