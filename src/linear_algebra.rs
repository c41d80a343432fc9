//! Dense products and factorisations on nalgebra's matrices, by faer's blocked kernels on one thread.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::{cholesky::llt, evd, matmul::matmul, triangular_inverse, triangular_solve};
use faer::{Accum, ColMut, MatMut, MatRef, Par};
use nalgebra::DMatrix;

fn view(matrix: &DMatrix<f64>) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

fn view_mut(matrix: &mut DMatrix<f64>) -> MatMut<'_, f64> {
    let (rows, columns) = matrix.shape();
    MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), rows, columns)
}

fn multiply(left: MatRef<f64>, right: MatRef<f64>) -> DMatrix<f64> {
    let mut product = DMatrix::zeros(left.nrows(), right.ncols());
    matmul(
        view_mut(&mut product),
        Accum::Replace,
        left,
        right,
        1.0,
        Par::Seq,
    );
    product
}

/// A B
pub(crate) fn product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    multiply(view(a), view(b))
}

/// Aᵀ B
pub(crate) fn inner_products(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    multiply(view(a).transpose(), view(b))
}

/// A Bᵀ
pub(crate) fn outer_products(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    multiply(view(a), view(b).transpose())
}

/// The eigenvalues of a symmetric matrix, rising, and its eigenvectors as columns. `None` if it is not finite.
pub(crate) fn symmetric_eigen(matrix: &DMatrix<f64>) -> Option<(Vec<f64>, DMatrix<f64>)> {
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let size = matrix.nrows();
    let mut values = vec![0.0; size];
    let mut vectors = DMatrix::zeros(size, size);
    if size > 0 {
        let room = evd::self_adjoint_evd_scratch::<f64>(
            size,
            evd::ComputeEigenvectors::Yes,
            Par::Seq,
            Default::default(),
        );
        let diagonal = ColMut::from_slice_mut(&mut values).as_diagonal_mut();
        let mut buffer = MemBuffer::new(room);
        evd::self_adjoint_evd(
            view(matrix),
            diagonal,
            Some(view_mut(&mut vectors)),
            Par::Seq,
            MemStack::new(&mut buffer),
            Default::default(),
        )
        .ok()?;
    }
    Some((values, vectors))
}

/// Overwrites B with L⁻¹B, for a lower triangular L.
pub(crate) fn solve_lower(lower: &DMatrix<f64>, b: &mut DMatrix<f64>) {
    triangular_solve::solve_lower_triangular_in_place(view(lower), view_mut(b), Par::Seq);
}

/// A⁻¹ and ln |A| of the symmetric matrix with this lower triangle. `None` unless it is positive definite.
pub(crate) fn inverse_and_log_determinant(mut lower: DMatrix<f64>) -> Option<(DMatrix<f64>, f64)> {
    let size = lower.nrows();
    let room = llt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default());
    llt::factor::cholesky_in_place(
        view_mut(&mut lower),
        Default::default(),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(room)),
        Default::default(),
    )
    .ok()?;
    let log_determinant: f64 = (0..size)
        .map(|index| 2.0 * lower[(index, index)].ln())
        .sum();
    let mut root = DMatrix::zeros(size, size);
    triangular_inverse::invert_lower_triangular(view_mut(&mut root), view(&lower), Par::Seq);
    log_determinant
        .is_finite()
        .then(|| (inner_products(&root, &root), log_determinant))
}
