//! The result type of a command, which can stop early for other reasons than an error.

use crate::Error;

/// The result of a command, or of one of its steps.
pub(super) type CommandResult<T = ()> = Result<T, EarlyExit>;

/// Why a command stopped before its end. This decides what is printed last, and the exit code.
pub(super) enum EarlyExit {
    /// It failed, and the error has yet to be printed.
    Failed(Error),
    /// It failed, and has already printed why.
    AlreadyReported,
    /// The user quit, or the program that was reading our output, such as `head`, closed the pipe.
    /// Neither is a failure.
    Quit,
}

impl<E: Into<Error>> From<E> for EarlyExit {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}
