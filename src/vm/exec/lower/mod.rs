//! Lowering portable code to execution code.
//!
//! One pass picks a handler for each instruction, by the kinds of its operands. Where one handler can stand for
//! several instructions in a row it does: loads of globals and captures go into the instruction that uses them, a
//! loop's step into its test, and a run of cases into a table. Nothing is proved about types or liveness, and every
//! register is still written, so any execution instruction can fall back on the portable ones that it stands for.

mod branches;
mod calls;
mod emitter;
mod literals;
mod loops;
pub mod quick;
#[cfg(test)]
mod tests;

use emitter::{Emitter, Input};

use crate::bytecode::{self, Instruction, Operand, OperandKind, Register, StringId, UnaryOp};
use crate::heap::{Allocated, Gc, HeapVec, Map, Value};
use crate::vm::exec::code::{Code, Handler};
use crate::vm::exec::handlers::{self, Kind};
use crate::vm::exec::stack::HEADER;
use crate::vm::{Function, Unit, Vm};

/// Registers after the function's own, for constants that a handler cannot take inline.
pub(super) const SCRATCH: usize = handlers::MAX_COPIED;

/// The most slots that a function's frame uses. A native's frame may be used as one of the VM's own, with two slots.
pub fn frame_slots(source: &bytecode::Function) -> usize {
    let calls = source.calls.iter().map(|call| usize::from(call.first_free) + HEADER + call.arguments.len as usize + 2);
    calls.fold(usize::from(source.register_count) + SCRATCH, usize::max)
}

/// The room to give a map literal. Small ones often gain a few keys later.
#[inline(always)]
pub fn literal_capacity(entries: usize) -> usize {
    entries.max(Map::STARTING_CAPACITY)
}

pub fn lower(vm: &mut Vm, function: Gc<Function>) -> Allocated<Code> {
    let source = function.get().source();
    let mut is_target = vm.heap.vector();
    is_target.resize(source.code.len(), false)?;
    let catches = source.catches.iter().map(|catch| catch.target);
    source
        .code
        .iter()
        .filter_map(Instruction::target)
        .chain(catches)
        .for_each(|target| is_target[target as usize] = true);
    if vm.is_observed() {
        // A trap can stand only at the start of an execution instruction.
        let roles = bytecode::lines::roles(function.unit.program(), function.id);
        is_target.iter_mut().zip(roles).for_each(|(is_target, role)| *is_target |= role.starts_line);
    }
    let out = Emitter::new(&vm.heap, source, function.unit.environment.is_some())?;
    let mut lowering = Lowering { vm, unit: function.unit, source, is_target, out };
    let mut pc = 0;
    while pc < source.code.len() {
        if lowering.is_target[pc] {
            lowering.out.accumulator = None;
        }
        lowering.out.start(pc);
        pc = lowering.group(pc)?;
    }
    lowering.out.finish(&mut lowering.vm.heap)
}

struct Lowering<'a> {
    vm: &'a mut Vm,
    unit: Gc<Unit>,
    source: &'a bytecode::Function,
    is_target: HeapVec<bool>,
    out: Emitter,
}

/// An operand in the form that is wanted most, and in one that every handler takes.
#[derive(Clone, Copy)]
struct Forms {
    best: Input,
    plain: Input,
}

