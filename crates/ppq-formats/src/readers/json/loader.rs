//! Gives the entries of a list or an object, whether they are in memory or still in the file.

use std::borrow::Cow;
use std::iter;

use ppq_error::Result;

use super::cursor::DocumentText;
use super::outline::held_size_of;
use super::value::{Json, LongValue, Size};
use crate::parse::columns::{MAX_COLUMNS, too_many_columns};

/// More than the limit of columns, since a member that is null makes none.
const MAX_LOADED_MEMBERS: usize = 16 * MAX_COLUMNS;

/// An item, whose name is empty, or a member.
pub(super) type Entry<'v> = (Cow<'v, str>, Cow<'v, Json>);
pub(super) type Entries<'v> = Box<dyn Iterator<Item = Result<Entry<'v>>> + 'v>;

/// Loads long values from their document. JSON Lines have neither.
#[derive(Clone, Copy)]
pub(super) struct Loader<'text, 'a> {
    pub(super) document: Option<&'text DocumentText<'a>>,
}

impl<'text, 'a> Loader<'text, 'a> {
    fn document(self) -> Result<&'text DocumentText<'a>> {
        self.document.ok_or_else(|| ppq_error::internal("a long JSON value has no document"))
    }

    /// All the entries of `value`, in order. One that is long itself comes in outline.
    pub(super) fn entries<'v>(self, value: &'v Json) -> Result<Entries<'v>>
    where
        'text: 'v,
    {
        let Json::Long(long) = value else {
            let items = value.items().iter().map(|item| ("", item));
            let members = value.members().iter().map(|(name, value)| (&**name, value));
            let entries = items.chain(members);
            return Ok(Box::new(
                entries.map(|(name, value)| Ok((name.into(), Cow::Borrowed(value)))),
            ));
        };
        let mut cursor = self.document()?.cursor_at(long.start);
        let mut bracket = cursor.scanner()?.open_bracket(long.depth)?;
        let mut next_entry = move || {
            let Some(name) = cursor.scanner()?.next_entry(&mut bracket)? else { return Ok(None) };
            let value = cursor.take_value(bracket.depth)?;
            Ok(Some((name.into_string().into(), Cow::Owned(value))))
        };
        Ok(Box::new(iter::from_fn(move || next_entry().transpose()).fuse()))
    }

    /// A long object with all its members, each whole or in outline.
    pub(super) fn with_all_members(self, object: &Json) -> Result<Json> {
        self.check_member_count(object)?;
        let mut members = Vec::new();
        let mut size = Size::default();
        for entry in self.entries(object)? {
            let (name, value) = entry?;
            size = size.plus(held_size_of(&name, &value));
            self.check_size(size)?;
            members.push((name.into(), value.into_owned()));
        }
        Ok(Json::object(members))
    }

    /// All of `value` in memory, if that is within the limits of one record.
    pub(super) fn whole(self, value: &Json) -> Result<Cow<'_, Json>> {
        if !value.has_long_part() {
            return Ok(Cow::Borrowed(value));
        }
        self.check_size(value.size())?;
        Ok(Cow::Owned(self.load_parts(value)?))
    }

    fn load_parts(self, value: &Json) -> Result<Json> {
        match value {
            Json::Long(long) => {
                self.check_member_count(value)?;
                self.load(long)
            }
            Json::Object(members) => {
                let loaded =
                    members.iter().map(|(name, value)| Ok((name.clone(), self.load_parts(value)?)));
                Ok(Json::Object(loaded.collect::<Result<_>>()?))
            }
            _ => Ok(value.clone()),
        }
    }

    fn load(self, long: &LongValue) -> Result<Json> {
        let document = self.document()?;
        let mut cursor = document.cursor_at(long.start);
        let value = cursor.scanner()?.take_value(long.depth, long.size.bytes as usize)?;
        value.ok_or_else(|| document.source.invalid("changed while it was being read"))
    }

    /// Refuses an object that is far too wide for a row, before its members take any memory.
    fn check_member_count(self, value: &Json) -> Result<()> {
        if value.is_object() && value.entry_count() > MAX_LOADED_MEMBERS {
            return Err(self.document()?.source.invalid(too_many_columns()));
        }
        Ok(())
    }

    fn check_size(self, size: Size) -> Result<()> {
        let source = self.document()?.source;
        match source.limits.json_record_too_large(size.bytes, size.values) {
            Some(complaint) => Err(source.invalid(complaint)),
            None => Ok(()),
        }
    }
}
