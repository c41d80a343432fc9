//! The forms that instruments and solvers write.

use super::*;
use crate::data::{draft_config, read_columns_with_notes};

const LABVIEW: &str = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\t\n\
    Channels\t2\t\t\nSamples\t1\t1\t\nY_Unit_Label\tu\ty\t\n***End_of_Header***\t\t\t\nX_Value\tu\ty\tComment\n\
    0\t1,125\t2\n\t\nChannels\t2\t\t\nSamples\t1\t1\t\n***End_of_Header***\t\t\t\nX_Value\tu\ty\tComment\n\
    0\t-3\t4\tlid open\n";

/// The notes on a file whose two named columns must hold the same four numbers as in all the others.
#[track_caller]
pub(super) fn notes_on(bytes: impl AsRef<[u8]>, names: [&str; 2]) -> String {
    let file = file(bytes);
    let (rows, notes) = read_columns_with_notes(&file, &names.map(Variable::unbounded)).unwrap();
    assert_eq!(rows, [[1.125, 2.0], [-3.0, 4.0]]);
    let draft = draft_config(&file).unwrap();
    assert!(
        names
            .iter()
            .all(|name| draft.contains(&format!("#   {name} "))),
        "{draft}"
    );
    notes.join("\n")
}

#[test]
fn what_is_no_data_is_skipped_and_told() {
    for (text, note) in [
        (
            "t,u,y\ns,1/min,°C\n0,1.125,2\n1,-3,4\n",
            "skipped row 2 as units or types",
        ),
        (
            "n,u,y\nTYPE,DATA,DATA\n,[nA],\n0,1.125,2\n1,-3,4\n",
            "skipped rows 2, 3 as units",
        ),
        (
            "u,y\n# a \"note\n\n1.125,2\n%,\"more\n#7,8\n-3,4\n# end",
            "skipped rows 2, 5, 6, 8 as comments",
        ),
        (
            "# 1,2\n# u,y\nu,y\n1.125,2\n-3,4\n",
            "skipped rows 1, 2 above the header",
        ),
        (
            "# Forces\n# Time  \tu   \ty\n0\t1.1250\t2\n1\t-3\t4\n",
            "skipped row 1 above",
        ),
        (
            "# Forces\n# Time\t(u y z)\n0\t(1.125 2 0)\n1\t(-3 4 0)\n",
            "skipped row 1 above",
        ),
        ("u,y\n-,-\n1.125,2\n-3,4\n", "skipped row 2 as units"),
        ("u,y\n–,kg/s\n1.125,2\n-3,4\n", "skipped row 2 as units"),
        (LABVIEW, "skipped rows 13, 14, 15, 16 as comments"),
    ] {
        for line_end in ["\n", "\r\n"] {
            let notes = notes_on(text.replace('\n', line_end), ["u", "y"]);
            assert!(notes.contains(note), "{notes}");
        }
    }
    assert_eq!(notes_on("run,u,y\n#1,1.125,2\n#2,-3,4\n", ["u", "y"]), "");
}

#[test]
fn comsol_names_keep_their_spaces() {
    for header in ["Time (s)      Heat flux (W)   ", "Time (s),Heat flux (W)"] {
        let rows = if header.contains(',') {
            "1.125,2\n-3,4"
        } else {
            "1.125     2\n-3     4"
        };
        let text = format!("% Model:   rod.mph\n% Dimension:   2\n% {header}\n{rows}\n");
        notes_on(text, ["Time (s)", "Heat flux (W)"]);
    }
    notes_on("% x y T (K)\n1.125 0 2\n-3 0 4\n", ["x", "T (K)"]);
}

#[test]
fn a_broken_row_passes_for_neither_units_nor_a_comment() {
    for row in [
        "oops,2",
        "NaN,NaN",
        "n/a,n/a",
        "1 V,2 A",
        "#DIV/0!,2",
        "#N/A,#N/A",
        "####,2",
        "oops,",
        "-,2",
        "=A1,=B1",
    ] {
        assert_refused(
            columns(format!("u,y\n{row}\n1,2\n"), &["u", "y"]),
            "row 2, column `u`",
        );
    }
    assert_refused(
        columns("u,y\n1,2\n# note\nV,A\n", &["u", "y"]),
        "row 4, column `u`",
    );
    assert_refused(
        columns("u,y,Comment\n1,2,\n1,2\n", &["u"]),
        "row 3, column `Comment`: the cell is missing",
    );
    assert_refused(
        columns(LABVIEW.replace("\t2\n", "\n"), &["u"]),
        "row 11, column `y`: the cell is missing",
    );
}

#[test]
fn columns_with_no_header_are_named_by_position() {
    for text in [
        "   1.1250000e+00\t   2.0000000e+00\t\n  -3.0000000e+00\t   4.0000000e+00\t\n",
        "1.125,2\n-3,4\n",
        "1.125,2,ok\n-3,4,lid open\n",
        "1,125;2,0\n-3;4\n",
        "1,125 2,0\n-3,0 4,0\n",
        "Rig 4 on Monday\n2024\n\n# 0 0\n1.125  2  0\n-3\t4 NaN\n",
    ] {
        let notes = notes_on(text, ["column_1", "column_2"]);
        assert!(
            notes.contains("it has no header, so its columns are named `column_1`"),
            "{notes}"
        );
    }
    notes_on(
        "2024-03-04 23:40:00,1.125,2\n2024-03-04 23:41:00,-3,4\n",
        ["column_2", "column_3"],
    );
    assert_refused(
        columns("1,2\n3,oops\n5,6\n", &["column_2"]),
        "row 2, column `column_2`",
    );
    assert_refused(columns("1,oops\n3,4\n5,6\n", &["column_2"]), "row 1");
}

#[test]
fn an_exact_name_wins_over_one_in_another_case() {
    assert_eq!(columns("t,T\n1,2\n", &["T"]).unwrap(), [[2.0]]);
    assert_eq!(columns("t,T\n1,2\n", &["T", "t"]).unwrap(), [[2.0, 1.0]]);
    assert_eq!(
        columns("Ab,AB\n1,2\n", &["ab", "Ab"]).unwrap(),
        [[2.0, 1.0]]
    );
    assert_refused(columns("V,u\n1,2\n", &["v", "V"]), "no column named `v`;");
    assert_refused(
        columns("ab,u\n1,2\n", &["Ab", "aB"]),
        "no column named `Ab`, `aB`",
    );
    assert_refused(columns("Ab,AB\n1,2\n", &["ab"]), "are both named `ab`");
}
