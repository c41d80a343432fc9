//! Expressions against arithmetic done by hand, and against trees that are evaluated as they are built.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::Expression;

const VARIABLES: [(&str, f64); 5] = [
    ("x", 3.0),
    ("e", -0.5),
    ("der(tank.h[1])", 2.0),
    ("a.b[1,2].der(c)", 7.0),
    ("Loss (W)", 1.25),
];

fn value(text: &str) -> f64 {
    let expression = Expression::parse("key", text).unwrap_or_else(|e| panic!("{text}: {e}"));
    let value_of = |name: &String| VARIABLES.iter().find(|known| known.0 == name).unwrap().1;
    expression.evaluate(&expression.names().iter().map(value_of).collect::<Vec<_>>())
}

fn refusal(text: &str) -> String {
    Expression::parse("key", text).unwrap_err().to_string()
}

#[test]
fn an_expression_means_what_it_does_on_paper() {
    for (text, expected) in [
        ("-x^2", -9.0),
        ("-x**2 + 1", -8.0),
        ("2^3^2", 512.0),
        ("2^-1*4", 2.0),
        ("8/2/2 - 1 - 1", 0.0),
        ("2e1 + 2*e + 1E-1*10 + .5", 20.5),
        ("der(tank.h[1]) × a.b[1,2].der(c) − `Loss (W)`", 12.75),
        ("max(1, x, 2) + min(e, 0) + abs (e) + sign(0)", 3.0),
        ("not x < 2 and x ≤ 3 or 0", 1.0),
        ("10*(x > 3) + (x == 3) + (x != 3)", 1.0),
        ("if(e > 0, sqrt(e), cos(pi()))", -1.0),
        ("log(exp(2)) + log10(1000)", 5.0),
    ] {
        assert_eq!(value(text), expected, "{text}");
    }
}

#[test]
fn what_is_undefined_stays_so() {
    for text in [
        "max(sqrt(e), 0)",
        "ln(e) > 0",
        "not ln(e)",
        "if(ln(e), 1, 2)",
        "ln(e)^0",
    ] {
        assert!(value(text).is_nan(), "{text}");
    }
    assert!(Expression::variable("x").evaluate(&[]).is_nan());
}

#[test]
fn a_mistake_is_shown_where_it_is() {
    for (text, message) in [
        ("", "at its end: expected a number"),
        ("2x", "at character 2, \"x\": expected an operator"),
        (
            "(Temperature 1 - 40)^2",
            "character 14, \"1 - 40)^2\": expected an operator or `)`; a name with spaces",
        ),
        (
            "é + sqr(x)",
            "character 5, \"sqr(x)\": there is no such function",
        ),
        ("sqr(x)", "did you mean `sqrt`?"),
        ("abs(1, 2)", "`abs` is 1, not 2"),
        ("max(1)", "`max` is 2 or more, not 1"),
        ("max(1,", "at its end"),
        ("0 < x < 1", "do not chain"),
        ("x % 2", "'%' is no operator"),
        ("`x", "not closed"),
        ("x[1", "not closed"),
        ("1.2.3", "no finite number"),
        ("1e999", "no finite number"),
        ("0,5*x", "at character 2"),
    ] {
        assert!(refusal(text).contains(message), "{}", refusal(text));
    }
}

#[test]
fn length_and_depth_are_limited() {
    assert_eq!(value(&["1"; 5000].join("+")), 5000.0);
    assert!(refusal(&["1"; 5001].join("+")).contains("limit of 10000 characters"));
    assert_eq!(
        value(&format!("{}x{}", "(".repeat(64), ")".repeat(64))),
        3.0
    );
    for nesting in ["(", "-", "2^", "abs(", "not "] {
        assert!(refusal(&(nesting.repeat(2000) + "x")).contains("limit of 64"));
    }
}

/// A text with no more parentheses than it needs, how tightly it binds, and its value.
type Tree = (String, u8, f64);

fn tree() -> impl Strategy<Value = Tree> {
    let leaf = prop_oneof![
        (0..40)
            .prop_map(|n| f64::from(n) / 8.0)
            .prop_map(|n| (n.to_string(), 9, n)),
        (0..4_usize).prop_map(|i| (VARIABLES[i].0.to_owned(), 9, VARIABLES[i].1)),
        Just(("`Loss (W)`".to_owned(), 9, 1.25)),
    ];
    leaf.prop_recursive(5, 40, 2, |inner| {
        (inner.clone(), inner, 0..7, " ?").prop_map(|(a, b, kind, gap)| {
            let within = |(text, own, _): &Tree, least: u8| {
                if *own < least {
                    format!("({text})")
                } else {
                    text.clone()
                }
            };
            let join = |left, symbol, right| {
                [within(&a, left), String::from(symbol), within(&b, right)].join(&gap)
            };
            match kind {
                0 => (join(1, "+", 2), 1, a.2 + b.2),
                1 => (join(1, "-", 2), 1, a.2 - b.2),
                2 => (join(2, "*", 3), 2, a.2 * b.2),
                3 => (join(2, "/", 3), 2, a.2 / b.2),
                4 if !(a.2 + b.2).is_nan() => (join(5, "^", 3), 4, a.2.powf(b.2)),
                5 => (format!("tanh({})", a.0), 9, a.2.tanh()),
                _ => (format!("-{}", within(&a, 3)), 3, -a.2),
            }
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_printed_tree_has_the_value_of_the_tree((text, _, expected) in tree()) {
        let found = value(&text);
        prop_assert!(found == expected || found.is_nan() && expected.is_nan(), "{text} = {found}");
    }

    #[test]
    fn any_text_is_a_whole_program_or_bad_input(
        text in "([-+*/^()<=!,.`\\[\\] é−\u{1b}]|[12ex]|der\\(|max\\(|if\\(|not |pi\\(\\)){0,12}",
    ) {
        match Expression::parse("key", &text) {
            Ok(expression) => {
                prop_assert!(expression.program().fits(expression.names().len()));
            }
            Err(error) => prop_assert!(error.is_bad_input() && !error.to_string().contains(char::is_control)),
        }
    }
}
