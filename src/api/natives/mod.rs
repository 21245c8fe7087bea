//! Rust closures as functions of a script.

mod callable;
mod parameters;

use std::any::Any;
use std::cell::RefCell;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub(super) use callable::{Answer, Callable, CallableMut, Exclusive, Reply};
pub use callable::{NativeFunction, NativeFunctionMut, NativeResult};
pub use parameters::Rest;
pub(super) use parameters::{Cursor, Loan};

use super::conversion::{self, Mismatch};
use super::{Context, Error, FromValue, Result, Value};
use crate::api::declarations::{Annotation, Form};
use crate::engine::Host;
use crate::heap::{self, Allocated, Gc, Managed, Marker};
use crate::stdlib;
use crate::vm::{Arity, Fault, Native, NativeBody, Outcome, Qualifier, Signature, Vm};

/// Names the running native, and one of its arguments or else its result.
#[cold]
fn blame(vm: &mut Vm, mismatch: Mismatch, argument: Option<usize>) -> Error {
    let name = vm.callee_name();
    // The receiver of a method is not counted.
    let first = usize::from(body(vm).is_none_or(|body| !body.is_method));
    match argument.map(|index| index + first) {
        Some(0) => mismatch.into_error(vm, format_args!("{name}(): ")),
        Some(position) => mismatch.into_error(vm, format_args!("{name}() argument {position}: ")),
        None => mismatch.into_error(vm, format_args!("{name}() result: ")),
    }
}

/// Something of the host's that the collector drops. A panic there must not unwind through a sweep.
pub(super) struct Quiet<T>(pub Option<T>);

impl<T> Drop for Quiet<T> {
    fn drop(&mut self) {
        let content = self.0.take();
        catch_unwind(AssertUnwindSafe(|| drop(content))).unwrap_or_else(discard);
    }
}

/// Frees a panic's message. Any other payload is leaked, as its own drop could panic again.
#[cold]
fn discard(panic: Box<dyn Any + Send>) {
    if !panic.is::<String>() && !panic.is::<&str>() {
        mem::forget(panic);
    }
}

pub(super) type Run = dyn Fn(&mut Vm) -> Outcome + Send;

/// The context of a native that runs a closure.
struct Body {
    run: Quiet<Box<Run>>,
    is_method: bool,
    form: Form,
}

impl Managed for Body {
    fn trace(&self, _: &mut Marker) {}
}

/// Of the running native. Its frame keeps it alive, even if its name is defined again meanwhile.
#[inline]
fn body<'a>(vm: &Vm) -> Option<&'a Body> {
    vm.callee()?.context.downcast().map(Gc::get)
}

/// The types of a native that runs a closure.
pub(super) fn form_of(native: &Native) -> Option<Form> {
    native.context.downcast::<Body>().map(|body| body.form)
}

fn run_body(vm: &mut Vm) -> Outcome {
    let run = body(vm).and_then(|body| body.run.0.as_ref()).expect("only natives with a body run this");
    catch_unwind(AssertUnwindSafe(|| run(vm))).unwrap_or_else(|panic| {
        let name = vm.callee_name();
        Err(panicked(vm, &name, panic))
    })
}

#[cold]
pub(super) fn panicked(vm: &mut Vm, name: &str, panic: Box<dyn Any + Send>) -> Fault {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    let fault = vm.error(format_args!("{name}() panicked: {}", text.unwrap_or("no message")));
    drop(Quiet(Some(panic)));
    fault
}

/// A native that is not yet in any VM.
pub(super) struct Definition {
    pub name: String,
    pub arity: Arity,
    pub is_method: bool,
    pub run: Box<Run>,
    pub form: Form,
}

impl Definition {
    pub fn new(name: &str, fixed: usize, run: impl Fn(&mut Vm) -> Outcome + Send + 'static) -> Self {
        let form = || (Vec::new(), Annotation::Any);
        Self { name: name.into(), arity: Arity::exactly(fixed), is_method: false, run: Box::new(run), form }
    }

    pub fn typed<Shape, F: Callable<Shape> + Send + 'static>(name: &str, function: F) -> Self {
        Self { arity: F::ARITY, form: F::FORM, ..Self::new(name, 0, move |vm| function.call(vm, Cursor::START)) }
    }

    pub fn variadic(self) -> Self {
        Self { arity: Arity { variadic: true, ..self.arity }, ..self }
    }

    pub fn create(self, vm: &mut Vm) -> Allocated<Gc<Native>> {
        let Self { name, arity: Arity { fixed, variadic, .. }, is_method, run, form } = self;
        let memory = vm.heap.memory();
        let _unlimited = memory.unlimited();
        let body = vm.heap.boxed(Body { run: Quiet(Some(run)), is_method, form })?;
        let parameters = &[Qualifier::None; Native::MAX_PARAMETERS][..fixed];
        let signature = Signature { name: name.as_bytes(), parameters, variadic };
        // SAFETY: the entry is not a C function.
        unsafe { vm.new_native(&signature, NativeBody::Rust(run_body), body.into()) }
    }

    /// The native as a value that is not a global.
    pub fn into_value<T: FromValue>(self, context: &mut Context) -> Result<T> {
        let vm = context.vm_mut();
        vm.collection_point();
        let native = self.create(vm).map_err(|refusal| Error::from_fault(vm, refusal.into()))?;
        conversion::read(vm, native.into())
    }
}

