//! A design problem: its trials, how well they are predicted, and the effect of each variable.

use gmkf::__private::Trial;
use gmkf::{Coverage, DynLearner, Result, Run, Summary, Variable};

use super::front;
use super::page::Page;
use crate::chart::{Axis, Colour, Plot};
use crate::display::{counted, number, objective_text, shortened, sign};
use crate::statistics::Z_95;

/// The most variables whose effect is drawn.
const MAX_EFFECTS: usize = 12;
/// Up to this many trials each get their error bar.
const MAX_BARS: usize = 150;

/// What is plotted: the reward, or the user's objective in its own sign.
struct Outcome {
    name: String,
    sign: f64,
}

/// The prediction along one variable: its value, the mean, and the half-width of the 95% interval.
struct Effect<'a> {
    variable: &'a Variable,
    recommended: f64,
    points: Vec<(f64, f64, f64)>,
}

pub(super) fn add(page: &mut Page, run: &Run, summary: &Summary) -> Result<()> {
    let objective = run.config().objective();
    let outcome = Outcome {
        name: objective.as_ref().map_or("reward".into(), |objective| {
            shortened(&objective_text(objective), 40)
        }),
        sign: sign(objective.as_ref()),
    };
    let trials = run.learner().trials();
    front::add(page, run.learner(), &trials)?;
    let plots = [
        outcome.progress(&trials),
        outcome.left_out(&trials, summary.coverage),
    ];
    page.section("Trials", "", plots.into_iter().flatten().map(Plot::draw))?;
    match &summary.greedy_action {
        Some(design) if summary.steps > 0 => outcome.add_effects(page, run.learner(), design),
        _ => Ok(()),
    }
}

impl Outcome {
    fn axis(&self, prefix: &str) -> Axis {
        Axis::automatic(format!("{prefix}{}", self.name))
    }

    fn progress(&self, trials: &[Trial]) -> Option<Plot> {
        let numbered = || (1..).map(f64::from).zip(trials);
        let measured = |is_inside: bool| {
            let own = numbered()
                .filter(move |(_, trial)| (trial.is_inside && trial.is_feasible) == is_inside);
            own.filter_map(|(number, trial)| Some((number, self.sign * trial.reward?)))
        };
        let worst = trials
            .iter()
            .filter_map(|trial| trial.reward)
            .reduce(f64::min)?;
        let mut steps: Vec<(f64, f64)> = Vec::new();
        for (number, value) in measured(true) {
            let best = steps.last().map(|step| step.1);
            if best.is_none_or(|best| self.sign * value > self.sign * best) {
                steps.extend(best.map(|best| (number, best)));
                steps.push((number, value));
            }
        }
        steps.extend(steps.last().map(|step| (trials.len() as f64, step.1)));
        let failed =
            numbered().filter(|(_, trial)| trial.reward.is_none() && trial.outcomes.is_empty());
        let plot = Plot::new(
            "Best outcome against trials",
            Axis::whole("trial"),
            self.axis(""),
        )
        .dots("trial", Colour::BLUE, measured(true))
        .dots(
            "outside the bounds or limits",
            Colour::nth(4),
            measured(false),
        )
        .dots(
            "failed, drawn at the worst outcome",
            Colour::RED,
            failed.map(|(number, _)| (number, self.sign * worst)),
        )
        .line("best so far", Colour::nth(2), steps);
        Some(plot.caption(if self.sign > 0.0 {
            "Higher is better."
        } else {
            "Lower is better."
        }))
    }

