//! Running a native in its frame, and making sense of what it leaves behind.

use std::ffi::{c_int, c_void};
use std::mem::transmute;

use crate::heap::{Gc, Value};
use crate::vm::{Fault, Native, NativeBody, Outcome, Vm};

/// Calls a C function with the VM, each of `$values`, and then `$rest`.
macro_rules! call_c {
    ($function:ident, $vm:ident, $values:ident, $rest:tt, $($count:literal $name:ident)*) => {
        call_c!(@arms $function, $vm, $values, $rest, [] [] $($count $name)*)
    };
    (@arms $function:ident, $vm:ident, $values:ident, [$($rest:ident: $type:ty),*], [$($arms:tt)*] [$($known:ident)*] $count:literal $name:ident $($more:tt)*) => {
        call_c!(@arms $function, $vm, $values, [$($rest: $type),*], [
            $($arms)*
            [$($known),*] => transmute::<*const c_void, unsafe extern "C" fn(*mut Vm $(, $known: Value)* $(, $type)*) -> Value>($function)($vm $(, $known)* $(, $rest)*),
        ] [$($known)* $name] $($more)*)
    };
    (@arms $function:ident, $vm:ident, $values:ident, $rest:tt, [$($arms:tt)*] $known:tt) => {
        match *$values { $($arms)* _ => Value::ERROR }
    };
}

/// Expands `call_c` for up to the most parameters and a context.
macro_rules! call_c_with_any_count {
    ($function:ident, $vm:ident, $values:ident, $rest:tt) => {
        call_c!($function, $vm, $values, $rest, 0 a 1 b 2 c 3 d 4 e 5 f 6 g 7 h 8 i 9 j 10 k 11 l 12 m 13 n 14 o 15 p 16 q 17 r 18 s 19 t 20 u 21 v 22 w 23 x 24 y 25 z 26 aa 27 ab)
    };
}

impl Vm {
    /// An argument of the running native; null beyond the last.
    #[inline(always)]
    pub fn arg(&self, index: usize) -> Value {
        if index < self.arg_count() { self.stack.frame().get(index) } else { Value::NULL }
    }

    #[inline(always)]
    pub fn arg_count(&self) -> usize {
        self.stack.frame_len()
    }

    /// The running native.
    pub fn callee(&self) -> Option<Gc<Native>> {
        self.is_running().then(|| self.stack.frame().callee().downcast()).flatten()
    }

    /// Runs the native whose frame is on top, with its arguments prepared.
    #[inline(always)]
    pub(in crate::vm) fn run_native(&mut self, native: Gc<Native>) -> Outcome {
        match native.body {
            NativeBody::Rust(body) => self.run_rust_native(native, body),
            NativeBody::Control(body) => body(self),
            NativeBody::C(function) => {
                let result = self.run_c_native(native, function)?;
                self.accept_host_result(result)
            }
        }
    }

    #[inline(always)]
    fn run_rust_native(&mut self, native: Gc<Native>, work: fn(&mut Vm) -> Outcome) -> Outcome {
        let (used, spent) = (self.heap.memory().used(), self.fuel_spent());
        let outcome = work(self);
        let outcome = self.tell_watchers(outcome);
        if outcome == Err(Fault::Transfer)
            || outcome.is_ok() && self.heap.memory().used() == used && self.left_no_root_or_error()
        {
            return outcome;
        }
        self.finish_rust_native(native, outcome, spent)
    }

    #[inline(never)]
    fn finish_rust_native(&mut self, native: Gc<Native>, mut outcome: Outcome, fuel_spent_before: u64) -> Outcome {
        if let (Err(Fault::OutOfMemory), NativeBody::Rust(body), true) = (outcome, native.body, native.restartable) {
            self.prepare_retry(fuel_spent_before);
            outcome = body(self);
            outcome = self.tell_watchers(outcome);
        }
        self.host_call.drop_own_roots();
        if matches!(outcome, Ok(_) | Err(Fault::Yield)) {
            self.error = None;
        }
        let result = outcome?;
        // It has allocated, so this is a collection point. The frame is finished with, and keeps the result.
        self.stack.frame().set(0usize, result);
        self.stack.set_frame_len(1);
        self.collection_point();
        Ok(result)
    }

