//! An interpreter of portable instructions: the full meaning of each, and the slow path of every handler.

use crate::bytecode::{
    self, BinaryOp, Capture, Instruction, Operand, OperandKind, Place, Register, Run, Target, UnaryOp,
};
use crate::heap::{Allocated, Cell, Gc, List, Map, Record, Value};
use crate::support::format_spec::FormatSpec;
use crate::vm::exec::argument_reads::takes_place;
use crate::vm::exec::code::Ip;
use crate::vm::exec::handlers;
use crate::vm::exec::iteration::{Round, Start, has_one_name, set_state};
use crate::vm::exec::stack::{Frame, HEADER, SPECIAL_SPAN, Special};
use crate::vm::ops::class::Declaration;
use crate::vm::{ClassVersion, Function, Outcome, OverloadSet, Reference, Strand, Vm};

/// What an instruction leads to.
enum Step {
    Next,
    /// The value of its destination.
    Write(Value),
    Jump(Target),
    /// A method has to run first, with one operand or two. [`Vm::finish_instruction`] gets its result.
    Ask(Value, Value, Option<Value>),
    /// A loop's fiber has to run.
    AskFiber(Gc<Strand>),
}

/// Where execution goes after an instruction.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Went {
    On,
    To(Target),
    /// Into another frame. The VM has been set to go on there.
    Elsewhere,
}

fn jump_if(condition: bool, target: Target) -> Step {
    if condition { Step::Jump(target) } else { Step::Next }
}

/// Whether the collector may work after this instruction. Hosts rely on it not doing so after a mere read.
fn allocated(instruction: &Instruction, result: Value, memory_grew: bool) -> bool {
    use Instruction::*;
    match instruction {
        Binary { .. } | Format { .. } => result.is_object(),
        Concat { .. } | ListFrom { .. } | NewClass { .. } => true,
        Iterate { .. } | Next { .. } => memory_grew,
        NewClosure { .. }
        | NewCell { .. }
        | GetModuleCell { .. }
        | NewList { .. }
        | NewMap { .. }
        | NewStruct { .. }
        | NewOverloadSet { .. } => true,
        Unary { op: UnaryOp::Val | UnaryOp::Clone, .. }
        | Ref { .. }
        | Append { .. }
        | Insert { .. }
        | Spread { .. } => memory_grew,
        SetIndex { .. } | SetField { .. } | Store { .. } | Bind { .. } => memory_grew,
        _ => false,
    }
}

