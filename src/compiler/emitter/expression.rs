//! Values: operands, operators and the chains that they form.

use super::call::Use;
use super::*;

pub enum Operation {
    Arithmetic(BinaryOp),
    Comparison(Comparison),
}

#[inline]
pub fn operation(operator: Operator) -> Operation {
    match operator {
        Operator::Add => Operation::Arithmetic(BinaryOp::Add),
        Operator::Subtract => Operation::Arithmetic(BinaryOp::Subtract),
        Operator::Multiply => Operation::Arithmetic(BinaryOp::Multiply),
        Operator::Divide => Operation::Arithmetic(BinaryOp::Divide),
        Operator::Remainder => Operation::Arithmetic(BinaryOp::Remainder),
        Operator::BitAnd => Operation::Arithmetic(BinaryOp::BitAnd),
        Operator::BitOr => Operation::Arithmetic(BinaryOp::BitOr),
        Operator::BitXor => Operation::Arithmetic(BinaryOp::BitXor),
        Operator::ShiftLeft => Operation::Arithmetic(BinaryOp::ShiftLeft),
        Operator::ShiftRight => Operation::Arithmetic(BinaryOp::ShiftRight),
        Operator::ShiftRightUnsigned => Operation::Arithmetic(BinaryOp::ShiftRightUnsigned),
        Operator::Equal => Operation::Comparison(Comparison::Equal),
        Operator::NotEqual => Operation::Comparison(Comparison::NotEqual),
        Operator::Less => Operation::Comparison(Comparison::Less),
        Operator::LessEqual => Operation::Comparison(Comparison::LessEqual),
        Operator::Greater => Operation::Comparison(Comparison::Greater),
        Operator::GreaterEqual => Operation::Comparison(Comparison::GreaterEqual),
    }
}

