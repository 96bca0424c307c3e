//! Turns text in any encoding into UTF-8 as it is read.

use std::io::{self, BufRead, Read};
use std::sync::{Arc, OnceLock};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const BUFFER: usize = 64 << 10;

/// Holds the encoding of a text that neither marked one nor was UTF-8.
pub(crate) type Guess = Arc<OnceLock<&'static Encoding>>;

/// A reader of valid UTF-8.
///
/// A byte-order mark decides the encoding, then the caller, then an XML declaration. Other text is
/// UTF-8 up to a byte that proves otherwise, however far down that is.
pub(crate) struct Decoded<R> {
    inner: R,
    given: Option<&'static Encoding>,
    guess: Guess,
    decoder: Option<Decoder>,
    started: bool,
    ended: bool,
    /// A character beyond ASCII was valid as UTF-8.
    proved_utf8: bool,
    raw: Vec<u8>,
    text: Vec<u8>,
    taken: usize,
}

impl<R: BufRead> Decoded<R> {
    pub(crate) fn new(inner: R, given: Option<&'static Encoding>, guess: Guess) -> Self {
        let (started, ended, proved_utf8) = (false, false, false);
        let (raw, text) = (Vec::new(), Vec::new());
        Self {
            inner,
            given,
            guess,
            decoder: None,
            started,
            ended,
            proved_utf8,
            raw,
            text,
            taken: 0,
        }
    }

    fn start(&mut self) {
        self.started = true;
        let (marked, length) = Encoding::for_bom(&self.raw).unzip();
        self.raw.drain(..length.unwrap_or(0));
        let encoding = marked.or(self.given).or_else(|| evident(&self.raw));
        self.proved_utf8 = marked.or(self.given) == Some(UTF_8);
        let other = encoding.filter(|&encoding| encoding != UTF_8);
        self.decoder = other.map(Encoding::new_decoder_without_bom_handling);
    }

    fn refill(&mut self) -> io::Result<()> {
        let arrived = self.inner.fill_buf()?;
        let length = arrived.len().min(BUFFER);
        self.raw.extend_from_slice(&arrived[..length]);
        self.inner.consume(length);
        self.ended = length == 0;
        if !self.started {
            if self.raw.len() < 4 && !self.ended {
                return Ok(());
            }
            self.start();
        }
        if self.decoder.is_none() {
            self.take_utf8();
        }
        if let Some(decoder) = &mut self.decoder {
            let room = decoder.max_utf8_buffer_length(self.raw.len()).unwrap_or(4 * BUFFER);
            self.text.resize(room, 0);
            let (_, read, written, _) =
                decoder.decode_to_utf8(&self.raw, &mut self.text, self.ended);
            self.text.truncate(written);
            self.raw.drain(..read);
        }
        Ok(())
    }

    /// Moves `raw` to `text` if it is UTF-8 but for stray bytes, and otherwise chooses a decoder.
    fn take_utf8(&mut self) {
        let whole = if self.ended { self.raw.len() } else { before_last_character(&self.raw) };
        let bytes = &self.raw[..whole];
        if str::from_utf8(bytes).is_ok() {
            self.proved_utf8 = self.proved_utf8 || !bytes.is_ascii();
            self.text.extend_from_slice(bytes);
        } else if self.proved_utf8 || is_mostly_utf8(bytes) {
            self.proved_utf8 = true;
            self.guess.get_or_init(|| UTF_8);
            for chunk in bytes.utf8_chunks() {
                self.text.extend_from_slice(chunk.valid().as_bytes());
                let (stray, _) = WINDOWS_1252.decode_without_bom_handling(chunk.invalid());
                self.text.extend_from_slice(stray.as_bytes());
            }
        } else {
            let encoding = self.guess.get_or_init(|| detect(&self.raw));
            self.decoder = Some(encoding.new_decoder_without_bom_handling());
            return;
        }
        self.raw.drain(..whole);
    }
}

/// The length of `bytes` without a last character that may be cut short.
fn before_last_character(bytes: &[u8]) -> usize {
    let tail = bytes.iter().enumerate().rev().take(3).take_while(|(_, byte)| !byte.is_ascii());
    tail.filter(|&(_, &byte)| byte >= 0xc0).map(|(at, _)| at).next().unwrap_or(bytes.len())
}

fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let balance = bytes.utf8_chunks().map(|chunk| {
        let valid = chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        valid as isize - chunk.invalid().len() as isize
    });
    balance.sum::<isize>() > 0
}

/// UTF-16 by its zero bytes, or the encoding that an XML declaration names.
fn evident(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => Some(UTF_16LE),
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => Some(UTF_16BE),
        _ => {
            let declaration = start.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
            let at = memchr::memmem::find(declaration, b"encoding")?;
            let label = declaration[at..].split(|byte| b"\"'".contains(byte)).nth(1)?;
            Encoding::for_label_no_replacement(label).map(Encoding::output_encoding)
        }
    }
}

fn detect(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, false);
    detector.guess(None, Utf8Detection::Deny)
}

impl<R: BufRead> BufRead for Decoded<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.taken == self.text.len() && !self.ended {
            self.text.clear();
            self.taken = 0;
            self.refill()?;
        }
        Ok(&self.text[self.taken..])
    }

    fn consume(&mut self, length: usize) {
        self.taken += length;
    }
}

impl<R: BufRead> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}
