// Each workgroup's largest distance between the solution and a weighted sum of spatial factors.

@group(0) @binding(1) var<storage> solution: array<Real>;
@group(0) @binding(2) var<storage> spatial_factors: array<Real>;
@group(0) @binding(3) var<storage> weights: array<Real>;
@group(0) @binding(4) var<storage, read_write> partials: array<vec4<f32>>;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let task = task_of(group, thread);
    var own = 0.0;
    for (var m = task.first; m < task.end; m++) {
        var gap = -solution[m * params.frame + task.node];
        for (var index = 0u; index < params.spatial_factors; index++) {
            let weight = weights[m * params.spatial_factors + index];
            gap = add(gap, mul(weight, spatial_factors[index * params.frame + task.node]));
        }
        own = max(own, abs(narrow(gap)));
    }
    let largest = reduce(thread, vec4(own), vec4(true));
    if thread == 0u && task.first < task.end {
        partials[group_index(group)] = largest;
    }
}
