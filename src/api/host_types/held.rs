//! Script values that an instance keeps alive, so that the collector can free a cycle through it.
//!
//! The collector cannot look inside a Rust value. So each instance has a list of the [`Claim`]s that were made for it,
//! which is traced with it. A claim counts the instances that list it, and its value is used only while there is one.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};

use super::instance::{Header, Tenure};
use crate::api::conversion::{Converted, FromValue, Input, IntoValue, Mismatch, Output, Written};
use crate::api::natives::Loan;
use crate::api::{Context, Result, Value};
use crate::engine::{Dropped, Host};
use crate::heap::{self, Allocated, Managed, Marker};
use crate::vm::{Outcome, Vm};

/// A script value in a field of a [`HostType`](crate::HostType). Unlike a [`Value`], it lives only as long as its
/// instance, so a callback that refers back to the instance does not keep the two alive.
///
/// A native takes one as a parameter. It then belongs to the instances that this call takes or returns. Elsewhere,
/// use [`Instance::hold`](crate::Instance::hold).
///
/// ```
/// use zym::{Context, Function, Held, HostType, Members};
///
/// struct Button(Held<Function>);
///
/// impl HostType for Button {
///     const NAME: &str = "Button";
///
///     fn define(members: &mut Members<Self>) {
///         members.method("click", |button: &Self, context: &mut Context| {
///             button.0.get(context)?.call::<String>(context, ())
///         });
///     }
/// }
///
/// let mut vm = zym::Vm::new();
/// vm.register("button", Button)?;
/// assert_eq!(vm.eval::<String>("var ok = button(() => typeof ok)\nok.click()")?, "Button");
/// # Ok::<(), zym::Error>(())
/// ```
///
/// One that is moved or cloned out of its instance gives an error once that is freed; keep what [`Self::get`] gives
/// instead. If there is no instance, or it is lent or has been shared as an `Arc`, a `Held` acts as a `Value` does.
pub struct Held<T = Value>(Arc<Claim>, PhantomData<fn() -> T>);

struct Claim {
    value: heap::Value,
    /// The live instances that list it, and the running call that it is an argument of.
    keepers: AtomicUsize,
    /// Set if it needs no keeper.
    root: OnceLock<Value>,
    /// Tells which VM it is of.
    vm: Arc<Dropped>,
}

impl Claim {
    fn new(vm: &mut Vm, value: heap::Value) -> Arc<Self> {
        let vm = Host::of_mut(vm).dropped.get_or_insert_default().clone();
        Arc::new(Self { value, keepers: AtomicUsize::new(0), root: OnceLock::new(), vm })
    }

    /// The value must be alive.
    fn root(&self, vm: &mut Vm) -> Allocated<()> {
        Value::keep(vm, self.value).map(|root| _ = self.root.set(root))
    }

    /// Does nothing unless `keeper` is an instance of a Rust type. The value must be alive.
    fn add_keeper(self: &Arc<Self>, vm: &mut Vm, keeper: heap::Value) -> Allocated<()> {
        let Some(header) = Header::of(vm, keeper) else { return Ok(()) };
        if header.tenure.get() != Tenure::Sole || !self.value.is_object() {
            return self.root(vm);
        }
        if header.holdings.get().is_none() {
            let (memory, holdings) = (vm.heap.memory(), Rc::<Holdings>::default());
            let _unlimited = memory.unlimited();
            let traced = vm.heap.boxed(Traced(holdings.clone()))?;
            vm.set_userdata_value(keeper.downcast().expect("an instance is a userdata"), 0, traced.into())?;
            _ = header.holdings.set(holdings);
        }
        let mut claims = header.holdings.get().expect("it was just set").0.borrow_mut();
        if claims.len() == claims.capacity() {
            claims.retain(|claim| claim.strong_count() != 0);
            let live = claims.len();
            claims.try_reserve(live + 1).map_err(|_| heap::OutOfMemory)?;
        }
        claims.push(Arc::downgrade(self));
        self.keepers.fetch_add(1, Relaxed);
        vm.heap.barrier(self.value);
        Ok(())
    }
}

