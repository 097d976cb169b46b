//! Output files and plots. They take frames as they come, and replace earlier files only when all are complete.
//! A run that ends early keeps them under other names.

mod csv;
mod format;
mod history;
mod matlab;
mod numpy;
mod partial;
mod plot;
mod recording;
mod staged;
mod vtk;

use std::io;
use std::path::{Path, PathBuf};

use self::format::{Finished, Format};
use self::partial::{PartialNames, reads_a_partial_file};
pub use self::partial::{Resumption, account};
pub use self::recording::Recording;
use crate::{Error, ErrorKind, FrameSink, Problem, Reading, Report, Result};

/// The names of the axes.
const AXES: [&str; 3] = ["x", "y", "z"];

/// Which frames are written: the last, and every so many from the first on.
#[derive(Clone, Copy, Debug)]
pub enum Save {
    Every(usize),
    Final,
}

impl Save {
    pub fn includes(self, step: usize, steps: usize) -> bool {
        step == steps || matches!(self, Self::Every(stride) if step.is_multiple_of(stride))
    }

    /// The first step from `step` on that it includes.
    fn next(self, step: usize, steps: usize) -> usize {
        if let Self::Every(stride) = self { step.next_multiple_of(stride).min(steps) } else { steps }
    }

    /// A run that stops has fewer. One that fails between two frames may have one more.
    fn count(self, steps: usize) -> usize {
        1 + if let Self::Every(stride) = self { steps.div_ceil(stride) } else { 0 }
    }
}

/// The files that were asked for.
#[derive(Default)]
pub struct Paths<'a> {
    pub frames: &'a [PathBuf],
    pub plots: &'a [PathBuf],
    pub history: Option<&'a Path>,
}

impl Paths<'_> {
    pub fn all(&self) -> impl Iterator<Item = &Path> {
        self.frames.iter().chain(self.plots).map(PathBuf::as_path).chain(self.history)
    }

    /// Whether any of them shows probes and flows over time.
    pub fn need_every_reading(&self) -> bool {
        self.history.is_some() || self.plots.iter().any(|path| extension(path, &PLOT).is_ok_and(|kind| kind != "gif"))
    }
}

pub struct Outputs {
    save: Save,
    steps: usize,
    files: Vec<OutputFile>,
    /// Whether the problem starts from what another run has left.
    goes_on: bool,
}

struct OutputFile {
    path: PathBuf,
    format: Box<dyn Format>,
    /// Of the last frame that it took.
    last_time: Option<f64>,
    /// After a failed write it cannot be kept.
    is_torn: bool,
}

impl OutputFile {
    fn checked(&mut self, write: impl FnOnce(&mut dyn Format) -> io::Result<()>) -> Result<()> {
        let outcome = write(&mut *self.format);
        self.is_torn |= outcome.is_err();
        outcome.map_err(|cause| write_error(&self.path, cause))
    }

    /// The frame at which a run stops or fails may be the one that it has just taken.
    fn write(&mut self, time: f64, values: &[f64]) -> Result<()> {
        if self.last_time.replace(time) == Some(time) {
            return Ok(());
        }
        self.checked(|format| format.write(time, values))
    }
}

/// An option that names files, and the extensions that it takes.
struct FileOption {
    name: &'static str,
    extensions: &'static [&'static str],
}

const OUTPUT: FileOption = FileOption { name: "--output", extensions: &["npy", "npz", "mat", "csv", "pvd"] };
const PLOT: FileOption = FileOption { name: "--plot", extensions: &["png", "svg", "gif"] };
const HISTORY: FileOption = FileOption { name: "--history", extensions: &["csv"] };

/// The lower-case extension of `path`, if `option` takes it.
fn extension(path: &Path, option: &FileOption) -> Result<String> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let path = path.display();
    let rule = format!("{} {path}: the name must end in one of .{}", option.name, option.extensions.join(", ."));
    let message = match [option, &OUTPUT, &PLOT].iter().find(|taker| taker.extensions.contains(&extension.as_str())) {
        Some(taker) if taker.name == option.name => return Ok(extension),
        Some(taker) => format!("{rule}; for a .{extension} file write `{} {path}`", taker.name),
        None => rule,
    };
    Err(Error::new(ErrorKind::Input, message))
}

