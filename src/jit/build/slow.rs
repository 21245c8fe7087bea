//! Calling out to the VM for what has no code of its own here. The frames are stored first, and all is forgotten after.

use super::memory::helper;
use super::state::{Binding, index_of};
use super::*;
use crate::bytecode::{CallSite, Register};
use crate::heap::Str;
use crate::jit::outline::Needs;
use crate::vm::tier::HEADER;
use crate::vm::tier::calls::LEAVE;
use crate::vm::{Hook, HostType, Native};

impl Builder<'_> {
    /// Puts the frames in the interpreter's form. No exit may follow until the instruction is done.
    pub fn hand_over(&mut self, needs: Needs, others: &[NodeId]) {
        others.iter().for_each(|&node| _ = (self.node(node).op == Op::Virtual).then(|| self.boxed(node)));
        self.make_objects_in_frames(needs);
        self.keep_only(needs);
        self.store_frames();
    }

    /// Calls one of the helpers that may do anything, for the frame at `base`.
    fn call_out(&mut self, address: usize, base: i32, arguments: &[NodeId]) -> NodeId {
        let mut all = vec![self.address_of_slot(base), self.word(self.spot.depth.into())];
        all.extend(arguments);
        let answer = self.call_helper(address, false, &all);
        self.forget_nodes();
        answer
    }

    /// The current instruction may take longer than the interpreter would, by as much as several others save.
    fn note_detour(&mut self) {
        const INSTRUCTIONS: i64 = 10;
        self.built.gain -= INSTRUCTIONS * i64::from(self.spot.site().count);
    }

    fn leave(&mut self) {
        self.effect(Op::Leave, &[]);
        self.end_block(End::Out);
    }

    /// Goes on only if a helper has given a value.
    fn leave_unless_value(&mut self, answer: NodeId) {
        let is_value = self.has_type(answer, Types::PLAIN);
        let goes_on = self.only_if(is_value.is(false));
        self.make_cold();
        self.leave();
        self.resume(goes_on);
    }

    /// Has the slow path run the current instruction.
    pub fn run_slowly(&mut self) {
        self.note_detour();
        let instruction = self.spot.source().code[self.spot.pc as usize];
        self.hand_over(self.spot.outline.before(self.spot.pc), &[]);
        let pc = self.word(self.spot.pc.into());
        let jumps = self.call_out(helper!(calls::run_instruction), self.spot.base, &[pc]);
        self.leave_unless_value(jumps);
        let base = self.spot.base;
        instruction.for_each_write(|register| self.state.bind(index_of(base + i32::from(register)), Binding::UNKNOWN));
        if let Some(target) = instruction.target() {
            let jumps = self.has_bits(jumps, Value::TRUE.bits());
            self.jump_if(jumps, target);
        }
    }

    /// The link for a call that the current instruction makes.
    pub fn link(&mut self) -> NodeId {
        let door = self.spot.function.profile().and_then(|profile| profile.door(self.spot.pc, DoorKind::Return));
        let link = door.expect("a function that is compiled has a door for each call").link();
        self.raw(link)
    }

    /// Whether frames that return to the current instruction by their link can come back into this routine.
    fn has_door(&self) -> bool {
        self.spot.depth == 0 && self.spot.function == self.request.function
    }

    /// Has the current way, on which a call has given `result`, joined by the call's door. Gives the result after that.
    pub fn open_door(&mut self, result: NodeId, dst: Register) -> NodeId {
        if !self.has_door() {
            return result;
        }
        let (door, after) = (self.new_block(), self.new_block());
        self.end_block(End::Jump(after, vec![result]));
        self.state = State { calls: self.state.calls, ..State::default() };
        self.built.graph.doors.push((self.spot.pc, DoorKind::Return, door));
        self.enter_block(door);
        self.make_cold();
        let delivered = self.read(dst);
        self.state.bindings.clear();
        self.end_block(End::Jump(after, vec![delivered]));
        self.enter_block(after);
        self.parameter(after, Form::Value, Types::ANY, Span::ANY)
    }

    /// Finishes a call that a helper has made or started. Its frame is at `callee`.
    fn finish_call(&mut self, answer: NodeId, callee: i32, dst: Register, needs_door: bool) {
        let (is_value, calls) = (self.has_type(answer, Types::PLAIN), self.state.calls);
        let unfinished = self.only_if(is_value);
        let mut ways = Vec::from_iter(self.carrying(answer));
        self.resume(unfinished);
        self.make_cold();
        let must_leave = self.has_bits(answer, LEAVE);
        let entered = self.only_if(must_leave);
        self.leave();
        self.resume(entered);
        let address = self.for_test(IntOp::Xor, answer, LEAVE);
        let result = self.append(Node::new(Op::Call(callee as u16), Form::Value, &[address]));
        self.effect(Op::Depth(i32::from(self.spot.depth) + 1), &[]);
        self.forget_nodes();
        let result = if needs_door && self.block.is_some() { self.open_door(result, dst) } else { result };
        self.make_cold();
        ways.extend(self.carrying(result));
        let result = self.join(ways);
        self.state.calls = self.state.calls.max(calls);
        self.write(dst, result);
    }

    /// Has the VM make the current call.
    pub fn call_slowly(&mut self, dst: Register, call: &CallSite) {
        self.note_detour();
        self.hand_over(self.spot.outline.before(self.spot.pc), &[]);
        let (pc, link) = (self.word(self.spot.pc.into()), self.link());
        let answer = self.call_out(helper!(calls::call), self.spot.base, &[pc, link]);
        // A `ref` parameter may have changed a register.
        self.state.bindings.truncate(index_of(self.spot.base));
        self.finish_call(answer, self.callee_base(call), dst, true);
    }

    pub fn callee_base(&self, call: &CallSite) -> i32 {
        self.spot.base + i32::from(call.first_free) + HEADER as i32
    }

    /// Writes a frame's callee and arguments.
    pub fn place_frame(&mut self, base: i32, callee: NodeId, arguments: &[NodeId]) {
        self.store_slot(base - 1, callee);
        (base..).zip(arguments).for_each(|(slot, &argument)| self.store_slot(slot, argument));
    }

    pub fn call_native(&mut self, dst: Register, call: &CallSite, native: Gc<Native>, arguments: &[NodeId]) {
        let (base, callee, link) = (self.callee_base(call), self.constant(native.into()), self.link());
        self.hand_over(self.needs_across(), arguments);
        self.place_frame(base, callee, arguments);
        self.store_slot(base - 2, link);
        // The VM may use a native's frame as one of its own, which has two slots.
        self.use_slots(base + arguments.len() as i32 + 2);
        let count = self.word(arguments.len() as u64);
        if !native.is_control() {
            let answer = self.call_out(helper!(calls::call_native), base, &[count]);
            return self.finish_call(answer, base, dst, native.may_call_back());
        }
        if native.name() == b"pcall" {
            self.note_detour();
        }
        self.call_out(helper!(calls::call_control), base, &[count]);
        self.leave_for_door(dst);
    }

    /// Leaves, and goes on when the VM comes back through the current instruction's door, with a value in `dst`.
    fn leave_for_door(&mut self, dst: Register) {
        let is_reached = self.block.is_some();
        self.leave();
        if is_reached && self.has_door() {
            let result = self.open_door(NONE, dst);
            self.write(dst, result);
        } else if is_reached && let Some(profile) = self.spot.function.profile() {
            // Nothing could lead back into an inlined frame.
            self.built.is_spoilt |= !profile.is_resumed.replace(true);
        }
    }

    /// Has the fiber of a loop run. Goes on where it has yielded into `third`, and gives the way on which it had ended.
    pub fn ask_fiber(&mut self, fiber: NodeId, third: Register) -> Option<Edge> {
        self.hand_over(self.spot.outline.before(self.spot.pc), &[]);
        let link = self.link();
        let answer = self.call_out(helper!(calls::ask_fiber), self.spot.base, &[fiber, link]);
        let must_leave = self.has_bits(answer, LEAVE);
        let stays = self.only_if(must_leave);
        self.leave_for_door(third);
        let asked = self.take_edge();
        self.resume(stays);
        let has_ended = self.has_bits(answer, Value::TRUE.bits());
        self.guard(has_ended);
        let ended = self.take_edge();
        self.resume(asked);
        ended
    }

    /// Reads a field of a host type's instance into `dst`, or else stores `value` there.
    pub fn use_host_field(&mut self, instance: NodeId, name: Str, dst: Option<Register>, value: NodeId) -> Option<()> {
        let (site, hook) = (self.spot.site(), if dst.is_some() { Hook::GetField } else { Hook::SetField });
        let ty = site
            .cases()
            .next()
            .filter(|_| site.cases().count() == 1 && site.caution == 0)?
            .owner
            .downcast::<HostType>()?;
        // The slow path skips the read of an argument of which only the place is wanted.
        let is_argument = self.spot.source().call_of_argument_read(self.spot.pc).is_some();
        (ty.hook(hook).is_some() && ty.method(name).is_none() && !is_argument).then_some(())?;
        let (owner, value) = (self.owner(instance), if dst.is_some() { self.constant(Value::NULL) } else { value });
        self.expect_value(owner, ty.into());
        self.expect(value, Types::PLAIN);
        self.hand_over(self.spot.outline.before(self.spot.pc), &[value]);
        let pc = self.word(self.spot.pc.into());
        let result = self.call_out(helper!(calls::use_host_field), self.spot.base, &[pc, instance, value]);
        self.leave_unless_value(result);
        dst.into_iter().for_each(|dst| self.write(dst, result));
        Some(())
    }
}
