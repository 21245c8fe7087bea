//! Native modules, as the compiler, the module loader and the VM ask about them.

use std::path::Path;
use std::rc::Rc;

use super::Host;
use crate::heap::{Allocated, Gc, Marker, Value};
use crate::native::Libraries;
use crate::native::extension::{self, FunctionTable};
use crate::support::quotation::quoted;
use crate::syntax::{FileReader, path};
use crate::vm::{Fault, Native, Outcome, Vm};

struct Registered {
    name: Vec<u8>,
    entry: Gc<Native>,
    value: Option<Value>,
}

/// An import that has led to an extension.
struct Imported {
    name: Vec<u8>,
    importer: Option<Vec<u8>>,
    value: Value,
}

#[derive(Default)]
pub struct NativeModules {
    registered: Vec<Registered>,
    imported: Vec<Imported>,
    /// Each extension's value, by the address of its entry.
    loaded: Vec<(usize, Value)>,
    /// Names, and where the module loader found them, for code without line information.
    found: Vec<(String, Vec<u8>)>,
    /// The folder of the bytecode file that is being run, which may have left its source's folder behind.
    pub bytecode_folder: Option<Vec<u8>>,
    libraries: Option<Rc<Libraries>>,
}

impl NativeModules {
    pub(super) fn trace(&self, marker: &mut Marker) {
        for module in &self.registered {
            marker.mark(module.entry);
            marker.mark(module.value.unwrap_or(Value::NULL));
        }
        self.loaded.iter().for_each(|&(_, value)| marker.mark(value));
    }
}

fn modules(vm: &mut Vm) -> &mut NativeModules {
    &mut Host::of_mut(vm).modules
}

fn libraries(vm: &mut Vm, functions: FunctionTable) -> Rc<Libraries> {
    Rc::clone(modules(vm).libraries.get_or_insert_with(|| Rc::new(Libraries::new(functions))))
}

/// Lets `import` load shared libraries.
pub fn allow_extensions(vm: &mut Vm, functions: FunctionTable) {
    Host::of_mut(vm).permissions.extensions = Some(functions);
}

/// Has `import(name)` give what `entry`, a native without parameters, returns when it is first needed.
pub fn register_module(vm: &mut Vm, name: &[u8], entry: Gc<Native>) {
    let registered = &mut modules(vm).registered;
    registered.retain(|module| module.name != name);
    registered.push(Registered { name: name.to_vec(), entry, value: None });
}

/// Defines `Ffi`, once. Returns whether this build has it.
#[cfg_attr(not(feature = "ffi"), expect(unused_variables))]
pub fn allow_ffi(vm: &mut Vm, functions: FunctionTable) -> Allocated<bool> {
    #[cfg(feature = "ffi")]
    if !Host::of(vm).permissions.ffi {
        let (memory, libraries) = (vm.heap.memory(), libraries(vm, functions));
        let _unlimited = memory.unlimited();
        let (global, module) = (vm.global(b"Ffi")?, crate::native::ffi::module(vm, libraries)?);
        vm.define_variable(global, module);
        Host::of_mut(vm).permissions.ffi = true;
    }
    Ok(Host::of(vm).permissions.ffi)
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
    extension::file_names(name).filter(|_| Host::of(vm).permissions.extensions.is_some()).collect()
}

fn first_file(candidates: &[Vec<u8>]) -> Option<&Vec<u8>> {
    candidates.iter().find(|file| path::from_bytes(file).is_file())
}

pub(super) fn import(vm: &mut Vm, name: &[u8]) -> Outcome {
    if let Some(module) = modules(vm).registered.iter().find(|module| module.name == name) {
        let entry = module.entry;
        let value = module.value.map_or_else(|| vm.run_hook(entry, &[]), Ok)?;
        // The entry may have registered modules.
        let module = modules(vm).registered.iter_mut().find(|module| module.entry == entry);
        return Ok(module.map_or(value, |module| *module.value.get_or_insert(value)));
    }
    let Some(functions) = Host::of(vm).permissions.extensions else {
        let text = quoted(name);
        return Err(vm.error(format_args!("Native module not found: \"{text}\" (extensions are not allowed)")));
    };
    let importer = vm.running_file();
    let is_this = |import: &&Imported| import.name == name && import.importer.as_deref() == importer;
    if let Some(import) = modules(vm).imported.iter().find(is_this) {
        return Ok(import.value);
    }
    let importer = importer.map(<[u8]>::to_vec);
    let file = find_extension(vm, &String::from_utf8_lossy(name), importer.as_deref())?;
    let value = load_extension(vm, &path::from_bytes(&file), functions)?;
    modules(vm).imported.push(Imported { name: name.to_vec(), importer, value });
    Ok(value)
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

/// The value of the extension in a file. Its entry runs once in each VM, or until it succeeds.
pub fn load_extension(vm: &mut Vm, file: &Path, functions: FunctionTable) -> Outcome {
    if vm.is_code_forbidden() {
        return Err(Fault::Raised);
    }
    let name = file.to_string_lossy();
    let entry = extension::open(&libraries(vm, functions), file)
        .map_err(|reason| vm.error(format_args!("Cannot load the extension \"{name}\": {reason}")))?;
    if let Some(&(_, value)) = modules(vm).loaded.iter().find(|&&(known, _)| known == entry as usize) {
        return Ok(value);
    }
    // SAFETY: the header gives the entry its form, and the library stays mapped for as long as the VM.
    let native = unsafe { extension::entry_native(vm, &name, entry) }?;
    let value = vm.run_hook(native, &[])?;
    modules(vm).loaded.push((entry as usize, value));
    Ok(value)
}
