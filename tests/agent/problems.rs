//! Stated problems, from a builder, a config and a log, and the controller.

use gmkf::{
    ActionSpace, Config, Controller, Environment, FeatureMap, GmkfAgent, Kernel, Learner, Problem,
    Quadratic, Run, Schedule, Spaces, Step, Transition, TransitionLog, Variable,
};

use crate::support::{assert_close, assert_mentions, config, scripted, table};

const LOGGED: &str = r#"
[environment]
type = "logged"
state = ["level"]
action = { type = "continuous", names = ["flow"], low = 0, high = 10 }
minimize = "100*wanted + level - previous(level) + 10*previous(flow)"
exogenous = [{ name = "wanted", low = 4, high = 6 }]
safe_action = [1]
"#;

fn tank_spaces() -> Spaces {
    let flow = ActionSpace::continuous([Variable::bounded("flow", -1.0, 1.0)]);
    Spaces::new([Variable::unbounded("level")], flow).max_steps(12)
}

fn tank() -> impl Environment {
    scripted(tank_spaces(), |state, action, _| {
        state[0] = 0.5 * state[0] + action[0];
        Step::new(0.0)
    })
}

fn read(text: &str) -> gmkf::Result<TransitionLog> {
    let config = Config::from_toml(LOGGED)?;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log.csv");
    std::fs::write(&path, text).unwrap();
    let spaces = config.build_environment()?.spaces();
    TransitionLog::read_all([path], &spaces, config.objective().as_ref())
}

#[test]
fn a_log_needs_no_reward_and_no_set_point() {
    let log =
        read("episode,level,flow,wanted\n1,0,2,5\n1,3,4,6\n1,7,,6\n2,1,9,4\n2,2,,4\n").unwrap();
    let rewards: Vec<_> = log.iter().map(|row| row.step.reward).collect();
    assert_eq!(rewards, [-513.0, -624.0, -411.0]);

    let rows: String = (0..200).map(|row| format!("{row},2\n")).collect();
    let log = read(&format!("level,flow\n{rows}")).unwrap();
    assert_mentions(log.notes().concat(), &["no column `wanted`"]);
    let steps: Vec<_> = log.iter().collect();
    assert!(
        steps
            .windows(2)
            .all(|pair| pair[0].next_state == pair[1].state)
    );
    let changes = steps
        .iter()
        .filter(|step| step.state[1] != step.next_state[1]);
    assert!((3..=9).contains(&changes.count()));
    for step in &steps[1..] {
        assert!((4.0..6.0).contains(&step.state[1]));
        assert_close(&[step.step.reward], &[-100.0 * step.state[1] - 21.0], 1e-12);
    }
    let overflow = read("level,flow,wanted\n0,1,5\n1,1,1e307\n2,1,5\n").unwrap_err();
    assert_mentions(overflow, &["log.csv, row 3", "`minimize` must be finite"]);
}

#[test]
fn observe_takes_the_reward_from_the_objective_across_a_checkpoint() {
    let observe = |run: &mut Run, level: f64, flow: f64, ends: bool| {
        let step = Step::new(f64::NAN).truncated(ends);
        run.observe(&Transition::new(
            &[level, 5.0],
            &[flow],
            step,
            &[level + 1.0, 0.0],
        ))
        .unwrap();
    };
    let mut config = Config::from_toml(LOGGED).unwrap();
    config.set("features.type", "quadratic").unwrap();
    let mut run = Run::new(&config).unwrap();
    observe(&mut run, 0.0, 7.0, false);
    let mut run = Run::from_bytes(&run.to_bytes().unwrap()).unwrap();
    observe(&mut run, 1.0, 3.0, true);
    observe(&mut run, 0.0, 3.0, true);
    let episodes = run.history().episodes().iter();
    let returns: Vec<_> = episodes.map(|episode| episode.total_reward).collect();
    assert_eq!(returns, [-511.0 - 571.0, -511.0]);
}

