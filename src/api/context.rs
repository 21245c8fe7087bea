//! A VM, owned or borrowed.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::slice;

use super::{Error, Result, cause};
use crate::engine::{self, Host, Sink};
use crate::heap::{self, Backend};
use crate::vm::{self, Status};

/// A virtual machine: a heap, globals and the core library. Nearly all its methods are those of [`Context`].
///
/// A new one can reach no file, clock or process, and has no `print`. It can move between threads.
///
/// ```
/// let mut vm = zym::Vm::new();
/// vm.eval::<()>("func double(x) { return x * 2 }")?;
/// assert_eq!(vm.call::<i32>("double", (21,))?, 42);
/// # Ok::<(), zym::Error>(())
/// ```
pub struct Vm(vm::OwnedVm);

// SAFETY: a VM has no thread-local state and shares nothing but atomics, and all that a host puts in one is `Send`.
unsafe impl Send for Vm {}

impl Vm {
    /// A VM without limits, in which calls can nest 250,000 deep.
    pub fn new() -> Self {
        Self::with_call_depth(vm::Vm::DEFAULT_CALL_DEPTH)
    }

    /// A VM in which calls can nest `depth` deep. Script calls take heap memory, not native stack.
    pub fn with_call_depth(depth: u32) -> Self {
        let mut vm = engine::new_vm(Backend::SYSTEM, depth);
        Host::of_mut(&mut vm).sink = Sink::Nobody;
        Self(vm)
    }
}

impl Default for Vm {
    fn default() -> Self {
        Self::new()
    }
}

impl Deref for Vm {
    type Target = Context;

    #[inline]
    fn deref(&self) -> &Context {
        // SAFETY: a context is a transparent slice of one VM.
        unsafe { &*(slice::from_ref(&*self.0) as *const [vm::Vm] as *const Context) }
    }
}

impl DerefMut for Vm {
    #[inline]
    fn deref_mut(&mut self) -> &mut Context {
        Context::of(&mut self.0)
    }
}

impl fmt::Debug for Vm {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        (**self).fmt(out)
    }
}

/// The use of a [`Vm`], which is to it as `str` is to `String`. Natives get one.
///
/// A native cannot replace the VM that is running it:
///
/// ```compile_fail,E0277
/// zym::Vm::new().register("swap", |context: &mut zym::Context| std::mem::swap(context, &mut *zym::Vm::new()));
/// ```
///
/// Nor can two threads use one VM at once:
///
/// ```compile_fail,E0277
/// let vm = zym::Vm::new();
/// std::thread::scope(|scope| drop(scope.spawn(|| vm.fuel())));
/// ```
#[repr(transparent)]
pub struct Context([vm::Vm]);

impl Context {
    #[inline(always)]
    pub(super) fn of(vm: &mut vm::Vm) -> &mut Self {
        // SAFETY: a context is a transparent slice of one VM.
        unsafe { &mut *(slice::from_mut(vm) as *mut [vm::Vm] as *mut Self) }
    }

    #[inline(always)]
    pub(super) fn vm(&self) -> &vm::Vm {
        &self.0[0]
    }

    #[inline(always)]
    pub(crate) fn vm_mut(&mut self) -> &mut vm::Vm {
        &mut self.0[0]
    }

    /// Prepares for a run, a call or a resume.
    #[inline]
    pub(super) fn begin(&mut self) -> &mut vm::Vm {
        let vm = self.vm_mut();
        engine::begin(vm);
        engine::release_dropped(vm);
        cause::forget_caught(vm);
        vm
    }

    /// What the run that has just ended gave, or its error.
    #[inline]
    pub(super) fn outcome(&mut self, status: Status) -> Result<heap::Value> {
        match status {
            Status::Returned => Ok(self.vm().result()),
            Status::Yielded => Ok(self.vm().yielded_value()),
            Status::Failed => Err(self.failure()),
        }
    }

    #[cold]
    pub(super) fn failure(&mut self) -> Error {
        let vm = self.vm_mut();
        match Host::of(vm).reports.last().cloned() {
            Some(report) if vm.pending_error().is_none() => Error::from_run(vm, &report),
            _ => Error::from_fault(vm, vm::Fault::Raised),
        }
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Vm").field("memory_used", &self.memory_used()).finish_non_exhaustive()
    }
}
