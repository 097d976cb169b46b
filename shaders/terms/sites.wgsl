// What the kernels on a layer of sites share. A thread takes one site in one step.
// discretize/terms/response.rs is the twin of this folder. The host writes `coefficient` and `given_partner`.

struct Params {
    // What u has more than the unknown.
    offset: Wide,
    // Turns what the volumes give into its share of the equation.
    gain: Wide,
    // Takes a site's weight to its part in the Jacobian's diagonal.
    gain_of_uptake: Wide,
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
    // Whether a derivative that shows growth changes its sign.
    reflects: u32,
    // The entries of a diagonal.
    diagonal: u32,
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

// The antiderivative of g, in two parts, and g itself.
struct Tabulated {
    base: Wide,
    rise: Wide,
    value: Wide,
}

// At a value of the unknown. Each panel has its lower end, origin, reciprocal width, base and powers.
fn tabulated(x: Wide) -> Tabulated {
    if !HAS_TABLE {
        return Tabulated(ZERO, ZERO, ZERO);
    }
    let at = FIRST_PANEL + pieces_up_to(FIRST_PANEL + PANEL_NUMBERS, PANEL_NUMBERS, JOINTS, x) * PANEL_NUMBERS;
    let position = product(difference(x, data[at + 1u]), data[at + 2u]);
    var polynomial = ZERO;
    var derivative = ZERO;
    for (var power = at + PANEL_NUMBERS - 1u; power > at + 3u; power--) {
        polynomial = sum(product(polynomial, position), data[power]);
        derivative = sum(product(derivative, position), polynomial);
    }
    let value = product(derivative, data[at + 2u]);
    return Tabulated(data[at + 3u], product(polynomial, position), either(value, ZERO, ENDS_AT_ZERO && is_negative(value)));
}

// How far the unknown lies beyond where g is valid.
fn beyond_domain(x: Wide) -> Wide {
    if !HAS_TABLE {
        return ZERO;
    }
    let below = difference(data[FIRST_PANEL + PANEL_NUMBERS], x);
    return of_max(of_max(below, difference(x, data[FIRST_PANEL + JOINTS * PANEL_NUMBERS])), ZERO);
}

// For a capacity or a conductivity, `form` is the coefficient at zero: its rest, and as the derivative its factor of g.
fn integrand(form: Coefficient, at: Tabulated) -> Wide { return sum(product(form.derivative, at.value), form.value); }

fn integral(form: Coefficient, start: Tabulated, end: Tabulated, width: Wide) -> Wide {
    let rise = sum(difference(end.base, start.base), difference(end.rise, start.rise));
    return sum(product(form.derivative, rise), product(form.value, width));
}

fn times(a: Wide, factor: f32) -> Wide { return product(a, wide(Real(factor, 0.0), 0.0, 0.0)); }

// The load of a source or an exchange, and its derivative. `gap` leads to the partner.
fn local_load(own: Coefficient, gap: Wide) -> Coefficient {
    if LAW == SOURCE {
        return own;
    }
    return Coefficient(product(own.value, gap), difference(product(own.derivative, gap), own.value));
}
