//! What each instruction gives, and what it costs beyond the fuel that entries and backward jumps pay for it.

use super::calls::Stop;
use super::cost::{Amount, Construct, Cost};
use super::range::Range;
use super::value::{Callable, Path, Value};
use super::walk::Walk;
use super::{Allocation, Hooks};
use crate::bytecode::{BinaryOp, Capture, Instruction, Operand, Place, PlaceId, Register, Run, StringId, UnaryOp};

const BYTES_PER_FUEL: u64 = 64;
const ELEMENTS_PER_FUEL: u64 = 8;
/// No type's name is longer, unless a host chose it.
const LONGEST_TYPE_NAME: u64 = 16;
/// How far back a store looks for the read of the same place.
const MAX_UPDATE_LENGTH: usize = 16;

/// The key of an access.
#[derive(Clone, Copy, PartialEq)]
enum Key {
    Operand(Operand),
    Name(StringId),
}

impl Walk<'_, '_> {
    /// Follows an instruction that neither jumps nor returns.
    pub fn apply(&mut self, instruction: Instruction, path: &mut Path) -> Result<(), Stop> {
        let value = match instruction {
            Instruction::Call { call, .. } => self.call(&self.code.function.calls[call as usize], path)?,
            Instruction::NewClosure { function, captures, .. } => {
                let sources = &self.code.function.captures[captures.range()];
                self.analysis.spend(sources.len() as u64)?;
                let values = sources.iter().map(|&capture| match capture {
                    Capture::Register(register) => path.registers[usize::from(register)].exported(),
                    Capture::Outer(index) => self.captures[usize::from(index)],
                    Capture::Maker => Value::Function(Callable::Closure(self.closure)),
                });
                let closure = self.analysis.closure(self.code.program, function, values.collect());
                self.allocate(path, Allocation::Closure { captures: captures.len.into() });
                Value::Function(Callable::Closure(closure))
            }
            Instruction::NewDispatcher { members, .. } => {
                self.analysis.spend(members.len.into())?;
                self.allocate(path, Allocation::Dispatcher { members: members.len.into() });
                let values: Vec<_> = self.operands(members).iter().map(|&member| self.value(path, member)).collect();
                self.analysis.dispatcher(&values)
            }
            Instruction::NewMap { entries, .. } | Instruction::Insert { entries, .. } => {
                self.analysis.spend(entries.len.into())?;
                for &key in self.operands(entries).iter().step_by(2) {
                    self.charge_key(path, Value::Map { made_with: 0 }, Key::Operand(key));
                }
                self.effect(instruction, path)
            }
            _ => self.effect(instruction, path),
        };
        if let Some(dst) = instruction.destination() {
            path.registers[usize::from(dst)] = value;
        }
        Ok(())
    }

