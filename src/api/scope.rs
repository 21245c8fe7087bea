//! Lending scripts what Rust has only borrowed.
//!
//! A scope lies on the native stack, and so do the calls of natives. So whatever a script has started with something
//! lent has returned by the time that the scope ends, and ending it only has to refuse later uses.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::mem::transmute;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::rc::Rc;

use super::conversion;
use super::host_types::{Header, Tenure, new_instance};
use super::natives::{Callable, CallableMut, Cursor, Definition, Exclusive, Quiet};
use super::{Context, Function, HostType, Instance, Result, Value};
use crate::vm::{Outcome, Vm};

/// A [`Context`] that can also lend scripts data and closures that live for `'env`. See [`Context::scope`].
pub struct Scope<'scope, 'env> {
    context: &'scope mut Context,
    loans: &'scope mut Loans,
    /// Invariant, so that neither lifetime can be made shorter.
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

type LentClosure<'env> = Rc<RefCell<Option<Box<dyn Fn(&mut Vm) -> Outcome + 'env>>>>;

#[derive(Default)]
struct Loans {
    instances: Vec<Value>,
    closures: Vec<LentClosure<'static>>,
}

/// Ends the loans, also when a panic passes.
struct Lender<'a> {
    context: &'a mut Context,
    loans: Loans,
}

impl Drop for Lender<'_> {
    fn drop(&mut self) {
        let vm = self.context.vm();
        let headers = self.loans.instances.iter().filter_map(|instance| Header::of(vm, instance.raw(vm)?));
        headers.for_each(|header| header.tenure.set(Tenure::Expired));
        self.loans.closures.iter().for_each(|closure| drop(Quiet(closure.take())));
    }
}

/// The VM's share of a lent closure.
struct Share(LentClosure<'static>);

// SAFETY: the VM cannot change threads until the scope has ended. Then the closure is gone, and so is the other share.
unsafe impl Send for Share {}

impl Share {
    fn call(&self, vm: &mut Vm) -> Outcome {
        if let Some(closure) = &*self.0.borrow() {
            return closure(vm);
        }
        let name = vm.callee_name();
        Err(vm.error(format_args!("{name}() was only lent, and the host has taken it back")))
    }
}

/// Scopes.
impl Context {
    /// Lends scripts data and closures that are not `'static`, until `work` returns. A script that kept one gets an
    /// error when it uses it later.
    ///
    /// ```
    /// let (mut vm, mut lines) = (zym::Vm::new(), Vec::new());
    /// vm.eval::<()>("var kept\nfunc greet(say) { say(\"hello\"); kept = say }")?;
    /// vm.scope(|scope| {
    ///     let say = scope.function_mut("say", |line: String| lines.push(line))?;
    ///     scope.call::<()>("greet", (say,))
    /// })?;
    /// assert_eq!(lines, ["hello"]);
    /// assert!(vm.eval::<()>("kept(\"again\")").unwrap_err().message().contains("only lent"));
    /// # Ok::<(), zym::Error>(())
    /// ```
    ///
    /// What is lent must outlive the scope:
    ///
    /// ```compile_fail,E0373
    /// zym::Vm::new().scope(|scope| {
    ///     let word = String::from("soon gone");
    ///     scope.function("length", || word.len())
    /// });
    /// ```
    ///
    /// ```compile_fail,E0597
    /// # fn test<T: zym::HostType + Default>() {
    /// zym::Vm::new().scope(|scope| {
    ///     let mut local = T::default();
    ///     scope.lend_mut(&mut local).map(drop)
    /// });
    /// # }
    /// ```
    ///
    /// And the host cannot touch it until then:
    ///
    /// ```compile_fail,E0506
    /// # fn test<T: zym::HostType + Default>(mut world: T) {
    /// zym::Vm::new().scope(|scope| {
    ///     let lent = scope.lend(&world);
    ///     world = T::default();
    /// });
    /// # }
    /// ```
    ///
    /// Nor can two scopes trade places:
    ///
    /// ```compile_fail
    /// zym::Vm::new().scope(|outer| zym::Vm::new().scope(|inner| std::mem::swap(outer, inner)));
    /// ```
    pub fn scope<'env, R>(&mut self, work: impl FnOnce(&mut Scope<'_, 'env>) -> R) -> R {
        let mut lender = Lender { context: self, loans: Loans::default() };
        work(&mut Scope { context: lender.context, loans: &mut lender.loans, lifetimes: PhantomData })
    }
}

impl<'env> Scope<'_, 'env> {
    /// Lends a value as an instance that scripts can read. A method that takes `&mut T` or `Arc<T>` is an error.
    pub fn lend<T: HostType>(&mut self, value: &'env T) -> Result<Instance<T>> {
        self.instance(value.into(), Tenure::Lent)
    }

    /// Lends a value as an instance that scripts can change. A method that takes `Arc<T>` is an error.
    pub fn lend_mut<T: HostType>(&mut self, value: &'env mut T) -> Result<Instance<T>> {
        self.instance(value.into(), Tenure::LentMut)
    }

    /// Lends a closure. It is like a [`NativeFunction`](super::NativeFunction), but need not be `'static` or `Send`.
    pub fn function<Shape, F: Callable<Shape> + 'env>(&mut self, name: &str, function: F) -> Result<Function> {
        let closure: LentClosure<'env> =
            Rc::new(RefCell::new(Some(Box::new(move |vm| function.call(vm, Cursor::START)))));
        // SAFETY: the closure is dropped when the scope ends, which is within `'env`.
        let closure = unsafe { transmute::<LentClosure<'env>, LentClosure<'static>>(closure) };
        self.loans.closures.push(closure.clone());
        let share = Share(closure);
        Definition { arity: F::ARITY, ..Definition::new(name, 0, move |vm| share.call(vm)) }.into_value(self)
    }

    /// As [`Self::function`], for a closure that changes what it captures.
    pub fn function_mut<Shape>(&mut self, name: &str, function: impl CallableMut<Shape> + 'env) -> Result<Function> {
        self.function::<Exclusive<Shape>, _>(name, Exclusive(RefCell::new(function)))
    }

    /// `target` is borrowed for `'env`, as `tenure` says.
    fn instance<T: HostType>(&mut self, target: NonNull<T>, tenure: Tenure) -> Result<Instance<T>> {
        let vm = self.context.vm_mut();
        vm.collection_point();
        let memory = vm.heap.memory();
        let _unlimited = memory.unlimited();
        // SAFETY: the tenure expires with the scope. If this fails before it is listed, nothing can reach the instance.
        let value =
            unsafe { new_instance(vm, target, tenure, None) }.map_err(|mismatch| mismatch.into_error(vm, ""))?;
        let instance: Instance<T> = conversion::read(vm, value)?;
        self.loans.instances.push(instance.as_value().clone());
        Ok(instance)
    }
}

impl Deref for Scope<'_, '_> {
    type Target = Context;

    fn deref(&self) -> &Context {
        self.context
    }
}

impl DerefMut for Scope<'_, '_> {
    fn deref_mut(&mut self) -> &mut Context {
        self.context
    }
}

opaque_debug!(Scope<'_, '_>);
