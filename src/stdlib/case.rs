//! Changing the case of text.

use super::text::draft;
use crate::heap::{Static, Str, Value};
use crate::vm::{Native, Outcome, Vm};

#[derive(Clone, Copy, PartialEq)]
enum Case {
    Upper,
    Lower,
}

pub static NATIVES: [Static<Native>; 4] = [
    Native::core("toUpperCase", 1, |vm| change_ascii(vm, Case::Upper)).shared(),
    Native::core("toLowerCase", 1, |vm| change_ascii(vm, Case::Lower)).shared(),
    Native::core("upper", 1, |vm| change_unicode(vm, Case::Upper)).newer().shared(),
    Native::core("lower", 1, |vm| change_unicode(vm, Case::Lower)).newer().shared(),
];

fn change_ascii(vm: &mut Vm, case: Case) -> Outcome {
    let string = vm.string_arg(0)?;
    let change = |byte: u8| if case == Case::Upper { byte.to_ascii_uppercase() } else { byte.to_ascii_lowercase() };
    if let [byte] = *string.bytes() {
        return Ok(Str::of_byte(change(byte)).into());
    }
    vm.charge_bytes(string.len())?;
    let mut changed = draft(vm, string.len())?;
    changed.push_string(string);
    let (words, rest) = changed.written_mut().as_chunks_mut();
    let first = if case == Case::Upper { b'a' } else { b'A' };
    words.iter_mut().for_each(|word| *word = flip_letters(u64::from_ne_bytes(*word), first).to_ne_bytes());
    rest.iter_mut().for_each(|byte| *byte = change(*byte));
    Ok(changed.finish().into())
}

/// Flips the case of each of eight bytes that is among the 26 letters from `first` on.
#[inline(always)]
fn flip_letters(word: u64, first: u8) -> u64 {
    let each = |byte: u8| u64::from_ne_bytes([byte; 8]);
    // A sum reaches a byte's top bit if the byte is at least what was taken from 0x80.
    let at_least = |least: u8| (word & each(0x7f)) + each(0x80 - least);
    word ^ (at_least(first) & !at_least(first + 26) & !word & each(0x80)) >> 2
}

fn change_unicode(vm: &mut Vm, case: Case) -> Outcome {
    let string = vm.string_arg(0)?;
    // In a narrow string, any byte that is not ASCII is not UTF-8 either.
    if string.is_narrow() {
        return change_ascii(vm, case);
    }
    let changed = vm.write_string(|vm, out| {
        for chunk in string.bytes().utf8_chunks() {
            let text = chunk.valid();
            for (at, character) in text.char_indices() {
                vm.charge(1)?;
                let mut write = |character: char| out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
                match (case, character) {
                    (Case::Upper, _) => character.to_uppercase().try_for_each(write)?,
                    (Case::Lower, 'Σ') if ends_word(vm, &text[..at], &text[at + 'Σ'.len_utf8()..])? => write('ς')?,
                    (Case::Lower, _) => character.to_lowercase().try_for_each(write)?,
                }
            }
            vm.charge(chunk.invalid().len() as u64)?;
            out.extend_from_slice(chunk.invalid())?;
        }
        Ok(())
    })?;
    Ok(Value::from(changed))
}

/// Unicode's rule for the final form of sigma.
fn ends_word(vm: &mut Vm, before: &str, after: &str) -> Outcome<bool> {
    Ok(leads_to_letter(vm, before.chars().rev())? && !leads_to_letter(vm, after.chars())?)
}

/// Whether the first character that case does not ignore is one that has a case. The standard library does not tell
/// these properties, but shows them in what it makes of a sigma after the character.
fn leads_to_letter(vm: &mut Vm, characters: impl Iterator<Item = char>) -> Outcome<bool> {
    /// What asking costs.
    const FUEL: u64 = 8;
    for character in characters {
        if character.is_ascii_alphanumeric() || character.is_whitespace() {
            return Ok(character.is_ascii_alphabetic());
        }
        vm.charge(FUEL)?;
        let is_final_after = |start: &str| format!("{start}{character}Σ").to_lowercase().ends_with('ς');
        let (is_letter, is_letter_or_ignored) = (is_final_after(""), is_final_after("A"));
        if is_letter || !is_letter_or_ignored {
            return Ok(is_letter);
        }
    }
    Ok(false)
}
