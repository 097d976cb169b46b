//! Inputs that would mislead: each gets a warning whose cure works, and their well-posed neighbours get none.

use parasine::{Device, Report};

use crate::bodies::read;
use crate::support::{assert_mentions, example, on_both, options, solve, try_solve};

fn report_on(device: &Device, text: &str) -> Report {
    let mut report = solve(&read(text).unwrap(), device, |_| ()).report().clone();
    report.warnings.retain(|warning| !warning.contains("FXC"));
    report
}

#[track_caller]
fn warned(text: &str, parts: &[&str]) -> Report {
    let report = report_on(&Device::Cpu, text);
    assert_eq!(report.warnings.len(), 1, "{:#?}", report.warnings);
    assert_mentions(&report.warnings[0], parts);
    report
}

#[track_caller]
fn quiet(text: &str) -> Report {
    let report = report_on(&Device::Cpu, text);
    assert_eq!(report.warnings, [""; 0], "{text}");
    report
}

const STEADY: &str = "[time]; steady = true";
const BAR: &str = "[grid]; domain = [[0, 1]]; cells = 20";
const SQUARE: &str = "[grid]; domain = [[-1, 1], [-1, 1]]; cells = 40";
const BRIEF: &str = "[time]; end = 1; steps = 10; theta = 1";

#[test]
fn a_staircase_passes_too_much_until_it_is_scaled() {
    let disc = |condition: &str| {
        let body = "[[material]]; where = 'hypot(x, y) < 0.9'; conductivity = 1e3; source = 1";
        format!("{SQUARE}; {STEADY}; {body}; [boundary.void]; {condition}; [probes]; centre = [0, 0]")
    };
    let report = warned(&disc("transfer = 1"), &["staircase", "`boundary.void`", "0.78 times"]);
    // The source over the transfer, times the area over the circumference.
    assert!((report.probes["centre"] / 0.45 - 1.0).abs() > 0.2);
    assert!((report_on(&Device::Cpu, &disc("transfer = 0.78")).probes["centre"] / 0.45 - 1.0).abs() < 0.01);
    quiet(&disc("value = 0"));
}

#[test]
fn a_slanted_crack_or_barrier_leaks_until_it_is_two_cells_wide() {
    let plate = |cells: usize, filling: &str| {
        format!(
            "[grid]; domain = [[0, 2], [0, 1]]; cells = [{}, {cells}]; {STEADY}; {filling}[[material]]; conductivity = 1; \
             where = 'abs(x - 0.5 - y) > 1/32'; [boundary.x]; value = '1 - x/2'; [boundary.y]; flux = 0",
            2 * cells
        )
    };
    for filling in ["", "[[material]]; conductivity = 1e-4; "] {
        let leaking = warned(&plate(16, filling), &["meet only at a corner", "14 more nodes", "two cells wide"]);
        assert!(leaking.flows["x_min"] > 0.45);
        let sealed = report_on(&Device::Cpu, &plate(32, filling));
        assert!(sealed.flows["x_min"].abs() < 0.01 && !sealed.warnings.concat().contains("corner"), "{sealed:?}");
    }
    quiet(&plate(64, ""));
    quiet(&plate(16, "[[material]]; conductivity = 0.5; "));
    let blocks =
        "[[material]]; conductivity = 1; where = 'x * y > 0'; [boundary.x]; value = 'x'; [boundary.rest]; flux = 0";
    warned(&format!("[grid]; domain = [[-1, 1], [-1, 1], [0, 1]]; cells = 4; {STEADY}; {blocks}"), &["an edge"]);
}

#[test]
fn a_layer_has_its_resistance_after_either_cure() {
    let wall = |grid: &str, layers: &str| {
        format!("[grid]; {grid}; {STEADY}; {layers}; [boundary.x_min]; flux = 1e6; [probes]; top = [0]")
    };
    let body = "[[material]]; conductivity = 200; [[material]]; conductivity = 1";
    let cases = [
        (format!("{body}; where = '0.002 < x < 0.00206'"), ["`material[2].where`", "17% too small"]),
        (
            format!("{body}; where = 'x > 0.002'; [[material]]; conductivity = 200; where = 'x > 0.00206'"),
            ["`material[2].where`", "17% too small"],
        ),
        ("[equation]; diffusivity = 'if(0.002 < x < 0.00206, 1, 200)'".into(), ["`diffusivity`", "12% too small"]),
    ];
    for (layers, parts) in cases {
        let report = warned(&wall("domain = [[0, 0.005]]; cells = 100", &layers), &parts);
        assert_mentions(&report.warnings[0], &["use 500 cells along x", "segments"]);
        for grid in ["domain = [[0, 0.005]]; cells = 500", "domain = [[0, 0.002, 0.00206, 0.005]]; cells = 2"] {
            assert!((quiet(&wall(grid, &layers)).probes["top"] - 84.7).abs() < 1e-3);
        }
    }
}