impl Emitter<'_> {
    /// Evaluates `expr`. The result is never a reference.
    #[inline(never)]
    pub(super) fn value(&mut self, expr: ExprId, dst: Destination) -> Operand {
        // The commonest expression is a variable that is used where it is, and this much needs no native frame.
        if dst.is_none()
            && let Some(Meaning::Local(id)) = self.analysis.meaning(self.ast, expr)
            && let Location::Register(register) = self.locations[id.index()]
            && !self.analysis.variable(id).is_boxed()
            && self.nesting < limits::COMPILER_NESTING
        {
            return Operand::register(register);
        }
        self.any_value(expr, dst)
    }

    #[inline(never)]
    fn any_value(&mut self, expr: ExprId, dst: Destination) -> Operand {
        let Expr { kind, span } = &self.ast[expr];
        if !self.descend(span) {
            return self.null;
        }
        let result = match *kind {
            ExprKind::Name(name) => self.name(name, dst, *span),
            ExprKind::Binary(..) | ExprKind::Field(..) | ExprKind::Index(..) | ExprKind::Call(..) => {
                self.chain(expr, dst, Use::VALUE)
            }
            ExprKind::Group(inner) | ExprKind::Spread(inner) => self.value(inner, dst),
            ExprKind::Prefix(prefix, operand) => self.prefix(prefix, operand, expr, false, dst),
            ExprKind::And(operands) => self.deciding_operand(operands, false, dst),
            ExprKind::Or(operands) => self.deciding_operand(operands, true, dst),
            ExprKind::Conditional(parts) => self.conditional(parts, false, dst),
            ExprKind::Assign(..)
            | ExprKind::Bind(..)
            | ExprKind::Update(..)
            | ExprKind::Step { .. }
            | ExprKind::AssignIfNull(..) => {
                let value = self.change(expr, true);
                self.deliver(value, dst)
            }
            ExprKind::List(items) => self.list(&self.ast[items], expr, dst),
            ExprKind::Map(entries) => self.map(&self.ast[entries], expr, dst),
            ExprKind::Struct(name, entries) => self.named_struct(name, &self.ast[entries], expr, dst),
            ExprKind::Func(func) => self.closure(func, dst),
            ExprKind::NativeModule(name) => self.native_module(name, dst, *span),
            ExprKind::Null | ExprKind::Bool(_) | ExprKind::Number(_) | ExprKind::String(_) => self.literal(expr, dst),
            ExprKind::Coalesce(operands) => self.coalesce(operands, *span, dst),
            ExprKind::OptionalChain(links) => self.optional_chain(links, dst, Use::VALUE),
            ExprKind::Template(parts) => self.template(&self.ast[parts], expr, dst),
            ExprKind::Is(value, tested) => self.type_test(value, tested, expr, dst),
            ExprKind::Class(class) => self.class(class, dst),
            // These stand alone only where the rest of their form was dropped for a fault.
            ExprKind::Optional(_) | ExprKind::Super { .. } | ExprKind::Hole(..) => self.null,
        };
        self.nesting -= 1;
        result
    }

    /// Evaluates `expr` where a reference is kept.
    #[inline(always)]
    pub(super) fn kept(&mut self, expr: ExprId, dst: Destination) -> Operand {
        if self.analysis.yields_reference(expr) { self.reference(expr, dst) } else { self.value(expr, dst) }
    }

    #[inline(never)]
    fn reference(&mut self, expr: ExprId, dst: Destination) -> Operand {
        if !self.descend(&self.ast[expr].span) {
            return self.null;
        }
        let result = match self.ast[expr].kind {
            ExprKind::Group(inner) => self.reference(inner, dst),
            ExprKind::Prefix(prefix, operand) => self.prefix(prefix, operand, expr, true, dst),
            ExprKind::Conditional(parts) => self.conditional(parts, true, dst),
            ExprKind::Call(..) | ExprKind::OptionalChain(_) => {
                self.chain(expr, dst, Use { result: ResultUse::Reference, ..Use::VALUE })
            }
            _ => self.peek(expr, dst),
        };
        self.nesting -= 1;
        result
    }

    /// Evaluates `expr` for what it does.
    pub(super) fn effect(&mut self, expr: ExprId) {
        match self.last_link(expr) {
            ExprKind::Assign(..) | ExprKind::Bind(..) | ExprKind::Update(..) | ExprKind::Step { .. } => {
                self.change(expr, false)
            }
            // A call under a pushed prompt can be captured, and `Cont.resume` then does look at its result.
            ExprKind::Call(..) if !self.ast[self.func].pushes_prompt => {
                self.chain(expr, None, Use { result: ResultUse::Ignored, ..Use::VALUE })
            }
            _ => self.value(expr, None),
        };
    }

    /// Evaluates `expr` to an operand that keeps its value until the expression `until` is evaluated.
    #[inline(always)]
    pub(super) fn held(&mut self, expr: ExprId, until: ExprId) -> Operand {
        let value = self.value(expr, None);
        self.protect(value, expr, until)
    }

    /// Copies `value`, the result of `expr`, if it is a variable's register that may change before `until`.
    #[inline(always)]
    pub(super) fn protect(&mut self, value: Operand, expr: ExprId, until: ExprId) -> Operand {
        let is_variable = value.as_register().is_some_and(|register| register < self.first_temporary);
        if is_variable && self.may_change(expr, until) { Operand::register(self.copy(value)) } else { value }
    }

    #[inline(never)]
    fn may_change(&self, mut variable: ExprId, until: ExprId) -> bool {
        if let ExprKind::Group(inner) = self.ast[variable].kind {
            variable = inner;
        }
        !matches!(self.ast[variable].kind, ExprKind::Name(name) if self.analysis.next_changes[name.index()] >= until)
    }

    /// Whether `expr` is a captured value. Loading it late is invisible, and lets the VM fuse it with its use.
    #[inline]
    pub(super) fn can_wait(&self, expr: ExprId) -> bool {
        matches!(self.analysis.meaning(self.ast, expr), Some(Meaning::Local(id)) if self.is_fixed_capture(id))
    }

    pub(super) fn is_fixed_capture(&self, id: VariableId) -> bool {
        !matches!(self.locations[id.index()], Location::Register(_)) && self.analysis.variable(id).is_fixed()
    }

    /// Evaluates the two operands of `operation`.
    #[inline(always)]
    pub(super) fn pair(&mut self, left: ExprId, right: ExprId, operation: ExprId) -> (Operand, Operand) {
        let early = (!self.can_wait(left)).then(|| self.held(left, operation));
        let right = self.value(right, None);
        (early.unwrap_or_else(|| self.value(left, None)), right)
    }

    #[inline(never)]
    pub(super) fn literal(&mut self, expr: ExprId, dst: Destination) -> Operand {
        let constant = match self.ast[expr].kind {
            ExprKind::Bool(value) => self.pool.constant(Constant::Bool(value)),
            ExprKind::Number(value) => self.pool.constant(Constant::Number(value)),
            ExprKind::String(text) => self.pool.string_constant(text),
            _ => self.null,
        };
        self.deliver(constant, dst)
    }

    #[inline(never)]
    fn native_module(&mut self, name: Symbol, dst: Destination, span: Span) -> Operand {
        let name = self.pool.string(name);
        self.produce(self.top, dst, span, |dst| Instruction::ImportNative { dst, name })
    }

    /// The enum and the name in `E.V`.
    #[inline]
    pub(super) fn variant(&self, expr: ExprId) -> Option<(TypeId, Symbol)> {
        let ExprKind::Field(container, name) = self.ast[expr].kind else { return None };
        let Meaning::Enum(ty) = self.analysis.meaning(self.ast, container)? else { return None };
        Some((ty, name))
    }

    pub(super) fn is_constant(&self, expr: ExprId) -> bool {
        self.ast[expr].kind.is_literal() || self.variant(expr).is_some()
    }

    /// The kind of `expr`, or of its last link if it is a chain with `?.` in it.
    #[inline]
    pub(super) fn last_link(&self, expr: ExprId) -> ExprKind {
        match self.ast[expr].kind {
            ExprKind::OptionalChain(links) => self.ast[links].kind,
            kind => kind,
        }
    }

    /// The operand of `expr` that is evaluated first, if `expr` can be a link in a chain.
    #[inline]
    fn left_of(&self, expr: ExprId) -> Option<ExprId> {
        match self.ast[expr].kind {
            ExprKind::Binary(_, left, _) | ExprKind::Index(left, _) | ExprKind::Optional(left) => Some(left),
            ExprKind::Field(container, _) => self.variant(expr).is_none().then_some(container),
            ExprKind::Call(callee, _) => match self.ast[callee].kind {
                ExprKind::Name(_) | ExprKind::Super { .. } => None,
                ExprKind::Field(receiver, _) if self.variant(callee).is_none() => Some(receiver),
                _ => Some(callee),
            },
            _ => None,
        }
    }

    /// Evaluates binary operators, fields, indices and calls, which can lean left to any depth, without recursing
    /// on that side. `usage` applies if the last link is a call.
    #[inline(never)]
    pub(super) fn chain(&mut self, expr: ExprId, dst: Destination, usage: Use) -> Operand {
        let (first, mark) = (self.links.len(), self.top);
        let mut start = expr;
        while let Some(left) = self.left_of(start) {
            self.links.push(start);
            start = left;
        }
        if start == expr {
            return match self.ast[expr].kind {
                ExprKind::Call(callee, _) if matches!(self.ast[callee].kind, ExprKind::Name(_)) => {
                    self.named_call(expr, dst, usage)
                }
                ExprKind::Call(..) => self.super_call(expr, dst, usage),
                ExprKind::OptionalChain(links) => self.optional_chain(links, dst, usage),
                _ => self.enum_value(expr, dst),
            };
        }
        let mut current = None;
        while self.links.len() > first
            && let Some(link) = self.links.pop()
        {
            let (dst, usage) = if link == expr { (dst, usage) } else { (None, Use::VALUE) };
            current = Some(match self.ast[link].kind {
                ExprKind::Binary(_, _, right) | ExprKind::Index(_, right) => {
                    let (left, right) = match current {
                        Some(left) => (left, self.value(right, None)),
                        None => self.pair(start, right, link),
                    };
                    self.combine(link, left, right, mark, dst)
                }
                ExprKind::Optional(_) => {
                    let until = self.links.last().map_or(link, |&next| next);
                    let left = current.unwrap_or_else(|| self.held(start, until));
                    self.on_null
                        .into_iter()
                        .for_each(|skipped| self.jump_if_null(left, true, skipped, self.ast[link].span));
                    left
                }
                kind => {
                    let left = current.unwrap_or_else(|| self.held(start, link));
                    match kind {
                        ExprKind::Call(..) => self.value_call(link, left, mark, dst, usage),
                        _ => self.combine(link, left, left, mark, dst),
                    }
                }
            });
        }
        current.unwrap_or(self.null)
    }

    /// Emits a link that is no call.
    #[inline(never)]
    fn combine(&mut self, link: ExprId, left: Operand, right: Operand, mark: Register, dst: Destination) -> Operand {
        let Expr { kind, span } = self.ast[link];
        if let ExprKind::Binary(operator, ..) = kind {
            return self.operate(operator, left, right, mark, dst, span);
        }
        let container = self.in_register(left);
        let place = match kind {
            ExprKind::Field(_, name) => Place::Field { container, name: self.pool.string(name) },
            _ => Place::Index { container, key: right },
        };
        self.top = mark;
        self.read(place, dst, span)
    }

    #[inline]
    pub(super) fn operate(
        &mut self,
        operator: Operator,
        left: Operand,
        right: Operand,
        mark: Register,
        dst: Destination,
        span: Span,
    ) -> Operand {
        self.produce(mark, dst, span, |dst| match operation(operator) {
            Operation::Arithmetic(op) => Instruction::Binary { op, dst, left, right },
            Operation::Comparison(op) => Instruction::Compare { op, dst, left, right },
        })
    }

    /// Applies an operator to `operand`. `whole` is the operation, which may have the form of a call.
    #[inline(never)]
    pub(super) fn prefix(
        &mut self,
        prefix: Prefix,
        operand: ExprId,
        whole: ExprId,
        keep: bool,
        dst: Destination,
    ) -> Operand {
        let mark = self.top;
        let (op, src) = match prefix {
            Prefix::Negate => (UnaryOp::Negate, self.value(operand, None)),
            Prefix::Not => (UnaryOp::Not, self.value(operand, None)),
            Prefix::BitNot => (UnaryOp::BitNot, self.value(operand, None)),
            Prefix::Clone => (UnaryOp::Clone, self.value(operand, None)),
            Prefix::TypeOf => {
                let is_call = matches!(self.ast[whole].kind, ExprKind::Call(..));
                (if is_call { UnaryOp::TypeOfCall } else { UnaryOp::TypeOf }, self.inspected(operand))
            }
            Prefix::Ref if keep => return self.reference_to(operand, whole, dst),
            Prefix::Ref => (UnaryOp::Load, self.reference_to(operand, whole, None)),
            Prefix::Val if keep || !self.analysis.yields_reference(operand) => (UnaryOp::Val, self.kept(operand, None)),
            Prefix::Val => (UnaryOp::Load, self.reference(whole, None)),
        };
        self.produce(mark, dst, self.ast[whole].span, |dst| Instruction::Unary { op, dst, src })
    }

    /// The operand of `typeof`, which sees a reference in a container too. A host can put one in any global.
    #[inline(always)]
    fn inspected(&mut self, operand: ExprId) -> Operand {
        let is_local = matches!(self.analysis.meaning(self.ast, operand), Some(Meaning::Local(_)));
        if self.is_place(operand) && !is_local { self.peek(operand, None) } else { self.kept(operand, None) }
    }
}
