//! Loops.
//!
//! A small innermost loop is *peeled*: its first round is built apart, and what that has checked and loaded then holds
//! for the loop itself. A way that enters a loop in the middle, as a `for`-`in` does, is likewise built apart until it
//! comes to the head. So every loop of the graph has one way in.

use super::merging::wider;
use super::state::{Binding, CARRIED, FIRST_SLOT, slot_of};
use super::*;
use crate::jit::outline::{Loop, bit};

const MOST_PEELED_INSTRUCTIONS: Target = 80;
const MOST_PEELED_NODES: usize = 500;

/// What earlier passes have learnt. It only grows, so building ends.
#[derive(Default)]
pub struct Hints {
    loops: Vec<(u64, LoopHints)>,
    /// How often the graph has been too large. Each time, less is inlined and peeled.
    pub excesses: u8,
}

#[derive(Clone, Default)]
struct LoopHints {
    is_unpeeled: bool,
    /// Some way round it makes a call.
    has_call: bool,
    /// The areas of memory that it writes.
    written: u64,
    /// The origins of virtual objects that must be made before it starts.
    escaping: Vec<u64>,
    variables: Vec<Variable>,
}

/// What a loop does to one binding.
#[derive(Clone, Copy, PartialEq)]
struct Variable {
    index: usize,
    varies: bool,
    /// Some round ends with it only in memory.
    is_in_memory: bool,
    /// What rounds end with.
    form: Option<Form>,
    types: Types,
    span: Span,
}

impl LoopHints {
    fn variable(&self, index: usize) -> Variable {
        let unknown =
            Variable { index, varies: false, is_in_memory: false, form: None, types: Types::NONE, span: Span::NATURAL };
        self.variables.iter().copied().find(|variable| variable.index == index).unwrap_or(unknown)
    }
}

pub struct OpenLoop {
    head: Target,
    identity: u64,
    /// Until the head has been built, the ways that have come to it.
    arrivals: Vec<Edge>,
    /// The head's block, what is assumed there, and the binding of each parameter.
    built: Option<(BlockId, State, Vec<usize>)>,
}

/// The span for a variable that has been seen in this one. If it is only a little beyond 32 bits, it is likely to be a
/// counter that stays within them.
fn likely_span(span: Span, is_cautious: bool) -> Span {
    let near = if is_cautious { 0 } else { 1 << 40 };
    let low = match span.low {
        0.. => 0,
        low if low >= Span::SMALL.low - near => Span::SMALL.low,
        _ => Span::EXACT.low,
    };
    Span::new(low, if span.high <= Span::SMALL.high + near { Span::SMALL.high } else { Span::EXACT.high })
}

