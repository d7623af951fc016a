//! Observations from CSV, and values to it.

use std::fs;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use residuum::prelude::*;
use residuum::{Error, Result};

use crate::support::{assert_refused, seeded};

const CLEAN: &str = "x,u\n0.25,-1.5\n0.5,2e-3\n1,1234.5\n";

pub fn read<const D: usize>(bytes: impl AsRef<[u8]>, column: &str) -> Result<Observations<D>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    Observations::read_csv(&file, column)
}

fn spellings() -> Vec<Vec<u8>> {
    let (rows, european) = (&CLEAN[4..], CLEAN.replace(',', ";").replace('.', ","));
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let texts = [
        CLEAN.into(),
        rows.into(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",,\n\n,,,\n"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " , ").to_uppercase(),
        format!("# {}", CLEAN.replace(',', "   ")),
        format!("Readings of u against x, run 3\n\n{CLEAN}"),
        format!("Run 3\n{rows}"),
        format!("\"An open quote\n{CLEAN}"),
        format!("X [m],u (K)\n{rows}"),
        format!("x,u\nm,W/m2\n{rows}"),
        "x [m] u [K] p [Pa]\n0.25 -1.5 7\n0.5 2e-3 7\n1 1234.5 7".into(),
        "# u x\n# K m\n-1.5 0.25\n2e-3 0.5\n1234.5 1".into(),
        "x,T,u\n0.25,300,-1.5\n0.5,300,2e-3\n1,300,1234.5".into(),
        format!("sep=;\n{european}"),
        european[4..].into(),
        european.replace(';', "\t").replace('-', "−"),
        "% u, x\n-1.5,0.25\n% a remark\n2e-3,0.5\n1234.5,1".into(),
        "# u x\n-1.5,0.25\n2e-3,0.5\n1234.5,1".into(),
        format!("# measured data\n{rows}"),
        "# u versus x\nx,u,p\n0.25,-1.5,7\n0.5,2e-3,7\n1,1234.5,7".into(),
        "# u p x\nx u p\n0.25 -1.5 7\n0.5 2e-3 7\n1 1234.5 7".into(),
        "x/L,X,t/c,U,u/U0,note\n1,0.25,1,-1.5,1,\n2,0.5,2,2e-3,1,Max\n3,1,3,1234.5,1,5 min".into(),
        "X,T (K),u\n0.25,300,-1.5\n0.5,300,2e-3\n1,300,1234.5".into(),
        format!("# Experiment A\n# Source: lab/exp1\n{rows}"),
        format!("(title \"A plot\")\n\n((xy/key/label \"line\")\n{})", rows.replace(',', "\t")),
        format!("Var1,Var2\n{rows}"),
        "id,x / m,u/K\nS1,0.25,-1.5\n# S4,0.3,7\n#2,0.5,2e-3\n#3,1,1234.5".into(),
        "id,x,u\n#a,0.25,-1.5\n#b,0.5,2e-3\n#c,1,1234.5".into(),
        "VARIABLES=u,x\nZONE I=3 F=BLOCK\n-1.5 2e-3\n1234.5 0.25 0.5 1".into(),
        "probe,u,x\n\"a, first\",\"-1,5\",\"0,25\"\nb,2D-3,\"0,5\"\n# moved\nc,\"1234,5\",1".into(),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{european}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(rows, u16::to_le_bytes),
        [b"x (\xb5m),u (\xb0C)\n", rows.as_bytes()].concat(),
    ];
    texts.map(String::into_bytes).into_iter().chain(encoded).collect()
}

