// Ends every submission, so that the host can tell whether all of them ran.

@group(0) @binding(1) var<storage, read_write> tally: u32;

@compute @workgroup_size(1)
fn main() {
    tally += 1u;
}
