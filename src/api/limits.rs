//! What the host allows a script.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::{Context, Error, Result};
#[cfg(any(unix, windows))]
use crate::capi::EXTENSION_TABLE;
use crate::engine;
use crate::stdlib::Access;
use crate::vm::Vm;

/// A target without C has no C functions to hand to extensions.
#[cfg(not(any(unix, windows)))]
const EXTENSION_TABLE: crate::native::extension::FunctionTable = &[];

/// Stops a VM from any thread or signal handler. It may outlive the VM.
///
/// ```
/// let mut vm = zym::Vm::new();
/// let handle = vm.stop_handle();
/// std::thread::spawn(move || handle.stop());
/// assert_eq!(vm.eval::<()>("while (true) {}").unwrap_err().kind(), zym::ErrorKind::Stopped);
/// vm.stop_handle().clear();
/// ```
#[derive(Clone, Debug)]
pub struct StopHandle(Arc<AtomicBool>);

impl StopHandle {
    /// Has running code fail promptly, and every later run too until [`Self::clear`].
    pub fn stop(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Lets code run again.
    pub fn clear(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    /// Whether a stop has been asked for and not cleared. A native that waits should look now and then.
    pub fn is_stopped(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// A way out of the sandbox.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Permission {
    /// `import` may load shared libraries written for Zym.
    Extensions,
    /// Scripts get `Ffi`, to call any C library. It needs the `ffi` feature.
    Ffi,
    /// Scripts get `File`, `Dir`, `Process`, `System`, `Time` and `Console`. This and the next two need the `system`
    /// feature.
    System,
    /// Scripts get `Time`: clocks and sleep.
    Time,
    /// Scripts get `Console`: standard input, output and error.
    Console,
}

/// Limits. No script can read, lift or catch them.
impl Context {
    /// Sets how much work code may still do, in about one unit for each instruction; `None`, the default, is no
    /// limit. The same script and input always use the same amount.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// vm.set_fuel(Some(10_000));
    /// assert_eq!(vm.eval::<()>("while (true) {}").unwrap_err().kind(), zym::ErrorKind::Fuel);
    /// ```
    pub fn set_fuel(&mut self, fuel: Option<u64>) {
        self.vm_mut().set_fuel(fuel.unwrap_or(Vm::UNLIMITED));
    }

    /// The fuel that is left.
    pub fn fuel(&self) -> Option<u64> {
        Some(self.vm().fuel()).filter(|&fuel| fuel != Vm::UNLIMITED)
    }

    /// Charges for a native's own work. The native should pass an error on.
    pub fn use_fuel(&mut self, fuel: u64) -> Result<()> {
        let vm = self.vm_mut();
        vm.charge(fuel).map_err(|fault| Error::from_fault(vm, fault))
    }

    /// Has runs and tasks yield each time they have used this much fuel.
    pub fn set_timeslice(&mut self, fuel: Option<u64>) {
        self.vm_mut().set_timeslice(fuel.map_or(0, |fuel| fuel.max(1)));
    }

    /// Turns on or off the compiling of hot code to machine code, which is off in a new VM. Gives whether it is now
    /// on. Results, errors and fuel are the same either way.
    pub fn set_jit(&mut self, is_wanted: bool) -> bool {
        engine::set_jit(self.vm_mut(), is_wanted)
    }

    /// Sets how many bytes the heap may hold; `None`, the default, is no limit. Garbage is collected before a
    /// script fails for it. It never refuses a value that the host makes.
    pub fn set_memory_limit(&mut self, bytes: Option<usize>) {
        self.vm_mut().heap.set_limit(bytes.unwrap_or(usize::MAX));
    }

    /// The bytes that the heap holds, garbage included.
    pub fn memory_used(&self) -> usize {
        self.vm().heap.bytes_in_use()
    }

    /// Frees everything that is unreachable now.
    pub fn collect_garbage(&mut self) {
        engine::release_dropped(self.vm_mut());
        self.vm_mut().collect_garbage();
    }

    /// Does the collector's work for about `time`, such as what is left of a frame. Returns whether a cycle ended.
    ///
    /// `wasm32-unknown-unknown` has no clock, so there it does the amount of work that usually takes that long.
    pub fn collect_for(&mut self, time: Duration) -> bool {
        engine::release_dropped(self.vm_mut());
        self.vm_mut().collect_for(time)
    }

    /// A way to stop this VM from elsewhere.
    pub fn stop_handle(&self) -> StopHandle {
        StopHandle(self.vm().stop_flag().clone())
    }

    /// Fails if a stop has been asked for. A native that waits calls this now and then, and passes the error on.
    pub fn check_stop(&mut self) -> Result<()> {
        let vm = self.vm_mut();
        vm.check_stop().map_err(|fault| Error::from_fault(vm, fault))
    }

    /// Lets scripts reach outside the VM. Every permission but `Time` and `Console` ends the sandbox.
    ///
    /// # Safety
    /// With one that does, every script that this VM runs, and every library that one loads, must
    /// be trusted as `unsafe` code is.
    pub unsafe fn allow(&mut self, permission: Permission) {
        match permission {
            Permission::Extensions => engine::allow_extensions(self.vm_mut(), EXTENSION_TABLE),
            // Without the memory or the feature for it, scripts find no `Ffi`.
            Permission::Ffi => _ = engine::allow_ffi(self.vm_mut(), EXTENSION_TABLE),
            Permission::System => _ = engine::allow_access(self.vm_mut(), Access::System),
            Permission::Time => _ = engine::allow_access(self.vm_mut(), Access::Time),
            Permission::Console => _ = engine::allow_access(self.vm_mut(), Access::Console),
        }
    }
}
