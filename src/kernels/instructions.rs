//! The choice of vector instructions.

use pulp::Arch;

/// The widest that this processor has.
#[cfg(not(test))]
#[inline]
pub(super) fn chosen() -> Arch {
    Arch::new()
}

#[cfg(test)]
thread_local! {
    static CHOSEN: std::cell::Cell<Arch> = std::cell::Cell::new(Arch::new());
}

#[cfg(test)]
pub(super) fn chosen() -> Arch {
    CHOSEN.get()
}

/// Runs `test` without vectors, with AVX2 where there is any, and with the widest.
#[cfg(test)]
pub(super) fn with_each(test: impl Fn()) {
    let mut all = vec![Arch::Scalar];
    #[cfg(target_arch = "x86_64")]
    all.extend(pulp::x86::V3::try_new().map(Arch::V3));
    all.push(Arch::new());
    for instructions in all {
        CHOSEN.set(instructions);
        test();
    }
}
