//! What `solve` and `converge` make of chosen steps, stated times and a stop.

use std::fs;
use std::process::Output;

use serde_json::Value;
use tempfile::TempDir;

use super::{rate, rod_text};
use crate::command_line::{expect, parasine};
use crate::support::{assert_mentions, peak, read_npy};

struct Folder(TempDir);

impl Folder {
    fn with(text: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write(text);
        folder
    }

    fn write(&self, text: &str) {
        fs::write(self.0.path().join("rod.toml"), text).unwrap();
    }

    fn run(&self, arguments: &str, status: i32) -> Output {
        expect(&mut parasine(self.0.path(), &format!("{arguments} rod.toml --backend cpu")), status)
    }

    fn printed(&self, arguments: &str) -> String {
        String::from_utf8(self.run(arguments, 0).stdout).unwrap()
    }

    fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.printed(&format!("{arguments} --json"))).unwrap()
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// At the middle of the rod, in each frame.
    fn core(&self, name: &str) -> Vec<f64> {
        let (shape, values) = read_npy(&self.0.path().join(name));
        assert_eq!(9 * shape[0] as usize, values.len());
        values.chunks(9).map(|frame| frame[4]).collect()
    }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn every_output_ends_where_the_run_stops() {
    let folder = Folder::with(&rod_text("end = 1\naccuracy = 1e-5"));
    let outputs = "-o u.npy -o u.csv -o u.pvd --plot u.svg --plot u.gif --history log.csv";
    let report = folder.json(&format!("solve --stop core<=limit --save 3 {outputs}"));
    let end = number(&report["end_time"]);
    let times = [0.0, 0.03, 0.06, end];
    assert!(report["stopped"] == true && (end * rate() - 2f64.ln()).abs() < 1e-4, "{report}");

    let core = folder.core("u.npy");
    assert!(core.len() == 4 && peak(core.iter().zip(times).map(|(u, time)| u - (-rate() * time).exp())) < 1e-5);
    let first_column = |name| -> Vec<f64> {
        folder.text(name).lines().skip(1).map(|row| row.split(',').next().unwrap().parse().unwrap()).collect()
    };
    assert_eq!(first_column("u.csv"), times.map(|time| [time; 9]).as_flattened());
    let steps = first_column("log.csv");
    assert!(report["steps_taken"] == steps.len() - 1 && steps.is_sorted() && steps.last() == Some(&end));
    assert_mentions(folder.text("u.pvd"), &[&format!("\"{end:?}\" part=\"0\" file=\"u_0003.vti\"")]);
    assert_mentions(folder.text("u.svg"), &["t = 0.01<", "t = 0.04<", "t = 0.0711"]);

    let summary = folder.printed("solve --stop core<=limit --save final -o u.npy");
    assert_mentions(summary, &["accuracy 1e-5", " rejected; error in time", "at t = 0.0711", "`core<=limit` first"]);
    assert_eq!(folder.core("u.npy"), core[3..]);
    assert_mentions(folder.printed("solve --stop core>2"), &["`core>2` did not hold up to t = 1"]);
    folder.run("solve --stop core>0 --save final -o u.npy --plot u.svg --plot u.gif", 0);
    assert_eq!(folder.core("u.npy"), [1.0]);
}

#[test]
fn frames_over_decades_get_a_logarithmic_axis() {
    let time_ticks = |time: &str| {
        let folder = Folder::with(&rod_text(time));
        folder.run("solve --plot u.svg", 0);
        folder.text("u.svg")
    };
    assert_mentions(
        time_ticks("end = 1e3\ntimes = { first = 1e-6, count = 10 }"),
        &[">10³<", ">t = 1×10⁻⁵<", ">t = 1000<"],
    );
    let late = time_ticks("start = 50\nend = 1050\ntimes = { first = 50.000001, count = 10 }");
    assert_mentions(late, &[">10³<", ">t − 50<", ">t = 50.00001<", ">t = 50.001<"]);
    assert!(!time_ticks("end = 1e3\ntimes = [1e-6, 300, 600, 1000]").contains(">10³<"));
}

