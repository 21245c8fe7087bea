//! Failures: what bad data or the system can cause, as opposed to a script's own mistakes.
//!
//! A function that can fail runs its work through [`or_give`], [`succeeds`] or [`or_raise`], which keep `lastError`.

use super::members::members;
use super::state::Environment;
use crate::heap::{OutOfMemory, Value};
use crate::vm::{Fault, Outcome, Vm};

#[derive(Clone)]
pub struct Failure {
    pub code: std::borrow::Cow<'static, str>,
    pub message: Vec<u8>,
    /// The line and the column, in a text that could not be read.
    pub place: Option<(usize, usize)>,
}

pub enum Trouble {
    Failure(Box<Failure>),
    Fault(Fault),
}

pub type Attempt<T = Value> = Result<T, Trouble>;

impl Trouble {
    #[cfg(any(feature = "regex", feature = "system"))]
    pub fn failure(code: &'static str, message: impl Into<Vec<u8>>) -> Self {
        Self::Failure(Box::new(Failure { code: code.into(), message: message.into(), place: None }))
    }

    #[cfg(feature = "system")]
    #[cold]
    pub fn raise(self, vm: &mut Vm) -> Fault {
        match self {
            Self::Failure(failure) => vm.host_error(&failure.message),
            Self::Fault(fault) => fault,
        }
    }
}

impl From<Fault> for Trouble {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<OutOfMemory> for Trouble {
    fn from(_: OutOfMemory) -> Self {
        Self::Fault(Fault::OutOfMemory)
    }
}

members! {
    pub static NATIVES = restartable "" {
        "lastError", 0..=0 => last_error;
    }
}

fn last_error(vm: &mut Vm) -> Outcome {
    let Some(failure) = Environment::of_caller(vm).last_error.clone() else { return Ok(Value::NULL) };
    let (code, message) = (vm.string_of(failure.code.as_bytes())?, vm.string_of(&failure.message)?);
    let (line, column) =
        failure.place.map_or((Value::NULL, Value::NULL), |at| (Value::count(at.0), Value::count(at.1)));
    vm.map_of(&[("code", code), ("message", message), ("line", line), ("column", column)])
}

/// Notes how `work` ends. `None` if it has failed.
#[inline]
pub fn noting<T>(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Attempt<T>) -> Outcome<Option<T>> {
    let (result, failure) = match work(vm) {
        Ok(result) => (Some(result), None),
        Err(Trouble::Failure(failure)) => (None, Some(failure)),
        Err(Trouble::Fault(fault)) => return Err(fault),
    };
    Environment::of_caller(vm).last_error = failure;
    Ok(result)
}

#[inline]
pub fn or_give(vm: &mut Vm, fallback: Value, work: impl FnOnce(&mut Vm) -> Attempt) -> Outcome {
    Ok(noting(vm, work)?.unwrap_or(fallback))
}

#[inline]
pub fn succeeds(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Attempt<()>) -> Outcome {
    Ok(noting(vm, work)?.is_some().into())
}

#[cfg(feature = "system")]
#[inline]
pub fn or_raise(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Attempt) -> Outcome {
    #[cold]
    fn raise(vm: &mut Vm) -> Fault {
        Trouble::Failure(Environment::of_caller(vm).last_error.clone().expect("it was just noted")).raise(vm)
    }
    noting(vm, work)?.ok_or_else(|| raise(vm))
}
