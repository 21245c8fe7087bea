//! Execution code: 64-bit words, in which each instruction is a handler's address followed by its operands.

use std::cell::RefCell;

use crate::heap::{HeapVec, Marker, Value};
use crate::vm::Vm;
use crate::vm::exec::handlers::Caches;
use crate::vm::exec::stack::Frame;

/// Why a handler returned to the dispatch loop.
#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    /// Only in a build with a loop: go on at the VM's `ip`.
    #[cfg(any(guarded, not(threaded)))]
    Continue,
    Returned,
    Failed,
    Yielded,
}

/// The last argument is the accumulator: a copy of a recently written register, kept in a floating-point register.
pub type Handler = fn(Ip, Frame, &mut Vm, f64) -> Flow;

/// One word of code. In debug builds it also says how many words of its instruction are left.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct Word<T = u64> {
    content: T,
    #[cfg(debug_assertions)]
    extent: Extent,
}

/// A number of words added to [`Self::NONE`], which other memory is unlikely to hold.
#[cfg(debug_assertions)]
#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct Extent(u64);

#[cfg(debug_assertions)]
impl Extent {
    const NONE: u64 = 0xc0de_c0de << 32;
}

impl<T> Word<T> {
    /// A word that is an instruction by itself.
    pub const fn alone(content: T) -> Self {
        Self {
            content,
            #[cfg(debug_assertions)]
            extent: Extent(Extent::NONE + 1),
        }
    }
}

impl Word {
    /// A word that a handler reads as a `T`.
    pub fn of<T: Copy>(operand: T) -> Self {
        let mut word = Self::alone(0);
        Ip(&raw mut word).set_word(0, operand);
        word
    }

    /// Makes this word part of the instruction that `next` is in.
    #[cfg(debug_assertions)]
    pub fn precede(&mut self, next: Self) {
        self.extent.0 = next.extent.0 + 1;
    }
}

/// The address of an instruction.
///
/// The accessors of its words are declared safe, so that handlers can be read, but they trust that it points into live
/// code, and that each handler reads only the operands that lowering wrote for it. So only the room `exec` can call
/// them, and debug builds check that they stay inside the instruction.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub struct Ip(*mut Word);

impl Ip {
    pub const NONE: Self = Self(std::ptr::null_mut());

    #[inline(always)]
    pub fn new(address: *const u64) -> Self {
        Self(address.cast_mut().cast())
    }

    #[inline(always)]
    pub fn address(self) -> *const u64 {
        self.0.cast()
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

    #[inline(always)]
    fn checked<T>(self, index: usize) -> *mut T {
        const { assert!(size_of::<T>() <= 8) };
        #[cfg(debug_assertions)]
        {
            // SAFETY: see the type.
            let words_left = unsafe { (*self.0).extent.0 } ^ Extent::NONE;
            assert!((index as u64) < words_left && words_left >> 32 == 0, "a word outside the instruction was used");
        }
        self.0.wrapping_add(index).cast()
    }

    /// The operand in word `index`; the handler is word 0.
    #[inline(always)]
    pub(super) fn word<T: Copy>(self, index: usize) -> T {
        // Inference can take a handler for one function's own type, which reads nothing.
        const { assert!(size_of::<T>() != 0) };
        // SAFETY: see the type.
        unsafe { *self.checked(index) }
    }

    #[inline(always)]
    pub(super) fn set_word<T: Copy>(self, index: usize, operand: T) {
        // SAFETY: see the type. Handlers rewrite only their own instruction, and stubs never do.
        unsafe { *self.checked(index) = operand }
    }

    /// One of the four 16-bit operands that are packed into word 1.
    #[inline(always)]
    pub(super) fn set_short(self, index: usize, short: u16) {
        let mut shorts: [u16; 4] = self.word(1);
        shorts[index % 4] = short;
        self.set_word(1, shorts);
    }

    #[inline(always)]
    pub(super) fn short(self, index: usize) -> u16 {
        debug_assert!(index < 4);
        // SAFETY: see the type.
        unsafe { *self.checked::<u16>(1).add(index) }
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
        self.back(1).word(0)
    }

    /// For a function's entry: the fuel that a call of it costs.
    #[inline(always)]
    pub fn entry_fuel(self) -> i64 {
        self.back(1).word::<Entrance>(0).fuel.into()
    }

    /// For a function's entry: the size of its frame.
    #[inline(always)]
    pub fn entry_frame_bytes(self) -> u32 {
        self.back(1).word::<Entrance>(0).frame_bytes
    }
}

/// The word before a function's entry.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Entrance {
    pub fuel: u32,
    pub frame_bytes: u32,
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

