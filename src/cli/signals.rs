//! Tidies up when Ctrl-C, `kill` or a closed terminal ends the process.

use std::sync::atomic::{AtomicBool, Ordering};

static CTRL_C_ENDS: AtomicBool = AtomicBool::new(true);

/// From now on Ctrl-C is someone else's to answer.
pub(super) fn spare_ctrl_c() {
    CTRL_C_ENDS.store(false, Ordering::Relaxed);
}

#[cfg(not(unix))]
pub(super) fn before_ending(_: fn()) {}

#[cfg(unix)]
pub(super) use unix::before_ending;

#[cfg(unix)]
#[allow(unsafe_code, reason = "Tokio can catch a signal, but not ask about it or give it back")]
mod unix {
    use futures::future::select_all;
    use libc::{SIG_DFL, SIG_IGN};
    use tokio::signal::unix::SignalKind;

    use super::{CTRL_C_ENDS, Ordering};

    /// Has a signal ignored, or gives it its default action. Says whether it was ignored before.
    fn set_ignored(kind: SignalKind, ignored: bool) -> bool {
        let action = if ignored { SIG_IGN } else { SIG_DFL };
        // SAFETY: neither action is the address of a handler.
        unsafe { libc::signal(kind.as_raw_value(), action) == SIG_IGN }
    }

    /// Waits for a signal. One that the process was started to ignore, as by `nohup`, stays so.
    async fn ending(listening: impl FnOnce()) -> Option<SignalKind> {
        let mut waits = Vec::new();
        for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()] {
            if set_ignored(kind, false) {
                set_ignored(kind, true);
            } else if let Ok(mut arrivals) = tokio::signal::unix::signal(kind) {
                let ends =
                    move || kind != SignalKind::interrupt() || CTRL_C_ENDS.load(Ordering::Relaxed);
                waits.push(Box::pin(async move {
                    while arrivals.recv().await.is_some() && !ends() {}
                    kind
                }));
            }
        }
        listening();
        if waits.is_empty() { None } else { Some(select_all(waits).await.0) }
    }

    /// Has `tidy` run before a signal ends the process, on a thread that no query can keep busy.
    /// Call it once, and before anything else listens for signals.
    pub(in crate::cli) fn before_ending(tidy: fn()) {
        let (sender, listening) = std::sync::mpsc::channel::<()>();
        let listen = move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build();
            let ending = ending(|| drop(sender));
            let Some(kind) = runtime.ok().and_then(|runtime| runtime.block_on(ending)) else {
                return;
            };
            tidy();
            // A shell goes on with its script unless its child dies of the signal itself.
            set_ignored(kind, false);
            // SAFETY: it takes any number.
            unsafe { libc::raise(kind.as_raw_value()) };
            // A container's first process is immune.
            std::process::exit(128 + kind.as_raw_value());
        };
        // Without the thread, signals end the process as they always do.
        std::thread::Builder::new().spawn(listen).ok();
        listening.recv().ok();
    }
}
