//! Time series, objectives and several files.

use super::*;
use crate::data::stream_log;
use crate::environment::Objective;

fn read(texts: &[&str], minimize: Option<&str>) -> Result<TransitionLog> {
    let files: Vec<_> = texts.iter().map(file).collect();
    TransitionLog::read_all(&files, &spaces(), Objective::new(None, minimize)?.as_ref())
}

/// Each step as `x gear reward next_x`, with `T` if it is terminated and `c` if it is cut short.
fn steps(log: &TransitionLog) -> Vec<String> {
    let written = |step: crate::Transition| {
        let end = [("T", step.step.terminated), ("c", step.step.truncated)];
        let end: String = end
            .iter()
            .filter(|flag| flag.1)
            .map(|flag| flag.0)
            .collect();
        let reward = step.step.reward + 0.0;
        format!(
            "{} {} {reward} {}{end}",
            step.state[0], step.action[0], step.next_state[0]
        )
    };
    log.iter().map(written).collect()
}

fn timed(name: &str, times: &[&str]) -> TransitionLog {
    let rows: String = times
        .iter()
        .enumerate()
        .map(|(x, time)| format!("{time};{x};0\n"))
        .collect();
    read(&[&format!("{name};x;gear\n{rows}")], Some("x")).unwrap()
}

#[test]
fn a_series_is_the_same_log_as_its_transitions() {
    let objective = Some("x^2 + 10*gear + `Fuel (l)`");
    let series = read(&["X,gear,fuel (l)\n1,2,100\n3,1,200\n4,,\n"], objective).unwrap();
    assert_eq!(steps(&series), ["1 2 -129 3", "3 1 -226 4c"]);
    assert!(series.notes()[0].ends_with("time series, whose 3 rows give 2 steps"));
    let rows = "x,gear,Fuel (l),next_x,truncated\n1,2,100,3,0\n3,1,200,4,1\n";
    assert_eq!(steps(&read(&[rows], objective).unwrap()), steps(&series));
}

#[test]
fn no_step_crosses_an_episode_or_a_file() {
    let first = "episode,x,gear,reward\na,1,0,5\na,2,0,6\nb,3,0,7\nc,4,0,8\nc,5,0,9\n";
    let log = read(
        &[
            first,
            "",
            "x,gear,reward,next_x\n5,1,0,6\n",
            "gear,x,reward\n2,6,1\n0,7,0\n",
        ],
        None,
    );
    assert_eq!(
        steps(&log.unwrap()),
        ["1 0 5 2c", "4 0 8 5c", "5 1 0 6c", "6 2 1 7c"]
    );
}

#[test]
fn the_reward_of_an_end_is_kept() {
    let text = "x,gear,reward,terminated\n1,0,0,0\n2,1,50,1\n7,0,3,0\n8,,,1\n";
    assert_eq!(
        steps(&read(&[text], None).unwrap()),
        ["1 0 0 2", "2 1 50 2T", "7 0 3 8T"]
    );
    assert_eq!(
        steps(&read(&[text], Some("x")).unwrap()),
        ["1 0 -2 2T", "7 0 -8 8T"]
    );
}

#[test]
fn an_exact_name_comes_before_an_expression() {
    let design = Spaces::new([], ActionSpace::discrete("a", 9));
    let reward = |text: &str, maximize| {
        let objective = Objective::new(Some(maximize), None).unwrap();
        let log = TransitionLog::read_all([file(text)], &design, objective.as_ref()).unwrap();
        log.iter().next().unwrap().step.reward
    };
    assert_eq!(reward("a,b,a-b\n5,2,70\n", "a-b"), 70.0);
    assert_eq!(reward("a,b\n5,2\n", "a-b"), 3.0);
    assert_eq!(reward("a,Loss (W),reward\n5,2,9\n", "Loss (W)"), 2.0);
    assert_eq!(reward("a,b\n5,2\n", "-b"), -2.0);
}

#[test]
fn a_series_is_split_where_its_times_jump() {
    let seconds = ["0", "3,01", "5,98", "15", "18", "21", "0", "3"];
    let dates = [
        "23:59:54", "23:59:57", "00:00:00", "00:00:09", "00:00:12", "00:00:15", "00:00:00",
        "00:00:03",
    ];
    let dated = |before: &str, after: &str| {
        dates.map(|time| {
            format!(
                "{}{time}",
                if time.starts_with('2') { before } else { after }
            )
        })
    };
    let iso = dated("2024-02-29T", "2024-03-01T").map(|date| date + ".5Z");
    let german = dated("29.02.2024 ", "01.03.2024 ");
    for (name, times) in [
        ("Time (sec)", seconds),
        ("t", seconds),
        ("timestamp", iso.each_ref().map(String::as_str)),
        ("Zeit", german.each_ref().map(String::as_str)),
    ] {
        let log = timed(name, &times);
        assert_eq!(
            steps(&log),
            [
                "0 0 -1 1",
                "1 0 -2 2c",
                "3 0 -4 4",
                "4 0 -5 5c",
                "6 0 -7 7c"
            ]
        );
        assert!(
            matches!(log.warnings(), [only] if only.contains("steps of 3, but has a gap or starts again after rows 4, 7"))
        );
    }
    assert_eq!(timed("T", &seconds).len(), 7);
}

