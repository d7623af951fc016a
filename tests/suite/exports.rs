//! Tables in the layouts of other programs, and columns that the user names.

use std::fs;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use residuum::prelude::*;
use residuum::{Columns, Error, Result};

use crate::csv::read;
use crate::support::{assert_refused, seeded};

const POINTS: [[f64; 2]; 3] = [[0.1, 0.7], [0.4, 0.2], [0.9, 0.3]];
const VALUES: [f64; 3] = [280.5, 291.0, 305.25];

const STEADY: [&str; 12] = [
    // COMSOL, as CSV and as text
    "% Model,a.mph\n% Dimension,2\n% Description,\"Temperature, x\"\n% X,Y,T (K)\n0.1,0.7,280.5\n0.4,0.2,291\n0.9,0.3,305.25",
    "% Model:   a.mph\n% Nodes:   3\n% x    y    ht.kxx (W/(m K))    T (K)\n0.1  0.7  2  280.5\n0.4  0.2  2  291\n0.9  0.3  2  305.25",
    // ParaView
    "\"T\",\"U:0\",\"Points:0\",\"Points:1\",\"Points:2\"\n280.5,1,0.1,0.7,0\n291,1,0.4,0.2,0\n305.25,1,0.9,0.3,0",
    "Point ID,Points_0,Points_1,Points_2,Points_Magnitude,T\n0,0.1,0.7,0,1,280.5\n1,0.4,0.2,0,1,291\n2,0.9,0.3,0,1,305.25",
    // Fluent and CFD-Post
    "cellnumber  x-coordinate  y-coordinate  T\n 1  1.0E-01  7.0E-01  2.805E+02\n 2  0.4  0.2  291\n 3  0.9  0.3  305.25",
    "\n[Name]\nPlane 1\n\n[Data]\nX [ m ], Y [ m ], Z [ m ], T [ K ]\n0.1, 0.7, 0, 280.5\n0.4, 0.2, 0, 291\n0.9, 0.3, 0, 305.25\n\n[Faces]\n0, 1, 2",
    // Tecplot: by points in two zones, by blocks with cells, and without a zone
    "TITLE = \"a\"\nVARIABLES = \"X [m]\"\n\"Y [m]\"\n\"T\"\nZONE T=\"I=7\", I=2, F=POINT\n0.1 0.7\n280.5 0.4 0.2 291\nZONE\n0.9,0.3,305.25",
    "variables=x,y,T\nDATASETAUXDATA a=\"1\"\nZONE T=\"b\"\n STRANDID=0, SOLUTIONTIME=0\n Nodes=3, Elements=1, ZONETYPE=FETriangle\n \
     DATAPACKING=BLOCK\n DT=(SINGLE SINGLE SINGLE )\n0.1 0.4 0.9\n0.7 0.2 0.3\n280.5 291 305.25\n1 2 3",
    "VARIABLES = T x y\n280.5 0.1 0.7\n291 0.4 0.2\n305.25 0.9 0.3",
    // MATLAB: `save -ascii`, `fprintf` and `writetable`
    "   1.0000000e-01   7.0000000e-01   2.8050000e+02\n   4.0e-01   2.0e-01   2.91e+02\n   9.0e-01   3.0e-01   3.0525e+02",
    "% from a script\n%T x y\n280.5\t0.1\t0.7\n291\t0.4\t0.2\n305.25\t0.9\t0.3",
    "Var1,Var2,Var3\n0.1,0.7,280.5\n0.4,0.2,291\n0.9,0.3,305.25",
];
const TIMES_IN_HEADINGS: &str =
    "% x  T (K) @ t=0  p (Pa) @ t=0  T (K) @ t=0.5  p (Pa) @ t=0.5\n1  10  0  11  0\n2  20  0  23  0";
const TIMES_IN_ZONES: &str = "VARIABLES=x,T\nZONE I=1, SOLUTIONTIME=0\n1 10\nZONE I=1, SOLUTIONTIME=0.5\n1 11";

fn read_with<const D: usize>(text: &str, columns: Columns) -> Result<Observations<D>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    Observations::read_csv_with(&file, &columns)
}

#[test]
fn the_layouts_of_other_programs_give_the_same_observations() {
    for text in STEADY {
        let found = read(text, "T").map_err(|error| error.to_string());
        assert_eq!(found, Ok(Observations::new(&POINTS, &VALUES)), "{text}");
    }
}

