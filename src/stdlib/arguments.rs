//! Typed arguments, and the errors for wrong ones.

use crate::heap::{List, Map, Str};
use crate::vm::{Fault, Outcome, Vm};

impl Vm {
    #[inline(always)]
    pub(super) fn number_arg(&mut self, position: usize) -> Outcome<f64> {
        self.arg(position).as_number().ok_or_else(|| self.wrong_type(position, "a number"))
    }

    /// A number truncated and saturated, with NaN as 0.
    #[inline(always)]
    pub(super) fn integer_arg(&mut self, position: usize) -> Outcome<i64> {
        match self.arg(position).as_natural() {
            Some(natural) => Ok(natural.into()),
            None => Ok(self.number_arg(position)? as i64),
        }
    }

    /// An index that counts from the end if it is negative. `None` unless it is below `len`.
    #[inline(always)]
    pub(super) fn index_arg(&mut self, position: usize, len: usize) -> Outcome<Option<usize>> {
        let index = from_end(self.integer_arg(position)?, len);
        Ok(usize::try_from(index).ok().filter(|&index| index < len))
    }

    /// An index that counts from the end if it is negative, clamped to `0..=len`.
    #[inline(always)]
    pub(super) fn bound_arg(&mut self, position: usize, len: usize) -> Outcome<usize> {
        Ok(bound(self.integer_arg(position)?, len))
    }

    #[inline(always)]
    pub(super) fn string_arg(&mut self, position: usize) -> Outcome<Str> {
        self.arg(position).as_string().ok_or_else(|| self.wrong_type(position, "a string"))
    }

    #[inline(always)]
    pub(super) fn list_arg(&mut self, position: usize) -> Outcome<List> {
        self.arg(position).as_list().ok_or_else(|| self.wrong_type(position, "a list"))
    }

    /// The first argument, as a list that the native is about to change.
    #[inline(always)]
    pub(super) fn list_to_change(&mut self) -> Outcome<List> {
        let list = self.list_arg(0)?;
        if list.is_plain() { Ok(list) } else { self.check_writable(list.into()).map(|()| list) }
    }

    #[inline(always)]
    pub(super) fn map_arg(&mut self, position: usize) -> Outcome<Map> {
        self.arg(position).as_map().ok_or_else(|| self.wrong_type(position, "a map"))
    }

    #[cold]
    #[inline(never)]
    pub(super) fn wrong_type(&mut self, position: usize, wanted: &str) -> Fault {
        let hidden = usize::from(super::members::is_method(&self.callee_name()));
        let ordinal =
            ["first", "second", "third", "fourth", "fifth"].get(position.saturating_sub(hidden)).unwrap_or(&"last");
        let found = self.type_phrase(self.arg(position));
        self.reject(format_args!("requires {wanted} as {ordinal} argument, not {found}"))
    }

    /// For the second argument, an index into the first.
    #[cold]
    #[inline(never)]
    pub(super) fn bad_index(&mut self, len: usize) -> Fault {
        let index = crate::heap::number::display(self.arg(1).double());
        self.reject(format_args!("index {index} is out of bounds for length {len}"))
    }

    /// An error that starts with the running native's name.
    #[cold]
    #[inline(never)]
    pub(super) fn reject(&mut self, reason: std::fmt::Arguments) -> Fault {
        let name = self.callee_name();
        self.error(format_args!("{name}() {reason}"))
    }
}

#[inline(always)]
fn from_end(index: i64, len: usize) -> i64 {
    if index < 0 { index + len as i64 } else { index }
}

#[inline(always)]
pub fn bound(index: i64, len: usize) -> usize {
    if index >= 0 { index.min(len as i64) as usize } else { from_end(index, len).max(0) as usize }
}

/// A count that is too large for the platform is too large for anything.
#[inline]
pub fn saturate(count: i64) -> usize {
    usize::try_from(count.max(0)).unwrap_or(usize::MAX)
}
