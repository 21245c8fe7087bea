//! What the tier keeps for a function that has been warm.

use std::any::Any;
use std::cell::{Cell, RefCell};

use super::{Door, DoorKind, Site};
use crate::bytecode::{Instruction, Target};
use crate::heap::{AllocatorRef, Gc, Value};
use crate::vm::exec::code::{Code, Ip};
use crate::vm::{Function, Vm};

/// A longer function is interpreted.
const MOST_INSTRUCTIONS: usize = 10_000;

pub struct Profile {
    /// For each instruction, where its site is. One that has not been watched has the first, which stays empty.
    indexes: Box<[Cell<u16>]>,
    sites: RefCell<Vec<Site>>,
    /// In the order of the code. Links may lead to them, so they last as long as the function.
    doors: Box<[Door]>,
    /// Its frames are often resumed from the interpreter, which cannot go back into the middle of an inlined call.
    pub is_resumed: Cell<bool>,
    /// What the compiler wants to remember.
    pub notes: RefCell<Option<Box<dyn Any>>>,
    bytes: Cell<usize>,
    memory: AllocatorRef,
}

impl Drop for Profile {
    fn drop(&mut self) {
        self.memory.remove_used(self.bytes.get());
    }
}

impl Profile {
    fn new(function: &Function, code: &Code, memory: AllocatorRef) -> Self {
        let instructions = &function.source().code;
        let mut places = vec![(0, DoorKind::Start)];
        for (pc, instruction) in (0..).zip(instructions) {
            places.extend(instruction.target().filter(|&target| target <= pc).map(|head| (head, DoorKind::Start)));
            if matches!(instruction, Instruction::Call { .. } | Instruction::Next { .. }) {
                places.push((pc, DoorKind::Return));
            }
        }
        places.sort_unstable();
        places.dedup();
        let profile = Self {
            indexes: instructions.iter().map(|_| Cell::new(0)).collect(),
            sites: vec![Site::default()].into(),
            doors: places.into_iter().map(|(pc, kind)| Door::new(function.source(), code, pc, kind)).collect(),
            is_resumed: false.into(),
            notes: None.into(),
            bytes: 0.into(),
            memory,
        };
        profile.count_bytes(size_of::<Self>() + size_of_val(&*profile.indexes) + size_of_val(&*profile.doors));
        profile
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes.get()
    }

    fn count_bytes(&self, bytes: usize) {
        self.bytes.set(self.bytes.get() + bytes);
        self.memory.add_used(bytes);
    }

    pub fn site(&self, pc: Target) -> Site {
        self.sites.borrow()[usize::from(self.indexes[pc as usize].get())]
    }

    pub(super) fn change_site<T>(&self, pc: Target, change: impl FnOnce(&mut Site) -> T) -> T {
        let (index, mut sites) = (&self.indexes[pc as usize], self.sites.borrow_mut());
        if index.get() == 0 {
            index.set(sites.len() as u16);
            sites.push(Site::default());
            self.count_bytes(size_of::<Site>());
        }
        change(&mut sites[usize::from(index.get())])
    }

    pub fn door(&self, pc: Target, kind: DoorKind) -> Option<&Door> {
        self.doors.binary_search_by_key(&(pc, kind), |door| (door.pc, door.kind)).ok().map(|index| &self.doors[index])
    }

    pub(super) fn doors(&self) -> &[Door] {
        &self.doors
    }

    /// The door that `ip` is a word of, if any.
    pub(in crate::vm) fn door_at(&self, ip: Ip) -> Option<&Door> {
        self.doors.get(ip.address().addr().wrapping_sub(self.doors.as_ptr().addr()) / size_of::<Door>())
    }

    pub(super) fn forget_unmarked(&self) {
        self.sites.borrow_mut().iter_mut().filter(|site| site.has(Site::HOLDS_OBJECTS)).for_each(Site::forget_unmarked);
    }
}

impl Function {
    pub fn profile(&self) -> Option<&Profile> {
        self.lowered()?.profile.get().map(|profile| &**profile)
    }
}

impl Vm {
    /// The profile of a function that has run, made if need be and if there is room.
    pub(super) fn profile_of<'a>(&mut self, function: Gc<Function>) -> Option<&'a Profile> {
        if let Some(profile) = function.get().profile() {
            return Some(profile);
        }
        let (code, instructions) = (function.get().lowered()?, function.source().code.len());
        if instructions > MOST_INSTRUCTIONS || !self.can_spare(instructions * size_of::<Site>()) {
            return None;
        }
        self.tier.active()?.profiled.push(function);
        Some(code.profile.get_or_init(|| Box::new(Profile::new(&function, code, self.heap.memory()))))
    }

    /// Whether the tier may take this much memory. It must not be what brings a script to its limit.
    pub(in crate::vm) fn can_spare(&self, bytes: usize) -> bool {
        let memory = self.heap.memory();
        memory.used().saturating_add(bytes) <= memory.stated_limit().min(memory.budget()) / 2
    }

    /// The closure in the top frame, if that is a script's.
    pub(super) fn running_function(&self) -> Option<Gc<Function>> {
        Value::as_closure(self.stack.frame().callee()).map(Function::of)
    }
}
