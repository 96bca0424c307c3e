//! Streams the elements of an XML document to the reader of its format, within the limits.
//!
//! Names are given without their namespaces' prefixes, which programs choose freely. Entities that
//! a document defines itself are never expanded.

use std::io::{self, Read};

use ppq_error::{Error, ErrorContext, Result};
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::attributes::Attribute;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::parse::columns::MAX_COLUMNS;
use crate::source::limits::{MAX_DEPTH, cure_for_record_over, nested_too_deeply};
use crate::source::{ByteStream, Source};

/// The longest name of an element. Names become those of columns, which are kept to the end.
pub(super) const MAX_NAME_BYTES: usize = 1024;

/// The reader of one format of XML. `parents` are the names of the elements around the one in
/// question, outermost first.
pub(super) trait XmlHandler {
    fn open(&mut self, element: &Element<'_>, parents: &[String]) -> Result<()>;

    /// `text` is the trimmed text since the last tag, which for an element without children is all
    /// that it holds.
    fn close(&mut self, name: &str, text: &str, parents: &[String]) -> Result<()>;

    /// About how much memory the handler holds that it cannot yet pass on.
    fn held_bytes(&self) -> usize;
}

/// A start tag.
pub(super) struct Element<'a> {
    pub(super) name: &'a str,
    tag: &'a BytesStart<'a>,
}

impl Element<'_> {
    /// The bytes of its name and its attributes.
    pub(super) fn size(&self) -> usize {
        self.tag.len()
    }

    /// The trimmed value of an attribute, which is empty if it is absent or cannot be read.
    pub(super) fn attribute(&self, name: &str) -> String {
        let found = self.tag.try_get_attribute(name).ok().flatten();
        found.map(|found| value_of(&found)).unwrap_or_default()
    }

    /// The names and values of the attributes that hold data, and so not of those that declare
    /// namespaces or schemas.
    pub(super) fn data_attributes(&self) -> Vec<(String, String)> {
        let mut attributes = self.tag.attributes();
        // The check for repeated names takes quadratic time.
        attributes.with_checks(false);
        let is_data = |attribute: &Attribute<'_>| {
            let name: &str = attribute.key.as_ref();
            name.len() <= MAX_NAME_BYTES && !name.starts_with("xml") && !name.starts_with("xsi:")
        };
        attributes
            .map_while(Result::ok)
            .filter(is_data)
            .take(MAX_COLUMNS + 1)
            .map(|attribute| (attribute.key.local_name().as_ref().to_owned(), value_of(&attribute)))
            .collect()
    }
}

fn value_of(attribute: &Attribute<'_>) -> String {
    attribute.normalized_value(XmlVersion::Implicit1_0).unwrap_or_default().trim().to_owned()
}

/// The name of the innermost of `parents`, which is empty for the outermost element.
pub(super) fn parent_of(parents: &[String]) -> &str {
    parents.last().map_or("", String::as_str)
}

/// The name of the outermost element, if `head` is the start of XML.
pub(super) fn root_name(head: &str) -> Option<String> {
    if !head.trim_start().starts_with('<') {
        return None;
    }
    let mut xml = Reader::from_str(head);
    loop {
        match xml.read_event().ok()? {
            Event::Start(tag) | Event::Empty(tag) => {
                return Some(tag.local_name().as_ref().to_owned());
            }
            Event::Eof => return None,
            _ => {}
        }
    }
}

/// Gives all the `text` of `source` to `handler`.
pub(super) fn read_xml(
    source: &Source,
    text: ByteStream,
    handler: &mut impl XmlHandler,
) -> Result<()> {
    let mut xml = Reader::from_reader(text.take(0));
    xml.config_mut().expand_empty_elements = true;
    xml.config_mut().allow_dangling_amp = true;
    let mut open_elements: Vec<String> = Vec::new();
    let mut text = String::new();
    let mut buffer = Vec::new();
    let max_text_bytes = source.limits.xml_text_bytes();
    let max_held_bytes = source.limits.xml_held_bytes();
    loop {
        buffer.clear();
        xml.get_mut().set_limit(max_text_bytes as u64);
        let event = xml.read_event_into(&mut buffer);
        if xml.get_ref().limit() == 0 || text.len() > max_text_bytes {
            return Err(over_limit(source, "a tag or a text", max_text_bytes));
        }
        match event.map_err(|cause| xml_error(source, cause, xml.error_position()))? {
            Event::Start(_) if open_elements.len() == MAX_DEPTH => {
                return Err(source.invalid(nested_too_deeply()));
            }
            Event::Start(tag) if tag.name().as_ref().len() > MAX_NAME_BYTES => {
                return Err(source.invalid(name_too_long()));
            }
            Event::Start(tag) => {
                let name = tag.local_name().as_ref().to_owned();
                handler.open(&Element { name: &name, tag: &tag }, &open_elements)?;
                open_elements.push(name);
                text.clear();
            }
            Event::End(_) => {
                let name = open_elements.pop().unwrap_or_default();
                handler.close(&name, text.trim(), &open_elements)?;
                text.clear();
            }
            Event::Text(piece) => text.push_str(&piece),
            Event::CData(piece) => text.push_str(&piece),
            Event::GeneralRef(reference) => push_reference(&mut text, &reference),
            Event::Eof => break,
            _ => {}
        }
        if handler.held_bytes() > max_held_bytes {
            return Err(over_limit(source, "an element whose contents are", max_held_bytes));
        }
    }
    match open_elements.last() {
        Some(open) => Err(source.invalid(format!("is cut short: <{open}> never closes"))),
        None => Ok(()),
    }
}

/// What is wrong with a file that exceeds [`MAX_NAME_BYTES`].
pub(super) fn name_too_long() -> String {
    format!("has a name over the limit of {MAX_NAME_BYTES} bytes")
}

fn over_limit(source: &Source, what: &str, bytes: usize) -> Error {
    let cure = cure_for_record_over(bytes);
    source.invalid(format!("has {what} over the limit of {} MiB; {cure}", bytes >> 20))
}

fn xml_error(source: &Source, cause: quick_xml::Error, byte: u64) -> Error {
    match cause {
        quick_xml::Error::Io(cause) => source.read_error(io::Error::new(cause.kind(), cause)),
        _ => source.invalid(format!("is not valid XML at byte {byte}: {cause}")).caused_by(cause),
    }
}

/// Adds what a reference such as `&amp;` or `&#38;` stands for. Any other is kept as it is written.
fn push_reference(text: &mut String, reference: &BytesRef<'_>) {
    if let Ok(Some(character)) = reference.resolve_char_ref() {
        text.push(character);
    } else if let Some(replacement) = resolve_predefined_entity(reference) {
        text.push_str(replacement);
    } else {
        text.extend(["&", reference, ";"]);
    }
}
