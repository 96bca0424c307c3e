//! What one input holds, as far as the schema and the conversion of its rows depend on it.

use arrow::datatypes::FieldRef;

use super::value_kinds::ValueKinds;
use crate::parse::columns::ColumnRoles;

/// What decides the type of a column of one input.
#[derive(Clone)]
pub(super) enum TypeEvidence {
    /// The file gives it a type.
    Declared(FieldRef),
    /// It is text, with these kinds of value.
    Surveyed(ValueKinds),
}

pub(super) struct InputColumn {
    pub(super) name: String,
    pub(super) evidence: TypeEvidence,
}

pub(super) struct InputContents {
    pub(super) roles: ColumnRoles,
    /// The type of the ids, if there is a column of them.
    pub(super) id_evidence: Option<TypeEvidence>,
    pub(super) extra_columns: Vec<InputColumn>,
    /// Whether a row without an id gets the file's default id instead of being rejected, as the
    /// points of an unnamed track do.
    pub(super) ids_are_optional: bool,
}

impl InputContents {
    /// Sorts all the `columns` of an input by their `roles`.
    pub(super) fn new(roles: ColumnRoles, columns: impl Iterator<Item = InputColumn>) -> Self {
        let (with_role, extra_columns): (Vec<_>, Vec<_>) =
            columns.partition(|column| roles.uses(&column.name));
        let id = with_role.into_iter().find(|column| roles.id.as_ref() == Some(&column.name));
        let id_evidence = id.map(|column| column.evidence);
        Self { roles, id_evidence, extra_columns, ids_are_optional: false }
    }

    pub(super) fn has_extra_column(&self, name: &str) -> bool {
        self.extra_columns.iter().any(|column| column.name == name)
    }
}
