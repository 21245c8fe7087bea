//! Granting the library's modules that reach outside the VM.

use crate::heap::Allocated;
use crate::stdlib::Access;
#[cfg(feature = "system")]
use crate::stdlib::system::{self, Output};
use crate::vm::Vm;

#[cfg(feature = "system")]
static OUTPUT: Output = Output {
    write: super::stdio::write_output,
    flush: || super::stdio::Stream::Output.flush(),
    waiting: || super::stdio::Stream::Output.waiting(),
};

/// Returns whether this build has the modules.
#[cfg_attr(not(feature = "system"), expect(unused_variables))]
pub fn allow_access(vm: &mut Vm, access: Access) -> Allocated<bool> {
    #[cfg(feature = "system")]
    system::allow(vm, access, &OUTPUT)?;
    Ok(cfg!(feature = "system"))
}

pub fn restore_console() {
    #[cfg(feature = "system")]
    system::restore_console(&OUTPUT);
}
