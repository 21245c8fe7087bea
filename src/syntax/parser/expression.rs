//! Expressions. Rare forms are kept out of line, so that the frames that nesting piles up stay small.

use super::*;

/// How tightly a binary operator binds; 0 for any other token.
#[inline]
fn precedence(kind: Kind) -> u8 {
    match kind {
        Kind::QuestionQuestion => COALESCE,
        Kind::Or | Kind::PipePipe => OR,
        Kind::And | Kind::AmpAmp => AND,
        Kind::Pipe => 4,
        Kind::Caret => 5,
        Kind::Amp => 6,
        Kind::EqualEqual | Kind::BangEqual => 7,
        Kind::Less | Kind::LessEqual | Kind::Greater | Kind::GreaterEqual => COMPARISON,
        Kind::ShiftLeft | Kind::ShiftRight | Kind::ShiftRightUnsigned => 9,
        Kind::Plus | Kind::Minus => 10,
        Kind::Star | Kind::Slash | Kind::Percent => 11,
        _ => 0,
    }
}

const COALESCE: u8 = 1;
const OR: u8 = 2;
const AND: u8 = 3;
const COMPARISON: u8 = 8;

/// The operation of a binary operator, a compound assignment, `++` or `--`.
#[inline]
fn operator(kind: Kind) -> Operator {
    match kind {
        Kind::Minus | Kind::MinusEqual | Kind::MinusMinus => Operator::Subtract,
        Kind::Star | Kind::StarEqual => Operator::Multiply,
        Kind::Slash | Kind::SlashEqual => Operator::Divide,
        Kind::Percent | Kind::PercentEqual => Operator::Remainder,
        Kind::Amp | Kind::AmpEqual => Operator::BitAnd,
        Kind::Pipe | Kind::PipeEqual => Operator::BitOr,
        Kind::Caret | Kind::CaretEqual => Operator::BitXor,
        Kind::ShiftLeft | Kind::ShiftLeftEqual => Operator::ShiftLeft,
        Kind::ShiftRight | Kind::ShiftRightEqual => Operator::ShiftRight,
        Kind::ShiftRightUnsigned | Kind::ShiftRightUnsignedEqual => Operator::ShiftRightUnsigned,
        Kind::EqualEqual => Operator::Equal,
        Kind::BangEqual => Operator::NotEqual,
        Kind::Less => Operator::Less,
        Kind::LessEqual => Operator::LessEqual,
        Kind::Greater => Operator::Greater,
        Kind::GreaterEqual => Operator::GreaterEqual,
        _ => Operator::Add,
    }
}

