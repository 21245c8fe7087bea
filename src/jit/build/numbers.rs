//! Constants, and a value's forms: boxed, as a double, and as an integer.

use super::conditions::Condition;
use super::*;

/// What an integer in this span is as a value.
pub fn types_of_span(span: Span) -> Types {
    let parts = [
        (Types::LARGE_NEGATIVE, Span::new(i64::MIN, Span::SMALL.low - 1)),
        (Types::NEGATIVE, Span::new(Span::SMALL.low, -1)),
        (Types::NATURAL, Span::NATURAL),
        (Types::LARGE, Span::new(Span::SMALL.high + 1, i64::MAX)),
    ];
    let meets = |part: Span| part.low <= span.high && span.low <= part.high;
    parts.into_iter().filter(|&(_, part)| meets(part)).fold(Types::NONE, |all, (types, _)| all | types)
}

/// The span of the whole numbers among these types.
pub fn span_of_types(types: Types) -> Span {
    let low = match types {
        _ if types.meets(Types::LARGE_NEGATIVE) => Span::EXACT.low,
        _ if types.meets(Types::NEGATIVE) => Span::SMALL.low,
        _ => 0,
    };
    Span::new(low, if types.meets(Types::LARGE) { Span::EXACT.high } else { Span::SMALL.high })
}

fn fold(op: IntOp, left: i64, right: i64) -> i64 {
    match op {
        IntOp::Add => left.wrapping_add(right),
        IntOp::Subtract => left.wrapping_sub(right),
        IntOp::Multiply => left.wrapping_mul(right),
        IntOp::MultiplyHigh => ((u128::from(left as u64) * u128::from(right as u64)) >> 64) as i64,
        IntOp::Remainder => left.checked_rem(right).unwrap_or(0),
        IntOp::And => left & right,
        IntOp::Or => left | right,
        IntOp::Xor => left ^ right,
        IntOp::ShiftLeft => left.wrapping_shl(right as u32),
        IntOp::ShiftRight => (left as u64).wrapping_shr(right as u32) as i64,
        IntOp::ShiftRightSigned => left.wrapping_shr(right as u32),
        IntOp::Min => left.min(right),
        IntOp::Max => left.max(right),
        IntOp::MinUnsigned => (left as u64).min(right as u64) as i64,
        IntOp::Wrap => (left as i32).into(),
        IntOp::WrapUnsigned => (left as u32).into(),
    }
}

/// What an operation gives for inputs in these spans. `None` if it may overflow.
pub fn span_of(op: IntOp, a: Span, b: Span) -> Option<Span> {
    let corners = |apply: fn(i64, i64) -> Option<i64>| {
        let all = [apply(a.low, b.low)?, apply(a.low, b.high)?, apply(a.high, b.low)?, apply(a.high, b.high)?];
        Some(Span::new(all.into_iter().min()?, all.into_iter().max()?))
    };
    let (is_natural, is_count) = (a.low >= 0 && b.low >= 0, b.is_within(Span::new(0, 62)));
    let ones = u64::MAX.checked_shr(a.high.max(b.high).leading_zeros()).unwrap_or(0) as i64;
    match op {
        IntOp::Add => corners(i64::checked_add),
        IntOp::Subtract => corners(i64::checked_sub),
        IntOp::Multiply => corners(i64::checked_mul),
        IntOp::Remainder if b.high > 0 => Some(Span::new(a.low.clamp(1 - b.high, 0), a.high.clamp(0, b.high - 1))),
        IntOp::And if is_natural => Some(Span::new(0, a.high.min(b.high))),
        IntOp::And if a.low >= 0 || b.low >= 0 => Some(Span::new(0, if a.low >= 0 { a.high } else { b.high })),
        IntOp::Or | IntOp::Xor if is_natural => Some(Span::new(0, ones)),
        IntOp::And | IntOp::Or | IntOp::Xor => Some(Span::SMALL).filter(|&small| a.union(b).is_within(small)),
        IntOp::ShiftLeft if is_count => corners(|value, count| value.checked_mul(1 << count)),
        IntOp::ShiftRight if is_count && a.low >= 0 => corners(|value, count| Some(value >> count)),
        IntOp::ShiftRightSigned if is_count => corners(|value, count| Some(value >> count)),
        IntOp::Min => corners(|one, other| Some(one.min(other))),
        IntOp::Max => corners(|one, other| Some(one.max(other))),
        IntOp::Wrap => Some(Span::SMALL),
        IntOp::WrapUnsigned => Some(Span::new(0, u32::MAX.into())),
        _ => None,
    }
}

