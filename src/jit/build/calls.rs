//! Calls of script functions, inlined or real, and returns.

use super::conditions::Condition;
use super::memory::{self, Place};
use super::state::{Binding, index_of};
use super::*;
use crate::bytecode::{CallMode, CallSite, Callee, Register, ResultUse};
use crate::heap::offsets as at;
use crate::jit::outline::{MOST_REGISTERS, Needs};
use crate::vm::tier::{Template, offsets};
use crate::vm::{Class, Method, Native, OverloadSet, takes_this};

/// A function is inlined if it has no more instructions, while the graph has no more nodes.
const INLINED: [(usize, usize); 3] = [(14, 1100), (50, 650), (140, 300)];
const MOST_INLINED_DEPTH: usize = 7;

/// A call as the current instruction makes it.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub dst: Register,
    pub site: &'a CallSite,
    pub receiver: Option<NodeId>,
    pub arguments: &'a [NodeId],
}

impl Call<'_> {
    pub fn with_receiver(&self, is_wanted: bool) -> Vec<NodeId> {
        self.receiver.filter(|_| is_wanted).into_iter().chain(self.arguments.iter().copied()).collect()
    }
}

/// A frame that is about to be entered.
pub struct Entering {
    pub base: i32,
    /// `None` if it takes over the current frame.
    pub link: Option<NodeId>,
    pub closure: NodeId,
    /// `None` if that is not known. The closure then takes the registers as they are.
    pub function: Option<Gc<Function>>,
    pub registers: Vec<NodeId>,
}

