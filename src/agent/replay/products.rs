//! Sums of outer products, batched into matrix products.

use crate::kernels::scale_into;

/// Rows in a batch: enough to amortise a product, few enough to stay in cache.
const BATCH: usize = 256;
/// Columns in a panel of a symmetric product, of which only the lower triangle is formed.
const PANEL: usize = 40;

/// A square block inside a row-major matrix.
pub(super) struct Block<'a> {
    /// The matrix from the block's first entry on.
    pub(super) entries: &'a mut [f64],
    pub(super) stride: usize,
}

/// Rows that wait to be multiplied.
pub(super) struct Batch {
    width: usize,
    rows: usize,
    numbers: Vec<f64>,
}

impl Batch {
    pub(super) fn new(width: usize) -> Self {
        Self { width, rows: 0, numbers: Vec::new() }
    }

    pub(super) fn is_full(&self) -> bool {
        self.rows == BATCH
    }

    /// Appends `factor`·`row`, and gives it back for further sums.
    #[inline]
    pub(super) fn push(&mut self, factor: f64, row: &[f64]) -> &mut [f64] {
        let start = self.rows * self.width;
        self.rows += 1;
        if self.numbers.len() <= start {
            self.numbers.resize(start + self.width, 0.0);
        }
        let slot = &mut self.numbers[start..start + self.width];
        scale_into(factor, row, slot);
        slot
    }

    /// Adds Σ ownᵢ otherᵢᵀ to `target`, and empties both batches.
    pub(super) fn flush_with(&mut self, other: &mut Self, target: Block) {
        add_product(self.rows, (&self.numbers, self.width), (&other.numbers, self.width), self.width, target);
        (self.rows, other.rows) = (0, 0);
    }

    /// Adds Σ ownᵢ ownᵢᵀ to at least the lower triangle of the square matrix `target`, and empties the batch.
    pub(super) fn flush_lower(&mut self, target: &mut [f64]) {
        let (width, rows) = (self.width, std::mem::take(&mut self.rows));
        for start in (0..width).step_by(PANEL).filter(|_| rows > 0) {
            let height = PANEL.min(width - start);
            let target = Block { entries: &mut target[start * width..], stride: width };
            add_product(rows, (&self.numbers[start..], height), (&self.numbers, start + height), width, target);
        }
    }
}

/// Copies the lower triangle of a square matrix over the upper.
pub(super) fn mirror_lower(matrix: &mut [f64], size: usize) {
    for row in 0..size {
        for column in 0..row {
            matrix[column * size + row] = matrix[row * size + column];
        }
    }
}

/// `target` += leftᵀ right. Each side is its numbers and its count of columns, in `rows` rows `stride` apart.
fn add_product(rows: usize, left: (&[f64], usize), right: (&[f64], usize), stride: usize, target: Block) {
    if rows == 0 {
        return;
    }
    assert!(left.0.len() >= (rows - 1) * stride + left.1 && right.0.len() >= (rows - 1) * stride + right.1);
    assert!(left.1 > 0 && target.stride >= right.1 && target.entries.len() >= (left.1 - 1) * target.stride + right.1);
    let (stride, target_stride) = (stride as isize, target.stride as isize);
    // SAFETY: the assertions keep every index within its slice and the target's entries distinct, and the target is
    // borrowed mutably, so it overlaps neither side.
    unsafe {
        let (a, b, c) = (left.0.as_ptr(), right.0.as_ptr(), target.entries.as_mut_ptr());
        matrixmultiply::dgemm(left.1, rows, right.1, 1.0, a, 1, stride, b, stride, 1, 1.0, c, target_stride, 1);
    }
}
