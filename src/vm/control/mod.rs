//! Leaving and re-entering frames: prompts, continuations, tasks, preemption and catching errors.

mod callers;
pub(super) mod catching;
pub(super) mod continuation;
pub(super) mod delimiters;
pub(super) mod error_maps;
pub(super) mod fiber;
pub(super) mod preempt;
mod strands;
pub(super) mod task;
mod tracing;
