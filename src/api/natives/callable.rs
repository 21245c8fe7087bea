//! Which closures can be natives, and what they can return.

use std::cell::RefCell;

use super::blame;
use super::parameters::{Cursor, Parameter, Takes};
use crate::api::conversion::{self, IntoValue, Output};
use crate::api::declarations::{Annotation, Form};
use crate::api::{Error, Result, Step};
use crate::engine::Host;
use crate::heap;
use crate::vm::{Arity, Outcome, Vm};

/// What a native may return: any [`IntoValue`]; a [`Step`], to suspend the script; or a `Result` of either, whose
/// error fails the script. That error is an [`Error`], a string or any standard error.
#[diagnostic::on_unimplemented(message = "a native cannot return a `{Self}`")]
pub trait NativeResult: Answer {}

/// A closure or a function that scripts can call. It gives a [`NativeResult`], or a future of one for an
/// [async call](crate::Vm::call_async) to wait for. It takes up to 10 of these, and a
/// `&mut Context` anywhere among them:
///
/// | Parameter | Argument |
/// |---|---|
/// | any [`FromValue`](crate::FromValue) | converted |
/// | `&str` | a string, not copied |
/// | `&[u8]` | a string or a buffer; a buffer is copied only if the native takes the context |
/// | `&T`, `&mut T` | an instance of the [`HostType`](crate::HostType) `T`, borrowed for the call |
/// | [`Held`](crate::Held) | any value, for an instance to keep |
/// | an `Option` of one of those | that, or null |
/// | [`Rest`](crate::Rest), as the last | all further arguments |
///
/// `Shape` only tells the forms apart, and is inferred. The closure is `Fn`, as a script may call it again while it
/// calls back, and `Send`, as a VM may change threads.
///
/// What it borrows cannot be kept:
///
/// ```compile_fail
/// let kept = std::sync::Mutex::new(Vec::<&'static str>::new());
/// zym::Vm::new().register("keep", move |text: &'static str| kept.lock().unwrap().push(text));
/// ```
///
/// ```compile_fail
/// zym::Vm::new().register("keep", |context: &'static mut zym::Context| std::mem::forget(Box::new(context)));
/// ```
///
/// Its result may borrow from an argument, but not from the context:
///
/// ```compile_fail
/// use zym::{Context, IntoValue, Mismatch, Output, Written};
///
/// struct Meddler<'a>(&'a mut Context);
///
/// impl IntoValue for Meddler<'_> {
///     fn into_value(self, output: Output<'_>) -> Result<Written<'_>, Mismatch> {
///         self.0.collect_garbage();
///         output.write(())
///     }
/// }
///
/// fn meddle(context: &mut Context) -> Meddler<'_> {
///     Meddler(context)
/// }
///
/// zym::Vm::new().register("meddle", meddle);
/// ```
///
/// It gets only one context:
///
/// ```compile_fail,E0080
/// zym::Vm::new().register("twins", |_: &mut zym::Context, _: &mut zym::Context| ());
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a native",
    note = "the documentation of `zym::NativeFunction` lists what one can take and return; each parameter needs its type",
    note = "a closure that changes what it captures goes to `register_mut`"
)]
pub trait NativeFunction<Shape>: Callable<Shape> + Send + 'static {}

/// As [`NativeFunction`], for a closure that is `FnMut`. Calling it while it is running is an error in the script.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a native",
    note = "the documentation of `zym::NativeFunction` lists what one can take and return; each parameter needs its type"
)]
pub trait NativeFunctionMut<Shape>: CallableMut<Shape> + Send + 'static {}

impl<T: Answer> NativeResult for T {}
impl<Shape, F: Callable<Shape> + Send + 'static> NativeFunction<Shape> for F {}
impl<Shape, F: CallableMut<Shape> + Send + 'static> NativeFunctionMut<Shape> for F {}

pub trait Answer {
    fn __annotation() -> Annotation;

    fn answer(self, vm: &mut Vm) -> Outcome;
}

impl<T: IntoValue> Answer for T {
    fn __annotation() -> Annotation {
        <T as IntoValue>::__annotation()
    }

    #[inline]
    fn answer(self, vm: &mut Vm) -> Outcome {
        let result = conversion::try_write(Output { is_result: true, ..Output::new(vm) }, self);
        result.map_err(|mismatch| blame(vm, mismatch, None).raise(vm))
    }
}

impl<T: IntoValue> Answer for Step<T> {
    fn __annotation() -> Annotation {
        Annotation::Any
    }

    fn answer(self, vm: &mut Vm) -> Outcome {
        match self {
            Self::Finished(result) => result.answer(vm),
            Self::Yielded(_) if Host::of(vm).is_in_async_call => {
                let name = vm.callee_name();
                Err(vm.error(format_args!("{name}() cannot yield in an async call, which has no answer to give")))
            }
            Self::Yielded(out) => out.answer(vm).and_then(|out| Err(vm.yield_with(out))),
        }
    }
}

impl<T: Answer, E: Into<Box<dyn std::error::Error>>> Answer for Result<T, E> {
    fn __annotation() -> Annotation {
        <T as Answer>::__annotation()
    }

    #[inline]
    fn answer(self, vm: &mut Vm) -> Outcome {
        match self {
            Ok(result) => result.answer(vm),
            Err(error) => Err(Error::raise_any(vm, error.into())),
        }
    }
}

/// What a native returns. `When` only keeps the implementations apart.
pub trait Reply<When> {
    fn __annotation() -> Annotation;

    fn reply(self, vm: &mut Vm) -> Outcome;
}

pub struct Now;

impl<T: Answer> Reply<Now> for T {
    fn __annotation() -> Annotation {
        <T as Answer>::__annotation()
    }

