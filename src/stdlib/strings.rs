//! Natives that take only strings.

use super::arguments::{bound, saturate};
use super::search::{Occurrences, find, find_last};
use super::sequences::index_or_minus_one;
use super::text::{self, LARGEST_COPY, chars_in, draft, substring};
use crate::heap::{Draft, List, Static, Str, Value, number, utf8};
use crate::vm::{Intrinsic, Native, Outcome, Vm};

/// A run of one byte that is written at one go, as most padding is.
const SHORT_RUN: usize = 64;
/// Matches that `replaceAll` remembers while it measures its result. Any further ones are searched for twice.
const REMEMBERED_MATCHES: usize = 32;

pub static NATIVES: [Static<Native>; 20] = [
    Native::core("byteLength", 1, |vm| Ok(Value::count(vm.string_arg(0)?.len()))).shared(),
    Native::core("charAt", 2, char_at).intrinsic(Intrinsic::CharAt).shared(),
    Native::core("charCodeAt", 2, char_code_at).intrinsic(Intrinsic::CharCodeAt).shared(),
    Native::core("fromCodePoint", 1, from_code_point).shared(),
    Native::core("startsWith", 2, |vm| has_affix(vm, <[u8]>::starts_with)).shared(),
    Native::core("endsWith", 2, |vm| has_affix(vm, <[u8]>::ends_with)).shared(),
    Native::core("lastIndexOf", 2, last_index_of).shared(),
    Native::core("trim", 1, |vm| trim(vm, text::trim_whitespace)).shared(),
    Native::core("trimStart", 1, |vm| trim(vm, text::trim_start)).shared(),
    Native::core("trimEnd", 1, |vm| trim(vm, text::trim_end)).shared(),
    Native::core("replace", 3, replace).shared(),
    Native::core("replaceAll", 3, replace_all).shared(),
    Native::core("split", 2, split).shared(),
    Native::core("repeat", 2, repeat).shared(),
    Native::core("padStart", 3, |vm| pad(vm, End::Front)).shared(),
    Native::core("padEnd", 3, |vm| pad(vm, End::Back)).shared(),
    Native::core("padStart", 2, |vm| pad(vm, End::Front)).newer().shared(),
    Native::core("padEnd", 2, |vm| pad(vm, End::Back)).newer().shared(),
    Native::core("lines", 1, lines).newer().shared(),
    Native::core("substr", 3, substr).shared(),
];

/// The bytes of a string from the indexed character on.
#[inline(always)]
fn indexed<'a>(vm: &mut Vm) -> Outcome<&'a [u8]> {
    let string = vm.string_arg(0)?;
    let index = vm.index_arg(1, string.chars())?.ok_or_else(|| vm.bad_index(string.chars()))?;
    vm.bytes_from(string, index)
}

fn char_at(vm: &mut Vm) -> Outcome {
    let rest = indexed(vm)?;
    Ok(Str::with_chars(&mut vm.heap, &rest[..utf8::char_length(rest)], 1)?.into())
}

fn char_code_at(vm: &mut Vm) -> Outcome {
    Ok(Value::int(utf8::code_point(indexed(vm)?) as i32))
}

fn from_code_point(vm: &mut Vm) -> Outcome {
    let Some(character) = u32::try_from(vm.integer_arg(0)?).ok().and_then(char::from_u32) else {
        return Err(vm.reject(format_args!("got an invalid code point: {}", number::display(vm.arg(0).double()))));
    };
    Ok(Str::with_chars(&mut vm.heap, character.encode_utf8(&mut [0; 4]).as_bytes(), 1)?.into())
}

#[inline(always)]
fn has_affix(vm: &mut Vm, test: impl Fn(&[u8], &[u8]) -> bool) -> Outcome {
    let (string, affix) = (vm.string_arg(0)?, vm.string_arg(1)?);
    vm.charge_bytes(affix.len().min(string.len()))?;
    Ok(test(string.bytes(), affix.bytes()).into())
}

fn last_index_of(vm: &mut Vm) -> Outcome {
    let (string, needle) = (vm.string_arg(0)?, vm.string_arg(1)?);
    let bytes = string.bytes();
    // Counting back from the end covers only the bytes that the search did.
    let index = |offset| string.chars() - chars_in(string, &bytes[utf8::start(bytes, offset)..]);
    Ok(index_or_minus_one(find_last(vm, bytes, needle.bytes())?.map(index)))
}

