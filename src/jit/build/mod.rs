//! Building the graph: one forward pass over the portable code, which does all the optimising as it goes.
//!
//! The builder runs the code on nodes instead of values, and so knows at each point what is in each register, which
//! checks have been made, what memory holds and which objects have not escaped. Calls are inlined by running the callee
//! in the same way. A loop's head has to be built before its body is seen, so it is built on guesses. If the body proves
//! one wrong, that is noted in the [`Hints`], and the whole graph is built again.

mod calls;
mod classes;
mod conditions;
mod elements;
mod fields;
mod frames;
mod instructions;
mod intrinsics;
mod iteration;
mod loops;
mod memory;
mod merging;
mod numbers;
mod objects;
mod operators;
mod slow;
mod state;
mod switches;
mod variables;

use std::cell::Cell;
use std::rc::Rc;

use hashbrown::HashMap;
pub use loops::Hints;
use loops::OpenLoop;
use state::{Edge, Key, State};

use super::ir::*;
use super::outline::Outline;
use crate::bytecode::{self, Target};
use crate::heap::{Gc, Value};
use crate::vm::tier::{Cause, DoorKind, MOST_SLOTS, Request, Site, Types};
use crate::vm::{Function, Global, Vm};

/// With more nodes, compiling would take too long.
pub const MOST_NODES: usize = 2000;

/// An instruction of one frame, which may be inlined.
#[derive(Clone)]
struct Spot {
    function: Gc<Function>,
    outline: Rc<Outline>,
    /// Slots from the routine's own frame, and calls from it.
    base: i32,
    depth: u16,
    pc: Target,
    /// Tells apart the places where one function is inlined, alike in each pass.
    context: u64,
}

impl Spot {
    fn source<'a>(&self) -> &'a bytecode::Function {
        self.function.get().source()
    }

    fn site(&self) -> Site {
        self.function.profile().map_or(Site::default(), |profile| profile.site(self.pc))
    }

    fn identity(&self) -> u64 {
        (self.context ^ u64::from(self.pc)).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29)
            ^ self.function.id as u64
    }
}

/// What the builder keeps for a function that it is in the middle of.
struct Activation {
    function: Gc<Function>,
    /// Ways that lead forward, each with its target.
    pending: Vec<(Target, Edge)>,
    loops: Vec<OpenLoop>,
    caller: Caller,
}

/// Who gets a frame's result.
#[derive(Clone, Copy)]
enum Caller {
    /// Whatever called the routine.
    Outside,
    /// An inlined call, whose returns are gathered at this index.
    Inlined { returns: usize, ignores_result: bool, wants_value: bool },
}

pub struct Built {
    pub graph: Graph,
    pub held: Vec<Value>,
    pub caches: Vec<Box<[Cell<u64>]>>,
    /// A guess was wrong, so the graph is of no use.
    pub is_spoilt: bool,
    pub is_too_large: bool,
    /// What it saves, less what it loses where the interpreter has a quicker way, by how often each was watched.
    pub gain: i64,
}

struct Builder<'a> {
    vm: &'a mut Vm,
    request: &'a Request,
    hints: &'a mut Hints,
    built: Built,
    /// Where nodes go. `None` where nothing can get to.
    block: Option<BlockId>,
    state: State,
    spot: Spot,
    /// That of the current instruction, once made.
    snapshot: Option<u16>,
    /// What a failed guard is put down to.
    cause: Cause,
    activations: Vec<Activation>,
    returns: Vec<Vec<Edge>>,
    /// Numbers for all that [`State`] can know, and for constants.
    keys: HashMap<u128, u16>,
    /// For each of those numbers, the areas of memory that it depends on, or else its constant.
    key_areas: Vec<u64>,
    /// The globals whose values the state follows.
    globals: Vec<Gc<Global>>,
    /// The areas that have been written since this was last cleared.
    written: u64,
}

