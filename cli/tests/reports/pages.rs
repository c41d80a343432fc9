//! The page of a run.

use gmkf::{
    ActionSpace, Config, Environment, Exhibits, Picture, Result, Rng, Run, Spaces, Step,
    Transition, Variable,
};
use gmkf_cli::__private::write_report;

use crate::{Desk, assert_has, assert_lacks};

/// Runs a command that writes the folder `out`, and gives its page.
fn page(desk: &Desk, line: &str) -> String {
    let _ = std::fs::remove_dir_all(desk.path("out"));
    assert_lacks(
        &desk.expect(0, &format!("{line} --out out")).1,
        &["not the report"],
    );
    sound(desk.read("out/report.html"))
}

#[track_caller]
fn sound(page: String) -> String {
    assert!(page.len() < 2_000_000, "{} bytes", page.len());
    assert_lacks(&page, &["NaN", "<script", "http:", "https:", "src="]);
    page
}

fn page_of(run: &mut Run) -> String {
    sound(std::fs::read_to_string(write_report(run, &Desk::new().path("out")).unwrap()).unwrap())
}

#[test]
fn the_policy_is_greyed_out_far_from_the_states_seen() {
    let folder = tempfile::tempdir().unwrap();
    let mut run = gmkf::Run::new(&gmkf::Config::load("reactor").unwrap()).unwrap();
    run.set("episodes", "3").unwrap();
    run.train(|_| Ok(())).unwrap();
    let page = std::fs::read_to_string(write_report(&mut run, folder.path()).unwrap()).unwrap();
    let policy = page
        .split("<figure")
        .find(|figure| figure.contains("Policy: greedy coolant"))
        .unwrap();
    assert!(policy.contains("far from the states seen") && policy.contains("#BCBFC2"));
}

#[test]
fn a_run_shows_its_outcome_and_every_plot_that_applies() {
    let desk = Desk::new();
    let msd = page(&desk, "run msd");
    let figures = [
        "Return per episode",
        "Error against",
        "Variance of",
        "Policy: greedy force",
        "Uncertainty of",
        "Correlation",
    ];
    assert_has(&msd, &figures);
    assert_has(
        &msd,
        &[
            "for 6 of the 6 weights",
            "9.3798291",
            "95% band",
            "episode 10",
            "reward_variance = ",
        ],
    );

    std::fs::remove_file(desk.path("out/report.html")).unwrap();
    desk.expect(0, "report out");
    assert!(
        desk.read("out/report.html") == msd,
        "the page is drawn differently from the checkpoint"
    );
}

#[test]
fn each_kind_of_run_gets_the_figures_that_suit_it() {
    let desk = Desk::new();
    let cases: [(&str, &[&str], &[&str]); 7] = [
        (
            "run paper-msd-td --episodes 30",
            &["no error bars", "Weight of -x^2"],
            &["95%", "Correlation", "Policy:"],
        ),
        (
            "run boyan --episodes 5",
            &["state value V", "95% interval"],
            &["Policy:"],
        ),
        (
            "run cavity --episodes 15",
            &[
                "Uniform wall: flow",
                "Greedy design: temperature",
                "Best reward",
            ],
            &["Policy:"],
        ),
        (
            "run cart-pole --episodes 2",
            &["A slice", "angle = ", "position = ", "All weights"],
            &["Error against"],
        ),
        (
            "run msd --episodes 0",
            &["Nothing has been learned", "prior"],
            &["Return per episode"],
        ),
        (
            "run msd --set representation.size=3 --episodes 2",
            &["warning", "3 members span"],
            &["no warnings"],
        ),
        (
            "run paper-msd-pce --episodes 3",
            &["Densities", "episode 3"],
            &["unfinished"],
        ),
    ];
    for (line, present, absent) in cases {
        let page = page(&desk, line);
        assert_has(&page, present);
        assert_lacks(&page, absent);
    }
}

#[test]
fn an_unfinished_run_says_so() {
    let mut run = Run::new(&Config::load("msd").unwrap()).unwrap();
    assert!(run.train(|_| Err(gmkf::Error::Interrupted)).is_err());
    assert_has(
        &page_of(&mut run),
        &[
            "This run is unfinished",
            "1 of its 20 episodes",
            "Return per episode",
        ],
    );
}

#[test]
fn a_resumed_run_has_the_page_of_one_that_never_stopped() {
    let desk = Desk::new();
    let whole = page(&desk, "run msd --episodes 14");
    page(&desk, "run msd --episodes 5");
    desk.expect(0, "resume out --episodes 14");
    assert!(desk.read("out/report.html") == whole);
}

#[test]
fn no_report_skips_the_page_and_a_failure_to_write_it_is_a_warning() {
    let desk = Desk::new();
    desk.expect(0, "run msd --episodes 2 --no-report --out out");
    assert!(!desk.path("out/report.html").exists());

    std::fs::create_dir(desk.path("out/report.html")).unwrap();
    let (summary, notes) = desk.expect(0, "resume out --episodes 3 --json");
    assert_has(&summary, &["\"episodes\": 3"]);
    assert_has(
        &notes,
        &[
            "warning: the results are saved, but not the report",
            "gmkf report out",
        ],
    );
    assert_has(&desk.expect(1, "report out").1, &["cannot write"]);
    assert_has(&desk.expect(2, "report nowhere").1, &["no such run folder"]);
}

