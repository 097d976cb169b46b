//! What the command keeps of a run that ends early, and going on from there as it says.

use std::fs;
use std::path::Path;
use std::process::Output;

use crate::command_line::{expect, parasine};
use crate::support::{assert_mentions, difference, read_npy};

/// Its source has no value after t = `fails`.
fn write_bar(folder: &Path, time: &str, initial: &str) {
    let text = format!(
        "[define]\nfails = 2\n[grid]\ndomain = [[0, 1]]\ncells = 10\n[time]\nend = 1\n{time}\n[probes]\nmiddle = [0.5]\n\
         [equation]\ndiffusivity = 0.1\nsource = 'sin(9*t) + (sqrt(fails - t) - sqrt(fails - t) / 1.0000000001)'\n{initial}"
    );
    fs::write(folder.join("bar.toml"), text).unwrap();
}

fn solve(folder: &Path, arguments: &str, status: i32) -> String {
    stderr(expect(&mut parasine(folder, &format!("solve bar.toml --backend cpu --window 4 {arguments}")), status))
}

fn stderr(output: Output) -> String {
    String::from_utf8(output.stderr).unwrap()
}

/// Edits the file as the message says.
fn follow(folder: &Path, message: &str) {
    let keys: Vec<&str> = message.split_once("to go on").unwrap().1.split('`').skip(1).step_by(2).collect();
    let (initial, time) = keys.split_last().unwrap();
    write_bar(folder, &time.join("\n"), initial);
}

#[test]
fn following_the_message_completes_the_run() {
    for (output, save) in [("u.npy", "all"), ("u.npz", "3"), ("u.mat", "final")] {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        write_bar(folder, "steps = 40\nsmoothing_steps = 2", "initial = 'sin(pi*x)'");
        solve(folder, &format!("-o whole.npy -o {output}"), 0);
        let earlier = fs::read(folder.join(output)).unwrap();

        let message = solve(folder, &format!("-o {output} --save {save} --set fails=0.4"), 2);
        let partial = output.replace('.', ".partial.");
        assert_mentions(&message, &["equation.source", "t = 0.35, after 14 of 40 steps", &partial]);
        let first_part = fs::read(folder.join(&partial)).unwrap();
        follow(folder, &message);
        // A second failure must keep the file from which it started.
        let message = solve(folder, &format!("-o {output} --save {save} --set fails=0.8"), 2);
        assert_mentions(&message, &["t = 0.75", &output.replace('.', ".partial-2.")]);
        follow(folder, &message);
        solve(folder, "-o rest.npy --save final", 0);

        let [whole, rest] = ["whole.npy", "rest.npy"].map(|name| read_npy(&folder.join(name)).1);
        assert!(difference(&rest, &whole[40 * 11..]) < 1e-6, "{output}");
        assert!(
            fs::read(folder.join(output)).unwrap() == earlier && fs::read(folder.join(partial)).unwrap() == first_part
        );
    }
}

#[test]
fn every_output_is_kept_with_the_last_frame() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    write_bar(folder, "steps = 40", "");
    solve(folder, "-o whole.npy", 0);
    solve(folder, "-o u.npy -o u.csv -o u.pvd --plot u.png --history log.csv --save 10 --set fails=0.63", 2);
    let ((_, whole), (shape, kept)) = (read_npy(&folder.join("whole.npy")), read_npy(&folder.join("u.partial.npy")));
    assert!(shape == [4, 11] && difference(&kept[3 * 11..], &whole[24 * 11..][..11]) < 1e-6);
    let lines = |name: &str| fs::read_to_string(folder.join(name)).unwrap().lines().count();
    assert_eq!([lines("u.partial.csv"), lines("log.partial.csv")], [1 + 4 * 11, 1 + 25]);
    assert_mentions(fs::read_to_string(folder.join("u.partial.pvd")).unwrap(), &["\"0.6\"", "u.partial_0003.vti"]);
    assert!(folder.join("u.partial_0003.vti").exists() && folder.join("u.partial.png").exists());
    assert!(!folder.join("u_0000.vti").exists() && !folder.join("u.npy").exists());
}

#[test]
fn a_failing_check_leaves_the_window_that_was_solved() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    write_bar(folder, "steps = 40", "");
    solve(folder, "-o whole.npy", 0);
    write_bar(folder, "steps = 40", "exact = 'x * sqrt(0.51 - t)'");
    for (save, frames) in [("final", 1), ("7", 5)] {
        let message = solve(folder, &format!("-o u.npy --save {save}"), 2);
        assert_mentions(message, &["equation.exact", "after 24 of 40 steps"]);
        let ((_, whole), (_, kept)) = (read_npy(&folder.join("whole.npy")), read_npy(&folder.join("u.partial.npy")));
        assert_eq!(kept.len(), frames * 11);
        assert!(difference(&kept[(frames - 1) * 11..], &whole[24 * 11..][..11]) < 1e-6);
    }
}

#[test]
fn the_message_drops_a_flag_that_would_win_over_its_keys() {
    let folder = tempfile::tempdir().unwrap();
    write_bar(folder.path(), "steps = 40", "");
    let message = solve(folder.path(), "-o u.npy --steps 80 --set fails=0.63", 2);
    assert_mentions(message, &["`steps = 32`", "leave out --steps"]);
}

#[test]
fn a_frame_that_the_file_lacks_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    write_bar(folder.path(), "steps = 4", "");
    solve(folder.path(), "-o u.npy", 0);
    for frame in ["5", "-6", "0.5"] {
        write_bar(folder.path(), "steps = 4", &format!("initial = {{ file = 'u.npy', frame = {frame} }}"));
        assert_mentions(solve(folder.path(), "", 2), &["bar.toml:14", "frame", "5 frames"]);
    }
}

/// Starts an endless run through `wrapper`, and sends it each signal once it has written more frames.
#[cfg(target_os = "linux")]
fn signalled(folder: &Path, wrapper: &str, signals: &[&str]) -> String {
    use std::process::{Command, Stdio};
    let arguments = "solve --example heat-2 --cells 16 --steps 1e8 --backend cpu --save 100 -o u.npy";
    let mut command = Command::new("env");
    command.current_dir(folder).args(wrapper.split(' ')).arg(env!("CARGO_BIN_EXE_parasine")).args(arguments.split(' '));
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let written =
        || folder.read_dir().unwrap().filter_map(|entry| Some(entry.ok()?.metadata().ok()?.len())).sum::<u64>();
    for signal in signals {
        let before = written();
        // More than the writer's buffer, so these frames were solved after the last signal.
        while written() < before + (1 << 17) {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        expect(Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]), 0);
    }
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    stderr(output)
}

#[cfg(target_os = "linux")]
#[test]
fn every_signal_keeps_the_frames_and_nohup_still_works() {
    // The test runner may itself be under nohup.
    let plain = "env --default-signal=HUP";
    for (wrapper, signals) in
        [(plain, &["TERM"][..]), (plain, &["XCPU"]), (plain, &["HUP"]), ("nohup", &["HUP", "TERM"])]
    {
        let folder = tempfile::tempdir().unwrap();
        assert_mentions(signalled(folder.path(), wrapper, signals), &["interrupted", "u.partial.npy", "frame = -1"]);
        let (shape, values) = read_npy(&folder.path().join("u.partial.npy"));
        assert!(shape[0] > 50 && values.iter().all(|value| value.is_finite()));
    }
}
