//! Tests, and the three things done with one: guarding, branching, and making a boolean.

use super::*;
use crate::heap::Tag;

#[derive(Clone, Copy)]
pub enum Condition {
    Known(bool),
    Tested {
        test: Test,
        inputs: [NodeId; 2],
        /// The test's answer when the condition holds.
        answer: bool,
        /// A node that has one of these types exactly if the test is true.
        subject: Option<(NodeId, Types)>,
    },
}

impl Condition {
    pub fn of(test: Test, left: NodeId, right: NodeId) -> Self {
        Self::Tested { test, inputs: [left, right], answer: true, subject: None }
    }

    pub fn is(self, wanted: bool) -> Self {
        match self {
            Self::Known(truth) => Self::Known(truth == wanted),
            Self::Tested { test, inputs, answer, subject } => {
                Self::Tested { test, inputs, answer: answer == wanted, subject }
            }
        }
    }

    fn about(mut self, node: NodeId, types: Types) -> Self {
        if let Self::Tested { subject, .. } = &mut self {
            *subject = Some((node, types));
        }
        self
    }
}

const REFERENCES: Types = Types::ANY.without(Types::PLAIN);

impl Builder<'_> {
    /// The condition, as `Known` if the current way has settled it.
    fn settle(&self, condition: Condition) -> Condition {
        let Condition::Tested { test, inputs: [left, right], answer, .. } = condition else { return condition };
        let (a, b) = (self.span(left), self.span(right));
        let constants = self.node(left).constant().zip(self.node(right).constant());
        let ordered = |is_always: bool, is_never: bool| (is_always || is_never).then_some(is_always);
        let truth = match (test, constants.map(|(a, b)| (f64::from_bits(a), f64::from_bits(b)))) {
            (Test::Equal, _) => ordered(left == right || a.low == a.high && a == b, a.high < b.low || b.high < a.low),
            (Test::Less, _) => ordered(a.high < b.low, a.low >= b.high),
            (Test::LessEqual, _) => ordered(a.high <= b.low, a.low > b.high),
            (Test::Below, Some(_)) => constants.map(|(a, b)| a < b),
            (Test::Below, _) if a.low >= 0 && b.low >= 0 => ordered(a.high < b.low, a.low >= b.high),
            (Test::Overlap, Some(_)) => constants.map(|(a, b)| a & b != 0),
            (Test::FloatEqual, Some((a, b))) => Some(a == b),
            (Test::FloatLess, Some((a, b))) => Some(a < b),
            (Test::FloatLessEqual, Some((a, b))) => Some(a <= b),
            _ => None,
        };
        let recalled = || self.recall(Key(Op::Branch(test), Form::Nothing, [left, right])).map(|truth| truth == VM);
        truth.or_else(recalled).map_or(condition, |truth| Condition::Known(truth == answer))
    }

    /// Notes that the condition holds on the current way.
    fn assume(&mut self, condition: Condition) {
        let Condition::Tested { test, inputs: [left, right], answer, subject } = condition else { return };
        if let Some((node, types)) = subject {
            return self.learn(node, if answer { types } else { !types }, Span::ANY);
        }
        self.remember(Key(Op::Branch(test), Form::Nothing, [left, right]), 0, if answer { VM } else { NONE });
        let (a, b) = (self.span(left), self.span(right));
        let mut order = |lesser, greater, [a, b]: [Span; 2], gap: i64| {
            self.learn(lesser, Types::ANY, Span::new(i64::MIN, b.high.saturating_sub(gap)));
            self.learn(greater, Types::ANY, Span::new(a.low.saturating_add(gap), i64::MAX));
        };
        match (test, answer) {
            (Test::Less, true) => order(left, right, [a, b], 1),
            (Test::LessEqual, true) => order(left, right, [a, b], 0),
            (Test::Less, false) => order(right, left, [b, a], 0),
            (Test::LessEqual, false) => order(right, left, [b, a], 1),
            (Test::Below, true) if b.low >= 0 => self.learn(left, Types::ANY, Span::new(0, b.high - 1)),
            (Test::Equal, true) if b.low == b.high && self.node(left).form == Form::Int => {
                self.learn(left, Types::ANY, b)
            }
            (Test::Equal, false) if (b.low, b.high) == (a.low, a.low) => {
                self.learn(left, Types::ANY, Span::new(a.low + 1, i64::MAX))
            }
            _ => {}
        }
    }

    /// Exits unless the condition holds.
    pub fn guard(&mut self, condition: Condition) {
        match self.settle(condition) {
            Condition::Known(true) => {}
            Condition::Known(false) => self.exit(self.cause),
            Condition::Tested { test, inputs, answer, .. } => {
                self.append_exiting(Node::new(Op::Guard(test, answer), Form::Nothing, &inputs), self.cause);
                self.assume(condition);
            }
        }
    }

    /// Goes on where the condition holds, and gives the way on which it does not.
    pub fn only_if(&mut self, condition: Condition) -> Option<Edge> {
        let from = self.block?;
        match self.settle(condition) {
            Condition::Known(true) => None,
            Condition::Known(false) => self.take_edge(),
            Condition::Tested { test, inputs, answer, .. } => {
                let (holds, fails, snapshot) = (self.new_block(), self.new_block(), self.snapshot);
                let is_cold = self.built.graph.block(from).is_cold;
                [holds, fails].into_iter().for_each(|block| self.built.graph.block_mut(block).is_cold = is_cold);
                self.effect(Op::Branch(test), &inputs);
                self.end_block(End::Branch(if answer { [holds, fails] } else { [fails, holds] }));
                let before = self.state.clone();
                self.assume(condition.is(false));
                let state = std::mem::replace(&mut self.state, before);
                self.assume(condition);
                self.enter_block(holds);
                self.snapshot = snapshot;
                Some(Edge { block: fails, state, spot: self.spot.clone() })
            }
        }
    }

    /// Takes the current instruction's jump if the condition holds.
    pub fn jump_if(&mut self, condition: Condition, target: Target) {
        if target <= self.spot.pc {
            let otherwise = self.only_if(condition);
            self.jump(target);
            return self.resume(otherwise);
        }
        if let Some(mut taken) = self.only_if(condition.is(false)) {
            // Its block is left out of the order for now, so that it comes just before its target.
            std::mem::swap(&mut self.state, &mut taken.state);
            let (pc, snapshot) = (self.spot.pc, self.snapshot);
            self.stand_at(target);
            (taken.spot.pc, self.spot.pc, self.snapshot) = (target, pc, snapshot);
            std::mem::swap(&mut self.state, &mut taken.state);
            self.activation().pending.push((target, taken));
        }
    }

    pub fn boolean(&mut self, condition: Condition) -> NodeId {
        match self.settle(condition) {
            Condition::Known(truth) => self.constant(truth.into()),
            Condition::Tested { test, inputs, answer, .. } => {
                self.append(Node { types: Types::BOOL, ..Node::new(Op::Boolean(test, answer), Form::Value, &inputs) })
            }
        }
    }

    pub fn has_bits(&mut self, node: NodeId, bits: u64) -> Condition {
        Condition::of(Test::Equal, node, self.word(bits))
    }

    /// Whether a node has one of these types. They must have all numbers or none.
    pub fn has_type(&mut self, node: NodeId, wanted: Types) -> Condition {
        let types = self.types(node);
        if types.is_within(wanted) || !types.meets(wanted) {
            return Condition::Known(types.is_within(wanted));
        }
        let condition = match wanted & types {
            _ if wanted == Types::PLAIN => Condition::of(Test::Below, node, self.word(Value::UNDEFINED.bits())),
            _ if wanted == REFERENCES => return self.has_type(node, Types::PLAIN).is(false),
            Types::NULL => self.has_bits(node, Value::NULL.bits()),
            _ if wanted == Types::NUMBER => {
                let doubled = self.for_test(IntOp::ShiftLeft, node, 1);
                Condition::of(Test::Below, doubled, self.word((Value::NAN.bits() << 1) + 1))
            }
            possible if let Some(tag) = possible.tag() => {
                let top = self.for_test(IntOp::ShiftRight, node, 48);
                self.has_bits(top, tag as u64)
            }
            possible => {
                let (mut least, kinds) = (NONE, possible.kinds());
                for kind in kinds {
                    let miss = self.zero_if_of_kind(node, kind);
                    let both = Node::new(Op::Int(IntOp::MinUnsigned), Form::Word, &[least, miss]);
                    least = if least == NONE { miss } else { self.append(both) };
                }
                self.has_bits(least, 0)
            }
        };
        condition.about(node, wanted)
    }

    fn zero_if_of_kind(&mut self, node: NodeId, kind: Types) -> NodeId {
        let (shift, bits) = match kind.tag() {
            Some(tag) => (48, tag as u64),
            None if kind == Types::NULL => (0, Value::NULL.bits()),
            None if kind == Types::BOOL => (1, Value::TRUE.bits() >> 1),
            None => {
                let is_number = self.has_type(node, Types::NUMBER);
                let is_number = self.boolean(is_number);
                return self.for_test(IntOp::Xor, is_number, Value::TRUE.bits());
            }
        };
        let shifted = if shift == 0 { node } else { self.for_test(IntOp::ShiftRight, node, shift) };
        self.for_test(IntOp::Xor, shifted, bits)
    }

    /// Exits unless a node has one of these types.
    pub fn expect(&mut self, node: NodeId, wanted: Types) {
        let condition = self.has_type(node, if wanted.meets(Types::NUMBER) { wanted | Types::NUMBER } else { wanted });
        self.guard(condition);
    }

    /// The address of an object of this one type. It exits for any other value.
    pub fn object(&mut self, node: NodeId, types: Types) -> NodeId {
        self.expect(node, types);
        let value = self.boxed(node);
        self.compute_with(IntOp::And, Form::Object, value, (1 << 48) - 1)
    }

    pub fn tagged(&mut self, object: NodeId, tag: Tag, types: Types) -> NodeId {
        let bits = self.word((tag as u64) << 48);
        let value = self.append(Node { types, ..Node::new(Op::Int(IntOp::Or), Form::Value, &[object, bits]) });
        let mask = self.word((1 << 48) - 1);
        self.remember(Key(Op::Int(IntOp::And), Form::Object, [value, mask]), 0, object);
        value
    }

    /// Whether a node is true. `seen` is what it has been.
    pub fn truth(&mut self, node: NodeId, seen: Types) -> Condition {
        const MAY_BE_FALSE: Types = Types::IMMEDIATE;
        if let Some(value) = self.known_value(node) {
            return Condition::Known(value.is_truthy());
        }
        if let Node { op: Op::Boolean(test, answer), inputs: [left, right, ..], .. } = *self.node(node) {
            return Condition::of(test, left, right).is(answer);
        }
        if seen == Types::BOOL {
            self.expect(node, Types::BOOL);
        }
        let types = self.types(node);
        if let Some(int) = self.as_int(node) {
            self.has_bits(int, 0).is(false)
        } else if types.is_within(Types::NUMBER) {
            Condition::of(Test::FloatEqual, self.float(node, types), self.double(0.0)).is(false)
        } else if types == Types::BOOL {
            self.has_bits(node, Value::TRUE.bits())
        } else if (types & MAY_BE_FALSE).is_within(Types::NULL) {
            self.has_type(node, Types::NULL).is(false)
        } else {
            let distance = self.for_test(IntOp::Subtract, node, Value::NULL.bits());
            let (halved, doubled) =
                (self.for_test(IntOp::ShiftRight, distance, 1), self.for_test(IntOp::ShiftLeft, node, 1));
            let least = self.append(Node::new(Op::Int(IntOp::MinUnsigned), Form::Word, &[halved, doubled]));
            self.has_bits(least, 0).is(false)
        }
    }
}