#[test]
fn times_are_taken_from_headings_and_zones() -> Result<()> {
    let by_point = Observations::new(&[[1.0], [1.0], [2.0], [2.0]], &[10.0, 11.0, 20.0, 23.0]);
    assert_eq!(read(TIMES_IN_HEADINGS, "T")?, by_point.times(&[0.0, 0.5, 0.0, 0.5]));
    assert_eq!(read(TIMES_IN_HEADINGS, "T (K) @ t=0.5")?, Observations::new(&[[1.0], [2.0]], &[11.0, 23.0]));
    assert_refused(read::<1>("% x,T (K) @ k=1,T (K) @ k=2\n1,2,3", "T"), &["several columns", "T (K) @ k=2"]);

    let beside = Observations::new(&[[1.0]], &[7.0]).times(&[0.5]);
    assert_eq!(read("Time,T,p,Points:0\n0.5,300,7,1", "p")?, beside);
    assert_eq!(read("VARIABLES='X' 'T' 'P'\nZONE SOLUTIONTIME=0.5\n1 300 7", "P")?, beside);

    assert_eq!(read(TIMES_IN_ZONES, "T")?, Observations::new(&[[1.0], [1.0]], &[10.0, 11.0]).times(&[0.0, 0.5]));
    Ok(())
}

#[test]
fn a_table_of_too_many_values_is_refused_before_they_are_read() {
    let times = 1 << 15;
    let header: String = (0..times).map(|time| format!(",T @ t={time}")).collect();
    let rows = "0\n".repeat((1 << 26) / times + 1);
    assert_refused(read::<1>(format!("x{header}\n{rows}"), "T"), &["67141632 values", "limit of 67108864"]);
}

#[test]
fn a_tecplot_zone_that_cannot_be_read_is_refused() {
    for (zone, cause) in [
        ("ZONE I=3, F=POINT\n1 2\n3 4", "4 values, not 2 for each of 3 points"),
        ("ZONE I=99999999999, J=99999999999, F=BLOCK\n1 2", "2 values"),
        ("ZONE I=3\n1 2 3\n4 5 6", "DATAPACKING"),
        ("ZONE I=2, DATAPACKING=BLOCK, VARLOCATION=([2]=CELLCENTERED)\n1 2\n3", "values in cells"),
        ("ZONE I=1, SOLUTIONTIME=1\n1 2\nZONE I=1\n1 2", "others have none"),
        ("ZONE I=1\n1 NaN", "not a finite number"),
        ("ZONE I=1\n1 2\nGEOMETRY X=1\n1\n2", "neither a zone"),
    ] {
        assert_refused(read::<1>(format!("VARIABLES = x, T\n{zone}"), "T"), &[cause]);
    }
}

#[test]
fn named_columns_are_read_and_no_others() -> Result<()> {
    let text = "when;s;z (mm);r (mm);T;sigma;err;time\nnoon;1;2;3;4;5,8e7;0,5;12:00";
    let columns = Columns::values("T").position(["r", "z"]);
    let plain = Observations::new(&[[3.0, 2.0]], &[4.0]);
    assert_eq!(read_with(text, columns.clone())?, plain);
    assert_eq!(read_with(text, columns.clone().time("s").noise("err"))?, plain.times(&[1.0]).noise(&[0.5]));
    assert_eq!(read_with(text, Columns::values("T").time("s"))?, Observations::without_space(&[1.0], &[4.0]));
    let numbered = read_with("0,1,2\n4.5,2.5,3.5", Columns::values("0").position(["2", "1"]))?;
    assert_eq!(numbered, Observations::new(&[[3.5, 2.5]], &[4.5]));
    assert_refused(read_with::<2>(text, columns.clone().noise("std")), &["no column is named `std`", "\"err\""]);
    assert_refused(read_with::<1>(text, columns.clone()), &["columns of the position is 2"]);
    assert_refused(read_with::<2>("1,2,4", columns), &["no header above it names a column `r`"]);
    Ok(())
}

#[test]
fn a_coefficient_is_read_from_named_columns() -> Result<()> {
    pde! { struct Copied { data: Function } unknown u; u = data; }
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "depth,k,x\n0,1,7\n1,5,7").unwrap();
    let data = Function::read_csv_with(&file, &Columns::values("k").position(["depth"]))?;
    let solution = Copied { data }.on(&Mesh::<1>::unit_cube(2)?)?.solve(Fem::degree(1))?;
    approx::assert_relative_eq!(solution.at([0.25])?, 2.0, max_relative = 1e-10);
    Ok(())
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_export_is_read_or_refused(
        text in select([&STEADY[..], &[TIMES_IN_HEADINGS, TIMES_IN_ZONES]].concat()),
        damage in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), select(b",=\"\n %#@/[]()9-")], 0..3), 1..6),
    ) {
        let mut bytes = text.as_bytes().to_vec();
        for (place, byte, count) in damage {
            let place = place.index(bytes.len());
            bytes.splice(place..=place, vec![byte; count as usize]);
        }
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, bytes).unwrap();
        let errors = [
            Observations::<2>::read_csv(&file, "T").err(),
            Observations::<1>::read_csv_with(&file, &Columns::values("T").position(["y"]).time("x")).err(),
            Function::read_csv(&file, "T").err(),
        ];
        for error in errors.into_iter().flatten() {
            prop_assert!(matches!(error, Error::File { .. }), "{}", error);
        }
    }
}