    fn left_out(&self, trials: &[Trial], coverage: Option<Coverage>) -> Option<Plot> {
        let coverage = coverage?;
        let compared = |trial: &Trial| {
            let estimate = trial.left_out?;
            Some((
                self.sign * trial.reward?,
                self.sign * estimate.mean,
                Z_95 * estimate.std?,
            ))
        };
        let points: Vec<_> = trials.iter().filter_map(compared).collect();
        let dots = |holds: bool| {
            let own = points.iter().filter(move |(measured, mean, reach)| {
                ((measured - mean).abs() <= *reach) == holds
            });
            own.map(|&(measured, mean, _)| (measured, mean))
        };
        let measured = || points.iter().map(|point| point.0);
        let ends = [measured().reduce(f64::min)?, measured().reduce(f64::max)?];
        let bars = points.iter().filter(|_| points.len() <= MAX_BARS);
        let bars = bars
            .map(|&(measured, mean, reach)| [(measured, mean - reach), (measured, mean + reach)]);
        let mut caption = format!(
            "Each trial as the others predict it. The 95% interval held for {} of {}.",
            coverage.held,
            counted(coverage.checked, "trial")
        );
        if coverage.widening >= 1.05 {
            caption += &format!(
                " For the misses, all other error bars are widened {} times.",
                number(coverage.widening, 2)
            );
        }
        let linear = |prefix: &str| Axis::linear(format!("{prefix} {}", self.name));
        let plot = Plot::new(
            "Predicted against measured",
            linear("measured"),
            linear("predicted"),
        )
        .dashed("", Colour::INK, ends.map(|end| (end, end)))
        .bars("95% interval", Colour::nth(5), bars)
        .dots("held", Colour::BLUE, dots(true))
        .dots("missed", Colour::RED, dots(false));
        Some(plot.caption(caption))
    }

    fn add_effects(&self, page: &mut Page, learner: &DynLearner, design: &[f64]) -> Result<()> {
        let variables = learner.spaces().actions().variables().iter().enumerate();
        let effect = |(index, variable)| {
            let predicted = |design: Vec<f64>| {
                let value = learner.value(&[], &design).ok()?;
                Some((
                    design[index],
                    self.sign * value.mean,
                    Z_95 * value.std.unwrap_or(0.0),
                ))
            };
            let points: Vec<_> = learner
                .designs_along(design, index)
                .into_iter()
                .filter_map(predicted)
                .collect();
            (points.len() > 1).then_some(Effect {
                variable,
                recommended: design[index],
                points,
            })
        };
        let mut effects: Vec<Effect> = variables.filter_map(effect).collect();
        effects.sort_by(|one, other| other.size().total_cmp(&one.size()));
        let others = if learner.spaces().constraints().is_empty() {
            "stay as they are"
        } else {
            "move only as the constraints demand"
        };
        let mut text = format!(
            "What is predicted as one variable leaves the greedy design, while the others {others}. The strongest effect comes first, and all share one scale."
        );
        if effects.len() > MAX_EFFECTS {
            text += &format!(" These are {MAX_EFFECTS} of {}.", effects.len());
            effects.truncate(MAX_EFFECTS);
        }
        let points = || effects.iter().flat_map(|effect| &effect.points);
        let low = points()
            .map(|(_, mean, reach)| mean - reach)
            .fold(f64::INFINITY, f64::min);
        let high = points()
            .map(|(_, mean, reach)| mean + reach)
            .fold(f64::NEG_INFINITY, f64::max);
        let room = 0.05 * (high - low);
        let scale = Axis::linear(&self.name);
        let scale = if room > 0.0 {
            scale.between(low - room, high + room)
        } else {
            scale
        };
        page.section(
            "Effects",
            &text,
            effects
                .iter()
                .map(|effect| effect.plot(scale.clone()).draw()),
        )
    }
}

impl Effect<'_> {
    fn size(&self) -> f64 {
        let means = || self.points.iter().map(|point| point.1);
        means().fold(f64::NEG_INFINITY, f64::max) - means().fold(f64::INFINITY, f64::min)
    }

    fn plot(&self, scale: Axis) -> Plot {
        let variable = self.variable;
        let name = variable.name();
        let across = match variable.levels() {
            Some(_) if !variable.choices().is_empty() => {
                Axis::names(name, variable.choices().to_vec())
            }
            Some(levels) => Axis::whole(name).between(-0.5, levels as f64 - 0.5),
            None if variable.is_log() => Axis::log(name),
            None if variable.is_integer() => Axis::whole(name),
            None => Axis::linear(name),
        };
        let plot = Plot::new(format!("Effect of {}", shortened(name, 40)), across, scale).small();
        let means = self.points.iter().map(|&(at, mean, _)| (at, mean));
        let spans = self
            .points
            .iter()
            .map(|&(at, mean, reach)| (at, mean - reach, mean + reach));
        let plot = match variable.levels() {
            Some(_) => plot
                .bars(
                    "95% interval",
                    Colour::BLUE,
                    spans.map(|(at, low, high)| [(at, low), (at, high)]),
                )
                .dots("", Colour::BLUE, means),
            None => plot
                .band("95% band", Colour::BLUE, spans)
                .line("", Colour::BLUE, means),
        };
        plot.upright("greedy design", self.recommended)
    }
}
