//! Map keys.
//!
//! To a script every key is a string, and a number stands for its text. Here it is the other way round: a string
//! that is a number's text is stored as that number, so that integer keys never have text made for them.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::string::{HASHER, LABORIOUS};
use super::{Allocated, Heap, Str, Value, number};

/// A copy of the hasher's randomness that is cheap to read. It is set before the first heap exists.
static NUMBER_SEED: AtomicU64 = AtomicU64::new(0);

pub(super) fn seed() {
    if NUMBER_SEED.load(Relaxed) == 0 {
        NUMBER_SEED.store(HASHER.hash_one(0u8) | 1, Relaxed);
    }
}

/// A number, or a string that is no number's text, with its hash.
#[derive(Clone, Copy)]
pub struct Key {
    value: Value,
    hash: u32,
}

impl Key {
    /// `None` unless `value` is a string or a number.
    #[inline]
    pub fn of(value: Value) -> Option<Self> {
        value.as_string().map(Self::of_string).or_else(|| value.as_number().map(Self::of_number))
    }

    /// As [`Self::of`], but `None` whenever that would take more than a few instructions.
    #[inline(always)]
    pub fn of_quickly(value: Value) -> Option<Self> {
        match value.as_string() {
            Some(string) => {
                let hash = string.known_hash();
                (hash >> 30 == 2).then_some(Self { value, hash })
            }
            None => (!value.double().is_nan()).then(|| Self::of_number(value.double())),
        }
    }

    #[inline]
    pub fn of_string(string: Str) -> Self {
        let hash = string.hash();
        let number = if hash & LABORIOUS == 0 { None } else { number::parse_key(string.bytes()) };
        number.map_or(Self { value: string.into(), hash }, Self::of_number)
    }

    #[inline(always)]
    pub fn of_number(number: f64) -> Self {
        // Adding zero turns -0 into 0.
        let value = Value::number(number + 0.0);
        let fold = |left: u64, right: u64| {
            let product = u128::from(left) * u128::from(right);
            product as u64 ^ (product >> 64) as u64
        };
        // Two rounds, as small integers differ only in a double's top bits.
        let mixed = fold(fold(value.bits() ^ NUMBER_SEED.load(Relaxed), 0x9e37_79b9_7f4a_7c15), 0xd6e8_feb8_6659_fd93);
        Self { value, hash: mixed as u32 }
    }

    /// A key as a map holds it.
    #[inline(always)]
    pub(super) fn stored(value: Value) -> Self {
        value.as_string().map_or_else(|| Self::of_number(value.double()), |string| Self { value, hash: string.hash() })
    }

    /// A string or a number.
    #[inline(always)]
    pub fn value(self) -> Value {
        self.value
    }

    #[inline(always)]
    pub fn hash(self) -> u32 {
        self.hash
    }

    #[inline(always)]
    pub(super) fn matches(self, stored: Value) -> bool {
        self.value == stored
            || matches!((self.value.as_string(), stored.as_string()),
                (Some(own), Some(other)) if other.known_hash() == self.hash && own.bytes() == other.bytes())
    }

    /// The key as a script sees it.
    #[inline]
    pub fn to_string(self, heap: &mut Heap) -> Allocated<Str> {
        self.value.as_string().map_or_else(|| Str::new(heap, &number::lossless(self.value.double())), Ok)
    }

    /// Calls `read` with the key's text, without allocating.
    pub fn with_text<T>(self, read: impl FnOnce(&[u8]) -> T) -> T {
        match self.value.as_string() {
            Some(string) => read(string.bytes()),
            None => read(&number::lossless(self.value.double())),
        }
    }
}
