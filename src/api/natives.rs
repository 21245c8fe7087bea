//! Rust closures as functions of a script.

use std::any::Any;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::conversion::{self, Failure, Read, Reader, Write};
use super::{Context, Error, FromValue, Result, Step, Value};
use crate::heap::{self, Allocated, Gc, Managed, Marker};
use crate::stdlib;
use crate::vm::{Arity, Fault, Native, NativeBody, Outcome, Qualifier, Signature, Vm};

/// What a native may return: any [`IntoValue`](super::IntoValue); a [`Step`], to suspend the script; or a `Result`
/// of either, whose error fails the script. That error is an [`Error`], a string or any standard error.
pub trait NativeResult: Answer {}

/// A closure that scripts can call: it takes up to 10 [`FromValue`] arguments, perhaps after a `&mut Context`, and
/// gives a [`NativeResult`]. `Shape` only tells those forms apart, and is inferred.
///
/// It is `Fn`, as a script may call it again while it calls back, and `Send`, as a VM may change threads.
pub trait NativeFunction<Shape>: Callable<Shape> {}

pub trait Answer {
    fn answer(self, vm: &mut Vm) -> Outcome;
}

pub trait Callable<Shape>: Send + 'static {
    const ARITY: usize;

    /// Takes the running native's arguments.
    fn call(&self, vm: &mut Vm) -> Outcome;
}

impl<T: Answer> NativeResult for T {}
impl<Shape, F: Callable<Shape>> NativeFunction<Shape> for F {}

impl<T: Write> Answer for T {
    #[inline]
    fn answer(self, vm: &mut Vm) -> Outcome {
        conversion::write_unlimited(vm, self).map_err(|failure| blame(vm, failure, None).raise(vm))
    }
}

impl<T: Write> Answer for Step<T> {
    fn answer(self, vm: &mut Vm) -> Outcome {
        match self {
            Self::Finished(result) => result.answer(vm),
            Self::Yielded(out) => out.answer(vm).and_then(|out| Err(vm.yield_with(out))),
        }
    }
}

impl<T: Answer, E: Into<Box<dyn std::error::Error>>> Answer for Result<T, E> {
    #[inline]
    fn answer(self, vm: &mut Vm) -> Outcome {
        match self.map_err(|error| error.into().downcast::<Error>()) {
            Ok(result) => result.answer(vm),
            Err(Ok(error)) => Err(error.raise(vm)),
            Err(Err(other)) => Err(vm.error_bytes(other.to_string().as_bytes())),
        }
    }
}

/// Names the running native, and one of its arguments or else its result.
#[cold]
fn blame(vm: &mut Vm, failure: Failure, argument: Option<usize>) -> Error {
    let name = vm.callee_name();
    // The receiver of a method is not counted.
    let first = usize::from(body(vm).is_none_or(|body| !body.is_method));
    match argument {
        Some(index) => failure.into_error(vm, format_args!("{name}() argument {}: ", index + first)),
        None => failure.into_error(vm, format_args!("{name}() result: ")),
    }
}

#[inline]
fn argument<T: Read>(vm: &mut Vm, index: usize) -> Result<T> {
    let value = vm.arg(index);
    Reader::new(vm).read(value).map_err(|failure| blame(vm, failure, Some(index)))
}

/// The next argument of the running native.
#[inline]
pub(super) fn next_argument<T: Read>(vm: &mut Vm, next: &mut usize) -> Outcome<T> {
    *next += 1;
    argument(vm, *next - 1).map_err(|error| error.raise(vm))
}

/// The shape of a closure that takes the context.
pub struct WithContext<Arguments>(Arguments);

