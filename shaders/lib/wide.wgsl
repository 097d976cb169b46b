// Double-single numbers with an exponent of their own, for formulas. It needs double_single.wgsl.
//
// A formula works in the user's units, where 1e-40 times 1e45 is nothing odd, and f32 would give zero. A shader may
// also drop a NaN in silence. So the exponent has almost any range, and a flag stands for NaN.

struct Wide {
    // From 1 to 2 in magnitude, or zero.
    digits: Real,
    // Of two. It is whole.
    exponent: f32,
    // 1 for what is no number.
    fault: f32,
}

// The exponent of infinity, and minus that of zero. f32 holds the sum of two such exactly.
const ENDLESS = 4e6f;
const ZERO = Wide(vec2(0.0), -ENDLESS, 0.0);
const ONE = Wide(vec2(1.0, 0.0), 0.0, 0.0);
const FAULT = Wide(vec2(0.0), -ENDLESS, 1.0);

// Zero below the normal numbers.
fn power_of_two(exponent: f32) -> f32 {
    return bitcast<f32>(u32(clamp(exponent, -127.0, 127.0) + 127.0) << 23u);
}

fn wide(digits: Real, exponent: f32, fault: f32) -> Wide {
    let own = f32((bitcast<u32>(digits.x) >> 23u) & 0xffu) - 127.0;
    let is_zero = own == -127.0 || exponent + own < -ENDLESS / 2.0;
    return Wide(
        select(digits * power_of_two(-own), Real(), is_zero),
        select(min(exponent + own, ENDLESS), -ENDLESS, is_zero),
        max(fault, f32(own >= 127.0)),
    );
}

fn plain(a: Wide) -> Real { return a.digits * power_of_two(a.exponent); }
// Whether f64 would hold it.
fn is_finite(a: Wide) -> bool { return a.fault == 0.0 && a.exponent < 1024.0; }
fn is_zero(a: Wide) -> bool { return a.digits.x == 0.0; }
fn is_negative(a: Wide) -> bool { return a.digits.x < 0.0; }
fn doubled(a: Wide, times: f32) -> Wide { return wide(a.digits, a.exponent + times, a.fault); }

fn either(if_not: Wide, if_so: Wide, condition: bool) -> Wide {
    return Wide(
        select(if_not.digits, if_so.digits, condition),
        select(if_not.exponent, if_so.exponent, condition),
        select(if_not.fault, if_so.fault, condition),
    );
}

fn negative(a: Wide) -> Wide { return Wide(-a.digits, a.exponent, a.fault); }

fn sum(a: Wide, b: Wide) -> Wide {
    let exponent = max(a.exponent, b.exponent);
    let digits = add(a.digits * power_of_two(a.exponent - exponent), b.digits * power_of_two(b.exponent - exponent));
    return wide(digits, exponent, max(a.fault, b.fault));
}

fn difference(a: Wide, b: Wide) -> Wide { return sum(a, negative(b)); }

fn product(a: Wide, b: Wide) -> Wide {
    return wide(mul(a.digits, b.digits), a.exponent + b.exponent, max(a.fault, b.fault));
}

// Long division. A device's own quotient may be off by a few units, so it takes three digits.
fn div(a: Real, b: Real) -> Real {
    var result = Real();
    var rest = a;
    for (var digit = 0; digit < 3; digit++) {
        let next = opaque(Real(rest.x / b.x, 0.0));
        result = add(result, next);
        rest = add(rest, -mul(b, next));
    }
    return result;
}

fn quotient(a: Wide, b: Wide) -> Wide {
    let fault = max(max(a.fault, b.fault), f32(is_zero(a) && is_zero(b)));
    return wide(div(a.digits, select(b.digits, ONE.digits, is_zero(b))), a.exponent - b.exponent, fault);
}

fn is_below(a: Wide, b: Wide) -> bool { return is_negative(difference(a, b)); }
