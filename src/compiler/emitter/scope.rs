//! Where variables live: parameters, declarations, hoisted functions and closures.

use super::*;

/// What a qualifier does to the value that its parameter gets.
fn conversion(qualifier: Qualifier) -> Option<UnaryOp> {
    match qualifier {
        Qualifier::Val => Some(UnaryOp::Val),
        Qualifier::Clone => Some(UnaryOp::Clone),
        Qualifier::TypeOf => Some(UnaryOp::TypeOf),
        Qualifier::None | Qualifier::Ref | Qualifier::Slot => None,
    }
}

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

    /// What the debug section says of the running function's captures.
    pub(super) fn describe_captures(&mut self) -> Vec<CapturedVariable> {
        let mut captures = Vec::new();
        for &id in self.outer_variables(self.func) {
            if let Location::Capture(_) = self.locations[id.index()] {
                let (name, variable) = (self.name_of(id), self.analysis.variable(id));
                captures.push(CapturedVariable {
                    name,
                    is_reference: variable.is_boxed(),
                    is_constant: variable.is_never_a_place(),
                });
            }
        }
        captures
    }

    /// The name of a variable in the debug section. The base of a class has none that a script could use.
    #[inline]
    fn name_of(&mut self, mut id: VariableId) -> Option<VariableNameId> {
        if let Content::OverloadSet(index) = self.analysis.variable(id).content {
            id = *self.analysis.overload_sets[index as usize].first()?;
        }
        let Decl { name, is_const, .. } = self.ast[DeclId(id.0)];
        (name != Symbol::SUPER || !is_const).then(|| self.pool.variable_name(name))
    }

    /// Notes that from here on `register` holds a variable, or its cell.
    #[inline]
    pub(super) fn settle(&mut self, id: VariableId, register: Register) {
        self.locations[id.index()] = Location::Register(register);
        if self.options.line_info
            && let Some(name) = self.name_of(id)
        {
            let variable = self.analysis.variable(id);
            self.code.open_variable(name, register, variable.is_boxed(), variable.is_never_a_place());
        }
    }

    /// The parameters and statements of the running function.
    pub(super) fn body(&mut self) {
        let func = &self.ast[self.func];
        self.parameters();
        let given_count = (func.required < func.arity).then(|| self.allocate());
        self.first_temporary = self.top;
        if let FuncKind::Module(_) = func.kind {
            self.take_module_cells();
        }
        let mut block = self.open_block(func.scope);
        if let Some(given_count) = given_count {
            block.hoisted = self.default_values(given_count, block.hoisted);
        }
        self.finish_block(block, true);
    }

    fn parameters(&mut self) {
        for decl in self.ast.declarations(self.ast[self.func].scope) {
            let DeclKind::Parameter(qualifier) = self.ast[decl].kind else { break };
            let (variable, dst) = (self.analysis.variable(decl.into()), self.allocate());
            let src = Operand::register(dst);
            let needs_cell = match qualifier {
                Qualifier::Ref => variable.rebound,
                Qualifier::Slot => false,
                _ => variable.is_boxed(),
            };
            if let Some(op) = conversion(qualifier) {
                self.code.emit_at(self.ast[decl].span, Instruction::Unary { op, dst, src });
            }
            if needs_cell {
                self.code.emit(Instruction::NewCell { dst, src });
            }
            self.settle(decl.into(), dst);
        }
    }

    /// Gives the parameters that the call left out their defaults. Returns the functions that are yet to be made.
    #[inline(never)]
    fn default_values(&mut self, given_count: Register, mut hoisted: &'a [Hoisted]) -> &'a [Hoisted] {
        let func = &self.ast[self.func];
        let first = u32::from(func.required) + u32::from(is_method(func));
        for (position, (decl, default)) in (first..).zip(defaults(self.ast, self.func)) {
            hoisted = self.make_functions(hoisted, ExprId(default.0 + 1));
            let (Location::Register(register), Decl { kind: DeclKind::Parameter(qualifier), span, .. }) =
                (self.locations[decl.index()], self.ast[decl])
            else {
                continue;
            };
            let (mark, given) = (self.top, self.code.label());
            let (op, left) = (Comparison::Greater, Operand::register(given_count));
            let right = self.pool.constant(Constant::Number(position.into()));
            self.code.at(span);
            self.code.jump_with(given, |target| Instruction::JumpIfCompare { op, left, right, when: true, target });
            let is_boxed = self.analysis.variable(decl.into()).is_boxed();
            let dst = (!is_boxed).then_some(register);
            let value = match conversion(qualifier) {
                Some(op) => {
                    let src = self.value(default, None);
                    self.produce(mark, dst, span, |dst| Instruction::Unary { op, dst, src })
                }
                None => self.value(default, dst),
            };
            self.write(if is_boxed { Place::Reference(register) } else { Place::Local(register) }, value, span);
            self.top = mark;
            self.code.bind(given);
        }
        hoisted
    }

    /// Makes, as null, what can be reached before it is initialised. Gives the functions that are yet to be made.
    #[inline(never)]
    pub(super) fn enter_scope(&mut self, scope: ScopeId) -> &'a [Hoisted] {
        let (ast, analysis) = (self.ast, self.analysis);
        let hoisted = rows(&analysis.hoisted, &analysis.hoisting[scope.index()]);
        let variables = ast.declarations(scope).filter(|&decl| matches!(ast[decl].kind, DeclKind::Variable { .. }));
        for id in variables.map(VariableId::from).chain(hoisted.iter().map(|function| function.variable)) {
            let variable = analysis.variable(id);
            if variable.early && !variable.is_kept {
                let (dst, src) = (self.allocate(), self.null);
                self.code.emit(if variable.is_boxed() {
                    Instruction::NewCell { dst, src }
                } else {
                    Instruction::Move { dst, src }
                });
                self.settle(id, dst);
                self.first_temporary = self.top;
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
    #[inline]
    pub(super) fn initialise(&mut self, id: VariableId) {
        let variable = self.analysis.variable(id);
        match variable.constant(self.ast) {
            Some(literal) => self.locations[id.index()] = Location::Literal(literal),
            None if variable.is_kept => self.module_variable(DeclId(id.0)),
            None => self.initialise_with(id, variable.content),
        }
    }

    #[inline(never)]
    pub(super) fn initialise_with(&mut self, id: VariableId, content: Content) {
        let (variable, register) = (self.analysis.variable(id), self.register_for(id));
        let (mark, dst) = (self.top, (!variable.is_boxed()).then_some(register));
        let src = match content {
            Content::Value(Some(value)) if variable.is_const => self.value(value, dst),
            Content::Value(Some(value)) => self.kept(value, dst),
            Content::Value(None) | Content::Parameter(_) => self.null,
            Content::Func(func) => self.closure(func, dst),
            Content::OverloadSet(index) => self.overloads(index, dst),
        };
        self.fill(id, register, src);
        (self.top, self.first_temporary) = (mark, mark);
    }

    /// The register that a variable got as its scope was entered, or else a new one.
    #[inline]
    pub(super) fn register_for(&mut self, id: VariableId) -> Register {
        match self.locations[id.index()] {
            Location::Register(register) if self.analysis.variable(id).early => register,
            _ => self.allocate(),
        }
    }

    /// Gives the variable in `register` its first value.
    #[inline(never)]
    pub(super) fn fill(&mut self, id: VariableId, register: Register, src: Operand) {
        let variable = self.analysis.variable(id);
        match (variable.is_boxed(), variable.early) {
            (false, _) => _ = self.deliver(src, Some(register)),
            (true, false) => self.code.emit(Instruction::NewCell { dst: register, src }),
            (true, true) if variable.alias => self.bind(Place::Reference(register), src, self.ast[DeclId(id.0)].span),
            (true, true) => self.code.emit(Instruction::Store { reference: register, src }),
        }
        if !variable.early {
            self.settle(id, register);
        }
    }

    /// Declares a variable whose first value is in `value`, a register that it may keep.
    pub(super) fn adopt(&mut self, id: VariableId, value: Register) {
        let register = if self.analysis.variable(id).early { self.register_for(id) } else { value };
        self.fill(id, register, Operand::register(value));
    }

    #[inline(never)]
    fn overloads(&mut self, index: u32, dst: Destination) -> Operand {
        let (mark, span) = (self.top, self.ast[self.func].span);
        let members = self.analysis.overload_sets[index as usize].iter();
        let members: Vec<Operand> = members.map(|&member| self.local(member, None, span)).collect();
        let members = self.code.operands(&members);
        self.produce(mark, dst, span, |dst| Instruction::NewOverloadSet { dst, members })
    }
}
