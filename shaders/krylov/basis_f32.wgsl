// Four entries of a basis vector, as Gram-Schmidt left it. basis_f16.wgsl has the same names.

alias Stored = vec4<f32>;

fn unpacked(stored: Stored) -> vec4<f32> { return stored; }
fn gain_of(vector: u32) -> f32 { return state.gains[vector]; }
