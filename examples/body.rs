//! States a real body: an insulated steam pipe that warms up. Reads its surface and its heat loss over time.

use parasine::{Condition, Coordinates, Faces, Field, Material, Options, Problem, Readings, Result, Solver};

fn main() -> Result<()> {
    let steel = Material::new(45.0).capacity(3.8e6);
    let wool = Material::new(0.04).capacity(8.4e4).region(Field::function(|point| f64::from(point[0] > 0.055)));
    let pipe = Problem::builder()
        .coordinates(Coordinates::Cylindrical)
        .segments(&[[0.05, 0.055, 0.1]])
        .segment_cells(&[[10, 40]])
        .end(3600.0)
        .accuracy(1e-4)
        .materials(&[steel, wool])
        .initial(20.0)
        .face(Faces::XMin, Condition::transfer(5000.0, 180.0))
        .face(Faces::XMax, Condition::transfer(10.0, 20.0))
        .probe("surface", &[0.1]);

    let mut options = Options::default();
    options.readings = Readings::EveryStep;
    let warming = Solver::new(&pipe.clone().build()?, &options)?.solve()?;
    for reading in warming.history().iter().rev().step_by(20).rev() {
        println!("{:8.2} s: {:.2} °C outside, {:.1} W/m lost", reading.time, reading.probes[0], -reading.flows[1]);
    }

    let steady = Solver::new(&pipe.steady(true).build()?, &Options::default())?.solve_into(&mut ())?;
    println!("steady: {:.2} °C outside, {:.1} W/m lost", steady.probes["surface"], -steady.flows["x_max"]);
    Ok(())
}
