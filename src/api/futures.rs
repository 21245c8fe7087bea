//! Async natives, and the calls that wait for them.
//!
//! An async call is a task. An async native leaves its future with the VM and yields; whoever polls the call takes the
//! future, and resumes the task with its output. So this needs nothing of an executor but a waker.

use std::future::poll_fn;
use std::marker::PhantomData;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{self, Poll, Wake, Waker};

use super::conversion;
use super::natives::{Answer, Reply, panicked};
use super::{Arguments, Context, Error, FromValue, Program, Result, Source, Task, Value, Vm};
use crate::api::declarations::Annotation;
use crate::engine::{self, Host};
use crate::heap;
use crate::vm::{self, Outcome, Status};

/// Converts a future's output.
type Answerer = Box<dyn FnOnce(&mut vm::Vm) -> Outcome>;

/// What an async native returned.
struct Awaited {
    native: String,
    future: Pin<Box<dyn Future<Output = Answerer> + Send>>,
}

pub struct Later;

impl<F: Future<Output: Answer + 'static> + Send + 'static> Reply<Later> for F {
    fn __annotation() -> Annotation {
        <F::Output as Answer>::__annotation()
    }

    fn reply(self, vm: &mut vm::Vm) -> Outcome {
        let native = vm.callee_name().into_owned();
        if !Host::of(vm).is_in_async_call || !vm.may_yield() {
            let why = "so it needs an async call of the host's, with no other native between them";
            return Err(vm.error(format_args!("{native}() is async, {why}")));
        }
        let future = Box::pin(async move {
            let output = self.await;
            Box::new(move |vm: &mut vm::Vm| output.answer(vm)) as Answerer
        });
        Host::of_mut(vm).awaited = Some(Box::new(Awaited { native, future }));
        Err(vm.yield_with(heap::Value::NULL))
    }
}

/// A call of a script's function that can wait for async natives. It does not borrow its VM, so any number can be
/// under way at once. Dropping it cancels the call.
///
/// [`Vm::call_async`] and [`Vm::join`] make futures of calls. A game can also poll each once a frame:
///
/// ```
/// use std::task::{Context, Poll, Waker};
///
/// let mut vm = zym::Vm::new();
/// vm.register("load", async |name: String| name.len())?;
/// let level: zym::Value = vm.eval(r#"() => load("cave") + 1"#)?;
/// let mut call = zym::AsyncCall::<u32>::new(&mut vm, &level, ())?;
/// assert!(matches!(call.poll(&mut vm, &mut Context::from_waker(Waker::noop())), Poll::Ready(Ok(5))));
/// # Ok::<(), zym::Error>(())
/// ```
///
/// A future outlives its native's call, so it cannot borrow an argument:
///
/// ```compile_fail
/// async fn length(text: &str) -> usize {
///     text.len()
/// }
///
/// zym::Vm::new().register("length", length);
/// ```
pub struct AsyncCall<T = Value> {
    /// `None` once it has ended.
    task: Option<Task>,
    awaited: Option<Box<Awaited>>,
    result: PhantomData<fn() -> T>,
}

impl<T: FromValue> AsyncCall<T> {
    /// How many futures that are ready at once a script may go through before the executor gets a turn.
    const TURN: usize = 64;

    /// A call of `function` that has not started.
    pub fn new(context: &mut Context, function: &Value, arguments: impl Arguments) -> Result<Self> {
        Ok(Self { task: Some(context.new_task(function, arguments)?), awaited: None, result: PhantomData })
    }

    /// Runs the script until it ends, waits for a future, or has used a [timeslice](Context::set_timeslice). Polling a
    /// call that has ended gives an error.
    pub fn poll(&mut self, context: &mut Context, waker: &mut task::Context<'_>) -> Poll<Result<T>> {
        let task = self.task.as_ref().ok_or_else(|| Error::new("Cannot poll a call that has ended"))?.raw(context)?;
        for _ in 0..Self::TURN {
            let vm = context.begin();
            let input = task::ready!(self.poll_awaited(vm, waker));
            let status = with_async_call(vm, true, |vm| match input {
                Ok(input) => vm.resume_task(task, input),
                Err(error) => vm.fail_task(task, heap::Value::NULL, |vm| error.raise(vm)),
            });
            self.awaited = Host::of_mut(vm).awaited.take().and_then(|awaited| awaited.downcast().ok());
            if status != Status::Yielded {
                (self.task, self.awaited) = (None, None);
                return Poll::Ready(
                    context.outcome(status).and_then(|result| conversion::read(context.vm_mut(), result)),
                );
            }
            if self.awaited.is_none() {
                break;
            }
        }
        waker.waker().wake_by_ref();
        Poll::Pending
    }

