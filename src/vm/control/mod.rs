//! Leaving and re-entering frames: prompts, continuations, tasks, preemption and catching errors.

pub(super) mod catching;
pub(super) mod continuation;
pub(super) mod delimiters;
pub(super) mod preempt;
pub(super) mod task;
mod tracing;
