//! The loader's side of `zym/extension.h`.
//!
//! An extension calls the API through one pointer in its static data, which the loader aims at the table. A process
//! may hold several copies of this library, whose VMs are not interchangeable. The first copy to load an extension
//! keeps it, and any other maps a copy of the file.

use std::ffi::{CStr, c_void};
use std::path::Path;
use std::rc::Rc;
use std::sync::atomic::{AtomicPtr, Ordering};

use super::library::{Libraries, Library};
use super::rust_native;
use crate::heap::{Allocated, Gc, Managed, Marker, Value, float_mode};
use crate::vm::{Fault, Native, Outcome, Vm};

/// The functions of the C API, in the order in which extensions index them.
pub type FunctionTable = &'static [unsafe extern "C" fn()];

/// Whether this platform has shared libraries.
pub const CAN_BE_LOADED: bool = !cfg!(target_family = "wasm");

/// `ZymExtensionLink`.
#[repr(C)]
struct Link {
    function_count: usize,
    table: *const AtomicPtr<c_void>,
}

const LINK: &CStr = c"zym_extension_link";

/// Gives the table to a library, and to those that it links, wherever they were built with the header. Returns the
/// library to use from then on.
pub fn link(library: Rc<Library>, functions: FunctionTable) -> Result<Rc<Library>, String> {
    if let Some(stand_in) = &*library.stand_in.borrow() {
        return Ok(Rc::clone(stand_in));
    }
    for (file, link) in library.symbol_of_dependencies(LINK) {
        let blame = |reason: &str| format!("it links \"{}\", and {reason}", file.to_string_lossy());
        if !claim(Some(link), functions).map_err(|reason| blame(&format!("that {reason}")))? {
            return Err(blame("another copy of libzym is using that"));
        }
    }
    if claim(library.own_symbol(LINK), functions).map_err(|reason| format!("it {reason}"))? {
        return Ok(library);
    }
    let in_use = |reason| format!("another copy of libzym is using it, and it cannot be duplicated: {reason}");
    let stand_in = Rc::new(library.duplicate().map_err(in_use)?);
    if !claim(stand_in.own_symbol(LINK), functions)? {
        return Err(in_use("the copy shares its data".into()));
    }
    library.stand_in.replace(Some(Rc::clone(&stand_in)));
    Ok(stand_in)
}

/// The lengths that the table had in earlier releases, in order.
const EARLIER_TABLES: [usize; 1] = [154];

/// Returns whether the library with this `zym_extension_link` now has our table, or needs none.
fn claim(link: Option<*mut c_void>, functions: FunctionTable) -> Result<bool, String> {
    let Some(link) = link else { return Ok(true) };
    // SAFETY: the header defines the symbol so, and it lives while the library is mapped.
    let (needed, slot) = unsafe { ((*link.cast::<Link>()).function_count, &*(*link.cast::<Link>()).table) };
    if needed > functions.len() {
        let known = functions.len();
        return Err(format!("is built for a newer libzym: its table has {needed} functions, and this one {known}"));
    }
    // Nothing says what the last entries of such a table are, and a call of the wrong function would corrupt memory.
    if let Some(last) = EARLIER_TABLES.last().filter(|&&last| (last + 1..functions.len()).contains(&needed)) {
        return Err(format!(
            "is built for a newer libzym than the one with {last} functions, but not for a release: it has {needed}"
        ));
    }
    let table = functions.as_ptr().cast_mut().cast();
    // It looks first: other threads read the slot plainly, and to ThreadSanitizer even a failed exchange is a write.
    let claimed = slot.try_update(Ordering::AcqRel, Ordering::Acquire, |held| held.is_null().then_some(table));
    Ok(claimed.is_ok() || claimed == Err(table))
}

pub type EntryFunction = unsafe extern "C" fn(*mut Vm) -> Value;

/// The function that `ZYM_EXTENSION` defines in a file.
pub fn open(libraries: &Libraries, file: &Path) -> Result<EntryFunction, String> {
    let library = link(libraries.open_file(file)?, libraries.functions)?;
    let entry = library.own_symbol(c"zym_extension_entry").ok_or("it has no entry: define one with ZYM_EXTENSION")?;
    // SAFETY: the header gives it this form.
    Ok(unsafe { std::mem::transmute::<*mut c_void, EntryFunction>(entry) })
}

struct Start(EntryFunction);

impl Managed for Start {
    fn trace(&self, _: &mut Marker) {}
}

/// A native that runs the entry of the module `name`.
///
/// # Safety
/// Calling `entry` must be sound.
pub unsafe fn entry_native(vm: &mut Vm, name: &str, entry: EntryFunction) -> Allocated<Gc<Native>> {
    let start = vm.heap.boxed(Start(entry))?;
    rust_native(vm, name, 0, run_entry, start.into())
}

fn run_entry(vm: &mut Vm) -> Outcome {
    let start = vm.callee().and_then(|native| native.context.downcast::<Start>()).expect("`entry_native` made this");
    // SAFETY: promised to `entry_native`.
    match float_mode::as_host_watching(|| unsafe { start.0(vm) }) {
        value if value.is_valid() => vm.load(value),
        Value::ERROR if vm.pending_error().is_some() => Err(Fault::Raised),
        Value::ERROR if vm.was_refused() => Err(Fault::OutOfMemory),
        _ => {
            let name = vm.callee_name();
            Err(vm.error(format_args!("The entry of the native module \"{name}\" failed")))
        }
    }
}

/// The files that the module `name` may be, in order.
pub fn file_names(name: &str) -> impl Iterator<Item = String> {
    // Build tools give plug-ins either suffix on macOS.
    let suffixes: &[&str] =
        if cfg!(target_os = "macos") { &[".dylib", ".so"] } else { &[std::env::consts::DLL_SUFFIX] };
    let (folder, stem) = name.split_at(name.rfind(['/', '\\']).map_or(0, |last| last + 1));
    suffixes.iter().flat_map(move |suffix| ["", "lib"].map(|prefix| format!("{folder}{prefix}{stem}{suffix}")))
}
