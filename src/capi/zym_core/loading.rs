//! The module loader with a resolver, file ids, and the chain of imports.

use std::ffi::{CString, c_char, c_int, c_void};

use super::Adapter;
use super::sources::{FileId, NO_FILE};
use crate::capi::guard::{Text, calling_back, guard, int};
use crate::capi::module_loader::{ModuleLoadResult, ModuleReadResult, loadModules};
use crate::engine::Host;
use crate::syntax::LineMap;
use crate::vm::Vm;

/// `ModuleReadResult` as these hosts know it.
#[repr(C)]
pub struct FileReadResult {
    source: *mut c_char,
    map: Option<Box<LineMap>>,
    file: FileId,
}

type Read = Option<unsafe extern "C" fn(path: Text, data: *mut c_void) -> FileReadResult>;
type Resolve = Option<unsafe extern "C" fn(spec: Text, importer: Text, data: *mut c_void) -> Text>;

/// One call of [`loadModulesEx`].
pub(super) struct Load {
    read: Read,
    resolve: Resolve,
    data: *mut c_void,
    /// The modules whose imports are being followed, without the entry; during a read, then the one being read.
    chain: Vec<CString>,
}

fn current(vm: &mut Vm) -> Option<&mut Load> {
    Adapter::of(vm).loads.last_mut()
}

/// Is told of each import. `depth` is 0 for the entry's.
fn resolve(vm: &mut Vm, written: &[u8], importer: &[u8], depth: usize) -> Option<Vec<u8>> {
    let (load, importer) = (current(vm)?, CString::new(importer).unwrap_or_default());
    load.chain.truncate(depth.saturating_sub(1));
    load.chain.extend((depth > 0).then(|| importer.clone()));
    let (resolve, data, written) = (load.resolve?, load.data, CString::new(written).ok()?);
    // SAFETY: both texts outlive the call, and the host vouches for the callback.
    let key = calling_back(vm, |_| unsafe { resolve(Text::new(written.as_ptr()), Text::new(importer.as_ptr()), data) });
    key.bytes().map(<[u8]>::to_vec)
}

/// A read callback of the first form, whose data is the VM.
unsafe extern "C" fn read(path: Text, vm: *mut c_void) -> ModuleReadResult {
    let nothing = ModuleReadResult { source: std::ptr::null_mut(), line_map: None };
    // SAFETY: the loader does not use the VM during the call, nor does this while the host's callback runs.
    let vm = || unsafe { &mut *vm.cast::<Vm>() };
    guard(nothing, || {
        let load = current(vm())?;
        let (read, data) = (load.read?, load.data);
        load.chain.push(CString::new(path.bytes()?).ok()?);
        // SAFETY: the host vouches for the callback.
        let FileReadResult { source, map, file } = unsafe { read(path, data) };
        current(vm())?.chain.pop();
        let sources = &mut Adapter::of(vm()).sources;
        if !source.is_null() {
            sources.name(path, sources.origin(map.as_deref()).unwrap_or(file));
        }
        map.iter().for_each(|map| sources.set_origin(map, NO_FILE));
        Some(ModuleReadResult { source, line_map: map })
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn loadModulesEx(
    vm: *mut Vm,
    entry_source: Text,
    entry_map: Option<&mut LineMap>,
    entry_path: Text,
    read_module: Read,
    resolve_import: Resolve,
    data: *mut c_void,
    debug_names: bool,
    write_debug_output: bool,
    debug_output_path: Text,
) -> Box<ModuleLoadResult> {
    // SAFETY: the VM is null or alive, and each borrow ends before the next starts.
    let own = || unsafe { vm.as_mut() };
    let mut origin = NO_FILE;
    if let Some(vm) = own() {
        let adapter = Adapter::of(vm);
        origin = adapter.sources.origin(entry_map.as_deref()).unwrap_or(NO_FILE);
        adapter.sources.name(entry_path, origin);
        adapter.loads.push(Load { read: read_module, resolve: resolve_import, data, chain: Vec::new() });
        Host::of_mut(vm).next_resolver = Some(resolve);
    }
    // SAFETY: the host vouches for the rest.
    let result = unsafe {
        let (names, output, path) = (debug_names, write_debug_output, debug_output_path);
        loadModules(own(), entry_source, entry_map, entry_path, Some(read), vm.cast(), names, output, path)
    };
    if let Some(vm) = own() {
        Host::of_mut(vm).next_resolver = None;
        let adapter = Adapter::of(vm);
        adapter.loads.pop();
        result.line_map.iter().for_each(|map| adapter.sources.set_origin(map, origin));
    }
    result
}

fn chain(vm: Option<&Vm>) -> &[CString] {
    vm.and_then(Adapter::peek).and_then(|adapter| adapter.loads.last()).map_or(&[], |load| &load.chain)
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_currentImportDepth(vm: Option<&Vm>) -> c_int {
    int(chain(vm).len())
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_currentImportPathAt(vm: Option<&Vm>, index: c_int) -> Text {
    let path = usize::try_from(index).ok().and_then(|index| chain(vm).get(index));
    // SAFETY: it lives until the callback returns.
    path.map_or(Text::NULL, |path| unsafe { Text::new(path.as_ptr()) })
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_currentImportCaller(vm: Option<&Vm>) -> Text {
    zym_currentImportPathAt(vm, zym_currentImportDepth(vm) - 2)
}
