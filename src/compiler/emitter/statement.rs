//! Blocks and control flow.
//!
//! `trailing` tells that after the statement the function can only end.

use hashbrown::HashMap;

use super::call::Use;
use super::*;

/// A loop's condition of at most this many expressions is compiled twice, to save a jump on entry.
const SMALL_CONDITION: u8 = 16;

/// Where `break` and `continue` lead.
#[derive(Clone, Copy, Default)]
pub struct Exits {
    on_break: Option<Label>,
    on_continue: Option<Label>,
    /// After a `break` the function can only end.
    break_trails: bool,
}

impl Exits {
    pub fn of_loop(on_break: Label, on_continue: Label) -> Self {
        Exits { on_break: Some(on_break), on_continue: Some(on_continue), break_trails: false }
    }
}

/// A scope that has been entered, and whose statements are yet to be compiled.
pub struct OpenBlock<'a> {
    scope: ScopeId,
    mark: Register,
    outer_variables: u32,
    /// Its functions that have not been made.
    pub hoisted: &'a [Hoisted],
}

struct Named {
    label: Label,
    span: Span,
    /// Its block is being compiled, so a `goto` may name it.
    open: bool,
}

/// The labels of one function.
#[derive(Default)]
pub struct Labels {
    named: HashMap<Symbol, Named>,
    /// Each `goto` that named no open label.
    strays: Vec<(Symbol, Span)>,
}

impl<'a> Emitter<'a> {
    pub(super) fn block(&mut self, scope: ScopeId, trailing: bool) {
        let block = self.open_block(scope);
        self.finish_block(block, trailing);
    }

