//! What a call reaches, and what that costs.

use super::amount::{Amount, Blame, Construct, Cost};
use super::analysis::{Analysis, Member, Outcome, Stop};
use super::range::Range;
use super::value::{Callable, Path, Value};
use super::walk::Walk;
use super::{Allocation, Gives, Model};
use crate::bytecode::{CallSite, Callee, Instruction, Passing, Place};
use std::rc::Rc;

const FIELDS_PER_FUEL: u64 = 64;

/// One of the things that a call may do.
#[derive(Clone, Copy)]
pub struct Choice {
    /// `None` for a class without `init`.
    pub member: Option<Member>,
    /// What goes before the arguments.
    pub receiver: Option<Value>,
    /// The class of which an instance is made first.
    pub makes: Option<u32>,
}

impl Walk<'_, '_> {
    /// Charges for a call and gives its result.
    pub fn call(&mut self, site: &CallSite, path: &mut Path) -> Result<Value, Stop> {
        let function = self.code.function;
        let written = &function.arguments[site.arguments.range()];
        self.analysis.spend(written.len() as u64)?;
        self.analysis.spend_on(&path.registers)?;
        let arguments: Vec<Value> =
            written.iter().map(|argument| self.value(path, argument.value).exported()).collect();
        let choices = match self.callee(site, path) {
            Some((callable, receiver)) => self.analysis.choices(callable, receiver, arguments.len())?,
            None => None,
        };

        let mut lends = false;
        for (position, argument) in written.iter().enumerate() {
            let takes_reference = |choice: &Choice| {
                let position = position + usize::from(choice.receiver.is_some());
                choice.member.is_some_and(|member| self.analysis.takes_reference(member, position))
            };
            if choices.as_ref().is_none_or(|choices| choices.iter().any(takes_reference)) {
                match argument.place.map(|id| (id, function.places[id as usize])) {
                    Some((_, Place::Local(register))) => {
                        self.allocate(path, Allocation::Loan);
                        lends = true;
                        self.write(path, register, Value::Any);
                    }
                    Some((id, _)) => self.charge_reference(path, id),
                    None => self.allocate(path, Allocation::Cell),
                }
            }
        }
        path.registers[usize::from(site.first_free)..function.register_count.into()].fill(Value::Any);

        let obstacle = if site.spread.is_some() { Construct::Spread } else { Construct::UnknownCallee };
        let outcome = self.worst_of(choices, &arguments, obstacle)?;
        // A loan takes a frame of its own, which gives the registers back.
        path.charge(Cost { depth: outcome.cost.depth.plus(Amount::Finite(lends.into())), ..outcome.cost });
        Ok(outcome.value)
    }

    /// Charges for a method that an instruction calls by itself, such as an operator, and gives its result.
    pub fn call_method(
        &mut self,
        this: Value,
        name: &[u8],
        arguments: &[Value],
        path: &mut Path,
    ) -> Result<Value, Stop> {
        let choices = match self.analysis.method_of(this, name)? {
            Value::Function(callable) => self.analysis.choices(callable, Some(this), arguments.len())?,
            _ => None,
        };
        let outcome = self.worst_of(choices, arguments, Construct::UnknownCallee)?;
        let temporaries = self.analysis.allocation(Allocation::Cell).times(Amount::Finite(arguments.len() as u64));
        path.charge(outcome.cost.then(temporaries).in_a_frame_of_the_vm(arguments.len()));
        Ok(outcome.value)
    }

    /// What is called, and the receiver if it is a method.
    fn callee(&mut self, site: &CallSite, path: &Path) -> Option<(Callable, Option<Value>)> {
        let held = |register: u16| path.registers[usize::from(register)];
        let mut global = |name| {
            let (program, count) = (self.code.program, site.arguments.len as usize);
            self.analysis.global_callee(program, name, count)
        };
        let (callee, receiver) = match site.callee {
            _ if site.spread.is_some() => return None,
            Callee::Global { name, .. } => (global(name), None),
            Callee::Variable { value, name } if held(value).is_callable() == Some(false) => (global(name), None),
            Callee::Variable { value, .. } | Callee::Value(value) => (held(value), None),
            Callee::Method { value, receiver } => (held(value), Some(held(receiver).exported())),
        };
        if let Value::Function(callable) = callee { Some((callable, receiver)) } else { None }
    }

