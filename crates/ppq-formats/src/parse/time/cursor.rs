//! A cursor that takes numbers and words from the front of a date or a time.

/// The part of a text that has yet to be parsed. To look ahead, parse a copy.
#[derive(Clone, Copy)]
pub(super) struct TextCursor<'a> {
    rest: &'a [u8],
}

impl<'a> TextCursor<'a> {
    /// A cursor over `text`, without the white space around it.
    pub(super) fn new(text: &'a [u8]) -> Self {
        Self { rest: text.trim_ascii() }
    }

    pub(super) fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    /// Moves past `length` bytes, which the caller knows to be there.
    pub(super) fn advance(&mut self, length: usize) {
        self.rest = &self.rest[length..];
    }

    fn take_while(&mut self, is_wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let length = self.rest.iter().take_while(|byte| is_wanted(byte)).count();
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    /// Moves past any run of these bytes.
    pub(super) fn skip(&mut self, any_of: &[u8]) {
        self.take_while(|byte| any_of.contains(byte));
    }

    /// Takes the digits that come next, which may be none.
    pub(super) fn take_digits(&mut self) -> &'a [u8] {
        self.take_while(u8::is_ascii_digit)
    }

    /// Takes the digits that come next, and returns their value if there are one or two.
    pub(super) fn take_small_number(&mut self) -> Option<u32> {
        let digits = self.take_digits();
        matches!(digits.len(), 1 | 2).then(|| value_of(digits))
    }

    /// Takes the next byte if it is one of these.
    pub(super) fn take_byte(&mut self, any_of: &[u8]) -> Option<u8> {
        let (&first, rest) = self.rest.split_first().filter(|(first, _)| any_of.contains(first))?;
        self.rest = rest;
        Some(first)
    }

    /// Takes `word`, in any letter case, if it comes next, and returns whether it did.
    pub(super) fn take_word(&mut self, word: &str) -> bool {
        match self.rest.split_at_checked(word.len()) {
            Some((start, rest)) if start.eq_ignore_ascii_case(word.as_bytes()) => {
                self.rest = rest;
                true
            }
            _ => false,
        }
    }

    /// Takes one of `names` if it comes next, in full or cut to three letters or more. Returns its
    /// number among them, from 1.
    pub(super) fn take_name(&mut self, names: &[&str]) -> Option<u32> {
        let mut ahead = *self;
        let word = ahead.take_while(u8::is_ascii_alphabetic);
        if word.len() < 3 {
            return None;
        }
        let index = names.iter().position(|name| {
            name.as_bytes().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        })?;
        *self = ahead;
        Some(index as u32 + 1)
    }
}

/// The value of at most nine digits.
pub(super) fn value_of(digits: &[u8]) -> u32 {
    digits.iter().fold(0, |value, digit| value * 10 + u32::from(digit - b'0'))
}
