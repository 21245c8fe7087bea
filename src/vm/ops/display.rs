//! Values as text.

use crate::heap::{HeapVec, Range, Str, Value, View, number};
use crate::vm::{Outcome, Vm};

/// A container inside this many others is not shown.
const MAX_DEPTH: usize = 100;
/// The largest buffer that is kept for the next use.
pub const KEPT_BUFFER: usize = 1024;

/// Who asks for the text.
#[derive(Clone, Copy)]
pub enum Style {
    /// Numbers have six digits.
    Str,
    /// Numbers are written in full, with no sign on zero.
    Format,
    /// As `Format`, but the text may not pass the longest string that the host allows.
    Template,
    /// As `Str`, but the text is cut short once it has passed that length.
    Message,
}

impl Style {
    #[inline]
    fn text(self, number: f64) -> number::NumberText {
        match self {
            Self::Str | Self::Message => number::display(number),
            Self::Format | Self::Template => number::lossless(number + 0.0),
        }
    }
}

/// A container whose display has begun.
#[derive(Clone, Copy)]
struct Open {
    container: Value,
    /// Where its next member is; 0 only before the first.
    position: usize,
    /// The value of the table's entry whose key is being written. Null at other times.
    pending: Value,
}

impl Open {
    fn new(container: Value) -> Self {
        Self { container, position: 0, pending: Value::NULL }
    }
}

impl Vm {
    /// Appends the display of a value.
    pub fn display(&mut self, value: Value, out: &mut HeapVec<u8>) -> Outcome<()> {
        self.display_with(value, Style::Str, out)
    }

    pub(super) fn display_with(&mut self, value: Value, style: Style, out: &mut HeapVec<u8>) -> Outcome<()> {
        if let Some(number) = value.as_number() {
            return Ok(out.extend_from_slice(&style.text(number))?);
        }
        let value = self.load_or_null(value)?;
        if value.is_container() {
            self.display_container(value, style, out)
        } else {
            self.display_leaf(value, style, out)
        }
    }

    /// The display of a value, as `str` gives it.
    #[inline]
    pub fn display_string(&mut self, value: Value) -> Outcome<Str> {
        match Str::of_short_number(&mut self.heap, value) {
            Some(string) => Ok(string?),
            None => self.display_string_slowly(value),
        }
    }

    #[inline(never)]
    fn display_string_slowly(&mut self, value: Value) -> Outcome<Str> {
        if let Some(number) = value.as_number() {
            let text = number::display(number);
            return Ok(Str::with_chars(&mut self.heap, &text, text.len())?);
        }
        value.as_string().map_or_else(|| self.write_string(|vm, out| vm.display(value, out)), Ok)
    }

    /// The message of an error that has this value. Cost bounds rely on its length having a limit.
    pub fn display_message(&mut self, value: Value) -> Outcome<Str> {
        match value.is_container() {
            true => self.write_string(|vm, out| vm.display_with(value, Style::Message, out)),
            false => self.display_string(value),
        }
    }

    /// A string of what `write` appends to an empty buffer.
    #[inline(never)]
    pub fn write_string(&mut self, write: impl FnOnce(&mut Self, &mut HeapVec<u8>) -> Outcome<()>) -> Outcome<Str> {
        let mut buffer = std::mem::replace(&mut self.text_buffer, self.heap.vector());
        let string = write(self, &mut buffer).and_then(|()| Ok(Str::new(&mut self.heap, &buffer)?));
        if string.is_ok() && buffer.len() <= KEPT_BUFFER {
            buffer.clear();
            self.text_buffer = buffer;
        }
        string
    }

