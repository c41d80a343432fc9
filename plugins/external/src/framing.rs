//! Picks the replies out of whatever a program prints.

use std::borrow::Cow;
use std::io::{BufRead, Read};

use serde_json::{Map, Value};

use crate::tail::{Tail, excerpt};

/// The key that makes a JSON object a reply.
pub(crate) const REPLY_KEY: &str = "reply_to";
const QUOTED_REPLY_KEY: &str = "\"reply_to\"";
/// The key of a reply that may hold anything.
pub(crate) const IGNORED_KEY: &str = "info";
const QUOTED_IGNORED_KEY: &str = "\"info\"";
/// The length of the longest reply.
const MAX_REPLY_BYTES: usize = 1 << 20;
/// How many things on a reply's line may start like a JSON object and be none. Each costs a pass over the line.
const MAX_FALSE_STARTS: usize = 64;

/// A reply, or what is wrong with it.
pub(crate) type Frame = Result<Map<String, Value>, String>;

/// Reads on to the next line with a reply, in bounded memory. What is printed meanwhile goes to `stray`.
pub(crate) fn next_reply(output: &mut impl BufRead, stray: &Tail) -> Option<Frame> {
    let mut line = Vec::new();
    loop {
        // Only what has arrived, so that `stray` also shows a line that is never ended.
        let arrived = match output.fill_buf() {
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => continue,
            arrived => arrived.map_or(0, <[u8]>::len),
        };
        let count = output
            .take(arrived as u64)
            .read_until(b'\n', &mut line)
            .unwrap_or(0);
        stray.push(&line[line.len() - count..]);
        if count == 0 || line.ends_with(b"\n") {
            let frame = reply_in(&String::from_utf8_lossy(&line));
            if frame.is_some() {
                stray.clear();
            }
            if frame.is_some() || count == 0 {
                return frame;
            }
            line.clear();
        } else if line.len() > 2 * MAX_REPLY_BYTES {
            // A progress bar can print without end on one line, and a reply may yet follow it.
            let excess = line.len() - MAX_REPLY_BYTES;
            if String::from_utf8_lossy(&line[..excess + QUOTED_REPLY_KEY.len()])
                .contains(QUOTED_REPLY_KEY)
            {
                stray.clear();
                return Some(Err(overlong()));
            }
            line.drain(..excess);
        }
    }
}

fn overlong() -> String {
    format!("its reply is longer than the limit of {MAX_REPLY_BYTES} bytes")
}

/// The reply on a line, whatever stands around it. The reply key outside any valid object is a broken reply.
fn reply_in(line: &str) -> Option<Frame> {
    let mut key = line.find(QUOTED_REPLY_KEY)?;
    let (mut position, mut false_starts) = (0, 0);
    let mut fault = None;
    while let Some(offset) = line[position..key]
        .find('{')
        .filter(|_| false_starts < MAX_FALSE_STARTS)
    {
        let start = position + offset;
        position = start + 1;
        if !line[position..].trim_start().starts_with('"') {
            continue;
        }
        let (json, length) = object_at(&line[start..]);
        match serde_json::from_str::<Map<String, Value>>(&json) {
            Ok(object) if object.contains_key(REPLY_KEY) => {
                return Some(if length > MAX_REPLY_BYTES {
                    Err(overlong())
                } else {
                    Ok(object)
                });
            }
            Ok(_) => {
                position = start + length;
                if position > key {
                    key = position + line[position..].find(QUOTED_REPLY_KEY)?;
                }
            }
            Err(error) => {
                false_starts += 1;
                fault.get_or_insert_with(|| {
                    format!("({error}): {}", excerpt(line[start..].trim_end()))
                });
            }
        }
    }
    Some(Err(match fault {
        None if line.len() > MAX_REPLY_BYTES => overlong(),
        None => format!(
            "its reply is not a JSON object on one line: {}",
            excerpt(line.trim())
        ),
        Some(fault) => format!("its reply is not valid JSON {fault}"),
    }))
}

/// The text up to the brace that closes the first, and its length. What `info` holds is left out, so that no limit
/// of the parser applies to it.
fn object_at(text: &str) -> (String, usize) {
    let mut json = String::new();
    let mut position = 0;
    let mut depth = 0;
    let mut last_token = "";
    while position < text.len() && (position == 0 || depth > 0) {
        let token = first_token(&text[position..]);
        position += token.len();
        depth += i32::from(token == "{") - i32::from(token == "}");
        json.push_str(&legal(token));
        if depth == 1 && token == ":" && last_token == QUOTED_IGNORED_KEY {
            json.push_str("null");
            position += value_length(&text[position..]);
        }
        if !token.trim().is_empty() {
            last_token = token;
        }
    }
    (json, position)
}

/// The length of a member's value: the text up to the first comma or closing bracket outside its own brackets.
fn value_length(text: &str) -> usize {
    let mut position = 0;
    let mut depth = 0;
    while position < text.len() {
        let token = first_token(&text[position..]);
        match token {
            "," | "}" | "]" if depth == 0 => break,
            "{" | "[" => depth += 1,
            "}" | "]" => depth -= 1,
            _ => {}
        }
        position += token.len();
    }
    position
}

/// A token as the parser takes it. Python and C print `NaN`, `-Infinity` and numbers too large for an `f64`, which are
/// put in quotes. Python escapes a byte of a file's name as half a surrogate pair, which is kept as that text.
fn legal(token: &str) -> Cow<'_, str> {
    if token.parse().is_ok_and(|number: f64| !number.is_finite()) {
        format!("\"{token}\"").into()
    } else if token.contains("\\u") && serde_json::from_str::<String>(token).is_err() {
        let parts: Vec<_> = token
            .split("\\\\")
            .map(|part| part.replace("\\u", "\\\\u"))
            .collect();
        parts.join("\\\\").into()
    } else {
        token.into()
    }
}

