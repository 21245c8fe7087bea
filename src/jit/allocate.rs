//! Register allocation: one walk over the blocks in order.
//!
//! When no register is free, the node whose next use is furthest off gives up its own. A node that ever does so is
//! stored to a spill right where it is made, so giving up a register takes no code, and the spill is always up to date.
//! Where ways join, the best of them decides what is in which register, and the others get copies to match.

use std::ops::Range;

use super::Machine;
use super::ir::*;
use super::lifetimes::{Lifetimes, NodeSet, for_each_input};
use super::machine::{BackEnd, Location, Place};
use crate::vm::tier::{FIRST_FLOAT, FIRST_SPILL, SPILLS};

/// No location.
pub const NOWHERE: Location = Location::MAX;

pub enum Step {
    Copy(Location, Place),
    Node {
        id: NodeId,
        result: Location,
        inputs: [Place; 5],
        /// In [`Allocation::located`]: the place of each node that its exit writes, and then of each root.
        located: Range<u32>,
    },
}

pub struct Allocation {
    /// By block.
    pub steps: Vec<Vec<Step>>,
    pub located: Vec<(NodeId, Place)>,
    /// By node: where it must also be stored when it is made.
    pub spills: Vec<Location>,
    /// By parameter: where it is at the start of its block.
    pub homes: Vec<Location>,
}

/// The node in each register.
type Registers = [NodeId; FIRST_SPILL];

struct Allocator<'a> {
    graph: &'a Graph,
    floating: &'a [bool],
    lifetimes: Lifetimes,
    out: Allocation,
    registers: Registers,
    /// By node: the register that it was last put in. It is still there only if `registers` agrees.
    latest: Vec<Location>,
    /// By node: the parameter that it is an argument for.
    destinations: Vec<NodeId>,
    /// By spill: the last position at which it is in use.
    spills_used_until: Vec<u32>,
    /// By block: the ways into it so far, each with its registers. A loop's head keeps its own registers here.
    arrivals: Vec<Vec<(BlockId, Registers)>>,
    /// The first and the last position of each loop around the current block.
    loops: Vec<(u32, u32)>,
    block: BlockId,
    position: u32,
    is_overfull: bool,
}

/// `None` if there are too few spills.
pub fn allocate(graph: &Graph, floating: &[bool]) -> Option<Allocation> {
    let (nodes, blocks) = (graph.nodes.len(), graph.blocks.len());
    let steps = std::iter::repeat_with(Vec::new).take(blocks).collect();
    let mut allocator = Allocator {
        graph,
        floating,
        lifetimes: Lifetimes::of(graph),
        out: Allocation { steps, located: Vec::new(), spills: vec![NOWHERE; nodes], homes: vec![NOWHERE; nodes] },
        registers: [NONE; FIRST_SPILL],
        latest: vec![0; nodes],
        destinations: vec![NONE; nodes],
        spills_used_until: Vec::new(),
        arrivals: vec![Vec::new(); blocks],
        loops: Vec::new(),
        block: 0,
        position: 0,
        is_overfull: false,
    };
    for block in graph.order.iter().map(|&id| graph.block(id)) {
        if let End::Jump(target, arguments) = &block.end {
            let pairs = arguments.iter().zip(&graph.block(*target).parameters);
            pairs.for_each(|(&argument, &parameter)| allocator.destinations[usize::from(argument)] = parameter);
        }
    }
    graph.order.iter().for_each(|&block| allocator.allocate_block(block));
    (!allocator.is_overfull).then_some(allocator.out)
}

fn bit(register: Location) -> u64 {
    1u64.checked_shl(register.into()).unwrap_or(0)
}

