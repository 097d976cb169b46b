//! What a TIFF's pages are. The format does not say, so ImageJ, OME and tifffile each do in a page's description.

use crate::problem::array::squeezed;
use crate::{Error, Result};

/// The pages, as a description states them.
#[derive(Default)]
pub(super) struct Stack {
    /// Of each axis that runs through the pages, such as slices, channels and times, if it has more than one.
    lengths: Vec<usize>,
    has_times: bool,
    has_several_images: bool,
    /// The slices of a set that may be spread over several files, each of which describes all of it.
    slices_of_set: Option<usize>,
}

impl Stack {
    /// `page_shape` has the rows, the columns and the samples of a pixel.
    pub fn described(text: &str, page_shape: [usize; 3]) -> Option<Self> {
        Self::by_ome(text, page_shape[2])
            .or_else(|| Self::by_tifffile(text, page_shape))
            .or_else(|| Self::by_imagej(text))
    }

    /// Lines such as `slices=5`.
    fn by_imagej(text: &str) -> Option<Self> {
        let stated = |key: &str| text.lines().find_map(|line| line.strip_prefix(key)?.parse::<usize>().ok());
        let [channels, slices, times] = ["channels=", "slices=", "frames="].map(|key| stated(key).unwrap_or(1));
        let mut lengths = squeezed(&[channels, slices, times]);
        if lengths.len() <= 1 {
            lengths = squeezed(&[stated("images=")?]);
        }
        Some(Self { lengths, has_times: times > 1, ..Self::default() })
    }

    /// XML with an element such as `<Pixels SizeZ="5" ...>` for each image.
    fn by_ome(text: &str, samples: usize) -> Option<Self> {
        let text = text.replace(char::is_whitespace, " ");
        // The space tells it from `PhysicalSizeZ`.
        let sizes = |name| text.split(name).skip(1).filter_map(|rest| numbers_in(rest).next());
        let [channels, slices, times] = [" SizeC=", " SizeZ=", " SizeT="].map(|name| sizes(name).next());
        let [channels, slices, times] = [channels?, slices?, times?];
        Some(Self {
            // Red, green and blue count as channels, though they share a page.
            lengths: squeezed(&[channels.div_ceil(samples.max(1)), slices, times]),
            has_times: times > 1,
            has_several_images: sizes(" SizeZ=").count() > 1,
            slices_of_set: Some(slices),
        })
    }

    /// JSON with `"shape": [5, 30, 40]`, or from early versions `shape=(5, 30, 40)`.
    fn by_tifffile(text: &str, page_shape: [usize; 3]) -> Option<Self> {
        // A shape that does not end as the page does is the user's own entry, or was left by a program that cropped.
        let of_pages = |rest: &str| {
            let shape: Vec<usize> = numbers_in(rest.split([']', ')']).next()?).collect();
            Some(squeezed(&shape).strip_suffix(&squeezed(&page_shape)[..])?.to_vec())
        };
        let lengths = text.split("\"shape\":").skip(1).chain(text.strip_prefix("shape=")).find_map(of_pages)?;
        let axes = text.split_once("\"axes\":").and_then(|(_, rest)| rest.split('"').nth(1)).unwrap_or_default();
        Some(Self { lengths, has_times: axes.contains('T') && !axes.contains('Z'), ..Self::default() })
    }

    /// Refuses a file whose `pages` are anything but all the slices of one image.
    pub fn check(&self, pages: usize) -> Result<()> {
        let stated = self.lengths.iter().fold(1, |count: usize, &length| count.saturating_mul(length));
        let is_part_of_set =
            self.slices_of_set.is_some_and(|slices| pages == 1 || pages == slices && !self.has_several_images);
        // A program that appends one slice at a time describes each by itself.
        let is_lone_slice = stated == 1 && !self.has_several_images;
        let cause = if is_part_of_set || is_lone_slice {
            return Ok(());
        } else if self.lengths.len() > 1 {
            "this is a hyperstack, whose pages are not only slices; save one channel at one time".into()
        } else if self.has_several_images || stated < pages {
            "the file holds several images; save one of them by itself".into()
        } else if stated > pages {
            format!(
                "the stack should have {stated} pages, but has headers for {pages}; \
                 save it again in one file with a header for each, as BigTIFF if it is large"
            )
        } else {
            return Ok(());
        };
        Err(Error::input(cause))
    }

    /// A lone axis is read as z whatever it is called. Channels raise no doubt, since tifffile calls slices so by default.
    pub fn doubt(&self, pages: usize) -> Option<&'static str> {
        (self.has_times && self.lengths == [pages]).then_some(
            "the file calls its pages times, but they are read as slices along z; save one time, or mark them as slices",
        )
    }
}

fn numbers_in(text: &str) -> impl Iterator<Item = usize> {
    text.split(|character: char| !character.is_ascii_digit()).filter_map(|digits| digits.parse().ok())
}
