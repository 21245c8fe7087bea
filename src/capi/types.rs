//! Host types

use std::ffi::{c_int, c_void};
use std::hash::BuildHasher;
use std::ptr;

use super::extensible::Extensible;
use super::guard::light::{guard, with_vm};
use super::guard::{Text, create, store};
use crate::engine::given::{Under, give_part};
use crate::engine::{Packer, add_packer};
use crate::heap::{Gc, Managed, Marker, Value};
use crate::vm::{Hook, Native, NativeBody, Prototype, Qualifier, Signature, Userdata, Vm};

/// Identifies a host type. It is never freed.
pub struct ZymType;

pub type ZymUnaryHook = Option<unsafe extern "C" fn(vm: *mut Vm, instance: Value) -> Value>;
pub type ZymBinaryHook = Option<unsafe extern "C" fn(vm: *mut Vm, left: Value, right: Value) -> Value>;
pub type ZymGetHook = Option<unsafe extern "C" fn(vm: *mut Vm, instance: Value, key: Value) -> Value>;
pub type ZymSetHook = Option<unsafe extern "C" fn(vm: *mut Vm, instance: Value, key: Value, value: Value) -> Value>;
pub type ZymUnpackHook = Option<unsafe extern "C" fn(vm: *mut Vm, host_type: *const ZymType, data: Value) -> Value>;
pub type ZymCallHook =
    Option<unsafe extern "C" fn(vm: *mut Vm, instance: Value, argv: *mut Value, argc: c_int) -> Value>;

/// A method of a host type. `ZYM_METHOD("dot(other)", dot)` makes one.
#[repr(C)]
pub struct ZymMethod {
    /// As for `zym_defineNative` or `zym_defineNativeVariadic`, without the instance; at most 25 parameters.
    pub signature: Text,
    /// Like a native, with the instance after the VM. That is always of the right type.
    pub function: Option<unsafe extern "C" fn()>,
}

/// What a host type is. Only `name` is needed. Like a native, a hook returns a value or `ZYM_ERROR`.
#[repr(C)]
pub struct ZymTypeSpec {
    /// `sizeof(ZymTypeSpec)`.
    pub struct_size: usize,
    /// What `typeof` gives.
    pub name: Text,
    /// Ends with an entry whose signature is `NULL`. Methods of one name are chosen by the number of arguments.
    pub methods: *const ZymMethod,
    /// Gets an instance's bytes exactly once, under the rules of `zym_createNativeContext`.
    pub finalizer: Option<unsafe extern "C" fn(vm: *mut Vm, data: *mut c_void)>,
    /// `+`. An operator uses the left operand's hook, or else the right's: either operand may be of another type.
    pub add: ZymBinaryHook,
    pub subtract: ZymBinaryHook,
    pub multiply: ZymBinaryHook,
    pub divide: ZymBinaryHook,
    pub modulo: ZymBinaryHook,
    /// Unary `-`.
    pub negate: ZymUnaryHook,
    /// `==` and `!=`, where both operands are of host types. Without it, an instance equals only itself.
    pub equal: ZymBinaryHook,
    /// `<`, and `>` with the operands swapped.
    pub less: ZymBinaryHook,
    /// `<=`, and `>=` with the operands swapped.
    pub less_equal: ZymBinaryHook,
    /// `instance(...)`.
    pub call: ZymCallHook,
    /// `instance[key]`.
    pub get_index: ZymGetHook,
    /// `instance[key] = value`. It returns `ZYM_ERROR` to fail, or else any value.
    pub set_index: ZymSetHook,
    /// `instance.name`, unless that is a method. The key is the name as a string.
    pub get_field: ZymGetHook,
    /// `instance.name = value`.
    pub set_field: ZymSetHook,
    /// `length(instance)`, which is a number.
    pub length: ZymUnaryHook,
    /// The string that `print` and `str` show.
    pub display: ZymUnaryHook,
    /// What `for (var x in instance)` goes over: a list, a string, a map, a table, a range or a fiber.
    pub iterate: ZymUnaryHook,
    /// Gives data that can be packed, and that does not lead back to the instance. With `unpack`, this lets instances be
    /// in packed values and snapshots. Neither hook can run code. The library carries the held values itself.
    pub pack: ZymUnaryHook,
    /// Makes an instance of `host_type` from what `pack` gave. The bytes may be forged, so it must check the data.
    pub unpack: ZymUnpackHook,
}

