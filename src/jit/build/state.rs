//! What the builder knows at one point of the code.

use super::*;
use crate::vm::tier::{HEADER, Template};

/// So many globals are followed as registers are.
pub const MOST_GLOBALS: usize = 12;
/// After those comes a value that is on its way to a merge, and then the slots from the routine's link on.
pub const CARRIED: usize = MOST_GLOBALS;
pub const FIRST_SLOT: usize = CARRIED + 1;

pub fn index_of(slot: i32) -> usize {
    (slot + (FIRST_SLOT + HEADER) as i32) as usize
}

pub fn slot_of(index: usize) -> i32 {
    index as i32 - (FIRST_SLOT + HEADER) as i32
}

/// What a slot or a global holds.
#[derive(Clone, Copy, PartialEq)]
pub struct Binding {
    /// [`NONE`] if it is only in memory.
    pub node: NodeId,
    /// Memory has it too. A global always does.
    pub is_stored: bool,
    /// For one that is only in memory.
    pub types: Types,
}

impl Binding {
    pub const UNKNOWN: Self = Self { node: NONE, is_stored: true, types: Types::ANY };
}

/// Identifies a node, or a check, by what it is made of.
#[derive(Clone, Copy)]
pub struct Key(pub Op, pub Form, pub [NodeId; 2]);

impl Key {
    /// The same as one number, which is much quicker to hash.
    #[inline(always)]
    fn packed(self) -> u128 {
        let Self(op, form, [first, second]) = self;
        let (kind, detail) = match op {
            Op::Constant(bits) => (0, bits),
            Op::Load(width, offset) => (1, (width as u64) << 32 | u64::from(offset as u32)),
            Op::Int(op) => (2, op as u64),
            Op::Float(op) => (3, op as u64),
            Op::FloatToInt(exactness) => (4, exactness as u64),
            Op::Branch(test) => (5, test as u64),
            Op::Helper { address, .. } => (6, address as u64),
            Op::IntToFloat => (7, 0),
            Op::Box => (8, 0),
            Op::Unbox => (9, 0),
            Op::Virtual => (10, 0),
            _ => unreachable!("nothing else is used again"),
        };
        u128::from(kind << 40 | (form as u64) << 32 | u64::from(first) << 16 | u64::from(second)) << 64
            | u128::from(detail)
    }
}

/// What a test has shown of a node.
#[derive(Clone, Copy)]
pub struct Fact {
    pub node: NodeId,
    pub types: Types,
    pub span: Span,
}

/// An object that nothing outside the frames has seen, and that therefore need not exist yet.
#[derive(Clone, PartialEq)]
pub struct Virtual {
    pub node: NodeId,
    pub template: Template,
    pub fields: Vec<NodeId>,
    /// The [`Spot::identity`] of what made it.
    pub origin: u64,
}

#[derive(Clone, Default)]
pub struct State {
    /// Those beyond the end are unknown.
    pub bindings: Vec<Binding>,
    /// Nodes that can be used again, by the numbers of their keys, in order.
    pub known: Vec<(u16, NodeId)>,
    /// In the order of their nodes.
    pub facts: Vec<Fact>,
    pub objects: Vec<Virtual>,
    /// The most calls on any way here. No node but a constant outlives one.
    pub calls: u32,
}

impl State {
    #[inline]
    pub fn binding(&self, index: usize) -> Binding {
        self.bindings.get(index).copied().unwrap_or(Binding::UNKNOWN)
    }

    pub fn bind(&mut self, index: usize, binding: Binding) {
        if index >= self.bindings.len() {
            self.bindings.resize(index + 1, Binding::UNKNOWN);
        }
        self.bindings[index] = binding;
    }

    #[inline]
    pub fn object(&self, node: NodeId) -> Option<&Virtual> {
        self.objects.iter().find(|object| object.node == node)
    }

    #[inline(never)]
    pub fn fact(&self, node: NodeId) -> Option<&Fact> {
        self.facts.binary_search_by_key(&node, |fact| fact.node).ok().map(|index| &self.facts[index])
    }

    /// Keeps only what `other` knows too.
    pub fn keep_common_knowledge(&mut self, other: &Self) {
        let mut at = 0;
        self.known.retain(|entry| {
            while other.known.get(at).is_some_and(|theirs| theirs.0 < entry.0) {
                at += 1;
            }
            other.known.get(at) == Some(entry)
        });
        let mut at = 0;
        self.facts.retain_mut(|fact| {
            while other.facts.get(at).is_some_and(|theirs| theirs.node < fact.node) {
                at += 1;
            }
            let Some(theirs) = other.facts.get(at).filter(|theirs| theirs.node == fact.node) else { return false };
            (fact.types, fact.span) = (fact.types | theirs.types, fact.span.union(theirs.span));
            true
        });
    }

    /// Whether `from` is, or holds, the virtual object `to`.
    pub fn reaches(&self, from: NodeId, to: NodeId) -> bool {
        let mut found = vec![from];
        self.add_held_objects(&mut found);
        found.contains(&to)
    }

    /// Adds the virtual objects that these nodes hold, and those that they hold.
    fn add_held_objects(&self, nodes: &mut Vec<NodeId>) {
        let mut next = 0;
        while let Some(&node) = nodes.get(next) {
            for &field in self.object(node).map_or(&[][..], |object| &object.fields) {
                if !nodes.contains(&field) && self.object(field).is_some() {
                    nodes.push(field);
                }
            }
            next += 1;
        }
    }