#[test]
fn a_config_is_refused_at_the_line_of_its_mistake() {
    for (line, expected) in [
        ("constraints = ['y <= 1']", "`y` is no state"),
        ("constraints = ['x <= 1', 'x >= 2']", "no value of `x`"),
        ("minimize = 'x - wanted'", "`wanted` is no state"),
        (
            "exogenous = [{ name = 'r', low = 1 }]",
            "`name`, `low` and `high`",
        ),
        ("safe_action = [1, 2]", "one for each action"),
        ("history = 40", "at most 32"),
        ("histroy = 4", "did you mean `history`?"),
        (
            "constraints = ['x <= 1']\n[learning]\nschedule = 'replay'",
            "only `planning`",
        ),
    ] {
        let text = format!("[environment]\ntype = 'mass-spring-damper'\n{line}");
        let error = Config::from_toml(&text).unwrap().build().err().unwrap();
        assert_mentions(error, &["line 3", expected]);
    }
    let cells = Problem::new().constraints(["s <= 2"]);
    let cells = cells.apply_to_spaces(&table(4, 2)).unwrap();
    let error = Config::default().build_learner(&cells).err().unwrap();
    assert_mentions(error, &["real-valued states"]);
}

mod with_own_key {
    use gmkf::{Environment, Result};

    /// It has a `history` of its own.
    #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
    pub(super) struct Archive {
        /// What is kept.
        history: String,
    }

    fn build(archive: &Archive) -> Result<impl Environment + use<>> {
        gmkf::require(
            archive.history == "long",
            "history",
            "`long`",
            &archive.history,
        )?;
        Ok(super::tank())
    }

    gmkf::register_environment!("archive", Archive, build);
}

#[test]
fn a_plugin_keeps_its_own_key_and_gets_the_others() {
    let text = "[environment]\ntype = 'archive'\nhistory = 'long'\nmaximise = 'level'";
    let config = Config::from_toml(text).unwrap();
    let mut environment = config.build_environment().unwrap();
    let step = environment.step(&mut [4.0], &[1.0], &mut gmkf::Rng::new(0));
    assert_eq!(step.unwrap().reward, 3.0);
    let commented = config.to_commented_toml().unwrap();
    assert_eq!(commented.matches("history =").count(), 1);
    assert_mentions(commented, &["maximize = \"level\"", "# safe_action ="]);
}

#[test]
fn a_stored_run_poses_its_problem_to_the_bare_system_again() {
    let text = "episodes = 3\nfeatures.type = 'quadratic'\n[environment]\n\
                minimize = '(level - r)^2 + previous(flow)^2'\nexogenous = [{ name = 'r', low = 0, high = 1 }]";
    let start = |episodes| {
        let mut run =
            Run::with_environment(&Config::from_toml(text).unwrap(), Box::new(tank())).unwrap();
        run.set("episodes", episodes).unwrap();
        run.train(|_| Ok(())).unwrap();
        run
    };
    let mut run = Run::from_bytes(&start("1").to_bytes().unwrap()).unwrap();
    assert_eq!(
        run.config().build().unwrap().learner().spaces(),
        run.learner().spaces()
    );
    run.connect(Box::new(tank())).unwrap();
    run.set("episodes", "3").unwrap();
    assert_eq!(
        run.train(|_| Ok(())).unwrap(),
        start("3").summary().unwrap()
    );
}

#[test]
fn a_run_goes_on_with_a_changed_objective() {
    let mut run = Run::new(&config("msd", "episodes=1 environment.maximize='1'")).unwrap();
    run.train(|_| Ok(())).unwrap();
    run.set("environment.maximize", "'2'").unwrap();
    let evaluation = run.evaluate(1, 0).unwrap();
    assert_eq!(evaluation.mean_return, 2.0 * evaluation.mean_steps);
    run.set("episodes", "2").unwrap();
    run.train(|_| Ok(())).unwrap();
    let run = Run::from_bytes(&run.to_bytes().unwrap()).unwrap();
    let last = run.history().episodes()[1];
    assert_eq!(last.total_reward, 2.0 * last.steps as f64);
}

