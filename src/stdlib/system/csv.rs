//! Records of comma-separated values.

use super::input::{Input, Source};
use super::mishap::Io;
use crate::heap::{HeapVec, List, Value};
use crate::stdlib::members::PIECE;
use crate::vm::{Outcome, Vm};

pub fn delimiter_arg<'a>(vm: &mut Vm, position: usize) -> Outcome<&'a [u8]> {
    match vm.optional_arg(position, Vm::string_arg)? {
        None => Ok(b","),
        Some(text) if text.chars() == 1 && !matches!(text.bytes(), b"\"" | b"\r" | b"\n") => Ok(text.bytes()),
        Some(_) => Err(vm.reject(format_args!("requires one character as delimiter, and not a quote or a line end"))),
    }
}

/// The next record as a list of strings, or null.
pub fn read(vm: &mut Vm, input: &mut Input, source: Source, delimiter: &[u8]) -> Io<Value> {
    if !input.start_text(vm, source)? {
        return Ok(Value::NULL);
    }
    let (record, mut field) = (List::new(&mut vm.heap)?, vm.heap.vector());
    let (mut at, mut field_start, mut is_quoted) = (0, 0, false);
    loop {
        vm.charge(1)?;
        let is_plain = |&&byte: &&u8| !matches!(byte, b'"' | b'\r' | b'\n') && byte != delimiter[0];
        let run = input.unused()[at..].iter().take(PIECE).take_while(is_plain).count();
        vm.append_bytes(&mut field, &input.unused()[at..at + run])?;
        at += run;
        let byte = input.fill_to(vm, source, at + 1)?.then(|| input.unused()[at]);
        let (length, is_last) = match byte {
            None => (0, true),
            Some(b'\n') if !is_quoted => (1, true),
            Some(_) if !is_quoted && input.has_at(vm, source, at, delimiter)? => (delimiter.len(), false),
            Some(byte) => {
                match byte {
                    b'"' if at == field_start => is_quoted = true,
                    b'"' if is_quoted && input.has_at(vm, source, at + 1, b"\"")? => {
                        field.push(b'"')?;
                        at += 1;
                    }
                    b'"' if is_quoted => is_quoted = false,
                    b'\r' if input.has_at(vm, source, at + 1, b"\n")? => {}
                    _ => field.push(byte)?,
                }
                at += 1;
                continue;
            }
        };
        let text = vm.string_of(&field)?;
        record.push_to_new(&mut vm.heap, text)?;
        field.clear();
        at += length;
        field_start = at;
        if is_last {
            input.take(at);
            return Ok(record.into());
        }
    }
}

/// The line for a list of strings, with its end.
pub fn line(vm: &mut Vm, record: List, delimiter: &[u8]) -> Outcome<HeapVec<u8>> {
    let mut line = vm.heap.vector();
    for (index, item) in record.iter().enumerate() {
        let item = vm.load(item)?;
        let wrong = || vm.reject(format_args!("requires a list of strings, not one with {}", vm.type_phrase(item)));
        let field = item.as_string().ok_or_else(wrong)?.bytes();
        vm.charge(1 + field.len() as u64 / 32)?;
        vm.append_bytes(&mut line, if index == 0 { b"" } else { delimiter })?;
        if memchr::memchr3(b'"', b'\r', b'\n', field).or_else(|| memchr::memmem::find(field, delimiter)).is_none() {
            vm.append_bytes(&mut line, field)?;
            continue;
        }
        // Each part is put in quotes, so that two meet wherever the field has one.
        for part in field.split(|&byte| byte == b'"') {
            vm.charge(1)?;
            [b"\"", part, b"\""].into_iter().try_for_each(|bytes| vm.append_bytes(&mut line, bytes))?;
        }
    }
    line.push(b'\n')?;
    Ok(line)
}