    #[inline(always)]
    fn reply(self, vm: &mut Vm) -> Outcome {
        self.answer(vm)
    }
}

pub trait Callable<Shape> {
    const ARITY: Arity;
    const FORM: Form;

    /// Takes the running native's arguments.
    fn call(&self, vm: &mut Vm, cursor: Cursor) -> Outcome;
}

pub trait CallableMut<Shape> {
    const ARITY: Arity;
    const FORM: Form;

    /// Takes the running native's arguments.
    fn call(&mut self, vm: &mut Vm, cursor: Cursor) -> Outcome;
}

/// Makes a closure that is `FnMut` callable through a shared reference.
pub struct Exclusive<F>(pub RefCell<F>);

impl<Shape, F: CallableMut<Shape>> Callable<Exclusive<Shape>> for Exclusive<F> {
    const ARITY: Arity = F::ARITY;
    const FORM: Form = F::FORM;

    #[inline]
    fn call(&self, vm: &mut Vm, cursor: Cursor) -> Outcome {
        let Ok(mut function) = self.0.try_borrow_mut() else {
            let name = vm.callee_name();
            return Err(
                vm.error(format_args!("{name}() is already running, and cannot be called again until it returns"))
            );
        };
        function.call(vm, cursor)
    }
}

/// A call whose arguments are borrowed for `'call`. Being a trait of its own lets the result's type depend on that.
pub trait Invoke<'call, Shape> {
    type Guards;

    fn result() -> Annotation;

    /// # Safety
    /// The guards must be unused, and come from the running native's arguments.
    unsafe fn invoke(self, guards: &'call mut Self::Guards, vm: &mut Vm) -> Outcome;
}

/// It is evaluated when a native is compiled, which fails if this panics.
const fn arity(parameters: &[Takes]) -> Arity {
    let (mut arity, mut has_context, mut index) = (Arity::exactly(0), false, 0);
    while index < parameters.len() {
        match parameters[index] {
            Takes::Nothing if has_context => panic!("a native can take only one `&mut Context`"),
            Takes::Nothing => has_context = true,
            _ if arity.variadic => panic!("`Rest` must be a native's last parameter"),
            Takes::One => arity.fixed += 1,
            Takes::Rest => arity.variadic = true,
        }
        index += 1;
    }
    arity
}

type Described = (Takes, fn() -> Annotation);

fn fixed_parameters(parameters: &[Described]) -> Vec<Annotation> {
    parameters.iter().filter(|(takes, _)| matches!(takes, Takes::One)).map(|(_, annotation)| annotation()).collect()
}

macro_rules! callable {
    ($($type:ident $kind:ident $name:ident)*) => {
        impl<'call, Function, R: Reply<When>, When, $($type: Parameter<$kind>, $kind),*>
            Invoke<'call, (When, $(($type, $kind),)*)> for Function
        where
            Function: for<'context> FnOnce($($type::Item<'call, 'context>),*) -> R,
        {
            type Guards = ($($type::Guard,)*);

            fn result() -> Annotation {
                R::__annotation()
            }

            #[inline(always)]
            unsafe fn invoke(self, ($($name,)*): &'call mut Self::Guards, vm: &mut Vm) -> Outcome {
                let _ = const { arity(&[$($type::TAKES),*]) };
                let _lent: *mut Vm = vm;
                // SAFETY: the guards are borrowed for `'call`, within the native's call. At most one parameter is the
                // context, and the result cannot borrow from it.
                self($(unsafe { $type::lend($name, _lent) }),*).reply(vm)
            }
        }

        callable!(@as Callable Fn [] $($type $kind $name)*);
        callable!(@as CallableMut FnMut [mut] $($type $kind $name)*);
    };
    (@as $trait:ident $call:ident [$($mut:tt)?] $($type:ident $kind:ident $name:ident)*) => {
        impl<Function, R, When, $($type: Parameter<$kind>, $kind),*> $trait<(When, $(($type, $kind),)*)> for Function
        where
            // The first bound infers the parameters' types. The second makes them hold for every lifetime.
            Function: $call($($type),*) -> R,
            for<'call, 'function> &'function $($mut)? Function:
                Invoke<'call, (When, $(($type, $kind),)*), Guards = ($($type::Guard,)*)>,
        {
            const ARITY: Arity = arity(&[$($type::TAKES),*]);
            const FORM: Form = || {
                let parameters = fixed_parameters(&[$(($type::TAKES, <$type as Parameter<$kind>>::__annotation)),*]);
                (parameters, <&$($mut)? Function as Invoke<(When, $(($type, $kind),)*)>>::result())
            };

            #[inline]
            fn call(&$($mut)? self, vm: &mut Vm, mut _cursor: Cursor) -> Outcome {
                _cursor.can_run_code = false $(|| matches!($type::TAKES, Takes::Nothing))*;
                let mut guards = ($($type::take(vm, &mut _cursor)?,)*);
                // SAFETY: the guards were just taken.
                let outcome = unsafe { Invoke::invoke(self, &mut guards, vm) };
                let (($($name,)*), _result) = (guards, outcome.unwrap_or(heap::Value::NULL));
                $($type::finish($name, vm, _result)?;)*
                outcome
            }
        }
    };
}

macro_rules! for_each_count {
    () => { callable!(); };
    ($type:ident $kind:ident $name:ident $($rest:ident)*) => {
        callable!($type $kind $name $($rest)*);
        for_each_count!($($rest)*);
    };
}

for_each_count!(A Ak a B Bk b C Ck c D Dk d E Ek e F Fk f G Gk g H Hk h I Ik i J Jk j K Kk k);
