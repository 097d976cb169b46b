// Real and Complex as two independent f32, so that two lines share a thread's accesses and index arithmetic.

alias Real = vec2<f32>;
// Both real parts, then both imaginary parts.
alias Complex = vec4<f32>;

fn complex(real_part: Real, imaginary_part: Real) -> Complex { return Complex(real_part, imaginary_part); }
fn re(a: Complex) -> Real { return a.xy; }
fn im(a: Complex) -> Real { return a.zw; }
fn plus(a: Complex, b: Complex) -> Complex { return a + b; }
fn scaled(a: Complex, factor: Real) -> Complex { return a * factor.xyxy; }
