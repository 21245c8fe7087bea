//! `Buffer`: bytes that can be changed.

pub mod scalar;

use scalar::{Scalar, order_arg, scalar_members, wrap};

use super::arguments::{bound, saturate};
use super::members::{DataValue, PIECE, members};
use crate::heap::{Allocated, Gc, HeapVec, List, Str, Value, number, utf8};
use crate::vm::{Buffer, Fault, Hook, ObjectType, Outcome, Vm};

static BUFFER: ObjectType = ObjectType {
    name: "buffer",
    hooks: &[
        (Hook::GetIndex, &HOOKS[0]),
        (Hook::SetIndex, &HOOKS[1]),
        (Hook::Length, &HOOKS[2]),
        (Hook::Display, &HOOKS[3]),
    ],
    methods: &[METHODS.as_slice(), SCALAR_METHODS.as_slice()],
};

members! {
    pub static MODULE = restartable "Buffer." {
        "new", 1..=1 => |vm| {
            let size = vm.size_arg(0, "size")?;
            zeroed_buffer(vm, saturate(size as i64))
        };
        "fromString", 1..=1 => |vm| {
            let text = vm.string_arg(0)?;
            buffer_of(vm, &[text.bytes()])
        };
        "fromBytes", 1..=1 => |vm| {
            let other = vm.buffer_arg(0)?;
            buffer_of(vm, &[&other.bytes()])
        };
        "fromList", 1..=1 => from_list;
        "fromHex", 1..=1 => from_hex;
    }
}

members! {
    static HOOKS = restartable "buffer." {
        "get", 1..=1 => get;
        "set", 2..=2 => set;
        "size", 0..=0 => size;
        "display", 0..=0 => |vm| {
            let size = this(vm)?.bytes().len();
            vm.string_of(format!("<buffer {size}>").as_bytes())
        };
    }
}

members! {
    static METHODS = restartable "buffer." {
        "size", 0..=0 => size;
        "isEmpty", 0..=0 => |vm| Ok(this(vm)?.bytes().is_empty().into());
        "hex", 0..=0 => |vm| to_text(vm, |bytes, out| {
            let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
            out.extend_from_slice(&[digit(bytes[0] >> 4), digit(bytes[0] & 15)]).map(|()| 1)
        });
        "toList", 0..=0 => to_list;
        "get", 1..=1 => get;
        "set", 2..=2 => set;
        "removeAt", 1..=1 => |vm| {
            let buffer = this(vm)?;
            let index = index_arg(vm, buffer, 1)?;
            remove(vm, buffer, index).map(|()| Value::NULL)
        };
        "append", 1..=1 => append;
        "pushBack", 1..=1 => append;
        "insert", 2..=2 => insert;
        "resize", 1..=1 => |vm| {
            let (buffer, size) = (this(vm)?, vm.size_arg(1, "size")?);
            resize(vm, &mut buffer.bytes_mut(), saturate(size as i64)).map(|()| Value::ZERO)
        };
        "fill", 1..=1 => |vm| {
            let byte = byte_arg(vm, 1)?;
            change(vm, |bytes| bytes.fill(byte))
        };
        "clear", 0..=0 => |vm| {
            this(vm)?.bytes_mut().release();
            Ok(Value::NULL)
        };
        "reverse", 0..=0 => |vm| change(vm, <[u8]>::reverse);
        "sort", 0..=0 => sort;
        "has", 1..=1 => |vm| Ok(find_from(vm, 0)?.is_some().into());
        "count", 1..=1 => count;
        "erase", 1..=1 => |vm| {
            let (buffer, found) = (this(vm)?, find_from(vm, 0)?);
            Ok(found.map(|index| remove(vm, buffer, index)).transpose()?.is_some().into())
        };
        "find", 1..=2 => |vm| {
            let start = bound(vm.optional_arg(2, Vm::integer_arg)?.unwrap_or(0), this(vm)?.bytes().len());
            Ok(find_from(vm, start)?.map_or(Value::int(-1), Value::count))
        };
        "rfind", 1..=2 => rfind;
        "bsearch", 2..=2 => |vm| {
            let (buffer, byte, before) = (this(vm)?, byte_arg(vm, 1)?, vm.flag_arg(2)?);
            Ok(Value::count(buffer.bytes().partition_point(|&held| if before { held < byte } else { held <= byte })))
        };
        "slice", 1..=2 => slice;
        "concat", 1..=1 => |vm| {
            let (buffer, other) = (this(vm)?, vm.buffer_arg(1)?);
            buffer_of(vm, &[&buffer.bytes(), &other.bytes()])
        };
        "duplicate", 0..=0 => |vm| {
            let buffer = this(vm)?;
            buffer_of(vm, &[&buffer.bytes()])
        };
        "equals", 1..=1 => equals;
        "toString", 0..=0 => |vm| {
            let buffer = this(vm)?;
            vm.string_of(&buffer.bytes())
        };
        "toUtf8", 0..=0 => |vm| to_text(vm, |bytes, out| match utf8::char_length(bytes) {
            1 if !bytes[0].is_ascii() => out.extend_from_slice("\u{fffd}".as_bytes()).map(|()| 1),
            length => out.extend_from_slice(&bytes[..length]).map(|()| length),
        });
        "toAscii", 0..=0 => |vm| to_text(vm, |bytes, out| {
            out.extend_from_slice(char::from(bytes[0]).encode_utf8(&mut [0; 2]).as_bytes()).map(|()| 1)
        });
    }
}

