//! What the library's modules need of the VM: object types, constants, state, and modules that must be granted.
//!
//! An object of the library is an instance of a host type, whose content is any [`Managed`] value. The type is static
//! data until a VM makes its first object, so a VM pays only for the types that it uses.

use std::cell::{Ref, RefCell, RefMut};
use std::ptr::NonNull;

use crate::heap::{Allocated, Gc, HeapVec, Managed, Marker, Static, StaticStr, Value};
use crate::vm::{Attachment, Hook, HostType, Library, Native, Userdata, Vm};

impl Library {
    pub const EMPTY: Self =
        Self { natives: &[], modules: &[], constants: &[], members: &[], withheld: &[], draw: None };
}

pub struct ObjectType {
    pub name: &'static str,
    /// Each native takes the object first, and checks it.
    pub hooks: &'static [(Hook, &'static Static<Native>)],
    pub methods: &'static [&'static [Static<Native>]],
}

/// A unique value in a module, such as `JSON.null`.
pub struct Constant {
    /// With its module's name, as it is displayed.
    pub name: &'static str,
    pub type_name: &'static StaticStr,
}

impl Managed for Constant {
    fn trace(&self, _: &mut Marker) {}
}

/// The content of a buffer. It is defined here because `val`, `clone` and foreign calls must know it.
pub struct Buffer(RefCell<HeapVec<u8>>);

impl Managed for Buffer {
    fn trace(&self, _: &mut Marker) {}
}

impl Buffer {
    pub fn new(bytes: HeapVec<u8>) -> Self {
        Self(RefCell::new(bytes))
    }

    #[inline]
    pub fn of(value: Value) -> Option<Gc<Self>> {
        content_of(value)
    }

    /// No code may run while this or [`Self::bytes_mut`] is borrowed.
    #[inline]
    pub fn bytes(&self) -> Ref<'_, HeapVec<u8>> {
        self.0.borrow()
    }

    #[inline]
    pub fn bytes_mut(&self) -> RefMut<'_, HeapVec<u8>> {
        self.0.borrow_mut()
    }

    /// The address of one byte, if there is one at `index`. It is good until the size changes.
    #[inline(always)]
    pub(in crate::vm) fn address_of(&self, index: usize) -> Option<NonNull<u8>> {
        // SAFETY: no code runs while the bytes are borrowed, so an instruction finds no reference to them in use.
        unsafe { &mut *self.0.as_ptr() }.get_mut(index).map(NonNull::from)
    }

    /// The bytes, for a host. The address is aligned to 8 and never null, and is good until the size changes.
    pub fn raw(&self) -> *mut [u8] {
        // SAFETY: no reference to the vector is in use, although a native that is collecting may hold a guard of it.
        let bytes = unsafe { &mut *self.0.as_ptr() };
        let start = if bytes.is_empty() { std::ptr::without_provenance_mut(8) } else { bytes.as_raw() };
        std::ptr::slice_from_raw_parts_mut(start, bytes.len())
    }
}

/// The content of an object of the library, if it is a `T`.
#[inline]
pub fn content_of<T: Managed>(value: Value) -> Option<Gc<T>> {
    value.downcast::<Userdata>()?.content().downcast()
}

/// The part of a VM or an environment that belongs to the library.
pub struct LibraryUse {
    /// What the library remembers between calls. It holds no values.
    pub state: Attachment,
    granted: Vec<&'static Library>,
}

impl LibraryUse {
    pub(in crate::vm) fn new() -> Self {
        Self { state: Attachment::new(()), granted: Vec::new() }
    }

    pub(in crate::vm) fn granted(&self) -> impl Iterator<Item = &'static Library> + use<> {
        let mut granted = [None; 3];
        granted.iter_mut().zip(&self.granted).for_each(|(place, &library)| *place = Some(library));
        debug_assert!(self.granted.len() <= granted.len());
        granted.into_iter().flatten()
    }
}