/// Natives.
impl Context {
    /// Defines a global function. It replaces a native of the same name and number of arguments; others stay, as
    /// overloads. An argument of the wrong type, an `Err` or a panic is a runtime error in the script.
    ///
    /// ```
    /// use zym::{Context, Value};
    ///
    /// let mut vm = zym::Vm::new();
    /// vm.register("parse", |text: String| text.parse::<i32>())?;
    /// vm.register("twice", |context: &mut Context, f: Value, x: f64| {
    ///     let once: f64 = context.call_value(&f, (x,))?;
    ///     context.call_value::<f64>(&f, (once,))
    /// })?;
    /// assert_eq!(vm.eval::<i32>(r#"twice((x) => x * 3, parse("5"))"#)?, 45);
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn register<Shape>(&mut self, name: &str, function: impl NativeFunction<Shape>) -> Result<()> {
        self.define(Definition::typed(name, function))
    }

    /// As [`Self::register`], for a closure that changes what it captures. If it calls back into a script that calls
    /// it again, that call is an error.
    ///
    /// ```
    /// let (mut vm, mut last) = (zym::Vm::new(), 0);
    /// vm.register_mut("nextId", move || {
    ///     last += 1;
    ///     last
    /// })?;
    /// assert_eq!(vm.eval::<[u32; 2]>("[nextId(), nextId()]")?, [1, 2]);
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn register_mut<Shape>(&mut self, name: &str, function: impl NativeFunctionMut<Shape>) -> Result<()> {
        self.define(Definition::typed::<Exclusive<Shape>, _>(name, Exclusive(RefCell::new(function))))
    }

    /// Defines a global function that takes any number of arguments, which it gets from [`Self::argument`].
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// vm.register_variadic("print", |context| -> zym::Result<()> {
    ///     println!("{}", String::from_utf8_lossy(&context.format_arguments()?));
    ///     Ok(())
    /// })?;
    /// vm.eval::<()>(r#"print("%n bottles", 99)"#)?;
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn register_variadic<R: NativeResult>(
        &mut self,
        name: &str,
        function: impl Fn(&mut Self) -> R + Send + 'static,
    ) -> Result<()> {
        self.define(Definition::new(name, 0, move |vm| function(Self::of(vm)).answer(vm)).variadic())
    }

    /// A native as a value, to put in a map or pass to a script. `name` is for messages.
    pub fn new_function<Shape>(&mut self, name: &str, function: impl NativeFunction<Shape>) -> Result<Value> {
        Definition::typed(name, function).into_value(self)
    }

    fn define(&mut self, native: Definition) -> Result<()> {
        let vm = self.vm_mut();
        let memory = vm.heap.memory();
        let _unlimited = memory.unlimited();
        native
            .create(vm)
            .and_then(|native| vm.define_native(native))
            .map_err(|refusal| Error::from_fault(vm, refusal.into()))
    }

    /// Whether the running native may return [`Step::Yielded`](super::Step::Yielded). It may not under another native, in a
    /// reload or in an async call. Under [`Self::call`] and [`Self::eval`] it may, but that fails the call.
    pub fn can_yield(&self) -> bool {
        self.vm().callee().is_some() && self.vm().may_yield() && !Host::of(self.vm()).is_in_async_call
    }

    /// How many arguments the running native was given; 0 outside one.
    pub fn argument_count(&self) -> usize {
        self.vm().callee().map_or(0, |_| self.vm().arg_count())
    }

    /// An argument of the running native, from 0. Beyond the last, it is null.
    pub fn argument<T: FromValue>(&mut self, index: usize) -> Result<T> {
        let value = if index < self.argument_count() { self.vm().arg(index) } else { heap::Value::NULL };
        let vm = self.vm_mut();
        conversion::try_read(vm, value).map_err(|mismatch| blame(vm, mismatch, Some(index)))
    }

    /// What `str` would make of the running native's arguments: the display of one, or a format and its values.
    /// Strings may hold any bytes, so the result may too.
    pub fn format_arguments(&mut self) -> Result<Vec<u8>> {
        if self.argument_count() == 0 {
            return Ok(Vec::new());
        }
        let vm = self.vm_mut();
        let text = vm.retrying(|vm| {
            let mut text = vm.heap.vector();
            stdlib::write_arguments(vm, &mut text)?;
            let mut line = Vec::new();
            // With room for the line break that most callers add.
            line.try_reserve_exact(text.len() + 1).map_err(|_| Fault::OutOfMemory)?;
            line.extend_from_slice(&text);
            Ok(line)
        });
        text.map_err(|fault| Error::from_fault(vm, fault))
    }
}