    /// Charges for an instruction and gives its result, if it has one.
    fn effect(&mut self, instruction: Instruction, path: &mut Path) -> Value {
        use Instruction::*;
        let held = |path: &Path, register: Register| path.registers[usize::from(register)];
        let name = |id| self.code.program.strings.get(id);
        let function = |handle| Value::Function(Callable::Existing(handle));
        match instruction {
            Move { src, .. } => return self.value(path, src),
            Unary { op, src, .. } => return self.unary(op, src, path),
            Binary { op, left, right, .. } => return self.binary(op, [left, right], path),
            Compare { op, left, right, .. } => {
                let [(_, left), (_, right)] = self.compare(op, [left, right], path);
                let ranges = left.number().zip(right.number());
                let ruled_out = |outcome: &bool| ranges.is_some_and(|(a, b)| a.assume(op, b, !outcome).is_none());
                return Value::Simple { truth: [true, false].into_iter().find(ruled_out) };
            }
            GetGlobal { name: id, .. } => {
                return self.analysis.environment.function(name(id)).map_or(Value::Any, function);
            }
            GetCallee { name: id, arguments: Some(count), .. } => {
                return self.analysis.environment.callee(name(id), count.into()).map_or(Value::Any, function);
            }
            GetCapture { index, .. } => return self.captures[usize::from(index)],
            GetSelf { .. } => return Value::Function(Callable::Closure(self.closure)),
            NewList { items, .. } => {
                self.allocate(path, Allocation::List { items: items.len.into() });
                return Value::List { made_with: items.len.into() };
            }
            NewMap { entries, .. } => {
                let entries = u64::from(entries.len / 2);
                self.allocate(path, Allocation::Map { entries });
                return Value::Map { made_with: entries };
            }
            NewStruct { ty, .. } => {
                let fields = self.code.program.types[ty as usize].members.len() as u64;
                self.allocate(path, Allocation::Struct { fields });
                return Value::Struct { fields };
            }
            DefineGlobal { .. } | ImportNative { .. } => path.charge(Cost::unlimited(self.blame(Construct::TopLevel))),
            NewCell { .. } => self.allocate(path, Allocation::Cell),
            Ref { place, .. } => self.charge_reference(path, place),
            Peek { place, .. } => {
                if let Some((container, key)) = self.access(place) {
                    self.charge_key(path, held(path, container), key);
                }
            }
            Bind { place, .. } => {
                if let Some((container, key)) = self.access(place) {
                    self.store(path, container, key);
                }
            }
            Append { list, items } => {
                let blame = self.blame(Construct::Push);
                path.charge(self.analysis.growth_of_list(held(path, list), items.len.into(), blame))
            }
            Insert { map, entries } => path.charge(self.growth_of_map(held(path, map), u64::from(entries.len / 2))),
            Spread { into, .. } => path.charge(match held(path, into) {
                Value::Struct { fields } => Cost::fuel(Amount::Finite(fields / ELEMENTS_PER_FUEL)),
                _ => Cost::unsized_work(self.blame(Construct::Spread)),
            }),
            GetIndex { container, key, .. } => self.charge_key(path, held(path, container), Key::Operand(key)),
            GetField { container, name, .. } | GetMethod { container, name, .. } => {
                self.charge_key(path, held(path, container), Key::Name(name))
            }
            SetIndex { container, key, .. } => self.store(path, container, Key::Operand(key)),
            SetField { container, name, .. } => self.store(path, container, Key::Name(name)),
            GetCallee { .. } | SetGlobal { .. } | Store { .. } => {}
            Call { .. } | NewClosure { .. } | NewDispatcher { .. } | Return { .. } | ReturnReference { .. } => {}
            Jump { .. } | JumpIf { .. } | JumpIfCompare { .. } | JumpIfFunction { .. } => {}
            JumpIfReloading { .. } | JumpIfKept { .. } => {}
        }
        Value::Any
    }

    fn operands(&self, run: Run) -> &[Operand] {
        &self.code.function.operands[run.range()]
    }

    fn unary(&mut self, op: UnaryOp, src: Operand, path: &mut Path) -> Value {
        let value = self.value(path, src);
        match op {
            UnaryOp::Negate | UnaryOp::BitNot => {
                if self.charge_hook(path, &[value]) {
                    return Value::Any;
                }
                self.require_numbers(path, &[src]);
                let range = value.number().unwrap_or(Range::ANY);
                let all_bits = Range::of(-1.0);
                Value::Number(if op == UnaryOp::Negate {
                    range.negated()
                } else {
                    range.binary(BinaryOp::BitXor, all_bits)
                })
            }
            UnaryOp::Not => Value::Simple { truth: value.truth().map(|truth| !truth) },
            UnaryOp::TypeOf | UnaryOp::TypeOfCall => {
                Value::String { bytes: (self.analysis.hooks == Hooks::None).then_some(LONGEST_TYPE_NAME) }
            }
            UnaryOp::Val | UnaryOp::Clone if value.may_be_container() => {
                path.charge(Cost::unsized_work(self.blame(Construct::Copy)));
                Value::Any
            }
            UnaryOp::Val | UnaryOp::Clone | UnaryOp::Load => value,
        }
    }