#[test]
fn midnight_is_no_break_however_it_is_written() {
    let (evening, night) = (["23:58:00", "23:59:00"], ["00:00:00", "00:01:00"]);
    for days in [
        ["04/03/2024 ", "05/03/2024 "],
        ["03/04/2024 ", "03/05/2024 "],
        ["03-04-2024 ", "03-05-2024 "],
        ["04-03-2024 ", "05-03-2024 "],
        ["12/03/2024 ", "13/03/2024 "],
        ["04/03/24 ", "05/03/24 "],
        ["31.12.24 ", "01.01.25 "],
        ["", ""],
    ] {
        let times = [
            evening.map(|time| [days[0], time].concat()),
            night.map(|time| [days[1], time].concat()),
        ]
        .concat();
        let log = timed("Time", &Vec::from_iter(times.iter().map(String::as_str)));
        assert!(
            log.len() == 3 && log.warnings().is_empty(),
            "{days:?}: {:?}",
            log.warnings()
        );
    }
    let summer = [
        "2024-03-31T01:58:00+01:00",
        "2024-03-31T01:59:00+01:00",
        "2024-03-31T03:00:00+02:00",
    ];
    for times in [["23:59:59", "24:00:00", "24:00:01"], summer] {
        let log = timed("Time", &times);
        assert!(
            log.len() == 2 && log.warnings().is_empty(),
            "{:?}",
            log.warnings()
        );
    }
    let real_gap = [
        "04/03/2024 23:58",
        "04/03/2024 23:59",
        "06/03/2024 00:00",
        "06/03/2024 00:01",
    ];
    assert_eq!(timed("Time", &real_gap).len(), 2);
}

#[test]
fn stacked_runs_are_told_apart_by_a_label_or_a_counter() {
    for (name, cells, note) in [
        ("run", ["1", "1", "1", "2", "2", "2"], "`run` changes"),
        (
            "Batch No.",
            ["A", "", "", "B", "", ""],
            "`Batch No.` changes",
        ),
        (
            "sample",
            ["0", "1", "2", "0", "1", "2"],
            "`sample` starts again",
        ),
        (
            "Messpunkt",
            ["7", "8", "9", "1", "2", "3"],
            "`Messpunkt` starts again",
        ),
    ] {
        let log = timed(name, &cells);
        assert_eq!(
            steps(&log),
            ["0 0 -1 1", "1 0 -2 2c", "3 0 -4 4", "4 0 -5 5c"]
        );
        assert!(log.notes()[0].contains(note), "{:?}", log.notes());
    }
    for (name, cells) in [
        ("run", ["0", "0", "1", "1", "0", "0"]),
        ("run", ["1", "2", "3", "4", "5", "6"]),
        ("valve", ["1", "1", "1", "2", "2", "2"]),
        ("valve", ["0", "1", "0", "1", "0", "1"]),
        ("hour", ["21", "22", "23", "0", "1", "2"]),
    ] {
        assert_eq!(timed(name, &cells).len(), 5, "{name} {cells:?}");
    }
    let rolling = "t,frame,x,gear\n0,0,0,0\n1,1,0,0\n2,2,0,0\n3,0,0,0\n4,1,0,0\n5,2,0,0\n";
    assert_eq!(read(&[rolling], Some("x")).unwrap().len(), 5);
}

#[test]
fn a_series_breaks_where_a_reading_is_lacking() {
    for gap in ["", "NaN", "-nan", "NA", "#N/A", "null", "-"] {
        let rest: String = (7..12).map(|x| format!("{x},{x},0\n")).collect();
        let text =
            format!("t,x,gear\n1,1,0\n2,2,1\n{gap},{gap},0\n4,4,2\n5,5,{gap}\n6,6,0\n{rest}");
        let log = read(&[&text], Some("x")).unwrap();
        assert_eq!(steps(&log)[..3], ["1 0 -2 2c", "4 2 -5 5c", "6 0 -7 7"]);
        assert!(
            log.notes()[0].contains("a reading is lacking in rows 4, 6"),
            "{:?}",
            log.notes()
        );
        assert!(log.warnings().is_empty(), "{:?}", log.warnings());
    }
    let sparse = read(&["x,gear\n1,0\n2,0\n,0\n,0\n"], Some("x")).unwrap();
    assert!(sparse.warnings()[0].contains("resample"));
    assert_refused(
        read(&["x,gear\n1,0\n2,0\ninf,0\n"], Some("x")),
        "row 4, column `x`",
    );
}

