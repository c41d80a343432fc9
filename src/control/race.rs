//! Which way of acting suits the system, by trying each in the model.
//!
//! All meet the same starts and the same noise, and one that is clearly behind drops out (Maron and Moore, "Hoeffding
//! Races", 1993).

use super::policy::Style;
use super::synthesis::Synthesis;
use crate::kernels::Lanes;
use crate::model::{LONG_EPISODE, Task, Trajectories, is_at_rest};
use crate::parallel;
use crate::rng::Rng;
use crate::statistics::{Scale, discounted_steps};

/// The most heats of a race between styles, and the most steps from each start.
const RACE_HEATS: usize = 4;
const RACE_STEPS: u64 = 150;
/// The standard errors that decide a race early, and those by which a rival must lead at its end.
const RACE_CONFIDENCE: f64 = 2.0;
const RACE_MARGIN: f64 = 0.5;
/// A smaller lead, in reward scales, is none.
const RACE_TOLERANCE: f32 = 0.01;
/// The starts between two looks at the standing.
const HEAT: usize = 4;

/// The controller's own style, unless another does better.
pub(crate) fn best_style(synthesis: &Synthesis, task: &Task, rng: &mut Rng) -> Style {
    let own = synthesis.policy.style;
    if synthesis.linear.is_some() {
        return own;
    }
    // Where the aim is to keep going, a slow drift decides, and it shows only late.
    let longest = if synthesis.policy.batch.is_survival() {
        LONG_EPISODE
    } else {
        RACE_STEPS
    };
    let steps = task.episode_length.unwrap_or(u64::MAX).min(longest);
    let states = task.spaces.state().len();
    let first_states: Vec<_> = task.first_states.chunks_exact(states).rev().collect();
    let others = [Style::TerminalValue, Style::Steady, Style::Law]
        .into_iter()
        .filter(|&style| style != own);
    // Each with what it gained on the controller's own from each start.
    let mut rivals: Vec<_> = others.map(|style| (style, Vec::new())).collect();
    let negligible = f64::from(RACE_TOLERANCE * synthesis.policy.batch.reward_scale);
    for heat in 0..RACE_HEATS {
        let draw = |index: usize| {
            let visited = task.records[rng.below(task.records.len())].state;
            let first = first_states
                .get(heat * (HEAT - 1) + index)
                .filter(|_| index < HEAT - 1);
            (
                first.copied().unwrap_or(visited),
                rng.below(usize::MAX) as u64,
            )
        };
        let starts: Vec<_> = (0..HEAT).map(draw).collect();
        let styles: Vec<_> = [own]
            .into_iter()
            .chain(rivals.iter().map(|rival| rival.0))
            .collect();
        let returns = parallel::map(styles.len() * HEAT, |run| {
            let (start, seed) = starts[run % HEAT];
            penalised_return(
                synthesis,
                styles[run / HEAT],
                start,
                steps,
                &mut Rng::new(seed),
            )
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

/// The mean, plus so many of its standard errors.
fn bound(gains: &[f64], errors: f64) -> f64 {
    let scale = Scale::of(gains.iter().copied());
    scale.middle + errors * scale.unit / (gains.len() as f64 - 1.0).sqrt()
}

fn penalised_return(
    synthesis: &Synthesis,
    style: Style,
    start: &[f64],
    steps: u64,
    rng: &mut Rng,
) -> f64 {
    let model = &synthesis.policy.batch;
    let coding = &model.coding;
    let mut action = vec![0.0; coding.slots.len()];
    let mut episode = Trajectories::EMPTY;
    episode.start(model, coding.in_lanes(start));
    let uncertainty_penalty = synthesis.policy.uncertainty_penalty;
    let total = |episode: &Trajectories| {
        f64::from(episode.penalised_return(model, uncertainty_penalty).0[0])
    };
    // A discount would hide a late end.
    let gamma = if model.is_survival() {
        1.0
    } else {
        model.gamma
    };
    let spreads = synthesis.model.noise();
    let mut path = Vec::new();
    for step in 1..=steps {
        let before = total(&episode);
        let codes: Vec<_> = episode
            .state()
            .iter()
            .map(|value| f64::from(value.0[0]))
            .collect();
        synthesis
            .policy
            .act_as(style, true, &coding.decode_state(&codes), &mut action);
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
        episode.weight = episode.weight * (gamma / model.gamma);
        if episode.are_over() {
            break;
        }
        path.push(codes);
        if is_at_rest(&path, |state| state) {
            let gamma = f64::from(gamma);
            return total(&episode)
                + (total(&episode) - before)
                    * gamma
                    * discounted_steps(gamma, (steps - step) as f64);
        }
    }
    total(&episode)
}
