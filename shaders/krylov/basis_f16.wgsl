// Four entries of a basis vector, as scaled f16. Packing needs no optional feature.

alias Stored = vec2<u32>;

fn packed(values: vec4<f32>) -> Stored {
    return Stored(pack2x16float(F16_GAIN * values.xy), pack2x16float(F16_GAIN * values.zw));
}

fn unpacked(stored: Stored) -> vec4<f32> {
    return vec4(unpack2x16float(stored.x), unpack2x16float(stored.y)) / F16_GAIN;
}

// store.wgsl has applied it.
fn gain_of(vector: u32) -> f32 { return 1.0; }
