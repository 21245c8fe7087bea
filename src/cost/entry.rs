//! The worst call that a host can make of a function, a method or a class.

use super::amount::{Amount, Blame, Construct, Cost};
use super::analysis::{Analysis, Member};
use super::assumptions::Assumptions;
use super::value::{Callable, Value};
use super::{Allocation, Bounds};
use crate::bytecode::Program;
use hashbrown::HashSet;

/// What the host's code has put in a container, the script's next addition can grow by this factor.
const GROWTH_FACTOR: u64 = 3;

impl Analysis<'_> {
    /// The bounds on one call of `callee` with any arguments. `this` is the receiver, if it is a method.
    pub fn bounds(&mut self, callee: Value, this: Option<Value>) -> Bounds {
        let mut assumptions = Some(Assumptions::default());
        let mut cost = Cost::ZERO;
        while let Some(trusted) = assumptions {
            self.start_afresh(trusted);
            cost = self.any_call_of(callee, this);
            assumptions = self.assumptions.without_conflicts();
        }
        let once = Amount::Finite(self.once.values().fold(0, |sum, &bytes| sum.saturating_add(bytes)));
        let regrowth = cost.host_heap.times(Amount::Finite(if self.grows_containers { GROWTH_FACTOR } else { 0 }));
        // A map that grows while a loop is going over it does not give its old room back.
        let copies = Amount::Finite(if self.walks_maps && self.grows_maps { 2 } else { 1 });
        let overflow = Blame { construct: Construct::Overflow, instruction: self.first_walked.map(|id| (id, 0)) };
        let report =
            |amount: Amount| amount.unless_overflowed(overflow).into_result().map_err(|blame| self.explain(blame));
        Bounds {
            fuel: report(cost.fuel),
            heap_bytes: report(cost.heap.times(copies).plus(once).plus(regrowth)),
            call_depth: report(cost.depth),
            stack_values: cost.registers,
        }
    }

    /// The methods and static functions that the top-level classes of a declared program have of their own, each
    /// with its receiver.
    pub fn declared_members(&mut self, program: &Program) -> Vec<(Value, Option<Value>)> {
        let mut members = Vec::new();
        for declared in program.classes.iter().filter(|class| class.is_top_level && class.module.is_none()) {
            let Some(Value::Function(Callable::Class(class))) = self.constant(program, declared.name) else { continue };
            let mut seen = HashSet::new();
            for member in declared.members.iter().filter(|member| seen.insert(member.name)) {
                let (known, name) = (&self.known.classes[class as usize], program.strings.get(member.name));
                let this = known.methods.contains_key(name).then_some(Value::Instance { class, is_exact: false });
                let Some(&Value::Function(set)) = known.methods.get(name).or(known.statics.get(name)) else { continue };
                for &overload in self.members(set).iter() {
                    let Member::Closure(closure) = overload else { continue };
                    members.push((Value::Function(Callable::Closure(closure)), this));
                }
            }
        }
        members
    }

    /// The name of a function, with the count of its parameters: `move/2`, or `log/1+`.
    pub fn label(&mut self, function: Value) -> String {
        let Value::Function(callable) = function else { return String::new() };
        let Some(&Member::Closure(closure)) = self.members(callable).first() else { return String::new() };
        let (program, function) = (self.program_of(closure), self.function_of(closure));
        let name = String::from_utf8_lossy(function.name.map_or(b"", |name| program.strings.get(name)));
        let count = function.parameters.len() - usize::from(function.is_method);
        format!("{name}/{count}{}", if function.has_rest { "+" } else { "" })
    }

    fn any_call_of(&mut self, callee: Value, this: Option<Value>) -> Cost {
        match callee {
            Value::Function(Callable::Class(class)) => {
                let (mut cost, initialisers) = self.making(class);
                for initialiser in initialisers {
                    cost = cost.then(self.any_call_of_function(initialiser, None));
                }
                if let Some(&init) = self.known.classes[class as usize].methods.get(&b"init"[..]) {
                    cost = cost.then(self.any_call_of_function(init, Some(Value::Instance { class, is_exact: true })));
                }
                cost.in_a_frame_of_the_vm(u8::MAX.into())
            }
            _ => self.any_call_of_function(callee, this),
        }
    }

    fn any_call_of_function(&mut self, function: Value, this: Option<Value>) -> Cost {
        let members = if let Value::Function(callable) = function { self.members(callable) } else { [].into() };
        let mut worst = None;
        for &member in members.iter() {
            let (counts, has_rest) = self.arity(member);
            for count in counts {
                let cost = self.call_with(member, this, count, has_rest);
                worst = Some(worst.map_or(cost, |worst: Cost| worst.or(cost)));
            }
        }
        worst.unwrap_or(Cost::unlimited(Blame { construct: Construct::UnknownCallee, instruction: None }))
    }

    fn call_with(&mut self, member: Member, this: Option<Value>, count: usize, has_rest: bool) -> Cost {
        let instruction = match member {
            Member::Closure(closure) => Some((self.code_of(closure), 0)),
            Member::Native(_) => None,
        };
        let blame = |construct| Blame { construct, instruction };
        let arguments: Vec<_> = this.into_iter().chain(std::iter::repeat(Value::Any)).take(count).collect();
        let mut cost = match member {
            Member::Closure(closure) => {
                let (mut values, _) = self.starting_registers(closure, &arguments);
                if has_rest {
                    values[self.function_of(closure).parameters.len()] = Value::Any;
                }
                self.settle((closure, values))
            }
            // Only these take fuel for each further argument, and their number is not known.
            Member::Native(id) if has_rest && self.natives[id as usize].model.counts_arguments() => {
                Some(Cost::unsized_work(blame(Construct::Rest)))
            }
            Member::Native(id) => Some(self.native(id, &arguments, blame).cost),
        }
        .unwrap_or(Cost::unlimited(blame(Construct::Complexity)));
        for _ in (0..count).filter(|&position| self.takes_reference(member, position)) {
            cost = cost.then(self.allocation(Allocation::Cell));
        }
        if has_rest && instruction.is_some() {
            cost = cost.then(Cost::heap(Amount::Unlimited(blame(Construct::Rest))));
        }
        cost
    }
}
