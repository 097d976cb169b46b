// The gain times b - product - mass M (u[m] - u[m-1]), rounded to f32.
// A Caputo or multistep derivative is part of the product, and the mass is then 0.

@group(0) @binding(4) var<storage> spatial_factors: array<Real>;
@group(0) @binding(5) var<storage> weights: array<Real>;
@group(0) @binding(6) var<storage> dense: array<Real>;
@group(0) @binding(7) var<storage, read_write> residual: array<f32>;
@group(0) @binding(8) var<storage> masses: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    var mass = real(params.mass);
    if HAS_MASSES { mass = mul(mass, masses[task.node]); }
    var before = before_first_step(task);
    var products = products_of(task);
    for (var m = task.first; m < task.end; m++) {
        let at = m * params.frame + task.node;
        let now = solution[at];
        var sum = mul(mass, add(before, -now));
        if m < params.product_steps { sum = add(sum, -next_product(&products, m)); }
        if HAS_DENSE { sum = add(sum, dense[at]); }
        for (var index = 0u; index < params.spatial_factors; index++) {
            let weight = weights[m * params.spatial_factors + index];
            sum = add(sum, mul(weight, spatial_factors[index * params.frame + task.node]));
        }
        residual[at] = params.gain * narrow(sum);
        before = now;
    }
}
