//! Interned names and string literals. Equal texts get equal small numbers, so later passes index arrays by them.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

/// An interned text. Symbols are numbered densely from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symbol(pub(super) u32);

/// The reserved words in the order of their token kinds, then the other words that the front end looks for.
#[rustfmt::skip]
const KNOWN: [&str; 41] = [
    "and", "break", "case", "continue", "default", "do", "else", "enum", "for", "goto", "if", "or", "return", "struct",
    "switch", "var", "while", "func", "false", "null", "true",
    "ref", "val", "clone", "slot", "typeof", "import", "load", "from", "defined", "<module>",
    "pushPrompt", "this", "super", "try", "const", "class", "catch", "static", "in", "is",
];

impl Symbol {
    pub const REF: Symbol = Symbol(21);
    pub const VAL: Symbol = Symbol(22);
    pub const CLONE: Symbol = Symbol(23);
    pub const SLOT: Symbol = Symbol(24);
    pub const TYPEOF: Symbol = Symbol(25);
    pub const IMPORT: Symbol = Symbol(26);
    pub const LOAD: Symbol = Symbol(27);
    pub(super) const FROM: Symbol = Symbol(28);
    pub(super) const DEFINED: Symbol = Symbol(29);
    /// What traces call the body of a module.
    pub const MODULE: Symbol = Symbol(30);
    pub(super) const PUSH_PROMPT: Symbol = Symbol(31);
    pub const THIS: Symbol = Symbol(32);
    pub const SUPER: Symbol = Symbol(33);
    pub(super) const TRY: Symbol = Symbol(34);
    pub(super) const CONST: Symbol = Symbol(35);
    pub(super) const CLASS: Symbol = Symbol(36);
    pub(super) const CATCH: Symbol = Symbol(37);
    pub(super) const STATIC: Symbol = Symbol(38);
    pub(super) const IN: Symbol = Symbol(39);
    pub(super) const IS: Symbol = Symbol(40);

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// Whether calling this name applies an operator, unless something of that name is declared.
    #[inline]
    pub fn is_callable_operator(self) -> bool {
        matches!(self, Symbol::VAL | Symbol::CLONE | Symbol::TYPEOF)
    }

    /// Whether this is one of the five words that are keywords only before an operand.
    #[inline]
    pub(super) fn is_contextual(self) -> bool {
        (Self::REF.0..=Self::TYPEOF.0).contains(&self.0)
    }
}

/// Whether no variable or function can have this name.
pub fn is_keyword(name: &[u8]) -> bool {
    KNOWN.iter().position(|word| word.as_bytes() == name).is_some_and(|index| index < Symbol::REF.index())
}

/// A text of up to eight bytes is wholly in `head`, so finding it touches nothing else.
#[derive(Clone, Copy)]
struct Slot {
    head: u64,
    length: u32,
    symbol: u32,
}

const VACANT: Slot = Slot { head: 0, length: u32::MAX, symbol: 0 };

/// The table of interned texts.
#[derive(Clone)]
pub struct Symbols {
    /// Open addressing; the length is a power of two, and at least half are vacant.
    slots: Vec<Slot>,
    bytes: Vec<u8>,
    /// Symbol `n` is `bytes[bounds[n]..bounds[n + 1]]`.
    bounds: Vec<u32>,
    /// Random, so that no text can be written to collide.
    hasher: RandomState,
    seed: u64,
}

impl Default for Symbols {
    fn default() -> Self {
        let hasher = RandomState::default();
        let seed = hasher.hash_one(0u8);
        let mut bounds = Vec::with_capacity(256);
        bounds.push(0);
        let mut symbols = Symbols { slots: vec![VACANT; 256], bytes: Vec::with_capacity(1024), bounds, hasher, seed };
        for word in KNOWN {
            symbols.intern(word.as_bytes());
        }
        symbols
    }
}

impl Symbols {
    /// The most that the table takes for one symbol beyond its text, which is while it grows.
    pub const BYTES_EACH: usize = 10 * size_of::<Slot>() + 2 * size_of::<u32>();

    /// How many symbols there are.
    pub fn count(&self) -> usize {
        self.bounds.len() - 1
    }

    #[inline]
    pub fn bytes(&self, symbol: Symbol) -> &[u8] {
        &self.bytes[self.bounds[symbol.index()] as usize..self.bounds[symbol.index() + 1] as usize]
    }

    /// The text, for a name or a message.
    pub fn text(&self, symbol: Symbol) -> std::borrow::Cow<'_, str> {
        String::from_utf8_lossy(self.bytes(symbol))
    }

    pub fn intern(&mut self, text: &[u8]) -> Symbol {
        let head = match text.first_chunk() {
            Some(&head) => u64::from_le_bytes(head),
            None => text.iter().rev().fold(0, |head, &byte| head << 8 | u64::from(byte)),
        };
        self.find_or_add(text, head)
    }

    /// The symbol of a text of at most eight bytes, which are `head`, if it is in the first slot that it could have.
    #[inline(always)]
    pub(super) fn find_short(&self, head: u64, length: usize) -> Option<Symbol> {
        let slot = self.slots.get(self.short_hash(head) & self.slots.len().wrapping_sub(1))?;
        (slot.head == head && slot.length as usize == length).then_some(Symbol(slot.symbol))
    }

    #[inline]
    fn short_hash(&self, head: u64) -> usize {
        let product = u128::from(head ^ self.seed) * 0x9e37_79b9_7f4a_7c15;
        ((product >> 64) as u64 ^ (product as u64).rotate_left(32)) as usize
    }

    #[inline]
    fn hash(&self, text: &[u8], head: u64) -> usize {
        if text.len() <= 8 { self.short_hash(head) } else { self.hasher.hash_one(text) as usize }
    }

    #[inline(never)]
    fn find_or_add(&mut self, text: &[u8], head: u64) -> Symbol {
        let mask = self.slots.len() - 1;
        let mut index = self.hash(text, head) & mask;
        while self.slots[index].length != VACANT.length {
            let slot = self.slots[index];
            let alike = slot.head == head && slot.length as usize == text.len();
            if alike && (text.len() <= 8 || self.bytes(Symbol(slot.symbol)) == text) {
                return Symbol(slot.symbol);
            }
            index = (index + 1) & mask;
        }
        let symbol = self.count() as u32;
        self.slots[index] = Slot { head, length: text.len() as u32, symbol };
        self.bytes.extend_from_slice(text);
        self.bounds.push(self.bytes.len() as u32);
        if self.count() * 2 > self.slots.len() {
            self.grow();
        }
        Symbol(symbol)
    }

    #[cold]
    fn grow(&mut self) {
        let mut slots = vec![VACANT; self.slots.len() * 4];
        let mask = slots.len() - 1;
        for slot in self.slots.iter().filter(|slot| slot.length != VACANT.length) {
            let mut index = self.hash(self.bytes(Symbol(slot.symbol)), slot.head) & mask;
            while slots[index].length != VACANT.length {
                index = (index + 1) & mask;
            }
            slots[index] = *slot;
        }
        self.slots = slots;
    }
}
