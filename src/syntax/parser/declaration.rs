//! Variables, functions, types and imports.

use std::collections::HashSet;

use super::*;
use crate::support::private_names::Private;

impl Parser<'_> {
    /// Reads a declaration that starts with `var` or `const`.
    #[inline(never)]
    pub(super) fn variables(&mut self) -> Parsed<()> {
        let is_const = !self.at(Kind::Var);
        self.advance();
        loop {
            if matches!(self.kind(), Kind::LeftBracket | Kind::LeftBrace) {
                self.unpacking(is_const)?;
            } else {
                self.variable(is_const)?;
            }
            if !self.accept(Kind::Comma) {
                return self.end_of_statement();
            }
        }
    }

    #[inline(always)]
    fn variable(&mut self, is_const: bool) -> Parsed<()> {
        let name = self.variable_name()?;
        let decl = self.declare(self.scope, name, DeclKind::Variable { value: None, ready: self.next_expr() });
        self.annotation(Kind::Colon)?;
        let mut value = None;
        if self.accept(Kind::Equal) {
            let start = self.lexer.token.start;
            value = Some(self.initialiser()?);
            self.note_initialiser(decl, start);
        }
        self.ast[decl].kind = DeclKind::Variable { value, ready: self.next_expr() };
        if is_const {
            self.make_constant(decl, value);
        }
        self.add_stmt(StmtKind::Var(decl), name.1);
        Ok(())
    }

    /// Records that the text from `start` to the last token gives `decl` its value.
    #[inline]
    pub(super) fn note_initialiser(&mut self, decl: DeclId, start: u32) {
        if self.scope == self.file_scope {
            self.ast.initialisers.push((decl, Span { start, end: self.previous.end }));
        }
    }

    #[inline(never)]
    fn make_constant(&mut self, decl: DeclId, value: Option<ExprId>) {
        self.ast[decl].is_const = true;
        let fault = match value {
            // The fault is then that of the next token.
            None if !self.at_end_of_statement() && !self.at(Kind::Comma) => return,
            None => "needs a value: write '=' and an expression",
            Some(value) if self.is_reference(value) => "cannot be a 'ref': it takes a value",
            Some(_) => return,
        };
        let Decl { name, span, .. } = self.ast[decl];
        self.report(span, &format!("the constant '{}' {fault}", self.lexer.symbols.text(name)));
    }

    pub(super) fn is_reference(&self, value: ExprId) -> bool {
        matches!(self.ast[value].kind, ExprKind::Prefix(Prefix::Ref, _))
    }

    #[inline]
    fn variable_name(&mut self) -> Parsed<(Symbol, Span)> {
        if self.at(Kind::PrivateName) && self.scope == ScopeId::GLOBAL {
            return Ok((self.lexer.token.symbol(), self.advance()));
        }
        self.expect_name("the name of a variable")
    }

    /// Here `ref`, `val` and `clone` cover the whole expression.
    #[inline]
    pub(super) fn initialiser(&mut self) -> Parsed<ExprId> {
        let Some(prefix @ (Prefix::Ref | Prefix::Val | Prefix::Clone)) = self.prefix() else {
            return self.expression();
        };
        let span = self.advance();
        let operand = self.expression()?;
        Ok(self.add_prefix(prefix, operand, span))
    }

    /// Skips a type, if `introducer` announces one.
    #[inline]
    pub(super) fn annotation(&mut self, introducer: Kind) -> Parsed<()> {
        if self.at(introducer) { self.marked_type() } else { Ok(()) }
    }

    #[inline(never)]
    fn marked_type(&mut self) -> Parsed<()> {
        let (name_end, is_result) = (self.previous.end, self.at(Kind::ThinArrow));
        self.advance();
        let start = self.lexer.token.start;
        self.skip_type()?;
        let (func, end) = (self.func, self.previous.end);
        self.mark_at(
            start,
            if is_result { Mark::ResultType { func, end } } else { Mark::Annotation { name_end, end } },
        );
        Ok(())
    }

    #[inline(never)]
    fn skip_type(&mut self) -> Parsed<()> {
        let (mut open, imports) = (0usize, self.ast.imports.len());
        while self.accept(Kind::LeftBracket) {
            open += 1;
        }
        if open > 0 && self.accept(Kind::RightBracket) {
            open -= 1;
        } else {
            self.expect_name("a type")?;
        }
        for _ in 0..open {
            if self.accept(Kind::Semicolon) {
                self.descend(limits::OPERAND_NESTING)?;
                self.expression()?;
                self.nesting -= limits::OPERAND_NESTING;
            }
            self.expect(Kind::RightBracket, "']' in the type")?;
            while self.at(Kind::LeftBracket) && self.next_kind() == Kind::RightBracket {
                self.advance();
                self.advance();
            }
        }
        self.ast.imports.truncate(imports);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn func_declaration(&mut self) -> Parsed<()> {
        self.advance();
        if self.at(Kind::PrivateName) && self.scope == ScopeId::GLOBAL {
            return self.module();
        }
        let name = self.expect_name("the name of the function (a function without one needs parentheses here)")?;
        let decl = self.declare(self.scope, name, DeclKind::Func(FuncId(self.ast.funcs.len() as u32)));
        self.function(FuncKind::Declared(decl), name.1, Self::params_and_block).map(drop)
    }

    /// Runs `read` inside a new function and its scope.
    #[inline(always)]
    pub(super) fn function(
        &mut self,
        kind: FuncKind,
        span: Span,
        read: impl FnOnce(&mut Self) -> Parsed<()>,
    ) -> Parsed<FuncId> {
        let (outer, tail_calls) = (self.func, self.tail_calls);
        let func = self.add_func(kind, span);
        self.func = func;
        let mark = self.open_scope();
        let result = read(self);
        self.close_scope(mark);
        self.ast[func].end = self.previous;
        (self.func, self.tail_calls) = (outer, tail_calls);
        result.map(|()| func)
    }

    #[inline(always)]
    pub(super) fn params_and_block(&mut self) -> Parsed<()> {
        self.mark(Mark::Postfix);
        self.parameters()?;
        self.annotation(Kind::ThinArrow)?;
        self.braced_items()
    }

    #[inline(never)]
    pub(super) fn func_expression(&mut self) -> Parsed<ExprId> {
        let span = self.advance();
        let func = self.function(FuncKind::Expression, span, Self::params_and_block)?;
        Ok(self.add_expr(ExprKind::Func(func), span))
    }

    /// Whether the current `(` starts parameters. With no comma operator, the first of them tells, unless it has a
    /// default.
    #[inline(never)]
    pub(super) fn at_arrow(&mut self) -> bool {
        let mut token = self.lexer.peek();
        match token.kind {
            Kind::RightParen | Kind::Ellipsis => return true,
            Kind::Name => {}
            _ => return false,
        }
        let qualified = token.symbol().is_contextual();
        token = self.lexer.after(token);
        if qualified && token.kind == Kind::Name {
            token = self.lexer.after(token);
        }
        match token.kind {
            Kind::Comma | Kind::Colon => true,
            Kind::Equal => self.arrow_follows_parentheses(),
            Kind::RightParen => self.lexer.after(token).kind == Kind::FatArrow,
            _ => false,
        }
    }

    #[inline(never)]
    pub(super) fn arrow(&mut self) -> Parsed<ExprId> {
        let span = self.span();
        let func = self.function(FuncKind::Expression, span, |parser| {
            parser.parameters()?;
            parser.expect(Kind::FatArrow, "'=>' after the parameters")?;
            if parser.at(Kind::LeftBrace) {
                return parser.braced_items();
            }
            let (span, value) = (parser.span(), parser.expression()?);
            parser.add_return(Some(value), span);
            Ok(())
        })?;
        Ok(self.add_expr(ExprKind::Func(func), span))
    }

    #[inline(never)]
    fn parameters(&mut self) -> Parsed<()> {
        let (func, mut count, first_default) = (self.func, 0, self.operands.len());
        self.ast[func].is_damaged = true;
        self.expect(Kind::LeftParen, "'(' before the parameters")?;
        while !self.accept(Kind::RightParen) {
            if self.ast[func].has_rest {
                return Err(self.fail("the rest parameter must be the last"));
            } else if count == limits::ARGUMENTS {
                return Err(self.fail(&format!("a function takes at most {} parameters", limits::ARGUMENTS)));
            }
            count += 1;
            let is_rest = self.accept(Kind::Ellipsis);
            let qualifier = if is_rest { Qualifier::None } else { self.qualifier() };
            let name = self.expect_name("the name of a parameter")?;
            self.declare(self.scope, name, DeclKind::Parameter(qualifier));
            if is_rest {
                self.ast[func].has_rest = true;
            } else {
                self.ast[func].arity += 1;
                self.annotation(Kind::Colon)?;
                if self.at(Kind::Equal) || self.operands.len() > first_default {
                    self.default_value(qualifier, name.1)?;
                } else {
                    self.ast[func].required += 1;
                }
            }
            if !self.at(Kind::RightParen) {
                self.expect(Kind::Comma, "',' or ')' after the parameter")?;
            }
        }
        if self.operands.len() > first_default {
            self.ast[func].defaults = self.commit_operands(first_default);
        }
        self.ast[func].is_damaged = false;
        Ok(())
    }

    /// Reads the default of the parameter at `span`, which must have one, and leaves it in `operands`.
    #[inline(never)]
    fn default_value(&mut self, qualifier: Qualifier, span: Span) -> Parsed<()> {
        if matches!(qualifier, Qualifier::Ref | Qualifier::Slot) {
            self.report(span, "a 'ref' or 'slot' parameter cannot have a default, or follow one that has");
        }
        let value = if self.accept(Kind::Equal) {
            self.descend(limits::STATEMENT_NESTING)?;
            let value = self.expression()?;
            self.nesting -= limits::STATEMENT_NESTING;
            value
        } else {
            self.report(span, "this parameter needs a default, since the one before it has one");
            self.add_expr(ExprKind::Null, span)
        };
        self.operands.push(value);
        Ok(())
    }

    fn qualifier(&mut self) -> Qualifier {
        if !self.at_contextual() {
            return Qualifier::None;
        }
        let qualifier = match self.lexer.token.symbol() {
            Symbol::REF => Qualifier::Ref,
            Symbol::SLOT => Qualifier::Slot,
            Symbol::VAL => Qualifier::Val,
            Symbol::CLONE => Qualifier::Clone,
            _ => Qualifier::TypeOf,
        };
        self.ast.uses_references |= matches!(qualifier, Qualifier::Ref | Qualifier::Slot);
        self.advance();
        qualifier
    }

    #[inline(never)]
    pub(super) fn type_declaration(&mut self) -> Parsed<()> {
        let is_enum = self.at(Kind::Enum);
        self.advance();
        let name = self.expect_name(if is_enum { "the name of the enum" } else { "the name of the struct" })?;
        self.expect(Kind::LeftBrace, "'{'")?;
        let (mut members, mut seen) = (Vec::new(), HashSet::new());
        while !self.accept(Kind::RightBrace) {
            let (member, span) = self.expect_name(if is_enum { "a variant or '}'" } else { "a field or '}'" })?;
            if seen.insert(member) {
                members.push(member);
                self.mark_at(span.start, Mark::TypeMember(TypeDeclId(self.ast.types.len() as u32)));
            } else {
                let noun = if is_enum { "variant" } else { "field" };
                self.report(span, &format!("duplicate {noun} '{}'", self.lexer.symbols.text(member)));
            }
            let separated = self.at(Kind::RightBrace)
                || self.accept(Kind::Comma)
                || !is_enum && (self.accept(Kind::Semicolon) || self.lexer.token.starts_line);
            if !separated {
                return Err(self.expected(if is_enum { "',' or '}'" } else { "';', ',', '}' or a line break" }));
            }
        }
        let decl = self.declare(self.scope, name, DeclKind::Type(TypeDeclId(self.ast.types.len() as u32)));
        let members = List::commit(&mut self.ast.members, &mut members, 0);
        self.ast.types.push(TypeDecl { decl, is_enum, members });
        Ok(())
    }

    #[inline(never)]
    pub(super) fn at_import_from(&mut self) -> bool {
        let name = self.lexer.peek();
        name.kind == Kind::Name
            && (!name.starts_line && !self.is_type_test(name) || self.lexer.after(name).is_name(Symbol::FROM))
    }

    /// `import name from "path"` declares a function that returns the module's value.
    #[inline(never)]
    pub(super) fn import_from(&mut self) -> Parsed<()> {
        self.advance();
        let name = self.expect_name("a name")?;
        if !self.lexer.token.is_name(Symbol::FROM) {
            return Err(self.expected("'from'"));
        }
        self.advance();
        if !matches!(self.kind(), Kind::String | Kind::PrivateName) {
            return Err(self.expected("the module's path as a string literal"));
        }
        let decl = self.declare(self.file_scope, name, DeclKind::Func(FuncId(self.ast.funcs.len() as u32)));
        self.function(FuncKind::Import(decl), name.1, |parser| {
            let (path, span) = (parser.lexer.token.symbol(), parser.span());
            let value = if parser.accept(Kind::String) {
                let expr = parser.add_expr(ExprKind::NativeModule(path), span);
                parser.ast.imports.push(ImportSite { kind: ImportKind::From, expr, span, path: Some((path, span)) });
                expr
            } else {
                parser.loaded_import()?
            };
            parser.add_return(Some(value), span);
            Ok(())
        })?;
        self.end_of_statement()
    }

    /// Notes a call of `import` or `load` that has just been read.
    #[cold]
    pub(super) fn note_import(&mut self, kind: ImportKind, expr: ExprId, arguments: List<ExprId>) {
        let word = self.ast[expr].span;
        let path = match self.ast[arguments] {
            [only] => match self.ast[only] {
                Expr { kind: ExprKind::String(path), span } => Some((path, span)),
                _ => None,
            },
            _ => None,
        };
        if path.is_some() || kind == ImportKind::Import {
            self.ast.imports.push(ImportSite { kind, expr, span: Span { end: self.previous.end, ..word }, path });
        }
    }

    fn private_name(&mut self) -> Parsed<Private> {
        Private::parse(&self.lexer.text[self.span().range()]).ok_or_else(|| self.fail("unknown directive"))
    }

    /// The body of a module, as the loader wraps it. It becomes a global variable that holds a function.
    #[cold]
    #[inline(never)]
    fn module(&mut self) -> Parsed<()> {
        let Private::Body(path) = self.private_name()? else { return Err(self.expected("the name of the function")) };
        let (kind, name) = (FuncKind::Module(self.lexer.symbols.intern(&path)), self.variable_name()?);
        let func = self.function(kind, name.1, |parser| {
            (parser.file_scope, parser.file) = (parser.scope, name.1.end);
            parser.params_and_block()
        });
        (self.file_scope, self.file) = (ScopeId::GLOBAL, 0);
        let value = Some(self.add_expr(ExprKind::Func(func?), name.1));
        let decl = self.declare(self.scope, name, DeclKind::Variable { value, ready: self.next_expr() });
        self.add_stmt(StmtKind::Var(decl), name.1);
        Ok(())
    }

    /// What the loader has put in place of an import.
    #[cold]
    #[inline(never)]
    pub(super) fn loaded_import(&mut self) -> Parsed<ExprId> {
        let (private, symbol, span) = (self.private_name()?, self.lexer.token.symbol(), self.advance());
        let kind = match private {
            Private::Value(_) => ExprKind::Group(self.add_name(symbol, Role::Value, span)),
            Private::Body(_) => {
                self.expect(Kind::LeftParen, "'('")?;
                self.expect(Kind::RightParen, "')'")?;
                ExprKind::Call(self.add_name(symbol, Role::Callee(Some(0)), span), List::EMPTY)
            }
            Private::Native => {
                self.expect(Kind::LeftParen, "'('")?;
                let name = self.lexer.token.symbol();
                self.expect(Kind::String, "the name of a native module")?;
                self.expect(Kind::RightParen, "')'")?;
                ExprKind::NativeModule(name)
            }
        };
        Ok(self.add_expr(kind, span))
    }
}