    fn worst_of(
        &mut self,
        choices: Option<Vec<Choice>>,
        arguments: &[Value],
        obstacle: Construct,
    ) -> Result<Outcome, Stop> {
        let mut worst: Option<Outcome> = None;
        for choice in choices.into_iter().flatten() {
            let outcome = self.carry_out(choice, arguments)?;
            worst =
                Some(worst.map_or(outcome, |it| Outcome {
                    cost: it.cost.or(outcome.cost),
                    value: it.value.join(outcome.value),
                }));
        }
        Ok(worst.unwrap_or(Outcome { cost: Cost::unlimited(self.blame(obstacle)), value: Value::Any }))
    }

    fn carry_out(&mut self, choice: Choice, arguments: &[Value]) -> Result<Outcome, Stop> {
        let arguments: Vec<Value> = choice.receiver.into_iter().chain(arguments.iter().copied()).collect();
        let mut outcome = match choice.member {
            Some(member) => self.enter(member, &arguments)?,
            None => Outcome { cost: Cost::ZERO, value: Value::Any },
        };
        if let Some(class) = choice.makes {
            let (mut cost, initialisers) = self.analysis.making(class);
            for initialiser in initialisers {
                let choices = self.analysis.choices_of_value(initialiser, 0)?;
                cost = cost.then(self.worst_of(choices, &[], Construct::UnknownCallee)?.cost);
            }
            outcome =
                Outcome { cost: cost.then(outcome.cost).in_a_frame_of_the_vm(arguments.len()), value: arguments[0] };
        }
        Ok(outcome)
    }

    fn enter(&mut self, member: Member, arguments: &[Value]) -> Result<Outcome, Stop> {
        let (id, at) = (self.id, self.at);
        let blame = |construct| Blame { construct, instruction: Some((id, at)) };
        match member {
            Member::Native(native) => {
                let is_length = self.analysis.natives[native as usize].model == Model::Free(Gives::Length);
                let hook = if is_length { self.hook_cost(arguments) } else { None };
                let outcome = self.analysis.native(native, arguments, blame).after(hook.unwrap_or(Cost::ZERO));
                if let Value::Range { items, .. } = outcome.value
                    && !self.is_head_of_loop()
                {
                    self.analysis.note_size(items.unwrap_or(u64::MAX));
                }
                Ok(outcome)
            }
            Member::Closure(closure) => {
                if self.analysis.program_of(closure).is_library {
                    // The native that leads there makes room for a delimiter, as a loan does.
                    self.analysis.allocate_once(None, 1, Allocation::Loan);
                }
                let (values, rest) = self.analysis.starting_registers(closure, arguments);
                let mut outcome = self.analysis.script(closure, values, blame(Construct::Recursion))?.after(rest);
                // The library's own code has no lines to blame.
                outcome.cost = outcome.cost.reblamed(|old| match old.instruction {
                    Some((code, _)) if self.analysis.is_library(code) => blame(old.construct),
                    _ => old,
                });
                Ok(outcome)
            }
        }
    }

    /// Whether the result of this instruction is the subject of a loop and nothing else.
    fn is_head_of_loop(&self) -> bool {
        let code = &self.code.function.code[self.at as usize..];
        matches!(*code, [Instruction::Call { dst, .. }, Instruction::Iterate { state, src }, ..] if dst == state && src.as_register() == Some(dst))
    }
}

