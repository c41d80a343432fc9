//! Which way of acting suits the system, by trying each in the model.
//!
//! All meet the same starts and the same noise, and one that is clearly behind drops out (Maron and Moore, "Hoeffding
//! Races", 1993).

use super::policy::Style;
use super::predictive::{PredictiveLaw, PredictivePolicy};
use super::synthesis::Synthesis;
use crate::kernels::Lanes;
use crate::model::{Task, Trajectories, is_at_rest};
use crate::parallel;
use crate::rng::Rng;
use crate::statistics::{Scale, discounted_steps, quantile};

/// The most heats of a race between styles, and the most steps from each start.
const RACE_HEATS: usize = 4;
const RACE_STEPS: u64 = 150;
/// The standard errors that decide a race early, and those by which a rival must lead at its end.
const RACE_CONFIDENCE: f64 = 2.0;
const RACE_MARGIN: f64 = 0.5;
/// A smaller lead, in reward scales, is none.
const RACE_TOLERANCE: f32 = 0.01;
/// A challenger is level within this share of what the policy loses against the best steps, over so many heats. It takes that
/// many to meet the one start in twenty from which it may fail.
const LEVEL: f64 = 0.02;
const CHALLENGE_HEATS: usize = 8;
/// After so many of them only failures are looked for, so the policy runs only from the starts that the challenger finds hard.
const PAIRED_HEATS: usize = 2;
/// The starts between two looks at the standing.
const HEAT: usize = 4;

/// The controller's own style, unless another does better.
pub(crate) fn best_style(synthesis: &Synthesis, task: &Task, rng: &mut Rng) -> Style {
    let own = synthesis.policy.style;
    if synthesis.linear.is_some() {
        return own;
    }

    let others = [Style::TerminalValue, Style::Steady, Style::Law]
        .into_iter()
        .filter(|&style| style != own);
    // Each with what it gained on the controller's own from each start.
    let mut rivals: Vec<_> = others.map(|style| (style, Vec::new())).collect();
    let negligible = f64::from(RACE_TOLERANCE * synthesis.policy.batch.reward_scale);
    for heat in 0..RACE_HEATS {
        let starts = starts(task, heat, rng);
        let styles: Vec<_> = [own]
            .into_iter()
            .chain(rivals.iter().map(|rival| rival.0))
            .collect();
        let returns = parallel::map(styles.len() * HEAT, |run| {
            let style = styles[run / HEAT];
            penalised_return(synthesis, task, starts[run % HEAT], &mut |state, action| {
                synthesis.policy.act_as(style, true, state, action)
            })
        });
        for ((_, gains), theirs) in rivals.iter_mut().zip(returns.chunks_exact(HEAT).skip(1)) {
            gains.extend(
                theirs
                    .iter()
                    .zip(&returns)
                    .map(|(theirs, own)| theirs - own),
            );
        }
        rivals.retain(|(_, gains)| bound(gains, RACE_CONFIDENCE) > negligible);
        if rivals
            .iter()
            .all(|(_, gains)| bound(gains, -RACE_CONFIDENCE) > 0.0)
        {
            break;
        }
    }
    let leads = rivals
        .iter()
        .map(|(style, gains)| (*style, bound(gains, -RACE_MARGIN)));
    leads
        .fold((own, negligible), |best, other| {
            if other.1 > best.1 { other } else { best }
        })
        .0
}

/// How a controller with memory fares against the policy of the state alone, in the model of that policy.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Standing {
    Behind,
    Level,
    Ahead,
}

/// The model is not the challenger's own, so it gains nothing by the errors of that.
pub(crate) fn challenge(
    synthesis: &Synthesis,
    challenger: &PredictivePolicy,
    task: &Task,
    rng: &mut Rng,
) -> Standing {
    let negligible = f64::from(RACE_TOLERANCE * synthesis.policy.batch.reward_scale);
    let (mut gains, mut own, mut level) = (Vec::new(), Vec::new(), 0.0);
    for heat in 0..CHALLENGE_HEATS {
        let starts = if heat % 2 == 0 {
            starts(task, heat / 2, rng).map(|(start, seed)| (start.to_vec(), seed))
        } else {
            std::array::from_fn(|_| (outlying_start(task, rng), rng.below(usize::MAX) as u64))
        };
        let run_from = |start: usize, act: &mut dyn FnMut(&[f64], &mut [f64])| {
            penalised_return(synthesis, task, (&starts[start].0, starts[start].1), act)
        };
        let theirs = parallel::map(HEAT, |start| {
            let mut law = PredictiveLaw::new(challenger);
            run_from(start, &mut |state, action| _ = law.step(state, action))
        });
        let usual = quantile(own.iter().copied().take(PAIRED_HEATS * HEAT), 0.5);
        let hard: Vec<_> = (0..HEAT)
            .filter(|&start| heat < PAIRED_HEATS || theirs[start] < usual)
            .collect();
        let returns = parallel::map(hard.len(), |index| {
            run_from(hard[index], &mut |state, action| {
                synthesis.policy.act(state, action)
            })
        });
        gains.extend(
            hard.iter()
                .zip(&returns)
                .map(|(&start, own)| theirs[start] - own),
        );
        own.extend(returns);
        // With no ends, the best step earns 0.
        level = negligible + LEVEL * Scale::of(own.iter().copied()).middle.abs();
        if bound(&gains, RACE_MARGIN) < -level {
            return Standing::Behind;
        }
    }
    match bound(&gains, -RACE_MARGIN) {
        least if least > level => Standing::Ahead,
        least if least > -level => Standing::Level,
        _ => Standing::Behind,
    }
}