#[test]
fn an_objective_means_the_column_of_its_exact_name() {
    let reward = |text, objective| {
        read(&[text], Some(objective))
            .unwrap()
            .iter()
            .next()
            .unwrap()
            .step
            .reward
    };
    assert_eq!(reward("X,x,gear\n10,1,0\n20,2,0\n", "X + x"), -12.0);
    assert_eq!(reward("X,x,gear\n10,1,0\n20,2,0\n", "X"), -10.0);
    assert_eq!(reward("x,gear\n1,0\n2,0\n", "X + x"), -4.0);
    let hot = Spaces::new([Variable::unbounded("T")], ActionSpace::none());
    let log = TransitionLog::read(file("t,reward\n1,0\n2,0\n1,0\n9,0\n"), &hot).unwrap();
    assert!(log.len() == 3 && log.warnings().is_empty());
    let both = Spaces::new(["v", "V"].map(Variable::unbounded), ActionSpace::none());
    let objective = Objective::new(Some("next_V"), None).unwrap();
    let text = "V,v,next_V,next_v\n1,2,3,4\n";
    let log = TransitionLog::read_all([file(text)], &both, objective.as_ref()).unwrap();
    let step = log.iter().next().unwrap();
    assert_eq!(
        (step.state, step.next_state, step.step.reward),
        (&[2.0, 1.0][..], &[4.0, 3.0][..], 3.0)
    );
}

#[test]
fn times_that_cannot_be_mended_give_a_warning() {
    assert!(
        timed("time", &["0", "1,05", "2", "2,98"])
            .warnings()
            .is_empty()
    );
    for (times, warning) in [
        (
            &["0", "1", "3", "7", "15", "31", "63", "127"][..],
            "uneven steps",
        ),
        (
            &["0", "1", "1,5", "2,5"],
            "far from the usual 1 after row 3",
        ),
        (&["3", "2", "1"], "mostly falls"),
        (&["dawn", "noon", "dusk"], "such as `dawn`"),
        (
            &[
                "2024-02-28",
                "2024-02-29",
                "2024-03-02",
                "2024-03-05",
                "2024-03-06",
            ],
            "uneven steps",
        ),
    ] {
        let log = timed("time", times);
        assert_eq!(log.len(), times.len() - 1);
        assert!(log.warnings()[0].contains(warning), "{:?}", log.warnings());
    }
    let log = read(
        &["t,x,gear\n0,0,0\n1,0,0\n", "t,x,gear\n0,0,0\n5,0,0\n"],
        Some("x"),
    )
    .unwrap();
    assert!(log.warnings()[0].starts_with("the time step is 1 in"));
}

#[test]
fn what_would_be_misread_is_refused() {
    for name in ["x_next", "x'", "nxet_x", "new x"] {
        assert_refused(
            log(format!("x,gear,reward,{name}\n")),
            "no column named `next_x`",
        );
    }
    for (text, minimize, message) in [
        ("x,gear\n1,0\n", None, "Or set `maximize` or `minimize`"),
        (
            "x,gear\n1,\n2,0\n",
            Some("x"),
            "row 2, column `gear`: expected a finite number",
        ),
        ("x,gear\n1,0\n2,oops\n", Some("x"), "row 3, column `gear`"),
        ("x,gear\n1,0\n,0\n", Some("x"), "row 3, column `x`"),
        (
            "x,gear\n1,0\n-4,0\n",
            Some("sqrt(x)"),
            "row 2: `minimize` must be finite, but is NaN, `x` = -4",
        ),
        (
            "t,x,gear\n0,1,0\n1,1,0\nTotal,2,0\n",
            Some("x"),
            "row 4, column `t`: expected a time",
        ),
        ("x,gear,power\n", Some("x + powr"), "if `power` is `powr`"),
        (
            "x,gear\n",
            Some("x +"),
            "Nor is it an expression, as `minimize`: at its end",
        ),
    ] {
        assert_refused(read(&[text], minimize), message);
    }
}

#[test]
fn a_stream_goes_on_where_a_file_is_no_longer_as_written() {
    let text =
        "episode,x,gear,reward,next_x,terminated,truncated\n1,0,0,5,1,0,0\n\n1,1,0,6,2,FALSE,0\r\n";
    let mut rewards = Vec::new();
    let visit = |_, transition: &crate::Transition| {
        rewards.push(transition.step.reward);
        Ok(())
    };
    stream_log(file(text).path(), &spaces(), visit).unwrap();
    assert_eq!(rewards, [5.0, 6.0]);
    let broken = file(text.replace(",6,", ",?,"));
    assert_refused(
        stream_log(broken.path(), &spaces(), |_, _| Ok(())),
        "row 4, column `reward`",
    );
}