/// A string with its quotes, a word or number, or else one character.
fn first_token(text: &str) -> &str {
    let end = if text.starts_with('"') {
        let mut is_escaped = true;
        let closing = text.bytes().position(|byte| {
            let closes = byte == b'"' && !is_escaped;
            is_escaped = byte == b'\\' && !is_escaped;
            closes
        });
        closing.map(|index| index + 1)
    } else {
        text.find(|c: char| !c.is_ascii_alphanumeric() && !"+-.".contains(c))
    };
    &text[..text.ceil_char_boundary(end.unwrap_or(text.len()).max(1))]
}

#[cfg(test)]
mod tests {
    use std::io::BufReader;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::json;

    use super::*;
    use crate::protocol;

    const REPLY: &str = r#"{"info": {"a": "}\" nan, \\"}, "reply_to": 2, "state": [0.1]}"#;

    fn reply() -> Frame {
        Ok(serde_json::from_str(r#"{"info": null, "reply_to": 2, "state": [0.1]}"#).unwrap())
    }

    fn replies(output: impl AsRef<[u8]>) -> Vec<Frame> {
        let mut output = BufReader::new(output.as_ref());
        std::iter::from_fn(|| next_reply(&mut output, &Tail::default())).collect()
    }

    #[test]
    fn a_reply_is_found_among_other_text() {
        let flood = "{.".repeat(3 * MAX_REPLY_BYTES / 2);
        let objects = r#"{"t": 1}"#.repeat(1000);
        let before = [
            "",
            "50% {",
            "{\"a\": \"",
            "{\"a\": ",
            "{\"log\": {\"reply_to\": 1}}\n",
            &flood,
            &objects,
        ];
        for (before, after) in before
            .iter()
            .zip(["", "\r\n", " done\n{}", "\n"].iter().cycle())
        {
            assert_eq!(replies(format!("{before}{REPLY}{after}")), [reply()]);
        }
    }

    #[test]
    fn non_finite_numbers_survive_as_text() {
        let reply = replies(r#"{"reply_to": 1, "x": [NaN, -Infinity, inf, 1e5, true]}"#)
            .remove(0)
            .unwrap();
        assert_eq!(reply["x"], json!(["NaN", "-Infinity", "inf", 1e5, true]));
    }

    #[test]
    fn info_may_hold_anything() {
        let deep = "[".repeat(1000) + &"]".repeat(1000);
        let huge = "9".repeat(400);
        for info in [r#""\udce9""#, &huge, &deep, r#"{"info": [1e999, "],"]}"#] {
            let first = format!(r#"{{"info" : {info}, "reply_to": 2, "state": [0.1]}}"#);
            let last = format!(r#"{{"reply_to": 2, "state": [0.1], "info":{info}}}"#);
            assert_eq!(replies(format!("{first}\n{last}")), [reply(), reply()]);
        }
    }

    #[test]
    fn an_error_that_names_an_odd_file_is_read() {
        let found = replies(r#"{"reply_to": 1, "error": "no C:\\users\\M\udcfcller"}"#).remove(0);
        assert_eq!(found.unwrap()["error"], r"no C:\users\M\udcfcller");
    }

    #[test]
    fn a_broken_or_overlong_reply_is_a_fault() {
        let fault = |output: String| replies(output).remove(0).unwrap_err();
        assert!(fault(REPLY.replace("0.1]", "0.1,]")).contains("not valid JSON (trailing comma"));
        assert!(fault(REPLY.replace(", \"reply_to", ",\n\"reply_to")).contains("on one line"));
        for size in [MAX_REPLY_BYTES, 3 * MAX_REPLY_BYTES] {
            assert_eq!(fault(REPLY.replace("0.1", &" ".repeat(size))), overlong());
            assert_eq!(fault(REPLY.replace("nan", &" ".repeat(size))), overlong());
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn other_bytes_never_hide_a_reply(noise in prop::collection::vec(any::<u8>(), 0..200)) {
            let found = replies([&noise, REPLY.as_bytes(), b"\n", &noise].concat());
            prop_assert_eq!(found, [reply()]);
        }

        #[test]
        fn a_damaged_reply_is_refused_or_valid(
            damage in prop::collection::vec(prop_oneof![any::<u8>(), prop::sample::select(&b"{}[]\",:\\-e09"[..])], 0..4),
            place in 0..130usize,
            length in 0..4usize,
        ) {
            let description = r#"{"reply_to":1,"protocol":1,"state":[{"name":"x","low":0,"high":Infinity}],"action":{"type":"discrete","name":"a","n":2},"max_steps":9}"#;
            let step = r#"{"reply_to":1,"state":[1.5e300],"reward":-1,"terminated":false}"#;
            for intact in [description, step] {
                let mut bytes = intact.as_bytes().to_vec();
                let place = place % (bytes.len() - length);
                bytes.splice(place..place + length, damage.iter().copied());
                for mut reply in replies(bytes).into_iter().flatten() {
                    reply.remove(REPLY_KEY);
                    if let Ok(spaces) = protocol::described(reply.clone()) {
                        prop_assert!(spaces.validate().is_ok());
                    }
                    if let Ok((state, step)) = protocol::stepped(reply, &[gmkf::Variable::unbounded("x")]) {
                        prop_assert!(state.len() == 1 && state[0].is_finite() && step.reward.is_finite());
                    }
                }
            }
        }
    }
}
