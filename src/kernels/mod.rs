//! The inner loops, on vector instructions chosen at run time.
//!
//! A result does not depend on the alignment of a slice, so a run repeats bit for bit on one kind of processor.

/// Declares functions whose body runs on the widest vectors at hand. Callers leave out the first argument, and
/// every reference has the lifetime `'a`.
macro_rules! vectorised {
    ($(
        $(#[$doc:meta])*
        $visibility:vis fn $name:ident $(<$T:ident>)? ($simd:ident: $S:ident $(, $argument:ident: $type:ty)*)
            -> $output:ty $body:block
    )*) => {$(
        $(#[$doc])*
        #[inline]
        $visibility fn $name<'a $(, $T: Scalar)?>($($argument: $type),*) -> $output {
            struct Call<'a $(, $T)?> {
                $($argument: $type),*
            }
            impl<'a $(, $T: Scalar)?> pulp::WithSimd for Call<'a $(, $T)?> {
                type Output = $output;

                #[inline(always)]
                fn with_simd<$S: pulp::Simd>(self, $simd: $S) -> $output {
                    let Self { $($argument),* } = self;
                    $body
                }
            }
            $crate::kernels::instructions::chosen().dispatch(Call { $($argument),* })
        }
    )*};
}

mod centres;
mod columns;
mod decay;
mod instructions;
mod lanes;
mod normals;
mod outer;
mod padded;
mod reflection;
mod scalar;
mod slices;

pub(crate) use centres::{Blocks, NEAREST, add_bumps, nearest};
pub(crate) use columns::Columns;
pub(crate) use decay::decay;
pub(crate) use lanes::{LANES, Lanes, on_vectors};
pub(crate) use normals::fill_normal;
pub(crate) use outer::OuterSum;
pub(crate) use padded::Padded;
pub(crate) use scalar::Scalar;
pub(crate) use slices::{axpy, dot, product_sums, sum};

/// Lends `length` zeros: from the stack up to the largest number of weights, else from the heap.
#[inline]
pub(crate) fn with_scratch<T>(length: usize, work: impl FnOnce(&mut [f64]) -> T) -> T {
    // Out of line, so that a small request does not pay for a large frame.
    #[inline(never)]
    fn on_stack<const SIZE: usize, T>(length: usize, work: impl FnOnce(&mut [f64]) -> T) -> T {
        work(&mut [0.0; SIZE][..length])
    }
    match length {
        0..=32 => on_stack::<32, T>(length, work),
        33..=512 => on_stack::<512, T>(length, work),
        513..=4104 => on_stack::<4104, T>(length, work),
        _ => work(&mut vec![0.0; length]),
    }
}
