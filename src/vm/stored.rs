//! What the rooms share for snapshots.
//!
//! Each room gives out its private state as plain descriptions, and makes new state from such, in a module named
//! `stored`. A description may be forged, so all that running code would trust is checked there. Nothing is collected
//! during a restore, so what is made needs neither roots nor barriers.

pub use super::control::preempt::stored::{PreemptState, ReadyPreempt, TimerState};
pub use super::exec::stack::DelimiterKind;
pub use super::exec::stack::stored::{Frames, Item, LiveRegister, LoopKind, Wait};
pub use super::ops::stored::{Place, StoredClass};
pub use super::program::stored::{
    Contents, Held, ModuleInstance, ModuleRun, ModuleVariable, StoredBinding, StoredEntry, StoredModules, StoredUnit,
};
use super::{Fault, Function, Strand, StrandState, Vm};
use crate::heap::{Allocated, HeapVec, OutOfMemory, Value};

/// Why a description gave nothing.
#[derive(Clone, Copy, Debug)]
pub enum Unmade {
    Fault(Fault),
    /// No release would have written it.
    Invalid(&'static str),
}

pub type Made<T> = Result<T, Unmade>;

impl From<Fault> for Unmade {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<OutOfMemory> for Unmade {
    fn from(refusal: OutOfMemory) -> Self {
        Self::Fault(refusal.into())
    }
}

pub(super) fn require(condition: bool, otherwise: &'static str) -> Made<()> {
    condition.then_some(()).ok_or(Unmade::Invalid(otherwise))
}

impl Vm {
    /// How many prompt tags have been made.
    pub fn prompt_serial(&self) -> u64 {
        self.prompt_serial
    }

    pub fn set_prompt_serial(&mut self, serial: u64) {
        self.prompt_serial = serial;
    }

    /// All the objects through which scripts' code could go on running, reachable or not.
    pub fn runnable_objects(&mut self) -> Allocated<HeapVec<Value>> {
        let (memory, mut objects) = (self.heap.memory(), self.heap.vector());
        let _unlimited = memory.unlimited();
        let has_ended = |value: Value| value.downcast::<Strand>().is_some_and(|it| it.state() == StrandState::Dead);
        self.heap.try_for_each_runnable::<Strand>(|object| match object.as_closure() {
            Some(closure) if Function::is_retired(closure) => Ok(()),
            _ if has_ended(object) => Ok(()),
            _ => objects.push(object),
        })?;
        Ok(objects)
    }

    /// Sees to it that none of these objects ever runs again, since the state that their code expects is gone.
    pub fn retire(&mut self, objects: &[Value]) {
        for &object in objects {
            object.as_closure().into_iter().for_each(Function::retire);
            object.as_continuation().into_iter().for_each(|continuation| continuation.consume());
            object.downcast::<Strand>().into_iter().for_each(|strand| strand.retire(&mut self.heap));
        }
    }
}
