//! The time per solve, at the automatic resolution.

use std::hint::black_box;

use criterion::Criterion;
use gmkf_cavity::{Cavity, CavityParameters};

const OPTIMUM: [f64; 10] = [1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0];

fn main() -> gmkf::Result<()> {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut parameters = CavityParameters::default();

    criterion.bench_function("cavity/all 1024 patterns, with set-up", |bencher| {
        bencher.iter(|| {
            let cavity = Cavity::new(&parameters).expect("the defaults are valid");
            for pattern in 0..1024 {
                let action: [f64; 10] =
                    std::array::from_fn(|segment| f64::from(pattern >> segment & 1));
                black_box(cavity.nusselt(&action).expect("every pattern converges"));
            }
        });
    });
    for rayleigh in [1e4, 1e5, 1e6] {
        parameters.rayleigh = rayleigh;
        let cavity = Cavity::new(&parameters)?;
        criterion.bench_function(&format!("cavity/one solve at Ra {rayleigh:e}"), |bencher| {
            bencher.iter(|| {
                cavity
                    .nusselt(black_box(&OPTIMUM))
                    .expect("the pattern converges")
            });
        });
    }
    criterion.final_summary();
    Ok(())
}