#[test]
fn a_hot_insert_keeps_its_heat_once_thin_cells_line_it() {
    let block = |domain: &str, cells: &str| {
        format!(
            "[define]; part = '0.04 < x < 0.06 && 0.04 < y < 0.06'; [grid]; domain = [{domain}, {domain}]; \
             cells = [{cells}, {cells}]; [time]; end = 1e9; steps = 2; theta = 1; [[material]]; conductivity = 1; \
             capacity = 1.2e6; [[material]]; where = 'part'; conductivity = 40; capacity = 4.5e6; [equation]; \
             initial = 'if(part, 900, 20)'; [boundary.rest]; flux = 0; [probes]; centre = [0.05, 0.05]"
        )
    };
    warned(&block("[0, 0.1]", "25").replace("0.06", "0.08"), &["`initial`", "19% too small", "a thin cell"]);
    let lined = quiet(&block("[0, 0.03999, 0.04001, 0.05999, 0.06001, 0.1]", "2"));
    assert!((lined.probes["centre"] - 138.92).abs() < 0.2, "{lined:?}");
}

#[test]
fn formulas_with_u_are_searched_too() {
    let plate = |load: &str| {
        let loss = "0.4 * 5.67e-8 * ((u + 273.15)^4 - 293.15^4)";
        format!(
            "[grid]; domain = [[0, 1], [0, 1]]; cells = [20, 2]; {BRIEF}; [equation]; diffusivity = 1; initial = 20; \
             [boundary.y_max]; flux = '{load} - {loss}'; [boundary.rest]; flux = 0"
        )
    };
    warned(&plate("1e3 * exp(-((x - 0.41) / 0.005)^2)"), &["does not resolve `boundary.y_max.flux`", "0.17 cells"]);
    warned(&plate("10 * (0.2 < x < 0.42)"), &["`boundary.y_max.flux`", "too small"]);
    warned(&plate("10 * (t < 0.5)"), &["`boundary.y_max.flux`", "too small", "steps"]);
    quiet(&plate("10 * (0.2 < x < 0.4) * (t < 0.505) * (u != 5)"));
    quiet(&plate("10 * (abs(u - 20 - x) < 1e-3) * 0"));
}

#[test]
fn a_face_that_a_shape_touches_needs_a_word() {
    let disc = |radius: f64, more: &str| {
        let body =
            format!("[[material]]; where = 'hypot(x, y) < {radius}'; conductivity = 1; [probes]; centre = [0, 0]");
        format!("{SQUARE}; [time]; end = 2; steps = 2; theta = 1; {body}; [equation]; initial = 1; {more}")
    };
    warned(&disc(1.0, ""), &["`x_min`, `x_max`, `y_min` and `y_max`", "held at 0", "[boundary.rest]"]);
    assert!((quiet(&disc(1.0, "[boundary.rest]; flux = 0")).probes["centre"] - 1.0).abs() < 1e-9);
    quiet(&disc(1.0, "boundary = 0"));
    quiet(&disc(0.9, ""));
}

#[test]
fn what_applies_nowhere_is_named() {
    let bar = |more: &str| format!("{BAR}; {BRIEF}; [[material]]; conductivity = 1; where = '0.2 < x < 0.8'; {more}");
    warned(&bar("[boundary.rest]; transfer = 5"), &["`boundary.rest` touches no material", "[boundary.void]"]);
    warned(&bar("[equation]; boundary = 5"), &["`equation.boundary` touches no material"]);
    warned(&bar("[[material]]; conductivity = 2; where = 'x > 0.1 && x < 0.9'"), &["no cell is left to `material[1]`"]);
    quiet(&bar("[boundary.void]; transfer = 5; [boundary.rest]; flux = 0"));
    quiet(&bar(
        "[[material]]; conductivity = 2; where = '0 * (x > 0.5)'; [[hold]]; where = '0 * (x > 0.5)'; value = 1",
    ));

    let whole = |more: &str| format!("{BAR}; {BRIEF}; [equation]; diffusivity = 1; [boundary.x]; flux = 1; {more}");
    warned(&whole("[boundary.rest]; value = 5"), &["`boundary.rest` is left no face"]);
    warned(&whole("[[hold]]; where = 'x < 0.1 || x > 0.9'; value = 1"), &["`boundary.x` lies wholly under holds"]);
    quiet(&whole("[[hold]]; where = 'x < 0.1'; value = 1"));
}

