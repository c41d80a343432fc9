//! Components chosen by name are the same as those composed in code.

use gmkf::{Config, Prior, Step, Transition};

use crate::support::{AnyFilter, LINEAR, Parts};

/// A problem with three weights, on x², x·a and a².
const PROBLEM: &str = r#"
    environment = { type = "logged", state = ["x"], action = { type = "continuous", names = ["a"] } }
    features = { type = "quadratic" }
    learning = { schedule = "sequential" }
"#;

fn assert_same(tables: &str, composed: &AnyFilter) {
    let agent = Config::from_toml(&format!("{PROBLEM}{tables}"))
        .unwrap()
        .build()
        .unwrap();
    let named = agent.learner().belief().unwrap();
    let seen = |filter: &AnyFilter| {
        let quantiles = filter
            .quantiles_along(&[1.0, 2.0, 3.0], &[0.1, 0.8])
            .unwrap();
        (
            filter.snapshot().unwrap(),
            filter.representation().is_perturbed(),
            quantiles,
        )
    };
    assert!(seen(named) == seen(composed), "{tables}");
}

#[test]
fn priors_by_name() {
    let terms = [(0, vec![1], 1.0), (1, vec![1, 1], 0.5), (2, vec![], 2.0)];
    for (table, prior) in [
        (
            r#"type = "gaussian", mean = [1, 2, 3]"#,
            Prior::gaussian([1.0, 2.0, 3.0], 1.0),
        ),
        (
            r#"type = "log-normal", log_mean = 1, log_variance = 0.25"#,
            Prior::log_normal(1.0, 0.25),
        ),
        (
            r#"type = "uniform", high = [1, 2, 3]"#,
            Prior::uniform(-1.0, [1.0, 2.0, 3.0]),
        ),
        (
            r#"type = "chaos", coefficients = [0, 0.9, 0.3]"#,
            Prior::chaos([0.0, 0.9, 0.3]),
        ),
        (
            r#"type = "chaos", coefficients = [[0, 0, 2]], terms = [
                { weight = 0, degrees = [1], coefficient = 1 }, { weight = 1, degrees = [1, 1], coefficient = 0.5 }]"#,
            Prior::chaos_terms(terms),
        ),
    ] {
        assert_same(&format!("prior = {{ {table} }}"), &LINEAR.build(3, &prior));
    }
}

#[test]
fn representations_by_name() {
    for (table, parts) in [
        (
            r#"type = "ensemble", size = 50"#,
            Parts { size: 50, ..LINEAR },
        ),
        (
            r#"type = "ensemble", update = "perturbed""#,
            Parts {
                representation: "perturbed",
                ..LINEAR
            },
        ),
        (
            r#"type = "ensemble", precision = "f32""#,
            Parts {
                representation: "f32",
                ..LINEAR
            },
        ),
        (
            r#"type = "pce", order = 3"#,
            Parts {
                representation: "pce",
                order: 3,
                ..LINEAR
            },
        ),
    ] {
        let tables = format!("prior = {{ type = \"log-normal\" }}\nrepresentation = {{ {table} }}");
        assert_same(&tables, &parts.build(3, &Prior::log_normal(0.0, 1.0)));
    }
}

#[test]
fn maps_by_name_give_the_same_update() {
    let all = [true, false].into_iter().flat_map(|guard| {
        Parts {
            guard,
            size: 300,
            ..LINEAR
        }
        .combinations()
    });
    for parts in all.filter(|parts| parts.representation == "square-root") {
        let table = |name: &str| {
            let guard = if parts.guard || ["linear", "none"].contains(&name) {
                ""
            } else {
                ", guard = false"
            };
            format!("{{ type = \"{name}\"{guard} }}")
        };
        let text = format!(
            "{PROBLEM}prior = {{ type = \"log-normal\" }}\nrepresentation = {{ type = \"ensemble\", size = 300 }}\n\
             noise = {{ reward_variance = 0.25 }}\nmean_map = {}\ncovariance_map = {}",
            table(parts.mean_map),
            table(parts.covariance_map)
        );
        let (_, mut learner) = Config::from_toml(&text)
            .unwrap()
            .build()
            .unwrap()
            .into_parts();
        learner
            .observe(&Transition::new(
                &[1.0],
                &[0.0],
                Step::new(-3.0).terminated(true),
                &[0.0],
            ))
            .unwrap();

        let mut composed = parts.build(3, &Prior::log_normal(0.0, 1.0));
        composed.update(&[-1.0, 0.0, 0.0], -3.0, 0.25).unwrap();
        let named = learner.belief().unwrap();
        assert_eq!(
            (named.mean(), named.covariance()),
            (composed.mean(), composed.covariance()),
            "{parts:?}"
        );
    }
}
