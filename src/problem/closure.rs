//! Fields that the caller's own code computes, many points at a time.

use std::sync::Arc;

use rayon::prelude::*;

use super::formula::{TIME, UNKNOWN, VARIABLES, Variables};
use crate::error::suggest;
use crate::{Error, Result};

const POINTS_PER_TASK: usize = 4096;

/// Where a [`Field::function_of_arrays`](crate::Field::function_of_arrays) is asked for its values.
///
/// They come in no fixed order, and one may come twice.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Points<'a> {
    /// For each axis, the coordinate of each point.
    pub coordinates: &'a [Vec<f64>],
    /// The same for all points.
    pub time: f64,
    /// At each point, if the field depends on u. Otherwise it is empty.
    pub u: &'a [f64],
}

type Fill = dyn Fn(&Points, &mut [f64]) + Send + Sync;

#[derive(Clone)]
pub(crate) struct Closure {
    fill: Arc<Fill>,
    /// Those that it is known to use. It may use any coordinate.
    pub variables: Variables,
    /// Whether it may use t without having said so.
    is_given_time: bool,
}

impl Closure {
    /// Of one point, t and u.
    pub fn pointwise(variables: &[usize], value: impl Fn(&[f64], f64, f64) -> f64 + Send + Sync + 'static) -> Self {
        let fill = move |points: &Points, values: &mut [f64]| {
            fill_each(values, &|index| {
                let point = [0, 1, 2].map(|axis| points.coordinates.get(axis).map_or(0.0, |along| along[index]));
                let u = points.u.get(index).copied().unwrap_or(f64::NAN);
                value(&point[..points.coordinates.len()], points.time, u)
            });
        };
        Self {
            fill: Arc::new(fill),
            variables: variables.iter().copied().collect(),
            is_given_time: !variables.is_empty(),
        }
    }

    pub fn of_arrays(names: &[&str], fill: Arc<Fill>) -> Result<Self> {
        let number = |&name: &&str| match VARIABLES.iter().position(|&known| known == name) {
            Some(variable) => Ok(variable),
            None if name == "u" => Ok(UNKNOWN),
            None => {
                let cure = suggest(name, VARIABLES.into_iter().chain(["u"]));
                Err(Error::input(format!("unknown variable `{name}`; {cure}")))
            }
        };
        Ok(Self { fill, variables: names.iter().map(number).collect::<Result<_>>()?, is_given_time: false })
    }

    pub fn depends_on_time(&self) -> bool {
        self.variables.has(TIME)
    }

    pub fn may_depend_on_time(&self) -> bool {
        self.is_given_time || self.depends_on_time()
    }

    pub fn depends_on_u(&self) -> bool {
        self.variables.has(UNKNOWN)
    }

    pub fn fill(&self, points: &Points, values: &mut [f64]) {
        if !values.is_empty() {
            (self.fill)(points, values);
        }
    }
}

/// Two closures are known to agree only if they are one.
impl PartialEq for Closure {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.fill, &other.fill)
    }
}

fn fill_each(values: &mut [f64], value: &(dyn Fn(usize) -> f64 + Sync)) {
    values.par_iter_mut().enumerate().with_min_len(POINTS_PER_TASK).for_each(|(index, out)| *out = value(index));
}
