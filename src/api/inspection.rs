//! Globals, and the insides of values.

use super::conversion::{read, write};
use super::{Context, Error, FromValue, IntoValue, Result, Value};
use crate::heap::{self, Str, View};
use crate::support::budget::is_available;
use crate::vm::Fault;
use crate::vm::{Outcome, Vm};

/// Runs an operation whose operands need not be rooted. The memory limit does not apply.
pub(super) fn operate<T>(vm: &mut Vm, operation: impl FnOnce(&mut Vm) -> Outcome<T>) -> Result<T> {
    let memory = vm.heap.memory();
    let _unlimited = memory.unlimited();
    vm.holding_collection(operation).map_err(|fault| Error::from_fault(vm, fault))
}

/// The name of a field, if `key` can be nothing else in `container`.
fn field_name(container: heap::Value, key: heap::Value) -> Option<Str> {
    key.as_string().filter(|_| container.as_record().is_some())
}

fn lossy(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// Values and globals.
impl Context {
    /// Converts through a script value: from Rust to a [`Value`], or from a `Value` to Rust.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// let list: zym::Value = vm.convert([1.5, 2.0])?;
    /// assert_eq!(vm.convert::<Vec<f32>>(&list)?, [1.5, 2.0]);
    /// let error = vm.convert::<Vec<String>>(&list).unwrap_err();
    /// assert_eq!(error.message(), "[0]: expected a string, found a number");
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn convert<T: FromValue>(&mut self, value: impl IntoValue) -> Result<T> {
        let vm = self.vm_mut();
        vm.collection_point();
        let value = write(vm, value)?;
        read(vm, value)
    }

    /// What a name means to a script: a variable's value, or a function. It is an error if there is none.
    pub fn global<T: FromValue>(&mut self, name: &str) -> Result<T> {
        let vm = self.vm_mut();
        let value = operate(vm, |vm| Ok(vm.find_global(name.as_bytes())?.and_then(|global| global.value())))?;
        read(vm, value.ok_or_else(|| Error::new(format!("Undefined name '{name}'")))?)
    }

    /// Creates or rebinds a global variable. It is an error if a script has declared it as a constant.
    pub fn set_global(&mut self, name: &str, value: impl IntoValue) -> Result<()> {
        let vm = self.vm_mut();
        vm.collection_point();
        let value = write(vm, value)?;
        let global = operate(vm, |vm| Ok(vm.global(name.as_bytes())?))?;
        if global.variable().is_none() && global.environment().is_none() {
            crate::engine::Host::of_mut(vm).declarations.note_variable(name.as_bytes());
        }
        vm.set_global(global, value).map_err(|fault| Error::from_fault(vm, fault))?;
        crate::engine::given::give_global(vm, name.as_bytes(), value);
        Ok(())
    }

    /// Reads an item of a list, an entry of a map or a table, or a field of a struct, as a script would.
    pub fn get<T: FromValue>(&mut self, container: &Value, key: impl IntoValue) -> Result<T> {
        let vm = self.vm_mut();
        vm.collection_point();
        let (container, key) = (write(vm, container)?, write(vm, key)?);
        let value = operate(vm, |vm| match field_name(container, key) {
            Some(name) => vm.get_field(container, name),
            None => vm.get_index(container, key),
        })?;
        read(vm, value)
    }

    /// Assigns to an item of a list, an entry of a map or a table, or a field of a struct, as a script would.
    pub fn set(&mut self, container: &Value, key: impl IntoValue, value: impl IntoValue) -> Result<()> {
        let vm = self.vm_mut();
        vm.collection_point();
        let (container, key, value) = (write(vm, container)?, write(vm, key)?, write(vm, value)?);
        operate(vm, |vm| match field_name(container, key) {
            Some(name) => vm.set_field(container, name, value),
            None => vm.set_index(container, key, value),
        })?;
        crate::engine::given::give_part(vm, container, crate::engine::given::Under::Key(key), value);
        Ok(())
    }

    /// Makes a list, a map, a table or a struct read-only for good, as a script's `freeze` does. What it holds is not
    /// frozen.
    pub fn freeze(&mut self, value: &Value) -> Result<()> {
        value.own(self).map(|value| self.vm_mut().freeze(value))
    }

    /// What a script's `isFrozen` gives.
    pub fn is_frozen(&self, value: &Value) -> Result<bool> {
        value.own(self).map(|value| self.vm().is_frozen(value))
    }

    /// The text that `str` gives for a value. The limits apply, as a small value can have a huge display.
    pub fn display(&mut self, value: &Value) -> Result<String> {
        let vm = self.vm_mut();
        let value = write(vm, value)?;
        let text = vm.retrying(|vm| {
            let mut text = vm.heap.vector();
            vm.display(value, &mut text)?;
            // A byte that is not UTF-8 becomes three, in a string that doubles.
            if is_available(text.len().saturating_mul(6)) { Ok(lossy(&text)) } else { Err(Fault::OutOfMemory) }
        });
        text.map_err(|fault| Error::from_fault(vm, fault))
    }

    /// What `typeof` gives for a value.
    pub fn type_name(&mut self, value: &Value) -> Result<String> {
        let value = write(self.vm_mut(), value)?;
        Ok(self.vm().type_name(value).into_owned())
    }

    /// The keys of a map or the fields of a struct, in order. Other values have none. It runs no code.
    pub fn field_names(&self, value: &Value) -> Vec<String> {
        match value.raw(self.vm()).map(heap::Value::view) {
            Some(View::Map(map)) => map.iter().map(|(key, _)| key.with_text(lossy)).collect(),
            Some(View::Record(record)) => record.ty().member_names().map(|name| lossy(name.bytes())).collect(),
            _ => Vec::new(),
        }
    }

    /// The variants of the global enum `name`, in order. Other names have none.
    pub fn variant_names(&self, name: &str) -> Vec<String> {
        let ty = self.vm().known_global(name.as_bytes()).and_then(|global| global.latest_type());
        ty.iter().filter(|ty| ty.is_enum()).flat_map(|ty| ty.member_names()).map(|name| lossy(name.bytes())).collect()
    }

    /// The names of the global variables, functions, natives, structs and enums, sorted.
    pub fn global_names(&self) -> Vec<String> {
        let vm = self.vm();
        let defined = vm.known_globals().filter(|global| global.value().is_some() || global.latest_type().is_some());
        // The module loader's names start with `@`.
        let declared = defined.map(|global| global.name.bytes()).filter(|name| !name.starts_with(b"@"));
        let mut names: Vec<_> = declared.chain(vm.core_names()).map(lossy).collect();
        names.sort_unstable();
        names.dedup();
        names
    }
}
