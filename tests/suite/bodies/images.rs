//! Images, matrices and archives, as `tests/python/make_images.py` wrote them.

use parasine::{Condition, Device, ErrorKind, Faces, Field, Problem, Result};

use super::read;
use crate::support::{assert_mentions, difference, fixture, solve};

const PAGE: &str = "(1 + floor(x) + 10 * floor(y))";
const FLAT: &str = "domain = [[0, 5], [0, 3]]";

/// The table that names an image, with more keys.
fn image(name: &str, keys: &str) -> String {
    format!("{{ file = '{}'{keys} }}", fixture("images").join(name).display())
}

/// A body whose source is `field`, and whose materials `p` places.
fn body(grid: &str, field: &str) -> Result<Problem> {
    read(&format!(
        "[define]; p = {field}; [grid]; {grid}; [time]; steady = true; [[material]]; conductivity = 1; source = {field}; \
         [[material]]; where = 'p == 13'; conductivity = 'p'; source = 2"
    ))
}

#[track_caller]
fn assert_same(found: Result<Problem>, expected: Result<Problem>) {
    let [found, expected] = [found, expected].map(|problem| solve(&problem.unwrap(), &Device::Cpu, |_| ()));
    assert!(found.shape() == expected.shape() && difference(found.values(), expected.values()) < 1e-7);
}

#[test]
fn each_format_lies_as_in_a_viewer_and_gives_the_cells() {
    let colours = ", colours = { '#ff0000' = 13, '#0000FF' = 0 }";
    let cases = [
        ("grey-8.png grey-as-rgba.png lzw.tif float.tif matrix.csv", "", PAGE.into()),
        ("i8.tif u8.tif u2.tif f2.tif inverted-signed.tif", "", PAGE.into()),
        ("inverted-tiny.tif", "", format!("{PAGE} / 2^40")),
        ("four-bits.tif", "", format!("{PAGE} - 16 * ({PAGE} >= 16)")),
        // There, a viewer shows true as black.
        ("inverted-mask.tif", ", colours = { '#000000' = 13, '#ffffff' = 0 }", format!("13 * ({PAGE} > 12)")),
        ("grey-16.png", "", format!("1000 * {PAGE}")),
        ("mask.png mask.tif inverted-mask.tif palette.tif", "", format!("{PAGE} > 12")),
        ("colour.png colour.tif colour.ome.tif palette.png palette.tif", colours, format!("13 * ({PAGE} > 12)")),
    ];
    for (names, keys, formula) in cases {
        for name in names.split(' ') {
            assert_same(
                body(FLAT, &image(name, keys)),
                body(&format!("{FLAT}; cells = [5, 3]"), &format!("'{formula}'")),
            );
        }
    }
}

#[test]
fn the_pages_of_a_stack_run_along_z() {
    let solid = "domain = [[0, 5], [0, 3], [0, 2]]";
    for (name, gain) in [
        ("stack-8.tif", 1),
        ("stack-16.tif", 500),
        ("palette-stack.tif", 1),
        ("slices.ome.tif", 1),
        ("appended.tif", 1),
    ] {
        let formula = format!("'{gain} * ({PAGE} + 40 * floor(z))'");
        assert_same(body(solid, &image(name, "")), body(&format!("{solid}; cells = [5, 3, 2]"), &formula));
    }
}

fn warnings(problem: Result<Problem>) -> String {
    solve(&problem.unwrap(), &Device::Cpu, |_| ()).report().warnings.join("\n")
}

#[test]
fn pages_that_are_times_give_a_warning() {
    let of_stack = |name| warnings(body("domain = [[0, 5], [0, 3], [0, 2]]", &image(name, "")));
    for name in ["times.tif", "times.ome.tif", "times-imagej.tif"] {
        assert_mentions(of_stack(name), &[name, "calls its pages times"]);
    }
    for name in ["stack-8.tif", "slices.ome.tif"] {
        assert!(!of_stack(name).contains(name));
    }
}

#[test]
fn an_archive_is_indexed_as_an_array_is() {
    let grid = format!("{FLAT}; cells = [5, 3]");
    for (name, keys) in [("one.npz", ""), ("two.npz", ", array = 'phase'")] {
        assert_same(body(&grid, &image(name, keys)), body(&grid, &format!("'{PAGE}'")));
    }
}

#[test]
fn a_pixel_may_have_several_cells() {
    let (finer, formula) = (format!("{FLAT}; cells = [10, 6]"), format!("'{PAGE}'"));
    assert_same(body(&finer, &image("grey-8.png", "")), body(&finer, &formula));
    assert_same(body(FLAT, &image("grey-8.png", "")).unwrap().refined(2, 1), body(&finer, &formula));
}

#[test]
fn an_entry_of_any_array_may_have_several_cells() {
    let (finer, formula) = (format!("{FLAT}; cells = [15, 9]"), format!("'{PAGE}'"));
    assert_same(body(&finer, &image("one.npz", "")), body(&finer, &formula));
    let uneven = body(&format!("{FLAT}; cells = [10, 9]"), &image("one.npz", ""));
    assert_mentions(uneven.unwrap_err(), &["shape [5, 3]", "one whole multiple"]);

    let plate = || {
        read("[grid]; domain = [[0, 2], [0, 2]]; cells = 6; [time]; end = 2; steps = 2; [equation]; diffusivity = 1")
    };
    let with_flux = |flux| plate()?.to_builder().face(Faces::YMin, Condition::inflow(flux, 0.0, 0.0)).build();
    let in_time = Field::array(&[3, 2], vec![0.0, 0.0, 1.0, 2.0, 2.0, 4.0]).unwrap();
    assert_same(with_flux(in_time), with_flux(Field::formula("t * (1 + floor(x))").unwrap()));
    let on_nodes = plate().unwrap().to_builder().initial(Field::array(&[2, 2], vec![0.0; 4]).unwrap()).build();
    assert_mentions(on_nodes.unwrap_err(), &["shape [2, 2]", "[7, 7] (nodes)"]);
}

