//! Which material each cell has, and which nodes are void or held.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use super::region::claim;
use super::{Block, Volumes, indicator};
use crate::discretize::Ends;
use crate::discretize::index_box::IndexBox;
use crate::discretize::lattice::{LOWEST, Lattice, Site};
use crate::problem::{Law, Problem, Property, Surface};
use crate::simd::update;
use crate::{Error, Result};

/// The owner of a void cell.
const NO_MATERIAL: u32 = u32::MAX;

/// What a node is, apart from lying on a face. Of two, the later one wins.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum Role {
    /// It touches no material.
    #[default]
    Void,
    Free,
    /// On a surface of the void, if that has a value.
    HeldByVoid,
    /// By the hold at this index.
    Hold(u16),
}

#[derive(Default)]
pub(crate) struct Shape {
    /// For each cell, the index of its material. Empty without materials.
    owners: Vec<u32>,
    /// For each material, the least box round its cells.
    pub(super) extents: Vec<IndexBox>,
    /// Whether each cell has one, unless all have.
    pub(super) solid: Option<Arc<[bool]>>,
    /// For each node. Empty without voids and holds.
    roles: Vec<Role>,
    /// The nodes that have their role from the other end of a periodic axis, each with that end's node.
    pub(super) twins: HashMap<usize, usize>,
    /// As in the layout.
    pub(super) excluded: Option<Arc<[bool]>>,
}

/// Cuts the rows of an array of owners into runs of one material.
fn runs<'a>(owners: &'a [u32], shape: &[usize]) -> impl Iterator<Item = (usize, Range<usize>)> + use<'a> {
    let runs = owners.chunks(shape[shape.len() - 1]).flat_map(|row| row.chunk_by(|a, b| a == b));
    let placed = runs.scan(0, |end, run| {
        *end += run.len();
        Some((run[0], *end - run.len()..*end))
    });
    placed.filter(|(owner, _)| *owner != NO_MATERIAL).map(|(owner, run)| (owner as usize, run))
}

impl Shape {
    pub(super) fn new(problem: &Problem) -> Result<Self> {
        let plain = Volumes::with_shape(problem, Arc::default());
        let mut shape = Self::default();
        if !problem.materials().is_empty() {
            shape.find_materials(problem, &plain.over_volumes(Block::NODES, Site::Cells).lattice)?;
        }
        if shape.solid.is_none() && problem.hold_regions().is_empty() {
            return Ok(shape);
        }
        shape.find_roles(&plain);
        shape.find_holds(&plain)?;
        shape.join_periodic_ends(&plain);
        shape.exclude(&plain);
        Ok(shape)
    }

    fn find_materials(&mut self, problem: &Problem, cells: &Lattice) -> Result<()> {
        let regions = problem.property(Property::Region);
        self.owners = vec![NO_MATERIAL; cells.len()];
        for (material, region) in regions.iter().enumerate().rev() {
            claim(problem, region, cells, &mut self.owners, |owner| owner == NO_MATERIAL, material as u32)?;
        }
        if self.owners.iter().all(|&owner| owner == NO_MATERIAL) {
            let cause = "no material claims any cell, so there is no body; check each `where`, or use more cells";
            return Err(problem.origins.error(&regions[0].key, cause));
        }
        self.extents = vec![IndexBox::EMPTY; regions.len()];
        for (material, run) in runs(&self.owners, &cells.shape) {
            self.extents[material] = self.extents[material].join(IndexBox::of_run(&run, &cells.shape));
        }
        let solid = || self.owners.iter().map(|&owner| owner != NO_MATERIAL).collect();
        self.solid = self.owners.contains(&NO_MATERIAL).then(solid);
        Ok(())
    }

    fn find_roles(&mut self, plain: &Volumes) {
        let Some(solid) = &self.solid else {
            self.roles = vec![Role::Free; plain.lattice_of(Block::NODES).len()];
            return;
        };
        let volumes = plain.over_volumes(Block::NODES, Site::Cells).apply(indicator(solid));
        self.roles = volumes.iter().map(|&volume| if volume > 0.0 { Role::Free } else { Role::Void }).collect();
        if let Law::Value(_) = plain.problem.law(Surface::Void) {
            for axis in 0..plain.axes.len() {
                let areas = plain.void_patch(solid, axis).areas();
                update(&mut self.roles, &areas, |role, area| if area > 0.0 { Role::HeldByVoid } else { role });
            }
        }
    }

