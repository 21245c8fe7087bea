//! Putting together what needs its values to be complete.

use crate::heap::{Closure, Continuation, Gc, List, Str, Value};
use crate::saving::reader::Reader;
use crate::saving::{Attempt, Grow};
use crate::vm::stored::{Frames, Made, Place, Unmade};
use crate::vm::{Global, Method, OverloadSet, Reference, Strand, Vm};

pub enum Job {
    Reference(Gc<Reference>, Place),
    /// With the fewest arguments for its fallback.
    OverloadSet(Gc<OverloadSet>, usize),
    BoundMethod(Gc<Method>),
    HostMethod {
        blank: Gc<Method>,
        ty: Str,
        name: Str,
    },
    Replaced(Closure),
    /// The value of a module, which its own environment has frozen.
    Freezer(Gc<Global>),
    New(Gc<Strand>),
    Dead(Gc<Strand>),
    /// These two have `Preempt`'s depth.
    Suspended(Gc<Strand>, Frames, u32),
    Continuation((Continuation, usize), Frames, u32),
    /// A fiber whose frames are among those of a task or a run.
    Entered(Gc<Strand>),
}

fn fill(frames: &mut Frames, values: List) -> Made<&Frames> {
    frames.values.reserve(values.len())?;
    values.iter().try_for_each(|value| frames.values.push(value))?;
    Ok(frames)
}

impl Reader<'_> {
    pub(super) fn finish_jobs(&mut self, runs: Option<(Frames, List)>) -> Attempt<()> {
        let mut jobs = std::mem::take(&mut self.snapshot.jobs);
        jobs.iter().try_for_each(|(job, values)| self.job_without_frames(job, *values))?;
        self.class_versions()?;
        // Code is lowered for its frames, and for that the globals and the classes must be as they will stay.
        for (job, values) in &mut jobs {
            let done = match job {
                Job::Suspended(strand, frames, depth) => {
                    fill(frames, *values).and_then(|frames| self.vm.restore_strand(*strand, frames, *depth))
                }
                Job::Continuation(blank, frames, depth) => {
                    fill(frames, *values).and_then(|frames| self.vm.restore_continuation(*blank, frames, *depth))
                }
                _ => Ok(()),
            };
            self.made(done)?;
        }
        if let Some((mut frames, values)) = runs {
            let done = fill(&mut frames, values).and_then(|frames| self.vm.restore_runs(frames));
            self.made(done)?;
        }
        for (job, _) in &jobs {
            if let Job::Entered(fiber) = *job {
                self.vm.settle_blank_fiber(fiber);
            }
        }
        Ok(())
    }

    fn job_without_frames(&mut self, job: &Job, values: List) -> Attempt<()> {
        let (vm, part) = (&mut *self.vm, |index| values.get(index).unwrap_or(Value::NULL));
        let (count, last) = (values.len().saturating_sub(1), part(values.len().saturating_sub(1)));
        let done = match *job {
            Job::Reference(blank, place) => Vm::complete_reference(blank, place, &[part(0), part(1)]),
            Job::OverloadSet(set, least) => {
                let mut fits = last.is_null() || set.set_fallback(&mut vm.heap, last, least);
                for member in values.iter().take(count) {
                    fits &= set.add(&mut vm.heap, member)?;
                }
                fits.then_some(()).ok_or(Unmade::Invalid("an overload is no function"))
            }
            Job::BoundMethod(blank) => Vm::complete_bound_method(blank, part(0), part(1)),
            Job::HostMethod { blank, ty, name } => match vm.complete_host_method(blank, ty, name, part(0)) {
                Ok(false) => {
                    return Err(self.cannot(&format!("the type {} has no method '{}'", ty.quoted(), name.quoted())));
                }
                other => other.map(drop),
            },
            Job::Replaced(closure) => {
                values.iter().take(count).enumerate().for_each(|(index, value)| closure.set_capture(index, value));
                vm.restore_successors(closure, last)
            }
            Job::Freezer(global) => {
                let map = global.variable().and_then(Value::as_map);
                Ok(map.map_or(Ok(()), |map| vm.note_freezer(map, global.environment()))?)
            }
            Job::New(strand) => vm.restore_new_strand(strand, last),
            Job::Dead(strand) => vm.restore_dead_strand(strand, last),
            Job::Suspended(..) | Job::Continuation(..) | Job::Entered(_) => Ok(()),
        };
        self.made(done)
    }

    /// Each is made after its base.
    fn class_versions(&mut self) -> Attempt<()> {
        let mut waiting = Vec::new();
        for first in 0..self.snapshot.types.len() {
            let mut next = Some(first);
            while let Some((number, (stored, base))) =
                next.and_then(|it| Some((it, self.snapshot.class_versions[it].take()?)))
            {
                waiting.add((self.snapshot.types[number], stored))?;
                next = base;
            }
            while let Some((ty, stored)) = waiting.pop() {
                let made = self.vm.restore_class_version(ty, stored);
                self.made(made)?;
            }
        }
        let made = self.vm.restore_current_versions(&self.snapshot.classes);
        self.made(made)
    }
}
