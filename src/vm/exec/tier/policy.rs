//! When to watch, when to compile, and when to give up.
//!
//! All effort is measured in fuel, never in time, so the same script takes the same course on every run.

use super::routine::{Cause, Exit, Routine};
use super::{Attempt, Door, DoorKind, Pace, Request, Site};
use crate::bytecode::{Instruction, Target};
use crate::heap::{Gc, Value};
use crate::vm::exec::code::Ip;
use crate::vm::exec::handlers;
use crate::vm::{Function, Vm};

/// A function gets a profile once it has used this much fuel, and a check point is watched after as much again.
const WARM: u32 = 25_000;
/// It is compiled once it has used this much more for each of the function's instructions.
const HEAT_PER_INSTRUCTION: u32 = 400;
/// One that has used this much by itself is so likely to repay compiling that the budget may be overdrawn for it.
const HOT: u32 = 200_000;
const WATCHES_BEFORE_COMPILING: u8 = 2;
const STEPS_OF_WATCH: u32 = 900;
const STEPS_AFTER_EXIT: u32 = 200;
const COST_OF_STEP: u64 = 40;
/// What going in and out of compiled code takes.
const COST_OF_CROSSING: u32 = 40;
const COST_OF_EXIT: u64 = 150;
/// So many of an exit's first times are watched, and every power of two after them.
const WATCHED_EXITS: u32 = 3;
const EXITS_BEFORE_DISCARDING: u32 = 40;
/// Even without the credit to compile again, a routine that exits this often is worse than none.
const HOPELESS_EXITS: u32 = 400;
/// After so many failures, instructions that have not been watched no longer exit.
const FAILURES_BEFORE_THOROUGH: u8 = 7;
const MOST_FAILURES: u8 = 14;
/// Arrivals at a door between looks at it.
const PATIENCE: u32 = 256;
/// A smaller function without a loop or a call is quicker interpreted than entered from the interpreter.
const WORTH_ENTERING: usize = 16;

/// Keeps the tier's work in proportion to the script's.
pub struct Budget {
    credit: i64,
    /// The fuel spent at the last sample.
    sampled_at: u64,
    /// How many routines have been installed or discarded. While it changes, the picture is not settled.
    changes: u16,
    /// The credit has been above zero.
    has_earned: bool,
}

impl Budget {
    /// A script earns this part of the fuel that it uses. Compiled code has saved time, so it earns more.
    const INTERPRETED_SHARE: u64 = 14;
    const COMPILED_SHARE: u64 = 2;
    /// A short script never pays for the compiler's first, cold run.
    const FIRST: i64 = -40_000;
    const MOST: i64 = 20_000_000;
    /// A few milliseconds.
    const OVERDRAFT: i64 = 2_500_000;

    pub fn new(spent: u64) -> Self {
        Self { credit: Self::FIRST, sampled_at: spent, changes: 0, has_earned: false }
    }

    /// Gives the fuel used since the last time.
    fn earn(&mut self, spent: u64, share: u64) -> u32 {
        let used = spent.wrapping_sub(std::mem::replace(&mut self.sampled_at, spent)).min(WARM.into());
        self.credit = (self.credit + (used / share) as i64).min(Self::MOST);
        self.has_earned |= self.credit > 0;
        used as u32
    }

    fn spend(&mut self, fuel: u64) {
        self.credit = (self.credit - fuel as i64).max(-Self::MOST);
    }
}

/// What has happened at a door.
#[derive(Clone, Copy, Default)]
pub struct History {
    /// Fuel that the interpreter has used here.
    heat: u32,
    /// The work of the attempts that have not finished.
    owed: u32,
    /// [`Budget::changes`] when it was last looked at.
    changes: u16,
    /// What visits through it have lately lost, in units of fuel.
    loss: u16,
    watches: u8,
    /// Routines that started here, and were discarded for exiting.
    failures: u8,
}

impl Door {
    fn note(&self, change: impl FnOnce(&mut History)) {
        let mut history = self.history.get();
        change(&mut history);
        self.history.set(history);
    }

    /// Compiled code has used this much fuel between coming in here and handing back to the interpreter. If visits keep
    /// being too short to repay that, as when the functions that it calls are not compiled, the door rests.
    #[inline(always)]
    pub(super) fn weigh_visit(&self, fuel: u64) {
        const WORTH_A_VISIT: u64 = 100;
        const MOST_LOSS: u64 = 4000;
        const ARRIVALS_AT_REST: u32 = 8192;
        let prepaid = if self.pc == 0 && self.kind == DoorKind::Start { self.ordinary.entry_fuel() as u64 } else { 0 };
        let mut history = self.history.get();
        let loss = (u64::from(history.loss) + WORTH_A_VISIT).saturating_sub(fuel.saturating_add(prepaid));
        history.loss = if loss > MOST_LOSS { 0 } else { loss as u16 };
        self.history.set(history);
        if loss > MOST_LOSS {
            self.set_resting(true);
            self.patience.set(ARRIVALS_AT_REST);
        }
    }

