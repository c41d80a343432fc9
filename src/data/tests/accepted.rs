//! Files that must be read, and what they hold.

use super::*;
use crate::environment::{Step, Transition};

const CLEAN: &str =
    "x,gear,reward,next_x,terminated\n0.5,2,-1.125,1234.5,false\n1234.5,0,3,-0.25,true\n";

#[track_caller]
fn assert_clean(bytes: impl AsRef<[u8]>) {
    let expected = [
        Transition::new(&[0.5], &[2.0], Step::new(-1.125), &[1234.5]),
        Transition::new(&[1234.5], &[0.0], Step::new(3.0).terminated(true), &[-0.25]),
    ];
    let text = String::from_utf8_lossy(bytes.as_ref());
    let log = log(&bytes).unwrap_or_else(|error| panic!("{error} in {text:?}"));
    assert_eq!(log.iter().collect::<Vec<_>>(), expected, "{text:?}");
}

fn each_line(text: &str, change: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| change(line) + "\n").collect()
}

fn ends(log: &TransitionLog) -> String {
    let letter = |step: Step| {
        [['.', 'c'], ['T', 'B']][usize::from(step.terminated)][usize::from(step.truncated)]
    };
    log.iter()
        .map(|transition| letter(transition.step))
        .collect()
}

#[test]
fn every_layout_in_every_encoding_gives_the_clean_result() {
    let continental = CLEAN.replace(',', ";").replace('.', ",");
    let layouts = [
        CLEAN.to_owned(),
        CLEAN.trim_end().to_owned(),
        CLEAN.to_uppercase(),
        CLEAN.replace("next_x", "Next X"),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " | "),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', " "),
        CLEAN.replace('-', "−"),
        CLEAN
            .replace("false", "0")
            .replace("true", "1.0")
            .replace(",2,", ",2.0,"),
        CLEAN.replace("1234.5", "\"1,234.5\""),
        CLEAN.replace('\n', "\n\n  \n,,,,\n"),
        CLEAN.replace("true", "true,,"),
        CLEAN.replace("terminated", "terminated,"),
        format!("# {}", CLEAN.replace(',', " ")),
        format!("\"Rig 4, reward of x\nDate,2024\n\n{CLEAN}"),
        format!("sep=;\n{continental}"),
        format!("sep=:\n{}", CLEAN.replace(',', ":")),
        continental
            .replace("1234", "1.234")
            .replace("true", "WAHR")
            .replace("false", "FALSCH"),
        continental.replace("1234", "1\u{a0}234"),
        continental.replace(';', "\t"),
        each_line(&continental, |line| {
            format!("\"{}\"", line.replace(';', "\",\""))
        }),
        each_line(CLEAN, |line| {
            format!("\"{}\"", line.replace(',', "\" , \""))
        }),
        each_line(CLEAN, |line| format!("  {}  ", line.replace(',', "  \t "))),
        each_line(CLEAN, |line| format!("{line},")),
        each_line(CLEAN, |line| format!("5\" pipe,{line},\"a, \"\"b\"\"\nc\"")),
        each_line(CLEAN, |line| line.rsplit(',').collect::<Vec<_>>().join(",")),
    ];
    for layout in layouts {
        for line_end in ["\n", "\r\n", "\r"] {
            let text = layout.replace('\n', line_end);
            for text in [format!("\u{feff}{text}"), text] {
                assert_clean(&text);
                assert_clean(utf16(&text, u16::to_le_bytes));
                assert_clean(utf16(&text, u16::to_be_bytes));
            }
        }
    }
}

#[test]
fn windows_1252_names_are_matched() {
    assert_eq!(
        columns(b"H\xD6HE;\x80\n1,5;\x962\n", &["€", "höhe"]).unwrap(),
        [[-2.0, 1.5]]
    );
}

#[test]
fn a_single_column_is_read() {
    assert_eq!(
        columns("Values of x\nx\n1.234\n\n-2\n", &["x"]).unwrap(),
        [[1.234], [-2.0]]
    );
    assert_eq!(
        columns("x\n1,234\n0,5\n", &["x"]).unwrap(),
        [[1.234], [0.5]]
    );
    assert_eq!(columns("x,\n1,\n2,\n", &["x"]).unwrap(), [[1.0], [2.0]]);
}

#[test]
fn rows_are_counted_when_no_column_is_wanted() {
    assert_eq!(
        columns("\"a\",\"b\"\n1,2\n3,4\n", &[]).unwrap(),
        [[0.0; 0]; 2]
    );
}

#[test]
fn other_numbers_settle_an_ambiguous_one() {
    let first = |text| columns(text, &["x", "y"]).unwrap()[0][0];
    assert_eq!(first("x,y\n1.234,1\n"), 1.234);
    assert_eq!(first("x;y\n1.234;1\n2;0.5\n"), 1.234);
    assert_eq!(first("x;y\n1,234;1\n2;0,125\n"), 1.234);
    assert_eq!(first("x;y\n-1.001;1\n2;1.000,5\n"), -1001.0);
    assert_eq!(first("x\ty\n1,234\t1,000,000\n"), 1234.0);
}

#[test]
fn an_empty_file_or_a_header_alone_is_an_empty_log() {
    for text in [
        "",
        "\u{feff}",
        " \r\n",
        "x,gear,reward,next_x",
        "x;gear;reward;next_x\n;;;\n",
    ] {
        assert!(log(text).unwrap().is_empty(), "{text:?}");
    }
}

#[test]
fn a_change_of_episode_truncates() {
    let text = "episode,x,gear,reward,next_x,terminated\n\
                1,0,0,0,1,0\n1.0,5,0,0,2,0\n2,2,0,0,3,1\nmon,3,0,0,4,0\nmon,4,0,0,5,0\ntue,5,0,0,6,0\n";
    let log = log(text).unwrap();
    assert_eq!(ends(&log), ".cT.c.");
    assert_eq!(
        [0, 1, 2, 3, 6].map(|row| log.episode(row)),
        [Some(1), Some(1), Some(2), None, None]
    );
    assert_eq!(
        ends(&TransitionLog::read_as_written(file(text), &spaces()).unwrap()),
        "..T..."
    );
}

#[test]
fn without_episodes_a_jump_of_the_state_truncates() {
    let text = "x,gear,reward,next_x,truncated\n0,0,0,1,no\n1,0,0,2,no\n7,0,0,8,yes\n8,0,0,9,no\n";
    assert_eq!(ends(&log(text).unwrap()), ".cc.");
}

#[test]
fn rows_of_a_one_step_problem_are_terminated() {
    let spaces = Spaces::new([], ActionSpace::binary(["a", "b"]));
    let log = TransitionLog::read(
        file("a,b,reward,done\nTRUE,0,1.5,monday\n0,1,2,\n"),
        &spaces,
    )
    .unwrap();
    assert_eq!(ends(&log), "TT");
    assert_eq!(log.iter().next().unwrap().action, [1.0, 0.0]);
}
