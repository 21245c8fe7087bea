//! Blocks and statements. Each function leaves what it has read in `Parser::stmts`.

use super::*;

const BARE_DECLARATION: &str = "a declaration cannot be the body of an if, a loop or a case: put braces around it";

impl Parser<'_> {
    /// Reads up to a `}` or the end of the text.
    pub(super) fn items(&mut self) {
        while !matches!(self.kind(), Kind::RightBrace | Kind::End) {
            self.recovering(Self::item);
        }
    }

    #[inline(always)]
    pub(super) fn recovering(&mut self, read: impl FnOnce(&mut Self) -> Parsed<()>) {
        let (start, nesting, operands) = (self.lexer.token.start, self.nesting, self.operands.len());
        self.mark(Mark::Item);
        if read(self).is_err() {
            self.nesting = nesting;
            self.operands.truncate(operands);
            self.recover(start);
            self.mark_at(start, Mark::Skipped { end: if self.gave_up { u32::MAX } else { self.previous.end } });
        }
    }

    #[inline(always)]
    fn item(&mut self) -> Parsed<()> {
        match self.kind() {
            Kind::Var => self.variables(),
            Kind::Name if self.at_const_or_class() => {
                if self.lexer.token.symbol() == Symbol::CONST {
                    self.variables()
                } else {
                    self.class_declaration()
                }
            }
            Kind::Func => self.func_declaration(),
            Kind::Struct | Kind::Enum => self.type_declaration(),
            _ if self.accept(Kind::Semicolon) => Ok(()),
            _ if self.label() => {
                self.ast.scopes[self.scope.index()].has_labels = true;
                Ok(())
            }
            _ => self.statement(),
        }
    }

    /// Reads a label, if one is next.
    #[inline(never)]
    fn label(&mut self) -> bool {
        let token = self.lexer.token;
        // The bytes after the name settle most cases without reading a token.
        let may_be_label = token.kind == Kind::Name
            && matches!(self.lexer.text[token.end as usize..].trim_ascii_start(), [b':' | b'/', ..]);
        let found = may_be_label && self.next_kind() == Kind::Colon;
        if found {
            self.add_stmt(StmtKind::Label(token.symbol()), token.span());
            self.advance();
            self.advance();
        }
        found
    }

    /// Reads the braces and items of the scope that is open.
    #[inline]
    pub(super) fn braced_items(&mut self) -> Parsed<()> {
        self.expect(Kind::LeftBrace, "'{'")?;
        self.descend(limits::STATEMENT_NESTING)?;
        self.items();
        self.nesting -= limits::STATEMENT_NESTING;
        self.expect(Kind::RightBrace, "'}'")
    }

    /// Leaves one statement at most.
    fn statement(&mut self) -> Parsed<()> {
        match self.kind() {
            Kind::LeftBrace => self.block(),
            Kind::If => self.if_statement(),
            Kind::While => self.while_loop(),
            Kind::Do => self.do_loop(),
            Kind::For => self.for_loop(),
            Kind::Switch => self.switch(),
            Kind::Return => self.return_statement(),
            Kind::Break | Kind::Continue | Kind::Goto => self.jump(),
            Kind::At => self.directive(),
            Kind::Var | Kind::Func | Kind::Struct | Kind::Enum => Err(self.fail(BARE_DECLARATION)),
            Kind::Name if self.at_const_or_class() => Err(self.fail(BARE_DECLARATION)),
            Kind::Name if self.lexer.token.symbol() == Symbol::TRY && self.at_try() => self.try_statement(),
            Kind::Name if self.lexer.token.symbol() == Symbol::IMPORT && self.at_import_from() => self.import_from(),
            _ => self.expression_statement(),
        }
    }

    pub(super) fn at_end_of_statement(&self) -> bool {
        self.at(Kind::Semicolon) || self.lexer.token.starts_line || self.kind().ends_statement()
    }

    #[inline]
    pub(super) fn end_of_statement(&mut self) -> Parsed<()> {
        if self.accept(Kind::Semicolon) || self.lexer.token.starts_line || self.kind().ends_statement() {
            Ok(())
        } else {
            Err(self.expected("';' or a line break after the statement"))
        }
    }

    #[inline(never)]
    fn expression_statement(&mut self) -> Parsed<()> {
        let span = self.span();
        let value = self.expression()?;
        self.add_stmt(StmtKind::Expr(value, self.tail_calls), span);
        self.end_of_statement()
    }

    #[inline(never)]
    fn block(&mut self) -> Parsed<()> {
        let (span, mark) = (self.span(), self.open_scope());
        let result = self.braced_items();
        let scope = self.close_scope(mark);
        self.add_stmt(StmtKind::Block(scope), span);
        result
    }

    /// Reads the statement that another controls, and moves it into the tree.
    fn body(&mut self, owner: Span) -> Parsed<StmtId> {
        self.controlled_statement(owner)?;
        Ok(self.commit_last_stmt())
    }

    /// Leaves exactly one statement.
    #[inline(always)]
    fn controlled_statement(&mut self, owner: Span) -> Parsed<()> {
        self.mark(Mark::Body { owner: owner.start });
        let first = self.stmts.len();
        let cost = if self.at(Kind::LeftBrace) { limits::OPERAND_NESTING } else { limits::STATEMENT_NESTING };
        self.descend(cost)?;
        self.statement()?;
        self.nesting -= cost;
        if self.stmts.len() == first {
            self.add_stmt(StmtKind::Empty, self.previous);
        }
        Ok(())
    }

    fn commit_last_stmt(&mut self) -> StmtId {
        self.ast.stmts.extend(self.stmts.pop());
        StmtId(self.ast.stmts.len() as u32 - 1)
    }

    fn parenthesized(&mut self) -> Parsed<ExprId> {
        self.expect(Kind::LeftParen, "'('")?;
        let value = self.expression()?;
        self.expect(Kind::RightParen, "')'")?;
        Ok(value)
    }

    #[inline(never)]
    fn if_statement(&mut self) -> Parsed<()> {
        let first = self.stmts.len();
        let mut otherwise = None;
        loop {
            let span = self.advance();
            let condition = self.parenthesized()?;
            let then = self.body(span)?;
            self.add_stmt(StmtKind::If { condition, then, otherwise: None }, span);
            if !self.accept(Kind::Else) {
                break;
            }
            self.mark_at(self.previous.start, Mark::Sequel { owner: span.start });
            if !self.at(Kind::If) {
                otherwise = Some(self.body(self.previous)?);
                break;
            }
        }
        self.link_arms(first, otherwise);
        Ok(())
    }

    /// Makes each `if` from `first` on the `else` of the one before.
    #[inline(never)]
    fn link_arms(&mut self, first: usize, mut rest: Option<StmtId>) {
        for index in (first..self.stmts.len()).rev() {
            self.stmts[index].end = self.next_expr();
            if let StmtKind::If { otherwise, .. } = &mut self.stmts[index].kind {
                *otherwise = rest;
            }
            if index > first {
                rest = Some(self.commit_last_stmt());
            }
        }
    }

    fn entry_by_condition(&self, start: ExprId) -> LoopEntry {
        LoopEntry::Condition(u8::try_from(self.next_expr().0 - start.0).unwrap_or(u8::MAX))
    }

    #[inline(never)]
    fn while_loop(&mut self) -> Parsed<()> {
        let (span, start) = (self.advance(), self.next_expr());
        let condition = Some(self.parenthesized()?);
        let entry = self.entry_by_condition(start);
        let body = self.body(span)?;
        self.add_stmt(StmtKind::Loop { condition, step: None, body, entry }, span);
        Ok(())
    }

    #[inline(never)]
    fn do_loop(&mut self) -> Parsed<()> {
        let span = self.advance();
        let body = self.body(span)?;
        self.mark(Mark::Sequel { owner: span.start });
        self.expect(Kind::While, "'while' after the body of 'do'")?;
        let condition = Some(self.parenthesized()?);
        self.accept(Kind::Semicolon);
        self.add_stmt(StmtKind::Loop { condition, step: None, body, entry: LoopEntry::Body }, span);
        Ok(())
    }

    #[inline(never)]
    fn for_loop(&mut self) -> Parsed<()> {
        let span = self.advance();
        self.expect(Kind::LeftParen, "'(' after 'for'")?;
        if self.at_loop_names() {
            return self.for_in(span);
        }
        let mark = self.open_scope();
        let result = self.for_header().and_then(|(condition, step, entry)| {
            let body = self.body(span)?;
            self.add_stmt(StmtKind::Loop { condition, step, body, entry }, span);
            Ok(())
        });
        let scope = self.close_scope(mark);
        self.add_stmt(StmtKind::Block(scope), span);
        result
    }

    #[inline(never)]
    fn for_header(&mut self) -> Parsed<(Option<ExprId>, Option<ExprId>, LoopEntry)> {
        let span = self.span();
        if self.at(Kind::Var) || self.lexer.token.is_name(Symbol::CONST) && self.at_const_or_class() {
            self.variables()?;
        } else if let Some(value) = self.clause(Kind::Semicolon, "';'")? {
            self.add_stmt(StmtKind::Expr(value, self.tail_calls), span);
        }
        let start = self.next_expr();
        let condition = self.clause(Kind::Semicolon, "';' after the condition")?;
        let entry = self.entry_by_condition(start);
        Ok((condition, self.clause(Kind::RightParen, "')'")?, entry))
    }

    #[inline(never)]
    fn for_in(&mut self, span: Span) -> Parsed<()> {
        let first_decl = self.ast.decls.len();
        let (first, second) = self.loop_names()?;
        let names = first_decl..self.ast.decls.len();
        let subject = self.expression()?;
        self.expect(Kind::RightParen, "')'")?;
        let mark = self.open_scope();
        self.bring_in(names);
        let result = self.controlled_statement(span);
        let scope = self.close_scope(mark);
        self.add_stmt(StmtKind::ForIn { subject, scope, first, second }, span);
        result
    }

    /// Reads from `var` or `const` to `in`.
    #[inline(never)]
    fn loop_names(&mut self) -> Parsed<(PatternId, Option<PatternId>)> {
        let is_const = self.lexer.token.is_name(Symbol::CONST);
        if !is_const && !self.at(Kind::Var) {
            return Err(self.fail("a loop declares its own variable: write 'for (var x in things)'"));
        }
        self.advance();
        let first = self.whole_pattern(is_const)?;
        let second = if self.accept(Kind::Comma) { Some(self.whole_pattern(is_const)?) } else { None };
        if second.is_some() && !matches!(self.ast[first].kind, PatternKind::Name(_)) {
            self.report(self.ast[first].span, "the first of a loop's two names cannot be a pattern");
        }
        if !self.lexer.token.is_name(Symbol::IN) {
            return Err(self.expected("'in' after the one or two names of the loop"));
        }
        self.mark(Mark::Infix);
        self.advance();
        Ok((first, second))
    }

    #[inline(never)]
    fn try_statement(&mut self) -> Parsed<()> {
        let (span, mark) = (self.advance(), self.open_scope());
        self.descend(limits::OPERAND_NESTING).and_then(|()| self.braced_items()).inspect_err(|_| {
            self.close_scope(mark);
        })?;
        let body = self.close_scope(mark);
        self.mark(Mark::Sequel { owner: span.start });
        let name = self.catch_name()?;
        let (mark, ready) = (self.open_scope(), self.next_expr());
        let error = name.map(|name| self.declare(self.scope, name, DeclKind::Variable { value: None, ready }));
        let result = self.block();
        self.nesting -= limits::OPERAND_NESTING;
        let handler = self.close_scope(mark);
        self.add_stmt(StmtKind::Try { body, handler, error }, span);
        result
    }

    #[inline(never)]
    fn catch_name(&mut self) -> Parsed<Option<(Symbol, Span)>> {
        if !self.lexer.token.is_name(Symbol::CATCH) {
            return Err(self.expected("'catch'"));
        }
        self.advance();
        if !self.accept(Kind::LeftParen) {
            return Ok(None);
        }
        let name = self.expect_name("a name for the error")?;
        self.expect(Kind::RightParen, "')' after the name of the error")?;
        Ok(Some(name))
    }

    fn clause(&mut self, end: Kind, wanted: &'static str) -> Parsed<Option<ExprId>> {
        let value = if self.at(end) { None } else { Some(self.expression()?) };
        self.expect(end, wanted)?;
        Ok(value)
    }

    #[inline(never)]
    fn switch(&mut self) -> Parsed<()> {
        let span = self.advance();
        let subject = self.parenthesized()?;
        self.expect(Kind::LeftBrace, "'{'")?;
        if !matches!(self.kind(), Kind::Case | Kind::Default | Kind::RightBrace) {
            return Err(self.expected("'case' or 'default'"));
        }
        self.descend(limits::STATEMENT_NESTING + limits::OPERAND_NESTING)?;
        let first = self.stmts.len();
        let mut has_default = false;
        while !matches!(self.kind(), Kind::RightBrace | Kind::End) {
            self.recovering(|parser| match parser.kind() {
                Kind::Case | Kind::Default => parser.case(&mut has_default),
                _ if parser.accept(Kind::Semicolon) || parser.label() => Ok(()),
                _ => parser.statement(),
            });
        }
        self.nesting -= limits::STATEMENT_NESTING + limits::OPERAND_NESTING;
        let body = List::commit(&mut self.ast.stmts, &mut self.stmts, first);
        self.add_stmt(StmtKind::Switch(subject, body), span);
        self.expect(Kind::RightBrace, "'}'")
    }

    #[inline(never)]
    fn case(&mut self, has_default: &mut bool) -> Parsed<()> {
        let (is_case, span) = (self.at(Kind::Case), self.advance());
        if is_case {
            let value = self.expression()?;
            self.add_stmt(StmtKind::Case(value), span);
        } else if std::mem::replace(has_default, true) {
            self.report(span, "this switch already has a default");
        } else {
            self.add_stmt(StmtKind::Default, span);
        }
        self.expect(Kind::Colon, "':'")
    }

    #[inline(never)]
    fn return_statement(&mut self) -> Parsed<()> {
        let span = self.advance();
        let bare = match self.kind() {
            _ if self.lexer.token.starts_line => true,
            Kind::Func | Kind::LeftBrace => false,
            kind => kind == Kind::Semicolon || kind.ends_statement(),
        };
        let value = if bare { None } else { Some(self.expression()?) };
        self.add_return(value, span);
        self.end_of_statement()
    }

    #[inline(never)]
    fn jump(&mut self) -> Parsed<()> {
        let kind = match (self.kind(), self.advance()) {
            (Kind::Break, _) => StmtKind::Break,
            (Kind::Continue, _) => StmtKind::Continue,
            _ => StmtKind::Goto(self.expect_name("a label after 'goto'")?.0),
        };
        self.add_stmt(kind, self.previous);
        self.end_of_statement()
    }

    #[inline(never)]
    fn directive(&mut self) -> Parsed<()> {
        self.advance();
        if &self.lexer.text[self.span().range()] != b"tco" {
            return Err(self.expected("'tco', the only directive, after '@'"));
        }
        self.advance();
        self.tail_calls = match &self.lexer.text[self.span().range()] {
            b"off" => TailCalls::Off,
            b"safe" => TailCalls::Safe,
            b"smart" | b"aggressive" => TailCalls::Aggressive,
            _ => return Err(self.expected("safe, smart, aggressive or off after the directive @tco")),
        };
        self.advance();
        Ok(())
    }
}
