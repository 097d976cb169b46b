// What the kernels on a layer of sites share. A thread takes one site in one step.
// discretize/terms/response.rs is the twin of this folder. The host writes `coefficient` and `given_partner`.

struct Params {
    // What u has more than the unknown.
    offset: Wide,
    // Turns what the volumes give into its share of the equation.
    gain: Wide,
    // High and low parts.
    theta: vec2<f32>,
    rest_of_theta: vec2<f32>,
    frame: u32,
    steps: u32,
    sites: u32,
    zero: u32,
    inputs_per_step: u32,
    // Where the layer's diagonals start among those of the Jacobian.
    own_diagonal: u32,
    other_diagonal: u32,
    // A power of two that takes `start` to this window's unit.
    rescale: f32,
    unit_exponent: f32,
    // Of the correction.
    change_gain: f32,
    // Where this dispatch starts among the layer's sites in all steps.
    first_thread: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> start: array<Real>;
@group(0) @binding(2) var<storage> solution: array<Real>;
// The entry of each site, and then that of each neighbour.
@group(0) @binding(3) var<storage> rows: array<u32>;
// The tables, and then from FIRST_COLUMN on the weights and the other columns.
@group(0) @binding(4) var<storage> data: array<Wide>;
@group(0) @binding(5) var<storage> step_inputs: array<Wide>;

struct Site {
    index: u32,
    step: u32,
}

struct Coefficient {
    value: Wide,
    derivative: Wide,
}

fn site_of(group: vec3<u32>, thread: u32) -> Site {
    let index = params.first_thread + thread_index(group, thread);
    return Site(index % params.sites, index / params.sites);
}

fn column(site: Site, number: u32) -> Wide { return data[FIRST_COLUMN + number * params.sites + site.index]; }
fn step_number(site: Site, index: u32) -> Wide { return step_inputs[site.step * params.inputs_per_step + index]; }
fn step_column(site: Site, number: u32) -> Wide {
    return step_number(site, STEP_NUMBERS + number * params.sites + site.index);
}

// The unknown after so many of the window's steps.
fn unknown(done: u32, entry: u32) -> Real {
    if done == 0u {
        return params.rescale * start[entry];
    }
    return solution[(done - 1u) * params.frame + entry];
}

fn in_problem_units(a: Real) -> Wide { return wide(a, params.unit_exponent, 0.0); }

// How many of a table's first numbers, one from each of its pieces, are at most x.
fn pieces_up_to(first: u32, stride: u32, count: u32, x: Wide) -> u32 {
    var low = 0u;
    var high = count;
    while low < high {
        let middle = (low + high) / 2u;
        if is_below(x, data[first + middle * stride]) { high = middle; } else { low = middle + 1u; }
    }
    return low;
}

// Each straight piece has an argument, its value there and a slope. The first holds below the others.
fn look_up(first: u32, pieces: u32, x: Wide) -> Wide {
    let at = first + 3u * pieces_up_to(first + 3u, 3u, pieces - 1u, x);
    return sum(data[at + 1u], product(data[at + 2u], difference(x, data[at])));
}

// The antiderivative of a capacity's factor with u, and that factor, at a value of the unknown.
fn content(x: Wide) -> Coefficient {
    let count = pieces_up_to(FIRST_PANEL, PANEL_NUMBERS, PANELS + 1u, x);
    if count == 0u || count > PANELS {
        return Coefficient(FAULT, FAULT);
    }
    let at = FIRST_PANEL + (count - 1u) * PANEL_NUMBERS;
    let position = product(difference(x, data[at + 1u]), data[at + 2u]);
    var value = ZERO;
    var derivative = ZERO;
    for (var power = at + PANEL_NUMBERS - 1u; power > at + 2u; power--) {
        derivative = sum(product(derivative, position), value);
        value = sum(product(value, position), data[power]);
    }
    return Coefficient(value, product(derivative, data[at + 2u]));
}
