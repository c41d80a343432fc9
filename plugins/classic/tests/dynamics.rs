//! The four problems against figures from outside this crate.

use gmkf::{Environment, Rng, check_environment};
use gmkf_classic::{
    Boyan, CartPole, MountainCar, MountainCarParameters, Pendulum, PendulumParameters,
};

/// The return, whether the episode terminated, and the last state.
type Outcome<const N: usize> = (f64, bool, [f64; N]);

fn play<const N: usize>(
    mut environment: impl Environment,
    mut state: [f64; N],
    steps: u32,
    policy: impl Fn(u32, &[f64]) -> u32,
) -> Outcome<N> {
    let (mut rng, mut total) = (Rng::new(0), 0.0);
    for time in 0..steps {
        let action = [f64::from(policy(time, &state))];
        let step = environment.step(&mut state, &action, &mut rng).unwrap();
        total += step.reward;
        if step.terminated {
            return (total, true, state);
        }
    }
    (total, false, state)
}

#[track_caller]
fn assert_near<const N: usize>(found: Outcome<N>, known: Outcome<N>, tolerance: f64) {
    let is_near = found
        .2
        .iter()
        .zip(known.2)
        .all(|(found, known)| (found - known).abs() < tolerance);
    assert!(
        is_near && (found.0, found.1) == (known.0, known.1),
        "{found:?} for {known:?}"
    );
}

#[test]
fn all_conform() {
    for seed in 0..5 {
        check_environment(&mut Boyan::default(), seed).unwrap();
        check_environment(&mut Pendulum::default(), seed).unwrap();
        check_environment(&mut CartPole::default(), seed).unwrap();
        check_environment(&mut MountainCar::default(), seed).unwrap();
    }
}

#[test]
fn cart_pole_follows_trajectories_recorded_from_gymnasium() {
    let start = [0.01, -0.02, 0.03, 0.04];
    let fallen = [
        0.18148412486073115,
        1.9330643896994748,
        -0.2235691808247548,
        -2.984082745435586,
    ];
    assert_near(
        play(CartPole::default(), start, 500, |_, _| 1),
        (10.0, true, fallen),
        1e-12,
    );
    let leaning = [
        -0.0401196458565884,
        -0.04282153403664429,
        0.17352988522488394,
        0.5511838559134106,
    ];
    assert_near(
        play(CartPole::default(), start, 20, |time, _| time % 2),
        (20.0, false, leaning),
        1e-12,
    );
    let off_track = [
        2.408280988901398,
        0.9994957320647955,
        0.017819162655250582,
        0.011125657739045003,
    ];
    let outcome = play(CartPole::default(), [2.3, 1.0, 0.0, 0.0], 500, |time, _| {
        time % 2
    });
    assert_near(outcome, (6.0, true, off_track), 1e-12);
}

#[test]
fn mountain_car_follows_trajectories_recorded_from_gymnasium() {
    let car = MountainCar::default;
    let rocking = play(
        car(),
        [-0.5, 0.0],
        200,
        |_, state| if state[1] >= 0.0 { 2 } else { 0 },
    );
    assert_near(
        rocking,
        (-124.0, true, [0.5349499825655736, 0.04819097792866507]),
        1e-12,
    );
    let dithering = play(car(), [-0.45, 0.0], 50, |time, _| time % 3);
    assert_near(
        dithering,
        (-50.0, false, [-0.5420035149997235, 0.005799908109966034]),
        1e-12,
    );
    assert_near(
        play(car(), [-1.1, -0.06], 2, |_, _| 0),
        (-2.0, false, [-1.2, 0.0]),
        1e-12,
    );
    assert_near(
        play(car(), [-0.6, 0.069], 1, |_, _| 2),
        (-1.0, false, [-0.53, 0.07]),
        1e-12,
    );
}

#[test]
fn pendulum_follows_an_adaptive_integration_of_its_equation() {
    let mut parameters = PendulumParameters::default();
    parameters.force_noise = 0.0;
    let step = |state, action| play(Pendulum::new(&parameters).unwrap(), state, 1, |_, _| action);
    // From SciPy's solve_ivp at a tolerance of 1e-12. What remains is the error of one Runge-Kutta step.
    assert_near(
        step([0.1, -0.2], 1),
        (0.0, false, [0.0881633936429458, -0.04009289211091539]),
        1e-4,
    );
    assert_near(
        step([0.3, 0.5], 2),
        (0.0, false, [0.33496596736004225, 0.21061342076980513]),
        3e-4,
    );
    assert_near(
        step([-0.8, -2.0], 0),
        (0.0, false, [-1.032266118847411, -2.698928493083673]),
        1e-3,
    );
    let (total, has_fallen, _) = play(Pendulum::default(), [0.1, 0.0], 3000, |_, _| 1);
    assert_eq!((total, has_fallen), (-1.0, true));
}

#[test]
fn boyan_returns_average_minus_twice_the_state() {
    let (mut chain, mut rng, episodes) = (Boyan::default(), Rng::new(0), 20_000);
    for start in [1.0, 2.0, 4.0, 8.0, 12.0] {
        let mut total = 0.0;
        for _ in 0..episodes {
            let mut state = [start];
            while state[0] > 0.0 {
                let step = chain.step(&mut state, &[], &mut rng).unwrap();
                assert_eq!(step.terminated, state[0] == 0.0);
                total += step.reward;
            }
        }
        assert!(
            (total / f64::from(episodes) + 2.0 * start).abs() < 0.1,
            "from {start}"
        );
    }
    assert!(chain.reference(1.0).is_some() && chain.reference(0.99).is_none());
}

#[test]
fn the_time_limit_is_passed_on_and_checked() {
    let mut parameters = MountainCarParameters::default();
    parameters.max_steps = 7;
    assert_eq!(
        MountainCar::new(&parameters).unwrap().spaces().time_limit(),
        Some(7)
    );
    parameters.max_steps = 0;
    assert_eq!(
        MountainCar::new(&parameters).unwrap_err().to_string(),
        "`max_steps`: expected at least 1, found 0"
    );
}
