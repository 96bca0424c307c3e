//! Keeps the command's allocator from holding on to more than a small memory limit allows.
#![allow(unsafe_code, reason = "mimalloc's options are only to be had through its C interface")]

use libmimalloc_sys::{mi_option_set, mi_option_t};

/// `mi_option_purge_delay` of `mimalloc.h`, for which `libmimalloc_sys` has no constant: the
/// milliseconds for which freed memory is kept before it goes back to the system.
const PURGE_DELAY_OPTION: mi_option_t = 15;

/// With the default delay, the allocator holds on to about 100 MB that an import has already freed.
/// That matters only if the memory limit is below this constant.
const SMALL_LIMIT_BYTES: u64 = 1 << 30;

/// Under a small limit, makes freed memory go back to the system at once. That makes a write about
/// a third slower, so larger limits keep the delay.
///
/// Call it before any other thread starts.
pub(in crate::cli) fn tune_for_limit(memory_limit: Option<u64>) {
    if memory_limit.is_some_and(|bytes| bytes < SMALL_LIMIT_BYTES) {
        // SAFETY: it stores a number, and no other thread is reading that yet.
        unsafe { mi_option_set(PURGE_DELAY_OPTION, 0) };
    }
}

#[cfg(test)]
mod tests {
    use libmimalloc_sys::mi_option_get;

    use super::*;

    /// An upgrade of mimalloc could give the option's number to another option.
    #[test]
    fn the_option_is_the_one_whose_default_is_a_second() {
        // SAFETY: it reads a number, which no test changes.
        assert_eq!(unsafe { mi_option_get(PURGE_DELAY_OPTION) }, 1000);
    }
}
