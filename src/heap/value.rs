//! A value in 64 bits.
//!
//! A number is its IEEE double, and the only NaN that a number may be is [`Value::NAN`]. Every other quiet NaN is
//! free for other values: the top 16 bits are a [`Tag`], and the low 48 a pointer or a small constant.
//!
//! As every non-number is a NaN, arithmetic can be done first and checked afterwards: a result that is not NaN
//! proves that both operands were numbers.
//!
//! `zym.h` makes, tests and reads numbers inline, so built hosts depend on their bits.

use std::ptr::NonNull;

use super::object::{FROZEN, Header};
use super::{AnyObject, Cell, Closure, Continuation, Gc, List, Managed, Map, Record, Str, Table, Variant};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u16)]
pub enum Tag {
    String = 0x7ff9,
    List = 0x7ffa,
    Map = 0x7ffb,
    Record = 0x7ffc,
    Closure = 0x7ffd,
    Native = 0x7ffe,
    Variant = 0x7fff,
    Continuation = 0xfff9,
    /// Any other [`Managed`] type.
    Object = 0xfffa,
    Table = 0xfffb,
    /// A reference that is not a cell. The two kinds come last so that one comparison finds both.
    Reference = 0xfffe,
    Cell = 0xffff,
}

/// `==` is identity. [`Value::equals`] is the language's equality.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[repr(transparent)]
pub struct Value(u64);

/// A value unpacked for matching.
#[derive(Clone, Copy)]
pub enum View {
    Null,
    Bool(bool),
    Number(f64),
    String(Str),
    List(List),
    Map(Map),
    Table(Table),
    Record(Record),
    Variant(Gc<Variant>),
    Closure(Closure),
    Native,
    Continuation(Continuation),
    Object(AnyObject),
    Reference,
    /// A bit pattern that no script can hold, such as [`Value::ERROR`].
    Invalid,
}

const QUIET_NAN: u64 = 0x7ff8 << 48;

impl Value {
    pub const ZERO: Self = Self(0);
    pub const NAN: Self = Self(QUIET_NAN);
    pub const NULL: Self = Self(QUIET_NAN | 1);
    pub const FALSE: Self = Self(QUIET_NAN | 2);
    pub const TRUE: Self = Self(QUIET_NAN | 3);
    /// `ZYM_ERROR`.
    pub const ERROR: Self = Self(QUIET_NAN | 5);
    /// What a global holds before it exists. It looks like a reference so that one test diverts both.
    pub const UNDEFINED: Self = Self((Tag::Reference as u64) << 48);

    /// An object's bits, shifted left by one, are at least this.
    pub const LEAST_DOUBLED_OBJECT: u64 = (Tag::String as u64) << 49;

    /// The value with these bits, unless it would be an object.
    #[cfg(jit)]
    pub fn immediate(bits: u64) -> Option<Self> {
        Some(Self(bits)).filter(|value| !value.is_object())
    }

    /// # Safety
    /// `bits` must have come from [`Value::bits`] of a value that is still alive, or have no object's tag.
    #[inline(always)]
    pub const unsafe fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    #[inline(always)]
    pub const fn bits(self) -> u64 {
        self.0
    }

    #[inline(always)]
    pub const fn number(number: f64) -> Self {
        if number.is_nan() { Self::NAN } else { Self(number.to_bits()) }
    }

    /// A count or an index.
    #[inline(always)]
    pub const fn count(count: usize) -> Self {
        Self((count as i64 as f64).to_bits())
    }

    #[inline(always)]
    pub const fn int(int: i32) -> Self {
        Self((int as f64).to_bits())
    }

    #[inline(always)]
    pub const fn bool(truth: bool) -> Self {
        Self(Self::FALSE.0 + truth as u64)
    }

    /// The VM's own bookkeeping, disguised as a tiny number so that the collector passes over it.
    #[inline(always)]
    pub const fn raw(word: usize) -> Self {
        debug_assert!((word as u64) < QUIET_NAN);
        Self(word as u64)
    }

    /// As [`Self::raw`], for up to 62 bits on any platform.
    #[inline(always)]
    pub const fn raw_bits(bits: u64) -> Self {
        debug_assert!(bits < QUIET_NAN);
        Self(bits)
    }

