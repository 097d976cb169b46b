//! Tables, inline and as loggers and spreadsheets save them.

use parasine::{Column, Device, ProblemFile, Result, Table};

use crate::support::{assert_mentions, difference, solve};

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
        ("t,u\n12:00,1\n12:10,2\n", ["row 2", "time elapsed"]),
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