    /// Drops the virtual objects that no binding leads to.
    pub fn sweep_objects(&mut self) {
        if !self.objects.is_empty() {
            let bound = self.bindings.iter().map(|binding| binding.node);
            let mut reached = bound.filter(|&node| self.object(node).is_some()).collect();
            self.add_held_objects(&mut reached);
            self.objects.retain(|object| reached.contains(&object.node));
        }
    }
}

/// A way through the code that has been put aside, with a block to which more can be added.
pub struct Edge {
    pub block: BlockId,
    pub state: State,
    pub spot: Spot,
}

impl Builder<'_> {
    /// Puts the current way aside.
    pub fn take_edge(&mut self) -> Option<Edge> {
        Some(Edge { block: self.block.take()?, state: std::mem::take(&mut self.state), spot: self.spot.clone() })
    }

    /// Goes on with a way that was put aside. There must be no current one.
    pub fn resume(&mut self, edge: Option<Edge>) {
        debug_assert!(self.block.is_none());
        if let Some(edge) = edge {
            self.enter_block(edge.block);
            (self.state, self.spot, self.snapshot) = (edge.state, edge.spot, None);
        }
    }

    /// Adds to a way that has been put aside. `work` must not end it.
    pub fn on_edge<T>(&mut self, edge: &mut Edge, work: impl FnOnce(&mut Self) -> T) -> T {
        self.swap_with(edge);
        let outer = self.block;
        self.enter_block(edge.block);
        let result = work(self);
        (edge.block, self.block) = (self.block.unwrap_or(edge.block), outer);
        self.swap_with(edge);
        result
    }

    fn swap_with(&mut self, edge: &mut Edge) {
        std::mem::swap(&mut self.state, &mut edge.state);
        std::mem::swap(&mut self.spot, &mut edge.spot);
        self.snapshot = None;
    }

    #[inline(always)]
    pub fn types(&self, id: NodeId) -> Types {
        let node = self.node(id);
        if node.has_facts { self.state.fact(id).map_or(node.types, |fact| fact.types) } else { node.types }
    }

    #[inline(always)]
    pub fn span(&self, id: NodeId) -> Span {
        let node = self.node(id);
        if node.has_facts { self.state.fact(id).map_or(node.span, |fact| fact.span) } else { node.span }
    }

    /// Narrows what a node may be on the current way.
    pub fn learn(&mut self, node: NodeId, types: Types, span: Span) {
        let own = &self.built.graph.nodes[usize::from(node)];
        if !self.built.graph.is_variable(node) || own.types.is_within(types) && own.span.is_within(span) {
            return;
        }
        let (types, span) = (own.types & types, own.span.intersection(span));
        self.built.graph.nodes[usize::from(node)].has_facts = true;
        match self.state.facts.binary_search_by_key(&node, |fact| fact.node) {
            Ok(index) => {
                let fact = &mut self.state.facts[index];
                (fact.types, fact.span) = (fact.types & types, fact.span.intersection(span));
            }
            Err(index) => self.state.facts.insert(index, Fact { node, types, span }),
        }
    }

    pub fn recall(&self, key: Key) -> Option<NodeId> {
        let number = self.keys.get(&key.packed())?;
        self.state.known.binary_search_by_key(number, |&(number, _)| number).ok().map(|index| self.state.known[index].1)
    }

    /// Notes that `node` is what `key` gives, until one of these areas is written.
    pub fn remember(&mut self, key: Key, areas: u64, node: NodeId) {
        let number = self.number_of(key, 0);
        self.key_areas[usize::from(number)] |= areas;
        match self.state.known.binary_search_by_key(&number, |&(number, _)| number) {
            Ok(index) => self.state.known[index].1 = node,
            Err(index) => self.state.known.insert(index, (number, node)),
        }
    }

    /// A key that is new gets `first` in [`Builder::key_areas`].
    fn number_of(&mut self, key: Key, first: u64) -> u16 {
        let next = self.key_areas.len().min(u16::MAX.into()) as u16;
        let number = *self.keys.entry(key.packed()).or_insert(next);
        if number == next {
            self.key_areas.push(first);
        }
        number
    }

    /// The one node for a constant.
    pub fn intern(&mut self, bits: u64, form: Form, types: Types) -> NodeId {
        let number = usize::from(
            self.number_of(Key(Op::Constant(bits), form, [(types == Types::POSITION).into(), NONE]), NONE.into()),
        );
        if self.key_areas[number] == u64::from(NONE) {
            let span = Span::new(bits as i64, bits as i64);
            self.key_areas[number] =
                self.create(Node { types, span, ..Node::new(Op::Constant(bits), form, &[]) }).into();
        }
        self.key_areas[number] as NodeId
    }

    /// Appends a node that depends only on its inputs, unless the current way has one like it.
    pub fn pure(&mut self, node: Node) -> NodeId {
        let key = Key(node.op, node.form, [node.inputs[0], node.inputs[1]]);
        self.recall(key).unwrap_or_else(|| {
            let id = self.append(node);
            self.remember(key, 0, id);
            id
        })
    }
}
