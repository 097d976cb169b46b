//! The arithmetic of a cycle of GMRES, with any preconditioner.

use std::sync::Arc;

use super::basis::Krylov;
use super::hessenberg::Hessenberg;
use crate::Result;
use crate::backend::cpu::inner::{Correction, InnerSolver, Progress};
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::operator::jacobian::Jacobian;
use crate::backend::cpu::operator::{self, Operator, entries_per_node};
use crate::backend::cpu::solution::Source;
use crate::backend::cpu::solution::terms::Diagonals;
use crate::backend::cpu::threads::{Groups, Threads};
use crate::backend::{Setup, Status};
use crate::discretize::Equations;
use crate::ranks::Slab;
use crate::simd::max_norm;
use crate::time::Scheme;

pub(in crate::backend::cpu) struct Gmres<T> {
    frame: usize,
    setup: Setup,
    groups: Groups,
    operator: Box<dyn Operator<T>>,
    jacobian: Option<Jacobian<T>>,
    /// Of the open window.
    slab: Slab,
    scheme: Scheme,
    krylov: Krylov<T>,
    hessenberg: Hessenberg,
}

impl<T: Scalar> Gmres<T> {
    pub fn new(equations: &Arc<Equations>, setup: Setup) -> Result<Self> {
        let layout = &equations.system.layout;
        Ok(Self {
            frame: layout.len,
            setup,
            groups: Groups::new(&layout.shape, setup.local_steps()),
            operator: operator::create(equations, setup)?,
            jacobian: equations.has_terms().then(|| Jacobian::new(equations.fixed(), &setup)).transpose()?,
            slab: Slab::alone(setup.local_steps()),
            scheme: setup.scheme,
            krylov: Krylov::new(entries_per_node::<T>(&setup, setup.local_steps()) * layout.len, &setup)?,
            hessenberg: Hessenberg::default(),
        })
    }
}

impl<T: Scalar> InnerSolver<T> for Gmres<T> {
    fn set_preconditioner(&mut self, equations: &Arc<Equations>) -> Result<()> {
        self.operator = operator::create(equations, self.setup)?;
        self.operator.open(&self.slab, self.scheme)
    }

    fn open(&mut self, slab: &Slab, scheme: Scheme) -> Result<()> {
        self.operator.open(slab, scheme)?;
        if let Some(jacobian) = &mut self.jacobian {
            jacobian.open(slab, scheme);
        }
        self.slab = slab.clone();
        self.scheme = scheme;
        self.krylov.len = entries_per_node::<T>(&self.setup, slab.steps()) * self.frame;
        Ok(())
    }

    fn residual(&mut self) -> (&mut [T], Option<&dyn Operator<T>>) {
        (&mut self.krylov.work()[..self.slab.steps() * self.frame], Some(&*self.operator))
    }

    fn finish_residual(&mut self) -> f64 {
        self.operator.precondition_window(self.krylov.work());
        self.krylov.work_norm()
    }

    fn max_norm(&mut self) -> f64 {
        let max_norms = self.groups.map(self.krylov.work(), |_, group, threads| self.operator.max_norm(group, threads));
        max_norm(&[max_norm(&max_norms), self.operator.imbalance()])
    }

    fn begin(&mut self, status: &Status) -> Result<()> {
        self.hessenberg = Hessenberg::default();
        self.krylov.clear();
        self.krylov.push(status.residual.norm)
    }

    fn iterate(&mut self, progress: Progress, diagonals: Option<&Diagonals>, status: &mut Status) -> Result<()> {
        let (vector, gain, product) = self.krylov.newest();
        match self.jacobian.as_mut().zip(diagonals) {
            Some((jacobian, diagonals)) => jacobian.product(&mut *self.operator, diagonals, vector, gain, product),
            None => self.operator.product(vector, gain, product),
        }
        let (mut column, norm) = self.krylov.orthogonalize(&self.slab);
        column[progress.index] += self.setup.preconditioner.identity_share();
        let estimate = self.hessenberg.push(column, norm);
        status.estimates.push(estimate);
        status.finished = progress.is_finished_at(estimate);
        if status.finished {
            status.amplification = self.hessenberg.solve().1;
            return Ok(());
        }
        self.krylov.push(norm)
    }

    fn with_correction(&mut self, status: &Status, take: &mut Correction<T>) {
        let (weights, _) = self.hessenberg.solve();
        let combine_whole =
            |vector: &mut [T]| self.krylov.combine(&weights, 0, vector, Threads::for_entries(vector.len()));
        if let Some(frames) = self.operator.regrouped(&combine_whole) {
            return take(status.residual.norm, Source::AtHand(frames));
        }
        let write = |start, correction: &mut [T], threads| {
            self.krylov.combine(&weights, start, correction, threads);
            self.operator.to_nodes(correction, threads);
        };
        take(status.residual.norm, Source::Writer(&write));
    }
}