pub fn build(vm: &mut Vm, request: &Request, outline: Rc<Outline>, hints: &mut Hints) -> Built {
    let function = request.function;
    let mut graph = Graph { nodes: Vec::with_capacity(512), ..Graph::default() };
    graph.nodes.extend([Op::Constant(0), Op::Pinned, Op::Pinned].map(|op| Node::new(op, Form::Word, &[])));
    let mut builder = Builder {
        vm,
        request,
        hints,
        built: Built {
            graph,
            held: vec![function.into()],
            caches: Vec::new(),
            is_spoilt: false,
            is_too_large: false,
            gain: 0,
        },
        block: None,
        state: State::default(),
        spot: Spot { function, outline, base: 0, depth: 0, pc: request.start, context: 1 },
        snapshot: None,
        cause: Cause::Guess,
        activations: Vec::new(),
        returns: Vec::new(),
        keys: HashMap::with_capacity(256),
        key_areas: Vec::new(),
        globals: Vec::new(),
        written: 0,
    };
    builder.start();
    builder.run(request.start, Caller::Outside);
    builder.built.is_too_large |= builder.built.graph.slots as usize > MOST_SLOTS;
    builder.built
}

impl Builder<'_> {
    /// Makes the ways in: the door, and for a function's entry the call from compiled code.
    fn start(&mut self) {
        let (door, body) = (self.new_block(), self.new_block());
        if self.request.start == 0 {
            let entry = self.new_block();
            self.built.graph.entry = Some(entry);
            self.enter_block(entry);
            self.effect(Op::CheckRoom, &[]);
            self.spend(self.spot.source().entry_fuel());
            self.end_block(End::Jump(body, Vec::new()));
        }
        self.built.graph.doors.push((self.request.start, DoorKind::Start, door));
        self.built.graph.block_mut(door).is_cold = true;
        self.enter_block(door);
        self.end_block(End::Jump(body, Vec::new()));
        self.enter_block(body);
    }

    /// Builds the function of the current spot from `start` on, until every way has returned or exited.
    fn run(&mut self, start: Target, caller: Caller) {
        let function = self.spot.function;
        self.use_slots(self.spot.base + function.slots() as i32);
        self.activations.push(Activation { function, pending: Vec::new(), loops: Vec::new(), caller });
        self.go_forward(start);
        self.sweep(0, function.source().code.len() as Target - 1, false);
        self.activations.pop();
    }

    fn activation(&mut self) -> &mut Activation {
        self.activations.last_mut().expect("a function is being built")
    }

    /// Builds the instructions from `first` to `last` in order. If `is_loop`, they are those of one loop.
    fn sweep(&mut self, first: Target, last: Target, is_loop: bool) {
        let (home, mut pc) = (self.spot.clone(), first);
        while pc <= last && (self.block.is_some() || self.has_pending(pc, last)) {
            if self.built.graph.nodes.len() > MOST_NODES {
                (self.built.is_too_large, self.block) = (true, None);
                return self.activation().pending.clear();
            }
            match home.outline.loop_at(pc).filter(|_| !is_loop || pc != first) {
                Some(inner) => {
                    self.go_forward(pc);
                    self.spot = Spot { pc, ..home.clone() };
                    self.build_loop(inner);
                    pc = inner.end;
                }
                None => {
                    self.arrive(pc);
                    if self.block.is_some() {
                        (self.spot.pc, self.snapshot) = (pc, None);
                        self.instruction();
                    }
                }
            }
            pc += 1;
        }
        self.go_forward(last + 1);
        self.spot = home;
    }

    fn has_pending(&mut self, first: Target, last: Target) -> bool {
        self.activation().pending.iter().any(|(target, _)| (first..=last).contains(target))
    }

    fn take_pending(&mut self, pc: Target) -> Vec<Edge> {
        self.activation().pending.extract_if(.., |(target, _)| *target == pc).map(|(_, edge)| edge).collect()
    }

    /// Joins the ways that lead to `pc`.
    fn arrive(&mut self, pc: Target) {
        if self.has_pending(pc, pc) {
            self.go_forward(pc);
            let edges = self.take_pending(pc);
            self.merge(edges, None);
        }
    }

    /// Ends the current way at an instruction that is still to be built.
    fn go_forward(&mut self, target: Target) {
        if self.block.is_some() {
            self.stand_at(target);
            let edge = self.take_edge();
            self.activation().pending.extend(edge.map(|edge| (target, edge)));
        }
    }

    /// Ends the current way with the jump of the current instruction.
    fn jump(&mut self, target: Target) {
        let from = self.spot.pc;
        if target > from {
            self.go_forward(target)
        } else {
            self.go_back(from, target)
        }
        self.spot.pc = from;
    }

    /// Ends one way through the current instruction.
    fn finish_instruction(&mut self) {
        self.jump(self.spot.pc + 1);
    }

    /// Has the graph built again.
    fn spoil(&mut self) {
        self.built.is_spoilt = true;
    }

    fn use_slots(&mut self, slots: i32) {
        self.built.graph.slots = self.built.graph.slots.max(slots as u32);
    }

    /// The routine relies on this object.
    fn hold(&mut self, value: Value) {
        if value.is_object() && value != Value::UNDEFINED && !self.built.held.contains(&value) {
            self.built.held.push(value);
        }
    }

    fn new_block(&mut self) -> BlockId {
        self.built.graph.blocks.push(Block::default());
        self.built.graph.blocks.len() as BlockId - 1
    }

    fn enter_block(&mut self, block: BlockId) {
        if !std::mem::replace(&mut self.built.graph.block_mut(block).is_placed, true) {
            self.built.graph.order.push(block);
        }
        self.block = Some(block);
    }

    fn end_block(&mut self, end: End) {
        self.block.take().into_iter().for_each(|block| self.built.graph.block_mut(block).end = end.clone());
    }

    fn make_cold(&mut self) {
        self.block.into_iter().for_each(|block| self.built.graph.block_mut(block).is_cold = true);
    }

    fn node(&self, id: NodeId) -> &Node {
        self.built.graph.node(id)
    }

    /// A node that is in no block.
    fn create(&mut self, node: Node) -> NodeId {
        // One instruction can make many nodes. Beyond this the graph is given up anyway.
        if self.built.graph.nodes.len() >= usize::from(NodeId::MAX) {
            return NONE;
        }
        self.built.graph.nodes.push(node);
        self.built.graph.nodes.len() as NodeId - 1
    }

    /// Where nothing can get to, the node is made but never runs, so callers need not look.
    fn append(&mut self, node: Node) -> NodeId {
        let id = self.create(node);
        self.block.into_iter().for_each(|block| self.built.graph.block_mut(block).nodes.push(id));
        id
    }

    fn effect(&mut self, op: Op, inputs: &[NodeId]) {
        self.append(Node::new(op, Form::Nothing, inputs));
    }

    /// Appends a node that can exit to the current instruction.
    fn append_exiting(&mut self, node: Node, cause: Cause) -> NodeId {
        let exit = Some((self.snapshot(), cause));
        self.append(Node { exit, ..node })
    }

    /// Ends the current way by leaving the current instruction to the interpreter.
    fn exit(&mut self, cause: Cause) {
        if self.block.is_some_and(|block| self.built.graph.block(block).nodes.is_empty()) {
            self.make_cold();
        }
        self.append_exiting(Node::new(Op::Exit, Form::Nothing, &[]), cause);
        self.end_block(End::Out);
    }

    /// Charges at the check point where the builder stands.
    fn spend(&mut self, fuel: u64) {
        self.append_exiting(Node::new(Op::Spend(fuel as u32), Form::Nothing, &[]), Cause::Passing);
    }

    fn parameter(&mut self, block: BlockId, form: Form, types: Types, span: Span) -> NodeId {
        let id = self.create(Node { types, span, ..Node::new(Op::Parameter, form, &[]) });
        self.built.graph.block_mut(block).parameters.push(id);
        id
    }
}