    #[inline(always)]
    pub(super) fn open_block(&mut self, scope: ScopeId) -> OpenBlock<'a> {
        let (mark, outer_variables) = (self.top, self.code.open_variables());
        OpenBlock { scope, mark, outer_variables, hoisted: self.enter_scope(scope) }
    }

    /// Compiles the statements of a block, and leaves its scope.
    #[inline(always)]
    pub(super) fn finish_block(&mut self, block: OpenBlock<'a>, trailing: bool) {
        let OpenBlock { scope, mark, outer_variables, mut hoisted } = block;
        let (body, has_labels) = (&self.ast[self.ast[scope].body], self.ast[scope].has_labels);
        if has_labels {
            self.open_labels(body);
        }
        for (index, stmt) in body.iter().enumerate() {
            hoisted = self.make_functions(hoisted, stmt.end);
            self.statement(stmt, self.trails(stmt, &body[index + 1..], trailing));
        }
        if has_labels {
            self.close_labels(body);
        }
        self.code.close_variables(outer_variables);
        (self.top, self.first_temporary) = (mark, mark);
    }

    /// Whether the function can only end after `stmt`, which `rest` follows.
    #[inline]
    fn trails(&self, stmt: &Stmt, rest: &[Stmt], trailing: bool) -> bool {
        let is_marker = |stmt: &Stmt| matches!(stmt.kind, StmtKind::Label(_) | StmtKind::Case(_) | StmtKind::Default);
        !is_marker(stmt)
            && match rest.iter().find(|stmt| !is_marker(stmt)).map(|next| next.kind) {
                None => trailing,
                Some(StmtKind::Return(None, _)) => true,
                Some(StmtKind::Break) => self.exits.break_trails,
                Some(_) => false,
            }
    }

    #[inline(never)]
    pub(super) fn statement(&mut self, stmt: &'a Stmt, trailing: bool) {
        if !self.descend(&stmt.span) {
            return;
        }
        if self.options.keep_variables {
            self.mark_start(stmt);
        }
        match stmt.kind {
            StmtKind::Expr(value, mode) => {
                self.expression_statement(value, if trailing { mode } else { TailCalls::Off })
            }
            StmtKind::Var(decl) => {
                self.code.at(stmt.span);
                self.initialise(decl.into());
            }
            StmtKind::Unpack(pattern, value) => self.unpack_locals(self.ast[pattern], value),
            StmtKind::Block(scope) => self.block(scope, trailing),
            StmtKind::ForIn { .. } => self.for_in(stmt),
            StmtKind::Try { .. } => self.try_statement(stmt, trailing),
            StmtKind::If { .. } => self.if_chain(stmt, trailing),
            StmtKind::Loop { .. } => self.repeat(stmt),
            StmtKind::Switch(subject, body) => self.switch(subject, &self.ast[body], stmt.end, trailing),
            StmtKind::Return(Some(value), mode) => {
                self.code.at(stmt.span);
                self.returned(value, mode);
            }
            StmtKind::Empty | StmtKind::Case(_) | StmtKind::Default => {}
            _ => self.transfer(stmt),
        }
        self.nesting -= 1;
    }

    /// Gives a debugger an instruction to stop at, where a statement's own might come from a later line or be passed by.
    #[cold]
    fn mark_start(&mut self, stmt: &Stmt) {
        const SEARCHED: usize = 64;
        let spans = (0..stmt.end.0).rev().take(SEARCHED).map(|expr| self.ast[ExprId(expr)].span);
        let own = spans.take_while(|span| span.start >= stmt.span.start);
        self.code.at(own.max_by_key(|span| span.start).unwrap_or(stmt.span));
        let last_line = self.code.position().line;
        self.code.at(stmt.span);
        let is_needed = match stmt.kind {
            StmtKind::Break | StmtKind::Continue | StmtKind::Goto(_) | StmtKind::Switch(..) => true,
            StmtKind::Loop { .. } | StmtKind::ForIn { .. } => true,
            StmtKind::Expr(..) | StmtKind::Var(_) | StmtKind::Unpack(..) | StmtKind::Return(..) => {
                last_line != self.code.position().line
            }
            _ => false,
        };
        if is_needed {
            self.top = self.copy(self.null);
        }
    }

    /// How calls in tail position are made here, when `mode` is in force.
    fn tail_calls(&self, mode: TailCalls) -> TailCalls {
        if self.must_keep_frame() || self.ast[self.func].pushes_prompt { TailCalls::Off } else { mode }
    }

    fn must_keep_frame(&self) -> bool {
        self.func == FuncId::MAIN || self.code.is_catching()
    }

    fn lookup(&self, callee: ExprId) -> Option<&'a Lookup> {
        let Meaning::Call(index) = self.analysis.meaning(self.ast, callee)? else { return None };
        Some(&self.analysis.lookups[index as usize])
    }

    /// `mode` is `Off` unless the statement is trailing.
    #[inline(never)]
    fn expression_statement(&mut self, value: ExprId, mode: TailCalls) {
        let reuses_frame = match (self.last_link(value), self.tail_calls(mode)) {
            (ExprKind::Call(callee, _), TailCalls::Safe) => self.lookup(callee).is_some_and(|lookup| lookup.recursive),
            (ExprKind::Call(..), TailCalls::Aggressive) => true,
            _ => false,
        };
        let mark = self.top;
        self.code.at(self.ast[value].span);
        if reuses_frame {
            self.chain(value, None, Use { mode: CallMode::Trailing, result: ResultUse::Ignored });
            self.code.emit(Instruction::Return { src: self.null });
        } else {
            self.effect(value);
        }
        self.top = mark;
    }

    #[inline(never)]
    pub(super) fn returned(&mut self, value: ExprId, mode: TailCalls) {
        if !self.descend(&self.ast[value].span) {
            return;
        }
        let (mark, is_reference) = (self.top, self.analysis.yields_reference(value));
        let src = match self.last_link(value) {
            ExprKind::Conditional(parts) => {
                self.choose_arm(parts, |emitter, arm| emitter.returned(arm, mode));
                None
            }
            ExprKind::Call(callee, _) if self.analysis.known_callee(self.ast, callee).is_some() => {
                let mode = match self.tail_calls(mode) {
                    // `Cont.resume` finds out for itself whether the frame still owns a prompt.
                    TailCalls::Off if mode != TailCalls::Off && !self.must_keep_frame() => CallMode::Returning,
                    TailCalls::Off => CallMode::Plain,
                    TailCalls::Safe if !self.lookup(callee).is_some_and(|lookup| lookup.declared) => {
                        CallMode::Returning
                    }
                    TailCalls::Safe | TailCalls::Aggressive => CallMode::Tail,
                };
                let result = if is_reference { ResultUse::Reference } else { ResultUse::Value };
                Some(self.chain(value, None, Use { mode, result }))
            }
            _ => Some(self.kept(value, None)),
        };
        if let Some(src) = src {
            self.code.emit(if is_reference {
                Instruction::ReturnReference { src }
            } else {
                Instruction::Return { src }
            });
        }
        self.top = mark;
        self.nesting -= 1;
    }

    /// Where `stmt` leads, if it is nothing but a `break` or `continue`.
    #[inline(never)]
    fn exit_of(&self, stmt: &Stmt) -> Option<Label> {
        let only = match stmt.kind {
            StmtKind::Block(scope) => match &self.ast[self.ast[scope].body] {
                [only] => only,
                _ => return None,
            },
            _ => stmt,
        };
        match only.kind {
            StmtKind::Break => self.exits.on_break,
            StmtKind::Continue => self.exits.on_continue,
            _ => None,
        }
    }

    #[inline(never)]
    fn if_chain(&mut self, mut stmt: &'a Stmt, trailing: bool) {
        let end = self.code.label();
        while let StmtKind::If { condition, then, otherwise } = stmt.kind {
            if let Some(exit) = self.exit_of(&self.ast[then]).filter(|_| !self.options.keep_variables) {
                self.branch(condition, true, exit);
            } else {
                let next = self.code.label();
                self.branch(condition, false, next);
                self.statement(&self.ast[then], trailing);
                if otherwise.is_some() {
                    self.code.jump(end);
                }
                self.code.bind(next);
            }
            let Some(otherwise) = otherwise else { return self.code.bind(end) };
            stmt = &self.ast[otherwise];
        }
        self.statement(stmt, trailing);
        self.code.bind(end);
    }

    /// The condition comes last, so that a round takes one jump.
    #[inline(never)]
    fn repeat(&mut self, stmt: &Stmt) {
        let StmtKind::Loop { condition, step, body, entry } = stmt.kind else { return };
        let [start, next, test, end] = [(); 4].map(|()| self.code.label());
        match (entry, condition) {
            (LoopEntry::Condition(size), Some(condition)) if size <= SMALL_CONDITION && self.options.optimise => {
                self.branch(condition, false, end);
            }
            (LoopEntry::Condition(_), Some(_)) => self.code.enter_loop_at(test),
            _ => {}
        }
        self.code.bind(start);
        let outer = std::mem::replace(&mut self.exits, Exits::of_loop(end, next));
        self.statement(&self.ast[body], false);
        self.exits = outer;
        self.code.bind(next);
        if let Some(step) = step {
            self.expression_statement(step, TailCalls::Off);
        }
        self.code.bind(test);
        self.code.at(stmt.span);
        match condition {
            Some(condition) => self.branch(condition, true, start),
            None => self.code.jump(start),
        }
        self.code.bind(end);
    }

    #[inline(never)]
    fn switch(&mut self, subject: ExprId, body: &'a [Stmt], after: ExprId, trailing: bool) {
        let end = self.code.label();
        let mut entries = self.dispatch(subject, body, after, end).into_iter();
        let inner = Exits { on_break: Some(end), break_trails: trailing, ..self.exits };
        let outer = std::mem::replace(&mut self.exits, inner);
        self.open_labels(body);
        for (index, stmt) in body.iter().enumerate() {
            if let StmtKind::Case(_) | StmtKind::Default = stmt.kind
                && let Some(entry) = entries.next()
            {
                self.code.bind(entry);
            }
            self.statement(stmt, self.trails(stmt, &body[index + 1..], trailing));
        }
        self.close_labels(body);
        self.exits = outer;
        self.code.bind(end);
    }

    /// Emits the tests of a `switch`. Gives a label for each `case` and `default`.
    #[inline(never)]
    fn dispatch(&mut self, subject: ExprId, body: &[Stmt], after: ExprId, mut otherwise: Label) -> Vec<Label> {
        let mark = self.top;
        let computes = |stmt: &Stmt| matches!(stmt.kind, StmtKind::Case(value) if !self.is_constant(value));
        let left = if body.iter().any(computes) { self.held(subject, after) } else { self.value(subject, None) };
        let (kept, mut entries) = (self.top, Vec::new());
        for stmt in body.iter().filter(|stmt| matches!(stmt.kind, StmtKind::Case(_) | StmtKind::Default)) {
            let entry = self.code.label();
            entries.push(entry);
            let StmtKind::Case(value) = stmt.kind else {
                otherwise = entry;
                continue;
            };
            let (op, right) = (Comparison::Equal, self.value(value, None));
            // A debugger is to stop on the line of a case only if that case is chosen.
            self.code.at(if self.options.keep_variables { self.ast[subject].span } else { stmt.span });
            self.code.jump_with(entry, |target| Instruction::JumpIfCompare { op, left, right, when: true, target });
            self.top = kept;
        }
        self.code.jump(otherwise);
        self.top = mark;
        entries
    }

    /// Labels, and the jumps and returns that have no operand.
    #[inline(never)]
    fn transfer(&mut self, stmt: &Stmt) {
        self.code.at(stmt.span);
        let (exit, fault) = match stmt.kind {
            StmtKind::Break => (self.exits.on_break, "'break' is not in a loop or switch of this function"),
            StmtKind::Continue => (self.exits.on_continue, "'continue' is not in a loop of this function"),
            StmtKind::Goto(name) => {
                return match self.labels.named.get(&name).filter(|named| named.open) {
                    Some(named) => self.code.jump(named.label),
                    None => self.labels.strays.push((name, stmt.span)),
                };
            }
            StmtKind::Label(name) => {
                self.code.bind(self.labels.named[&name].label);
                // A jump back to it may come later.
                self.code.reachable = true;
                return;
            }
            _ => return self.code.emit(Instruction::Return { src: self.null }),
        };
        match exit {
            Some(exit) => self.code.jump(exit),
            None => self.faults.compile(stmt.span, fault),
        }
    }

    #[inline(never)]
    pub(super) fn open_labels(&mut self, body: &[Stmt]) {
        for stmt in body {
            let StmtKind::Label(name) = stmt.kind else { continue };
            let named = Named { label: self.code.label(), span: stmt.span, open: true };
            if let Some(other) = self.labels.named.insert(name, named) {
                let later = if other.span.start > stmt.span.start { other.span } else { stmt.span };
                let name = self.ast.symbols.text(name);
                self.faults.compile(later, format!("the label '{name}' is already defined in this function"));
            }
        }
    }

    #[inline(never)]
    fn close_labels(&mut self, body: &[Stmt]) {
        for stmt in body {
            if let StmtKind::Label(name) = stmt.kind {
                self.labels.named.entry(name).and_modify(|named| named.open = false);
            }
        }
    }

    /// Reports the function's stray jumps, now that all its labels are known.
    pub(super) fn check_labels(&mut self) {
        let Labels { named, strays } = std::mem::take(&mut self.labels);
        if self.damaged || self.too_deep {
            return;
        }
        for (symbol, span) in strays {
            let name = self.ast.symbols.text(symbol);
            if named.contains_key(&symbol) {
                self.faults.compile(span, format!("goto cannot jump into the scope of the label '{name}'"));
            } else {
                self.faults.compile(span, format!("there is no label '{name}' in this function"));
            }
        }
    }
}
