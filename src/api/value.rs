//! Script values that Rust holds.

use std::fmt;
use std::sync::Arc;

use super::conversion::{Converted, FromValue, Input, IntoValue, Mismatch, Output, Written};
use super::{Context, Error, Result};
use crate::engine::{self, Dropped, Handle, Host};
use crate::heap::{self, Allocated};
use crate::vm::Vm;

/// Any script value, kept alive for as long as this or a clone exists. [`Context`] has the methods
/// that look inside one.
///
/// Null, booleans and numbers belong to no VM. Using any other value with a VM that did not make it is an error.
///
/// ```
/// let mut vm = zym::Vm::new();
/// let hero: zym::Value = vm.eval("var hero = {hp: 10}\nhero")?;
/// vm.set(&hero, "hp", 7)?;
/// assert_eq!(vm.eval::<i32>("hero.hp")?, 7);
/// assert!(zym::Vm::new().get::<i32>(&hero, "hp").is_err());
/// # Ok::<(), zym::Error>(())
/// ```
#[derive(Clone)]
pub struct Value(Content);

#[derive(Clone)]
enum Content {
    Immediate(heap::Value),
    Object(Arc<Root>),
}

struct Root {
    /// What the handle keeps alive. Nothing moves, so there is no need to look it up.
    value: heap::Value,
    handle: Handle,
    /// Also tells which VM the handle is of: no other VM's can have this address while this lives.
    dropped: Arc<Dropped>,
}

impl Drop for Root {
    fn drop(&mut self) {
        self.dropped.add(self.handle);
    }
}

impl Value {
    /// The script's `null`.
    pub const NULL: Self = Self(Content::Immediate(heap::Value::NULL));

    pub(super) const FOREIGN: &str = "the value belongs to another VM";

    /// Whether it is `null`.
    pub fn is_null(&self) -> bool {
        matches!(self.0, Content::Immediate(value) if value.is_null())
    }

    #[inline]
    pub(super) fn keep(vm: &mut Vm, value: heap::Value) -> Allocated<Self> {
        if !value.is_object() {
            return Ok(Self(Content::Immediate(value)));
        }
        engine::release_dropped(vm);
        let handle = engine::keep(vm, value)?;
        let dropped = Host::of_mut(vm).dropped.get_or_insert_default().clone();
        Ok(Self(Content::Object(Arc::new(Root { value, handle, dropped }))))
    }

    #[inline]
    pub(super) fn own(&self, context: &Context) -> Result<heap::Value> {
        self.raw(context.vm()).ok_or_else(|| Error::new(Self::FOREIGN))
    }

    /// Equal for two values just if they are the same object of the same VM, or have the same bits.
    pub(super) fn identity(&self) -> (u64, usize) {
        match &self.0 {
            Content::Immediate(value) => (value.bits(), 0),
            Content::Object(root) => (root.value.bits(), Arc::as_ptr(&root.dropped).addr()),
        }
    }

    /// `None` if it belongs to another VM.
    #[inline]
    pub(super) fn raw(&self, vm: &Vm) -> Option<heap::Value> {
        match &self.0 {
            Content::Immediate(value) => Some(*value),
            Content::Object(root) => {
                Host::of(vm).dropped.as_ref().filter(|own| Arc::ptr_eq(own, &root.dropped))?;
                Some(root.value)
            }
        }
    }
}

impl FromValue for Value {
    #[inline]
    fn from_value(input: Input<'_>) -> Converted<Self> {
        Ok(Self::keep(input.vm, input.value)?)
    }
}

impl IntoValue for &Value {
    #[inline]
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        self.raw(output.vm).map(Written::existing).ok_or_else(|| Mismatch::new(Value::FOREIGN))
    }
}

impl IntoValue for Value {
    #[inline]
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        (&self).into_value(output)
    }
}

impl Default for Value {
    fn default() -> Self {
        Self::NULL
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Content::Immediate(value) = self.0 else { return out.write_str("Value(..)") };
        match (value.as_number(), value.as_bool()) {
            (Some(number), _) => write!(out, "Value({number})"),
            (_, Some(truth)) => write!(out, "Value({truth})"),
            _ => out.write_str("Value(null)"),
        }
    }
}