    /// What to resume the task with.
    fn poll_awaited(&mut self, vm: &mut vm::Vm, waker: &mut task::Context<'_>) -> Poll<Result<heap::Value>> {
        let Some(awaited) = &mut self.awaited else { return Poll::Ready(Ok(heap::Value::NULL)) };
        let polled = catch_unwind(AssertUnwindSafe(|| match vm.check_stop() {
            Ok(()) => awaited.future.as_mut().poll(waker).map(|answer| answer(vm)),
            Err(fault) => Poll::Ready(Err(fault)),
        }));
        let outcome =
            task::ready!(polled.unwrap_or_else(|panic| Poll::Ready(Err(panicked(vm, &awaited.native, panic)))));
        Poll::Ready(outcome.map_err(|fault| Error::from_fault(vm, fault)))
    }
}

impl<T> std::fmt::Debug for AsyncCall<T> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let awaited = self.awaited.as_ref().map(|awaited| &awaited.native);
        out.debug_struct("AsyncCall").field("awaited", &awaited).finish_non_exhaustive()
    }
}

/// Tells the natives of the task that `resume` runs whether it is an async call.
pub(super) fn with_async_call(vm: &mut vm::Vm, is_async: bool, resume: impl FnOnce(&mut vm::Vm) -> Status) -> Status {
    let outer = mem::replace(&mut Host::of_mut(vm).is_in_async_call, is_async);
    let status = resume(vm);
    Host::of_mut(vm).is_in_async_call = outer;
    status
}

/// Async calls. They work on any executor, and their futures are `Send`.
impl Vm {
    /// As [`Context::call`], but the script can call async natives, and a timeslice gives the executor a turn.
    ///
    /// ```
    /// # tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(async {
    /// use std::time::Duration;
    ///
    /// let mut vm = zym::Vm::new();
    /// vm.register("sleep", |ms: u64| tokio::time::sleep(Duration::from_millis(ms)))?;
    /// vm.eval::<()>("func slowly(x) { sleep(1); return x * 2 }")?;
    /// assert_eq!(vm.call_async::<i32>("slowly", (21,)).await?, 42);
    /// # Ok::<(), zym::Error>(()) }).unwrap();
    /// ```
    pub async fn call_async<T: FromValue>(&mut self, name: &str, arguments: impl Arguments) -> Result<T> {
        let function = self.global(name)?;
        self.call_value_async(&function, arguments).await
    }

    /// As [`Self::call_async`], for a function value.
    pub async fn call_value_async<T: FromValue>(&mut self, function: &Value, arguments: impl Arguments) -> Result<T> {
        let mut call = AsyncCall::new(self, function, arguments)?;
        poll_fn(move |waker| call.poll(self, waker)).await
    }

    /// As [`Context::eval`], as an async call.
    pub async fn eval_async<T: FromValue>(&mut self, text: &str) -> Result<T> {
        let program = self.compile(&Source::text(text))?;
        self.run_async(&program).await
    }

    /// As [`Context::run`], as an async call.
    pub async fn run_async<T: FromValue>(&mut self, program: &Program) -> Result<T> {
        let top_level = self.top_level(program)?;
        self.call_value_async(&top_level, ()).await
    }

    /// Runs calls side by side until all have ended, and gives their results in the same order.
    pub async fn join<T: FromValue>(&mut self, calls: impl IntoIterator<Item = AsyncCall<T>>) -> Vec<Result<T>> {
        let woken = Arc::new(Mutex::new(Woken { calls: Vec::new(), waker: Waker::noop().clone() }));
        let waker = |index| Waker::from(Arc::new(CallWaker { index, woken: woken.clone() }));
        let mut calls: Vec<_> = calls.into_iter().enumerate().map(|(index, call)| (call, waker(index), None)).collect();
        calls.iter().for_each(|(_, waker, _)| waker.wake_by_ref());
        let mut left = calls.len();
        poll_fn(move |outer| {
            let next = Woken { calls: Vec::new(), waker: outer.waker().clone() };
            let due = mem::replace(&mut *woken.lock().unwrap_or_else(PoisonError::into_inner), next);
            for index in due.calls {
                if let (call, waker, result @ None) = &mut calls[index]
                    && let Poll::Ready(ended) = call.poll(self, &mut task::Context::from_waker(waker))
                {
                    (*result, left) = (Some(ended), left - 1);
                }
            }
            if left == 0 { Poll::Ready(calls.drain(..).filter_map(|call| call.2).collect()) } else { Poll::Pending }
        })
        .await
    }

    /// Declares a program's functions and types, and gives its top level as a function.
    fn top_level(&mut self, program: &Program) -> Result<Value> {
        let vm = self.begin();
        let top_level = engine::declare_program(vm, &program.code, &program.origin)
            .map_err(|fault| Error::from_fault(vm, fault))?;
        conversion::read(vm, top_level)
    }
}

/// The calls of a [`Vm::join`] that can go on, so that a wake does not poll all the others.
struct Woken {
    calls: Vec<usize>,
    waker: Waker,
}

struct CallWaker {
    index: usize,
    woken: Arc<Mutex<Woken>>,
}

impl Wake for CallWaker {
    fn wake(self: Arc<Self>) {
        let mut woken = self.woken.lock().unwrap_or_else(PoisonError::into_inner);
        woken.calls.push(self.index);
        let waker = woken.waker.clone();
        drop(woken);
        waker.wake();
    }
}
