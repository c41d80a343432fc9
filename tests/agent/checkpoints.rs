use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use gmkf::{
    Config, Environment, Error, GmkfAgent, Learner, Quadratic, Result, Rng, Run, Spaces, Step,
};
use gmkf_mass_spring_damper::MassSpringDamper;
use proptest::prelude::*;

use crate::support::{assert_close, assert_mentions, config};

fn finish(run: &mut Run) -> gmkf::Summary {
    run.train(|_| Ok(())).unwrap()
}

#[test]
fn seventeen_episodes_and_a_resume_equal_forty() {
    let sequential = "learning.schedule=sequential noise.reward_variance=0.01 prior.variance=1.0";
    let skewed = format!(
        "{sequential} prior.type=log-normal prior.log_variance=0.2 representation.size=200"
    );
    for kind in [
        "",
        "prior.type=auto features.bias=true learning.target=sarsa",
        "learning.half_life=30",
        "learning.memory=150",
        "representation.update=perturbed exploration.type=thompson",
        "representation.precision=f32 representation.update=perturbed exploration.type=ucb",
        "representation.type=pce exploration.type=thompson exploration.per_step=true",
        "exploration.type=greedy",
        "exploration.max_hold=5",
        "features.type=fourier features.order=2 features.low=[-5,-5] features.high=[5,5]",
        "learning.schedule=td learning.step_size=1e-6 learning.step_size_decay=0.9",
        "learning.schedule=sequential prior.type=auto learning.target=sarsa",
        "prior.type=uniform mean_map.type=polynomial covariance_map.type=affine-cholesky",
        &format!("{sequential} noise.drift=1e-4 noise.correlation=0.5 learning.target=sarsa"),
        &format!("{sequential} learning.max_per_realisation=true representation.size=100"),
        &format!(
            "{skewed} mean_map.type=polynomial covariance_map.type=variance covariance_map.guard=false"
        ),
        &format!("{skewed} covariance_map.type=affine-cholesky covariance_map.guard=false"),
        &format!("{skewed} mean_map.type=mlp covariance_map.type=mlp covariance_map.guard=false"),
        &format!(
            "{skewed} representation.type=pce mean_map.type=polynomial covariance_map.type=affine-cholesky"
        ),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let [whole, broken] = [("whole", 40), ("broken", 17)].map(|(name, episodes)| {
            let overrides = format!(
                "environment.process_noise=0.05 environment.max_steps=8 episodes={episodes} {kind}"
            );
            let mut run = Run::new(&config("msd", &overrides)).unwrap();
            run.store_in(folder.path().join(name)).unwrap();
            run.train(|_| Ok(()))
                .unwrap_or_else(|error| panic!("{kind}: {error}"));
            folder.path().join(name)
        });
        let mut run = Run::resume(&broken).unwrap();
        run.set("episodes", "40").unwrap();
        finish(&mut run);
        for file in [
            "summary.json",
            "episodes.csv",
            "config.toml",
            "checkpoint.cbor",
        ] {
            assert!(
                fs::read(whole.join(file)).unwrap() == fs::read(broken.join(file)).unwrap(),
                "{kind}: {file} differs"
            );
        }
    }
}

/// The oscillator as a costly simulator that counts its calls, and fails at one of them.
struct Flaky {
    plant: MassSpringDamper,
    calls: Arc<AtomicUsize>,
    failure: Option<(usize, fn() -> Error)>,
}

impl Flaky {
    fn boxed(calls: &Arc<AtomicUsize>, failure: Option<(usize, fn() -> Error)>) -> Box<Self> {
        Box::new(Self {
            plant: MassSpringDamper::default(),
            calls: calls.clone(),
            failure,
        })
    }
}

