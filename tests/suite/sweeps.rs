//! Problems that a program builds from values, and changes between solves.

use parasine::{Device, Field, ProblemFile, Solver, Value};

use crate::support::{assert_mentions, difference, example, formula, on_both, options, solve};

const BAR: &str = "[grid]\ndomain = [[0, 2]]\ncells = 12\n[time]\nend = 0.5\nsteps = 6\n\
                   [equation]\ndiffusivity = '1 + x'\nsource = 'sin(x * t)'";

fn bar(source: impl Into<Value>) -> ProblemFile {
    ProblemFile::from_value(Value::table([
        ("grid", Value::table([("domain", Value::list([Value::list([0.0, 2.0])])), ("cells", 12.0.into())])),
        ("time", Value::table([("end", 0.5), ("steps", 6.0)])),
        ("equation", Value::table([("diffusivity", "1 + x".into()), ("source", source.into())])),
    ]))
}

fn frames(file: &ProblemFile) -> Vec<f64> {
    solve(&file.builder().unwrap().build().unwrap(), &Device::Cpu, |_| ()).values().to_vec()
}

#[test]
fn values_mean_what_the_text_does() {
    let expected = frames(&ProblemFile::from_text(BAR));
    assert_eq!(frames(&bar("sin(x * t)")), expected);
    assert_eq!(frames(&bar(1.0).with("equation.source", "sin(x * t)")), expected);
    let of_arrays = Field::function_of_arrays(&["x", "t"], |points, values| {
        values.iter_mut().zip(&points.coordinates[0]).for_each(|(value, x)| *value = (x * points.time).sin());
    });
    assert!(difference(&frames(&bar(of_arrays.unwrap())), &expected) < 1e-8);
}

#[test]
fn values_get_the_messages_of_a_file() {
    assert_mentions(bar(1.0).with("equation.sorce", 1.0).builder().unwrap_err(), &["sorce", "`source`"]);
    assert_mentions(bar(1.0).with("time.steps", 1.5).builder().unwrap_err(), &["steps"]);
    assert_mentions(Field::function_of_arrays(&["time"], |_, _| ()).unwrap_err(), &["`time`"]);
}

fn a_solver_takes_another_problem(device: &Device) {
    let plate = example("heat-2", 16, 10);
    let mut solver = Solver::new(&plate.clone().build().unwrap(), &options(device, |_| ())).unwrap();
    let changed = [
        plate.clone().initial(formula("x * y")),
        plate.clone().diffusivity(formula("2 + x")),
        plate.clone().decay(3.0),
        plate.clone().end(0.1),
        plate.clone().source(formula("1 - u^2")),
        plate.clone().cells(&[9, 5]),
        plate,
    ];
    for problem in changed.map(|builder| builder.build().unwrap()) {
        solver.set_problem(&problem).unwrap();
        assert!(difference(solver.solve().unwrap().values(), solve(&problem, device, |_| ()).values()) < 1e-7);
    }
}

on_both!(a_solver_takes_another_problem);
