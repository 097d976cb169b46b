//! The binary as scripts use it: pipes, counts, and what its tables claim.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::command_line::{expect, parasine};
use crate::resolution::fault;
use crate::support::{assert_mentions, read_npy};

fn in_project(arguments: &str) -> Command {
    parasine(Path::new(env!("CARGO_MANIFEST_DIR")), arguments)
}

fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap()
}

fn piped(input: &str) -> std::io::PipeReader {
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(input.as_bytes()).unwrap();
    reader
}

#[test]
fn counts_may_have_exponents() {
    let counts = "--cells 1e1,4.0 --steps 1e3 --window 2.5e2 --restart 2e1 --max-iterations 1_000 --threads 1e0";
    let output =
        expect(&mut in_project(&format!("solve --example heat-1 --backend cpu --json --save 1e2 {counts}")), 0);
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(report["unknowns"] == 27_000 && report["windows"] == 4 && report["restart"] == 20, "{report}");
    for count in ["1.5", "1e-3", "1e99", "nan"] {
        let output = expect(&mut in_project(&format!("solve --example heat-1 --steps {count}")), 2);
        assert_mentions(text(output.stderr), &["--steps", "whole number"]);
    }
}

#[test]
fn a_run_carries_on_from_standard_input_and_a_saved_frame() {
    let folder = tempfile::tempdir().unwrap();
    let run = |problem: &str, arguments: &str, status| {
        let mut command = parasine(folder.path(), &format!("solve - --backend cpu --save final {arguments}"));
        text(expect(command.stdin(piped(problem)), status).stderr)
    };
    let first = fault("resume").text().to_owned();
    run(&first, "-o first.npy", 0);
    let second = format!("{first}initial = {{ file = 'first.npy' }}");
    run(&second.replace("[time]", "[time]\nstart = 0.5"), "--set T=1 -o second.npy", 0);
    assert!((read_npy(&folder.path().join("second.npy")).1[25] - 43.75).abs() < 0.01);
    assert_mentions(run(&second.replace("[time]", "[time]\norder = 0.5"), "", 0), &["memory"]);
    assert_mentions(run("\n[grids]", "", 2), &["standard input:2"]);
}

#[test]
fn a_file_for_the_other_option_names_it() {
    for (arguments, cure) in [("-o a.png", "`--plot a.png`"), ("--plot a.CSV", "`--output a.CSV`")] {
        let output = expect(&mut in_project(&format!("solve --example heat-1 --cells 4 --backend cpu {arguments}")), 2);
        assert_mentions(text(output.stderr), &[cure]);
    }
}

#[test]
fn a_closed_pipe_hides_no_failure_and_claims_no_success() {
    let closed = |arguments, status| {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        text(expect(in_project(arguments).stdout(writer), status).stderr)
    };
    assert_eq!(closed("paper --quick --backend cpu", 141), "");
    assert_eq!(closed("example", 0), "");
    assert_mentions(closed("solve --example heat-2 --backend cpu --cells 16 --max-iterations 1", 3), &["error: "]);
}

#[test]
fn plots_tell_late_times_apart() {
    let folder = tempfile::tempdir().unwrap();
    let problem = fault("resume").text().replace("[time]", "[time]\nstart = 2020");
    expect(parasine(folder.path(), "solve - --backend cpu --set T=2020.5 --plot u.svg").stdin(piped(&problem)), 0);
    assert_mentions(std::fs::read_to_string(folder.path().join("u.svg")).unwrap(), &["t = 2020.05", "t = 2020.5"]);
}

#[test]
fn converge_says_why_it_gives_no_order() {
    let pulse = expect(&mut in_project("converge tests/faults/pulse.toml --backend cpu --json"), 0);
    let results: Value = serde_json::from_slice(&pulse.stdout).unwrap();
    let levels = results["time"].as_array().unwrap();
    assert!(levels.iter().all(|level| level["order"].is_null() && level["error_order"].is_null()), "{results}");
    assert_eq!([results.get("space_order"), results.get("time_order")], [Some(&Value::Null); 2]);
    assert_mentions(text(pulse.stderr), &["No order in time: the levels do not resolve"]);
    let spot = expect(&mut in_project("converge tests/faults/spot.toml --backend cpu --cells 8 --steps 4"), 0);
    assert_mentions(text(spot.stdout), &["- in space", "No order in space: the levels do not resolve"]);
}

#[test]
fn paper_names_the_printed_error_that_is_not_converged() {
    let output = expect(&mut in_project("paper --table 1 --quick --backend cpu"), 0);
    assert_mentions(text(output.stdout), &["heat-2 with 256 cells and 128 steps", "1.3085e-6 is 1.8%"]);
}

#[test]
fn tasks_of_a_plain_srun_warn_once_and_other_slurm_jobs_never() {
    let cases = [
        ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4", true),
        ("SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=4", false),
        ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1", false),
        // A batch script, a shell from `srun --pty`, and `mpirun -n 1` within a step.
        ("SLURM_PROCID=0 SLURM_NTASKS=4", false),
        ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=1", false),
        ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4 OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=1", false),
    ];
    let cure = if cfg!(feature = "mpi") { "srun --mpi=pmix" } else { "--features mpi" };
    for (variables, warns) in cases {
        let mut command = in_project("solve --example heat-1 --cells 4 --steps 2 --backend cpu");
        command.envs(variables.split(' ').filter_map(|variable| variable.split_once('=')));
        let messages = text(expect(&mut command, 0).stderr);
        assert_eq!(["each of the 4 processes", cure].map(|part| messages.contains(part)), [warns; 2], "{variables}");
    }
}
