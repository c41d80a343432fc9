//! The value, its error bar and the policy: over the states, or over the designs of a one-step problem.

use gmkf::{ActionKind, DynLearner, Estimate, Result, Run, Summary, Target, Variable};

use super::page::Page;
use crate::chart::{Axis, Colour, Figure, Grid, Map, Palette, Plot};
use crate::display::{number, shortened, sign};
use crate::statistics::{Sorted, Z_95};

/// The most variables that are put on axes, and the most action variables that get a map.
const MAX_AXES: usize = 4;
const MAX_POLICIES: usize = 4;
/// The most held variables that a caption spells out.
const MAX_HELD: usize = 8;
/// A policy is shown up to this share of the map away from a visited state.
const NEAR: f64 = 0.1;

/// The part of a variable's range that is shown.
struct Span<'a> {
    variable: &'a Variable,
    low: f64,
    high: f64,
    /// Where it is held while others vary.
    centre: f64,
}

impl<'a> Span<'a> {
    /// Somewhat more than the range of the values `seen`, less their outliers.
    fn around(variable: &'a Variable, seen: Option<Sorted>) -> Self {
        let ((least, most), (mut low, mut high)) =
            (variable.bounds(), variable.exploration_range());
        let mut centre = seen.as_ref().map_or(low.midpoint(high), Sorted::median);
        if variable.levels().is_some() {
            centre = centre.round();
        } else if let Some(seen) = seen {
            let (first, last) = (seen.quantile(0.01), seen.quantile(0.99));
            let room = if last > first {
                0.1 * (last - first)
            } else {
                0.1 * first.abs().max(high - low)
            };
            (low, high) = (
                (first - room).max(least.min(first)),
                (last + room).min(most.max(last)),
            );
        }
        Self {
            variable,
            low,
            high,
            centre,
        }
    }

    fn is_discrete(&self) -> bool {
        self.variable.levels().is_some()
    }

    /// At most `count` even points from end to end.
    fn points(&self, count: usize) -> Vec<f64> {
        let count = count.min(self.variable.levels().unwrap_or(count));
        let at = |index: usize| {
            self.low + (self.high - self.low) * index as f64 / (count - 1).max(1) as f64
        };
        (0..count)
            .map(at)
            .map(|value| {
                if self.is_discrete() {
                    value.round()
                } else {
                    value
                }
            })
            .collect()
    }

    /// The axis for so many points, or for as many cells around them.
    fn axis(&self, cells: Option<usize>) -> Axis {
        let room = cells.map_or(0.0, |count| {
            if count > 1 {
                (self.high - self.low) / (count - 1) as f64 / 2.0
            } else {
                0.5
            }
        });
        let axis = if self.is_discrete() {
            Axis::whole
        } else {
            Axis::linear
        };
        axis(self.variable.name()).between(self.low - room, self.high + room)
    }
}

/// What the learner says at a point: the greedy action and its value. `None` where that is not finite.
type Answer = Option<(Vec<f64>, Estimate)>;

struct Landscape<'a> {
    learner: &'a DynLearner,
    spans: Vec<Span<'a>>,
    visited: Vec<&'a [f64]>,
    /// The action variables, unless there is no policy to show.
    policy: &'a [Variable],
    quantity: &'static str,
    /// The factor from a design's reward to what is shown.
    sign: f64,
}

