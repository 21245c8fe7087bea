//! The three registers of a `for`-`in` loop as a [`LoopKind`] with values, and the way back.

use super::{Frames, Item, LoopKind};
use crate::bytecode::Register;
use crate::heap::{Allocated, Heap, Range, Value, Walk};
use crate::vm::exec::iteration::{LoopState, position};
use crate::vm::stored::{Made, Unmade};
use crate::vm::{Strand, StrandKind, Vm};

/// No position is larger.
const LAST_POSITION: u64 = (1 << 53) - 1;

fn is_indexed(subject: Value) -> bool {
    subject.as_list().is_some()
        || subject.downcast::<Range>().is_some()
        || Strand::of(subject, StrandKind::Fiber).is_some()
}

impl Frames {
    pub(super) fn push_loop(&mut self, heap: &Heap, register: Register, state: LoopState) -> Allocated<()> {
        let [first, second, third] = state;
        let (subject, at) = (if first.is_null() { third } else { first }, position(second));
        let mut push = |kind, values: &[Value]| self.push(Item::Loop(register, kind), values);
        if is_indexed(subject) {
            return push(LoopKind::Indexed { index: at }, &[subject]);
        } else if first.as_string().is_some() {
            return push(LoopKind::Characters { offset: at, index: position(third) }, &[first]);
        } else if first.is_number() && third.is_number() && at != 0 {
            return push(LoopKind::Counting { left: at }, &[first, third]);
        }
        let (container, keys) = (Walk(state).container(), Walk(state).keys_left(heap)?);
        match container.filter(|_| !keys.is_empty()) {
            None => push(LoopKind::Counting { left: 0 }, &[Value::ZERO; 2]),
            Some(container) if Walk::are_last_keys(container, &keys) => {
                push(LoopKind::LastEntries { left: keys.len() as u32 }, &[container])
            }
            Some(container) => {
                push(LoopKind::Keys { count: keys.len() as u32 }, &[container])?;
                self.values.extend_from_slice(&keys)
            }
        }
    }
}

impl Vm {
    /// The containers among `values` must be complete.
    pub(super) fn restore_loop(&mut self, kind: LoopKind, values: &[Value]) -> Made<LoopState> {
        let (subject, raw) = (values[0], |position: u64| Value::raw_bits(position.min(LAST_POSITION)));
        let state = match kind {
            LoopKind::Indexed { index } if subject.as_list().is_some() && self.longest_container.is_some() => {
                Some([Value::NULL, raw(index), subject])
            }
            LoopKind::Indexed { index } => is_indexed(subject).then_some([subject, raw(index), Value::ZERO]),
            LoopKind::Characters { offset, index } => subject.as_string().map(|_| [subject, raw(offset), raw(index)]),
            LoopKind::Counting { left } => {
                values.iter().all(|value| value.is_number()).then_some([subject, raw(left), values[1]])
            }
            LoopKind::LastEntries { left } => Walk::over_last(&mut self.heap, subject, left as usize)?.map(|it| it.0),
            LoopKind::Keys { .. } => {
                // Removed entries take no bytes in a file, so their number is held in proportion to what does. Fewer
                // than there were only make the loop a little cheaper.
                let entries = subject.as_map().map(|it| it.len()).or(subject.as_table().map(|it| it.len()));
                let most_gaps = (entries.unwrap_or(0) + values.len()).saturating_mul(16);
                Walk::over_keys(&mut self.heap, subject, &values[1..], most_gaps)?.map(|walk| walk.0)
            }
        };
        state.ok_or(Unmade::Invalid("a loop does not fit what it goes over"))
    }
}
