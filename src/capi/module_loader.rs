//! Loading modules

use std::ffi::{c_char, c_int, c_void};
use std::{fs, ptr};

use super::chunks::path_of;
use super::guard::{Text, calling_back, guard, int, malloc_copy, with_vm};
use crate::engine::{self, Compiled};
use crate::support::budget::Budget;
use crate::syntax::{Diagnostic, LineMap, Source, Unit, path};
use crate::vm::Vm;

/// One module, from a `ModuleReadCallback`. The loader takes both members over.
#[repr(C)]
pub struct ModuleReadResult {
    /// The text, from `malloc` or `zym_preprocess`; `NULL` if there is no such module.
    pub(super) source: *mut c_char,
    /// Its map, or `NULL`.
    pub(super) line_map: Option<Box<LineMap>>,
}

/// Is asked once for each path where a module might be. It may use the VM.
pub type ModuleReadCallback = Option<unsafe extern "C" fn(path: Text, data: *mut c_void) -> ModuleReadResult>;

/// A script joined with its modules. It owns all that it points to.
#[repr(C)]
pub struct ModuleLoadResult {
    /// A complete script, which compiles without the loader.
    combined_source: *mut c_char,
    /// The map to compile it with.
    pub(super) line_map: Option<Box<LineMap>>,
    /// The entry's path as given, then the modules, depth first as they were met.
    module_paths: *mut *mut c_char,
    module_count: c_int,
    /// If set, the count is 0 and only `error_message` is not `NULL`.
    has_error: bool,
    error_message: *mut c_char,
}

impl ModuleLoadResult {
    fn empty() -> Self {
        let (combined_source, module_paths, error_message) = (ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
        Self { combined_source, line_map: None, module_paths, module_count: 0, has_error: false, error_message }
    }

    fn failure(message: &str) -> Self {
        let mut result = Self::empty();
        (result.has_error, result.error_message) = (true, malloc_copy(message.as_bytes()).unwrap_or_default());
        result
    }

    fn success(Unit { source, modules }: Unit, entry_path: &[u8]) -> Option<Self> {
        let (mut result, (text, map)) = (Self::empty(), source.into_parts());
        (result.combined_source, result.line_map) = (malloc_copy(&text)?, Some(Box::new(map)));
        // SAFETY: any size may be asked for.
        let paths = unsafe { libc::calloc(modules.len() + 1, size_of::<*mut c_char>()) };
        result.module_paths = ptr::NonNull::new(paths)?.as_ptr().cast();
        for (index, path) in [entry_path].into_iter().chain(modules.iter().map(|module| &module.path[..])).enumerate() {
            // SAFETY: there is room for each path.
            unsafe { result.module_paths.add(index).write(malloc_copy(path)?) };
            result.module_count = int(index + 1);
        }
        Some(result)
    }
}

impl Drop for ModuleLoadResult {
    fn drop(&mut self) {
        // SAFETY: each pointer is null or came from `malloc`, and the count is that of the paths.
        unsafe {
            (0..self.module_count as usize).for_each(|index| libc::free(self.module_paths.add(index).read().cast()));
            libc::free(self.module_paths.cast());
            libc::free(self.combined_source.cast());
            libc::free(self.error_message.cast());
        }
    }
}

/// # Safety
/// The callback must keep its contract.
unsafe fn read_module(
    read: ModuleReadCallback,
    data: *mut c_void,
    path: &[u8],
    budget: &Budget,
) -> Compiled<Option<Source<'static>>> {
    let (Some(read), Ok(name)) = (read, std::ffi::CString::new(path)) else { return Ok(None) };
    // SAFETY: the name outlives the call, which gives text that is null or ours to free.
    let (text, map) = unsafe {
        let ModuleReadResult { source, line_map } = read(Text::new(name.as_ptr()), data);
        let text = Text::new(source).bytes().map(|text| budget.require(text.len()).map(|()| text.to_vec()));
        libc::free(source.cast());
        (text, line_map)
    };
    let shown = path::shown(path);
    let text = text.transpose().map_err(|shortage| Diagnostic::of_shortage(shortage, Some(&shown)))?;
    text.map(|text| Source::new(text, map.as_deref(), Some(&shown), budget).map(|source| source.with_path(path)))
        .transpose()
}

/// Joins a script with all that it imports, asking `read` for each module. The entry's text and map stay the host's.
/// The result is never `NULL`; the host frees it with `freeModuleLoadResult`. A failure is described there, and not
/// reported. With `write_debug_output`, the joined text is also written to `debug_output_path` if that can be done.
/// Generated names are always readable, so `debug_names` changes nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn loadModules(
    vm: Option<&mut Vm>,
    entry_source: Text,
    entry_map: Option<&mut LineMap>,
    entry_path: Text,
    read: ModuleReadCallback,
    data: *mut c_void,
    debug_names: bool,
    write_debug_output: bool,
    debug_output_path: Text,
) -> Box<ModuleLoadResult> {
    _ = debug_names;
    let result = with_vm(vm, None, |vm| {
        let budget = &engine::budget(vm);
        let entry = Source::new(entry_source.bytes()?, entry_map.as_deref(), entry_path.lossy().as_deref(), budget);
        let entry = entry.map(|entry| entry.with_path(entry_path.bytes().unwrap_or_default()));
        // SAFETY: the host vouches for the callback.
        let mut read =
            |vm: &mut Vm, path: &[u8]| calling_back(vm, |_| unsafe { read_module(read, data, path, budget) });
        Some(match entry.and_then(|entry| engine::load_modules(vm, entry, &mut read, budget)) {
            Ok(unit) => {
                if let Some(path) = path_of(debug_output_path).filter(|_| write_debug_output) {
                    _ = fs::write(path, [b"// The script, joined with its modules.\n", unit.source.text()].concat());
                }
                ModuleLoadResult::success(unit, entry_path.bytes().unwrap_or_default())
            }
            Err(faults) => {
                let lines: Vec<_> = faults.iter().map(Diagnostic::to_string).collect();
                Some(ModuleLoadResult::failure(&lines.join("\n")))
            }
        })
    });
    Box::new(result.unwrap_or_else(|| ModuleLoadResult::failure("Cannot load modules: no VM, source or memory")))
}

/// Frees a result and all that it points to, or nothing for `NULL`.
#[unsafe(no_mangle)]
pub extern "C" fn freeModuleLoadResult(vm: *mut Vm, result: Option<Box<ModuleLoadResult>>) {
    _ = vm;
    guard((), || result.map(drop));
}
