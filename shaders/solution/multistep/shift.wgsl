// Moves a sequence on by some steps, so that the last EARLIER of its slots become the earlier ones.

struct Params {
    frame: u32,
    steps: u32,
    // For the window's slots, in high and low parts.
    gain: vec2<f32>,
    // For the earlier slots. It is a power of two.
    rescale: f32,
    zero: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> earlier: array<Real>;
@group(0) @binding(2) var<storage> window: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let node = thread_index(group, thread);
    if node >= params.frame {
        return;
    }
    // From the oldest on, so that each slot has moved before it is overwritten.
    for (var slot = 0u; slot < EARLIER; slot++) {
        let later = slot + params.steps;
        var value = Real();
        if later < EARLIER {
            value = params.rescale * earlier[later * params.frame + node];
        } else {
            value = mul(real(params.gain), window[(later - EARLIER) * params.frame + node]);
        }
        earlier[slot * params.frame + node] = value;
    }
}
