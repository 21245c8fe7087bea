//! Recursive descent over tokens that are read as they are needed.
//!
//! It recurses only where syntax nests, within [`limits::NESTING`]; chains of operators, calls, `else if` and `?:`
//! are loops. Most decisions look at most four tokens ahead; those that need more are in [`lookahead`]. After a fault
//! it goes on at the next statement, and the tree stays whole enough for the compiler to look for further faults.

mod class;
mod declaration;
mod expression;
mod lookahead;
mod pattern;
mod statement;
mod template;

use self::class::Enclosure;
use self::lookahead::Scout;
use super::ast::*;
use super::lexer::{BYTES_PER_BYTE, Lexer, report_flaw, report_open_template};
use super::template::Holes;
use super::token::{Kind, Token};
use super::{Faults, Symbol, limits};
use crate::support::budget::Budget;

/// Bytes of text between one look at the budget and the next.
const AUDIT_INTERVAL: u32 = 512;

/// Parses text that needs no preprocessing. If `budget` is short afterwards, the result means nothing.
pub fn parse(text: &[u8], budget: &Budget) -> (Ast, Faults) {
    parse_file(text, budget, false)
}

/// As [`parse`], and fills [`Ast::marks`].
#[cfg(feature = "front-end")]
pub fn parse_with_marks(text: &[u8], budget: &Budget) -> (Ast, Faults) {
    parse_file(text, budget, true)
}

fn parse_file(text: &[u8], budget: &Budget, keeps_marks: bool) -> (Ast, Faults) {
    let taken = budget.taken();
    let first = parse_with(text, budget, Vec::new(), keeps_marks);
    if !first.has_contested_word || first.declared_words.is_empty() || budget.is_short() {
        return first.finish();
    }
    // A declaration of `try` or `const` changes how its whole file reads, also the part before it.
    let mut declared_words = first.into_declared_words();
    declared_words.sort_unstable_by_key(|&(file, word)| (file, word.index()));
    budget.rewind(taken);
    parse_with(text, budget, declared_words, keeps_marks).finish()
}

fn parse_with<'a>(
    text: &'a [u8],
    budget: &'a Budget,
    ordinary_words: Vec<(u32, Symbol)>,
    keeps_marks: bool,
) -> Parser<'a> {
    let text = if budget.take(text.len().saturating_mul(BYTES_PER_BYTE)) { text } else { &[] };
    let mut ast = Ast::default();
    // Typical densities, so that the tables seldom grow.
    let expected = text.len().min(1 << 20);
    if budget.take(expected * 6) {
        ast.exprs.reserve(expected / 7);
        ast.names.reserve(expected / 14);
        ast.stmts.reserve(expected / 28);
    }
    let mut parser = Parser {
        lexer: Lexer::new(text, std::mem::take(&mut ast.symbols)),
        ast,
        faults: Faults::default(),
        previous: Span::default(),
        scope: ScopeId::GLOBAL,
        file_scope: ScopeId::GLOBAL,
        func: FuncId::MAIN,
        tail_calls: TailCalls::Safe,
        nesting: 0,
        gave_up: false,
        operands: Vec::new(),
        stmts: Vec::new(),
        patterns: Vec::new(),
        members: Vec::new(),
        enclosure: Enclosure::None,
        open_template: None,
        scout: Scout::default(),
        file: 0,
        declared_words: Vec::new(),
        ordinary_words,
        has_contested_word: false,
        keeps_marks,
        budget,
        footprint: 0,
        next_audit: AUDIT_INTERVAL,
        uncounted_tokens: 0,
    };
    parser.program();
    parser.audit();
    parser
}

/// A fault has been reported, and the statement is given up.
struct Failed;

type Parsed<T> = Result<T, Failed>;

struct Parser<'a> {
    lexer: Lexer<'a>,
    ast: Ast,
    faults: Faults,
    /// The token before the current one.
    previous: Span,
    scope: ScopeId,
    /// The outermost scope of the entry file or module being read.
    file_scope: ScopeId,
    func: FuncId,
    tail_calls: TailCalls,
    nesting: u32,
    /// The rest of the text is not read, and nothing more is reported.
    gave_up: bool,
    /// The rows of lists that are not complete yet.
    operands: Vec<ExprId>,
    stmts: Vec<Stmt>,
    patterns: Vec<Pattern>,
    members: Vec<Member>,
    enclosure: Enclosure,
    /// The backtick of the innermost template that is being read.
    open_template: Option<u32>,
    scout: Scout<'a>,
    /// Tells the files of a unit apart: 0 for the entry file, else the end of the module's name.
    file: u32,
    /// Each declaration of `try` or `const` so far, with its file.
    declared_words: Vec<(u32, Symbol)>,
    /// Those of an earlier reading of the text, in order.
    ordinary_words: Vec<(u32, Symbol)>,
    /// Whether `try {` or `const [` has been read as a keyword.
    has_contested_word: bool,
    keeps_marks: bool,
    budget: &'a Budget,
    /// What has been taken from it for the tree.
    footprint: usize,
    next_audit: u32,
    /// Those read since the last audit.
    uncounted_tokens: usize,
}

