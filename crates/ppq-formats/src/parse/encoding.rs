//! Turns text in any encoding into UTF-8 as it is read.

use std::io::{self, BufRead, Read};
use std::sync::{Arc, OnceLock};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The most bytes that are taken from the inner reader at a time.
const MAX_REFILL_BYTES: usize = 64 << 10;
/// How many bytes it takes to recognise a byte-order mark, or UTF-16 without one.
const MIN_START_BYTES: usize = 4;

/// Receives the encoding that was guessed for a text, once the text proves not to be valid UTF-8. A
/// guess of UTF-8 means that the text was UTF-8 apart from a few invalid bytes.
///
/// Every pass over one file shares the guess, and the import's summary names it.
pub type EncodingGuess = Arc<OnceLock<&'static Encoding>>;

/// A reader that gives valid UTF-8, whatever the encoding of the reader that it wraps.
///
/// The encoding is taken from the first of these that is present: a byte-order mark, the encoding
/// that the caller gives, the zero bytes of UTF-16, or an XML declaration. Other text is UTF-8 up
/// to a byte that proves otherwise, however far down that is.
pub struct Utf8Reader<R> {
    inner: R,
    given_encoding: Option<&'static Encoding>,
    guess: EncodingGuess,
    /// Absent for as long as the text is taken for UTF-8.
    decoder: Option<Decoder>,
    has_examined_start: bool,
    has_ended: bool,
    /// The text was said to be UTF-8, or characters beyond ASCII were valid as such. Invalid bytes
    /// are then strays, and no sign of another encoding.
    is_known_utf8: bool,
    /// Bytes of `inner` that have yet to be decoded.
    undecoded: Vec<u8>,
    decoded: Vec<u8>,
    /// How many bytes of `decoded` the caller has taken.
    consumed: usize,
}

impl<R: BufRead> Utf8Reader<R> {
    /// Wraps `inner`. `given_encoding` is the one that the user named, if any.
    pub fn new(inner: R, given_encoding: Option<&'static Encoding>, guess: EncodingGuess) -> Self {
        Self {
            inner,
            given_encoding,
            guess,
            decoder: None,
            has_examined_start: false,
            has_ended: false,
            is_known_utf8: false,
            undecoded: Vec::new(),
            decoded: Vec::new(),
            consumed: 0,
        }
    }

    /// Reads from `inner` once, and decodes as much as it can, which may be nothing yet.
    fn refill(&mut self) -> io::Result<()> {
        let arrived = self.inner.fill_buf()?;
        let length = arrived.len().min(MAX_REFILL_BYTES);
        self.undecoded.extend_from_slice(&arrived[..length]);
        self.inner.consume(length);
        self.has_ended = length == 0;
        if !self.has_examined_start {
            if self.undecoded.len() < MIN_START_BYTES && !self.has_ended {
                return Ok(());
            }
            self.examine_start();
        }
        if self.decoder.is_none() {
            self.take_utf8_or_choose_decoder();
        }
        if let Some(decoder) = &mut self.decoder {
            let room = decoder.max_utf8_buffer_length(self.undecoded.len());
            self.decoded.resize(room.unwrap_or(4 * MAX_REFILL_BYTES), 0);
            let (_, read, written, _) =
                decoder.decode_to_utf8(&self.undecoded, &mut self.decoded, self.has_ended);
            self.decoded.truncate(written);
            self.undecoded.drain(..read);
        }
        Ok(())
    }

    /// Drops any byte-order mark, and chooses a decoder if the encoding is known not to be UTF-8.
    fn examine_start(&mut self) {
        self.has_examined_start = true;
        let mut stated = self.given_encoding;
        if let Some((marked, mark_length)) = Encoding::for_bom(&self.undecoded) {
            self.undecoded.drain(..mark_length);
            stated = Some(marked);
        }
        self.is_known_utf8 = stated == Some(UTF_8);
        if let Some(encoding) = stated.or_else(|| evident_encoding(&self.undecoded))
            && encoding != UTF_8
        {
            self.decoder = Some(encoding.new_decoder_without_bom_handling());
        }
    }

    /// Passes on the undecoded bytes if they are UTF-8, but for stray bytes, which are read as
    /// windows-1252. Otherwise it leaves them to a decoder that it chooses.
    fn take_utf8_or_choose_decoder(&mut self) {
        let length = if self.has_ended {
            self.undecoded.len()
        } else {
            length_without_cut_character(&self.undecoded)
        };
        let bytes = &self.undecoded[..length];
        if str::from_utf8(bytes).is_ok() {
            self.is_known_utf8 = self.is_known_utf8 || !bytes.is_ascii();
            self.decoded.extend_from_slice(bytes);
        } else if self.is_known_utf8 || is_mostly_utf8(bytes) {
            self.is_known_utf8 = true;
            self.guess.get_or_init(|| UTF_8);
            for chunk in bytes.utf8_chunks() {
                self.decoded.extend_from_slice(chunk.valid().as_bytes());
                let (stray, _) = WINDOWS_1252.decode_without_bom_handling(chunk.invalid());
                self.decoded.extend_from_slice(stray.as_bytes());
            }
        } else {
            let encoding = self.guess.get_or_init(|| guess_legacy_encoding(&self.undecoded));
            self.decoder = Some(encoding.new_decoder_without_bom_handling());
            return;
        }
        self.undecoded.drain(..length);
    }
}

impl<R: BufRead> BufRead for Utf8Reader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.decoded.len() && !self.has_ended {
            self.decoded.clear();
            self.consumed = 0;
            self.refill()?;
        }
        Ok(&self.decoded[self.consumed..])
    }

    fn consume(&mut self, length: usize) {
        self.consumed += length;
    }
}

impl<R: BufRead> Read for Utf8Reader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}

/// The length of `bytes` without a last UTF-8 character that may be cut short.
fn length_without_cut_character(bytes: &[u8]) -> usize {
    // A character has at most four bytes, so one that is cut short starts among the last three.
    for (index, &byte) in bytes.iter().enumerate().rev().take(3) {
        if byte.is_ascii() {
            break;
        }
        let starts_character = byte >= 0xc0;
        if starts_character {
            return index;
        }
    }
    bytes.len()
}

/// Whether the valid characters beyond ASCII outnumber the invalid bytes.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let mut valid = 0;
    let mut invalid = 0;
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    valid > invalid
}

/// Recognises UTF-16 by its zero bytes, or else takes the encoding that an XML declaration names.
fn evident_encoding(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => Some(UTF_16LE),
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => Some(UTF_16BE),
        _ => declared_xml_encoding(start),
    }
}

fn declared_xml_encoding(start: &[u8]) -> Option<&'static Encoding> {
    let declaration = start.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let attribute = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    let label = attribute.split(|byte| b"\"'".contains(byte)).nth(1)?;
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    // `output_encoding` is called because it maps UTF-16 to UTF-8.
    Encoding::for_label_no_replacement(label).map(Encoding::output_encoding)
}

fn guess_legacy_encoding(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, false);
    detector.guess(None, Utf8Detection::Deny)
}
