//! Registers and slots: reading and writing them, and putting frames in the interpreter's form.

use super::state::{Binding, FIRST_SLOT, index_of, slot_of};
use super::*;
use crate::bytecode::{Operand, OperandKind, Register};
use crate::jit::outline::{Needs, bit};
use crate::vm::tier::Template;

const SLOT: i32 = size_of::<Value>() as i32;

impl Builder<'_> {
    pub fn read_slot(&mut self, slot: i32) -> NodeId {
        let Binding { node, types, .. } = self.state.binding(index_of(slot));
        if node != NONE {
            return node;
        }
        let node = self.append(Node { types, ..Node::new(Op::Load(Width::Full, slot * SLOT), Form::Value, &[FRAME]) });
        self.state.bind(index_of(slot), Binding { node, ..Binding::UNKNOWN });
        node
    }

    /// Memory gets the value only when something needs it there.
    pub fn write_slot(&mut self, slot: i32, node: NodeId) {
        let node = self.settled(node);
        if self.state.binding(index_of(slot)).node != node {
            self.state.bind(index_of(slot), Binding { node, is_stored: false, types: Types::ANY });
            self.snapshot = None;
        }
    }

    /// Writes memory at once, for a slot that the state does not follow.
    pub fn store_slot(&mut self, slot: i32, node: NodeId) {
        let value = self.boxed(node);
        self.use_slots(slot + 1);
        self.effect(Op::Store(Width::Full, slot * SLOT), &[FRAME, NONE, value]);
    }

    pub fn address_of_slot(&mut self, slot: i32) -> NodeId {
        let offset = self.word(i64::from(slot * SLOT) as u64);
        self.append(Node::new(Op::Int(IntOp::Add), Form::Word, &[FRAME, offset]))
    }

    /// The first of `count` slots that are free while the current instruction runs.
    pub fn scratch_slots(&mut self, count: usize) -> i32 {
        let first = self.spot.base + i32::from(self.spot.source().register_count);
        self.state.bindings.truncate(index_of(first));
        self.use_slots(first + count as i32);
        first
    }

    pub fn read(&mut self, register: Register) -> NodeId {
        self.read_slot(self.spot.base + i32::from(register))
    }

    pub fn write(&mut self, register: Register, node: NodeId) {
        self.write_slot(self.spot.base + i32::from(register), node);
    }

    pub fn operand(&mut self, operand: Operand) -> NodeId {
        match operand.kind() {
            OperandKind::Register(register) => self.read(register),
            OperandKind::Constant(id) => {
                let value = self.vm.constant_for_compiler(self.spot.function, id);
                self.built.is_too_large |= value.is_none();
                self.constant(value.unwrap_or(Value::NULL))
            }
        }
    }

    pub fn operands(&mut self, run: bytecode::Run) -> Vec<NodeId> {
        self.spot.source().operands[run.range()].iter().map(|&operand| self.operand(operand)).collect()
    }

    /// The closure that the current frame runs.
    pub fn closure(&mut self) -> NodeId {
        let closure = self.read_slot(self.spot.base - 1);
        self.learn(closure, Types::CLOSURE, Span::ANY);
        closure
    }

    /// Whether the register at this index of the state matters, given the needs of the current frame.
    fn matters(&self, index: usize, needs: Needs) -> bool {
        let Ok(register) = Register::try_from(slot_of(index) - self.spot.base) else { return true };
        let Some(bit) = (register < self.spot.source().register_count).then(|| bit(register)) else { return false };
        let node = self.node(self.state.bindings[index].node);
        let keeps_nothing_alive =
            node.op == Op::Virtual || node.constant().is_none() && node.types.is_within(Types::NUMBER);
        needs.live & bit != 0 || needs.held & bit != 0 && !keeps_nothing_alive
    }

    /// Forgets the registers of the current frame that do not matter, and all that is above it.
    pub fn keep_only(&mut self, needs: Needs) {
        for index in index_of(self.spot.base)..self.state.bindings.len() {
            if !self.matters(index, needs) {
                self.state.bindings[index] = Binding::UNKNOWN;
            }
        }
        while self.state.bindings.last() == Some(&Binding::UNKNOWN) {
            self.state.bindings.pop();
        }
        self.state.sweep_objects();
        self.snapshot = None;
    }

    /// Moves to the start of another instruction of the current frame.
    pub fn stand_at(&mut self, pc: Target) {
        self.spot.pc = pc;
        self.keep_only(self.spot.outline.before(pc));
    }

    /// What must keep its value while the current instruction runs.
    pub fn needs_across(&self) -> Needs {
        self.spot.outline.across(self.spot.source(), self.spot.pc)
    }

    /// Makes the virtual objects that [`Self::store_frames`] would store. This can exit, so it comes before any change.
    pub fn make_objects_in_frames(&mut self, needs: Needs) {
        for index in FIRST_SLOT..self.state.bindings.len() {
            let node = self.state.bindings[index].node;
            if self.node(node).op == Op::Virtual && self.matters(index, needs) {
                self.boxed(node);
            }
        }
    }

    /// Brings a slot's memory up to date.
    pub fn store_binding(&mut self, index: usize) {
        let Binding { node, is_stored, .. } = self.state.binding(index);
        if !is_stored {
            self.store_slot(slot_of(index), node);
            self.state.bindings[index].is_stored = true;
        }
    }

    pub fn store_frames(&mut self) {
        (FIRST_SLOT..self.state.bindings.len()).for_each(|index| self.store_binding(index));
    }

    /// What is left of a binding that has been stored, once its node may no longer be used.
    pub fn without_node(&self, binding: Binding) -> Binding {
        match binding.node {
            node if self.built.graph.is_variable(node) => Binding { types: self.types(node), ..Binding::UNKNOWN },
            _ => binding,
        }
    }

    /// After a call, with the frames stored: anything may have been written, and no node is in a register.
    pub fn forget_nodes(&mut self) {
        for index in 0..self.state.bindings.len() {
            let binding = self.state.bindings[index];
            self.state.bindings[index] = if index < FIRST_SLOT { Binding::UNKNOWN } else { self.without_node(binding) };
        }
        self.state.known.clear();
        self.state.facts.clear();
        self.state.objects.clear();
        (self.state.calls, self.snapshot) = (self.state.calls + 1, None);
    }

    /// The index of the snapshot from which the interpreter can run the current instruction.
    pub fn snapshot(&mut self) -> u16 {
        if let Some(snapshot) = self.snapshot {
            return snapshot;
        }
        let (needs, start) = (self.spot.outline.before(self.spot.pc), self.built.graph.writes.len() as u32);
        let is_written =
            |this: &Self, index: usize| !this.state.bindings[index].is_stored && this.matters(index, needs);
        let mut objects = Vec::new();
        for index in
            (FIRST_SLOT..self.state.bindings.len()).take(if self.state.objects.is_empty() { 0 } else { usize::MAX })
        {
            if is_written(self, index) {
                self.list_object(self.state.bindings[index].node, &mut objects);
            }
        }
        for index in FIRST_SLOT..self.state.bindings.len() {
            if is_written(self, index) {
                self.built.graph.writes.push((slot_of(index) as i16, self.state.bindings[index].node));
            }
        }
        let (Spot { function, base, depth, pc, .. }, graph) = (self.spot.clone(), &mut self.built.graph);
        let (writes, news) = (start..graph.writes.len() as u32, self.spot.site().news);
        graph.snapshots.push(Snapshot { function, base: base as u16, depth, pc, news, writes, objects });
        *self.snapshot.insert(graph.snapshots.len() as u16 - 1)
    }

    /// If the node is a virtual object, adds it to a snapshot after those that it holds.
    fn list_object(&mut self, node: NodeId, objects: &mut Vec<(NodeId, Template, u16)>) {
        let is_listed = objects.iter().any(|&(listed, ..)| listed == node);
        let Some(object) = self.state.object(node).filter(|_| !is_listed).cloned() else { return };
        object.fields.iter().for_each(|&field| self.list_object(field, objects));
        self.built.graph.writes.extend(object.fields.iter().map(|&field| (0, field)));
        objects.push((node, object.template, object.fields.len() as u16));
    }
}
