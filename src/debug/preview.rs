//! A value on one short line, however large or tangled it is.

use std::fmt::Write;

use super::lossy;
use crate::heap::{Value, View, number};
use crate::vm::{Buffer, Reference, Vm};

/// Of a string that is shown by itself, and of an error's message.
pub const LONGEST_TEXT: usize = 10_000;
/// No more members are added to a container's preview once it is this long.
const WIDTH: usize = 100;
const DEEPEST: usize = 2;

pub fn shortened(bytes: &[u8], longest: usize) -> String {
    if bytes.len() <= longest {
        return lossy(bytes);
    }
    let end = (longest.saturating_sub(3)..=longest).rfind(|&index| bytes[index] & 0xc0 != 0x80).unwrap_or(longest);
    lossy(&bytes[..end]) + "…"
}

/// A string as a literal, so that the user can edit it in place.
pub fn quoted(bytes: &[u8], longest: usize) -> String {
    let mut out = String::from('"');
    for character in shortened(bytes, longest).chars() {
        match character {
            '"' | '\\' => out.extend(['\\', character]),
            '\n' => out += "\\n",
            '\r' => out += "\\r",
            '\t' => out += "\\t",
            _ if character.is_control() => _ = write!(out, "\\u{:04x}", u32::from(character)),
            _ => out.push(character),
        }
    }
    out + "\""
}

/// A struct or an instance has the name of its type.
pub fn type_name(vm: &Vm, value: Value) -> String {
    value.as_record().map_or_else(|| vm.type_name(value).into_owned(), |record| lossy(record.ty().name.bytes()))
}

/// It may run a host's display hook, but collects nothing.
pub fn preview(vm: &mut Vm, value: Value) -> String {
    let mut out = String::new();
    vm.holding_collection(|vm| write_value(vm, value, 0, &mut out));
    out
}

fn write_value(vm: &mut Vm, value: Value, depth: usize, out: &mut String) {
    let name = |text: &[u8]| shortened(text, WIDTH) + ": ";
    // The members are copied first, since a hook could change their container.
    let (open, close, members): (String, _, Vec<(String, Value)>) = match value.view() {
        View::Number(it) => return *out += &lossy(&number::lossless(it)),
        View::String(it) => return *out += &quoted(it.bytes(), if depth == 0 { LONGEST_TEXT } else { WIDTH / 2 }),
        View::Reference => match Reference::value_of(value) {
            Some(value) => return write_value(vm, value, depth, out),
            None => return *out += "<reference>",
        },
        View::List(list) => ("[".into(), "]", list.iter().take(WIDTH).map(|item| (String::new(), item)).collect()),
        View::Map(map) => {
            ("{".into(), "}", map.iter().take(WIDTH).map(|(key, it)| (key.with_text(name), it)).collect())
        }
        View::Table(table) => return *out += &format!("<table of {}>", table.len()),
        View::Record(record) => {
            let names = record.ty().member_names().map(|field| name(field.bytes()));
            (type_name(vm, value) + " {", "}", names.zip(record.iter()).take(WIDTH).collect())
        }
        _ if let Some(buffer) = Buffer::of(value) => return *out += &format!("<buffer of {}>", buffer.bytes().len()),
        _ => {
            let display = vm.evaluating(|vm| {
                let mut text = vm.heap.vector();
                vm.serving_host(|vm| vm.display(value, &mut text)).map(|()| shortened(&text, LONGEST_TEXT))
            });
            return *out += &display.unwrap_or_else(|_| format!("<{}>", type_name(vm, value)));
        }
    };
    *out += &open;
    for (index, (label, member)) in members.into_iter().enumerate() {
        *out += if index == 0 { "" } else { ", " };
        if depth == DEEPEST || out.len() > WIDTH {
            out.push('…');
            break;
        }
        *out += &label;
        write_value(vm, member, depth + 1, out);
    }
    *out += close;
}
