//! Probes, flows and steady states on the command line.

use std::path::Path;

use serde_json::Value;

use crate::command_line::{expect, parasine};
use crate::support::{assert_mentions, read_npy, without_accuracy};

fn run(folder: &Path, arguments: &str, status: i32) -> String {
    let output = expect(&mut parasine(folder, &format!("{arguments} --backend cpu")), status);
    String::from_utf8(if status == 0 { output.stdout } else { output.stderr }).unwrap()
}

#[test]
fn the_history_has_every_step_whatever_is_saved() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("wall.toml"), without_accuracy("wall", "theta = 1")).unwrap();
    let arguments =
        "solve wall.toml --cells 10 --steps 30 --save final -o u.npy --history wall.csv --plot wall.svg --json";
    let report: Value = serde_json::from_str(&run(folder.path(), arguments, 0)).unwrap();
    let text = std::fs::read_to_string(folder.path().join("wall.csv")).unwrap();
    let (header, rows) = text.split_once('\n').unwrap();
    let rows: Vec<Vec<f64>> =
        rows.lines().map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect()).collect();
    assert_eq!((header, rows.len()), ("t,joint,flow_x_min,flow_x_max,content", 31));
    let entered: f64 = rows.iter().map(|row| 1e5 * (row[2] + row[3])).sum();
    assert!((entered / (rows[30][4] - rows[0][4]) - 1.0).abs() < 1e-6);
    assert!((report["flows"]["x_min"].as_f64().unwrap() - 20.0 / (0.1 / 1.7 + 0.1 / 0.04)).abs() < 1e-5);
    assert!(
        (report["probes"]["joint"].as_f64().unwrap() - rows[30][1]).abs() < 1e-12 && report["preconditioner"] == "sine"
    );
    assert_mentions(
        std::fs::read_to_string(folder.path().join("wall.svg")).unwrap(),
        &["Probes", "joint", "Flows", "x_max"],
    );
}

#[test]
fn no_heading_of_the_history_is_a_formula() {
    let folder = tempfile::tempdir().unwrap();
    let probes = ["=1+1", "+x", "-y", "@z", " =A1", "-0.5", "a=b"].map(|name| format!("'{name}' = 0.5\n")).concat();
    let rod = "[grid]\ndomain = [[0, 1]]\ncells = 4\n[time]\nsteady = true\n[equation]\ndiffusivity = 1\n[probes]\n";
    std::fs::write(folder.path().join("rod.toml"), format!("{rod}{probes}")).unwrap();
    run(folder.path(), "solve rod.toml --history h.csv", 0);
    let history = std::fs::read_to_string(folder.path().join("h.csv")).unwrap();
    assert!(history.starts_with("t,'=1+1,'+x,'-y,'@z,' =A1,-0.5,a=b,flow_"), "{history}");
}

#[test]
fn a_steady_state_has_one_frame_in_every_output() {
    let folder = tempfile::tempdir().unwrap();
    let summary = run(
        folder.path(),
        "solve --example nafems-t4 --cells 6,10 -o u.npy --history h.csv --plot u.svg --plot u.gif",
        0,
    );
    assert_mentions(summary, &["steady", "edge = 1", "flows in   x_min = 0, x_max = -"]);
    assert_eq!(read_npy(&folder.path().join("u.npy")).0, [1, 7, 11]);
    assert_eq!(std::fs::read_to_string(folder.path().join("h.csv")).unwrap().lines().count(), 2);
    let warned = expect(&mut parasine(folder.path(), "solve --example nafems-t4 --cells 4 --steps 9"), 0).stderr;
    assert_mentions(String::from_utf8(warned).unwrap(), &["--steps", "no effect"]);
}

#[test]
fn the_history_replaces_no_input_and_no_output() {
    let folder = tempfile::tempdir().unwrap();
    let wall = parasine::ProblemFile::example("wall").unwrap().text().replace("value = 20", "value = 'air(t)'");
    std::fs::write(folder.path().join("wall.toml"), wall + "[define]\nair = { table = 'air.csv' }").unwrap();
    std::fs::write(folder.path().join("air.csv"), "0,1\n1,2\n").unwrap();
    for option in ["--history", "-o"] {
        assert_mentions(run(folder.path(), &format!("solve wall.toml {option} air.csv"), 2), &["reads this file"]);
    }
    assert_mentions(
        run(folder.path(), "solve wall.toml --history a.csv -o ./a.csv", 2),
        &["--output writes this file"],
    );
    assert_mentions(run(folder.path(), "solve wall.toml --history a.npy", 2), &[".csv"]);
}

#[test]
fn converge_extrapolates_probes_and_flows() {
    let folder = tempfile::tempdir().unwrap();
    let fin = "[grid]\ndomain = [[0, 1]]\ncells = 8\nstretch = 's*(1 + s)/2'\n[time]\nsteady = true\n[equation]\ndiffusivity = 1\n\
               decay = 4\n[boundary.x_min]\nvalue = 1\n[boundary.x_max]\nflux = 0\n[probes]\ntip = [1]\nbetween = [0.21]";
    std::fs::write(folder.path().join("fin.toml"), fin).unwrap();
    let results: Value = serde_json::from_str(&run(folder.path(), "converge fin.toml --json", 0)).unwrap();
    let limits = &results["space_limits"];
    let cases = [
        (&limits["probes"]["tip"], 2f64.cosh().recip()),
        (&limits["probes"]["between"], 1.58f64.cosh() / 2f64.cosh()),
        (&limits["flows"]["x_min"], 2.0 * 2f64.tanh()),
    ];
    for (limit, exact) in cases {
        let [value, order, extrapolated] = ["value", "order", "extrapolated"].map(|key| limit[key].as_f64().unwrap());
        assert!((order - 2.0).abs() < 0.05 && (extrapolated - exact).abs() < 0.02 * (value - exact).abs(), "{limit}");
    }
    assert_eq!(results["time"], serde_json::json!([]));
    assert_mentions(run(folder.path(), "converge fin.toml", 0), &["extrapolated", "tip", "flow_x_min", "in space\n"]);
}
