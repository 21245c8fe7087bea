//! Frames as a snapshot describes them: by portable instructions and live registers, with no address or distance.
//!
//! A stack is a row of [`Item`]s from the bottom up, and a row of the values that they hold. It may have several
//! *layers*, one for each segment. Each layer ends in a call that waits for a value, which needs no item.

mod describing;
mod laying_out;
mod loops;

use std::rc::Rc;

use super::DelimiterKind;
use crate::bytecode::{Register, Target};
use crate::heap::{Allocated, Gc, Heap, HeapVec, Type, Value};
use crate::vm::Function;

pub(in crate::vm::exec) use laying_out::EarlierStack;

/// What a script's frame is waiting for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Wait {
    /// The callee of its `Call`.
    Call,
    /// The fiber that its `Next` loops over.
    Fiber,
    /// The method of an operator, or `iterate`.
    Method,
    /// To go on from a check point, before the instruction.
    Interruption,
}

/// How far a `for`-`in` loop has got, and the values that go with that.
#[derive(Clone, Copy)]
pub enum LoopKind {
    /// The list, the range or the fiber.
    Indexed { index: u64 },
    /// The string.
    Characters { offset: u64, index: u64 },
    /// The next number, and the step.
    Counting { left: u64 },
    /// The map or the table, of which so many entries at the end are left.
    LastEntries { left: u32 },
    /// The map or the table, and then so many values for the keys that are left.
    Keys { count: u32 },
}

/// The comments give the values that each holds.
#[derive(Clone, Copy)]
pub enum Item {
    /// The closure. Its registers, its loops and its pushed prompts follow.
    Script { function: Gc<Function>, pc: Target, wait: Wait },
    /// What it holds.
    Register(Register),
    /// See [`LoopKind`]. It has three registers.
    Loop(Register, LoopKind),
    /// A prompt's tag.
    Delimiter { kind: DelimiterKind, disable_depth: u32 },
    /// The cell that stands for one of the caller's registers. It follows a lending delimiter.
    Lent(Register),
    /// A native that has made a `Preempt` callback fire, and then gives true or else null.
    Request { gives_true: bool },
    /// The instance whose `init` is running.
    Construction,
    /// The instance, `init` or null, and so many registers for that, while the initialiser of a field is running.
    Initialisation { ty: Gc<Type>, field: u32, count: u32 },
    /// The host's native that is waiting at the top of the layer.
    Native,
    /// Starts a layer for the frames of a deep continuation.
    Piece,
    /// The fiber. It starts a layer.
    Fiber { disable_depth: u32, catches: bool },
    /// Starts the first layer of a suspended run.
    Run { serial: u32 },
}

impl Item {
    pub fn value_count(self) -> usize {
        match self {
            Self::Loop(_, LoopKind::Counting { .. }) => 2,
            Self::Loop(_, LoopKind::Keys { count }) => (count as usize).saturating_add(1),
            Self::Initialisation { count, .. } => (count as usize).saturating_add(2),
            Self::Delimiter { kind, .. } => usize::from(kind.is_prompt()),
            Self::Request { .. } | Self::Piece | Self::Run { .. } => 0,
            _ => 1,
        }
    }

    fn starts_layer(self) -> bool {
        matches!(self, Self::Piece | Self::Fiber { .. } | Self::Run { .. })
    }
}

/// A register whose value may yet be read, or the first of the three of a loop.
#[derive(Clone, Copy)]
pub struct LiveRegister {
    pub register: Register,
    pub is_loop: bool,
}

/// Gives those of a waiting frame in rising order, or `None` if that cannot be worked out.
pub type LiveRegisters<'a> = dyn FnMut(Gc<Function>, Target, Wait) -> Option<Rc<[LiveRegister]>> + 'a;

pub struct Frames {
    pub items: HeapVec<Item>,
    pub values: HeapVec<Value>,
}

impl Frames {
    pub fn new(heap: &Heap) -> Self {
        Self { items: heap.vector(), values: heap.vector() }
    }

    fn push(&mut self, item: Item, values: &[Value]) -> Allocated<()> {
        self.items.push(item)?;
        self.values.extend_from_slice(values)
    }
}
