//! What the targets in `fuzz/` need beyond the public API. Only their builds have it.

use std::ffi::c_void;
use std::sync::Arc;

use super::Context;
use crate::bytecode::{self, write};
pub use crate::bytecode::{is_bytecode, seal};
use crate::compiler::Options;
pub use crate::heap::Stress;
#[cfg(feature = "ffi")]
pub use crate::native::ffi::{MAX_PARAMETERS, Type, parse_prototype, parse_type};
#[cfg(feature = "snapshots")]
pub use crate::saving::Format;
use crate::{engine, syntax, vm};

/// Ways to run that must change no result.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    pub handlers: bool,
    pub stress: Stress,
    /// The handlers allocate only from pools, but a sanitizer sees more without them.
    pub pooled: bool,
    pub moving_stack: bool,
}

pub fn set_mode(context: &mut Context, mode: Mode) {
    let vm = context.vm_mut();
    vm.set_optimising(mode.handlers);
    vm.heap.set_stress(mode.stress);
    vm.heap.set_pooled(mode.pooled);
    if mode.moving_stack {
        vm.keep_stack_moving();
    }
}

/// The bytecode of a file, whose modules come from `read`.
pub fn compile(
    context: &mut Context,
    entry: &[u8],
    optimise: bool,
    read: impl Fn(&str) -> Option<Vec<u8>>,
) -> Result<Vec<u8>, String> {
    let vm = context.vm_mut();
    let budget = &engine::budget(vm);
    let mut read = |_: &mut _, path: &[u8]| {
        let bytes = read(&String::from_utf8_lossy(path));
        bytes.map(|bytes| syntax::decode_file(bytes.into(), path, budget)).transpose()
    };
    let options = Options { optimise, value_of_last_expression: true, ..Options::default() };
    let program: Result<Arc<_>, _> = syntax::decode(entry.into(), Some("main.zym"), budget)
        .and_then(|entry| engine::load_modules(vm, entry, &mut read, budget))
        .and_then(|unit| engine::compile(vm, unit.source, options, budget));
    program.map(|program| write(&program, true)).map_err(|faults| faults[0].to_string())
}

/// Works out the cost bounds of every global function.
pub fn analyse_functions(context: &mut Context) {
    let vm = context.vm_mut();
    let functions: Vec<_> = vm.known_globals().flat_map(|global| global.overloads()).collect();
    functions.into_iter().for_each(|function| _ = crate::cost::bounds_of(vm, function));
}

/// A bytecode file with its structure changed. `None` if it does not load.
pub fn forge(file: &[u8], mut choose: impl FnMut(usize) -> usize) -> Option<Vec<u8>> {
    Some(bytecode::forge(bytecode::read(file, &Default::default()).ok()?, &mut choose))
}

/// Parses a native's signature.
pub fn parse_signature(text: &[u8]) {
    if let Some(parsed) = vm::Prototype::parse(text) {
        assert!(parsed.signature().parameters.len() <= vm::Native::MAX_PARAMETERS);
    }
}

/// # Safety
/// `vm` must be a `ZymVM *` that nothing else uses while the result lives.
pub unsafe fn context_of<'a>(vm: *mut c_void) -> &'a mut Context {
    // SAFETY: as this function requires.
    Context::of(unsafe { &mut *vm.cast() })
}
