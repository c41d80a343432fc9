//! The forms that instruments, solvers and Excel write.

use std::io::Cursor;

use zip::write::SimpleFileOptions;

use super::*;
use crate::data::{draft_config, read_columns_with_notes, workbook};

const LABVIEW: &str = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\t\n\
    Channels\t2\t\t\nSamples\t1\t1\t\nY_Unit_Label\tu\ty\t\n***End_of_Header***\t\t\t\nX_Value\tu\ty\tComment\n\
    0\t1,125\t2\n\t\nChannels\t2\t\t\nSamples\t1\t1\t\n***End_of_Header***\t\t\t\nX_Value\tu\ty\tComment\n\
    0\t-3\t4\tlid open\n";

/// The notes on a file whose two named columns must hold the same four numbers as in all the others.
#[track_caller]
fn notes_on(bytes: impl AsRef<[u8]>, names: [&str; 2]) -> String {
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
        "-,-",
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

/// A workbook of sheets whose cells are given by their addresses.
fn xlsx(sheets: &[(&str, &[(&str, &str)])]) -> Vec<u8> {
    const SCHEMAS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, text: String| {
        archive
            .start_file(name, SimpleFileOptions::default())
            .unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    };
    let mut entries = String::new();
    let mut links = String::new();
    for (name, cells) in sheets {
        entries += &format!(r#"<sheet name="{name}" sheetId="1" r:id="{name}"/>"#);
        links += &format!(
            r#"<Relationship Id="{name}" Type="{SCHEMAS}/worksheet" Target="worksheets/{name}.xml"/>"#
        );
        let cell = |(address, text): &(&str, &str)| match text.parse::<f64>() {
            Ok(_) => format!(r#"<c r="{address}"><v>{text}</v></c>"#),
            Err(_) if text.starts_with('#') => {
                format!(r#"<c r="{address}" t="e"><v>{text}</v></c>"#)
            }
            Err(_) => format!(r#"<c r="{address}" t="inlineStr"><is><t>{text}</t></is></c>"#),
        };
        let cells: String = cells.iter().map(cell).collect();
        add(
            &format!("xl/worksheets/{name}.xml"),
            format!("<worksheet><sheetData><row>{cells}</row></sheetData></worksheet>"),
        );
    }
    let root = format!(
        r#"<Relationship Id="w" Type="{SCHEMAS}/officeDocument" Target="xl/workbook.xml"/>"#
    );
    add(
        "_rels/.rels",
        format!("<Relationships>{root}</Relationships>"),
    );
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{SCHEMAS}"><sheets>{entries}</sheets></workbook>"#),
    );
    add(
        "xl/_rels/workbook.xml.rels",
        format!("<Relationships>{links}</Relationships>"),
    );
    archive.finish().unwrap().into_inner()
}

#[test]
fn the_sheet_with_the_columns_is_read_with_its_own_row_numbers() {
    let book = |last| {
        let data = [
            ("A1", "Rig 4"),
            ("B3", "u, in\nV"),
            ("D3", "y"),
            ("B4", "1.125"),
            ("D4", "2,0"),
            ("B7", "-3"),
            ("D7", last),
        ];
        xlsx(&[("About", &[("A1", "y")]), ("Data", &data), ("Unused", &[])])
    };
    assert!(
        notes_on(book("4"), ["u, in V", "y"])
            .ends_with("sheet `Data`: skipped the other sheets, `About`")
    );
    assert_refused(
        columns(book("#DIV/0!"), &["u, in V", "y"]),
        "sheet `Data`, row 7, column `y`: expected a finite number, found `#DIV/0!`",
    );
}

#[test]
fn a_workbook_is_limited_by_its_unpacked_size() {
    let long = "a".repeat(100_000);
    for cells in [[("A1", long.as_str())], [("XFD1048576", "1")]] {
        let book = xlsx(&[("Data", &cells)]);
        assert!(book.len() < 10_000 && workbook::sheets(&book, 2_000_000).is_ok());
        assert!(
            workbook::sheets(&book, 10_000)
                .unwrap_err()
                .contains("limit of 10000 bytes")
        );
    }
}