#[test]
fn a_capacity_that_is_left_out_beside_real_ones_is_named() {
    let pair = |time: &str, first: f64, second: &str| {
        let materials = format!("[[material]]; conductivity = 1; capacity = {first}; [[material]]; conductivity = 1");
        format!("{BAR}; {time}; {materials}; where = 'x > 0.5'; {second}")
    };
    warned(&pair(BRIEF, 3.45e6, ""), &["`capacity` is given for `material[2]`", "3450000 in `material[1]`"]);
    quiet(&pair(BRIEF, 3.45e6, "capacity = 1"));
    quiet(&pair(BRIEF, 3.0, ""));
    quiet(&pair(STEADY, 3.45e6, ""));
}

#[test]
fn a_probe_in_a_gap_of_one_cell_has_no_value() {
    let report = warned(
        &format!(
            "[grid]; domain = [[0, 1]]; cells = 10; {STEADY}; [[material]]; where = 'abs(x - 0.55) > 0.05'; \
             conductivity = 1; [boundary.x]; value = '100 * (1 - x)'; [probes]; gap = [0.55]; left = [0.5]; right = [0.6]"
        ),
        &["the probe `gap` lies in a void"],
    );
    let [gap, left, right] = ["gap", "left", "right"].map(|name| report.probes[name]);
    assert!(gap.is_nan() && (left - 100.0).abs() < 1e-4 && right.abs() < 1e-4, "{report:?}");
}

#[test]
fn flows_that_cancel_within_one_name_raise_no_doubt() {
    let holds = "[[hold]]; where = 'x <= 1'; value = 1; [[hold]]; where = 'x >= 2'; value = 0";
    let grid = "[grid]; domain = [[0, 3], [0, 1]]; cells = [30, 10]";
    quiet(&format!("{grid}; {STEADY}; [equation]; diffusivity = 1; {holds}; [boundary.rest]; flux = 0"));
}

#[test]
fn a_condition_that_switches_on_the_surface_is_named() {
    let wall = |inside: &str| {
        format!(
            "{BAR}; {STEADY}; [[material]]; where = '0.1 < x < 0.3'; conductivity = 0.1; [boundary.void]; transfer = 1; \
             ambient = 'if({inside}, 20, -10)'; [probes]; inner = [0.3]"
        )
    };
    warned(&wall("x > 0.3"), &["`boundary.void.ambient` switches on the surface", "x = 0.3 it is -10, but 20"]);
    // The wall's resistance is twice that of each surface.
    for inside in ["x > 0.25", "x >= 0.3"] {
        assert!((quiet(&wall(inside)).probes["inner"] - 12.5).abs() < 1e-5);
    }
}

/// The other examples need no solution to be checked.
#[test]
fn the_examples_with_u_are_quiet() {
    for (name, cells, steps) in [("fire", 8, 36), ("melting", 10, 10), ("fisher", 50, 10)] {
        let solution = solve(&example(name, cells, steps).build().unwrap(), &Device::Cpu, |_| ());
        assert_eq!(solution.report().warnings, [""; 0], "{name}");
    }
}

const WOOL: &str = "[define]; k = { table = [[20, 0.04], [100, 0.056], [200, 0.076]] }";

fn a_table_of_u_is_followed_through_the_run(device: &Device) {
    let text = format!(
        "{WOOL}; {BAR}; {BRIEF}; [[material]]; conductivity = 'k(u)'; [equation]; initial = 20; \
         [boundary.x]; value = '20 + 880 * sin(pi*t)'"
    );
    let parts = ["`material[1].conductivity`", "table `k` where u is 900", "700 beyond its last row"];
    assert_mentions(report_on(device, &text).warnings.concat(), &parts);
}

on_both!(a_table_of_u_is_followed_through_the_run);

