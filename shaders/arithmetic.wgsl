// A chain of dependent operations, to find out whether the driver's compiler left Real its precision.
// Single operations can pass where a chain fails, so part of the chain is written out for the optimiser to see.

struct Params {
    terms: u32,
    zero: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> numbers: array<Real>;
@group(0) @binding(2) var<storage, read_write> results: array<Real>;

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
    var pair = complex(numbers[thread], numbers[thread + 1u]);
    for (var term = 0u; term < params.terms; term++) {
        let a = numbers[thread + term + 2u];
        let b = numbers[thread + term + 3u];
        pair = plus(scaled(pair, a), complex(mul(add(a, -b), re(pair)), add(mul(a, a), -mul(b, b))));
    }
    results[thread] = add(re(pair), im(pair));
}
