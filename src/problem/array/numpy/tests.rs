use npyz::{DType, Order, WriteOptions, WriterBuilder};

use super::*;

fn read(file: &[u8]) -> Result<Array> {
    read_array(file, file.len() as u64)
}

fn written<T: npyz::Serialize>(descr: &str, shape: &[u64], order: Order, values: &[T]) -> Vec<u8> {
    let mut file = Vec::new();
    let options = WriteOptions::new().dtype(DType::Plain(descr.parse().unwrap())).shape(shape).order(order);
    let mut writer = options.writer(&mut file).begin_nd().unwrap();
    for value in values {
        writer.push(value).unwrap();
    }
    writer.finish().unwrap();
    file
}

fn with_dictionary(version: u8, dictionary: &str, data: &[u8]) -> Vec<u8> {
    let length = (dictionary.len() as u32).to_le_bytes();
    let length = if version == 1 { &length[..2] } else { &length };
    [b"\x93NUMPY", &[version, 0][..], length, dictionary.as_bytes(), data].concat()
}

#[test]
fn every_real_type_is_read_in_both_byte_orders() {
    fn check<T: npyz::Serialize>(code: &str, values: [T; 2], expected: [f64; 2]) {
        for byte_order in ['<', '>'] {
            let file = written(&format!("{byte_order}{code}"), &[2], Order::C, &values);
            assert_eq!(read(&file).unwrap().values, expected, "{byte_order}{code}");
        }
    }
    check("f2", [-1.5, 300.0].map(f16::from_f32), [-1.5, 300.0]);
    check("f4", [-1.5f32, 1e9], [-1.5, 1e9]);
    check("f8", [-0.1f64, 1e300], [-0.1, 1e300]);
    check("i1", [-128i8, 3], [-128.0, 3.0]);
    check("i2", [-300i16, 3], [-300.0, 3.0]);
    check("i4", [-70_000i32, 3], [-7e4, 3.0]);
    check("i8", [-5_000_000_000i64, 3], [-5e9, 3.0]);
    check("u1", [200u8, 3], [200.0, 3.0]);
    check("u2", [60_000u16, 3], [6e4, 3.0]);
    check("u4", [4_000_000_000u32, 3], [4e9, 3.0]);
    check("u8", [10u64.pow(19), 3], [1e19, 3.0]);
    check("b1", [true, false], [1.0, 0.0]);
}

#[test]
fn any_byte_but_zero_is_true() {
    let file = with_dictionary(1, "{'descr': '|b1', 'fortran_order': False, 'shape': (4,)}", &[0, 1, 2, 255]);
    assert_eq!(read(&file).unwrap().values, [0.0, 1.0, 1.0, 1.0]);
}

#[test]
fn shapes_and_orders_are_kept() {
    let fortran = read(&written("|u1", &[2, 3], Order::Fortran, &[0u8, 3, 1, 4, 2, 5])).unwrap();
    assert_eq!(fortran, Array::new(&[2, 3], vec![0.0, 1.0, 2.0, 3.0, 4.0, 5.0]));
    assert_eq!(read(&written("<f8", &[], Order::C, &[7.0])).unwrap(), Array::new(&[], vec![7.0]));
    assert_eq!(read(&written::<f64>("<f8", &[0, 2], Order::C, &[])).unwrap(), Array::new(&[0, 2], Vec::new()));
    let long: Vec<f64> = (0..2 * BLOCK + 1).map(|index| index as f64).collect();
    assert_eq!(read(&written(">f8", &[long.len() as u64], Order::C, &long)).unwrap().values, long);
}

#[test]
fn other_writers_headers_are_read() {
    let dictionaries = [
        "{'descr': '|u1', 'fortran_order': False, 'shape': (1L, 2L), }   \n",
        r#"{"shape":[1,2],"fortran_order":True,"descr":"<u1"}"#,
        r"{ 'note': {'é\', (': [1, 2]}, 'fortran_order' : False , 'shape' : ( 1 , 2 , ) , 'descr' : '|u1' }",
    ];
    for dictionary in dictionaries {
        for version in 1..=3 {
            let array = read(&with_dictionary(version, dictionary, &[4, 5])).unwrap();
            assert_eq!(array, Array::new(&[1, 2], vec![4.0, 5.0]), "{dictionary}");
        }
    }
}

#[test]
fn bad_files_are_explained() {
    let file = |descr: &str, shape: &str| {
        with_dictionary(1, &format!("{{'descr': {descr}, 'fortran_order': False, 'shape': {shape}}}"), &[2; 16])
    };
    let cases = [
        (file("'<c16'", "(1,)"), "the type '<c16' is not supported"),
        (file("[('a', '<f8'), ('b', '<f8')]", "(1,)"), "the type [('a', '<f8'), ('b', '<f8')] is not supported"),
        (file("'|f8'", "(1,)"), "not supported"),
        (file("'<f8'", "(-1,)"), "the header is damaged"),
        (file("'<f8'", "(4000000000, 4000000000, 4000000000)"), "too short for its shape"),
        (file("'|u1'", "(2, 2, 2, 2, 2)"), "more axes"),
        (with_dictionary(1, "{'descr': '<f8', 'shape': ()}", &[0; 8]), "`fortran_order` is missing"),
        (with_dictionary(2, &" ".repeat(5000), &[]), "describes no plain array"),
        (with_dictionary(4, "{}", &[]), "version 4.0"),
        (b"PK\x03\x04".into(), "an .npz archive"),
        (b"1, 2, 3".into(), "not a .npy file"),
    ];
    for (file, expected) in cases {
        let message = read(&file).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn truncations_are_refused_and_no_damage_panics() {
    let file = written("<f4", &[2, 2], Order::Fortran, &[1f32, 2.0, 3.0, 4.0]);
    for at in 0..file.len() {
        assert!(read(&file[..at]).is_err(), "{at}");
        for &byte in b"\0\x01\xc3\xff09 ,:'\"\\(){}" {
            let mut changed = file.clone();
            changed[at] = byte;
            _ = read(&changed);
        }
    }
}
