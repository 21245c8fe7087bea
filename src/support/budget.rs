//! Accounts for memory that comes from Rust's global allocator, where a refusal would end the process.
//!
//! Work whose size an input decides takes from a [`Budget`] before it allocates. The amounts are upper bounds. The
//! budget holds their sum against a limit, and makes sure that the system has that much by asking for it once.
//!
//! Every stage of a compile already ends early when its budget refuses, so a stop request is a refusal too.

use std::cell::Cell;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Less than this is taken for granted.
const SMALL_CHANGE: usize = 32 << 10;

/// A compile of no more tokens than this ends soon enough by itself, and ignores a stop request.
const UNSTOPPABLE_TOKENS: usize = 10_000;

/// Whether the system would give `bytes` now.
#[inline]
pub fn is_available(bytes: usize) -> bool {
    bytes <= SMALL_CHANGE || ask_for(bytes)
}

#[inline(never)]
fn ask_for(bytes: usize) -> bool {
    let mut block = Vec::<u8>::new();
    let granted = block.try_reserve_exact(bytes).is_ok();
    // Freeing a large block would have glibc keep later ones of its size for good, and not return them.
    std::hint::black_box(&mut block).shrink_to(1);
    granted
}

/// Why a budget refused.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Shortage {
    /// The memory limit, in bytes.
    Limit(usize),
    System,
    /// The host has asked for a stop.
    Stopped,
}

impl fmt::Display for Shortage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        const TOO_LARGE: &str = "Out of memory: the program is too large for";
        match self {
            Self::Limit(limit) => write!(out, "{TOO_LARGE} the memory limit of {limit} bytes"),
            Self::System => write!(out, "{TOO_LARGE} the memory that the system gives"),
            Self::Stopped => out.write_str("Stopped at the host's request"),
        }
    }
}

/// The memory for one compile or load. Once it has refused, it refuses everything.
pub struct Budget {
    limit: usize,
    taken: Cell<usize>,
    /// So much may be taken without a further check.
    assured: Cell<usize>,
    shortage: Cell<Option<Shortage>>,
    stop: Option<Arc<AtomicBool>>,
    tokens: Cell<usize>,
    /// More than [`UNSTOPPABLE_TOKENS`] have been counted at some time.
    is_stoppable: Cell<bool>,
}

impl Default for Budget {
    fn default() -> Self {
        Self::under(usize::MAX)
    }
}

impl Budget {
    /// Compiling takes a few times the memory that the program does, and the amounts are generous.
    const PER_LIMIT: usize = 4;
    /// However low the limit is, a short script compiles, such as one that frees something.
    pub const BASE: usize = 2 << 20;

    /// For a VM with this memory limit; `usize::MAX` is none.
    pub fn under(limit: usize) -> Self {
        let (taken, assured, shortage) = (0.into(), SMALL_CHANGE.into(), None.into());
        Self { limit, taken, assured, shortage, stop: None, tokens: 0.into(), is_stoppable: false.into() }
    }

    /// Has it refuse once `stop` is set, if the text is long.
    #[must_use]
    pub fn obeying(self, stop: Arc<AtomicBool>) -> Self {
        Self { stop: Some(stop), ..self }
    }

    /// Counts tokens that have been read or made, and looks for a stop request.
    #[inline]
    pub fn count_tokens(&self, count: usize) {
        self.tokens.set(self.tokens.get().saturating_add(count));
        if self.tokens.get() > UNSTOPPABLE_TOKENS {
            self.is_stoppable.set(true);
        }
        self.is_stopped();
    }

    /// Runs a stage whose tokens the next stage reads again, so that they do not count twice.
    pub fn counting_apart<T>(&self, stage: impl FnOnce() -> T) -> T {
        let before = self.tokens.get();
        let result = stage();
        self.tokens.set(before);
        result
    }

    /// Looks for a stop request. Once it has found one, the budget refuses everything.
    #[inline]
    pub fn is_stopped(&self) -> bool {
        if self.is_stoppable.get() && self.stop.as_ref().is_some_and(|stop| stop.load(Relaxed)) {
            self.assured.set(0);
            self.shortage.set(Some(Shortage::Stopped));
        }
        self.shortage.get() == Some(Shortage::Stopped)
    }

    /// Whether `bytes` more may be allocated.
    #[inline]
    #[must_use]
    pub fn take(&self, bytes: usize) -> bool {
        self.taken.set(self.taken.get().saturating_add(bytes));
        self.taken.get() < self.assured.get() || self.assure()
    }

    /// As [`Self::take`], for what `table` allocates when it gets `extra` more entries.
    #[inline]
    #[must_use]
    pub fn take_growth<T>(&self, table: &Vec<T>, extra: usize) -> bool {
        extra <= table.capacity() - table.len() || self.take_doubling(table.capacity(), extra, size_of::<T>())
    }

    #[cold]
    fn take_doubling(&self, capacity: usize, extra: usize, size: usize) -> bool {
        self.take(capacity.max(extra).max(8).saturating_mul(size))
    }

    #[cold]
    fn assure(&self) -> bool {
        if self.is_short() {
            return false;
        }
        let (taken, most) = (self.taken.get(), self.limit.saturating_mul(Self::PER_LIMIT).saturating_add(Self::BASE));
        // Asking costs system calls, so the first try is for plenty.
        let tries = [taken.saturating_mul(8), taken.saturating_add(taken / 8)].map(|bytes| bytes.min(most));
        let granted = tries.into_iter().find(|&bytes| taken < bytes && ask_for(bytes));
        self.assured.set(granted.unwrap_or(0));
        if granted.is_none() {
            self.shortage.set(Some(if taken < most || most == usize::MAX {
                Shortage::System
            } else {
                Shortage::Limit(self.limit)
            }));
        }
        granted.is_some()
    }

    pub fn taken(&self) -> usize {
        self.taken.get()
    }

    /// Gives back all that was taken since [`Self::taken`] was `earlier`.
    pub fn rewind(&self, earlier: usize) {
        self.taken.set(earlier);
    }

    #[inline]
    pub fn is_short(&self) -> bool {
        self.shortage.get().is_some()
    }

    pub fn check(&self) -> Result<(), Shortage> {
        self.is_stopped();
        self.shortage.get().map_or(Ok(()), Err)
    }

    /// [`Self::take`] and then [`Self::check`].
    #[inline]
    pub fn require(&self, bytes: usize) -> Result<(), Shortage> {
        if self.take(bytes) { Ok(()) } else { self.check() }
    }
}
