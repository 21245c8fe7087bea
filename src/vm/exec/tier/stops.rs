//! What the VM does when compiled code stops: exits, polls, allocation and the barrier.

use std::ops::Range;

use super::bridge::{Saved, helpers};
use super::routine::{Cause, Exit, Rebuilt, Routine, Source, Stop, Template};
use crate::heap::{Allocated, Cell, List, Map, Marker, Record, Value};
use crate::vm::{Fault, Function, Vm};

#[repr(C)]
pub struct Answer {
    result: u64,
    /// Compiled code must not go on. The VM says where execution does.
    leaves: bool,
}

const LEAVE: Answer = Answer { result: 0, leaves: true };

const fn go_on(result: u64) -> Answer {
    Answer { result, leaves: false }
}

/// Compiled code that is standing at a stop. The top frame is its routine's.
#[derive(Clone, Copy)]
struct Stopped<'a> {
    routine: &'a Routine,
    saved: &'a Saved,
}

impl Stopped<'_> {
    fn writes(&self, range: &Range<u32>) -> &[(i16, Source)] {
        &self.routine.writes[range.start as usize..range.end as usize]
    }

    fn word(self, source: Source) -> u64 {
        match source {
            Source::Constant(word) => word,
            Source::Value(at) | Source::Int(at) | Source::Float(at) | Source::Object(at) => self.saved[usize::from(at)],
            Source::Rebuilt(_) => unreachable!("only an exit has such objects"),
        }
    }

    fn value(self, source: Source, rebuilt: &[Value]) -> Value {
        match source {
            Source::Rebuilt(index) => rebuilt[usize::from(index)],
            Source::Int(_) => Value::number(self.word(source) as i64 as f64),
            Source::Float(_) => Value::number(f64::from_bits(self.word(source))),
            // SAFETY: compiled code has a value there, which is a root at every stop.
            _ => unsafe { Value::from_bits(self.word(source)) },
        }
    }

    fn mark(self, roots: &Range<u32>, marker: &mut Marker) {
        marker.mark_all(&self.routine.held);
        for &(_, root) in self.writes(roots) {
            match root {
                // SAFETY: compiled code has the address of a live object there.
                Source::Object(_) => unsafe { marker.mark_address(self.word(root) as usize) },
                _ if self.word(root) == Value::UNDEFINED.bits() => {}
                _ => marker.mark(self.value(root, &[])),
            }
        }
    }
}

helpers! {
    #[allow(private_interfaces, reason = "only the bridge calls it")]
    pub fn serve(vm: &mut Vm, saved: &Saved, routine: &Routine, stop: u32) -> Answer {
        let stopped = Stopped { routine, saved };
        match &routine.stops[stop as usize] {
            Stop::Exit { exit, cause, count } => {
                count.set(count.get().saturating_add(1));
                vm.take_exit(stopped, exit, *cause, count.get())
            }
            Stop::Poll(_) if vm.poll_in_passing() => {
                vm.earn_compiled_credit();
                go_on(0)
            }
            Stop::Poll(exit) => {
                if vm.rebuild_frames(stopped, exit) {
                    vm.stack.go_to(exit.function.lowered().expect("running code is lowered").target(exit.pc));
                    vm.earn_compiled_credit();
                    let outcome = vm.poll();
                    vm.settle(outcome);
                }
                LEAVE
            }
            Stop::Allocate { bytes, roots, exit } => {
                let discards = vm.tier.discards;
                if vm.heap.wants_collection() {
                    vm.stack.set_frame_len(routine.slots as usize);
                    vm.collect_in_passing(&|marker| stopped.mark(roots, marker));
                    vm.tier.window = vm.tier.window.min(vm.stack.limit());
                }
                let cell = match *bytes {
                    // The callers that the native stack leads to may be gone.
                    _ if discards != vm.tier.discards => None,
                    0 => Some(0),
                    bytes => vm.heap.blank_cell(bytes.into()).ok(),
                };
                cell.map_or_else(|| vm.take_exit(stopped, exit, Cause::Passing, 0), |cell| go_on(cell as u64))
            }
            Stop::Shade(value) => {
                vm.heap.barrier(stopped.value(*value, &[]));
                go_on(0)
            }
            Stop::Help { helper, arguments } => {
                let argument = |index| stopped.writes(arguments).get(index).map_or(0, |&(_, source)| stopped.word(source));
                // SAFETY: the compiler gives the address of a helper that takes these words.
                let helper = unsafe { std::mem::transmute::<usize, super::helpers::Helper>(*helper) };
                go_on(helper(vm, argument(0), argument(1), argument(2)))
            }
            Stop::Chance(exit) if vm.roll_for_exit() => vm.take_exit(stopped, exit, Cause::Passing, 0),
            Stop::Chance(_) => go_on(0),
        }
    }
}

impl Vm {
    fn roll_for_exit(&mut self) -> bool {
        self.tier.active().is_some_and(|tier| {
            tier.chance = tier.chance.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            tier.chance >> 28 == 0
        })
    }

    /// Goes on in the interpreter. It is the `count`th time for this exit.
    fn take_exit(&mut self, stopped: Stopped, exit: &Exit, cause: Cause, count: u32) -> Answer {
        if self.rebuild_frames(stopped, exit) {
            self.follow_exit(stopped.routine, exit, cause, count);
        }
        LEAVE
    }

    /// Makes the frames that the interpreter would have. Returns false, having ended the run, if memory is refused.
    fn rebuild_frames(&mut self, stopped: Stopped, exit: &Exit) -> bool {
        let objects = &stopped.routine.objects[exit.objects.start as usize..exit.objects.end as usize];
        let (mut rebuilt, mut is_whole) = (Vec::new(), true);
        for object in objects {
            let made = self.rebuild(stopped, object, &rebuilt);
            is_whole &= made.is_ok();
            rebuilt.push(made.unwrap_or(Value::NULL));
        }
        let (frame, header) = (self.stack.frame(), super::HEADER as i16);
        if is_whole {
            for &(slot, source) in stopped.writes(&exit.writes) {
                frame.below(super::HEADER).set((slot + header) as usize, stopped.value(source, &rebuilt));
            }
            self.stack.set_frame(frame.above(exit.base.into()));
            self.stack.descend_by(exit.depth.into());
            self.stack.stand_at(&exit.function, exit.pc);
        } else {
            // No script can catch this, so the frames need only be fit for a trace.
            self.stack.set_unstarted(frame, 0);
            self.settle(Err(Fault::OutOfMemory));
        }
        is_whole
    }

    /// The interpreter would have made this object earlier, and been held to the memory limit then.
    fn rebuild(&mut self, stopped: Stopped, object: &Rebuilt, earlier: &[Value]) -> Allocated<Value> {
        let (memory, fields) = (self.heap.memory(), stopped.writes(&object.fields));
        let _unlimited = memory.unlimited();
        let (heap, count, field) =
            (&mut self.heap, fields.len(), |index: usize| stopped.value(fields[index].1, earlier));
        Ok(match object.template {
            // SAFETY: the compiler gives a value for each member.
            Template::Record(ty) => unsafe { Record::filled::<false>(heap, ty, count, field) }?.into(),
            Template::List { capacity } => List::inline::<false>(heap, count, capacity, field)?.into(),
            Template::Map { shape, capacity } => Map::shaped::<false>(heap, shape, count, capacity, field)?.into(),
            Template::Closure(function) => Function::new_closure(function, heap, field)?.into(),
            Template::Cell => Cell::new::<false>(heap, field(0))?.into(),
        })
    }
}