    fn display_leaf(&mut self, value: Value, style: Style, out: &mut HeapVec<u8>) -> Outcome<()> {
        match value.view() {
            View::Number(number) => Ok(out.extend_from_slice(&style.text(number))?),
            View::String(string) => self.write_parts(&[string.bytes()], out),
            View::Null => self.write_parts(&[b"null"], out),
            View::Bool(truth) => self.write_parts(&[if truth { b"true" } else { b"false" }], out),
            View::Variant(variant) => self.write_parts(&[variant.ty().name.bytes(), b".", variant.name.bytes()], out),
            View::Object(object) if let Some(range) = object.downcast::<Range>() => {
                let [start, end, step] = [range.start(), range.end(), range.step()].map(|number| style.text(number));
                self.write_parts(&[b"range(", &start, b", ", &end, b", ", &step, b")"], out)
            }
            _ => {
                let before = out.len();
                self.describe(value, out)?;
                self.charge_bytes(out.len().saturating_sub(before))
            }
        }
    }

    #[inline]
    pub(super) fn write_parts(&mut self, parts: &[&[u8]], out: &mut HeapVec<u8>) -> Outcome<()> {
        for part in parts {
            self.charge_bytes(part.len())?;
            // No string could hold more, and a value that shares its parts can be endless in effect.
            if out.len().saturating_add(part.len()) > Str::MAX_BYTES {
                return Err(crate::vm::Fault::OutOfMemory);
            }
            out.extend_from_slice(part)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn display_container(&mut self, container: Value, style: Style, out: &mut HeapVec<u8>) -> Outcome<()> {
        let mut path = [Open::new(container); MAX_DEPTH];
        let mut depth = 1;
        self.open(container, out)?;
        while depth > 0 {
            self.charge(1)?;
            match style {
                Style::Template => self.check_longest_string(out.len())?,
                Style::Message if self.heap.longest_join().is_some_and(|longest| out.len() > longest) => {
                    return self.write_parts(&[b"..."], out);
                }
                _ => {}
            }
            let Some(member) = self.advance(&mut path[depth - 1], out)? else {
                depth -= 1;
                continue;
            };
            let member = self.load_or_null(member)?;
            if !member.is_container() {
                self.display_leaf(member, style, out)?;
            } else if depth == MAX_DEPTH || path[..depth].iter().any(|open| open.container == member) {
                self.write_parts(&[b"..."], out)?;
            } else {
                self.open(member, out)?;
                path[depth] = Open::new(member);
                depth += 1;
            }
        }
        Ok(())
    }

    fn open(&mut self, container: Value, out: &mut HeapVec<u8>) -> Outcome<()> {
        match container.as_record() {
            Some(record) => self.write_parts(&[record.ty().name.bytes(), b" { "], out),
            None if container.as_table().is_some() => self.write_parts(&[b"Table{"], out),
            None => self.write_parts(&[if container.as_list().is_some() { b"[" } else { b"{" }], out),
        }
    }

    /// Writes what goes before the next member and returns that, or else closes the container.
    fn advance(&mut self, open: &mut Open, out: &mut HeapVec<u8>) -> Outcome<Option<Value>> {
        let Open { container, position, pending } = *open;
        if !pending.is_null() {
            open.pending = Value::NULL;
            return self.write_parts(&[b": "], out).map(|()| Some(pending));
        }
        let separator: &[u8] = if position == 0 { b"" } else { b", " };
        open.position += 1;
        let closer: &[u8] = if let Some(map) = container.as_map() {
            if let Some((next, key, value)) = map.entry_from(position) {
                open.position = next;
                key.with_text(|key| self.write_parts(&[separator, b"\"", key, b"\": "], out))?;
                return Ok(Some(value));
            }
            b"}"
        } else if let Some(table) = container.as_table() {
            if let Some((next, key, value)) = table.entry_from(position) {
                (open.position, open.pending) = (next, value);
                self.write_parts(&[separator], out)?;
                return Ok(Some(key.value()));
            }
            b"}"
        } else if let Some(record) = container.as_record() {
            if let Some(name) = record.ty().member_name(position) {
                self.write_parts(&[separator, name.bytes(), b": "], out)?;
                return Ok(record.get(position));
            }
            b" }"
        } else {
            if let Some(item) = container.as_list().and_then(|list| list.get(position)) {
                self.write_parts(&[separator], out)?;
                return Ok(Some(item));
            }
            b"]"
        };
        self.write_parts(&[closer], out)?;
        Ok(None)
    }
}