#[test]
fn a_table_of_u_counts_only_where_it_is_used() {
    let wall = |more: &str, hot: f64, cold: f64| {
        format!("{WOOL}; {BAR}; {STEADY}; [boundary.x]; value = 'if(x < 0.5, {hot}, {cold})'; [[material]]; {more}")
    };
    warned(&wall("conductivity = 'k(u)'", 400.0, 300.0), &["never enters the table `k`", "0.076 throughout"]);
    warned(&wall("conductivity = 'k(u - 273)'", 400.0, 100.0), &["its argument is -173", "first row"]);
    quiet(&wall("conductivity = 'k(u)'", 220.0, 0.0));
    quiet(&wall("conductivity = 'k(u)'", 900.0, 20.0).replace("0.076]", "0.076], [900, 0.076]"));
    quiet(&wall("conductivity = 'if(u < 200, k(u), 0.076)'", 900.0, 20.0));
    quiet(&wall("conductivity = 'k(u)'; [[material]]; where = 'x < 0.5'; conductivity = 0.005", 900.0, 20.0));
}

#[test]
fn a_table_of_time_must_cover_the_run_unless_it_is_a_ramp_or_a_pulse() {
    let soil = |rows: &str, argument: &str| {
        format!(
            "[define]; air = {{ table = {rows} }}; {BAR}; {BRIEF}; [equation]; diffusivity = 1; boundary = 'air({argument})'"
        )
    };
    let log = "[[1735689600, -4.6], [1735689600.5, 21], [1735689601, -2]]";
    warned(&soil(log, "t"), &["`boundary` never enters the table `air`", "1735689600", "-4.6 throughout"]);
    quiet(&soil(log, "t + 1735689600"));
    let day = "[[0, 5], [0.25, 15], [0.5, 5]]";
    warned(&soil(day, "t"), &["where t is 1", "0.5 beyond its last row"]);
    quiet(&soil(day, "mod(t, 0.5)"));
    quiet(&soil("[[0, 20], [0.3, 80]]", "t"));
    quiet(&soil("[[0, 0], [0.25, 15], [0.5, 0]]", "t"));
}

#[test]
fn tables_are_judged_up_to_the_stop() {
    for steps in ["steps = 1000; theta = 1", "accuracy = 1e-2"] {
        let heated = |source: &str, stop: f64| {
            format!(
                "[define]; f = {{ table = [[0.5, 1], [3, 2], [5, 1]] }}; {BAR}; [time]; end = 1000; {steps}; \
                 stop = 'p > 0 && t >= {stop}'; [probes]; p = [0]; [equation]; diffusivity = 1; source = '{source}'; \
                 [boundary.x]; flux = 0"
            )
        };
        quiet(&heated("f(t)", 5.5));
        warned(&heated("f(t)", 7.0), &["where t is 7,"]);
        quiet(&heated("0.5 + f(u) / 100", 9.0));
    }
}

#[test]
fn a_removable_pole_is_refused_with_the_if_to_write() {
    let ball = |initial: &str| {
        let text = format!(
            "[grid]; coordinates = 'spherical'; domain = [[0, 1]]; cells = 40; [time]; end = 1; steps = 50; [equation]; \
             diffusivity = 1; initial = '{initial}'; boundary = 'exp(-t) * sin(1)'; [probes]; centre = [0]"
        );
        try_solve(&read(&text).unwrap(), &options(&Device::Cpu, |_| ()))
    };
    assert_mentions(ball("sin(x)/x").unwrap_err(), &["equation.initial", "`if(x == 0, 1, ...)`"]);
    assert_mentions(ball("x * log(x)").unwrap_err(), &["`if(x == 0, 0, ...)`"]);
    let decaying = ball("1'; exact = 'exp(-t) * sin(x)/x").unwrap_err();
    assert_mentions(decaying, &["equation.exact", "`if(x == 0, LIMIT, ...)`", "a formula in t"]);
    for has_no_limit in ["sin(x)/x^2", "(x - 0.5) / abs(x - 0.5)", "sqrt(x - 0.5)"] {
        assert!(!ball(has_no_limit).unwrap_err().to_string().contains("if("), "{has_no_limit}");
    }
    let centre = ball("if(x == 0, 1, sin(x)/x)").unwrap().report().probes["centre"];
    assert!((centre - (-1f64).exp()).abs() < 1e-4);
}
