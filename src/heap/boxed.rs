//! Rust values as collected objects, for everything that needs no special layout.

use std::any::TypeId;
use std::ptr::NonNull;

use super::object::{Header, Kind, OWNS, alive, field};
use super::{Allocated, Allocator, Heap, Marker, OutOfMemory, Tag, Value};

/// A type that can live in the heap. Its `Drop` runs during a sweep, and must not touch any other object.
pub trait Managed: 'static {
    /// [`Tag::Object`] may be shared. Any other tag must belong to one type.
    const TAG: Tag = Tag::Object;

    /// Marks every value that this holds.
    fn trace(&self, marker: &mut Marker);
}

struct Methods {
    id: TypeId,
    trace: unsafe fn(NonNull<Prefix>, &mut Marker),
    drop: unsafe fn(NonNull<Prefix>),
}

#[repr(C)]
pub(super) struct Prefix {
    header: Header,
    methods: &'static Methods,
}

#[repr(C)]
struct Boxed<T> {
    prefix: Prefix,
    content: T,
}

impl<T: Managed> Boxed<T> {
    const METHODS: Methods = Methods {
        id: TypeId::of::<T>(),
        // SAFETY: these methods are only ever attached to a `Boxed<T>`.
        trace: |object, marker| unsafe { object.cast::<Self>().as_ref().content.trace(marker) },
        // SAFETY: as above, and the sweep drops an object once.
        drop: |object| unsafe { object.cast::<Self>().drop_in_place() },
    };
}

/// A handle to a `T` in the heap. What changes inside it goes in a [`Traced`], or in a cell with a call of the barrier.
#[repr(transparent)]
pub struct Gc<T>(NonNull<Boxed<T>>);

impl<T> Clone for Gc<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Gc<T> {}

impl<T> PartialEq for Gc<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Gc<T> {
    /// The content, for as long as the rule for handles allows rather than as long as this handle lives.
    #[inline(always)]
    pub fn get<'a>(self) -> &'a T {
        // SAFETY: handles point to live objects, and the content is never borrowed mutably.
        unsafe { &(*alive(self.0)).content }
    }

    #[inline(always)]
    pub(super) fn header(self) -> NonNull<Header> {
        self.0.cast()
    }
}

impl<T: Managed> Gc<T> {
    pub const SIZE: usize = size_of::<Boxed<T>>();
    #[cfg(jit)]
    pub const CONTENT: usize = std::mem::offset_of!(Boxed<T>, content);

    /// Replaces the content. What the new one points to needs the barrier.
    ///
    /// # Safety
    /// The content must not be borrowed, and the object must not be static.
    pub unsafe fn overwrite(self, content: T)
    where
        T: Copy,
    {
        // SAFETY: as this function requires.
        unsafe { (*self.0.as_ptr()).content = content };
    }

    /// # Safety
    /// `value` must be a `T`.
    #[inline(always)]
    pub unsafe fn from_value(value: Value) -> Self {
        debug_assert!(value.downcast::<T>().is_some());
        // SAFETY: as this function requires.
        Self(unsafe { value.pointer() })
    }
}

impl<T> std::ops::Deref for Gc<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.get()
    }
}

impl<T: Managed> From<Gc<T>> for Value {
    #[inline(always)]
    fn from(handle: Gc<T>) -> Self {
        Self::object(T::TAG, handle.0)
    }
}

/// A boxed object of any type.
#[derive(Clone, Copy)]
pub struct AnyObject(pub(super) NonNull<Prefix>);

impl AnyObject {
    #[inline(always)]
    pub fn downcast<T: Managed>(self) -> Option<Gc<T>> {
        let matches = || field!(self.methods).id == TypeId::of::<T>();
        debug_assert!(T::TAG == Tag::Object || matches());
        (T::TAG != Tag::Object || matches()).then_some(Gc(self.0.cast()))
    }

