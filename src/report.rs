use std::collections::BTreeMap;

use serde::Serialize;

/// What a solve did. It serialises to the JSON report of `parasine solve`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// `"gpu"` or `"cpu"`.
    pub backend: &'static str,
    /// The adapter's name, on the GPU.
    pub adapter: Option<String>,
    /// Why this backend was chosen, where the choice was left open.
    pub backend_reason: Option<String>,
    /// `"mixed"`, `"double"` or `"single"`.
    pub precision: &'static str,
    /// The one that was used: `"sine"`, `"multigrid"` or `"none"`.
    pub preconditioner: &'static str,
    /// How time was advanced: `"windows"`, `"reduced"` or `"explicit"`. If a run gave one up, it is the one that ended it.
    pub method: &'static str,
    /// Why.
    pub method_reason: String,
    /// The size of the reduced method's basis.
    pub basis_vectors: Option<usize>,
    /// The nodes that are neither held nor void, times the steps.
    pub unknowns: u64,
    /// The processes that shared the solve.
    pub ranks: usize,
    /// What they sent each other, all together.
    pub bytes_sent: u64,
    /// The messages in which they sent it.
    pub messages_sent: u64,
    /// The time that was reached. It is the problem's end, unless `stop` held, or the solve failed or was cancelled.
    pub end_time: f64,
    /// Whether the run ended because its `stop` held.
    pub stopped: bool,
    /// The steps up to that time. A steady state has none.
    pub steps_taken: usize,
    /// The steps that were solved and then thrown away, to be repeated with another length.
    pub steps_rejected: usize,
    /// The estimated error in time, relative to the range of u, if the steps were chosen for an accuracy.
    pub time_error: Option<f64>,
    /// The number of windows, not counting those that were repeated.
    pub windows: usize,
    /// The attempts at a window that failed, and were repeated in another way.
    pub windows_rejected: usize,
    /// Steps in a full window. If a rejection shortened the windows, it is the shortest length that they had.
    pub window_steps: usize,
    /// The restart length in use.
    pub restart: usize,
    /// The most memory that the plan can need, host and device together. With several ranks it is this one's.
    pub planned_bytes: u64,
    /// Whether every window reached the tolerance.
    pub converged: bool,
    /// GMRES iterations of the window that needed most, summed over its outer iterations.
    pub iterations: usize,
    /// GMRES iterations of all windows, rejected ones included.
    pub total_iterations: usize,
    /// Outer iterations of all windows, rejected ones included. Each is one GMRES cycle and one recomputed residual, or
    /// with terms that vary one step of Newton's method.
    pub rounds: usize,
    /// How often the preconditioner was built anew, because the solution had moved the coefficients.
    pub rebuilds: usize,
    /// The largest relative residual with which a window ended, recomputed from its solution.
    ///
    /// With the reduced method it is the bound on the error, and the history has that bound after each round.
    pub residual: f64,
    /// The relative residual before and after each iteration of the window that needed most.
    pub residual_history: Vec<f64>,
    /// The largest difference from the exact solution over the unknown nodes and all steps, if one is given.
    pub max_error: Option<f64>,
    /// The largest difference from the f64 reference, if verification is on. As in the promise, it is relative to the
    /// smaller of max |u| and max u − min u.
    pub verify_difference: Option<f64>,
    /// u at each probe at the end, or NaN in a void.
    pub probes: BTreeMap<String, f64>,
    /// What entered through each surface in the last step, per unit of time, if [`Readings`](crate::Readings) were taken.
    pub flows: BTreeMap<String, f64>,
    /// Things the user should know, each with its cure.
    pub warnings: Vec<String>,
    /// Wall-clock times.
    pub seconds: Seconds,
    /// Device counters, on the GPU. With several ranks they are this one's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gpu: Option<GpuCounters>,
}

/// Wall-clock times of a solve.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Seconds {
    /// Opening the device, planning, and building the operator.
    pub setup: f64,
    /// Sampling the data and solving the windows.
    pub solve: f64,
    /// Fetching, checking and writing frames.
    pub output: f64,
}

/// Traffic to and on the device, counted where the calls are made.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct GpuCounters {
    /// Dispatches queued, including those that the device skipped after convergence.
    pub dispatches: u64,
    /// Command buffers submitted.
    pub submits: u64,
    /// Waits for data from the device, frames included.
    pub readbacks: u64,
    /// The readbacks that fetched the status record.
    pub status_readbacks: u64,
    /// Bytes written to the device.
    pub bytes_uploaded: u64,
    /// Bytes read from the device.
    pub bytes_downloaded: u64,
    /// The most buffer memory held at one time.
    pub peak_bytes: u64,
    /// Dispatches of the GMRES iterations that ran.
    pub iteration_dispatches: u64,
    /// Bytes that those dispatches read and wrote in device memory, each buffer counted once a dispatch.
    pub iteration_bytes: u64,
    /// The same for all dispatches that ran: set-up, guesses, residuals and corrections too.
    pub device_bytes: u64,
    /// Where the residual is computed: `"device"` or `"host"`.
    pub residual_on: &'static str,
}

impl GpuCounters {
    /// Of one backend, and then of another that replaced it.
    pub(crate) fn followed_by(self, later: Self) -> Self {
        Self {
            dispatches: self.dispatches + later.dispatches,
            submits: self.submits + later.submits,
            readbacks: self.readbacks + later.readbacks,
            status_readbacks: self.status_readbacks + later.status_readbacks,
            bytes_uploaded: self.bytes_uploaded + later.bytes_uploaded,
            bytes_downloaded: self.bytes_downloaded + later.bytes_downloaded,
            peak_bytes: self.peak_bytes.max(later.peak_bytes),
            iteration_dispatches: self.iteration_dispatches + later.iteration_dispatches,
            iteration_bytes: self.iteration_bytes + later.iteration_bytes,
            device_bytes: self.device_bytes + later.device_bytes,
            residual_on: later.residual_on,
        }
    }
}
