//! Tasks: calls that the host suspends and resumes in any order.

use crate::heap::{Allocated, Gc, List, Value};
use crate::vm::exec::code::Flow;
use crate::vm::exec::run::Outer;
use crate::vm::exec::stack::{Special, Strand, StrandKind, StrandState};
use crate::vm::{Fault, Outcome, Status, Vm};

impl Vm {
    /// The callee and the arguments must be valid values.
    pub fn new_task(&mut self, callee: Value, arguments: &[Value]) -> Allocated<Gc<Strand>> {
        let call = List::with_capacity(&mut self.heap, 1 + arguments.len())?;
        [callee].iter().chain(arguments).try_for_each(|&value| call.push(&mut self.heap, value))?;
        Strand::new(&mut self.heap, StrandKind::Task, call.into())
    }

    /// Runs a task until it yields or ends. `value` is what the native that yielded returns. Neither need be rooted.
    #[inline(always)]
    pub fn resume_task(&mut self, task: Gc<Strand>, value: Value) -> Status {
        match self.resume_from_idle(task, value) {
            Some(status) => status,
            None => self.resume_task_from_anywhere(task, value),
        }
    }

    #[inline(never)]
    fn resume_task_from_anywhere(&mut self, task: Gc<Strand>, value: Value) -> Status {
        if !value.is_valid() {
            let fault = self.error(format_args!("The value to resume with is not a value"));
            return self.refuse(fault);
        }
        self.run_task(task, value, |vm| {
            if task.state() == StrandState::New {
                return vm.start_task(task);
            }
            vm.check_depth_for(task, 0)?;
            vm.enter_chain(task);
            let value = vm.accept_resume_value(value)?;
            vm.end_yield(value)
        })
    }

    /// Resumes a task by calling `raise` where it waits. A new one just fails. `kept` is rooted meanwhile.
    pub fn fail_task(&mut self, task: Gc<Strand>, kept: Value, raise: impl FnOnce(&mut Self) -> Fault) -> Status {
        self.run_task(task, kept, |vm| {
            vm.forget_results();
            if task.state() == StrandState::New {
                task.die(&mut vm.heap, Value::NULL);
            } else {
                vm.check_depth_for(task, 0)?;
                vm.enter_chain(task);
            }
            Err(raise(vm))
        })
    }

    /// Starts a run in which `go_on` enters the task, and says where it goes on.
    #[inline(always)]
    fn run_task(&mut self, task: Gc<Strand>, kept: Value, go_on: impl FnOnce(&mut Self) -> Outcome<()>) -> Status {
        let begun = match task.state() {
            StrandState::New | StrandState::Suspended => self.begin_keeping(2, task.into(), &[kept]),
            StrandState::Dead => Err(self.error(format_args!("Cannot resume a task that has finished"))),
            _ => Err(self.error(format_args!("Cannot resume a task that is running"))),
        };
        let outer = match begun {
            Ok(outer) => outer,
            Err(fault) => return self.refuse(fault),
        };
        let frame = self.stack.frame();
        frame.set_callee(Special::Waiting);
        frame.set(0usize, task.into());
        frame.set(1usize, kept);
        self.stack.set_frame_len(2);
        self.make_run_a_task(task.serial.get());
        let outcome = go_on(self);
        self.settle(outcome);
        let flow = self.execute();
        self.end_task_run(task, outer, flow)
    }

    /// As [`Self::end`], for a run that resumed `task`.
    #[inline(always)]
    pub(in crate::vm) fn end_task_run(&mut self, task: Gc<Strand>, outer: Outer, flow: Flow) -> Status {
        if flow == Flow::Yielded { self.suspend_task(task, outer) } else { self.end(outer, flow) }
    }

    #[inline(never)]
    fn start_task(&mut self, task: Gc<Strand>) -> Outcome<()> {
        let call = task.content.get().as_list().expect("a new task holds its call");
        let (callee, count) = (call.get(0).unwrap_or(Value::NULL), call.len() - 1);
        self.prepare_strand(task, callee, count)?;
        task.content.set(&mut self.heap, Value::NULL);
        self.enter_strand(task);
        let frame = self.stack.frame();
        frame.set_callee(callee);
        call.iter().skip(1).enumerate().for_each(|(index, argument)| frame.set(index, argument));
        self.stack.set_unstarted(frame, count);
        self.forget_results();
        self.start_call_slowly()
    }

    #[inline(always)]
    fn suspend_task(&mut self, task: Gc<Strand>, outer: Outer) -> Status {
        if self.stack.strand() == Some(task) {
            self.leave_strand();
        } else {
            let above = self.stack.segments().take_while(|segment| segment.owner() != Some(task)).count();
            self.leave_chain(above + 1);
        }
        task.serial.set(self.take_run_serial());
        self.leave_yielded(outer)
    }
}
