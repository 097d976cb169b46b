//! The finite volumes: what the cells give each node and edge, for a whole frame, all nodes, or those of one face.
//!
//! Volumes are in units of a mean cell, so on a plain grid the scheme is that of finite differences.

mod diffusivity;
mod geometry;
mod quadrature;
mod region;
mod shape;
mod sources;
mod support;
mod surfaces;

use std::sync::Arc;

pub(crate) use self::geometry::Geometry;
pub(crate) use self::quadrature::{Integral, Quadrature};
use self::quadrature::{Integrand, Rule};
pub(crate) use self::shape::Shape;
pub(super) use self::sources::SortedFields;
pub(super) use self::support::{Share, Support};
pub(super) use self::surfaces::{Member, Patch};
use super::index_box::IndexBox;
use super::lattice::{LOWEST, Lattice, Site, Span};
use super::sampler::Sampler;
use super::subset::SubsetSampler;
use super::{Ends, Layout};
use crate::Result;
use crate::problem::{Datum, Face, Operator, Problem, Property, Role, Varying};
use crate::simd::add_scaled;

/// Which nodes get shares.
#[derive(Clone, Copy)]
pub(crate) struct Block {
    /// Keeps it to one face.
    pub face: Option<Face>,
    /// Whether it has the entries of a frame, or else all nodes.
    pub is_frame: bool,
    /// Keeps one of all nodes to the corners of these cells, and to what those cells give them.
    cells: Option<IndexBox>,
}

impl Block {
    pub const FRAME: Self = Self { face: None, is_frame: true, cells: None };
    pub const NODES: Self = Self { is_frame: false, ..Self::FRAME };

    pub fn nodes_of(face: Face) -> Self {
        Self { face: Some(face), ..Self::NODES }
    }

    fn end_of(self, axis: usize) -> Option<Face> {
        self.face.filter(|face| face.axis == axis)
    }
}

pub(crate) struct Volumes<'a> {
    pub problem: &'a Problem,
    pub layout: Layout,
    pub axes: Vec<Geometry>,
    pub shape: Arc<Shape>,
}

fn indicator(flags: &[bool]) -> Vec<f64> {
    flags.iter().map(|&flag| f64::from(flag)).collect()
}

impl<'a> Volumes<'a> {
    /// Samples where the materials and the holds are.
    pub fn new(problem: &'a Problem) -> Result<Self> {
        Ok(Self::with_shape(problem, Arc::new(Shape::new(problem)?)))
    }

    pub fn with_shape(problem: &'a Problem, shape: Arc<Shape>) -> Self {
        let axes = (0..problem.axes.len()).map(|axis| Geometry::new(problem, axis)).collect();
        Self { problem, layout: Layout { excluded: shape.excluded.clone(), ..Layout::new(problem) }, axes, shape }
    }

    /// The volume that counts as 1.
    pub fn unit(&self) -> f64 {
        self.axes.iter().map(|axis| axis.unit).product()
    }

    /// The capacity of each node. Here and below, what varies with u or t is left to the terms.
    pub fn masses(&self, block: Block) -> Result<Vec<f64>> {
        if self.problem.materials().is_empty() {
            let quadrature = self.over_volumes(block, Site::Nodes);
            return Ok(quadrature.apply(vec![1.0; quadrature.lattice.len()]));
        }
        self.of_materials(Property::Capacity, &self.over_volumes(block, Site::Cells))
    }

    /// The conductance of the edge that leads up from each node along `axis`, or 0 where there is none.
    /// Across a face, it is that of the edge that leads into the body.
    pub fn conductances(&self, block: Block, axis: usize) -> Result<Vec<f64>> {
        match &self.problem.operator {
            Operator::Diffusion(field) => self.diffusive_conductances(block, axis, field),
            _ => self.of_materials(Property::Conductivity(axis), &self.over_edges(block, axis, Site::Cells)),
        }
    }