fn check_not_an_input(path: &Path, option: &FileOption, problem: &Problem) -> Result<()> {
    let Ok(target) = path.canonicalize() else { return Ok(()) };
    if problem.array_files().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        let message = format!("{} {}: the problem reads this file; choose another name", option.name, path.display());
        return Err(Error::new(ErrorKind::Input, message));
    }
    Ok(())
}

/// Neither file need exist yet.
fn is_same_place(a: &Path, b: &Path) -> bool {
    let folder = |path: &Path| std::path::absolute(path).ok()?.parent()?.canonicalize().ok();
    a.file_name() == b.file_name() && folder(a) == folder(b)
}

fn write_error(path: &Path, cause: io::Error) -> Error {
    let cure = match cause.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::FileTooLarge | io::ErrorKind::QuotaExceeded => {
            "; make room, or write fewer frames with --save"
        }
        _ => "",
    };
    Error::of_system(cause.kind(), format!("cannot write {}: {cause}{cure}", path.display()))
}

impl Outputs {
    /// Creates the temporary files, so that a bad path is known before the solve.
    pub fn create(problem: &Problem, title: &str, paths: &Paths, save: Save) -> Result<Self> {
        Self::drawing_from(Save::Every(1), problem, title, paths, save)
    }

    /// Plots choose among the `available` frames.
    fn drawing_from(available: Save, problem: &Problem, title: &str, paths: &Paths, save: Save) -> Result<Self> {
        let frames = save.count(problem.steps());
        let mut formats = Vec::new();
        for path in paths.frames {
            check_not_an_input(path, &OUTPUT, problem)?;
            let format: io::Result<Box<dyn Format>> = match extension(path, &OUTPUT)?.as_str() {
                "npy" => numpy::Npy::create(path, problem, frames).map(|format| Box::new(format) as _),
                "npz" => numpy::Npz::create(path, problem, frames).map(|format| Box::new(format) as _),
                "mat" => {
                    matlab::check_size(problem, frames).map_err(|error| error.within(path.display()))?;
                    matlab::Mat::create(path, problem).map(|format| Box::new(format) as _)
                }
                "csv" => csv::Csv::create(path, problem).map(|format| Box::new(format) as _),
                _ => vtk::Collection::create(path, problem).map(|format| Box::new(format) as _),
            };
            formats.push((path.clone(), format.map_err(|cause| write_error(path, cause))?));
        }
        for path in paths.plots {
            let kind = match extension(path, &PLOT)?.as_str() {
                "png" => plot::Kind::Png,
                "svg" => plot::Kind::Svg,
                _ => plot::Kind::Gif,
            };
            let plot =
                plot::Plot::create(path, kind, problem, title, available).map_err(|cause| write_error(path, cause))?;
            formats.push((path.clone(), Box::new(plot)));
        }
        if let Some(path) = paths.history {
            extension(path, &HISTORY)?;
            check_not_an_input(path, &HISTORY, problem)?;
            if paths.frames.iter().any(|other| is_same_place(other, path)) {
                let message =
                    format!("--history {}: --output writes this file too; choose another name", path.display());
                return Err(Error::new(ErrorKind::Input, message));
            }
            let history = history::History::create(path, problem).map_err(|cause| write_error(path, cause))?;
            formats.push((path.into(), Box::new(history)));
        }
        let files =
            formats.into_iter().map(|(path, format)| OutputFile { path, format, last_time: None, is_torn: false });
        Ok(Self { save, steps: problem.steps(), files: files.collect(), goes_on: reads_a_partial_file(problem) })
    }

