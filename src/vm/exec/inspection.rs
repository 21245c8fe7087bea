//! Looking at frames, for a debugger or the profiler.

use super::stack::{Activation, HEADER, Strand, StrandKind, StrandState};
use crate::bytecode::{Position, Register, Target};
use crate::heap::{Gc, Value};
use crate::vm::{Function, Native, Vm};

/// A call that has not ended.
#[derive(Clone, Copy)]
pub enum Call<'a> {
    Script(ScriptCall<'a>),
    Native(Gc<Native>),
}

#[derive(Clone, Copy)]
pub struct ScriptCall<'a> {
    pub function: Gc<Function>,
    activation: Activation<'a>,
    /// How many registers are its own. The frame of a call that it makes lies over the others.
    registers: usize,
}

impl ScriptCall<'_> {
    pub fn pc(&self) -> Target {
        self.activation.pc
    }

    pub fn position(&self) -> Position {
        self.function.source().positions.get(self.pc() as usize).copied().unwrap_or_default()
    }

    pub fn register(&self, register: Register) -> Option<Value> {
        (usize::from(register) < self.registers).then(|| self.activation.frame.get(register))
    }

    pub fn captures(&self) -> &[Value] {
        self.activation.frame.closure().captures()
    }
}

impl Vm {
    /// The calls of a suspended fiber or task, or else of the running code, innermost first.
    pub fn calls(&self, suspended: Option<Gc<Strand>>) -> impl Iterator<Item = Call<'_>> {
        let lowest = suspended.filter(|strand| strand.state() == StrandState::Suspended);
        let chain: Vec<_> = std::iter::successors(lowest, |strand| strand.parked_above()).collect();
        let running = (suspended.is_none() && self.is_running()).then(|| self.stack.activations());
        let activations = chain.into_iter().rev().flat_map(|strand| strand.get().suspended_activations());
        let mut above: Option<Activation> = None;
        activations.chain(running.into_iter().flatten()).filter_map(move |activation| {
            let above = above.replace(activation).filter(|above| std::ptr::eq(above.segment, activation.segment));
            let Some(function) = activation.function() else {
                return activation.frame.callee().downcast().map(Call::Native);
            };
            let room = above.map_or(usize::MAX, |it| it.frame.slots_above(activation.frame).saturating_sub(HEADER));
            let registers = room.min(function.source().register_count.into());
            Some(Call::Script(ScriptCall { function, activation, registers }))
        })
    }

    /// As [`Self::calls`], for those that traces show.
    pub fn shown_calls(&self, suspended: Option<Gc<Strand>>) -> impl Iterator<Item = ScriptCall<'_>> {
        self.calls(suspended).filter_map(|call| match call {
            Call::Script(call) if !call.function.unit.program().is_library => Some(call),
            _ => None,
        })
    }

    /// Writes a register of one of the [shown calls](Self::shown_calls). Returns whether it has that register.
    pub fn set_register(
        &mut self,
        suspended: Option<Gc<Strand>>,
        call: usize,
        register: Register,
        value: Value,
    ) -> bool {
        self.heap.barrier(value);
        let call = self.shown_calls(suspended).nth(call).filter(|call| call.register(register).is_some());
        call.map(|call| call.activation.frame.set(register, value)).is_some()
    }

    /// The innermost fiber or task that is running, and how many calls deep the code is in it, or else in the VM.
    pub fn running_depth(&self) -> (Option<Gc<Strand>>, u32) {
        let is_piece = |strand: Gc<Strand>| strand.kind == StrandKind::Piece;
        let own = self.stack.segments().find(|segment| !segment.owner().is_some_and(is_piece));
        own.map_or((None, 0), |segment| (segment.owner(), self.stack.depth_from(segment)))
    }

    /// The fibers and tasks that wait to go on, garbage among them.
    pub fn suspended_strands(&mut self) -> Vec<Gc<Strand>> {
        let mut strands = Vec::new();
        _ = self.heap.try_for_each_boxed(|strand: Gc<Strand>| {
            let waits = strand.kind != StrandKind::Piece && strand.state() == StrandState::Suspended;
            strands.extend(waits.then_some(strand));
            Ok(())
        });
        strands
    }
}
