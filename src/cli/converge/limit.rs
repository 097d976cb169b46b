//! What a probe or a flow tends to as the levels grow finer, by Richardson's extrapolation.

use std::collections::BTreeMap;

use serde::Serialize;

use super::order::{self, Withheld};
use crate::Result;
use crate::cli::console::{Table, figure, or_dash};

/// The nodes of a cubic.
const STENCIL: usize = 4;

/// The nodes round a point, with the weights of cubic interpolation along each axis.
///
/// A probe's own multilinear error changes with its place in the cell from level to level, and so has no order.
pub fn cubic_weights(nodes: &[Vec<f64>], point: &[f64]) -> Vec<(usize, f64)> {
    nodes.iter().zip(point).fold(vec![(0, 1.0)], |terms, (nodes, &coordinate)| {
        let count = STENCIL.min(nodes.len());
        let first =
            nodes.partition_point(|&node| node <= coordinate).saturating_sub(STENCIL / 2).min(nodes.len() - count);
        let stencil = || first..first + count;
        let lagrange = |own: usize| -> f64 {
            stencil()
                .filter(|&other| other != own)
                .map(|other| (coordinate - nodes[other]) / (nodes[own] - nodes[other]))
                .product()
        };
        let along = |(index, weight): (usize, f64)| {
            stencil().map(move |own| (index * nodes.len() + own, weight * lagrange(own)))
        };
        terms.into_iter().flat_map(along).collect()
    })
}

#[derive(Serialize)]
pub struct Limit {
    /// At the finest level.
    pub value: f64,
    pub order: Option<f64>,
    pub extrapolated: Option<f64>,
}

impl Limit {
    /// A change up to `noise` may be only the solver's error.
    pub fn of(values: &[f64], noise: f64) -> Self {
        let changes: Vec<f64> = values.array_windows().map(|[coarse, fine]| fine - coarse).collect();
        let order_of = |&[coarse, fine]: &[f64; 2]| match order::between(Some(coarse.abs()), Some(fine.abs()), noise) {
            // Changes that alternate in sign follow no power law.
            Ok(_) if coarse * fine < 0.0 => Err(Withheld::NotFalling),
            order => order.and_then(order::if_falling),
        };
        let order = order::settled(&changes.array_windows().map(order_of).collect::<Vec<_>>());
        let (value, change) = (values[values.len() - 1], changes[changes.len() - 1]);
        let extrapolated = match order {
            Ok(order) => Some(value + change / (order.exp2() - 1.0)),
            Err(Withheld::Noise) => Some(value),
            Err(_) => None,
        };
        Self { value, order: order.ok(), extrapolated }
    }

    /// For each name, from its values at two levels or more. Their noise is a share of the largest, and more.
    pub fn of_each<'a>(
        levels: impl Iterator<Item = &'a BTreeMap<String, f64>>,
        relative_noise: f64,
        absolute_noise: f64,
    ) -> BTreeMap<String, Self> {
        let mut series = BTreeMap::<String, Vec<f64>>::new();
        levels.flatten().for_each(|(name, &value)| series.entry(name.clone()).or_default().push(value));
        let noise =
            absolute_noise + relative_noise * series.values().flatten().fold(0.0, |peak, value| value.abs().max(peak));
        series.into_iter().map(|(name, values)| (name, Self::of(&values, noise))).collect()
    }
}

#[derive(Default, Serialize)]
pub struct Limits {
    pub probes: BTreeMap<String, Limit>,
    pub flows: BTreeMap<String, Limit>,
    /// Of a problem with a `stop`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_time: Option<Limit>,
}

impl Limits {
    pub fn withhold(&mut self) {
        for limit in self.probes.values_mut().chain(self.flows.values_mut()).chain(&mut self.end_time) {
            limit.order = None;
            limit.extrapolated = None;
        }
    }

    pub fn show(&self, is_silent: bool) -> Result<()> {
        let time = self.end_time.iter().map(|limit| ("t".into(), limit));
        let probes = self.probes.iter().map(|(name, limit)| (name.clone(), limit));
        let flows = self.flows.iter().filter(|(_, limit)| limit.value != 0.0);
        let rows: Vec<_> =
            time.chain(probes).chain(flows.map(|(face, limit)| (format!("flow_{face}"), limit))).collect();
        let columns = [("at the end", 16), ("finest", 14), ("order", 6), ("extrapolated", 14)];
        let table = Table::start(is_silent || rows.is_empty(), "Probes and flows", &columns)?;
        for (name, limit) in rows {
            table.row([
                name,
                figure(limit.value),
                or_dash(limit.order, |order| format!("{order:.2}")),
                or_dash(limit.extrapolated, figure),
            ])?;
        }
        table.remark("")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_power_law_or_a_settled_value_has_a_limit() {
        let limit = |values: &[f64]| Limit::of(values, 1e-9).extrapolated;
        assert_eq!(limit(&[19.0, 7.0, 4.0]), Some(3.0));
        assert_eq!(limit(&[2.0, 2.0, 2.0]), Some(2.0));
        assert_eq!(limit(&[19.0, 7.0, 10.0]), None);
        assert_eq!(limit(&[19.0, 7.0]), None);
    }
}
