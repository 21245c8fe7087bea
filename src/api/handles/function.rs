//! Whatever can be called.

use std::cell::RefCell;

use crate::api::natives::{Definition, Exclusive};
use crate::api::{Arguments, Context, FromValue, NativeFunction, NativeFunctionMut, Result};

handle! {
    /// A script's function, a native, or anything else that can be called.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// let twice: zym::Function = vm.eval("(x) => x * 2")?;
    /// assert_eq!(twice.call::<i32>(&mut vm, (21,))?, 42);
    /// # Ok::<(), zym::Error>(())
    /// ```
    Function, "a function", |vm, value| vm.is_callable(value)
}

impl Function {
    /// Whether it can be called with so many arguments.
    pub fn accepts(&self, context: &Context, count: usize) -> Result<bool> {
        Ok(context.vm().accepts(self.0.own(context)?, count))
    }

    /// A native that is not a global. `name` is for messages.
    pub fn new<Shape>(context: &mut Context, name: &str, function: impl NativeFunction<Shape>) -> Result<Self> {
        Definition::typed(name, function).into_value(context)
    }

    /// As [`Self::new`], for a closure that changes what it captures.
    pub fn new_mut<Shape>(context: &mut Context, name: &str, function: impl NativeFunctionMut<Shape>) -> Result<Self> {
        Definition::typed::<Exclusive<Shape>, _>(name, Exclusive(RefCell::new(function))).into_value(context)
    }

    /// Calls it, as [`Context::call`] does.
    #[inline]
    pub fn call<T: FromValue>(&self, context: &mut Context, arguments: impl Arguments) -> Result<T> {
        context.call_value(&self.0, arguments)
    }
}
