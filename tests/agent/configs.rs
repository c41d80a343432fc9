use gmkf::{
    Config, Ensemble, Environment, Exploration, GmkfAgent, Learner, Prior, Quadratic, Schedule,
    Target, registry,
};
use gmkf_mass_spring_damper::MassSpringDamper;
use proptest::prelude::*;

use crate::support::{assert_mentions, config, error_of};

const PLANT: &str = "[environment]\ntype = \"mass-spring-damper\"\n";

fn refusal(config: gmkf::Result<Config>) -> String {
    let error = config
        .and_then(|config| config.build())
        .err()
        .expect("the config should be refused");
    assert!(error.is_bad_input(), "{error}");
    error.to_string()
}

#[test]
fn a_composed_agent_and_its_config_twin_give_the_same_bits() {
    let plant = MassSpringDamper::default;
    let builder = || {
        Learner::builder(plant().spaces(), Quadratic::new(&plant().spaces()).unwrap())
            .seed(9)
            .gamma(0.95)
    };
    let replay = builder()
        .prior(Prior::gaussian(0.0, 1e4))
        .reward_variance(1e-8);
    let sarsa = builder()
        .prior(Prior::gaussian(0.0, 1.0))
        .representation(Ensemble::new(100).perturbed())
        .target(Target::Sarsa)
        .schedule(Schedule::Sequential)
        .reward_variance(0.01)
        .next_value_variance(0.001)
        .exploration(Exploration::epsilon_greedy(1.0, 0.99, 0.001));
    let defaults = Config::from_toml(&format!(
        "seed = 9\ngamma = 0.95\n{PLANT}[features]\ntype = \"quadratic\""
    ))
    .unwrap();
    for (builder, config) in [
        (replay, config("msd", "seed=9")),
        (sarsa, config("paper-msd-sarsa", "seed=9")),
        (builder(), defaults),
    ] {
        let mut composed = GmkfAgent::new(plant(), builder.build().unwrap()).unwrap();
        let mut named = config.build().unwrap();
        assert_eq!(composed.train(12).unwrap(), named.train(12).unwrap());
        assert_eq!(composed.learner().weights(), named.learner().weights());
        assert_eq!(
            composed.learner().belief().unwrap().covariance(),
            named.learner().belief().unwrap().covariance()
        );
    }
}

#[test]
fn json_and_toml_resolve_alike_whatever_the_order_of_keys() {
    let json = Config::from_json(
        r#"{"environment": {"stiffness": 2, "type": "mass-spring-damper"}, "gamma": 0.9, "seed": 3.0}"#,
    )
    .unwrap();
    let toml =
        Config::from_toml(&format!("seed = 3\ngamma = 0.9\n{PLANT}stiffness = 2.0")).unwrap();
    assert_eq!(
        json.resolve().unwrap().to_toml(),
        toml.resolve().unwrap().to_toml()
    );
}

#[test]
fn every_preset_survives_being_resolved_and_commented() {
    for preset in registry::presets().unwrap() {
        let config = Config::load(preset.name()).unwrap();
        let resolved = config.resolve().unwrap().to_toml();
        for text in [resolved.clone(), config.to_commented_toml().unwrap()] {
            assert_eq!(
                Config::from_toml(&text)
                    .unwrap()
                    .resolve()
                    .unwrap()
                    .to_toml(),
                resolved
            );
        }
        assert!(!preset.description().is_empty());
    }
}

#[test]
fn every_component_is_documented_and_builds_with_its_defaults() {
    for component in registry::components().unwrap() {
        let (section, name) = (component.kind().section(), component.name());
        assert!(!component.description().is_empty(), "{name}");
        assert!(
            component
                .parameters()
                .iter()
                .all(|parameter| !parameter.description.is_empty()),
            "{name}"
        );
        if section != "environment" {
            let logged = "[environment]\ntype = 'logged'\nstate = [{ name = 'x', low = 0, high = 1 }]\naction = { type = 'discrete', n = 2 }";
            let design =
                "[environment]\ntype = 'logged'\naction = { type = 'binary', names = ['on'] }";
            let logged = if name == "expected-improvement" {
                design
            } else {
                logged
            };
            let config =
                Config::from_toml(&format!("{logged}\n[{section}]\ntype = '{name}'")).unwrap();
            config
                .build()
                .unwrap_or_else(|error| panic!("{name}: {error}"));
        }
    }
}

#[test]
fn the_environment_alone_is_enough() {
    let summary = gmkf::Run::new(&Config::from_toml(PLANT).unwrap())
        .unwrap()
        .train(|_| Ok(()))
        .unwrap();
    assert!(
        error_of(&summary) < 1e-3 && summary.warnings.is_empty(),
        "{summary:?}"
    );
}

