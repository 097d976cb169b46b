// Adds LOAD_SIGN times each site's load to a vector, and its derivatives to their diagonals.

@group(0) @binding(6) var<storage, read_write> loads: array<Real>;
@group(0) @binding(7) var<storage, read_write> diagonals: array<f32>;

// Before they are weighed.
struct Response {
    load: Wide,
    own_derivative: Wide,
    other_derivative: Wide,
}

fn note_violation(distance: Wide) {
    raise(VIOLATION, select(FAR_VIOLATION, abs(plain(doubled(distance, -params.unit_exponent)).x), is_finite(distance)));
}

// It is finite, and not negative where the law forbids that.
fn valid_coefficient(site: Site, u: Wide) -> Coefficient {
    var result = Coefficient(ZERO, ZERO);
    // A loop, so that the formula is compiled only once.
    for (var attempt = 0; attempt < 2; attempt++) {
        result = coefficient(site, either(u, ZERO, attempt > 0));
        if is_finite(result.value) {
            note_violation(either(ZERO, u, attempt > 0));
            result.derivative = either(ZERO, result.derivative, attempt == 0 && is_finite(result.derivative));
            break;
        } else if attempt > 0 || !is_negative(u) {
            note_violation(FAULT);
            return Coefficient(ZERO, ZERO);
        }
    }
    if LAW == EXCHANGE && is_negative(result.value) {
        note_violation(quotient(result.value, result.derivative));
        return Coefficient(ZERO, ZERO);
    }
    return result;
}

fn mean_at(site: Site, entry: u32) -> Real {
    return add(mul(params.theta, unknown(site.step + 1u, entry)), mul(params.rest_of_theta, unknown(site.step, entry)));
}

// A negative conductivity is taken as zero. Its slope shows how far off a valid u is.
fn not_negative(form: Coefficient, x: Wide, value: Wide) -> Wide {
    if LAW != CONDUCTION || !is_negative(value) {
        return value;
    }
    if ENDS_AT_ZERO {
        note_violation(FAULT);
    } else {
        let step = times(sum(of_abs(sum(params.offset, x)), in_problem_units(ONE.digits)), RELATIVE_STEP);
        let rise = difference(integrand(form, tabulated(sum(x, step))), value);
        note_violation(quotient(product(value, step), rise));
    }
    return ZERO;
}

// Storage and conduction both integrate their coefficient from the other end to the node's own u.
fn integrated(site: Site, other: Wide, own: Wide) -> Response {
    let form = coefficient(site, ZERO);
    let ends = array(tabulated(other), tabulated(own));
    let beyond = of_max(beyond_domain(other), beyond_domain(own));
    let total = integral(form, ends[0], ends[1], difference(own, other));
    let at_other = not_negative(form, other, integrand(form, ends[0]));
    let at_own = not_negative(form, own, integrand(form, ends[1]));
    if !is_finite(total) || (LAW == STORAGE && (is_negative(at_own) || is_zero(at_own) || !is_zero(beyond))) {
        note_violation(FAULT);
        return Response(ZERO, ZERO, ZERO);
    }
    note_violation(beyond);
    let runs_uphill = LAW == CONDUCTION && is_negative(total) != is_below(own, other) && (is_zero(at_own) || is_zero(at_other));
    let load = either(negative(total), ZERO, runs_uphill);
    return Response(load, difference(at_own, either(ZERO, at_other, HAS_NEIGHBOURS)), at_other);
}

fn respond(site: Site, entry: u32) -> Response {
    if LAW == STORAGE {
        return integrated(site, in_problem_units(unknown(site.step, entry)), in_problem_units(unknown(site.step + 1u, entry)));
    }
    let mean = in_problem_units(mean_at(site, entry));
    var partner = given_partner(site);
    if HAS_NEIGHBOURS {
        partner = in_problem_units(mean_at(site, rows[params.sites + site.index]));
    }
    if LAW == CONDUCTION {
        return integrated(site, partner, mean);
    }
    let load = local_load(valid_coefficient(site, sum(params.offset, mean)), difference(partner, mean));
    let has_free_growth = HAS_FREE_GROWTH && is_below(ZERO, load.derivative);
    raise(FREE_GROWTH, f32(has_free_growth));
    return Response(load.value, either(negative(load.derivative), load.derivative, has_free_growth && params.reflects != 0u), ZERO);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let site = site_of(group, thread);
    if site.step >= params.steps {
        return;
    }
    let entry = rows[site.index];
    let at = site.step * params.frame + entry;
    let response = respond(site, entry);
    let weight = product(params.gain, column(site, 0u));
    let load = product(weight, response.load);
    note_violation(either(FAULT, ZERO, is_finite(load)));
    loads[at] = add(loads[at], LOAD_SIGN * plain(doubled(load, -params.unit_exponent)));
    if HAS_JACOBIAN {
        diagonals[params.own_diagonal + at] += plain(product(weight, response.own_derivative)).x;
    }
    if HAS_NEIGHBOURS || LAW == STORAGE {
        diagonals[params.other_diagonal + at] += plain(product(weight, response.other_derivative)).x;
    }
}