impl Parser<'_> {
    #[inline(never)]
    pub(super) fn expression(&mut self) -> Parsed<ExprId> {
        self.descend(limits::EXPRESSION_NESTING)?;
        let mut value = self.binding_or_binary()?;
        if self.kind() >= Kind::Question {
            value = if self.at(Kind::Question) { self.conditional(value)? } else { self.assignment(value)? };
        }
        self.nesting -= limits::EXPRESSION_NESTING;
        Ok(value)
    }

    #[inline(always)]
    fn binding_or_binary(&mut self) -> Parsed<ExprId> {
        if self.lexer.token.is_name(Symbol::SLOT) && self.operand_follows() {
            return self.binding();
        }
        self.binary(COALESCE)
    }

    #[inline(never)]
    fn binding(&mut self) -> Parsed<ExprId> {
        self.ast.uses_references = true;
        self.advance();
        let (target, span) = (self.binary(COALESCE)?, self.span());
        self.expect(Kind::Equal, "'=' after the target of 'slot'")?;
        self.make_target(target, span, "invalid target of 'slot'");
        let value = self.expression()?;
        Ok(self.add_expr(ExprKind::Bind(target, value), span))
    }

    #[inline(never)]
    fn assignment(&mut self, target: ExprId) -> Parsed<ExprId> {
        let (token, span) = (self.kind(), self.advance());
        self.make_target(target, span, "invalid assignment target");
        let value = self.expression()?;
        let kind = match (token, self.ast[value].kind) {
            (Kind::Equal, ExprKind::Prefix(Prefix::Ref, _)) => ExprKind::Bind(target, value),
            (Kind::Equal, _) => ExprKind::Assign(target, value),
            (Kind::QuestionQuestionEqual, _) => ExprKind::AssignIfNull(target, value),
            _ => ExprKind::Update(operator(token), target, value),
        };
        Ok(self.add_expr(kind, span))
    }

    #[inline(never)]
    fn make_target(&mut self, target: ExprId, blamed: Span, fault: &str) {
        match self.ast[target].kind {
            ExprKind::Name(name) => self.ast[name].role = Role::Target,
            kind if kind.is_place() => {}
            ExprKind::OptionalChain(_) => self.report(blamed, &format!("{fault}: what '?.' reaches can only be read")),
            _ => self.report(blamed, &format!("{fault}: only a variable, an element or a field can be changed")),
        }
    }

    #[inline(never)]
    fn conditional(&mut self, mut last: ExprId) -> Parsed<ExprId> {
        let (first, span) = (self.operands.len(), self.span());
        while self.accept(Kind::Question) {
            let value = self.expression()?;
            self.operands.extend([last, value]);
            self.mark(Mark::Infix);
            self.expect(Kind::Colon, "':' in the conditional")?;
            last = self.binding_or_binary()?;
        }
        if self.kind().is_assignment() {
            last = self.assignment(last)?;
        }
        self.operands.push(last);
        let parts = self.commit_operands(first);
        Ok(self.add_expr(ExprKind::Conditional(parts), span))
    }

    /// How tightly the current token binds as a binary operator; 0 if it is none.
    #[inline(always)]
    fn precedence(&self) -> u8 {
        let token = &self.lexer.token;
        if token.is_name(Symbol::IS) && !token.starts_line { COMPARISON } else { precedence(token.kind) }
    }

    /// Reads operators that bind at least as tightly as `loosest`.
    #[inline(always)]
    fn binary(&mut self, loosest: u8) -> Parsed<ExprId> {
        let left = self.unary()?;
        if self.precedence() < loosest { Ok(left) } else { self.operations(left, loosest) }
    }

    #[inline(never)]
    fn operations(&mut self, mut left: ExprId, loosest: u8) -> Parsed<ExprId> {
        self.descend(limits::OPERAND_NESTING)?;
        loop {
            let (token, span) = (self.kind(), self.span());
            let level = self.precedence();
            let kind = if level < loosest {
                break;
            } else if level > AND {
                self.advance();
                let right = self.binary(level + 1)?;
                if token == Kind::Name {
                    self.type_test(left, right)
                } else {
                    ExprKind::Binary(operator(token), left, right)
                }
            } else {
                let first = self.operands.len();
                self.operands.push(left);
                while self.precedence() == level {
                    self.advance();
                    let operand = self.binary(level + 1)?;
                    self.operands.push(operand);
                }
                let operands = self.commit_operands(first);
                match level {
                    COALESCE => ExprKind::Coalesce(operands),
                    OR => ExprKind::Or(operands),
                    _ => ExprKind::And(operands),
                }
            };
            left = self.add_expr(kind, span);
        }
        self.nesting -= limits::OPERAND_NESTING;
        Ok(left)
    }

    #[inline(never)]
    fn type_test(&mut self, value: ExprId, tested: ExprId) -> ExprKind {
        if let ExprKind::Name(name) = self.ast[tested].kind {
            self.ast[name].role = Role::Type;
        }
        ExprKind::Is(value, tested)
    }

    /// The prefix operator that the current token is, other than `++` and `--`.
    #[inline]
    pub(super) fn prefix(&mut self) -> Option<Prefix> {
        match self.kind() {
            Kind::Minus => Some(Prefix::Negate),
            Kind::Bang => Some(Prefix::Not),
            Kind::Tilde => Some(Prefix::BitNot),
            _ if !self.at_contextual() => None,
            _ => match self.lexer.token.symbol() {
                Symbol::REF => Some(Prefix::Ref),
                Symbol::VAL => Some(Prefix::Val),
                Symbol::CLONE => Some(Prefix::Clone),
                Symbol::TYPEOF => Some(Prefix::TypeOf),
                _ => None,
            },
        }
    }

    #[inline(never)]
    pub(super) fn unary(&mut self) -> Parsed<ExprId> {
        let primary = match self.kind() {
            Kind::Name if !self.at_contextual() => self.name(),
            Kind::Name | Kind::Minus | Kind::Bang | Kind::Tilde | Kind::PlusPlus | Kind::MinusMinus => {
                return self.prefixed();
            }
            Kind::Number | Kind::String | Kind::True | Kind::False | Kind::Null => Ok(self.literal()),
            Kind::LeftParen if self.at_arrow() => self.arrow(),
            Kind::LeftParen => self.group(),
            Kind::LeftBracket => self.list(),
            Kind::LeftBrace => self.map(),
            Kind::Func => self.func_expression(),
            Kind::Backtick => self.template(),
            Kind::PrivateName => self.loaded_import(),
            _ => Err(self.expected("an expression")),
        }?;
        if self.kind().is_postfix() { self.postfix(primary) } else { Ok(primary) }
    }

    #[inline(never)]
    fn prefixed(&mut self) -> Parsed<ExprId> {
        let (token, prefix) = (self.kind(), self.prefix());
        if token == Kind::Name && prefix.is_none() {
            return Err(self.fail("'slot' can only start an assignment or qualify a parameter"));
        }
        let span = self.advance();
        self.descend(limits::OPERAND_NESTING)?;
        let operand = self.unary()?;
        self.nesting -= limits::OPERAND_NESTING;
        Ok(match prefix {
            Some(prefix) => self.add_prefix(prefix, operand, span),
            None => self.add_step(token, operand, false, span),
        })
    }

    #[inline(never)]
    pub(super) fn add_prefix(&mut self, prefix: Prefix, operand: ExprId, span: Span) -> ExprId {
        if prefix == Prefix::Ref {
            self.ast.uses_references = true;
            if !self.ast[operand].kind.is_place() {
                self.report(span, "'ref' needs a variable, an element or a field");
            }
        }
        self.add_expr(ExprKind::Prefix(prefix, operand), span)
    }

    #[inline(never)]
    fn add_step(&mut self, token: Kind, target: ExprId, postfix: bool, span: Span) -> ExprId {
        let fault = if token == Kind::PlusPlus { "invalid increment target" } else { "invalid decrement target" };
        self.make_target(target, span, fault);
        self.add_expr(ExprKind::Step { operator: operator(token), target, postfix }, span)
    }

    #[inline(never)]
    pub(super) fn literal(&mut self) -> ExprId {
        let kind = match self.kind() {
            Kind::Number => ExprKind::Number(self.lexer.token.number()),
            Kind::Null => ExprKind::Null,
            Kind::String => ExprKind::String(self.noted_symbol()),
            kind => ExprKind::Bool(kind == Kind::True),
        };
        let span = self.advance();
        self.add_expr(kind, span)
    }

    /// The symbol of the current word or string, which is used as a name, field or key.
    #[inline]
    pub(super) fn noted_symbol(&mut self) -> Symbol {
        let (symbol, func) = (self.lexer.token.symbol(), self.func);
        if symbol == Symbol::PUSH_PROMPT {
            self.ast[func].pushes_prompt = true;
        }
        symbol
    }

    #[inline]
    pub(super) fn add_name(&mut self, symbol: Symbol, role: Role, span: Span) -> ExprId {
        let name = NameId(self.ast.names.len() as u32);
        self.ast.names.push(Name { symbol, role, expr: self.next_expr() });
        self.add_expr(ExprKind::Name(name), span)
    }

    #[inline(never)]
    fn name(&mut self) -> Parsed<ExprId> {
        let (symbol, span) = (self.noted_symbol(), self.advance());
        if matches!(symbol, Symbol::THIS | Symbol::SUPER) && self.enclosure != Enclosure::None {
            return self.receiver(symbol, span);
        }
        if self.at(Kind::LeftBrace) && matches!(self.next_kind(), Kind::RightBrace | Kind::Dot | Kind::Ellipsis) {
            return self.struct_literal(symbol, span);
        }
        Ok(self.add_name(symbol, Role::Value, span))
    }

    #[inline(never)]
    fn group(&mut self) -> Parsed<ExprId> {
        let span = self.advance();
        let inner = self.expression()?;
        self.expect(Kind::RightParen, "')'")?;
        let kind = self.ast[inner].kind;
        let matters = kind.is_place() || matches!(kind, ExprKind::String(_) | ExprKind::Prefix(Prefix::Ref, _));
        Ok(if matters { self.add_expr(ExprKind::Group(inner), span) } else { inner })
    }

    #[inline(never)]
    pub(super) fn postfix(&mut self, mut value: ExprId) -> Parsed<ExprId> {
        loop {
            value = match self.kind() {
                Kind::Dot => self.field(value)?,
                Kind::QuestionDot => self.optional_chain(value)?,
                _ if self.lexer.token.starts_line => return Ok(value),
                Kind::LeftParen => self.call(value)?,
                Kind::LeftBracket => self.element(value)?,
                token @ (Kind::PlusPlus | Kind::MinusMinus) => {
                    let span = self.advance();
                    // Never valid, and not kept as a chain that later passes would have to recurse on.
                    let repeated = matches!(self.ast[value].kind, ExprKind::Step { .. });
                    let step = self.add_step(token, value, true, span);
                    if repeated { value } else { step }
                }
                _ => return Ok(value),
            };
        }
    }

    /// Reads a postfix chain from its first `?.` on.
    #[inline(never)]
    fn optional_chain(&mut self, mut value: ExprId) -> Parsed<ExprId> {
        let span = self.span();
        self.descend(limits::OPERAND_NESTING)?;
        loop {
            value = match self.kind() {
                Kind::Dot => self.field(value)?,
                Kind::QuestionDot => {
                    let span = self.advance();
                    let tested = self.add_expr(ExprKind::Optional(value), span);
                    match self.kind() {
                        Kind::LeftParen => self.call(tested)?,
                        Kind::LeftBracket => self.element(tested)?,
                        _ => self.field_name(tested)?,
                    }
                }
                _ if self.lexer.token.starts_line => break,
                Kind::LeftParen => self.call(value)?,
                Kind::LeftBracket => self.element(value)?,
                _ => break,
            };
        }
        self.nesting -= limits::OPERAND_NESTING;
        Ok(self.add_expr(ExprKind::OptionalChain(value), span))
    }

    #[inline(always)]
    fn element(&mut self, container: ExprId) -> Parsed<ExprId> {
        self.mark(Mark::Postfix);
        let span = self.advance();
        let key = self.expression()?;
        self.expect(Kind::RightBracket, "']'")?;
        Ok(self.add_expr(ExprKind::Index(container, key), span))
    }

    #[inline(never)]
    fn field(&mut self, container: ExprId) -> Parsed<ExprId> {
        self.advance();
        self.field_name(container)
    }

    #[inline(always)]
    fn field_name(&mut self, container: ExprId) -> Parsed<ExprId> {
        if !self.kind().is_word() {
            return Err(self.expected("the name of a field after '.'"));
        }
        if let ExprKind::Name(name) = self.ast[container].kind {
            self.ast[name].role = Role::Container;
        }
        let (field, span) = (self.noted_symbol(), self.advance());
        Ok(self.add_expr(ExprKind::Field(container, field), span))
    }

    /// Reads from an opening bracket to `close`; `item` leaves what it reads in `operands`.
    #[inline(always)]
    fn separated(
        &mut self,
        close: Kind,
        wanted: &'static str,
        mut item: impl FnMut(&mut Self) -> Parsed<()>,
    ) -> Parsed<List<ExprId>> {
        let first = self.operands.len();
        self.advance();
        while !self.accept(close) {
            if self.at(Kind::Ellipsis) {
                self.spread()?;
            } else {
                item(self)?;
            }
            if !self.at(close) {
                self.expect(Kind::Comma, wanted)?;
            }
        }
        Ok(self.commit_operands(first))
    }

    #[inline(always)]
    fn operand(&mut self) -> Parsed<()> {
        let value = self.expression()?;
        self.operands.push(value);
        Ok(())
    }

    #[inline(never)]
    fn spread(&mut self) -> Parsed<()> {
        let span = self.advance();
        let value = self.expression()?;
        let spread = self.add_expr(ExprKind::Spread(value), span);
        self.operands.push(spread);
        Ok(())
    }

    #[inline(always)]
    fn call(&mut self, callee: ExprId) -> Parsed<ExprId> {
        let parenthesis = self.span();
        self.mark(Mark::Postfix);
        let arguments = self.separated(Kind::RightParen, "',' or ')' after the argument", |parser| {
            if parser.at_contextual() {
                parser.check_argument(callee);
            }
            parser.operand()
        })?;
        Ok(self.add_call(callee, arguments, parenthesis))
    }

    /// `typeof(ref x)` and its like may be operators, which only name resolution can tell.
    #[cold]
    #[inline(never)]
    fn check_argument(&mut self, callee: ExprId) {
        if !self.ast.may_be_operator(callee) && matches!(self.lexer.token.symbol(), Symbol::REF | Symbol::VAL) {
            self.report(self.span(), QUALIFIED_ARGUMENT);
        }
    }

    #[inline(never)]
    fn add_call(&mut self, callee: ExprId, arguments: List<ExprId>, parenthesis: Span) -> ExprId {
        let Expr { kind, span } = self.ast[callee];
        let span = if let ExprKind::Name(_) | ExprKind::Field(..) | ExprKind::Super { .. } = kind {
            span
        } else {
            parenthesis
        };
        if let Some(&surplus) = self.ast[arguments].get(limits::ARGUMENTS) {
            let message = format!("a call has at most {} arguments; spread a list to pass more", limits::ARGUMENTS);
            self.report(self.ast[surplus].span, &message);
            return self.add_expr(ExprKind::Null, span);
        }
        let call = self.add_expr(ExprKind::Call(callee, arguments), span);
        if let ExprKind::Name(name) = kind {
            let written = &self.ast[arguments];
            let spread = written.iter().any(|&argument| matches!(self.ast[argument].kind, ExprKind::Spread(_)));
            self.ast[name].role = Role::Callee((!spread).then_some(written.len() as u8));
            match self.ast[name].symbol {
                Symbol::IMPORT => self.note_import(ImportKind::Import, call, arguments),
                Symbol::LOAD => self.note_import(ImportKind::Load, call, arguments),
                _ => {}
            }
        }
        call
    }

    #[inline(never)]
    fn list(&mut self) -> Parsed<ExprId> {
        let span = self.span();
        let items = self.separated(Kind::RightBracket, "',' or ']' after the element", Self::operand)?;
        Ok(self.add_expr(ExprKind::List(items), span))
    }

    #[inline(never)]
    fn map(&mut self) -> Parsed<ExprId> {
        let span = self.span();
        let entries = self.separated(Kind::RightBrace, "',' or '}' after the entry", |parser| {
            if parser.map_key()? { parser.operand() } else { Ok(()) }
        })?;
        Ok(self.add_expr(ExprKind::Map(entries), span))
    }

    /// Tells whether a value follows. It does not after a lone name, which is the value too.
    #[inline(never)]
    fn map_key(&mut self) -> Parsed<bool> {
        let (token, symbol) = (self.kind(), self.lexer.token.symbol());
        let key = match token {
            Kind::String | Kind::Number => self.literal(),
            Kind::LeftParen => self.group()?,
            _ if token.is_word() => {
                let span = self.advance();
                self.add_expr(ExprKind::String(symbol), span)
            }
            _ => return Err(self.expected("a key or '}'")),
        };
        self.operands.push(key);
        if token == Kind::Name && matches!(self.kind(), Kind::Comma | Kind::RightBrace) {
            let value = self.plain_name(symbol, self.previous)?;
            self.operands.push(value);
            return Ok(false);
        }
        self.expect(Kind::Colon, "':' after the key")?;
        Ok(true)
    }

    #[inline(never)]
    fn struct_literal(&mut self, symbol: Symbol, span: Span) -> Parsed<ExprId> {
        let name = NameId(self.ast.names.len() as u32);
        self.add_name(symbol, Role::Struct, span);
        self.mark(Mark::Postfix);
        let entries = self.separated(Kind::RightBrace, "',' or '}' after the field", |parser| {
            parser.struct_key()?;
            parser.operand()
        })?;
        Ok(self.add_expr(ExprKind::Struct(name, entries), span))
    }

    #[inline(never)]
    fn struct_key(&mut self) -> Parsed<()> {
        self.expect(Kind::Dot, "'.' and a field, '...' or '}'")?;
        let (field, span) = self.expect_name("the name of a field")?;
        let key = self.add_expr(ExprKind::String(field), span);
        self.operands.push(key);
        self.expect(Kind::Equal, "'=' after the field")
    }
}