#[inline(always)]
fn trim(vm: &mut Vm, trim: impl Fn(&[u8]) -> &[u8]) -> Outcome {
    let string = vm.string_arg(0)?;
    let kept = trim(string.bytes());
    let dropped = string.len() - kept.len();
    if dropped == 0 {
        return Ok(string.into());
    }
    vm.charge_bytes(string.len())?;
    Ok(Str::with_chars(&mut vm.heap, kept, string.chars() - dropped)?.into())
}

fn replace(vm: &mut Vm) -> Outcome {
    let (string, old, new) = (vm.string_arg(0)?, vm.string_arg(1)?, vm.string_arg(2)?);
    let Some(at) = find(vm, string.bytes(), old.bytes())? else { return Ok(string.into()) };
    let (before, after) = (&string.bytes()[..at], &string.bytes()[at + old.len()..]);
    let size = before.len() + new.len() + after.len();
    let mut result = draft(vm, size)?;
    vm.charge_bytes(size)?;
    result.push(before, chars_in(string, before));
    result.push_string(new);
    result.push(after, chars_in(string, after));
    Ok(result.finish().into())
}

fn replace_all(vm: &mut Vm) -> Outcome {
    let (string, old, new) = (vm.string_arg(0)?, vm.string_arg(1)?, vm.string_arg(2)?);
    let (mut gaps, mut count, mut rest) = ([0u32; REMEMBERED_MATCHES], 0, string.bytes());
    while old.len() != 0
        && let Some(gap) = find(vm, rest, old.bytes())?
    {
        vm.charge(1)?;
        if let Some(remembered) = gaps.get_mut(count) {
            *remembered = gap as u32;
        }
        count += 1;
        rest = &rest[gap + old.len()..];
    }
    if count == 0 {
        return Ok(string.into());
    }
    let mut result = draft(vm, (string.len() - count * old.len()).saturating_add(count.saturating_mul(new.len())))?;
    let mut rest = string.bytes();
    for index in 0..count {
        let gap = match gaps.get(index) {
            Some(&gap) => gap as usize,
            None => find(vm, rest, old.bytes())?.unwrap_or_default(),
        };
        vm.charge_bytes(gap + new.len())?;
        result.push(&rest[..gap], chars_in(string, &rest[..gap]));
        result.push_string(new);
        rest = &rest[gap + old.len()..];
    }
    result.push(rest, chars_in(string, rest));
    Ok(result.finish().into())
}

fn split(vm: &mut Vm) -> Outcome {
    let (string, separator) = (vm.string_arg(0)?, vm.string_arg(1)?);
    let pieces = match *separator.bytes() {
        [] => split_characters(vm, string),
        [byte] => split_at_byte(vm, string, byte),
        _ => split_at_text(vm, string, separator.bytes()),
    };
    Ok(pieces?.into())
}

fn split_characters(vm: &mut Vm, string: Str) -> Outcome<List> {
    let pieces = List::with_capacity(&mut vm.heap, string.chars())?;
    let mut rest = string.bytes();
    while !rest.is_empty() {
        let character;
        (character, rest) = rest.split_at(utf8::char_length(rest));
        add_piece(vm, pieces, character, 1)?;
    }
    Ok(pieces)
}

fn split_at_byte(vm: &mut Vm, string: Str, separator: u8) -> Outcome<List> {
    let bytes = string.bytes();
    vm.charge_bytes(bytes.len())?;
    let pieces = List::with_capacity(&mut vm.heap, memchr::memchr_iter(separator, bytes).count() + 1)?;
    let mut start = 0;
    for end in Occurrences::new(separator, bytes) {
        let piece = &bytes[start..end];
        add_piece(vm, pieces, piece, chars_in(string, piece))?;
        start = end + 1;
    }
    add_piece(vm, pieces, &bytes[start..], chars_in(string, &bytes[start..]))?;
    Ok(pieces)
}

