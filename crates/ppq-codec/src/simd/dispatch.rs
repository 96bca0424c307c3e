//! Chooses at run time between code for any processor and code for one with AVX2, so that one
//! binary runs everywhere and is still fast where it can be.

/// Whether the processor has AVX2. Only [`vectorised`] makes one, so `unsafe` code can trust it.
#[derive(Clone, Copy)]
pub struct HasAvx2(bool);

impl HasAvx2 {
    #[cfg(test)]
    pub(super) const NO: Self = Self(false);

    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    #[inline(always)]
    pub(super) fn is_true(self) -> bool {
        self.0
    }
}

#[cfg(test)]
thread_local! {
    /// When a test sets this, the thread runs the portable code even if the processor has AVX2.
    pub(crate) static ONLY_PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Runs `work`, compiled for the widest vectors that this processor has.
///
/// Only code that is inlined into the AVX2 copy is compiled for AVX2. So `work` must be marked
/// `#[inline(always)]`, and so must whatever it calls for each value. A function that lacks the
/// attribute still gives the right result, so only a benchmark will notice.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce(HasAvx2) -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[cfg(test)]
        if ONLY_PORTABLE.get() {
            return work(HasAvx2(false));
        }
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
        {
            // SAFETY: the processor has the features that `with_avx2` is compiled for.
            #[allow(unsafe_code)]
            return unsafe { with_avx2(work) };
        }
    }
    work(HasAvx2(false))
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2")]
fn with_avx2<T>(work: impl FnOnce(HasAvx2) -> T) -> T {
    work(HasAvx2(true))
}
