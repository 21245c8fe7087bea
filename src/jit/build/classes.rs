//! The calls that need more than a frame: preparing arguments, constructing, and operators' methods.

use super::calls::{Call, Entering};
use super::memory::{self, helper};
use super::state::index_of;
use super::*;
use crate::bytecode::{Instruction, Passing, Place};
use crate::vm::tier::{Case, HEADER, SPECIAL_SPAN, Special, Template, offsets};
use crate::vm::{Class, OverloadSet};

const SPAN: i32 = SPECIAL_SPAN as i32;

impl Builder<'_> {
    /// What a function's first registers are for these arguments, which `call` has the places of.
    pub fn starting_registers(
        &mut self,
        function: Gc<Function>,
        mut given: Vec<NodeId>,
        call: Option<Call>,
    ) -> Option<Vec<NodeId>> {
        let (source, count) = (function.get().source(), given.len());
        let fixed = source.parameters.len();
        function.arity().accepts(count).then_some(())?;
        for (index, &passing) in source.parameters.iter().enumerate().filter(|(_, passing)| **passing != Passing::Value)
        {
            let written = &self.spot.source().arguments[call?.site.arguments.range()];
            let place = written.get(index.checked_sub(source.is_method.into())?)?.place;
            given[index] =
                self.reference(place.map(|place| self.spot.source().places[place as usize]), passing, given[index])?;
        }
        let (rest, null) = (given.split_off(fixed.min(count)), self.constant(Value::NULL));
        given.resize(fixed, null);
        if source.has_rest {
            given.push(self.new_list(rest, 0)?);
        }
        if source.given_count_register().is_some() {
            given.push(self.whole(count.min(fixed) as i64));
        }
        Some(given)
    }

    /// What a `ref` or `slot` parameter gets for an argument, unless a register has to be lent.
    fn reference(&mut self, place: Option<Place>, passing: Passing, value: NodeId) -> Option<NodeId> {
        let (caution, function) = (self.spot.site().caution, self.spot.function);
        let (address, arguments) = match place {
            None => return Some(self.new_object(Template::Cell, vec![value])),
            _ if caution > 1 => return None,
            Some(Place::Local(_)) => return None,
            Some(Place::Reference(register)) => {
                let reference = self.read(register);
                return Some(self.pass_on(reference, passing));
            }
            Some(Place::Capture(index)) => {
                let reference = self.capture(index);
                return Some(self.pass_on(reference, passing));
            }
            Some(Place::Global(name)) => {
                let global = self.vm.global_for_compiler(function, name)?;
                (helper!(helpers::refer_to_global), vec![self.constant(global.into())])
            }
            Some(Place::Index { container, key }) => {
                (helper!(helpers::refer_to_part), vec![self.read(container), self.operand(key), self.word(0)])
            }
            Some(Place::Field { container, name }) => {
                let name = self.vm.string_for_compiler(function, name)?;
                (helper!(helpers::refer_to_part), vec![self.read(container), self.constant(name.into()), self.word(1)])
            }
        };
        arguments.iter().for_each(|&node| _ = (self.node(node).op == Op::Virtual).then(|| self.boxed(node)));
        self.collect();
        let reference = self.call_helper(address, false, &arguments);
        self.expect(reference, Types::REFERENCE);
        Some(reference)
    }

    /// Exits unless a parameter can take this reference as it is.
    fn pass_on(&mut self, reference: NodeId, passing: Passing) -> NodeId {
        self.expect(reference, Types::CELL | Types::REFERENCE);
        if passing == Passing::Ref && self.types(reference) == Types::CELL {
            self.cell_content(reference);
        } else if passing == Passing::Ref {
            let ends_chain = self.help_once(helper!(helpers::ends_chain), &[reference], memory::REFERRED);
            let ends_chain = self.has_bits(ends_chain, Value::TRUE.bits());
            self.guard(ends_chain);
        }
        reference
    }

    fn special(&mut self, special: Special) -> NodeId {
        self.raw(special.into())
    }

    /// A closure that takes so many arguments, and that no reload has replaced.
    fn choose(&mut self, set: Value, count: usize) -> Option<(NodeId, Gc<Function>)> {
        let closure =
            OverloadSet::select(set, count).filter(|&it| self.vm.newest_for(it, count) == it)?.as_closure()?;
        Some((self.constant(closure.into()), Function::of(closure)))
    }

    /// Calls a class. The frames are those of the VM's own construction.
    pub fn construct(&mut self, call: Call, class: Gc<Class>) -> Option<()> {
        const MOST_FIELDS: usize = 48;
        let version =
            Some(class.version()).filter(|it| it.accepts(call.arguments.len()) && it.starts.len() <= MOST_FIELDS)?;
        let init =
            if version.init.is_null() { None } else { Some(self.choose(version.init, call.arguments.len() + 1)?) };
        let mut initialisers = Vec::new();
        for (index, initialiser) in version.initialisers.iter().enumerate().filter(|(_, it)| !it.is_null()) {
            initialisers
                .push((index, self.choose(initialiser, 0).filter(|(_, function)| function.quick_arity() == 0)?));
        }
        // Between these calls there is no instruction to exit to, so none may need its arguments made.
        let is_inlined =
            initialisers.iter().map(|&(_, it)| it).chain(init).all(|(_, function)| self.can_inline(function));
        (is_inlined || initialisers.is_empty()).then_some(())?;
        let starts = version.starts.iter().map(|start| self.constant(start)).collect();
        let instance = self.new_object(Template::Record(version.ty), starts);
        let arguments = [instance].into_iter().chain(call.arguments.iter().copied()).collect();
        let registers = match init {
            Some((_, function)) => self.starting_registers(function, arguments, None)?,
            None if initialisers.is_empty() => {
                self.write(call.dst, instance);
                return Some(());
            }
            None => arguments,
        };
        let (base, null) = (self.callee_base(call.site), self.constant(Value::NULL));
        let closure = init.map_or(null, |(closure, _)| closure);
        let own = [
            (base - 2, self.link()),
            (base - 1, self.special(Special::Constructing)),
            (base, closure),
            (base + 1, instance),
        ];
        let link = Some(self.raw(offsets::link_of_init()));
        let mut entering =
            Entering { base: base + SPAN, link, closure, function: init.map(|(_, function)| function), registers };
        if is_inlined {
            self.keep_for_call(&entering, &own);
            for (field, initialiser) in initialisers {
                self.initialise(&entering, (version.into(), field), initialiser);
            }
            entering.registers.clear();
            if init.is_some() && self.block.is_some() {
                self.bind_frame(&entering);
                self.inline(entering, false, false);
            }
        } else {
            self.call_for_real(entering, &own);
        }
        let instance = self.read_slot(base + 1);
        self.learn(instance, Types::RECORD, Span::ANY);
        self.state.bindings.truncate(index_of(base - 2));
        self.write(call.dst, instance);
        Some(())
    }

    /// Runs a field's initialiser above the frame that waits with the arguments for `init`.
    fn initialise(
        &mut self,
        waiting: &Entering,
        (version, field): (Value, usize),
        (closure, function): (NodeId, Gc<Function>),
    ) {
        if self.block.is_none() {
            return;
        }
        let distance = waiting.registers.len() + 1 + HEADER;
        let (pause, link) = (waiting.base + distance as i32, self.raw(offsets::link_of_initialiser()));
        let own = [
            (waiting.base - 1, self.special(Special::Waiting)),
            (pause - 3, self.constant(version)),
            (pause - 2, link),
            (pause - 1, self.special(Special::Initialising)),
            (pause + 1, self.raw(Function::pause_word(distance, field as u32))),
        ];
        own.into_iter().for_each(|(slot, node)| self.write_slot(slot, node));
        let entering =
            Entering { base: pause + SPAN, link: Some(link), closure, function: Some(function), registers: Vec::new() };
        self.bind_frame(&entering);
        let value = self.inline(entering, false, true);
        self.state.bindings.truncate(index_of(pause - 3));
        let instance = self.read_slot(waiting.base - SPAN + 1);
        if !self.change_object(instance, field, value) {
            self.learn(instance, Types::RECORD, Span::ANY);
            let place = self.field_place(instance, Types::RECORD, field);
            self.store_value(place, value);
        }
    }

    /// Calls the method for the current instruction's operator. It writes the result itself.
    pub fn call_operator(&mut self, left: NodeId, right: NodeId) -> Option<NodeId> {
        let site = Some(self.spot.site())
            .filter(|site| !site.has(Site::UNUSUAL) && !site.has(Site::MANY) && site.caution == 0)?;
        let (cases, source): (Vec<Case>, _) = (site.cases().collect(), self.spot.source());
        let Instruction::Binary { dst, .. } = source.code[self.spot.pc as usize] else { return None };
        let is_simple =
            |case: &Case| case.value.as_closure().is_some_and(|it| it.quick_arity() == Function::quick_method_arity(1));
        let after = self
            .spot
            .function
            .link_to(self.spot.pc + 1)
            .filter(|_| !cases.is_empty() && cases.iter().all(is_simple))?;
        let distance = usize::from(source.register_count) + HEADER;
        let pause = self.spot.base + distance as i32;
        let own = [
            (pause - 2, self.raw(after)),
            (pause - 1, self.special(Special::Operator)),
            (pause + 1, self.raw(Function::pause_word(distance, dst.into()))),
        ];
        self.expect(right, Types::PLAIN);
        self.for_each_case(left, &cases, &mut |this, case| {
            let (closure, function) = (this.constant(case.value), case.value.as_closure().map(Function::of));
            let link = Some(this.raw(offsets::link_of_operator()));
            let entering = Entering { base: pause + SPAN, link, closure, function, registers: vec![left, right] };
            let result = if function.is_some_and(|function| this.can_inline(function)) {
                this.keep_for_call(&entering, &own);
                this.inline(entering, false, false)
            } else {
                this.call_for_real(entering, &own)
            };
            this.state.bindings.truncate(index_of(pause - 2));
            this.write(dst, result);
        });
        Some(self.read(dst))
    }
}
