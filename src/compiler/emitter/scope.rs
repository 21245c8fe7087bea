//! Where variables live: parameters, declarations, hoisted functions and closures.

use super::*;

impl<'a> Emitter<'a> {
    /// Where `func` finds a variable of an outer function without capturing it, if it can.
    fn uncaptured(&self, func: FuncId, id: VariableId) -> Option<Location> {
        let variable = self.analysis.variable(id);
        if variable.content == Content::Func(func) && !variable.is_boxed() {
            return Some(Location::Myself);
        }
        variable.constant(self.ast).map(Location::Literal)
    }

    fn outer_variables(&self, func: FuncId) -> &'a [VariableId] {
        rows(&self.analysis.captured, &self.analysis.captures[func.index()])
    }

    /// Gives the number of captures.
    pub(super) fn locate_captures(&mut self) -> u16 {
        let mut count = 0u16;
        for &id in self.outer_variables(self.func) {
            self.locations[id.index()] = self.uncaptured(self.func, id).unwrap_or_else(|| {
                let index = count;
                count = count.saturating_add(1);
                Location::Capture(index)
            });
        }
        if usize::from(count) > MAX_REGISTERS {
            let message = format!("this function captures more than {MAX_REGISTERS} variables");
            self.faults.compile(self.ast[self.func].span, message);
        }
        count
    }

    #[inline(never)]
    pub(super) fn closure(&mut self, func: FuncId, dst: Destination) -> Operand {
        let captured = self.outer_variables(func).iter().filter(|&&id| self.uncaptured(func, id).is_none());
        let sources: Vec<Capture> = captured
            .map(|id| match self.locations[id.index()] {
                Location::Register(register) => Capture::Register(register),
                Location::Capture(index) => Capture::Outer(index),
                Location::Myself | Location::Literal(_) => Capture::Maker,
            })
            .collect();
        let (captures, span) = (self.code.captures(&sources), self.ast[func].span);
        self.produce(self.top, dst, span, |dst| Instruction::NewClosure { dst, function: func.0, captures })
    }

    /// Gives a variable the register that was allocated last.
    fn settle(&mut self, id: VariableId, register: Register) {
        self.locations[id.index()] = Location::Register(register);
        self.first_temporary = self.top;
    }

    pub(super) fn parameters(&mut self) {
        for decl in self.ast.declarations(self.ast[self.func].scope) {
            let DeclKind::Parameter(qualifier) = self.ast[decl].kind else { break };
            let (variable, dst) = (self.analysis.variable(decl.into()), self.allocate());
            self.settle(decl.into(), dst);
            let src = Operand::register(dst);
            let (op, needs_cell) = match qualifier {
                Qualifier::None => (None, variable.is_boxed()),
                Qualifier::Ref => (None, variable.rebound),
                Qualifier::Slot => (None, false),
                Qualifier::Val => (Some(UnaryOp::Val), variable.is_boxed()),
                Qualifier::Clone => (Some(UnaryOp::Clone), variable.is_boxed()),
                Qualifier::TypeOf => (Some(UnaryOp::TypeOf), variable.is_boxed()),
            };
            if let Some(op) = op {
                self.code.emit_at(self.ast[decl].span, Instruction::Unary { op, dst, src });
            }
            if needs_cell {
                self.code.emit(Instruction::NewCell { dst, src });
            }
        }
    }

    /// Makes, as null, what can be reached before it is initialised. Gives the functions that are yet to be made.
    #[inline(never)]
    pub(super) fn enter_scope(&mut self, scope: ScopeId) -> &'a [Hoisted] {
        let (ast, analysis) = (self.ast, self.analysis);
        let hoisted = rows(&analysis.hoisted, &analysis.hoisting[scope.index()]);
        let variables = ast.declarations(scope).filter(|&decl| matches!(ast[decl].kind, DeclKind::Variable { .. }));
        for id in variables.map(VariableId::from).chain(hoisted.iter().map(|function| function.variable)) {
            let variable = analysis.variable(id);
            if variable.early {
                let (dst, src) = (self.allocate(), self.null);
                self.settle(id, dst);
                self.code.emit(if variable.is_boxed() {
                    Instruction::NewCell { dst, src }
                } else {
                    Instruction::Move { dst, src }
                });
            }
        }
        // Made now, since a jump could pass over any later point.
        self.make_functions(hoisted, ExprId(u32::from(ast[scope].has_labels)))
    }

    /// Makes the functions that are needed before `end`, and gives the others.
    #[inline]
    pub(super) fn make_functions(&mut self, mut hoisted: &'a [Hoisted], end: ExprId) -> &'a [Hoisted] {
        while let [first, rest @ ..] = hoisted
            && first.needed < end
        {
            self.initialise(first.variable);
            hoisted = rest;
        }
        hoisted
    }

    /// Runs the declaration of a local variable or function.
    #[inline(never)]
    pub(super) fn initialise(&mut self, id: VariableId) {
        let variable = self.analysis.variable(id);
        if let Some(literal) = variable.constant(self.ast) {
            self.locations[id.index()] = Location::Literal(literal);
            return;
        }
        let register = match self.locations[id.index()] {
            Location::Register(register) if variable.early => register,
            _ => self.allocate(),
        };
        let (mark, boxed) = (self.top, variable.is_boxed());
        let dst = (!boxed).then_some(register);
        let src = match variable.content {
            Content::Value(Some(value)) => self.kept(value, dst),
            Content::Value(None) | Content::Parameter(_) => self.deliver(self.null, dst),
            Content::Func(func) => self.closure(func, dst),
            Content::OverloadSet(index) => self.overloads(index, dst),
        };
        self.top = mark;
        match (boxed, variable.early) {
            (false, _) => {}
            (true, false) => self.code.emit(Instruction::NewCell { dst: register, src }),
            (true, true) if variable.alias => self.bind(Place::Reference(register), src, self.ast[DeclId(id.0)].span),
            (true, true) => self.code.emit(Instruction::Store { reference: register, src }),
        }
        self.settle(id, register);
    }

    #[inline(never)]
    fn overloads(&mut self, index: u32, dst: Destination) -> Operand {
        let (mark, span) = (self.top, self.ast[self.func].span);
        let members = self.analysis.overload_sets[index as usize].iter();
        let members: Vec<Operand> = members.map(|&member| self.local(member, None, span)).collect();
        let members = self.code.operands(&members);
        self.produce(mark, dst, span, |dst| Instruction::NewOverloadSet { dst, members })
    }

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
        let is_declaration = |stmt: &Stmt| matches!(stmt.kind, StmtKind::Var(_));
        let last_decl = ast.declarations(ScopeId::GLOBAL).last().map_or(0, |decl| ast[decl].span.start);
        let result = body.last().filter(|last| self.options.value_of_last_expression && last.span.start >= last_decl);
        self.open_labels(body);
        for run in body.chunk_by(|one, next| !is_declaration(one) && !is_declaration(next)) {
            let skip = self.code.label();
            self.code.at(run[0].span);
            if let StmtKind::Var(decl) = run[0].kind {
                self.global_variable(decl, skip);
            } else {
                self.code.jump_with(skip, |target| Instruction::JumpIfReloading { target });
                for stmt in run {
                    match stmt.kind {
                        StmtKind::Expr(value, _) if result.is_some_and(|last| std::ptr::eq(last, stmt)) => {
                            self.returned(value, TailCalls::Off);
                        }
                        _ => self.statement(stmt, false),
                    }
                }
            }
            self.code.bind(skip);
        }
    }

    fn global_variable(&mut self, decl: DeclId, skip: Label) {
        let Decl { kind: DeclKind::Variable { value, .. }, name: symbol, span, .. } = self.ast[decl] else { return };
        let name = self.pool.string(symbol);
        if !self.ast.is_private(symbol) {
            self.code.jump_with(skip, |target| Instruction::JumpIfKept { name, target });
        }
        let src = value.map_or(self.null, |value| self.kept(value, None));
        self.code.emit_at(span, Instruction::DefineGlobal { name, src });
        self.top = 0;
    }
}
