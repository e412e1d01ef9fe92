//! Instruction files against values read off by eye, and against the samples of pyEMU and PEST++.

use enkf_external::pest::Instructions;

fn read(instructions: &str, output: &str) -> Result<Vec<f64>, String> {
    let instructions = Instructions::parse(format!("pif @\n{instructions}").as_bytes(), "");
    instructions
        .and_then(|parsed| parsed.read(output.as_bytes()))
        .map_err(|error| error.to_string())
}

#[test]
fn every_kind_of_item() {
    for (instructions, output, expected) in [
        ("l2 !a! !dum! !DUM! !dummy!", "x\r\n1.5D+01 junk 3 1.0-100\r\n", &[15.0, 1e-100][..]),
        ("@STEP@ @heads@\nl1 !a!", "STEP 1 flows\n1\nSTEP 1 heads\n2\n", &[2.0]),
        ("@h=@ !a!\n@h=@ !b!", "h=1 h=2\nh=3", &[1.0, 3.0]),
        ("l1 w w !a!", " 1 2 3", &[2.0]),
        ("l1 w w !a!", "1 2 3", &[3.0]),
        ("l1 t6 !a!\n& !b!", "12345678 9", &[78.0, 9.0]),
        ("l1 [a]1:3 [b]4:8 (c)11:11", "1.5-2.25 1234.5", &[1.5, -2.25, 1234.5]),
        ("l1 @=@ !a! @%@ !b!", "wet=21.5%7", &[21.5, 7.0]),
        ("l1 !a! @-@ !b!", "-1-2", &[-1.0, 2.0]),
        ("l1 (a)1:2 (b)3:6", "1.5 2.5", &[1.5, 2.5]),
        ("l1 !a! !b!", "1,,2", &[1.0, 2.0]),
    ] {
        assert_eq!(read(instructions, output).as_deref(), Ok(expected), "{instructions}");
    }
}

#[test]
fn mistakes_name_the_place_in_both_files() {
    for (instructions, output, expected) in [
        (
            "l1\nl1 !a!",
            "1\n*****\n",
            "line 2: expected a number for `a`, but found \"*****\" (line 3 of",
        ),
        ("l3 !a!", "1\n2\n", "ends too soon"),
        ("@heads@", "1\n2\n", "markers that start with \"heads\""),
        ("l1 !a! @x@", "1\nx\n", "\"x\" is not on this line"),
        ("l1 (a)3:4", "1    2", "expected a number for `a`"),
        ("l1 [a]5:9", "1", "expected a number for `a`"),
        ("l1 [a]9:5", "", "line 2: `[a]9:5` is not an instruction"),
        ("\n!a!", "", "line 3: a line must start"),
        ("@open", "", "not closed"),
    ] {
        let error = read(instructions, output).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
#[ignore = "needs ENKF_DATA"]
fn the_public_samples() {
    let folder = std::env::var("ENKF_DATA").unwrap() + "/pest/instructions";
    let bytes = |name: &str| std::fs::read(format!("{folder}/{name}")).unwrap();
    let check = |file: &str, expected: &[(&str, f64)]| {
        let instructions = Instructions::parse(&bytes(&format!("{file}.ins")), "").unwrap();
        let values = instructions.read(&bytes(file)).unwrap();
        for (name, expected) in expected {
            let value = values[instructions.names().position(|(_, other)| other == *name).unwrap()];
            assert!((value / expected - 1.0).abs() < 1e-7, "{file}: {name} is {value}");
        }
    };
    check("head1.hds", &[("h01_01", 1.024), ("h01_10", 6.093), ("h02_10", 11.162)]);
    check("head2.hds", &[("h01_02", 1.024), ("h01_10", 4.498), ("h02_02", 3.201)]);
    check("head3.hds", &[("test", 1.23456), ("h01_04", 2.112), ("h02_10", 11.162)]);
    check("head4.hds", &[("h01_02", 1.024), ("h01_06", 3.481), ("h01_10", 4.498)]);
    check(
        "head5.hds",
        &[
            ("h01_01", 1.024),
            ("h01_02", 2.112),
            ("h01_03", 3.481),
            ("h01_04", 4.206),
            ("h02_10", 11.1),
        ],
    );
    check("out1.dat", &[("obs1_1", 1_962_323.838_381_851), ("obs3_2", 1_012_443.579_448_909)]);
    check("primary.dat", &[("20170722_17_dif_wlev_bgs_h", -0.010_933_975_757_575_82)]);
    let listed = String::from_utf8(bytes("tplins.expected")).unwrap();
    let words: Vec<&str> = listed.split_whitespace().collect();
    let expected: Vec<_> =
        words.chunks(2).map(|pair| (pair[0], pair[1].parse().unwrap())).collect();
    assert_eq!(expected.len(), 20);
    check("tplins.dat", &expected);
}
