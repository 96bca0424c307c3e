//! The `ppq` command.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    // The allocator asks for huge pages, which a short process is slower to clear than to use.
    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    // SAFETY: this request takes no pointer, and it does no harm if it is refused.
    unsafe {
        let [on, unused]: [libc::c_ulong; 2] = [1, 0];
        libc::prctl(libc::PR_SET_THP_DISABLE, on, unused, unused, unused);
    }
    ppq_trajectory::cli::main()
}
