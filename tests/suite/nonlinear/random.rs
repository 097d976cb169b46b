//! Seeded mixes of terms, shapes and schemes, against a direct Newton solver.

use std::sync::Arc;

use parasine::{
    Condition, Coordinates, Device, Faces, Field, Hold, Material, Precision, Preconditioner, Problem, Readings,
    Stretch, WindowSize,
};

use super::newton::{self, Function, Laws};
use crate::bodies::reference::{self, Body, Face, Substance};
use crate::direct::Scheme;
use crate::support::{Dice, formula, on_both, on_two_threads, options, peak, try_solve};

/// A formula in x, T and v, and the same as a function. T is t, or 0 in a steady state, and v is u less the offset.
type Choice = (&'static str, fn(f64, f64, f64) -> f64);

const ZERO: Choice = ("0", |_, _, _| 0.0);
/// Each with its antiderivative.
const CONDUCTIVITIES: [[Choice; 2]; 7] = [
    [("1", |_, _, _| 1.0), ("", |_, _, v| v)],
    [("1 + 0.7*tanh(v)", |_, _, v| 1.0 + 0.7 * v.tanh()), ("", |_, _, v| v + 0.7 * v.cosh().ln())],
    [("exp(v*(1 + x))", |x, _, v| (v * (1.0 + x)).exp()), ("", |x, _, v| (v * (1.0 + x)).exp_m1() / (1.0 + x))],
    [("1 + abs(v)", |_, _, v| 1.0 + v.abs()), ("", |_, _, v| v + v * v.abs() / 2.0)],
    [("1.5 + sin(5*T + x)", |x, t, _| 1.5 + (5.0 * t + x).sin()), ("", |x, t, v| (1.5 + (5.0 * t + x).sin()) * v)],
    [
        ("(1 + T) * exp(4*v)", |_, t, v| (1.0 + t) * (4.0 * v).exp()),
        ("", |_, t, v| (1.0 + t) * (4.0 * v).exp_m1() / 4.0),
    ],
    [("1 + T + x*v^2", |x, t, v| 1.0 + t + x * v * v), ("", |x, t, v| (1.0 + t) * v + x * v.powi(3) / 3.0)],
];
const SOURCES: [Choice; 7] = [
    ZERO,
    ("0.3*sin(3*v + x)", |x, _, v| 0.3 * (3.0 * v + x).sin()),
    ("(v - 4*v^3) / 2", |_, _, v| (v - 4.0 * v.powi(3)) / 2.0),
    ("(1 + x) * (T - v)", |x, t, v| (1.0 + x) * (t - v)),
    ("exp(-9*(x - T)^2)", |x, t, _| (-9.0 * (x - t).powi(2)).exp()),
    ("(x > T + 0.013) - erf(v)", |x, t, v| f64::from(x > t + 0.013) - libm::erf(v)),
    ("1 - 30*v*log(1 + v^2)", |_, _, v| 1.0 - 30.0 * v * (v * v).ln_1p()),
];
const LOSSES: [Choice; 4] =
    [ZERO, ("2", |_, _, _| 2.0), ("1 + v^2", |_, _, v| 1.0 + v * v), ("3*T + x", |x, t, _| 3.0 * t + x)];
const FLUXES: [Choice; 3] =
    [ZERO, ("0.3 - v*abs(v)", |_, _, v| 0.3 - v * v.abs()), ("T*x - sinh(v)", |x, t, v| t * x - v.sinh())];
/// Each with its antiderivative.
const CAPACITIES: [[Choice; 2]; 6] = [
    [("2", |_, _, _| 2.0), ("", |_, _, v| 2.0 * v)],
    [("1 + abs(v) + x", |x, _, v| 1.0 + v.abs() + x), ("", |x, _, v| (1.0 + x) * v + v * v.abs() / 2.0)],
    [("1 + T*x", |x, t, _| 1.0 + t * x), ("", |x, t, v| (1.0 + t * x) * v)],
    [("(1 + x) * (1 + v^2)", |x, _, v| (1.0 + x) * (1.0 + v * v)), ("", |x, _, v| (1.0 + x) * (v + v.powi(3) / 3.0))],
    [("1 + 20/cosh(20*v)^2", |_, _, v| 1.0 + 20.0 / (20.0 * v).cosh().powi(2)), ("", |_, _, v| v + (20.0 * v).tanh())],
    [("2 + sin(3*v + x)", |x, _, v| 2.0 + (3.0 * v + x).sin()), ("", |x, _, v| 2.0 * v - (3.0 * v + x).cos() / 3.0)],
];
const FACES: [Faces; 6] = [Faces::XMin, Faces::XMax, Faces::YMin, Faces::YMax, Faces::ZMin, Faces::ZMax];

struct Draw {
    dice: Dice,
    is_steady: bool,
    offset: f64,
    notes: String,
}

impl Draw {
    fn function(&self, (_, function): Choice, gain: f64) -> Function {
        let (rate, offset) = (f64::from(!self.is_steady), self.offset);
        Arc::new(move |point, t, u| gain * function(point[0], rate * t, u - offset))
    }

    fn both(&mut self, choice: Choice, gain: f64) -> (Function, Field) {
        let text = choice
            .0
            .replace('T', if self.is_steady { "0" } else { "t" })
            .replace('v', &format!("(u - {})", self.offset));
        let (function, is_closure) = (self.function(choice, gain), choice.0.contains('v') && self.dice.chance(0.07));
        self.notes += &format!("; {}{}", choice.0, if is_closure { " as a closure" } else { "" });
        let closure = function.clone();
        let field = match is_closure {
            true => Field::function_of_u(move |point, t, u| closure(point, t, u)),
            false => formula(&format!("{gain} * ({text})")),
        };
        (function, field)
    }

    fn pick(&mut self, choices: &[Choice], gain: f64) -> (Function, Field) {
        let choice = if self.dice.chance(0.3) { choices[0] } else { self.dice.pick(choices) };
        self.both(choice, gain)
    }

    /// Within 1 of the offset, and the same at both ends of an axis.
    fn data(&mut self) -> (reference::Function, Field) {
        let (offset, phase) = (self.offset, self.dice.between(0.0, 6.0));
        let rate = if self.is_steady { 0.0 } else { self.dice.pick(&[0.0, 4.0]) };
        let wave = move |point: &[f64], t: f64| offset + (std::f64::consts::TAU * point[0] + phase + rate * t).sin();
        let field =
            if rate == 0.0 { Field::function(move |point| wave(point, 0.0)) } else { Field::function_of_time(wave) };
        (Arc::new(wave), field)
    }

    fn scheme(&mut self) -> Scheme {
        let steps = if self.is_steady { 1 } else { self.dice.between(8.0, 16.0) as usize };
        let implicit = Scheme { dt: self.dice.spread(1e-3, 0.1), steps, theta: 1.0, smoothing_steps: 0, order: 1.0 };
        match self.dice.pick(&[0, 1, 2, 2, 3]) {
            _ if self.is_steady => implicit,
            0 => Scheme { order: 0.7, ..implicit },
            1 => implicit,
            kind => Scheme { theta: if kind == 2 { 0.5 } else { 0.7 }, smoothing_steps: 2, ..implicit },
        }
    }

    fn body(&mut self, most_cells: [f64; 3]) -> (Body, Laws, Problem) {
        let constant = |value: f64| -> reference::Function { Arc::new(move |_, _| value) };
        let (dimension, scheme) = (self.dice.pick(&[1, 1, 2, 2, 3]), self.scheme());
        let cells: Vec<usize> =
            (0..dimension).map(|_| self.dice.spread(4.0, most_cells[dimension - 1]) as usize).collect();
        let (is_curved, is_graded) = (dimension < 3 && self.dice.chance(0.2), self.dice.chance(0.25));
        let stretch = move |s: f64| if is_graded { s * (1.0 + s) / 2.0 } else { s };
        let nodes =
            cells.iter().map(|&cells| (0..=cells).map(|node| stretch(node as f64 / cells as f64)).collect()).collect();
        let mut problem = Problem::builder().domain(&vec![[0.0, 1.0]; dimension]).cells(&cells);
        if is_graded {
            problem = problem.stretch(&[Stretch::function(stretch)]);
        }
        problem = problem.coordinates(if is_curved { Coordinates::Cylindrical } else { Coordinates::Cartesian });

        let [flux, transfer] = [&FLUXES[..], &LOSSES].map(|choices| self.pick(choices, 1.0));
        let ambient = self.data();
        let open = Condition::inflow(flux.1, transfer.1, ambient.1);
        let inflow =
            move |point: &[f64], t, u| flux.0(point, t, u) + transfer.0(point, t, u) * (ambient.0(point, t) - u);
        let open_face = || Face::Inflow { flux: constant(0.0), transfer: constant(0.0), ambient: constant(0.0) };
        let mut faces = Vec::new();
        for axis in 0..dimension {
            let is_periodic = !(axis == 0 && (is_curved || self.is_steady)) && self.dice.chance(0.25);
            for face in [2 * axis, 2 * axis + 1] {
                let value = self.data();
                let (own, condition) = match face {
                    _ if is_periodic => (Face::Periodic, Condition::periodic()),
                    0 if is_curved => (open_face(), Condition::insulated()),
                    _ if face == 1 && self.is_steady || self.dice.chance(0.4) => {
                        (Face::Value(value.0), Condition::value(value.1))
                    }
                    _ => (open_face(), open.clone()),
                };
                faces.push(own);
                problem = problem.face(FACES[face], condition);
            }
        }

        let [conductivity, kirchhoff] =
            if self.dice.chance(0.3) { CONDUCTIVITIES[0] } else { self.dice.pick(&CONDUCTIVITIES) };
        let (conductivity, is_diffusivity) = (self.both(conductivity, 1.0), self.dice.chance(0.3));
        let [capacity, content] =
            if scheme.order < 1.0 || self.dice.chance(0.3) { CAPACITIES[0] } else { self.dice.pick(&CAPACITIES) };
        let has_void = !is_diffusivity && dimension > 1 && self.dice.chance(0.3);
        let is_solid = move |point: &[f64]| f64::from(!has_void || (point[0] - 0.5).hypot(point[1] - 0.45) > 0.21);
        let substance = |region: reference::Function, factor| {
            let conductivity = vec![constant(factor); dimension];
            Substance { region, conductivity, capacity: constant(1.0), source: constant(0.0) }
        };
        let mut substances = vec![substance(Arc::new(move |point, _| is_solid(point)), 1.0)];
        let (mut material_source, mut content) = (self.function(ZERO, 1.0), self.function(content, 1.0));
        if is_diffusivity {
            problem = problem.diffusivity(conductivity.1);
            content = self.function(CAPACITIES[0][1], 0.5);
        } else {
            let source = self.pick(&SOURCES, 1.0);
            let material = Material::new(conductivity.1).capacity(self.both(capacity, 1.0).1).source(source.1);
            // The same material twice, which has joints all the same.
            let second = material.clone().region(formula("x > 0.8"));
            problem = problem.materials(&[material.region(Field::function(is_solid)), second]);
            substances.push(substance(Arc::new(|point, _| f64::from(point[0] > 0.8)), 1.0));
            material_source = source.0;
        }
        if has_void {
            faces.push(open_face());
            problem = problem.face(Faces::Void, open);
        }
        let mut holds = Vec::new();
        if self.dice.chance(0.2) {
            let (value, is_held) =
                (self.data(), |point: &[f64]| f64::from(point.iter().all(|x| (0.07..0.29).contains(x))));
            problem = problem.holds(&[Hold::new(Field::function(is_held), value.1)]);
            holds.push([Arc::new(move |point: &[f64], _| is_held(point)) as reference::Function, value.0]);
        }

        let (initial, source, decay) =
            (self.data(), self.pick(&SOURCES, 1.0), self.pick(&LOSSES, 0.2 / self.offset.max(1.0)));
        problem = problem.initial(initial.1).source(source.1).decay(decay.1);
        let Scheme { dt, steps, theta, smoothing_steps, order } = scheme;
        problem = match self.is_steady {
            true => problem.steady(true),
            false => {
                problem.end(dt * steps as f64).steps(steps).theta(theta).smoothing_steps(smoothing_steps).order(order)
            }
        };
        self.notes += &format!("; {cells:?}, void {has_void}, {} holds, {scheme:?}", holds.len());
        let body = Body {
            nodes,
            curvature: is_curved.into(),
            substances,
            is_diffusivity,
            faces,
            holds,
            initial: initial.0,
            source: constant(0.0),
            decay: constant(0.0),
            scheme,
            is_steady: self.is_steady,
        };
        let inflow = Arc::new(inflow);
        let laws = Laws {
            kirchhoff: self.function(kirchhoff, 1.0),
            content,
            source: source.0,
            material_source,
            decay: decay.0,
            inflow,
        };
        (body, laws, problem.build().unwrap())
    }
}

/// The largest error with any of the windows, relative to the smaller of max |u| and the range of u.
fn judge(seed: u64, device: &Device, most_cells: [f64; 3]) -> Result<f64, String> {
    let mut dice = Dice::new(seed);
    let mut options = options(device, |options| {
        options.preconditioner = dice.pick(&[Preconditioner::Auto, Preconditioner::Auto, Preconditioner::Multigrid]);
        options.precision =
            if matches!(device, Device::Cpu) && dice.chance(0.15) { Precision::Double } else { Precision::Mixed };
        options.readings = Readings::AtEnd;
        options.threads = Some(1);
    });
    let (is_steady, offset) = (dice.chance(0.2), dice.pick(&[0.0, 0.0, 293.15]));
    let mut draw =
        Draw { dice, is_steady, offset, notes: format!("seed {seed}, offset {offset}, {:?}", options.preconditioner) };
    let (body, laws, problem) = draw.body(most_cells);
    let (frames, expected_flows) =
        newton::solve(&body, &laws).ok_or(format!("{}: the reference did not converge", draw.notes))?;
    let solid = |values: &[f64]| values.iter().copied().filter(|value| !value.is_nan()).collect::<Vec<_>>();
    let expected = solid(&frames.concat());
    let lowest = expected.iter().copied().fold(f64::MAX, f64::min);
    let size = peak(expected.iter().map(|value| value - lowest)).min(peak(expected.clone())).max(1e-4);
    let mut worst: f64 = 0.0;
    for window in
        [WindowSize::Steps(1), WindowSize::Steps(7), WindowSize::All].into_iter().take(if is_steady { 1 } else { 3 })
    {
        options.window = window;
        let label = format!("{}, {window:?}", draw.notes);
        let solution = try_solve(&problem, &options).map_err(|error| format!("{label}: {error}"))?;
        let found = solid(solution.values());
        let error = peak(found.iter().zip(&expected).map(|(found, expected)| found - expected)) / size;
        let flows = problem.flow_names().into_iter().map(|name| solution.report().flows[name]);
        let flow_error = peak(flows.zip(&expected_flows).map(|(found, expected)| found - expected));
        if !(found.len() == expected.len()
            && error <= 1e-6
            && flow_error <= 1e-4 * (1.0 + peak(expected_flows.clone())))
        {
            return Err(format!("{label}: errors of {error:e} in u, and of {flow_error:e} in the flows"));
        }
        worst = worst.max(error);
    }
    Ok(worst)
}

fn survey(device: &Device, cases: u64, most_cells: [f64; 3]) {
    let outcomes = on_two_threads(cases, |seed| judge(seed, device, most_cells));
    let faults: Vec<&str> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).map(String::as_str).collect();
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
    println!("{cases} nonlinear problems have a largest error of {:.1e}", peak(outcomes.into_iter().flatten()));
}

fn a_few_random_terms(device: &Device) {
    survey(device, if matches!(device, Device::Cpu) { 100 } else { 8 }, [80.0, 12.0, 6.0]);
}

on_both!(a_few_random_terms);

#[test]
#[ignore = "takes minutes; run it with --release"]
fn many_random_terms_on_the_cpu() {
    survey(&Device::Cpu, 400, [1200.0, 24.0, 8.0]);
}

#[test]
#[ignore = "takes minutes; run it with --release"]
fn many_random_terms_on_the_gpu() {
    crate::support::gpu().inspect(|device| survey(device, 40, [300.0, 16.0, 7.0]));
}
