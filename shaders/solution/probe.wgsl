// Gathers the predictor's probes from the window's last PROBED_FRAMES frames, oldest first.

@group(0) @binding(1) var<storage> solution: array<Real>;
@group(0) @binding(2) var<storage> nodes: array<u32>;
@group(0) @binding(3) var<storage, read_write> findings: Findings;

struct Findings {
    largest: vec4<f32>,
    probes: array<Real>,
}

@compute @workgroup_size(PROBES)
fn main(@builtin(local_invocation_index) probe: u32) {
    let first = max(params.steps, PROBED_FRAMES) - PROBED_FRAMES;
    for (var m = first; m < params.steps; m++) {
        findings.probes[(m - first) * PROBES + probe] = solution[m * params.frame + nodes[probe]];
    }
}
