//! Standard input and other pipes, which can be read only once and may never end.
//!
//! What arrives in the first second is copied to a temporary file, so that it can be looked at like
//! any other. A pipe of lines that is still open then is read on as its lines arrive.

use std::io::{self, Cursor, Read, Write};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use ppq_error::Result;

use super::source::{Source, temporary_file};

const FIRST_LOOK: Duration = Duration::from_secs(1);
const PIECE: usize = 64 << 10;

/// The rest of an open pipe.
pub(crate) struct Feed {
    pieces: Receiver<io::Result<Vec<u8>>>,
    piece: Cursor<Vec<u8>>,
}

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.piece.read(buffer)?;
        if length > 0 {
            return Ok(length);
        }
        let Ok(piece) = self.pieces.recv() else { return Ok(0) };
        self.piece = Cursor::new(piece?);
        self.piece.read(buffer)
    }
}

fn pieces(mut pipe: impl Read + Send + 'static) -> Receiver<io::Result<Vec<u8>>> {
    let (sender, receiver) = sync_channel(16);
    std::thread::spawn(move || {
        let mut buffer = vec![0; PIECE];
        loop {
            let piece = match pipe.read(&mut buffer) {
                Ok(0) => return,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                read => read.map(|length| buffer[..length].to_vec()),
            };
            let failed = piece.is_err();
            if sender.send(piece).is_err() || failed {
                return;
            }
        }
    });
    receiver
}

/// Whether `start` is delimited text or JSON Lines, and holds a whole row.
fn has_a_row(start: &[u8]) -> bool {
    let mut lines = start.trim_ascii_start().split_inclusive(|&byte| byte == b'\n');
    let is_row = |line: &[u8]| {
        line.ends_with(b"\n") && line.iter().filter(|byte| byte.is_ascii_digit()).count() >= 3
    };
    let is_binary = start.iter().any(|byte| matches!(byte, 0..=8));
    match start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(start).trim_ascii_start().first() {
        _ if is_binary => false,
        Some(b'<' | b'[') => false,
        Some(b'{') => lines.any(|line| is_row(line) && super::json::is_record(line)),
        _ => lines.any(is_row),
    }
}

/// Reads the start of `pipe`, or all of it if it ends soon or is not made of lines.
pub(crate) fn gather(name: &str, pipe: impl Read + Send + 'static) -> Result<Source> {
    let failed = |cause| ppq_error::io(name, cause);
    let pieces = pieces(pipe);
    let mut file = temporary_file()?;
    let (mut start, mut size, mut whole_lines) = (Vec::new(), 0, 0);
    let mut deadline: Option<Instant> = None;
    let is_open = loop {
        let piece = match deadline.map(|deadline| deadline.checked_duration_since(Instant::now())) {
            None => pieces.recv().map_err(|_| RecvTimeoutError::Disconnected),
            Some(Some(left)) => pieces.recv_timeout(left),
            Some(None) => Err(RecvTimeoutError::Timeout),
        };
        let piece = match piece {
            Ok(piece) => piece.map_err(failed)?,
            Err(end) => break end == RecvTimeoutError::Timeout,
        };
        file.write_all(&piece).map_err(failed)?;
        if let Some(last) = memchr::memrchr(b'\n', &piece) {
            whole_lines = size + last as u64 + 1;
        }
        size += piece.len() as u64;
        if deadline.is_none() && start.len() < PIECE {
            start.extend_from_slice(&piece);
            deadline = has_a_row(&start).then(|| Instant::now() + FIRST_LOOK);
        }
    };
    let mut feed = None;
    if is_open {
        let mut half_line = Vec::new();
        io::Seek::seek(&mut file, io::SeekFrom::Start(whole_lines)).map_err(failed)?;
        file.read_to_end(&mut half_line).map_err(failed)?;
        feed = Some(Mutex::new(Some(Feed { pieces, piece: Cursor::new(half_line) })));
        size = whole_lines;
    }
    let path = file.path().to_owned();
    let temporary = Some(Arc::new(file.into_temp_path()));
    let name = name.to_owned();
    Ok(Source { name, path, temporary, size, feed, named: true, ..Source::default() })
}
