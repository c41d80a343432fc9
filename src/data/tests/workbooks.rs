//! Excel workbooks.

use std::io::Cursor;

use zip::write::SimpleFileOptions;

use super::instruments::notes_on;
use super::*;
use crate::data::{draft_config, read_columns_with_notes, workbook};
use crate::environment::Objective;

/// A workbook of sheets whose cells are given by their addresses.
///
/// One that starts with `<` is the XML after the address. The address `xml` stands for XML after the cells.
pub(super) fn xlsx(sheets: &[(&str, &[(&str, &str)])]) -> Vec<u8> {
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
            Err(_) if text.starts_with('<') => format!(r#"<c r="{address}" {}</c>"#, &text[1..]),
            Err(_) if text.starts_with('#') => {
                format!(r#"<c r="{address}" t="e"><v>{text}</v></c>"#)
            }
            Err(_) => format!(r#"<c r="{address}" t="inlineStr"><is><t>{text}</t></is></c>"#),
        };
        let (after, cells): (Vec<_>, Vec<_>) = cells.iter().partition(|cell| cell.0 == "xml");
        let after: String = after.into_iter().map(|&(_, xml)| xml).collect();
        let cells: String = cells.into_iter().map(cell).collect();
        add(
            &format!("xl/worksheets/{name}.xml"),
            format!("<worksheet><sheetData><row>{cells}</row>{after}</sheetData></worksheet>"),
        );
    }
    // Styles 1 to 3 are h:mm, a date with a time, and [h]:mm:ss.
    let styles = [0, 20, 22, 46]
        .map(|id| format!(r#"<xf numFmtId="{id}"/>"#))
        .concat();
    add(
        "xl/styles.xml",
        format!("<styleSheet><cellXfs>{styles}</cellXfs></styleSheet>"),
    );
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
                .err()
                .unwrap()
                .contains("limit of 10000 bytes")
        );
    }
}

/// Three trials of `a`, with these further cells for their outcomes in column B.
fn trials(outcomes: &[(&str, &str)]) -> Result<TransitionLog> {
    let designs = [
        ("A1", "a"),
        ("B1", "reward"),
        ("A2", "1"),
        ("A3", "2"),
        ("A4", "3"),
    ];
    let book = xlsx(&[("Trials", &[&designs, outcomes].concat())]);
    TransitionLog::read(file(book), &Spaces::new([], ActionSpace::discrete("a", 9)))
}

fn rewards(log: &TransitionLog) -> Vec<f64> {
    log.iter().map(|trial| trial.step.reward).collect()
}

#[test]
fn a_formula_with_no_stored_result_is_no_pending_trial() {
    let (stored, unstored) = ("<><f>A2*7</f><v>7</v>", "<><f>SUM(A2,A3)</f><v/>");
    assert_refused(
        trials(&[("B2", stored), ("B3", unstored), ("B4", unstored)]),
        "row 3, column `reward`: expected a finite number, `failed`, or nothing while the trial is pending, found \
         `=SUM(A2,A3)`. This column has formulas with no stored result, in rows 3, 4; open the file in a spreadsheet",
    );
    let log = trials(&[("B2", stored), ("B3", r#"<t="str"><f>""</f><v></v>"#)]).unwrap();
    assert_eq!((rewards(&log), log.pending().len()), (vec![7.0], 2));
    assert!(log.notes().is_empty());
    let zero = "<><f>A2</f><v>0</v>";
    let log = trials(&[("B2", zero), ("B3", zero), ("B4", zero)]).unwrap();
    assert!(log.notes()[0].contains("each of its 3 formulas has the stored result 0"));
}

#[test]
fn merged_cells_give_each_row_their_value() {
    let merged = (
        "xml",
        r#"<mergeCell ref="B2:B3"/><mergeCell ref="B4:B1048576"/>"#,
    );
    let log = trials(&[("B2", "5"), ("B4", "6"), merged]).unwrap();
    assert_eq!(rewards(&log), [5.0, 5.0, 6.0]);
    assert!(log.notes()[0].contains("the merged cells `B2:B3`, `B4:B1048576`"));
}

#[test]
fn hidden_rows_are_read_and_named() {
    let row = r#"<row r="5" hidden="1"><c r="A5"><v>4</v></c><c r="B5"><v>999</v></c></row>"#;
    let log = trials(&[("B2", "5"), ("xml", row)]).unwrap();
    assert_eq!(rewards(&log), [5.0, 999.0]);
    assert!(log.notes()[0].contains("what is hidden in row 5 was read"));
}

#[test]
fn a_duration_is_read_as_seconds_and_a_time_of_day_is_explained() {
    assert_refused(
        trials(&[("B2", r#"<s="1"><v>0.0625</v>"#)]),
        "found `1:30:00`, which is a time or a date. If a spreadsheet's cell has a format such as h:mm",
    );
    let book = xlsx(&[("Data", &[("A1", "x"), ("A2", r#"<s="3"><v>0.0625</v>"#)])]);
    let (rows, notes) = read_columns_with_notes(file(book), &[Variable::unbounded("x")]).unwrap();
    assert!(rows == [[5400.0]] && notes[0].contains("read as seconds"));
}

#[test]
fn fast_times_stay_even_across_midnight() {
    for (style, midnight, wraps) in [(1, 1.0, false), (1, 1.0, true), (2, 45356.0, false)] {
        let mut cells = vec![
            ("A1".to_owned(), "time".to_owned()),
            ("B1".into(), "x".into()),
            ("C1".into(), "gear".into()),
        ];
        for row in 2..12 {
            let days = midnight + f64::from(row - 6) * 0.0015 / 86_400.0;
            let days = if wraps { days % 1.0 } else { days };
            let texts = [
                format!(r#"<s="{style}"><v>{days}</v>"#),
                row.to_string(),
                "0".into(),
            ];
            cells.extend(
                ["A", "B", "C"]
                    .map(|column| format!("{column}{row}"))
                    .into_iter()
                    .zip(texts),
            );
        }
        let cells: Vec<_> = cells
            .iter()
            .map(|(address, text)| (address.as_str(), text.as_str()))
            .collect();
        let objective = Objective::new(Some("x"), None).unwrap();
        let log = TransitionLog::read_all(
            [file(xlsx(&[("Log", &cells)]))],
            &spaces(),
            objective.as_ref(),
        )
        .unwrap();
        assert!(
            log.len() == 9 && log.warnings().is_empty(),
            "{:?}",
            log.warnings()
        );
    }
}

#[test]
fn a_draft_takes_no_sheet_without_a_usable_column() {
    let log = [
        ("A1", "Current"),
        ("B1", "Voltage"),
        ("A2", "1"),
        ("B2", "2"),
        ("A3", "3"),
        ("B3", "5"),
    ];
    let twice = [
        ("A1", "a"),
        ("B1", "b"),
        ("C1", "a"),
        ("D1", "b"),
        ("A2", "1"),
        ("B2", "1"),
        ("C2", "1"),
        ("D2", "1"),
    ];
    let settings = [
        ("A1", "gain"),
        ("B1", "offset"),
        ("C1", "rate"),
        ("A2", "1"),
        ("B2", "0"),
        ("C2", "9"),
    ];
    let draft = draft_config(file(xlsx(&[
        ("Settings", &settings),
        ("Log", &log),
        ("Scratch", &twice),
    ])))
    .unwrap();
    assert!(draft.contains("maximize = \"Voltage\""), "{draft}");
    assert_refused(
        draft_config(file(xlsx(&[("Scratch", &twice)]))),
        "column 1 shares the name `a` with another",
    );
}
