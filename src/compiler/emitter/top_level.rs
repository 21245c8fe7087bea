//! The top level of the entry file, whose variables are globals.

use super::*;
use crate::support::private_names::Private;

impl Emitter<'_> {
    /// In a hot reload only the modules and the declarations of new variables run.
    pub(super) fn top_level(&mut self) {
        let ast = self.ast;
        for (func, name) in ast.declarations(ScopeId::GLOBAL).filter_map(|decl| hidden_import(ast, self.analysis, decl))
        {
            let (src, name) = (self.closure(func, None), self.pool.string(name));
            self.code.emit(Instruction::DefineGlobal { name, src });
            self.top = 0;
        }
        let body = &ast[ast[ScopeId::GLOBAL].body];
        let is_declaration = |stmt: &Stmt| matches!(stmt.kind, StmtKind::Var(_) | StmtKind::Unpack(..));
        let last_decl = ast.declarations(ScopeId::GLOBAL).last().map_or(0, |decl| ast[decl].span.start);
        let result = body.last().filter(|last| self.options.value_of_last_expression && last.span.start >= last_decl);
        self.open_labels(body);
        for run in body.chunk_by(|one, next| !is_declaration(one) && !is_declaration(next)) {
            let skip = self.code.label();
            self.code.at(run[0].span);
            if let StmtKind::Var(decl) = run[0].kind {
                self.global_variable(decl, skip);
            } else if let StmtKind::Unpack(pattern, value) = run[0].kind {
                self.unpack_globals(ast[pattern], value, skip);
            } else {
                self.code.jump_with(skip, |target| Instruction::JumpIfReloading { target });
                for stmt in run {
                    match stmt.kind {
                        StmtKind::Expr(value, _) if result.is_some_and(|last| std::ptr::eq(last, stmt)) => {
                            self.last_expression(value);
                        }
                        _ => self.statement(stmt, false),
                    }
                }
            }
            self.code.bind(skip);
        }
    }

    fn last_expression(&mut self, value: ExprId) {
        if !self.options.notes_last_expression {
            return self.returned(value, TailCalls::Off);
        }
        self.code.at(self.ast[value].span);
        let value = self.value(value, None);
        self.code.emit(Instruction::NoteLastExpression { value });
        self.code.emit(Instruction::Return { src: value });
    }

    fn global_variable(&mut self, decl: DeclId, skip: Label) {
        let Decl { kind: DeclKind::Variable { value, .. }, is_const, .. } = self.ast[decl] else { return };
        self.jump_if_kept(decl, skip);
        let src = match value {
            Some(value) if is_const => self.value(value, None),
            Some(value) => self.kept(value, None),
            None => self.null,
        };
        self.define_global(decl, src);
        self.top = 0;
    }

    /// A hot reload runs the initialiser if any of the names is new, and gives values only to those.
    fn unpack_globals(&mut self, pattern: Pattern, value: ExprId, skip: Label) {
        let run = self.code.label();
        let names = self.names_in(pattern);
        for &decl in &names {
            let next = self.code.label();
            self.jump_if_kept(decl, next);
            self.code.jump(run);
            self.code.bind(next);
        }
        self.code.jump_with(skip, |target| Instruction::JumpIfReloading { target });
        self.code.bind(run);
        let value = self.value(value, None);
        let whole = self.in_register(value);
        self.take_apart(pattern, whole);
        self.top = 0;
    }

    pub(super) fn jump_if_kept(&mut self, decl: DeclId, label: Label) {
        let symbol = self.ast[decl].name;
        let name = self.pool.string(symbol);
        // The body of a module is always the newest, even if the module itself does not run.
        if !self.ast.symbols.bytes(symbol).starts_with(Private::BODY.as_bytes()) {
            self.code.jump_with(label, |target| Instruction::JumpIfKept { name, target });
        }
    }

    pub(super) fn define_global(&mut self, decl: DeclId, src: Operand) {
        let Decl { name, span, is_const, .. } = self.ast[decl];
        let name = self.pool.string(name);
        let instruction =
            if is_const { Instruction::DefineConstant { name, src } } else { Instruction::DefineGlobal { name, src } };
        self.code.emit_at(span, instruction);
    }

    /// The string for a global that the code being compiled names.
    #[inline]
    pub(super) fn global_name(&mut self, symbol: Symbol) -> StringId {
        let name = self.pool.string(symbol);
        if !self.code.reachable && self.ast.symbols.bytes(symbol) == b"main" {
            self.dropped_main = Some(name);
        }
        name
    }

    /// A host calls `main` only if the program never names it, so a use in code that was dropped must leave a trace.
    pub(super) fn recall_dropped_main(&self, top_level: &mut Function) {
        let Some(name) = self.dropped_main else { return };
        top_level
            .code
            .extend([Instruction::SetGlobal { name, src: self.null }, Instruction::Return { src: self.null }]);
        if let Some(&last) = top_level.positions.last() {
            top_level.positions.extend([last; 2]);
        }
    }
}
