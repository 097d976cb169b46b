//! Lays out the sites of each term, and samples the inputs that stay the same.

use std::sync::{Arc, OnceLock};

use super::input_sampler::{InputSampler, InputSource};
use super::needs::may_grow_on_surface;
use super::{Coefficient, Input, Layer, Partner, Sparsity, Terms};
use crate::discretize::Volumes;
use crate::discretize::volumes::{Share, Support};
use crate::problem::{Datum, Field, Law, Role, Varying};

/// How the nodes are numbered.
#[derive(Clone, Copy)]
pub(super) struct Numbering<'a> {
    pub len: usize,
    /// The row of a node whose value a frame has.
    pub row: &'a dyn Fn(usize) -> Option<usize>,
    /// Whether a node's load in some role is wanted.
    pub is_wanted: &'a dyn Fn(usize, Role) -> bool,
}

#[derive(Clone, Copy)]
struct Site {
    row: usize,
    /// The node at an edge's other end.
    partner: usize,
    share: Share,
}

/// A field that the host samples for the layers of one support.
struct Part<'a> {
    datum: Datum,
    support: &'a Support,
    /// Is taken off its values.
    shift: f64,
    /// At all samples, unless it is uniform or depends on time.
    values: Option<Vec<f64>>,
}

struct Builder<'a> {
    volumes: &'a Volumes<'a>,
    numbering: Numbering<'a>,
    offset: f64,
    coefficients: Vec<Arc<Coefficient>>,
    layers: Vec<Layer>,
    input_sources: Vec<Vec<InputSource>>,
}

impl Terms {
    /// For the frames of the solver.
    pub(in crate::discretize) fn of_unknowns(
        volumes: &Volumes,
        terms: &[Varying],
        offset: f64,
    ) -> (Self, InputSampler) {
        let row = |node| volumes.layout.entry(volumes.position(node));
        let is_wanted = |_, role| !volumes.problem.is_steady() || !matches!(role, Role::Capacity(_));
        Self::new(volumes, terms, Numbering { len: volumes.layout.len, row: &row, is_wanted: &is_wanted }, offset)
    }

    pub(super) fn new(volumes: &Volumes, terms: &[Varying], numbering: Numbering, offset: f64) -> (Self, InputSampler) {
        let mut builder = Builder {
            volumes,
            numbering,
            offset,
            coefficients: Vec::new(),
            layers: Vec::new(),
            input_sources: Vec::new(),
        };
        terms.iter().for_each(|term| builder.add_term(term));
        let Builder { layers, input_sources, .. } = builder;
        let sparsity = Sparsity::of(volumes.problem);
        let terms =
            Self { layers, sparsity, offset, frame: numbering.len, steady_load: OnceLock::new(), pseudo_layers: 0 };
        (terms, InputSampler::new(volumes, input_sources, offset))
    }
}

/// Deals sites into lists in which the rows rise. The two ends of a periodic axis give a row two sites.
fn dealt(mut sites: Vec<Site>) -> Vec<Vec<Site>> {
    sites.sort_by_key(|site| site.row);
    let mut layers: Vec<Vec<Site>> = Vec::new();
    for (rank, &site) in sites.chunk_by(|a, b| a.row == b.row).flat_map(|same| same.iter().enumerate()) {
        layers.resize(layers.len().max(rank + 1), Vec::new());
        layers[rank].push(site);
    }
    layers
}

