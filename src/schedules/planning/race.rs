//! Which way of acting suits the system, by trying each in the model.
//!
//! All meet the same starts and the same noise, and one that is clearly behind drops out (Maron and Moore, "Hoeffding
//! Races", 1993).

use super::batch::Trajectories;
use super::controller::{Controller, Style, Task};
use super::episodes::is_at_rest;

use super::scale::Scale;
use super::tuning::TUNING;
use crate::kernels::Lanes;
use crate::parallel;
use crate::rng::Rng;
use crate::statistics::discounted_steps;

/// The starts between two looks at the standing.
const HEAT: usize = 4;

/// The controller's own style, unless another does better.
pub(super) fn best_style(controller: &Controller, task: &Task, rng: &mut Rng) -> Style {
    let own = controller.learned.style;
    if controller.learned.linear.is_some() {
        return own;
    }
    // Where the aim is to keep going, a slow drift decides, and it shows only late.
    let longest = if controller.batch.is_homing() {
        TUNING.long_episode
    } else {
        TUNING.race_steps
    };
    let steps = task.episode_length.unwrap_or(u64::MAX).min(longest);
    let states = task.spaces.state().len();
    let first_states: Vec<_> = task.first_states.chunks_exact(states).rev().collect();
    let others = [Style::Anchored, Style::Steady, Style::Law]
        .into_iter()
        .filter(|&style| style != own);
    // Each with what it gained on the controller's own from each start.
    let mut rivals: Vec<_> = others.map(|style| (style, Vec::new())).collect();
    let negligible = f64::from(TUNING.race_tolerance * controller.batch.stake);
    for heat in 0..TUNING.race_heats {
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
            cautious_return(
                controller,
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
        rivals.retain(|(_, gains)| bound(gains, TUNING.race_confidence) > negligible);
        if rivals
            .iter()
            .all(|(_, gains)| bound(gains, -TUNING.race_confidence) > 0.0)
        {
            break;
        }
    }
    let leads = rivals
        .iter()
        .map(|(style, gains)| (*style, bound(gains, -TUNING.race_margin)));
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

fn cautious_return(
    controller: &Controller,
    style: Style,
    start: &[f64],
    steps: u64,
    rng: &mut Rng,
) -> f64 {
    let model = &controller.batch;
    let coding = &model.coding;
    let mut action = vec![0.0; coding.slots.len()];
    let mut episode = Trajectories::EMPTY;
    episode.start(model, |index| {
        Lanes::splat(coding.state[index].encode(start[index]) as f32)
    });
    let caution = controller.learned.greedy.caution;
    let total = |episode: &Trajectories| f64::from(episode.cautious_return(model, caution).0[0]);
    // A discount would hide a late end.
    let gamma = if model.is_homing() { 1.0 } else { model.gamma };
    let mut course = Vec::new();
    for step in 1..=steps {
        let before = total(&episode);
        let codes: Vec<_> = episode
            .state()
            .iter()
            .map(|value| f64::from(value.0[0]))
            .collect();
        controller.act_as(style, true, &coding.decode_state(&codes), &mut action);
        let noise: Vec<_> = model
            .noise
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
        course.push(codes);
        if is_at_rest(&course, |state| state) {
            let gamma = f64::from(gamma);
            return total(&episode)
                + (total(&episode) - before)
                    * gamma
                    * discounted_steps(gamma, (steps - step) as f64);
        }
    }
    total(&episode)
}
