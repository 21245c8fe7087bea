//! One round of a loop over a string, a map or a table.

use crate::heap::{Key, Str, Value, Visit, Walk, utf8};
use crate::vm::{Outcome, Vm};

/// Passing this many removed entries costs a unit of fuel.
const GAPS_PER_FUEL: usize = 64;

impl Vm {
    /// The character at a byte offset, and the offset after it. `None` at the end.
    #[inline]
    pub fn next_character(&mut self, string: Str, offset: usize) -> Outcome<Option<(Str, usize)>> {
        let Some(rest) = string.bytes().get(offset..).filter(|rest| !rest.is_empty()) else { return Ok(None) };
        let len = utf8::char_length(rest);
        Ok(Some((Str::with_chars(&mut self.heap, &rest[..len], 1)?, offset + len)))
    }

    /// Starts a loop over a map or a table, in constant time. `None` for any other value.
    #[inline]
    pub fn start_walk(&mut self, subject: Value) -> Outcome<Option<Walk>> {
        let walk = match (subject.as_map(), subject.as_table()) {
            (Some(map), _) => Walk::over_map(&mut self.heap, map)?,
            (_, Some(table)) => Walk::over_table(&mut self.heap, table)?,
            _ => return Ok(None),
        };
        Ok(Some(walk))
    }

    /// The next key as a script sees it, and its value if `wants_value`, else null. On failure `walk` is as it was.
    #[inline]
    pub fn next_entry(&mut self, walk: &mut Walk, wants_value: bool) -> Outcome<Option<(Value, Value)>> {
        let (mut moved, mut gaps) = (*walk, 0);
        let (key, value) = loop {
            match moved.advance() {
                Visit::Entry(key, value) => break (key, value),
                Visit::Gap => {
                    gaps += 1;
                    self.charge(u64::from(gaps % GAPS_PER_FUEL == 0))?;
                }
                Visit::Lookup(key) => match self.look_up_again(&moved, key)? {
                    Some(entry) => break entry,
                    None => self.charge(1)?,
                },
                Visit::End => return Ok(None),
            }
        };
        let value = if wants_value { self.load(value)? } else { Value::NULL };
        let key = match key.as_number() {
            Some(number) if !moved.is_over_table() => Str::of_number(&mut self.heap, number)?.into(),
            _ => key,
        };
        *walk = moved;
        Ok(Some((key, value)))
    }

    #[inline(never)]
    fn look_up_again(&mut self, walk: &Walk, key: Key) -> Outcome<Option<(Value, Value)>> {
        key.value().as_string().map_or(Ok(()), |name| self.charge_name(name))?;
        Ok(walk.look_up(key))
    }
}
