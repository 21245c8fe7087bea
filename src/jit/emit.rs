//! Turns an allocated graph into machine code and the tables of its stops, for any back end.

use std::ops::Range;

use super::Machine;
use super::allocate::{Allocation, NOWHERE, Step};
use super::ir::*;
use super::machine::{Address, BackEnd, Label, Location, Place};
use crate::heap::{Value, offsets as heap};
use crate::vm::tier::{self, Cause, Compiled, Exit, Rebuilt, Source, Stop, Thunks, Types, offsets};

const SLOT: u32 = size_of::<Value>() as u32;
const FIRST: Location = Machine::SCRATCH[0];
const SECOND: Location = Machine::SCRATCH[1];

/// Code that goes after all the blocks, since it seldom runs.
enum Aside {
    /// Makes a stop. If it comes back, it copies the result and jumps.
    Stop {
        number: u32,
        back: Option<(Label, Location)>,
    },
    /// The collector is marking, so the value needs shading if it is a white object.
    Barrier {
        value: Place,
        number: u32,
        back: Label,
    },
    MakeNan {
        float: Location,
        back: Label,
    },
    NoRoom,
}

struct Emitter<'a> {
    graph: &'a Graph,
    allocation: &'a Allocation,
    machine: Machine,
    out: Compiled,
    labels: Vec<Label>,
    asides: Vec<(Label, Aside)>,
    stopper: Label,
    /// The label of the last exit, with its snapshot and the places that it found the nodes in.
    last_exit: Option<(Label, (u16, Cause), Range<u32>)>,
}

pub fn emit(graph: &Graph, allocation: &Allocation) -> Option<Compiled> {
    let mut machine = Machine::new();
    let (labels, stopper) = (graph.blocks.iter().map(|_| machine.label()).collect(), machine.label());
    let out = Compiled { slots: graph.slots, ..Compiled::default() };
    let mut emitter = Emitter { graph, allocation, machine, out, labels, asides: Vec::new(), stopper, last_exit: None };
    let is_entry = |id| graph.entry == Some(id) || graph.doors.iter().any(|&(.., block)| block == id);
    let kept = || graph.order.iter().copied().filter(|&id| is_entry(id) || emitter.destination(id) == id);
    let order: Vec<BlockId> =
        kept().filter(|&id| !graph.block(id).is_cold).chain(kept().filter(|&id| graph.block(id).is_cold)).collect();
    for (index, &id) in order.iter().enumerate() {
        emitter.block(id, order.get(index + 1).copied());
    }
    for (label, aside) in std::mem::take(&mut emitter.asides) {
        emitter.machine.bind(label);
        emitter.aside(aside);
    }
    let Emitter { mut machine, mut out, .. } = emitter;
    machine.bind(stopper);
    machine.stopper();
    (out.code, out.pool) = machine.finish()?;
    Some(out)
}