scalar_members!(static SCALAR_METHODS = restartable "buffer." ("decode", 1..=2 => decode) ("encode", 2..=3 => encode));

/// A buffer that takes these bytes over.
pub fn new_buffer(vm: &mut Vm, bytes: HeapVec<u8>) -> Outcome {
    Ok(vm.new_object(&BUFFER, Buffer::new(bytes))?)
}

/// A buffer of zeros for the host, which pays no fuel.
pub fn host_buffer(vm: &mut Vm, size: usize) -> Allocated<Value> {
    let mut bytes = vm.heap.vector();
    if size > Str::MAX_BYTES { Err(crate::heap::OutOfMemory) } else { bytes.resize(size, 0) }?;
    vm.new_object(&BUFFER, Buffer::new(bytes))
}

fn zeroed_buffer(vm: &mut Vm, size: usize) -> Outcome {
    let mut bytes = vm.heap.vector();
    resize(vm, &mut bytes, size)?;
    new_buffer(vm, bytes)
}

/// A buffer with a copy of the parts, end to end.
pub fn buffer_of(vm: &mut Vm, parts: &[&[u8]]) -> Outcome {
    let (mut bytes, size) = (vm.heap.vector(), parts.iter().map(|part| part.len()).sum());
    vm.check_byte_count(size)?;
    bytes.reserve(size)?;
    parts.iter().try_for_each(|part| vm.append_bytes(&mut bytes, part))?;
    new_buffer(vm, bytes)
}

#[inline]
fn this(vm: &mut Vm) -> Outcome<Gc<Buffer>> {
    vm.receiver()
}

#[inline]
fn byte_arg(vm: &mut Vm, position: usize) -> Outcome<u8> {
    Ok(wrap(vm.number_arg(position)?) as u8)
}

/// The first argument, as the start of `width` bytes that are all inside the buffer.
#[inline]
fn index_arg(vm: &mut Vm, buffer: Gc<Buffer>, width: usize) -> Outcome<usize> {
    #[cold]
    fn outside(vm: &mut Vm, size: usize) -> Fault {
        let index = number::display(vm.arg(1).double());
        vm.reject(format_args!("at index {index} is out of bounds for a buffer of size {size}"))
    }
    let (index, size) = (vm.integer_arg(1)?, buffer.bytes().len());
    let is_inside = |&index: &usize| index <= size && width <= size - index;
    usize::try_from(index).ok().filter(is_inside).ok_or_else(|| outside(vm, size))
}

fn size(vm: &mut Vm) -> Outcome {
    Ok(Value::count(this(vm)?.bytes().len()))
}

fn get(vm: &mut Vm) -> Outcome {
    let buffer = this(vm)?;
    let index = index_arg(vm, buffer, 1)?;
    Ok(Value::int(buffer.bytes()[index].into()))
}

fn set(vm: &mut Vm) -> Outcome {
    let buffer = this(vm)?;
    let (index, byte) = (index_arg(vm, buffer, 1)?, byte_arg(vm, 2)?);
    buffer.bytes_mut()[index] = byte;
    Ok(Value::NULL)
}

