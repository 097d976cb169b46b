// The values of the first vector at some entries.

@group(0) @binding(5) var<storage> entries: array<u32>;
@group(0) @binding(6) var<storage, read_write> values: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let index = thread_index(group, thread);
    if index < params.entries {
        values[params.first + index] = vector_0[entries[index]];
    }
}
