//! What a call reaches, and what that costs.

use super::amount::{Amount, Blame, Construct, Cost};
use super::analysis::{Analysis, Member, Outcome, Stop};
use super::range::Range;
use super::value::{Callable, Path, Value};
use super::walk::Walk;
use super::{Allocation, Gives, Model};
use crate::bytecode::{CallSite, Callee, Passing, Place};

/// No number's display is longer.
const LONGEST_NUMBER: u64 = 22;

impl Walk<'_, '_> {
    /// Charges for a call and gives its result.
    pub fn call(&mut self, site: &CallSite, path: &mut Path) -> Result<Value, Stop> {
        let function = self.code.function;
        let written = &function.arguments[site.arguments.range()];
        self.analysis.spend(written.len() as u64)?;
        self.analysis.spend_on(&path.registers)?;
        let arguments: Vec<Value> =
            written.iter().map(|argument| self.value(path, argument.value).exported()).collect();
        let members = self.callee(site, path).map(|callable| self.analysis.members(callable));
        self.analysis.spend(members.as_ref().map_or(0, |members| members.len() as u64))?;
        let chosen = members.and_then(|members| self.choose(&members, arguments.len()));

        let mut lends = false;
        for (position, argument) in written.iter().enumerate() {
            if chosen.is_none_or(|member| self.analysis.takes_reference(member, position)) {
                match argument.place.map(|id| (id, function.places[id as usize])) {
                    Some((_, Place::Local(register))) => {
                        self.allocate(path, Allocation::Loan);
                        lends = true;
                        path.registers[usize::from(register)] = Value::Any;
                    }
                    Some((id, _)) => self.charge_reference(path, id),
                    None => self.allocate(path, Allocation::Cell),
                }
            }
        }
        path.registers[usize::from(site.first_free)..].fill(Value::Any);

        let (id, at) = (self.id, self.at);
        let blame = |construct| Blame { construct, instruction: Some((id, at)) };
        let outcome = match chosen {
            None if site.spread.is_some() => {
                Outcome { cost: Cost::unlimited(blame(Construct::Spread)), value: Value::Any }
            }
            None => Outcome { cost: Cost::unlimited(blame(Construct::UnknownCallee)), value: Value::Any },
            Some(Member::Native(native)) => {
                if self.analysis.natives[native as usize].model == Model::Free(Gives::Length) {
                    self.charge_hook(path, &arguments);
                }
                self.analysis.native(native, &arguments, blame)
            }
            Some(Member::Closure(closure)) => {
                let callee = self.analysis.function_of(closure);
                let fixed = arguments.iter().zip(&callee.parameters);
                let mut values: Vec<Value> = fixed
                    .map(|(&value, &passing)| if passing == Passing::Value { value } else { Value::Any })
                    .collect();
                if callee.has_rest {
                    let items = (arguments.len() - values.len()) as u64;
                    self.allocate(path, Allocation::List { items });
                    values.push(Value::List { made_with: items });
                }
                self.analysis.script(closure, values, blame(Construct::Recursion))?
            }
        };
        // A loan takes a frame of its own, which gives the registers back.
        path.charge(Cost { depth: outcome.cost.depth.plus(Amount::Finite(lends.into())), ..outcome.cost });
        Ok(outcome.value)
    }

    fn callee(&self, site: &CallSite, path: &Path) -> Option<Callable> {
        let global = |name| {
            let handle = self.analysis.facts.callee(self.code.program.strings.get(name), site.arguments.len as usize);
            handle.map(Callable::Existing)
        };
        match site.callee {
            _ if site.spread.is_some() => None,
            Callee::Global { name, .. } => global(name),
            Callee::Variable { value, name } => match path.registers[usize::from(value)] {
                Value::Function(callable) => Some(callable),
                Value::Any => None,
                _ => global(name),
            },
            Callee::Value(value) | Callee::Method { value, .. } => match path.registers[usize::from(value)] {
                Value::Function(callable) => Some(callable),
                _ => None,
            },
        }
    }

    /// The member that takes `count` arguments, if there is just one best.
    fn choose(&self, members: &[Member], count: usize) -> Option<Member> {
        let fitting = |exactly: bool| {
            members.iter().copied().filter(move |&member| match self.analysis.arity(member) {
                (fixed, false) => exactly && fixed == count,
                (fixed, true) => !exactly && fixed <= count,
            })
        };
        let mut best = fitting(fitting(true).next().is_some());
        best.next().filter(|_| best.next().is_none())
    }
}

impl Analysis<'_> {
    pub fn native(&mut self, id: u32, arguments: &[Value], blame: impl Fn(Construct) -> Blame) -> Outcome {
        let native = std::rc::Rc::clone(&self.natives[id as usize]);
        let argument = |position: usize| arguments.get(position).copied().unwrap_or(Value::Any);
        let unknown = |cost| Outcome { cost, value: Value::Any };
        let mut outcome = match (native.model, argument(0)) {
            (Model::Display, value @ Value::String { .. }) => Outcome { cost: Cost::ZERO, value },
            (Model::Display, Value::Number(_)) => self.giving(Gives::String { bytes: LONGEST_NUMBER }, argument),
            (Model::Varying | Model::Display, _) => unknown(Cost::unlimited(blame(Construct::VaryingNative(id)))),
            (Model::Unstated, _) => unknown(Cost::unlimited(blame(Construct::UnstatedNative(id)))),
            (Model::Stated(price), _) => unknown(Cost::of_host(price)),
            (Model::Push, list) => unknown(self.growth_of_list(list, 1, blame(Construct::Push))),
            (Model::Free(gives), _) => self.giving(gives, argument),
            (Model::Indexes { near, gives }, string) => {
                let is_near = argument(1).number().is_some_and(|index| index.magnitude() <= near as f64);
                let table = match self.string_bytes(string) {
                    _ if is_near => Cost::ZERO,
                    Some(bytes) => self.allocation(Allocation::CharacterIndex { bytes }),
                    None => Cost::heap(Amount::Unlimited(blame(Construct::ReadingNative(id)))),
                };
                let outcome = self.giving(gives, argument);
                Outcome { cost: outcome.cost.then(table), ..outcome }
            }
            (Model::Reads { position, bytes_per_fuel, gives }, _) => {
                let fuel = match self.string_bytes(argument(position)) {
                    Some(bytes) => Amount::Finite(bytes / bytes_per_fuel),
                    None => Amount::Unlimited(blame(Construct::ReadingNative(id))),
                };
                let outcome = self.giving(gives, argument);
                Outcome { cost: outcome.cost.then(Cost::fuel(fuel)), ..outcome }
            }
        };
        if native.by_copy.iter().any(|&position| argument(position).may_be_container()) {
            outcome.cost = outcome.cost.then(Cost::unsized_work(blame(Construct::Copy)));
        }
        outcome
    }

    fn giving(&self, gives: Gives, argument: impl Fn(usize) -> Value) -> Outcome {
        let range = |position| argument(position).number().unwrap_or(Range::ANY);
        let value = match gives {
            Gives::String { bytes } => {
                let cost = self.allocation(Allocation::String { bytes });
                return Outcome { cost, value: Value::String { bytes: Some(bytes) } };
            }
            Gives::Anything => Value::Any,
            Gives::Number | Gives::Length => Value::NUMBER,
            Gives::Simple => Value::Simple { truth: None },
            Gives::Minimum => Value::Number(range(0).minimum(range(1))),
            Gives::Maximum => Value::Number(range(0).maximum(range(1))),
            Gives::Clamped => Value::Number(range(0).clamped(range(1), range(2))),
        };
        Outcome { cost: Cost::ZERO, value }
    }
}
