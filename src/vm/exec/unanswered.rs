//! Finishing a run for a host that has no answer to give to a native that yields.

use crate::heap::Value;
use crate::vm::exec::code::Flow;
use crate::vm::exec::stack::Special;
use crate::vm::{Status, Vm};

impl Vm {
    /// As [`Self::finish`], but the run fails if a native that a script called yields. The script cannot catch that.
    #[inline]
    pub fn finish_unanswered(&mut self, mut status: Status) -> Status {
        while status == Status::Yielded {
            status = self.failing_at_limits(Self::pass_over_yield);
        }
        status
    }

    #[cold]
    fn pass_over_yield(&mut self) -> Status {
        let is_interrupt = self.stack.frame().is(Special::Interrupt);
        if is_interrupt || !self.is_called_by_script() {
            return self.resume(Value::NULL);
        }
        self.fail_suspended("yielded in a call that cannot wait for an answer; run the script as a task")
    }

    /// Fails the newest suspended run, in which a native has yielded. `why` follows that native's name.
    #[cold]
    pub fn fail_suspended(&mut self, why: &str) -> Status {
        let Some(outer) = self.unsuspend() else { return Status::Failed };
        let name = self.callee_name();
        let fault = self.error(format_args!("{name}() {why}"));
        // It is reported once the run has ended, when no `pcall` is waiting for it.
        self.locate_error_in_full();
        let error = self.error.take();
        self.forget_results();
        self.end(outer, Flow::Failed);
        self.error = error;
        self.refuse(fault)
    }
}
