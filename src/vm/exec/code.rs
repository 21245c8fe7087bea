//! Execution code: 64-bit words, in which each instruction is a handler's address followed by its operands.

use std::cell::RefCell;

use crate::heap::{HeapVec, Marker, Value};
use crate::vm::Vm;
use crate::vm::exec::handlers::Caches;
use crate::vm::exec::stack::Frame;

/// Why a handler returned to the dispatch loop.
#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    /// Only without threaded dispatch: go on at the VM's `ip`.
    #[cfg(not(threaded))]
    Continue,
    Returned,
    Failed,
    Yielded,
}

/// The last argument is the accumulator: a copy of a recently written register, kept in a floating-point register.
pub type Handler = fn(Ip, Frame, &mut Vm, f64) -> Flow;

/// The address of an instruction.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub struct Ip(*mut u64);

/// The accessors are safe on the understanding that an `Ip` points into live code, and that each handler reads only
/// the operands that lowering wrote for it.
impl Ip {
    pub const NONE: Self = Self(std::ptr::null_mut());

    #[inline(always)]
    pub fn new(address: *const u64) -> Self {
        Self(address.cast_mut())
    }

    #[inline(always)]
    pub fn address(self) -> *const u64 {
        self.0
    }

    #[inline(always)]
    pub fn to_value(self) -> Value {
        Value::raw(self.0.expose_provenance())
    }

    #[inline(always)]
    pub fn from_value(value: Value) -> Self {
        Self(std::ptr::with_exposed_provenance_mut(value.as_raw()))
    }

    #[inline(always)]
    pub fn skip(self, words: usize) -> Self {
        Self(self.0.wrapping_add(words))
    }

    #[inline(always)]
    pub fn back(self, words: usize) -> Self {
        Self(self.0.wrapping_sub(words))
    }

    /// The operand in word `index`; the handler is word 0.
    #[inline(always)]
    pub fn word<T: Copy>(self, index: usize) -> T {
        const { assert!(size_of::<T>() <= 8) };
        // SAFETY: see above.
        unsafe { self.0.add(index).cast::<T>().read() }
    }

    #[inline(always)]
    pub fn set_word<T: Copy>(self, index: usize, operand: T) {
        const { assert!(size_of::<T>() <= 8) };
        // SAFETY: see above. Handlers rewrite only their own instruction, and stubs never do.
        unsafe { self.0.add(index).cast::<T>().write(operand) }
    }

    /// One of the 16-bit operands that are packed four to a word from word 1 on.
    #[inline(always)]
    pub fn short(self, index: usize) -> u16 {
        // SAFETY: see above.
        unsafe { self.0.add(1).cast::<u16>().add(index).read() }
    }

    #[inline(always)]
    pub fn handler(self) -> Handler {
        self.word(0)
    }

    pub fn set_handler(self, handler: Handler) {
        self.set_word(0, handler);
    }

    /// For a link: the last word of the call before it.
    #[inline(always)]
    pub fn return_site(self) -> ReturnSite {
        // SAFETY: see above.
        unsafe { self.0.sub(1).cast::<ReturnSite>().read() }
    }

    /// For a function's entry: the word before it.
    #[inline(always)]
    pub fn entry_fuel(self) -> i64 {
        self.back(1).word(0)
    }
}

/// How a call takes its result.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ReturnSite {
    /// Bytes from the caller's frame to the callee's.
    pub distance: u32,
    pub dst: u16,
    pub flags: u16,
}

impl ReturnSite {
    pub const KEEPS_REFERENCE: u16 = 1;
    pub const IGNORES_RESULT: u16 = 2;
    /// The caller does nothing more than return the result.
    pub const RETURNS_RESULT: u16 = 4;
    /// The caller does nothing more than return null.
    pub const RETURNS_NULL: u16 = 8;

    #[inline(always)]
    pub fn has(self, flag: u16) -> bool {
        self.flags & flag != 0
    }
}

/// A static instruction without operands, which a link or an entry can point to.
#[repr(C, align(8))]
pub struct Stub {
    /// As an entry's fuel, this must be all zeros.
    pub before: ReturnSite,
    pub handler: Handler,
}

impl Stub {
    #[inline(always)]
    pub fn ip(&'static self) -> Ip {
        Ip::new(std::ptr::from_ref(self).cast::<u64>().wrapping_add(1))
    }
}

/// Where a portable instruction starts in execution code.
#[derive(Clone, Copy)]
pub struct Address {
    /// [`Address::FUSED`] if it is in the middle of an execution instruction.
    pub offset: u32,
    /// The register that the accumulator must mirror there.
    pub accumulator: u16,
}

impl Address {
    pub const FUSED: u32 = u32::MAX;
}

/// One function's execution code, with the tables that lead back to its portable code.
pub struct Code {
    /// Handlers rewrite the words, so they are used only through `start`.
    pub _words: HeapVec<u64>,
    pub start: Ip,
    /// For each word, the first portable instruction that it stands for.
    pub origins: HeapVec<u32>,
    pub addresses: HeapVec<Address>,
    /// What the words point to that the unit does not keep alive.
    pub held: HeapVec<Value>,
    /// The caches of sites that have seen several layouts.
    pub caches: RefCell<Caches>,
}

impl Code {
    pub fn entry(&self) -> Ip {
        self.start.skip(1)
    }

    #[inline]
    pub fn origin(&self, ip: Ip) -> u32 {
        self.origins[(ip.address().addr() - self.start.address().addr()) / size_of::<u64>()]
    }

    #[inline]
    pub fn address(&self, pc: u32) -> Option<(Ip, u16)> {
        let Address { offset, accumulator } = self.addresses[pc as usize];
        (offset != Address::FUSED).then(|| (self.start.skip(offset as usize), accumulator))
    }

    pub fn trace(&self, marker: &mut Marker) {
        marker.mark_all(&self.held);
        self.caches
            .borrow()
            .iter()
            .flat_map(|cache| cache.iter())
            .filter_map(|entry| entry.shape)
            .for_each(|shape| marker.mark(shape));
    }
}
