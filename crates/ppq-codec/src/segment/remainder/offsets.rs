//! Codes how many units each original coordinate is from its stored one (docs/format.md,
//! "Remainders").
//!
//! The stored coordinate, in units, is the *centre*, and the original is some *offset* from that.
//! For an object that moves fast, every offset within the lattice's cell is equally likely. For one
//! that moves less than a cell between fixes, the offset can be guessed from the originals before
//! it, and only the guess's *miss* is written.

use crate::bits::{BitReader, BitWriter, bit_width, unzigzag, zigzag};
use crate::malformed::DecodeResult;

/// The limit of a guess and of a miss, which keeps the arithmetic on them from overflowing.
const MAX_MAGNITUDE: u64 = 1 << 60;

/// How offsets are guessed. Each axis of a segment has one mode, which is stored as its number.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum GuessMode {
    /// Offsets are not guessed: the original is anywhere around the centre.
    Off = 0,
    /// The original is where the last one was.
    Still = 1,
    /// The original has changed from the last one by as much as the last one did from the one
    /// before.
    Onward = 2,
}

impl GuessMode {
    /// In the order of their numbers.
    pub(super) const ALL: [Self; 3] = [Self::Off, Self::Still, Self::Onward];
}

/// Writes or reads the offsets of one axis of a segment, in order. It learns from each as it goes,
/// in the same way in both directions.
pub(super) struct OffsetCoder {
    mode: GuessMode,
    /// Every offset's zigzag code is below this.
    code_limit: u128,
    /// No guess is further than this from the centre. The format calls it `limit`.
    max_guess: i64,
    /// The last original, in units.
    last: Option<i64>,
    /// The change to the last original from the one before it.
    last_change: i64,
    /// Four times the running mean of the misses' zigzag codes.
    recent_misses: u64,
}

impl OffsetCoder {
    /// `max_code` is the greatest zigzag code of any of the offsets. The format calls it `reach`.
    pub(super) fn new(mode: GuessMode, max_code: u64) -> Self {
        Self {
            mode,
            code_limit: u128::from(max_code) + 1,
            max_guess: (max_code / 2 + 1).min(MAX_MAGNITUDE) as i64,
            last: None,
            last_change: 0,
            recent_misses: max_code.min(MAX_MAGNITUDE),
        }
    }

    #[inline]
    pub(super) fn write(&mut self, centre: i64, offset: i64, out: &mut BitWriter) {
        let guess = self.guess(centre);
        match guess {
            Some(guess) if self.guessing_pays() => {
                out.write_golomb(zigzag(offset.wrapping_sub(guess)), self.golomb_k());
            }
            _ => out.write_below(zigzag(offset), self.code_limit),
        }
        self.learn(centre, offset, guess);
    }

    #[inline]
    pub(super) fn read(&mut self, centre: i64, reader: &mut BitReader) -> DecodeResult<i64> {
        let guess = self.guess(centre);
        let offset = match guess {
            Some(guess) if self.guessing_pays() => {
                guess.wrapping_add(unzigzag(reader.read_golomb(self.golomb_k())?))
            }
            _ => unzigzag(reader.read_below(self.code_limit)?),
        };
        self.learn(centre, offset, guess);
        Ok(offset)
    }

    /// The offset to expect. There is none if the earlier originals point well outside this cell.
    #[inline]
    fn guess(&self, centre: i64) -> Option<i64> {
        let expected_original = match self.mode {
            GuessMode::Off => return None,
            GuessMode::Still => self.last?,
            GuessMode::Onward => self.last?.wrapping_add(self.last_change),
        };
        let offset = expected_original.wrapping_sub(centre);
        let is_near = offset.unsigned_abs() <= self.max_guess as u64 * 3 / 2;
        is_near.then(|| offset.clamp(-self.max_guess, self.max_guess))
    }

    /// Whether recent misses have been small enough to be cheaper than the offsets themselves.
    #[inline]
    fn guessing_pays(&self) -> bool {
        self.recent_misses < self.max_guess as u64 * 3
    }

    /// The parameter of the Golomb code that suits the recent misses.
    #[inline]
    fn golomb_k(&self) -> u32 {
        bit_width(self.recent_misses / 6)
    }

    /// Takes note of the true offset. A guess's miss counts even if the guess was not used, so that
    /// guessing resumes once it pays again.
    #[inline]
    fn learn(&mut self, centre: i64, offset: i64, guess: Option<i64>) {
        if let Some(guess) = guess {
            let miss = zigzag(offset.wrapping_sub(guess)).min(MAX_MAGNITUDE);
            self.recent_misses = self.recent_misses - self.recent_misses.div_ceil(4) + miss;
        }
        let original = centre.wrapping_add(offset);
        self.last_change = self.last.map_or(0, |last| original.wrapping_sub(last));
        self.last = Some(original);
    }
}