#[inline]
fn decode(vm: &mut Vm, scalar: Scalar) -> Outcome {
    let buffer = this(vm)?;
    let (index, big_endian) = (index_arg(vm, buffer, scalar.size())?, order_arg(vm, 2)?.unwrap_or(false));
    Ok(scalar.decode(&buffer.bytes()[index..][..scalar.size()], big_endian))
}

#[inline]
fn encode(vm: &mut Vm, scalar: Scalar) -> Outcome {
    let buffer = this(vm)?;
    let (index, number) = (index_arg(vm, buffer, scalar.size())?, vm.number_arg(2)?);
    let big_endian = order_arg(vm, 3)?.unwrap_or(false);
    scalar.encode(number, big_endian, &mut buffer.bytes_mut()[index..][..scalar.size()]);
    Ok(Value::NULL)
}

fn from_list(vm: &mut Vm) -> Outcome {
    let (list, mut bytes) = (vm.list_arg(0)?, vm.heap.vector());
    bytes.reserve(list.len())?;
    for item in list.iter() {
        vm.charge(1)?;
        let item = vm.load(item)?;
        let wrong = || vm.reject(format_args!("requires a list of numbers, not one with {}", vm.type_phrase(item)));
        bytes.push(wrap(item.as_number().ok_or_else(wrong)?) as u8)?;
    }
    new_buffer(vm, bytes)
}

fn from_hex(vm: &mut Vm) -> Outcome {
    let (text, mut bytes) = (vm.string_arg(0)?, vm.heap.vector());
    bytes.reserve(text.len() / 2)?;
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    for piece in text.bytes().chunks(PIECE) {
        vm.charge_items(piece.len())?;
        for pair in piece.chunks(2) {
            let Some((high, low)) = digit(&pair[0]).zip(pair.get(1).and_then(digit)) else {
                let at = 2 * bytes.len();
                return Err(vm.reject(format_args!("found no pair of hex digits at index {at}")));
            };
            bytes.push((high << 4 | low) as u8)?;
        }
    }
    new_buffer(vm, bytes)
}

fn to_list(vm: &mut Vm) -> Outcome {
    let buffer = this(vm)?;
    let list = List::with_capacity(&mut vm.heap, buffer.bytes().len())?;
    for piece in buffer.bytes().chunks(PIECE) {
        vm.charge_items(piece.len())?;
        piece.iter().try_for_each(|&byte| list.push_to_new(&mut vm.heap, Value::int(byte.into())))?;
    }
    Ok(list.into())
}

/// `convert` writes the text for the start of some bytes, and gives how many of them that was.
#[inline]
fn to_text(vm: &mut Vm, convert: impl Fn(&[u8], &mut HeapVec<u8>) -> Allocated<usize>) -> Outcome {
    let (buffer, mut out, mut at) = (this(vm)?, vm.heap.vector(), 0);
    let bytes = buffer.bytes();
    out.reserve(bytes.len())?;
    while at < bytes.len() {
        let end = bytes.len().min(at + PIECE);
        vm.charge_items(end - at)?;
        vm.check_byte_count(out.len())?;
        while at < end {
            at += convert(&bytes[at..], &mut out)?;
        }
    }
    vm.string_of(&out)
}

fn resize(vm: &mut Vm, bytes: &mut HeapVec<u8>, size: usize) -> Outcome<()> {
    let old = bytes.len();
    if size < old {
        bytes.truncate(size);
        bytes.shrink_if_sparse();
        return Ok(());
    }
    vm.check_byte_count(size)?;
    bytes.reserve(size - old)?;
    vm.in_pieces(size - old, |piece| Ok(bytes.resize(old + piece.end, 0)?)).inspect_err(|_| bytes.truncate(old))
}

fn append(vm: &mut Vm) -> Outcome {
    let buffer = this(vm)?;
    let old = buffer.bytes().len();
    let appended = match (vm.arg(1).as_number(), DataValue::of(vm.arg(1))) {
        (Some(number), _) => vm.append_bytes(&mut buffer.bytes_mut(), &[wrap(number) as u8]),
        (_, Some(DataValue::Buffer(other))) if other == buffer => {
            resize(vm, &mut buffer.bytes_mut(), old.saturating_mul(2))?;
            buffer.bytes_mut().copy_within(..old, old);
            Ok(())
        }
        (_, Some(data)) => vm.append_bytes(&mut buffer.bytes_mut(), &data.bytes()),
        _ => Err(vm.wrong_type(1, "a number, a string or a buffer")),
    };
    appended.map(|()| Value::TRUE).inspect_err(|_| buffer.bytes_mut().truncate(old))
}

