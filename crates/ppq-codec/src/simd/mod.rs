//! Decodes several segments' bit streams in step, so that their table look-ups overlap and the
//! arithmetic around them becomes vector instructions.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;

use crate::bits::{BitReader, low, peek, unzigzag};
use crate::entropy::{CONTEXTS, ESCAPE_ORDER, STATE_BITS, STATES, Tables, entry};

/// The 32-bit numbers in a vector.
pub const LANES: usize = 8;

/// One value for each of the segments of a team, which share vectors.
pub type Lanes<T> = [T; LANES];

#[inline(always)]
pub fn each<T: Copy + Default, const N: usize>(value: impl Fn(usize) -> T) -> [T; N] {
    let mut values = [T::default(); N];
    for (lane, slot) in values.iter_mut().enumerate() {
        *slot = value(lane);
    }
    values
}

/// Whether the processor has AVX2. Only [`vectorised`] makes one.
#[derive(Clone, Copy)]
pub struct HasAvx2(bool);

#[cfg(test)]
thread_local! {
    /// Has this thread take the path of a processor without wide vectors.
    pub static ONLY_PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Runs `work`, compiled for the widest vectors that this processor has. What `work` calls must
/// be `#[inline(always)]` to gain from it.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce(HasAvx2) -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2,bmi1,bmi2")]
        fn with_avx2<T>(work: impl FnOnce(HasAvx2) -> T) -> T {
            work(HasAvx2(true))
        }
        #[cfg(test)]
        if ONLY_PORTABLE.get() {
            return work(HasAvx2(false));
        }
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
        {
            // SAFETY: the processor has the features that `with_avx2` is compiled for.
            #[allow(unsafe_code)]
            return unsafe { with_avx2(work) };
        }
    }
    work(HasAvx2(false))
}

/// Asks the processor to have `values[index]` in its cache soon, if there is one.
#[inline(always)]
fn prefetch<T>(values: &[T], index: usize) {
    let _address = values.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: every x86-64 has it, and it faults on no address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}

/// A cursor in each lane's stream. A lane that runs past its segment's end decodes harmless noise.
#[repr(C, align(32))]
pub struct Streams<'a> {
    position: Lanes<u32>,
    state: Lanes<u32>,
    /// Where each lane's next entry is in the tables.
    slots: Lanes<u32>,
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    wide: HasAvx2,
    bytes: &'a [u8],
    tables: (&'a [u32; CONTEXTS], &'a [u64]),
}

/// One symbol from each lane.
pub struct Symbols {
    pub corner: Lanes<u32>,
    pub offsets: [Lanes<u32>; 2],
    /// A bit for each lane whose value is for [`Streams::escaped`] to read.
    escapes: u32,
    entries: Lanes<u32>,
}

impl<'a> Streams<'a> {
    #[inline(always)]
    pub fn new(wide: HasAvx2, bytes: &'a [u8], tables: &'a Tables, starts: Lanes<u32>) -> Self {
        starts.iter().for_each(|&start| prefetch(bytes, start as usize / 8 + 64));
        let state = each(|lane| peek(bytes, starts[lane] as usize) as u32 % STATES as u32);
        Self {
            wide,
            bytes,
            tables: tables.decoder(),
            position: each(|lane| starts[lane].wrapping_add(STATE_BITS)),
            state,
            slots: [0; LANES],
        }
    }

    /// Chooses the table of each lane's next symbol, and starts to fetch its entry.
    #[inline(always)]
    pub fn aim(&mut self, contexts: &Lanes<u32>) {
        let (starts, table) = self.tables;
        for lane in 0..LANES {
            self.slots[lane] = starts[contexts[lane] as usize % CONTEXTS] + self.state[lane];
            prefetch(table, self.slots[lane] as usize);
        }
    }

    /// Decodes the symbols that were aimed at.
    #[inline(always)]
    pub fn next(&mut self) -> Symbols {
        #[cfg(target_arch = "x86_64")]
        if self.wide.0 && self.bytes.len() >= 8 && !self.tables.1.is_empty() {
            // SAFETY: the processor has AVX2, and there is a word to read and a table.
            #[allow(unsafe_code)]
            return unsafe { avx2::next(self) };
        }
        let (mut words, mut entries, mut corner) = ([0u32; LANES], [0u32; LANES], [0u32; LANES]);
        for lane in 0..LANES {
            let found = self.tables.1.get(self.slots[lane] as usize).copied().unwrap_or(0);
            (corner[lane], entries[lane]) = (found as u32, (found >> 32) as u32);
            words[lane] = peek(self.bytes, self.position[lane] as usize) as u32;
        }
        let mut symbols = Symbols { corner, offsets: [[0; LANES]; 2], escapes: 0, entries };
        let mut any = 0;
        for lane in 0..LANES {
            let (found, word) = (entries[lane], words[lane]);
            let (x_bits, y_bits) = (found >> entry::X_BITS & 31, found >> entry::Y_BITS & 15);
            let state_bits = found >> entry::STATE_BITS & 15;
            symbols.offsets[0][lane] = low(word, x_bits);
            symbols.offsets[1][lane] = low(word >> x_bits, y_bits);
            self.state[lane] = found % STATES as u32 + low(word >> x_bits >> y_bits, state_bits);
            self.position[lane] = self.position[lane].wrapping_add(x_bits + y_bits + state_bits);
            any |= found;
        }
        if any & entry::ESCAPE != 0 {
            symbols.escapes =
                (0..LANES).map(|lane| u32::from(entries[lane] & entry::ESCAPE != 0) << lane).sum();
        }
        symbols
    }

    /// Reads the numbers that follow each escape, and the next state that comes after them.
    /// `found` is given a lane and its numbers, and says what its `values` become.
    ///
    /// Whole rows go in and out, since setting one lane would keep its caller's out of vectors.
    #[inline(always)]
    pub fn escaped<const AXES: usize, T: Copy>(
        &mut self,
        symbols: &Symbols,
        values: [Lanes<T>; AXES],
        mut found: impl FnMut(usize, [i64; AXES]) -> [T; AXES],
    ) -> [Lanes<T>; AXES] {
        #[cold]
        #[inline(never)]
        fn apart(work: &mut dyn FnMut()) {
            work()
        }
        if symbols.escapes == 0 {
            return values;
        }
        let (bytes, escapes) = (self.bytes, symbols.escapes);
        let mut rows = (values, self.state, self.position, symbols.entries);
        apart(&mut || {
            let (values, state, position, entries) = &mut rows;
            for lane in (0..LANES).filter(|lane| escapes >> lane & 1 == 1) {
                let state_bits = entries[lane] >> entry::STATE_BITS & 15;
                let mut reader =
                    BitReader::at(bytes, position[lane].wrapping_sub(state_bits) as usize);
                let numbers = [(); AXES].map(|()| reader.golomb(ESCAPE_ORDER).map_or(0, unzigzag));
                values
                    .iter_mut()
                    .zip(found(lane, numbers))
                    .for_each(|(row, value)| row[lane] = value);
                let next = low(peek(bytes, reader.position) as u32, state_bits);
                state[lane] = entries[lane] % STATES as u32 + next;
                position[lane] = (reader.position as u32).wrapping_add(state_bits);
            }
        });
        (self.state, self.position) = (rows.1, rows.2);
        rows.0
    }
}
