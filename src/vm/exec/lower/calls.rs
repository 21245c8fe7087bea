//! Lowering calls.

use super::{Input, Lowering};
use crate::bytecode::{CallId, CallMode, CallSite, Callee, Operand, Register, ResultUse};
use crate::heap::Allocated;
use crate::vm::exec::code::{Handler, ReturnSite};
use crate::vm::exec::handlers::{self, Called, MAX_COPIED};
use crate::vm::exec::stack::HEADER;

fn return_site(call: &CallSite, dst: Register) -> ReturnSite {
    let result = match call.result {
        ResultUse::Value => 0,
        ResultUse::Reference => ReturnSite::KEEPS_REFERENCE,
        ResultUse::Ignored => ReturnSite::IGNORES_RESULT,
    };
    let mode = match call.mode {
        CallMode::Plain => 0,
        CallMode::Tail | CallMode::Returning => ReturnSite::RETURNS_RESULT,
        CallMode::Trailing => ReturnSite::RETURNS_NULL,
    };
    let distance = (usize::from(call.first_free) + HEADER) * size_of::<u64>();
    ReturnSite { distance: distance as u32, dst, flags: result | mode }
}

impl Lowering<'_> {
    pub(super) fn portable_call(&mut self, dst: Register, call: CallId) -> Allocated<()> {
        self.out.operand::<Handler>(handlers::portable)?;
        self.out.operand(return_site(&self.source.calls[call as usize], dst))
    }

    pub(super) fn call(&mut self, dst: Register, id: CallId) -> Allocated<bool> {
        let call = &self.source.calls[id as usize];
        let arguments = &self.source.arguments[call.arguments.range()];
        let called = match call.callee {
            Callee::Value(value) | Callee::Variable { value, .. } => Called::Value(value),
            Callee::Method { value, receiver } => Called::Method { value, receiver },
            Callee::Global { name, .. } => Called::Global(self.global(name)?),
        };
        let handler = match call.spread {
            Some(_) => handlers::call_spreading(called, call.mode),
            None => handlers::call(called, arguments.len(), call.mode),
        };
        let Some(handler) = handler else { return Ok(false) };
        let mut shorts = [call.spread.unwrap_or(0); MAX_COPIED];
        for (index, argument) in arguments.iter().enumerate() {
            if arguments.len() > MAX_COPIED || call.spread.is_some() {
                self.copy_to(call.first_free + (HEADER + index) as Register, argument.value)?;
            } else if let Some(register) = argument.value.as_register() {
                shorts[index] = register;
            } else {
                shorts[index] = self.source.register_count + index as Register;
                self.copy_to(shorts[index], argument.value)?;
            }
        }
        self.out.head(handler, shorts)?;
        if let Called::Global(_) = called {
            self.out.note_global_use()?;
        }
        self.out.words(handlers::call_words(id, called, arguments.len()))?;
        self.out.operand(return_site(call, dst))?;
        self.out.accumulator = Some(dst);
        Ok(true)
    }

    fn copy_to(&mut self, register: Register, operand: Operand) -> Allocated<()> {
        let input: Input = self.forms(operand, &[])?.best;
        self.emit(handlers::load(input.kind), Some(register), &[input]).map(drop)
    }
}
