//! Running programs, calling functions, and suspending either.

use super::conversion;
use super::futures::with_async_call;
use super::{Context, Error, FromValue, IntoValue, Program, Result, Source, Value};
use crate::engine;
use crate::heap::{self, Gc};
use crate::vm::{Status, Strand, StrandState, Vm};

/// The arguments of a call: a tuple of up to 10 [`IntoValue`]s, such as `()` or `(1,)`, or a slice of [`Value`]s.
pub trait Arguments: WriteAll {}

pub trait WriteAll {
    type All: AsRef<[heap::Value]>;

    fn write_all(self, vm: &mut Vm) -> Result<Self::All>;
}

impl<T: WriteAll> Arguments for T {}

macro_rules! arguments {
    ($($type:ident $name:ident)*) => {
        impl<$($type: IntoValue),*> WriteAll for ($($type,)*) {
            type All = [heap::Value; count!($($name)*)];

            #[inline]
            fn write_all(self, _vm: &mut Vm) -> Result<Self::All> {
                let ($($name,)*) = self;
                Ok([$(conversion::write(_vm, $name)?),*])
            }
        }
    };
}

for_each_arity!(arguments);

impl WriteAll for &[Value] {
    type All = Vec<heap::Value>;

    fn write_all(self, vm: &mut Vm) -> Result<Self::All> {
        self.iter().map(|value| conversion::write(vm, value)).collect()
    }
}

/// How far code that can be suspended has got. A native returns `Step::Yielded` to suspend its caller.
#[derive(Clone, Debug)]
pub enum Step<T = Value> {
    /// It returned this.
    Finished(T),
    /// It is suspended: by a native, which gave this, or by a timeslice or preemption, with null.
    Yielded(Value),
}

/// A call that the host runs a piece at a time. Any number can be suspended at once, and resumed in any order.
///
/// ```
/// use zym::{Step, Value};
///
/// let mut vm = zym::Vm::new();
/// vm.register("ask", |question: Value| Step::<()>::Yielded(question))?;
/// let greet: Value = vm.eval(r#"(greeting) => greeting + ask("name?")"#)?;
/// let task = vm.new_task(&greet, ("hello, ",))?;
///
/// let Step::Yielded(question) = vm.resume_task::<String>(&task, ())? else { panic!() };
/// assert_eq!(vm.convert::<String>(question)?, "name?");
/// let Step::Finished(answer) = vm.resume_task::<String>(&task, "world")? else { panic!() };
/// assert_eq!(answer, "hello, world");
/// # Ok::<(), zym::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Task(Value);

impl Task {
    pub(super) fn raw(&self, context: &Context) -> Result<Gc<Strand>> {
        Ok(self.0.own(context)?.downcast().expect("a task holds a task"))
    }
}

/// A task is a value, so that a global can hold it, and a snapshot with that.
impl FromValue for Task {
    fn from_value(input: super::Input<'_>) -> Result<Self, super::Mismatch> {
        if Strand::of(input.value, crate::vm::StrandKind::Task).is_none() {
            return Err(input.expected("a task"));
        }
        FromValue::from_value(input).map(Self)
    }
}

impl IntoValue for &Task {
    fn into_value(self, output: super::Output<'_>) -> Result<super::Written<'_>, super::Mismatch> {
        IntoValue::into_value(&self.0, output)
    }
}

impl IntoValue for Task {
    fn into_value(self, output: super::Output<'_>) -> Result<super::Written<'_>, super::Mismatch> {
        IntoValue::into_value(self.0, output)
    }
}

/// How far a [`Task`] or a [`Fiber`](super::Fiber) has got.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum TaskStatus {
    /// It has not started.
    New,
    /// It is running, or has called another that is.
    Running,
    /// It has yielded.
    Suspended,
    /// It has returned or failed.
    Done,
}

impl TaskStatus {
    pub(super) fn of(strand: Gc<Strand>) -> Self {
        match strand.state() {
            StrandState::New => Self::New,
            StrandState::Running | StrandState::Parked => Self::Running,
            StrandState::Suspended => Self::Suspended,
            StrandState::Dead => Self::Done,
        }
    }
}

/// Running code.
impl Context {
    /// Compiles and runs text, and gives the value of its last expression statement or top-level `return`, or else
    /// null. What it declares stays for later code. It cannot import files. As in [`Self::call`], it is an error if a
    /// native yields.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// assert_eq!(vm.eval::<Vec<u32>>("var side = 3\n[side, side * side]")?, [3, 9]);
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn eval<T: FromValue>(&mut self, text: &str) -> Result<T> {
        let program = self.compile(&Source::text(text))?;
        let status = engine::run_program(self.begin(), &program.code, &program.origin);
        self.answer(status)
    }

    /// Runs a program to its end, and gives its value as [`Self::eval`] does. Whenever it yields, it is resumed
    /// with null. Outside a native, this first discards the runs that are suspended; tasks stay.
    pub fn run<T: FromValue>(&mut self, program: &Program) -> Result<T> {
        let status = engine::run_program(self.begin(), &program.code, &program.origin);
        self.finish(status)
    }

    /// As [`Self::run`], but only until the program yields. Go on with [`Self::resume`].
    pub fn start<T: FromValue>(&mut self, program: &Program) -> Result<Step<T>> {
        let status = engine::run_program(self.begin(), &program.code, &program.origin);
        self.step(status)
    }

    /// Continues the suspended run. If a native yielded, `input` is what its call returns.
    pub fn resume<T: FromValue>(&mut self, input: impl IntoValue) -> Result<Step<T>> {
        let vm = self.begin();
        let input = conversion::write(vm, input)?;
        let status = vm.resume(input);
        self.step(status)
    }

