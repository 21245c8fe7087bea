//! Why a conversion failed.

use std::fmt::{self, Display};

use crate::api::{Error, ErrorKind};
use crate::heap::{Key, OutOfMemory, Value};
use crate::support::quotation::quoted;
use crate::vm::{Fault, Vm};

/// A value does not fit the type that it is converted to. It becomes an [`Error`] whose message starts with the path
/// to the value, such as `enemies[2].hp`.
#[derive(Debug)]
pub struct Mismatch(Box<Details>);

#[derive(Debug, Default)]
struct Details {
    path: String,
    message: String,
    /// Set if the VM failed, and not the value.
    fault: Option<Fault>,
    /// Set if `serde` found this field missing from the value itself.
    missing_field: Option<&'static str>,
}

impl Mismatch {
    /// A mismatch of the value that is being converted. The conversions around it add the path.
    #[cold]
    pub fn new(message: impl Display) -> Self {
        Self(Box::new(Details { message: message.to_string(), ..Details::default() }))
    }

    #[cold]
    pub(crate) fn at_index(self, index: usize) -> Self {
        self.within(format_args!("[{index}]"))
    }

    #[cold]
    pub(crate) fn at_key(self, key: &[u8]) -> Self {
        let is_name = key.first().is_some_and(|first| !first.is_ascii_digit())
            && key.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let key = quoted(key);
        if is_name { self.within(format_args!(".{key}")) } else { self.within(format_args!("[{key:?}]")) }
    }

    /// For a key that may be any value.
    #[cold]
    pub(crate) fn at_any_key(self, vm: &Vm, key: Value) -> Self {
        match (Key::of(key), key.as_bool()) {
            (Some(key), _) => key.with_text(|key| self.at_key(key)),
            (_, Some(truth)) => self.within(format_args!("[{truth}]")),
            _ => self.within(format_args!("[{}]", vm.type_phrase(key))),
        }
    }

    fn within(mut self, step: impl Display) -> Self {
        self.0.path.insert_str(0, &step.to_string());
        self.0.missing_field = None;
        self
    }

    /// Whether the VM failed, so that trying another conversion would hide a limit.
    pub(crate) fn is_fault(&self) -> bool {
        self.0.fault.is_some()
    }

    /// `subject` starts the message.
    #[cold]
    pub(crate) fn into_error(self, vm: &mut Vm, subject: impl Display) -> Error {
        match self.0.fault {
            Some(fault) => Error::from_fault(vm, fault),
            None => Error::of_kind(ErrorKind::Runtime, format!("{subject}{self}")),
        }
    }

    pub(crate) fn missing(field: &'static str) -> Self {
        let mut mismatch = Self::new(format_args!("missing field `{field}`"));
        mismatch.0.missing_field = Some(field);
        mismatch
    }

    #[cfg(feature = "serde")]
    pub(crate) fn missing_field(&self) -> Option<&'static str> {
        self.0.missing_field
    }
}

impl Display for Mismatch {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &*self.0 {
            Details { fault: Some(_), .. } => out.write_str("the VM failed"),
            Details { path, message, .. } if path.is_empty() => out.write_str(message),
            Details { path, message, .. } => write!(out, "{}: {message}", path.trim_start_matches('.')),
        }
    }
}

impl std::error::Error for Mismatch {}

#[doc(hidden)]
impl From<Fault> for Mismatch {
    #[cold]
    fn from(fault: Fault) -> Self {
        Self(Box::new(Details { fault: Some(fault), ..Details::default() }))
    }
}

#[doc(hidden)]
impl From<OutOfMemory> for Mismatch {
    #[cold]
    fn from(_: OutOfMemory) -> Self {
        Fault::OutOfMemory.into()
    }
}