    fn binary(&mut self, op: BinaryOp, operands: [Operand; 2], path: &mut Path) -> Value {
        let [left, right] = operands.map(|operand| self.value(path, operand));
        let hooked = self.charge_hook(path, &[left, right]);
        let may_be_string = |value| matches!(value, Value::Any | Value::String { .. });
        if op == BinaryOp::Add && may_be_string(left) && may_be_string(right) {
            let sum = self.string_bytes(left).zip(self.string_bytes(right)).map(|(a, b)| a.saturating_add(b));
            let bytes = sum.map(|sum| sum.min(self.analysis.longest_string.unwrap_or(sum)));
            path.charge(match bytes {
                Some(bytes) => Cost {
                    fuel: Amount::Finite(bytes / BYTES_PER_FUEL),
                    ..self.analysis.allocation(Allocation::String { bytes })
                },
                None => Cost::unsized_work(self.blame(Construct::Join)),
            });
            return if hooked || (left, right) == (Value::Any, Value::Any) {
                Value::Any
            } else {
                Value::String { bytes }
            };
        }
        if hooked {
            return Value::Any;
        }
        self.require_numbers(path, &operands);
        let moved = match (op, left, right) {
            (BinaryOp::Add, Value::Counter(counter), Value::Number(step))
            | (BinaryOp::Add, Value::Number(step), Value::Counter(counter)) => counter.plus(step),
            (BinaryOp::Subtract, Value::Counter(counter), Value::Number(step)) => counter.plus(step.negated()),
            _ => None,
        };
        let [left, right] = [left, right].map(|value| value.number().unwrap_or(Range::ANY));
        moved.map_or_else(|| Value::Number(left.binary(op, right)), Value::Counter)
    }

    pub fn allocate(&self, path: &mut Path, allocation: Allocation) {
        path.charge(self.analysis.allocation(allocation));
    }

    /// The most bytes in `value` if it is a string, and 0 if it cannot be one.
    pub fn string_bytes(&self, value: Value) -> Option<u64> {
        match value {
            Value::String { bytes: Some(bytes) } => Some(bytes),
            Value::String { bytes: None } | Value::Any => self.analysis.longest_string,
            _ => Some(0),
        }
    }

    pub fn string_fuel(&self, bytes: Option<u64>, construct: Construct) -> Amount {
        bytes.map_or(Amount::Unlimited(self.blame(construct)), |bytes| Amount::Finite(bytes / BYTES_PER_FUEL))
    }

    /// Charges for the hook of a host type, if one of `operands` may have one, and tells whether it did.
    pub fn charge_hook(&self, path: &mut Path, operands: &[Value]) -> bool {
        match self.analysis.hooks {
            _ if !operands.contains(&Value::Any) => return false,
            Hooks::None => return false,
            Hooks::Stated(price) => path.charge(Cost::of_host(price)),
            Hooks::Unstated => path.charge(Cost::unlimited(self.blame(Construct::Hook))),
        }
        true
    }

    fn access(&self, place: PlaceId) -> Option<(Register, Key)> {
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
    fn charge_key(&self, path: &mut Path, container: Value, key: Key) {
        self.charge_hook(path, &[container]);
        if let (Value::Any | Value::Map { .. }, Key::Operand(key)) = (container, key) {
            let bytes = self.string_bytes(self.value(path, key));
            path.charge(Cost::fuel(self.string_fuel(bytes, Construct::Key)));
        }
    }

    fn store(&mut self, path: &mut Path, container: Register, key: Key) {
        let value = path.registers[usize::from(container)];
        self.charge_key(path, value, key);
        if matches!(value, Value::Any | Value::Map { .. }) && !self.is_update(container, key) {
            path.charge(self.growth_of_map(value, 1));
        }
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
