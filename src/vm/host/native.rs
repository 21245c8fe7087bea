//! Natives: functions written in Rust or C, and the contexts that host functions close over.

use std::borrow::Cow;
use std::cell::Cell;
use std::ffi::c_void;

use crate::heap::{Allocated, Gc, Managed, Marker, Static, Str, Tag, Traced, Value, float_mode};
use crate::vm::host::userdata::ExternalSize;
use crate::vm::{Arity, Outcome, Vm};

pub type Finalizer = unsafe extern "C" fn(*mut Vm, *mut c_void);

/// The counts of arguments with which a native can be called without any preparation.
#[derive(Clone, Copy)]
struct QuickCounts {
    least: u32,
    /// How many more there may be.
    more: u32,
}

impl QuickCounts {
    /// No stack holds so many arguments.
    const NONE: Self = Self { least: u32::MAX, more: 0 };

    const fn of(fixed: u8, optional: u8, variadic: bool) -> Self {
        Self { least: (fixed - optional) as u32, more: if variadic { i32::MAX as u32 } else { optional as u32 } }
    }
}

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
    /// Only where it starts a loop.
    Range,
    /// These two are members of `Fiber`, and the second is a method of fibers too.
    Yield,
    Resume {
        catches: bool,
    },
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
    quick: Cell<QuickCounts>,
    fixed: u8,
    /// How many of the fixed parameters, from the last, may be left out.
    optional: u8,
    variadic: bool,
    /// It changes nothing when it fails, so it can be run again after a collection.
    pub(in crate::vm) restartable: bool,
    /// It is not of the first release, so a host's native of its name hides it, and an overload set does not show it.
    pub is_newer: bool,
    /// It is a host type's hook or method, which trusts its first argument and so is never called as a value. Forged
    /// code can take one from the register that a method call finds it in.
    pub(in crate::vm) is_member: Cell<bool>,
    /// How many more of its calls are checked for leaving another floating-point mode behind.
    watched_calls: Cell<u8>,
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

    /// Checking every call would double what it takes, and a function that changes the mode shows that early.
    const WATCHED_CALLS: u8 = 64;

    /// Whether its C function can be called with no care for the floating-point mode.
    #[inline(always)]
    pub(in crate::vm) fn keeps_float_mode(&self) -> bool {
        self.watched_calls.get() | u8::from(float_mode::has_ever_differed()) == 0
    }

    /// Keeps the next call of its C function out of the handlers, so that a debugger or the profiler sees it.
    #[inline]
    pub(in crate::vm) fn keep_watching(&self) {
        if matches!(self.body, NativeBody::C(_)) {
            self.watched_calls.set(self.watched_calls.get().max(1));
        }
    }

    /// Makes a call of its C function, in the host's floating-point mode.
    #[inline(always)]
    pub(in crate::vm) fn as_host<T>(&self, call: impl FnOnce() -> T) -> T {
        if self.keeps_float_mode() {
            return call();
        }
        self.watched_calls.set(self.watched_calls.get().saturating_sub(1));
        float_mode::as_host_watching(call)
    }

    /// A native of the core library. If it fails for lack of memory it is run again, so it must have changed nothing.
    pub const fn core(name: &'static str, arity: u8, work: fn(&mut Vm) -> Outcome) -> Self {
        Self {
            quick: Cell::new(QuickCounts::of(arity, 0, false)),
            optional: 0,
            fixed: arity,
            variadic: false,
            restartable: true,
            is_newer: false,
            is_member: Cell::new(false),
            watched_calls: Cell::new(0),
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
        Self { variadic: true, quick: Cell::new(QuickCounts::of(self.fixed, self.optional, true)), ..self }
    }

    /// Its last `optional` parameters may be left out, and then read as null.
    pub const fn optional(self, optional: u8) -> Self {
        Self { optional, quick: Cell::new(QuickCounts::of(self.fixed, optional, self.variadic)), ..self }
    }

    /// It is never run again, as it may have had effects by the time it fails.
    pub const fn runs_code(self) -> Self {
        Self { restartable: false, ..self }
    }

    pub const fn newer(self) -> Self {
        Self { is_newer: true, ..self }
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
        Arity { fixed: self.fixed.into(), optional: self.optional.into(), variadic: self.variadic }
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
        let QuickCounts { least, more } = self.quick.get();
        count.wrapping_sub(least as usize) <= more as usize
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
        let quick = Cell::new(if plain { QuickCounts::of(fixed, 0, variadic) } else { QuickCounts::NONE });
        let name = Name::Heap(Str::new(&mut self.heap, name)?);
        let (restartable, intrinsic, price) = (false, None, Cell::new(None));
        self.heap.boxed(Native {
            quick,
            optional: 0,
            fixed,
            variadic,
            restartable,
            is_newer: false,
            is_member: Cell::new(false),
            watched_calls: Cell::new(Native::WATCHED_CALLS),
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
            native.quick.set(QuickCounts::NONE);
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
        if function.as_closure().is_some_and(|closure| closure.is_quick_for(count)) || self.accepts(function, count) {
            return Ok(function);
        }
        let name = self.callee_name();
        Err(if self.is_callable(function) {
            self.error(format_args!("{name}() requires a callback that takes {}", Arity::exactly(count)))
        } else {
            self.error(format_args!("{name}() requires a function, not {}", self.type_name(function)))
        })
    }
}
