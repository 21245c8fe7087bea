//! What a VM makes of the core library as it needs it.

use std::sync::Arc;

use crate::bytecode::Program;
use crate::heap::{Key, List, Map, Marker, Range, Str, Value};
use crate::support::quick_spelling::quick_suggestion;
use crate::vm::{Fault, Outcome, OverloadSet, Vm};

#[derive(Default)]
pub struct CoreFunctions {
    /// From each name that has been called as a method to the core function or overload set of that name. It keeps
    /// them for as long as the VM lives, so that execution code need not.
    methods: Option<Map>,
    /// A closure of each function that the library's own program declares.
    closures: Option<List>,
}

impl CoreFunctions {
    pub fn trace(&self, marker: &mut Marker) {
        self.methods.into_iter().for_each(|methods| marker.mark(methods));
        self.closures.into_iter().for_each(|closures| marker.mark(closures));
    }
}

impl Vm {
    /// Whether `value.name(...)` calls a core function, with `value` as its first argument.
    #[inline(always)]
    pub fn has_core_methods(value: Value) -> bool {
        value.as_list().is_some()
            || value.as_string().is_some()
            || value.as_table().is_some()
            || value.downcast::<Range>().is_some()
    }

    /// The core function of this name, if it has been called as a method before.
    #[inline]
    pub(in crate::vm) fn known_core_method(&self, name: Key) -> Option<Value> {
        self.core_functions.methods?.get(name)
    }

    /// The core function or overload set of this name, whatever the script or the host has defined.
    pub fn core_method(&mut self, receiver: Value, name: Str) -> Outcome {
        if let Some(known) = self.known_core_method(Key::of_string(name)) {
            return Ok(known);
        }
        // As for globals, the memory limit does not apply: there are only so many names.
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        let mut natives = self.core_natives().filter(|native| native.name() == name.bytes());
        let set = natives.try_fold(Value::NULL, |set, native| OverloadSet::with(&mut self.heap, set, native.into()))?;
        if set.is_null() {
            return Err(self.no_core_method(receiver, name));
        }
        let methods = self.core_functions.methods.map_or_else(|| Map::new(&mut self.heap), Ok)?;
        self.core_functions.methods = Some(methods);
        methods.set(&mut self.heap, Key::of_string(name), set)?;
        Ok(set)
    }

    /// The function that the library's own program declares at this position. The first call loads that program,
    /// without declaring anything or minding the memory limit.
    #[inline]
    pub fn library_function(&mut self, program: &Arc<Program>, position: usize) -> Outcome {
        let closures = self.core_functions.closures.map_or_else(|| self.load_library(program), Ok)?;
        Ok(closures.get(position).unwrap_or(Value::NULL))
    }

    /// The unit of the library's own program.
    #[cfg(feature = "snapshots")]
    pub fn library_unit(&mut self, program: &Arc<Program>) -> Outcome<crate::heap::Gc<crate::vm::Unit>> {
        let first = self.library_function(program, 0)?.as_closure().expect("the library has functions");
        Ok(crate::vm::Function::of(first).unit)
    }

    /// The closures of the library's own program, if it has been loaded.
    #[cfg(feature = "snapshots")]
    pub(in crate::vm) fn library_closures(&self) -> impl Iterator<Item = crate::heap::Closure> {
        self.core_functions.closures.into_iter().flat_map(List::iter).filter_map(Value::as_closure)
    }

    #[cold]
    fn load_library(&mut self, program: &Arc<Program>) -> Outcome<List> {
        let memory = self.heap.memory();
        let _unlimited = memory.unlimited();
        // All environments share it, and it must keep none of them alive.
        let selected = self.select_environment(None);
        let unit = self.load_unit(program.clone());
        self.select_environment(selected);
        let (unit, closures) = (unit?, List::new(&mut self.heap)?);
        for &id in &program.declarations {
            let closure = self.unit_closure(unit, id)?;
            closures.push(&mut self.heap, closure.into())?;
        }
        Ok(*self.core_functions.closures.insert(closures))
    }

    /// As [`Self::core_method`], for cost bounds. It raises nothing.
    pub fn prepare_core_method(&mut self, name: &[u8]) -> Option<Value> {
        self.core_natives().find(|native| native.name() == name)?;
        let name = Str::new(&mut self.heap, name).ok()?;
        self.core_method(Value::NULL, name).ok()
    }

    #[cold]
    fn no_core_method(&mut self, receiver: Value, name: Str) -> Fault {
        let hint = quick_suggestion(name.bytes(), self.core_natives().map(|native| native.get().name()));
        let (found, name) = (self.type_phrase(receiver), name.quoted());
        self.error(format_args!("There is no method '{name}' for {found}{hint}"))
    }
}
