//! Entering and leaving delimited calls.

use crate::heap::Value;
use crate::vm::exec::handlers;
use crate::vm::exec::stack::{DelimiterKind, SPECIAL_SPAN, Special};
use crate::vm::{Fault, Outcome, Vm};

impl Vm {
    /// Does all that can fail before the top frame gets a delimiter, and calls a function with `count` arguments.
    #[inline(always)]
    pub(in crate::vm) fn prepare_delimiter(&mut self, count: usize) -> Outcome<()> {
        if !self.stack.can_descend(1) {
            return Err(self.stack_overflow());
        }
        self.reserve_delimiters(1)?;
        self.make_room(SPECIAL_SPAN + count)
    }

    #[inline(always)]
    pub(super) fn reserve_delimiters(&mut self, count: usize) -> Outcome<()> {
        if self.stack.reserve_delimiters(count).is_ok() { Ok(()) } else { self.reserve_delimiters_again(count) }
    }

    #[cold]
    fn reserve_delimiters_again(&mut self, count: usize) -> Outcome<()> {
        self.retrying(|vm| Ok(vm.stack.reserve_delimiters(count)?))
    }

    /// Gives the top frame, which is not a script's, a delimiter. [`Self::prepare_delimiter`] comes first.
    #[inline(always)]
    pub(in crate::vm) fn push_delimiter(&mut self, kind: DelimiterKind, tag: Value) {
        let frame = self.stack.frame();
        match kind {
            DelimiterKind::Callback => {}
            DelimiterKind::Protected => frame.set_callee(Special::Protected),
            DelimiterKind::Lending => frame.set_callee(Special::Lending),
            _ => frame.set_callee(Special::Delimited),
        }
        self.stack.push_delimiter(frame, kind, tag, self.preempt.disable_depth());
        if kind.is_cover() {
            self.count_cover(kind, 1);
        }
    }

    /// Has the VM go on by calling `callee` above the delimited frame that is on top, with the arguments already there.
    #[inline(always)]
    pub(in crate::vm) fn call_above(&mut self, callee: Value, count: usize) -> Fault {
        self.stack.call_above(handlers::DELIMITER_RETURNS.ip(), callee, count);
        Fault::Transfer
    }

    /// For a core native to return: the call goes on in `function`, which is the library's own, with these arguments.
    /// Unless `is_interruptible`, `Preempt` waits until it has returned. Nothing is collected before all are rooted.
    pub fn continue_in(&mut self, function: Value, arguments: &[Value], is_interruptible: bool) -> Fault {
        if let Err(fault) = self.holding_collection(|vm| vm.prepare_delimiter(arguments.len())) {
            return fault;
        }
        let frame = self.stack.frame().above(if is_interruptible { 0 } else { SPECIAL_SPAN });
        arguments.iter().enumerate().for_each(|(index, &argument)| frame.set(index, argument));
        if !is_interruptible {
            self.push_delimiter(DelimiterKind::Uninterrupted, Value::NULL);
            return self.call_above(function, arguments.len());
        }
        frame.set_callee(function);
        self.stack.set_unstarted(frame, arguments.len());
        self.stack.go_to(handlers::INVOKE.ip());
        Fault::Transfer
    }

    /// Removes the delimiters from `floor` on, undoing what they did.
    #[inline(always)]
    pub(in crate::vm) fn drop_delimiters(&mut self, floor: usize) {
        use DelimiterKind::*;
        let mut disable_depth = self.preempt.disable_depth();
        while let Some(delimiter) = self.stack.pop_delimiter(floor) {
            if matches!(delimiter.kind, Prompt | Resumed | Disabled | Callback) {
                disable_depth = delimiter.disable_depth;
            }
            if delimiter.kind.is_cover() {
                std::hint::cold_path();
                self.count_cover(delimiter.kind, -1);
            }
        }
        self.set_disable_depth(disable_depth);
    }

    /// The callee of the top delimiter, whose frame is on top, has returned.
    pub(in crate::vm) fn leave_delimiter(&mut self) -> Outcome<()> {
        self.stack.set_frame_len(2);
        let index = self.stack.delimiters().len() - 1;
        let mut result = self.stack.frame().get(0usize);
        match self.stack.delimiters()[index].kind {
            DelimiterKind::Protected => result = self.pcall_success(result)?,
            DelimiterKind::Lending => self.end_lending(self.stack.frame())?,
            _ => {}
        }
        self.drop_delimiters(index);
        self.stack.ascend();
        self.stack.deliver(result);
        Ok(())
    }

    /// The top frame, which owns a pushed prompt, has returned what is now in place of its callee.
    pub(in crate::vm) fn leave_prompt_owner(&mut self) {
        let frame = self.stack.frame();
        let result = frame.callee();
        frame.set_callee(Value::NULL);
        self.drop_delimiters(self.stack.delimiters().len() - 1);
        self.stack.deliver(result);
    }
}
