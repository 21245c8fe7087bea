//! Readies a VM for calls that have cost bounds.
//!
//! Much is made the first time that it is needed: execution code, constants, globals, the stack. All that a bounded
//! call could need is made here instead, so that its first run takes no more than any other.

use hashbrown::HashSet;

use crate::bytecode::{self, Callee, FunctionId, Instruction, Place, Program, StringId, Traits};
use crate::heap::{Closure, Gc, Value};
use crate::support::private_names::Private;
use crate::vm::exec::global_uses::GlobalUses;
use crate::vm::{Global, HostType, Outcome, OverloadSet, Price, Unit, Vm};

impl Vm {
    /// States the cost of the host's global natives of this name, and of the hooks of its types of this name. Returns
    /// whether there is any such native or type.
    pub fn state_price(&mut self, name: &[u8], price: Price) -> bool {
        let set = self.own_global(None, name).map_or(Value::NULL, |global| global.natives());
        let types: Vec<_> = self.host_types().filter(|ty| ty.name.bytes() == name).collect();
        let natives = OverloadSet::members_of(set)
            .filter_map(Value::downcast)
            .chain(types.iter().flat_map(|&ty| HostType::hooks(ty)));
        natives.fold(!types.is_empty(), |any, native| self.set_native_price(native, price) | any)
    }

    /// Gives the global scope the names that running a unit would, with null in its new variables. Returns the functions
    /// that it declares.
    pub fn declare_without_running(&mut self, unit: Gc<Unit>) -> Outcome<Vec<Closure>> {
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        self.declare_names(unit)?;
        for instruction in &unit.get().program().functions[unit.program().main as usize].code {
            if let Instruction::DefineGlobal { name, .. } | Instruction::DefineConstant { name, .. } = *instruction {
                let global = self.unit_global(unit, name)?;
                if global.variable().is_none() {
                    self.define_variable(global, Value::NULL);
                }
            }
        }
        unit.program().declarations.iter().map(|&id| Ok(self.unit_closure(unit, id)?)).collect()
    }

    pub fn traits_of_programs(&self) -> Traits {
        self.program.traits
    }

    /// What the global that a unit calls `name` holds, if no script can assign it.
    pub fn unassignable_global(&mut self, unit: Gc<Unit>, name: StringId) -> Option<Value> {
        let global = Global::source(self.unit_global(unit, name).ok()?);
        global.variable().filter(|_| global.is_constant() || Private::is_private(unit.text(name)))
    }

    /// Whether `value` is what one of a unit's cached modules gave.
    pub fn is_value_of_module(&mut self, unit: Gc<Unit>, value: Value) -> bool {
        let strings = &unit.get().program().strings;
        let mut names =
            (0..strings.count() as StringId).filter(|&id| strings.get(id).starts_with(Private::VALUE.as_bytes()));
        names.any(|name| self.unassignable_global(unit, name) == Some(value))
    }

    /// Lowers these functions, and makes their names and constants.
    pub fn prepare_functions(
        &mut self,
        units: &[Gc<Unit>],
        functions: HashSet<(*const Program, FunctionId)>,
    ) -> Outcome<()> {
        let mut calls = 0;
        for (program, id) in functions {
            for &unit in units.iter().filter(|unit| std::ptr::eq(unit.program(), program)) {
                let function = self.unit_function(unit, id)?;
                if function.lowered().is_none() {
                    self.lower_function(function)?;
                }
                self.make_names_and_constants(unit, function.source())?;
                calls += function.source().calls.len();
                calls += function.lowered().and_then(GlobalUses::of).map_or(0, |uses| uses.count());
            }
        }
        Ok(self.program.links.reserve(calls)?)
    }

    fn make_names_and_constants(&mut self, unit: Gc<Unit>, source: &bytecode::Function) -> Outcome<()> {
        use Instruction::*;
        let (mut globals, mut fields, mut constants) = (Vec::new(), Vec::new(), Vec::new());
        for instruction in &source.code {
            match *instruction {
                GetGlobal { name, .. } | SetGlobal { name, .. } | GetCallee { name, .. } => globals.push(name),
                GetField { name, .. } | GetMethod { name, .. } | SetField { name, .. } | GetSuper { name, .. } => {
                    fields.push(name)
                }
                _ => {}
            }
        }
        for place in &source.places {
            match *place {
                Place::Global(name) => globals.push(name),
                Place::Field { name, .. } => fields.push(name),
                _ => {}
            }
        }
        globals.extend(source.calls.iter().filter_map(|site| match site.callee {
            Callee::Global { name, .. } | Callee::Variable { name, .. } => Some(name),
            Callee::Value(_) | Callee::Method { .. } => None,
        }));
        source.for_each_constant(|constant| constants.push(constant));
        globals.into_iter().try_for_each(|name| self.unit_global(unit, name).map(drop))?;
        fields.into_iter().try_for_each(|name| unit.string(&mut self.heap, name).map(drop))?;
        Ok(constants.into_iter().try_for_each(|constant| unit.constant(&mut self.heap, constant).map(drop))?)
    }
}
