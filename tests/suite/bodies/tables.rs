//! Tables, inline and as loggers and spreadsheets save them.

use parasine::{Column, Device, ProblemFile, Result, Table};

use crate::support::{assert_mentions, difference, seeded, solve};

fn read(bytes: impl AsRef<[u8]>, columns: [Column; 2]) -> Result<Table> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("air.csv"), bytes).unwrap();
    Table::read(folder.path().join("air.csv"), columns)
}

fn first_two() -> [Column; 2] {
    [1, 2].map(Column::from)
}

#[test]
fn ordinary_variants_read_the_same() {
    let utf16 =
        |text: &str| [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let headed: [Vec<u8>; 11] = [
        "time,air °C\n0,20.5\n600,-3.25\n1200,7\n".into(),
        "\u{feff}time;air °C\r\n0;20,5\r\n600;-3,25\r\n1200;7\r\n".into(),
        b"time;air \xb0C\r0;20,5\r600;-3,25\r1200;7\r\x1a".into(),
        utf16("time\tair °C\r\n0\t20,5\r\n600\t−3,25\r\n1200\t7"),
        "Logger 7, hall B\nInterval,600\n\ntime,air °C\ns,\n0,20.5\n\n,\n600,-3.25\n1200,7\n\n".into(),
        "sep=;\n\"time\";\"air\n°C\";note\n\"0\";\"20,5\";\"a; b\"\n600;-3,25;\n1.200,0;7;ok\n".into(),
        "\"time\",\"air °C\"\n0,\"20,5\"\n600,\"-3,25\"\n1200,7\n".into(),
        "# time, air °C\n0.0e+00, 2.05e+01\n# paused\n6.0e+02, -3.25e+00\n1.2e+03, 7.0e+00\n".into(),
        " Time , Air °C ,\n 0 , +20.5 ,\n 600 , -3.25 ,\n 1200 , 7 ,\n".into(),
        "time|air °C\n0|20.5\n600|-3.25\n1\u{a0}200|7\n".into(),
        "time,air °C,wind\n0,20.5,\n600,-3.25,n/a\n1200,7,3\n".into(),
    ];
    let bare = [
        "t u\n0 20,5\n600 -3,25\n1200 7",
        "# a 1 2\n# b 3 4\n# c 5 6\n# d 7 8\n# e 9 0\n# f 1 2\n0;20,5\n600;-3,25\n1200;7",
        "0,20.5\n600,-3.25\n1200,7",
        "   0   20.5\n 600  -3.25\n1200      7\n",
    ];
    let by_name = headed.iter().map(|bytes| (&bytes[..], ["time", "air °C"].map(Column::from)));
    let by_place = headed.iter().map(Vec::as_slice).chain(bare.map(str::as_bytes)).map(|bytes| (bytes, first_two()));
    for (bytes, columns) in by_name.chain(by_place) {
        let text = String::from_utf8_lossy(bytes);
        let table = read(bytes, columns).unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_eq!(
            [-1.0, 0.0, 300.0, 600.0, 1200.0, 2e3].map(|time| table.at(time)),
            [20.5, 20.5, 8.625, -3.25, 7.0, 7.0],
            "{text}"
        );
    }
}

#[test]
fn what_is_unsorted_or_ambiguous_names_its_row() {
    let cases = [
        ("t,u\n0,1\n\n5,2\n3,4\n", ["air.csv: row 5", "sort the rows"]),
        ("t,u\n0,1\n0,2\n", ["row 3", "for a jump"]),
        ("t,u\n0,20,5\n1,21,5\n", ["row 2", "semicolons"]),
        ("t,u\n0,1.5\n\"1,200\",2\n", ["row 3", "`1,200` is ambiguous"]),
        ("t;u\n500;1\n1.200;2\n", ["row 3", "`1.200` is ambiguous"]),
        ("t,u\n0,\n1,2\n2,3\n", ["row 2", "column 2 is empty"]),
        ("t,u\n0,1\n1,NaN\n2,3\n", ["row 3", "`NaN`"]),
        ("t,u,v\n0,1,2\n1,25,3\n2,2\n", ["row 4", "complete or remove"]),
        ("t,u\n0,1\n12:10,2\n20,3\n", ["row 3", "must fill the first of `columns`"]),
        ("u,t\n1,2026-12-24\n2,2026-12-25\n", ["row 2", "must fill the first of `columns`"]),
        ("t,u\n2026/358:13,1\n2026/358:14,2\n", ["row 2", "known spelling"]),
        ("t,u\n0,1\n1,2\nTotal,3\n", ["row 4", "`Total`"]),
        ("t,u\n0,-\nx,y\n1,2\n2,3\n", ["row 2", "`-`"]),
        ("t\tu\n0\t950\n1\t1.050\n", ["row 3", "`1.050` is ambiguous"]),
        ("t,u\n0,1\n#N/A,2\n2,3\n", ["row 3", "`#N/A`"]),
        ("t;u\n0;1\n#NV;#NV\n2;3\n", ["row 3", "`#NV`"]),
        ("t;u\n#NV;#NV\n1;2\n2;3\n", ["row 2", "`#NV`"]),
        ("t,u,note\n0,20,a\n1,21,\"5 inch\n2,22,c\n3,23,d\n", ["row 3", "a quote opens"]),
        ("Logger 5, room A, north wall\nt,u\n0,20,5\n1,21,5\n", ["row 3", "semicolons"]),
        ("t u v\n0    50\n1 21 51\n", ["row 3", "complete or remove"]),
        ("t,u\n", ["air.csv", "no rows"]),
    ];
    for (text, parts) in cases {
        assert_mentions(read(text, first_two()).expect_err(text), &parts);
    }
    let named = |text| read(text, ["time", "outside"].map(Column::from)).unwrap_err();
    assert_mentions(named("time,outsde\n0,1\n1,2\n"), &["no column is headed `outside`", "`outsde`"]);
    assert_mentions(named("time,outside,outside\n0,1,2\n1,2,3\n"), &["row 1", "several columns"]);
    assert_mentions(named("time [s] outside inside\n0 1 2\n1 2 3\n"), &["row 1", "4 headings stand over 3"]);
}

/// A log whose values count its rows, from its heading and timestamps parted by bars.
fn log(stamps: &str, delimiter: &str) -> String {
    let row = |(row, stamp): (usize, &str)| match row {
        0 => format!("{stamp}{delimiter}air\n"),
        _ => format!("{stamp}{delimiter}{row}\n"),
    };
    stamps.split('|').enumerate().map(row).collect()
}

fn assert_seconds(text: &str, columns: [Column; 2], seconds: &[f64]) {
    let table = read(text, columns).unwrap_or_else(|error| panic!("{error}\n{text}"));
    for (row, &time) in (1..).zip([0.0].iter().chain(seconds)) {
        assert_eq!(table.at(time), f64::from(row), "{text}");
        assert!(row == 1 || table.at(time - 1e-3) < f64::from(row), "{text}");
    }
}

#[test]
fn timestamps_become_seconds_from_the_first_row() {
    const DAY: f64 = 86400.0;
    let cases: &[(&str, &[f64])] = &[
        ("t|2026-12-31T23:59:59.9Z|2027-01-01T00:00:00.1Z|2027-01-01T02:00:00.9+01:00", &[0.2, 3601.0]),
        ("t|2026-10-25 02:30 +0200|2026-10-25 02:15 +0100|2026-10-24 21:00 UTC-5", &[2700.0, 5400.0]),
        ("t|20261224T133000|20261224T133001", &[1.0]),
        ("t|20260128:2350|20260129:0010|20260129T0100", &[1200.0, 4200.0]),
        ("t|2026-03-29 01:40|2026-03-29 01:50|2026-03-29 03:10", &[600.0, 5400.0]),
        ("t|2026-11-01 00:00|2026-11-01 01:00|2026-11-01 02:00|2026-11-01 04:00", &[3600.0, 7200.0, 14400.0]),
        ("t|1900-02-28|1900-03-01|2000-02-28|2000-03-01", &[DAY, 36524.0 * DAY, 36526.0 * DAY]),
        ("t|1970/1/1|2026/12/24 13:30", &[1798119000.0]),
        ("t|01.02.2026 24:00|03.02.26|3.2.2026 0:00:01", &[DAY, DAY + 1.0]),
        ("t|12/01/2026|12/13/2026", &[12.0 * DAY]),
        ("t|12/01/2026|13/01/2026", &[DAY]),
        ("t|12/01/2026|01/02/2026", &[20.0 * DAY]),
        ("t|01/02/2026 11:00 AM|01/02/2026 12:30 PM|01/02/2026 1:00 p.m.", &[5400.0, 7200.0]),
        ("t|01/02/26 23:40|01/02/26 23:50|02/02/26 00:00", &[600.0, 1200.0]),
        ("t|26/02/01 23:40|26/02/01 23:50|26/02/02 00:00", &[600.0, 1200.0]),
        ("t(MM/DD/YYYY)|01/02/2026|02/02/2026", &[31.0 * DAY]),
        ("t(dd-mm-yyyy)|01-02-2026|02-02-2026", &[DAY]),
        ("t|24 Dec 2026|25 December 2026|1 Jan 2027", &[DAY, 8.0 * DAY]),
        ("t|31-Oct-26 10:00 CET|01-Nov-26 10:00 CET", &[DAY]),
        ("t|Thu Dec 24 13:30:00 2026|Fri Dec 25 13:30:00 2026", &[DAY]),
        ("t|2026年12月24日|2026年12月26日", &[2.0 * DAY]),
        ("t|23:50|0:10|12:00|23:00|1:00", &[1200.0, 43800.0, 83400.0, 90600.0]),
        ("t|11:59:30 PM|12:00:30 AM|12:00:30 PM", &[60.0, 43260.0]),
        ("t|0:00:00|23:00:00|36:00:00.25", &[82800.0, 129600.25]),
        ("t|00:59.5|01:00.0|61:00.0", &[0.5, 3600.5]),
        ("t(mm:ss)|0:00|0:30|45:00", &[30.0, 2700.0]),
        ("t(UTC)|2026-03-29 01:40|2026-03-29 01:50|2026-03-29 03:00", &[600.0, 4800.0]),
        ("t|2026-03-28 01:40|2026-03-28 01:50|2026-03-28 03:00", &[600.0, 4800.0]),
    ];
    for (stamps, seconds) in cases {
        for delimiter in [",", ";", "\t"] {
            assert_seconds(&log(stamps, delimiter), first_two(), seconds);
        }
        let widths: Vec<usize> = stamps.split('|').skip(1).map(|stamp| stamp.split(' ').count()).collect();
        match widths.iter().all(|&width| width == widths[0]) {
            true => assert_seconds(&log(stamps, " "), first_two(), seconds),
            false => assert_mentions(read(log(stamps, " "), first_two()).expect_err(stamps), &["row"]),
        }
    }
}

#[test]
fn a_date_and_a_time_may_have_a_column_each() {
    let text =
        "24.12.2026;Hall B\nNo;Date;Time;Wind;Air\n1;24.12.2026;23:59:59,5;-3;1,0\n2;26.12.2026;00:00:00,0;-4;2,0\n";
    for argument in ["Date", "Time"] {
        assert_seconds(text, [argument, "Air"].map(Column::from), &[86400.5]);
    }
    assert_seconds(text, [2, 5].map(Column::from), &[86400.5]);
    assert_seconds("\"Dec 24, 2026\",1:00,PM,1\n\"Dec 25, 2026\",1:00,AM,2\n", first_two(), &[43200.0]);
    assert_eq!(read("10:00 -5 7\n10:01 -3 7\n", first_two()).unwrap().at(30.0), -4.0);
    // A title's dates do not make a log of a table of numbers.
    assert_seconds("2026-12-24,a\n2026-12-25,b\n2026-12-26,c\nt,u\n0,1\n5,2\n", first_two(), &[5.0]);
}

#[test]
fn timestamps_in_doubt_name_their_row_and_the_cure() {
    let cases = [
        ("t|01/02/2026|02/02/2026", ["row 3", "`02/02/2026` is ambiguous", "add `dd/mm/yy`"]),
        ("t|01/02/2026 9:00|01/02/2026 9:10|02/02/2026 9:00", ["row 4", "is ambiguous", "2026-12-24"]),
        ("t|13/01/2026|14/01/2026|01/15/2026", ["row 4", "no day of the calendar", "correct it"]),
        ("t|2026-02-28|2026-02-29", ["row 3", "no day of the calendar", "correct it"]),
        ("t|2026-10-25 02:50|2026-10-25 02:00", ["row 3", "set back from summer time", "offset"]),
        ("t|01:00|02:00|02:00", ["row 4", "set back from summer time", "remove one row"]),
        ("t|2026-03-29 01:40|2026-03-29 01:50|2026-03-29 03:00", ["row 4", "set forward", "add `UTC`"]),
        ("t|2026-03-29 01:40:01|2026-03-29 01:50:00|2026-03-29 03:00:00", ["row 4", "set forward", "add `UTC`"]),
        ("t|2026-03-29 01:50|2026-03-29 03:01|2026-03-29 03:10", ["row 3", "set forward", "add `UTC`"]),
        (
            "t|2026-10-25 00:00|2026-10-25 01:00|2026-10-25 02:00|2026-10-25 02:00:01",
            ["row 5", "set back", "add `UTC`"],
        ),
        ("t|2026-10-25 02:50 CEST|2026-10-25 02:00 CET", ["row 3", "time zone", "offset"]),
        ("t|2026-12-24 10:00Z|2026-12-24 11:00", ["row 3", "time zone", "offset"]),
        ("t|2026-12-25|2026-12-24", ["row 3", "follows `2026-12-25`", "sort the rows"]),
        ("t|36:00:00|20:00:00", ["row 3", "follows `36:00:00`", "sort the rows"]),
        ("t|12:59|1:00", ["row 3", "follows `12:59`", "sort the rows"]),
        ("t|0:00|20:00|40:00", ["row 4", "hours or minutes", "`mm:ss`"]),
        ("t|2026-12-24 10:00|10:10", ["row 3", "`10:10`", "every row a date"]),
        ("t|10:00|10:61|10:20", ["row 3", "`10:61` is no date", "2026-12-24 13:30:00"]),
        ("t|9:60|10:00|10:20", ["row 2", "`9:60` is no date", "remove the row"]),
        ("t|10:00|10:10|", ["row 4", "an empty cell", "remove the row"]),
    ];
    for (stamps, parts) in cases {
        assert_mentions(read(log(stamps, ","), first_two()).expect_err(stamps), &parts);
    }
    assert_mentions(read("t,u\n10:00,\n10:10,2\n10:20,3\n", first_two()).unwrap_err(), &["row 2", "column 2 is empty"]);
}

#[test]
fn no_timestamp_makes_the_reader_panic() {
    let stamps = proptest::string::string_regex("([0-9]{1,9}|[-+/.:,T ]|:00|PM|Z|Dec|é|年|²|−){1,12}").unwrap();
    let is_read_or_refused = |stamp: String| {
        for text in [log(&format!("t|{stamp}|{stamp}"), " "), log(&format!("t|1/2/26 1:00|{stamp}|3/2/26"), ";")] {
            match read(text, first_two()) {
                Ok(table) => proptest::prop_assert!(table.at(0.0).is_finite()),
                Err(error) => proptest::prop_assert!(error.to_string().contains("row"), "{error}"),
            }
        }
        Ok(())
    };
    seeded(300).run(&stamps, is_read_or_refused).unwrap();
}

#[test]
fn headings_find_their_own_columns() {
    for text in ["# time 20 30\n0 1 9\n1 2 9\n", "% time 20 30\n0 1 9\n1 2 9\n", "time,10,20\n0,9,1\n1,9,2\n"] {
        assert_eq!(read(text, ["time", "20"].map(Column::from)).unwrap().at(0.5), 1.5, "{text}");
    }
}

#[test]
fn a_table_is_a_function_in_formulas() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("air.csv"), "inside;time;outside\n1;0;0\n1;0,5;10\n").unwrap();
    let solution = |definitions: &str, ambient: &str, conductivity: &str| {
        let text = format!(
            "[define]\n{definitions}\n[grid]\ndomain = [[0, 1]]\ncells = 10\n[time]\nend = 1\nsteps = 10\ntheta = 1\n\
             [[material]]\nconductivity = '{conductivity}'\n[boundary.x]\ntransfer = 3\nambient = '{ambient}'"
        );
        std::fs::write(folder.path().join("rod.toml"), text).unwrap();
        let problem = ProblemFile::read(folder.path().join("rod.toml")).unwrap().builder().unwrap().build().unwrap();
        (problem.array_files().count(), solve(&problem, &Device::Cpu, |_| ()))
    };
    let tables = "air = { table = 'air.csv', columns = ['time', 3] }\nk = { table = [[0, 1], ['1/2', 2]] }";
    let (files, found) = solution(tables, "air(t) * k(9)", "k(x)");
    let (_, expected) = solution("", "40 * min(t, 0.5)", "1 + 2 * min(x, 0.5)");
    assert!(files == 1 && difference(found.values(), expected.values()) < 1e-7);
    let (_, spiked) = solution("air = { table = [[0.52, 0], [0.53, 90], [0.54, 0]] }", "air(t)", "1");
    assert_mentions(spiked.report().warnings.join("\n"), &["the steps do not resolve `boundary.x.ambient`"]);
}
