//! `try` and `catch`.

use super::*;

/// The entries of a caught error that do not lead to its trace.
const ENTRIES_BESIDE_TRACE: [&[u8]; 4] = [b"message", b"value", b"file", b"line"];

impl Emitter<'_> {
    #[inline(never)]
    pub(super) fn try_statement(&mut self, stmt: &Stmt, trailing: bool) {
        let StmtKind::Try { body, handler, error } = stmt.kind else { return };
        let (mark, caught, end) = (self.top, self.code.label(), self.code.label());
        let disable_depth = self.names_preempt().then(|| {
            let dst = self.allocate();
            self.code.emit_at(stmt.span, Instruction::GetDisableDepth { dst });
            dst
        });
        let first_free = self.top;
        self.first_temporary = first_free;
        // The second block's first register is free for the first block to use.
        let register = error.map(|_| first_free);
        let wants_trace = error.is_some_and(|error| self.may_read_trace(error, handler));
        let catch = Catch { start: 0, end: 0, target: caught.0, error: register, disable_depth, wants_trace };
        let outer = self.code.catch_with(Some(catch));
        self.block(body, false);
        self.code.catch_with(outer);
        self.code.jump(end);

        self.code.bind(caught);
        let named = error.map(|error| (error, self.allocate()));
        self.first_temporary = self.top;
        self.code.at(error.map_or(stmt.span, |error| self.ast[error].span));
        let block = self.open_block(handler);
        if let Some((error, register)) = named {
            self.adopt(error.into(), register);
        }
        self.finish_block(block, trailing);
        self.code.bind(end);
        (self.top, self.first_temporary) = (mark, mark);
    }

    /// A unit that never names `Preempt` has no need to restore its disable depth.
    #[inline(never)]
    fn names_preempt(&mut self) -> bool {
        let ast = self.ast;
        *self
            .names_preempt
            .get_or_insert_with(|| ast.names.iter().any(|name| ast.symbols.bytes(name.symbol) == b"Preempt"))
    }

    /// Whether `handler` uses the name of its error for anything but the entries beside the trace.
    #[inline(never)]
    fn may_read_trace(&self, error: DeclId, handler: ScopeId) -> bool {
        let (ast, scope) = (self.ast, self.ast[handler]);
        let is_harmless = |name: &Name| match ast.exprs.get(name.expr.index() + 1).map(|next| next.kind) {
            Some(ExprKind::Field(of, entry)) => {
                of == name.expr && ENTRIES_BESIDE_TRACE.contains(&ast.symbols.bytes(entry))
            }
            _ => false,
        };
        let inside = ast.names[ast.names.partition_point(|name| name.expr < scope.start)..].iter();
        let mut uses = inside.take_while(|name| name.expr < scope.end).filter(|name| name.symbol == ast[error].name);
        self.options.keep_variables || !uses.all(is_harmless)
    }
}
