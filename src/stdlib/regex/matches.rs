//! A match, and the texts that replace one.

use std::ops::Range;

use super::automaton::{Automaton, UNSET};
use crate::heap::{Gc, HeapVec, Key, List, Managed, Marker, Str, Value, number};
use crate::stdlib::members::members;
use crate::stdlib::text::chars_in;
use crate::vm::{Fault, ObjectType, Outcome, Vm};

pub struct Match {
    pub automaton: Gc<Automaton>,
    pub subject: Str,
    /// Offsets in bytes.
    pub slots: HeapVec<u32>,
    /// The characters that the whole match spans. Those of a group are counted from its start.
    pub characters: Range<usize>,
}

impl Managed for Match {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.automaton);
        marker.mark(self.subject);
    }
}

pub static MATCH: ObjectType = ObjectType { name: "match", hooks: &[], methods: &[&METHODS] };

members! {
    static METHODS = restartable "match." {
        "string", 0..=1 => |vm| {
            let (found, group) = group_arg(vm)?;
            vm.string_of(text_of(found.subject, &found.slots, group))
        };
        "start", 0..=1 => |vm| position(vm, 0);
        "end", 0..=1 => |vm| position(vm, 1);
        "strings", 0..=0 => |vm| {
            let (found, list) = (vm.receiver::<Match>()?, List::new(&mut vm.heap)?);
            for group in 0..=found.automaton.group_count {
                vm.charge(1)?;
                let text = vm.string_of(text_of(found.subject, &found.slots, group))?;
                list.push_to_new(&mut vm.heap, text)?;
            }
            Ok(list.into())
        };
        "names", 0..=0 => |vm| {
            let names = vm.receiver::<Match>()?.automaton.names;
            vm.charge(names.len() as u64)?;
            Ok(names.duplicate(&mut vm.heap)?.into())
        };
        "groupCount", 0..=0 => |vm| Ok(Value::count(vm.receiver::<Match>()?.automaton.group_count));
        "subject", 0..=0 => |vm| Ok(vm.receiver::<Match>()?.subject.into());
    }
}

fn text_of<'a>(subject: Str, slots: &[u32], group: usize) -> &'a [u8] {
    match (slots[2 * group], slots[2 * group + 1]) {
        (UNSET, _) | (_, UNSET) => b"",
        (start, end) => &subject.bytes()[start as usize..end as usize],
    }
}

#[cold]
fn no_group(vm: &mut Vm, name: &[u8]) -> Fault {
    vm.reject(format_args!("finds no group '{}' in the pattern", crate::support::quotation::quoted(name)))
}

fn group_arg(vm: &mut Vm) -> Outcome<(Gc<Match>, usize)> {
    let (found, group) = (vm.receiver::<Match>()?, vm.arg(1));
    let number = if let Some(name) = group.as_string() {
        vm.charge_bytes(name.len())?;
        let number = found.automaton.names.get(Key::of_string(name));
        number.ok_or_else(|| no_group(vm, name.bytes()))?.double() as usize
    } else if let Some(number) = group.as_number() {
        let known = usize::try_from(number as i64).ok().filter(|&number| number <= found.automaton.group_count);
        known.ok_or_else(|| no_group(vm, &number::display(number)))?
    } else if group.is_null() {
        0
    } else {
        return Err(vm.wrong_type(1, "a group's number or name"));
    };
    Ok((found, number))
}

/// `side` is 0 for a group's start, and 1 for its end.
fn position(vm: &mut Vm, side: usize) -> Outcome {
    let (found, group) = group_arg(vm)?;
    Ok(match found.slots[2 * group + side] {
        UNSET => Value::int(-1),
        offset if offset == found.slots[1] => Value::count(found.characters.end),
        offset => {
            let before = &found.subject.bytes()[found.slots[0] as usize..offset as usize];
            vm.charge_bytes(if found.subject.is_narrow() { 0 } else { before.len() })?;
            Value::count(found.characters.start + chars_in(found.subject, before))
        }
    })
}

/// Appends `template` with its groups filled in.
pub fn expand(
    vm: &mut Vm,
    automaton: &Automaton,
    (subject, slots): (Str, &[u32]),
    mut template: &[u8],
    out: &mut HeapVec<u8>,
) -> Outcome<()> {
    let is_in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || !byte.is_ascii() || b"_.[]".contains(byte);
    while let Some(dollar) = memchr::memchr(b'$', template) {
        vm.append_bytes(out, &template[..dollar])?;
        let rest = &template[dollar + 1..];
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let braced = rest.strip_prefix(b"{").map_or(0, |inside| inside.iter().take_while(is_in_name).count());
        vm.charge(1 + (digits + braced) as u64 / 8)?;
        let (name, length) = match rest {
            _ if digits > 0 => (&rest[..digits], digits),
            _ if braced > 0 && rest.get(1 + braced) == Some(&b'}') => (&rest[1..=braced], braced + 2),
            _ => {
                out.push(b'$')?;
                template = rest.strip_prefix(b"$").unwrap_or(rest);
                continue;
            }
        };
        let numbered = str::from_utf8(name).ok().and_then(|name| name.parse().ok());
        let group = numbered.or_else(|| automaton.names.get_text(name).map(|number| number.double() as usize));
        let group = group.filter(|&group| group <= automaton.group_count).ok_or_else(|| no_group(vm, name))?;
        vm.append_bytes(out, text_of(subject, slots, group))?;
        template = &rest[length..];
    }
    vm.append_bytes(out, template)
}
