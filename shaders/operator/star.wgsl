// A node, its neighbours along AXES axes, and the stencil's product there as differences of fluxes.
// The shader has a Layout in its params, and says with value_at what a Frame holds.

@group(0) @binding(STENCIL_BINDING) var<storage> diagonal: array<Real>;
@group(0) @binding(STENCIL_BINDING + 1u) var<storage> x_edges: array<Real>;
@group(0) @binding(STENCIL_BINDING + 2u) var<storage> y_edges: array<Real>;
@group(0) @binding(STENCIL_BINDING + 3u) var<storage> z_edges: array<Real>;

struct Sides {
    above: Real,
    below: Real,
}

// A number for a node, and for each of its neighbours or the edges to them.
struct Star {
    centre: Real,
    x: Sides,
    y: Sides,
    z: Sides,
}

struct Place {
    node: u32,
    above: vec3<u32>,
    below: vec3<u32>,
    is_padding: bool,
}

fn place_of(node: u32) -> Place {
    let grid = params.grid;
    let position = vec3(node) / grid.strides % grid.shape;
    // Every line closes on itself. Unless it is periodic, that leads to padding, or along an edge of 0.
    let span = (grid.shape - 1u) * grid.strides;
    let above = select(node + grid.strides, node - span, position + 1u == grid.shape);
    let below = select(node - grid.strides, node + span, position == vec3(0u));
    return Place(node, above, below, any(position == grid.padding));
}

fn coefficients_at(place: Place) -> Star {
    var star = Star();
    if HAS_DIAGONAL { star.centre = diagonal[place.node]; }
    if AXES > 0u { star.x = Sides(x_edges[place.node], x_edges[place.below.x]); }
    if AXES > 1u { star.y = Sides(y_edges[place.node], y_edges[place.below.y]); }
    if AXES > 2u { star.z = Sides(z_edges[place.node], z_edges[place.below.z]); }
    return star;
}

fn values_at(frame: Frame, place: Place) -> Star {
    var star = Star();
    star.centre = value_at(frame, place.node);
    if AXES > 0u { star.x = Sides(value_at(frame, place.above.x), value_at(frame, place.below.x)); }
    if AXES > 1u { star.y = Sides(value_at(frame, place.above.y), value_at(frame, place.below.y)); }
    if AXES > 2u { star.z = Sides(value_at(frame, place.above.z), value_at(frame, place.below.z)); }
    return star;
}

fn outflow(edges: Sides, centre: Real, values: Sides) -> Real {
    return add(mul(edges.above, add(centre, -values.above)), mul(edges.below, add(centre, -values.below)));
}

fn stencil_product(place: Place, coefficients: Star, values: Star) -> Real {
    var sum = Real();
    if AXES > 0u { sum = outflow(coefficients.x, values.centre, values.x); }
    if AXES > 1u { sum = add(sum, outflow(coefficients.y, values.centre, values.y)); }
    if AXES > 2u { sum = add(sum, outflow(coefficients.z, values.centre, values.z)); }
    if HAS_DIAGONAL && AXES > 0u { sum = add(sum, mul(coefficients.centre, values.centre)); }
    if HAS_DIAGONAL && AXES == 0u { sum = mul(coefficients.centre, values.centre); }
    return select(sum, Real(), place.is_padding);
}