pub(super) fn add(page: &mut Page, run: &Run, summary: &Summary) -> Result<()> {
    let (learner, spaces) = (run.learner(), run.learner().spaces());
    let (actions, visited): (_, Vec<_>) = (
        spaces.actions().variables(),
        run.history().states().collect(),
    );
    if let Some(design) = &summary.greedy_action {
        // Between the positions of a switch there is nothing to draw, and a map would leave the constraints.
        if matches!(
            spaces.actions().kind(),
            ActionKind::Binary | ActionKind::Mixed
        ) || !spaces.constraints().is_empty()
        {
            return Ok(());
        }
        let span = |(variable, &centre): (_, &f64)| {
            let Span { low, high, .. } = Span::around(variable, None);
            Span {
                variable,
                low: low.min(centre),
                high: high.max(centre),
                centre,
            }
        };
        let spans = actions.iter().zip(design).map(span).collect();
        let objective = run.config().objective();
        let landscape = Landscape {
            learner,
            spans,
            visited,
            policy: &[],
            quantity: if objective.is_some() {
                "predicted outcome"
            } else {
                "predicted reward"
            },
            sign: sign(objective.as_ref()),
        };
        return landscape.add_to(
            page,
            "Designs",
            "What the model predicts around the greedy design.",
        );
    }
    let seen =
        |index: usize| Sorted::new(visited.iter().filter_map(|state| state.get(index).copied()));
    let spans = spaces
        .state()
        .iter()
        .enumerate()
        .map(|(index, variable)| Span::around(variable, seen(index)))
        .collect();
    let range = if visited.is_empty() {
        ""
    } else {
        ", over the range of the states visited"
    };
    let (heading, text, policy) = match learner.target() {
        Target::Value => ("Value", format!("The value of each state{range}."), &[][..]),
        _ if learner.past_steps() > 0 => (
            "Policy",
            format!(
                "The greedy action in each state{range}. The controller also goes by the past."
            ),
            actions,
        ),
        _ => (
            "Value and policy",
            format!("The greedy action in each state and its value{range}."),
            actions,
        ),
    };
    Landscape {
        learner,
        spans,
        visited,
        policy,
        quantity: "value",
        sign: 1.0,
    }
    .add_to(page, heading, &text)
}