impl Emitter<'_> {
    /// Where a jump to a block may as well go, as the block does nothing but lead there.
    fn destination(&self, mut id: BlockId) -> BlockId {
        loop {
            let block = self.graph.block(id);
            let is_empty =
                self.allocation.steps[usize::from(id)].is_empty() && block.parameters.is_empty() && !block.is_loop_head;
            match block.end {
                End::Jump(target, _) if is_empty => id = target,
                _ => return id,
            }
        }
    }

    fn label_of(&self, id: BlockId) -> Label {
        self.labels[usize::from(self.destination(id))]
    }

    fn block(&mut self, id: BlockId, next: Option<BlockId>) {
        let (block, steps) = (self.graph.block(id), &self.allocation.steps[usize::from(id)]);
        if block.is_loop_head {
            self.machine.align_loop();
        }
        self.machine.bind(self.labels[usize::from(id)]);
        let (offset, door) = (self.machine.offset(), self.graph.doors.iter().find(|&&(.., block)| block == id));
        if door.is_some() || self.graph.entry == Some(id) {
            self.out.doors.extend(door.map(|&(pc, kind, _)| (pc, kind, offset)));
            self.out.entry = self.out.entry.or(door.is_none().then_some(offset));
            self.machine.start_entry();
        }
        for &parameter in &block.parameters {
            self.spill(parameter, self.allocation.homes[usize::from(parameter)]);
        }
        let mut onward = block.successors().first().copied();
        for step in steps {
            match *step {
                Step::Copy(to, from) => self.machine.copy(to, from),
                Step::Node { id, inputs, .. }
                    if let (Op::Branch(test), End::Branch([yes, no])) = (self.graph.node(id).op, &block.end) =>
                {
                    let is_cold = |id| self.graph.block(self.destination(id)).is_cold;
                    let answer =
                        Some(self.destination(*yes)) != next && (Some(self.destination(*no)) == next || !is_cold(*no));
                    self.branch(test, answer, inputs, self.label_of(if answer { *yes } else { *no }));
                    onward = Some(if answer { *no } else { *yes });
                }
                Step::Node { id, result, inputs, ref located } => {
                    self.node(self.graph.node(id), result, inputs, located.clone());
                    self.spill(id, result);
                }
            }
        }
        if let Some(onward) = onward.filter(|&onward| Some(self.destination(onward)) != next) {
            self.machine.jump(self.label_of(onward));
        }
    }

    fn spill(&mut self, node: NodeId, from: Location) {
        let spill = self.allocation.spills[usize::from(node)];
        if spill != NOWHERE && spill != from {
            self.machine.copy(spill, Place::At(from));
        }
    }

    /// The register that a place is, or else `scratch` with the constant in it.
    fn in_register(&mut self, place: Place, scratch: Location) -> Location {
        place.location().unwrap_or_else(|| {
            self.machine.copy(scratch, place);
            scratch
        })
    }

    fn address(&mut self, [base, index, ..]: [Place; 5], width: Width, offset: i32) -> Address {
        let base = self.in_register(base, FIRST);
        match index {
            // Its bounds check fails before it is reached.
            Place::Constant(index) => {
                self.machine.int(IntOp::Add, FIRST, base, Place::Constant(index.wrapping_mul(width as u64)), None);
                Address { base: FIRST, index: None, offset }
            }
            index => Address { base, index: index.location(), offset },
        }
    }

    fn branch(&mut self, test: Test, answer: bool, [left, right, ..]: [Place; 5], target: Label) {
        let (test, answer, left, right) = match (test, left) {
            (Test::Equal | Test::Overlap | Test::FloatEqual, Place::Constant(_)) => (test, answer, right, left),
            (Test::Less, Place::Constant(_)) => (Test::LessEqual, !answer, right, left),
            (Test::LessEqual, Place::Constant(_)) => (Test::Less, !answer, right, left),
            _ => (test, answer, left, right),
        };
        let is_float = matches!(test, Test::FloatEqual | Test::FloatLess | Test::FloatLessEqual);
        let left = self.in_register(left, if is_float { Machine::FLOAT_SCRATCH } else { FIRST });
        self.machine.branch(test, answer, left, right, target);
    }

    fn set_aside(&mut self, aside: Aside) -> Label {
        let label = self.machine.label();
        self.asides.push((label, aside));
        label
    }

    fn add_stop(&mut self, stop: Stop) -> u32 {
        self.out.stops.push(stop);
        self.out.stops.len() as u32 - 1
    }

    /// Has `jump` lead to a stop that comes back to just after it.
    fn detour(&mut self, stop: Stop, result: Location, jump: impl FnOnce(&mut Machine, Label)) {
        let (number, back) = (self.add_stop(stop), self.machine.label());
        let label = self.set_aside(Aside::Stop { number, back: Some((back, result)) });
        jump(&mut self.machine, label);
        self.machine.bind(back);
    }

    fn located(&self, range: &Range<u32>) -> &[(NodeId, Place)] {
        &self.allocation.located[range.start as usize..range.end as usize]
    }

    fn source(&self, node: NodeId, place: Place, objects: &[(NodeId, tier::Template, u16)]) -> Source {
        match (self.graph.node(node).form, place) {
            (Form::Int, Place::Constant(bits)) => Source::Constant((bits as i64 as f64).to_bits()),
            (_, Place::Constant(bits)) => Source::Constant(bits),
            (Form::Int, Place::At(at)) => Source::Int(at),
            (Form::Float, Place::At(at)) => Source::Float(at),
            (Form::Object, Place::At(at)) => Source::Object(at),
            (_, Place::At(at)) => Source::Value(at),
            (_, Place::Absent) => {
                Source::Rebuilt(objects.iter().position(|object| object.0 == node).expect("it is listed") as u16)
            }
        }
    }

    /// Makes the table for a node's exit. Gives that, and what it has added for the roots that follow.
    fn exit_table(&mut self, node: &Node, located: &Range<u32>) -> (Exit, Range<u32>) {
        let snapshot = &self.graph.snapshots[usize::from(node.exit.expect("it can exit").0)];
        let (slots, start) = (self.graph.writes_of(node), self.out.writes.len() as u32);
        for (index, &(node, place)) in
            self.allocation.located[located.start as usize..located.end as usize].iter().enumerate()
        {
            let source = self.source(node, place, &snapshot.objects);
            self.out.writes.push((slots.get(index).map_or(0, |&(slot, _)| slot), source));
        }
        let (first_object, mut field) = (self.out.objects.len() as u32, start);
        for &(_, template, count) in &snapshot.objects {
            self.out.objects.push(Rebuilt { template, fields: field..field + u32::from(count) });
            field += u32::from(count);
        }
        let (&Snapshot { function, base, depth, pc, news, .. }, end) = (snapshot, start + slots.len() as u32);
        let objects = first_object..self.out.objects.len() as u32;
        (Exit { function, base, depth, pc, news, writes: field..end, objects }, end..self.out.writes.len() as u32)
    }

    /// Where to jump for a node's exit, if it has one. The guards of one instruction mostly share theirs.
    fn exit(&mut self, node: &Node, located: &Range<u32>) -> Option<Label> {
        let (snapshot, cause) = node.exit?;
        let is_same = |(_, exit, places): &&(Label, _, Range<u32>)| {
            *exit == (snapshot, cause) && self.located(places) == self.located(located)
        };
        if let Some(&(label, ..)) = self.last_exit.as_ref().filter(is_same) {
            return Some(label);
        }
        let exit = self.exit_table(node, located).0;
        let number = self.add_stop(Stop::Exit { exit, cause, count: 0.into() });
        let label = self.set_aside(Aside::Stop { number, back: None });
        self.last_exit = Some((label, (snapshot, cause), located.clone()));
        Some(label)
    }

    fn node(&mut self, node: &Node, result: Location, inputs: [Place; 5], located: Range<u32>) {
        let [first, second, third, ..] = inputs;
        match node.op {
            Op::Load(width, offset) => {
                let address = self.address(inputs, width, offset);
                self.machine.load(width, result, address);
            }
            Op::Store(width, offset) => {
                let address = self.address(inputs, width, offset);
                self.machine.store(width, address, third);
            }
            Op::Int(op) => {
                let (overflow, left) = (self.exit(node, &located), self.in_register(first, FIRST));
                self.machine.int(op, result, left, second, overflow);
            }
            Op::Float(op) => {
                let left = self.in_register(first, Machine::FLOAT_SCRATCH);
                self.machine.float(op, result, left, second);
            }
            Op::IntToFloat => {
                let int = self.in_register(first, FIRST);
                self.machine.int_to_float(result, int);
            }
            Op::FloatToInt(exactness) => {
                let (inexact, float) = (self.exit(node, &located), self.in_register(first, Machine::FLOAT_SCRATCH));
                self.machine.float_to_int(exactness, result, float, inexact);
            }
            Op::Box if node.types.meets(Types::NAN) => {
                let (float, back) = (self.in_register(first, Machine::FLOAT_SCRATCH), self.machine.label());
                let is_nan = self.set_aside(Aside::MakeNan { float: result, back });
                self.machine.copy(result, Place::At(float));
                self.machine.branch_if_nan(float, is_nan);
                self.machine.bind(back);
            }
            Op::Box | Op::Unbox => {
                self.machine.copy(result, first);
                self.exit(node, &located).into_iter().for_each(|exit| self.machine.branch_if_nan(result, exit));
            }
            Op::Boolean(test, answer) => self.boolean(test, answer, inputs, result),
            Op::Guard(test, answer) => {
                let exit = self.exit(node, &located).expect("a guard can exit");
                self.branch(test, !answer, inputs, exit);
            }
            Op::Exit => self.exit(node, &located).into_iter().for_each(|exit| self.machine.jump(exit)),
            Op::Allocate(_) | Op::Collect | Op::Barrier => self.for_collector(node, result, first, &located),
            Op::Spend(fuel) => {
                let stop = Stop::Poll(self.exit_table(node, &located).0);
                self.detour(stop, NOWHERE, |machine, label| machine.spend(fuel, label));
            }
            Op::Chance => {
                let stop = Stop::Chance(self.exit_table(node, &located).0);
                self.detour(stop, NOWHERE, Machine::jump);
            }
            Op::Depth(0) => {}
            Op::Depth(change) => self.machine.change_depth(change),
            Op::Helper { address, is_rare: true } => {
                let (start, sources) = (
                    self.out.writes.len() as u32,
                    inputs.iter().zip(node.inputs).take_while(|(_, input)| *input != NONE),
                );
                for (&place, input) in sources {
                    self.out.writes.push((0, self.source(input, place, &[])));
                }
                let number =
                    self.add_stop(Stop::Help { helper: address, arguments: start..self.out.writes.len() as u32 });
                self.machine.stop(number, self.stopper);
                self.machine.copy(result, Place::At(FIRST));
            }
            Op::Helper { address, .. } => {
                self.machine.call_helper(address);
                self.machine.copy(result, Place::At(FIRST));
            }
            Op::Call(distance) => {
                let target = self.callee(first);
                self.machine.call(target, u32::from(distance) * SLOT);
                self.machine.copy(result, Place::At(FIRST));
            }
            Op::TailCall => match self.callee(first) {
                Ok(address) => self.machine.jump_to(Place::At(address)),
                Err(entry) => self.machine.jump(entry),
            },
            Op::Return => {
                self.machine.copy(FIRST, first);
                self.machine.give_back();
            }
            Op::Leave => self.machine.jump_to(Place::Constant(Thunks::new().resume as u64)),
            Op::CheckRoom => {
                let no_room = self.set_aside(Aside::NoRoom);
                self.machine.int(
                    IntOp::Add,
                    FIRST,
                    Machine::FRAME,
                    Place::Constant((self.graph.slots * SLOT).into()),
                    None,
                );
                self.machine.load(Width::Full, SECOND, Address::new(Machine::VM, offsets::WINDOW));
                self.machine.branch(Test::Below, false, FIRST, Place::At(SECOND), no_room);
            }
            Op::Constant(_) | Op::Pinned | Op::Parameter | Op::Virtual | Op::Branch(_) => {
                unreachable!("these are no steps")
            }
        }
    }

    fn boolean(&mut self, test: Test, answer: bool, inputs: [Place; 5], result: Location) {
        let (is_true, done) = (self.machine.label(), self.machine.label());
        self.branch(test, answer, inputs, is_true);
        self.machine.copy(result, Place::Constant(Value::FALSE.bits()));
        self.machine.jump(done);
        self.machine.bind(is_true);
        self.machine.copy(result, Place::Constant(Value::TRUE.bits()));
        self.machine.bind(done);
    }

    fn callee(&mut self, address: Place) -> Result<Location, Label> {
        match (address, self.graph.entry) {
            (Place::Absent, Some(entry)) => Err(self.labels[usize::from(entry)]),
            _ => Ok(self.in_register(address, FIRST)),
        }
    }

    fn for_collector(&mut self, node: &Node, result: Location, input: Place, located: &Range<u32>) {
        if node.op == Op::Barrier {
            let (number, back) =
                (self.add_stop(Stop::Shade(self.source(node.inputs[0], input, &[]))), self.machine.label());
            let label = self.set_aside(Aside::Barrier { value: input, number, back });
            self.machine.branch_if_byte(offsets::PHASE, heap::MARKING, label);
            return self.machine.bind(back);
        }
        let ((exit, roots), bytes) =
            (self.exit_table(node, located), if let Op::Allocate(bytes) = node.op { bytes } else { 0 });
        self.detour(Stop::Allocate { bytes, roots, exit }, result, |machine, slow| {
            match offsets::free_list(bytes.into()) {
                _ if bytes == 0 => {
                    machine.load(Width::Full, FIRST, Address::new(Machine::VM, offsets::MEMORY));
                    machine.load(Width::Full, SECOND, Address::new(FIRST, heap::TRIGGER));
                    machine.load(Width::Full, FIRST, Address::new(FIRST, heap::USED));
                    machine.branch(Test::Below, false, FIRST, Place::At(SECOND), slow);
                }
                Some(list) => {
                    machine.load(Width::Full, result, Address::new(Machine::VM, list));
                    machine.branch(Test::Equal, true, result, Place::Constant(0), slow);
                    machine.load(Width::Full, FIRST, Address::new(result, heap::NEXT_FREE));
                    machine.store(Width::Full, Address::new(Machine::VM, list), Place::At(FIRST));
                }
                None => machine.jump(slow),
            }
        });
    }

    fn aside(&mut self, aside: Aside) {
        let machine = &mut self.machine;
        match aside {
            Aside::Stop { number, back } => {
                machine.stop(number, self.stopper);
                if let Some((back, result)) = back {
                    (result != NOWHERE).then(|| machine.copy(result, Place::At(FIRST)));
                    machine.jump(back);
                }
            }
            Aside::Barrier { value, number, back } => {
                machine.copy(FIRST, value);
                machine.int(IntOp::ShiftLeft, FIRST, FIRST, Place::Constant(1), None);
                machine.branch(Test::Below, true, FIRST, Place::Constant(Value::LEAST_DOUBLED_OBJECT), back);
                machine.int(IntOp::ShiftLeft, FIRST, FIRST, Place::Constant(15), None);
                machine.int(IntOp::ShiftRight, FIRST, FIRST, Place::Constant(16), None);
                machine.load(Width::Byte, FIRST, Address::new(FIRST, heap::COLOUR));
                machine.branch(Test::Equal, false, FIRST, Place::Constant(0), back);
                machine.stop(number, self.stopper);
                machine.jump(back);
            }
            Aside::MakeNan { float, back } => {
                machine.copy(float, Place::Constant(Value::NAN.bits()));
                machine.jump(back);
            }
            Aside::NoRoom => machine.jump_to(Place::Constant(tier::uncompiled() as u64)),
        }
    }
}
