//! Calls in full: overloads, rest parameters, spreads, qualifiers and tail calls.

use crate::bytecode::{CallMode, CallSite, Callee, Passed, Passing, Place};
use crate::heap::{Closure, Gc, List, Value};
use crate::support::quotation::quoted;
use crate::vm::exec::code::{Ip, ReturnSite};
use crate::vm::exec::stack::{DelimiterKind, Frame, HEADER, SPECIAL_SPAN};
use crate::vm::host::hooks::function_and_receiver;
use crate::vm::host::userdata::{Method, Userdata};
use crate::vm::ops::class::takes_this;
use crate::vm::{Arity, Class, Fault, Function, Native, Outcome, OverloadSet, Qualifier, Strand, StrandKind, Vm};

/// A call instruction that is being carried out.
#[derive(Clone, Copy)]
pub(in crate::vm) struct Site<'a> {
    caller: Gc<Function>,
    call: &'a CallSite,
    /// 1 if a receiver has been put before the arguments.
    inserted: usize,
}

impl Site<'_> {
    pub(super) fn with_receiver(self) -> Self {
        Self { inserted: 1, ..self }
    }

    /// From the caller's frame to the callee's.
    fn distance(&self) -> usize {
        usize::from(self.call.first_free) + HEADER
    }

    fn place(&self, index: usize) -> Option<Place> {
        let source = self.caller.source();
        let place = source.arguments[self.call.arguments.range()].get(index.checked_sub(self.inserted)?)?.place?;
        Some(source.places[place as usize])
    }
}

impl Vm {
    /// Makes a call from the top frame, which is `caller`'s.
    pub(in crate::vm) fn call_from(&mut self, caller: Gc<Function>, call: &CallSite, link: Ip) -> Outcome<()> {
        let site = Site { caller, call, inserted: 0 };
        let written = &caller.source().arguments[call.arguments.range()];
        let spread = match call.spread {
            Some(register) => Some(self.stack.frame().get(register).as_list().ok_or_else(|| self.malformed("a list"))?),
            None => None,
        };
        let count = written.len() + spread.map_or(0, List::len);
        self.make_room(site.distance() + written.len())?;
        let callee = self.retrying(|vm| {
            let callee = vm.callee_at(site, spread.is_none().then_some(count))?;
            for (index, argument) in written.iter().enumerate() {
                let value = vm.operand(caller, vm.stack.frame(), argument.value)?;
                vm.stack.frame().set(site.distance() + index, value);
            }
            Ok(callee)
        })?;
        self.stack.set_unstarted(self.stack.frame().above(site.distance()), written.len());
        self.stack.frame().set_link(link);
        self.stack.frame().set_unchecked_callee(callee);
        if let Some(spread) = spread {
            self.make_room(count)?;
            self.stack.set_frame_len(count);
            // All are in place before any is read through, as a host's hook may change the list.
            (written.len()..count).for_each(|index| {
                self.stack.frame().set(index, spread.get(index - written.len()).unwrap_or(Value::NULL))
            });
            self.charge_items(count)?;
            for index in (written.len()..count).filter(|_| spread.holds_references()) {
                let value = self.load(self.stack.frame().get(index))?;
                self.stack.frame().set(index, value);
            }
        }
        self.invoke(Some(site))
    }

    fn callee_at(&mut self, site: Site, count: Option<usize>) -> Outcome {
        let (name, passed) = match site.call.callee {
            Callee::Value(value) | Callee::Method { value, .. } => return Ok(self.stack.frame().get(value)),
            Callee::Variable { value, .. } if self.is_callable(self.stack.frame().get(value)) => {
                return Ok(self.stack.frame().get(value));
            }
            Callee::Variable { name, .. } => (name, Passed::Variable),
            Callee::Global { name, passed } => (name, passed),
        };
        let global = self.global_in_use(site.caller, name)?;
        self.callee_of(global, count, passed)
    }

