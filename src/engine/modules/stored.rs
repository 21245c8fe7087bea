//! What native modules have given an environment, as a snapshot describes it.

use super::{Imported, ModuleValues, find_extension, libraries, modules, values};
use crate::engine::environments::{EnvironmentState, permissions};
use crate::engine::given::{self, Name, NativeModule};
use crate::heap::{Gc, Value};
use crate::native::extension::{self, EntryFunction};
use crate::syntax::path;
use crate::vm::{Environment, Outcome, Vm};

pub fn has_ffi(vm: &Vm, environment: Option<Gc<Environment>>) -> bool {
    permissions(vm, environment).ffi
}

/// In the order in which they were first imported, the registered ones first.
pub fn module_values(vm: &Vm, environment: Option<Gc<Environment>>) -> Vec<(NativeModule, Value)> {
    let Some(values) = EnvironmentState::of(vm, environment).map(|state| &state.modules) else { return Vec::new() };
    let registered = values.registered.iter().map(|(name, value)| (NativeModule::Registered(name.clone()), *value));
    let imported = values.imported.iter().map(|Imported { name, importer, value }| {
        (NativeModule::Extension { name: name.clone(), importer: importer.clone() }, *value)
    });
    registered.chain(imported).collect()
}

/// The entry of an extension, if main may load it.
fn entry_of(vm: &mut Vm, name: &[u8], importer: Option<&[u8]>) -> Outcome<Option<EntryFunction>> {
    let Some(functions) = permissions(vm, None).extensions else { return Ok(None) };
    let file = path::from_bytes(&find_extension(vm, &String::from_utf8_lossy(name), importer)?);
    let opened = extension::open(&libraries(vm, functions), &file);
    let refuse = |reason| vm.error(format_args!("Cannot load the extension \"{}\": {reason}", file.display()));
    opened.map(Some).map_err(refuse)
}

/// Runs a module's entry, only for the things that it gives under `root` and the types that it defines. Does nothing if
/// the VM has no such module. Collection must be on hold for as long as those things are needed.
pub fn open_module(vm: &mut Vm, module: &NativeModule, root: Name) -> Outcome<()> {
    let entry = match module {
        NativeModule::Registered(name) => modules(vm).registered.iter().find(|it| it.name == *name).map(|it| it.entry),
        NativeModule::Extension { name, importer } => {
            let function = entry_of(vm, name, importer.as_deref())?;
            // SAFETY: main's permission vouches for the extension.
            function.map(|it| unsafe { extension::entry_native(vm, &String::from_utf8_lossy(name), it) }).transpose()?
        }
    };
    if let Some(entry) = entry {
        let value = vm.run_hook(entry, &[])?;
        given::give_again(vm, module, root, value);
    }
    Ok(())
}

/// The modules of an environment that is being restored.
#[derive(Default)]
pub struct RestoredModules(ModuleValues);

impl RestoredModules {
    pub fn add(&mut self, vm: &mut Vm, module: NativeModule, value: Value) {
        match module {
            NativeModule::Registered(name) => self.0.registered.push((name, value)),
            NativeModule::Extension { name, importer } => {
                // One that cannot be loaded now is known by its name alone.
                let entry = vm.quietly(|vm| entry_of(vm, &name, importer.as_deref())).flatten();
                self.0.loaded.push((entry.map_or(0, |entry| entry as usize), value));
                self.0.imported.push(Imported { name, importer, value });
            }
        }
    }

    pub fn install(self, vm: &mut Vm, environment: Option<Gc<Environment>>) {
        if EnvironmentState::of(vm, environment).is_some() || !self.0.registered.is_empty() || !self.0.loaded.is_empty()
        {
            *values(vm, environment) = self.0;
        }
    }
}
