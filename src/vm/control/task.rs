//! Tasks: calls that the host suspends and resumes in any order. A suspended task holds a copy of its frames.

use std::cell::{Cell, RefCell};

use crate::heap::{Allocated, Gc, HeapVec, Managed, Marker, Value};
use crate::vm::exec::code::Flow;
use crate::vm::exec::run::Outer;
use crate::vm::exec::stack::{SPECIAL_SPAN, Saved, Span};
use crate::vm::{Outcome, Status, Vm};

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// The words are the callee and its arguments.
    New,
    /// The words are a saved span.
    Suspended,
    /// As `Suspended`, but being resumed.
    Restoring,
    /// The words are stale, and kept only for their room.
    Running,
    Finished,
}

pub struct Task {
    state: Cell<State>,
    words: RefCell<HeapVec<Value>>,
}

impl Managed for Task {
    fn trace(&self, marker: &mut Marker) {
        if self.state.get() != State::Running {
            marker.mark_all(&self.words.borrow());
        }
    }
}

impl Task {
    pub fn is_finished(&self) -> bool {
        self.state.get() == State::Finished
    }
}

impl Vm {
    /// The callee and the arguments must be valid values.
    pub fn new_task(&mut self, callee: Value, arguments: &[Value]) -> Allocated<Gc<Task>> {
        let mut words = self.heap.vector();
        words.reserve(1 + arguments.len())?;
        words.push(callee)?;
        words.extend_from_slice(arguments)?;
        self.heap.boxed(Task { state: Cell::new(State::New), words: RefCell::new(words) })
    }

    /// Runs a task until it yields or ends. `value` is what the native that yielded returns. Neither need be rooted.
    pub fn resume_task(&mut self, task: Gc<Task>, value: Value) -> Status {
        let (state, count) = (task.state.get(), task.words.borrow().len());
        let begun = match state {
            State::Restoring | State::Running => Err(self.error(format_args!("Cannot resume a task that is running"))),
            State::Finished => Err(self.error(format_args!("Cannot resume a task that has finished"))),
            _ if !value.is_valid() => Err(self.error(format_args!("The value to resume with is not a value"))),
            State::New => self.begin_keeping(count, task.into(), &[]),
            State::Suspended => self.begin_keeping(1, task.into(), &[value]),
        };
        let outer = match begun {
            Ok(outer) => outer,
            Err(fault) => return self.refuse(fault),
        };
        self.set_may_yield(true);
        let disable_depth = self.preempt.disable_depth();
        // The boundary's result slot keeps the task alive.
        self.stack.frame().below(SPECIAL_SPAN).set(0usize, task.into());
        if state == State::New {
            let words = task.words.replace(self.heap.vector());
            task.state.set(State::Running);
            self.start_call(words[0], &words[1..]);
        } else {
            let restored = self.restore_task(task, value);
            task.state.set(State::Running);
            let outcome = restored.and_then(|value| self.end_yield(value));
            self.settle(outcome);
        }
        let mut flow = self.execute();
        if flow == Flow::Yielded {
            match self.save_task(task, &outer) {
                Ok(()) => {
                    self.drop_delimiters(self.stack.floor());
                    self.set_disable_depth(disable_depth);
                    return self.leave_yielded(outer);
                }
                Err(fault) => self.report(fault),
            }
            flow = Flow::Failed;
        }
        task.state.set(State::Finished);
        task.words.borrow_mut().release();
        let status = self.end(outer, flow);
        self.set_disable_depth(disable_depth);
        status
    }

    #[inline]
    fn restore_task(&mut self, task: Gc<Task>, value: Value) -> Outcome {
        task.state.set(State::Restoring);
        self.stack.set_frame_len(1);
        let words = task.get().words.borrow();
        // SAFETY: a suspended task's words are a saved span.
        let saved = unsafe { Saved::new(&words) };
        let value = self.accept_resume_value(value)?;
        self.stack.frame().set(0usize, value);
        self.prepare_restore(saved)?;
        self.restore(saved);
        Ok(value)
    }

    #[inline]
    fn save_task(&mut self, task: Gc<Task>, outer: &Outer) -> Outcome<()> {
        let (bottom, depth) = self.stack.bottom_of_run(outer.position);
        let delimiters = self.stack.floor()..self.stack.delimiters().len();
        let (depths, disable_depth) = (depth..self.stack.depth(), self.preempt.disable_depth());
        let span = Span { bottom, top: self.stack.frame(), delimiters, carried: 0..0, depths, disable_depth };
        self.stack.set_frame_len(2);
        self.retrying(|_| Ok(task.words.borrow_mut().resize(span.size(), Value::ZERO)?))?;
        let mut words = task.get().words.borrow_mut();
        // SAFETY: the words are of the span's size.
        unsafe { self.stack.save(&span, words.as_mut_ptr()) };
        self.heap.barrier_all(&words);
        task.state.set(State::Suspended);
        Ok(())
    }
}
