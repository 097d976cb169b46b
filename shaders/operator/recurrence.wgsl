// The theta method's blocks in O(M): (mass + theta mu) y[m] = (mass - (1 - theta) mu) y[m-1] + q[m] for each mode,
// with q[m] = weights.x p[m] + weights.y p[m-1]. Without SOLVES, the result is q itself.
//
// A thread takes one mode through one chunk of steps. With several chunks this is a scan in three dispatches:
// with ONLY_ENDS it finds where each chunk would end from zero, scan.wgsl turns those into starts, and then it solves.

struct Params {
    modes: u32,
    steps: u32,
    chunk: u32,
    mass: f32,
    weights: vec2<f32>,
    theta: f32,
    // 2 theta - 1, rounded once.
    excess: f32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> source: array<f32>;
@group(0) @binding(2) var<storage, read_write> destination: array<f32>;
@group(0) @binding(3) var<storage> eigenvalues: array<f32>;
// With MINUS_SEPARABLE, p is the source less mu times this.
@group(0) @binding(4) var<storage> separable_input: array<f32>;
// For each chunk and mode: y, and the share of its start that the chunk loses.
@group(0) @binding(5) var<storage, read_write> chunks: array<vec2<f32>>;
// With HAS_MASSES, each mode's factor of the mass.
@group(0) @binding(6) var<storage> masses: array<f32>;

fn p_at(index: u32, mu: f32) -> f32 {
    if MINUS_SEPARABLE {
        return source[index] - mu * separable_input[index];
    }
    return source[index];
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let index = thread_index(group, thread);
    let mode = index % params.modes;
    let first = index / params.modes * params.chunk;
    if first >= params.steps {
        return;
    }
    let mu = eigenvalues[mode];
    var mass = params.mass;
    if HAS_MASSES { mass *= masses[mode]; }
    let gain = 1.0 / (mass + params.theta * mu);
    // A step multiplies by direction * (1 - loss). The factor itself would round to 1 or -1.
    let below_minus_one = 2.0 * mass + params.excess * mu;
    let direction = select(-1.0, 1.0, mu <= below_minus_one);
    let loss = gain * min(mu, below_minus_one);

    var p_before = 0.0;
    var y = 0.0;
    var lost = 0.0;
    if first > 0u {
        p_before = p_at((first - 1u) * params.modes + mode, mu);
        if SOLVES && !ONLY_ENDS { y = chunks[index].x; }
    }
    let end = min(first + params.chunk, params.steps);
    for (var four = first; four < end; four += 4u) {
        // The loads of four steps are in flight together, which a card needs where modes are few.
        let at = min(four + vec4(0u, 1u, 2u, 3u), vec4(end - 1u)) * params.modes + mode;
        let p = vec4(p_at(at.x, mu), p_at(at.y, mu), p_at(at.z, mu), p_at(at.w, mu));
        let q = params.weights.x * p + params.weights.y * vec4(p_before, p.xyz);
        p_before = p.w;
        for (var step = 0u; step < 4u; step++) {
            if four + step < end {
                y = direction * y + (gain * q[step] - direction * loss * y);
                lost += loss - loss * lost;
                if !ONLY_ENDS { destination[at[step]] = select(q[step], y, SOLVES); }
            }
        }
    }
    if ONLY_ENDS { chunks[index] = vec2(y, lost); }
}
