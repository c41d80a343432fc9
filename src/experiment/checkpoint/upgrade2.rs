//! From format 2 to format 3, in which a policy is stored whole.
//!
//! Format 2 rebuilt it from the model and from constants in the code. The numbers here are those of release 0.2.0, and
//! never follow today's.

use ciborium::{Value, cbor};

use super::format2 as old;
use crate::cbor::{decode, encode};
use crate::error::{Error, Result};

type Built = std::result::Result<Value, ciborium::value::Error>;

const UNCERTAINTY_DRAWS: usize = 4;

/// Rewrites a schedule's saved state.
pub(super) fn from_format_2(schedule: &mut Vec<u8>) -> Result<()> {
    if schedule.first() == Some(&old::PLANNING_MARK) {
        *schedule = encode(
            &planning(decode(schedule)?).map_err(|cause| Error::input("saved state", cause))?,
        )?;
    }
    Ok(())
}

fn planning((state, last, closing): old::Planning) -> Built {
    let checks = &state.checks;
    let state = cbor!({
        "actor" => state.actor, "episode_log" => state.course, "forecast_steps" => state.forecast_steps,
        "evaluation" => state.evaluation, "settlement" => state.settlement,
        "checks" => {
            "checked" => checks.checked, "held" => checks.held, "gross_share" => checks.gross_share,
            "surprise" => checks.surprise, "errors" => checks.errors, "reward_scales" => checks.stakes,
            "open" => checks.open, "latest" => checks.latest,
        },
    })?;
    let [last, closing] =
        [last, closing].map(|learned| learned.as_ref().map(synthesis).transpose());
    Value::serialized(&(state, last?, closing?))
}

fn synthesis(learned: &old::Learned) -> Built {
    let old::Learned { model, anchors, .. } = learned;
    let old::Coding {
        state,
        echoes,
        slots,
        actions,
        reward_unit,
    } = &model.coding;
    let coding = cbor!({
        "state" => state, "collinear" => echoes, "slots" => slots, "actions" => actions, "reward_unit" => reward_unit,
    })?;
    let home = model.home.clone().unwrap_or_default();
    let policy = policy(learned, nominal_model(learned, &coding, &home)?)?;
    cbor!({
        "model" => {
            "coding" => coding, "motion" => model.motion, "reward" => model.reward, "ends" => model.ends,
            "limits" => model.limits, "reward_range" => model.reward_range, "usual_uncertainty" => model.usual_doubt,
            "operating_point" => home, "tuned_at" => model.tuned_at, "is_log" => learned.is_log,
        },
        "novelty" => { "visits" => anchors.visits, "values" => anchors.curious, "curiosity" => learned.curious.curiosity },
        "linear" => learned.linear, "policy" => policy, "gamma" => learned.gamma, "steps" => learned.steps,
    })
}

fn policy(learned: &old::Learned, model: Value) -> Built {
    let old::Learned {
        anchors,
        linear,
        style,
        ..
    } = learned;
    let regulator =
        |linear: &old::Linear| cbor!({ "scales" => linear.scales, "gains" => linear.law });
    let regulator = linear.as_ref().map(regulator).transpose()?;
    let style = style.replace("Anchored", "TerminalValue");
    let steps = (2 * u64::from(anchors.stride)).max(12);
    let slots = learned.model.coding.slots.iter();
    let amounts = slots
        .filter(|slot| matches!(slot, old::Slot::Amount(_)))
        .count();
    let early_share = if learned.model.home.is_some() {
        0.0
    } else {
        0.5
    };
    let sizes = &[0.2, 0.05, 0.1, 0.03, 0.05][..(2 * amounts).clamp(2, 5)];
    cbor!({
        "version" => 1, "model" => model, "style" => style, "regulator" => regulator, "law" => learned.law,
        "terminal_value" => { "states" => anchors.states, "values" => anchors.greedy },
        "uncertainty_penalty" => learned.greedy.caution,
        "sampling" => {
            "steps" => steps, "tail_steps" => 4, "steady_steps" => 10.0, "early_steps" => steps / 3,
            "early_share" => early_share, "sizes" => sizes, "least_fine_rounds" => 2, "round_gain" => 0.004,
            "least_gain" => 1e-5,
            "proposal" => {
                "log_size_range" => 1.2, "steady_lanes" => 13, "replacing_lanes" => 6, "overreach" => 1.3,
                "newton_damping" => 0.3, "newton_reach" => 3.0,
            },
        },
    })
}

fn nominal_model(learned: &old::Learned, coding: &Value, home: &[f64]) -> Built {
    let old::Model {
        motion,
        reward,
        ends,
        limits,
        ..
    } = &learned.model;
    let (low, high) = learned.model.reward_range;
    let is_exact = reward
        .function
        .outputs
        .iter()
        .all(|output| output.noise < 1e-11);
    let room = f64::from(is_exact && !reward.is_cut_off) * (high - low);
    let bounds = (low - room, high + 0.1 * room);
    let last = ends
        .iter()
        .flat_map(|ends| &ends.rewards)
        .fold(0.0, |size: f32, reward| size.max(reward.abs()));
    let sizes = [high - low, high.abs(), 0.03 * f64::from(last)];
    let reward_scale = sizes.into_iter().find(|&size| size > 0.0).unwrap_or(1.0);
    let deviation_weight = if home.is_empty() { 0.0 } else { 0.05 };
    let threshold = UNCERTAINTY_DRAWS as f64 * 3.0 * learned.model.usual_doubt;
    cbor!({
        "coding" => coding, "motion" => fixed(motion, UNCERTAINTY_DRAWS)?, "reward" => fixed(reward, 0)?, "ends" => ends,
        "rules" => {
            "limits" => limits, "reward_bounds" => bounds, "is_censored" => reward.is_cut_off, "least_chance" => 0.001,
        },
        "gamma" => learned.gamma.min(0.998), "reward_scale" => reward_scale, "reward_offset" => 0.0,
        "uncertainty" => {
            "scale" => threshold.recip(), "ramp" => 10.0, "margin" => 0.1, "deviation_weight" => deviation_weight,
            "operating_point" => home,
        },
    })
}

/// The mean weights of each output in the model's units, then so many `draws` of the error of the outputs' sum.
fn fixed(
    old::Regression {
        function, scales, ..
    }: &old::Regression,
    draws: usize,
) -> Built {
    let mean = |(output, scale): (&old::Output, &old::Scale)| {
        let mut weights: Vec<_> = output
            .weights
            .iter()
            .map(|weight| scale.unit * weight)
            .collect();
        weights
            .iter_mut()
            .take(1)
            .for_each(|constant| *constant += scale.middle);
        weights
    };
    let mut sets: Vec<_> = function.outputs.iter().zip(scales).map(mean).collect();
    let size = sets.first().map_or(0, Vec::len);
    for draw in 0..draws {
        let deviations = function
            .outputs
            .iter()
            .filter_map(|output| output.deviations.get(draw));
        let sum = |weight| {
            deviations
                .clone()
                .filter_map(|own| own.get(weight))
                .sum::<f64>()
        };
        sets.push((0..size).map(sum).collect());
    }
    cbor!({ "terms" => function.form.terms, "bumps" => function.bumps, "sets" => sets })
}