/// The clock goes from 1 to 12 whatever is done.
#[test]
fn each_constraint_is_counted_in_learning_and_in_evaluation() {
    let clock = scripted(tank_spaces(), |state, _, _| {
        state[0] += 1.0;
        Step::new(0.0)
    });
    let problem = Problem::new()
        .minimize("flow^2")
        .constraints(["0 <= level <= 9.5"]);
    let clock = problem.apply(clock).unwrap();
    let learner = Learner::builder(clock.spaces(), Kernel::new(&clock.spaces()).unwrap());
    let mut agent = GmkfAgent::new(clock, learner.threads(1).build().unwrap()).unwrap();
    agent.train(1).unwrap();
    assert_eq!(agent.evaluate(2, 0).unwrap().share_beyond, Some(0.25));
    let figures = |excess: gmkf::Excess| (excess.steps, excess.steps_beyond, excess.worst);
    let [low, high] = &agent.constraints()[..] else {
        panic!()
    };
    assert_eq!(
        (&*low.constraint, figures(low.learning)),
        ("0 <= level", (12, 0, 0.0))
    );
    assert_eq!(figures(high.learning), (12, 3, 2.5));
    assert_eq!(high.evaluation.map(figures), Some((24, 6, 2.5)));
    agent.train(1).unwrap();
    assert_eq!(agent.constraints()[1].evaluation, None);
}

#[test]
fn a_controller_outlives_its_learner_and_holds_a_missing_reading() {
    let mut run = Run::new(&config("msd", "episodes=10")).unwrap();
    run.train(|_| Ok(())).unwrap();
    let expected = run.learner().greedy_action(&[1.0, 0.5]).unwrap();
    let mut controller: Controller = run.learner().controller().unwrap();
    drop(run);
    let gap = [f64::NAN, 0.5];
    assert_mentions(controller.act(&gap).unwrap_err(), &["`x`", "first step"]);
    controller.act(&[1.0, 0.0]).unwrap();
    let mut copy = controller.clone();
    for _ in 0..10 {
        assert_eq!(controller.act(&gap).unwrap(), expected);
    }
    assert_mentions(controller.act(&gap).unwrap_err(), &["more than 10"]);
    assert_mentions(copy.act(&[2.0, f64::INFINITY]).unwrap_err(), &["`v`"]);
    assert_mentions(copy.act(&[2.0]).unwrap_err(), &["expected 2 numbers"]);
    let elsewhere = std::thread::spawn(move || copy.act(&gap).unwrap().to_vec());
    assert_eq!(elsewhere.join().unwrap(), expected);
    controller.act(&[1.0, 0.0]).unwrap();
    controller.reset();
    assert!(controller.act(&gap).is_err());
}

#[test]
fn a_controller_of_counts_takes_the_better_way() {
    let corridor = scripted(table(3, 2).max_steps(6), |state, action, _| {
        let is_right = action[0] == state[0] % 2.0;
        state[0] = (state[0] + 1.0) % 3.0;
        Step::new(f64::from(is_right))
    });
    let config = Config::from_toml("episodes = 30\nlearning.schedule = 'planning'").unwrap();
    let mut run = Run::with_environment(&config, Box::new(corridor)).unwrap();
    run.train(|_| Ok(())).unwrap();
    let mut controller = run.controller().unwrap();
    let actions = [0.0, 1.0, 2.0].map(|cell| controller.act(&[cell]).unwrap()[0]);
    assert_eq!(actions, [0.0, 1.0, 0.0]);
}

#[test]
fn what_can_have_no_controller_says_so() {
    struct Own;

    impl FeatureMap for Own {
        fn names(&self) -> Vec<String> {
            vec!["flow".into()]
        }

        fn evaluate(&self, _: &[f64], action: &[f64], features: &mut [f64]) {
            features[0] = action[0];
        }
    }

    let own = Learner::builder(tank_spaces(), Own).schedule(Schedule::Replay);
    assert_mentions(
        own.build().unwrap().controller().unwrap_err(),
        &["`greedy_action`"],
    );
    let design = Spaces::new([], tank_spaces().actions().clone());
    let design = Learner::builder(design.clone(), Quadratic::new(&design).unwrap());
    assert_mentions(
        design.build().unwrap().controller().unwrap_err(),
        &["`suggest`"],
    );
}
