//! Observed orders of convergence, and the reasons for which a figure would mean nothing.

use std::fmt;

/// The best scheme has order 4. Far more than that is a cancellation by chance.
const HIGHEST: f64 = 6.0;
/// Below this, halving the spacing gains less than 4%.
const LOWEST: f64 = 0.05;
/// Successive orders that differ by more than this have not settled.
const MOST_DRIFT: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Withheld {
    TooFewLevels,
    NoCommonFrame,
    Unresolved,
    Noise,
    TooHigh,
    NotFalling,
    Unsettled,
    ChosenSteps,
    TimeError,
    FinestAccuracy,
}

pub type Order = Result<f64, Withheld>;

/// The order at which a figure falls between two levels. One up to `noise` may be only the solver's error.
pub fn between(coarse: Option<f64>, fine: Option<f64>, noise: f64) -> Order {
    let (coarse, fine) = coarse.zip(fine).ok_or(Withheld::TooFewLevels)?;
    match (coarse / fine).log2() {
        _ if fine <= noise => Err(Withheld::Noise),
        _ if coarse <= noise => Err(Withheld::NotFalling),
        order @ ..=HIGHEST => Ok(order),
        _ => Err(Withheld::TooHigh),
    }
}

pub fn if_falling(order: f64) -> Order {
    if order >= LOWEST { Ok(order) } else { Err(Withheld::NotFalling) }
}

/// The last of a series of orders, unless the one before contradicts it.
pub fn settled(orders: &[Order]) -> Order {
    match *orders {
        [.., Ok(before), Ok(last)] if (last - before).abs() > MOST_DRIFT => Err(Withheld::Unsettled),
        [.., Err(Withheld::TooHigh | Withheld::NotFalling), Ok(_)] => Err(Withheld::Unsettled),
        [.., last] => last,
        [] => Err(Withheld::TooFewLevels),
    }
}

impl fmt::Display for Withheld {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::TooFewLevels => "without `exact` it takes three levels; raise --levels",
            Self::NoCommonFrame => "the levels share no frame before their stop; give `times` well before it",
            Self::Unresolved => "the levels do not resolve the data; start from what the warning advises",
            Self::Noise => "the levels agree to within the solver's tolerance; start coarser, or lower --tol",
            Self::ChosenSteps => "the steps are chosen, and so is their order",
            Self::TimeError => "the levels agree to within the accuracy in time; start coarser, or lower --accuracy",
            Self::FinestAccuracy => "the precision allows no finer accuracy to compare with; raise --accuracy",
            Self::TooHigh => "the last levels agree by chance, better than any scheme allows; start finer",
            Self::NotFalling => "refining does not bring the levels closer yet; start finer, or raise --levels",
            Self::Unsettled => "successive levels give very different orders; start finer, or raise --levels",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_steady_fall_has_an_order() {
        let of = |changes: [f64; 3]| {
            settled(&[0, 1].map(|at| between(Some(changes[at]), Some(changes[at + 1]), 1e-9).and_then(if_falling)))
        };
        assert_eq!(of([16.0, 4.0, 1.0]), Ok(2.0));
        assert_eq!(of([16.0, 4.0, 1e-6]), Err(Withheld::TooHigh));
        assert_eq!(of([16.0, 4.0, 1e-10]), Err(Withheld::Noise));
        assert_eq!(of([16.0, 4.0, 5.0]), Err(Withheld::NotFalling));
        assert_eq!(of([16.0, 8.0, 0.5]), Err(Withheld::Unsettled));
        assert_eq!(of([1.0, 8.0, 2.0]), Err(Withheld::Unsettled));
    }
}