impl Environment for Flaky {
    fn spaces(&self) -> Spaces {
        self.plant.spaces().max_steps(10)
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        self.plant.reset(state, rng)
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step> {
        match (self.calls.fetch_add(1, Ordering::Relaxed) + 1, self.failure) {
            (call, Some((failing, error))) if call == failing => Err(error()),
            _ => self.plant.step(state, action, rng),
        }
    }

    fn is_costly(&self) -> bool {
        true
    }
}

#[test]
fn a_run_that_fails_or_is_killed_inside_an_episode_resumes_to_the_same_bits() {
    let config = config("paper-msd-sarsa", "episodes=6");
    let start = |folder: &std::path::Path, failure| {
        let mut run =
            Run::with_environment(&config, Flaky::boxed(&Arc::default(), failure)).unwrap();
        run.store_in(folder).unwrap();
        run
    };
    let whole = tempfile::tempdir().unwrap();
    let expected = finish(&mut start(whole.path(), None));
    for killed in [false, true] {
        let folder = tempfile::tempdir().unwrap();
        let (checkpoint, log) = (
            folder.path().join("checkpoint.cbor"),
            folder.path().join("transitions.csv"),
        );
        let mut run = start(
            folder.path(),
            Some((35, || Error::environment("out of licences"))),
        );
        let first_checkpoint = fs::read(&checkpoint).unwrap();
        assert_mentions(
            run.train(|_| Ok(())).unwrap_err(),
            &["episode 4, step 5: out of licences"],
        );
        drop(run);
        if killed {
            fs::write(&checkpoint, first_checkpoint).unwrap();
            fs::write(&log, fs::read_to_string(&log).unwrap() + "4,0.12").unwrap();
        }
        let (mut run, calls) = (Run::resume(folder.path()).unwrap(), Arc::default());
        run.connect(Flaky::boxed(&calls, None)).unwrap();
        assert_eq!(finish(&mut run), expected);
        assert_eq!(
            calls.load(Ordering::Relaxed),
            30,
            "only the unfinished episode is repeated"
        );
        assert_eq!(
            fs::read(log).unwrap(),
            fs::read(whole.path().join("transitions.csv")).unwrap()
        );
    }
}

#[test]
fn an_unfinished_or_abandoned_episode_can_end_where_it_stands() {
    let steps = |run: &Run| {
        run.history()
            .episodes()
            .iter()
            .map(|episode| episode.steps)
            .collect::<Vec<_>>()
    };
    let (config, calls) = (config("msd", "episodes=3"), Arc::default());
    let mut run = Run::with_environment(
        &config,
        Flaky::boxed(&calls, Some((14, || Error::Interrupted))),
    )
    .unwrap();
    run.train(|_| Ok(())).unwrap_err();
    run.cut_unfinished_episode();
    finish(&mut run);
    assert_eq!(
        (steps(&run), calls.load(Ordering::Relaxed)),
        (vec![10, 3, 10], 24)
    );

    let mut run = Run::with_environment(
        &config,
        Flaky::boxed(
            &Arc::default(),
            Some((14, || Error::Abandoned("crash".into()))),
        ),
    )
    .unwrap();
    finish(&mut run);
    assert_eq!(steps(&run), [10, 3, 10]);
}

#[test]
fn a_generic_agent_goes_on_from_its_file() {
    let agent = |gamma| {
        let spaces = MassSpringDamper::default().spaces();
        let learner = Learner::builder(spaces.clone(), Quadratic::new(&spaces).unwrap())
            .gamma(gamma)
            .build()
            .unwrap();
        GmkfAgent::new(MassSpringDamper::default(), learner).unwrap()
    };
    let folder = tempfile::tempdir().unwrap();
    let (mut first, mut second, path) = (agent(0.9), agent(0.9), folder.path().join("agent.cbor"));
    first.train(3).unwrap();
    first.save(&path).unwrap();
    second.load(&path).unwrap();
    first.evaluate(2, 0).unwrap();
    assert_eq!(first.train(4).unwrap(), second.train(4).unwrap());
    assert_eq!(first.learner().weights(), second.learner().weights());
    assert_mentions(
        agent(0.8).load(&path).unwrap_err(),
        &["agent.cbor", "other settings"],
    );
}

fn small_checkpoint() -> Vec<u8> {
    let mut run = Run::new(&config("msd", "episodes=1 environment.max_steps=10")).unwrap();
    finish(&mut run);
    run.to_bytes().unwrap()
}

#[test]
fn a_damaged_or_newer_checkpoint_is_named_as_such() {
    let bytes = small_checkpoint();
    let message = |bytes: &[u8]| Run::from_bytes(bytes).err().unwrap().to_string();
    for at in (0..bytes.len()).filter(|at| at % 37 == 0 || *at < 64) {
        assert_mentions(message(&bytes[..at]), &["truncated"]);
        let mut flipped = bytes.clone();
        flipped[at] ^= 0x10;
        assert!(
            ["corrupted", "newer"]
                .iter()
                .any(|word| message(&flipped).contains(word)),
            "{at}"
        );
    }
    let mut newer = bytes.clone();
    newer[bytes
        .windows(7)
        .position(|word| word == b"version")
        .unwrap()
        + 7] = 4;
    assert_mentions(message(&newer), &["version 4", "upgrade"]);
}

proptest! {
    #![proptest_config(crate::support::seeded(300))]

    #[test]
    fn arbitrary_bytes_are_no_checkpoint(keep in 0_usize..80, tail in prop::collection::vec(any::<u8>(), 0..200)) {
        let fixture = include_bytes!("../fixtures/format-1/replay.cbor");
        prop_assert!(Run::from_bytes(&[&fixture[..keep], &tail].concat()).is_err());
    }
}

#[test]
fn a_failed_write_keeps_the_previous_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let mut run = Run::new(&config("msd", "episodes=2")).unwrap();
    run.store_in(folder.path()).unwrap();
    let summary = finish(&mut run);
    fs::create_dir(folder.path().join(".checkpoint.cbor.tmp")).unwrap();
    run.set("episodes", "4").unwrap();
    assert_mentions(
        run.train(|_| Ok(())).unwrap_err(),
        &["cannot write", "checkpoint.cbor"],
    );
    assert_eq!(
        Run::open(folder.path()).unwrap().summary().unwrap(),
        summary
    );
}

