//! What reading, writing and building containers costs.

use super::amount::{Amount, Construct, Cost};
use super::effects::{BYTES_PER_FUEL, ELEMENTS_PER_FUEL};
use super::iteration::LONGEST_CHARACTER;
use super::value::{Path, Value};
use super::walk::Walk;
use super::{Allocation, Hooks};
use crate::bytecode::{
    BinaryOp, Constant, Instruction, Operand, OperandKind, Place, PlaceId, Register, StringId, UnaryOp,
};
use crate::vm::COSTLY_NAME;
use hashbrown::HashSet;

/// A literal with more values than this that may be null, and so be left out, is taken to have new keys each time.
const MAX_OPTIONAL_ENTRIES: usize = 2;
/// A short list that is made from another may be given this much room.
const LEAST_ROOM: u64 = 8;
/// How far back a store looks for the read of the same place.
const MAX_UPDATE_LENGTH: usize = 16;

/// The key of an access.
#[derive(Clone, Copy, PartialEq)]
pub enum Key {
    Operand(Operand),
    Name(StringId),
}

impl<'a> Walk<'_, 'a> {
    pub fn access(&self, place: PlaceId) -> Option<(Register, Key)> {
        match self.code.function.places[place as usize] {
            Place::Index { container, key } => Some((container, Key::Operand(key))),
            Place::Field { container, name } => Some((container, Key::Name(name))),
            _ => None,
        }
    }

    pub fn charge_reference(&mut self, path: &mut Path, place: PlaceId) {
        self.allocate(path, Allocation::Reference);
        if let Some((container, key)) = self.access(place) {
            self.charge_key(path, path.registers[usize::from(container)], key);
            self.charge_binding(path, path.registers[usize::from(container)], key);
            self.note_store(path, path.registers[usize::from(container)], key, Value::Any);
        }
    }

    /// Charges for finding `key` in `container`.
    pub fn charge_key(&self, path: &mut Path, container: Value, key: Key) {
        self.charge_hook(path, &[container]);
        let bytes = match key {
            Key::Operand(key) if container.may_be_map() => self.analysis.string_bytes(self.value(path, key)),
            Key::Operand(_) => Some(0),
            Key::Name(name) => Some(self.code.program.strings.get(name).len())
                .map(|len| if len < COSTLY_NAME { 0 } else { len as u64 }),
        };
        path.charge(Cost::fuel(self.string_fuel(bytes, Construct::Key)));
    }

    /// `container[key]`, whose result goes to `dst`.
    pub fn get_index(&mut self, path: &mut Path, container: Value, key: Operand, dst: Register) -> Value {
        self.charge_key(path, container, Key::Operand(key));
        let (index, character) = (self.value(path, key), Allocation::String { bytes: LONGEST_CHARACTER });
        match container {
            Value::String { .. } => {
                self.allocate(path, character);
                return Value::String { bytes: Some(LONGEST_CHARACTER) };
            }
            Value::Any if index == Value::Any || index.number().is_some() => {
                if self.fails_on_string(self.at + 1, dst, Some(path)) {
                    self.analysis.allocate_once(None, 1, character);
                } else {
                    self.allocate(path, character);
                }
            }
            _ => {}
        }
        Value::Any
    }

    pub fn get_field(&mut self, path: &mut Path, container: Value, name: StringId) -> Value {
        self.charge_key(path, container, Key::Name(name));
        self.charge_binding(path, container, Key::Name(name));
        self.analysis.field_of(container, self.code.program.strings.get(name))
    }

    /// Reading a method of an instance without calling it binds it.
    pub fn charge_binding(&self, path: &mut Path, container: Value, key: Key) {
        if let (Value::Any | Value::Instance { .. }, Key::Name(name)) = (container, key)
            && self.analysis.is_method_name(self.code.program.strings.get(name))
        {
            self.allocate(path, Allocation::BoundMethod);
        }
    }

    /// `ListFrom`.
    pub fn rest_of_list(&mut self, path: &mut Path, list: Value, start: u32) -> Value {
        let Some(items) = self.analysis.items_in(list).map(|items| items.saturating_sub(start.into())) else {
            path.charge(Cost::unsized_work(self.blame(Construct::Copy)));
            return Value::Any;
        };
        path.charge(Cost::fuel(Amount::Finite(items / ELEMENTS_PER_FUEL)));
        self.allocate(path, Allocation::List { items: items.max(LEAST_ROOM) });
        Value::List { made_with: items }
    }

    /// Notes a store that may change what a module exports.
    fn note_store(&mut self, path: &Path, container: Value, key: Key, value: Value) {
        let name = match key {
            Key::Name(name) => Some(self.code.program.strings.get(name)),
            Key::Operand(key) if self.value(path, key).number().is_some() => return,
            Key::Operand(key) => self.name(key),
        };
        match container {
            Value::Namespace(id) if self.analysis.known.is_declaring => self.analysis.declare_entry(id, name, value),
            Value::Any | Value::Namespace(_) => {
                self.analysis.assumptions.note_store(name, value.is_callable() != Some(false))
            }
            _ => {}
        }
    }

    pub fn store(&mut self, path: &mut Path, container: Register, key: Key, src: Operand) {
        let map = path.registers[usize::from(container)];
        self.charge_key(path, map, key);
        self.note_store(path, map, key, self.value(path, src));
        if map.may_be_map() {
            let may_add = !self.is_update(container, key);
            if may_add {
                path.charge(self.growth_of_map(map, 1));
            }
            self.charge_names(path, key, src, may_add);
        }
    }

    /// Charges for the change that a store may make to a map's named keys.
    fn charge_names(&self, path: &mut Path, key: Key, src: Operand, may_add: bool) {
        if matches!(key, Key::Operand(key) if self.value(path, key).number().is_some()) {
            return;
        }
        let bytes = |possible: bool, change| if possible { self.analysis.allocation(change) } else { Cost::ZERO };
        let may_remove = self.value(path, src).may_be_null();
        path.charge(bytes(may_add, Allocation::NewName).or(bytes(may_remove, Allocation::Removal)));
    }

    /// Charges for binding `entries`, which are keys and values in turn, in a map that exists.
    pub fn insert(&mut self, path: &mut Path, map: Value, entries: &[Operand]) {
        path.charge(self.growth_of_map(map, entries.len() as u64 / 2));
        for &[key, src] in entries.as_chunks().0 {
            self.charge_key(path, map, Key::Operand(key));
            self.charge_names(path, Key::Operand(key), src, true);
            self.note_store(path, map, Key::Operand(key), self.value(path, src));
        }
    }

    pub fn new_map(&mut self, path: &mut Path, entries: &[Operand]) -> Value {
        let pairs: &[[Operand; 2]] = entries.as_chunks().0;
        let keys = pairs.len() as u64;
        if self.analysis.known.is_declaring {
            let map = self.analysis.declare_namespace();
            self.insert(path, map, entries);
            return map;
        }
        let map = Value::Map { made_with: keys };
        self.analysis.note_size(keys);
        self.allocate(path, Allocation::Map { entries: keys });
        if pairs.iter().filter_map(|&[key, _]| self.name(key)).collect::<HashSet<_>>().len() < pairs.len() {
            self.insert(path, map, entries);
            return map;
        }
        match pairs.iter().filter(|&&[_, src]| self.value(path, src).may_be_null()).count() {
            optional @ ..=MAX_OPTIONAL_ENTRIES => {
                self.analysis.allocate_once(Some((self.id, self.at)), 1 << optional, Allocation::KeySet { keys })
            }
            _ => self.allocate(path, Allocation::KeySet { keys }),
        }
        map
    }

    /// The text of a short constant key that cannot stand for a number.
    fn name(&self, key: Operand) -> Option<&'a [u8]> {
        let program = self.code.program;
        let OperandKind::Constant(id) = key.kind() else { return None };
        let Constant::String(text) = program.constants[id as usize] else { return None };
        Some(program.strings.get(text)).filter(|&name| {
            (name.len() as u64) < BYTES_PER_FUEL && !matches!(name, [b'-' | b'0'..=b'9', ..] | b"nan" | b"inf")
        })
    }

    /// Whether the code just before has read this place and done arithmetic on what it held, as `p.x += 1` does. That
    /// was not null, then, so the store adds no key.
    fn is_update(&self, container: Register, key: Key) -> bool {
        let mut not_null: Vec<Operand> = Vec::new();
        for at in (0..self.at).rev().take(MAX_UPDATE_LENGTH) {
            let instruction = self.code.function.code[at as usize];
            let Some(dst) = instruction.destination().map(Operand::register) else { return false };
            if self.code.loops.is_target(at + 1) || dst == Operand::register(container) || key == Key::Operand(dst) {
                return false;
            }
            let was_used = not_null.contains(&dst);
            not_null.retain(|&operand| operand != dst);
            let read = match instruction {
                Instruction::GetField { container, name, .. } => (container, Key::Name(name)),
                Instruction::GetIndex { container, key, .. } => (container, Key::Operand(key)),
                Instruction::Binary { op, .. } if self.analysis.traits.has_operator(op) => return false,
                Instruction::Binary { left, right, .. } if self.analysis.hooks == Hooks::None => {
                    not_null.extend([left, right]);
                    continue;
                }
                Instruction::Unary { op: UnaryOp::Negate, .. }
                    if self.analysis.traits.has_operator(BinaryOp::Subtract) =>
                {
                    return false;
                }
                Instruction::Call { .. } => return false,
                _ => continue,
            };
            if was_used && read == (container, key) {
                return true;
            }
        }
        false
    }

    fn growth_of_map(&mut self, map: Value, entries: u64) -> Cost {
        let made_with = if let Value::Map { made_with } = map { Some(made_with) } else { self.analysis.stated_size() };
        let unknown = Cost::heap(Amount::Unlimited(self.blame(Construct::Store)));
        made_with.map_or(unknown, |made_with| self.analysis.growth(Allocation::Insert { made_with, entries }))
    }
}
