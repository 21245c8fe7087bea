//! Where the interpreter goes into compiled code.
//!
//! A door is an execution instruction that stands for a place in a function: its entry, the head of a loop, or where
//! a call returns. While it is closed it leads on to that place in the ordinary code. Compiled code assumes nothing of a
//! frame that comes through a door, so any frame may use one, whoever made it.

use std::cell::{Cell, UnsafeCell};

use super::bridge;
use crate::bytecode::{self, Instruction, Target};
use crate::heap::Value;
use crate::vm::Vm;
use crate::vm::exec::code::{Code, Entrance, Handler, Ip, Word};
use crate::vm::exec::handlers;

/// Compiled code calls and returns by the processor's own instructions, which it predicts best. To bound the native
/// stack, it makes frames only in so many bytes of the VM's stack before it goes through a door again.
pub const WINDOW: usize = 8192;
/// The least that a frame takes, so that the window can stand for the limit on depth too.
pub const FRAME_BYTES: usize = 2 * size_of::<Value>();
/// The most slots that a routine may use.
pub const MOST_SLOTS: usize = WINDOW / size_of::<Value>() / 2;
/// Runs that are nested more deeply are interpreted, as each may take a window's worth of native stack.
const MOST_ENTRIES: u32 = 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum DoorKind {
    /// A check point, whose fuel has been charged.
    Start,
    /// After the call, or the loop's turn of a fiber, at this instruction. The result is in its register.
    Return,
}

#[repr(C)]
pub struct Door {
    /// A copy of the word before the ordinary place.
    before: Word,
    handler: UnsafeCell<Word<Handler>>,
    pub(super) address: Cell<usize>,
    /// The bytes of stack that the routine uses, from the frame on.
    pub(super) extent: Cell<u32>,
    pub(in crate::vm) pc: Target,
    pub(in crate::vm) ordinary: Ip,
    pub(super) kind: DoorKind,
    /// Arrivals until the tier looks at it again.
    pub(super) patience: Cell<u32>,
    pub(super) history: Cell<super::policy::History>,
}

impl Door {
    pub(super) const HANDLER: usize = std::mem::offset_of!(Self, handler);
    pub(super) const ADDRESS: usize = std::mem::offset_of!(Self, address) - Self::HANDLER;
    pub(super) const EXTENT: usize = std::mem::offset_of!(Self, extent) - Self::HANDLER;

    pub(super) fn new(source: &bytecode::Function, code: &Code, pc: Target, kind: DoorKind) -> Self {
        let ordinary = match (kind, source.code[pc as usize]) {
            (DoorKind::Start, _) => code.target(pc),
            (_, Instruction::Next { .. }) => code.target(pc).skip(handlers::FIBER_RETURNS),
            _ => code.target(pc + 1),
        };
        let before = match kind {
            DoorKind::Return => Word::of(ordinary.return_site()),
            DoorKind::Start => Word::of(code.start.word::<Entrance>(0)),
        };
        let handler = Word::alone(handlers::closed_door as Handler).into();
        let (address, extent, patience, history) = (0.into(), 0.into(), u32::MAX.into(), Cell::default());
        Self { before, handler, address, extent, pc, ordinary, kind, patience, history }
    }

    #[inline(always)]
    pub(in crate::vm) fn ip(&self) -> Ip {
        Ip::new(std::ptr::from_ref(self).wrapping_byte_add(Self::HANDLER).cast())
    }

    /// As a frame's link.
    pub fn link(&self) -> Value {
        self.ip().to_value()
    }

    /// `ip` must be a door's, of a function that is alive.
    #[inline(always)]
    pub(in crate::vm) fn at<'a>(ip: Ip) -> &'a Self {
        // SAFETY: only a door has the handlers that call this.
        unsafe { &*ip.address().byte_sub(Self::HANDLER).cast() }
    }

    pub(super) fn is_open(&self) -> bool {
        self.address.get() != 0
    }

    pub(super) fn open(&self, address: usize, extent: u32) {
        self.address.set(address);
        self.extent.set(extent);
        self.ip().set_handler(handlers::open_door);
    }

    pub(super) fn close(&self) {
        self.address.set(0);
        self.ip().set_handler(handlers::closed_door);
    }

    /// An open door that rests leads the interpreter on as a closed one does. Compiled code still calls its routine.
    pub(super) fn set_resting(&self, is_resting: bool) {
        self.ip().set_handler(if is_resting { handlers::closed_door } else { handlers::open_door });
    }

    /// Counts an arrival. Returns whether the tier is to look at it.
    #[inline(always)]
    pub(in crate::vm) fn knock(&self) -> bool {
        self.patience.set(self.patience.get().wrapping_sub(1));
        self.patience.get() == 0
    }
}

impl Vm {
    /// Runs compiled code from the open door at `ip`, and leaves the VM wherever that stops.
    pub(in crate::vm) fn go_through(&mut self, ip: Ip) {
        /// Counts the entry down again even if a panic passes.
        struct Entry(*mut Vm);

        impl Drop for Entry {
            fn drop(&mut self) {
                // SAFETY: the VM outlives its runs, and the reference that compiled code had is gone.
                let Some(tier) = unsafe { &mut *self.0 }.tier.tier.as_deref_mut() else { return };
                tier.entries -= 1;
                if tier.entries == 0 && !tier.retired.is_empty() {
                    tier.retired.clear();
                }
            }
        }

        let door = Door::at(ip);
        if door.knock() {
            self.notice_entries(door);
        }
        let has_room = door.is_open() && self.has_room_for(door);
        let Some(tier) = self.tier.active().filter(|tier| has_room && tier.entries < MOST_ENTRIES) else {
            return self.stack.go_to(door.ordinary);
        };
        tier.entries += 1;
        let is_eager = tier.pace != super::Pace::WhenHot;
        if is_eager {
            self.rewinding(|_| ());
        }
        self.stack.go_to(ip);
        let (spent, discards) = (self.fuel_spent(), self.tier.discards);
        let entry = Entry(self);
        // SAFETY: the door is open, and the top frame is at its place.
        unsafe { bridge::enter(entry.0) };
        drop(entry);
        if is_eager {
            self.poll_soon();
        } else if self.tier.discards == discards {
            // Its routine is still there, so the door is too.
            door.weigh_visit(self.fuel_spent().wrapping_sub(spent));
        }
    }

    /// The test that compiled code makes at a door, after growing the stack if that is easy.
    #[inline(always)]
    fn has_room_for(&mut self, door: &Door) -> bool {
        let slots = door.extent.get() as usize / size_of::<Value>();
        self.stack.can_descend((door.extent.get() as usize / FRAME_BYTES + 1) as u32)
            && (self.stack.fits(self.stack.frame(), slots) || self.try_to_make_room(slots))
    }
}