    #[inline(always)]
    pub const fn as_raw(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub(super) fn object<T>(tag: Tag, pointer: NonNull<T>) -> Self {
        Self((tag as u64) << 48 | pointer.as_ptr().expose_provenance() as u64)
    }

    #[inline(always)]
    pub fn has_tag(self, tag: Tag) -> bool {
        self.0.rotate_left(16) as u16 == tag as u16
    }

    /// # Safety
    /// The value must be an object.
    #[inline(always)]
    pub(super) unsafe fn pointer<T>(self) -> NonNull<T> {
        let address = (self.0.rotate_left(16) >> 16) as usize;
        // SAFETY: objects are never at address 0.
        unsafe { NonNull::new_unchecked(std::ptr::with_exposed_provenance_mut(address)) }
    }

    #[inline(always)]
    pub(super) fn pointer_if<T>(self, tag: Tag) -> Option<NonNull<T>> {
        // SAFETY: every tag is an object's.
        self.has_tag(tag).then(|| unsafe { self.pointer() })
    }

    #[inline(always)]
    pub fn is_object(self) -> bool {
        self.0 << 1 >= Self::LEAST_DOUBLED_OBJECT
    }

    #[inline(always)]
    pub(super) fn header(self) -> Option<NonNull<Header>> {
        debug_assert!(self != Self::UNDEFINED);
        // SAFETY: just tested.
        self.is_object().then(|| unsafe { self.pointer() })
    }

    /// The bits as a double: the number itself, or NaN for any other value.
    #[inline(always)]
    pub const fn double(self) -> f64 {
        f64::from_bits(self.0)
    }

    #[inline(always)]
    pub const fn is_number(self) -> bool {
        self.0 << 1 <= QUIET_NAN << 1
    }

    #[inline(always)]
    pub fn is_null(self) -> bool {
        self == Self::NULL
    }

    /// Whether this is a list, a map, a record or a table.
    #[inline(always)]
    pub fn is_container(self) -> bool {
        (Tag::List as u64..=Tag::Record as u64).contains(&(self.0 >> 48)) || self.has_tag(Tag::Table)
    }

    /// Whether this is a container that has been frozen.
    #[inline]
    pub fn is_frozen_container(self) -> bool {
        // SAFETY: a container is an object.
        self.is_container() && unsafe { self.pointer::<Header>().as_ref().flags } & FROZEN != 0
    }

    /// Freezes or thaws a container. Any other value is left alone.
    pub fn set_frozen(self, frozen: bool) {
        match self.view() {
            View::List(list) => list.set_frozen(frozen),
            View::Map(map) => map.set_frozen(frozen),
            View::Table(table) => table.as_untagged_map().set_frozen(frozen),
            View::Record(record) => record.set_frozen(frozen),
            _ => {}
        }
    }

    /// Also true of [`Value::UNDEFINED`].
    #[inline(always)]
    pub const fn is_reference(self) -> bool {
        self.0 >> 48 >= Tag::Reference as u64
    }

    /// Whether a script could hold these bits. A host can pass others, such as `ZYM_ERROR`.
    #[inline(always)]
    pub fn is_valid(self) -> bool {
        self.0 << 1 <= Self::TRUE.0 << 1 && (self.0 as i64 >= 0 || self.0 << 1 < QUIET_NAN << 1)
            || self.is_object() && self.0 << 16 != 0
    }

    /// Valid, and not a reference.
    #[inline(always)]
    pub fn is_plain(self) -> bool {
        let tag = (self.0 >> 48) as u16;
        !self.double().is_nan()
            || if tag & 0x7fff >= Tag::String as u16 {
                tag < Tag::Reference as u16 && self.0 << 16 != 0
            } else {
                self.0 <= Self::TRUE.0
            }
    }

    #[inline(always)]
    pub const fn is_truthy(self) -> bool {
        self.0 << 1 != 0 && self.0.wrapping_sub(Self::NULL.0) > 1
    }

    #[inline(always)]
    pub fn as_number(self) -> Option<f64> {
        self.is_number().then(|| self.double())
    }

    /// A whole number from 0 to 2^32 - 1, other than -0.
    #[inline(always)]
    pub fn as_natural(self) -> Option<u32> {
        let natural = self.low_natural();
        (f64::from(natural).to_bits() == self.0).then_some(natural)
    }

    /// [`Self::as_natural`] for such a number, and something arbitrary for any other value.
    #[inline(always)]
    pub(super) fn low_natural(self) -> u32 {
        // Adding 2^52 leaves such a number in the low bits, in fewer instructions than a saturating cast.
        (self.double() + (1u64 << 52) as f64).to_bits() as u32
    }

    #[inline(always)]
    pub fn as_bool(self) -> Option<bool> {
        (self.0 | 1 == Self::TRUE.0).then_some(self == Self::TRUE)
    }

    #[inline(always)]
    pub fn as_string(self) -> Option<Str> {
        self.pointer_if(Tag::String).map(Str)
    }

    #[inline(always)]
    pub fn as_list(self) -> Option<List> {
        self.pointer_if(Tag::List).map(List)
    }

    #[inline(always)]
    pub fn as_map(self) -> Option<Map> {
        self.pointer_if(Tag::Map).map(Map)
    }

    #[inline(always)]
    pub fn as_table(self) -> Option<Table> {
        self.pointer_if(Tag::Table).map(Table)
    }

    #[inline(always)]
    pub fn as_record(self) -> Option<Record> {
        self.pointer_if(Tag::Record).map(Record)
    }

    #[inline(always)]
    pub fn as_closure(self) -> Option<Closure> {
        self.pointer_if(Tag::Closure).map(Closure)
    }

    #[inline(always)]
    pub fn as_cell(self) -> Option<Cell> {
        self.pointer_if(Tag::Cell).map(Cell)
    }

    #[inline(always)]
    pub fn as_continuation(self) -> Option<Continuation> {
        self.pointer_if(Tag::Continuation).map(Continuation)
    }

    /// The boxed `T` that this value is, if it is one.
    #[inline(always)]
    pub fn downcast<T: Managed>(self) -> Option<Gc<T>> {
        AnyObject(self.pointer_if(T::TAG)?).downcast()
    }

    pub fn view(self) -> View {
        if let Some(number) = self.as_number() {
            return View::Number(number);
        }
        if !self.is_object() {
            return if self.is_null() { View::Null } else { self.as_bool().map_or(View::Invalid, View::Bool) };
        }
        None.or_else(|| self.as_string().map(View::String))
            .or_else(|| self.as_list().map(View::List))
            .or_else(|| self.as_map().map(View::Map))
            .or_else(|| self.as_record().map(View::Record))
            .or_else(|| self.as_closure().map(View::Closure))
            .or_else(|| self.as_table().map(View::Table))
            .or_else(|| self.downcast().map(View::Variant))
            .or_else(|| self.has_tag(Tag::Native).then_some(View::Native))
            .or_else(|| self.as_continuation().map(View::Continuation))
            .or_else(|| self.pointer_if(Tag::Object).map(|object| View::Object(AnyObject(object))))
            .unwrap_or(if self.is_reference() { View::Reference } else { View::Invalid })
    }

    /// `==` of the language, for built-in types.
    #[inline]
    pub fn equals(self, other: Self) -> bool {
        if self == other {
            return self != Self::NAN;
        }
        match (self.as_string(), other.as_string()) {
            (Some(left), Some(right)) => left.bytes() == right.bytes(),
            _ => self.double() == other.double(),
        }
    }
}

impl From<f64> for Value {
    #[inline(always)]
    fn from(number: f64) -> Self {
        Self::number(number)
    }
}

impl From<bool> for Value {
    #[inline(always)]
    fn from(truth: bool) -> Self {
        Self::bool(truth)
    }
}

/// Lets a handle become a [`Value`] by `into`.
macro_rules! tagged {
    ($($handle:ident => $tag:ident),*) => {$(
        impl From<$handle> for Value {
            #[inline(always)]
            fn from(handle: $handle) -> Self {
                Self::object(Tag::$tag, handle.0)
            }
        }
    )*};
}

tagged!(Str => String, List => List, Map => Map, Table => Table, Record => Record, Closure => Closure, Cell => Cell, Continuation => Continuation);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_zero_null_and_false_are_false() {
        let falsy = [Value::NULL, Value::FALSE, 0.0.into(), (-0.0).into()];
        assert!(falsy.iter().all(|value| !value.is_truthy()));
        assert!([Value::TRUE, Value::NAN, 5e-324.into(), Str::empty().into()].iter().all(|value| value.is_truthy()));
    }

    #[test]
    fn every_nan_is_one_number() {
        let value = Value::number(f64::from_bits(0xffff_0000_0000_1234));
        assert!(value == Value::NAN && value.is_number() && !value.equals(value));
    }

    #[test]
    fn sentinels_are_not_valid() {
        assert!(!Value::ERROR.is_valid() && !Value::UNDEFINED.is_valid() && !Value::ERROR.is_number());
        assert!([Value::NAN, Value::TRUE, f64::NEG_INFINITY.into()].iter().all(|value| value.is_valid()));
    }
}
