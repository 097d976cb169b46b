// Real and Complex as f32. double_single.wgsl has the same names.

alias Real = f32;
alias Complex = vec2<f32>;

// From an f32 and the f32 of what that left over.
fn real(parts: vec2<f32>) -> Real { return parts.x; }
fn narrow(a: Real) -> f32 { return a; }
fn add(a: Real, b: Real) -> Real { return a + b; }
fn mul(a: Real, b: Real) -> Real { return a * b; }

fn complex(real_part: Real, imaginary_part: Real) -> Complex { return Complex(real_part, imaginary_part); }
fn re(a: Complex) -> Real { return a.x; }
fn im(a: Complex) -> Real { return a.y; }
fn renormalized(a: Complex) -> Complex { return a; }
fn plus(a: Complex, b: Complex) -> Complex { return a + b; }
fn scaled(a: Complex, factor: Real) -> Complex { return a * factor; }
