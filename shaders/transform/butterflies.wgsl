// Small forward DFTs. The host supplies the roots of unity, such as THIRD_TURN, in the precision of Real.

// Times -i.
fn turned(a: Complex) -> Complex { return complex(im(a), -re(a)); }
fn conjugate(a: Complex) -> Complex { return complex(re(a), -im(a)); }

// It comes once in a stage, which is often enough to keep a low part small.
fn times(value: Complex, factor: Complex) -> Complex {
    let a = renormalized(value);
    return plus(scaled(a, re(factor)), scaled(-turned(a), im(factor)));
}

fn dft2(a: Complex, b: Complex) -> array<Complex, 2> {
    return array(plus(a, b), plus(a, -b));
}

fn dft3(a: Complex, b: Complex, c: Complex) -> array<Complex, 3> {
    let sum = plus(b, c);
    let middle = plus(a, -0.5 * sum);
    let side = scaled(turned(plus(b, -c)), -im(THIRD_TURN));
    return array(plus(a, sum), plus(middle, side), plus(middle, -side));
}

fn dft4(a: Complex, b: Complex, c: Complex, d: Complex) -> array<Complex, 4> {
    let even = dft2(a, c);
    let odd = dft2(b, d);
    let side = turned(odd[1]);
    return array(plus(even[0], odd[0]), plus(even[1], side), plus(even[0], -odd[0]), plus(even[1], -side));
}

fn dft5(a: Complex, b: Complex, c: Complex, d: Complex, e: Complex) -> array<Complex, 5> {
    let one = FIFTH_TURN;
    let two = TWO_FIFTHS_TURN;
    let outer = dft2(b, e);
    let inner = dft2(c, d);
    let near = plus(a, plus(scaled(outer[0], re(one)), scaled(inner[0], re(two))));
    let far = plus(a, plus(scaled(outer[0], re(two)), scaled(inner[0], re(one))));
    let near_side = turned(plus(scaled(outer[1], -im(one)), scaled(inner[1], -im(two))));
    let far_side = turned(plus(scaled(outer[1], -im(two)), scaled(inner[1], im(one))));
    let sum = plus(a, plus(outer[0], inner[0]));
    return array(sum, plus(near, near_side), plus(far, far_side), plus(far, -far_side), plus(near, -near_side));
}

fn dft8(
    a: Complex, b: Complex, c: Complex, d: Complex, e: Complex, f: Complex, g: Complex, h: Complex,
) -> array<Complex, 8> {
    let root_half = re(EIGHTH_TURN);
    let p = plus(b, -f);
    let q = plus(d, -h);
    let even = dft4(plus(a, e), plus(b, f), plus(c, g), plus(d, h));
    let odd = dft4(
        plus(a, -e), scaled(plus(p, turned(p)), root_half), turned(plus(c, -g)), scaled(plus(turned(q), -q), root_half),
    );
    return array(even[0], odd[0], even[1], odd[1], even[2], odd[2], even[3], odd[3]);
}
