//! The binary of the `ppq` command.
//!
//! It only sets up memory allocation, which a library should not decide for the programs that use
//! it. The command itself is in the library's `cli` module.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    #[cfg(target_os = "linux")]
    disable_huge_pages();
    ppq_trajectory::cli::main()
}

/// Turns off transparent huge pages, which the allocator asks for. The kernel has to clear each
/// one, and that costs a short process more time than the larger pages save it.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "the standard library has no wrapper for `prctl`")]
fn disable_huge_pages() {
    const ON: libc::c_ulong = 1;
    const UNUSED: libc::c_ulong = 0;
    // SAFETY: this request takes no pointer, and it does no harm if it is refused.
    unsafe { libc::prctl(libc::PR_SET_THP_DISABLE, ON, UNUSED, UNUSED, UNUSED) };
}