impl Builder<'_> {
    fn add_term(&mut self, term: &Varying) {
        let (volumes, role) = (self.volumes, term.role);
        let mut coefficient = Coefficient::new(volumes.problem, term, self.offset);
        coefficient.tabulate(self.offset, &self.coefficients);
        let coefficient = Arc::new(coefficient);
        self.coefficients.push(coefficient.clone());
        let ambient = match role {
            Role::Decay => Some(0.0.into()),
            Role::Transfer(surface) => match volumes.problem.law(surface) {
                Law::Inflow { ambient, .. } => Some(ambient.field),
                _ => None,
            },
            _ => None,
        };
        for support in &volumes.supports(term) {
            let own = coefficient.parts.iter().map(|field| (field, 0.0));
            let fields = own.chain(ambient.iter().map(|field| (field, self.offset)));
            let parts: Vec<Part> = fields.map(|(field, shift)| self.part(&term.datum, field, support, shift)).collect();
            let is_uniform = !parts.iter().any(|part| part.datum.field.depends_on_space());
            for shares in support.shares(volumes, is_uniform) {
                for (looks_up, sites) in self.sites(role, &shares) {
                    dealt(sites).iter().for_each(|sites| self.add_layer(term, &coefficient, &parts, sites, looks_up));
                }
            }
        }
    }

    fn part<'s>(&self, whole: &Datum, field: &Field, support: &'s Support, shift: f64) -> Part<'s> {
        let datum = Datum::new(whole.key.clone(), field);
        let is_fixed = field.depends_on_space() && !field.depends_on_time(self.volumes.axes.len());
        let values = is_fixed.then(|| self.volumes.sampler(&datum, support.lattice()).unchecked_values_at(0.0));
        Part { datum, support, shift, values }
    }

    /// Those of edges come in four lists: for each direction, with a partner that has a row, and with a held one.
    fn sites(&self, role: Role, shares: &[Share]) -> Vec<(bool, Vec<Site>)> {
        let Numbering { row, is_wanted, .. } = self.numbering;
        let site =
            |node, partner, share| Some(Site { row: row(node).filter(|_| is_wanted(node, role))?, partner, share });
        let Role::Conduction { axis, .. } = role else {
            return vec![(false, shares.iter().filter_map(|&share| site(share.node, share.node, share)).collect())];
        };
        let stride = self.volumes.layout.node_strides()[axis];
        let of_direction = |looks_up: bool| {
            let [own, other] = if looks_up { [0, stride] } else { [stride, 0] };
            let sites = shares.iter().filter_map(|&share| site(share.node + own, share.node + other, share));
            let (free, dirichlet) = sites.partition(|site| row(site.partner).is_some());
            [(looks_up, free), (looks_up, dirichlet)]
        };
        [false, true].into_iter().flat_map(of_direction).collect()
    }

    fn add_layer(
        &mut self,
        term @ &Varying { role, .. }: &Varying,
        coefficient: &Arc<Coefficient>,
        parts: &[Part],
        sites: &[Site],
        looks_up: bool,
    ) {
        let (mut columns, mut numbers, mut step_columns) = (Vec::new(), Vec::new(), Vec::new());
        let samples = || sites.iter().map(|site| site.share.sample);
        let mut input_of = |&Part { ref datum, support, shift, ref values }: &Part| {
            let sampler = || self.volumes.sampler(datum, support.lattice());
            if let Some(values) = values {
                columns.push(samples().map(|sample| values[sample] - shift).collect());
                Input::Column(columns.len() - 1)
            } else if datum.field.depends_on_space() {
                step_columns.push(InputSource::Sampled { sampler: sampler(), samples: samples().collect(), shift });
                Input::StepColumn(step_columns.len() - 1)
            } else {
                numbers.push(InputSource::Uniform { sampler: sampler().of_time_factor(datum.field.clone()), shift });
                Input::StepNumber(numbers.len() - 1)
            }
        };
        let mut inputs: Vec<Input> = parts.iter().map(&mut input_of).collect();
        let neighbours =
            || sites.iter().map(|site| Some((self.numbering.row)(site.partner)? as u32)).collect::<Option<_>>();
        let partner = match role {
            Role::Decay | Role::Transfer(_) => inputs.pop().map_or(Partner::None, Partner::Given),
            Role::Conduction { .. } => neighbours().map(Partner::Neighbours).unwrap_or_else(|| {
                step_columns.push(InputSource::Dirichlet(sites.iter().map(|site| site.partner).collect()));
                Partner::Given(Input::StepColumn(step_columns.len() - 1))
            }),
            _ => Partner::None,
        };
        // As the system's masses, those of a term have the unit of time.
        let scale = if matches!(role, Role::Capacity(_)) { self.volumes.problem.time.tau().recip() } else { 1.0 };
        let lacks_mass = match role {
            Role::Flux(_) | Role::Transfer(_) => true,
            Role::Source(_) | Role::Decay => self.volumes.problem.is_steady(),
            Role::Conduction { .. } | Role::Capacity(_) => false,
        };
        let (problem, has_free_growth) = (self.volumes.problem, lacks_mass && coefficient.depends_on_u);
        self.layers.push(Layer {
            role,
            coefficient: coefficient.clone(),
            rows: sites.iter().map(|site| site.row as u32).collect(),
            weights: sites.iter().map(|site| scale * site.share.weight).collect(),
            columns,
            inputs,
            partner,
            looks_up,
            has_free_growth,
            may_turn: has_free_growth && (problem.is_steady() || may_grow_on_surface(problem, term)),
            step_numbers: numbers.len(),
            step_columns: step_columns.len(),
        });
        self.input_sources.push(numbers.into_iter().chain(step_columns).collect());
    }
}
