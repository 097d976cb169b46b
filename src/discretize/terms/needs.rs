//! What terms need, which is known before anything is sampled.

use super::coefficient::{Coefficient, Form};
use super::{Law, Layer, Partner};
use crate::problem::formula::{Bounds, Function};
use crate::problem::{Problem, Role, Varying};
use crate::time::Scheme;

/// The derivatives of the terms, as arrays that each have a whole window's entries. With x̄ = H x, they add to row i
///
/// Σ diagonal · x̄ᵢ + (now · xᵢᵐ − before · xᵢᵐ⁻¹) + Σ link · (x̄ᵢ − x̄ⱼ).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sparsity {
    /// The first is of sources and decay, and shows growth. Any second is of surfaces and edges.
    pub main_diagonals: usize,
    /// Whether `now` and `before` follow.
    pub has_storage: bool,
    /// The axes for which a link down and a link up follow.
    pub axes: usize,
}

impl Sparsity {
    pub(super) fn of(problem: &Problem) -> Option<Self> {
        let terms = problem.terms();
        let has = |is_role: fn(Role) -> bool| terms.iter().any(|term| is_role(term.role));
        let has_conduction = has(|role| matches!(role, Role::Conduction { .. }));
        let has_surface = has(|role| matches!(role, Role::Flux(_) | Role::Transfer(_)));
        (!terms.is_empty()).then_some(Self {
            main_diagonals: 1 + usize::from(has_conduction || has_surface),
            has_storage: !problem.is_steady() && has(|role| matches!(role, Role::Capacity(_))),
            axes: if has_conduction { problem.axes.len() } else { 0 },
        })
    }

    pub fn storage(self) -> Option<[usize; 2]> {
        self.has_storage.then_some([self.main_diagonals, self.main_diagonals + 1])
    }

    pub fn link(self, axis: usize, looks_up: bool) -> usize {
        self.main_diagonals + 2 * usize::from(self.has_storage) + 2 * axis + usize::from(looks_up)
    }

    pub fn count(self) -> usize {
        self.link(self.axes, false)
    }

    /// The part of each array in the derivative of a row by its own entry.
    pub fn own_weights(self, theta: f64) -> impl Iterator<Item = f64> {
        (0..self.count()).map(move |index| match self.storage() {
            Some([now, _]) if index == now => 1.0,
            Some([_, before]) if index == before => 0.0,
            _ => theta,
        })
    }

    /// Takes a site's weight to its part in that derivative. An edge stands for all edges of its node, which mostly
    /// rise and fall together.
    pub fn gain_of_uptake(self, law: Law, scheme: Scheme) -> f64 {
        if law == Law::Conduction { scheme.theta * (2 * self.axes) as f64 } else { scheme.rate() }
    }

    /// Where a layer's own derivatives go, and its other ones if it has any.
    pub fn of_layer(self, layer: &Layer) -> (usize, Option<usize>) {
        match (layer.role, &layer.partner) {
            (Role::Source(_) | Role::Decay, _) => (0, None),
            (Role::Capacity(_), _) => (self.main_diagonals, Some(self.main_diagonals + 1)),
            (Role::Conduction { axis, .. }, Partner::Neighbours(_)) => (1, Some(self.link(axis, layer.looks_up))),
            _ => (1, None),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Needs {
    pub sparsity: Option<Sparsity>,
    /// About the numbers of all layers, in frames.
    pub frames: f64,
    /// The same for each step, of inputs that depend on both space and time.
    pub moving_frames: f64,
    /// The most columns in one layer: for good, and for each step.
    pub widest: [usize; 2],
    /// Those that a device would have to run.
    pub functions: Vec<Function>,
    /// Whether a window must start from the frame before it. A closure may have no value at an extrapolated guess, and
    /// a surface whose load grows with u may have another root there.
    pub forbids_guesses: bool,
    /// What keeps the terms from a device.
    pub obstacle: Option<String>,
}

/// As far as bounds can tell. Radiation grows only below 0 K, which is left out.
pub(super) fn may_grow_on_surface(problem: &Problem, Varying { role, datum }: &Varying) -> bool {
    match (role, datum.field.as_formula()) {
        (Role::Flux(_), Some(flux)) => problem.bounds_of(&flux.derivative(), Bounds::NOT_NEGATIVE).high > 0.0,
        (Role::Flux(_) | Role::Transfer(_), _) => datum.field.depends_on_u(),
        _ => false,
    }
}

impl Needs {
    pub fn of(problem: &Problem, terms: &[Varying]) -> Self {
        let mut needs = Self { sparsity: Sparsity::of(problem), ..Self::default() };
        let dimension = problem.axes.len();
        // Materials share the cells, so each kind of property counts with its dearest material.
        let mut of_materials = [[0.0; 2]; 5];
        for term in terms {
            let coefficient = Coefficient::new(problem, term, 0.0);
            let of_sites = coefficient.parts.iter().filter(|part| part.depends_on_space());
            let moving = of_sites.clone().filter(|part| part.depends_on_time(dimension)).count();
            let columns = of_sites.count();
            needs.widest = [needs.widest[0].max(2 + columns - moving), needs.widest[1].max(moving)];
            let corners = if columns > 0 { f64::from(1 << dimension) } else { 1.0 };
            // Nodes on the joints belong to two materials.
            let joints = problem.materials().len().clamp(1, 2) as f64;
            let (kind, layers) = match term.role {
                Role::Conduction { axis, .. } => (Some(axis), corners.max(2.0 * joints)),
                Role::Capacity(_) => (Some(3), corners.max(joints)),
                Role::Source(Some(_)) => (Some(4), corners.max(joints)),
                Role::Source(None) | Role::Decay if !problem.is_on_cells(&term.datum.field) => (None, 1.0),
                _ => (None, corners),
            };
            let frames = [2 + columns - moving, moving].map(|columns| layers * columns as f64);
            match kind {
                Some(kind) => of_materials[kind] = [0, 1].map(|part| frames[part].max(of_materials[kind][part])),
                None => needs.add_frames(frames),
            }
            needs.add_functions(&coefficient, term);
            needs.forbids_guesses |= matches!(coefficient.form, Form::Closure(_)) || may_grow_on_surface(problem, term);
        }
        of_materials.into_iter().for_each(|frames| needs.add_frames(frames));
        needs
    }

    fn add_frames(&mut self, [fixed, moving]: [f64; 2]) {
        self.frames += fixed;
        self.moving_frames += moving;
    }

    fn add_functions(&mut self, coefficient: &Coefficient, term: &Varying) {
        let is_integrated = matches!(term.role, Role::Capacity(_) | Role::Conduction { .. });
        let obstacle = match &coefficient.form {
            Form::Closure(_) => Some("is a function of u, not a formula".into()),
            Form::Formula(_) if is_integrated && coefficient.depends_on_u && coefficient.function.is_none() => {
                Some("is not of the form a · g(u) + b, with a and b free of u".into())
            }
            Form::Formula(compiled) => {
                for function in compiled.functions() {
                    self.functions.extend(Some(function).filter(|function| !self.functions.contains(function)));
                }
                let rare = compiled.functions().find(|&function| !super::is_on_devices(function));
                rare.and_then(Function::name).map(|name| format!("applies `{name}` to u"))
            }
        };
        let worded = obstacle.map(|obstacle: String| format!("`{}` {obstacle}", term.datum.key));
        self.obstacle = self.obstacle.take().or(worded);
    }
}
