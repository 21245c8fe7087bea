//! Turning the native tier on and off, in builds that have it and in those that do not.

use crate::vm::Vm;

/// Returns whether the tier is now on. `ZYM_JIT=eager` has it compile all that runs, and `ZYM_JIT=fickle` has that
/// code exit at random too.
#[cfg(jit)]
pub fn set_jit(vm: &mut Vm, is_wanted: bool) -> bool {
    use crate::vm::tier::{Compiler, Pace};
    static PACE: std::sync::LazyLock<Pace> = std::sync::LazyLock::new(|| match std::env::var("ZYM_JIT").as_deref() {
        Ok("eager") => Pace::Eager,
        Ok("fickle") => Pace::Fickle,
        _ => Pace::WhenHot,
    });
    vm.set_compiler(is_wanted.then(|| (crate::jit::compile as Compiler, *PACE)))
}

#[cfg(not(jit))]
pub fn set_jit(_: &mut Vm, _: bool) -> bool {
    false
}
