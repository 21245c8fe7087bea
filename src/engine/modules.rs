//! Native modules, as the compiler, the module loader and the VM ask about them.

#[cfg(feature = "snapshots")]
pub(super) mod stored;

use std::path::Path;
use std::rc::Rc;

use super::Host;
use super::environments::{EnvironmentState, permissions};
use super::given::{self, NativeModule};
use crate::heap::{Allocated, Gc, Marker, Value};
use crate::native::Libraries;
use crate::native::extension::{self, FunctionTable};
use crate::support::quotation::quoted;
use crate::syntax::{FileReader, path};
use crate::vm::{Environment, Fault, Native, Outcome, Vm};

struct Registered {
    name: Vec<u8>,
    entry: Gc<Native>,
}

/// An import that has led to an extension.
struct Imported {
    name: Vec<u8>,
    importer: Option<Vec<u8>>,
    value: Value,
}

/// What the native modules have given one environment.
#[derive(Default)]
pub(super) struct ModuleValues {
    /// By the names under which they are registered.
    registered: Vec<(Vec<u8>, Value)>,
    imported: Vec<Imported>,
    /// Each extension's value, by the address of its entry.
    loaded: Vec<(usize, Value)>,
}

impl ModuleValues {
    pub fn trace(&self, marker: &mut Marker) {
        self.registered.iter().for_each(|&(_, value)| marker.mark(value));
        self.loaded.iter().for_each(|&(_, value)| marker.mark(value));
    }

    fn of_registered(&self, name: &[u8]) -> Option<Value> {
        self.registered.iter().find(|(known, _)| known == name).map(|&(_, value)| value)
    }
}

#[derive(Default)]
pub struct NativeModules {
    registered: Vec<Registered>,
    /// Names, and where the module loader found them, for code without line information.
    found: Vec<(String, Vec<u8>)>,
    /// The folder of the bytecode file that is being run, which may have left its source's folder behind.
    pub bytecode_folder: Option<Vec<u8>>,
    libraries: Option<Rc<Libraries>>,
}

impl NativeModules {
    pub(super) fn trace(&self, marker: &mut Marker) {
        self.registered.iter().for_each(|module| marker.mark(module.entry));
    }
}

fn modules(vm: &mut Vm) -> &mut NativeModules {
    &mut Host::of_mut(vm).modules
}

fn values(vm: &mut Vm, environment: Option<Gc<Environment>>) -> &mut ModuleValues {
    &mut EnvironmentState::of_mut(vm, environment).modules
}

fn libraries(vm: &mut Vm, functions: FunctionTable) -> Rc<Libraries> {
    Rc::clone(modules(vm).libraries.get_or_insert_with(|| Rc::new(Libraries::new(functions))))
}

/// Lets `import` load shared libraries in the selected environment.
pub fn allow_extensions(vm: &mut Vm, functions: FunctionTable) {
    EnvironmentState::of_mut(vm, vm.selected_environment()).permissions.extensions = Some(functions);
}

/// Has `import(name)` give what `entry`, a native without parameters, returns when an environment first needs it.
pub fn register_module(vm: &mut Vm, name: &[u8], entry: Gc<Native>) {
    let registered = &mut modules(vm).registered;
    registered.retain(|module| module.name != name);
    registered.push(Registered { name: name.to_vec(), entry });
    let all: Vec<_> = vm.environments().iter().copied().map(Some).chain([None]).collect();
    for environment in all {
        if EnvironmentState::of(vm, environment).is_some() {
            values(vm, environment).registered.retain(|(known, _)| known != name);
        }
    }
}

/// Defines `Ffi` in the selected environment, once. Returns whether this build has it.
#[cfg_attr(not(feature = "ffi"), expect(unused_variables))]
pub fn allow_ffi(vm: &mut Vm, functions: FunctionTable) -> Allocated<bool> {
    let environment = vm.selected_environment();
    #[cfg(feature = "ffi")]
    if !permissions(vm, environment).ffi {
        let (memory, libraries) = (vm.heap.memory(), libraries(vm, functions));
        let _unlimited = memory.unlimited();
        let (global, module) = (vm.global(b"Ffi")?, crate::native::ffi::module(vm, libraries)?);
        vm.define_module(global, module);
        EnvironmentState::of_mut(vm, environment).permissions.ffi = true;
    }
    Ok(permissions(vm, environment).ffi)
}

pub(super) fn is_registered(vm: &Vm, name: &str) -> bool {
    Host::of(vm).modules.registered.iter().any(|module| module.name == name.as_bytes())
}

pub(super) fn has_extension(vm: &mut Vm, name: &str, files: &[Vec<u8>]) -> bool {
    let Some(file) = first_file(files).cloned() else { return false };
    let found = &mut modules(vm).found;
    found.retain(|(known, _)| known != name);
    found.push((name.to_owned(), file));
    true
}

