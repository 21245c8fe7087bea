//! Host types and their instances.
//!
//! A type lives until its VM is freed, so its address identifies it. An instance's bytes lie in its own cell, unless
//! the type has a finalizer: that may run after the cell has been swept, so the bytes are then a [`Block`].

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::NonNull;

use hashbrown::HashTable;

use crate::heap::{
    Allocated, Allocator, AllocatorRef, Gc, Key, List, Managed, Map, Marker, OutOfMemory, Str, Traced, Value,
};
use crate::vm::{Finalizer, Native, NativeContext, OverloadSet, Vm};

/// An operation that a host type may give a meaning to. The first five are in the order of `BinaryOp`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Hook {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Negate,
    Equal,
    Less,
    LessEqual,
    Call,
    GetIndex,
    SetIndex,
    GetField,
    SetField,
    Length,
    Display,
    Iterate,
}

impl Hook {
    pub const ALL: [Self; 17] = {
        use Hook::*;
        [
            Add, Subtract, Multiply, Divide, Remainder, Negate, Equal, Less, LessEqual, Call, GetIndex, SetIndex,
            GetField, SetField, Length, Display, Iterate,
        ]
    };

    /// For its native, which messages may name.
    pub fn name(self) -> &'static str {
        let names = "add subtract multiply divide modulo negate equal less less_equal \
            call get_index set_index get_field set_field length display iterate";
        names.split(' ').nth(self as usize).unwrap_or_default()
    }

    /// How many arguments its native takes, the instance included. That of [`Self::Call`] takes any more.
    pub const fn arity(self) -> usize {
        match self {
            Self::Negate | Self::Call | Self::Length | Self::Display | Self::Iterate => 1,
            Self::SetIndex | Self::SetField => 3,
            _ => 2,
        }
    }
}

pub struct HostType {
    /// How its definer finds it again.
    pub key: usize,
    pub name: Str,
    finalizer: Option<Finalizer>,
    hooks: [Option<Gc<Native>>; Hook::ALL.len()],
    /// Each name's [`Method`].
    methods: Map,
}

impl Managed for HostType {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.name);
        marker.mark(self.methods);
        self.hooks.iter().flatten().for_each(|&hook| marker.mark(hook));
    }
}

impl HostType {
    #[inline]
    pub fn hook(&self, hook: Hook) -> Option<Gc<Native>> {
        self.hooks[hook as usize]
    }

    pub fn hooks(ty: Gc<Self>) -> impl Iterator<Item = Gc<Native>> {
        ty.hooks.into_iter().flatten()
    }

    /// The method of this name, not bound.
    #[inline]
    pub fn method(&self, name: Str) -> Option<Gc<Method>> {
        self.methods.get(Key::of_string(name))?.downcast()
    }

    /// Each method, not bound, with its name.
    pub fn methods(&self) -> impl Iterator<Item = (Str, Gc<Method>)> {
        self.methods.iter().filter_map(|(key, method)| key.value().as_string().zip(method.downcast()))
    }

    pub(in crate::vm) fn method_names(&self) -> impl Iterator<Item = &[u8]> {
        self.methods.iter().filter_map(|(key, _)| key.value().as_string().map(Str::bytes))
    }
}

/// Stands between scripts and a method's native, so that no code can call that with the wrong first argument.
#[derive(Clone, Copy)]
pub struct Method {
    /// `None` for a bound method of anything but a host type.
    pub ty: Option<Gc<HostType>>,
    /// A function whose first parameter is the instance, or an overload set of such.
    pub function: Value,
    /// Null unless it is bound.
    pub receiver: Value,
}

impl Managed for Method {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.function);
        marker.mark(self.receiver);
    }
}

/// Memory outside the heap that counts as used while its owner lives.
pub struct ExternalSize {
    bytes: Cell<usize>,
    memory: AllocatorRef,
}

impl ExternalSize {
    pub fn new(memory: AllocatorRef) -> Self {
        Self { bytes: Cell::new(0), memory }
    }

    fn set(&self, bytes: usize) {
        /// Far enough from overflow that nothing else has to allow for what a host states.
        const MOST_USED: usize = usize::MAX / 4;
        self.memory.remove_used(self.bytes.get());
        self.bytes.set(bytes.min(MOST_USED.saturating_sub(self.memory.used())));
        self.memory.add_used(self.bytes.get());
    }
}

