//! Stopping the script from outside, and remembering why.
//!
//! The state is global because a signal handler has no other way to it.

use std::io::{self, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant, SystemTime};

use zym::{Stdout, StopHandle};

use crate::{Exit, diagnostics, signals};

/// How long a script has to stop before it counts as stuck, as it may be in a foreign call.
const GRACE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Reason {
    Interrupt = 1,
    Timeout,
    ClosedPipe,
    /// A signal other than SIGINT.
    Signal,
}

static HANDLE: OnceLock<StopHandle> = OnceLock::new();
static PAUSED: OnceLock<Box<dyn Fn() -> Duration + Send + Sync>> = OnceLock::new();
static REASON: AtomicU8 = AtomicU8::new(0);
/// When the first unanswered Ctrl-C came, in milliseconds; 0 if there is none.
static INTERRUPTED_AT: AtomicU64 = AtomicU64::new(0);

/// Names the VM that requests are for.
pub fn attach(handle: StopHandle) {
    HANDLE.get_or_init(|| handle);
}

/// Has the timer leave out the time that `paused` gives.
pub fn leave_out(paused: impl Fn() -> Duration + Send + Sync + 'static) {
    PAUSED.get_or_init(|| Box::new(paused));
}

/// The first reason stays.
pub fn request(reason: Reason) {
    let _ = REASON.compare_exchange(0, reason as u8, SeqCst, SeqCst);
    HANDLE.get().into_iter().for_each(StopHandle::stop);
}

pub fn reason() -> Option<Reason> {
    let code = REASON.load(SeqCst);
    [Reason::Interrupt, Reason::Timeout, Reason::ClosedPipe, Reason::Signal]
        .into_iter()
        .find(|&reason| reason as u8 == code)
}

/// Lets code run again.
pub fn clear() {
    HANDLE.get().into_iter().for_each(StopHandle::clear);
    REASON.store(0, SeqCst);
    INTERRUPTED_AT.store(0, SeqCst);
}

/// Answers Ctrl-C, in a signal handler. Returns `false` if the script is stuck, and the process should end.
pub fn interrupt() -> bool {
    let now = SystemTime::UNIX_EPOCH.elapsed().map_or(1, |time| time.as_millis() as u64);
    request(Reason::Interrupt);
    let first = INTERRUPTED_AT.compare_exchange(0, now, SeqCst, SeqCst).err().unwrap_or(now);
    now.abs_diff(first) < GRACE.as_millis() as u64
}

pub fn timeout_message(limit: Duration) -> String {
    format!("Timed out: the timeout is {} s", limit.as_secs_f64())
}

/// Ends the process around a script that is stuck. What it is stuck in may be a write, so the last words get little time.
fn abandon(limit: Duration) -> ! {
    let (done, wait) = mpsc::channel::<()>();
    let flush = || {
        Stdout.restore_terminal();
        drop(Stdout.flush());
    };
    let complain = move || diagnostics::complain(&timeout_message(limit));
    for words in [Box::new(flush) as Box<dyn FnOnce() + Send>, Box::new(complain)] {
        let done = done.clone();
        let _ = thread::Builder::new().spawn(move || {
            words();
            done.send(())
        });
        let _ = wait.recv_timeout(GRACE / 4);
    }
    signals::exit_now(Exit::Failure)
}

/// Stops the script after a time, unless it is dropped first.
pub struct Timer(Option<(Sender<()>, JoinHandle<()>)>);

impl Timer {
    pub fn start(limit: Option<Duration>) -> io::Result<Self> {
        let Some(limit) = limit else { return Ok(Self(None)) };
        let (cancel, cancelled) = mpsc::channel();
        let waiter = thread::Builder::new().spawn(move || {
            let outlasts = |time| cancelled.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            let start = Instant::now();
            let used = || start.elapsed().saturating_sub(PAUSED.get().map_or(Duration::ZERO, |paused| paused()));
            while let Some(left) = limit.checked_sub(used()) {
                if !outlasts(left.max(Duration::from_millis(1))) {
                    return;
                }
            }
            request(Reason::Timeout);
            if outlasts(GRACE) {
                abandon(limit);
            }
        })?;
        Ok(Self(Some((cancel, waiter))))
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        if let Some((cancel, waiter)) = self.0.take() {
            drop(cancel);
            // Once it has ended, it cannot stop a later run.
            let _ = waiter.join();
        }
    }
}