    /// Starts the call whose link, callee and arguments are the top frame.
    pub(in crate::vm) fn invoke(&mut self, site: Option<Site>) -> Outcome<()> {
        self.stack.set_unstarted(self.stack.frame(), self.arg_count());
        let named = self.stack.frame().callee();
        if let Some(class) = named.downcast::<Class>() {
            return self.construct(class, site);
        }
        let (set, receiver) = match self.receiver_for(named, site) {
            Some((set, receiver)) => (set, Some(receiver)),
            None => (named, None),
        };
        let count = self.arg_count() + usize::from(receiver.is_some());
        let Some(callee) = OverloadSet::select(set, count).filter(|&it| it == set || self.accepts(it, count)) else {
            return Err(self.cannot_call(set, count, receiver.is_some() || takes_this(set)));
        };
        let callee = self.newest_for(callee, count);
        if let Some(receiver) = receiver {
            self.make_room(count)?;
            self.insert_receiver(receiver);
        }
        self.stack.frame().set_callee(callee);
        let site = if receiver.is_some() { site.map(Site::with_receiver) } else { site };
        match (callee.as_closure(), callee.downcast::<Native>()) {
            (Some(closure), _) => self.invoke_closure(closure, site),
            (_, Some(native)) if receiver.is_some() || !native.is_member.get() => self.invoke_native(native, site),
            _ => Err(self.malformed("a function")),
        }
    }

    /// Whether `value.name(...)` passes `value` to a native of the core library.
    #[inline(always)]
    pub fn passes_itself(value: Value) -> bool {
        Self::has_core_methods(value) || Strand::of(value, StrandKind::Fiber).is_some()
    }

    /// If a call of `named` puts a receiver before its arguments: the function or overload set, and the receiver.
    #[inline]
    fn receiver_for(&self, named: Value, site: Option<Site>) -> Option<(Value, Value)> {
        function_and_receiver(named).or_else(|| {
            let Callee::Method { receiver, .. } = site?.call.callee else { return None };
            let receiver = self.stack.frame().below(site?.distance()).get(receiver);
            if let Some(method) = named.downcast::<Method>() {
                return (method.ty == Some(receiver.downcast::<Userdata>()?.ty)).then_some((method.function, receiver));
            }
            // A host type's native must never get another receiver than its own.
            let is_core =
                || OverloadSet::members_of(named).all(|it| it.downcast::<Native>().is_some_and(|it| it.is_core()));
            (takes_this(named) || Self::passes_itself(receiver) && is_core()).then_some((named, receiver))
        })
    }

    /// Puts a value before the arguments of the top frame, which has room for it.
    pub(super) fn insert_receiver(&mut self, receiver: Value) {
        let (frame, count) = (self.stack.frame(), self.arg_count());
        frame.above(1).copy_from(frame, count);
        frame.set(0usize, receiver);
        self.stack.set_frame_len(count + 1);
    }

    /// If `has_receiver`, the first of the `count` arguments is not one that the script wrote.
    #[cold]
    fn cannot_call(&mut self, callee: Value, count: usize, has_receiver: bool) -> Fault {
        let name = match callee.as_closure() {
            Some(closure) => Function::of(closure).get().name(),
            None => callee.downcast::<Native>().map(|native| native.get().name()),
        };
        let name = name.map_or("The callee".into(), |name| format!("{}()", quoted(name)));
        let count = count.saturating_sub(has_receiver.into());
        match Arity::of(callee).map(|arity| if has_receiver { arity.without_receiver() } else { arity }) {
            Some(arity) => self.error(format_args!("{name} takes {arity}, not {count}")),
            None if self.is_callable(callee) => self.error(format_args!("No overload takes {}", Arity::exactly(count))),
            None => self.error(format_args!("Only a function can be called, not {}", self.type_phrase(callee))),
        }
    }

    fn invoke_closure(&mut self, closure: Closure, site: Option<Site>) -> Outcome<()> {
        let lent = self.prepare_arguments(closure, site)?;
        if lent.is_some() || !site.is_some_and(|site| self.replaces_caller(site)) {
            self.lend(lent)?;
            return self.enter_prepared(closure);
        }
        let entry = self.entry_of(closure)?;
        let caller = self.make_room_at(self.stack.frame().caller(), Function::of(closure).frame_slots as usize)?;
        caller.below(1).copy_from(self.stack.frame().below(1), 1 + self.arg_count());
        self.stack.set_frame(caller);
        self.stack.go_to(entry);
        self.pass_check_point(entry.entry_fuel())
    }