impl Builder<'_> {
    fn loop_hints(&mut self, identity: u64) -> &mut LoopHints {
        let loops = &mut self.hints.loops;
        let index = loops.iter().position(|(known, _)| *known == identity).unwrap_or(loops.len());
        loops.resize(loops.len().max(index + 1), (identity, LoopHints::default()));
        &mut loops[index].1
    }

    /// Builds a loop for the ways that lead into it. The builder stands at its head.
    pub fn build_loop(&mut self, found: &Loop) {
        let (identity, mut ways) = (self.spot.identity(), self.take_pending(found.head));
        if self.has_pending(found.head, found.end) {
            ways.extend(self.round(found, identity, None));
        }
        let is_small =
            found.is_innermost && found.end - found.head < MOST_PEELED_INSTRUCTIONS && self.hints.excesses == 0;
        let hints = self.loop_hints(identity);
        let is_peeled = is_small && !hints.is_unpeeled && !hints.has_call && !ways.is_empty();
        self.merge(ways, None);
        self.unbox_counters(found);
        if is_peeled {
            let ways = self.peel(found, identity);
            self.merge(ways, None);
        }
        if self.block.is_some() {
            let head = self.build_head(found, identity, is_peeled);
            self.round(found, identity, Some(head));
        }
    }

    /// Makes integers of the variables that a loop counts with, so that its first round is like the others.
    fn unbox_counters(&mut self, found: &Loop) {
        let (live, Some(profile)) = (self.spot.outline.before(found.head).live, self.spot.function.get().profile())
        else {
            return;
        };
        self.cause = Cause::Loop;
        for &(pc, register) in &found.steps {
            let site = profile.site(pc);
            let is_counter =
                site.count > 0 && site.caution == 0 && site.types.iter().all(|seen| seen.is_within(Types::SMALL));
            if is_counter && live & bit(register) != 0 && self.block.is_some() && self.spot.site().loop_caution == 0 {
                let counter = self.read(register);
                if self.types(counter).meets(Types::SMALL) {
                    let int = self.int(counter, Types::SMALL);
                    self.narrow(int, numbers::span_of_types(site.types[0]));
                }
            }
        }
        self.cause = Cause::Guess;
    }

    /// Builds the loop's instructions once. Without a head to jump to, it gives the ways that come back to it.
    fn round(&mut self, found: &Loop, identity: u64, built: Option<(BlockId, State, Vec<usize>)>) -> Vec<Edge> {
        self.activation().loops.push(OpenLoop { head: found.head, identity, arrivals: Vec::new(), built });
        self.sweep(found.head, found.end, true);
        self.activation().loops.pop().map_or(Vec::new(), |open| open.arrivals)
    }

    fn peel(&mut self, found: &Loop, identity: u64) -> Vec<Edge> {
        let (calls, nodes, blocks) = (self.state.calls, self.built.graph.nodes.len(), self.built.graph.blocks.len());
        let outer = std::mem::take(&mut self.written);
        let ways = self.round(found, identity, None);
        let written = self.written;
        self.written |= outer;
        let graph = &self.built.graph;
        let is_large =
            graph.nodes.len() - nodes > MOST_PEELED_NODES || graph.blocks[blocks..].iter().any(|it| it.is_loop_head);
        self.built.is_spoilt |= is_large;
        let hints = self.loop_hints(identity);
        hints.is_unpeeled |= is_large;
        hints.written |= written;
        hints.has_call |= ways.iter().any(|way| way.state.calls > calls);
        // A global that has just been loaded is likely to be the same in each round, and one that was stored is not.
        for way in &ways {
            for index in 0..CARRIED {
                if memory::global_area(index) & written != 0 && way.state.binding(index).node != NONE {
                    self.revise(identity, index, |variable| variable.varies = true);
                }
            }
        }
        ways
    }

    /// Changes a hint, and gives whether that made a difference.
    fn revise(&mut self, identity: u64, index: usize, change: impl FnOnce(&mut Variable)) -> bool {
        let hints = self.loop_hints(identity);
        let (old, mut new) = (hints.variable(index), hints.variable(index));
        change(&mut new);
        hints.variables.retain(|variable| variable.index != index);
        hints.variables.push(new);
        new != old
    }

    /// Ends the way into a loop, and starts the block of its head.
    fn build_head(&mut self, found: &Loop, identity: u64, is_peeled: bool) -> (BlockId, State, Vec<usize>) {
        let (hints, needs, block) =
            (self.loop_hints(identity).clone(), self.spot.outline.before(found.head), self.new_block());
        let (base, registers, caution) =
            (self.spot.base, self.spot.source().register_count, self.spot.site().loop_caution);
        let register_bit =
            |index: usize| u16::try_from(slot_of(index) - base).ok().filter(|&it| it < registers).map_or(0, bit);
        let varies = |index: usize| {
            hints.variable(index).varies || register_bit(index) & (found.assigned | found.positions) != 0
        };
        let end = state::index_of(base + i32::from(registers));
        self.state.bindings.resize(end, Binding::UNKNOWN);
        for object in self.state.objects.clone() {
            let is_bound = |index: usize| self.state.bindings[index].node == object.node && varies(index);
            if hints.has_call || hints.escaping.contains(&object.origin) || (0..end).any(is_bound) {
                self.boxed(object.node);
            }
        }
        self.cause = Cause::Loop;
        let (mut bindings, mut arguments, mut indexes) = (Vec::new(), Vec::new(), Vec::new());
        for index in 0..end {
            let (variable, bit, is_global) = (hints.variable(index), register_bit(index), index < FIRST_SLOT);
            let is_counter =
                found.positions >> 1 & bit != 0 && self.node(self.state.binding(index).node).form == Form::Int;
            let varies = varies(index) || is_counter;
            let is_needless = needs.live & bit == 0 && !is_global && varies;
            let is_missing = is_global && self.state.binding(index).node == NONE;
            if is_needless || is_missing || variable.is_in_memory || hints.has_call && (is_global || !varies) {
                self.store_binding(index);
                let binding = self.state.binding(index);
                bindings.push(match varies {
                    _ if is_global || is_needless => Binding::UNKNOWN,
                    true => Binding { types: self.binding_types(binding) | variable.types, ..Binding::UNKNOWN },
                    false => self.without_node(binding),
                });
            } else if varies {
                let node = if is_global { self.state.binding(index).node } else { self.read_slot(slot_of(index)) };
                let is_trusted = is_peeled || found.positions & bit != 0;
                let (argument, parameter) = self.loop_parameter(block, node, variable, caution, is_trusted);
                bindings.push(Binding { node: parameter, is_stored: is_global, types: Types::ANY });
                arguments.push(argument);
                indexes.push(index);
            } else {
                bindings.push(self.state.binding(index));
            }
        }
        self.cause = Cause::Guess;
        let is_reached = self.block.is_some();
        self.end_block(End::Jump(block, arguments));
        self.state.bindings = bindings;
        let written = if is_peeled { hints.written } else { u64::MAX };
        self.state.known.retain(|&(number, _)| !hints.has_call && self.key_areas[usize::from(number)] & written == 0);
        self.built.graph.block_mut(block).is_loop_head = true;
        if is_reached {
            self.enter_block(block);
        }
        self.snapshot = None;
        (block, self.state.clone(), indexes)
    }

    fn binding_types(&self, binding: Binding) -> Types {
        if binding.node == NONE { binding.types } else { self.types(binding.node) }
    }

    /// Gives the first value of a variable in the form that the loop keeps it in, and the head's parameter for it.
    fn loop_parameter(
        &mut self,
        block: BlockId,
        first: NodeId,
        variable: Variable,
        caution: u8,
        is_trusted: bool,
    ) -> (NodeId, NodeId) {
        let (own, types) = (self.cheapest_form(first), self.types(first));
        // What is not known to be a number at the start is taken for one if the rounds make it one.
        let may_guess = own == Form::Value && types.meets(Types::NUMBER) && caution < 2;
        let form = match variable.form {
            Some(Form::Int) if may_guess && caution == 0 => Form::Int,
            Some(Form::Int | Form::Float) if may_guess => Form::Float,
            Some(form) => wider(own, form),
            None => own,
        };
        match form {
            Form::Int => {
                let int =
                    self.int(first, if variable.span.is_within(Span::SMALL) { Types::SMALL } else { Types::WHOLE });
                let span = likely_span(self.span(int), caution > 0).union(variable.span);
                self.narrow(int, span);
                (int, self.parameter(block, form, numbers::types_of_span(span), span))
            }
            Form::Float => (
                self.float(first, Types::NUMBER),
                self.parameter(block, form, Types::NUMBER & !Types::POSITION, Span::ANY),
            ),
            _ => {
                let types = if is_trusted { types | variable.types } else { Types::ANY };
                (self.boxed(first), self.parameter(block, form, types, Span::ANY))
            }
        }
    }

    /// Ends the current way with a backward jump.
    pub fn go_back(&mut self, from: Target, head: Target) {
        if self.block.is_none() {
            return;
        }
        self.stand_at(head);
        self.spend(bytecode::Function::jump_fuel(from, head));
        let at = self.activation().loops.iter().rposition(|open| open.head == head).expect("loops nest");
        let open = &mut self.activation().loops[at];
        let (identity, Some(built)) = (open.identity, open.built.take()) else {
            let edge = self.take_edge();
            return self.activation().loops[at].arrivals.extend(edge);
        };
        self.check_assumptions(identity, &built.1, &built.2);
        self.cause = Cause::Loop;
        let arguments =
            built.2.iter().map(|&index| self.loop_argument(identity, index, built.1.bindings[index].node)).collect();
        self.cause = Cause::Guess;
        self.end_block(End::Jump(built.0, arguments));
        self.activation().loops[at].built = Some(built);
    }

    /// Checks all that the head assumes, apart from its parameters, and stores what it expects in memory.
    fn check_assumptions(&mut self, identity: u64, assumed: &State, parameters: &[usize]) {
        if self.state.calls > assumed.calls && !std::mem::replace(&mut self.loop_hints(identity).has_call, true) {
            self.spoil();
        }
        // Making one object can make others, so this comes before the checks.
        for index in FIRST_SLOT..assumed.bindings.len() {
            if assumed.bindings[index].node == NONE || parameters.contains(&index) {
                let node = self.state.binding(index).node;
                (self.node(node).op == Op::Virtual).then(|| self.boxed(node));
            }
        }
        let has_call = self.loop_hints(identity).has_call;
        for object in &assumed.objects {
            if self.state.object(object.node) != Some(object) {
                self.loop_hints(identity).escaping.push(object.origin);
                self.spoil();
            }
        }
        for entry in assumed.known.iter().filter(|_| !has_call) {
            if self.state.known.binary_search(entry).is_err() && self.key_areas[usize::from(entry.0)] != 0 {
                self.loop_hints(identity).written |= self.key_areas[usize::from(entry.0)];
                self.spoil();
            }
        }
        for (index, &wanted) in assumed.bindings.iter().enumerate().filter(|(index, _)| !parameters.contains(index)) {
            let (found, types) = (self.state.binding(index), self.binding_types(self.state.binding(index)));
            if wanted.node == NONE {
                self.store_binding(index);
                if !types.is_within(wanted.types) {
                    self.revise(identity, index, |it| {
                        (it.varies, it.is_in_memory, it.types) = (true, true, it.types | types)
                    });
                    self.spoil();
                }
            } else if found.node == wanted.node {
                wanted.is_stored.then(|| self.store_binding(index));
            } else {
                // If the loop has turned out to make calls or an object to escape, that may be the only reason.
                let is_explained = self.built.is_spoilt && (has_call || self.node(wanted.node).op == Op::Virtual);
                self.revise(identity, index, |variable| variable.varies |= !is_explained);
                self.spoil();
            }
        }
    }

    /// What a round ends with for one of the head's parameters.
    fn loop_argument(&mut self, identity: u64, index: usize, parameter: NodeId) -> NodeId {
        let (binding, Node { form, types, span, .. }) = (self.state.binding(index), *self.node(parameter));
        let (node, found) = (binding.node, self.binding_types(binding));
        let is_cautious = self.spot.site().loop_caution > 0;
        let own = if node == NONE { Form::Value } else { self.cheapest_form(node) };
        let own_span =
            self.as_int(node).filter(|_| node != NONE).map_or(span, |int| likely_span(self.span(int), is_cautious));
        // A value that the rounds only pass on is not worth unboxing.
        let is_computed = self.node(node).form != Form::Value && self.built.graph.is_variable(node);
        let own = if form == Form::Value && !is_computed { Form::Value } else { own };
        let is_news = self.revise(identity, index, |variable| {
            variable.is_in_memory |= node == NONE;
            variable.form = Some(variable.form.map_or(own, |form| wider(form, own)));
            (variable.types, variable.span) = (variable.types | found, variable.span.union(own_span));
        });
        let fits = match form {
            _ if node == NONE => false,
            Form::Int => own == Form::Int && own_span.is_within(span),
            Form::Float => own != Form::Value,
            _ => found.is_within(types),
        };
        if !fits || form == Form::Value && own != Form::Value && is_news {
            self.spoil();
            return parameter;
        }
        let argument = self.in_form(node, form);
        if form == Form::Int {
            self.narrow(argument, span);
        }
        argument
    }
}