    fn find_holds(&mut self, plain: &Volumes) -> Result<()> {
        let nodes = plain.lattice_of(Block::NODES);
        for (index, region) in plain.problem.hold_regions().iter().enumerate() {
            let too_many = |_| Error::input("there are more than 65,536 holds; join them, with a field as the value");
            let held = Role::Hold(u16::try_from(index).map_err(too_many)?);
            claim(plain.problem, region, &nodes, &mut self.roles, |role| role != Role::Void, held)?;
        }
        Ok(())
    }

    fn join_periodic_ends(&mut self, plain: &Volumes) {
        let layout = &plain.layout;
        for (axis, stride) in
            layout.node_strides().into_iter().enumerate().filter(|&(axis, _)| layout.ends[axis] == Ends::Periodic)
        {
            let span = layout.cells[axis] * stride;
            for lower in (0..self.roles.len()).step_by(span + stride).flat_map(|first| first..first + stride) {
                let [weaker, stronger] = if self.roles[lower] < self.roles[lower + span] {
                    [lower, lower + span]
                } else {
                    [lower + span, lower]
                };
                if self.roles[weaker] != self.roles[stronger] {
                    self.roles[weaker] = self.roles[stronger];
                    self.twins.insert(weaker, self.twins.get(&stronger).copied().unwrap_or(stronger));
                }
            }
        }
    }

    fn exclude(&mut self, plain: &Volumes) {
        let mut excluded = plain.frame_lattice().gathered(Site::Nodes, LOWEST, |node| self.roles[node] != Role::Free);
        plain.layout.clear_padding(0, &mut excluded);
        // Holds that lie on faces with values leave the box whole.
        self.excluded = (self.solid.is_some() || excluded.contains(&true)).then(|| excluded.into());
    }

    pub(super) fn role(&self, node: usize) -> Role {
        self.roles.get(node).copied().unwrap_or(Role::Free)
    }

    /// The index of the hold that has a node, if any.
    pub fn hold_of(&self, node: usize) -> Option<usize> {
        if let Role::Hold(index) = self.role(node) { Some(index.into()) } else { None }
    }

    pub fn is_void(&self, node: usize) -> bool {
        self.role(node) == Role::Void
    }

    /// Makes the void nodes NaN, in an array of all nodes.
    pub fn blank_voids(&self, nodes: &mut [f64]) {
        update(nodes, &self.roles, |value, role| if role == Role::Void { f64::NAN } else { value });
    }

    /// Whether each of these nodes is neither void nor held inside the box, unless all are.
    pub(super) fn free_nodes(&self, nodes: &Lattice) -> Option<Arc<[bool]>> {
        (!self.roles.is_empty())
            .then(|| nodes.gathered(Site::Nodes, LOWEST, |node| self.roles[node] == Role::Free).into())
    }

    /// Whether each of these cells, or of those behind these faces of the box, has a material, unless all have.
    pub(super) fn solid_cells(&self, cells: &Lattice) -> Option<Arc<[bool]>> {
        self.solid.as_ref().map(|solid| cells.gathered(Site::Cells, LOWEST, |cell| solid[cell]).into())
    }

    /// For each material that has some of these cells, which they are.
    pub(super) fn runs_of_materials(&self, cells: &Lattice) -> BTreeMap<usize, Vec<Range<usize>>> {
        let owners = cells.gathered(Site::Cells, LOWEST, |cell| self.owners[cell]);
        let mut of_materials: BTreeMap<usize, Vec<Range<usize>>> = BTreeMap::new();
        for (material, run) in runs(&owners, &cells.shape) {
            of_materials.entry(material).or_default().push(run);
        }
        of_materials
    }

    /// Whether each of these cells has this material.
    pub(super) fn cells_of(&self, material: usize, cells: &Lattice) -> Arc<[bool]> {
        cells.gathered(Site::Cells, LOWEST, |cell| self.owners[cell] as usize == material).into()
    }

    pub fn has_voids(&self) -> bool {
        self.solid.is_some()
    }

    /// The material of a cell, if it has one.
    pub fn owner(&self, cell: usize) -> Option<usize> {
        self.owners.get(cell).filter(|&&owner| owner != NO_MATERIAL).map(|&owner| owner as usize)
    }

    /// Each cell that has a material, with that material.
    pub fn claimed_cells(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.owners.len()).filter_map(|cell| Some((cell, self.owner(cell)?)))
    }

    /// Whether a hold or a void's surface gives a node its value.
    pub fn is_held(&self, node: usize) -> bool {
        self.role(node) > Role::Free
    }

    /// The hold of each node that has one.
    pub fn holds_of_nodes(&self) -> impl Iterator<Item = usize> {
        self.roles.iter().filter_map(|role| if let Role::Hold(index) = *role { Some(index.into()) } else { None })
    }
}