#[test]
fn every_way_to_save_a_table_gives_the_same_observations() {
    for bytes in spellings() {
        let found = read(&bytes, "u").map_err(|error| error.to_string());
        let expected = Observations::new(&[[0.25], [0.5], [1.0]], &[-1.5, 2e-3, 1234.5]);
        assert_eq!(found, Ok(expected), "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn time_and_noise_are_found_by_name() -> Result<()> {
    let expected = Observations::new(&[[1.0, 2.0], [3.0, 4.0]], &[300.0, 310.0]).times(&[0.5, 0.6]).noise(&[0.1, 0.2]);
    assert_eq!(read("T,y,t,Sigma,x,z\n300,2,0.5,0.1,1,0\n310,4,0.6,0.2,3,0", "T")?, expected);
    Ok(())
}

#[test]
fn rows_that_only_look_like_a_header_or_like_totals_are_read() -> Result<()> {
    assert_eq!(read("0,1\n0.5,0.878\n1,0.54", "u")?, Observations::new(&[[0.0], [0.5], [1.0]], &[1.0, 0.878, 0.54]));
    assert_eq!(read("x,u\n1,2\n2,4\n3,6", "u")?, Observations::new(&[[1.0], [2.0], [3.0]], &[2.0, 4.0, 6.0]));
    assert!(
        read::<1>("0,1\n0.5,0.2\n1,0.04\n1.5,0.008", "u").is_ok()
            && read::<1>("x,u\n0.2,10\n0.3,15\n0.5,25", "u").is_ok()
    );
    let corners = Observations::new(&[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]], &[0.0, 1.0, 1.0, 2.0]);
    assert_eq!(read("0,0,0\n1,0,1\n0,1,1\n1,1,2", "u")?, corners);
    assert_eq!(read("kind,x,u\nmean,1,2\nmean,2,5", "u")?, Observations::new(&[[1.0], [2.0]], &[2.0, 5.0]));
    Ok(())
}

#[test]
fn a_doubtful_table_is_refused_with_its_line() {
    for (text, words) in [
        ("x,u\n0.1,2\n\n0.2,n/a", ["line 4", "\"n/a\""]),
        ("x,u\n0.1,2\n0.2,NaN", ["line 3", "not a finite number"]),
        ("x,u\n0.1,2\n#N/A,3", ["line 3", "#N/A"]),
        ("x,u\nnan,nan\n0.1,2", ["line 2", "not a finite number"]),
        ("# columns: x u v\n0.1 2 3", ["line 2", "3 fields"]),
        ("x\tu\n1\t1.234", ["line 2", "thousands"]),
        ("x,u\n0.1,2\n0.2", ["line 3", "column 2"]),
        ("x,u\n0,1,2,5", ["line 2", "4 fields"]),
        ("x;u\n0,5;1.234", ["line 2", "another decimal mark"]),
        ("x\tu\n1\t1,234\n2\t5", ["line 2", "thousands"]),
        ("x,v\n0.1,2", ["line 1", "no column is named `u`"]),
        ("x,u,u\n0.1,2,3", ["line 1", "several columns"]),
        ("u,position\n0.1,2", ["line 1", "names `x`"]),
        ("0.1,?\n0.2,3", ["line 1", "neither a row"]),
        ("0.1,0.2,3", ["line 1", "3 columns"]),
        ("x,y,u\n0,0,1\n0,1,2", ["line 3", "more than 1 coordinates"]),
        ("# u position\n2,0.1\n3,0.2", ["line 1", "read_csv_with"]),
        ("# temperature depth\n2,0.1\n3,0.2", ["line 1", "read_csv_with"]),
        ("% p_1 p_2\n2 0.1\n3 0.2", ["line 1", "read_csv_with"]),
        ("# t u\n0.1 2\n0.2 3", ["line 1", "read_csv_with"]),
        ("0,1\n0.25,0.04\n0.5,0.07\n0.75,0.05", ["line 1", "number the columns"]),
        ("0,1\n0.5,1.2\n1.0,1.4", ["line 1", "number the columns"]),
        ("id,x,u\n1,0.1,2\n#2,0.2,3", ["line 3", "struck out"]),
        ("id,x,u\nS1,0.1,2\n#S2,0.2,3", ["line 3", "struck out"]),
        ("id,x,u\na,0.1,2\nb,0.3,3\nMean,0.2,2.5", ["line 4", "totals"]),
        ("id,x,u\nGrand total:,0.4,5\na,0.1,2\nb,0.3,3", ["line 2", "totals"]),
        ("0,1\n0.71,0.93\n0.24,0.15\n0.55,0.81", ["line 1", "number the columns"]),
        ("# u versus x\n1,2,3\n4,5,6", ["line 2", "3 columns"]),
        ("x,u\n0.1,2\n0.3,3\nTotal,5", ["line 4", "totals"]),
        ("x,u\n0.1,2\n0.3,3\n0.35,1\n0.75,6", ["line 5", "totals"]),
        ("x,u,sigma\n0.1,2,5.8e7\n0.3,3,1e6", ["sigma", "no standard deviation"]),
        ("x,u,sigma\n0.1,2,1\n0.3,3,-1", ["sigma", "holds -1"]),
        ("x,u,time\n0.1,2,2025-01-01 10:00", ["line 2", "seconds from the start"]),
        ("PK\u{3}\u{4}\0", ["workbook", "CSV"]),
        ("x,u\n", ["no rows", ""]),
        ("", ["neither a header", "`x,u`"]),
    ] {
        assert_refused(read::<1>(text, "u"), &words);
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len((256 << 20) + 1).unwrap();
    assert_refused(Observations::<1>::read_csv(&file, "u"), &["limit of 256 MiB"]);
}

#[test]
fn written_values_keep_their_digits_and_names_stay_text() -> Result<()> {
    let (file, square) = (tempfile::NamedTempFile::new().unwrap(), Cuboid::<2>::unit());
    let name = "=a, \"b\"";
    let both =
        Field::scalar(&square, |[x, y]| x / 3e20 + y).named(name)?.and(&Field::vector(&square, |[x, y]| [y, -x]))?;
    let points = [[0.1, 0.0], [1.0, 0.7]];
    both.write_csv(&file, points)?;
    assert!(fs::read_to_string(&file).unwrap().starts_with("x,y,\"'=a, \"\"b\"\"\",u[0],u[1]\n"));
    assert_eq!(Observations::read_csv(&file, "u[1]")?, Observations::new(&points, &[-0.1, -1.0]));
    assert_eq!(Observations::read_csv(&file, name)?, Observations::new(&points, &[0.1 / 3e20, 0.7]));
    assert_refused(both.write_csv(&file, [[2.0, 0.0]]), &["outside"]);
    Ok(())
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_table_is_read_or_refused(
        mut bytes in select(spellings()),
        damage in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), select(b",;.\"\n\t #[(xe-1")], 0..3), 1..6),
    ) {
        for (place, byte, count) in damage {
            let place = place.index(bytes.len());
            bytes.splice(place..=place, vec![byte; count as usize]);
        }
        for error in [read::<1>(&bytes, "u").err(), read::<2>(&bytes, "").err()].into_iter().flatten() {
            prop_assert!(matches!(error, Error::File { .. }), "{}", error);
        }
    }
}
