//! Reads a *feed*, which is a pipe that stays open and sends its rows as they happen.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;

/// The most bytes that are read from a pipe at a time.
pub(super) const PIECE_BYTES: usize = 64 << 10;
/// How many pieces may wait to be taken.
const MAX_WAITING_PIECES: usize = 16;

/// The bytes of a pipe, in the pieces in which they arrive. It ends with the pipe, or after an
/// error.
pub(super) type Pieces = Receiver<io::Result<Vec<u8>>>;

/// Reads `pipe` on a thread of its own. A read cannot time out, but a wait for a piece can.
pub(super) fn read_in_background(mut pipe: impl Read + Send + 'static) -> Pieces {
    let (sender, pieces) = sync_channel(MAX_WAITING_PIECES);
    thread::spawn(move || {
        let mut buffer = vec![0; PIECE_BYTES];
        loop {
            let piece = match pipe.read(&mut buffer) {
                Ok(0) => return,
                Ok(length) => Ok(buffer[..length].to_vec()),
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                Err(cause) => Err(cause),
            };
            let has_failed = piece.is_err();
            if sender.send(piece).is_err() || has_failed {
                return;
            }
        }
    });
    pieces
}

/// The rest of an open pipe, after the whole lines that the first look saw.
pub(super) struct Feed {
    current: Cursor<Vec<u8>>,
    later: Pieces,
}

impl Feed {
    pub(super) fn new(unfinished_line: Vec<u8>, later: Pieces) -> Self {
        Self { current: Cursor::new(unfinished_line), later }
    }
}

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.current.read(buffer)?;
        if length > 0 {
            return Ok(length);
        }
        let Ok(piece) = self.later.recv() else { return Ok(0) };
        self.current = Cursor::new(piece?);
        self.current.read(buffer)
    }
}