    /// Turns the arguments in the top frame into the registers that `closure` starts with. Gives those that were lent,
    /// as [`Self::qualify_arguments`] does.
    #[inline]
    pub(super) fn prepare_arguments(&mut self, closure: Closure, site: Option<Site>) -> Outcome<Option<List>> {
        let function = Function::of(closure).get();
        let (source, given) = (function.source(), self.arg_count());
        let fixed = source.parameters.len();
        if source.starting_registers() == fixed && !function.has_places {
            return Ok(None);
        }
        let used = self.heap.memory().used();
        if given < fixed {
            self.make_room(fixed)?;
            (given..fixed).for_each(|index| self.stack.frame().set(index, Value::NULL));
            self.stack.set_frame_len(fixed);
        }
        if source.has_rest {
            self.gather_rest(fixed)?;
        }
        if let Some(register) = source.given_count_register() {
            self.stack.frame().set(register, Value::count(given.min(fixed)));
            self.stack.set_frame_len(usize::from(register) + 1);
        }
        let qualifier = |passing: &Passing| match passing {
            Passing::Value => Qualifier::None,
            Passing::Ref => Qualifier::Ref,
            Passing::Slot => Qualifier::Slot,
        };
        self.qualify_arguments(source.parameters.iter().map(qualifier), site, used)
    }

    /// Enters the closure of the top frame, whose arguments have been prepared.
    pub(super) fn enter_prepared(&mut self, closure: Closure) -> Outcome<()> {
        let entry = self.entry_of(closure)?;
        self.make_room(Function::of(closure).frame_slots as usize)?;
        if !self.stack.descend() {
            return Err(self.stack_overflow());
        }
        self.stack.go_to(entry);
        self.pass_check_point(entry.entry_fuel())
    }

    /// Makes room for a frame at `lower`, which is below the top frame, and returns where that is now.
    fn make_room_at(&mut self, lower: Frame, slots: usize) -> Outcome<Frame> {
        let distance = self.stack.frame().slots_above(lower);
        self.make_room(slots)?;
        Ok(self.stack.frame().below(distance))
    }

    fn replaces_caller(&self, site: Site) -> bool {
        match site.call.mode {
            CallMode::Tail => true,
            // The caller must give null, unless nobody looks.
            CallMode::Trailing => {
                self.stack.frame().below(site.distance()).link().return_site().has(ReturnSite::IGNORES_RESULT)
            }
            CallMode::Plain | CallMode::Returning => false,
        }
    }

    fn gather_rest(&mut self, fixed: usize) -> Outcome<()> {
        let rest = self.retrying(|vm| Ok(List::of(&mut vm.heap, &vm.stack.frame_slots()[fixed..])?))?;
        self.stack.frame().set(fixed, rest.into());
        self.stack.set_frame_len(fixed + 1);
        Ok(())
    }

    fn invoke_native(&mut self, native: Gc<Native>, site: Option<Site>) -> Outcome<()> {
        if !native.is_quick_for(self.arg_count()) {
            self.charge(native.fuel())?;
            let lent = self.qualify_arguments(native.qualifiers().iter().copied(), site, self.heap.memory().used())?;
            self.lend(lent)?;
        }
        let result = (self.instruments.run_native)(self, native)?;
        self.stack.deliver(result);
        Ok(())
    }