fn split_at_text(vm: &mut Vm, string: Str, separator: &[u8]) -> Outcome<List> {
    let pieces = List::new(&mut vm.heap)?;
    let mut rest = string.bytes();
    while let Some(end) = find(vm, rest, separator)? {
        add_piece(vm, pieces, &rest[..end], chars_in(string, &rest[..end]))?;
        rest = &rest[end + separator.len()..];
    }
    add_piece(vm, pieces, rest, chars_in(string, rest))?;
    Ok(pieces)
}

fn lines(vm: &mut Vm) -> Outcome {
    let string = vm.string_arg(0)?;
    vm.charge_bytes(string.len())?;
    let (pieces, bytes, mut start) = (List::new(&mut vm.heap)?, string.bytes(), 0);
    for end in memchr::memchr_iter(b'\n', bytes) {
        let line = bytes[start..end].strip_suffix(b"\r").unwrap_or(&bytes[start..end]);
        add_piece(vm, pieces, line, chars_in(string, line))?;
        start = end + 1;
    }
    if start != bytes.len() {
        add_piece(vm, pieces, &bytes[start..], chars_in(string, &bytes[start..]))?;
    }
    Ok(pieces.into())
}

#[inline(always)]
fn add_piece(vm: &mut Vm, pieces: List, bytes: &[u8], chars: usize) -> Outcome<()> {
    vm.charge(1)?;
    let piece = Str::with_chars(&mut vm.heap, bytes, chars)?;
    Ok(pieces.push_to_new(&mut vm.heap, piece.into())?)
}

fn repeat(vm: &mut Vm) -> Outcome {
    let (string, count) = (vm.string_arg(0)?, vm.integer_arg(1)?);
    if count < 0 {
        return Err(vm.reject(format_args!("requires a count that is not negative")));
    }
    let mut result = draft(vm, string.len().saturating_mul(saturate(count)))?;
    push_copies(vm, &mut result, string, saturate(count))?;
    Ok(result.finish().into())
}

fn push_copies(vm: &mut Vm, result: &mut Draft, unit: Str, count: usize) -> Outcome<()> {
    if count == 0 || unit.len() == 0 {
        return Ok(());
    }
    if let [byte @ ..0x80] = *unit.bytes()
        && count <= SHORT_RUN
    {
        result.push(&[byte; SHORT_RUN][..count], count);
        return Ok(());
    }
    let start = result.written_mut().len();
    vm.charge_bytes(unit.len())?;
    result.push_string(unit);
    // Stray bytes at the two ends of the unit may join up, and then a run of copies has to be counted.
    let seamless = !utf8::is_continuation(unit.bytes()[0]);
    let (mut done, most) = (1, LARGEST_COPY.div_ceil(unit.len()));
    while done < count {
        let copies = done.min(count - done).min(most);
        let run = start..start + copies * unit.len();
        vm.charge_bytes(run.len())?;
        let chars =
            if seamless { copies * unit.chars() } else { utf8::count_chars(&result.written_mut()[run.clone()]) };
        result.push_again(run, chars);
        done += copies;
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Front,
    Back,
}

fn pad(vm: &mut Vm, end: End) -> Outcome {
    let (string, width) = (vm.string_arg(0)?, vm.integer_arg(1)?);
    let filler = if vm.arg_count() == 2 { Str::of_byte(b' ') } else { vm.string_arg(2)? };
    let missing = saturate(width).saturating_sub(string.chars());
    if missing == 0 || filler.len() == 0 {
        return Ok(string.into());
    }
    let (copies, cut_chars) = (missing / filler.chars(), missing % filler.chars());
    let cut = &filler.bytes()[..utf8::forward(filler.bytes(), 0, cut_chars)];
    let mut result = draft(vm, copies.saturating_mul(filler.len()).saturating_add(cut.len() + string.len()))?;
    vm.charge_bytes(cut.len() + string.len())?;
    if end == End::Back {
        result.push_string(string);
    }
    push_copies(vm, &mut result, filler, copies)?;
    result.push(cut, cut_chars);
    if end == End::Front {
        result.push_string(string);
    }
    Ok(result.finish().into())
}

fn substr(vm: &mut Vm) -> Outcome {
    let string = vm.string_arg(0)?;
    let start = vm.bound_arg(1, string.chars())?;
    let end = match vm.integer_arg(2)? {
        -1 => string.chars(),
        end => bound(end, string.chars()),
    };
    Ok(substring(vm, string, start..end)?.into())
}