    /// As [`Self::downcast`], for an object whose tag is not known.
    pub(super) fn downcast_untagged<T: Managed>(self) -> Option<Gc<T>> {
        (field!(self.methods).id == TypeId::of::<T>()).then_some(Gc(self.0.cast()))
    }

    pub(super) fn trace(self, marker: &mut Marker) -> usize {
        let trace = field!(self.methods).trace;
        // SAFETY: the methods are those of this object's type.
        unsafe { trace(self.0, marker) };
        128
    }

    /// # Safety
    /// The object must be unreachable, and not yet released.
    pub(super) unsafe fn release(self) {
        let drop = field!(self.methods).drop;
        // SAFETY: the methods are those of this object's type, and the caller is done with it.
        unsafe { drop(self.0) }
    }
}

/// An object in static memory, shared by all VMs. It must hold no collected value, and never change.
#[repr(transparent)]
pub struct Static<T>(Boxed<T>);

// SAFETY: it is never written: the collector leaves black objects alone, and the content is as described above.
unsafe impl<T> Sync for Static<T> {}

impl<T: Managed> Static<T> {
    pub const fn new(content: T) -> Self {
        Self(Boxed {
            prefix: Prefix { header: Header::permanent(Kind::Boxed), methods: &Boxed::<T>::METHODS },
            content,
        })
    }

    #[inline(always)]
    pub fn handle(&'static self) -> Gc<T> {
        Gc(NonNull::from(&self.0))
    }
}

/// A changeable value inside a boxed object.
#[repr(transparent)]
pub struct Traced(std::cell::Cell<Value>);

impl Traced {
    pub const fn new(value: Value) -> Self {
        Self(std::cell::Cell::new(value))
    }

    #[inline(always)]
    pub fn get(&self) -> Value {
        self.0.get()
    }

    #[inline]
    pub fn set(&self, heap: &mut Heap, value: impl Into<Value>) {
        let value = value.into();
        heap.barrier(value);
        self.0.set(value);
    }
}

impl Heap {
    pub fn boxed<T: Managed>(&mut self, content: T) -> Allocated<Gc<T>> {
        self.boxed_if::<false, T>(content)
    }

    /// If `QUICK`, this fails rather than get more memory.
    #[inline(always)]
    pub fn boxed_if<const QUICK: bool, T: Managed>(&mut self, content: T) -> Allocated<Gc<T>> {
        const { assert!(align_of::<T>() <= 8) };
        let object = self.cell_if::<QUICK, Boxed<T>>(size_of::<Boxed<T>>())?;
        let header = Header::new(Kind::Boxed, if std::mem::needs_drop::<T>() { OWNS } else { 0 });
        // SAFETY: the cell is new and large enough.
        unsafe { object.write(Boxed { prefix: Prefix { header, methods: &Boxed::<T>::METHODS }, content }) };
        Ok(Gc(object))
    }

    /// As [`Self::boxed`], with `size` zeroed bytes after the content, aligned as the allocator aligns.
    pub fn boxed_with_bytes<T: Managed>(
        &mut self,
        size: usize,
        content: impl FnOnce(NonNull<u8>) -> T,
    ) -> Allocated<Gc<T>> {
        const { assert!(align_of::<T>() <= 8) };
        let padding = Allocator::ALIGNMENT - align_of::<Boxed<T>>();
        let object = self.cell::<Boxed<T>>(size.checked_add(size_of::<Boxed<T>>() + padding).ok_or(OutOfMemory)?)?;
        let header = Header::new(Kind::Boxed, if std::mem::needs_drop::<T>() { OWNS } else { 0 });
        // SAFETY: the cell is new, and has room for the content, the padding and the bytes.
        unsafe {
            let end = object.add(1).cast::<u8>();
            let bytes = end.add(end.addr().get().wrapping_neg() % Allocator::ALIGNMENT);
            bytes.write_bytes(0, size);
            object.write(Boxed { prefix: Prefix { header, methods: &Boxed::<T>::METHODS }, content: content(bytes) });
        }
        Ok(Gc(object))
    }
}
