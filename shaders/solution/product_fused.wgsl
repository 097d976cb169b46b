// K H u for a stencil, straight from the solution. The neighbours come from the cache.

const STENCIL_BINDING = 9u;

struct Frame {
    is_start: bool,
    step: u32,
}

fn value_at(frame: Frame, node: u32) -> Real {
    if frame.is_start {
        return params.rescale * start[node];
    }
    return solution[frame.step * params.frame + node];
}

struct Products {
    place: Place,
    coefficients: Star,
    before: Star,
}

fn products_of(task: Task) -> Products {
    let place = place_of(task.node);
    let before = Frame(task.first == 0u, min(task.first, params.steps) - 1u);
    return Products(place, coefficients_at(place), values_at(before, place));
}

fn mean_sides(now: Sides, before: Sides) -> Sides {
    return Sides(mean_of(now.above, before.above), mean_of(now.below, before.below));
}

// Steps must be asked for in order.
fn next_product(products: ptr<function, Products>, m: u32) -> Real {
    let place = (*products).place;
    let before = (*products).before;
    let now = values_at(Frame(false, m), place);
    (*products).before = now;
    let centre = mean_of(now.centre, before.centre);
    let mean = Star(centre, mean_sides(now.x, before.x), mean_sides(now.y, before.y), mean_sides(now.z, before.z));
    return stencil_product(place, (*products).coefficients, mean);
}
