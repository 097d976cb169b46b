//! Solves for several sources with one set of plans and buffers.

use parasine::{Field, Options, Problem, Result, Solver};

fn main() -> Result<()> {
    let rod = Problem::builder().domain(&[[0.0, 1.0]]).cells(&[256]).end(0.5).steps(200);
    let mut solver =
        Solver::new(&rod.diffusivity(Field::formula("1 + 3*x")?).source(1.0).build()?, &Options::default())?;
    for centre in [0.25, 0.5, 0.75] {
        solver.set_source(Field::function(move |point| (-200.0 * (point[0] - centre).powi(2)).exp()))?;
        let hottest = solver.solve()?.last_frame().iter().copied().fold(0.0, f64::max);
        println!("a heater at {centre} gives at most {hottest:.5}");
    }
    Ok(())
}