fn insert(vm: &mut Vm) -> Outcome {
    let buffer = this(vm)?;
    let (index, byte) = (index_arg(vm, buffer, 0)?, byte_arg(vm, 2)?);
    let mut bytes = buffer.bytes_mut();
    vm.charge_bytes(bytes.len() - index)?;
    vm.append_bytes(&mut bytes, &[byte])?;
    bytes[index..].rotate_right(1);
    Ok(Value::ZERO)
}

fn remove(vm: &mut Vm, buffer: Gc<Buffer>, index: usize) -> Outcome<()> {
    let mut bytes = buffer.bytes_mut();
    vm.charge_bytes(bytes.len() - index)?;
    bytes.remove(index);
    bytes.shrink_if_sparse();
    Ok(())
}

/// One pass in place. It is charged at once, so that a call which fails has changed nothing.
fn change(vm: &mut Vm, work: impl FnOnce(&mut [u8])) -> Outcome {
    let buffer = this(vm)?;
    vm.charge_bytes(buffer.bytes().len())?;
    work(&mut buffer.bytes_mut());
    Ok(Value::NULL)
}

fn sort(vm: &mut Vm) -> Outcome {
    let (buffer, mut counts) = (this(vm)?, [0; 256]);
    for piece in buffer.bytes().chunks(PIECE) {
        vm.charge_items(piece.len())?;
        piece.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    }
    change(vm, |bytes| {
        let mut start = 0;
        for (byte, count) in (0..=u8::MAX).zip(counts) {
            bytes[start..start + count].fill(byte);
            start += count;
        }
    })
}

fn count(vm: &mut Vm) -> Outcome {
    let (buffer, byte, mut count) = (this(vm)?, byte_arg(vm, 1)?, 0);
    for piece in buffer.bytes().chunks(PIECE) {
        vm.charge_bytes(piece.len())?;
        count += memchr::memchr_iter(byte, piece).count();
    }
    Ok(Value::count(count))
}

fn find_from(vm: &mut Vm, mut start: usize) -> Outcome<Option<usize>> {
    let (buffer, byte) = (this(vm)?, byte_arg(vm, 1)?);
    for piece in buffer.bytes()[start..].chunks(PIECE) {
        let found = memchr::memchr(byte, piece);
        vm.charge_bytes(found.unwrap_or(piece.len()))?;
        if let Some(offset) = found {
            return Ok(Some(start + offset));
        }
        start += piece.len();
    }
    Ok(None)
}

fn rfind(vm: &mut Vm) -> Outcome {
    let (buffer, byte) = (this(vm)?, byte_arg(vm, 1)?);
    let (last, size) = (vm.optional_arg(2, Vm::integer_arg)?.unwrap_or(-1), buffer.bytes().len());
    let mut end = if last == -1 { size } else { bound(last.saturating_add(1), size) };
    for piece in buffer.bytes()[..end].rchunks(PIECE) {
        let found = memchr::memrchr(byte, piece);
        vm.charge_bytes(piece.len() - found.unwrap_or(0))?;
        end -= piece.len();
        if let Some(offset) = found {
            return Ok(Value::count(end + offset));
        }
    }
    Ok(Value::int(-1))
}

fn slice(vm: &mut Vm) -> Outcome {
    let buffer = this(vm)?;
    let size = buffer.bytes().len();
    let start = vm.bound_arg(1, size)?;
    let end = vm.optional_arg(2, |vm, position| vm.bound_arg(position, size))?.unwrap_or(size);
    buffer_of(vm, &[&buffer.bytes()[start..end.max(start)]])
}

fn equals(vm: &mut Vm) -> Outcome {
    let (buffer, other) = (this(vm)?, vm.buffer_arg(1)?);
    let (bytes, other) = (buffer.bytes(), other.bytes());
    let mut same = bytes.len() == other.len();
    for (one, other) in bytes.chunks(PIECE).zip(other.chunks(PIECE)) {
        if !same {
            break;
        }
        vm.charge_bytes(one.len())?;
        same = one == other;
    }
    Ok(same.into())
}