impl Builder<'_> {
    pub fn word(&mut self, bits: u64) -> NodeId {
        self.intern(bits, Form::Word, Types::ANY)
    }

    pub fn whole(&mut self, number: i64) -> NodeId {
        self.intern(number as u64, Form::Int, types_of_span(Span::new(number, number)))
    }

    pub fn double(&mut self, number: f64) -> NodeId {
        self.intern(Value::number(number).bits(), Form::Float, Types::of(number.into()))
    }

    /// A value in its cheapest form.
    pub fn constant(&mut self, value: Value) -> NodeId {
        match Types::of(value) {
            types if types.is_within(Types::WHOLE) => self.whole(value.double() as i64),
            types if types.is_within(Types::NUMBER) => self.double(value.double()),
            _ => self.boxed_constant(value),
        }
    }

    pub fn boxed_constant(&mut self, value: Value) -> NodeId {
        self.hold(value);
        self.intern(value.bits(), Form::Value, Types::of(value))
    }

    /// A value whose bits are a small integer, as the VM keeps for itself.
    pub fn raw(&mut self, value: Value) -> NodeId {
        self.intern(value.bits(), Form::Value, Types::POSITION)
    }

    /// The value that a node always is.
    pub fn known_value(&self, node: NodeId) -> Option<Value> {
        let bits = self.node(node).constant()?;
        match self.node(node).form {
            Form::Int => Some(Value::number(bits as i64 as f64)),
            Form::Float | Form::Value => {
                Value::immediate(bits).or_else(|| self.built.held.iter().copied().find(|held| held.bits() == bits))
            }
            _ => None,
        }
    }

    /// An operation on integers, words or addresses. The result has the given form.
    pub fn compute(&mut self, op: IntOp, form: Form, left: NodeId, right: NodeId) -> NodeId {
        let (a, b) = (self.node(left).constant(), self.node(right).constant());
        match (op, a, b) {
            (_, Some(a), Some(b)) if form == Form::Int => return self.whole(fold(op, a as i64, b as i64)),
            (_, Some(a), Some(b)) if form != Form::Value => {
                return self.intern(fold(op, a as i64, b as i64) as u64, form, Types::ANY);
            }
            (IntOp::Add | IntOp::Multiply | IntOp::And | IntOp::Or | IntOp::Xor, Some(_), None) => {
                return self.compute(op, form, right, left);
            }
            (IntOp::Add | IntOp::Subtract | IntOp::Or | IntOp::Xor, _, Some(0)) | (IntOp::Multiply, _, Some(1))
                if self.node(left).form == form =>
            {
                return left;
            }
            _ => {}
        }
        let span = span_of(op, self.span(left), self.span(right)).unwrap_or(Span::ANY);
        let types = if form == Form::Int { types_of_span(span) } else { Types::ANY };
        let node = self.pure(Node { types, span, ..Node::new(Op::Int(op), form, &[left, right]) });
        if span != self.node(node).span {
            self.learn(node, types, span);
        }
        node
    }

    pub fn compute_with(&mut self, op: IntOp, form: Form, left: NodeId, right: u64) -> NodeId {
        let right = self.word(right);
        self.compute(op, form, left, right)
    }

    /// As [`Self::compute_with`], for a word that is only tested. Keeping it for another test would take a register.
    pub fn for_test(&mut self, op: IntOp, left: NodeId, right: u64) -> NodeId {
        let right = self.word(right);
        match self.node(left).constant() {
            Some(_) => self.compute(op, Form::Word, left, right),
            None => self.append(Node::new(Op::Int(op), Form::Word, &[left, right])),
        }
    }

    pub fn calculate(&mut self, op: FloatOp, left: NodeId, right: NodeId) -> NodeId {
        let is_never_nan =
            matches!(op, FloatOp::Negate | FloatOp::Abs | FloatOp::Floor | FloatOp::Ceil | FloatOp::Trunc);
        let is_never_nan = is_never_nan && !self.types(left).meets(Types::NAN)
            || matches!(op, FloatOp::Add | FloatOp::Subtract)
                && self.types(right).is_within(Types::WHOLE)
                && !self.types(left).meets(Types::NAN);
        let types = Types::NUMBER & !Types::POSITION & !if is_never_nan { Types::NAN } else { Types::NONE };
        self.pure(Node { types, ..Node::new(Op::Float(op), Form::Float, &[left, right]) })
    }

    /// The node as a value. This makes a virtual object, and so may exit.
    pub fn boxed(&mut self, node: NodeId) -> NodeId {
        let Node { op, form, .. } = *self.node(node);
        match (op, form) {
            (Op::Virtual, _) => self.make_object(node),
            (_, Form::Value | Form::Word | Form::Object | Form::Nothing) => node,
            (Op::Constant(_), _) => self.known_value(node).map_or(node, |value| self.boxed_constant(value)),
            _ => {
                let float = self.float(node, Types::NUMBER);
                let boxed = self.pure(Node { types: self.types(float), ..Node::new(Op::Box, Form::Value, &[float]) });
                self.remember(Key(Op::Unbox, Form::Float, [boxed, NONE]), 0, float);
                boxed
            }
        }
    }

    /// The double that the current way has for a node, if any.
    fn as_float(&self, node: NodeId) -> Option<NodeId> {
        match self.node(node).form {
            Form::Float => Some(node),
            Form::Int => self.recall(Key(Op::IntToFloat, Form::Float, [node, NONE])),
            _ => self.recall(Key(Op::Unbox, Form::Float, [node, NONE])),
        }
    }

    /// Likewise the integer.
    pub fn as_int(&self, node: NodeId) -> Option<NodeId> {
        match self.node(node).form {
            Form::Int => Some(node),
            _ => self.recall(Key(Op::FloatToInt(Exactness::Known), Form::Int, [self.as_float(node)?, NONE])),
        }
    }

    fn pair(&mut self, float: NodeId, int: NodeId) {
        self.remember(Key(Op::FloatToInt(Exactness::Known), Form::Int, [float, NONE]), 0, int);
        self.remember(Key(Op::IntToFloat, Form::Float, [int, NONE]), 0, float);
    }

    /// The node as a double. It exits unless that is a number, and for NaN unless that has been `seen`.
    pub fn float(&mut self, node: NodeId, seen: Types) -> NodeId {
        if let Some(float) = self.as_float(node) {
            return float;
        }
        if let Some(number) = self.known_value(node).and_then(Value::as_number) {
            return self.double(number);
        }
        if self.node(node).form == Form::Int {
            let float =
                self.append(Node { types: self.types(node), ..Node::new(Op::IntToFloat, Form::Float, &[node]) });
            self.pair(float, node);
            return float;
        }
        if seen.meets(Types::NAN) || !self.types(node).meets(Types::NUMBER) {
            self.expect(node, Types::NUMBER);
        }
        let (types, unbox) = (self.types(node), Node::new(Op::Unbox, Form::Float, &[node]));
        let float = match types.is_within(Types::NUMBER) {
            true => self.append(Node { types, ..unbox }),
            false => self.append_exiting(Node { types: types & Types::NUMBER & !Types::NAN, ..unbox }, self.cause),
        };
        self.learn(node, self.node(float).types, Span::ANY);
        self.remember(Key(Op::Unbox, Form::Float, [node, NONE]), 0, float);
        self.remember(Key(Op::Box, Form::Value, [float, NONE]), 0, node);
        float
    }

    /// A value's bits as a double, which is NaN for all that is no number.
    pub fn bits_as_float(&mut self, node: NodeId) -> NodeId {
        if self.types(node).is_within(Types::NUMBER) {
            return self.float(node, Types::NUMBER);
        }
        let value = self.boxed(node);
        self.append(Node { types: Types::NUMBER, ..Node::new(Op::Unbox, Form::Float, &[value]) })
    }

    /// The node as an integer. It exits unless that is a whole number, of the size that has been `seen`.
    pub fn int(&mut self, node: NodeId, seen: Types) -> NodeId {
        if let Some(int) = self.as_int(node) {
            return int;
        }
        let types = self.types(node);
        if let Some(value) = self.known_value(node).filter(|&value| Types::of(value).is_within(Types::WHOLE)) {
            return self.whole(value.double() as i64);
        }
        if !types.meets(Types::NUMBER) {
            self.exit(self.cause);
            return self.whole(0);
        }
        let (exactness, span) = match seen & Types::NUMBER {
            _ if types.is_within(Types::WHOLE) => (Exactness::Known, span_of_types(types)),
            seen if seen.is_within(Types::SMALL) => (Exactness::Small, Span::SMALL),
            _ => (Exactness::Large, Span::ANY),
        };
        // The conversion's own check is enough, as all that is no number is NaN.
        let float = self.as_float(node).unwrap_or_else(|| self.bits_as_float(node));
        let conversion =
            Node { types: types_of_span(span), span, ..Node::new(Op::FloatToInt(exactness), Form::Int, &[float]) };
        let int = if exactness == Exactness::Known {
            self.append(conversion)
        } else {
            self.append_exiting(conversion, self.cause)
        };
        self.narrow(int, Span::EXACT);
        self.learn(node, types_of_span(span), Span::ANY);
        self.learn(float, types_of_span(span), Span::ANY);
        if self.node(node).form == Form::Value {
            self.remember(Key(Op::Unbox, Form::Float, [node, NONE]), 0, float);
            self.remember(Key(Op::Box, Form::Value, [float, NONE]), 0, node);
        }
        self.pair(float, int);
        int
    }

    /// Exits unless an integer is in `wanted`, whose ends are 0 or next to powers of two.
    pub fn narrow(&mut self, int: NodeId, wanted: Span) {
        let span = self.span(int);
        if span.is_within(wanted) {
            return;
        }
        let (low, high) = (self.whole(wanted.low), self.whole(wanted.high));
        let condition = if span.low >= wanted.low {
            Condition::of(Test::LessEqual, int, high)
        } else if span.high <= wanted.high {
            Condition::of(Test::LessEqual, low, int)
        } else if wanted == Span::SMALL {
            let wrapped = self.append(Node::new(Op::Int(IntOp::Wrap), Form::Word, &[int]));
            Condition::of(Test::Equal, wrapped, int)
        } else {
            let moved = if wanted.low == 0 { int } else { self.for_test(IntOp::Subtract, int, wanted.low as u64) };
            Condition::of(Test::Below, moved, self.word((wanted.high - wanted.low + 1) as u64))
        };
        self.guard(condition);
        self.learn(int, types_of_span(wanted), wanted);
    }

    /// An integer whose low 32 bits are what the bit operators take a number for.
    pub fn low_bits(&mut self, node: NodeId, seen: Types) -> NodeId {
        if let Some(number) = self.known_value(node).and_then(Value::as_number) {
            return self.whole(crate::vm::int32(number).into());
        }
        if self.as_int(node).is_some() || self.types(node).is_within(Types::WHOLE) {
            return self.int(node, seen);
        }
        let key = Key(Op::FloatToInt(Exactness::Cut), Form::Word, [node, NONE]);
        self.recall(key).unwrap_or_else(|| {
            let float = self.as_float(node).unwrap_or_else(|| self.bits_as_float(node));
            let cut = self.append_exiting(Node::new(key.0, Form::Word, &[float]), self.cause);
            self.remember(key, 0, cut);
            cut
        })
    }

    /// The low 32 bits, with a sign or without.
    pub fn wrapped(&mut self, op: IntOp, int: NodeId) -> NodeId {
        let is_unchanged = span_of(op, Span::ANY, Span::ANY).is_some_and(|span| self.span(int).is_within(span));
        if is_unchanged {
            self.compute_with(IntOp::Add, Form::Int, int, 0)
        } else {
            self.compute(op, Form::Int, int, NONE)
        }
    }
}