impl Parser<'_> {
    fn finish(self) -> (Ast, Faults) {
        (Ast { symbols: self.lexer.symbols, ..self.ast }, self.faults)
    }

    fn into_declared_words(self) -> Vec<(u32, Symbol)> {
        self.declared_words
    }

    fn program(&mut self) {
        self.add_func(FuncKind::Main, self.span());
        self.open_scope();
        loop {
            self.items();
            if self.at(Kind::End) {
                break;
            }
            self.fail("this '}' closes nothing");
            self.advance();
        }
        self.close_scope(0);
        self.ast[FuncId::MAIN].end = self.previous;
    }

    #[inline(always)]
    fn kind(&self) -> Kind {
        self.lexer.token.kind
    }

    #[inline(always)]
    fn at(&self, kind: Kind) -> bool {
        self.kind() == kind
    }

    #[inline(always)]
    fn span(&self) -> Span {
        self.lexer.token.span()
    }

    /// Moves on, and gives the span of the token left.
    #[inline(always)]
    fn advance(&mut self) -> Span {
        self.previous = self.span();
        self.lexer.advance();
        self.uncounted_tokens += 1;
        if self.previous.end >= self.next_audit {
            self.audit();
        }
        self.previous
    }

    /// Takes from the budget for the tree so far. If that fails, the text ends just beyond where any decision has
    /// looked, so the parser stops as it would for a file that is cut short.
    #[cold]
    #[inline(never)]
    fn audit(&mut self) {
        let pending = self.stmts.len() + self.patterns.len() + self.members.len();
        let pending = pending.saturating_mul(Ast::STATEMENT_BYTES);
        self.budget.count_tokens(std::mem::take(&mut self.uncounted_tokens));
        let footprint = self.ast.footprint(self.lexer.symbols.count()).saturating_add(pending).max(self.footprint);
        self.next_audit = self.previous.end + AUDIT_INTERVAL;
        if !self.budget.take(footprint - std::mem::replace(&mut self.footprint, footprint)) {
            let last = (0..4).fold(self.lexer.token, |token, _| self.lexer.after(token));
            (self.lexer.text, self.next_audit) = (&self.lexer.text[..last.end as usize], u32::MAX);
        }
    }

    #[inline(always)]
    fn accept(&mut self, kind: Kind) -> bool {
        let found = self.at(kind);
        if found {
            self.advance();
        }
        found
    }

    #[inline(always)]
    fn expect(&mut self, kind: Kind, wanted: &'static str) -> Parsed<()> {
        if self.accept(kind) { Ok(()) } else { Err(self.expected(wanted)) }
    }

    #[inline]
    fn expect_name(&mut self, wanted: &'static str) -> Parsed<(Symbol, Span)> {
        let symbol = self.lexer.token.symbol();
        self.expect(Kind::Name, wanted)?;
        Ok((symbol, self.previous))
    }

    /// Whether the current token is `ref`, `val`, `clone`, `slot` or `typeof`, and a keyword here.
    #[inline(always)]
    fn at_contextual(&mut self) -> bool {
        self.at(Kind::Name) && self.lexer.token.symbol().is_contextual() && self.operand_follows()
    }

    #[inline(never)]
    fn operand_follows(&mut self) -> bool {
        let (word, next) = (self.lexer.token, self.lexer.peek());
        !next.starts_line
            && match next.kind {
                Kind::LeftBracket => next.start > word.end,
                Kind::Minus => word.symbol() == Symbol::TYPEOF,
                Kind::Name => !self.is_type_test(next),
                kind => kind.only_starts_operand(),
            }
    }

    /// Whether `token`, which follows a word, starts `is NAME` on the word's line. The word is then a name.
    fn is_type_test(&mut self, token: Token) -> bool {
        token.is_name(Symbol::IS)
            && matches!(self.lexer.after(token), Token { kind: Kind::Name, starts_line: false, .. })
    }

    #[inline(never)]
    fn next_kind(&mut self) -> Kind {
        self.lexer.peek().kind
    }

    #[cold]
    #[inline(never)]
    fn expected(&mut self, wanted: &str) -> Failed {
        let token = self.lexer.token;
        let found = match token.kind {
            Kind::End => "the end of the input".to_owned(),
            Kind::String => "a string".to_owned(),
            Kind::Backtick => "a template".to_owned(),
            Kind::Number => "a number".to_owned(),
            kind => {
                let prefix = if kind < Kind::Name { "the reserved word " } else { "" };
                format!("{prefix}'{}'", String::from_utf8_lossy(&self.lexer.text[token.range()]))
            }
        };
        self.fail(&format!("expected {wanted}, found {found}"))
    }

    /// Reports a fault at the current token. If that is no token at all, this is the fault.
    #[cold]
    #[inline(never)]
    fn fail(&mut self, message: &str) -> Failed {
        let token = self.lexer.token;
        match token.kind {
            _ if self.gave_up => {}
            Kind::Flaw | Kind::Hash => report_flaw(self.lexer.text, token, &mut self.faults),
            Kind::End => match self.open_template {
                Some(backtick) => report_open_template(backtick as usize, &mut self.faults),
                None => self.faults.incomplete(self.previous.end as usize..self.previous.end as usize, message),
            },
            _ => self.faults.syntax(token.range(), message),
        }
        if token.kind == Kind::End || token.is_unterminated() || self.faults.is_full() {
            self.give_up();
        }
        Failed
    }

    /// Reports a fault that leaves no doubt about how to go on.
    #[cold]
    #[inline(never)]
    fn report(&mut self, span: Span, message: &str) {
        self.faults.compile(span, message);
    }

    fn give_up(&mut self) {
        self.gave_up = true;
        self.lexer.token.end = self.lexer.text.len() as u32;
        self.lexer.advance();
    }

    /// Counts a level of nesting. The caller takes `cost` off again, or else the statement that fails does.
    #[inline(always)]
    fn descend(&mut self, cost: u32) -> Parsed<()> {
        self.nesting += cost;
        if self.nesting > limits::NESTING { Err(self.too_deep()) } else { Ok(()) }
    }

    #[cold]
    #[inline(never)]
    fn too_deep(&mut self) -> Failed {
        if !self.gave_up {
            self.faults.compile(self.span(), limits::TOO_DEEP);
        }
        self.give_up();
        Failed
    }

    /// After a fault in the statement that starts at `start`, skips to where another is likely to start.
    #[cold]
    #[inline(never)]
    fn recover(&mut self, start: u32) {
        if self.gave_up {
            return;
        }
        let fault = self.lexer.token.start;
        self.lexer.token.end = start;
        self.lexer.advance();
        let in_for = self.at(Kind::For);
        let (mut braces, mut parentheses) = (0usize, 0usize);
        let mut holes = Holes::default();
        loop {
            let in_template = !holes.is_empty();
            holes.follow(&mut self.lexer);
            let Token { kind, starts_line, start: offset, .. } = self.lexer.token;
            let outside = offset >= fault && braces == 0 && !in_template;
            match kind {
                Kind::End => return,
                Kind::RightBrace if outside => return,
                Kind::Semicolon if outside && !(in_for && parentheses > 0) && self.next_kind() != Kind::Else => return,
                Kind::Else | Kind::And | Kind::Or => {}
                Kind::Flaw | Kind::Hash if outside && starts_line && offset > fault => return,
                _ if outside && starts_line && offset > start && kind < Kind::Func => return,
                _ if outside && starts_line && offset > start && kind <= Kind::Name && parentheses == 0 => return,
                Kind::LeftBrace => braces += 1,
                Kind::RightBrace => braces = braces.saturating_sub(1),
                Kind::LeftParen | Kind::LeftBracket => parentheses += 1,
                Kind::RightParen | Kind::RightBracket => parentheses = parentheses.saturating_sub(1),
                _ => {}
            }
            if self.lexer.token.is_unterminated() {
                report_flaw(self.lexer.text, self.lexer.token, &mut self.faults);
                return self.give_up();
            }
            self.advance();
        }
    }

    /// Marks the current token.
    #[inline(always)]
    fn mark(&mut self, mark: Mark) {
        self.mark_at(self.lexer.token.start, mark);
    }

    #[inline(always)]
    fn mark_at(&mut self, offset: u32, mark: Mark) {
        if self.keeps_marks {
            self.add_mark(offset, mark);
        }
    }

    #[cold]
    #[inline(never)]
    fn add_mark(&mut self, offset: u32, mark: Mark) {
        self.ast.marks.push((offset, mark));
    }

    /// The number that the next expression will get.
    #[inline]
    fn next_expr(&self) -> ExprId {
        ExprId(self.ast.exprs.len() as u32)
    }

    #[inline]
    fn add_expr(&mut self, kind: ExprKind, span: Span) -> ExprId {
        let id = self.next_expr();
        self.ast.exprs.push(Expr { kind, span });
        id
    }

    #[inline]
    fn commit_operands(&mut self, first: usize) -> List<ExprId> {
        List::commit(&mut self.ast.operands, &mut self.operands, first)
    }

    #[inline]
    fn add_stmt(&mut self, kind: StmtKind, span: Span) {
        self.stmts.push(Stmt { kind, span, end: self.next_expr() });
    }

    fn add_return(&mut self, value: Option<ExprId>, span: Span) {
        self.ast.returns.extend(value.map(|value| (self.func, value)));
        self.add_stmt(StmtKind::Return(value, self.tail_calls), span);
    }

    /// Starts a function, whose scope must be opened next.
    fn add_func(&mut self, kind: FuncKind, span: Span) -> FuncId {
        let scope = ScopeId(self.ast.scopes.len() as u32);
        self.ast.funcs.push(Func {
            kind,
            scope,
            arity: 0,
            required: 0,
            defaults: List::EMPTY,
            has_rest: false,
            pushes_prompt: false,
            is_damaged: false,
            span,
            end: span,
        });
        FuncId(self.ast.funcs.len() as u32 - 1)
    }

    /// Gives the mark that closing it needs.
    fn open_scope(&mut self) -> usize {
        let start = self.next_expr();
        self.ast.scopes.push(Scope {
            parent: self.scope,
            func: self.func,
            start,
            end: start,
            body: List::EMPTY,
            has_labels: false,
            first_decl: None,
            last_decl: None,
        });
        self.scope = ScopeId(self.ast.scopes.len() as u32 - 1);
        self.mark_at(self.previous.end, Mark::Opens(self.scope));
        self.stmts.len()
    }

    fn close_scope(&mut self, mark: usize) -> ScopeId {
        let (id, end) = (self.scope, self.next_expr());
        let body = List::commit(&mut self.ast.stmts, &mut self.stmts, mark);
        let scope = &mut self.ast[id];
        (scope.body, scope.end) = (body, end);
        self.scope = scope.parent;
        if self.keeps_marks {
            // A scope that the text ends inside reaches to wherever its author is typing.
            self.add_mark(if self.gave_up { u32::MAX } else { self.previous.end }, Mark::Closes(id));
        }
        if self.ast.imports.last().is_some_and(|site| site.expr >= self.ast[id].start) {
            self.drop_shadowed_imports(id);
        }
        id
    }

    #[cold]
    fn drop_shadowed_imports(&mut self, scope: ScopeId) {
        for (name, kind) in [(Symbol::IMPORT, ImportKind::Import), (Symbol::LOAD, ImportKind::Load)] {
            if self.ast.declarations(scope).any(|decl| self.ast[decl].name == name) {
                let first = self.ast.imports.partition_point(|site| site.expr < self.ast[scope].start);
                let inside = self.ast.imports.split_off(first);
                self.ast.imports.extend(inside.into_iter().filter(|site| site.kind != kind));
            }
        }
    }

    fn declare(&mut self, scope: ScopeId, name: (Symbol, Span), kind: DeclKind) -> DeclId {
        let id = self.add_decl(name, kind);
        self.add_to_scope(id, scope);
        id
    }

    /// Makes a declaration that is yet to be added to a scope.
    #[inline]
    fn add_decl(&mut self, (name, span): (Symbol, Span), kind: DeclKind) -> DeclId {
        match name {
            Symbol::TRY | Symbol::CONST => self.declared_words.push((self.file, name)),
            Symbol::THIS | Symbol::SUPER => self.check_receiver_declaration(name, span),
            _ => {}
        }
        self.ast.decls.push(Decl { kind, name, span, scope: self.scope, is_const: false, next: None });
        DeclId(self.ast.decls.len() as u32 - 1)
    }

    #[inline]
    fn add_to_scope(&mut self, id: DeclId, scope: ScopeId) {
        self.ast[id].scope = scope;
        match self.ast[scope].last_decl.replace(id) {
            Some(last) => self.ast[last].next = Some(id),
            None => self.ast[scope].first_decl = Some(id),
        }
    }
}
