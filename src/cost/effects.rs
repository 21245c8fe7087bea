//! What each instruction gives, and what it costs beyond the fuel that entries and backward jumps pay for it.

use super::amount::{Amount, Construct, Cost};
use super::analysis::Stop;
use super::containers::Key;
use super::iteration::LONGEST_CHARACTER;
use super::range::Range;
use super::value::{Callable, Path, Value};
use super::walk::Walk;
use super::{Allocation, Hooks};
use crate::bytecode::{BinaryOp, Capture, Function, Instruction, Operand, Register, UnaryOp};
use std::rc::Rc;

pub const BYTES_PER_FUEL: u64 = 64;
pub const ELEMENTS_PER_FUEL: u64 = 8;
/// No type's name is longer, unless a host chose it.
const LONGEST_TYPE_NAME: u64 = 16;

impl Walk<'_, '_> {
    /// Follows an instruction that neither jumps nor returns.
    pub fn apply(&mut self, instruction: Instruction, path: &mut Path) -> Result<(), Stop> {
        let function = self.code.function;
        path.charge(Cost::fuel(Amount::Finite(Function::wide_fuel(self.code.program, &instruction))));
        let value = match instruction {
            Instruction::Call { call, .. } => self.call(&function.calls[call as usize], path)?,
            Instruction::NewClosure { function: made, captures, .. } => {
                let sources = &function.captures[captures.range()];
                self.analysis.spend(sources.len() as u64)?;
                let values: Rc<[Value]> = sources
                    .iter()
                    .map(|&capture| match capture {
                        Capture::Register(register) => path.registers[usize::from(register)].exported(),
                        Capture::Outer(index) => self.captures[usize::from(index)],
                        Capture::Maker => Value::Function(Callable::Closure(self.closure)),
                    })
                    .collect();
                self.declare_constant_cells(made, &values);
                let closure = self.analysis.closure(self.code.program, made, values);
                self.allocate(path, Allocation::Closure { captures: captures.len.into() });
                Value::Function(Callable::Closure(closure))
            }
            Instruction::NewOverloadSet { members, .. } => {
                self.analysis.spend(members.len.into())?;
                self.allocate(path, Allocation::OverloadSet { members: members.len.into() });
                let values: Vec<_> =
                    function.operands[members.range()].iter().map(|&member| self.value(path, member)).collect();
                self.analysis.overloads(&values)
            }
            Instruction::NewMap { entries, .. } => {
                self.analysis.spend(entries.len.into())?;
                self.new_map(path, &function.operands[entries.range()])
            }
            Instruction::Insert { map, entries } => {
                self.analysis.spend(entries.len.into())?;
                self.insert(path, path.registers[usize::from(map)], &function.operands[entries.range()]);
                Value::Any
            }
            Instruction::Iterate { state, src } => return self.start_loop(state, src, path),
            Instruction::Concat { parts, .. } => {
                self.analysis.spend(parts.len.into())?;
                self.concat(&function.operands[parts.range()], path)
            }
            Instruction::GetMethod { container, name, .. } => {
                let receiver = self.value(path, Operand::register(container));
                self.charge_key(path, receiver, Key::Name(name));
                self.analysis.method_of(receiver, self.code.program.strings.get(name))?
            }
            Instruction::GetSuper { base, name, .. } => {
                let base = self.value(path, Operand::register(base));
                self.charge_key(path, base, Key::Name(name));
                self.analysis.method_of_base(base, self.code.program.strings.get(name))?
            }
            Instruction::Binary { op, left, right, .. } if self.may_be_overloaded(op, left, path) => {
                self.overloaded(op, left, &[self.value(path, right).exported()], path)?
            }
            Instruction::Unary { op: UnaryOp::Negate, src, .. }
                if self.may_be_overloaded(BinaryOp::Subtract, src, path) =>
            {
                self.overloaded(BinaryOp::Subtract, src, &[], path)?
            }
            _ if self.analysis.known.is_declaring
                && let Some(value) = self.declaration(instruction, path)? =>
            {
                value
            }
            _ => self.effect(instruction, path),
        };
        if let Some(dst) = instruction.destination() {
            self.write(path, dst, value);
        }
        Ok(())
    }

