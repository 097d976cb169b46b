use std::{fmt, io, path::Path};

use crate::{Report, Solution};

/// The result of everything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for programs to match on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file could not be read or written.
    Io,
    /// The problem or an option is not valid.
    Input,
    /// The tolerance was not reached. [`Error::report`] has the residuals.
    NotConverged,
    /// The answer differs too much from the f64 reference. [`Error::report`] has the difference.
    VerifyFailed,
    /// The problem does not fit in the memory of the host or the device.
    Memory,
    /// There is no usable adapter, or it failed.
    Device,
    /// The device was lost or destroyed.
    DeviceLost,
    /// The progress callback asked to stop.
    Cancelled,
}

/// A failure, with a message that names the cause and the cure.
pub struct Error {
    kind: ErrorKind,
    message: String,
    report: Option<Box<Report>>,
    partial: Option<Box<Solution>>,
    io_kind: Option<io::ErrorKind>,
    is_blow_up: bool,
}

impl Error {
    /// An error of your own, for instance from a [`FrameSink`](crate::FrameSink).
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), report: None, partial: None, io_kind: None, is_blow_up: false }
    }

    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The report of a solve that ran but did not converge or verify.
    pub fn report(&self) -> Option<&Report> {
        self.partial_report().filter(|_| matches!(self.kind, ErrorKind::NotConverged | ErrorKind::VerifyFailed))
    }

    /// The report of a solve that had begun, whatever ended it. [`Report::end_time`] says how far it came.
    pub fn partial_report(&self) -> Option<&Report> {
        self.report.as_deref()
    }

    /// The frames that [`Solver::solve`](crate::Solver::solve) had found before this ended it, if it took any step.
    pub fn partial_solution(&self) -> Option<&Solution> {
        self.partial.as_deref()
    }

    /// The report, if the solve has left frames that are worth keeping. Those that `verify` has refuted are not.
    #[doc(hidden)]
    pub fn report_of_good_frames(&self) -> Option<&Report> {
        self.partial_report().filter(|report| report.steps_taken > 0 && self.kind != ErrorKind::VerifyFailed)
    }

    /// Whether u has grown without bound, so that no run can go on from where this one ended.
    #[doc(hidden)]
    pub fn is_blow_up(&self) -> bool {
        self.is_blow_up
    }

    pub(crate) fn blow_up(message: String) -> Self {
        Self { is_blow_up: true, ..Self::new(ErrorKind::NotConverged, message) }
    }

    /// What the system said of a file that could not be read or written, where that is known.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.io_kind
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn io(action: &str, path: &Path, cause: io::Error) -> Self {
        Self::of_system(cause.kind(), format!("cannot {action} {}: {cause}", path.display()))
    }

    pub(crate) fn of_system(kind: io::ErrorKind, message: String) -> Self {
        Self { io_kind: Some(kind), ..Self::new(ErrorKind::Io, message) }
    }

    pub(crate) fn with_report(self, report: Report) -> Self {
        Self { report: Some(Box::new(report)), ..self }
    }

    pub(crate) fn with_partial(self, frames: Solution) -> Self {
        let partial =
            self.report_of_good_frames().map(|report| Box::new(Solution { report: report.clone(), ..frames }));
        Self { partial, ..self }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn followed_by(self, text: impl fmt::Display) -> Self {
        Self { message: format!("{}{text}", self.message), ..self }
    }

    pub(crate) fn within(self, context: impl fmt::Display) -> Self {
        Self { message: format!("{context}: {}", self.message), ..self }
    }
}

/// Without the frames, which an `unwrap` would print.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Error");
        fields.field("kind", &self.kind).field("message", &self.message).field("report", &self.report());
        fields.field("io_kind", &self.io_kind).finish_non_exhaustive()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Names the candidate nearest to a misspelt `name`, or lists them all when none is near.
pub(crate) fn suggest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let candidates: Vec<&str> = candidates.into_iter().collect();
    let name: String = name.to_lowercase().chars().take(64).collect();
    let likeness = |candidate: &str| strsim::jaro_winkler(&name, &candidate.to_lowercase());
    match candidates.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) > 0.75 => format!("did you mean `{nearest}`?"),
        Some(_) => format!("the choices are {}", candidates[..candidates.len().min(40)].join(", ")),
        None => "there are none".into(),
    }
}