pub(super) fn extension_file_names(vm: &Vm, name: &str) -> Vec<String> {
    let is_allowed = permissions(vm, vm.selected_environment()).extensions.is_some();
    extension::file_names(name).filter(|_| is_allowed && extension::CAN_BE_LOADED).collect()
}

fn first_file(candidates: &[Vec<u8>]) -> Option<&Vec<u8>> {
    candidates.iter().find(|file| path::from_bytes(file).is_file())
}

pub(super) fn import(vm: &mut Vm, name: &[u8]) -> Outcome {
    let environment = vm.caller_environment();
    if let Some(module) = modules(vm).registered.iter().find(|module| module.name == name) {
        let entry = module.entry;
        return import_registered(vm, environment, name, entry);
    }
    let Some(functions) = permissions(vm, environment).extensions.filter(|_| extension::CAN_BE_LOADED) else {
        let text = quoted(name);
        let reason = if extension::CAN_BE_LOADED { "are not allowed" } else { "cannot be loaded on WebAssembly" };
        return Err(vm.error(format_args!("Native module not found: \"{text}\" (extensions {reason})")));
    };
    let importer = vm.running_file();
    let is_this = |import: &&Imported| import.name == name && import.importer.as_deref() == importer;
    if let Some(import) = values(vm, environment).imported.iter().find(is_this) {
        return Ok(import.value);
    }
    let importer = importer.map(<[u8]>::to_vec);
    let file = find_extension(vm, &String::from_utf8_lossy(name), importer.as_deref())?;
    let value = extension_in(vm, environment, &path::from_bytes(&file), functions)?;
    let module = NativeModule::Extension { name: name.to_vec(), importer: importer.clone() };
    given::give_module(vm, environment, &module, value);
    values(vm, environment).imported.push(Imported { name: name.to_vec(), importer, value });
    Ok(value)
}

fn import_registered(vm: &mut Vm, environment: Option<Gc<Environment>>, name: &[u8], entry: Gc<Native>) -> Outcome {
    if let Some(value) = values(vm, environment).of_registered(name) {
        return Ok(value);
    }
    let value = vm.run_hook(entry, &[])?;
    // The entry may have replaced its module, or have run code that imported it.
    if !modules(vm).registered.iter().any(|module| module.entry == entry) {
        return Ok(value);
    }
    Ok(values(vm, environment).of_registered(name).unwrap_or_else(|| {
        given::give_module(vm, environment, &NativeModule::Registered(name.to_vec()), value);
        values(vm, environment).registered.push((name.to_vec(), value));
        value
    }))
}

fn find_extension(vm: &mut Vm, name: &str, importer: Option<&[u8]>) -> Outcome<Vec<u8>> {
    let Host { modules, search_path, .. } = Host::of(vm);
    let mut folders = path::folders(importer.unwrap_or_default(), name.as_bytes(), search_path);
    if !Path::new(name).has_root() {
        folders.splice(..0, modules.bytecode_folder.clone().filter(|_| importer.is_none()));
        folders.extend(modules.bytecode_folder.clone().filter(|_| importer.is_some()));
    }
    let found = modules.found.iter().filter(|(known, _)| known == name && importer.is_none());
    let real_path = |path: &[u8]| FileReader::default().real_path(path);
    let files: Vec<_> = extension::file_names(name).map(String::into_bytes).collect();
    let candidates = path::candidates(importer.and_then(real_path).as_deref(), &folders, &files, real_path);
    let tried: Vec<_> = found.map(|(_, file)| file.clone()).chain(candidates).collect();
    first_file(&tried)
        .cloned()
        .ok_or_else(|| vm.error(format_args!("Native module not found: \"{name}\" (tried {})", path::listed(&tried))))
}

/// The value of the extension in a file, for the selected environment. Its entry runs once for each, or until it succeeds.
pub fn load_extension(vm: &mut Vm, file: &Path, functions: FunctionTable) -> Outcome {
    extension_in(vm, vm.selected_environment(), file, functions)
}

/// The environment must stay alive while the entry runs: by its script's frame, or as collection is on hold.
fn extension_in(vm: &mut Vm, environment: Option<Gc<Environment>>, file: &Path, functions: FunctionTable) -> Outcome {
    if vm.is_code_forbidden() {
        return Err(Fault::Raised);
    }
    let name = file.to_string_lossy();
    let entry = extension::open(&libraries(vm, functions), file)
        .map_err(|reason| vm.error(format_args!("Cannot load the extension \"{name}\": {reason}")))?;
    if let Some(&(_, value)) = values(vm, environment).loaded.iter().find(|&&(known, _)| known == entry as usize) {
        return Ok(value);
    }
    // SAFETY: the header gives the entry its form, and the library stays mapped for as long as the VM.
    let native = unsafe { extension::entry_native(vm, &name, entry) }?;
    let value = vm.run_hook(native, &[])?;
    values(vm, environment).loaded.push((entry as usize, value));
    Ok(value)
}
