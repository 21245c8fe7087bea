//! Natives: functions written in Rust or C, and the contexts that host functions close over.

use std::borrow::Cow;
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::mem::transmute;

use crate::heap::{Allocated, Gc, Managed, Marker, Static, Str, Tag, Traced, Value};
use crate::vm::host::userdata::ExternalSize;
use crate::vm::{Arity, Fault, Outcome, Vm};

pub type Finalizer = unsafe extern "C" fn(*mut Vm, *mut c_void);

/// In place of a native's arity, when its calls must take the slow path. No stack holds so many arguments.
const NO_QUICK_ARITY: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Qualifier {
    None,
    Ref,
    Slot,
    Val,
    Clone,
    TypeOf,
}

/// The core natives that have instructions of their own.
#[derive(Clone, Copy)]
pub enum Intrinsic {
    Length,
    Size,
    Push,
    Pop,
    Shift,
    Sqrt,
    Abs,
    Floor,
    Ceil,
    Trunc,
    Min,
    Max,
    CharAt,
    CharCodeAt,
    /// A function of numbers. Whenever it is finite, it is the native's result.
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
}

#[derive(Clone, Copy)]
pub enum NativeBody {
    /// Reads its arguments from the VM.
    Rust(fn(&mut Vm) -> Outcome),
    /// As `Rust`, for one that leaves nothing to tidy up: it pushes no root, and does its own collecting.
    Control(fn(&mut Vm) -> Outcome),
    /// `V f(vm, [V context,] V a, ... [, V* rest, int count])`, with a context if the native has one.
    C(*const c_void),
}

/// The most that one call of the host's code takes.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Price {
    pub fuel: u64,
    pub heap_bytes: u64,
}

/// How a host's native is declared.
pub struct Signature<'a> {
    pub name: &'a [u8],
    /// One for each fixed parameter; at most [`Native::MAX_PARAMETERS`].
    pub parameters: &'a [Qualifier],
    pub variadic: bool,
}

#[derive(Clone, Copy)]
enum Name {
    Static(&'static str),
    Heap(Str),
}

pub struct Native {
    /// The count of arguments with which it can be called without any preparation.
    quick_arity: Cell<u32>,
    fixed: u8,
    variadic: bool,
    /// It changes nothing when it fails, so it can be run again after a collection.
    restartable: bool,
    /// It is a host type's hook or method, which trusts its first argument and so is never called as a value. Forged
    /// code can find one in a register that it has not written.
    pub(in crate::vm) is_member: Cell<bool>,
    pub intrinsic: Option<Intrinsic>,
    pub(in crate::vm) body: NativeBody,
    /// Null, or what it closes over.
    pub context: Value,
    /// What the host has stated for one call. The fuel is charged.
    price: Cell<Option<Price>>,
    name: Name,
    qualifiers: [Qualifier; Self::MAX_PARAMETERS],
}

impl Managed for Native {
    const TAG: Tag = Tag::Native;

    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.context);
        if let Name::Heap(name) = self.name {
            marker.mark(name);
        }
    }
}

impl Native {
    pub const MAX_PARAMETERS: usize = 26;
    /// What a C function returns after [`Vm::yield_with`].
    pub const YIELDING: u64 = Value::ERROR.bits() + 2;

    /// A native of the core library. If it fails for lack of memory it is run again, so it must have changed nothing.
    pub const fn core(name: &'static str, arity: u8, work: fn(&mut Vm) -> Outcome) -> Self {
        Self {
            quick_arity: Cell::new(arity as u32),
            fixed: arity,
            variadic: false,
            restartable: true,
            is_member: Cell::new(false),
            intrinsic: None,
            body: NativeBody::Rust(work),
            context: Value::NULL,
            price: Cell::new(None),
            name: Name::Static(name),
            qualifiers: [Qualifier::None; Self::MAX_PARAMETERS],
        }
    }

    /// A native that works on the stack of frames.
    pub(in crate::vm) const fn control(name: &'static str, arity: u8, work: fn(&mut Vm) -> Outcome) -> Self {
        Self { body: NativeBody::Control(work), ..Self::core(name, arity, work).runs_code() }
    }

    /// It also takes more arguments than its arity.
    pub const fn variadic(self) -> Self {
        Self { variadic: true, ..self }
    }

    /// It is never run again, as it may have had effects by the time it fails.
    pub const fn runs_code(self) -> Self {
        Self { restartable: false, ..self }
    }

    pub const fn intrinsic(self, intrinsic: Intrinsic) -> Self {
        Self { intrinsic: Some(intrinsic), ..self }
    }

    pub const fn shared(self) -> Static<Self> {
        Static::new(self)
    }

    pub fn name(&self) -> &[u8] {
        match self.name {
            Name::Static(name) => name.as_bytes(),
            Name::Heap(name) => name.bytes(),
        }
    }