macro_rules! callable {
    ($($type:ident $name:ident)*) => {
        impl<Function, R: Answer, $($type: Read),*> Callable<($($type,)*)> for Function
        where
            Function: Fn($($type),*) -> R + Send + 'static,
        {
            const ARITY: usize = <[&str]>::len(&[$(stringify!($name)),*]);

            #[inline]
            fn call(&self, vm: &mut Vm) -> Outcome {
                let _next = &mut 0;
                $(let $name = next_argument(vm, _next)?;)*
                self($($name),*).answer(vm)
            }
        }

        impl<Function, R: Answer, $($type: Read),*> Callable<WithContext<($($type,)*)>> for Function
        where
            Function: Fn(&mut Context, $($type),*) -> R + Send + 'static,
        {
            const ARITY: usize = <[&str]>::len(&[$(stringify!($name)),*]);

            #[inline]
            fn call(&self, vm: &mut Vm) -> Outcome {
                let _next = &mut 0;
                $(let $name = next_argument(vm, _next)?;)*
                self(Context::of(vm), $($name),*).answer(vm)
            }
        }
    };
}

for_each_arity!(callable);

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
}

impl Managed for Body {
    fn trace(&self, _: &mut Marker) {}
}

/// Of the running native. Its frame keeps it alive, even if its name is defined again meanwhile.
#[inline]
fn body<'a>(vm: &Vm) -> Option<&'a Body> {
    vm.callee()?.context.downcast().map(Gc::get)
}

fn run_body(vm: &mut Vm) -> Outcome {
    let run = body(vm).and_then(|body| body.run.0.as_ref()).expect("only natives with a body run this");
    catch_unwind(AssertUnwindSafe(|| run(vm))).unwrap_or_else(|panic| Err(panicked(vm, panic)))
}

#[cold]
fn panicked(vm: &mut Vm, panic: Box<dyn Any + Send>) -> Fault {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    let name = vm.callee_name();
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
}

impl Definition {
    pub fn new(name: &str, fixed: usize, run: impl Fn(&mut Vm) -> Outcome + Send + 'static) -> Self {
        Self { name: name.into(), arity: Arity { fixed, variadic: false }, is_method: false, run: Box::new(run) }
    }

    pub fn typed<Shape, F: Callable<Shape>>(name: &str, function: F) -> Self {
        Self::new(name, F::ARITY, move |vm| function.call(vm))
    }

    pub fn variadic(self) -> Self {
        Self { arity: Arity { variadic: true, ..self.arity }, ..self }
    }

    pub fn create(self, vm: &mut Vm) -> Allocated<Gc<Native>> {
        let Self { name, arity: Arity { fixed, variadic }, is_method, run } = self;
        let memory = vm.heap.memory();
        let _unlimited = memory.unlimited();
        let body = vm.heap.boxed(Body { run: Quiet(Some(run)), is_method })?;
        let parameters = &[Qualifier::None; Native::MAX_PARAMETERS][..fixed];
        let signature = Signature { name: name.as_bytes(), parameters, variadic };
        // SAFETY: the entry is not a C function.
        unsafe { vm.new_native(&signature, NativeBody::Rust(run_body), body.into()) }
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
        let vm = self.vm_mut();
        vm.collection_point();
        let native = Definition::typed(name, function).create(vm).and_then(|native| Value::keep(vm, native.into()));
        native.map_err(|refusal| Error::from_fault(vm, refusal.into()))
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

    /// Whether the running native may return [`Step::Yielded`]. It may not under another native, or in a reload.
    pub fn can_yield(&self) -> bool {
        self.vm().callee().is_some() && self.vm().may_yield()
    }

    /// How many arguments the running native was given; 0 outside one.
    pub fn argument_count(&self) -> usize {
        self.vm().callee().map_or(0, |_| self.vm().arg_count())
    }

    /// An argument of the running native, from 0. Beyond the last, it is null.
    pub fn argument<T: FromValue>(&mut self, index: usize) -> Result<T> {
        if index < self.argument_count() {
            return argument(self.vm_mut(), index);
        }
        let vm = self.vm_mut();
        Reader::new(vm).read(heap::Value::NULL).map_err(|failure| blame(vm, failure, Some(index)))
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
