//! Conversion between values and text.

use super::text::trim_whitespace;
use crate::heap::{HeapVec, Static, Str, Value, number, utf8};
use crate::vm::{Fault, Native, Outcome, Vm};

pub static NATIVES: [Static<Native>; 5] = [
    Native::core("str", 1, display).shared(),
    Native::core("str", 1, format).variadic().shared(),
    Native::core("num", 1, num).shared(),
    Native::core("parseNumber", 1, |vm| Ok(number_in_text(vm)?.map_or(Value::NULL, Value::number))).newer().shared(),
    Native::core("typeof", 1, |vm| vm.type_of(vm.arg(0), true)).shared(),
];

fn display(vm: &mut Vm) -> Outcome {
    Ok(vm.display_string(vm.arg(0))?.into())
}

fn format(vm: &mut Vm) -> Outcome {
    Ok(vm.write_string(write_arguments)?.into())
}

/// Appends what `str` would make of the running native's arguments, or nothing if there are none.
pub fn write_arguments(vm: &mut Vm, out: &mut HeapVec<u8>) -> Outcome<()> {
    match vm.arg_count() {
        0 => Ok(()),
        1 => vm.display(vm.arg(0), out),
        count => write_format(vm, count, out),
    }
}

fn write_format(vm: &mut Vm, count: usize, out: &mut HeapVec<u8>) -> Outcome<()> {
    let mut rest = vm.string_arg(0)?.bytes();
    vm.charge_bytes(rest.len())?;
    let mut next = 1;
    while let Some(at) = memchr::memchr(b'%', rest) {
        vm.charge(1)?;
        out.extend_from_slice(&rest[..at])?;
        let specifier = &rest[at + 1..];
        match specifier.first() {
            None => return Err(vm.reject(format_args!("format ends with an incomplete specifier; write %% for %"))),
            Some(b'%') => out.push(b'%')?,
            Some(_) if next == count => {
                return Err(vm.reject(format_args!("format needs more arguments than the {} given", count - 1)));
            }
            Some(_) => {
                write_specifier(vm, specifier, vm.arg(next), out)?;
                next += 1;
            }
        }
        rest = &specifier[1..];
    }
    if next < count {
        return Err(vm.reject(format_args!("format only uses {} of the {} arguments given", next - 1, count - 1)));
    }
    Ok(out.extend_from_slice(rest)?)
}

/// `specifier` is the rest of the format, after a `%`.
fn write_specifier(vm: &mut Vm, specifier: &[u8], value: Value, out: &mut HeapVec<u8>) -> Outcome<()> {
    let letter = specifier[0];
    let (fits, wanted) = match letter {
        b'v' | b'r' => (true, "any value"),
        b's' => (value.as_string().is_some(), "a string"),
        b'n' | b'N' => (value.is_number(), "a number"),
        b'b' => (value.as_bool().is_some(), "a boolean"),
        b'l' => (value.as_list().is_some(), "a list"),
        b'm' => (value.as_map().is_some(), "a map"),
        b't' => (value.as_record().is_some(), "a struct"),
        b'e' => (value.has_tag(crate::heap::Tag::Variant), "an enum value"),
        b'f' => (vm.type_of(value, false)?.as_string().is_some_and(|name| name.bytes() == b"function"), "a function"),
        _ => {
            let character = String::from_utf8_lossy(&specifier[..utf8::char_length(specifier)]);
            return Err(vm.reject(format_args!("format has an unknown specifier %{character}; %v takes any value")));
        }
    };
    if !fits {
        let found = vm.type_phrase(value);
        return Err(vm.reject(format_args!("format specifier %{} expects {wanted}, not {found}", char::from(letter))));
    }
    if letter == b'N' { Ok(out.extend_from_slice(&number::lossless(value.double()))?) } else { vm.display(value, out) }
}

fn num(vm: &mut Vm) -> Outcome {
    let text = vm.string_arg(0)?;
    number_in_text(vm)?.map(Value::number).ok_or_else(|| not_a_number(vm, text))
}

fn number_in_text(vm: &mut Vm) -> Outcome<Option<f64>> {
    let text = vm.string_arg(0)?;
    vm.charge_items(text.len())?;
    Ok(parse_number(trim_whitespace(text.bytes())))
}

#[cold]
fn not_a_number(vm: &mut Vm, text: Str) -> Fault {
    const LONGEST_QUOTE: usize = 40;
    let text = trim_whitespace(text.bytes());
    if text.is_empty() {
        return vm.reject(format_args!("cannot convert an empty string"));
    }
    let end = utf8::forward(text, 0, LONGEST_QUOTE);
    let (quote, more) = (String::from_utf8_lossy(&text[..end]), if end < text.len() { "..." } else { "" });
    vm.reject(format_args!("got an invalid number: \"{quote}{more}\""))
}

fn parse_number(text: &[u8]) -> Option<f64> {
    match text {
        [b'0', b'x' | b'X', digits @ ..] | [b'+', b'0', b'x' | b'X', digits @ ..] => parse_hex(digits),
        [b'-', b'0', b'x' | b'X', digits @ ..] => parse_hex(digits).map(|magnitude| -magnitude),
        // Up to 15 digits are exact in a double.
        [_, ..] if text.len() <= 15 && text.iter().all(u8::is_ascii_digit) => {
            Some(text.iter().fold(0, |number, digit| number * 10 + i64::from(digit - b'0')) as f64)
        }
        // Rust's grammar for a float is the one wanted, names of infinity and NaN included.
        _ => str::from_utf8(text).ok()?.parse().ok(),
    }
}

/// Rounds once: digits past the first 60 bits only decide ties, so they are folded into the lowest bit.
fn parse_hex(digits: &[u8]) -> Option<f64> {
    let (mut top, mut scale) = (0u64, 1.0);
    for &digit in digits {
        let digit = u64::from(char::from(digit).to_digit(16)?);
        if top >> 60 == 0 {
            top = top << 4 | digit;
        } else {
            top |= u64::from(digit != 0);
            scale *= 16.0;
        }
    }
    (!digits.is_empty()).then_some(top as f64 * scale)
}