#[test]
fn a_fit_shows_the_logged_states_and_names_stay_text() {
    let desk = Desk::new();
    let (x, a) = ("<script>x</script>", "<img a>&amp;");
    let action = format!("action = {{ type = 'discrete', n = 2, names = ['{a}'] }}");
    desk.write(
        "logged.toml",
        &format!("features.type = 'linear'\n[environment]\ntype = 'logged'\nstate = ['{x}', 'y']\n{action}"),
    );
    let header = format!("{x},y,{a},reward,next_{x},next_y\n");
    let rows: String = (0..40)
        .map(|row| {
            format!(
                "{},{row},{},1,{},{row}\n",
                7000 + 10 * row,
                row % 2,
                7005 + row
            )
        })
        .collect();
    desk.write("log.csv", &(header.clone() + &rows));
    desk.write("empty.csv", &header);

    let fitted = page(&desk, "fit logged.toml log.csv");
    assert_has(
        &fitted,
        &[
            "&lt;script&gt;x&lt;/script&gt;",
            "&lt;img a&gt;&amp;amp;",
            "\n7200\n",
            "states visited",
        ],
    );
    assert_lacks(&fitted, &["<img", "unfinished"]);
    assert_has(
        &page(&desk, "fit logged.toml empty.csv"),
        &["Nothing has been learned"],
    );
}

/// Random states, and rewards of either sign that span `decades`. Its pictures are noise, which draws worst.
struct Noise {
    spaces: Spaces,
    decades: f64,
}

impl Environment for Noise {
    fn spaces(&self) -> Spaces {
        self.spaces.clone()
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        for (value, variable) in state.iter_mut().zip(self.spaces.state()) {
            *value = match variable.levels() {
                Some(levels) => rng.below(levels) as f64,
                None => rng.normal(),
            };
        }
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], _: &[f64], rng: &mut Rng) -> Result<Step> {
        self.reset(state, rng)?;
        Ok(
            Step::new(rng.normal() * 10_f64.powf(rng.uniform(0.0, 1.0) * self.decades))
                .truncated(true),
        )
    }

    fn exhibits(&mut self, _: Option<&[f64]>) -> Result<Exhibits> {
        let (mut exhibits, mut rng) = (Exhibits::default().fact("<b>", "<i>"), Rng::new(0));
        for _ in 0..if self.decades > 0.0 { 10 } else { 0 } {
            let picture = Picture::new(
                "<h1>noise",
                "<q>",
                100,
                (0..10_000).map(|_| rng.normal()).collect(),
            )?;
            exhibits = exhibits
                .picture(picture.with_arrows((0..10_000).map(|_| [rng.normal(); 2]).collect())?);
        }
        Ok(exhibits)
    }
}

fn noisy_run(config: &str, spaces: Spaces, decades: f64) -> Run {
    Run::with_environment(
        &Config::from_toml(config).unwrap(),
        Box::new(Noise { spaces, decades }),
    )
    .unwrap()
}

#[test]
fn the_page_stays_small_with_hundreds_of_weights_and_100_000_episodes() {
    let spaces = Spaces::new(
        (0..150).map(|index| Variable::unbounded(format!("s{index}"))),
        ActionSpace::discrete("a", 2),
    );
    let config = "episodes = 100000\nfeatures.type = 'linear'\nlearning = { schedule = 'td', step_size = 1e-4 }";
    let mut run = noisy_run(config, spaces.clone(), 30.0);
    run.train(|_| Ok(())).unwrap();
    let page = page_of(&mut run);
    assert_has(
        &page,
        &[
            "median of nearby episodes",
            "(log scale)",
            "first 8 of 10",
            "the other 148 variables",
        ],
    );
    assert_lacks(&page, &["<h1>noise", "<q>", "<b><", "<i>"]);

    let mut run = noisy_run("episodes = 20\nfeatures.type = 'linear'", spaces, 30.0);
    run.train(|_| Ok(())).unwrap();
    assert_has(&page_of(&mut run), &["in a block of weights"]);
}

#[test]
fn discrete_states_and_continuous_designs_are_drawn() {
    let dose = |name| Variable::bounded(name, 0.0, 5.0);
    let cases = [
        (
            Spaces::new(
                [Variable::discrete("row", 4), Variable::discrete("one", 1)],
                ActionSpace::discrete("move", 9),
            ),
            "greedy move",
        ),
        (
            Spaces::new(
                [Variable::bounded("x", -3.0, 3.0)],
                ActionSpace::binary(["on", "off"]),
            ),
            "Policy: greedy off",
        ),
        (
            Spaces::new([], ActionSpace::discrete("arm", 5)),
            "Predicted reward",
        ),
        (
            Spaces::new([], ActionSpace::continuous(["a", "b", "c"].map(dose))),
            "as in the greedy design: c = ",
        ),
    ];
    for (spaces, expected) in cases {
        let mut run = noisy_run("episodes = 12", spaces, 0.0);
        assert_has(&page_of(&mut run), &["Nothing has been learned"]);
        run.train(|_| Ok(())).unwrap();
        assert_has(&page_of(&mut run), &[expected, "Uncertainty of"]);
    }
}

#[test]
fn the_sample_of_states_is_even_and_survives_a_checkpoint() {
    let spaces = Spaces::new([Variable::unbounded("x")], ActionSpace::none());
    let mut run = noisy_run(
        "features.type = 'linear'\nlearning = { schedule = 'td', step_size = 1e-9 }",
        spaces,
        0.0,
    );
    for step in 0..3000 {
        if step == 700 {
            run = Run::from_bytes(&run.to_bytes().unwrap()).unwrap();
        }
        run.observe(&Transition::new(
            &[step.into()],
            &[],
            Step::new(0.0),
            &[0.0],
        ))
        .unwrap();
    }
    let sample: Vec<_> = run.history().states().map(|state| state[0]).collect();
    assert_eq!(
        sample,
        (0..3000).step_by(8).map(f64::from).collect::<Vec<_>>()
    );
}
