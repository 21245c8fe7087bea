//! A script's fiber.

use super::Function;
use crate::api::conversion::{read, write};
use crate::api::inspection::operate;
use crate::api::{Context, FromValue, IntoValue, Result, Step, TaskStatus, Value};
use crate::heap::{self, Gc};
use crate::vm::{Strand, StrandKind};

handle! {
    /// A call that a script pauses with `Fiber.yield`. The host and scripts can take turns at running it.
    ///
    /// ```
    /// use zym::{Fiber, Function, Step};
    ///
    /// let mut vm = zym::Vm::new();
    /// let count: Function = vm.eval("() => { Fiber.yield(1); Fiber.yield(2) }")?;
    /// let (fiber, mut seen) = (Fiber::new(&mut vm, &count)?, Vec::new());
    /// while let Step::Yielded(number) = fiber.resume::<()>(&mut vm, ())? {
    ///     seen.push(vm.convert::<u8>(number)?);
    /// }
    /// assert_eq!(seen, [1, 2]);
    /// # Ok::<(), zym::Error>(())
    /// ```
    Fiber, "a fiber", |_, value| Strand::of(value, StrandKind::Fiber).is_some()
}

impl Fiber {
    /// A fiber that has not started. `function` gets no argument if it accepts that, or else the first input.
    pub fn new(context: &mut Context, function: &Function) -> Result<Self> {
        let (function, vm) = (function.0.own(context)?, context.vm_mut());
        vm.collection_point();
        let fiber = operate(vm, |vm| match vm.can_start_fiber(function) {
            true => Ok(Strand::new(&mut vm.heap, StrandKind::Fiber, function)?),
            false => Err(vm.error(format_args!("A fiber needs a function that takes no arguments or 1 argument"))),
        })?;
        read(vm, fiber.into())
    }

    /// Runs it until it yields or returns, and gives that value, as `Fiber.call` does. `input` is what its
    /// `Fiber.yield` gives. An error in it ends it; running one that has ended, or is running, is an error.
    pub fn call<T: FromValue>(&self, context: &mut Context, input: impl IntoValue) -> Result<T> {
        let result = self.run(context, input)?;
        read(context.vm_mut(), result)
    }

    /// As [`Self::call`], but tells what it yields from what it returns.
    pub fn resume<T: FromValue>(&self, context: &mut Context, input: impl IntoValue) -> Result<Step<T>> {
        let result = self.run(context, input)?;
        match self.status(context)? {
            TaskStatus::Done => read(context.vm_mut(), result).map(Step::Finished),
            _ => read(context.vm_mut(), result).map(Step::Yielded),
        }
    }

    /// How far it has got.
    pub fn status(&self, context: &Context) -> Result<TaskStatus> {
        self.raw(context).map(TaskStatus::of)
    }

    /// The value of the error that ended it, or else null.
    pub fn error(&self, context: &mut Context) -> Result<Value> {
        let error = self.raw(context)?.error();
        read(context.vm_mut(), error)
    }

    fn run(&self, context: &mut Context, input: impl IntoValue) -> Result<heap::Value> {
        let (fiber, vm) = (self.0.own(context)?, context.begin());
        let input = write(vm, input)?;
        let status = vm.call_fiber(fiber, input);
        let status = vm.finish_unanswered(status);
        context.outcome(status)
    }

    fn raw(&self, context: &Context) -> Result<Gc<Strand>> {
        Ok(Strand::of(self.0.own(context)?, StrandKind::Fiber).expect("the kind was checked"))
    }
}
