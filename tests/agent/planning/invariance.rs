use gmkf::{ActionSpace, Environment, Result, Rng, Spaces, Step, Variable};
use proptest::prelude::*;

use super::plants::*;
use crate::support::seeded;

/// A pendulum with a weak motor, as some other instrument shows it.
#[derive(Clone, Debug)]
struct Disguised {
    /// The offset and the unit of the angle, the speed and the torque.
    units: [(f64, f64); 3],
    reward_unit: f64,
    /// The places of the angle, the speed and a constant, if any.
    places: Vec<usize>,
}

impl Disguised {
    fn show(&self, plain: [f64; 2]) -> Vec<f64> {
        let mut state = vec![7.0; self.places.len()];
        for (index, (offset, unit)) in self.units[..2].iter().enumerate() {
            state[self.places[index]] = offset + unit * plain[index];
        }
        state
    }
}

impl Environment for Disguised {
    fn spaces(&self) -> Spaces {
        let (offset, unit) = self.units[2];
        let state = (0..self.places.len()).map(|index| Variable::unbounded(format!("x{index}")));
        Spaces::new(
            state,
            ActionSpace::continuous([Variable::bounded("torque", offset - unit, offset + unit)]),
        )
        .max_steps(30)
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        state.copy_from_slice(&self.show([rng.uniform(-1.0, 1.0), rng.uniform(-1.0, 1.0)]));
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], _: &mut Rng) -> Result<Step> {
        let shown = [state[self.places[0]], state[self.places[1]], action[0]];
        let [angle, speed, torque] =
            [0, 1, 2].map(|index| (shown[index] - self.units[index].0) / self.units[index].1);
        let speed = 0.95 * speed + 0.2 * (torque - angle.sin());
        let angle = angle + 0.2 * speed;
        state.copy_from_slice(&self.show([angle, speed]));
        Ok(Step::new(
            -self.reward_unit * ((angle - 0.5).powi(2) + 0.1 * torque * torque),
        ))
    }
}

/// In plain units: the controller's return, that of the greedy actions, and the value of one state.
fn outcome(mut plant: Disguised) -> [f64; 3] {
    let learner = trained(plant.clone(), 4, 0);
    let state = plant.show([-0.5, 0.2]);
    let value = learner
        .value(&state, &learner.greedy_action(&state).unwrap())
        .unwrap()
        .mean;
    [
        controlled_return(&mut plant, &learner),
        mean_return(&mut plant, greedy(&learner)),
        value,
    ]
    .map(|figure| figure / plant.reward_unit)
}

#[test]
fn units_origins_order_and_constants_change_nothing() {
    let [plain_control, plain_return, plain_value] = outcome(Disguised {
        units: [(0.0, 1.0); 3],
        reward_unit: 1.0,
        places: vec![0, 1],
    });
    let size = || (-6.0..6.0).prop_map(|power| 10_f64.powf(power));
    let unit =
        move || (-1e3..1e3, size()).prop_map(|(offset, unit): (f64, f64)| (offset * unit, unit));
    let places =
        (2..=3_usize).prop_flat_map(|count| Just((0..count).collect::<Vec<_>>()).prop_shuffle());
    // Each case is a whole run, too slow to shrink.
    proptest!(ProptestConfig { max_shrink_iters: 0, ..seeded(6) }, |(units in [unit(), unit(), unit()], reward_unit in size(), places in places)| {
        let [found_control, found_return, found_value] = outcome(Disguised { units, reward_unit, places });
        prop_assert!((found_control / plain_control - 1.0).abs() < 0.02, "{found_control} against {plain_control}");

        prop_assert!((found_return / plain_return - 1.0).abs() < 0.02, "{found_return} against {plain_return}");
        prop_assert!((found_value / plain_value - 1.0).abs() < 0.1, "{found_value} against {plain_value}");
    });
}

#[test]
fn a_reward_that_is_shifted_far_gives_the_same_policy() {
    let shifted = Plant {
        step: |state, action, rng| Step::new((tank().step)(state, action, rng).reward + 1e5),
        ..tank()
    };
    let best = mean_return(&mut tank(), best_for_tank);
    let found = mean_return(&mut tank(), greedy(&trained(shifted, 4, 0)));
    assert!(found > best - 0.3, "{found} against {best}");
}
