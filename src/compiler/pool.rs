//! The program's strings and constants, each stored once.

use hashbrown::HashMap;

use crate::bytecode::{Constant, ConstantId, Operand, StringId, Strings, VariableNameId};
use crate::support::budget::Budget;
use crate::syntax::{Symbol, Symbols};

#[derive(Clone, Copy, Default)]
struct SymbolIds {
    string: Option<StringId>,
    constant: Option<ConstantId>,
    variable_name: Option<VariableNameId>,
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Null,
    Bool(bool),
    Number(u64),
    String(StringId),
    Variant(u32, u32),
}

pub struct Pool<'a> {
    symbols: &'a Symbols,
    budget: &'a Budget,
    /// By symbol.
    entries: Vec<SymbolIds>,
    known: HashMap<Key, ConstantId>,
    pub strings: Strings,
    pub constants: Vec<Constant>,
    pub variable_names: Strings,
}

impl<'a> Pool<'a> {
    pub fn new(symbols: &'a Symbols, budget: &'a Budget) -> Self {
        let entries = vec![SymbolIds::default(); symbols.count()];
        Pool {
            symbols,
            budget,
            entries,
            known: HashMap::new(),
            strings: Strings::EMPTY,
            constants: Vec::new(),
            variable_names: Strings::EMPTY,
        }
    }

    #[inline]
    pub fn string(&mut self, symbol: Symbol) -> StringId {
        *self.entries[symbol.index()].string.get_or_insert_with(|| self.strings.push(self.symbols.bytes(symbol)))
    }

    #[inline]
    pub fn variable_name(&mut self, symbol: Symbol) -> VariableNameId {
        let push = || self.variable_names.push(self.symbols.bytes(symbol));
        *self.entries[symbol.index()].variable_name.get_or_insert_with(push)
    }

    /// `Class.member`, as traces show it. A long name before many members can outgrow the text.
    pub fn member_name(&mut self, class: Symbol, member: Symbol) -> StringId {
        let parts = [self.symbols.bytes(class), b".", self.symbols.bytes(member)];
        let fits = self.budget.take(3 * parts.iter().map(|part| part.len()).sum::<usize>());
        self.strings.push(&if fits { parts.concat() } else { Vec::new() })
    }

    pub fn string_constant(&mut self, symbol: Symbol) -> Operand {
        let string = self.string(symbol);
        Operand::constant(*self.entries[symbol.index()].constant.get_or_insert_with(|| {
            self.constants.push(Constant::String(string));
            self.constants.len() as ConstantId - 1
        }))
    }

    pub fn constant(&mut self, constant: Constant) -> Operand {
        let key = match constant {
            Constant::Null => Key::Null,
            Constant::Bool(value) => Key::Bool(value),
            Constant::Number(value) => Key::Number(value.to_bits()),
            Constant::String(string) => Key::String(string),
            Constant::Variant { ty, index } => Key::Variant(ty, index),
        };
        if self.budget.is_short() {
            return Operand::constant(0);
        }
        Operand::constant(*self.known.entry(key).or_insert_with(|| {
            // A hash table that doubles holds its old entries and the new ones at once.
            _ = self.budget.take(4 * size_of::<(Key, ConstantId)>() + 2 * size_of::<Constant>());
            self.constants.push(constant);
            self.constants.len() as ConstantId - 1
        }))
    }
}
