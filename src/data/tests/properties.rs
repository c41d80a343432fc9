//! What holds for any input.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::data::LogWriter;
use crate::environment::{Step, Transition};

fn finite() -> impl Strategy<Value = f64> {
    let any_bits = any::<u64>()
        .prop_map(f64::from_bits)
        .prop_filter("finite", |value| value.is_finite());
    prop_oneof![
        any_bits,
        (-99_999..99_999).prop_map(|n| f64::from(n) / 1000.0),
        Just(-0.0),
        Just(5e-324)
    ]
}

fn assert_valid_or_bad_input(bytes: &[u8]) {
    match log(bytes) {
        Ok(log) => log
            .iter()
            .for_each(|transition| spaces().check_transition(&transition).unwrap()),
        Err(error) => assert!(
            error.is_bad_input() && !error.to_string().contains(char::is_control),
            "{error}"
        ),
    }
    match crate::data::draft_config(file(bytes)) {
        Ok(draft) => assert!(draft.parse::<toml::Table>().is_ok(), "{draft}"),
        Err(error) => assert!(error.is_bad_input(), "{error}"),
    }
    for names in [&[][..], &["x"]] {
        match columns(bytes, names) {
            Ok(rows) => assert!(
                rows.iter()
                    .all(|row| row.len() == names.len() && row.iter().all(|x| x.is_finite()))
            ),
            Err(error) => assert!(error.is_bad_input(), "{error}"),
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_bytes_give_valid_rows_or_an_error(bytes in prop::collection::vec(any::<u8>(), 0..100)) {
        assert_valid_or_bad_input(&bytes);
    }

    #[test]
    fn so_does_anything_near_a_table(
        header in "(sep=[;,x\"]\n|#)?(x,gear,reward,next_x\n|x gear reward next_x\n|t,x,gear,reward\n|X_Value,x,gear,reward,Comment\n|x\n|)",
        body in "([012]|[012][,;]|[,;.\"' \t\r\n#%:(ex−é\u{feff}-]|1\\.234|0,1,2,0\n){0,20}",
    ) {
        assert_valid_or_bad_input((header + &body).as_bytes());
    }

    #[test]
    fn what_is_written_is_read_back_bit_for_bit(
        name in "\u{feff}?[=+@'\"#%,;|é-]{1,3}\u{feff}?( [a-z])?",
        rows in prop::collection::vec((any::<(u64, bool, bool)>(), [finite(), finite(), finite()], 0..3), 0..8),
    ) {
        let spaces = Spaces::new([Variable::unbounded(name)], ActionSpace::discrete("gear", 3));
        let mut bytes = LogWriter::new(Vec::new(), &spaces).unwrap().get_ref().clone();
        let mut writer = LogWriter::appending(&mut bytes, &spaces);
        let mut written = Vec::new();
        for ((episode, terminated, truncated), [x, reward, next], gear) in rows {
            let step = Step::new(reward).terminated(terminated).truncated(truncated);
            let values = [x, f64::from(gear), next];
            let transition = Transition::new(&values[..1], &values[1..2], step, &values[2..]);
            writer.write(episode, &transition).unwrap();
            written.push(format!("{:?} {transition:?}", Some(episode)));
        }
        prop_assert!(bytes.split(|&byte| byte == b',').all(|cell| cell.len() < 32));
        let mut streamed = Vec::new();
        crate::data::stream_log(file(&bytes).path(), &spaces, |episode, transition| {
            streamed.push(format!("{episode:?} {transition:?}"));
            Ok(())
        })
        .unwrap();
        prop_assert_eq!(&streamed, &written);
        let log = TransitionLog::read_as_written(file(&bytes), &spaces).unwrap();
        let read = log.iter().enumerate().map(|(row, transition)| format!("{:?} {transition:?}", log.episode(row)));
        prop_assert_eq!(read.collect::<Vec<_>>(), written);
        // An empty line at the end sends the file to the reader of all other logs.
        let [own, other] = [file(&bytes), file([&bytes[..], b"\n"].concat())].map(|file| {
            let log = TransitionLog::read_all([file.path(); 2], &spaces, None).unwrap();
            format!("{:?}", log.iter().collect::<Vec<_>>())
        });
        prop_assert_eq!(own, other);
    }
}

#[test]
fn a_transition_that_could_not_be_read_back_is_not_written() {
    let mut writer = LogWriter::appending(Vec::new(), &spaces());
    assert!(
        writer
            .write(
                1,
                &Transition::new(&[0.0], &[0.0], Step::new(f64::NAN), &[0.0])
            )
            .is_err()
    );
    assert!(
        writer
            .write(
                1,
                &Transition::new(&[0.0, 1.0], &[0.0], Step::new(0.0), &[0.0])
            )
            .is_err()
    );
    assert!(writer.get_ref().is_empty());
}

#[test]
fn a_million_rows_are_read() {
    // Each row has an ambiguous number that only the last row settles.
    let text = format!(
        "x;gear;reward;next_x\n{}0,5;0;0;0\n",
        "1;2;1,125;1\n".repeat(1_000_000)
    );
    let log = log(text).unwrap();
    assert_eq!(log.len(), 1_000_001);
    assert_eq!(
        log.iter()
            .map(|transition| transition.step.reward)
            .sum::<f64>(),
        1_125_000.0
    );
}