    /// What each node loses for each unit of u, if anything.
    pub fn decay(&self, block: Block) -> Result<Option<Vec<f64>>> {
        let mut total: Option<Vec<f64>> = None;
        for mut decay in self.integrals(block, self.problem.fixed_decays()) {
            let losses = match &mut decay.integrand {
                Integrand::Field(sampler) => decay.quadrature.apply(sampler.non_negative_values()?),
                // A source counts as a decay only if its bounds show a loss.
                Integrand::Materials(_) => decay.at(0.0)?,
            };
            add_scaled(total.get_or_insert_with(|| vec![0.0; losses.len()]), 1.0, &losses);
        }
        Ok(total)
    }

    /// The equation's source and those of the materials, as far as they are not zero.
    pub fn sources(&self, block: Block) -> Vec<Integral> {
        self.integrals(block, self.problem.fixed_sources())
    }

    /// A field's own values at the entries of a frame.
    pub fn pointwise(&self, datum: &Datum) -> Integral {
        let quadrature = Quadrature::new(self.frame_lattice().spans.into_iter().map(|span| (span, Rule::Scale(1.0))));
        let mask = self.shape.free_nodes(&quadrature.lattice);
        Integral::of_field(self.sampler(datum, &quadrature.lattice).only_at(mask), quadrature)
    }

    pub fn sampler(&self, datum: &Datum, lattice: &Lattice) -> Sampler {
        Sampler::new(self.problem, datum, lattice.clone()).within(self.shape.solid.clone())
    }

    fn frame_lattice(&self) -> Lattice {
        Lattice::new((0..self.axes.len()).map(|axis| Span::frame(self.problem, &self.layout, axis)))
    }

    /// All nodes of a block.
    pub fn lattice_of(&self, block: Block) -> Lattice {
        self.over_volumes(block, Site::Nodes).lattice
    }

    /// Only a frame's samples enter the solution. On held nodes a field may be singular, and then gives no flow.
    fn integral(&self, block: Block, field: &Varying) -> Integral {
        let Support { quadrature, mask, .. } = self.volume_support(block, field);
        let forgives = !block.is_frame && !matches!(field.role, Role::Source(Some(_)));
        let sampler = self.sampler(&field.datum, &quadrature.lattice).only_at(mask).forgiving(forgives);
        Integral::of_field(sampler, quadrature)
    }

    /// They add up to these sources or decays.
    fn integrals(&self, block: Block, fields: Vec<Varying>) -> Vec<Integral> {
        let SortedFields { apart, steady, unsteady } = SortedFields::new(self.problem, fields);
        let together = |fields: Vec<Varying>| {
            let quadrature = self.over_volumes(block, Site::Cells);
            let data = fields.into_iter().filter_map(|field| Some((field.role.material()?, field.datum)));
            Integral {
                integrand: Integrand::Materials(self.material_samplers(data, &quadrature.lattice).collect()),
                quadrature,
            }
        };
        let groups = [steady, unsteady].into_iter().filter(|fields| !fields.is_empty());
        apart.iter().map(|field| self.integral(block, field)).chain(groups.map(together)).collect()
    }

    /// The share of each node's volume that is not void, if any is.
    fn solid_shares(&self, nodes: &Lattice) -> Option<Arc<[f64]>> {
        let solid = indicator(self.shape.solid.as_ref()?);
        let over_cells = self.over_volumes(Block::NODES, Site::Cells);
        let (filled, whole) = (over_cells.apply(solid), over_cells.apply(vec![1.0; over_cells.lattice.len()]));
        Some(nodes.gathered(Site::Nodes, LOWEST, |node| filled[node] / whole[node]).into())
    }

    fn site_of(&self, datum: &Datum) -> Site {
        if self.problem.is_on_cells(&datum.field) { Site::Cells } else { Site::Nodes }
    }

    fn of_materials(&self, property: Property, quadrature: &Quadrature) -> Result<Vec<f64>> {
        let mut values = vec![0.0; quadrature.lattice.len()];
        let data = self.problem.property(property).into_iter().enumerate().rev();
        let fixed = data.filter(|(_, datum)| !self.problem.is_varying(&datum.field));
        for mut sampler in self.material_samplers(fixed, &quadrature.lattice) {
            sampler.sample_positive(|run, samples| values[run].copy_from_slice(samples))?;
        }
        Ok(quadrature.apply(values))
    }

