//! Dense products and factorisations on nalgebra's matrices, by faer's blocked kernels on one thread.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::{evd, matmul::matmul};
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
