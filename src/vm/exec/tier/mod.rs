//! The VM's side of the native tier. The compiler is in `crate::jit`, and the VM knows it only as a function.
//!
//! 1. Polls sample where fuel is spent. A check point that grows warm is *watched*: the VM takes some hundreds of steps
//!    on the slow path, and notes in each function's [`Profile`] what the instructions meet.
//! 2. If it stays hot, the code from there on is compiled to a [`Routine`], on the guess that it will meet the same.
//! 3. The interpreter goes into a routine through a [`Door`]. A wrong guess *exits*: it writes the frames as the
//!    interpreter would have them, and is watched in turn. A routine that exits often is compiled again.
//!
//! Compiled code keeps its frames on the VM's stack. Across a call they are in the interpreter's form, so the native
//! stack holds nothing but return addresses, and those can be dropped at any time: the links say the same.

mod bridge;
pub mod calls;
mod doors;
mod feedback;
pub mod helpers;
mod memory;
pub mod offsets;
mod policy;
mod profile;
mod routine;
mod stops;
mod view;
mod watch;

use std::rc::Rc;

pub use bridge::{FIRST_FLOAT, FIRST_SPILL, SAVED_OFFSET, SPILLS, Thunks, uncompiled};
pub use doors::{Door, DoorKind, MOST_SLOTS};
pub use feedback::{Case, Site, Types};
pub use profile::Profile;
pub use routine::{Cause, Compiled, Exit, Rebuilt, Source, Stop, Template};

pub use super::handlers::template::ShortSpec;
pub use super::iteration::has_one_name;
pub use super::lower::literal_capacity;
pub use super::stack::{HEADER, SPECIAL_SPAN, Special};
use crate::bytecode::Target;
use crate::heap::{Gc, Value};
use crate::vm::{Function, Vm};
use routine::Routine;

/// How soon code is compiled.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Pace {
    WhenHot,
    /// For tests: as soon as it runs.
    Eager,
    /// As `Eager`, and compiled code exits at random.
    Fickle,
}

/// What is to be compiled.
pub struct Request {
    pub function: Gc<Function>,
    /// The function's entry, or the head of a loop.
    pub start: Target,
    /// Instructions that have never been watched take the slow path instead of exiting.
    pub is_thorough: bool,
    pub exits_at_random: bool,
    /// It is refused unless it is likely to be quicker than the interpreter.
    pub must_gain: bool,
}

pub enum Attempt {
    Done(Box<Compiled>),
    /// The pause has been long enough. Another attempt starts from what this one has learnt.
    Unfinished,
    Refused,
}

/// Gives the result, and the work that it took in units of fuel.
pub type Compiler = fn(&mut Vm, &Request) -> (Attempt, u64);

/// All that a VM has of the tier while that is off.
#[derive(Default)]
#[repr(C)]
pub struct TierState {
    /// Compiled code makes no frame that reaches this address. See [`doors::WINDOW`].
    window: usize,
    /// Changes whenever a routine is discarded, which tells compiled code that called out not to go on.
    discards: u32,
    tier: Option<Box<Tier>>,
}

struct Tier {
    compile: Compiler,
    pace: Pace,
    is_wanted: bool,
    /// A debugger, or coverage, needs the interpreter.
    is_paused: bool,
    /// The functions that have a profile. Nothing in the tier keeps an object alive.
    profiled: Vec<Gc<Function>>,
    routines: Vec<Rc<Routine>>,
    /// Discarded routines that the native stack may still lead to.
    retired: Vec<Rc<Routine>>,
    /// How many runs are in compiled code.
    entries: u32,
    budget: policy::Budget,
    /// The state of the dice for [`Pace::Fickle`].
    chance: u32,
}

impl TierState {
    #[inline(always)]
    fn active(&mut self) -> Option<&mut Tier> {
        self.tier.as_deref_mut().filter(|tier| tier.is_wanted && !tier.is_paused)
    }

    /// To compile code as soon as it runs, the interpreter must poll at every check point.
    #[inline(always)]
    pub(in crate::vm) fn wants_every_poll(&mut self) -> bool {
        self.active().is_some_and(|tier| tier.pace != Pace::WhenHot && tier.entries == 0)
    }

    /// Discards the routines that `is_stale` picks.
    fn discard(&mut self, is_stale: impl Fn(&Routine) -> bool) {
        let Some(tier) = self.tier.as_deref_mut() else { return };
        for routine in tier.routines.extract_if(.., |routine| is_stale(routine)) {
            routine.close_doors();
            self.discards = self.discards.wrapping_add(1);
            tier.retired.push(routine);
        }
        if tier.entries == 0 {
            tier.retired.clear();
        }
    }

    /// What it counts against the memory limit.
    pub fn bytes(&self) -> usize {
        let Some(tier) = self.tier.as_deref() else { return 0 };
        let profiles = tier.profiled.iter().filter_map(|function| function.profile()).map(Profile::bytes);
        profiles.chain(tier.routines.iter().chain(&tier.retired).map(|routine| routine.bytes)).sum()
    }

    pub fn discard_all(&mut self) {
        self.discard(|_| true);
    }

    /// Marking has ended.
    #[inline]
    pub fn forget_unmarked(&mut self) {
        let Some(tier) = self.tier.as_deref_mut() else { return };
        tier.profiled.retain(|&function| Value::from(function).is_marked());
        tier.profiled.iter().filter_map(|function| function.profile()).for_each(Profile::forget_unmarked);
        self.discard(|routine| !routine.held.iter().all(|value| value.is_marked()));
    }
}

impl Vm {
    /// Turns the tier on with this compiler, or off. Returns whether it is now on.
    pub fn set_compiler(&mut self, compiler: Option<(Compiler, Pace)>) -> bool {
        self.tier.discard_all();
        let Some((compile, pace)) = compiler.filter(|_| bridge::is_supported() && memory::is_available()) else {
            self.tier.tier.iter_mut().for_each(|tier| tier.is_wanted = false);
            return false;
        };
        let (budget, is_paused) = (policy::Budget::new(self.fuel_spent()), self.is_observed());
        let tier = self.tier.tier.get_or_insert_with(|| {
            let (profiled, routines, retired) = Default::default();
            let is_wanted = true;
            Box::new(Tier {
                compile,
                pace,
                is_wanted,
                is_paused,
                profiled,
                routines,
                retired,
                entries: 0,
                budget,
                chance: 1,
            })
        });
        (tier.pace, tier.is_wanted) = (pace, true);
        self.poll_soon();
        true
    }

    /// Keeps to the interpreter for a while, without forgetting that the host wants the tier.
    pub(in crate::vm) fn pause_tier(&mut self, is_paused: bool) {
        self.tier.discard_all();
        self.tier.tier.iter_mut().for_each(|tier| tier.is_paused = is_paused);
    }

    /// How many routines there are.
    pub fn routine_count(&self) -> usize {
        self.tier.tier.as_ref().map_or(0, |tier| tier.routines.len())
    }
}
