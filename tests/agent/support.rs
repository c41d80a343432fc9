use gmkf::{ActionSpace, Config, Environment, Result, Rng, Run, Spaces, Step, Summary, Variable};

/// A preset with `key=value` overrides, separated by spaces.
pub(crate) fn config(preset: &str, overrides: &str) -> Config {
    let mut config = Config::load(preset).unwrap();
    for assignment in overrides.split_whitespace() {
        let (key, value) = assignment.split_once('=').unwrap();
        config.set(key, value).unwrap();
    }
    config
}

pub(crate) fn train(preset: &str, overrides: &str) -> Summary {
    Run::new(&config(preset, overrides))
        .unwrap()
        .train(|_| Ok(()))
        .unwrap()
}

pub(crate) fn error_of(summary: &Summary) -> f64 {
    summary.reference.as_ref().unwrap().max_relative_error
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

#[track_caller]
pub(crate) fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (one, other) in found.iter().zip(expected) {
        assert!(
            (one - other).abs() <= tolerance * (1.0 + other.abs()),
            "found {found:?}, expected {expected:?}"
        );
    }
}

#[track_caller]
pub(crate) fn assert_mentions(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in: {text}");
    }
}

/// An environment from a closure, which starts at the origin.
pub(crate) struct Scripted<F>(pub(crate) Spaces, pub(crate) F);

pub(crate) fn scripted<F: FnMut(&mut [f64], &[f64], &mut Rng) -> Step + Send>(
    spaces: Spaces,
    step: F,
) -> Scripted<F> {
    Scripted(spaces, step)
}

impl<F: FnMut(&mut [f64], &[f64], &mut Rng) -> Step + Send> Environment for Scripted<F> {
    fn spaces(&self) -> Spaces {
        self.0.clone()
    }

    fn reset(&mut self, state: &mut [f64], _: &mut Rng) -> Result<()> {
        state.fill(0.0);
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step> {
        Ok((self.1)(state, action, rng))
    }
}

pub(crate) fn table(states: usize, actions: usize) -> Spaces {
    Spaces::new(
        [Variable::discrete("s", states)],
        ActionSpace::discrete("a", actions),
    )
}

pub(crate) fn switches(count: usize) -> Spaces {
    Spaces::new(
        [],
        ActionSpace::binary((0..count).map(|index| format!("switch_{index}"))),
    )
}

pub(crate) fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