impl Drop for ExternalSize {
    fn drop(&mut self) {
        self.memory.remove_used(self.bytes.get());
    }
}

/// What precedes the bytes of an instance with a finalizer. The instance and its finalization each own it, and the
/// second to finish frees it.
#[repr(C, align(16))]
struct Block {
    finalizer: Finalizer,
    /// With this header. The lowest bit is set while it has both owners.
    size: usize,
}

impl Block {
    /// # Safety
    /// `bytes` must follow a block from `memory` that the caller is one owner of.
    unsafe fn let_go(bytes: *mut c_void, memory: AllocatorRef) {
        // SAFETY: as this function requires.
        unsafe {
            let block = bytes.cast::<Self>().sub(1);
            if (*block).size & 1 == 0 { memory.free(block.cast(), (*block).size) } else { (*block).size -= 1 }
        }
    }

    unsafe extern "C" fn finalize(vm: *mut Vm, bytes: *mut c_void) {
        // SAFETY: this is registered once, for the bytes of a block, and the host vouched for the finalizer.
        unsafe {
            ((*bytes.cast::<Self>().sub(1)).finalizer)(vm, bytes);
            Self::let_go(bytes, (*vm).heap.memory());
        }
    }
}

pub struct Userdata {
    pub ty: Gc<HostType>,
    /// A copy of the type's.
    key: usize,
    bytes: NonNull<c_void>,
    in_block: bool,
    /// Null, a list of the values that it holds, or the content of an object of the library.
    values: Traced,
    external: ExternalSize,
}

impl Managed for Userdata {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.values.get());
    }
}

impl Drop for Userdata {
    fn drop(&mut self) {
        if self.in_block {
            // SAFETY: the instance is one of its block's owners.
            unsafe { Block::let_go(self.bytes.as_ptr(), self.external.memory) }
        }
    }
}

impl Userdata {
    /// From index 0 to the highest that has been set.
    pub fn held_values(&self) -> impl Iterator<Item = Value> + use<> {
        self.content().as_list().into_iter().flat_map(crate::heap::List::iter)
    }

    /// How many values one instance may hold. One of them can be a list.
    pub const MAX_VALUES: usize = 1 << 16;

    /// The bytes of `value`, if it is an instance of the type with this key.
    #[inline]
    pub fn bytes_of(value: Value, key: usize) -> Option<NonNull<c_void>> {
        value.downcast::<Self>().filter(|userdata| userdata.key == key).map(|userdata| userdata.bytes)
    }

    #[inline]
    pub fn bytes(&self) -> NonNull<c_void> {
        self.bytes
    }

    #[inline]
    pub(super) fn content(&self) -> Value {
        self.values.get()
    }

    pub(super) fn set_content(&self, heap: &mut crate::heap::Heap, content: Value) {
        self.values.set(heap, content);
    }

    /// Null if it was never set.
    pub fn value(&self, index: usize) -> Value {
        self.values.get().as_list().and_then(|values| values.get(index)).unwrap_or(Value::NULL)
    }
}

/// A VM's host types, by key. They are roots.
pub struct HostTypes(HashTable<Gc<HostType>, AllocatorRef>);

impl HostTypes {
    pub fn new(memory: AllocatorRef) -> Self {
        Self(HashTable::new_in(memory))
    }

    pub fn trace(&self, marker: &mut Marker) {
        self.0.iter().for_each(|&ty| marker.mark(ty));
    }
}

/// The library's natives are shared between VMs, so they stay unmarked and check their first argument themselves.
fn make_member(native: Gc<Native>) {
    if !native.is_core() {
        native.is_member.set(true);
    }
}

fn hash(key: usize) -> u64 {
    (key as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26)
}

impl Vm {
    pub fn host_types(&self) -> impl Iterator<Item = Gc<HostType>> {
        self.host_types.0.iter().copied()
    }

    #[inline]
    pub fn host_type(&self, key: usize) -> Option<Gc<HostType>> {
        self.host_types.0.find(hash(key), |ty| ty.key == key).copied()
    }

