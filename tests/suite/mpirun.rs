//! The binary under Open MPI's `mpirun`.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::command_line::{expect, parasine};
use crate::reference::{error_of, problem_of};
use crate::support::{assert_mentions, difference, fixture, gpu, read_npy};

/// A job that takes so long is taken to hang, and `mpirun` ends it.
const PATIENCE_SECONDS: &str = "300";

fn launch(ranks: usize, program: &Path) -> Command {
    let mut command = Command::new("mpirun");
    command.envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")]);
    // Shared memory alone, so that no network is searched for.
    command.args(["--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--oversubscribe"]);
    command.args(["--timeout", PATIENCE_SECONDS, "-n", &ranks.to_string()]).arg(program).stdin(Stdio::null());
    command
}

fn mpirun(ranks: usize, folder: &Path, arguments: &str) -> Command {
    let mut command = launch(ranks, Path::new(env!("CARGO_BIN_EXE_parasine")));
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

fn names_in(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> =
        folder.read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn one_to_four_ranks_match_the_direct_solver(backend: &str) {
    let folder = tempfile::tempdir().unwrap();
    // The second and third have a prime number of steps, and the last has fewer steps than ranks.
    for (name, window) in [("smoothing", "all"), ("caputo-0.95", "7"), ("diffusion-1d", "auto"), ("one-step", "auto")] {
        let arguments = format!("solve --backend {backend} --preconditioner sine --window {window} --json -o u.npy");
        let iterations = [1, 2, 3, 4].map(|ranks| {
            let output = expect(mpirun(ranks, folder.path(), &arguments).arg(fixture(&format!("{name}.toml"))), 0);
            let report: Value = serde_json::from_slice(&output.stdout).unwrap();
            assert!(report["ranks"] == ranks && report["backend"] == backend, "{report}");
            assert_eq!(report["bytes_sent"] == 0, ranks == 1);
            let error = error_of(name, &read_npy(&folder.path().join("u.npy")).1, problem_of(name).steps());
            assert!(error < 1e-6, "{name} on {ranks} ranks errs by {error:e}");
            report["iterations"].as_u64().unwrap()
        });
        assert!(iterations.iter().all(|&shared| shared <= iterations[0] + 1), "{name}: {iterations:?}");
    }
}

#[test]
fn ranks_match_the_direct_solver_on_the_cpu() {
    one_to_four_ranks_match_the_direct_solver("cpu");
}

#[test]
fn ranks_match_the_direct_solver_on_the_gpu() {
    gpu().iter().for_each(|_| one_to_four_ranks_match_the_direct_solver("gpu"));
}

#[test]
fn ranks_write_the_files_of_one_process_and_one_summary() {
    let [alone, shared] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let arguments = "solve - --backend cpu --preconditioner sine --cells 64,32 --steps 13 --save 5 -o u.npy -o u.pvd \
                     --history h.csv --plot u.png";
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, crate::support::without_accuracy("composite-plate", "smoothing_steps = 2")).unwrap();
    let plate = || file.reopen().unwrap();
    expect(parasine(alone.path(), arguments).stdin(plate()), 0);
    let summary = String::from_utf8(expect(mpirun(3, shared.path(), arguments).stdin(plate()), 0).stdout).unwrap();
    assert!(summary.matches("solved on").count() == 1 && summary.contains("3, which sent"), "{summary}");
    assert_eq!(names_in(shared.path()), names_in(alone.path()));
    let [found, expected] = [&shared, &alone].map(|folder| read_npy(&folder.path().join("u.npy")));
    assert!(found.0 == expected.0 && difference(&found.1, &expected.1) < 1e-6);
}

#[test]
fn a_failure_ends_all_ranks_with_one_message_and_keeps_the_earlier_result() {
    let folder = tempfile::tempdir().unwrap();
    let late = "[grid]; domain = [[0, 1]]; cells = 9; [time]; end = 1; steps = 9; [equation]; diffusivity = 1; \
                source = 'sqrt(0.9 - t)'";
    std::fs::write(folder.path().join("late.toml"), late.replace("; ", "\n")).unwrap();
    std::fs::write(folder.path().join("u.npy"), "earlier").unwrap();
    for (arguments, status, cause) in [
        ("late.toml --window 3", 2, "equation.source"),
        ("missing.toml", 1, "missing.toml"),
        ("late.toml --stepps 3", 2, "--stepps"),
        ("--example nafems-t4", 2, "steady state"),
        ("--example heat-2 --cells 8 -o nowhere/u.npy", 1, "nowhere"),
        ("--example heat-2 --cells 8 --steps 8 --max-iterations 1", 3, "--max-iterations"),
    ] {
        let output =
            expect(&mut mpirun(3, folder.path(), &format!("solve --backend cpu -o u.npy {arguments}")), status);
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(message.matches("error: ").count(), 1, "{message}");
        assert_mentions(message, &[cause]);
        // Only the first has solved any step.
        assert_eq!(std::fs::remove_file(folder.path().join("u.partial.npy")).is_ok(), cause == "equation.source");
        assert_eq!(names_in(folder.path()), ["late.toml", "u.npy"]);
        assert_eq!(std::fs::read(folder.path().join("u.npy")).unwrap(), b"earlier");
    }
}

#[test]
fn a_killed_rank_ends_the_job() {
    let [folder, ids] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    std::fs::write(folder.path().join("u.npy"), "earlier").unwrap();
    // Each rank leaves its process id, and then becomes the solver.
    let script = "echo $$ > \"$1/$OMPI_COMM_WORLD_RANK\"; \
                  exec \"$0\" solve --example heat-2 --cells 64 --steps 1e8 --backend cpu --save final -o u.npy";
    let mut job = launch(3, Path::new("sh"));
    job.current_dir(folder.path()).args(["-c", script, env!("CARGO_BIN_EXE_parasine")]).arg(ids.path());
    let mut job = job.stderr(Stdio::null()).stdout(Stdio::null()).spawn().unwrap();
    // The temporary file shows that all ranks have planned.
    while names_in(folder.path()).len() == 1 {
        assert!(job.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(20));
    }
    let victim = std::fs::read_to_string(ids.path().join("1")).unwrap();
    expect(Command::new("sh").args(["-c", "kill -KILL $0", victim.trim()]), 0);
    let killed = Instant::now();
    assert!(!job.wait().unwrap().success());
    assert!(killed.elapsed() < Duration::from_secs(10));
    assert_eq!(std::fs::read(folder.path().join("u.npy")).unwrap(), b"earlier");
}

#[test]
fn ranks_that_read_different_problems_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let text = "[define]; k = 1; air = { table = 'air.csv' }; [grid]; domain = [[0, 1]]; cells = 9; [time]; end = 1; \
                steps = 9; [equation]; diffusivity = 1; source = 'k * air(t)'";
    for (rank, last) in [("0", 1), ("1", 2)] {
        let own = folder.path().join(rank);
        std::fs::create_dir(&own).unwrap();
        std::fs::write(own.join("bar.toml"), text.replace("; ", "\n")).unwrap();
        std::fs::write(own.join("air.csv"), format!("0,0\n1,{last}\n")).unwrap();
    }
    for (arguments, status) in [("0/bar.toml", 0), ("0/bar.toml --set k=$RANK", 2), ("$RANK/bar.toml", 2)] {
        let script = format!("RANK=$OMPI_COMM_WORLD_RANK; exec \"$0\" solve --backend cpu {arguments}");
        let mut job = launch(2, Path::new("sh"));
        let output =
            expect(job.current_dir(folder.path()).args(["-c", &script, env!("CARGO_BIN_EXE_parasine")]), status);
        assert_eq!(String::from_utf8(output.stderr).unwrap().contains("different problems"), status == 2);
    }
}
