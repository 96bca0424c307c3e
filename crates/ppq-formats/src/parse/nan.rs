//! Python writes a missing number as a bare `NaN`, which JSON does not allow.

/// Follows JSON text, in pieces of any size.
#[derive(Clone, Copy, Default)]
pub(crate) enum Blanker {
    #[default]
    Outside,
    InString,
    Escaped,
    AfterN,
    AfterNa,
}

impl Blanker {
    /// Overwrites each `NaN` outside a string with an empty string of the same length.
    pub(crate) fn blank(&mut self, json: &mut [u8]) {
        for byte in json {
            (*self, *byte) = match (*self, *byte) {
                (Self::InString, b'\\') => (Self::Escaped, *byte),
                (Self::InString, b'"') => (Self::Outside, *byte),
                (Self::InString | Self::Escaped, _) | (Self::Outside, b'"') => {
                    (Self::InString, *byte)
                }
                (Self::Outside, b'N') => (Self::AfterN, b'"'),
                (Self::AfterN, b'a') => (Self::AfterNa, b'"'),
                (Self::AfterNa, b'N') => (Self::Outside, b' '),
                // Any other word must stay an error, which a control character is.
                (Self::AfterN | Self::AfterNa, _) => (Self::Outside, 0),
                (Self::Outside, _) => (Self::Outside, *byte),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_bare_nan_is_blanked() {
        let (mut json, mut blanker) = (*br#"["NaN","\"NaN\\",NaN,None]"#, Blanker::default());
        json.chunks_mut(2).for_each(|piece| blanker.blank(piece));
        assert_eq!(&json, b"[\"NaN\",\"\\\"NaN\\\\\",\"\" ,\"\0ne]");
    }
}
