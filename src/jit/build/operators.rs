//! Arithmetic and comparisons.

use super::conditions::Condition;
use super::memory::{self, Place, helper};
use super::numbers::{span_of, span_of_types};
use super::*;
use crate::bytecode::{BinaryOp, Comparison, UnaryOp};
use crate::heap::offsets as at;

/// Values that are equal only to the same bits.
const IDENTIFIED: Types =
    Types::PLAIN.without(Types::NUMBER).without(Types::STRING).without(Types::CLOSURE).without(Types::OBJECT);

impl Builder<'_> {
    /// What an operand is likely to be: what is known of it, or else what the site has seen.
    pub fn likely(&self, node: NodeId, seen: Types) -> Types {
        let types = self.types(node);
        if types.meets(seen) { types & seen } else { types }
    }

    fn is_variable_int(&self, node: NodeId) -> bool {
        self.as_int(node).is_some() && self.node(node).constant().is_none()
    }

    /// Whether a double is worked out, within so many steps, from an integer. Going back again would be a waste.
    fn comes_from_int(&self, node: NodeId, steps: u8) -> bool {
        match *self.node(node) {
            Node { op: Op::IntToFloat, .. } => true,
            Node { op: Op::Float(FloatOp::Floor | FloatOp::Ceil | FloatOp::Trunc), .. } => false,
            Node { op: Op::Float(_), inputs, .. } if steps > 0 => {
                inputs[..2].iter().any(|&input| self.comes_from_int(input, steps - 1))
            }
            _ => false,
        }
    }

    /// Whether two numbers are best worked on as integers. Converting takes time, so one must be that already.
    fn prefers_ints(&self, [left, right]: [NodeId; 2], [a, b]: [Types; 2]) -> bool {
        let is_convertible = |node| self.as_int(node).is_some() || !self.comes_from_int(node, 3);
        let are_small = (a | b).is_within(Types::SMALL)
            && self.spot.site().caution == 0
            && is_convertible(left)
            && is_convertible(right);
        // A loop's counter may be a constant in the first round. Converting the limit then spares the later ones.
        let ends_loop = self.spot.source().code[self.spot.pc as usize].target().is_some_and(|to| to <= self.spot.pc);
        let is_counter = |node| self.is_variable_int(node) || ends_loop && self.as_int(node).is_some();
        self.as_int(left).and(self.as_int(right)).is_some() || are_small && (is_counter(left) || is_counter(right))
    }

    pub fn unary(&mut self, op: UnaryOp, operand: NodeId) -> Option<NodeId> {
        let site = self.spot.site();
        let seen = self.likely(operand, site.types[0]);
        match op {
            UnaryOp::Not => {
                let truth = self.truth(operand, if site.caution == 0 { seen } else { Types::ANY });
                Some(self.boolean(truth.is(false)))
            }
            UnaryOp::Load => self.read_through(operand),
            UnaryOp::Val | UnaryOp::Clone if self.types(operand).is_within(Types::IMMEDIATE) => Some(operand),
            _ if site.caution > 0 => None,
            UnaryOp::Negate if seen.is_within(Types::NUMBER) => Some(match self.as_int(operand) {
                Some(int) if self.span(int).low > 0 => {
                    let zero = self.whole(0);
                    self.compute(IntOp::Subtract, Form::Int, zero, int)
                }
                _ => {
                    let float = self.float(operand, seen);
                    self.calculate(FloatOp::Negate, float, NONE)
                }
            }),
            UnaryOp::BitNot if seen.is_within(Types::NUMBER) => {
                let bits = self.low_bits(operand, seen);
                let wrapped = self.wrapped(IntOp::Wrap, bits);
                Some(self.compute_with(IntOp::Xor, Form::Int, wrapped, u64::MAX))
            }
            UnaryOp::TypeOf | UnaryOp::TypeOfCall if seen.is_within(Types::PLAIN) => {
                let is_call_form = op == UnaryOp::TypeOfCall;
                if self.types(operand).is_within(Types::NUMBER) {
                    return self.vm.type_of(Value::ZERO, is_call_form).ok().map(|name| self.constant(name));
                }
                let form = self.word(is_call_form.into());
                Some(self.help(helper!(helpers::type_of), &[operand, form], Types::STRING))
            }
            _ => None,
        }
    }

    pub fn binary(&mut self, op: BinaryOp, left: NodeId, right: NodeId) -> Option<NodeId> {
        let site = Some(self.spot.site()).filter(|site| site.caution < 2)?;
        let seen = [self.likely(left, site.types[0]), self.likely(right, site.types[1])];
        let both = seen[0] | seen[1];
        if both.is_within(Types::NUMBER) {
            return Some(self.arithmetic(op, [left, right], seen));
        }
        if seen[0] == Types::RECORD {
            return self.call_operator(left, right);
        }
        (op == BinaryOp::Add && both.is_within(Types::NUMBER | Types::STRING)).then_some(())?;
        self.collect();
        let mut ways = Vec::new();
        if seen[0].meets(Types::NUMBER) && seen[1].meets(Types::NUMBER) {
            let is_number = self.has_type(left, Types::NUMBER);
            let otherwise = self.only_if(is_number);
            let sum = self.arithmetic(op, [left, right], seen.map(|seen| seen & Types::NUMBER));
            ways.extend(self.carrying(sum));
            self.resume(otherwise);
        }
        let joined = self.help(helper!(helpers::join), &[left, right], Types::STRING);
        ways.extend(self.carrying(joined));
        Some(self.join(ways))
    }

    fn arithmetic(&mut self, op: BinaryOp, operands: [NodeId; 2], seen: [Types; 2]) -> NodeId {
        let [left, right] = operands;
        let numbers =
            self.known_value(left).filter(|it| it.is_number()).zip(self.known_value(right).filter(|it| it.is_number()));
        if let Some((a, b)) = numbers.filter(|(_, b)| op != BinaryOp::Remainder || b.double() != 0.0) {
            let result = self.vm.binary(op, a, b).unwrap_or(Value::NAN);
            return self.constant(result);
        }
        let (float_op, int_op) = match op {
            BinaryOp::Add => (FloatOp::Add, Some(IntOp::Add)),
            BinaryOp::Subtract => (FloatOp::Subtract, Some(IntOp::Subtract)),
            BinaryOp::Multiply => (FloatOp::Multiply, Some(IntOp::Multiply)),
            BinaryOp::Divide => (FloatOp::Divide, None),
            BinaryOp::Remainder => return self.remainder(operands, seen),
            _ => return self.bitwise(op, operands, seen),
        };
        let site = self.spot.site();
        let may_be_int =
            site.types[2].is_within(Types::WHOLE) && site.caution == 0 && self.prefers_ints(operands, seen);
        if let Some(result) = int_op.filter(|_| may_be_int).and_then(|op| self.int_arithmetic(op, operands, seen)) {
            return result;
        }
        let (left, mut right, mut float_op) = (self.float(left, seen[0]), self.float(right, seen[1]), float_op);
        // The reciprocal of a power of two is exact.
        let divisor =
            self.node(right).constant().filter(|bits| op == BinaryOp::Divide && bits << 12 == 0).map(f64::from_bits);
        if let Some(divisor) = divisor.filter(|divisor| divisor.is_normal() && divisor.recip().is_normal()) {
            (float_op, right) = (FloatOp::Multiply, self.double(divisor.recip()));
        }
        self.calculate(float_op, left, right)
    }

    fn int_arithmetic(&mut self, op: IntOp, [left, right]: [NodeId; 2], seen: [Types; 2]) -> Option<NodeId> {
        let is_positive = |this: &Self, node| this.as_int(node).is_some_and(|int| this.span(int).low > 0);
        // Zero times a negative number is -0.
        let needs_signs = op == IntOp::Multiply && !is_positive(self, left) && !is_positive(self, right);
        if needs_signs && !(seen[0] | seen[1]).is_within(Types::NATURAL | Types::LARGE) {
            return None;
        }
        let (left, right) = (self.int(left, seen[0]), self.int(right, seen[1]));
        if needs_signs {
            [left, right].into_iter().for_each(|int| self.narrow(int, Span::new(0, Span::EXACT.high)));
        }
        let result = match span_of(op, self.span(left), self.span(right)) {
            Some(_) => self.compute(op, Form::Int, left, right),
            None => {
                let span =
                    Span::new(if self.span(left).low.min(self.span(right).low) >= 0 { 0 } else { i64::MIN }, i64::MAX);
                let inputs = if self.node(left).constant().is_some() { [right, left] } else { [left, right] };
                self.append_exiting(
                    Node { types: Types::WHOLE, span, ..Node::new(Op::Int(op), Form::Int, &inputs) },
                    self.cause,
                )
            }
        };
        if !self.span(result).is_within(Span::EXACT) {
            let is_small = self.spot.site().types[2].is_within(Types::SMALL) && op == IntOp::Multiply;
            self.narrow(result, if is_small { Span::SMALL } else { Span::EXACT });
        }
        Some(result)
    }

    fn remainder(&mut self, [left, right]: [NodeId; 2], seen: [Types; 2]) -> NodeId {
        let site = self.spot.site();
        let are_whole =
            (seen[0] | site.types[2]).is_within(Types::WHOLE) && seen[1].is_within(Types::NATURAL | Types::LARGE);
        if !are_whole || site.caution > 0 {
            return self.help(helper!(helpers::remainder), &[left, right], Types::NUMBER & !Types::POSITION);
        }
        // A dividend is often a product that grows, and converting 64 bits takes little more.
        let (left, right) = (self.int(left, seen[0] | Types::LARGE), self.int(right, seen[1]));
        self.narrow(right, Span::new(1, Span::EXACT.high));
        if span_of_types(seen[0]).low >= 0 {
            self.narrow(left, Span::new(0, Span::EXACT.high));
        }
        let span = span_of(IntOp::Remainder, self.span(left), self.span(right)).unwrap_or(Span::EXACT);
        let result = match self.node(right).constant().filter(|_| self.span(left).low >= 0) {
            Some(divisor) if divisor.is_power_of_two() => self.compute_with(IntOp::And, Form::Int, left, divisor - 1),
            Some(divisor @ 1..) => {
                // Multiplying by a reciprocal that is rounded up is exact for any dividend below 2^63.
                let bits = divisor.ilog2();
                let high =
                    self.for_test(IntOp::MultiplyHigh, left, (1u128 << (64 + bits)).div_ceil(divisor.into()) as u64);
                let quotient = self.for_test(IntOp::ShiftRight, high, bits.into());
                let multiple = self.for_test(IntOp::Multiply, quotient, divisor);
                self.compute(IntOp::Subtract, Form::Int, left, multiple)
            }
            _ => self.compute(IntOp::Remainder, Form::Int, left, right),
        };
        self.learn(result, numbers::types_of_span(span), span);
        if self.span(left).low < 0 {
            // A negative dividend leaves -0. The sign bit of this is set only for a remainder of zero.
            let (less, inverse) =
                (self.for_test(IntOp::Subtract, result, 1), self.for_test(IntOp::Xor, result, u64::MAX));
            let is_zero = self.compute(IntOp::And, Form::Word, less, inverse);
            let (is_bad, zero) = (self.compute(IntOp::And, Form::Word, is_zero, left), self.word(0));
            self.guard(Condition::of(Test::LessEqual, zero, is_bad));
        }
        result
    }

    fn bitwise(&mut self, op: BinaryOp, [left, right]: [NodeId; 2], seen: [Types; 2]) -> NodeId {
        let (left, right) = (self.low_bits(left, seen[0]), self.low_bits(right, seen[1]));
        let is_count = self.span(right).is_within(Span::new(0, 31));
        let count =
            |this: &mut Self| if is_count { right } else { this.compute_with(IntOp::And, Form::Word, right, 31) };
        let (op, left, right) = match op {
            BinaryOp::BitAnd => (IntOp::And, left, right),
            BinaryOp::BitOr => (IntOp::Or, left, right),
            BinaryOp::BitXor => (IntOp::Xor, left, right),
            BinaryOp::ShiftLeft => (IntOp::ShiftLeft, left, count(self)),
            BinaryOp::ShiftRight => (IntOp::ShiftRightSigned, self.wrapped(IntOp::Wrap, left), count(self)),
            _ => {
                let (unsigned, count) = (self.wrapped(IntOp::WrapUnsigned, left), count(self));
                return self.compute(IntOp::ShiftRight, Form::Int, unsigned, count);
            }
        };
        let fits = span_of(op, self.span(left), self.span(right)).is_some_and(|span| span.is_within(Span::SMALL));
        let result = self.compute(op, if fits { Form::Int } else { Form::Word }, left, right);
        self.wrapped(IntOp::Wrap, result)
    }

    pub fn compare(&mut self, op: Comparison, left: NodeId, right: NodeId) -> Option<Condition> {
        let site = self.spot.site();
        let (operands, seen) = ([left, right], [self.likely(left, site.types[0]), self.likely(right, site.types[1])]);
        if let Comparison::Equal | Comparison::NotEqual = op {
            return self.equal(operands, seen).map(|equal| equal.is(op == Comparison::Equal));
        }
        let (is_strict, is_swapped) = (
            matches!(op, Comparison::Less | Comparison::Greater),
            matches!(op, Comparison::Greater | Comparison::GreaterEqual),
        );
        let ([left, right], [a, b]) = if is_swapped { ([right, left], [seen[1], seen[0]]) } else { (operands, seen) };
        let are_known = (self.types(left) | self.types(right)).is_within(Types::NUMBER);
        match a | b {
            _ if site.caution > 1 && !are_known => None,
            Types::STRING => {
                let order = self.help(helper!(helpers::order), &[left, right], Types::POSITION);
                Some(Condition::of(Test::Below, order, self.word(if is_strict { 1 } else { 2 })))
            }
            both if !both.is_within(Types::NUMBER) => None,
            _ if self.prefers_ints([left, right], [a, b]) => Some(Condition::of(
                if is_strict { Test::Less } else { Test::LessEqual },
                self.int(left, a),
                self.int(right, b),
            )),
            _ => Some(Condition::of(
                if is_strict { Test::FloatLess } else { Test::FloatLessEqual },
                self.float(left, a),
                self.float(right, b),
            )),
        }
    }

    fn equal(&mut self, operands: [NodeId; 2], seen: [Types; 2]) -> Option<Condition> {
        // What is known best goes on the right.
        let is_better_known = |node| self.node(node).constant().is_some() || self.types(node).is_within(Types::NUMBER);
        let is_swapped = is_better_known(operands[0]) && self.node(operands[1]).constant().is_none();
        let ([left, right], [a, b]) =
            if is_swapped { ([operands[1], operands[0]], [seen[1], seen[0]]) } else { (operands, seen) };
        let (own, other, caution) = (self.types(left), self.types(right), self.spot.site().caution);
        let widened = |types: Types| if types.meets(Types::NUMBER) { types | Types::NUMBER } else { types };
        let constant = self.known_value(right);
        if !widened(own).meets(other) {
            return Some(Condition::Known(false));
        }
        if self.state.object(left).or(self.state.object(right)).is_some() {
            return Some(Condition::Known(left == right));
        }
        if other == Types::NULL {
            return Some(self.has_type(left, Types::NULL));
        }
        if (a | b).is_within(Types::NUMBER) && self.prefers_ints([left, right], [a, b]) {
            return Some(Condition::of(Test::Equal, self.int(left, a), self.int(right, b)));
        }
        let is_unique = constant.is_some_and(|it| match it.as_string() {
            Some(text) => text.len() <= 1,
            None => it.is_number() && it.is_truthy() && it != Value::NAN && self.node(left).form == Form::Value,
        });
        if is_unique || own.is_within(IDENTIFIED) || other.is_within(IDENTIFIED) {
            return Some(Condition::of(Test::Equal, self.boxed(left), self.boxed(right)));
        }
        if other.is_within(Types::NUMBER) {
            return Some(Condition::of(Test::FloatEqual, self.bits_as_float(left), self.bits_as_float(right)));
        }
        for (node, seen) in [(right, b), (left, a)].into_iter().filter(|_| caution == 0) {
            if seen.is_within(Types::NUMBER) || seen.is_within(IDENTIFIED) && seen.kinds().count() <= 2 {
                self.expect(node, seen);
                return if self.block.is_some() {
                    self.equal([left, right], [a, b])
                } else {
                    Some(Condition::Known(false))
                };
            }
        }
        if caution > 1 || a.meets(Types::OBJECT) && b.meets(Types::OBJECT) {
            return None;
        }
        let answer = self.equal_in_general([left, right], a | b, caution == 0);
        Some(self.has_bits(answer, Value::TRUE.bits()))
    }

    /// Settles in line what is quick to settle for strings, and leaves the rest to a helper.
    fn equal_in_general(&mut self, [left, right]: [NodeId; 2], seen: Types, may_guess: bool) -> NodeId {
        let (left, right, mut ways) = (self.boxed(left), self.boxed(right), Vec::new());
        let mut settle = |this: &mut Self, condition: Condition, answer: bool| {
            let otherwise = this.only_if(condition);
            let answer = this.constant(answer.into());
            ways.extend(this.carrying(answer));
            this.resume(otherwise);
        };
        if self.types(right) == Types::STRING || seen == Types::STRING && may_guess {
            self.expect(right, Types::STRING);
            settle(self, Condition::of(Test::Equal, left, right), true);
            let is_string = self.has_type(left, Types::STRING);
            settle(self, is_string.is(false), false);
            let lengths = [left, right].map(|text| self.string_field(text, at::STRING_LEN));
            settle(self, Condition::of(Test::Equal, lengths[0], lengths[1]).is(false), false);
            // Long strings cost fuel even if they differ at once. An empty one has been found the same.
            let is_short =
                self.known_value(right).and_then(Value::as_string).is_some_and(|it| it.len() < crate::heap::Str::LONG);
            if is_short {
                let zero = self.word(0);
                let firsts = [left, right].map(|text| self.byte_of(text, zero));
                settle(self, Condition::of(Test::Equal, firsts[0], firsts[1]).is(false), false);
            }
        }
        let answer = self.help(helper!(helpers::equal), &[left, right], Types::BOOL);
        ways.extend(self.carrying(answer));
        self.join(ways)
    }

    /// A string's length in bytes or in characters.
    pub fn string_field(&mut self, text: NodeId, offset: usize) -> NodeId {
        match self.known_value(text).and_then(Value::as_string) {
            Some(text) => self.whole(if offset == at::STRING_LEN { text.len() } else { text.chars() } as i64),
            None => {
                let object = self.object(text, Types::STRING);
                self.load_count(Place::new(object, offset, Width::Half, memory::FIXED))
            }
        }
    }

    /// A string's byte at an index that is known to be in it.
    pub fn byte_of(&mut self, text: NodeId, index: NodeId) -> NodeId {
        let known = self.known_value(text).and_then(Value::as_string).zip(self.node(index).constant());
        if let Some(&byte) = known.and_then(|(text, index)| text.bytes().get(index as usize)) {
            return self.whole(byte.into());
        }
        let object = self.object(text, Types::STRING);
        let data = self.load_word(Place::word(object, at::STRING_DATA, memory::FIXED));
        self.load_count(self.indexed(Place::new(data, 0, Width::Byte, memory::FIXED), index))
    }
}
