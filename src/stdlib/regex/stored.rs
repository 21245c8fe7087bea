//! Patterns and matches as plain descriptions. A pattern is compiled again, so no file holds an automaton.

use super::automaton::{self, Automaton, UNSET};
use super::matches::{MATCH, Match};
use super::{Regex, new_regex};
use crate::heap::{Allocated, Key, Map, OutOfMemory, Str, Value};
use crate::stdlib::failure::Trouble;
use crate::stdlib::stored::{Object, Patterns, Unmade};
use crate::vm::{Vm, content_of};

pub fn describe(value: Value) -> Allocated<Option<Object>> {
    if let Some(regex) = content_of::<Regex>(value) {
        let pattern = regex.pattern.get().as_string().unwrap_or_else(Str::empty);
        return Ok(Some(Object::Regex { pattern, is_compiled: !regex.automaton.get().is_null() }));
    }
    let Some(found) = content_of::<Match>(value) else { return Ok(None) };
    let (mut groups, mut names) = (Vec::new(), Vec::new());
    groups
        .try_reserve(found.slots.len() / 2)
        .and(names.try_reserve(found.automaton.names.len()))
        .or(Err(OutOfMemory))?;
    groups.extend(found.slots.as_chunks().0.iter().map(|&ends| Some(ends).filter(|ends| !ends.contains(&UNSET))));
    names.extend(found.automaton.names.stored().filter_map(|(name, group)| name.as_string().zip(group.as_natural())));
    let characters = [found.characters.start as u32, found.characters.end as u32];
    Ok(Some(Object::Match { subject: found.subject, groups, characters, names }))
}

pub fn make_regex(vm: &mut Vm, pattern: Str, is_compiled: bool, patterns: &mut Patterns) -> Result<Value, Unmade> {
    let automaton = match patterns.get(&Value::from(pattern)) {
        _ if !is_compiled => Value::NULL,
        Some(&known) => known,
        None => {
            let automaton = automaton::compile(vm, pattern).map_err(|trouble| match trouble {
                Trouble::Failure(_) => Unmade::Invalid("a pattern does not compile"),
                Trouble::Fault(fault) => Unmade::Fault(fault),
            })?;
            patterns.try_reserve(1).map_err(OutOfMemory::from)?;
            *patterns.entry(pattern.into()).or_insert(automaton.into())
        }
    };
    new_regex(vm, pattern, automaton).map_err(Unmade::Fault)
}

pub fn make_match(
    vm: &mut Vm,
    subject: Str,
    groups: &[Option<[u32; 2]>],
    characters: [u32; 2],
    named: &[(Str, u32)],
) -> Result<Value, Unmade> {
    let is_inside =
        |[from, to]: [u32; 2]| groups.iter().flatten().all(|&[start, end]| from <= start && start <= end && end <= to);
    let fits =
        groups.first().copied().flatten().is_some_and(|whole| is_inside(whole) && whole[1] as usize <= subject.len());
    let counts = characters[0] <= characters[1] && characters[1] as usize <= subject.chars();
    if !fits || !counts || named.iter().any(|&(_, group)| group as usize >= groups.len()) {
        return Err(Unmade::Invalid("a match does not fit its text"));
    }
    let (names, mut slots) = (Map::new(&mut vm.heap)?, vm.heap.vector());
    for &(name, group) in named {
        names.set_named(&mut vm.heap, Key::of_string(name), f64::from(group).into())?;
    }
    groups.iter().try_for_each(|group| slots.extend_from_slice(&group.unwrap_or([UNSET; 2])))?;
    let automaton = Automaton::with_only_groups(vm, groups.len() - 1, names);
    let (automaton, characters) = (vm.heap.boxed(automaton)?, characters[0] as usize..characters[1] as usize);
    Ok(vm.new_object(&MATCH, Match { automaton, subject, slots, characters })?)
}
