//! Script values as C values, and back.

use std::ffi::{CStr, c_char, c_void};

use super::memory::{self, Buffer};
use super::prototype::Type;
use crate::heap::{Str, Value, number};
use crate::vm::{Fault, Outcome, Vm};

/// A C value of any supported type, in its first bytes.
#[derive(Clone, Copy, Default)]
#[repr(C, align(8))]
pub struct Word(pub [u8; 8]);

impl Word {
    /// The low `size` bytes of an integer.
    pub fn new(bits: u64, size: usize) -> Self {
        Self(if cfg!(target_endian = "big") { bits.unbounded_shl(64 - 8 * size as u32) } else { bits }.to_ne_bytes())
    }

    fn bits(self, size: usize) -> u64 {
        let (bits, spare) = (u64::from_ne_bytes(self.0), 64 - 8 * size as u32);
        if cfg!(target_endian = "big") { bits } else { bits.unbounded_shl(spare) }.unbounded_shr(spare)
    }
}

/// Refuses an argument of the running native. Those of a method are counted from after the instance.
#[cold]
pub fn refuse(vm: &mut Vm, index: usize, wanted: &str) -> Fault {
    let (name, value) = (vm.callee_name(), vm.arg(index));
    let position = index + usize::from(!name.contains('.') || name.starts_with("Ffi."));
    let found = value.as_number().map_or_else(|| vm.type_phrase(value), |it| number::lossless(it).to_string());
    vm.error(format_args!("{name}() requires {wanted} as argument {position}, not {found}"))
}

pub fn integer(vm: &mut Vm, index: usize, least: i128, most: i128) -> Outcome<i128> {
    let whole = vm.arg(index).as_number().filter(|number| number.trunc() == *number).map(|number| number as i128);
    match whole {
        Some(whole) if (least..=most).contains(&whole) => Ok(whole),
        Some(_) => Err(refuse(vm, index, &format!("an integer in the range {least} to {most}"))),
        None if vm.arg(index).is_number() => Err(refuse(vm, index, "an integer")),
        None => Err(refuse(vm, index, "a number")),
    }
}

pub fn string(vm: &mut Vm, index: usize) -> Outcome<Str> {
    vm.arg(index).as_string().ok_or_else(|| refuse(vm, index, "a string"))
}

/// An argument of the running native. A pointer stays valid while that argument lives.
pub fn to_c(vm: &mut Vm, index: usize, ty: Type) -> Outcome<Word> {
    let value = vm.arg(index);
    let bits = match ty {
        Type::Void => 0,
        Type::Bool => value.as_bool().ok_or_else(|| refuse(vm, index, "a boolean"))?.into(),
        Type::Integer { bytes, signed } => {
            let count = 1i128 << (8 * bytes);
            let least = if signed { -count / 2 } else { 0 };
            integer(vm, index, least, least + count - 1)? as u64
        }
        Type::Float | Type::Double => match value.as_number() {
            None => return Err(refuse(vm, index, "a number")),
            Some(number) if ty == Type::Double => number.to_bits(),
            Some(number) if number.is_finite() && (number as f32).is_infinite() => {
                return Err(refuse(vm, index, "a number in the range of a float"));
            }
            Some(number) => (number as f32).to_bits().into(),
        },
        Type::Text | Type::Pointer { .. } => address(vm, index, ty)?.expose_provenance() as u64,
    };
    Ok(Word::new(bits, ty.size()))
}

fn address(vm: &mut Vm, index: usize, ty: Type) -> Outcome<*const c_void> {
    let value = vm.arg(index);
    let takes_string = matches!(ty, Type::Text | Type::Pointer { constant: true, target: 0 });
    if let Some(string) = value.as_string().filter(|_| takes_string) {
        if ty == Type::Text && memchr::memchr(0, string.bytes()).is_some() {
            return Err(refuse(vm, index, "text without a NUL (const void* takes any bytes)"));
        }
        return vm.retrying(|_| Ok(string.c_pointer()?.cast()));
    }
    // Our own buffers have a NUL after them. The library's do not, so C reads a copy of one that holds none.
    if let Some(buffer) = crate::vm::Buffer::of(value).filter(|buffer| ty == Type::Text && !buffer.bytes().contains(&0))
    {
        let copy = new_string(vm, &buffer.bytes())?;
        vm.push_root(copy)?;
        return vm.retrying(|_| Ok(copy.as_string().expect("it was just made").c_pointer()?.cast()));
    }
    match (Buffer::of(value), ty) {
        (Some(buffer), Type::Pointer { target, .. }) if buffer.len < target.into() => {
            Err(refuse(vm, index, &format!("at least {target} bytes")))
        }
        (Some(buffer), _) => Ok(buffer.start.cast()),
        _ if value.is_null() => Ok(std::ptr::null()),
        _ => memory::address_of(value).ok_or_else(|| {
            let wanted = "a string, a buffer, a pointer or null";
            refuse(vm, index, if takes_string { wanted } else { &wanted["a string, ".len()..] })
        }),
    }
}

/// # Safety
/// If the type is [`Type::Text`], the word must be null or point to a C string.
pub unsafe fn from_c(vm: &mut Vm, word: Word, ty: Type) -> Outcome {
    let bits = word.bits(ty.size());
    let pointer = std::ptr::with_exposed_provenance::<c_char>(bits as usize);
    Ok(match ty {
        Type::Void => Value::NULL,
        Type::Bool => (bits != 0).into(),
        Type::Integer { bytes, signed } => {
            let spare = 64 - 8 * bytes;
            let whole = if signed { i128::from((bits << spare) as i64 >> spare) } else { bits.into() };
            if whole as f64 as i128 != whole {
                let name = vm.callee_name();
                return Err(vm.error(format_args!("{name}() gave {whole}, which a number cannot hold exactly")));
            }
            (whole as f64).into()
        }
        Type::Float => f64::from(f32::from_bits(bits as u32)).into(),
        Type::Double => f64::from_bits(bits).into(),
        _ if pointer.is_null() => Value::NULL,
        // SAFETY: as this function requires.
        Type::Text => new_string(vm, unsafe { CStr::from_ptr(pointer) }.to_bytes())?,
        Type::Pointer { .. } => memory::new_pointer(vm, pointer.cast())?,
    })
}

pub fn new_string(vm: &mut Vm, bytes: &[u8]) -> Outcome {
    vm.charge_bytes(bytes.len())?;
    vm.retrying(|vm| Ok(Str::new(&mut vm.heap, bytes)?.into()))
}
