//! The keys of maps and tables.
//!
//! To a script every key of a map is a string, and a number stands for its text. Here it is the other way round: a string
//! that is a number's text is stored as that number, so that integer keys never have text made for them.
//! A table keeps each key as it was first given.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::number::Decimal;
use super::string::{HASHER, LABORIOUS, STRONG_HASHER, STRONGLY_HASHED};
use super::{Allocated, Heap, Str, Tag, Value, number};

/// A copy of the hasher's randomness that is cheap to read. It is set before the first heap exists.
static NUMBER_SEED: AtomicU64 = AtomicU64::new(0);

pub(super) fn seed() {
    if NUMBER_SEED.load(Relaxed) == 0 {
        NUMBER_SEED.store(HASHER.hash_one(0u8) | 1, Relaxed);
    }
}

#[inline(always)]
fn without_minus_zero(value: Value) -> Value {
    if value.bits() << 1 == 0 { Value::ZERO } else { value }
}

#[inline(always)]
fn hash_of_bits(value: Value) -> u32 {
    let fold = |left: u64, right: u64| {
        let product = u128::from(left) * u128::from(right);
        product as u64 ^ (product >> 64) as u64
    };
    // Two rounds, as small integers differ only in a double's top bits.
    fold(fold(value.bits() ^ NUMBER_SEED.load(Relaxed), 0x9e37_79b9_7f4a_7c15), 0xd6e8_feb8_6659_fd93) as u32
}

/// A key with its hash. A map's is a number, or a string that is no number's text.
#[derive(Clone, Copy)]
pub struct Key {
    value: Value,
    hash: u32,
}

impl Key {
    /// `None` unless `value` is a string or a number.
    #[inline(always)]
    pub fn of(value: Value) -> Option<Self> {
        match value.as_string() {
            Some(string) => Some(Self::of_string(string)),
            None => Some(Self::of_number(value.as_number()?)),
        }
    }

    /// The number whose text a string is, if that is short and the string has been hashed.
    #[inline(always)]
    pub fn known_number_of(string: Str) -> Option<f64> {
        Some(Decimal::in_hash(string.known_hash())?.number())
    }

    /// `None` unless the string has been hashed, and is neither long nor a number's text.
    #[inline(always)]
    pub fn of_plain_string(string: Str) -> Option<Self> {
        let hash = string.known_hash();
        (hash >> 30 == 2).then_some(Self { value: string.into(), hash })
    }

    #[inline(always)]
    pub fn of_string(string: Str) -> Self {
        #[inline(never)]
        fn of_laborious(string: Str, hash: u32) -> Key {
            number::parse_key(string.bytes()).map_or(Key { value: string.into(), hash }, Key::of_number)
        }
        let hash = string.hash();
        if hash & LABORIOUS == 0 || string.len() >= Str::LONG {
            return Self { value: string.into(), hash };
        }
        match Decimal::in_hash(hash) {
            Some(decimal) => Self::of_number(decimal.number()),
            None => of_laborious(string, hash),
        }
    }

    #[inline(always)]
    pub fn of_number(number: f64) -> Self {
        // Adding zero turns -0 into 0.
        let value = Value::number(number + 0.0);
        Self { value, hash: hash_of_bits(value) }
    }

    /// A table's key. `None` for null, NaN and what is no value.
    #[inline(always)]
    pub fn of_any(value: Value) -> Option<Self> {
        if value.is_plain() && value != Value::NAN && !value.is_null() { Some(Self::stored(value)) } else { None }
    }

    /// As [`Self::of_any`], but `None` for a long string, and whenever that would take more than a few instructions.
    /// That includes a closure, which a hot reload may have made equal to another.
    #[inline(always)]
    pub(super) fn of_any_quickly(value: Value) -> Option<Self> {
        if let Some(string) = value.as_string() {
            let hash = string.known_hash();
            return (hash != 0 && (hash & LABORIOUS == 0 || string.len() < Str::LONG)).then_some(Self { value, hash });
        }
        let is_awkward = value.bits().wrapping_sub(Value::NAN.bits()) <= 1 || value.has_tag(Tag::Closure);
        if is_awkward || value.is_reference() {
            return None;
        }
        Some(Self { value, hash: hash_of_bits(without_minus_zero(value)) })
    }

    /// A key as a map or a table holds it.
    #[inline(always)]
    pub fn stored(value: Value) -> Self {
        match value.as_string() {
            Some(string) => Self { value, hash: string.hash() },
            None => Self { value, hash: hash_of_bits(without_minus_zero(value)) },
        }
    }

    #[inline(always)]
    pub fn value(self) -> Value {
        self.value
    }

    #[inline(always)]
    pub fn hash(self) -> u32 {
        self.hash
    }

    /// A hash that cannot be foreseen, even by one who has worked out the quick hash's seed.
    #[inline(never)]
    pub(super) fn strong_hash(self, salt: usize) -> u32 {
        match self.value.as_string() {
            Some(string) if string.len() < STRONGLY_HASHED => Self::strong_hash_of_text(string.bytes(), salt),
            Some(_) => STRONG_HASHER.hash_one((salt, self.hash)) as u32,
            None => STRONG_HASHER.hash_one((salt, without_minus_zero(self.value))) as u32,
        }
    }

    pub(super) fn strong_hash_of_text(text: &[u8], salt: usize) -> u32 {
        if text.len() < STRONGLY_HASHED {
            STRONG_HASHER.hash_one((salt, text)) as u32
        } else {
            STRONG_HASHER.hash_one((salt, Str::hash_of(text))) as u32
        }
    }

    /// Whether it is 0 or -0.
    #[inline(always)]
    pub(super) fn is_zero(self) -> bool {
        self.value.bits() << 1 == 0
    }

    #[inline(always)]
    pub(super) fn matches(self, stored: Value) -> bool {
        self.value == stored
            || match (self.value.as_string(), stored.as_string()) {
                (Some(own), Some(other)) => other.known_hash() == self.hash && own.has_same_bytes(other),
                _ => (self.value.bits() | stored.bits()) << 1 == 0,
            }
    }

    /// A map's key as a script sees it.
    #[inline]
    pub fn to_string(self, heap: &mut Heap) -> Allocated<Str> {
        self.value.as_string().map_or_else(|| Str::of_number(heap, self.value.double()), Ok)
    }

    /// Calls `read` with the key's text, without allocating.
    pub fn with_text<T>(self, read: impl FnOnce(&[u8]) -> T) -> T {
        match self.value.as_string() {
            Some(string) => read(string.bytes()),
            None => read(&number::lossless(self.value.double())),
        }
    }
}