    /// For the fields of materials, with their indices. Each is kept to the cells that its material claims, if any.
    fn material_samplers(
        &self,
        data: impl Iterator<Item = (usize, Datum)>,
        cells: &Lattice,
    ) -> impl Iterator<Item = SubsetSampler> {
        let mut runs = self.shape.runs_of_materials(cells);
        data.filter_map(move |(material, datum)| {
            Some(SubsetSampler::new(cells, runs.remove(&material)?, |part| self.sampler(&datum, part)))
        })
    }

    fn over_volumes(&self, block: Block, site: Site) -> Quadrature {
        Quadrature::new((0..self.axes.len()).map(|axis| self.volume_rule(block, site, axis)))
    }

    /// With a rule of its own for one axis.
    fn over_volumes_but(&self, block: Block, site: Site, own_axis: usize, own: (Span, Rule)) -> Quadrature {
        let rule = |axis| if axis == own_axis { own.clone() } else { self.volume_rule(block, site, axis) };
        Quadrature::new((0..self.axes.len()).map(rule))
    }

    fn over_edges(&self, block: Block, axis: usize, site: Site) -> Quadrature {
        let geometry = &self.axes[axis];
        let cells = self.cells_of(block, axis);
        let count = self.nodes_of(block, axis).len();
        let rule = if geometry.is_plain() && count == cells.len() {
            Rule::Scale(geometry.conductance(0))
        } else {
            Rule::Weights(cells.clone().map(|cell| geometry.conductance(cell)).chain([0.0]).take(count).collect())
        };
        self.over_volumes_but(block, site, axis, (Span::midpoints(&geometry.ruler, cells).padded_to(count), rule))
    }

    fn nodes_of(&self, block: Block, axis: usize) -> std::ops::Range<usize> {
        let cells = self.axes[axis].cells;
        match block.end_of(axis) {
            Some(face) => face.node(cells)..face.node(cells) + 1,
            None if block.is_frame => 0..self.layout.shape[axis],
            None => {
                let cells = self.cells_of(block, axis);
                cells.start..cells.end + 1
            }
        }
    }

    /// Those that give the block's nodes their shares.
    fn cells_of(&self, block: Block, axis: usize) -> std::ops::Range<usize> {
        let cells = self.axes[axis].cells;
        match block.end_of(axis) {
            Some(face) => face.node(cells - 1)..face.node(cells - 1) + 1,
            None => block.cells.map_or(0..cells, |own| own.range(axis)),
        }
    }

    fn volume_rule(&self, block: Block, site: Site, axis: usize) -> (Span, Rule) {
        let geometry = &self.axes[axis];
        let nodes = self.nodes_of(block, axis);
        // How a frame's line closes, if the block has such lines.
        let ends = Some(self.layout.ends[axis]).filter(|_| block.is_frame && block.end_of(axis).is_none());
        let volumes = || Rule::Weights(nodes.clone().map(|node| geometry.volume(node)).collect());
        match (site, ends) {
            (Site::Cells, _) => {
                let cells = self.cells_of(block, axis);
                let rule = Rule::from_cells(geometry, nodes.clone(), &cells, ends == Some(Ends::Periodic));
                (Span::midpoints(&geometry.ruler, cells), rule)
            }
            (Site::Nodes, None) => (Span::nodes(&geometry.ruler, nodes.clone()), volumes()),
            (Site::Nodes, Some(Ends::Periodic)) => {
                (Span::nodes(&geometry.ruler, 0..geometry.cells + 1), Rule::from_periodic_nodes(geometry))
            }
            (Site::Nodes, Some(ends)) => {
                let rule = if ends == Ends::Dirichlet && geometry.is_plain() { Rule::Scale(1.0) } else { volumes() };
                (Span::frame(self.problem, &self.layout, axis), rule)
            }
        }
    }
}
