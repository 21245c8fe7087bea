//! Choosing the code for each instruction. Whatever has none, or declines, takes the slow path.

use super::conditions::Condition;

use super::memory::helper;
use super::*;
use crate::bytecode::{Instruction, Register, Run, StringId, UnaryOp};
use crate::heap::List;
use crate::vm::tier::{ShortSpec, Template};

/// With more parts, a template costs fuel.
const MOST_PARTS: u32 = 60;

/// Whether an instruction compiles well without having been watched.
fn needs_no_feedback(instruction: &Instruction) -> bool {
    use Instruction::*;
    matches!(
        instruction,
        Move { .. } | Jump { .. } | JumpIf { .. } | Return { .. } | GetCapture { .. } | GetSelf { .. }
    )
}

impl Builder<'_> {
    pub fn instruction(&mut self) {
        let instruction = self.spot.source().code[self.spot.pc as usize];
        if self.request.exits_at_random && self.spot.identity() >> 20 & 3 == 0 {
            self.append_exiting(Node::new(Op::Chance, Form::Nothing, &[]), Cause::Passing);
        }
        if self.spot.site().count == 0 && !needs_no_feedback(&instruction) && !self.request.is_thorough {
            return self.exit(Cause::Unseen);
        }
        self.built.gain += i64::from(self.spot.site().count);
        let done = match instruction.destination().filter(|_| !matches!(instruction, Instruction::Call { .. })) {
            Some(dst) => self.expression(instruction, dst),
            None => self.statement(instruction),
        };
        if done.is_none() && self.block.is_some() {
            self.run_slowly();
        }
    }

    /// An instruction that writes `dst`. `None` if it has built nothing that changes anything.
    fn expression(&mut self, instruction: Instruction, dst: Register) -> Option<()> {
        use Instruction::*;
        let value = match instruction {
            Move { src, .. } => self.operand(src),
            Unary { op, src, .. } => {
                let operand = self.operand(src);
                (op == UnaryOp::Not || self.spot.site().count > 0).then(|| self.unary(op, operand))??
            }
            Binary { op, left, right, .. } => {
                let (left, right) = (self.operand(left), self.operand(right));
                self.binary(op, left, right)?
            }
            Compare { op, left, right, .. } => {
                let (left, right) = (self.operand(left), self.operand(right));
                self.compare(op, left, right).map(|condition| self.boolean(condition))?
            }
            GetGlobal { name, .. } => self.get_global(name)?,
            GetCallee { name, arguments, .. } => self.global_callee(name, arguments?.into())?,
            GetCapture { index, .. } => self.capture(index),
            GetSelf { .. } => self.closure(),
            NewClosure { function, captures, .. } => self.new_closure(function, captures)?,
            NewCell { src, .. } => {
                let content = self.operand(src);
                self.new_object(Template::Cell, vec![content])
            }
            NewList { items, references: false, .. } if items.len as usize <= List::MAX_INLINE => {
                let items = self.operands(items);
                self.new_list(items, List::STARTING_CAPACITY)?
            }
            NewMap { entries, references: false, .. } => self.new_map(entries)?,
            NewStruct { ty, fields, references: false, .. } => self.new_struct(ty, fields)?,
            GetIndex { container, key, .. } | GetArgument { container, key, .. } => {
                let (container, key) = (self.read(container), self.operand(key));
                self.get_index(container, key)?
            }
            GetField { container, name, .. } | GetMethod { container, name, .. } => {
                let container = self.read(container);
                return self.get_member(dst, container, name, matches!(instruction, GetMethod { .. }));
            }
            GetSuper { base, name, .. } => {
                let base = self.read(base);
                self.get_super(base, name)?
            }
            Format { src, spec, .. } => {
                let value = self.operand(src);
                self.format(value, spec)?
            }
            Concat { parts, .. } => self.concat(parts)?,
            Is { value, class, .. } if self.spot.site().caution == 0 => {
                let operands = [self.operand(value), self.read(class)];
                self.help(helper!(helpers::is_instance), &operands, Types::BOOL)
            }
            IsStruct { value, ty, .. } => {
                let operands = [self.operand(value), self.constant(self.spot.function.type_for_compiler(ty).into())];
                self.help(helper!(helpers::is_struct), &operands, Types::BOOL)
            }
            GetDisableDepth { .. } => self.help(helper!(helpers::disable_depth), &[], Types::NATURAL),
            _ => return None,
        };
        self.write(dst, value);
        Some(())
    }

    /// Any other instruction.
    fn statement(&mut self, instruction: Instruction) -> Option<()> {
        use Instruction::*;
        let site = self.spot.site();
        match instruction {
            Jump { target } => self.jump(target),
            JumpIf { condition, when, target } => {
                let value = self.read(condition);
                let truth = self.truth(value, if site.caution == 0 { site.types[0] } else { Types::ANY });
                self.jump_if(truth.is(when), target);
            }
            JumpIfCompare { left, .. } if left.as_register().is_some_and(|subject| self.switch(subject).is_some()) => {}
            JumpIfCompare { op, left, right, when, target } => {
                let (left, right) = (self.operand(left), self.operand(right));
                self.compare(op, left, right).map(|condition| self.jump_if(condition.is(when), target))?;
            }
            JumpIfFunction { value, target } => {
                let value = self.read(value);
                let is_callable = match self.types(value) {
                    Types::CLOSURE => Condition::Known(true),
                    _ => {
                        let answer = self.call_helper(helper!(helpers::is_callable), false, &[value]);
                        self.has_bits(answer, Value::TRUE.bits())
                    }
                };
                self.jump_if(is_callable, target);
            }
            SetGlobal { name, src } => {
                let value = self.operand(src);
                self.set_global(name, value)?;
            }
            Store { reference, src } => {
                let (reference, value) = (self.read(reference), self.operand(src));
                self.write_through(reference, value)?;
            }
            SetIndex { container, key, src } => {
                let (container, key, value) = (self.read(container), self.operand(key), self.operand(src));
                self.set_index(container, key, value)?;
            }
            SetField { container, name, src } => {
                let (container, value) = (self.read(container), self.operand(src));
                self.set_field(container, name, value)?;
            }
            Spread { into, src } => {
                let (into, from) = (self.read(into), self.operand(src));
                self.spread(into, from)?;
            }
            CheckList { list, least } if site.caution == 0 => {
                let list = self.read(list);
                let is_long_enough =
                    Condition::of(Test::LessEqual, self.whole(least.into()), self.list_length(list, false));
                self.guard(is_long_enough);
            }
            Call { dst, call } => self.call(dst, &self.spot.source().calls[call as usize]),
            ReturnReference { .. } if !site.types[0].is_within(Types::PLAIN) || site.caution > 0 => {
                self.exit(Cause::Passing)
            }
            Return { src } | ReturnReference { src } => {
                let value = self.operand(src);
                if matches!(instruction, ReturnReference { .. }) {
                    self.expect(value, Types::PLAIN);
                }
                self.give_back(value);
            }
            Iterate { state, src } => {
                let subject = self.operand(src);
                self.iterate(state, subject)?;
            }
            Instruction::Next { state, first, second, target } if site.count > 0 => {
                self.next(iteration::Next { state, first, second, target })?
            }
            _ => return None,
        }
        Some(())
    }

    /// Appends one virtual list to another, if its items are too few to cost fuel.
    fn spread(&mut self, into: NodeId, from: NodeId) -> Option<()> {
        const MOST_FREE: usize = 7;
        let is_list = |node| self.types(node) == Types::LIST;
        let mut items = self.state.object(into).filter(|_| is_list(into))?.fields.clone();
        items.extend(
            &self.state.object(from).filter(|from| is_list(from.node) && from.fields.len() <= MOST_FREE)?.fields,
        );
        let holders = self.state.bindings.iter().map(|binding| &binding.node);
        let is_fresh =
            holders.chain(self.state.objects.iter().flat_map(|it| &it.fields)).filter(|&&it| it == into).count() == 1;
        let longer = is_fresh.then(|| self.new_list(items, List::STARTING_CAPACITY))??;
        self.state.bindings.iter_mut().filter(|binding| binding.node == into).for_each(|binding| binding.node = longer);
        self.snapshot = None;
        Some(())
    }

    fn format(&mut self, value: NodeId, spec: Option<StringId>) -> Option<NodeId> {
        let site = Some(self.spot.site()).filter(|site| site.caution == 0)?;
        let seen =
            Some(self.likely(value, site.types[0])).filter(|seen| seen.is_within(Types::IMMEDIATE | Types::STRING))?;
        let Some(spec) = spec else {
            self.expect(value, seen);
            return Some(value);
        };
        let spec = ShortSpec::of(self.spot.function.unit.text(spec)).map(|spec| self.word(spec.word()))?;
        self.collect();
        Some(self.help(helper!(helpers::format), &[value, spec], Types::STRING))
    }

    fn concat(&mut self, parts: Run) -> Option<NodeId> {
        (self.spot.site().caution == 0 && parts.len <= MOST_PARTS).then_some(())?;
        let parts = self.operands(parts);
        parts.iter().all(|&part| self.node(part).op != Op::Virtual).then_some(())?;
        self.collect();
        let first = self.scratch_slots(parts.len());
        (first..).zip(&parts).for_each(|(slot, &part)| self.store_slot(slot, part));
        let arguments = [self.address_of_slot(first), self.word(parts.len() as u64)];
        Some(self.help(helper!(helpers::concat), &arguments, Types::STRING))
    }
}