#[test]
fn what_cannot_be_read_gets_the_cause() {
    let cases: [(&str, &str, &[&str]); _] = [
        ("colour.png", "", &["in colour", r##"colours = { "#0000ff" = 1, "#ff0000" = 2 }"##]),
        ("colour.png", ", colours = { '#ff0000' = 1 }", &["lacks #0000ff"]),
        ("colour.png", ", colours = { red = 1 }", &["`red` is no colour"]),
        ("blurred.jpg", "", &["JPEG", "PNG or TIFF"]),
        ("hyperstack.tif", "", &["hyperstack"]),
        ("channels.ome.tif", "", &["hyperstack"]),
        ("movie.ome.tif", "", &["hyperstack"]),
        ("four-axes.tif", "", &["hyperstack"]),
        ("latin.tif", "", &["hyperstack"]),
        ("two-images.ome.tif", "", &["several images"]),
        ("two-stacks.tif", "", &["several images"]),
        ("truncated.tif", "", &["should have 2 pages", "headers for 1"]),
        ("reversed-bits.tif", "", &["FillOrder"]),
        ("u2.tif", ", colours = { '#000000' = 1 }", &["share the colour #000000", "leave out `colours`"]),
        ("stack-8.tif", ", frame = 0", &["no frames"]),
        ("two.npz", "", &["phase", "other", "array ="]),
        ("grey-8.png", ", array = 'u'", &["only an .npz"]),
        ("stack-8.tif", "", &["is 2D", "[5, 3, 2]"]),
    ];
    for (name, keys, parts) in cases {
        let error = body(FLAT, &image(name, keys)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input, "{error}");
        assert_mentions(error, parts);
    }
    assert_mentions(
        body(&format!("{FLAT}; cells = 7"), &image("grey-8.png", "")).unwrap_err(),
        &["[5, 3] pixels", "cells"],
    );
}

#[test]
fn an_image_too_large_is_refused_from_its_header() {
    let error = body(FLAT, &image("huge.png", "")).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Memory);
    assert_mentions(error, &["900000 × 800000", "crop"]);
}

#[test]
fn a_damaged_file_is_an_error_and_no_panic() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["grey-16.png", "palette.png", "stack-16.tif", "lzw.tif", "inverted-signed.tif", "one.npz"] {
        let (bytes, path) = (std::fs::read(fixture("images").join(name)).unwrap(), folder.path().join(name));
        let read = |bytes: &[u8]| {
            std::fs::write(&path, bytes).unwrap();
            Field::read(&path)
        };
        assert!(read(&bytes[..bytes.len() / 3]).is_err(), "{name}");
        let flipped = |at: usize| [&bytes[..at], &[!bytes[at]], &bytes[at + 1..]].concat();
        assert!((0..bytes.len()).filter(|&at| read(&flipped(at)).is_err()).count() > 10, "{name}");
    }
}

#[test]
fn a_matrix_loses_no_row_in_silence() {
    let path = tempfile::tempdir().unwrap();
    let read = |text: &str| {
        std::fs::write(path.path().join("matrix.csv"), text).unwrap();
        Field::read(path.path().join("matrix.csv"))
    };
    assert_eq!(format!("{:?}", read("# from NumPy\n1,2,3\n4,5,6\n").unwrap()), "Field(array [3, 2])");
    for remark in ["#X,Y,Z", "#DATA", "#####", "#7,8,9", "# Mind the units!", "% SIZE,3,2", "sep=,"] {
        assert_eq!(format!("{:?}", read(&format!("{remark}\n1,2,3\n4,5,6\n")).unwrap()), "Field(array [3, 2])");
    }
    for error in ["#NV", "#N/D", "#Н/Д", "#¡VALOR!", "#NAME?", "#NENÍ_K_DISPOZICI"] {
        for text in ["E;2,5\n3;4\n5;6", "1;2\n3;4\nE;E", "E;\n3;4\n5;6", "E 2\n3 4\n5 6", "1\n2\nE"] {
            assert_mentions(read(&text.replace('E', error)).expect_err(text), &[error, "no number"]);
        }
    }
    for (text, part) in [
        (",2\n3,4", "column 1 is empty"),
        ("###,2\n3,4\n5,6", "row 1"),
        ("#DIV/0!,2\n3,4\n5,6", "row 1"),
        ("1,2\n3,4\n#N/A,6", "row 3"),
        ("1,2\n3\n5,6", "row 2"),
    ] {
        assert_mentions(read(text).unwrap_err(), &[part]);
    }
}

#[test]
fn a_matrix_that_counts_its_rows_or_columns_gives_one_warning() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("matrix.csv");
    let of_matrix = |text: &str| {
        std::fs::write(&path, text).unwrap();
        warnings(body(FLAT, &format!("{{ file = '{}' }}", path.display())))
    };
    for (text, part) in [
        ("0,5.0,6.0\n1,9.0,10.0\n2,13.0,14.0", "first column counts the rows"),
        ("1,5\n2,9\n3,13", "first column counts the rows"),
        ("0,1,2\n5,6,13", "first row counts the columns"),
    ] {
        assert_eq!(of_matrix(text).matches(part).count(), 1, "{text}");
    }
    for text in ["0,5\n1,13", "0,0,13\n1,1,13\n2,2,13", "5,0\n9,1\n13,2"] {
        assert!(!of_matrix(text).contains("counts the"), "{text}");
    }
}
