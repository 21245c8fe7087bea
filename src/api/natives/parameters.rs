//! What a native can take.
//!
//! An argument stays in the native's frame, and so alive, until the native has returned and its result has been
//! converted. That is what lets a parameter borrow from it.

use std::ops::Deref;

use super::blame;
use crate::api::Context;
use crate::api::conversion::{Converted, FromValue, Input, Mismatch, Reading};
use crate::api::declarations::Annotation;
use crate::heap::{self, Gc, Str};
use crate::vm::{Buffer, Outcome, Vm};

/// As a native's last parameter, any number of further arguments.
///
/// ```
/// let mut vm = zym::Vm::new();
/// vm.register("join", |glue: &str, zym::Rest(words): zym::Rest<String>| words.join(glue))?;
/// assert_eq!(vm.eval::<String>(r#"join("-", "a", "b")"#)?, "a-b");
/// # Ok::<(), zym::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Default, Debug)]
pub struct Rest<T>(pub Vec<T>);

impl<T> Deref for Rest<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

/// Goes through the running native's arguments.
pub struct Cursor<'a> {
    index: usize,
    /// Set in a field's accessor: how to name the field in a message.
    field: Option<&'a str>,
    /// Unless the native is known to take no context.
    pub can_run_code: bool,
}

impl<'a> Cursor<'a> {
    pub const START: Self = Self { index: 0, field: None, can_run_code: true };

    /// For a hook whose arguments are the instance, the field's name, and perhaps a value. It passes over the name.
    pub fn of_accessor(field: &'a str) -> Self {
        Self { index: 0, field: Some(field), can_run_code: true }
    }

    /// Gives the next argument, which is not a reference, to `take`.
    #[inline(always)]
    pub fn next<T>(&mut self, vm: &mut Vm, take: impl FnOnce(Input) -> Converted<T>) -> Outcome<T> {
        let (index, mut value) = (self.index, vm.arg(self.index));
        self.index += 1 + usize::from(self.field.is_some());
        if value.is_reference() {
            value = load_and_root(vm, value)?;
        }
        take(Input { vm, reading: &mut Reading::default(), value, depth: 0 })
            .map_err(|mismatch| refuse(vm, mismatch, index, self.field))
    }
}

#[cold]
fn load_and_root(vm: &mut Vm, reference: heap::Value) -> Outcome {
    let value = vm.load_or_null(reference)?;
    vm.push_root(value).map(|()| value)
}

#[cold]
fn refuse(vm: &mut Vm, mismatch: Mismatch, index: usize, field: Option<&str>) -> crate::vm::Fault {
    match field {
        Some(field) => mismatch.into_error(vm, format_args!("{field}: ")).raise(vm),
        None => blame(vm, mismatch, Some(index)).raise(vm),
    }
}

/// How many arguments a parameter takes.
#[derive(Clone, Copy)]
pub enum Takes {
    One,
    /// It is the context.
    Nothing,
    Rest,
}

/// `Kind` only keeps the implementations apart.
#[diagnostic::on_unimplemented(
    message = "a native cannot take a `{Self}`",
    note = "it can take any `FromValue`, `&str`, `&[u8]`, a reference to a `HostType`, `Held`, `Rest` and `&mut Context`"
)]
pub trait Parameter<Kind> {
    const TAKES: Takes = Takes::One;

    /// Lives until the native's result has been converted.
    type Guard;
    /// The result may borrow for `'call`, but not for `'context`, as converting it needs the VM.
    type Item<'call, 'context>;

    fn __annotation() -> Annotation {
        Annotation::Any
    }

    fn take(vm: &mut Vm, cursor: &mut Cursor) -> Outcome<Self::Guard>;

    /// # Safety
    /// It is called once for a guard. The guard and the native's frame must outlive `'call`. If the parameter takes
    /// nothing, nothing else may use `vm` during `'context`.
    unsafe fn lend<'call, 'context>(guard: &mut Self::Guard, vm: *mut Vm) -> Self::Item<'call, 'context>;

    /// The native has returned `result`, or has failed if that is null.
    #[inline(always)]
    fn finish(_guard: Self::Guard, _vm: &mut Vm, _result: heap::Value) -> Outcome<()> {
        Ok(())
    }
}

pub struct ByValue;
pub struct ByLoan;
pub struct Special;

impl<T: FromValue> Parameter<ByValue> for T {
    type Guard = Option<T>;
    type Item<'call, 'context> = T;

    fn __annotation() -> Annotation {
        <T as FromValue>::__annotation()
    }

    #[inline(always)]
    fn take(vm: &mut Vm, cursor: &mut Cursor) -> Outcome<Option<T>> {
        cursor.next(vm, T::from_value).map(Some)
    }

    #[inline(always)]
    unsafe fn lend<'call, 'context>(guard: &mut Option<T>, _: *mut Vm) -> Self::Item<'call, 'context> {
        guard.take().expect("a guard is lent once")
    }
}

impl Parameter<Special> for &mut Context {
    const TAKES: Takes = Takes::Nothing;

    type Guard = ();
    type Item<'call, 'context> = &'context mut Context;

    #[inline(always)]
    fn take(_: &mut Vm, _: &mut Cursor) -> Outcome<()> {
        Ok(())
    }

    #[inline(always)]
    unsafe fn lend<'call, 'context>((): &mut (), vm: *mut Vm) -> Self::Item<'call, 'context> {
        // SAFETY: as this function requires.
        Context::of(unsafe { &mut *vm })
    }
}

