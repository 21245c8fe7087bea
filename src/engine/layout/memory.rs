//! The host's side of a conversion.

use std::ffi::{CStr, c_void};
use std::ptr::{self, NonNull};

use super::{Field, Form, Integer, Item, Layout};
use crate::heap::{Allocated, OutOfMemory};

/// Where a C value is. The accessors are safe on the understanding that a checked layout says what is there.
/// None needs alignment, so packed structs work.
#[derive(Clone, Copy)]
pub struct Address(NonNull<u8>);

impl Address {
    /// # Safety
    /// `pointer` must be null or point to a struct that is as its layout says.
    pub unsafe fn new(pointer: *const c_void) -> Option<Self> {
        NonNull::new(pointer.cast_mut().cast()).map(Self)
    }

    pub(super) fn zeroed(count: usize, size: usize) -> Allocated<Self> {
        // SAFETY: any sizes may be asked for.
        NonNull::new(unsafe { libc::calloc(count, size) }.cast()).map(Self).ok_or(OutOfMemory)
    }

    /// For what [`Self::zeroed`] gave, or the host took from `malloc`.
    pub(super) fn release(self) {
        // SAFETY: the block is from `malloc`, and its one owner is letting go of it.
        unsafe { libc::free(self.0.as_ptr().cast()) }
    }

    pub(super) fn plus(self, offset: usize) -> Self {
        // SAFETY: a checked layout keeps each offset within its struct or array.
        Self(unsafe { self.0.add(offset) })
    }

    pub(super) fn get<T: Copy>(self) -> T {
        // SAFETY: the layout says that a `T` is here, and any bits are valid for the types that are read.
        unsafe { self.0.cast().read_unaligned() }
    }

    pub(super) fn set<T: Copy>(self, value: T) {
        // SAFETY: the layout says that a `T` is here.
        unsafe { self.0.cast().write_unaligned(value) }
    }

    pub(super) fn pointer(self) -> Option<Self> {
        self.get::<Option<NonNull<u8>>>().map(Self)
    }

    pub(super) fn set_pointer(self, target: Option<Self>) {
        self.set(target.map_or(ptr::null_mut(), |target| target.0.as_ptr()));
    }

    pub(super) fn integer(self, integer: Integer) -> i128 {
        let bits: u64 = match integer.bytes {
            1 => self.get::<u8>().into(),
            2 => self.get::<u16>().into(),
            4 => self.get::<u32>().into(),
            _ => self.get(),
        };
        let unused = 128 - integer.bytes * 8;
        if integer.signed { i128::from(bits) << unused >> unused } else { bits.into() }
    }

    pub(super) fn set_integer(self, integer: Integer, value: i128) {
        match integer.bytes {
            1 => self.set(value as u8),
            2 => self.set(value as u16),
            4 => self.set(value as u32),
            _ => self.set(value as u64),
        }
    }

    /// Up to the NUL.
    pub(super) fn text<'a>(self) -> &'a [u8] {
        // SAFETY: the layout says that this is a C string.
        unsafe { CStr::from_ptr(self.0.as_ptr().cast()) }.to_bytes()
    }

    /// Up to the NUL, or the end of the array.
    pub(super) fn text_within<'a>(self, size: usize) -> &'a [u8] {
        // SAFETY: the array has this size. Bytes after the NUL may be uninitialised, and are not looked at.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr(), libc::strnlen(self.0.as_ptr().cast(), size)) }
    }

    pub(super) fn set_bytes(self, bytes: &[u8]) {
        // SAFETY: the caller has checked that they fit, and they are a script's, so they lie elsewhere.
        unsafe { self.0.as_ptr().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }

    fn copy_from(self, source: Self, size: usize) {
        // SAFETY: both are the same member, of two different structs.
        unsafe { self.0.copy_from_nonoverlapping(source.0, size) }
    }
}

/// Copies the members that a layout names, and leaves the others alone.
pub(super) fn move_members(layout: &Layout, index: usize, from: Address, to: Address) {
    let copy = |offset, size| to.plus(offset).copy_from(from.plus(offset), size);
    let copy_items = |item, offset, count| match (item, layout.size_of(item)) {
        (Item::Struct(inner) | Item::Row(inner), size) => (0..count)
            .map(|position| offset + position * size)
            .for_each(|offset| move_members(layout, inner, from.plus(offset), to.plus(offset))),
        (_, size) => copy(offset, size * count),
    };
    for &Field { offset, form, .. } in &layout.0[index].fields {
        match form {
            Form::Single(item) => copy_items(item, offset, 1),
            Form::Chars(size) => copy(offset, size),
            Form::Fixed(item, count) => copy_items(item, offset, count),
            Form::Counted(_, count_offset) => {
                copy(offset, size_of::<*const u8>());
                copy(count_offset, size_of::<usize>());
            }
        }
    }
}

/// Frees the strings and arrays of a struct, and leaves them null and empty.
pub fn free(layout: &Layout, instance: Address) {
    free_items(layout, Item::Struct(0), instance, 1);
}

fn free_items(layout: &Layout, item: Item, first: Address, count: usize) {
    let items = (0..count).map(|position| first.plus(position * layout.size_of(item)));
    match item {
        Item::String => items.for_each(free_pointer),
        Item::Struct(index) | Item::Row(index) => {
            items.for_each(|base| layout.0[index].fields.iter().for_each(|field| free_field(layout, field, base)));
        }
        _ => {}
    }
}

fn free_field(layout: &Layout, field: &Field, base: Address) {
    let member = base.plus(field.offset);
    match field.form {
        Form::Single(item) => free_items(layout, item, member, 1),
        Form::Chars(_) => {}
        Form::Fixed(item, count) => free_items(layout, item, member, count),
        Form::Counted(item, count_offset) => {
            let count = base.plus(count_offset);
            member.pointer().into_iter().for_each(|first| free_items(layout, item, first, count.get()));
            free_pointer(member);
            count.set(0usize);
        }
    }
}

fn free_pointer(member: Address) {
    member.pointer().into_iter().for_each(Address::release);
    member.set_pointer(None);
}