    /// Discards the suspended run. Returns whether there was one.
    pub fn abandon(&mut self) -> bool {
        self.vm_mut().abandon()
    }

    /// Swaps in an edited program, keeping the state. Suspended runs and tasks finish their frames on the old code.
    ///
    /// A call that one of its functions accepts reaches that, also through a value that is already held. Modules run
    /// again, and new variables and edited constants are initialised; the rest of the top level is skipped. Then
    /// `onReload()` is called, if the program declares it. If any step fails, the old functions, types and variables
    /// are back.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// vm.eval::<()>("var score = 5\nfunc show() { return score }")?;
    /// let edited = vm.compile(&zym::Source::text("var score = 0\nfunc show() { return score * 10 }"))?;
    /// vm.reload(&edited)?;
    /// assert_eq!(vm.call::<i32>("show", ())?, 50);
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn reload(&mut self, program: &Program) -> Result<()> {
        let status = engine::reload(self.begin(), &program.code, &program.origin, false);
        self.finish(status)
    }

    /// As [`Self::reload`], but only new and changed modules run. A top-level variable of theirs that exists is kept,
    /// and its initialiser skipped, unless that was edited.
    pub fn reload_keeping_modules(&mut self, program: &Program) -> Result<()> {
        let status = engine::reload(self.begin(), &program.code, &program.origin, true);
        self.finish(status)
    }

    /// Compiles a file with its modules, and [reloads it keeping them](Self::reload_keeping_modules).
    pub fn reload_file(&mut self, path: impl AsRef<std::path::Path>) -> Result<()> {
        let program = self.compile(&Source::file(path)?)?;
        self.reload_keeping_modules(&program)
    }

    /// Calls what a script's call of the global `name` would, to its end. It is an error if the script calls a native
    /// that yields, as nobody is there to answer; use a [`Task`] for that. A timeslice is passed over.
    pub fn call<T: FromValue>(&mut self, name: &str, arguments: impl Arguments) -> Result<T> {
        let vm = self.begin();
        let arguments = arguments.write_all(vm)?;
        let status = vm.call_global(name.as_bytes(), arguments.as_ref());
        self.answer(status)
    }

    /// As [`Self::call`], for a function value.
    pub fn call_value<T: FromValue>(&mut self, function: &Value, arguments: impl Arguments) -> Result<T> {
        let vm = self.begin();
        let (function, arguments) = (conversion::write(vm, function)?, arguments.write_all(vm)?);
        let status = vm.call(function, arguments.as_ref());
        self.answer(status)
    }

    /// As [`Self::call`], for what a script's `receiver.name(...)` would call: a method, a static function, a function
    /// in a map, or a core function such as `push`.
    pub fn call_method<T: FromValue>(&mut self, receiver: &Value, name: &str, arguments: impl Arguments) -> Result<T> {
        let (receiver, vm) = (receiver.own(self)?, self.begin());
        let arguments = arguments.write_all(vm)?;
        let status = vm.call_method(receiver, name.as_bytes(), arguments.as_ref());
        self.answer(status)
    }

    /// A call of `function` that has not started.
    pub fn new_task(&mut self, function: &Value, arguments: impl Arguments) -> Result<Task> {
        let vm = self.vm_mut();
        let (function, arguments) = (conversion::write(vm, function)?, arguments.write_all(vm)?);
        if !vm.is_callable(function) {
            return Err(Error::new(format!("A task needs a function, not {}", vm.type_phrase(function))));
        }
        let memory = vm.heap.memory();
        let _unlimited = memory.unlimited();
        let task = vm.new_task(function, arguments.as_ref()).and_then(|task| Value::keep(vm, task.into()));
        task.map(Task).map_err(|refusal| Error::from_fault(vm, refusal.into()))
    }

    /// Runs a task until it yields or ends. If a native yielded, `input` is what its call returns. Resuming a task
    /// that has ended, or is running, is an error.
    pub fn resume_task<T: FromValue>(&mut self, task: &Task, input: impl IntoValue) -> Result<Step<T>> {
        let (task, vm) = (task.raw(self)?, self.begin());
        let input = conversion::write(vm, input)?;
        let status = with_async_call(vm, false, |vm| vm.resume_task(task, input));
        self.step(status)
    }

    /// Resumes a task by raising `error` where it waits. The script may catch that and go on. A task that has not
    /// started just fails.
    pub fn fail_task<T: FromValue>(&mut self, task: &Task, error: Error) -> Result<Step<T>> {
        let (task, vm) = (task.raw(self)?, self.begin());
        let status = with_async_call(vm, false, |vm| vm.fail_task(task, heap::Value::NULL, |vm| error.raise(vm)));
        self.step(status)
    }

    /// How far a task has got.
    pub fn task_status(&self, task: &Task) -> Result<TaskStatus> {
        task.raw(self).map(TaskStatus::of)
    }

    #[inline]
    fn answer<T: FromValue>(&mut self, status: Status) -> Result<T> {
        let status = self.vm_mut().finish_unanswered(status);
        let result = self.outcome(status)?;
        conversion::read(self.vm_mut(), result)
    }

    #[inline]
    fn finish<T: FromValue>(&mut self, status: Status) -> Result<T> {
        let status = engine::finish(self.vm_mut(), status);
        let result = self.outcome(status)?;
        conversion::read(self.vm_mut(), result)
    }

    #[inline]
    fn step<T: FromValue>(&mut self, status: Status) -> Result<Step<T>> {
        let (value, vm) = (self.outcome(status)?, self.vm_mut());
        match status {
            Status::Yielded => conversion::read(vm, value).map(Step::Yielded),
            _ => conversion::read(vm, value).map(Step::Finished),
        }
    }
}
