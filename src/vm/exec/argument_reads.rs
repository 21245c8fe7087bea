//! Arguments that are places, in a call whose callee the compiler did not know.
//!
//! The code reads such an argument in its turn, since most parameters want the value. A `ref` or `slot` parameter
//! wants the place, which need not be readable until the last argument has been evaluated. So a read that leaves the
//! fast path, and could fail or run a host's code, first asks whether anybody wants its value.

use crate::bytecode::{Callee, Passing, Target};
use crate::heap::{Gc, Value};
use crate::vm::host::hooks::function_and_receiver;
use crate::vm::host::userdata::Method;
use crate::vm::ops::class::takes_this;
use crate::vm::{Arity, Class, Function, Native, Outcome, OverloadSet, Qualifier, Vm};

/// Whether a call of `callee` would give the argument at `position` to a `ref` or `slot` parameter. With a spread there
/// is no `count`, and every overload that has enough parameters must agree.
pub(in crate::vm) fn takes_place(callee: Value, count: Option<usize>, position: usize) -> bool {
    let unbound = || callee.downcast::<Method>().map(|method| method.function).or(takes_this(callee).then_some(callee));
    let init = || callee.downcast::<Class>().map(|class| class.version().init);
    let method = function_and_receiver(callee).map(|(function, _)| function).or_else(unbound).or_else(init);
    let (set, receivers) = method.map_or((callee, 0), |function| (function, 1));
    let position = position + receivers;
    if let Some(count) = count {
        return OverloadSet::select(set, count + receivers).is_some_and(|chosen| parameter_is_place(chosen, position));
    }
    let may_be_chosen =
        |&member: &Value| Arity::of(member).is_some_and(|arity| arity.variadic || arity.fixed > position);
    let mut members = OverloadSet::members_of(set).filter(may_be_chosen).peekable();
    members.peek().is_some() && members.all(|member| parameter_is_place(member, position))
}

fn parameter_is_place(function: Value, position: usize) -> bool {
    match (function.as_closure(), function.downcast::<Native>()) {
        (Some(closure), _) => {
            matches!(Function::of(closure).get().source().parameters.get(position), Some(Passing::Ref | Passing::Slot))
        }
        (_, Some(native)) => matches!(native.qualifiers().get(position), Some(Qualifier::Ref | Qualifier::Slot)),
        _ => false,
    }
}

impl Vm {
    /// Whether the instruction at `pc` of the top frame reads an argument of which only the place is wanted.
    pub(in crate::vm) fn is_needless_read(&mut self, function: Gc<Function>, pc: Target) -> Outcome<bool> {
        let Some((site, position)) = function.get().source().call_of_argument_read(pc) else { return Ok(false) };
        let count = site.spread.is_none().then_some(site.arguments.len as usize);
        let callee = match site.callee {
            Callee::Value(value) | Callee::Method { value, .. } => Some(self.stack.frame().get(value)),
            Callee::Variable { value, .. } if self.is_callable(self.stack.frame().get(value)) => {
                Some(self.stack.frame().get(value))
            }
            Callee::Variable { name, .. } | Callee::Global { name, .. } => {
                let global = self.unit_global(function.unit, name)?;
                self.find_callee(global, count)?
            }
        };
        Ok(callee.is_some_and(|callee| takes_place(callee, count, position)))
    }
}
