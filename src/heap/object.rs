//! What all objects have in common, and the two operations that differ by kind: tracing and releasing.

use std::ptr::NonNull;

use super::{AllocatorRef, AnyObject, Cell, Closure, Continuation, List, Map, Marker, Record, Str};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u8)]
pub enum Kind {
    /// A cell on a free list.
    Free,
    String,
    /// Bytes that strings share while they are being appended to.
    Text,
    List,
    Map,
    Record,
    Closure,
    Cell,
    Continuation,
    Boxed,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u8)]
pub enum Colour {
    White,
    /// Reached, but not yet traced.
    Grey,
    /// Traced. Static objects are always black, so the collector never writes to them.
    Black,
}

/// The object owns something outside its cell, so sweeping must call [`release`].
pub const OWNS: u8 = 1;
/// The container may hold references. It is never cleared.
pub const REFERENCES: u8 = 2;
/// The collector is part of the way through this container.
pub const PARTLY_TRACED: u8 = 4;
/// This bit and the two above it are each kind's own.
pub const FIRST_OWN_FLAG: u8 = 8;
/// Entries of weak tables wait for the collector to reach this object.
pub const AWAITED: u8 = 64;
/// Scripts and hosts may not change this container. The heap's own operations still do.
pub const FROZEN: u8 = 128;

#[derive(Clone, Copy)]
#[repr(C, align(4))]
pub struct Header {
    pub kind: Kind,
    pub colour: Colour,
    pub flags: u8,
    spare: u8,
}

impl Header {
    #[inline(always)]
    pub const fn new(kind: Kind, flags: u8) -> Self {
        Self { kind, colour: Colour::White, flags, spare: 0 }
    }

    pub const fn permanent(kind: Kind) -> Self {
        Self { colour: Colour::Black, ..Self::new(kind, 0) }
    }
}

/// Marks what `object` points to. Returns roughly how many bytes that looked at.
///
/// # Safety
/// `object` must be alive.
#[inline(always)]
pub unsafe fn trace(object: NonNull<Header>, marker: &mut Marker) -> usize {
    // SAFETY: the kind says which layout the cell has.
    match unsafe { object.as_ref().kind } {
        Kind::Record => Record(object.cast()).trace(marker),
        Kind::String => Str(object.cast()).trace(marker),
        Kind::List => List(object.cast()).trace(marker),
        Kind::Map => Map(object.cast()).trace(marker),
        Kind::Closure => Closure(object.cast()).trace(marker),
        Kind::Cell => Cell(object.cast()).trace(marker),
        Kind::Continuation => Continuation(object.cast()).trace(marker),
        Kind::Boxed => AnyObject(object.cast()).trace(marker),
        Kind::Text => 16,
        Kind::Free => unreachable!("a freed object was reached"),
    }
}

/// Frees what an object with the [`OWNS`] flag owns. It looks at no other object, as those may be gone already.
///
/// # Safety
/// `object` must be unreachable, and not yet released.
#[inline(never)]
pub unsafe fn release(object: NonNull<Header>, memory: AllocatorRef) {
    // SAFETY: the kind says which layout the cell has, and nothing uses it after this.
    unsafe {
        match object.as_ref().kind {
            Kind::String => Str(object.cast()).release(memory),
            Kind::List => List(object.cast()).release(memory),
            Kind::Map => Map(object.cast()).release(memory),
            Kind::Boxed => AnyObject(object.cast()).release(),
            _ => {}
        }
    }
}

/// The address in a handle. A debug build checks that the object has not been swept, which shows until its cell is
/// used again.
#[inline(always)]
pub(super) fn alive<T>(object: NonNull<T>) -> *mut T {
    #[cfg(debug_assertions)]
    // SAFETY: every object starts with a header.
    if unsafe { *(object.as_ptr() as *const u8) } == Kind::Free as u8 {
        panic!("an object was used after it was collected");
    }
    object.as_ptr()
}

/// Reads or writes a field of the object behind a handle, without making a reference that another handle to the same
/// object could alias.
macro_rules! field {
    ($handle:ident . $($path:tt).+) => {
        // SAFETY: handles point to live objects; see the rule for handles.
        unsafe { (*$crate::heap::object::alive($handle.0)).$($path).+ }
    };
    ($handle:ident . $($path:tt).+ = $value:expr) => {{
        let value = $value;
        // SAFETY: as above.
        unsafe { (*$crate::heap::object::alive($handle.0)).$($path).+ = value }
    }};
}
pub(super) use field;