#[test]
fn following_the_message_completes_a_run_of_chosen_steps() {
    let text = rod_text("end = 0.2\naccuracy = 1e-5\nmax_step = 0.002\ntimes = [0.01, 0.15, 0.2]");
    let folder = Folder::with(&text.replace("initial", "source = 'if(t < 0.1, 0, sqrt(-t))'\ninitial"));
    let message = String::from_utf8(folder.run("solve --window 4 -o u.npy", 2).stderr).unwrap();
    assert_mentions(&message, &["of 0.2, after", "`times = [0.15, 0.2]`"]);
    let keys: Vec<&str> = message.split_once("to go on").unwrap().1.split('`').skip(1).step_by(2).collect();
    let (initial, time) = keys.split_last().unwrap();
    let rest = rod_text(&format!("end = 0.2\naccuracy = 1e-5\n{}", time.join("\n")));
    folder.write(&rest.replace("initial = 'sin(pi*x)'", initial));
    folder.run("solve -o rest.npy", 0);
    let core = folder.core("rest.npy");
    assert!(peak(core[1..].iter().zip([0.15, 0.2]).map(|(u, time)| u - (-rate() * time).exp())) < 2e-5, "{core:?}");
}

#[test]
fn no_run_is_advised_to_go_on_from_a_blow_up() {
    let text = rod_text("end = 1\naccuracy = 1e-2").replace("initial", "source = '100 * u^2'\ninitial");
    let message = String::from_utf8(Folder::with(&text).run("solve -o u.npy", 3).stderr).unwrap();
    assert_mentions(&message, &["blows up", "kept in u.partial.npy"]);
    assert!(!message.contains("go on"), "{message}");
}

#[test]
fn converge_says_when_levels_stop_before_their_frame() {
    // The core is halved at t = 0.0711 on the first grid, and before 0.0705 on the others.
    let folder = Folder::with(&rod_text("end = 1\naccuracy = 1e-4\ntimes = [0.071]\nstop = 'core <= limit'"));
    assert_mentions(folder.printed("converge --levels 3"), &["share no frame before their stop"]);
}

#[test]
fn converge_parts_the_error_in_space_from_that_of_chosen_steps() {
    let folder = Folder::with(&rod_text("end = 5\naccuracy = 1e-2\nstop = 'core <= limit'"));
    let results = folder.json("converge --levels 3");
    assert!((number(&results["space_order"]) - 2.0).abs() < 0.1 && results["time_order"].is_null(), "{results}");
    let exact = 2f64.ln() / std::f64::consts::PI.powi(2);
    let limit = &results["space_limits"]["end_time"];
    assert!((number(&limit["extrapolated"]) / exact - 1.0).abs() < 1e-4, "{limit}");
    // The one frame before the stop is at 0.05, and the last level has 32 cells.
    let space_error = (-0.05 * rate()).exp() - (-0.05 * (64.0 * (std::f64::consts::PI / 64.0).sin()).powi(2)).exp();
    assert!((number(&results["space_error"]) / space_error - 1.0).abs() < 0.02, "{results}");

    let levels = results["time"].as_array().unwrap();
    assert_eq!(levels.iter().map(|level| number(&level["accuracy"])).collect::<Vec<_>>(), [1e-2, 1e-3, 1e-4]);
    folder.run("solve -o u.npy", 0);
    let time_error = (folder.core("u.npy")[1] - (-0.05 * rate()).exp()).abs();
    assert!((number(&results["time_error"]) - time_error).abs() < 1e-4, "{time_error}: {results}");
}

#[test]
fn converge_finds_a_caputo_error_in_the_first_step() {
    let folder = Folder::with(&rod_text("end = 1e-4\nsteps = 64\norder = 0.5"));
    let results = folder.json("converge");
    // u starts like t^β, so the first step's error has the order β, where later ones have the order 1.
    assert!((number(&results["time_order"]) - 0.5).abs() < 0.05, "{results}");
    assert_mentions(folder.printed("converge --levels 2"), &["largest in the first steps", "set `accuracy`"]);
    let chosen = folder.json("converge --levels 2 --accuracy 1e-4");
    assert!(number(&chosen["time_error"]) < 1e-4 && number(&results["time_error"]) > 1e-3, "{chosen}");
}
