//! `Ffi`: calls from scripts into C libraries that know nothing of Zym.

mod annotations;
mod convert;
mod function;
mod memory;
mod prototype;

use std::borrow::Cow;
use std::ffi::c_void;
use std::path::Path;
use std::rc::Rc;

#[cfg(fuzzing)]
pub use prototype::{MAX_PARAMETERS, Type, parse_prototype, parse_type};

use super::library::{Libraries, Library};
use super::{Body, extension, rust_native};
use crate::heap::{Allocated, Gc, Managed, Map, Marker, Value};
use crate::vm::{Hook, HostType, NativeBody, Outcome, OverloadSet, Prototype, Userdata, Vm};

/// A host type that is defined on its first use, as any type makes cost bounds allow for hooks.
struct Class {
    name: &'static str,
    hooks: &'static [(Hook, Body)],
    /// With the number of parameters after the instance.
    methods: &'static [(&'static str, usize, Body)],
}

impl Class {
    fn key(&'static self) -> usize {
        (&raw const *self).addr()
    }

    fn define(&'static self, vm: &mut Vm) -> Allocated<Gc<HostType>> {
        let mut native =
            |name, arity, body| rust_native(vm, &format!("{}.{name}", self.name), arity, body, Value::NULL);
        let (mut hooks, mut methods) = (Vec::new(), Vec::new());
        for &(hook, body) in self.hooks {
            hooks.push((hook, native(hook.name(), hook.arity(), body)?));
        }
        for &(name, arity, body) in self.methods {
            methods.push(native(name, arity + 1, body)?);
        }
        // SAFETY: there is no finalizer.
        unsafe { vm.define_host_type(self.key(), self.name.as_bytes(), None, &hooks, &methods) }
    }

    /// An instance of `size` bytes that start with `first`.
    fn instance<T: Copy>(&'static self, vm: &mut Vm, first: T, size: usize) -> Outcome {
        assert!(size >= size_of::<T>());
        let instance = vm.retrying(|vm| {
            let ty = vm.host_type(self.key()).map_or_else(|| self.define(vm), Ok)?;
            Ok(vm.new_userdata(ty, size)?.into())
        })?;
        // SAFETY: there is room, aligned for anything.
        unsafe { self.bytes_of::<T>(instance).expect("it was just made").write(first) };
        Ok(instance)
    }

    fn bytes_of<T>(&'static self, value: Value) -> Option<*mut T> {
        Userdata::bytes_of(value, self.key()).map(|bytes| bytes.as_ptr().cast())
    }
}

/// An instance points to a [`Library`] among the VM's [`Libraries`].
static LIBRARY: Class = Class { name: "Library", hooks: &[], methods: &[("bind", 1, bind), ("native", 1, native)] };

/// The context of `Ffi.open`.
struct Opener(Rc<Libraries>);

impl Managed for Opener {
    fn trace(&self, _: &mut Marker) {}
}

/// The value of `Ffi`. `libraries` must outlive every finalizer of the VM.
pub fn module(vm: &mut Vm, libraries: Rc<Libraries>) -> Allocated<Value> {
    let (module, opener) = (Map::new(&mut vm.heap)?, vm.heap.boxed(Opener(libraries))?);
    let functions: [(&str, usize, Body); 4] = [
        ("open", 1, open),
        ("buffer", 1, memory::new_buffer),
        ("string", 1, memory::pointed_string),
        ("string", 2, memory::pointed_string),
    ];
    for (name, arity, body) in functions {
        let native = rust_native(vm, &format!("Ffi.{name}"), arity, body, opener.into())?;
        let others = module.get_text(name.as_bytes()).unwrap_or(Value::NULL);
        let set = OverloadSet::with(&mut vm.heap, others, native.into())?;
        module.set_text(&mut vm.heap, name.as_bytes(), set)?;
    }
    Ok(module.into())
}

/// A path, a prototype or the like.
fn text_argument<'a>(vm: &mut Vm, index: usize) -> Outcome<Cow<'a, str>> {
    const LONGEST: usize = 1 << 14;
    let text = convert::string(vm, index)?;
    if text.len() > LONGEST {
        return Err(convert::refuse(vm, index, &format!("at most {LONGEST} bytes")));
    }
    Ok(text.lossy())
}

fn open(vm: &mut Vm) -> Outcome {
    let opener = vm.callee().and_then(|native| native.context.downcast::<Opener>()).expect("`module` made this");
    let name = text_argument(vm, 0)?;
    let opened = match name.contains(std::path::is_separator) {
        true => opener.0.open_file(Path::new(&*name)),
        false => opener.0.open_named(&name),
    };
    let library = opened
        .and_then(|library| extension::link(library, opener.0.functions))
        .map_err(|reason| vm.error(format_args!("Cannot open the library \"{name}\": {reason}")))?;
    LIBRARY.instance(vm, Rc::as_ptr(&library), size_of::<usize>())
}

fn symbol(vm: &mut Vm, name: &str) -> Outcome<*mut c_void> {
    // SAFETY: the VM passes an instance, whose library stays until the VM is freed.
    let library = unsafe { &**LIBRARY.bytes_of::<*const Library>(vm.arg(0)).expect("the VM passes an instance") };
    let missing = || vm.error(format_args!("The library \"{}\" has no symbol '{name}'", library.path.display()));
    library.symbol(name).ok_or_else(missing)
}

fn bind(vm: &mut Vm) -> Outcome {
    let text = text_argument(vm, 1)?;
    let prototype = prototype::parse_prototype(&text)
        .map_err(|reason| vm.error(format_args!("Bad prototype \"{text}\": {reason}")))?;
    let code = symbol(vm, prototype.label.as_deref().unwrap_or(prototype.name))?;
    // SAFETY: none that can be checked. The host has let the script vouch for the prototype.
    vm.retrying(|vm| unsafe { function::bind(vm, &prototype, code) })
}

fn native(vm: &mut Vm) -> Outcome {
    let text = text_argument(vm, 1)?;
    let parsed = Prototype::parse(text.as_bytes())
        .ok_or_else(|| vm.error(format_args!("Bad signature \"{text}\": it must have the form \"name(a, b)\"")))?;
    let code = symbol(vm, &String::from_utf8_lossy(parsed.signature().name))?;
    // SAFETY: as in `bind`.
    vm.retrying(|vm| Ok(unsafe { vm.new_native(&parsed.signature(), NativeBody::C(code), Value::NULL) }?.into()))
}
