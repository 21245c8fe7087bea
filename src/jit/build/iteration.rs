//! `for`-`in`. The state of a loop is what the interpreter keeps, so either can go on with it.

use super::conditions::Condition;
use super::memory::{self, Place, helper};
use super::*;
use crate::bytecode::{Instruction, Operand, Register};
use crate::heap::offsets as at;
use crate::vm::tier::has_one_name;
use crate::vm::tier::helpers::{LoopKind, NO_MORE};

const SLOT: usize = size_of::<Value>();

/// The operands of a `Next`.
#[derive(Clone, Copy)]
pub struct Next {
    pub state: Register,
    pub first: Register,
    pub second: Option<Register>,
    pub target: Target,
}

impl Builder<'_> {
    fn set_loop_state(&mut self, state: Register, values: [NodeId; 3]) {
        (state..).zip(values).for_each(|(register, node)| self.write(register, node));
    }

    /// The values that a helper has written to scratch slots.
    fn results(&mut self, first: i32, types: [Types; 3]) -> [NodeId; 3] {
        let place = |index: usize| Place::word(FRAME, (first as usize + index) * SLOT, memory::FIXED);
        [0, 1, 2].map(|index| self.load_afresh(place(index), Form::Value, types[index]))
    }

    pub fn iterate(&mut self, state: Register, subject: NodeId) -> Option<()> {
        let site = Some(self.spot.site()).filter(|site| site.caution == 0 && self.vm.longest_container().is_none())?;
        let (seen, zero) = (self.likely(subject, site.types[0]), self.raw(Value::ZERO));
        if seen.is_within(Types::LIST | Types::STRING) {
            self.expect(subject, seen);
            self.set_loop_state(state, [subject, zero, zero]);
            return Some(());
        }
        seen.is_within(Types::MAP | Types::TABLE).then_some(())?;
        let subject = self.boxed(subject);
        self.collect();
        let first = self.scratch_slots(3);
        let results = self.address_of_slot(first);
        self.help(helper!(helpers::start_walk), &[subject, results], Types::NULL);
        let values = self.results(first, [Types::MAP | Types::OBJECT, Types::PLAIN, Types::PLAIN]);
        self.set_loop_state(state, values);
        Some(())
    }

    /// Does a call of `range` together with the `Iterate` that follows it, if that is all it is for.
    pub fn count_through(&mut self, dst: Register, arguments: &[NodeId], seen: &[Types]) -> Option<NodeId> {
        let (source, pc) = (self.spot.source(), self.spot.pc);
        let starts_loop =
            source.code[pc as usize + 1] == Instruction::Iterate { state: dst, src: Operand::register(dst) };
        let is_own = self.spot.outline.loop_at(pc + 1).is_none() && has_one_name(source, pc + 1);
        (starts_loop && is_own && seen.iter().all(|seen| seen.is_within(Types::SMALL))).then_some(())?;
        let mut ints: Vec<NodeId> = arguments.iter().map(|&argument| self.int(argument, Types::SMALL)).collect();
        ints.iter().for_each(|&int| self.narrow(int, Span::SMALL));
        let (zero, one) = (self.whole(0), self.whole(1));
        if ints.len() == 1 {
            ints.insert(0, zero);
        }
        let (start, step) = (ints[0], ints.get(2).copied().unwrap_or(one));
        let mut rounds = self.compute(IntOp::Subtract, Form::Int, ints[1], start);
        if step != one {
            let is_stuck = self.has_bits(step, 0);
            self.guard(is_stuck.is(false));
            let (distance, stride) = (self.float(rounds, Types::NONE), self.float(step, Types::NONE));
            let quotient = self.calculate(FloatOp::Divide, distance, stride);
            let whole = self.calculate(FloatOp::Ceil, quotient, NONE);
            rounds = self.append(Node::new(Op::FloatToInt(Exactness::Known), Form::Word, &[whole]));
        }
        let rounds = self
            .append(Node { types: Types::POSITION, ..Node::new(Op::Int(IntOp::Max), Form::Value, &[rounds, zero]) });
        self.set_loop_state(dst, [start, rounds, step]);
        self.jump(pc + 2);
        Some(start)
    }

    pub fn next(&mut self, next: Next) -> Option<()> {
        let site = Some(self.spot.site()).filter(|site| site.caution < 2 && !site.has(Site::MANY))?;
        let (subject, mut kinds) = (self.read(next.state), Vec::new());
        for case in site.cases() {
            let (kind, types) = match LoopKind::ALL[case.value.double() as usize] {
                LoopKind::Counting if next.second.is_none() && site.caution == 0 => (LoopKind::Counting, Types::NUMBER),
                LoopKind::List => (LoopKind::List, Types::LIST),
                LoopKind::Text if site.caution == 0 && !site.has(Site::UNUSUAL) => (LoopKind::Text, Types::STRING),
                LoopKind::Entries if site.caution == 0 => (LoopKind::Entries, Types::MAP | Types::OBJECT),
                LoopKind::Fiber => (LoopKind::Fiber, Types::OBJECT),
                _ => return None,
            };
            kinds.extend(Some((kind, types)).filter(|_| types.meets(self.types(subject))));
        }
        (kinds.iter().filter(|(_, types)| types.meets(Types::OBJECT)).count() <= 1).then_some(())?;
        for (index, &(kind, types)) in kinds.iter().enumerate() {
            let is_last = index + 1 == kinds.len();
            let is_kind = if is_last { Condition::Known(true) } else { self.has_type(subject, types) };
            let otherwise = self.only_if(is_kind);
            let ended = match kind {
                LoopKind::List => self.next_item(next, subject, !site.has(Site::UNUSUAL) && site.caution == 0),
                LoopKind::Counting => self.next_number(next, subject),
                LoopKind::Text => self.next_character(next, subject),
                LoopKind::Entries => self.next_entry(next, subject),
                _ => self.next_from_fiber(next, subject),
            };
            self.jump(next.target);
            self.merge(ended, None);
            // A loop that has ended keeps nothing alive.
            let zero = self.raw(Value::ZERO);
            self.set_loop_state(next.state, [zero; 3]);
            self.finish_instruction();
            self.resume(otherwise);
        }
        self.exit(Cause::Guess);
        Some(())
    }

    fn position(&mut self, position: NodeId, change: i64) -> NodeId {
        let change = self.word(change as u64);
        self.append(Node { types: Types::POSITION, ..Node::new(Op::Int(IntOp::Add), Form::Value, &[position, change]) })
    }

    /// A register of a loop's state that holds a position. Forged code may have put any value there.
    fn read_position(&mut self, register: Register) -> NodeId {
        let position = self.read(register);
        let position = self.boxed(position);
        if self.types(position) != Types::POSITION {
            let limit = self.word(1 << 52);
            self.guard(Condition::of(Test::Below, position, limit));
        }
        position
    }

    fn set_names(&mut self, next: Next, position: NodeId, item: NodeId) {
        if next.second.is_some() {
            let (zero, span) = (self.word(0), self.span(position).intersection(Span::new(0, 1 << 52)));
            let index = Node {
                types: numbers::types_of_span(span),
                span,
                ..Node::new(Op::Int(IntOp::Add), Form::Int, &[position, zero])
            };
            let index = self.append(index);
            self.write(next.first, index);
        }
        self.write(next.second.unwrap_or(next.first), item);
    }

    // Each of these goes on where the loop has another round, and gives the ways on which it has ended.

    fn next_item(&mut self, next: Next, list: NodeId, is_plain: bool) -> Vec<Edge> {
        let (list, position) = (self.boxed(list), self.read(next.state + 1));
        let (position, length) = (self.boxed(position), self.list_length(list, is_plain));
        let mut ended = self.only_if(Condition::of(Test::Below, position, length));
        if let Some(ended) = ended.as_mut().filter(|_| is_plain) {
            self.on_edge(ended, |this| {
                let full = this.list_length(list, false);
                this.append_exiting(
                    Node::new(Op::Guard(Test::Equal, true), Form::Nothing, &[length, full]),
                    Cause::Guess,
                );
            });
        }
        let (item, following) = (self.item(list, position, is_plain), self.position(position, 1));
        self.write(next.state + 1, following);
        self.set_names(next, position, item);
        Vec::from_iter(ended)
    }

    fn next_number(&mut self, next: Next, number: NodeId) -> Vec<Edge> {
        let (site, step) = (self.spot.site(), self.read(next.state + 2));
        let (number, step, left) =
            (self.int(number, site.types[0]), self.int(step, site.types[1]), self.read_position(next.state + 1));
        let is_over = self.has_bits(left, 0);
        let ended = self.only_if(is_over.is(false));
        let following = self.compute(IntOp::Add, Form::Int, number, step);
        self.narrow(following, Span::EXACT);
        let left = self.position(left, -1);
        self.set_loop_state(next.state, [following, left, step]);
        self.write(next.first, number);
        Vec::from_iter(ended)
    }

    fn next_character(&mut self, next: Next, text: NodeId) -> Vec<Edge> {
        let (offset, index) = (self.read_position(next.state + 1), self.read_position(next.state + 2));
        let length = self.string_field(text, at::STRING_LEN);
        let ended = self.only_if(Condition::of(Test::Below, offset, length));
        let (byte, first_wide) = (self.byte_of(text, offset), self.whole(0x80));
        self.guard(Condition::of(Test::Less, byte, first_wide));
        let (character, state) = (self.string_of_byte(byte), [text, self.position(offset, 1), self.position(index, 1)]);
        self.set_loop_state(next.state, state);
        self.set_names(next, index, character);
        Vec::from_iter(ended)
    }

    /// Goes on where a dictionary's next entry is simply there, and gives the ways on which it is not.
    fn next_present_entry(&mut self, next: Next, [watcher, span, _]: [NodeId; 3]) -> Vec<Edge> {
        let helpers = [
            helper!(helpers::entries_of_walk),
            helper!(helpers::entry_count_of_walk),
            helper!(helpers::least_plain_key_of_walk),
        ];
        let [entries, count, least_key] = helpers.map(|address| {
            let (op, key) = (Op::Helper { address, is_rare: false }, [watcher, NONE]);
            self.recall(Key(op, Form::Word, key)).unwrap_or_else(|| {
                let answer = self.append(Node::new(op, Form::Word, &key));
                self.remember(Key(op, Form::Word, key), memory::MAP_SHAPE, answer);
                answer
            })
        });
        let mut others = Vec::new();
        let mut require = |this: &mut Self, condition| others.extend(this.only_if(condition));
        let position = self.for_test(IntOp::And, span, (1 << at::WALK_POSITION_BITS) - 1);
        let end = self.for_test(IntOp::ShiftRight, span, at::WALK_POSITION_BITS.into());
        let (end, limit) =
            (self.append(Node::new(Op::Int(IntOp::MinUnsigned), Form::Word, &[end, count])), self.word(1 << 62));
        require(self, Condition::of(Test::Below, position, end));
        // Adding one to anything else could make an address.
        require(self, Condition::of(Test::Below, span, limit));
        let index = self.for_test(IntOp::ShiftLeft, position, 1);
        let [key, value] = [0, SLOT].map(|offset| {
            let place = self.indexed(Place::word(entries, offset, memory::FIXED), index);
            self.load_afresh(place, Form::Value, Types::ANY)
        });
        let (doubled, top) = (self.for_test(IntOp::ShiftLeft, key, 1), self.for_test(IntOp::ShiftRight, key, 32));
        require(self, Condition::of(Test::Below, doubled, least_key).is(false));
        let (is_removed, is_value) = (self.has_bits(top, at::REMOVED_KEY), self.has_type(value, Types::PLAIN));
        require(self, is_removed.is(false));
        require(self, is_value);
        let following = self.position(span, 1);
        self.write(next.state + 1, following);
        self.write(next.first, key);
        next.second.into_iter().for_each(|second| self.write(second, value));
        others
    }

    fn next_entry(&mut self, next: Next, subject: NodeId) -> Vec<Edge> {
        let state = [subject, self.read(next.state + 1), self.read(next.state + 2)].map(|node| self.boxed(node));
        let unusual = self.next_present_entry(next, state);
        self.jump(next.target);
        self.merge(unusual, None);
        self.collect();
        let first = self.scratch_slots(3);
        let results = self.address_of_slot(first);
        let key = self.help(helper!(helpers::next_entry), &[state[0], state[1], state[2], results], Types::PLAIN);
        let is_over = self.has_bits(key, NO_MORE.bits());
        let ended = self.only_if(is_over.is(false));
        let [second, third, value] = self.results(first, [Types::PLAIN; 3]);
        self.set_loop_state(next.state, [state[0], second, third]);
        self.write(next.first, key);
        next.second.into_iter().for_each(|second| self.write(second, value));
        Vec::from_iter(ended)
    }

    fn next_from_fiber(&mut self, next: Next, fiber: NodeId) -> Vec<Edge> {
        let mut ended = Vec::from_iter(self.ask_fiber(fiber, next.state + 2));
        // The instruction is half done, so nothing here may exit.
        let fiber = self.read(next.state);
        let is_running = self.call_helper(helper!(helpers::is_running_fiber), false, &[fiber]);
        let is_running = self.has_bits(is_running, Value::TRUE.bits());
        ended.extend(self.only_if(is_running));
        let (position, item) = (self.read(next.state + 1), self.read(next.state + 2));
        let position = self.compute_with(IntOp::And, Form::Word, position, (1 << 52) - 1);
        let following = self.position(position, 1);
        self.write(next.state + 1, following);
        self.set_names(next, position, item);
        ended
    }
}