    /// Charges for an instruction and gives its result, if it has one.
    fn effect(&mut self, instruction: Instruction, path: &mut Path) -> Value {
        use Instruction::*;
        let held = |path: &Path, register: Register| path.registers[usize::from(register)];
        let program = self.code.program;
        let name = |id| program.strings.get(id);
        let function = |handle| Value::Function(Callable::Existing(handle));
        match instruction {
            Move { src, .. } => return self.value(path, src),
            Unary { op: UnaryOp::Load, src, .. }
                if let Some(Value::Cell(cell)) = src.as_register().map(|it| held(path, it)) =>
            {
                return self.analysis.content_of(cell);
            }
            Unary { op, src, .. } => return self.unary(op, src, path),
            Binary { op, left, right, .. } => return self.binary(op, [left, right], path),
            Compare { op, left, right, .. } => {
                let [(_, left), (_, right)] = self.compare(op, [left, right], path);
                let ranges = left.number().zip(right.number());
                let ruled_out = |outcome: &bool| ranges.is_some_and(|(a, b)| a.assume(op, b, !outcome).is_none());
                return Value::Simple { truth: [true, false].into_iter().find(ruled_out) };
            }
            GetGlobal { name: id, .. } => {
                let constant = self.analysis.constant(program, id);
                return constant
                    .or_else(|| self.analysis.facts.function(program, name(id)).map(function))
                    .unwrap_or(Value::Any);
            }
            GetCallee { name: id, arguments: Some(count), .. } => {
                return self.analysis.global_callee(program, id, count.into());
            }
            GetCapture { index, .. } => return self.captures[usize::from(index)],
            GetSelf { .. } => return Value::Function(Callable::Closure(self.closure)),
            NewList { items, .. } => {
                self.allocate(path, Allocation::List { items: items.len.into() });
                self.analysis.note_size(items.len.into());
                return Value::List { made_with: items.len.into() };
            }
            NewStruct { ty, .. } => {
                let fields = self.code.program.types[ty as usize].members.len() as u64;
                self.allocate(path, Allocation::Struct { fields });
                return Value::Struct { fields };
            }
            DefineGlobal { .. } | DefineConstant { .. } | ImportNative { .. } => {
                path.charge(Cost::unlimited(self.blame(Construct::TopLevel)))
            }
            NewClass { .. } => path.charge(Cost::unlimited(self.blame(Construct::Class))),
            Format { src, spec, .. } => return self.format(src, spec, path),
            CheckList { .. } => {}
            ListFrom { list, start, .. } => return self.rest_of_list(path, held(path, list), start),
            Is { value, class, .. } => {
                let class =
                    if let Value::Function(Callable::Class(class)) = held(path, class) { Some(class) } else { None };
                self.last_type_test = value.as_register().zip(class).map(|(tested, class)| (self.at, tested, class));
                return Value::Simple { truth: None };
            }
            IsStruct { .. } => return Value::Simple { truth: None },
            Iterate { .. } | Next { .. } | Concat { .. } | GetMethod { .. } | GetSuper { .. } => {}
            NewCell { .. } => self.allocate(path, Allocation::Cell),
            Ref { place, .. } => self.charge_reference(path, place),
            Peek { place, .. } => {
                if let Some((container, key)) = self.access(place) {
                    self.charge_key(path, held(path, container), key);
                    self.charge_binding(path, held(path, container), key);
                    if let Key::Operand(_) = key {
                        self.allocate(path, Allocation::String { bytes: LONGEST_CHARACTER });
                    }
                }
            }
            Bind { place, src } => {
                if let Some((container, key)) = self.access(place) {
                    self.store(path, container, key, src);
                }
            }
            Append { list, items } => {
                let blame = self.blame(Construct::Push);
                path.charge(self.analysis.growth_of_list(held(path, list), items.len.into(), blame))
            }
            Spread { into, .. } => path.charge(match held(path, into) {
                Value::Struct { fields } => Cost::fuel(Amount::Finite(fields / ELEMENTS_PER_FUEL)),
                _ => Cost::unsized_work(self.blame(Construct::Spread)),
            }),
            GetIndex { dst, container, key } | GetArgument { dst, container, key, .. } => {
                return self.get_index(path, held(path, container), key, dst);
            }
            GetField { container, name, .. } => return self.get_field(path, held(path, container), name),
            SetIndex { container, key, src } => self.store(path, container, Key::Operand(key), src),
            SetField { container, name, src } => self.store(path, container, Key::Name(name), src),
            GetDisableDepth { .. } | GetCallee { .. } | SetGlobal { .. } | Store { .. } => {}
            Call { .. } | NewClosure { .. } | NewOverloadSet { .. } | NewMap { .. } | Insert { .. } => {}
            Return { .. } | ReturnReference { .. } => {}
            Jump { .. } | JumpIf { .. } | JumpIfCompare { .. } | JumpIfFunction { .. } => {}
            JumpIfReloading { .. } | JumpIfKept { .. } | JumpIfCellKept { .. } | NoteLastExpression { .. } => {}
            GetModuleCell { .. } => self.allocate(path, Allocation::Cell),
        }
        Value::Any
    }

    fn may_be_overloaded(&self, op: BinaryOp, left: Operand, path: &Path) -> bool {
        self.analysis.traits.has_operator(op) && matches!(self.value(path, left), Value::Any | Value::Instance { .. })
    }

    /// An operator of a class that is not known may be any, and those mostly apply it again to unknown fields.
    fn overloaded(&mut self, op: BinaryOp, left: Operand, right: &[Value], path: &mut Path) -> Result<Value, Stop> {
        match self.value(path, left) {
            this @ Value::Instance { .. } => self.call_method(this, op.sign().as_bytes(), right, path),
            _ => {
                path.charge(Cost::unlimited(self.blame(Construct::Operator)));
                Ok(Value::Any)
            }
        }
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
            let sum = self
                .analysis
                .string_bytes(left)
                .zip(self.analysis.string_bytes(right))
                .map(|(a, b)| a.saturating_add(b));
            let bytes = sum.map(|sum| sum.min(self.analysis.longest_string.unwrap_or(sum)));
            path.charge(match bytes {
                Some(bytes) => Cost {
                    fuel: Amount::Finite(bytes / BYTES_PER_FUEL),
                    ..self.analysis.allocation(Allocation::Joined { bytes })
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

    pub fn string_fuel(&self, bytes: Option<u64>, construct: Construct) -> Amount {
        bytes.map_or(Amount::Unlimited(self.blame(construct)), |bytes| Amount::Finite(bytes / BYTES_PER_FUEL))
    }

    /// Charges for the hook of a host type, if one of `operands` may have one, and tells whether it did.
    pub fn charge_hook(&self, path: &mut Path, operands: &[Value]) -> bool {
        self.hook_cost(operands).inspect(|&cost| path.charge(cost)).is_some()
    }

    pub fn hook_cost(&self, operands: &[Value]) -> Option<Cost> {
        match self.analysis.hooks {
            _ if !operands.contains(&Value::Any) => None,
            Hooks::None => None,
            Hooks::Stated(price) => Some(Cost::of_host(price)),
            Hooks::Unstated => Some(Cost::unlimited(self.blame(Construct::Hook))),
        }
    }
}