impl<T: FromValue> Parameter<Special> for Rest<T> {
    const TAKES: Takes = Takes::Rest;

    type Guard = Vec<T>;
    type Item<'call, 'context> = Self;

    fn take(vm: &mut Vm, cursor: &mut Cursor) -> Outcome<Vec<T>> {
        // One value may be passed many times, so the arguments share the limit on the size of a copy.
        let reading = &mut Reading::default();
        let mut read = |input: Input| {
            let mut input = Input { vm: input.vm, reading: &mut *reading, value: input.value, depth: 0 };
            input.afford(1, 4 * size_of::<T>()).and_then(|()| T::from_value(input))
        };
        (cursor.index..vm.arg_count()).map(|_| cursor.next(vm, &mut read)).collect()
    }

    unsafe fn lend<'call, 'context>(guard: &mut Vec<T>, _: *mut Vm) -> Self::Item<'call, 'context> {
        Self(std::mem::take(guard))
    }
}

/// A parameter that depends on its argument being alive, or an `Option` of one.
pub trait Loan {
    type Guard;
    type Item<'call>;

    fn __annotation() -> Annotation {
        Annotation::Any
    }

    /// `can_run_code` says that the native takes the context.
    fn take(input: Input, can_run_code: bool) -> Converted<Self::Guard>;

    /// # Safety
    /// It is called once for a guard. The guard and the argument must outlive `'call`.
    unsafe fn lend<'call>(guard: &mut Self::Guard) -> Self::Item<'call>;

    /// As [`Parameter::finish`].
    #[inline(always)]
    fn finish(_guard: Self::Guard, _vm: &mut Vm, _result: heap::Value) -> Outcome<()> {
        Ok(())
    }
}

impl<L: Loan> Parameter<ByLoan> for L {
    type Guard = L::Guard;
    type Item<'call, 'context> = L::Item<'call>;

    fn __annotation() -> Annotation {
        <L as Loan>::__annotation()
    }

    #[inline(always)]
    fn take(vm: &mut Vm, cursor: &mut Cursor) -> Outcome<L::Guard> {
        let can_run_code = cursor.can_run_code;
        cursor.next(vm, |input| L::take(input, can_run_code))
    }

    #[inline(always)]
    unsafe fn lend<'call, 'context>(guard: &mut L::Guard, _: *mut Vm) -> Self::Item<'call, 'context> {
        // SAFETY: as this function requires; the frame holds the argument.
        unsafe { L::lend(guard) }
    }

    #[inline(always)]
    fn finish(guard: L::Guard, vm: &mut Vm, result: heap::Value) -> Outcome<()> {
        L::finish(guard, vm, result)
    }
}

impl<L: Loan> Loan for Option<L> {
    type Guard = Option<L::Guard>;
    type Item<'call> = Option<L::Item<'call>>;

    fn __annotation() -> Annotation {
        <L as Loan>::__annotation()
    }

    #[inline]
    fn take(input: Input, can_run_code: bool) -> Converted<Self::Guard> {
        if input.is_null() { Ok(None) } else { L::take(input, can_run_code).map(Some) }
    }

    #[inline]
    unsafe fn lend<'call>(guard: &mut Self::Guard) -> Self::Item<'call> {
        // SAFETY: as this function requires.
        guard.as_mut().map(|guard| unsafe { L::lend(guard) })
    }

    #[inline]
    fn finish(guard: Self::Guard, vm: &mut Vm, result: heap::Value) -> Outcome<()> {
        guard.map_or(Ok(()), |guard| L::finish(guard, vm, result))
    }
}

/// Where the bytes of a `&[u8]` parameter are.
pub enum ByteSource {
    String(Str),
    Buffer(Gc<Buffer>),
    /// Of a buffer that code could change during the call.
    Copy(Vec<u8>),
}

impl Loan for &[u8] {
    type Guard = ByteSource;
    type Item<'call> = &'call [u8];

    #[inline]
    fn take(mut input: Input, can_run_code: bool) -> Converted<ByteSource> {
        match (input.value.as_string(), Buffer::of(input.value)) {
            (Some(string), _) => Ok(ByteSource::String(string)),
            (_, Some(buffer)) if !can_run_code => Ok(ByteSource::Buffer(buffer)),
            _ => input.copy_of_bytes().map(ByteSource::Copy),
        }
    }

    #[inline]
    unsafe fn lend<'call>(guard: &mut ByteSource) -> Self::Item<'call> {
        let bytes: *const [u8] = match guard {
            ByteSource::String(string) => string.bytes(),
            ByteSource::Buffer(buffer) => buffer.raw(),
            ByteSource::Copy(bytes) => bytes.as_slice(),
        };
        // SAFETY: a string's bytes neither move nor change while it lives. Only code changes a buffer's, and from here
        // on none runs: every argument has been read, and the native has no context.
        unsafe { &*bytes }
    }
}

impl Loan for &str {
    type Guard = *const str;
    type Item<'call> = &'call str;

    fn __annotation() -> Annotation {
        Annotation::Named("string")
    }

    #[inline]
    fn take(input: Input, _: bool) -> Converted<Self::Guard> {
        Ok(Input::utf8(input.value.as_string().ok_or_else(|| input.expected("a string"))?.bytes())?)
    }

    #[inline]
    unsafe fn lend<'call>(guard: &mut Self::Guard) -> Self::Item<'call> {
        // SAFETY: a string's bytes neither move nor change while it lives.
        unsafe { &**guard }
    }
}