impl Lowering<'_> {
    /// Lowers the instruction at `pc`, with any that fuse with it. Returns the next one to lower.
    fn group(&mut self, pc: usize) -> Allocated<usize> {
        if self.vm.program.is_optimising() {
            if let Some(next) = self.counted_loop(pc)? {
                return Ok(next);
            }
            if let Some(next) = self.switch(pc)? {
                return Ok(next);
            }
            if let Some(next) = self.with_loads(pc)? {
                return Ok(next);
            }
            if self.instruction(pc, &[])? {
                return Ok(pc + 1);
            }
        }
        match self.source.code[pc] {
            Instruction::Call { dst, call } => self.portable_call(dst, call)?,
            Instruction::Next { .. } => self.next_round(pc)?,
            _ => self.out.operand::<Handler>(handlers::portable)?,
        }
        self.out.accumulator = self.source.code[pc].destination();
        Ok(pc + 1)
    }

    /// The instruction at `pc`, if only the one before it leads there.
    fn following(&self, pc: usize) -> Option<Instruction> {
        self.source.code.get(pc).copied().filter(|_| !self.is_target[pc])
    }

    fn global(&mut self, name: StringId) -> Allocated<u64> {
        Ok(std::ptr::from_ref(self.vm.unit_global(self.unit, name)?.get()).expose_provenance() as u64)
    }

    /// The load of a global, a capture or a cell that starts at `pc`, and the instruction after it.
    fn load(&mut self, pc: usize) -> Allocated<Option<(Input, usize)>> {
        let load = |kind, dst, word, length| Some((Input { kind, short: dst, word: Some(word) }, pc + length));
        Ok(match self.source.code[pc] {
            Instruction::GetGlobal { dst, name } => load(Kind::Global, dst, self.global(name)?, 1),
            Instruction::GetCapture { dst, index } => match self.following(pc + 1) {
                Some(Instruction::Unary { op: UnaryOp::Load, dst: loaded, src })
                    if loaded == dst && src == Operand::register(dst) =>
                {
                    load(Kind::CapturedCell, dst, index.into(), 2)
                }
                _ => load(Kind::Captured, dst, index.into(), 1),
            },
            Instruction::Unary { op: UnaryOp::Load, dst, src } => {
                src.as_register().and_then(|cell| load(Kind::LocalCell, dst, cell.into(), 1))
            }
            _ => None,
        })
    }

    /// A fused load is quick only for a cell, and a `ref` parameter may name any place.
    fn can_fuse(&self, load: Input) -> bool {
        let passing = load.word.and_then(|register| self.source.parameters.get(register as usize));
        load.kind != Kind::LocalCell || passing.is_none_or(|&passing| passing == bytecode::Passing::Value)
    }

    /// Lowers a load at `pc`: with a second and the instruction that uses both, with the one that uses it, or alone.
    fn with_loads(&mut self, pc: usize) -> Allocated<Option<usize>> {
        let Some((first, next)) = self.load(pc)? else { return Ok(None) };
        if self.following(next).is_some() && self.can_fuse(first) {
            if let Some((second, user)) = self.load(next)?
                && self.can_fuse(second)
                && second.short != first.short
                && self.following(user).is_some()
                && self.instruction(user, &[first, second])?
            {
                return Ok(Some(user + 1));
            }
            if self.instruction(next, &[first])? {
                return Ok(Some(next + 1));
            }
        }
        Ok(self.emit(handlers::load(first.kind), Some(first.short), &[first])?.then_some(next))
    }

    fn emit(&mut self, handler: Option<Handler>, dst: Option<Register>, inputs: &[Input]) -> Allocated<bool> {
        handler.map_or(Ok(false), |handler| self.out.instruction(handler, dst, inputs).map(|()| true))
    }

    fn constant(&mut self, operand: Operand) -> Allocated<Option<Value>> {
        match operand.kind() {
            OperandKind::Constant(constant) => self.unit.constant(&mut self.vm.heap, constant).map(Some),
            OperandKind::Register(_) => Ok(None),
        }
    }

    fn forms(&mut self, operand: Operand, loads: &[Input]) -> Allocated<Forms> {
        let Some(register) = operand.as_register() else {
            let constant = Input::constant(self.constant(operand)?.unwrap_or(Value::NULL));
            return Ok(Forms { best: constant, plain: constant });
        };
        let plain = Input::register(register);
        Ok(match loads.iter().find(|load| load.short == register) {
            Some(&load) => Forms { best: load, plain: load },
            None if self.out.accumulator == Some(register) => {
                Forms { best: Input { kind: Kind::Accumulator, ..plain }, plain }
            }
            None => Forms { best: plain, plain },
        })
    }

    /// Emits the handler that `choose` offers for the operands, with as many of them in the accumulator as it will
    /// take. Emits nothing unless there is one, and it does all the loads.
    fn select<const N: usize>(
        &mut self,
        dst: Option<Register>,
        operands: [Operand; N],
        loads: &[Input],
        choose: impl Fn([Kind; N]) -> Option<Handler>,
    ) -> Allocated<bool> {
        if !loads.iter().all(|load| operands.contains(&Operand::register(load.short))) {
            return Ok(false);
        }
        let mut forms = [Forms { best: Input::register(0), plain: Input::register(0) }; N];
        for (forms, operand) in forms.iter_mut().zip(operands) {
            *forms = self.forms(operand, loads)?;
        }
        for plain in 0..1usize << N {
            let inputs: [Input; N] =
                std::array::from_fn(
                    |index| if plain >> index & 1 == 0 { forms[index].best } else { forms[index].plain },
                );
            if self.emit(choose(inputs.map(|input| input.kind)), dst, &inputs)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Lowers one instruction with `loads` fused into it. Returns false, having emitted nothing, if no handler fits.
    fn instruction(&mut self, pc: usize, loads: &[Input]) -> Allocated<bool> {
        use Instruction::*;
        let register = Operand::register;
        match self.source.code[pc] {
            Binary { op, dst, left, right } => {
                self.select(Some(dst), [left, right], loads, |[left, right]| handlers::binary(op, left, right))
            }
            Compare { .. } | JumpIfCompare { .. } => self.comparison(pc, loads),
            GetIndex { dst, container, key } | GetArgument { dst, container, key, .. } => {
                self.select(Some(dst), [register(container), key], loads, |[container, key]| {
                    handlers::get_index(container, key)
                })
            }
            SetIndex { container, key, src } => {
                self.select(None, [register(container), key, src], loads, |[container, key, src]| {
                    handlers::set_index(container, key, src)
                })
            }
            GetMethod { dst, container, name } => {
                let fits = self
                    .select(Some(dst), [register(container)], loads, |[container]| handlers::get_method(container))?;
                self.field_site(fits, name)
            }
            GetSuper { dst, base, name } => {
                let fits = self.select(Some(dst), [register(base)], loads, |[base]| handlers::get_super(base))?;
                self.field_site(fits, name)
            }
            Is { dst, value, class } => self.select(Some(dst), [value, register(class)], loads, |[value, class]| {
                handlers::is_instance(class).filter(|_| value == Kind::Register)
            }),
            GetField { dst, container, name } => {
                let fits =
                    self.select(Some(dst), [register(container)], loads, |[container]| handlers::get_field(container))?;
                self.field_site(fits, name)
            }
            SetField { container, name, src } => {
                let fits = self.select(None, [register(container), src], loads, |[container, src]| {
                    handlers::set_field(container, src)
                })?;
                self.field_site(fits, name)
            }
            Store { reference, src } => {
                self.select(None, [register(reference), src], loads, |[reference, src]| handlers::store(reference, src))
            }
            _ if !loads.is_empty() => Ok(false),

            Move { dst, src } => self.select(Some(dst), [src], &[], |[src]| handlers::load(src)),
            Unary { op, dst, src } => self.select(Some(dst), [src], &[], |[src]| handlers::unary(op, src)),
            Iterate { state, src } => self.iterate(pc, state, src),
            CheckList { list, least } => {
                self.out.instruction(handlers::check_list, None, &[Input::register(list)])?;
                self.out.word(least.into()).map(|()| true)
            }
            Jump { .. } | JumpIf { .. } => self.jump(pc),
            SetGlobal { name, src } => {
                let global = Input { kind: Kind::Constant, short: 0, word: Some(self.global(name)?) };
                let src = self.forms(src, &[])?.best;
                self.emit(handlers::store_global(src.kind), None, &[global, src])
            }
            GetCallee { dst, name, arguments: Some(count), .. } => {
                let global = self.global(name)?;
                self.out.instruction(handlers::get_callee, Some(dst), &[])?;
                self.out.note_global_use()?;
                self.out.word(global)?;
                self.out.operand(u16::from(count)).map(|()| true)
            }
            GetDisableDepth { dst } => self.emit(Some(handlers::get_disable_depth), Some(dst), &[]),
            IsStruct { dst, value, ty } => {
                let fits = self.select(Some(dst), [value], &[], |[value]| handlers::is_struct(value))?;
                if fits { self.out.operand(self.unit.ty(ty)).map(|()| true) } else { Ok(false) }
            }
            Spread { into, src } => {
                let fits = self.select(None, [register(into), src], &[], |kinds| {
                    (kinds == [Kind::Register; 2]).then_some(handlers::spread_short_list)
                })?;
                self.out.accumulator = None;
                Ok(fits)
            }
            GetSelf { dst } => self.emit(Some(handlers::get_self), Some(dst), &[]),
            NewCell { dst, src } => self.select(Some(dst), [src], &[], |[src]| handlers::cell(src)),
            NewClosure { dst, function, captures } => self.closure(dst, function, captures),
            Concat { dst, parts } => self.concat(dst, parts),
            Format { dst, src, spec } => self.format(dst, src, spec),
            NewList { dst, items, references: false } => self.list(dst, items),
            NewMap { dst, entries, references: false } => self.object(dst, entries),
            NewStruct { dst, ty, fields, references: false } => self.record(dst, ty, fields),
            Call { dst, call } => self.call(dst, call),
            Return { src } => self.select(None, [src], &[], |[src]| handlers::return_value(src)),
            ReturnReference { src } => self.select(None, [src], &[], |[src]| match src {
                Kind::Register => Some(handlers::return_unless_reference),
                Kind::Constant => handlers::return_value(src),
                _ => None,
            }),
            _ => Ok(false),
        }
    }

    fn field_site(&mut self, emitted: bool, name: StringId) -> Allocated<bool> {
        if emitted {
            self.out.words(handlers::site_words(self.unit.string(&mut self.vm.heap, name)?))?;
        }
        Ok(emitted)
    }
}
