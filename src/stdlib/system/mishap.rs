//! Errors of the system, on their way to becoming failures.

use std::io::{self, ErrorKind};

use crate::heap::OutOfMemory;
use crate::stdlib::failure::{Attempt, Trouble};
use crate::vm::{Fault, Vm};

/// Longer than any path that a system takes.
pub const LONGEST_PATH: usize = 1 << 15;

pub enum Mishap {
    System(io::Error),
    Fault(Fault),
}

pub type Io<T = ()> = Result<T, Mishap>;

impl Mishap {
    pub fn invalid(reason: &str) -> Self {
        io::Error::new(ErrorKind::InvalidInput, reason).into()
    }
}

impl From<io::Error> for Mishap {
    fn from(error: io::Error) -> Self {
        Self::System(error)
    }
}

impl From<ErrorKind> for Mishap {
    fn from(kind: ErrorKind) -> Self {
        Self::System(kind.into())
    }
}

impl From<Fault> for Mishap {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<OutOfMemory> for Mishap {
    fn from(_: OutOfMemory) -> Self {
        Self::Fault(Fault::OutOfMemory)
    }
}

pub trait About<T> {
    /// Makes an error of the system the failure `Cannot VERB "NAME" to "NAME": reason`.
    fn about(self, verb: &str, names: &[&[u8]]) -> Attempt<T>;
}

impl<T> About<T> for Io<T> {
    #[inline]
    fn about(self, verb: &str, names: &[&[u8]]) -> Attempt<T> {
        self.map_err(|mishap| match mishap {
            Mishap::System(error) => failure(&error, verb, names),
            Mishap::Fault(fault) => fault.into(),
        })
    }
}

#[cold]
fn failure(error: &io::Error, verb: &str, names: &[&[u8]]) -> Trouble {
    let code = match error.kind() {
        ErrorKind::NotFound => "notFound",
        ErrorKind::AlreadyExists => "exists",
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => "denied",
        ErrorKind::DirectoryNotEmpty => "notEmpty",
        ErrorKind::IsADirectory => "isDirectory",
        ErrorKind::NotADirectory => "notDirectory",
        ErrorKind::UnexpectedEof => "eof",
        ErrorKind::InvalidInput | ErrorKind::InvalidFilename | ErrorKind::ArgumentListTooLong => "invalid",
        _ => "other",
    };
    let mut message = format!("Cannot {verb}").into_bytes();
    for (index, name) in names.iter().enumerate() {
        let start: &[u8] = if index == 0 { b" \"" } else { b" to \"" };
        message.extend([start, &name[..name.len().min(LONGEST_PATH)], b"\""].concat());
    }
    let reason = error.to_string();
    message.extend(format!(": {}", reason.split(" (os error").next().unwrap_or_default()).bytes());
    Trouble::failure(code, message)
}

/// As [`Vm::retrying`], for work that the system can fail too.
pub fn retrying<T>(vm: &mut Vm, mut work: impl FnMut(&mut Vm) -> Io<T>) -> Io<T> {
    let outcome = vm.retrying(|vm| match work(vm) {
        Err(Mishap::Fault(fault)) => Err(fault),
        other => Ok(other),
    });
    outcome?
}

/// Runs `open` again after a collection if the process has too many files open, as unreachable ones may hold them.
pub fn opening<T>(vm: &mut Vm, mut open: impl FnMut(&mut Vm) -> Io<T>) -> Io<T> {
    match open(vm) {
        Err(Mishap::System(error)) if super::os::lacks_descriptors(&error) => {
            vm.collect_garbage();
            super::child::reap(vm);
            open(vm)
        }
        other => other,
    }
}
