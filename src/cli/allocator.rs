//! Keeps the command's allocator from holding on to more than a small memory limit allows.
#![allow(unsafe_code, reason = "mimalloc's options are only to be had through its C interface")]

use libmimalloc_sys::{mi_option_set, mi_option_t};

/// `mi_option_purge_delay` of `mimalloc.h`, which the crate does not name: the milliseconds for
/// which freed memory is kept before it goes back to the system.
const PURGE_DELAY: mi_option_t = 15;
/// An import frees about 100 MB within that time, which matters only to a limit below this.
const SMALL_LIMIT: u64 = 1 << 30;

/// Under a small limit, has freed memory go back at once. That makes a write about a third slower.
/// Call it before any other thread starts.
pub(super) fn suit_to(memory_limit: Option<u64>) {
    if memory_limit.is_some_and(|bytes| bytes < SMALL_LIMIT) {
        // SAFETY: it stores a number, and no other thread is reading that yet.
        unsafe { mi_option_set(PURGE_DELAY, 0) };
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_option_is_the_one_whose_default_is_a_second() {
        // SAFETY: it reads a number, which no test changes.
        assert_eq!(unsafe { libmimalloc_sys::mi_option_get(super::PURGE_DELAY) }, 1000);
    }
}