    /// Defines a type under a `key` that no other has. Each native takes the instance first, and a hook's takes
    /// [`Hook::arity`] plain arguments. A method is called by the part of its native's name after the last `.`.
    ///
    /// # Safety
    /// Calling `finalizer` with the bytes of an instance must be sound.
    pub unsafe fn define_host_type(
        &mut self,
        key: usize,
        name: &[u8],
        finalizer: Option<Finalizer>,
        hooks: &[(Hook, Gc<Native>)],
        methods: &[Gc<Native>],
    ) -> Allocated<Gc<HostType>> {
        debug_assert!(self.host_type(key).is_none());
        let heap = &mut self.heap;
        let (name, mut table) = (Str::new(heap, name)?, [None; Hook::ALL.len()]);
        for &(hook, native) in hooks {
            debug_assert!(native.is_quick_for(hook.arity()));
            make_member(native);
            table[hook as usize] = Some(native);
        }
        let by_name = Map::new(heap)?;
        let ty = heap.boxed(HostType { key, name, finalizer, hooks: table, methods: by_name })?;
        for &native in methods {
            make_member(native);
            let name = native.name().rsplit(|&byte| byte == b'.').next().unwrap_or_default();
            let others = by_name.get_text(name).and_then(Value::downcast::<Method>);
            let function =
                OverloadSet::with(heap, others.map_or(Value::NULL, |method| method.function), native.into())?;
            let method = heap.boxed(Method { ty: Some(ty), function, receiver: Value::NULL })?;
            by_name.set_text(heap, name, method.into())?;
        }
        self.host_types.0.try_reserve(1, |ty| hash(ty.key))?;
        self.host_types.0.insert_unique(hash(key), ty, |ty| hash(ty.key));
        Ok(ty)
    }

    /// An instance with `size` zeroed bytes, aligned as `malloc` aligns.
    pub fn new_userdata(&mut self, ty: Gc<HostType>, size: usize) -> Allocated<Gc<Userdata>> {
        let memory = self.heap.memory();
        let instance = |bytes, in_block| {
            let (values, external) = (Traced::new(Value::NULL), ExternalSize::new(memory));
            Userdata { ty, key: ty.key, bytes, in_block, values, external }
        };
        let Some(finalizer) = ty.finalizer else {
            return self.heap.boxed_with_bytes(size, |bytes| instance(bytes.cast(), false));
        };
        let size = size.checked_add(size_of::<Block>() + 1).ok_or(OutOfMemory)? & !1;
        const { assert!(align_of::<Block>() <= Allocator::ALIGNMENT) };
        let block = memory.allocate(size)?;
        // SAFETY: the block is new, aligned, and has this size. The instance owns it from here on, even if boxing
        // fails, and shares it once the finalization is registered.
        unsafe {
            block.write_bytes(0, size);
            let block = block.cast::<Block>();
            block.write(Block { finalizer, size });
            let userdata = self.heap.boxed(instance(block.add(1).cast(), true))?;
            self.add_finalizer(userdata.into(), Block::finalize, userdata.bytes.as_ptr())?;
            (*block.as_ptr()).size += 1;
            Ok(userdata)
        }
    }

    /// `index` is below [`Userdata::MAX_VALUES`].
    pub fn set_userdata_value(&mut self, userdata: Gc<Userdata>, index: usize, value: Value) -> Allocated<()> {
        // An object of the library has no room for a host's values.
        if !userdata.content().is_null() && userdata.content().as_list().is_none() {
            return Err(OutOfMemory);
        }
        let heap = &mut self.heap;
        let values = userdata.values.get().as_list().map_or_else(|| List::with_capacity(heap, index + 1), Ok)?;
        userdata.values.set(heap, values);
        (values.len()..=index).try_for_each(|_| values.push(heap, Value::NULL))?;
        values.set(heap, index, value);
        Ok(())
    }

    /// States how much memory outside the heap an instance or a context owns. Returns whether `owner` is either.
    pub fn set_external_size(&mut self, owner: Value, bytes: usize) -> bool {
        let external = match (owner.downcast::<Userdata>(), owner.downcast::<NativeContext>()) {
            (Some(userdata), _) => &userdata.get().external,
            (_, Some(context)) => &context.get().external,
            _ => return false,
        };
        external.set(bytes);
        if self.is_running() && self.is_far_over_limit() {
            self.poll_soon();
        }
        true
    }
}