#[test]
fn a_folder_has_one_writer_and_is_never_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let new_run = || Run::new(&config("msd", "")).unwrap();
    let mut first = new_run();
    first.store_in(folder.path()).unwrap();
    assert_mentions(Run::resume(folder.path()).err().unwrap(), &["in use"]);
    drop(first);
    assert_mentions(
        new_run().store_in(folder.path()).unwrap_err(),
        &["never overwritten"],
    );
    assert!(Run::resume(folder.path()).is_ok());
}

/// These files stand for what users have stored. They never change; a new format gets a folder of its own.
#[test]
fn files_of_format_1_open_whole_and_go_on() {
    let fixtures = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1");
    for name in ["replay", "perturbed", "chaos", "td"] {
        let file = |extension| fixtures.join(name).with_extension(extension);
        let stored: gmkf::Summary =
            serde_json::from_slice(&fs::read(file("json")).unwrap()).unwrap();
        let mut run = Run::open(file("cbor")).unwrap();
        let summary = run.summary().unwrap();
        assert_eq!(
            (summary.steps, &summary.weights.mean),
            (stored.steps, &stored.weights.mean),
            "{name}"
        );
        assert_close(
            &summary.weights.std.unwrap_or_default(),
            &stored.weights.std.unwrap_or_default(),
            1e-12,
        );
        assert_eq!(run.history().episodes().len(), 3);
        run.set("episodes", "5").unwrap();
        assert_eq!(finish(&mut run).episodes, 5);
        assert_eq!(
            Config::load(file("toml"))
                .unwrap()
                .build()
                .unwrap()
                .learner()
                .weight_names(),
            stored.weights.names
        );
    }
}