#[test]
fn a_mistake_is_shown_with_its_line_key_and_cure() {
    let cases: [(&str, &[&str]); 12] = [
        (
            "stifness = 2",
            &[
                "line 3",
                "environment.stifness",
                "`damping`",
                "did you mean `stiffness`?",
            ],
        ),
        (
            "dt = \"fast\"",
            &["line 3", "environment.dt", "expected a number"],
        ),
        ("\ndt = -1", &["line 4", "environment.dt", "-1"]),
        ("[featurs]", &["line 3", "did you mean `features`?"]),
        (
            "[features]\nbias = true\ntype = \"quadratik\"",
            &["line 5", "`fourier`", "did you mean `quadratic`?", "as _"],
        ),
        (
            "[features]\nbias = 1\ntype = \"quadratic\"",
            &["line 4", "features.bias", "true or false"],
        ),
        (
            "[features]\ntype = \"rbf\"",
            &["line 3", "`x`, `v`", "features.low"],
        ),
        (
            "[learning]\ntarget = \"qlearning\"",
            &["line 4", "`sarsa`", "did you mean `q-learning`?"],
        ),
        (
            "[prior]\nmean = [1, 2]",
            &["line 4", "prior.mean", "10", "2"],
        ),
        (
            "[noise]\nreward_variance = nan",
            &["line 4", "noise.reward_variance", "NaN"],
        ),
        ("[noise]\ndrift = 0.1", &["line 4", "half_life"]),
        ("dt = = 1", &["line 3", "dt = = 1"]),
    ];
    for (rest, parts) in cases {
        assert_mentions(refusal(Config::from_toml(&format!("{PLANT}{rest}"))), parts);
    }
    let json = "{\n\"environment\": {\n\"type\": \"mass-spring-damper\",\n\"dampng\": 1\n}\n}";
    assert_mentions(
        refusal(Config::from_json(json)),
        &["line 4", "did you mean `damping`?"],
    );
    assert_mentions(
        refusal(Config::from_toml("")),
        &["environment.type", "missing", "mass-spring-damper"],
    );
    assert_mentions(
        refusal(Ok(config("msd", "gamma=1.5"))),
        &["override gamma=1.5", "0 to 1"],
    );
    assert_mentions(
        refusal(Ok(config("msd", "featurs.bias=true"))),
        &["override featurs.bias", "`features`?"],
    );
    assert_mentions(refusal(Config::load("mds")), &["did you mean `msd`?"]);
}

#[test]
fn setting_a_type_resets_its_table() {
    let config = config("msd", "representation.type=pce prior.mean=[1,2,3,4,5,6]");
    assert_eq!(config.get("representation.size"), None);
    assert_eq!(
        config.build().unwrap().learner().weights(),
        [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]
    );
}

#[test]
fn a_config_saved_on_windows_reads_like_a_clean_one() {
    let (folder, text) = (
        tempfile::tempdir().unwrap(),
        format!("\u{feff}# Größe\n{PLANT}").replace('\n', "\r\n"),
    );
    for bytes in [
        text.clone().into_bytes(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        let path = folder.path().join("config.toml");
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(
            Config::load(&path).unwrap().to_toml(),
            Config::from_toml(PLANT).unwrap().to_toml()
        );
    }
}

proptest! {
    #![proptest_config(crate::support::seeded(300))]

    #[test]
    fn arbitrary_bytes_are_refused_without_a_panic(bytes in prop::collection::vec(any::<u8>(), 0..200)) {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        prop_assert!(Config::load(&file).and_then(|config| config.build()).is_err());
    }
}

#[test]
fn any_extreme_value_of_any_key_is_refused_or_gives_finite_weights() {
    let components = registry::components().unwrap();
    let typed = components
        .iter()
        .filter(|component| component.name() != "logged")
        .map(|component| {
            let section = component.kind().section();
            (
                format!("{section}.type={} {section}.", component.name()),
                component.parameters(),
            )
        });
    let plain = [
        ("general", ""),
        ("learning", "learning."),
        ("noise", "noise."),
        ("noise", "learning.schedule=sequential noise."),
    ];
    for (prefix, parameters) in typed.chain(
        plain.map(|(name, prefix)| (prefix.to_owned(), Config::parameters_of(name).unwrap())),
    ) {
        for parameter in parameters {
            for value in [
                "0",
                "-1",
                "1e300",
                "1e-300",
                "nan",
                "inf",
                "9223372036854775807",
                "[]",
                "[1,1]",
                "{}",
                "word",
                "true",
            ] {
                let overrides = format!("{prefix}{}={value}", parameter.name);
                let Ok(agent) = config("msd", &overrides)
                    .build()
                    .and_then(|agent| agent.max_steps(10))
                else {
                    continue;
                };
                let mut agent = agent;
                let _ = agent.train(2);
                assert!(
                    agent
                        .learner()
                        .weights()
                        .iter()
                        .all(|weight| weight.is_finite()),
                    "{overrides}"
                );
            }
        }
    }
}