    #[inline(never)]
    fn run_c_native(&mut self, native: Gc<Native>, function: *const c_void) -> Outcome {
        let (fixed, first) = (native.arity().fixed, usize::from(!native.context.is_null()));
        let mut values = [native.context; Native::MAX_PARAMETERS + 1];
        (0..fixed).for_each(|index| values[first + index] = self.stack.frame().get(index));
        let values = &values[..first + fixed];
        if !native.arity().variadic {
            self.host_call.enter();
            let vm: *mut Vm = self;
            // SAFETY: the host vouched for the function's form.
            return Ok(native.as_host(|| unsafe { call_c_with_any_count!(function, vm, values, []) }));
        }
        // A copy, as the stack may move while the native runs.
        let count = self.arg_count() - fixed;
        let (mut few, mut many) = ([Value::NULL; 8], self.heap.vector());
        let rest = match few.get_mut(..count) {
            Some(few) => few,
            None => {
                self.retrying(|_| Ok(many.resize(count, Value::NULL)?))?;
                &mut many[..]
            }
        };
        rest.iter_mut().enumerate().for_each(|(index, slot)| *slot = self.stack.frame().get(fixed + index));
        self.host_call.enter();
        let (vm, rest, count): (*mut Vm, _, _) = (self, rest.as_mut_ptr(), count as c_int);
        // SAFETY: as above.
        Ok(native.as_host(|| unsafe { call_c_with_any_count!(function, vm, values, [rest: *mut Value, count: c_int]) }))
    }

    /// Whether the native that just returned left nothing behind.
    #[inline(always)]
    pub(in crate::vm) fn left_no_root_or_error(&self) -> bool {
        self.host_call.has_no_own_roots() && self.error.is_none()
    }

    /// Makes sense of what a C function returned.
    #[inline(always)]
    pub(in crate::vm) fn accept_host_result(&mut self, result: Value) -> Outcome {
        self.host_call.end_freshness();
        if result.is_plain() && self.left_no_root_or_error() { Ok(result) } else { self.accept_unusual_result(result) }
    }

    #[inline(never)]
    fn accept_unusual_result(&mut self, result: Value) -> Outcome {
        self.host_call.drop_own_roots();
        if result == Value::ERROR && self.error.is_some() {
            return Err(Fault::Raised);
        }
        self.error = None;
        if result.is_valid() {
            return self.load(result);
        }
        if result.bits() == Native::YIELDING && self.may_yield() {
            return Err(Fault::Yield);
        }
        let name = self.callee_name();
        Err(match result {
            Value::ERROR if self.was_refused() => Fault::OutOfMemory,
            Value::ERROR => self.error(format_args!("{name}() failed")),
            _ => self.error(format_args!("{name}() returned something that is not a value")),
        })
    }

    /// Runs a host's native that takes these arguments as they are. On failure the error is in flight.
    #[inline(never)]
    pub fn run_hook(&mut self, hook: Gc<Native>, arguments: &[Value]) -> Outcome {
        self.run_hook_by(hook, arguments, |vm| vm.run_native(hook))
    }

    /// As [`Self::run_hook`], where `call` calls the native once its frame is on top.
    #[inline(always)]
    pub(in crate::vm) fn run_hook_by(
        &mut self,
        hook: Gc<Native>,
        arguments: &[Value],
        call: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        self.charge(hook.fuel())?;
        let outer = self.begin(arguments.len())?;
        self.refuse_yields();
        arguments.iter().enumerate().for_each(|(index, &argument)| self.stack.frame().set(index, argument));
        self.stack.set_frame_len(arguments.len());
        self.stack.frame().set_callee(hook);
        match call(self) {
            Ok(result) => {
                self.leave(outer, true);
                Ok(result)
            }
            Err(fault) => {
                // A lack of memory becomes an error here, or the operation would be tried again.
                self.materialise(fault);
                self.leave_with_error(outer);
                Err(Fault::Raised)
            }
        }
    }
}
