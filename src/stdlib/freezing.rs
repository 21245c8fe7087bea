//! Making containers read-only.

use crate::heap::Static;
use crate::vm::Native;

pub static NATIVES: [Static<Native>; 2] = [
    Native::core("freeze", 1, |vm| {
        vm.freeze_for_script(vm.arg(0))?;
        Ok(vm.arg(0))
    })
    .newer()
    .shared(),
    Native::core("isFrozen", 1, |vm| Ok(vm.is_frozen(vm.arg(0)).into())).newer().shared(),
];