impl Landscape<'_> {
    fn add_to(&self, page: &mut Page, heading: &str, text: &str) -> Result<()> {
        page.heading(heading);
        page.paragraph(text);
        if self.policy.len() > MAX_POLICIES {
            page.paragraph(&format!(
                "The first {MAX_POLICIES} of the {} action variables are shown.",
                self.policy.len()
            ));
        }
        if self.spans.len() > MAX_AXES {
            page.paragraph(&format!(
                "Of the {} variables, the {MAX_AXES} that change the {} most are shown.",
                self.spans.len(),
                self.quantity
            ));
        }
        let pairs = match self.leading_variables()[..] {
            [_] => return page.figures(self.curves().into_iter().map(Plot::draw)),
            [a, b] => vec![(a, b)],
            [a, b, c] => vec![(a, b), (b, c)],
            [a, b, c, d] => vec![(a, b), (c, d)],
            _ => Vec::new(),
        };
        for (across, up) in pairs {
            page.paragraph(&self.slice_text(across, up));
            page.figures(self.maps(across, up))?;
        }
        Ok(())
    }

    /// The answer with some variables moved away from their centres.
    fn answer(&self, moved: &[(usize, f64)]) -> Answer {
        let mut point: Vec<_> = self.spans.iter().map(|span| span.centre).collect();
        moved
            .iter()
            .for_each(|&(index, value)| point[index] = value);
        if self.learner.spaces().is_one_step() {
            let mut value = self.learner.value(&[], &point).ok()?;
            value.mean *= self.sign;
            return Some((Vec::new(), value));
        }
        let action = self.learner.greedy_action(&point).ok()?;
        self.learner
            .value(&point, &action)
            .ok()
            .map(|value| (action, value))
    }

    fn leading_variables(&self) -> Vec<usize> {
        let mut leading: Vec<_> = (0..self.spans.len()).collect();
        leading.retain(|&index| {
            self.spans[index].low < self.spans[index].high || self.spans[index].is_discrete()
        });
        if leading.len() > MAX_AXES {
            let change = |index: usize| {
                let values = self.spans[index]
                    .points(3)
                    .into_iter()
                    .filter_map(|at| Some(self.answer(&[(index, at)])?.1.mean));
                Sorted::new(values)
                    .map_or(0.0, |values| values.quantile(1.0) - values.quantile(0.0))
            };
            let changes: Vec<_> = (0..self.spans.len()).map(change).collect();
            leading.sort_by(|&one, &other| changes[other].total_cmp(&changes[one]));
            leading.truncate(MAX_AXES);
            leading.sort_unstable();
        }
        leading
    }

    fn slice_text(&self, across: usize, up: usize) -> String {
        let others = self
            .spans
            .iter()
            .enumerate()
            .filter(|(index, _)| ![across, up].contains(index));
        let value = |span: &Span| {
            if span.is_discrete() {
                span.centre.to_string()
            } else {
                number(span.centre, 3)
            }
        };
        let held: Vec<_> = others
            .map(|(_, span)| format!("{} = {}", shortened(span.variable.name(), 40), value(span)))
            .collect();
        let place = match (self.learner.spaces().is_one_step(), self.visited.is_empty()) {
            (true, _) => "as in the greedy design",
            (false, true) => "at the middle of their ranges",
            (false, false) => "at their medians",
        };
        match held.len() {
            0 => String::new(),
            1..=MAX_HELD => format!(
                "A slice, with the other variables {place}: {}.",
                held.join(", ")
            ),
            count => format!("A slice, with the other {count} variables {place}."),
        }
    }

    fn curves(&self) -> Vec<Plot> {
        let span = &self.spans[0];
        let answers: Vec<_> = span
            .points(200)
            .into_iter()
            .filter_map(|at| Some((at, self.answer(&[(0, at)])?)))
            .collect();
        let plot = |title: String, y: Axis| {
            Plot::new(
                title,
                span.axis(span.is_discrete().then_some(answers.len())),
                y,
            )
            .small()
        };
        let series = if span.is_discrete() {
            Plot::dots
        } else {
            Plot::line
        };
        let means: Vec<_> = answers
            .iter()
            .map(|(at, (_, value))| (*at, value.mean))
            .collect();
        let stds: Vec<_> = answers
            .iter()
            .filter_map(|(at, (_, value))| Some((*at, value.std?)))
            .collect();
        let spans = means
            .iter()
            .zip(&stds)
            .map(|((at, mean), (_, std))| (*at, mean - Z_95 * std, mean + Z_95 * std));
        let value = series(
            plot(self.value_title(), Axis::automatic(self.quantity)),
            "mean",
            Colour::BLUE,
            means.clone(),
        );
        let mut plots = vec![match span.is_discrete() {
            true => value.bars(
                "95% interval",
                Colour::BLUE,
                spans.map(|(at, low, high)| [(at, low), (at, high)]),
            ),
            false => value.band("95% band", Colour::BLUE, spans),
        }];
        if !stds.is_empty() {
            plots.push(series(
                plot(self.std_title(), Axis::log("standard deviation")),
                "",
                Colour::RED,
                stds,
            ));
        }
        for (index, variable) in self.policy.iter().enumerate().take(MAX_POLICIES) {
            let actions = answers
                .iter()
                .map(|(at, (action, _))| (*at, action[index]))
                .collect();
            plots.push(series(
                plot(policy_title(variable), action_axis(variable)),
                "",
                Colour::nth(2),
                actions,
            ));
        }
        self.shown(plots)
    }

    fn maps(&self, across: usize, up: usize) -> Vec<Result<Figure>> {
        // An error bar costs the square of the number of weights.
        let side = (60_000 / self.learner.weights().len()).clamp(17, 49);
        // Under planning, each point is also a search.
        let side = if self.learner.outlook().is_some() {
            side.min(23)
        } else {
            side
        };
        let (x, y) = (&self.spans[across], &self.spans[up]);
        let (xs, ys) = (x.points(side), y.points(side));
        let answers: Vec<_> = ys
            .iter()
            .flat_map(|&y| {
                xs.iter()
                    .map(move |&x| self.answer(&[(across, x), (up, y)]))
            })
            .collect();
        let has_gaps = answers.iter().any(Option::is_none);
        let map = |title: String,
                   bar: Axis,
                   palette: Palette,
                   pick: &dyn Fn(&[f64], &Estimate) -> Option<f64>| {
            let value = |column: usize, row: usize| {
                answers[row * xs.len() + column]
                    .as_ref()
                    .and_then(|(action, value)| pick(action, value))
            };
            let grid = Grid::new(xs.len(), ys.len(), |column, row| {
                value(column, row).unwrap_or(f64::NAN)
            });
            let has_cells = x.is_discrete()
                || y.is_discrete()
                || has_gaps
                || matches!(palette, Palette::Choices(_));
            let axes = (
                x.axis(has_cells.then_some(xs.len())),
                y.axis(has_cells.then_some(ys.len())),
            );
            let map = Map::new(title, axes, bar, palette, grid).small();
            let map = if has_cells { map.cells() } else { map };
            if has_gaps {
                map.caption("Blank where the value is not a finite number.")
            } else {
                map
            }
        };
        let mut maps = vec![map(
            self.value_title(),
            Axis::automatic(self.quantity),
            Palette::Level,
            &|_, value| Some(value.mean),
        )];
        if self.learner.belief().is_ok() {
            let visited = self
                .visited
                .iter()
                .filter_map(|state| Some((*state.get(across)?, *state.get(up)?)))
                .collect();
            let std = map(
                self.std_title(),
                Axis::log("standard deviation"),
                Palette::Amount,
                &|_, value| value.std,
            );
            maps.push(std.dots("some of the states visited", visited));
        }
        for (index, variable) in self.policy.iter().enumerate().take(MAX_POLICIES) {
            let (low, high) = variable.bounds();
            let continuous = if low < 0.0 && high > 0.0 {
                Palette::Signed
            } else {
                Palette::Level
            };
            let palette = variable.levels().map_or(continuous, Palette::Choices);
            let policy = map(
                policy_title(variable),
                action_axis(variable),
                palette,
                &|action, _| Some(action[index]),
            );
            let is_unseen =
                |column: usize, row: usize| self.is_unseen(&[(across, xs[column]), (up, ys[row])]);
            maps.push(policy.veil("far from the states seen", (xs.len(), ys.len()), is_unseen));
        }
        self.shown(maps).into_iter().map(Map::draw).collect()
    }

    /// Where the past matters, the value of a state alone is too rough to draw. The policy's figures come last.
    fn shown<T>(&self, mut figures: Vec<T>) -> Vec<T> {
        if self.learner.past_steps() > 0 {
            figures.drain(..figures.len() - self.policy.len().min(MAX_POLICIES));
        }
        figures
    }

    /// Whether no visited state is near these values of some variables. The others may differ.
    fn is_unseen(&self, point: &[(usize, f64)]) -> bool {
        let distance = |state: &[f64]| {
            let gap = |&(index, value): &(usize, f64)| {
                let span = &self.spans[index];
                ((state[index] - value) / (span.high - span.low).max(f64::MIN_POSITIVE)).powi(2)
            };
            point.iter().map(gap).sum::<f64>().sqrt()
        };
        !self.visited.is_empty() && self.visited.iter().all(|state| distance(state) > NEAR)
    }

    fn value_title(&self) -> String {
        self.quantity[..1].to_uppercase() + &self.quantity[1..]
    }

    fn std_title(&self) -> String {
        format!("Uncertainty of the {}", self.quantity)
    }
}

fn policy_title(variable: &Variable) -> String {
    format!("Policy: greedy {}", variable.name())
}

fn action_axis(variable: &Variable) -> Axis {
    match variable.levels() {
        Some(count) => Axis::whole(variable.name()).between(-0.5, count as f64 - 0.5),
        None => Axis::linear(variable.name()),
    }
}
