//! Turns rows of pixels into an array, so that a plot shows them as an image viewer does.
//!
//! x runs along a row to the right, y from the bottom row up, and z from the first page on.

use std::collections::{BTreeSet, HashMap};

use super::Array;
use crate::problem::table::matrix::Matrix;
use crate::{Error, Result, memory};

/// No solve takes less for each cell.
const LEAST_BYTES_PER_PIXEL: f64 = 128.0;
/// An image with more colours than this is no map of materials, and a message could not list them.
const MOST_LISTED: usize = 16;
const OPAQUE: u8 = u8::MAX;

/// Red, green, blue and opacity.
type Colour = [u8; 4];

fn colour_name(colour: &Colour) -> String {
    let channels = &colour[..if colour[3] == OPAQUE { 3 } else { 4 }];
    channels.iter().fold("#".into(), |name, channel| format!("{name}{channel:02x}"))
}

/// The value of each colour.
pub(super) struct Legend(HashMap<Colour, Meaning>);

struct Meaning {
    value: f64,
    /// Of the first pixel that has the colour.
    samples: Option<[f64; 4]>,
}

impl Legend {
    pub fn new(colours: &[(&str, f64)]) -> Result<Self> {
        let entry = |&(name, value): &(&str, f64)| {
            let meaning = Meaning { value, samples: None };
            let digits = name.strip_prefix('#').filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
            match digits.and_then(|digits| Some((digits.len(), u32::from_str_radix(digits, 16).ok()?))) {
                Some((6, colour)) => Ok(((colour << 8 | u32::from(OPAQUE)).to_be_bytes(), meaning)),
                Some((8, colour)) => Ok((colour.to_be_bytes(), meaning)),
                _ => Err(Error::input(format!("`{name}` is no colour; write it as in \"#ff8000\""))),
            }
        };
        colours.iter().map(entry).collect::<Result<_>>().map(Self)
    }
}

/// What the samples of a pixel mean.
pub(super) struct Channels {
    /// Grey, grey and opacity, red, green and blue, or those and opacity.
    pub count: usize,
    /// The largest sample that a viewer tells from others.
    pub full: f64,
    pub shading: Shading,
}

/// How a viewer shows a pixel of one sample.
pub(super) enum Shading {
    Direct,
    /// Zero is white.
    Inverted,
    /// The red, green and blue of each label.
    Palette(Vec<[u8; 3]>),
}

impl Channels {
    /// Red, green, blue and opacity, as they are stored.
    fn completed(&self, pixel: &[f64]) -> [f64; 4] {
        match *pixel {
            [grey] => [grey, grey, grey, self.full],
            [grey, opacity] => [grey, grey, grey, opacity],
            _ => [pixel[0], pixel[1], pixel[2], pixel.get(3).copied().unwrap_or(self.full)],
        }
    }

    fn colour(&self, samples: [f64; 4]) -> Colour {
        let [red, green, blue, opacity] = samples.map(|sample| (sample / self.full * f64::from(OPAQUE) + 0.5) as u8);
        let [red, green, blue] = match &self.shading {
            Shading::Direct => [red, green, blue],
            Shading::Inverted => [red, green, blue].map(|level| u8::MAX - level),
            Shading::Palette(colours) => colours.get(samples[0] as usize).copied().unwrap_or_default(),
        };
        [red, green, blue, opacity]
    }
}

/// An array that is being filled, page by page.
pub(super) struct Picture {
    /// Columns, rows and pages.
    size: [usize; 3],
    values: Vec<f64>,
    legend: Legend,
    /// The first few that the legend lacks, and whether any of those is not an opaque grey.
    unnamed: BTreeSet<Colour>,
    has_hue: bool,
    /// One that pixels of different samples share, as the labels 0 and 1 do in 16 bits.
    shared: Option<Colour>,
}

impl Picture {
    pub fn new(size: [usize; 3], legend: Legend) -> Result<Self> {
        let [columns, rows, pages] = size;
        let depth = if pages > 1 { format!(" × {pages}") } else { String::new() };
        let bytes = LEAST_BYTES_PER_PIXEL * size.map(|len| len as f64).iter().product::<f64>();
        memory::require(
            bytes,
            &format!("a solve on {columns} × {rows}{depth} pixels"),
            "crop the image, or bin its pixels",
        )?;
        let values = vec![0.0; columns * rows * pages];
        Ok(Self { size, values, legend, unnamed: BTreeSet::new(), has_hue: false, shared: None })
    }

    /// Rows count from the top.
    pub fn set_row(&mut self, page: usize, row: usize, samples: &[f64], channels: &Channels) {
        let [columns, rows, pages] = self.size;
        // A lone column is a list, which runs from the top.
        let height = if columns > 1 { rows - 1 - row } else { row };
        for (column, pixel) in samples.chunks_exact(channels.count).take(columns).enumerate() {
            self.values[(column * rows + height) * pages + page] = self.value_of(pixel, channels);
        }
    }

    fn value_of(&mut self, pixel: &[f64], channels: &Channels) -> f64 {
        if channels.count == 1 && self.legend.0.is_empty() {
            return pixel[0];
        }
        let samples = channels.completed(pixel);
        let colour = channels.colour(samples);
        if let Some(meaning) = self.legend.0.get_mut(&colour) {
            if *meaning.samples.get_or_insert(samples) != samples {
                self.shared = Some(colour);
            }
            return meaning.value;
        }
        let [red, green, blue, opacity] = samples;
        self.has_hue |= red != green || red != blue || opacity != channels.full;
        if self.unnamed.len() <= MOST_LISTED {
            self.unnamed.insert(colour);
        }
        red
    }

    pub fn finish(self) -> Result<Array> {
        if let Some(colour) = &self.shared {
            return Err(Error::input(format!(
                "different stored numbers share the colour {}; leave out `colours` to use the numbers of a grey image \
                 or a palette, or save it with 8 bits and one colour for each material",
                colour_name(colour)
            )));
        } else if self.unnamed.is_empty() || self.legend.0.is_empty() && !self.has_hue {
            let shape = &self.size[..if self.size[2] > 1 { 3 } else { 2 }];
            return Ok(Array { is_picture: true, ..Array::new(shape, self.values) });
        }
        let names = || self.unnamed.iter().map(colour_name);
        Err(Error::input(if self.unnamed.len() > MOST_LISTED {
            format!(
                "the image has more than {MOST_LISTED} colours without a value, as a photograph or smoothed edges give; \
                 save it in grey, or with one flat colour for each material"
            )
        } else if self.legend.0.is_empty() {
            let entries: Vec<String> =
                (1..).zip(names()).map(|(value, name)| format!("\"{name}\" = {value}")).collect();
            format!(
                "the image is in colour; give each colour a value, as in `colours = {{ {} }}`, or save it in grey",
                entries.join(", ")
            )
        } else {
            format!("`colours` lacks {}; give each a value", names().collect::<Vec<_>>().join(", "))
        }))
    }
}

/// A matrix of numbers, as it stands on a page.
pub(super) fn from_matrix(Matrix { rows, doubt }: Matrix) -> Result<Array> {
    let mut picture = Picture::new([rows.first().map_or(0, Vec::len), rows.len(), 1], Legend::new(&[])?)?;
    let channels = Channels { count: 1, full: 1.0, shading: Shading::Direct };
    rows.iter().enumerate().for_each(|(row, values)| picture.set_row(0, row, values, &channels));
    Ok(Array { doubt, ..picture.finish()? })
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("the image cannot be decoded ({cause}); save it again, in grey with 8 or 16 bits"))
}
