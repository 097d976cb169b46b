//! A condition of the void is sampled on the surface. If its formula switches there too, the two sides of a wall are
//! told apart by `<` against `<=`, by rounding, or by the steps of a staircase.

use super::body::{Body, VoidFace};
use super::probe::{Budget, Probe, jump};
use super::sampling::{Place, Point, SampledField};
use super::wording::{about, percent, place};
use crate::problem::Surface;

/// Enough to tell a share of the surface to about a hundredth.
const MOST_FACES: usize = 2000;
/// A switch that crosses a staircase lies beside a few of its faces too, but beside less than this share.
const NOTABLE_AREA: f64 = 0.05;

pub(super) fn on_the_surface(body: &Body, fields: &[SampledField]) -> Option<String> {
    let is_of_void = |sampled: &&SampledField| sampled.samples[0].place == Place::Surface(Surface::Void);
    let varies = |sampled: &&SampledField| sampled.field.depends_on_space();
    let mut faces = None;
    // `transfer` and `ambient` mostly share their switch, so one warning serves.
    fields
        .iter()
        .filter(is_of_void)
        .filter(varies)
        .find_map(|sampled| switch_in(body, sampled, faces.get_or_insert_with(|| body.void_faces(MOST_FACES))))
}

fn switch_in(body: &Body, sampled: &SampledField, faces: &[VoidFace]) -> Option<String> {
    let (formula, samples) = (sampled.searchable()?, &sampled.samples[0]);
    let budget = Budget::default();
    let field = Probe::new(formula, formula.root, samples, &budget);
    let times: Vec<f64> = samples.scattered().map(|[.., time]| time).collect();
    let mut whole = 0.0;
    let mut switched = 0.0;
    let mut first = None;
    for (face, &time) in faces.iter().zip(times.iter().cycle()) {
        let [on, off]: [Point; 2] = [0.0, 0.5].map(|distance| {
            let [x, y, z] = face.beyond(distance);
            [x, y, z, time]
        });
        whole += face.area(body);
        if jump(|point| field.value(point), on, off).is_some() {
            switched += face.area(body);
            first.get_or_insert_with(|| (face, field.value(on), field.value(off)));
        }
    }
    let (face, on, off) = first.filter(|_| switched > NOTABLE_AREA * whole)?;
    Some(format!(
        "`{}` switches on the surface itself, over {} of its area: at {} it is {}, but {} in the void beside it; \
         move the switch a cell or more into the material, so that the surface takes the void's side",
        sampled.key,
        percent(switched / whole),
        place(&body.coordinates(face.beyond(0.0))[..body.dimension()]),
        about(on),
        about(off)
    ))
}
