//! The top-level variables of an imported module, which a hot reload can keep.
//!
//! The body starts by taking a cell for each from the VM. A declaration fills its cell unless the VM says that it is
//! kept. A variable that never changes then has the value in its register, and the cell only for the next reload.

use super::super::edits;
use super::*;

impl Emitter<'_> {
    /// Whether the VM supplies a cell for this variable.
    #[inline]
    pub(super) fn has_module_cell(&self, id: VariableId) -> bool {
        let variable = self.analysis.variable(id);
        variable.is_kept && variable.constant(self.ast).is_none()
    }

    fn module_variables(&self, body: FuncId) -> Vec<DeclId> {
        self.ast.declarations(self.ast[body].scope).filter(|&decl| self.has_module_cell(decl.into())).collect()
    }

    /// Starts the running function, which is a module's body.
    #[inline(never)]
    pub(super) fn take_module_cells(&mut self) {
        let Some(&module) = self.module_numbers.get(&self.func) else { return };
        self.module_cells.clear();
        for (variable, decl) in (0..).zip(self.module_variables(self.func)) {
            let dst = self.allocate();
            self.code.emit(Instruction::GetModuleCell { dst, module, variable });
            self.module_cells.insert(decl, (dst, variable));
            if self.analysis.variable(decl.into()).is_boxed() {
                self.settle(decl.into(), dst);
            }
        }
        self.first_temporary = self.top;
    }

    fn jump_if_cell_kept(&mut self, decl: DeclId, label: Label) {
        let (module, (cell, variable)) = (self.module_numbers[&self.func], self.module_cells[&decl]);
        self.code.jump_with(label, |target| Instruction::JumpIfCellKept { cell, module, variable, target });
    }

    fn fill_module_cell(&mut self, decl: DeclId, src: Operand) {
        self.bind(Place::Reference(self.module_cells[&decl].0), src, self.ast[decl].span);
    }

    fn open_module_cell(&mut self, decl: DeclId) {
        if !self.analysis.variable(decl.into()).is_boxed() {
            let dst = self.module_cells[&decl].0;
            self.code.emit(Instruction::Unary { op: UnaryOp::Load, dst, src: Operand::register(dst) });
            self.settle(decl.into(), dst);
        }
    }

    #[inline(never)]
    pub(super) fn module_variable(&mut self, decl: DeclId) {
        let Decl { kind: DeclKind::Variable { value, .. }, is_const, .. } = self.ast[decl] else { return };
        let (mark, kept) = (self.top, self.code.label());
        self.jump_if_cell_kept(decl, kept);
        let src = match value {
            Some(value) if is_const => self.value(value, None),
            Some(value) => self.kept(value, None),
            None => self.null,
        };
        self.fill_module_cell(decl, src);
        self.top = mark;
        self.code.bind(kept);
        self.open_module_cell(decl);
    }

    /// The initialiser runs unless all the names are kept, and gives values only to the others.
    #[inline(never)]
    pub(super) fn unpack_module_variables(&mut self, pattern: Pattern, value: ExprId) {
        let (names, mark, run, kept) = (self.names_in(pattern), self.top, self.code.label(), self.code.label());
        for &decl in &names {
            let next = self.code.label();
            self.jump_if_cell_kept(decl, next);
            self.code.jump(run);
            self.code.bind(next);
        }
        self.code.jump(kept);
        self.code.bind(run);
        let value = self.value(value, None);
        let whole = self.in_register(value);
        self.take_apart(pattern, whole);
        self.top = mark;
        self.code.bind(kept);
        names.into_iter().for_each(|decl| self.open_module_cell(decl));
    }

    /// Gives a name in a pattern its value.
    pub(super) fn give_module_variable(&mut self, decl: DeclId, src: Operand) {
        let kept = self.code.label();
        self.jump_if_cell_kept(decl, kept);
        self.fill_module_cell(decl, src);
        self.code.bind(kept);
    }

    fn describe_initialiser(&mut self, decl: DeclId) -> Initialiser {
        let fingerprint = self.analysis.edits.initialisers.get(&decl).copied();
        Initialiser { name: self.pool.string(self.ast[decl].name), fingerprint }
    }

    pub(super) fn describe_modules(&mut self) -> Vec<Module> {
        let analysis = self.analysis;
        let describe = |text: &edits::ModuleText| Module {
            path: self.pool.string(text.path),
            fingerprint: text.fingerprint,
            layout: edits::layout(self.ast, self.analysis, text.func),
            imports: text.imports.clone(),
            variables: self
                .module_variables(text.func)
                .into_iter()
                .map(|decl| self.describe_initialiser(decl))
                .collect(),
        };
        analysis.edits.modules.iter().map(describe).collect()
    }

    pub(super) fn describe_global_constants(&mut self) -> Vec<Initialiser> {
        let ast = self.ast;
        let constants = ast.declarations(ScopeId::GLOBAL).filter(|&decl| ast[decl].is_const);
        let mut constants: Vec<_> = constants.map(|decl| self.describe_initialiser(decl)).collect();
        constants.sort_by_key(|constant| constant.name);
        constants
    }
}