/// A native of a module is named `Module.member`, so that messages say whose it is.
pub(in crate::vm) fn member_name(name: &[u8]) -> &[u8] {
    name.rsplit(|&byte| byte == b'.').next().unwrap_or(name)
}

fn is_member_of(name: &[u8], module: &[u8]) -> bool {
    name.strip_prefix(module).is_some_and(|rest| rest.starts_with(b"."))
}

impl Vm {
    pub fn new_object<T: Managed>(&mut self, ty: &'static ObjectType, content: T) -> Allocated<Value> {
        let (ty, content) = (self.object_type(ty)?, self.heap.boxed(content)?);
        self.wrap_content(ty, content.into())
    }

    fn wrap_content(&mut self, ty: Gc<HostType>, content: Value) -> Allocated<Value> {
        let object = self.new_userdata(ty, 0)?;
        object.set_content(&mut self.heap, content);
        Ok(object.into())
    }

    fn object_type(&mut self, ty: &'static ObjectType) -> Allocated<Gc<HostType>> {
        let key = std::ptr::from_ref(ty).addr();
        if let Some(known) = self.host_type(key) {
            return Ok(known);
        }
        let hooks: Vec<_> = ty.hooks.iter().map(|&(hook, native)| (hook, native.handle())).collect();
        let methods: Vec<_> = ty.methods.iter().copied().flatten().map(Static::handle).collect();
        // SAFETY: there is no finalizer.
        unsafe { self.define_host_type(key, ty.name.as_bytes(), None, &hooks, &methods) }
    }

    /// A copy of `value`, if that is a buffer.
    pub(in crate::vm) fn copy_buffer(&mut self, value: Value) -> Option<crate::vm::Outcome> {
        let (original, ty) = (Buffer::of(value)?, value.downcast::<Userdata>()?.ty);
        let mut copy = || {
            let mut bytes = self.heap.vector();
            bytes.reserve(original.bytes().len())?;
            for piece in original.bytes().chunks(1 << 16) {
                self.charge_bytes(piece.len())?;
                bytes.extend_from_slice(piece)?;
            }
            let content = self.heap.boxed(Buffer::new(bytes))?;
            Ok(self.wrap_content(ty, content.into())?)
        };
        Some(copy())
    }

    /// The map that the global of a library's module starts with.
    pub(in crate::vm) fn library_module(
        &mut self,
        name: &[u8],
        natives: &'static [Static<Native>],
    ) -> Allocated<Value> {
        let module = self.module_map(natives)?;
        let constants = self.services.library.members.iter().map(|constant| constant.handle());
        for constant in constants.filter(|constant| is_member_of(constant.name.as_bytes(), name)) {
            let map = module.as_map().expect("a module is a map");
            map.set_text(&mut self.heap, member_name(constant.name.as_bytes()), constant.into())?;
        }
        Ok(module)
    }

    /// Adds a library's modules to those that the selected environment has. A name that stands for something already keeps that.
    pub fn grant(&mut self, library: &'static Library) -> Allocated<()> {
        let environment = self.selected_environment();
        if self.library_of(environment).granted().any(|granted| std::ptr::eq(granted, library)) {
            return Ok(());
        }
        for &(name, natives) in library.modules {
            let known = self.own_global(environment, name.as_bytes());
            if let Some(global) = known.filter(|global| global.value().is_none() && global.latest_type().is_none()) {
                let module = self.serving_host(|vm| vm.library_module(name.as_bytes(), natives))?;
                self.define_namespace(global, module);
            }
        }
        self.library_of_mut(environment).granted.push(library);
        Ok(())
    }

    /// What a host must grant for this name to be defined, if it is that of a module.
    pub fn permission_for(&self, name: &[u8]) -> Option<&'static str> {
        let mut withheld = self.services.library.withheld.iter();
        withheld.find(|(module, _)| module.as_bytes() == name).map(|&(_, permission)| permission)
    }
}