// SAFETY: it starts with its size, and the rest is pointers that may be null.
unsafe impl Extensible for ZymTypeSpec {
    const FIRST_SIZE: usize = 20 * size_of::<usize>();
}

/// The parts of a spec.
#[derive(Hash)]
struct Definition<'a> {
    name: &'a [u8],
    finalizer: Option<unsafe extern "C" fn(*mut Vm, *mut c_void)>,
    hooks: [*const c_void; Hook::ALL.len()],
    methods: Vec<(&'a [u8], *const c_void)>,
    pack: ZymUnaryHook,
    unpack: ZymUnpackHook,
}

/// The context of the native that calls a type's `unpack`.
struct Unpacking {
    hook: unsafe extern "C" fn(*mut Vm, *const ZymType, Value) -> Value,
    key: usize,
}

impl Managed for Unpacking {
    fn trace(&self, _: &mut Marker) {}
}

unsafe extern "C" fn call_unpack(vm: *mut Vm, context: Value, data: Value) -> Value {
    // SAFETY: the hook has the form that the header describes.
    let call = |it: Gc<Unpacking>| unsafe { (it.hook)(vm, ptr::without_provenance(it.key), data) };
    context.downcast().map_or(Value::ERROR, call)
}

impl Definition<'_> {
    /// # Safety
    /// `spec` must be null or as the header describes.
    unsafe fn read(spec: *const ZymTypeSpec) -> Option<Self> {
        // SAFETY: as this function requires.
        let spec = unsafe { ZymTypeSpec::read(spec) };
        let mut methods = Vec::new();
        // SAFETY: the table goes on until a null signature.
        while let Some(method) = (!spec.methods.is_null()).then(|| unsafe { &*spec.methods.add(methods.len()) })
            && let Some(signature) = method.signature.bytes()
        {
            methods.push((signature, method.function? as *const c_void));
        }
        macro_rules! addresses {
            ($($hook:ident)*) => { [$(spec.$hook.map_or(ptr::null(), |hook| hook as *const c_void)),*] };
        }
        let hooks = addresses!(
            add subtract multiply divide modulo negate equal less less_equal
            call get_index set_index get_field set_field length display iterate
        );
        Some(Self {
            name: spec.name.bytes().filter(|name| !name.is_empty())?,
            finalizer: spec.finalizer,
            hooks,
            methods,
            pack: spec.pack,
            unpack: spec.unpack,
        })
    }

    /// A digest, so that every VM gives one spec the same `ZymType` and an extension can keep that in a static.
    fn key(&self) -> usize {
        foldhash::quality::FixedState::default().hash_one(self) as usize | 1
    }

    /// # Safety
    /// The functions must have the forms that the header describes.
    unsafe fn define(&self, vm: &mut Vm, key: usize) -> Option<()> {
        let mut native = |name: &[u8], parameters: &[Qualifier], variadic, function| {
            let signature = Signature { name: &[self.name, b".", name].concat(), parameters, variadic };
            let fits = parameters.len() <= Native::MAX_PARAMETERS;
            // SAFETY: as this function requires.
            fits.then(|| unsafe { vm.new_native(&signature, NativeBody::C(function), Value::NULL) }.ok())?
        };
        let (mut hooks, mut methods) = (Vec::new(), Vec::new());
        for (hook, function) in Hook::ALL.into_iter().zip(self.hooks).filter(|(_, function)| !function.is_null()) {
            let parameters = &[Qualifier::None; 3][..hook.arity()];
            hooks.push((hook, native(hook.name().as_bytes(), parameters, hook == Hook::Call, function)?));
        }
        for &(signature, function) in &self.methods {
            let prototype = Prototype::parse(signature)?;
            let Signature { name, parameters, variadic } = prototype.signature();
            methods.push(native(name, &[&[Qualifier::None], parameters].concat(), variadic, function)?);
        }
        let packing = match self.pack.zip(self.unpack) {
            Some((pack, hook)) => {
                let pack = native(b"pack", &[Qualifier::None], false, pack as *const c_void)?;
                let (name, context) = ([self.name, b".unpack"].concat(), vm.heap.boxed(Unpacking { hook, key }).ok()?);
                let signature = Signature { name: &name, parameters: &[Qualifier::None], variadic: false };
                // SAFETY: the function takes a context and one value.
                let unpack = unsafe { vm.new_native(&signature, NativeBody::C(call_unpack as _), context.into()) };
                Some((pack, unpack.ok()?))
            }
            None => None,
        };
        // SAFETY: as this function requires.
        let name = unsafe { vm.define_host_type(key, self.name, self.finalizer, &hooks, &methods) }.ok()?.name;
        if let Some((pack, unpack)) = packing {
            add_packer(vm, Packer { key, name, pack, unpack, carries_held_values: true });
        }
        Some(())
    }
}

