//! Seeded mixes of faces, materials, grids and time schemes, against the direct solver.

use std::sync::Arc;

use parasine::{
    Basis, Condition, Coordinates, Device, ErrorKind, Faces, Field, Hold, Material, Method, Precision, Preconditioner,
    Problem, Readings, Stretch, TimeSolve, WindowSize,
};

use super::reference::{Body, Face, Function, Substance};
use crate::direct::Scheme;
use crate::support::{Dice, on_both, options, peak, try_solve};

const FACES: [Faces; 6] = [Faces::XMin, Faces::XMax, Faces::YMin, Faces::YMax, Faces::ZMin, Faces::ZMax];
/// Beyond this, a solve may fail, as long as it says so.
const PROMISED_CONTRAST: f64 = 1e6;
const STRETCHES: [fn(f64) -> f64; 3] =
    [|s| s * s, |s| (s * std::f64::consts::FRAC_PI_2).sin(), |s| s * s * (3.0 - 2.0 * s)];

/// A function of a time T from 0 to 5, and the same as a formula.
type Signal = (fn(f64) -> f64, &'static str);

/// A swell, a square wave, a chirp that ends as noise, and one short pulse late in the run.
const SIGNALS: [Signal; 4] = [
    (f64::cos, "cos(T)"),
    (|time| f64::from((17.3 * time + 0.1).sin() > 0.0), "if(sin(17.3*T + 0.1) > 0, 1, 0)"),
    (|time| (301.7 * time * time).sin(), "sin(301.7*T*T)"),
    (|time| f64::from((time - 4.2137).abs() < 0.0713), "if(abs(T - 4.2137) < 0.0713, 1, 0)"),
];

/// A function for the reference, and the same as a field.
type Both = (Function, Field);

fn fixed(function: impl Fn(&[f64]) -> f64 + Send + Sync + Clone + 'static) -> Both {
    let field = Field::function(function.clone());
    (Arc::new(move |point, _| function(point)), field)
}

fn constant(value: f64) -> Both {
    (Arc::new(move |_, _| value), value.into())
}

fn insulated() -> Face {
    let [flux, transfer, ambient] = [(); 3].map(|()| constant(0.0).0);
    Face::Inflow { flux, transfer, ambient }
}

struct Draw {
    dice: Dice,
    dimension: usize,
    /// The duration, unless the problem is steady.
    end: Option<f64>,
    offset: f64,
    /// Of the conductivities, for a rough body with voids and holds.
    contrast: Option<f64>,
    /// Whether it is a long run, with data that are rough in time and suit the reduced method.
    is_long: bool,
    notes: String,
}

impl Draw {
    /// `level`, plus a wave of this size that may move.
    fn data(&mut self, level: f64, size: f64, may_move: bool) -> Both {
        let [a, b, phase] = [(); 3].map(|()| self.dice.between(-6.0, 6.0));
        let rate = self.end.filter(|_| may_move && self.dice.chance(0.5)).map_or(0.0, |end| 5.0 / end);
        let last = self.dimension - 1;
        let wave = move |point: &[f64]| (a * point[0] + b * point[last] + phase).sin();
        if self.is_long && rate != 0.0 {
            let (signal, text) = self.dice.pick(&SIGNALS);
            let text = text.replace('T', &format!("({rate:e}*t)"));
            let text = format!("{level:e} + {size:e} * sin({a}*x + {b}*{} + {phase}) * {text}", ["x", "y", "z"][last]);
            let function: Function = Arc::new(move |point, time| level + size * wave(point) * signal(rate * time));
            return (function, Field::formula(&text).unwrap());
        }
        let function: Function = Arc::new(move |point, time| level + size * wave(point) * (rate * time).cos());
        let text =
            format!("{level:e} + {size:e} * sin({a}*x + {b}*{} + {phase}) * cos({rate:e}*t)", ["x", "y", "z"][last]);
        let closure = function.clone();
        match (rate != 0.0, self.dice.chance(0.5)) {
            (false, _) => fixed(move |point| closure(point, 0.0)),
            (true, true) => (function, Field::formula(&text).unwrap()),
            (true, false) => (function, Field::function_of_time(move |point, time| closure(point, time))),
        }
    }

    fn sometimes(&mut self, probability: f64) -> Both {
        if self.dice.chance(probability) { self.data(0.3, 1.0, true) } else { constant(0.0) }
    }

    fn positive(&mut self, size: f64) -> Both {
        if self.dice.chance(0.6) { constant(size) } else { self.data(size, 0.7 * size, false) }
    }

    /// Not negative, and perhaps zero in stripes.
    fn loss(&mut self, low: f64, high: f64) -> Both {
        let size = self.dice.spread(low, high);
        if self.dice.chance(0.7) {
            return self.positive(size);
        }
        self.notes += " stripes";
        fixed(move |point| size * f64::from((3.7 * point.iter().sum::<f64>()).fract() < 0.6))
    }

    fn face(&mut self) -> (Face, Condition) {
        let kind = self.dice.pick(&["value", "value", "insulated", "flux", "transfer", "transfer"]);
        self.notes += &format!(" {kind}");
        if kind == "value" {
            let (value, field) = self.data(self.offset, 1.0, true);
            return (Face::Value(value), Condition::value(field));
        }
        let flux = self.sometimes(if kind == "insulated" { 0.0 } else { 0.7 });
        let (transfer, ambient) = match kind {
            "transfer" => (self.loss(0.01, 100.0), self.data(self.offset, 1.0, true)),
            _ => (constant(0.0), constant(0.0)),
        };
        (
            Face::Inflow { flux: flux.0, transfer: transfer.0, ambient: ambient.0 },
            Condition::inflow(flux.1, transfer.1, ambient.1),
        )
    }

    /// Blobs of any size down to single cells, from sparse to interwoven. The last corner of the box is among them.
    fn grains(&mut self) -> Both {
        let (frequency, level) = (self.dice.spread(5.0, 300.0), self.dice.between(-1.5, 1.2));
        let waves = [(); 4].map(|()| [(); 4].map(|()| frequency * self.dice.between(-1.0, 1.0)));
        fixed(move |point| {
            let phase = |wave: &[f64; 4]| wave[3] + point.iter().zip(wave).map(|(x, k)| x * k).sum::<f64>();
            f64::from(waves.iter().map(|wave| phase(wave).sin()).sum::<f64>() > level || point.iter().all(|&x| x > 0.6))
        })
    }

    /// A value that is the same at both ends of a periodic axis.
    fn inner_value(&mut self) -> Both {
        if self.notes.contains("periodic") {
            constant(self.offset + self.dice.between(-1.0, 1.0))
        } else {
            self.data(self.offset, 1.0, true)
        }
    }

    fn void_surface(&mut self) -> (Face, Condition) {
        self.notes += ", void";
        match if self.dice.chance(0.4) { (insulated(), Condition::insulated()) } else { self.face() } {
            (Face::Value(_), _) => {
                let (value, field) = self.inner_value();
                (Face::Value(value), Condition::value(field))
            }
            other => other,
        }
    }

    fn hold(&mut self) -> ([Function; 2], Hold) {
        self.notes += ", hold";
        let (centre, radius) = ([(); 3].map(|()| self.dice.between(0.0, 1.0)), self.dice.between(0.02, 0.3));
        let region = fixed(move |point| {
            f64::from(point.iter().zip(centre).map(|(x, at)| (x - at).powi(2)).sum::<f64>().sqrt() < radius)
        });
        let value = self.inner_value();
        ([region.0, value.0], Hold::new(region.1, value.1))
    }

    fn substance(&mut self, is_first: bool) -> (Substance, Material) {
        let (axis, level) = (self.dice.between(0.0, self.dimension as f64) as usize, self.dice.between(0.2, 0.9));
        let region = match self.dice.chance(0.5) {
            _ if self.contrast.is_some() && (!is_first || self.dice.chance(0.6)) => self.grains(),
            _ if is_first => constant(1.0),
            true => fixed(move |point| f64::from(point[axis] > level)),
            false => fixed(move |point| f64::from(point.iter().map(|x| (x - level).powi(2)).sum::<f64>() < 0.1)),
        };
        let size = match self.contrast {
            Some(contrast) => {
                [1.0, contrast, self.dice.spread(1.0, contrast)][self.dice.pick(&[0, 0, 1, 1, 2])].recip()
            }
            None => self.dice.spread(0.1, 10.0),
        };
        let mut conductivity = vec![self.positive(size); self.dimension];
        if self.dice.chance(0.3) {
            conductivity[axis] = self.positive(20.0 * size);
        }
        let size = self.dice.spread(0.1, 10.0);
        let (capacity, source) = (self.positive(size), self.sometimes(0.3));
        let (conductivity, fields): (Vec<_>, Vec<_>) = conductivity.into_iter().unzip();
        let material = Material::anisotropic(fields).region(region.1).capacity(capacity.1).source(source.1);
        (Substance { region: region.0, conductivity, capacity: capacity.0, source: source.0 }, material)
    }

    /// The ends of an axis's segments, their cells, its stretch and its nodes.
    fn axis(&mut self, most_cells: f64) -> (Vec<f64>, Vec<usize>, Stretch, Vec<f64>) {
        let start = self.dice.pick(&[0.0, 0.0, 0.25]);
        let ends = if self.dice.chance(0.3) { vec![start, 0.5, 0.625, 1.0] } else { vec![start, 1.0] };
        let least = if ends.len() > 2 { 1.0 } else { 2.0 };
        let cells: Vec<usize> =
            ends[1..].iter().map(|_| self.dice.spread(least, most_cells / (ends.len() - 1) as f64) as usize).collect();
        let stretch = self.dice.chance(0.25).then(|| self.dice.pick(&STRETCHES));
        let mut nodes = Vec::new();
        for (&[low, high], &cells) in ends.array_windows().zip(&cells) {
            nodes.extend(
                (0..cells).map(|node| low + (high - low) * stretch.unwrap_or(|s| s)(node as f64 / cells as f64)),
            );
        }
        nodes.push(1.0);
        self.notes += &format!(" {cells:?}{}", if stretch.is_some() { " stretched" } else { "" });
        (ends, cells, stretch.map_or(Stretch::none(), Stretch::function), nodes)
    }

    fn scheme(&mut self) -> Scheme {
        let Some(end) = self.end else {
            return Scheme { dt: 1.0, steps: 1, theta: 1.0, smoothing_steps: 0, order: 1.0 };
        };
        let steps = if self.is_long { self.dice.spread(100.0, 2000.0) } else { self.dice.spread(1.0, 40.0) } as usize;
        let implicit = Scheme { dt: end / steps as f64, steps, theta: 1.0, smoothing_steps: 0, order: 1.0 };
        match self.dice.chance(0.2) {
            // The direct solver's work grows with the square of these steps.
            true => {
                let steps = steps.min(300);
                Scheme { order: self.dice.between(0.2, 0.9), dt: end / steps as f64, steps, ..implicit }
            }
            false => Scheme {
                theta: self.dice.pick(&[0.5, 0.5, 0.7, 1.0]),
                smoothing_steps: self.dice.pick(&[0, 2]),
                ..implicit
            },
        }
    }

    fn body(&mut self, most_cells: f64) -> (Body, Problem) {
        let curvature = self.dice.pick(&[0, 0, 1, 2][..5 - self.dimension]);
        let axes: Vec<_> = (0..self.dimension).map(|_| self.axis(most_cells)).collect();
        let mut problem = Problem::builder()
            .coordinates([Coordinates::Cartesian, Coordinates::Cylindrical, Coordinates::Spherical][curvature])
            .segments(&axes.iter().map(|axis| &axis.0).collect::<Vec<_>>())
            .segment_cells(&axes.iter().map(|axis| &axis.1).collect::<Vec<_>>())
            .stretch(&axes.iter().map(|axis| axis.2.clone()).collect::<Vec<_>>());

        let mut faces = Vec::new();
        for axis in 0..self.dimension {
            let is_radius = axis == 0 && curvature > 0;
            let is_periodic = !is_radius && self.dice.chance(0.2);
            for face in [2 * axis, 2 * axis + 1] {
                let (own, condition) = match () {
                    _ if is_periodic => (Face::Periodic, Condition::periodic()),
                    _ if is_radius && face == 0 && axes[0].0[0] == 0.0 => (insulated(), Condition::insulated()),
                    _ => self.face(),
                };
                self.notes += if is_periodic { " periodic" } else { "" };
                faces.push(own);
                problem = problem.face(FACES[face], condition);
            }
        }

        let (mut holds, mut stated_holds) = (Vec::new(), Vec::new());
        if self.contrast.is_some() {
            let (own, condition) = self.void_surface();
            faces.push(own);
            (holds, stated_holds) = (0..self.dice.pick(&[0, 0, 1, 2])).map(|_| self.hold()).unzip();
            problem = problem.face(Faces::Void, condition);
        }
        problem = problem.holds(&stated_holds);

        let materials = self.dice.pick(if self.contrast.is_some() { &[1, 2, 2, 3] } else { &[0, 1, 2, 3] });
        let (mut substances, list): (Vec<_>, Vec<_>) = (0..materials).map(|index| self.substance(index == 0)).unzip();
        if materials == 0 {
            let (diffusivity, field) = self.positive(1.0);
            let [region, capacity, source] = [1.0, 1.0, 0.0].map(|value| constant(value).0);
            substances.push(Substance { region, conductivity: vec![diffusivity; self.dimension], capacity, source });
            problem = problem.diffusivity(field);
        } else {
            problem = problem.materials(&list);
        }

        // A steady body needs something that anchors it.
        let is_anchored = faces.iter().any(|face| matches!(face, Face::Value(_)))
            || self.notes.contains("transfer") && !self.notes.contains("stripes");
        let decay = match self.dice.chance(0.2) {
            _ if self.end.is_none() && self.contrast.is_some() => self.positive(1e-3),
            _ if self.end.is_none() && !is_anchored => self.positive(0.5),
            true => self.loss(0.1, 30.0),
            false => constant(0.0),
        };
        let (initial, source, scheme) = (self.data(self.offset, 1.0, false), self.sometimes(0.5), self.scheme());
        problem = problem.initial(initial.1).source(source.1).decay(decay.1);
        problem = match self.end {
            Some(end) => problem
                .end(end)
                .steps(scheme.steps)
                .theta(scheme.theta)
                .smoothing_steps(scheme.smoothing_steps)
                .order(scheme.order),
            None => problem.steady(true),
        };
        self.notes += &format!(
            ", curvature {curvature}, {materials} materials, offset {}, end {:?}, {scheme:?}",
            self.offset, self.end
        );
        let body = Body {
            nodes: axes.into_iter().map(|axis| axis.3).collect(),
            curvature: curvature as i32,
            substances,
            is_diffusivity: materials == 0,
            faces,
            holds,
            initial: initial.0,
            source: source.0,
            decay: decay.0,
            scheme,
            is_steady: self.end.is_none(),
        };
        (body, problem.build().unwrap())
    }
}

/// Which bodies are drawn.
#[derive(Clone, Copy)]
struct Range {
    /// For each dimension.
    most_cells: [f64; 3],
    /// The least and the greatest contrast, for rough bodies with voids and holds.
    contrasts: Option<[f64; 2]>,
    is_long: bool,
}

/// The error, relative to the smaller of max |u| and the range of u.
fn judge(seed: u64, device: &Device, Range { most_cells, contrasts, is_long }: Range) -> Result<f64, String> {
    let mut dice = Dice::new(seed);
    let dimension = dice.pick(&[1, 2, 2, 3]);
    let longest = if contrasts.is_some() { 1e9 } else { 1e3 };
    let (end, offset) =
        ((dice.chance(0.75) || is_long).then(|| dice.spread(1e-4, longest)), dice.pick(&[0.0, 0.0, 293.15]));
    let contrast = contrasts.map(|[low, high]| if dice.chance(0.5) { high } else { dice.spread(low, high) });
    let options = options(device, |options| {
        let widest = if matches!(device, Device::Cpu) { Precision::Double } else { Precision::Mixed };
        options.precision = dice.pick(&[Precision::Mixed, Precision::Mixed, Precision::Mixed, widest]);
        options.basis = if dice.chance(0.1) { Basis::F16 } else { Basis::Full };
        options.window = dice.pick(&[WindowSize::Auto, WindowSize::Steps(1), WindowSize::Steps(7), WindowSize::All]);
        options.time_solve = dice.pick(&[TimeSolve::Auto, TimeSolve::Auto, TimeSolve::Fft]);
        options.host_residual = dice.chance(0.15);
        options.readings = dice.pick(&[Readings::AtEnd, Readings::EveryStep]);
        options.threads = Some(1);
        let own = if contrast.is_some() { Preconditioner::Multigrid } else { Preconditioner::Sine };
        options.preconditioner = dice.pick(&[own, own, Preconditioner::Multigrid, Preconditioner::Auto]);
        if is_long {
            options.method = Method::Reduced;
            options.window = WindowSize::Auto;
            options.time_solve = TimeSolve::Auto;
            options.host_residual = false;
        }
    });
    let mut draw = Draw { dice, dimension, end, offset, contrast, is_long, notes: String::new() };
    let (body, problem) = draw.body(most_cells[dimension - 1]);
    let label = format!(
        "seed {seed}:{}, contrast {contrast:?}, {:?}",
        draw.notes,
        (options.preconditioner, options.precision, options.basis, options.window)
    );
    let answer = body.solve();
    let solution = match try_solve(&problem, &options) {
        Err(error) if error.to_string().contains("no material claims any cell") => return Ok(0.0),
        Err(error) if error.kind() == ErrorKind::NotConverged && contrast > Some(PROMISED_CONTRAST) => {
            return Ok(f64::NAN);
        }
        outcome => outcome.map_err(|error| format!("{label}: {error}"))?,
    };

    let with_voids = answer.frames.concat();
    if !solution.values().iter().map(|value| value.is_nan()).eq(with_voids.iter().map(|value| value.is_nan())) {
        return Err(format!("{label}: the voids differ"));
    }
    let [found, expected] = [solution.values(), &with_voids]
        .map(|values| values.iter().copied().filter(|value| !value.is_nan()).collect::<Vec<_>>());
    let largest = peak(expected.iter().copied());
    let range = expected.iter().copied().fold(f64::MIN, f64::max) - expected.iter().copied().fold(f64::MAX, f64::min);
    // The data are of order 1. So a uniform solution, or zero, is known only to the reference's own rounding.
    let size = largest.min(range).max(1e-6 * largest).max(1e-15);
    let error = peak(found.iter().zip(&expected).map(|(found, expected)| found - expected)) / size;
    let flows: Vec<f64> = problem.flow_names().into_iter().map(|face| solution.report().flows[face]).collect();
    let flow_error = peak(flows.iter().zip(&answer.flows).map(|(found, expected)| found - expected));
    let flow_limit = 1e-5 * size.max(peak(answer.flows.clone())) + error * size * answer.held_conductance;
    if flows.len() == answer.flows.len() && error <= 1e-6 && flow_error <= flow_limit {
        let has_fallen_back = is_long && solution.report().method != "reduced";
        if has_fallen_back {
            println!("seed {seed}: {}", solution.report().method_reason);
        }
        return Ok(if has_fallen_back { f64::NAN } else { error });
    }
    Err(format!("{label}: errors of {error:e} in u, and of {flow_error:e} in the flows {flows:?}"))
}

fn survey(device: &Device, cases: u64, most_cells: [f64; 3], contrasts: Option<[f64; 2]>) {
    survey_of(device, cases, Range { most_cells, contrasts, is_long: false });
}

/// By the reduced method. One that falls back on windows must be right too, but does not count as solved.
fn long_runs(device: &Device, cases: u64, most_cells: [f64; 3]) {
    for contrasts in [None, ROUGH] {
        survey_of(device, cases / 2, Range { most_cells, contrasts, is_long: true });
    }
}

fn survey_of(device: &Device, cases: u64, range: Range) {
    let outcomes = crate::support::on_two_threads(cases, |seed| judge(seed, device, range));
    let faults: Vec<&str> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).map(String::as_str).collect();
    let errors: Vec<f64> = outcomes.iter().flatten().copied().filter(|error| !error.is_nan()).collect();
    println!("{} of {cases} bodies are solved, and the largest error is {:.1e}", errors.len(), peak(errors.clone()));
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
    assert!(2 * errors.len() > outcomes.len());
}

