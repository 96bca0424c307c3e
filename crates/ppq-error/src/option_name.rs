//! How a message names an option: as the user gave it.
//!
//! One option is `max_error` in Rust, Python and SQL, and `--max-error` on the command line. Which
//! spelling to use is a setting of the whole process, because the process either is the `ppq`
//! command or is not. That also covers the messages that travel as plain text, such as warnings and
//! the errors of a cluster, and it never touches the user's own text within a message.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

static AS_FLAGS: AtomicBool = AtomicBool::new(false);

/// Makes all later messages of this process name options as flags. Only the command calls it.
pub fn name_options_as_flags() {
    AS_FLAGS.store(true, Ordering::Relaxed);
}

/// An option in a message. It displays as `--max-error` in the command, and else as `max_error`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OptionName(&'static str);

/// The option that a Rust program sets as the field or argument `name`.
pub const fn option(name: &'static str) -> OptionName {
    OptionName(name)
}

impl fmt::Display for OptionName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.0;
        if AS_FLAGS.load(Ordering::Relaxed) {
            write!(f, "--{}", name.replace('_', "-"))
        } else if name.contains('_') {
            f.write_str(name)
        } else {
            // A plain word, such as `time`, would otherwise read as part of the sentence.
            write!(f, "`{name}`")
        }
    }
}