impl Allocator<'_> {
    fn class(&self, node: NodeId) -> &'static [Location] {
        if self.floating[usize::from(node)] { Machine::FLOATS } else { Machine::GENERAL }
    }

    #[inline(always)]
    fn register_of(&self, node: NodeId) -> Option<Location> {
        Some(self.latest[usize::from(node)]).filter(|&register| self.registers[usize::from(register)] == node)
    }

    #[inline(always)]
    fn put(&mut self, node: NodeId, register: Location) {
        (self.registers[usize::from(register)], self.latest[usize::from(node)]) = (node, register);
    }

    fn set_registers(&mut self, registers: Registers) {
        self.registers = registers;
        for &register in Machine::GENERAL.iter().chain(Machine::FLOATS) {
            self.latest[usize::from(registers[usize::from(register)])] = register;
        }
    }

    fn spill_of(&mut self, node: NodeId) -> Location {
        if self.out.spills[usize::from(node)] == NOWHERE {
            let (first, last) = self.lifetimes.intervals[usize::from(node)];
            let used = &mut self.spills_used_until;
            let index = used.iter().position(|&until| until < first).unwrap_or(used.len());
            used.resize(used.len().max(index + 1), 0);
            used[index] = last;
            self.is_overfull |= index >= SPILLS;
            self.out.spills[usize::from(node)] = (FIRST_SPILL + index) as Location;
        }
        self.out.spills[usize::from(node)]
    }

    #[inline]
    fn place(&mut self, node: NodeId) -> Place {
        match (node, self.graph.node(node).op) {
            (VM, _) => Place::At(Machine::VM),
            (FRAME, _) => Place::At(Machine::FRAME),
            (NONE, _) | (_, Op::Virtual) => Place::Absent,
            (_, Op::Constant(bits)) => Place::Constant(bits),
            _ => Place::At(self.register_of(node).unwrap_or_else(|| self.spill_of(node))),
        }
    }

    fn step(&mut self, step: Step) {
        self.out.steps[usize::from(self.block)].push(step);
    }

    /// How long it is until a node is wanted in a register.
    fn distance(&self, node: NodeId) -> u32 {
        const FAR: u32 = 1 << 20;
        let (next, (start, end)) =
            (self.lifetimes.next_use(node, self.position), self.loops.last().copied().unwrap_or((0, u32::MAX)));
        let in_next_round =
            || self.lifetimes.next_use(node, start).filter(|_| self.lifetimes.intervals[usize::from(node)].0 < start);
        match next.filter(|&next| next <= end) {
            Some(next) => next - self.position,
            None if let Some(first) = in_next_round().filter(|&first| first <= end) => {
                end.saturating_sub(self.position) + first - start
            }
            None => next.map_or(u32::MAX, |next| FAR + next),
        }
    }

    /// A register for a node, which is not among `locked`. It takes the first of `hints` that is free.
    fn take_register(&mut self, node: NodeId, locked: u64, hints: [Location; 2]) -> Location {
        let class = self.class(node);
        let is_free =
            |register: &Location| self.registers[usize::from(*register)] == NONE && bit(*register) & locked == 0;
        let hinted = hints.into_iter().find(|hint| class.contains(hint) && is_free(hint));
        let register = hinted.or_else(|| class.iter().copied().find(is_free)).unwrap_or_else(|| {
            let candidates = class.iter().copied().filter(|&register| bit(register) & locked == 0);
            candidates
                .max_by_key(|&register| self.distance(self.registers[usize::from(register)]))
                .expect("no node has so many inputs")
        });
        self.put(node, register);
        register
    }

    fn allocate_block(&mut self, id: BlockId) {
        let (graph, block) = (self.graph, self.graph.block(id));
        self.position = self.lifetimes.extents[usize::from(id)].0;
        while self.loops.last().is_some_and(|&(_, end)| end < self.position) {
            self.loops.pop();
        }
        self.start_block(id);
        self.block = id;
        // Going backward finds where each node dies, and what the collector must see.
        let (mut live, mut deaths, mut roots) = (self.lifetimes.live_out(graph, block), Vec::new(), Vec::new());
        for &node in block.nodes.iter().rev() {
            if !live.contains(node) {
                deaths.push((node, node));
            }
            live.remove(node);
            for_each_input(graph, graph.node(node), |input| {
                if !live.contains(input) {
                    live.insert(input);
                    deaths.push((node, input));
                }
            });
            if matches!(graph.node(node).op, Op::Allocate(_) | Op::Collect) {
                roots.push(live.clone());
            }
        }
        for register in 0..FIRST_SPILL {
            if !live.contains(self.registers[register]) {
                self.registers[register] = NONE;
            }
        }
        for &node in &block.nodes {
            self.position += 1;
            let first_death = deaths.iter().rposition(|&(at, _)| at != node).map_or(0, |index| index + 1);
            let roots = matches!(graph.node(node).op, Op::Allocate(_) | Op::Collect).then(|| roots.pop()).flatten();
            self.allocate_node(node, &deaths[first_death..], roots);
            deaths.truncate(first_death);
        }
        for &successor in block.successors() {
            let is_backward = self.lifetimes.extents[usize::from(successor)].0 <= self.position;
            match self.arrivals[usize::from(successor)].first().filter(|_| is_backward) {
                Some(&(_, wanted)) => self.conform(successor, &wanted),
                None => self.arrivals[usize::from(successor)].push((id, self.registers)),
            }
        }
    }

    /// Decides what is in which register at the start of a block, and has the ways into it match that.
    fn start_block(&mut self, id: BlockId) {
        let (graph, block, ways) =
            (self.graph, self.graph.block(id), std::mem::take(&mut self.arrivals[usize::from(id)]));
        let merit = |(from, registers): &&(BlockId, Registers)| {
            (!graph.block(*from).is_cold, registers.iter().filter(|&&it| it != NONE).count())
        };
        let best = if ways.len() > 1 { ways.iter().max_by_key(merit) } else { ways.first() };
        self.set_registers(best.map_or([NONE; FIRST_SPILL], |&(_, registers)| registers));
        let Some(End::Jump(_, arguments)) = best.map(|&(from, _)| &graph.block(from).end) else { return };
        let hints: Vec<Location> =
            arguments.iter().map(|&argument| self.register_of(argument).unwrap_or(NOWHERE)).collect();
        let (start, end) = (self.position, self.lifetimes.loop_ends[usize::from(id)]);
        let is_loop = block.is_loop_head && end > start;
        let is_used_inside =
            |this: &Self, node| this.lifetimes.next_use(node, start).is_some_and(|position| position <= end);
        for register in 0..FIRST_SPILL {
            let node = self.registers[register];
            if !self.lifetimes.live_in[usize::from(id)].contains(node) || is_loop && !is_used_inside(self, node) {
                self.registers[register] = NONE;
            }
        }
        if is_loop {
            self.loops.push((start, end));
        }
        // A parameter keeps its argument's register if it can, before any other takes that.
        for (&parameter, &hint) in block.parameters.iter().zip(&hints) {
            if self.class(parameter).contains(&hint) && self.registers[usize::from(hint)] == NONE {
                self.put(parameter, hint);
            }
        }
        for &parameter in &block.parameters {
            if self.register_of(parameter).is_none() && self.lifetimes.next_use(parameter, start).is_some() {
                self.take_register(parameter, 0, [NOWHERE; 2]);
            }
        }
        if is_loop {
            self.load_for_loop(id, end);
        }
        for &parameter in &block.parameters {
            self.out.homes[usize::from(parameter)] =
                self.register_of(parameter).unwrap_or_else(|| self.spill_of(parameter));
        }
        let wanted = self.registers;
        for (from, registers) in ways {
            self.block = from;
            self.set_registers(registers);
            self.conform(id, &wanted);
        }
        self.set_registers(wanted);
        self.arrivals[usize::from(id)].push((id, wanted));
    }

    /// Gives the nodes that a loop uses the registers that it is unlikely to need for anything else.
    fn load_for_loop(&mut self, head: BlockId, end: u32) {
        const LEFT_FREE: usize = 2;
        self.lifetimes.live_in[usize::from(head)].clone().for_each(|node| {
            let free =
                self.class(node).iter().filter(|&&register| self.registers[usize::from(register)] == NONE).count();
            let is_used = self.lifetimes.next_use(node, self.position).is_some_and(|position| position <= end);
            if is_used && free > LEFT_FREE && self.register_of(node).is_none() {
                self.take_register(node, 0, [NOWHERE; 2]);
            }
        });
    }

    /// Ends the current block, which jumps to `target`, with the copies that it needs.
    fn conform(&mut self, target: BlockId, wanted: &Registers) {
        let (End::Jump(_, arguments), parameters) =
            (&self.graph.block(self.block).end, &self.graph.block(target).parameters)
        else {
            return;
        };
        let mut copies = Vec::new();
        for (register, &node) in (0..).zip(wanted) {
            if node != NONE && !parameters.contains(&node) && self.registers[usize::from(register)] != node {
                copies.push((register, self.place(node)));
            }
        }
        for (&parameter, &argument) in parameters.iter().zip(arguments) {
            copies.push((self.out.homes[usize::from(parameter)], self.place(argument)));
        }
        self.copy_at_once(copies);
    }

    /// Makes copies as if all their sources were read first.
    fn copy_at_once(&mut self, mut copies: Vec<(Location, Place)>) {
        copies.retain(|&(to, from)| from != Place::At(to));
        while !copies.is_empty() {
            match copies.iter().position(|&(to, _)| !copies.iter().any(|&(_, from)| from == Place::At(to))) {
                Some(index) => {
                    let (to, from) = copies.swap_remove(index);
                    self.step(Step::Copy(to, from));
                }
                None => {
                    let (saved, scratch) = (Place::At(copies[0].0), Machine::SCRATCH[0]);
                    self.step(Step::Copy(scratch, saved));
                    copies
                        .iter_mut()
                        .filter(|(_, from)| *from == saved)
                        .for_each(|(_, from)| *from = Place::At(scratch));
                }
            }
        }
    }

    fn release(&mut self, node: NodeId) {
        self.register_of(node).into_iter().for_each(|register| self.registers[usize::from(register)] = NONE);
    }

    /// `deaths` are the nodes that are last needed here, and may include the node itself.
    fn allocate_node(&mut self, id: NodeId, deaths: &[(NodeId, NodeId)], roots: Option<NodeSet>) {
        let (graph, node) = (self.graph, self.graph.node(id));
        let (mut inputs, mut locked, writes) = ([Place::Absent; 5], 0, graph.writes_of(node));
        let takes_any_place = matches!(node.op, Op::Helper { .. } | Op::Return);
        node.inputs
            .iter()
            .filter(|&&input| graph.is_variable(input))
            .for_each(|&input| locked |= self.register_of(input).map_or(0, bit));
        for (place, &input) in inputs.iter_mut().zip(&node.inputs).filter(|(_, input)| **input != NONE) {
            if graph.is_variable(input) && !takes_any_place && self.register_of(input).is_none() {
                let (spill, register) = (self.spill_of(input), self.take_register(input, locked, [NOWHERE; 2]));
                self.step(Step::Copy(register, Place::At(spill)));
                locked |= bit(register);
            }
            *place = self.place(input);
        }
        for &(_, dead) in
            deaths.iter().filter(|&&(_, dead)| dead != id && !writes.iter().any(|&(_, written)| written == dead))
        {
            locked &= !self.register_of(dead).map_or(0, bit);
            self.release(dead);
        }
        match node.op {
            Op::Helper { is_rare: false, .. } => self.prepare_call(&inputs),
            Op::Call(_) => debug_assert!(self.registers == [NONE; FIRST_SPILL], "a node lives across a call"),
            _ => {}
        }
        let mut result = NOWHERE;
        if node.form != Form::Nothing {
            let destination = self.destinations[usize::from(id)];
            let (wanted, first) = (self.out.homes[usize::from(destination)], inputs[0].location().unwrap_or(NOWHERE));
            result = self.take_register(id, if takes_any_place { 0 } else { locked }, [wanted, first]);
        }
        let start = self.out.located.len() as u32;
        let locate = |this: &mut Self, node| {
            let place = this.place(node);
            this.out.located.push((node, place));
        };
        writes.iter().for_each(|&(_, written)| locate(self, written));
        roots.into_iter().for_each(|live| {
            live.for_each(|root| {
                let Node { form, types, .. } = *graph.node(root);
                if form == Form::Object || form == Form::Value && !types.is_within(crate::vm::tier::Types::IMMEDIATE) {
                    locate(self, root);
                }
            })
        });
        self.step(Step::Node { id, result, inputs, located: start..self.out.located.len() as u32 });
        deaths.iter().for_each(|&(_, dead)| self.release(dead));
    }

    /// Passes a helper's arguments, and empties the registers that it may change.
    fn prepare_call(&mut self, arguments: &[Place; 5]) {
        let mut copies: Vec<_> =
            Machine::ARGUMENTS.into_iter().zip(*arguments).filter(|&(_, from)| from != Place::Absent).collect();
        for register in (0..FIRST_SPILL as Location).filter(|register| !Machine::KEPT.contains(register)) {
            let node = std::mem::replace(&mut self.registers[usize::from(register)], NONE);
            let is_wanted = node != NONE && usize::from(register) < FIRST_FLOAT && self.distance(node) != u32::MAX;
            if let Some(&kept) =
                Machine::KEPT.iter().find(|&&kept| is_wanted && self.registers[usize::from(kept)] == NONE)
            {
                copies.push((kept, Place::At(register)));
                self.put(node, kept);
            }
        }
        self.copy_at_once(copies);
    }
}
