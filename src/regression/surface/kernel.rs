//! How alike the function is at two points.
//!
//! k = 1 + a·k_joint + b·k_additive + c·(g + g²). The joint part lets all variables interact. The additive part is the
//! mean of one Matérn-5/2 kernel for each variable (Duvenaud, Nickisch and Rasmussen, "Additive Gaussian Processes",
//! 2011). g is the mean product of the centred variables, so the last part spans the parabolas.

use nalgebra::DMatrix;

/// exp of twice this is still finite.
const LARGEST_EXPONENT: f64 = 340.0;

/// What a column of points holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Axis {
    /// A position from 0 to 1.
    Ordered,
    /// The index of one of so many values, all equally far apart.
    Unordered(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Kernel {
    pub(super) axes: Vec<Axis>,
    /// Whether the joint part is Gaussian, in place of Matérn-5/2.
    pub(super) is_smooth: bool,
    /// √5 over the length scale of each axis.
    pub(super) rates: Vec<f64>,
    /// The variances a, b and c.
    pub(super) joint: f64,
    pub(super) additive: f64,
    pub(super) quadratic: f64,
    /// The variance of detail that is too fine for any two points to share.
    pub(super) nugget: f64,
}

/// Points, one in each row, with the exponentials that give exp(−rate·|x − x′|) by one product.
#[derive(Clone)]
pub(super) struct Points {
    pub(super) positions: DMatrix<f64>,
    rising: DMatrix<f64>,
    falling: DMatrix<f64>,
}

/// The kernel between one point and many, part by part, with a variance of 1 each.
#[derive(Default)]
pub(super) struct Parts {
    pub(super) joint: Vec<f64>,
    /// The derivative of the joint part by the logarithm of an axis's length, over that axis's r².
    pub(super) joint_slope: Vec<f64>,
    pub(super) additive: Vec<f64>,
    pub(super) quadratic: Vec<f64>,
}

fn column(matrix: &DMatrix<f64>, axis: usize) -> &[f64] {
    &matrix.as_slice()[axis * matrix.nrows()..][..matrix.nrows()]
}

impl Kernel {
    pub(super) fn prepare(&self, positions: DMatrix<f64>) -> Points {
        let rising = positions.map_with_location(|_, axis, position| {
            let exponent = self.rates[axis] * (position - 0.5);
            exponent.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT).exp()
        });
        Points {
            falling: rising.map(f64::recip),
            rising,
            positions,
        }
    }

    /// Along one axis, from the point `row` of `one` to as many of `others` as there are `slots`: visits each slot with
    /// r = rate·distance, with e⁻ʳ, and with the product of the centred positions.
    #[inline(always)]
    pub(super) fn along<Slot>(
        &self,
        axis: usize,
        (one, row): (&Points, usize),
        others: &Points,
        slots: impl Iterator<Item = Slot>,
        mut visit: impl FnMut(Slot, f64, f64, f64),
    ) {
        let rate = self.rates[axis];
        let own = one.positions[(row, axis)];
        let slots = slots.zip(column(&others.positions, axis));
        if let Axis::Unordered(levels) = self.axes[axis] {
            let decay = (-rate).exp();
            let unlike = -1.0 / (levels as f64 - 1.0);
            for (slot, &position) in slots {
                let pick = |same, other| if position == own { same } else { other };
                visit(slot, pick(0.0, rate), pick(1.0, decay), pick(1.0, unlike));
            }
            return;
        }
        let own_rising = one.rising[(row, axis)];
        let own_falling = one.falling[(row, axis)];
        let slots = slots.zip(column(&others.rising, axis));
        for (((slot, position), rising), falling) in slots.zip(column(&others.falling, axis)) {
            let up = own_falling * rising;
            let down = own_rising * falling;
            let decay = if up < down { up } else { down };
            let product = (2.0 * own - 1.0) * (2.0 * position - 1.0);
            visit(slot, rate * (position - own).abs(), decay, product);
        }
    }

    /// Writes the parts from one point to the first `count` of `others`.
    pub(super) fn parts(
        &self,
        one: (&Points, usize),
        others: &Points,
        count: usize,
        parts: &mut Parts,
    ) {
        let Parts {
            joint,
            joint_slope,
            additive,
            quadratic,
        } = parts;
        for sums in [&mut *joint, joint_slope, additive, quadratic] {
            sums.clear();
            sums.resize(count, 0.0);
        }
        let share = 1.0 / self.axes.len() as f64;
        for axis in 0..self.axes.len() {
            let sums = joint.iter_mut().zip(&mut *additive).zip(&mut *quadratic);
            self.along(axis, one, others, sums, |sums, r, decay, product| {
                let ((square, additive), quadratic) = sums;
                *square += r * r;
                *additive += share * (1.0 + r + r * r * (1.0 / 3.0)) * decay;
                *quadratic += share * product;
            });
        }
        quadratic.iter_mut().for_each(|g| *g += *g * *g);
        for (joint, slope) in joint.iter_mut().zip(joint_slope) {
            let square = *joint;
            if self.is_smooth {
                // The floor keeps subnormal numbers, which are slow, out of the factorisations.
                *joint = (-0.1 * square).max(-100.0).exp();
                *slope = 0.2 * *joint;
            } else {
                let r = square.sqrt();
                let decay = (-r).max(-100.0).exp();
                *joint = (1.0 + r + square * (1.0 / 3.0)) * decay;
                *slope = (1.0 + r) * decay * (1.0 / 3.0);
            }
        }
    }

    /// Writes k from one point to the first `values.len()` of `others`.
    pub(super) fn row(
        &self,
        one: (&Points, usize),
        others: &Points,
        values: &mut [f64],
        parts: &mut Parts,
    ) {
        self.parts(one, others, values.len(), parts);
        let parts = parts
            .joint
            .iter()
            .zip(&parts.additive)
            .zip(&parts.quadratic);
        for (value, ((joint, additive), quadratic)) in values.iter_mut().zip(parts) {
            *value =
                1.0 + self.joint * joint + self.additive * additive + self.quadratic * quadratic;
            *value += if *joint == 1.0 { self.nugget } else { 0.0 };
        }
    }

    /// k(x, x) at each point.
    pub(super) fn variances(&self, points: &Points) -> Vec<f64> {
        let variance = |row| {
            let square = |(axis, kind): (usize, &Axis)| match kind {
                Axis::Ordered => (2.0 * points.positions[(row, axis)] - 1.0).powi(2),
                Axis::Unordered(_) => 1.0,
            };
            let squares: f64 = self.axes.iter().enumerate().map(square).sum();
            let g = squares / self.axes.len().max(1) as f64;
            let additive = if self.axes.is_empty() {
                0.0
            } else {
                self.additive
            };
            1.0 + self.joint + additive + self.quadratic * (g + g * g) + self.nugget
        };
        (0..points.positions.nrows()).map(variance).collect()
    }

    /// The size of k, which sets that of its rounding errors.
    pub(super) fn size(&self) -> f64 {
        1.0 + self.joint + self.additive + self.quadratic
    }
}

impl Points {
    pub(super) fn len(&self) -> usize {
        self.positions.nrows()
    }

    /// Overwrites the point `row` by one of `others`.
    pub(super) fn set(&mut self, row: usize, (others, other): (&Self, usize)) {
        self.positions.set_row(row, &others.positions.row(other));
        self.rising.set_row(row, &others.rising.row(other));
        self.falling.set_row(row, &others.falling.row(other));
    }
}