/// Defines a type in this VM, copying what it needs of `spec`. Specs with the same content give the same pointer, in
/// every VM, so it may be kept in a static variable. `NULL` if the name is missing or a method is malformed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_defineType(vm: Option<&mut Vm>, spec: *const ZymTypeSpec) -> *const ZymType {
    with_vm(vm, ptr::null(), |vm| {
        // SAFETY: the host vouches for the spec.
        let definition = unsafe { Definition::read(spec) }?;
        let key = definition.key();
        if vm.host_type(key).is_none() {
            // SAFETY: as above.
            store(vm, Value::NULL, |vm| Ok(unsafe { definition.define(vm, key) }))??;
        }
        Some(ptr::without_provenance(key))
    })
}

/// An instance with `size` zeroed bytes, aligned as `malloc` aligns, which never move. `ZYM_ERROR` if this VM has not
/// defined the type. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newUserdata(vm: Option<&mut Vm>, host_type: *const ZymType, size: usize) -> Value {
    with_vm(vm, Value::ERROR, |vm| {
        let ty = vm.host_type(host_type.addr())?;
        Some(create(vm, Value::NULL, |vm| vm.new_userdata(ty, size)))
    })
}

/// The bytes of an instance of this type; `NULL` for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_toUserdata(value: Value, host_type: *const ZymType) -> *mut c_void {
    Userdata::bytes_of(value, host_type.addr()).map_or(ptr::null_mut(), ptr::NonNull::as_ptr)
}

fn slot(instance: Value, index: c_int) -> Option<(Gc<Userdata>, usize)> {
    instance.downcast().zip(usize::try_from(index).ok().filter(|&index| index < Userdata::MAX_VALUES))
}

/// Has an instance hold a value where the collector sees it, at an index from 0 to 65535. False if `instance` is not
/// one, or the index is out of range.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setHeldValue(vm: Option<&mut Vm>, instance: Value, index: c_int, value: Value) -> bool {
    with_vm(vm, false, |vm| {
        let (instance, index) = slot(instance, index)?;
        store(vm, value, |vm| vm.set_userdata_value(instance, index, value))?;
        give_part(vm, instance.into(), Under::Key(Value::count(index)), value);
        Some(true)
    })
}

/// What `zym_setHeldValue` stored at `index`, or null if nothing. `ZYM_ERROR` where that would give false.
#[unsafe(no_mangle)]
pub extern "C" fn zym_getHeldValue(instance: Value, index: c_int) -> Value {
    guard(Value::ERROR, || slot(instance, index).map(|(instance, index)| instance.value(index)))
}

/// States how much memory outside the VM an instance or a native context owns now. Until it is collected, that counts
/// towards collection and the memory limit. False for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setExternalSize(vm: Option<&mut Vm>, owner: Value, bytes: usize) -> bool {
    with_vm(vm, false, |vm| Some(vm.set_external_size(owner, bytes)))
}