#[cfg(test)]
thread_local! {
    /// How often a handler has left its work to the slow path.
    pub static ENTRIES: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

impl Vm {
    /// Runs what the execution instruction at `ip` stands for, and sets where the VM goes on.
    pub(in crate::vm) fn interpret(&mut self, ip: Ip) -> Outcome<()> {
        #[cfg(test)]
        ENTRIES.set(ENTRIES.get() + 1);
        let function = Function::of(self.stack.frame().closure());
        self.interpret_from(function, function.lowered().expect("running code is lowered").origin(ip), None)
    }

    /// The method that an instruction called has returned to the pause that is on top.
    pub(super) fn finish_instruction(&mut self) -> Outcome<()> {
        let pause = self.stack.frame();
        self.stack.set_frame(pause.below(pause.distance()));
        // The pause lies in the frame's scratch registers, so its slot keeps the result alive.
        self.interpret_from(Function::of(self.stack.frame().closure()), pause.progress(), Some(pause.get(0usize)))
    }

    /// Runs instructions from `pc` up to one that starts an execution instruction. If the first had a method called,
    /// `answer` is what that gave.
    fn interpret_from(&mut self, function: Gc<Function>, mut pc: Target, mut answer: Option<Value>) -> Outcome<()> {
        while self.run_instruction(function, pc, answer.take())? {
            pc += 1;
            if self.go_to_instruction(function, pc) {
                break;
            }
        }
        Ok(())
    }

    /// Has the VM go on at `pc`, if an execution instruction starts there.
    #[inline(always)]
    fn go_to_instruction(&mut self, function: Gc<Function>, pc: Target) -> bool {
        let Some((ip, accumulator)) = function.lowered().expect("running code is lowered").address(pc) else {
            return false;
        };
        self.stack.go_to(ip);
        self.stack.set_accumulator(self.stack.frame().get(accumulator));
        true
    }

    /// Has the top frame go on at any instruction.
    #[cfg(jit)]
    pub(super) fn go_on_at(&mut self, function: Gc<Function>, pc: Target) -> Outcome<()> {
        if self.go_to_instruction(function, pc) { Ok(()) } else { self.interpret_from(function, pc, None) }
    }

    /// Returns whether the next instruction follows. If not, it has set where the VM goes on.
    #[inline(always)]
    pub(super) fn run_instruction(
        &mut self,
        function: Gc<Function>,
        pc: Target,
        answer: Option<Value>,
    ) -> Outcome<bool> {
        match self.carry_out(function, pc, answer)? {
            Went::On => Ok(true),
            Went::To(target) => self.jump(function, pc, target).map(|()| false),
            Went::Elsewhere => Ok(false),
        }
    }

    #[inline]
    pub(super) fn jump(&mut self, function: Gc<Function>, from: Target, to: Target) -> Outcome<()> {
        self.stack.go_to(function.lowered().expect("running code is lowered").target(to));
        let fuel = bytecode::Function::jump_fuel(from, to);
        if fuel == 0 { Ok(()) } else { self.pass_check_point(fuel as i64) }
    }

    /// Does the instruction at `pc`, apart from taking its jump.
    #[inline(never)]
    pub(super) fn carry_out(&mut self, function: Gc<Function>, pc: Target, answer: Option<Value>) -> Outcome<Went> {
        let source = function.get().source();
        let (instruction, elsewhere) = (&source.code[pc as usize], |()| Went::Elsewhere);
        let address = |pc| function.lowered().expect("running code is lowered").target(pc);
        self.stack.stand_at(&function, pc);
        match *instruction {
            Instruction::Call { call, .. } => {
                return self.call_from(function, &source.calls[call as usize], address(pc + 1)).map(elsewhere);
            }
            Instruction::Return { src } | Instruction::ReturnReference { src } => {
                let value = self.retrying(|vm| Ok(vm.operand(function, vm.stack.frame(), src)?))?;
                return self.return_reference(function, value).map(elsewhere);
            }
            _ => {}
        }
        self.charge(bytecode::Function::wide_fuel(function.unit.program(), instruction))?;
        let used = self.heap.memory().used();
        self.host_call.take_accessor_created();
        let step = match answer {
            None => self.retrying(|vm| vm.step(function, pc, instruction)),
            Some(answer) => self.retrying(|vm| vm.step_with(function, pc, answer)),
        };
        let result = match self.tell_watchers(step)? {
            Step::Ask(method, first, second) => return self.ask(source, pc, method, first, second).map(elsewhere),
            Step::AskFiber(fiber) => {
                return self.ask_fiber(fiber, address(pc).skip(handlers::FIBER_RETURNS)).map(elsewhere);
            }
            Step::Next => Value::NULL,
            Step::Write(value) => {
                instruction.destination().into_iter().for_each(|dst| self.stack.frame().set(dst, value));
                value
            }
            Step::Jump(target) => {
                if self.heap.memory().used() > used && matches!(instruction, Instruction::Next { .. }) {
                    self.collection_point();
                }
                return Ok(Went::To(target));
            }
        };
        if self.heap.wants_collection()
            && (self.host_call.take_accessor_created()
                || allocated(instruction, result, self.heap.memory().used() > used))
        {
            self.collection_point();
        }
        Ok(Went::On)
    }

    /// Calls a method from the middle of the instruction at `pc`.
    fn ask(
        &mut self,
        source: &bytecode::Function,
        pc: Target,
        method: Value,
        first: Value,
        second: Option<Value>,
    ) -> Outcome<()> {
        let distance = usize::from(source.register_count) + HEADER;
        self.holding_collection(|vm| vm.make_room(distance + SPECIAL_SPAN + 2))?;
        self.stack.push_pause(Special::Unfinished, distance, pc);
        let arguments = self.stack.frame().above(SPECIAL_SPAN);
        arguments.set(0usize, first);
        arguments.set(1usize, second.unwrap_or(Value::NULL));
        self.stack.call_above(handlers::INSTRUCTION_GOES_ON.ip(), method, 1 + usize::from(second.is_some()));
        Ok(())
    }

    /// The rest of an instruction whose method has given `answer`.
    fn step_with(&mut self, function: Gc<Function>, pc: Target, answer: Value) -> Outcome<Step> {
        match function.source().code[pc as usize] {
            Instruction::Iterate { state, .. } => self.iterate(function, pc, state, answer, true),
            _ => Ok(Step::Write(answer)),
        }
    }

    fn iterate(
        &mut self,
        function: Gc<Function>,
        pc: Target,
        state: Register,
        subject: Value,
        was_asked: bool,
    ) -> Outcome<Step> {
        Ok(match self.start_loop(subject, has_one_name(function.source(), pc), was_asked)? {
            Start::Asking(method) => Step::Ask(method, subject, None),
            Start::With(values) => {
                set_state(self.stack.frame(), state, values);
                Step::Next
            }
        })
    }

    /// The list that a pattern takes `least` items of.
    fn list_to_unpack(&mut self, value: Value, least: u32) -> Outcome<List> {
        match value.as_list() {
            Some(list) if list.len() >= least as usize => Ok(list),
            Some(list) => Err(self.error(format_args!(
                "The pattern is out of bounds: it takes {least} items of a list of length {}",
                list.len()
            ))),
            None => {
                Err(self.error(format_args!("A pattern in brackets needs a list, not {}", self.type_phrase(value))))
            }
        }
    }

    /// A new list of the values of a list's items, from `start` on.
    fn list_from(&mut self, list: List, start: usize) -> Outcome {
        self.charge_items(list.len() - start)?;
        let rest = list.slice(&mut self.heap, start..list.len())?;
        for index in (0..rest.len()).filter(|_| list.holds_references()) {
            let value = self.load(rest.get(index).unwrap_or(Value::NULL))?;
            rest.set(&mut self.heap, index, value);
        }
        Ok(rest.into())
    }

    #[inline]
    pub(in crate::vm) fn operand(
        &mut self,
        function: Gc<Function>,
        frame: Frame,
        operand: Operand,
    ) -> Allocated<Value> {
        match operand.kind() {
            OperandKind::Register(register) => Ok(frame.get(register)),
            OperandKind::Constant(constant) => function.unit.constant(&mut self.heap, constant),
        }
    }

    /// Any instruction but a call or a return.
    #[inline(always)]
    fn step(&mut self, function: Gc<Function>, pc: Target, instruction: &Instruction) -> Outcome<Step> {
        use Instruction::*;
        use Step::{Next, Write};
        let (unit, frame) = (function.unit, self.stack.frame());
        let value = |vm: &mut Self, operand| vm.operand(function, frame, operand);
        Ok(match *instruction {
            GetGlobal { .. } | GetIndex { .. } | GetField { .. } | Unary { op: UnaryOp::Load, .. }
                if self.is_needless_read(function, pc)? =>
            {
                Write(Value::NULL)
            }
            Move { src, .. } => Write(value(self, src)?),
            Unary { op, src, .. } => {
                let operand = value(self, src)?;
                let negation =
                    |it: Gc<ClassVersion>| it.operator(BinaryOp::Subtract, 1).filter(|_| op == UnaryOp::Negate);
                match ClassVersion::of(operand).and_then(negation) {
                    Some(method) => Step::Ask(method, operand, None),
                    None => Write(self.unary(op, operand)?),
                }
            }
            Binary { op, left, right, .. } => {
                let (left, right) = (value(self, left)?, value(self, right)?);
                match ClassVersion::of(left).and_then(|version| version.operator(op, 2)) {
                    Some(method) => Step::Ask(method, left, Some(right)),
                    None => Write(self.binary(op, left, right)?),
                }
            }
            Compare { op, left, right, .. } => {
                let (left, right) = (value(self, left)?, value(self, right)?);
                Write(self.compare(op, left, right)?.into())
            }

            Jump { target } => Step::Jump(target),
            JumpIf { condition, when, target } => jump_if(frame.get(condition).is_truthy() == when, target),
            JumpIfCompare { op, left, right, when, target } => {
                let (left, right) = (value(self, left)?, value(self, right)?);
                jump_if(self.compare(op, left, right)? == when, target)
            }
            JumpIfFunction { value, target } => jump_if(self.is_callable(frame.get(value)), target),
            JumpIfReloading { target } => jump_if(!unit.reload.get().is_null(), target),
            JumpIfKept { name, target } => jump_if(self.keeps_variable(unit, name)?, target),

            GetGlobal { name, .. } => {
                let global = self.global_in_use(function, name)?;
                Write(self.read_global(global)?)
            }
            SetGlobal { name, src } => {
                let (global, value) = (self.unit_global(unit, name)?, value(self, src)?);
                self.store(Reference::Global(global), value).map(|()| Next)?
            }
            DefineGlobal { name, src } | DefineConstant { name, src } => {
                let value = value(self, src)?;
                self.define_global(unit, name, value, matches!(instruction, DefineConstant { .. })).map(|()| Next)?
            }
            GetModuleCell { module, variable, .. } => Write(self.module_cell(unit, module, variable)?),
            JumpIfCellKept { cell, module, variable, target } => {
                jump_if(self.keeps_module_variable(unit, module, variable, frame.get(cell)), target)
            }
            NoteLastExpression { value: operand } => {
                let value = value(self, operand)?;
                self.note_last_expression(value);
                Next
            }
            GetCallee { name, arguments, passed, .. } => {
                let global = self.global_in_use(function, name)?;
                Write(self.callee_of(global, arguments.map(usize::from), passed)?)
            }
            ImportNative { name, .. } => Write((self.services.import)(self, unit.get().text(name))?),

            GetCapture { index, .. } => Write(frame.closure().captures()[usize::from(index)]),
            GetSelf { .. } => Write(frame.callee()),
            NewClosure { function: id, captures, .. } if captures.len == 0 => {
                let made = self.unit_function(unit, id)?;
                Write(self.shared_closure(made)?.into())
            }
            NewClosure { function: id, captures, .. } => {
                let (made, captures) = (self.unit_function(unit, id)?, &function.source().captures[captures.range()]);
                let capture = |index: usize| match captures[index] {
                    Capture::Register(register) => frame.get(register),
                    Capture::Outer(index) => frame.closure().captures()[usize::from(index)],
                    Capture::Maker => frame.callee(),
                };
                Write(Function::new_closure(made, &mut self.heap, capture)?.into())
            }
            NewOverloadSet { members, .. } => {
                let overloads = OverloadSet::new(&mut self.heap)?;
                self.each_operand(function, members, |vm, _, member| {
                    Ok(overloads.add(&mut vm.heap, member).map(drop)?)
                })?;
                Write(overloads.into())
            }

            NewCell { src, .. } => {
                let value = value(self, src)?;
                Write(Cell::new::<false>(&mut self.heap, value)?.into())
            }
            Store { reference, src } => {
                let (place, value) = (self.named_by(frame.get(reference))?, value(self, src)?);
                self.store(place, value).map(|()| Next)?
            }
            Ref { place, .. } => {
                Write(self.refer_to_place(function, frame, function.source().places[place as usize], true)?)
            }
            Peek { place, .. }
                if let Some(member) = self.member_at(function, frame, function.source().places[place as usize]) =>
            {
                Write(member?)
            }
            Peek { place, .. } => {
                Write(match self.locate(function, frame, function.source().places[place as usize])? {
                    Reference::Global(global) => global.value().map_or_else(|| self.read_global(global), Ok)?,
                    Reference::Member(userdata, member) => self.read_member(userdata, member)?,
                    place => self.peek(place)?,
                })
            }
            Bind { place, src } => {
                let value = value(self, src)?;
                let place = self.locate(function, frame, function.source().places[place as usize])?;
                self.bind(place, value).map(|()| Next)?
            }

            NewList { items, .. } => {
                let capacity = if items.len == 0 { List::STARTING_CAPACITY } else { items.len as usize };
                let list = List::with_capacity(&mut self.heap, capacity)?;
                self.append(function, list, items).map(|()| Write(list.into()))?
            }
            Append { list, items } => {
                let list = frame.get(list).as_list().ok_or_else(|| self.malformed("a list"))?;
                self.append(function, list, items).map(|()| Next)?
            }
            NewMap { entries, .. } => {
                let map = Map::with_capacity(
                    &mut self.heap,
                    crate::vm::exec::lower::literal_capacity(entries.len as usize / 2),
                )?;
                self.insert(function, map, entries).map(|()| Write(map.into()))?
            }
            Insert { map, entries } => {
                let map = frame.get(map).as_map().ok_or_else(|| self.malformed("a map"))?;
                self.insert(function, map, entries).map(|()| Next)?
            }
            NewStruct { ty, fields, .. } => {
                let record = Record::new(&mut self.heap, unit.ty(ty))?;
                self.each_operand(function, fields, |vm, index, field| {
                    record.set(&mut vm.heap, index, field);
                    Ok(())
                })?;
                Write(record.into())
            }
            Spread { into, src } => {
                let from = value(self, src)?;
                self.spread(frame.get(into), from).map(|()| Next)?
            }

            GetArgument { callee, arguments, position, .. }
                if takes_place(frame.get(callee), arguments.map(usize::from), position.into()) =>
            {
                Write(Value::NULL)
            }
            GetIndex { container, key, .. } | GetArgument { container, key, .. } => {
                let key = value(self, key)?;
                Write(self.get_index(frame.get(container), key)?)
            }
            SetIndex { container, key, src } => {
                let (key, value) = (value(self, key)?, value(self, src)?);
                self.set_index(frame.get(container), key, value).map(|()| Next)?
            }
            GetMethod { container, name, .. } => {
                let name = unit.string(&mut self.heap, name)?;
                Write(self.get_method(frame.get(container), name)?)
            }
            GetField { container, name, .. } => {
                let name = unit.string(&mut self.heap, name)?;
                Write(self.get_field(frame.get(container), name)?)
            }
            SetField { container, name, src } => {
                let (name, value) = (unit.string(&mut self.heap, name)?, value(self, src)?);
                self.set_field(frame.get(container), name, value).map(|()| Next)?
            }

            Iterate { state, src } => {
                let subject = value(self, src)?;
                self.iterate(function, pc, state, subject, false)?
            }
            Instruction::Next { state, first, second, target } => match self.next_round(state, second.is_some())? {
                Round::End => Next,
                Round::Fiber(fiber) => Step::AskFiber(fiber),
                Round::Next(one, other) => {
                    self.stack.frame().set(first, one);
                    second.into_iter().for_each(|second| self.stack.frame().set(second, other));
                    Step::Jump(target)
                }
            },

            Format { src, spec, .. } => match (value(self, src)?, spec) {
                (shown, Some(spec)) => {
                    self.charge_bytes(unit.text(spec).len())?;
                    let spec = self.parse_format_spec(unit.get().text(spec))?;
                    Write(self.format_value(shown, &spec)?.into())
                }
                (shown, None) if !shown.is_object() || shown.as_string().is_some() => Write(shown),
                (shown, None) => Write(self.format_value(shown, &FormatSpec::PLAIN)?.into()),
            },
            Concat { parts, .. } => {
                let parts = &function.get().source().operands[parts.range()];
                // A host's display hook may move the stack.
                Write(
                    self.concat(parts.len(), |vm, index| Ok(vm.operand(function, vm.stack.frame(), parts[index])?))?
                        .into(),
                )
            }
            CheckList { list, least } => self.list_to_unpack(frame.get(list), least).map(|_| Next)?,
            ListFrom { list, start, .. } => {
                let list = self.list_to_unpack(frame.get(list), start)?;
                Write(self.list_from(list, start as usize)?)
            }

            NewClass { class: id, base, members, .. } => {
                let base = base.map(|base| self.class_operand(frame.get(base), "The base of a class")).transpose()?;
                let operands = List::with_capacity(&mut self.heap, members.len as usize)?;
                self.append(function, operands, members)?;
                Write(self.declare_class(Declaration { unit, id, base, operands })?.into())
            }
            GetSuper { base, name, .. } => {
                let name = unit.string(&mut self.heap, name)?;
                Write(self.super_method(frame.get(base), name)?)
            }
            Is { value: tested, class, .. } => {
                let (tested, class) =
                    (value(self, tested)?, self.class_operand(frame.get(class), "What follows 'is'")?);
                Write(ClassVersion::of(tested).is_some_and(|version| version.extends(class)).into())
            }
            IsStruct { value: tested, ty, .. } => Write(
                value(self, tested)?.as_record().is_some_and(|record| record.ty().is_version_of(&unit.ty(ty))).into(),
            ),
            GetDisableDepth { .. } => Write(Value::count(self.preempt.disable_depth() as usize)),

            Call { .. } | Return { .. } | ReturnReference { .. } => unreachable!("these leave the frame"),
        })
    }

    fn each_operand(
        &mut self,
        function: Gc<Function>,
        run: Run,
        mut visit: impl FnMut(&mut Self, usize, Value) -> Outcome<()>,
    ) -> Outcome<()> {
        function.source().operands[run.range()].iter().enumerate().try_for_each(|(index, &operand)| {
            let value = self.operand(function, self.stack.frame(), operand)?;
            visit(self, index, value)
        })
    }

    fn append(&mut self, function: Gc<Function>, list: List, items: Run) -> Outcome<()> {
        // Whatever can fail comes before the first item is added.
        self.each_operand(function, items, |_, _, _| Ok(()))?;
        list.reserve(&mut self.heap, items.len as usize)?;
        self.each_operand(function, items, |vm, _, item| Ok(list.push(&mut vm.heap, item)?))
    }

    fn insert(&mut self, function: Gc<Function>, map: Map, entries: Run) -> Outcome<()> {
        for &[key, value] in function.source().operands[entries.range()].as_chunks().0 {
            let named = key.as_register().is_none();
            let (key, value) =
                (self.operand(function, self.stack.frame(), key)?, self.operand(function, self.stack.frame(), value)?);
            let key = self.map_key(key)?;
            if named { map.set_named(&mut self.heap, key, value) } else { map.set(&mut self.heap, key, value) }?;
        }
        Ok(())
    }

    /// The value of what is written like a place, but is a method or a static function.
    fn member_at(&mut self, function: Gc<Function>, frame: Frame, place: Place) -> Option<Outcome> {
        let Place::Field { container, name } = place else { return None };
        match function.unit.string(&mut self.heap, name) {
            Ok(name) => self.class_member(frame.get(container), name),
            Err(refusal) => Some(Err(refusal.into())),
        }
    }

    /// Finds a place that code running in `frame` names.
    fn locate(&mut self, function: Gc<Function>, frame: Frame, place: Place) -> Outcome<Reference> {
        match place {
            Place::Local(_) => Err(self.malformed("a place outside the frame")),
            Place::Reference(register) => self.named_by(frame.get(register)),
            Place::Capture(index) => self.named_by(frame.closure().captures()[usize::from(index)]),
            Place::Global(name) => Ok(Reference::Global(self.unit_global(function.unit, name)?)),
            Place::Index { container, key } => {
                let key = self.operand(function, frame, key)?;
                self.element(frame.get(container), key)
            }
            Place::Field { container, name } => {
                let name = function.unit.string(&mut self.heap, name)?;
                self.field(frame.get(container), name)
            }
        }
    }

    /// A reference to a place, or to the end of its chain if `flatten`.
    pub(in crate::vm) fn refer_to_place(
        &mut self,
        function: Gc<Function>,
        frame: Frame,
        place: Place,
        flatten: bool,
    ) -> Outcome {
        match place {
            Place::Reference(register) => self.refer_again(frame.get(register), flatten),
            Place::Capture(index) => self.refer_again(frame.closure().captures()[usize::from(index)], flatten),
            // As for a declared function, the reference is to a temporary.
            _ if let Some(member) = self.member_at(function, frame, place) => self.temporary(member?),
            _ => {
                let place = self.locate(function, frame, place)?;
                self.refer(place, flatten)
            }
        }
    }
}