/// A first state, moved away from another by half their distance. Later episodes may start where none has yet.
fn outlying_start(task: &Task, rng: &mut Rng) -> Vec<f64> {
    let states = task.spaces.state().len();
    let [one, other] = [(); 2].map(|()| {
        let mut first_states = task.first_states.chunks_exact(states);
        let number = rng.below(first_states.len().max(1));
        first_states.nth(number).unwrap_or(task.records[0].state)
    });
    one.iter()
        .zip(other)
        .map(|(one, other)| 1.5 * one - 0.5 * other)
        .collect()
}

/// The starts of a heat, with the seeds of their noise: first states as long as those last, and a visited one.
fn starts<'a>(task: &Task<'a>, heat: usize, rng: &mut Rng) -> [(&'a [f64], u64); HEAT] {
    let mut first_states = task
        .first_states
        .rchunks_exact(task.spaces.state().len())
        .skip(heat * (HEAT - 1))
        .take(HEAT - 1);
    std::array::from_fn(|_| {
        let visited = task.records[rng.below(task.records.len())].state;
        (
            first_states.next().unwrap_or(visited),
            rng.below(usize::MAX) as u64,
        )
    })
}

/// The mean, plus so many of its standard errors.
fn bound(gains: &[f64], errors: f64) -> f64 {
    let scale = Scale::of(gains.iter().copied());
    scale.middle + errors * scale.unit / (gains.len() as f64 - 1.0).sqrt()
}

fn penalised_return(
    synthesis: &Synthesis,
    task: &Task,
    (start, seed): (&[f64], u64),
    act: &mut dyn FnMut(&[f64], &mut [f64]),
) -> f64 {
    let steps = task
        .episode_length
        .unwrap_or(u64::MAX)
        .min(synthesis.lengthened(RACE_STEPS));
    let rng = &mut Rng::new(seed);
    let model = &synthesis.policy.batch;
    let coding = &model.coding;
    let mut action = vec![0.0; coding.slots.len()];
    let mut episode = Trajectories::EMPTY;
    episode.start(model, coding.in_lanes(start));
    let uncertainty_penalty = synthesis.policy.uncertainty_penalty;
    let total = |episode: &Trajectories| {
        f64::from(episode.penalised_return(model, uncertainty_penalty).0[0])
    };
    let spreads = synthesis.model.noise();
    let (mut path, mut totals) = (Vec::new(), Vec::new());
    for step in 1..=steps {
        totals.push(total(&episode));
        let codes: Vec<_> = episode
            .state()
            .iter()
            .map(|value| f64::from(value.0[0]))
            .collect();
        act(&coding.decode_state(&codes), &mut action);
        let noise: Vec<_> = spreads
            .iter()
            .map(|noise| Lanes::splat(noise * rng.normal() as f32))
            .collect();
        model.step(&mut episode, &noise, |_, codes| {
            codes
                .iter_mut()
                .zip(coding.encode_action(&action))
                .for_each(|(lanes, code)| *lanes = Lanes::splat(code as f32));
        });

        if episode.are_over() {
            break;
        }
        path.push(codes);
        if is_at_rest(&path, |state| state) {
            // The rest earns what the last third did.
            let (gamma, late) = (f64::from(model.gamma), path.len() / 3);
            let earned = total(&episode) - totals[path.len() - late];
            return total(&episode)
                + earned / discounted_steps(gamma, late as f64)
                    * gamma.powi(late as i32)
                    * discounted_steps(gamma, (steps - step) as f64);
        }
    }
    total(&episode)
}
