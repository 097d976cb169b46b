//! Bodies of many holds or materials: their answers, and what they cost.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parasine::{Condition, Device, Faces, Field, Hold, Material, Problem, ProblemBuilder, Readings};

use super::read;
use crate::support::{assert_mentions, difference, formula, on_both, solve, try_solve};

/// With one spot round each whole point of its inside.
fn plate(side: usize, cells: usize) -> ProblemBuilder {
    Problem::builder().domain(&[[0.0, side as f64 + 1.0]; 2]).cells(&[cells]).end(0.1).steps(2)
}

/// The centre of each spot.
fn spots(side: usize) -> impl Iterator<Item = [usize; 2]> {
    (1..=side).flat_map(move |x| (1..=side).map(move |y| [x, y]))
}

fn disc([x, y]: [usize; 2]) -> String {
    format!("hypot(x - {x}, y - {y}) < 0.4")
}

/// Each spot has its own number n in its fields. One hold or material can say the same, with n as a formula.
fn many_spots_act_as_one_field(device: &Device) {
    const SIDE: usize = 5;
    let all = spots(SIDE).map(disc).collect::<Vec<_>>().join(" || ");
    let one = [(all, "(floor(x + 0.5) + 2*floor(y + 0.5))".to_string())];
    let many: Vec<_> = spots(SIDE).map(|[x, y]| (disc([x, y]), (x + 2 * y).to_string())).collect();
    for [conductivity, source] in [["N + x", "N*y - N*u"], ["N", "N*sin(N*t)"], ["N + y*u^2", "N"]] {
        let [found, expected] = [&many[..], &one].map(|spots| {
            let mut materials = vec![Material::new(1.0)];
            let mut holds = Vec::new();
            for (region, number) in spots {
                let field = |text: &str| formula(&text.replace('N', number));
                let material = Material::new(field(conductivity)).capacity(field("N")).source(field(source));
                materials.push(material.region(formula(region)));
                holds.push(Hold::new(formula(&format!("({region}) && mod(x, 1) < 0.2")), field("N*t*x/10")));
            }
            let body = plate(SIDE, 24).materials(&materials).holds(&holds).face(Faces::Y, Condition::periodic());
            solve(&body.build().unwrap(), device, |options| {
                options.readings = Readings::EveryStep;
                options.host_residual = true;
                options.tolerance = Some(1e-11);
            })
        });
        assert!(difference(found.values(), expected.values()) < 1e-9, "{conductivity}, {source}");
        assert!(difference(&found.history()[2].flows, &expected.history()[2].flows) < 1e-9, "{conductivity}, {source}");
    }
}

on_both!(many_spots_act_as_one_field);

#[test]
fn more_spots_take_no_more_samples() {
    let samples = |side: usize| {
        let count = Arc::new(AtomicUsize::new(0));
        let counted = |variables: &[&str]| {
            let count = count.clone();
            let fill = move |_: &parasine::Points, values: &mut [f64]| {
                count.fetch_add(values.len(), Ordering::Relaxed);
                values.fill(1.0);
            };
            Field::function_of_arrays(variables, fill).unwrap()
        };
        let [steady, unsteady] = [counted(&["x"]), counted(&["x", "t"])];
        let material = Material::new(unsteady.clone()).capacity(steady).source(unsteady.clone());
        let mut materials = vec![Material::new(1.0)];
        materials.extend(spots(side).map(|spot| material.clone().region(formula(&disc(spot)))));
        let holds: Vec<_> = spots(side).map(|spot| Hold::new(formula(&disc(spot)), unsteady.clone())).collect();
        solve(&plate(side, 66).materials(&materials).holds(&holds).build().unwrap(), &Device::Cpu, |_| ());
        count.load(Ordering::Relaxed)
    };
    // Both cover about the same area.
    let [few, many] = [5, 10].map(samples);
    assert!(many < 2 * few, "{few} samples for 25 spots, and {many} for 100");
}

/// Bounds say that this is zero wherever it has no value.
#[test]
fn a_region_that_is_not_a_number_far_from_its_nodes_is_refused() {
    let text = "[grid]; domain = [[0, 1]]; cells = 4000; [time]; steady = true; [equation]; diffusivity = 1; \
                [[hold]]; where = 'sqrt(x - 0.2) > 0.8'; value = 1";
    let error = try_solve(&read(text).unwrap(), &Default::default()).unwrap_err();
    assert_mentions(error, &["hold[1].where", "NaN at x = 0"]);
}

/// The system refuses the process more memory than `--memory` allows.
#[test]
#[cfg(all(feature = "cli", target_os = "linux"))]
fn a_thousand_spots_keep_within_the_memory_that_is_allowed() {
    let mut text = String::from(
        "[grid]; domain = [[0, 33], [0, 33]]; cells = 128; [time]; end = 0.01; steps = 1; [[material]]; conductivity = 1; ",
    );
    for spot in spots(32) {
        let (region, [x, y]) = (disc(spot), spot);
        text += &format!("[[material]]; where = '{region}'; conductivity = 2; source = 'sin({x}*t + {y})'; ");
        text += &format!("[[hold]]; where = 'hypot(x - {x}, y - {y}) < 0.2'; value = 't*(x + {x}*y)'; ");
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("spots.toml"), text.replace("; ", "\n")).unwrap();
    let script = "ulimit -d 65536 && exec \"$0\" solve spots.toml --backend cpu --threads 1 --memory 64MiB";
    let mut command = std::process::Command::new("sh");
    command.current_dir(folder.path()).args(["-c", script, env!("CARGO_BIN_EXE_parasine")]);
    crate::command_line::expect(&mut command, 0);
}
