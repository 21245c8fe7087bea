//! Environments: sets of scripts in one VM that cannot disturb each other.
//!
//! Everywhere, `Option<Gc<Environment>>` names one, and `None` is *main*, which lives in the VM itself. Each has a
//! [`Scope`]. A unit belongs to the environment that was selected when it was loaded, so running code never asks which
//! one it is in. [`super::inheritance`] says how an environment sees main's names.
//!
//! An environment's content needs no barrier. It is traced with the environment, and again with the roots for as long
//! as the environment is marked. Its units and globals keep it alive.

use std::cell::UnsafeCell;

use allocator_api2::boxed::Box;

use super::ProgramState;
use super::entries::Entries;
use super::exports::Freezers;
use super::globals::Globals;
use super::successors::Successors;
use crate::heap::{Allocated, AllocatorRef, Gc, HeapVec, Managed, Marker, OutOfMemory, Value};
use crate::vm::host::library::LibraryUse;
use crate::vm::{Attachment, Vm};

/// What the programs that have run in one environment have left there.
pub(super) struct Scope {
    pub globals: Globals,
    pub entries: Entries,
    pub successors: Successors,
}

impl Scope {
    pub fn new(memory: AllocatorRef) -> Self {
        Self { globals: Globals::new(memory), entries: Entries::new(memory), successors: Successors::new(memory) }
    }

    pub fn trace(&self, marker: &mut Marker) {
        self.globals.trace(marker);
        self.successors.trace(marker);
        self.entries.trace(marker);
    }

    pub fn forget_unmarked(&mut self) {
        self.globals.forget_unmarked();
        self.successors.forget_unmarked();
        self.entries.give_back_room();
    }
}

/// Any environment but main. Its content is borrowed only through the [`ProgramState`] of its VM, as if it lay there.
pub struct Environment(UnsafeCell<Content>);

struct Content {
    scope: Scope,
    library: LibraryUse,
    attachment: Attachment,
}

impl Managed for Environment {
    fn trace(&self, marker: &mut Marker) {
        if !marker.is_checking() {
            // SAFETY: whoever collects has borrowed the whole VM, so the content is not borrowed mutably.
            let content = unsafe { &*self.0.get() };
            content.scope.trace(marker);
            content.attachment.trace(marker);
        }
    }
}

/// What a VM needs once it has made an environment.
pub(super) struct Environments {
    selected: Option<Gc<Environment>>,
    /// Oldest first. This keeps none of them alive.
    all: HeapVec<Gc<Environment>>,
    pub freezers: Freezers,
}

impl Environments {
    pub fn trace(&self, marker: &mut Marker) {
        // One that is not marked yet will be traced if it is reached. The others may have changed since.
        let reached = self.all.iter().filter(|&&environment| Value::from(environment).is_marked());
        reached.for_each(|environment| environment.trace(marker));
        self.selected.into_iter().for_each(|selected| marker.mark(selected));
    }

    pub fn forget_unmarked(&mut self) {
        self.all.retain(|&environment| Value::from(environment).is_marked());
        self.all.shrink_if_sparse();
        for environment in self.all.iter() {
            // SAFETY: the program state is borrowed mutably.
            let content = unsafe { &mut *environment.0.get() };
            content.scope.forget_unmarked();
            content.attachment.forget_unmarked();
        }
        self.freezers.forget_unmarked();
    }
}

impl ProgramState {
    /// Whether a reload has replaced any closure, in any environment.
    #[cfg(jit)]
    pub fn has_successors(&self) -> bool {
        let others = self.environments.iter().flat_map(|environments| environments.all.iter().copied().map(Some));
        [None].into_iter().chain(others).any(|environment| self.scope(environment).successors.iter().next().is_some())
    }

    fn content(&self, environment: Gc<Environment>) -> &Content {
        // SAFETY: a mutable borrow of the content would be one of `self`.
        unsafe { &*environment.get().0.get() }
    }

    fn content_mut(&mut self, environment: Gc<Environment>) -> &mut Content {
        // SAFETY: any other borrow of the content would be one of `self`.
        unsafe { &mut *environment.get().0.get() }
    }

    #[inline]
    pub(super) fn scope(&self, environment: Option<Gc<Environment>>) -> &Scope {
        environment.map_or(&self.main, |environment| &self.content(environment).scope)
    }

    #[inline]
    pub(super) fn scope_mut(&mut self, environment: Option<Gc<Environment>>) -> &mut Scope {
        match environment {
            None => &mut self.main,
            Some(environment) => &mut self.content_mut(environment).scope,
        }
    }
}

impl Vm {
    pub fn new_environment(&mut self) -> Allocated<Gc<Environment>> {
        let memory = self.heap.memory();
        let environments = match &mut self.program.environments {
            Some(environments) => environments,
            absent => {
                let empty = Environments { selected: None, all: HeapVec::new(memory), freezers: Freezers::new(memory) };
                absent.insert(Box::try_new_in(empty, memory).map_err(|_| OutOfMemory)?)
            }
        };
        environments.all.reserve(1)?;
        let content =
            Content { scope: Scope::new(memory), library: LibraryUse::new(), attachment: Attachment::new(()) };
        let environment = self.heap.boxed(Environment(content.into()))?;
        environments.all.push(environment).map(|()| environment)
    }

    /// Whether the VM has ever made one.
    #[inline(always)]
    pub fn has_environments(&self) -> bool {
        self.program.environments.is_some()
    }

    /// All but main, oldest first. Some may be garbage, so nothing may collect while they are in use.
    pub fn environments(&self) -> &[Gc<Environment>] {
        self.program.environments.as_ref().map_or(&[], |environments| &environments.all)
    }

    /// The one in which the host's programs are loaded, and its names looked up.
    #[inline(always)]
    pub fn selected_environment(&self) -> Option<Gc<Environment>> {
        self.program.environments.as_ref()?.selected
    }

    /// Returns the one that was selected. `environment` must be this VM's.
    pub fn select_environment(&mut self, environment: Option<Gc<Environment>>) -> Option<Gc<Environment>> {
        let before = std::mem::replace(&mut self.program.environments.as_mut()?.selected, environment);
        if before != environment {
            self.program.guesses = Default::default();
        }
        before
    }

    /// What the library keeps for an environment. Main's also has what the whole VM shares.
    pub fn library_of(&self, environment: Option<Gc<Environment>>) -> &LibraryUse {
        environment.map_or(&self.library, |environment| &self.program.content(environment).library)
    }

    #[inline]
    pub fn library_of_mut(&mut self, environment: Option<Gc<Environment>>) -> &mut LibraryUse {
        match environment {
            None => &mut self.library,
            Some(environment) => &mut self.program.content_mut(environment).library,
        }
    }

    /// What the layers above keep in an environment. It is dropped during a sweep, so that must touch no object.
    pub fn attachment_of(&self, environment: Gc<Environment>) -> &Attachment {
        &self.program.content(environment).attachment
    }

    pub fn attachment_of_mut(&mut self, environment: Gc<Environment>) -> &mut Attachment {
        &mut self.program.content_mut(environment).attachment
    }
}
