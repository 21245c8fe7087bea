//! Patterns, and the loops that go over things.

use super::*;

impl Emitter<'_> {
    /// The variables that `pattern` declares, in order.
    pub(super) fn names_in(&self, pattern: Pattern) -> Vec<DeclId> {
        let (mut names, mut pending) = (Vec::new(), vec![pattern]);
        while let Some(pattern) = pending.pop() {
            match pattern.kind {
                PatternKind::Name(decl) | PatternKind::Rest(decl) => names.push(decl),
                PatternKind::Items(parts) | PatternKind::Fields(parts) => pending.extend(self.ast[parts].iter().rev()),
            }
        }
        names
    }

    /// `var pattern = value` in a local scope.
    #[inline(never)]
    pub(super) fn unpack_locals(&mut self, pattern: Pattern, value: ExprId) {
        if self.names_in(pattern).first().is_some_and(|&decl| self.has_module_cell(decl.into())) {
            return self.unpack_module_variables(pattern, value);
        }
        let reuses_registers = self.reserve_variables(pattern);
        let mark = self.top;
        let value = self.value(value, None);
        // A variable that was in scope before its declaration may be the very one that is being taken apart.
        let whole = if reuses_registers { self.copy(value) } else { self.in_register(value) };
        self.take_apart(pattern, whole);
        (self.top, self.first_temporary) = (mark, mark);
    }

    /// Gives the pattern's variables their registers, below the temporaries that are to come. Tells whether any had
    /// one already.
    #[inline(never)]
    fn reserve_variables(&mut self, pattern: Pattern) -> bool {
        let mut any_early = false;
        for id in self.names_in(pattern).into_iter().map(VariableId::from) {
            any_early |= self.analysis.variable(id).early;
            self.locations[id.index()] = Location::Register(self.register_for(id));
        }
        any_early
    }

    /// Gives the names in a list or field pattern their parts of `whole`.
    #[inline(never)]
    pub(super) fn take_apart(&mut self, pattern: Pattern, whole: Register) {
        let (PatternKind::Items(parts) | PatternKind::Fields(parts)) = pattern.kind else { return };
        if !self.descend(&pattern.span) {
            return;
        }
        let (parts, mark) = (&self.ast[parts], self.top);
        if let PatternKind::Items(_) = pattern.kind {
            let least = parts.iter().filter(|part| !matches!(part.kind, PatternKind::Rest(_))).count() as u32;
            self.code.emit_at(pattern.span, Instruction::CheckList { list: whole, least });
        }
        for (index, &part) in (0..).zip(parts) {
            let value = self.read_part(whole, index, part);
            match part.kind {
                PatternKind::Name(decl) | PatternKind::Rest(decl) => self.give(decl, value),
                PatternKind::Items(_) | PatternKind::Fields(_) => self.take_apart(part, value),
            }
            self.top = mark;
        }
        self.nesting -= 1;
    }

    /// Reads what `part` stands for, straight into its variable if that needs no cell.
    #[inline(never)]
    fn read_part(&mut self, whole: Register, index: u32, part: Pattern) -> Register {
        let dst = match part.kind {
            PatternKind::Name(decl) | PatternKind::Rest(decl) => self.plain_register_of(decl),
            _ => None,
        };
        let dst = self.result(self.top, dst);
        let instruction = match (part.kind, part.field) {
            (PatternKind::Rest(_), _) => Instruction::ListFrom { dst, list: whole, start: index },
            (_, Some(field)) => Instruction::GetField { dst, container: whole, name: self.pool.string(field) },
            (_, None) => {
                Instruction::GetIndex { dst, container: whole, key: self.pool.constant(Constant::Number(index.into())) }
            }
        };
        self.code.emit_at(part.span, instruction);
        dst
    }

    fn plain_register_of(&self, decl: DeclId) -> Option<Register> {
        match self.locations[decl.index()] {
            _ if self.ast[decl].scope == ScopeId::GLOBAL || self.analysis.variable(decl.into()).is_boxed() => None,
            Location::Register(register) if !self.has_module_cell(decl.into()) => Some(register),
            _ => None,
        }
    }

    /// Gives a name in a pattern its value.
    #[inline(never)]
    fn give(&mut self, decl: DeclId, value: Register) {
        let src = Operand::register(value);
        if self.ast[decl].scope == ScopeId::GLOBAL {
            let kept = self.code.label();
            self.jump_if_kept(decl, kept);
            self.define_global(decl, src);
            self.code.bind(kept);
        } else if self.has_module_cell(decl.into()) {
            self.give_module_variable(decl, src);
        } else if let Location::Register(register) = self.locations[decl.index()] {
            self.fill(decl.into(), register, src);
        }
    }

    /// Declares a name or a pattern whose value an instruction has left in `value`, a register that it may keep.
    #[inline(never)]
    pub(super) fn declare_given(&mut self, pattern: Pattern, value: Register) {
        match pattern.kind {
            PatternKind::Name(decl) => self.adopt(decl.into(), value),
            _ => {
                self.reserve_variables(pattern);
                self.first_temporary = self.top;
                self.take_apart(pattern, value);
            }
        }
    }

    /// `Next` comes last, so that a round takes one jump. It writes the names anew for each round.
    #[inline(never)]
    pub(super) fn for_in(&mut self, stmt: &Stmt) {
        let StmtKind::ForIn { subject, scope, first, second } = stmt.kind else { return };
        let mark = self.top;
        let state = self.start_iterating(subject);
        let (first_value, second_value) = (self.allocate(), second.map(|_| self.allocate()));
        let [start, next, end] = [(); 3].map(|()| self.code.label());
        self.code.enter_loop_at(next);
        self.code.bind(start);
        let outer = std::mem::replace(&mut self.exits, Exits::of_loop(end, next));
        self.first_temporary = self.top;
        let block = self.open_block(scope);
        self.declare_given(self.ast[first], first_value);
        if let Some((pattern, value)) = second.zip(second_value) {
            self.declare_given(self.ast[pattern], value);
        }
        self.finish_block(block, false);
        self.exits = outer;
        self.code.bind(next);
        self.code.at(self.ast[subject].span);
        self.code.jump_with(start, |target| Instruction::Next {
            state,
            first: first_value,
            second: second_value,
            target,
        });
        self.code.bind(end);
        (self.top, self.first_temporary) = (mark, mark);
    }

    /// A subject that is a call leaves its result in the first register of the state, where the VM looks for `range`.
    #[inline(never)]
    fn start_iterating(&mut self, subject: ExprId) -> Register {
        let state = self.top;
        let src = self.value(subject, None);
        self.top = state;
        (0..LOOP_STATE_REGISTERS).for_each(|_| _ = self.allocate());
        self.code.emit_at(self.ast[subject].span, Instruction::Iterate { state, src });
        state
    }
}
