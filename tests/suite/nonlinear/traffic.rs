//! What crosses the bus when a GPU evaluates formulas.

use parasine::{Field, Problem, ProblemBuilder, ProblemFile, Solver, WindowSize};

use crate::support::{assert_mentions, formula, gpu, options, solve};

const CELLS: usize = 64;
const FRAME_BYTES: u64 = 8 * (CELLS * CELLS) as u64;

fn workload(name: &str) -> ProblemBuilder {
    let path = format!("{}/benches/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    ProblemFile::read(path).unwrap().builder().unwrap().cells(&[CELLS])
}

#[test]
fn front_and_laser_stay_on_the_gpu() {
    let Some(device) = gpu() else { return };
    for name in ["front", "laser"] {
        let options = options(&device, |options| options.window = WindowSize::Steps(16));
        // Twice the steps add windows, and so any vector that one of them moves.
        let [short, long] = [32, 64].map(|steps| {
            let mut solver = Solver::new(&workload(name).steps(steps).build().unwrap(), &options).unwrap();
            solver.solve_into(&mut ()).unwrap().gpu.unwrap()
        });
        // Each of the four windows ends with a read of the probes for the next guess.
        assert!(long.residual_on == "device" && long.readbacks == long.status_readbacks + 4, "{name}: {long:?}");
        assert!(long.bytes_uploaded - short.bytes_uploaded < FRAME_BYTES / 4, "{name}: {short:?}, {long:?}");
        assert!(long.bytes_downloaded < 4 * FRAME_BYTES / 6, "{name}: {long:?}");
        solve(&workload(name).steps(32).build().unwrap(), &device, |options| options.verify = true);
    }
}

#[test]
fn closures_and_rare_functions_leave_the_gpu_and_say_so() {
    let Some(device) = gpu() else { return };
    let bar = Problem::builder().domain(&[[0.0, 1.0]]).cells(&[32]).end(1.0).steps(8).theta(1.0).diffusivity(1.0);
    let closure = Field::function_of_u(|_, _, u| 1.0 - u * u);
    for (source, cause) in [(closure, "is a function of u"), (formula("erfc(u)"), "applies `erfc` to u")] {
        let solution = solve(&bar.clone().source(source).build().unwrap(), &device, |options| options.verify = true);
        assert_eq!(solution.report().gpu.unwrap().residual_on, "host");
        assert_mentions(solution.report().warnings.concat(), &["`equation.source`", cause, "on the host"]);
    }
    // Of space or time alone, any function is sampled.
    let solution = solve(&bar.source(formula("erf(x) * gamma(1 + t) - u^2")).build().unwrap(), &device, |_| ());
    assert_eq!(solution.report().gpu.unwrap().residual_on, "device");
}
