// Reductions over a workgroup, in a fixed order, so that a solve gives the same bits each time.

var<workgroup> shares: array<vec4<f32>, THREADS>;

// Sums the components, but takes the larger where `by_max` is set. Only thread 0 gets the whole result.
// Every thread must call it, and only once. Between barriers a thread writes its own entry, and reads one that no
// thread is writing.
fn reduce(thread: u32, value: vec4<f32>, by_max: vec4<bool>) -> vec4<f32> {
    var result = value;
    shares[thread] = result;
    for (var width = THREADS / 4u; width > 0u; width /= 4u) {
        workgroupBarrier();
        if thread < width {
            let a = shares[thread + width];
            let b = shares[thread + 2u * width];
            let c = shares[thread + 3u * width];
            result = select((result + a) + (b + c), max(max(result, a), max(b, c)), by_max);
            shares[thread] = result;
        }
    }
    return result;
}

fn sum_over_group(thread: u32, value: vec4<f32>) -> vec4<f32> {
    return reduce(thread, value, vec4(false));
}

// Takes a sum of squares and a max norm.
fn magnitude_over_group(thread: u32, value: vec2<f32>) -> vec4<f32> {
    return reduce(thread, vec4(value, 0.0, 0.0), vec4(false, true, false, false));
}
