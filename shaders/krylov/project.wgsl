// Adds up the shares from dots.wgsl. A workgroup serves four basis vectors.

struct Params {
    groups: u32,
    is_second_pass: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read_write> state: State;
@group(0) @binding(2) var<storage> partials: array<vec4<f32>>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    var sums = vec4(0.0);
    for (var share = thread; share < params.groups; share += THREADS) {
        sums += partials[group.x * params.groups + share];
    }
    let products = sum_over_group(thread, sums);
    if thread != 0u {
        return;
    }
    let first = 4u * group.x;
    let gains = vec4(gain_of(first), gain_of(first + 1u), gain_of(first + 2u), gain_of(first + 3u));
    let total = gains * products;
    state.projections[group.x] = gains * total;
    if params.is_second_pass == 0u {
        state.column[group.x] = total;
    } else if state.iterations >= state.first_repeated {
        state.column[group.x] += total;
    }
}