const ROUGH: Option<[f64; 2]> = Some([10.0, PROMISED_CONTRAST]);
const EXTREME: Option<[f64; 2]> = Some([1e9, 1e9]);

fn a_few_random_bodies(device: &Device) {
    survey(device, if matches!(device, Device::Cpu) { 200 } else { 24 }, [120.0, 24.0, 9.0], None);
}

fn a_few_rough_bodies_with_voids_and_holds(device: &Device) {
    survey(device, if matches!(device, Device::Cpu) { 200 } else { 20 }, [120.0, 32.0, 11.0], ROUGH);
}

fn an_extreme_contrast_is_right_or_refused(device: &Device) {
    survey(device, if matches!(device, Device::Cpu) { 60 } else { 6 }, [120.0, 32.0, 11.0], EXTREME);
}

fn a_few_long_runs_in_a_small_basis(device: &Device) {
    long_runs(device, if matches!(device, Device::Cpu) { 40 } else { 4 }, [200.0, 20.0, 7.0]);
}

#[test]
#[ignore = "takes minutes; run it with --release"]
fn many_random_long_runs_on_the_cpu() {
    long_runs(&Device::Cpu, 1000, [1000.0, 40.0, 11.0]);
}

#[test]
#[ignore = "takes minutes; run it with --release"]
fn many_random_long_runs_on_the_gpu() {
    crate::support::gpu().inspect(|device| long_runs(device, 50, [400.0, 24.0, 8.0]));
}

on_both!(
    a_few_long_runs_in_a_small_basis,
    a_few_random_bodies,
    a_few_rough_bodies_with_voids_and_holds,
    an_extreme_contrast_is_right_or_refused
);

#[test]
#[ignore = "takes minutes; run it with --release"]
fn many_random_bodies_on_the_cpu() {
    for (cases, contrasts) in [(3000, ROUGH), (1000, EXTREME), (3000, None)] {
        survey(&Device::Cpu, cases, [3000.0, 100.0, 18.0], contrasts);
    }
}

#[test]
#[ignore = "takes minutes; run it with --release"]
fn many_random_bodies_on_the_gpu() {
    for (cases, contrasts) in [(200, ROUGH), (50, EXTREME), (100, None)] {
        crate::support::gpu().inspect(|device| survey(device, cases, [1500.0, 60.0, 14.0], contrasts));
    }
}
