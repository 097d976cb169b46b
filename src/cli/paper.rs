//! Reruns the tables of Huang, Fung, Hon and Lin,
//! "An efficient preconditioner for evolutionary partial differential equations with θ-method in time
//! discretization".

use serde::Serialize;
use serde_json::json;

use super::arguments::SolverArguments;
use super::console::{self, Table, Warnings, or_dash};
use crate::{Error, ErrorKind, Method, Options, Preconditioner, ProblemFile, Report, Result, WindowSize};

/// The `paper_` columns are the paper's. The last two come from solving each row in f64 with SciPy's GMRES.
const TABLES: &str = include_str!("paper-tables.csv");

/// A printed error that is further than this share from the converged one is pointed out.
const NOTABLE_GAP: f64 = 0.01;

#[derive(clap::Args)]
pub struct Paper {
    /// Only this table
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=4))]
    table: Option<u8>,
    /// Only the smallest row of each example in each table
    #[arg(long)]
    quick: bool,
    /// Print the rows as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    solver: SolverArguments,
}

#[derive(Clone, Serialize)]
struct Row {
    table: u8,
    example: &'static str,
    alpha1: Option<f64>,
    alpha2: Option<f64>,
    cells: usize,
    steps: usize,
    paper_error: f64,
    paper_iterations: usize,
    paper_seconds: f64,
    paper_plain_iterations: usize,
    paper_plain_seconds: f64,
    converged_error: f64,
    reference_iterations: usize,
}

#[derive(Serialize)]
struct Rerun {
    #[serde(flatten)]
    row: Row,
    #[serde(flatten)]
    report: Report,
    matches: bool,
}

impl Row {
    fn parse(line: &'static str) -> Option<Self> {
        let mut cells = line.split(',');
        let mut next = || cells.next().unwrap_or_default();
        Some(Self {
            table: next().parse().ok()?,
            example: next(),
            alpha1: next().parse().ok(),
            alpha2: next().parse().ok(),
            cells: next().parse().ok()?,
            steps: next().parse().ok()?,
            paper_error: next().parse().ok()?,
            paper_iterations: next().parse().ok()?,
            paper_seconds: next().parse().ok()?,
            paper_plain_iterations: next().parse().ok()?,
            paper_plain_seconds: next().parse().ok()?,
            converged_error: next().parse().ok()?,
            reference_iterations: next().parse().ok()?,
        })
    }

    fn gap(&self) -> Option<String> {
        let Self { table, example, cells, steps, paper_error, converged_error, .. } = self;
        let gap = (paper_error / converged_error - 1.0).abs();
        (gap > NOTABLE_GAP).then(|| {
            format!(
                "In table {table}, {example} with {cells} cells and {steps} steps, the printed {paper_error:.4e} is \
                 {:.1}% from the converged {converged_error:.4e}.",
                100.0 * gap
            )
        })
    }

    fn rerun(self, options: &Options) -> Result<Rerun> {
        let (mut file, mut options) = (ProblemFile::example(self.example)?, options.clone());
        if let Some((alpha1, alpha2)) = self.alpha1.zip(self.alpha2) {
            file = file.set("alpha1", &alpha1.to_string()).set("alpha2", &alpha2.to_string());
            options.omega.get_or_insert(0.75f64.sqrt());
        }
        let problem = file.builder()?.cells(&[self.cells]).steps(self.steps).build()?;
        let report = console::watched_solver(&problem, &options)?.solve_into(&mut ())?;
        let is_close = |error: f64| (error - self.converged_error).abs() <= 1e-4 * self.converged_error + 5e-8;
        let is_quick =
            options.preconditioner == Preconditioner::None || report.iterations <= self.reference_iterations + 2;
        Ok(Rerun { matches: report.max_error.is_some_and(is_close) && is_quick, row: self, report })
    }
}

impl Paper {
    pub fn run(self) -> Result<()> {
        let mut options = self.solver.options()?;
        options.method = Method::Windows;
        options.window = self.solver.window.unwrap_or(WindowSize::All);
        if options.preconditioner == Preconditioner::Auto {
            options.preconditioner = Preconditioner::Sine;
        }
        let mut rows: Vec<Row> = TABLES
            .lines()
            .filter_map(Row::parse)
            .filter(|row| self.table.is_none_or(|table| table == row.table))
            .collect();
        let gaps: Vec<String> = rows.iter().filter_map(Row::gap).collect();
        if self.quick {
            rows.dedup_by_key(|row| (row.table, row.example, row.alpha1, row.alpha2));
        }
        let caption = "Each figure is followed by the paper's. Its seconds are MATLAB's, on other hardware.";
        let problem = [("table", 5), ("example", -7), ("α", -8), ("cells", 5), ("steps", 5)];
        let figures = [
            ("max error", 10),
            ("paper", 10),
            ("iterations", 10),
            ("paper", 5),
            ("seconds", 8),
            ("paper", 8),
            ("", -7),
        ];
        let table = Table::start(self.json, caption, &[&problem[..], &figures].concat())?;
        let (mut reruns, mut warnings) = (Vec::new(), Warnings::default());
        for row in rows {
            let rerun = row.rerun(&options)?;
            warnings.show(&rerun.report.warnings);
            table.row(rerun.cells(options.preconditioner))?;
            reruns.push(rerun);
        }
        table.remark("Rows are judged against the errors of fully converged solves, not against the printed ones.")?;
        gaps.iter().try_for_each(|gap| table.remark(gap))?;
        let differing = reruns.iter().filter(|rerun| !rerun.matches).count();
        if self.json {
            console::print_json(&json!({ "rows": reruns, "all_match": differing == 0 }))?;
        }
        if differing == 0 {
            return table.remark(&format!("All {} rows match the converged errors.", reruns.len()));
        }
        let cause =
            "miss the converged error by over 1e-4 of it plus 5e-8, or take over 2 iterations more than GMRES in f64";
        let cure = "with the default options, test the GPU with `parasine devices --check`";
        Err(Error::new(ErrorKind::VerifyFailed, format!("{differing} of {} rows {cause}; {cure}", reruns.len())))
    }
}

impl Rerun {
    fn cells(&self, preconditioner: Preconditioner) -> [String; 12] {
        let Self { row, report, matches } = self;
        let (iterations, seconds) = match preconditioner {
            Preconditioner::None => (row.paper_plain_iterations, row.paper_plain_seconds),
            _ => (row.paper_iterations, row.paper_seconds),
        };
        [
            row.table.to_string(),
            row.example.into(),
            or_dash(row.alpha1.zip(row.alpha2), |(first, second)| format!("{first}, {second}")),
            row.cells.to_string(),
            row.steps.to_string(),
            or_dash(report.max_error, |error| format!("{error:.4e}")),
            format!("{:.4e}", row.paper_error),
            report.iterations.to_string(),
            iterations.to_string(),
            format!("{:.3}", report.seconds.setup + report.seconds.solve),
            format!("{seconds:.2}"),
            if *matches { "" } else { "differs" }.into(),
        ]
    }
}
