//! Sets of nodes that links join.

/// The label of a node that is in no set.
pub(crate) const NO_SET: u32 = u32::MAX;

/// A disjoint-set forest in which a parent never comes after its child.
pub(super) struct Partition {
    parents: Vec<u32>,
}

/// The sets, numbered in the order of their first nodes.
pub(super) struct Sets {
    pub labels: Vec<u32>,
    pub count: usize,
}

impl Partition {
    pub fn new(nodes: usize) -> Self {
        Self { parents: (0..nodes as u32).collect() }
    }

    pub fn root(&mut self, mut node: usize) -> usize {
        while self.parents[node] as usize != node {
            self.parents[node] = self.parents[self.parents[node] as usize];
            node = self.parents[node] as usize;
        }
        node
    }

    /// Returns whether the two were apart.
    pub fn join(&mut self, first: usize, second: usize) -> bool {
        let (first, second) = (self.root(first), self.root(second));
        self.parents[first.max(second)] = first.min(second) as u32;
        first != second
    }

    /// Only the sets in which some node is `marked` get a label.
    pub fn sets(&mut self, is_marked: impl Fn(usize) -> bool) -> Sets {
        let mut is_kept = vec![false; self.parents.len()];
        for node in 0..self.parents.len() {
            self.parents[node] = self.parents[self.parents[node] as usize];
            is_kept[self.parents[node] as usize] |= is_marked(node);
        }
        Sets::number(self.parents.iter().map(|&root| root as usize), &is_kept)
    }
}

impl Sets {
    fn number(old_labels: impl Iterator<Item = usize>, is_kept: &[bool]) -> Self {
        let mut count = 0;
        let mut next_label = |&is_kept: &bool| {
            count += u32::from(is_kept);
            if is_kept { count - 1 } else { NO_SET }
        };
        let new_labels: Vec<u32> = is_kept.iter().map(&mut next_label).collect();
        let labels = old_labels.map(|old| new_labels.get(old).copied().unwrap_or(NO_SET)).collect();
        Self { labels, count: count as usize }
    }

    /// Without the sets that are not kept.
    pub fn only(&self, is_kept: &[bool]) -> Self {
        Self::number(self.labels.iter().map(|&label| label as usize), is_kept)
    }

    /// Each node that is in a set, with its set.
    pub fn members(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        let labelled = self.labels.iter().enumerate().filter(|(_, label)| **label != NO_SET);
        labelled.map(|(node, &label)| (node, label as usize))
    }
}
