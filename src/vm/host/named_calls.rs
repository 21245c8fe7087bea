//! The host's calls of functions and methods by name.

use std::ffi::CStr;

use crate::heap::{Gc, Str, Value};
use crate::vm::{Global, Status, Vm};

impl Vm {
    /// Calls what a script's call of the global `name` would.
    #[inline(never)]
    pub fn call_global(&mut self, name: &[u8], arguments: &[Value]) -> Status {
        match self.callee_named(self.selected_environment(), name, arguments.len()) {
            Ok(callee) => self.call(callee, arguments),
            Err(fault) => self.refuse(fault),
        }
    }

    /// Calls what a script's `receiver.name(...)` would. Nothing need be rooted.
    pub fn call_method(&mut self, receiver: Value, name: &[u8], arguments: &[Value]) -> Status {
        if self.is_code_forbidden() {
            return Status::Failed;
        }
        let found = self.holding_collection(|vm| {
            vm.serving_host(|vm| {
                let (receiver, name) = (vm.load(receiver)?, Str::new(&mut vm.heap, name)?);
                vm.bound_method(receiver, name)
            })
        });
        match found {
            Ok(callee) => self.call(callee, arguments),
            Err(fault) => self.refuse(fault),
        }
    }

    /// As [`Self::call_global`], for a name that ends in NUL. Hosts mostly pass the same literal again, so its address
    /// leads to a guess, and comparing with that is all that is done with the text.
    ///
    /// # Safety
    /// `name` must point to text with a NUL after it.
    #[inline(always)]
    pub unsafe fn call_c_name(&mut self, name: *const u8, arguments: &[Value]) -> Status {
        let is_named = |global: &Gc<Global>| {
            let known = global.name.bytes();
            // SAFETY: the comparison stops at the first NUL.
            unsafe {
                known.iter().enumerate().all(|(at, &byte)| name.add(at).read() == byte && byte != 0)
                    && name.add(known.len()).read() == 0
            }
        };
        if let Some(global) = self.program.guess(name.addr()).filter(is_named)
            && let Some(closure) = global.functions.get().as_closure()
            && closure.is_quick_for(arguments.len())
        {
            return self.call(closure.into(), arguments);
        }
        // SAFETY: as this function requires.
        self.call_and_remember(unsafe { CStr::from_ptr(name.cast()) }.to_bytes(), arguments)
    }

    #[cold]
    #[inline(never)]
    fn call_and_remember(&mut self, name: &[u8], arguments: &[Value]) -> Status {
        let global = self.own_global(self.selected_environment(), name);
        *self.program.guess(name.as_ptr().addr()) = global;
        self.call_global(name, arguments)
    }
}
