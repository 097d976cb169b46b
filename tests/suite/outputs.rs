//! Output files, and what a failed run leaves. `tests/python/test_formats.py` reads them with NumPy and VTK.

use std::fs;
use std::path::Path;

use parasine::{Device, Field, ProblemFile};

use crate::command_line::{expect, parasine};
use crate::support::{assert_mentions, difference, fixture, read_npy, solve};

const SMALL: &str = "solve --example heat-2 --cells 8 --steps 5 --backend cpu";

fn names_in(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> =
        folder.read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn save_picks_frames_of_the_direct_solution() {
    let folder = tempfile::tempdir().unwrap();
    let (shape, all) = read_npy(&fixture("diffusion-2d.npy"));
    for (save, steps) in [
        ("all", (0..=9).collect()),
        ("final", vec![9]),
        ("4", vec![0, 4, 8, 9]),
        ("3", vec![0, 3, 6, 9]),
        ("50", vec![0, 9]),
    ] {
        expect(
            parasine(folder.path(), &format!("solve --backend cpu --window 2 -o u.npy --save {save}"))
                .arg(fixture("diffusion-2d.toml")),
            0,
        );
        let expected: Vec<f64> =
            steps.iter().flat_map(|&step| all.chunks(13 * 8).nth(step).unwrap()).copied().collect();
        let (found_shape, found) = read_npy(&folder.path().join("u.npy"));
        assert!(
            found_shape == [steps.len() as u64, shape[1], shape[2]] && difference(&found, &expected) < 1e-6,
            "{save}"
        );
    }
}

#[test]
fn a_final_frame_starts_the_next_run_and_is_not_overwritten_by_it() {
    let folder = tempfile::tempdir().unwrap();
    let run = |initial: &str, steps: usize, output: &str, status| {
        let grid = "grid = { domain = [[0, 1], [0, 2]], cells = [4, 6] }";
        let time = format!("time = {{ end = \"{steps}/100\", steps = {steps} }}");
        let text = format!("{grid}\n{time}\nequation = {{ diffusivity = 1, initial = {initial} }}");
        fs::write(folder.path().join("p.toml"), text).unwrap();
        expect(&mut parasine(folder.path(), &format!("solve p.toml --backend cpu --save final -o {output}")), status);
        read_npy(&folder.path().join(output)).1
    };
    let (whole, half) = (run("'x + y'", 6, "whole.npy", 0), run("'x + y'", 3, "half.npy", 0));
    assert!(difference(&run("{ file = 'half.npy' }", 3, "rest.npy", 0), &whole) < 1e-6);
    assert_eq!(run("{ file = 'half.npy' }", 3, "./half.npy", 2), half);
}

#[cfg(unix)]
#[test]
fn a_mat_file_holds_the_frames_and_starts_the_next_run() {
    let folder = tempfile::tempdir().unwrap();
    let mut first = parasine(folder.path(), "solve --backend cpu --save final -o end.mat -o end.npy");
    expect(first.arg(fixture("diffusion-2d.toml")), 0);
    let problem = ProblemFile::read(fixture("diffusion-2d.toml")).unwrap().builder().unwrap();
    let start = |field| solve(&problem.clone().initial(field).build().unwrap(), &Device::Cpu, |_| ());
    let from_mat = start(Field::mat(folder.path().join("end.mat"), "u").unwrap());
    assert_eq!(from_mat.values(), start(Field::npy(folder.path().join("end.npy")).unwrap()).values());
    assert_mentions(Field::mat(folder.path().join("end.mat"), "v").unwrap_err(), &["end.mat", "`v`"]);
}

#[test]
fn a_link_stays_a_link() {
    let folder = tempfile::tempdir().unwrap();
    let [link, file] = ["link.npy", "file.npy"].map(|name| folder.path().join(name));
    std::os::unix::fs::symlink("file.npy", &link).unwrap();
    for (save, frames) in [("all", 6), ("final", 1)] {
        expect(&mut parasine(folder.path(), &format!("{SMALL} -o link.npy --save {save}")), 0);
        assert!(link.is_symlink() && read_npy(&file).0[0] == frames);
    }
}

#[test]
fn every_kind_of_plot_is_drawn() {
    let folder = tempfile::tempdir().unwrap();
    for (case, maps) in [("one-step", 2), ("diffusion-1d", 0), ("diffusion-2d", 4), ("one-unknown", 9)] {
        let file = fixture(&format!("{case}.toml"));
        expect(parasine(folder.path(), "solve --backend cpu --plot u.png --plot u.svg --plot u.gif").arg(file), 0);
        let read = |name| fs::read(folder.path().join(name)).unwrap();
        assert!(read("u.png").starts_with(b"\x89PNG") && read("u.gif").starts_with(b"GIF89a"));
        let svg = String::from_utf8(read("u.svg")).unwrap();
        assert_eq!(svg.matches("<image").count(), maps + usize::from(maps > 0), "{case}");
        assert!(svg.contains("relative residual") && !svg.contains(",NaN"));
    }
}

#[cfg(unix)]
#[test]
fn file_names_stay_text_in_xml() {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(fixture("one-step.toml"), folder.path().join("<b>&.toml")).unwrap();
    expect(&mut parasine(folder.path(), "solve <b>&.toml --backend cpu --plot u.svg -o \"<b>.pvd"), 0);
    assert_mentions(fs::read_to_string(folder.path().join("u.svg")).unwrap(), &[">&#60;b&#62;&#38;.toml<"]);
    assert_mentions(
        fs::read_to_string(folder.path().join("\"<b>.pvd")).unwrap(),
        &["file=\"&#34;&#60;b&#62;_0001.vti\""],
    );
}

/// Runs `fail` in a folder with earlier results, and checks that it leaves them as they were, and nothing else but partial
/// files.
fn assert_nothing_is_lost(fail: impl FnOnce(&Path, &str)) {
    let (folder, outputs) = (tempfile::tempdir().unwrap(), "-o u.npy -o u.npz -o u.pvd");
    expect(&mut parasine(folder.path(), &format!("{SMALL} {outputs}")), 0);
    let contents = || {
        names_in(folder.path())
            .into_iter()
            .filter(|name| !name.starts_with("u.partial"))
            .map(|name| (fs::read(folder.path().join(&name)).unwrap(), name))
            .collect::<Vec<_>>()
    };
    let before = contents();
    fail(folder.path(), outputs);
    assert!(contents() == before, "{:?}", names_in(folder.path()));
}

#[test]
fn a_failed_solve_leaves_earlier_results_whole() {
    assert_nothing_is_lost(|folder, outputs| {
        drop(expect(&mut parasine(folder, &format!("{SMALL} {outputs} --max-iterations 1")), 3))
    });
}

#[cfg(unix)]
#[test]
fn a_file_that_cannot_grow_leaves_earlier_results_whole() {
    assert_nothing_is_lost(|folder, outputs| {
        let script = format!("ulimit -f 16; exec \"$0\" solve --example heat-1 --cells 64 --backend cpu {outputs}");
        let mut shell = std::process::Command::new("sh");
        let output = expect(shell.current_dir(folder).args(["-c", &script, env!("CARGO_BIN_EXE_parasine")]), 1);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(message.starts_with("error: cannot write u.") && message.contains("--save"), "{message}");
    });
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_earlier_results_whole() {
    assert_nothing_is_lost(|folder, outputs| {
        let endless =
            format!("solve --example heat-1 --cells 32 --steps 100000000 --backend cpu --save final {outputs}");
        let mut child = parasine(folder, &endless).stderr(std::process::Stdio::piped()).spawn().unwrap();
        while !names_in(folder)[0].starts_with(".parasine-") {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        expect(std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]), 0);
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(130));
        assert_mentions(String::from_utf8_lossy(&output.stderr), &["interrupted"]);
    });
}

#[test]
fn a_closed_pipe_ends_quietly_with_the_files_written() {
    let (folder, writer) = (tempfile::tempdir().unwrap(), std::io::pipe().unwrap().1);
    let output = expect(parasine(folder.path(), SMALL).args(["--theta", "1", "-o", "u.npy"]).stdout(writer), 0);
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert_eq!(names_in(folder.path()), ["u.npy"]);
}