    /// Whether the call is in a place where it may take over its caller's frame.
    #[cfg(jit)]
    pub fn may_replace_caller(self) -> bool {
        self.has(Self::RETURNS_RESULT | Self::RETURNS_NULL)
    }
}

/// A static instruction without operands, which a link or an entry can point to.
#[repr(C, align(8))]
pub struct Stub {
    /// As an [`Entrance`], this must be all zeros.
    before: Word<ReturnSite>,
    handler: Word<Handler>,
}

impl Stub {
    pub const fn new(before: ReturnSite, handler: Handler) -> Self {
        Self { before: Word::alone(before), handler: Word::alone(handler) }
    }

    #[inline(always)]
    pub fn ip(&'static self) -> Ip {
        Ip(std::ptr::from_ref(self).cast_mut().cast()).skip(1)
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
    pub _words: HeapVec<Word>,
    pub start: Ip,
    /// For each word, the first portable instruction that it stands for.
    pub origins: HeapVec<u32>,
    pub addresses: HeapVec<Address>,
    /// What the words point to that the unit does not keep alive.
    pub held: HeapVec<Value>,
    /// The caches of sites that have seen several layouts.
    pub caches: RefCell<Caches>,
    #[cfg(jit)]
    pub profile: std::cell::OnceCell<Box<super::tier::Profile>>,
}

impl Code {
    pub fn entry(&self) -> Ip {
        self.start.skip(1)
    }

    #[inline(always)]
    fn index_of(&self, ip: Ip) -> usize {
        ip.address().addr().wrapping_sub(self.start.address().addr()) / size_of::<Word>()
    }

    /// The portable instruction that `ip` is a word of. The stub of a first call stands for the first.
    #[inline]
    pub fn origin(&self, ip: Ip) -> u32 {
        self.origins.get(self.index_of(ip)).copied().unwrap_or_else(|| self.door(ip).map_or(0, |(pc, _)| pc))
    }

    /// The address in these words that `ip` stands for. They differ only if it is a door of the native tier.
    #[cfg(any(jit, feature = "snapshots"))]
    pub fn ordinary(&self, ip: Ip) -> Ip {
        self.door(ip).map_or(ip, |(_, ordinary)| ordinary)
    }

    #[cfg(jit)]
    pub fn contains(&self, ip: Ip) -> bool {
        self.index_of(ip) < self.origins.len()
    }

    #[inline(never)]
    fn door(&self, _ip: Ip) -> Option<(u32, Ip)> {
        #[cfg(jit)]
        return self.profile.get()?.door_at(_ip).map(|door| (door.pc, door.ordinary));
        #[cfg(not(jit))]
        None
    }

    #[inline]
    pub fn address(&self, pc: u32) -> Option<(Ip, u16)> {
        let Address { offset, accumulator } = self.addresses[pc as usize];
        (offset != Address::FUSED).then(|| (self.start.skip(offset as usize), accumulator))
    }

    /// Where a jump, a return or a caught error leads.
    #[inline]
    pub fn target(&self, pc: u32) -> Ip {
        self.address(pc).expect("targets and returns start an instruction").0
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
