// The ends and the middle of a product with a Toeplitz matrix, shared or one for each line.
// src/backend/recipe.rs explains the embedding.

alias Entry = Real;

// The weights before the transform, then those after it.
@group(0) @binding(5) var<storage> weights: array<Complex>;
@group(0) @binding(6) var<storage> spectra: array<Complex>;
@group(0) @binding(7) var<storage, read_write> new_spectra: array<Complex>;

fn read_source(line: Line, position: u32) -> Complex {
    if position >= params.read_count {
        return Complex();
    }
    return scaled(weights[position], source[entry_index(line.in_array, params.read_first + position)]);
}

fn spectrum_index(line: Line, position: u32) -> u32 {
    return position * params.spectrum_strides.x + line.in_array * params.spectrum_strides.y;
}

fn write_spectrum(line: Line, position: u32, value: Complex) {
    new_spectra[spectrum_index(line, position)] = value;
}

fn filtered(line: Line, position: u32, value: Complex) -> Complex {
    return conjugate(times(value, spectra[spectrum_index(line, position)]));
}

// The gain is 1 or -1.
fn write_destination(line: Line, position: u32, value: Complex) {
    if position < params.write_count {
        let index = entry_index(line.in_array, params.write_first + position);
        var before = Real();
        if params.adds != 0u {
            before = destination[index];
        }
        destination[index] = add(params.gain * re(times(value, weights[LENGTH + position])), before);
    }
}
