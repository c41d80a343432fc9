//! Files that must be refused, and what the message says.

use std::path::Path;

use super::*;
use crate::data::read_text;

#[test]
fn a_broken_cell_is_named_by_line_and_column() {
    let cases = [
        (
            "NaN,0,0,0,0,",
            "column `x`: expected a finite number, found `NaN`",
        ),
        (
            "0,0,1e999,0,0,",
            "column `reward`: expected a finite number, found `1e999`",
        ),
        (
            "0,0,,0,0,",
            "column `reward`: expected a finite number, found an empty cell",
        ),
        (
            "0,0,1 2,0,0,",
            "column `reward`: expected a finite number, found `1 2`",
        ),
        (
            "0,0,\u{1b}[2J,0,0,",
            "column `reward`: expected a finite number, found `\u{fffd}[2J`",
        ),
        (
            "0,3,0,0,0,",
            "column `gear`: expected a whole number from 0 to 2, found 3",
        ),
        (
            "0,0.5,0,0,0,",
            "column `gear`: expected a whole number from 0 to 2, found 0.5",
        ),
        (
            "0,0,0,0,maybe,",
            "column `terminated`: expected true, false, 1 or 0, found `maybe`",
        ),
        ("0,0,0,0", "column `terminated`: the cell is missing"),
        ("0,0,0,0,0,a,b", "column 7: the cell is under no name"),
        ("0,0,1,5,0,0,", "column 7: the cell is under no name"),
        ("\"1\"5,0,0,0,0,", "column `x`: a quote opens this cell"),
        ("0,0,0,0,0,\"oops", "column `note`: a quote opens this cell"),
        (
            "0,0,0,0,0,\"a\n0,0,0,0,0,\"b",
            "column `note`: a quote opens this cell",
        ),
        (
            "0,0,0,0,0,\"\n0,0,0,0,0,\"",
            "column `note`: a quote opens this cell",
        ),
    ];
    for (row, message) in cases {
        let text = format!(
            "Title\n\nx,gear,reward,next_x,terminated,note\n0,0,0,0,0,\"a\nb\"\n\n{row}\n0,0,0,0,0,\n"
        );
        for line_end in ["\n", "\r\n", "\r"] {
            assert_refused(
                log(text.replace('\n', line_end)),
                &format!("row 7, {message}"),
            );
        }
    }
    assert_refused(
        columns("x\n1\n\"\"\n", &["x"]),
        "row 3, column `x`: expected a finite number",
    );
    assert_refused(
        log("episode,x,gear,reward,next_x\n,0,0,0,0\n"),
        "row 2, column `episode`",
    );
}

#[test]
fn a_number_that_the_file_leaves_open_is_refused() {
    for text in [
        "x;y\n1.234;1",
        "x\ty\n1,234\t1",
        "x,y\n\"1,234\",1",
        "x;y\n1.234;0,5",
        "x;y\n1,234;0,5\n0.5;1",
    ] {
        assert_refused(columns(text, &["x", "y"]), "row 2, column `x`: `1");
    }
    assert_refused(columns("x\n1,234\n", &["x"]), "write `1,2340` or `1234`");
}

#[test]
fn a_bad_header_is_explained() {
    assert_refused(
        log("Run 4\nx;gear;rewrad;next_x\n1,5;0;0;0\n"),
        "row 2: no column named `reward`; found `x`, `gear`, `rewrad`, `next_x`; if `rewrad` is `reward`, rename it",
    );
    assert_refused(
        log("0,0,0,0\n"),
        "row 1: no column named `x`, `gear`, `reward`; found `column_1`, `column_2`, `column_3`, `column_4`, as it has no header",
    );
    assert_refused(
        log("x,gear,reward,next_x,x\n"),
        "row 1: columns 1 and 5 are both named `x`",
    );
    assert_refused(
        log("0,0,0,0\nx,gear,reward,next_x\n"),
        "row 1: data above the header in row 2",
    );
    assert_refused(
        log("x,gear,reward,next_x,\"note\n0,0,0,0,\n"),
        "row 1, column 5: a quote opens",
    );
    assert_refused(columns("", &["x"]), "is empty; expected the columns `x`");
    assert_refused(columns("sep=;\n", &["x"]), "row 1: no column named `x`");
}

#[test]
fn an_end_flag_under_another_name_is_not_ignored() {
    for name in [
        "done",
        "Dones",
        "terminal",
        "is_terminal",
        "termianted",
        "truncatd",
        "episode end",
    ] {
        assert_refused(
            log(format!("x,gear,reward,next_x,{name}\n")),
            "rename it to `terminated`",
        );
        assert!(log(format!("x,gear,reward,next_x,terminated,{name}\n")).is_ok());
    }
    assert!(log("x,gear,reward,next_x,temperature,time,estimated\n").is_ok());
}

#[test]
fn what_is_not_a_text_file_within_the_limits_is_refused() {
    assert_refused(log(b"PK\x03\x04\x14\x00"), "is a workbook");
    assert_refused(
        log("x,gear,reward,next_x\n0,0,0,0\n\0\0\0\0"),
        "line 3 has a zero byte",
    );
    assert_refused(
        log(b"\xEF\xBB\xBFx\n\xE9"),
        "begins as UTF-8, but line 2 is not",
    );
    assert_refused(
        log(format!("x\n{}", ",".repeat(1 << 20))),
        "row 2: is longer than the limit",
    );
    assert_eq!(read_text(file("abcd").path(), 4).unwrap(), "abcd");
    assert_refused(
        read_text(file("abcde").path(), 4),
        "larger than the limit of 4 bytes",
    );
    assert_refused(read_text(&std::env::temp_dir(), 4), "it is a folder");
    assert_refused(
        read_text(Path::new("no-such.csv"), 4),
        "no-such.csv: cannot be read",
    );
    #[cfg(unix)]
    assert_refused(
        read_text(Path::new("/dev/zero"), u64::MAX),
        "it is a device",
    );
}

#[cfg(unix)]
#[test]
fn an_endless_pipe_is_cut_off() {
    use std::os::fd::AsRawFd;

    let (reader, mut writer) = std::io::pipe().unwrap();
    std::thread::spawn(move || while writer.write_all(b"1,2\n").is_ok() {});
    let path = format!("/dev/fd/{}", reader.as_raw_fd());
    assert_refused(read_text(Path::new(&path), 1000), "larger than the limit");
}
