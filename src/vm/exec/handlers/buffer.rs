//! `buffer[index]`, without a call of the buffer's hook.

use std::ptr::NonNull;

use super::arithmetic::{index, truncate};
use super::index::{get_missed, set_slowly};
use super::source::{Pair, Source, third};
use super::{Flow, Frame, Ip, Vm, next, portable, write};
use crate::heap::Value;
use crate::vm::Buffer;

/// The address of a byte that is inside a buffer.
#[inline(always)]
pub(super) fn byte_of(buffer: Value, key: Value) -> Option<NonNull<u8>> {
    Buffer::of(buffer)?.address_of(usize::try_from(index(key)?).ok()?)
}

pub(super) fn get_byte<C: Source, K: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    let Some(byte) = byte_of(operands.left, operands.right) else {
        return get_missed::<C, K>(ip, frame, vm, accumulator);
    };
    operands.commit(ip, frame);
    // SAFETY: the byte was just found.
    write(ip, frame, vm, Value::int(unsafe { byte.read() }.into()), Pair::<C, K>::END)
}

pub(super) fn set_byte<C: Source, K: Source, S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<C, K>::read(ip, frame, accumulator);
    let Some(byte) = byte_of(operands.left, operands.right) else {
        return set_slowly::<C, K, S>(ip, frame, vm, accumulator);
    };
    let whole = truncate(S::get(third::<C, K>(ip), frame, accumulator).double());
    if whole == i64::MIN {
        return portable(ip, frame, vm, 0.0);
    }
    // SAFETY: the byte was just found.
    unsafe { byte.write(whole as u8) };
    operands.commit(ip, frame);
    next(ip.skip(Pair::<C, K>::END + S::WORDS), frame, vm, accumulator)
}
