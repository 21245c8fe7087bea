//! The host's own error, kept while a script error stands for it.
//!
//! A native may return an error that is neither `Send` nor `Sync`, but an [`Error`](super::Error) is both. So a cause
//! is only ever shown as a type that is both, and until it is known to be one, only its own thread drops it.

use std::any::Any;
use std::error::Error;
use std::mem::{self, ManuallyDrop};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use super::natives::Quiet;
use crate::engine::Host;
use crate::vm::{TraceFrame, Vm};

pub(super) struct Cause {
    error: Stray,
    /// `None` if its thread was ending.
    home: Option<Arc<Home>>,
    is_send: AtomicBool,
}

impl UnwindSafe for Cause {}
impl RefUnwindSafe for Cause {}

/// An error that may be on a thread where it must be left alone. Dropping this leaks it.
struct Stray(Option<ManuallyDrop<Box<dyn Error>>>);

// SAFETY: on another thread, the error is used only once its type is known to be `Send` and `Sync`.
unsafe impl Send for Stray {}
// SAFETY: as above.
unsafe impl Sync for Stray {}

impl Stray {
    /// Call it on the error's own thread, unless the error is `Send`.
    fn destroy(self) {
        drop(Quiet(self.0.map(ManuallyDrop::into_inner)));
    }
}

/// The errors of one thread that other threads have finished with.
#[derive(Default)]
struct Home(Mutex<Vec<Stray>>);

struct OwnHome(Arc<Home>);

impl OwnHome {
    fn clear(&self) {
        let strays = mem::take(&mut *self.0.0.lock().unwrap_or_else(PoisonError::into_inner));
        strays.into_iter().for_each(Stray::destroy);
    }
}

impl Drop for OwnHome {
    fn drop(&mut self) {
        self.clear();
    }
}

thread_local!(static HOME: OwnHome = OwnHome(Arc::default()));

impl Cause {
    /// `error` must be of this thread.
    pub fn new(error: Box<dyn Error>) -> Self {
        let home = HOME.try_with(|own| {
            own.clear();
            own.0.clone()
        });
        Self { error: Stray(Some(ManuallyDrop::new(error))), home: home.ok(), is_send: AtomicBool::new(false) }
    }

    pub fn sendable(error: Box<dyn Error + Send + Sync>) -> Self {
        Self { error: Stray(Some(ManuallyDrop::new(error))), home: None, is_send: AtomicBool::new(true) }
    }

    pub fn downcast_ref<E: Error + Send + Sync + 'static>(&self) -> Option<&E> {
        self.error.0.as_ref()?.downcast_ref().inspect(|_| self.is_send.store(true, Relaxed))
    }
}

impl Drop for Cause {
    fn drop(&mut self) {
        let error = Stray(self.error.0.take());
        let is_own = |home| HOME.try_with(|own| Arc::ptr_eq(&own.0, home)).unwrap_or(false);
        if self.is_send.load(Relaxed) || self.home.as_ref().is_some_and(is_own) {
            error.destroy();
        } else if let Some(home) = &self.home {
            home.0.lock().unwrap_or_else(PoisonError::into_inner).push(error);
        }
    }
}

/// The cause of an error that was raised in a VM. A script may catch the error and raise it again as a new one, so
/// it is recognised by its message and its place.
struct Raised {
    message: Vec<u8>,
    /// `None` if no script was running.
    place: Option<(Option<String>, u32)>,
    cause: Arc<Cause>,
}

/// How many errors a script can catch between catching one and raising it again, without its cause being lost.
const REMEMBERED: usize = 16;

fn place(frames: &[TraceFrame]) -> Option<(Option<String>, u32)> {
    frames.first().map(|frame| (frame.file.clone(), frame.line))
}

/// Records the cause of the error in flight, or that it has none.
pub(super) fn remember(vm: &mut Vm, cause: Option<Arc<Cause>>) {
    let Some(error) = vm.pending_error().filter(|_| cause.is_some() || !Host::of(vm).causes.is_empty()) else { return };
    let (message, frames) =
        (error.message.clone(), Vec::from_iter(error.frames.first().cloned().or_else(|| vm.running_frame())));
    recall(vm, &message, &frames);
    let causes = &mut Host::of_mut(vm).causes;
    causes.extend(cause.map(|cause| Box::new(Raised { message, place: place(&frames), cause }) as Box<dyn Any + Send>));
    if causes.len() > REMEMBERED {
        causes.remove(0);
    }
}

/// Takes the cause of an error that is leaving the VM.
pub(super) fn recall(vm: &mut Vm, message: &[u8], frames: &[TraceFrame]) -> Option<Arc<Cause>> {
    let causes = &mut Host::of_mut(vm).causes;
    let fits = |raised: &Raised| raised.message == message && (raised.place.is_none() || raised.place == place(frames));
    let index = causes.iter().rposition(|raised| raised.downcast_ref().is_some_and(fits))?;
    causes.remove(index).downcast::<Raised>().ok().map(|raised| raised.cause)
}

/// A run is about to start. What earlier runs caught must not be taken for the cause of an error that is just alike.
#[inline]
pub(super) fn forget_caught(vm: &mut Vm) {
    if !Host::of(vm).causes.is_empty() && !vm.is_running() {
        Host::of_mut(vm).causes = Vec::new();
    }
}
