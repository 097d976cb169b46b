//! The most memory that the GPU backend can use, known before it allocates.

use super::runtime::stream::TRANSFER_BYTES;
use super::terms::WIDE_BYTES;
use super::transform::fft::SCRATCH_BYTES;
use crate::backend::recipe::smooth_len;
use crate::backend::{Basis, Blocks, Precision, Setup, Sizes, cpu, predictor};
use crate::discretize::multigrid::Footprint;
use crate::discretize::terms::Needs;
use crate::time::EARLIER;

/// The bytes in a number of the solution, where the device holds it.
fn wide_bytes(setup: &Setup) -> f64 {
    if setup.precision == Precision::Single || setup.residual_on_host { 4.0 } else { 8.0 }
}

/// Of the frames from which the device extrapolates.
fn past_bytes(sizes: &Sizes, setup: &Setup) -> f64 {
    if setup.extrapolates_itself().is_some() && !setup.residual_on_host {
        earlier_frames_bytes(sizes.frame())
    } else {
        0.0
    }
}

/// Of the earlier slots in each of a multistep scheme's three sequences, where the device holds them.
fn slots_bytes(sizes: &Sizes, setup: &Setup) -> f64 {
    f64::from(setup.is_multistep && !setup.residual_on_host) * wide_bytes(setup) * EARLIER as f64 * sizes.frame()
}

pub(crate) fn earlier_frames_bytes(frame: f64) -> f64 {
    8.0 * predictor::FRAMES as f64 * frame
}

/// The largest array of one layer of terms.
pub(crate) fn layer_bytes(needs: &Needs, frame: f64, window: f64) -> f64 {
    let [fixed, moving] = needs.widest.map(|columns| columns as f64);
    WIDE_BYTES * frame * fixed.max(moving * window)
}

/// The largest array that a shader binds.
pub(crate) fn binding_bytes(sizes: &Sizes, setup: &Setup) -> f64 {
    let (frame, window, wide) = (sizes.frame(), setup.local_steps() as f64, wide_bytes(setup));
    let (spatial_factors, time_fft) = (sizes.spatial_factors as f64, smooth_len(setup.local_steps()) as f64);
    // The weights of an embedding are complex, and stand before and after a line that may double in length.
    let longest_axis = sizes.shape.iter().map(|&cells| cells as f64).fold(0.0, f64::max);
    let time_tables = if setup.blocks == Blocks::Recurrence { 0.0 } else { 4.0 * wide * time_fft };
    let spectra = if setup.holds_spectra() { 8.0 * time_fft * frame } else { 0.0 };
    let increments = if setup.residual_on_host { 0.0 } else { 8.0 * frame };
    let arrays = [
        wide * window * frame,
        increments,
        past_bytes(sizes, setup),
        slots_bytes(sizes, setup),
        4.0 * sizes.jacobian_diagonals() * window * frame,
        if setup.residual_on_host { 0.0 } else { layer_bytes(&sizes.terms, frame, window) },
        wide * spatial_factors * frame.max(window),
        36.0 * longest_axis,
        time_tables,
        spectra,
        sizes.hierarchy.map_or(0.0, |hierarchy| 4.0 * hierarchy.longest_array),
    ];
    arrays.into_iter().chain(sizes.dense_entries().map(|entries| 4.0 * entries)).fold(0.0, f64::max)
}

/// What multigrid has on the device beyond the arrays of a separable operator.
fn cycle_bytes(hierarchy: Footprint, frame: f64, setup: &Setup) -> f64 {
    let coarse_nodes = hierarchy.nodes - frame;
    // A scan in time keeps a pair of numbers for each chunk of steps, in each of a level's four sweeps.
    let vectors = setup.local_steps() as f64 * (8.0 * frame + 12.0 * coarse_nodes + 2.0 * hierarchy.nodes);
    let spectra = if setup.holds_spectra() { 8.0 * smooth_len(setup.local_steps()) as f64 * coarse_nodes } else { 0.0 };
    hierarchy.host_bytes() + vectors + spectra + 300.0 * hierarchy.levels * setup.local_steps() as f64
}

/// On the device and the host together.
pub(crate) fn bytes(sizes: &Sizes, setup: &Setup, threads: usize) -> f64 {
    let (frame, wide) = (sizes.frame(), wide_bytes(setup));
    let entries = frame * setup.local_steps() as f64;
    let basis = (setup.restart + 1) as f64 * if setup.basis == Basis::F16 { 2.0 } else { 4.0 };
    let spectra = if setup.holds_spectra() { 8.0 * smooth_len(setup.local_steps()) as f64 * frame } else { 0.0 };
    let krylov = entries * (12.5 + 4.0 * f64::from(sizes.has_masses) + basis)
        + spectra
        + 12.0 * frame * (sizes.stencil_frames() + 3.0);
    let solution = match setup.residual_on_host {
        true => cpu::memory::solution_bytes(sizes, setup, threads) + 8.0 * entries,
        false => {
            let windows = 3.0 + f64::from(sizes.has_dense_forcing);
            let increments = 16.0 * frame + past_bytes(sizes, setup);
            // A multistep scheme's increments of heat take the place of H u. It has all masses, and six tables.
            let tables = 8.0 * (7.0 * setup.window as f64 + 2.0 * EARLIER as f64) * (setup.window + EARLIER + 1) as f64;
            let multistep = 3.0 * slots_bytes(sizes, setup) + f64::from(setup.is_multistep) * (wide * frame + tables);
            wide * (entries * windows + frame * (3.0 + sizes.spatial_factors as f64 + sizes.stencil_frames()))
                + increments
                + multistep
        }
    };
    let dense = 12.0 * sizes.dense_entries().sum::<f64>();
    let tables = 300.0 * sizes.shape.iter().chain([&setup.local_steps()]).map(|&len| len as f64).sum::<f64>();
    let buffers = (32.0 * entries).min((SCRATCH_BYTES + 3 * TRANSFER_BYTES) as f64);
    let cycle = sizes.hierarchy.map_or(0.0, |hierarchy| cycle_bytes(hierarchy, frame, setup));
    let layers = WIDE_BYTES * (frame * sizes.terms.frames + entries * sizes.terms.moving_frames);
    // The Jacobian has three vectors beside its derivatives, and a new preconditioner is built beside the old.
    let jacobian = entries * (16.0 + 4.0 * sizes.jacobian_diagonals())
        + 16.0 * frame * sizes.stencil_frames()
        + spectra
        + dense
        + cycle;
    krylov + solution + dense + tables + buffers + cycle + sizes.terms.sparsity.map_or(0.0, |_| layers + jacobian)
}
