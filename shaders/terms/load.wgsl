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
    if (LAW == EXCHANGE || LAW == CONDUCTION) && is_negative(result.value) {
        note_violation(quotient(result.value, result.derivative));
        return Coefficient(ZERO, ZERO);
    }
    return result;
}

fn mean_at(site: Site, entry: u32) -> Real {
    return add(mul(params.theta, unknown(site.step + 1u, entry)), mul(params.rest_of_theta, unknown(site.step, entry)));
}

fn stored(site: Site, entry: u32) -> Response {
    let factor = valid_coefficient(site, ZERO).value;
    let before = content(in_problem_units(unknown(site.step, entry)));
    let now = content(in_problem_units(unknown(site.step + 1u, entry)));
    let capacity = product(factor, now.derivative);
    if is_negative(capacity) || is_zero(capacity) || !is_finite(capacity) || !is_finite(before.value) {
        note_violation(FAULT);
        return Response(ZERO, ZERO, ZERO);
    }
    return Response(product(factor, difference(before.value, now.value)), capacity, product(factor, before.derivative));
}

fn respond(site: Site, entry: u32) -> Response {
    if LAW == STORAGE {
        return stored(site, entry);
    }
    let mean = in_problem_units(mean_at(site, entry));
    if LAW == SOURCE {
        let source = valid_coefficient(site, sum(params.offset, mean));
        return Response(source.value, negative(source.derivative), ZERO);
    }
    var partner = given_partner(site);
    if HAS_NEIGHBOURS {
        partner = in_problem_units(mean_at(site, rows[params.sites + site.index]));
    }
    let gap = difference(partner, mean);
    let reach = either(ZERO, doubled(gap, -1.0), LAW == CONDUCTION);
    let own = valid_coefficient(site, sum(params.offset, sum(mean, reach)));
    if LAW == EXCHANGE {
        return Response(product(own.value, gap), difference(own.value, product(own.derivative, gap)), ZERO);
    }
    let steepening = product(own.derivative, reach);
    let own_derivative = of_max(difference(own.value, steepening), ZERO);
    let link = of_max(sum(own.value, steepening), ZERO);
    return Response(product(own.value, gap), difference(own_derivative, either(ZERO, link, HAS_NEIGHBOURS)), link);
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
