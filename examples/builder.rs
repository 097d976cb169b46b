//! States a problem with a closure, an array and a formula.

use parasine::{Field, Options, Problem, Result, Solver};

fn main() -> Result<()> {
    // An image of materials: one diffusivity for each cell, in stripes.
    let stripes = (0..64 * 32).map(|cell| if cell / 32 % 16 < 8 { 0.1 } else { 0.4 }).collect();
    let problem = Problem::builder()
        .domain(&[[0.0, 2.0], [0.0, 1.0]])
        .cells(&[64, 32])
        .end(1.0)
        .accuracy(1e-3)
        .diffusivity(Field::array(&[64, 32], stripes)?)
        .source(Field::function_of_time(|point, t| t * (-20.0 * (point[0] - 1.0).powi(2)).exp()))
        .boundary(Field::formula("t * y / 10")?)
        .build()?;
    let solution = Solver::new(&problem, &Options::default())?.solve()?;
    println!("shape {:?}, u(1, 0.5) = {:.6} at the end", solution.shape(), solution.last_frame()[32 * 33 + 16]);
    Ok(())
}