    /// Completes every file, and only then puts them in place. If one cannot be completed, the others are kept as
    /// [`keep_partial`](Self::keep_partial) does.
    pub fn commit(self, report: &Report, is_cancelled: impl Fn() -> Result<()>) -> Result<()> {
        let names = self.partial_names();
        let mut finished = Vec::new();
        let mut failure = None;
        for OutputFile { path, format, is_torn, .. } in self.files {
            match if is_torn { Err(io::Error::other("a frame could not be written")) } else { format.finish(report) } {
                Ok(complete) => finished.push((path, complete)),
                Err(cause) => failure = failure.or(Some(write_error(&path, cause))),
            }
            is_cancelled()?;
        }
        if let Some(failure) = failure {
            let kept = put_aside(finished, &names).into_iter().map(|path| format!("; {} is whole", path.display()));
            return Err(failure.followed_by(kept.collect::<String>()));
        }
        let mut staged = Vec::new();
        for (path, complete) in finished {
            staged.extend(complete.into_files(None).map_err(|cause| write_error(&path, cause))?);
        }
        staged.into_iter().try_for_each(|staged| {
            let path = staged.target().to_owned();
            staged.commit().map_err(|cause| write_error(&path, cause))
        })
    }

    /// After a run that ended early: keeps each file that can be completed as `NAME.partial.EXT`, and returns those.
    pub fn keep_partial(self, report: &Report) -> Vec<PathBuf> {
        let names = self.partial_names();
        // The torn ones go first, which makes room on a full disk.
        let sound: Vec<OutputFile> = self.files.into_iter().filter(|file| !file.is_torn).collect();
        let finished = sound.into_iter().filter_map(|file| Some((file.path, file.format.finish(report).ok()?)));
        put_aside(finished, &names)
    }

    fn partial_names(&self) -> PartialNames {
        PartialNames::new(self.goes_on, self.files.iter().map(|file| file.path.as_path()))
    }
}

/// Commits each under its partial name, as soon as it comes. Returns the paths of those that could be.
fn put_aside(finished: impl IntoIterator<Item = (PathBuf, Box<dyn Finished>)>, names: &PartialNames) -> Vec<PathBuf> {
    let put = |(path, complete): (PathBuf, Box<dyn Finished>)| {
        let files = complete.into_files(Some(&names.of(&path))).ok()?;
        let target = files.last().filter(|file| !file.is_stream())?.target().to_owned();
        files.into_iter().try_for_each(|file| file.commit()).ok()?;
        Some(target)
    };
    finished.into_iter().filter_map(put).collect()
}

impl FrameSink for Outputs {
    fn wants(&self, step: usize) -> bool {
        self.files.iter().any(|file| file.format.wants(step, self.save.includes(step, self.steps)))
    }

    fn write(&mut self, step: usize, time: f64, values: &[f64]) -> Result<()> {
        let saved = self.save.includes(step, self.steps);
        let mut takers = self.files.iter_mut().filter(|file| file.format.wants(step, saved));
        takers.try_for_each(|file| file.write(time, values))
    }

    fn record(&mut self, reading: &Reading) -> Result<()> {
        let mut sound = self.files.iter_mut().filter(|file| !file.is_torn);
        sound.try_for_each(|file| file.checked(|format| format.record(reading)))
    }

    fn write_last(&mut self, _: usize, time: f64, values: &[f64]) {
        for file in self.files.iter_mut().filter(|file| !file.is_torn) {
            // A file that fails is marked as torn.
            _ = file.write(time, values);
        }
    }
}

/// Makes text safe inside an XML element or attribute.
fn escape_xml(text: &str) -> String {
    let escape = |character| match character {
        '&' | '<' | '>' | '"' | '\'' | '\t' | '\n' | '\r' => format!("&#{};", u32::from(character)),
        // XML has no way to write these.
        '\0'..='\x1f' | '\u{fffe}' | '\u{ffff}' => char::REPLACEMENT_CHARACTER.into(),
        _ => character.to_string(),
    };
    text.chars().map(escape).collect()
}