/// The claims that one instance keeps.
#[derive(Default)]
pub struct Holdings(RefCell<Vec<Weak<Claim>>>);

impl Holdings {
    /// The instance has died. No host code that has the context runs between that and this.
    pub fn let_go(&self) {
        self.0.take().iter().filter_map(Weak::upgrade).for_each(|claim| _ = claim.keepers.fetch_sub(1, Relaxed));
    }

    pub fn root_all(&self, vm: &mut Vm) -> Allocated<()> {
        self.0.borrow().iter().filter_map(Weak::upgrade).try_for_each(|claim| claim.root(vm))
    }
}

/// The holdings as the collector sees them. The finalizer may run after this has been swept, so they are shared.
struct Traced(Rc<Holdings>);

impl Managed for Traced {
    fn trace(&self, marker: &mut Marker) {
        self.0.0.borrow().iter().filter_map(Weak::upgrade).for_each(|claim| marker.mark(claim.value));
    }
}

impl<T: FromValue> Held<T> {
    /// The value. What this gives keeps it alive by itself.
    pub fn get(&self, context: &mut Context) -> Result<T> {
        context.convert(self)
    }

    pub(super) fn kept_by(vm: &mut Vm, keeper: heap::Value, value: heap::Value) -> Allocated<Self> {
        let claim = Claim::new(vm, value);
        claim.add_keeper(vm, keeper).map(|()| Self(claim, PhantomData))
    }
}

/// The running call, as a keeper of its argument.
pub struct CallKeeper(Arc<Claim>);

impl Drop for CallKeeper {
    fn drop(&mut self) {
        self.0.keepers.fetch_sub(1, Relaxed);
    }
}

impl<T: FromValue> Loan for Held<T> {
    type Guard = CallKeeper;
    type Item<'call> = Self;

    fn take(mut input: Input, _: bool) -> Converted<CallKeeper> {
        input.read::<T>()?;
        let call = CallKeeper(Claim::new(input.vm, input.value));
        call.0.keepers.fetch_add(1, Relaxed);
        // The argument may be an instance itself, but is not its own keeper unless it is passed twice.
        let own = (0..input.vm.arg_count()).find(|&index| input.vm.arg(index) == input.value);
        for index in (0..input.vm.arg_count()).filter(|&index| Some(index) != own) {
            call.0.add_keeper(input.vm, input.vm.arg(index))?;
        }
        Ok(call)
    }

    unsafe fn lend<'call>(call: &mut CallKeeper) -> Self::Item<'call> {
        Self(call.0.clone(), PhantomData)
    }

    fn finish(call: CallKeeper, vm: &mut Vm, result: heap::Value) -> Outcome<()> {
        if Arc::strong_count(&call.0) > 1 {
            if result != call.0.value {
                call.0.add_keeper(vm, result)?;
            }
            if call.0.keepers.load(Relaxed) == 1 {
                call.0.root(vm)?;
            }
        }
        Ok(())
    }
}

impl<T> IntoValue for &Held<T> {
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        let claim = &self.0;
        if !Host::of(output.vm).dropped.as_ref().is_some_and(|own| Arc::ptr_eq(own, &claim.vm)) {
            return Err(Mismatch::new(Value::FOREIGN));
        }
        if claim.keepers.load(Relaxed) == 0 && claim.root.get().is_none() {
            return Err(Mismatch::new("the instance that held this value has been freed"));
        }
        Ok(Written::existing(claim.value))
    }
}

impl<T> IntoValue for Held<T> {
    fn into_value(self, output: Output<'_>) -> Converted<Written<'_>> {
        (&self).into_value(output)
    }
}

impl<T> Clone for Held<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T> std::fmt::Debug for Held<T> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("Held(..)")
    }
}
