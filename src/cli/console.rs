//! Standard output and standard error. Neither panics when its pipe is closed.

use std::fmt::Display;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

use super::interrupt;
use crate::{Error, ErrorKind, Options, Problem, Result, Solver};

/// A shorter run shows no progress bar.
const QUIET_START: Duration = Duration::from_millis(700);

static IS_CLOSED: AtomicBool = AtomicBool::new(false);
static IS_MUTED: AtomicBool = AtomicBool::new(false);

/// For all ranks but the one that speaks.
#[cfg(feature = "mpi")]
pub fn mute() {
    IS_MUTED.store(true, Ordering::Relaxed);
}

fn is_muted() -> bool {
    IS_MUTED.load(Ordering::Relaxed)
}

/// Whether the reader of standard output has left, as `head` does.
pub fn is_closed() -> bool {
    IS_CLOSED.load(Ordering::Relaxed)
}

/// A reader that has left is no failure, and must not hide the outcome of the work.
pub fn print(line: impl Display) -> Result<()> {
    if is_muted() {
        return Ok(());
    }
    match writeln!(io::stdout(), "{line}") {
        Ok(()) => {}
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => IS_CLOSED.store(true, Ordering::Relaxed),
        Err(cause) => return Err(Error::new(ErrorKind::Io, format!("cannot write to standard output: {cause}"))),
    }
    Ok(())
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    print(serde_json::to_string(value).map_err(|cause| Error::new(ErrorKind::Io, cause.to_string()))?)
}

pub fn note(label: &str, message: &str) {
    if !is_muted() {
        _ = writeln!(io::stderr(), "{label}: {message}");
    }
}

/// Shows the warnings of a series of solves, but none that differs from an earlier solve's in its figures alone.
#[derive(Default)]
pub struct Warnings {
    kinds: Vec<String>,
}

impl Warnings {
    pub fn show(&mut self, warnings: &[String]) {
        let earlier = self.kinds.len();
        for (index, warning) in warnings.iter().enumerate() {
            let kind = without_figures(warning);
            if !self.kinds[..earlier].contains(&kind) && !warnings[..index].contains(warning) {
                note("warning", warning);
                self.kinds.push(kind);
            }
        }
    }
}

/// A number within a name or a place, such as `rod.toml:12`, stays.
fn without_figures(text: &str) -> String {
    let is_figure = |word: &str| word.trim_matches(|c: char| c.is_ascii_punctuation()).parse::<f64>().is_ok();
    text.split(' ').filter(|word| !is_figure(word)).collect::<Vec<_>>().join(" ")
}

/// A solver that stops at Ctrl-C, and shows a progress bar on long runs if standard error is a terminal.
pub fn watched_solver(problem: &Problem, options: &Options) -> Result<Solver> {
    let (mut solver, start, mut bar) = (Solver::new(problem, options)?, Instant::now(), None);
    let has_chosen_steps = problem.accuracy().is_some();
    solver.on_progress(move |progress| {
        if progress.steps_done == progress.steps {
            bar = None;
        } else if start.elapsed() > QUIET_START && !is_muted() {
            let bar = bar.get_or_insert_with(|| progress_bar(progress.steps, has_chosen_steps));
            bar.set_position(progress.steps_done as u64);
            bar.set_prefix(figure(progress.time));
            bar.set_message(progress.iterations.to_string());
        }
        if interrupt::check().is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    Ok(solver)
}

fn progress_bar(steps: usize, has_chosen_steps: bool) -> ProgressBar {
    let style = ProgressStyle::with_template(match has_chosen_steps {
        // The work is not spread evenly over the time span, so what is left cannot be foretold.
        true => "{bar:32} t = {prefix:12} iteration {msg:3} {elapsed} gone",
        false => "{bar:32} step {pos}/{len}, iteration {msg:3} {elapsed} gone, {eta} left",
    });
    let bar = ProgressBar::new(steps as u64).with_finish(ProgressFinish::AndClear);
    bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

/// Columns of fixed width, so that rows can be printed as they are found. It prints nothing for `--json`.
pub struct Table {
    /// A negative width aligns to the left.
    widths: Vec<isize>,
    is_silent: bool,
}

impl Table {
    pub fn start(is_silent: bool, caption: &str, columns: &[(&str, isize)]) -> Result<Self> {
        let table = Self { widths: columns.iter().map(|column| column.1).collect(), is_silent };
        table.remark(caption)?;
        table.row(columns.iter().map(|column| column.0.into())).map(|()| table)
    }

    /// Cancels the command once nobody reads the rows, since finding more would be wasted.
    pub fn row(&self, cells: impl IntoIterator<Item = String>) -> Result<()> {
        let pad = |(cell, &width): (String, &isize)| match width.unsigned_abs() {
            size if width < 0 => format!("{cell:<size$}"),
            size => format!("{cell:>size$}"),
        };
        self.remark(cells.into_iter().zip(&self.widths).map(pad).collect::<Vec<_>>().join("  ").trim_end())?;
        if is_closed() { Err(Error::new(ErrorKind::Cancelled, "standard output is closed")) } else { Ok(()) }
    }

    pub fn remark(&self, text: &str) -> Result<()> {
        if self.is_silent { Ok(()) } else { print(text) }
    }
}

/// A cell that may have no value.
pub fn or_dash<T>(value: Option<T>, text: impl Fn(T) -> String) -> String {
    value.map_or("-".into(), text)
}

/// As in "256 × 128".
pub fn cells_of(problem: &Problem) -> String {
    problem.axes().iter().map(|axis| axis.cells.to_string()).collect::<Vec<_>>().join(" × ")
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// To the seven digits that the default tolerance can deliver, with an exponent only where that helps.
pub fn figure(value: f64) -> String {
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-3..1e7 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn warnings_of_a_kind_differ_only_in_figures() {
        let kind = without_figures("a.toml:3: 4.0e-6 near t = 311.7, use `accuracy = 1e-9`");
        assert_eq!(kind, without_figures("a.toml:3: 0.5 near t = -2, use `accuracy = 4e-9`"));
        assert_ne!(kind, without_figures("a.toml:4: 4.0e-6 near t = 311.7, use `accuracy = 1e-9`"));
    }
}
