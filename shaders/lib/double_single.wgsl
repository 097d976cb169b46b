// Real and Complex with about 46 bits, each number the sum of two f32. single.wgsl has the same names.
//
// A shader compiler may simplify (a + b) - a to b, which deletes the very rounding errors that are wanted here.
// So every intermediate passes through `opaque`, which adds params.zero to its bits, a zero that the compiler cannot
// see.
// Two guards meet wherever an operand is a constant 0 or 1, so a guard must not undo itself, as an XOR would.
// Nothing relies on a fused multiply-add. Negation and products with powers of two are exact on the plain vectors.

// The high part, then the low part.
alias Real = vec2<f32>;
// Both high parts, then both low parts.
alias Complex = vec4<f32>;

fn opaque(a: vec2<f32>) -> vec2<f32> {
    return bitcast<vec2<f32>>(bitcast<vec2<u32>>(a) + vec2(params.zero));
}

// The leading 12 bits, so that products of halves are exact.
fn upper_half(a: vec2<f32>) -> vec2<f32> {
    return bitcast<vec2<f32>>(bitcast<vec2<u32>>(a) & vec2(0xfffff000u));
}

// `plus` and `scaled` err by a share of their operands, which is all that an FFT needs. They leave the low part as it
// comes, and it may outweigh the high part after a cancellation. `add` and `mul` bring the two in order.
fn renormalized(a: Complex) -> Complex {
    let low = opaque(a.zw);
    let sum = opaque(a.xy + low);
    return Complex(sum, opaque(low - opaque(sum - a.xy)));
}

// Knuth's two-sum on the high parts.
fn plus(a: Complex, b: Complex) -> Complex {
    let sum = opaque(a.xy + b.xy);
    let from_b = opaque(sum - a.xy);
    let error = opaque(a.xy - opaque(sum - from_b)) + opaque(b.xy - from_b);
    return Complex(sum, error + a.zw + b.zw);
}

// Dekker's product on the high parts.
fn scaled(a: Complex, factor: Real) -> Complex {
    let b = factor.xx;
    let product = opaque(a.xy * b);
    let a_upper = upper_half(a.xy);
    let b_upper = upper_half(b);
    let a_lower = opaque(a.xy - a_upper);
    let b_lower = opaque(b - b_upper);
    var error = opaque(a_upper * b_upper - product);
    error = opaque(error + a_upper * b_lower);
    error = opaque(error + a_lower * b_upper);
    return Complex(product, error + a_lower * b_lower + a.xy * factor.y + a.zw * b);
}

fn complex(real_part: Real, imaginary_part: Real) -> Complex {
    return Complex(real_part.x, imaginary_part.x, real_part.y, imaginary_part.y);
}
fn re(a: Complex) -> Real { return a.xz; }
fn im(a: Complex) -> Real { return a.yw; }

fn real(parts: vec2<f32>) -> Real { return parts; }
fn narrow(a: Real) -> f32 { return a.x; }
fn add(a: Real, b: Real) -> Real { return re(renormalized(plus(a.xxyy, b.xxyy))); }
fn mul(a: Real, b: Real) -> Real { return re(renormalized(scaled(a.xxyy, b))); }