impl Analysis<'_> {
    /// What reading the method `name` of `this` for a call gives.
    pub fn method_of(&mut self, this: Value, name: &[u8]) -> Result<Value, Stop> {
        Ok(match this {
            Value::Instance { is_exact: false, .. } if self.known.lacks_subclasses => Value::Any,
            Value::Instance { class, is_exact } => {
                self.spend(if is_exact { 1 } else { self.work_of_finding_subclasses() })?;
                let methods = self.classes_of(class, is_exact).map(|class| class.methods.get(name).copied());
                methods.collect::<Option<Vec<Value>>>().map_or(Value::Any, |methods| self.unbound(methods))
            }
            Value::List { .. } | Value::FrozenList { .. } | Value::String { .. } | Value::Range { .. } => {
                let function = self.facts.core_function(name).map(Callable::Existing);
                function.map_or(Value::Any, |function| self.unbound(vec![Value::Function(function)]))
            }
            Value::Namespace(id) => self.entry(id, name, true),
            _ => self.field_of(this, name),
        })
    }

    /// What `super.name` gives, if `base` is the base.
    pub fn method_of_base(&mut self, base: Value, name: &[u8]) -> Result<Value, Stop> {
        match base {
            Value::Function(Callable::Class(class)) => self.method_of(Value::Instance { class, is_exact: true }, name),
            _ => Ok(Value::Any),
        }
    }

    pub fn field_of(&mut self, container: Value, name: &[u8]) -> Value {
        match container {
            Value::Namespace(id) => self.entry(id, name, false),
            Value::Function(Callable::Class(id)) => {
                self.known.classes[id as usize].statics.get(name).copied().unwrap_or(Value::Any)
            }
            _ => Value::Any,
        }
    }

    /// What making an instance allocates, and the functions that give its fields their first values.
    pub fn making(&self, class: u32) -> (Cost, Vec<Value>) {
        let fields = &self.known.classes[class as usize].fields;
        let instance = self.allocation(Allocation::Struct { fields: fields.len() as u64 });
        let fuel = Amount::Finite(fields.len() as u64 / FIELDS_PER_FUEL);
        (Cost { fuel, ..instance }, fields.iter().filter_map(|&(_, initialiser)| initialiser).collect())
    }

    fn choices_of_value(&mut self, value: Value, count: usize) -> Result<Option<Vec<Choice>>, Stop> {
        match value {
            Value::Function(callable @ (Callable::Existing(_) | Callable::Closure(_))) => {
                self.choices(callable, None, count)
            }
            _ => Ok(None),
        }
    }

    /// All that a call of `callable` with `count` arguments may do, if that is known.
    pub fn choices(
        &mut self,
        callable: Callable,
        receiver: Option<Value>,
        count: usize,
    ) -> Result<Option<Vec<Choice>>, Stop> {
        let (functions, receiver, makes): (Rc<[Value]>, _, _) = match callable {
            Callable::Unbound(_) if receiver.is_none() => return Ok(None),
            Callable::Unbound(id) => (Rc::clone(&self.unbound_methods[id as usize]), receiver, None),
            Callable::Class(class) => {
                let (receiver, makes) = (Some(Value::Instance { class, is_exact: true }), Some(class));
                self.spend(self.known.classes[class as usize].fields.len() as u64)?;
                match self.known.classes[class as usize].methods.get(&b"init"[..]) {
                    Some(&init) => (Rc::new([init]), receiver, makes),
                    None => return Ok(Some(vec![Choice { member: None, receiver, makes }])),
                }
            }
            _ => (Rc::new([Value::Function(callable)]), None, None),
        };
        let mut choices = Vec::new();
        for &function in functions.iter() {
            let Value::Function(callable) = function else { return Ok(None) };
            let members = self.members(callable);
            self.spend(members.len() as u64)?;
            let Some(member) = self.choose(&members, count + usize::from(receiver.is_some())) else { return Ok(None) };
            choices.push(Choice { member: Some(member), receiver, makes });
        }
        Ok(Some(choices))
    }

    /// The member that takes `count` arguments, if there is just one best.
    fn choose(&self, members: &[Member], count: usize) -> Option<Member> {
        let fitting = |exactly: bool| {
            members.iter().copied().filter(move |&member| match self.arity(member) {
                (counts, false) => exactly && counts.contains(&count),
                (counts, true) => !exactly && *counts.start() <= count,
            })
        };
        let mut best = fitting(fitting(true).next().is_some());
        best.next().filter(|_| best.next().is_none())
    }

    /// What the registers of a closure start with when it is given `arguments`, and what its rest list costs.
    pub fn starting_registers(&mut self, closure: u32, arguments: &[Value]) -> (Vec<Value>, Cost) {
        let callee = self.function_of(closure);
        let value = |(position, &passing)| match arguments.get(position) {
            Some(&value) if passing == Passing::Value => value,
            Some(_) => Value::Any,
            None => Value::Simple { truth: Some(false) },
        };
        let mut values: Vec<Value> = callee.parameters.iter().enumerate().map(value).collect();
        let (given, mut cost) = (arguments.len().min(values.len()), Cost::ZERO);
        if callee.has_rest {
            let items = (arguments.len() - given) as u64;
            self.note_size(items);
            cost = self.allocation(Allocation::List { items });
            values.push(Value::List { made_with: items });
        }
        values.extend(callee.given_count_register().map(|_| Value::Number(Range::of(given as f64))));
        (values, cost)
    }
}