    /// Whether it is part of the core library, and so shared by all VMs.
    pub fn is_core(&self) -> bool {
        matches!(self.name, Name::Static(_))
    }

    #[inline]
    pub fn arity(&self) -> Arity {
        Arity { fixed: self.fixed.into(), variadic: self.variadic }
    }

    /// One for each fixed parameter.
    pub fn qualifiers(&self) -> &[Qualifier] {
        &self.qualifiers[..self.fixed.into()]
    }

    pub fn fuel(&self) -> u64 {
        self.price().map_or(0, |price| price.fuel)
    }

    pub fn price(&self) -> Option<Price> {
        self.price.get()
    }

    /// Whether a call with `count` arguments needs no preparation.
    #[inline]
    pub(in crate::vm) fn is_quick_for(&self, count: usize) -> bool {
        let quick = self.quick_arity.get() as usize;
        quick == count || self.variadic && quick < count
    }
}

/// A host's data, for native closures and native references to share.
pub struct NativeContext {
    pub data: *mut c_void,
    pub(in crate::vm) external: ExternalSize,
    /// Null, or a map from offsets in the data to cells. Each holds what the VM last stored there, as host memory is
    /// not a root. A field outlives any one reference to it.
    pub(in crate::vm) stored: Traced,
}

impl Managed for NativeContext {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.stored.get());
    }
}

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

/// Tells a call of a native from later ones, at no cost to calls. Every loop uses fuel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::vm) struct CallId {
    native: u64,
    fuel_spent: u64,
}

impl Vm {
    /// # Safety
    /// A C body must have the form that the signature and the context imply.
    pub unsafe fn new_native(
        &mut self,
        signature: &Signature,
        body: NativeBody,
        context: Value,
    ) -> Allocated<Gc<Native>> {
        let Signature { name, parameters, variadic } = *signature;
        let mut qualifiers = [Qualifier::None; Native::MAX_PARAMETERS];
        qualifiers[..parameters.len()].copy_from_slice(parameters);
        let fixed = parameters.len() as u8;
        let plain = parameters.iter().all(|&qualifier| qualifier == Qualifier::None);
        let (quick_arity, name) =
            (Cell::new(if plain { fixed.into() } else { NO_QUICK_ARITY }), Name::Heap(Str::new(&mut self.heap, name)?));
        let (restartable, intrinsic, price) = (false, None, Cell::new(None));
        self.heap.boxed(Native {
            quick_arity,
            fixed,
            variadic,
            restartable,
            is_member: Cell::new(false),
            intrinsic,
            body,
            context,
            price,
            name,
            qualifiers,
        })
    }

    /// States what each call of a host's native costs. Returns whether it is one.
    pub fn set_native_price(&mut self, native: Gc<Native>, price: Price) -> bool {
        if !native.is_core() {
            native.price.set(Some(price));
            native.quick_arity.set(NO_QUICK_ARITY);
            self.unlink_calls();
        }
        !native.is_core()
    }

    /// # Safety
    /// Calling `finalizer` with `data` must be sound.
    pub unsafe fn new_context(
        &mut self,
        data: *mut c_void,
        finalizer: Option<Finalizer>,
    ) -> Allocated<Gc<NativeContext>> {
        let external = ExternalSize::new(self.heap.memory());
        let context = self.heap.boxed(NativeContext { data, external, stored: Traced::new(Value::NULL) })?;
        if let Some(finalizer) = finalizer {
            // SAFETY: as this function requires.
            unsafe { self.add_finalizer(context.into(), finalizer, data) }?;
        }
        Ok(context)
    }

    /// An argument of the running native; null beyond the last.
    #[inline(always)]
    pub fn arg(&self, index: usize) -> Value {
        if index < self.arg_count() { self.frame.get(index) } else { Value::NULL }
    }

    #[inline(always)]
    pub fn arg_count(&self) -> usize {
        self.frame_len as usize
    }

    /// The running native.
    pub fn callee(&self) -> Option<Gc<Native>> {
        self.is_running().then(|| self.frame.callee().downcast()).flatten()
    }

