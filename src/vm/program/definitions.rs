//! What becomes of a name's old definitions in a reload.
//!
//! A call that the new text's definition accepts reaches it, and the old ones serve only other counts of arguments.

use super::globals::VariableKind;
use crate::bytecode::{Instruction, TypeId};
use crate::heap::{Allocated, Closure, Gc, Heap, Type, Value};
use crate::vm::{Arity, Function, Global, OverloadSet, Unit, Vm};

/// A set of counts of arguments. No function has more than 255 fixed parameters, so 256 stands for all above that.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Counts([u64; 5]);

impl Counts {
    /// Those that one function accepts.
    pub fn of(function: Value) -> Self {
        let mut counts = Self::default();
        if let Some(arity) = Arity::of(function) {
            let most = if arity.variadic { 256 } else { arity.fixed.min(256) };
            for count in (0..=most).filter(|&count| arity.accepts(count)) {
                counts.0[count / 64] |= 1 << (count % 64);
            }
        }
        counts
    }

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    /// Removes those that `function` accepts. Returns whether there were any.
    pub fn give_to(&mut self, function: Value) -> bool {
        let (before, taken) = (*self, Self::of(function));
        self.0.iter_mut().zip(taken.0).for_each(|(own, taken)| *own &= !taken);
        *self != before
    }
}

/// Whether every call that `function` accepts is accepted by one of `others`.
pub(super) fn is_covered(function: Value, others: impl Iterator<Item = Value>) -> bool {
    let mut counts = Counts::of(function);
    others.for_each(|other| _ = counts.give_to(other));
    counts.is_empty()
}

/// The set `newer`, followed by those members of `older` that are still needed for some count.
fn followed_by(heap: &mut Heap, newer: Value, older: Value) -> Allocated<Value> {
    let mut members = heap.vector();
    OverloadSet::members_of(newer).try_for_each(|member| members.push(member))?;
    let newer_count = members.len();
    for old in OverloadSet::members_of(older) {
        if !is_covered(old, members.iter().copied()) {
            members.push(old)?;
        }
    }
    match members[..] {
        _ if members.len() == newer_count => Ok(newer),
        [only] => Ok(only),
        _ => {
            let set = OverloadSet::new(heap)?;
            members.iter().try_for_each(|&member| set.add(heap, member).map(drop))?;
            Ok(set.into())
        }
    }
}

/// Later programs would otherwise take the name for the type, as in `P()` once a struct has become a class.
fn drop_types(unit: Gc<Unit>, global: Gc<Global>) {
    let is_declared =
        |ty: &Gc<Type>| unit.program().types.iter().enumerate().any(|(id, _)| unit.ty(id as TypeId) == *ty);
    if !global.latest_type().is_some_and(|ty| is_declared(&ty)) {
        global.types.iter().for_each(|ty| ty.set(None));
    }
}

impl Vm {
    /// Declares a unit's functions for a reload. Each step can be repeated, if a later one lacks memory.
    pub(super) fn redefine_names(&mut self, unit: Gc<Unit>, functions: &mut [(Gc<Global>, Closure)]) -> Allocated<()> {
        let mut variables = hashbrown::HashSet::new_in(self.heap.memory());
        for instruction in &unit.get().program().functions[unit.program().main as usize].code {
            if let Instruction::DefineGlobal { name, .. } | Instruction::DefineConstant { name, .. } = *instruction {
                let global = self.unit_global(unit, name)?;
                variables.try_reserve(1)?;
                variables.insert(Value::from(global).bits());
                // A call looks at the functions before the variable.
                self.supersede(global, global.functions())?;
                global.functions.set(Value::NULL);
                drop_types(unit, global);
            }
        }
        functions.sort_unstable_by_key(|&(global, closure)| (Value::from(global).bits(), Function::of(closure).id));
        for overloads in functions.chunk_by(|one, next| one.0 == next.0) {
            let (global, mut new) = (overloads[0].0, Value::NULL);
            for &(_, closure) in overloads {
                new = OverloadSet::with(&mut self.heap, new, closure.into())?;
            }
            // A name that was a variable holding a function would still have that as its value.
            let held =
                global.variable().filter(|&held| OverloadSet::members_of(held).any(|it| it.as_closure().is_some()));
            if let Some(held) = held
                && global.functions().is_null()
                && !variables.contains(&Value::from(global).bits())
            {
                self.supersede(global, held)?;
                global.kind.set(VariableKind::Assignable);
                global.variable.set(Value::UNDEFINED);
            }
            drop_types(unit, global);
            global.functions.set(followed_by(&mut self.heap, new, global.functions())?);
        }
        self.unlink_calls();
        Ok(())
    }

    fn supersede(&mut self, global: Gc<Global>, old: Value) -> Allocated<()> {
        if !old.is_null() {
            global.superseded.set(followed_by(&mut self.heap, old, global.superseded.get())?);
        }
        Ok(())
    }
}