impl Builder<'_> {
    pub fn call(&mut self, dst: Register, site: &CallSite) {
        if self.try_call(dst, site).is_none() {
            self.call_slowly(dst, site);
        }
    }

    /// `None` if it has built nothing that changes anything.
    fn try_call(&mut self, dst: Register, site: &CallSite) -> Option<()> {
        let feedback = Some(self.spot.site()).filter(|feedback| feedback.caution < 3 && feedback.count > 0)?;
        let written = &self.spot.source().arguments[site.arguments.range()];
        let mut arguments: Vec<NodeId> = written.iter().map(|argument| self.operand(argument.value)).collect();
        if let Some(list) = site.spread {
            arguments.extend(self.spread_arguments(list, arguments.len())?);
        }
        let (callee, receiver) = match site.callee {
            Callee::Value(value) => (self.read(value), None),
            Callee::Method { value, receiver } => (self.read(value), Some(self.read(receiver))),
            // With a spread, a global is chosen before its arguments are counted.
            _ if site.spread.is_some() && !self.names_one_function(site) => return None,
            Callee::Global { name, .. } => (self.global_callee(name, arguments.len())?, None),
            Callee::Variable { value, name } => {
                let (variable, shadow) = (self.read(value), feedback.cases().find(|case| case.value.is_null()));
                match shadow.map(|case| case.types) {
                    Some(types) if feedback.cases().count() == 1 && feedback.caution == 0 => {
                        self.expect(variable, types);
                        (self.global_callee(name, arguments.len())?, None)
                    }
                    _ => (variable, None),
                }
            }
        };
        let call = Call { dst, site, receiver, arguments: &arguments };
        if let Some(Template::Closure(function)) = self.state.object(callee).map(|object| object.template) {
            return self.call_closure(call, callee, Some(function));
        }
        if let Some(known) = self.known_value(callee) {
            return self.call_value(call, known);
        }
        let cases: Vec<Value> = feedback.cases().map(|case| case.value).collect();
        let is_open =
            feedback.has(Site::MANY) || feedback.has(Site::UNUSUAL) || feedback.caution > 0 || cases.is_empty();
        let are_closures =
            cases.iter().all(|case| case.downcast::<Function>().is_some()) && !feedback.has(Site::UNUSUAL);
        if is_open || cases.contains(&Value::NULL) {
            return (are_closures && feedback.caution < 2).then(|| self.call_unknown_closure(call, callee, &cases))?;
        }
        for (index, &case) in cases.iter().enumerate() {
            let mut others = Vec::new();
            let mut require = |this: &mut Self, condition| match index + 1 == cases.len() {
                true => this.guard(condition),
                false => others.extend(this.only_if(condition)),
            };
            let outcome = match case.downcast::<Function>() {
                Some(function) => {
                    let is_closure = self.has_type(callee, Types::CLOSURE);
                    if are_closures {
                        self.guard(is_closure)
                    } else {
                        require(self, is_closure)
                    }
                    let is_function = self.has_function(callee, function);
                    require(self, is_function);
                    self.expect_unreplaced(callee, function);
                    self.call_closure(call, callee, Some(function))
                }
                None => {
                    let is_case = Condition::of(Test::Equal, self.boxed(callee), self.boxed_constant(case));
                    require(self, is_case);
                    self.call_value(call, case)
                }
            };
            outcome.unwrap_or_else(|| self.call_slowly(dst, site));
            self.finish_instruction();
            self.merge(others, None);
        }
        Some(())
    }

    fn names_one_function(&mut self, site: &CallSite) -> bool {
        let Callee::Global { name, .. } = site.callee else { return true };
        self.vm.meaning_for_compiler(self.spot.function, name).is_some_and(|it| it.functions.as_closure().is_some())
    }

    /// The items of a virtual list, if they are too few to cost fuel.
    fn spread_arguments(&mut self, list: Register, written: usize) -> Option<Vec<NodeId>> {
        const MOST_FREE: usize = 7;
        let list = self.read(list);
        let object = self.state.object(list).filter(|_| self.types(list) == Types::LIST)?;
        (written + object.fields.len() <= MOST_FREE).then(|| object.fields.clone())
    }

    fn has_function(&mut self, closure: NodeId, function: Gc<Function>) -> Condition {
        let object = self.object(closure, Types::CLOSURE);
        let found = self.load_word(Place::word(object, at::CLOSURE_FUNCTION, memory::FIXED));
        Condition::of(Test::Equal, found, self.boxed_constant(function.into()))
    }

    fn expect_arity(&mut self, closure: NodeId, arity: i16) {
        let object = self.object(closure, Types::CLOSURE);
        let found = self.load_word(Place::new(object, at::CLOSURE_ARITY, Width::Short, memory::FIXED));
        let is_expected = self.has_bits(found, (arity as u16).into());
        self.guard(is_expected);
    }

    fn expect_unreplaced(&mut self, closure: NodeId, function: Gc<Function>) {
        if self.vm.has_replaced_closures() {
            self.expect_arity(closure, function.quick_arity());
        }
    }

    fn call_unknown_closure(&mut self, call: Call, callee: NodeId, cases: &[Value]) -> Option<()> {
        let first = cases.first()?.downcast::<Function>()?;
        let (is_method, count) = (first.source().is_method, call.arguments.len());
        let arity = if is_method { Function::quick_method_arity(count) } else { count as i16 };
        let are_alike = cases.iter().filter_map(|case| case.downcast::<Function>()).all(|it| it.quick_arity() == arity);
        (are_alike && (call.receiver.is_some() || !is_method)).then_some(())?;
        self.expect_arity(callee, arity);
        self.enter(call, callee, None, call.with_receiver(is_method));
        Some(())
    }

    fn call_value(&mut self, call: Call, callee: Value) -> Option<()> {
        if let Some(class) = callee.downcast::<Class>() {
            return self.construct(call, class);
        }
        let has_core_methods =
            |types: Types| types.is_within(Types::LIST | Types::STRING | Types::TABLE | Types::OBJECT);
        let (set, has_receiver) = match (callee.downcast::<Method>(), call.receiver) {
            (Some(method), Some(receiver)) if method.receiver.is_null() => {
                let owner = self.owner(receiver);
                self.expect_value(owner, method.ty?.into());
                (method.function, true)
            }
            (Some(_), _) => return None,
            (_, None) => (callee, false),
            (_, Some(_)) if takes_this(callee) => (callee, true),
            (_, Some(_)) if OverloadSet::members_of(callee).all(|it| it.as_closure().is_some()) => (callee, false),
            (_, Some(receiver)) => {
                let (types, is_core) =
                    (self.types(receiver), |it: Value| it.downcast::<Native>().is_some_and(|it| it.is_core()));
                let passes_itself = has_core_methods(types) && OverloadSet::members_of(callee).all(is_core);
                (callee, Some(passes_itself).filter(|&passes| passes || types.is_within(Types::MAP | Types::RECORD))?)
            }
        };
        let count = call.arguments.len() + usize::from(has_receiver);
        let chosen = OverloadSet::select(set, count).filter(|&it| self.vm.newest_for(it, count) == it)?;
        if let Some(closure) = chosen.as_closure() {
            let (node, function) = (self.constant(chosen), Function::of(closure));
            let is_retired = closure.quick_arity() != function.quick_arity();
            return (function.source().is_method == has_receiver && !is_retired)
                .then(|| self.call_closure(call, node, Some(function)))?;
        }
        let native = chosen.downcast::<Native>().filter(|native| native.takes_as_they_are(count))?;
        (set != callee || !native.is_host_types_member()).then_some(())?;
        let arguments = call.with_receiver(has_receiver);
        match self.intrinsic(call.dst, native, &arguments) {
            Some(result) => self.write(call.dst, result),
            None => self.call_native(call.dst, call.site, native, &arguments),
        }
        Some(())
    }

    fn call_closure(&mut self, call: Call, closure: NodeId, function: Option<Gc<Function>>) -> Option<()> {
        let is_method = function?.source().is_method;
        (call.receiver.is_some() || !is_method).then_some(())?;
        let registers = self.starting_registers(function?, call.with_receiver(is_method), Some(call))?;
        self.enter(call, closure, function, registers);
        Some(())
    }

    /// Makes the current call, which may take over its frame, and writes its result.
    fn enter(&mut self, call: Call, closure: NodeId, function: Option<Gc<Function>>, registers: Vec<NodeId>) {
        let replaces = match (call.site.mode, self.activation().caller) {
            (CallMode::Trailing, Caller::Inlined { ignores_result, .. }) => Condition::Known(ignores_result),
            (CallMode::Trailing, Caller::Outside) => self.is_result_ignored(),
            (mode, _) => Condition::Known(mode == CallMode::Tail),
        };
        let keeps = self.only_if(replaces);
        if self.block.is_some() {
            let spot = self.spot.clone();
            self.replace_frame(Entering {
                base: spot.base,
                link: None,
                closure,
                function,
                registers: registers.clone(),
            });
            self.spot = spot;
        }
        self.resume(keeps);
        if self.block.is_none() {
            return;
        }
        let entering =
            Entering { base: self.callee_base(call.site), link: Some(self.link()), closure, function, registers };
        let result = match function.is_some_and(|function| self.can_inline(function)) {
            true => {
                self.keep_for_call(&entering, &[]);
                self.inline(entering, call.site.result == ResultUse::Ignored, false)
            }
            false => {
                let result = self.call_for_real(entering, &[]);
                self.block.map_or(result, |_| self.open_door(result, call.dst))
            }
        };
        self.write(call.dst, result);
    }

    /// Whether the routine's caller ignores its result. If the site has only seen one answer, the other exits.
    fn is_result_ignored(&mut self) -> Condition {
        let (site, link) = (self.spot.site(), self.read_slot(-2));
        let flags = self.append(Node::new(Op::Load(Width::Short, offsets::RETURN_FLAGS), Form::Word, &[link]));
        let is_ignored = Condition::of(Test::Overlap, flags, self.word(offsets::IGNORES_RESULT.into()));
        if site.has(Site::REPLACES) == site.has(Site::KEEPS) || site.caution > 0 {
            return is_ignored;
        }
        self.guard(is_ignored.is(site.has(Site::REPLACES)));
        Condition::Known(site.has(Site::REPLACES))
    }

    pub fn can_inline(&self, function: Gc<Function>) -> bool {
        let (size, nodes) = (function.source().code.len(), self.built.graph.nodes.len() << self.hints.excesses);
        let copies = self.activations.iter().filter(|activation| activation.function == function).count();
        let is_wanted = |profile: &crate::vm::tier::Profile| profile.site(0).count > 0 && !profile.is_resumed.get();
        function.profile().is_some_and(is_wanted)
            && !self.spot.site().has(Site::REAL_CALL)
            && INLINED.iter().any(|&(most, room)| size <= most && nodes <= room)
            && copies
                <= match size {
                    0..=12 => 2,
                    13..=30 => 1,
                    _ => 0,
                }
            && self.activations.len() <= MOST_INLINED_DEPTH
            && function.source().register_count <= MOST_REGISTERS
            && self.spot.base < MOST_SLOTS as i32 / 4
    }

    /// Drops what the current frame does not need across a call, and binds the frames above it: the callee's, and these
    /// slots of the VM's own.
    pub fn keep_for_call(&mut self, entering: &Entering, own: &[(i32, NodeId)]) {
        let objects = self.state.objects.clone();
        self.keep_only(if entering.link.is_some() { self.needs_across() } else { Needs::default() });
        self.state.objects = objects;
        own.iter().for_each(|&(slot, node)| self.write_slot(slot, node));
        self.bind_frame(entering);
    }

    pub fn bind_frame(&mut self, entering: &Entering) {
        entering.link.into_iter().for_each(|link| self.write_slot(entering.base - 2, link));
        self.write_slot(entering.base - 1, entering.closure);
        (entering.base..).zip(&entering.registers).for_each(|(slot, &node)| self.write_slot(slot, node));
    }

    /// Builds a function whose frame has been bound.
    fn run_inlined(&mut self, entering: &Entering, caller: Caller) {
        let function = entering.function.expect("only a known function is inlined");
        self.hold(function.into());
        let (depth, context) = (self.spot.depth + u16::from(entering.link.is_some()), self.spot.identity());
        self.spot =
            Spot { function, outline: crate::jit::outline_of(function), base: entering.base, depth, pc: 0, context };
        self.stand_at(0);
        self.spend(function.source().entry_fuel());
        self.run(0, caller);
    }

    /// Builds a call whose frame has been bound, and gives its result. With `wants_value` that is not virtual.
    pub fn inline(&mut self, entering: Entering, ignores_result: bool, wants_value: bool) -> NodeId {
        let spot = self.spot.clone();
        self.returns.push(Vec::new());
        self.run_inlined(&entering, Caller::Inlined { returns: self.returns.len() - 1, ignores_result, wants_value });
        let ways = self.returns.pop().unwrap_or_default();
        self.merge(ways, Some(entering.base - 2));
        let result = self.take_carried();
        self.state.bindings.truncate(index_of(entering.base - 2));
        (self.spot, self.snapshot) = (spot, None);
        result
    }

    /// Where compiled code calls a function, or [`NONE`] for this routine.
    fn machine_entry(&mut self, entering: &Entering) -> NodeId {
        let (address, offset) = match entering.function {
            Some(function) if function == self.request.function && self.request.start == 0 => return NONE,
            Some(function) => {
                self.hold(function.into());
                (self.word(function.address_of_machine_entry() as u64), 0)
            }
            None => {
                let object = self.object(entering.closure, Types::CLOSURE);
                let function = self.load_word(Place::word(object, at::CLOSURE_FUNCTION, memory::FIXED));
                (self.for_test(IntOp::And, function, (1 << 48) - 1), offsets::MACHINE_ENTRY)
            }
        };
        self.load_afresh(Place::word(address, offset, memory::FIXED), Form::Word, Types::ANY)
    }

    /// Stores the frames and the callee's, and gives the address to go to.
    fn prepare_real_call(&mut self, entering: &Entering, own: &[(i32, NodeId)]) -> NodeId {
        let own_nodes = own.iter().map(|&(_, node)| node);
        let nodes: Vec<NodeId> =
            entering.registers.iter().copied().chain([entering.closure]).chain(own_nodes).collect();
        let closure_slot = index_of(entering.base - 1);
        let needs = if entering.link.is_some() { self.needs_across() } else { Needs::default() };
        nodes.iter().for_each(|&node| _ = (self.node(node).op == Op::Virtual).then(|| self.boxed(node)));
        self.make_objects_in_frames(needs);
        if entering.link.is_none() {
            self.state.bind(closure_slot, Binding::UNKNOWN);
        }
        self.hand_over(needs, &[]);
        own.iter().for_each(|&(slot, node)| self.store_slot(slot, node));
        entering.link.into_iter().for_each(|link| self.store_slot(entering.base - 2, link));
        self.place_frame(entering.base, entering.closure, &entering.registers);
        self.machine_entry(entering)
    }

    /// Makes a call that is not inlined, and gives its result.
    pub fn call_for_real(&mut self, entering: Entering, own: &[(i32, NodeId)]) -> NodeId {
        let address = self.prepare_real_call(&entering, own);
        let calls = i32::from(self.spot.depth) + i32::from(entering.link.is_some());
        self.effect(Op::Depth(-calls), &[]);
        let result = self.append(Node::new(Op::Call(entering.base as u16), Form::Value, &[address]));
        self.effect(Op::Depth(calls), &[]);
        self.forget_nodes();
        result
    }

    /// Ends the current way with a call that takes over the current frame.
    fn replace_frame(&mut self, entering: Entering) {
        let caller = self.activation().caller;
        if entering.function.is_some_and(|function| self.can_inline(function)) {
            self.keep_for_call(&entering, &[]);
            self.run_inlined(&entering, caller);
        } else if let Caller::Inlined { returns, .. } = caller {
            let result = self.call_for_real(entering, &[]);
            let edge = self.carrying(result);
            self.returns[returns].extend(edge);
        } else {
            let address = self.prepare_real_call(&entering, &[]);
            self.effect(Op::TailCall, &[address]);
            self.end_block(End::Out);
        }
    }

    pub fn give_back(&mut self, result: NodeId) {
        let Caller::Inlined { returns, ignores_result, wants_value } = self.activation().caller else {
            let value = self.boxed(result);
            self.effect(Op::Return, &[value]);
            return self.end_block(End::Out);
        };
        if wants_value && self.node(result).op == Op::Virtual {
            self.boxed(result);
        }
        let result = if ignores_result { self.constant(Value::NULL) } else { result };
        let edge = self.carrying(result);
        self.returns[returns].extend(edge);
    }
}
