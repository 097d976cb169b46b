//! The binary's subcommands, reports and exit statuses.

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

use crate::support::{assert_mentions, gpu};

/// The arguments are split at spaces.
pub fn parasine(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_parasine"));
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

#[track_caller]
pub fn expect(command: &mut Command, status: i32) -> Output {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{command:?}: {output:?}");
    output
}

#[track_caller]
fn json(arguments: &str, status: i32) -> Value {
    serde_json::from_slice(&expect(parasine(Path::new("."), arguments).arg("--json"), status).stdout).unwrap()
}

#[test]
fn the_report_has_its_keys() {
    let report =
        json("solve --example riesz --cells 8,6 --steps 4 --set alpha1=1.8 --backend cpu --window 3 --verify", 0);
    assert!(report["backend"] == "cpu" && report["adapter"].is_null() && report["precision"] == "mixed");
    assert!(report["unknowns"] == 140 && report["windows"] == 2 && report["converged"] == true);
    assert!(
        ["iterations", "total_iterations", "residual", "max_error", "verify_difference"]
            .iter()
            .all(|key| report[key].is_number())
    );
    assert!(["setup", "solve", "output"].iter().all(|key| report["seconds"][key].is_number()));
    assert!(report["warnings"].is_array() && report["residual_history"][0] == 1.0);
}

#[test]
fn each_kind_of_failure_has_its_status() {
    let cases = [
        ("solve missing.toml", 1, "missing.toml"),
        ("solve --example heat", 2, "did you mean `heat-"),
        ("solve --example heat-1 --cells 1", 2, "at least 2"),
        ("solve --example heat-1 --set b=1", 2, "not under [define]"),
        ("solve --example heat-1 --backend cpu --cells 4 -o u.txt", 2, ".npy"),
        ("solve --example heat-1 --backend cpu --cells 4 -o missing/u.npy", 1, "does not exist"),
        ("solve --example heat-2 --backend cpu --cells 16 --max-iterations 1", 3, "--max-iterations"),
        ("solve --example heat-1 --backend cpu --cells 1000000", 4, "fewer --cells"),
        ("solve --example heat-1 --backend cpu --memory 1MiB", 4, "--memory allows 1.0 MiB"),
        ("solve --example heat-1 --backend gpu --adapter no-such-card", 4, "no adapter"),
    ];
    for (arguments, status, part) in cases {
        assert_mentions(
            String::from_utf8_lossy(&expect(&mut parasine(Path::new("."), arguments), status).stderr),
            &[part],
        );
    }
    assert_eq!(json("solve --example heat-2 --backend cpu --cells 16 --max-iterations 1", 3)["converged"], false);
}

#[test]
fn every_example_prints_as_a_file_that_solves() {
    let folder = tempfile::tempdir().unwrap();
    for example in json("example", 0)["examples"].as_array().unwrap() {
        let text = expect(parasine(folder.path(), "example").arg(example["name"].as_str().unwrap()), 0).stdout;
        std::fs::write(folder.path().join("copy.toml"), text).unwrap();
        let summary = expect(&mut parasine(folder.path(), "solve copy.toml --cells 12 --steps 8 --verify"), 0).stdout;
        assert_mentions(String::from_utf8_lossy(&summary), &["converged", "verify"]);
    }
}

fn check_paper(backend: &str) {
    let tables = json(&format!("paper --quick --backend {backend}"), 0);
    let rows = tables["rows"].as_array().unwrap();
    assert_eq!(rows.len(), 12);
    for row in rows {
        let figure = |key: &str| row[key].as_f64().unwrap();
        assert!(
            (figure("max_error") - figure("converged_error")).abs() <= 1e-4 * figure("converged_error") + 5e-8,
            "{row}"
        );
        assert!(figure("iterations") <= figure("reference_iterations") + 2.0 && row["backend"] == backend, "{row}");
    }
}

#[test]
fn the_papers_tables_on_the_cpu() {
    check_paper("cpu");
    assert_eq!(json("paper --quick --table 2 --backend cpu --tol 0.01", 3)["all_match"], false);
}

#[test]
fn the_papers_tables_on_the_gpu() {
    gpu().inspect(|_| check_paper("gpu"));
}

#[test]
fn converge_takes_no_order_from_noise() {
    let folder = tempfile::tempdir().unwrap();
    let (path, equation) = (folder.path().join("steady.toml"), "diffusivity = '1 + x', initial = 1, boundary = 1");
    let text = "grid = { domain = [[0, 1]], cells = 8 }\ntime = { end = 1, steps = 4 }";
    std::fs::write(&path, format!("{text}\nequation = {{ {equation} }}")).unwrap();
    let results = json(&format!("converge {} --backend cpu", path.display()), 0);
    assert_eq!([results.get("space_order"), results.get("time_order")], [Some(&Value::Null); 2]);
}

#[test]
fn converge_shows_each_schemes_order() {
    let folder = tempfile::tempdir().unwrap();
    let orders = |arguments: &str| {
        let results = json(&format!("converge {arguments} --backend cpu"), 0);
        ["space_order", "time_order"].map(|key| results[key].as_f64().unwrap())
    };
    let assert_near = |found: [f64; 2], expected: [f64; 2]| {
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 0.12),
            "{found:?} for {expected:?}"
        );
    };
    assert_near(orders("--example heat-1 --cells 8 --steps 64"), [2.0, 2.0]);
    assert_near(orders("--example heat-2 --cells 8 --steps 16 --theta 1"), [2.0, 1.0]);
    assert_near(orders("--example subdiffusion --cells 4 --steps 64"), [2.0, 1.4]);
    for (scheme, order) in [("fourth-order", 4.0), ("centered", 2.0), ("grunwald", 1.0), ("sousa-li", 2.0)] {
        let path = folder.path().join("riesz.toml");
        std::fs::write(&path, parasine::ProblemFile::example("riesz").unwrap().text().replace("fourth-order", scheme))
            .unwrap();
        assert_near(orders(&format!("{} --cells 64 --steps 32 --levels 3", path.display())), [order, 2.0]);
    }
}

#[test]
fn the_gpu_passes_its_own_check() {
    let Some(_) = gpu() else { return };
    let adapter = &json("devices --check --adapter 0", 0)["adapters"][0];
    let checks = adapter["checks"].as_array().unwrap();
    assert!(
        checks.len() > 10
            && checks.iter().all(|check| check["error"].as_f64().unwrap() <= check["limit"].as_f64().unwrap())
    );
    assert!(adapter["double_single"].is_boolean());
}

#[test]
fn bench_reports_every_case() {
    let results = json("bench --quick --backend cpu", 0);
    let results = results["results"].as_array().unwrap();
    assert!(results.len() == 10 && results[0]["share_of_copy"] == 1.0);
    assert!(results.iter().all(|result| result["unknowns"] == 127 * 127 * 32));
}
