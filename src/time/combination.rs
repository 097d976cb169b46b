//! Weighted sums of a few neighbours in a sequence, such as the frames of a window.

#[derive(Clone, Debug, Default)]
pub(crate) struct Combination {
    /// The index of the member that has the first weight.
    pub first: usize,
    pub weights: Vec<f64>,
}

impl Combination {
    /// One member itself.
    pub fn of(index: usize) -> Self {
        Self { first: index, weights: vec![1.0] }
    }

    /// One past the index of its last member.
    pub fn end(&self) -> usize {
        self.first + self.weights.len()
    }

    /// Each index with its weight.
    pub fn terms(&self) -> impl Iterator<Item = (usize, f64)> {
        (self.first..).zip(self.weights.iter().copied())
    }

    pub fn weight(&self, index: usize) -> f64 {
        index.checked_sub(self.first).and_then(|place| self.weights.get(place)).copied().unwrap_or(0.0)
    }

    pub fn apply(&self, member: impl Fn(usize) -> f64) -> f64 {
        self.terms().map(|(index, weight)| weight * member(index)).sum()
    }

    pub fn add(&mut self, factor: f64, other: &Self) {
        if factor == 0.0 || other.weights.is_empty() {
            return;
        } else if self.weights.is_empty() {
            self.first = other.first;
        }
        let missing = self.first.saturating_sub(other.first);
        self.weights.splice(..0, std::iter::repeat_n(0.0, missing));
        self.first -= missing;
        self.weights.resize(self.end().max(other.end()) - self.first, 0.0);
        for (index, weight) in other.terms() {
            self.weights[index - self.first] += factor * weight;
        }
    }

    /// For a combination of values: how far it lies above the value at `origin`, as one of their increments. Increment
    /// i leads to value i. The weights must add up to 1, or else to 0, and then `origin` plays no part.
    pub fn of_increments(&self, origin: usize) -> Self {
        let first = self.first.min(origin) + 1;
        let sum = |keeps: &dyn Fn(usize) -> bool| self.apply(|index| f64::from(keeps(index)));
        let weight = |step| if step > origin { sum(&|index| index >= step) } else { -sum(&|index| index < step) };
        Self { first, weights: (first..self.end().max(origin + 1)).map(weight).collect() }
    }

    /// For a combination of increments: the same as one of the values.
    pub fn of_values(&self) -> Self {
        let first = self.first - 1;
        Self { first, weights: (first..self.end()).map(|index| self.weight(index) - self.weight(index + 1)).collect() }
    }

    /// Without the members from `end` on.
    #[must_use]
    pub fn before(mut self, end: usize) -> Self {
        self.weights.truncate(end.saturating_sub(self.first));
        self
    }
}
