//! Buffers, which are checked, and pointers, which cannot be.

use std::ffi::c_void;

use super::convert::{self, Word, from_c, integer, new_string, refuse, to_c};
use super::prototype::{Type, parse_type};
use super::{Class, text_argument};
use crate::heap::{Allocator, Str, Value, number};
use crate::vm::{Hook, Outcome, Vm};

const BYTE: Type = Type::Integer { bytes: 1, signed: false };

static BUFFER: Class = Class {
    name: "Buffer",
    hooks: &[
        (Hook::Length, |vm| Ok(Value::count(this(vm).len))),
        (Hook::GetIndex, |vm| load(vm, 1, BYTE)),
        (Hook::SetIndex, |vm| store(vm, 1, BYTE)),
    ],
    methods: &[
        ("get", 2, |vm| scalar_type(vm).and_then(|ty| load(vm, 2, ty))),
        ("set", 3, |vm| scalar_type(vm).and_then(|ty| store(vm, 2, ty))),
        ("read", 2, read),
        ("write", 2, write),
        ("text", 0, text),
    ],
};

static POINTER: Class = Class {
    name: "Pointer",
    hooks: &[
        (Hook::Equal, |vm| Ok((address_of(vm.arg(0)) == address_of(vm.arg(1))).into())),
        (Hook::Display, |vm| {
            let address = address_of(vm.arg(0)).unwrap_or_default();
            new_string(vm, format!("<Pointer {address:p}>").as_bytes())
        }),
    ],
    methods: &[],
};

/// An instance holds the length, padding, the bytes, and a NUL that keeps C from reading text past the end.
#[derive(Clone, Copy)]
pub struct Buffer {
    pub start: *mut u8,
    pub len: usize,
}

impl Buffer {
    pub fn of(value: Value) -> Option<Self> {
        if let Some(bytes) = crate::vm::Buffer::of(value).map(|buffer| buffer.raw()) {
            return Some(Self { start: bytes.cast(), len: bytes.len() });
        }
        let instance = BUFFER.bytes_of::<usize>(value)?;
        // SAFETY: the instance is laid out as described.
        Some(unsafe { Self { start: instance.cast::<u8>().add(Allocator::ALIGNMENT), len: *instance } })
    }

    /// The `count` bytes at the offset that argument `index` gives, for as long as the running native.
    fn part<'a>(self, vm: &mut Vm, index: usize, count: usize) -> Outcome<&'a mut [u8]> {
        let offset = vm.arg(index).as_number().filter(|offset| offset.trunc() == *offset);
        let Some(offset) = offset else {
            let found = vm.arg(index).as_number().map_or(vm.type_phrase(vm.arg(index)), |_| "a fraction".into());
            return Err(vm.error(format_args!("An offset into a buffer must be an integer, not {found}")));
        };
        if offset < 0.0 || (offset as usize).saturating_add(count) > self.len {
            let (offset, len) = (number::display(offset), self.len);
            let what = if count == 1 { "Index".into() } else { format!("A run of {count} bytes at") };
            return Err(vm.error(format_args!("{what} {offset} is out of bounds for a buffer of length {len}")));
        }
        // SAFETY: the range was just checked, and nothing else runs while a native uses it.
        Ok(unsafe { std::slice::from_raw_parts_mut(self.start.add(offset as usize), count) })
    }
}

fn this(vm: &Vm) -> Buffer {
    Buffer::of(vm.arg(0)).expect("the VM passes an instance")
}

fn size_argument(vm: &mut Vm, index: usize) -> Outcome<usize> {
    Ok(integer(vm, index, 0, Str::MAX_BYTES as i128)? as usize)
}

/// `Ffi.buffer(n)`.
pub fn new_buffer(vm: &mut Vm) -> Outcome {
    let len = size_argument(vm, 0)?;
    vm.charge_bytes(len)?;
    BUFFER.instance(vm, len, Allocator::ALIGNMENT + len + 1)
}

fn scalar_type(vm: &mut Vm) -> Outcome<Type> {
    match parse_type(&text_argument(vm, 1)?) {
        Ok(Type::Void) => Err(refuse(vm, 1, "a type other than void")),
        // Nothing would keep a stored string alive, or say that bytes point to one.
        Ok(Type::Text | Type::Pointer { .. }) => Ok(Type::Pointer { constant: false, target: 0 }),
        Ok(ty) => Ok(ty),
        Err(reason) => Err(vm.error(format_args!("Bad C type: {reason}"))),
    }
}

fn load(vm: &mut Vm, offset: usize, ty: Type) -> Outcome {
    let mut word = Word::default();
    word.0[..ty.size()].copy_from_slice(this(vm).part(vm, offset, ty.size())?);
    // SAFETY: the type is not text.
    unsafe { from_c(vm, word, ty) }
}

/// The value is the argument after the offset.
fn store(vm: &mut Vm, offset: usize, ty: Type) -> Outcome {
    let word = to_c(vm, offset + 1, ty)?;
    this(vm).part(vm, offset, ty.size())?.copy_from_slice(&word.0[..ty.size()]);
    Ok(Value::NULL)
}

fn read(vm: &mut Vm) -> Outcome {
    let count = size_argument(vm, 2)?;
    let bytes = this(vm).part(vm, 1, count)?;
    new_string(vm, bytes)
}

fn write(vm: &mut Vm) -> Outcome {
    let bytes = convert::string(vm, 2)?.bytes();
    vm.charge_bytes(bytes.len())?;
    this(vm).part(vm, 1, bytes.len())?.copy_from_slice(bytes);
    Ok(Value::NULL)
}

fn text(vm: &mut Vm) -> Outcome {
    let buffer = this(vm);
    // SAFETY: these are the buffer's bytes.
    let bytes = unsafe { std::slice::from_raw_parts(buffer.start, buffer.len) };
    new_string(vm, &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())])
}

pub fn new_pointer(vm: &mut Vm, address: *const c_void) -> Outcome {
    POINTER.instance(vm, address, size_of_val(&address))
}

pub fn address_of(value: Value) -> Option<*const c_void> {
    // SAFETY: an instance holds an address.
    POINTER.bytes_of::<*const c_void>(value).map(|address| unsafe { *address })
}

/// `Ffi.string(pointer)` and `Ffi.string(pointer, count)`.
pub fn pointed_string(vm: &mut Vm) -> Outcome {
    if vm.arg(0).is_null() {
        return Ok(Value::NULL);
    }
    let start = address_of(vm.arg(0)).ok_or_else(|| refuse(vm, 0, "a pointer or null"))?;
    // SAFETY: none that can be checked. The host has let the script vouch for C's memory.
    unsafe {
        let count = if vm.arg_count() == 2 { size_argument(vm, 1)? } else { libc::strlen(start.cast()) };
        new_string(vm, std::slice::from_raw_parts(start.cast(), count))
    }
}