    /// Turns each argument into what its parameter receives. Returns the registers that were lent, with their cells;
    /// the frame's next slot keeps that list alive. `used` is the memory in use before the call.
    fn qualify_arguments(
        &mut self,
        qualifiers: impl Iterator<Item = Qualifier>,
        site: Option<Site>,
        used: usize,
    ) -> Outcome<Option<List>> {
        let count = self.arg_count();
        self.stack.frame().set(count, Value::NULL);
        self.stack.set_frame_len(self.arg_count() + 1);
        for (index, qualifier) in qualifiers.enumerate().filter(|&(_, qualifier)| qualifier != Qualifier::None) {
            let received = self.retrying(|vm| {
                let value = vm.stack.frame().get(index);
                match qualifier {
                    Qualifier::Val => vm.copy_val(value),
                    Qualifier::Clone => vm.copy_clone(value),
                    Qualifier::TypeOf => vm.type_of(value, false),
                    _ => match site.and_then(|site| Some((site, site.place(index)?))) {
                        None => vm.temporary(value),
                        Some((site, Place::Local(register))) => vm.lent_cell(site, register, count),
                        Some((site, Place::Global(name)))
                            if let Some(value) = vm.constant_global(site.caller.unit, name)? =>
                        {
                            vm.temporary(value)
                        }
                        Some((site, place)) => vm.refer_to_place(
                            site.caller,
                            vm.stack.frame().below(site.distance()),
                            place,
                            qualifier == Qualifier::Ref,
                        ),
                    },
                }
            })?;
            self.stack.frame().set(index, received);
        }
        if self.heap.memory().used() != used {
            self.collection_point();
        }
        self.stack.set_frame_len(self.arg_count() - 1);
        Ok(self.stack.frame().get(count).as_list())
    }

    /// The cell that stands for one of the caller's registers during the call. The list of those is in slot `ledger`.
    fn lent_cell(&mut self, site: Site, register: u16, ledger: usize) -> Outcome {
        let lent = self.stack.frame().get(ledger).as_list().map_or_else(|| List::new(&mut self.heap), Ok)?;
        self.stack.frame().set(ledger, lent.into());
        self.charge_items(lent.len())?;
        let number = Value::count(register.into());
        if let Some(cell) = lent.iter().skip_while(|&item| item != number).nth(1) {
            return Ok(cell);
        }
        let cell = self.temporary(self.stack.frame().below(site.distance()).get(register))?;
        lent.reserve(&mut self.heap, 2)?;
        lent.push(&mut self.heap, number)?;
        lent.push(&mut self.heap, cell)?;
        Ok(cell)
    }

    /// Slips a delimiter under the top frame, which gives the lent registers back when the call ends.
    pub(super) fn lend(&mut self, lent: Option<List>) -> Outcome<()> {
        let Some(lent) = lent else { return Ok(()) };
        let (callee, count) = (self.stack.frame().callee(), self.arg_count());
        self.stack.set_frame_len(self.arg_count() + 1);
        self.prepare_delimiter(count)?;
        self.stack.frame().above(SPECIAL_SPAN).copy_from(self.stack.frame(), count);
        self.stack.frame().set(1usize, lent.into());
        self.push_delimiter(DelimiterKind::Lending, Value::NULL);
        self.call_above(callee, count);
        Ok(())
    }

    /// Copies lent variables back to the caller of a lending delimiter's frame.
    pub(in crate::vm) fn end_lending(&mut self, frame: Frame) -> Outcome<()> {
        let Some(lent) = frame.get(1usize).as_list() else { return Ok(()) };
        let caller = frame.caller();
        let (registers, caller) = (frame.slots_above(caller) - HEADER, self.stack.offset(caller));
        let mut items = lent.iter();
        while let (Some(register), Some(cell)) = (items.next(), items.next()) {
            // The list is on the stack, so it is trusted no more than any other value there.
            let register = register.as_natural().map(|register| register as usize).filter(|&it| it < registers);
            let register = register.ok_or_else(|| self.malformed("a lent register"))?;
            let value = self.load(cell)?;
            self.stack.at(caller).set(register, value);
        }
        Ok(())
    }

    /// Returns from the script frame on top a value that may be a reference.
    pub(in crate::vm) fn return_reference(&mut self, function: Gc<Function>, mut value: Value) -> Outcome<()> {
        if value.is_reference() {
            let (caller, link) = self.stack.caller_of(self.stack.frame());
            let same_unit =
                caller.callee().as_closure().is_some_and(|caller| Function::of(caller).unit == function.unit);
            if !same_unit || !link.return_site().has(ReturnSite::KEEPS_REFERENCE) {
                value = self.load(value)?;
            }
        }
        self.stack.ascend();
        self.stack.deliver(value);
        Ok(())
    }
}