    fn is_given_up(&self) -> bool {
        self.history.get().failures >= MOST_FAILURES
    }
}

/// Its high bits look random, and are the same on every run.
fn scrambled(fuel: u64) -> u64 {
    fuel.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// The heads of the loops around `pc`, innermost first, and then the function's entry.
fn starts_around(function: &Function, pc: Target) -> Vec<Target> {
    let later = function.source().code[pc as usize..].iter().filter_map(Instruction::target);
    let mut heads: Vec<Target> = later.filter(|&head| head <= pc).chain([0]).collect();
    heads.sort_unstable_by(|one, other| other.cmp(one));
    heads.dedup();
    heads
}

impl Vm {
    /// Whether the tier may work on code in which the script has used this much fuel.
    fn has_credit(&mut self, heat: u32) -> bool {
        self.tier.active().is_some_and(|tier| {
            // A script that has hardly begun is likely to end soon.
            let may_overdraw = heat >= HOT && tier.budget.has_earned;
            tier.budget.credit > if may_overdraw { -Budget::OVERDRAFT } else { 0 } || tier.pace != Pace::WhenHot
        })
    }

    fn is_eager(&mut self) -> bool {
        self.tier.active().is_some_and(|tier| tier.pace != Pace::WhenHot)
    }

    fn spend_credit(&mut self, fuel: u64) {
        self.tier.active().into_iter().for_each(|tier| tier.budget.spend(fuel));
    }

    pub(super) fn earn_compiled_credit(&mut self) {
        let spent = self.fuel_spent();
        self.tier.active().into_iter().for_each(|tier| _ = tier.budget.earn(spent, Budget::COMPILED_SHARE));
        self.vary_next_sample(spent);
    }

    /// At a fixed interval, the samples of a regular loop would all fall on a few of its check points.
    fn vary_next_sample(&mut self, spent: u64) {
        const SHORTEST: i64 = 18_000;
        self.meter.poll_within(SHORTEST + (scrambled(spent) >> 53) as i64);
    }

    /// Call at a poll. It may send the VM to the check point's door, where all further work is done.
    #[inline]
    pub(in crate::vm) fn sample_heat(&mut self) {
        let spent = self.fuel_spent();
        if let Some(tier) = self.tier.active() {
            let used = tier.budget.earn(spent, Budget::INTERPRETED_SHARE);
            self.vary_next_sample(spent);
            self.warm_check_point(used);
        }
    }

    /// The top frame has passed a check point, and the interpreter has used this much fuel for it.
    pub(super) fn warm_check_point(&mut self, fuel: u32) -> Option<()> {
        let is_eager = self.is_eager();
        if is_eager {
            self.poll_soon();
        }
        let function = self.running_function()?;
        let code = function.get().lowered()?;
        let ip = Some(code.ordinary(self.stack.ip())).filter(|&ip| code.contains(ip))?;
        if function.profile().is_none() {
            function.heat.set(function.heat.get().saturating_add(fuel));
            (is_eager || function.heat.get() >= WARM).then_some(())?;
        }
        let door =
            self.profile_of(function)?.door(code.origin(ip), DoorKind::Start).filter(|door| door.ordinary == ip)?;
        if door.is_open() {
            let closure = self.stack.frame().closure();
            // A closure that a reload has replaced has another entry, and must keep it.
            if Ip::new(closure.entry()) == code.entry() {
                closure.set_entry(function.entry.get().address());
            }
        } else {
            door.note(|history| history.heat = history.heat.saturating_add(fuel));
            let History { heat, watches, .. } = door.history.get();
            let size =
                if watches < WATCHES_BEFORE_COMPILING { 0 } else { function.source().code.len().min(500) as u32 };
            let is_due = is_eager || heat >= WARM * u32::from(watches) + HEAT_PER_INSTRUCTION * size;
            (is_due && !door.is_given_up() && self.has_credit(heat)).then_some(())?;
            door.patience.set(1);
        }
        self.stack.go_to(door.ip());
        Some(())
    }

    /// The top frame has come to a closed or resting door whose patience has run out.
    pub(in crate::vm) fn consider(&mut self, ip: Ip) {
        let (door, function) = (Door::at(ip), Function::of(self.stack.frame().closure()));
        self.stack.go_to(door.ordinary);
        if door.is_open() {
            door.set_resting(false);
            return door.patience.set(PATIENCE);
        }
        if door.kind == DoorKind::Return {
            return self.consider_return(function, door);
        }
        if !self.has_credit(door.history.get().heat) {
            return;
        }
        if door.history.get().watches < WATCHES_BEFORE_COMPILING && !self.is_eager() {
            door.note(|history| history.watches += 1);
            let steps = self.watch_steps(function, door.pc, STEPS_OF_WATCH);
            return self.spend_credit(COST_OF_STEP * u64::from(steps));
        }
        let wider = self.widest_repeating_start(function, door).filter(|_| door.history.get().failures == 0);
        match wider {
            // That routine will take this code in. If it is still interpreted often, it warms up again.
            Some((outer, start)) => {
                self.compile(outer, start);
                if start.history.get().owed == 0 {
                    door.note(|history| history.heat = WARM);
                }
            }
            None => self.compile(function, door),
        }
        if door.is_open() {
            self.stack.go_to(ip);
        }
    }

    /// The outermost loop or function, around the top frame or its callers, that came round while being watched.
    fn widest_repeating_start<'a>(&mut self, function: Gc<Function>, door: &Door) -> Option<(Gc<Function>, &'a Door)> {
        const MOST_CALLERS: usize = 3;
        const REPEATS: u16 = 3;
        (!self.is_eager()).then_some(())?;
        self.stack.stand_at(&function, door.pc);
        let mut widest = None;
        let frames = self.stack.activations().take(3 * MOST_CALLERS).filter_map(|at| Some((at.function()?, at.pc)));
        'frames: for (function, pc) in frames.take(1 + MOST_CALLERS) {
            let Some(profile) = function.get().profile() else { break };
            for start in starts_around(&function, pc) {
                let outer = profile.door(start, DoorKind::Start).filter(|it| !it.is_open() && !it.is_given_up());
                let Some(outer) = outer.filter(|_| profile.site(start).count >= REPEATS) else { break 'frames };
                widest = Some((function, outer));
            }
        }
        widest.filter(|&(_, outer)| !std::ptr::eq(outer, door))
    }

    /// Frames keep coming back to a call that has no code to return to, because it was inlined or its function was.
    fn consider_return(&mut self, function: Gc<Function>, door: &Door) {
        const MOST_TRIES: u8 = 2;
        let Some(changes) = self.tier.active().map(|tier| tier.budget.changes) else { return };
        let (before, Some(profile)) = (door.history.get(), function.get().profile()) else { return };
        door.note(|history| history.changes = changes);
        door.patience.set(if before.failures < MOST_TRIES { PATIENCE } else { u32::MAX });
        if before.changes != changes || before.failures >= MOST_TRIES || !self.has_credit(HOT) {
            return;
        }
        door.note(|history| history.failures += 1);
        profile.is_resumed.set(true);
        profile.change_site(door.pc, |site| site.flag(Site::REAL_CALL));
        self.tier.discard(|routine| routine.held.contains(&Value::from(function)));
        let is_called = profile.site(0).count > 1;
        let start = if is_called { 0 } else { starts_around(&function, door.pc)[0] };
        if let Some(start) = profile.door(start, DoorKind::Start).filter(|start| !start.is_given_up()) {
            self.compile(function, start);
        }
    }

    /// The interpreter keeps going in through this door, so what leads it there is worth compiling too.
    pub(super) fn notice_entries(&mut self, door: &Door) {
        door.patience.set(PATIENCE);
        let Some(function) = self.running_function().filter(|_| door.kind == DoorKind::Start) else { return };
        self.stack.stand_at(&function, door.pc);
        let around = match door.pc.checked_sub(1) {
            Some(before) => Some((function, before)),
            None => self.stack.activations().nth(1).and_then(|caller| Some((caller.function()?, caller.pc))),
        };
        let Some((function, pc)) = around else { return };
        let start = starts_around(&function, pc)[0];
        let Some(outer) = self.profile_of(function).and_then(|profile| profile.door(start, DoorKind::Start)) else {
            return;
        };
        outer.note(|history| history.heat = history.heat.saturating_add(PATIENCE * COST_OF_CROSSING));
        if !outer.is_open() && !outer.is_given_up() && outer.history.get().heat >= WARM {
            outer.patience.set(1);
            self.lead_to(function, outer);
        }
    }

    /// Compiled code has called a function that has no routine.
    pub(super) fn warm_callee(&mut self) {
        // One call in eight stands for all.
        if scrambled(self.fuel_spent()) >> 61 == 0 || self.is_eager() {
            self.warm_check_point(64 * COST_OF_CROSSING);
        }
    }

    fn compile(&mut self, function: Gc<Function>, door: &Door) {
        let Some(tier) = self.tier.active() else { return };
        let (compile, exits_at_random, must_gain) =
            (tier.compile, tier.pace == Pace::Fickle, tier.pace == Pace::WhenHot);
        let is_thorough =
            door.history.get().failures >= FAILURES_BEFORE_THOROUGH || exits_at_random && tier.chance & 0x300 == 0;
        let (attempt, work) =
            compile(self, &Request { function, start: door.pc, is_thorough, exits_at_random, must_gain });
        // The work is owed only at the end, or the code would be interpreted while it is paid off between attempts.
        let work = work + u64::from(door.history.get().owed);
        let owed = if matches!(attempt, Attempt::Unfinished) { work.min(u32::MAX.into()) } else { 0 };
        door.note(|history| history.owed = owed as u32);
        self.spend_credit(work - owed);
        let routine = match attempt {
            Attempt::Unfinished => return,
            Attempt::Done(compiled) if self.can_spare(compiled.bytes()) => {
                Routine::install(function, door.pc, *compiled, self.heap.memory())
            }
            _ => None,
        };
        let (Some(routine), Some(tier)) = (routine, self.tier.active()) else {
            return door.note(|history| history.failures = MOST_FAILURES);
        };
        let slots = routine.slots as usize;
        tier.budget.changes = tier.budget.changes.wrapping_add(1);
        for inlined in routine.held.iter().filter_map(|held| held.downcast::<Function>()) {
            let doors = inlined.profile().map_or(&[][..], |profile| profile.doors());
            doors.iter().filter(|door| door.kind == DoorKind::Return).for_each(|door| door.patience.set(PATIENCE));
        }
        tier.routines.push(routine);
        door.patience.set(PATIENCE);
        self.allow_for_frame(slots);
        self.lead_to(function, door);
    }

    /// Has the interpreter come to this door instead of the ordinary place.
    fn lead_to(&mut self, function: Gc<Function>, door: &Door) {
        let (source, Some(code)) = (function.get().source(), function.get().lowered()) else { return };
        let mut is_worth_entering = source.code.len() >= WORTH_ENTERING;
        for (pc, instruction) in (0..).zip(&source.code) {
            is_worth_entering |= matches!(instruction, Instruction::Call { .. });
            if instruction.target() == Some(door.pc) && door.pc <= pc {
                handlers::redirect_loop(
                    code,
                    pc,
                    matches!(instruction, Instruction::Next { .. }),
                    door.ordinary,
                    door.ip(),
                );
            }
        }
        if door.pc == 0 && is_worth_entering && function.entry.get() != door.ip() {
            function.entry.set(door.ip());
            for (caller, site) in self.linked_sites() {
                caller
                    .lowered()
                    .into_iter()
                    .for_each(|code| handlers::redirect_call(code, site, door.ordinary, door.ip()));
            }
        }
    }

    /// Goes on after an exit whose frames have been made. It is the `count`th time for this one.
    pub(super) fn follow_exit(&mut self, routine: &Routine, exit: &Exit, cause: Cause, count: u32) {
        self.spend_credit(COST_OF_EXIT);
        let (is_eager, has_credit) = (self.is_eager(), self.has_credit(HOT));
        let is_news = |site: Site| site.news != exit.news;
        let is_over = match cause {
            Cause::Passing => false,
            _ if is_eager => count >= if cause == Cause::Unseen { 1 } else { 2 },
            _ => count >= if has_credit { EXITS_BEFORE_DISCARDING } else { HOPELESS_EXITS },
        };
        if is_over && let Some(profile) = exit.function.profile() {
            profile.change_site(exit.pc, |site| match cause {
                Cause::Guess if !is_news(*site) => site.caution = site.caution.saturating_add(1),
                Cause::Loop => site.loop_caution = site.loop_caution.saturating_add(1),
                _ => {}
            });
            self.give_up(routine);
        }
        let is_watched = cause != Cause::Passing && (count <= WATCHED_EXITS || count.is_power_of_two() && has_credit);
        let steps = self.watch_steps(exit.function, exit.pc, if is_watched { STEPS_AFTER_EXIT } else { 0 });
        self.spend_credit(COST_OF_STEP * u64::from(steps));
    }

    /// Discards a routine that exits too often. The next to come to its door compiles it again.
    fn give_up(&mut self, routine: &Routine) {
        self.tier.discard(|other| std::ptr::eq(other, routine));
        self.tier.active().into_iter().for_each(|tier| tier.budget.changes = tier.budget.changes.wrapping_add(1));
        if let Some(door) = routine.function.profile().and_then(|profile| profile.door(routine.start, DoorKind::Start))
        {
            door.note(|history| {
                history.failures += 1;
                history.watches = WATCHES_BEFORE_COMPILING;
                history.heat = u32::MAX;
            });
            door.patience.set(if door.is_given_up() { u32::MAX } else { 1 });
        }
    }
}