    pub fn callee_name(&self) -> Cow<'static, str> {
        match self.callee().map(|native| native.name) {
            Some(Name::Static(name)) => name.into(),
            Some(Name::Heap(name)) => name.lossy().into_owned().into(),
            None => "native".into(),
        }
    }

    /// An argument that must be a function which accepts `count` arguments.
    pub fn function_argument(&mut self, index: usize, count: usize) -> Outcome {
        let function = self.arg(index);
        if self.accepts(function, count) {
            return Ok(function);
        }
        let name = self.callee_name();
        Err(if self.is_callable(function) {
            self.error(format_args!(
                "{name}() requires a callback that takes {}",
                Arity { fixed: count, variadic: false }
            ))
        } else {
            self.error(format_args!("{name}() requires a function, not {}", self.type_name(function)))
        })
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
        }
        self.roots.truncate(self.run.root_floor as usize);
        if matches!(outcome, Ok(_) | Err(Fault::Yield)) {
            self.error = None;
        }
        let result = outcome?;
        // It has allocated, so this is a collection point. The frame is finished with, and keeps the result.
        self.frame.set(0usize, result);
        self.frame_len = 1;
        self.collection_point();
        Ok(result)
    }

    #[inline(never)]
    fn run_c_native(&mut self, native: Gc<Native>, function: *const c_void) -> Outcome {
        let (fixed, first) = (usize::from(native.fixed), usize::from(!native.context.is_null()));
        let mut values = [native.context; Native::MAX_PARAMETERS + 1];
        (0..fixed).for_each(|index| values[first + index] = self.frame.get(index));
        let values = &values[..first + fixed];
        if !native.variadic {
            self.host_is_fresh = true;
            let vm: *mut Vm = self;
            // SAFETY: the host vouched for the function's form.
            return Ok(unsafe { call_c_with_any_count!(function, vm, values, []) });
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
        rest.iter_mut().enumerate().for_each(|(index, slot)| *slot = self.frame.get(fixed + index));
        self.host_is_fresh = true;
        let (vm, rest, count): (*mut Vm, _, _) = (self, rest.as_mut_ptr(), count as c_int);
        // SAFETY: as above.
        Ok(unsafe { call_c_with_any_count!(function, vm, values, [rest: *mut Value, count: c_int]) })
    }

    /// Whether the native that just returned left nothing behind.
    #[inline(always)]
    pub(in crate::vm) fn left_no_root_or_error(&self) -> bool {
        self.roots.len() == self.run.root_floor as usize && self.error.is_none()
    }

    fn call_id(&self) -> Option<CallId> {
        Some(CallId { native: Value::from(self.callee()?).bits(), fuel_spent: self.fuel_spent() })
    }

    /// The host has been refused memory. If its native now fails without a message, that is why.
    #[cold]
    pub fn note_refusal(&mut self) {
        self.refused_call = self.call_id();
    }

    /// Whether the running native has just been refused memory. It forgets that.
    pub fn was_refused(&mut self) -> bool {
        self.refused_call.take().is_some_and(|call| self.call_id() == Some(call))
    }

    /// Makes sense of what a C function returned.
    #[inline(always)]
    pub(in crate::vm) fn accept_host_result(&mut self, result: Value) -> Outcome {
        self.host_is_fresh = false;
        if result.is_plain() && self.left_no_root_or_error() { Ok(result) } else { self.accept_unusual_result(result) }
    }

    #[inline(never)]
    fn accept_unusual_result(&mut self, result: Value) -> Outcome {
        self.roots.truncate(self.run.root_floor as usize);
        if result == Value::ERROR && self.error.is_some() {
            return Err(Fault::Raised);
        }
        self.error = None;
        if result.is_valid() {
            return self.load(result);
        }
        if result.bits() == Native::YIELDING && self.run.may_yield {
            return Err(Fault::Yield);
        }
        let name = self.callee_name();
        Err(match result {
            Value::ERROR if self.was_refused() => Fault::OutOfMemory,
            Value::ERROR => self.error(format_args!("{name}() failed")),
            _ => self.error(format_args!("{name}() returned something that is not a value")),
        })
    }

    /// Calls a host function that is not a native, such as a reference's hook, from the middle of an operation. That
    /// may hold values which are not rooted, so nothing is collected meanwhile. It fails if the hook raised an error.
    pub fn call_accessor(&mut self, hook: impl FnOnce(*mut Vm) -> Value) -> Outcome {
        // What the host starts outside a run gets a run of its own, so that the rules for natives hold in the hook.
        // Where none can begin, no code can run either.
        let own_run = if self.is_running() { None } else { self.quietly(|vm| vm.begin(0)) };
        let outcome = self.call_accessor_in_place(hook);
        if let Some(outer) = own_run {
            let error = self.error.take();
            self.leave(outer, false);
            self.error = error;
        }
        outcome
    }

    fn call_accessor_in_place(&mut self, hook: impl FnOnce(*mut Vm) -> Value) -> Outcome {
        let (outer_error, outer_run, root_count) = (self.error.take(), self.run, self.roots.len());
        (self.run.root_floor, self.run.may_yield) = (root_count as u32, false);
        let was_fresh = std::mem::replace(&mut self.host_is_fresh, true);
        let result = self.holding_collection(|vm| hook(vm));
        self.hook_created |= !self.host_is_fresh;
        self.host_is_fresh &= was_fresh;
        self.roots.truncate(root_count);
        self.run = outer_run;
        if self.error.is_some() {
            return Err(Fault::Raised);
        }
        self.error = outer_error;
        if result.is_valid() { Ok(result) } else { Err(self.error(format_args!("A hook of the host failed"))) }
    }
}
