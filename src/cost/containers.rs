//! What reading, writing and building containers costs.

use super::amount::{Amount, Construct, Cost};
use super::effects::BYTES_PER_FUEL;
use super::value::{Path, Value};
use super::walk::Walk;
use super::{Allocation, Hooks};
use crate::bytecode::{Constant, Instruction, Operand, OperandKind, Place, PlaceId, Register, StringId};
use hashbrown::HashSet;

/// A literal with more values than this that may be null, and so be left out, is taken to have new keys each time.
const MAX_OPTIONAL_ENTRIES: usize = 2;
/// How far back a store looks for the read of the same place.
const MAX_UPDATE_LENGTH: usize = 16;

/// The key of an access.
#[derive(Clone, Copy, PartialEq)]
pub enum Key {
    Operand(Operand),
    Name(StringId),
}

impl Walk<'_, '_> {
    pub fn access(&self, place: PlaceId) -> Option<(Register, Key)> {
        match self.code.function.places[place as usize] {
            Place::Index { container, key } => Some((container, Key::Operand(key))),
            Place::Field { container, name } => Some((container, Key::Name(name))),
            _ => None,
        }
    }

    pub fn charge_reference(&self, path: &mut Path, place: PlaceId) {
        self.allocate(path, Allocation::Reference);
        if let Some((container, key)) = self.access(place) {
            self.charge_key(path, path.registers[usize::from(container)], key);
        }
    }

    /// Charges for finding `key` in `container`.
    pub fn charge_key(&self, path: &mut Path, container: Value, key: Key) {
        self.charge_hook(path, &[container]);
        if let (Value::Any | Value::Map { .. }, Key::Operand(key)) = (container, key) {
            let bytes = self.analysis.string_bytes(self.value(path, key));
            path.charge(Cost::fuel(self.string_fuel(bytes, Construct::Key)));
        }
    }

    pub fn store(&mut self, path: &mut Path, container: Register, key: Key, src: Operand) {
        let map = path.registers[usize::from(container)];
        self.charge_key(path, map, key);
        if matches!(map, Value::Any | Value::Map { .. }) {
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
        }
    }

    pub fn new_map(&mut self, path: &mut Path, entries: &[Operand]) -> Value {
        let pairs: &[[Operand; 2]] = entries.as_chunks().0;
        let keys = pairs.len() as u64;
        let map = Value::Map { made_with: keys };
        self.allocate(path, Allocation::Map { entries: keys });
        if pairs.iter().filter_map(|&[key, _]| self.name(key)).collect::<HashSet<_>>().len() < pairs.len() {
            self.insert(path, map, entries);
            return map;
        }
        match pairs.iter().filter(|&&[_, src]| self.value(path, src).may_be_null()).count() {
            optional @ ..=MAX_OPTIONAL_ENTRIES => {
                self.analysis.allocate_once((self.id, self.at), 1 << optional, Allocation::KeySet { keys })
            }
            _ => self.allocate(path, Allocation::KeySet { keys }),
        }
        map
    }

    /// The text of a short constant key that cannot stand for a number.
    fn name(&self, key: Operand) -> Option<&[u8]> {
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
                Instruction::Binary { left, right, .. } if self.analysis.hooks == Hooks::None => {
                    not_null.extend([left, right]);
                    continue;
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
        match map {
            Value::Map { made_with } => self.analysis.growth(Allocation::Insert { made_with, entries }),
            _ => Cost::heap(Amount::Unlimited(self.blame(Construct::Store))),
        }
    }
}
