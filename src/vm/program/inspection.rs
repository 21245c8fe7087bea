//! What a debugger can name from inside a function, besides that function's own variables.

use std::sync::Arc;

use super::globals::VariableKind;
use crate::bytecode::lines::is_top_level;
use crate::bytecode::{FunctionId, Program, StringId, Target, TypeId, TypeKind, TypeScope};
use crate::heap::{Allocated, Cell, Gc, Type, Value};
use crate::vm::{Function, Global, Outcome, OverloadSet, Unit, Vm};

impl Unit {
    /// The top-level variables of the module in `file`, with their cells. Some may not have been declared yet.
    pub fn module_variables(&self, file: StringId) -> Vec<(&[u8], Cell)> {
        let version = self.binding(self.text(file)).and_then(|(_, binding)| binding.instance.version());
        let Some((version, (source, variables))) = version.and_then(|it| Some((it, it.source().zip(it.variables)?)))
        else {
            return Vec::new();
        };
        source.variables.iter().map(|variable| version.unit.get().text(variable.name)).zip(variables.cells()).collect()
    }

    /// The names among those whose cells its code does not read: the constants, and what the compiler took for one.
    pub fn fixed_module_variables(&self, file: StringId) -> Vec<&[u8]> {
        let program = self.program();
        let bodies = (0..).zip(&program.functions).filter(|&(id, _)| id != program.main && is_top_level(program, id));
        let debug = bodies.filter_map(|(_, body)| body.debug.as_deref().map(|debug| (body, debug)));
        let own = debug.filter(|(_, debug)| self.is_same_text(debug.file, Some(file)));
        let outermost = own.flat_map(|(body, debug)| debug.variables_at(body.code.len() as Target - 1));
        let fixed = outermost.filter(|variable| variable.is_constant || !variable.is_reference);
        fixed.map(|variable| program.variable_names.get(variable.name)).collect()
    }

    /// The enum of this name that the module in `file` declares, or else one that a block does.
    pub fn local_enum(&self, file: Option<StringId>, name: &[u8]) -> Option<Gc<Type>> {
        let types = self.program().types.iter().enumerate();
        let named = types.filter(|(_, it)| it.kind == TypeKind::Enum && self.text(it.name) == name);
        let (mut local, is_global) = (named.clone(), named.clone().any(|(_, it)| it.scope != TypeScope::Local));
        let of_module = named.clone().find(|(_, it)| it.module.is_some() && self.is_same_text(it.module, file));
        let found = of_module.or_else(|| local.find(|(_, it)| it.module.is_none() && !is_global));
        found.map(|(id, _)| self.ty(id as TypeId))
    }

    fn is_same_text(&self, one: Option<StringId>, other: Option<StringId>) -> bool {
        one.map(|id| self.text(id)) == other.map(|id| self.text(id))
    }
}

impl Vm {
    /// The function or the overloads of this name at the top level of the module in `file`. Only closures know what
    /// such a function has captured, so it is not found if the module has none left, or has run several times.
    pub fn module_function(&mut self, unit: Gc<Unit>, file: StringId, name: &[u8]) -> Allocated<Option<Value>> {
        let mut set = Value::NULL;
        for (id, source) in (0 as FunctionId..).zip(&unit.get().program().functions) {
            if source.name.is_none_or(|own| unit.text(own) != name) || !unit.is_same_text(source.module, Some(file)) {
                continue;
            }
            let (function, mut closures) = (self.unit_function(unit, id)?, Vec::new());
            if source.capture_count == 0 {
                closures.push(self.unit_closure(unit, id)?);
            } else {
                self.heap.for_each_closure(|it| closures.extend(Some(it).filter(|&it| Function::of(it) == function)));
            }
            if let [only] = closures[..] {
                set = OverloadSet::with(&mut self.heap, set, only.into())?;
            }
        }
        Ok(Some(set).filter(|set| !set.is_null()))
    }

    /// The function that `import name from` declares in a unit's entry file.
    pub fn entry_import(&self, unit: Gc<Unit>, name: &[u8]) -> Option<Value> {
        let prefix = [b"@__", name, b" from "].concat();
        let mut privates = super::modules::private_globals(unit.program()).map(|(id, _)| id);
        unit.known_global(privates.find(|&id| unit.text(id).starts_with(&prefix))?)?.variable()
    }

    /// Runs `work` with a unit's environment selected, or without a unit with the present one.
    pub fn among_globals_of<T>(
        &mut self,
        unit: Option<Gc<Unit>>,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        let before = self.selected_environment();
        self.push_root(before.map_or(Value::NULL, Value::from))?;
        self.select_environment(unit.map_or(before, |unit| unit.environment));
        let result = work(self);
        self.select_environment(before);
        result
    }

    /// The globals of a unit's environment, but for the library's and those that no script can name.
    pub fn own_globals(&self, unit: Gc<Unit>) -> impl Iterator<Item = Gc<Global>> {
        self.program.scope(unit.environment).globals.named().filter(|global| {
            let (name, is_map) = (global.name.bytes(), global.variable().is_some_and(|it| it.as_map().is_some()));
            let is_module = global.is_withheld() && is_map || super::globals::FIRST_NAMESPACES.contains(&name);
            let is_own = matches!(global.kind.get(), VariableKind::Assignable | VariableKind::Constant);
            is_own && !is_module && !name.starts_with(b"@")
        })
    }

    /// Runs a top level that declares nothing, from inside a run.
    pub fn run_expression(&mut self, program: &Arc<Program>) -> Outcome {
        let unit = self.load_unit(program.clone())?;
        let top_level = self.serving_host(|vm| vm.unit_closure(unit, program.main))?;
        self.call_nested(top_level.into(), &[])
    }
}
