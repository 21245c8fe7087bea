//! Lowering portable code to execution code.

use super::code::{Address, Code, Handler, Ip, ReturnSite};
use super::stack::HEADER;
use super::{Function, Vm, handlers};
use crate::bytecode::{self, CallMode, CallSite, Instruction, ResultUse};
use crate::heap::{Allocated, Gc, Map};

/// Registers after the function's own, for constants that a handler cannot take inline.
const SCRATCH: usize = 4;

/// The most slots that a function's frame uses.
pub fn frame_slots(source: &bytecode::Function) -> usize {
    let calls = source.calls.iter().map(|call| usize::from(call.first_free) + HEADER + call.arguments.len as usize);
    calls.fold(usize::from(source.register_count) + SCRATCH, usize::max)
}

/// The room to give a map literal. Small ones often gain a few keys later.
pub fn literal_capacity(entries: usize) -> usize {
    entries.max(Map::STARTING_CAPACITY)
}

fn return_site(call: &CallSite, dst: u16) -> ReturnSite {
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
    ReturnSite { distance: (u32::from(call.first_free) + HEADER as u32) * 8, dst, flags: result | mode }
}

pub fn lower(vm: &mut Vm, function: Gc<Function>) -> Allocated<Code> {
    let source = function.source();
    let (mut words, mut origins, mut addresses) = (vm.heap.vector(), vm.heap.vector(), vm.heap.vector());
    words.push(source.entry_fuel())?;
    for (pc, instruction) in source.code.iter().enumerate() {
        addresses.push(Address { offset: words.len() as u32, accumulator: 0 })?;
        words.push(handlers::portable as Handler as usize as u64)?;
        if let Instruction::Call { dst, call } = *instruction {
            words.push(0)?;
            Ip::new(words.as_mut_ptr()).set_word(words.len() - 1, return_site(&source.calls[call as usize], dst));
        }
        origins.resize(words.len(), pc as u32)?;
    }
    let start = Ip::new(words.as_mut_ptr());
    Ok(Code { _words: words, start, origins, addresses, held: vm.heap.vector(), tables: vm.heap.vector().into() })
}
