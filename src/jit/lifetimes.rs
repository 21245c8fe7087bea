//! Where each node is live, and where it is wanted in a register. Positions number the nodes in the order of the blocks.

use super::ir::*;

#[derive(Clone)]
pub struct NodeSet(Vec<u64>);

impl NodeSet {
    #[inline(always)]
    pub fn contains(&self, node: NodeId) -> bool {
        self.0[usize::from(node) / 64] >> (node % 64) & 1 != 0
    }

    #[inline(always)]
    pub fn insert(&mut self, node: NodeId) {
        self.0[usize::from(node) / 64] |= 1 << (node % 64);
    }

    #[inline(always)]
    pub fn remove(&mut self, node: NodeId) {
        self.0[usize::from(node) / 64] &= !(1 << (node % 64));
    }

    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(NodeId)) {
        for (index, mut word) in self.0.iter().copied().enumerate() {
            while word != 0 {
                visit((index * 64) as NodeId + word.trailing_zeros() as NodeId);
                word &= word - 1;
            }
        }
    }
}

pub struct Lifetimes {
    /// By block, without its parameters.
    pub live_in: Vec<NodeSet>,
    /// By block: the position of its start, and of its end.
    pub extents: Vec<(u32, u32)>,
    /// By the block of a loop's head: the position of the last jump back to it.
    pub loop_ends: Vec<u32>,
    /// By node: the first and the last position at which it needs a place.
    pub intervals: Vec<(u32, u32)>,
    /// By node, where its part of `uses` starts.
    first_uses: Vec<u32>,
    uses: Vec<u32>,
}

/// Calls `visit` with each node that must be somewhere for this one to run.
#[inline(always)]
pub fn for_each_input(graph: &Graph, node: &Node, mut visit: impl FnMut(NodeId)) {
    for &input in &node.inputs {
        if graph.is_variable(input) {
            visit(input);
        }
    }
    for &(_, written) in graph.writes_of(node) {
        if graph.is_variable(written) {
            visit(written);
        }
    }
}

impl Lifetimes {
    pub fn of(graph: &Graph) -> Self {
        let (nodes, blocks) = (graph.nodes.len(), graph.blocks.len());
        let mut this = Self {
            live_in: vec![NodeSet(Vec::new()); blocks],
            extents: vec![(0, 0); blocks],
            loop_ends: vec![0; blocks],
            intervals: vec![(u32::MAX, 0); nodes],
            first_uses: vec![0; nodes + 1],
            uses: Vec::new(),
        };
        this.number(graph);
        this.find_live(graph);
        this
    }

    /// Gives out positions, and lists the uses that count: those in hot blocks that are not merely by an exit.
    fn number(&mut self, graph: &Graph) {
        let (mut position, mut uses) = (0, Vec::new());
        for &id in &graph.order {
            let (block, start) = (graph.block(id), position);
            block.parameters.iter().for_each(|&parameter| self.widen(parameter, start));
            for &node in &block.nodes {
                position += 1;
                self.widen(node, position);
                for_each_input(graph, graph.node(node), |input| self.widen(input, position));
                for &input in &graph.node(node).inputs {
                    if !block.is_cold && graph.is_variable(input) {
                        uses.push((input, position));
                    }
                }
            }
            position += 1;
            if let End::Jump(target, arguments) = &block.end {
                graph.block(*target).parameters.iter().chain(arguments).for_each(|&node| self.widen(node, position));
                uses.extend(arguments.iter().filter(|_| !block.is_cold).map(|&argument| (argument, position)));
                self.loop_ends[usize::from(*target)] = position;
            }
            self.extents[usize::from(id)] = (start, position);
            position += 1;
        }
        uses.iter().for_each(|&(node, _)| self.first_uses[usize::from(node)] += 1);
        (1..self.first_uses.len()).for_each(|index| self.first_uses[index] += self.first_uses[index - 1]);
        self.uses = vec![0; uses.len()];
        for &(node, position) in uses.iter().rev() {
            self.first_uses[usize::from(node)] -= 1;
            self.uses[self.first_uses[usize::from(node)] as usize] = position;
        }
    }

    #[inline(always)]
    fn widen(&mut self, node: NodeId, position: u32) {
        let (first, last) = &mut self.intervals[usize::from(node)];
        (*first, *last) = ((*first).min(position), (*last).max(position));
    }

    /// What is live at the end of a block: in its successors, or as their arguments.
    pub fn live_out(&self, graph: &Graph, block: &Block) -> NodeSet {
        let mut live = NodeSet(vec![0; graph.nodes.len().div_ceil(64)]);
        for &successor in block.successors() {
            live.0.iter_mut().zip(&self.live_in[usize::from(successor)].0).for_each(|(word, other)| *word |= other);
        }
        if let End::Jump(_, arguments) = &block.end {
            arguments
                .iter()
                .filter(|&&argument| graph.is_variable(argument))
                .for_each(|&argument| live.insert(argument));
        }
        live
    }

    fn find_live(&mut self, graph: &Graph) {
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &id in graph.order.iter().rev() {
                let block = graph.block(id);
                let mut live = self.live_out(graph, block);
                for &node in block.nodes.iter().rev() {
                    live.remove(node);
                    for_each_input(graph, graph.node(node), |input| live.insert(input));
                }
                block.parameters.iter().for_each(|&parameter| live.remove(parameter));
                let old = std::mem::replace(&mut self.live_in[usize::from(id)], live);
                has_changed |= block.is_loop_head && old.0 != self.live_in[usize::from(id)].0;
            }
        }
        for &id in graph.order.iter().filter(|&&id| graph.block(id).is_loop_head) {
            let end = self.loop_ends[usize::from(id)];
            self.live_in[usize::from(id)].clone().for_each(|node| self.widen(node, end));
        }
    }

    /// The first position from `from` on at which a node is wanted in a register.
    #[inline]
    pub fn next_use(&self, node: NodeId, from: u32) -> Option<u32> {
        let uses =
            &self.uses[self.first_uses[usize::from(node)] as usize..self.first_uses[usize::from(node) + 1] as usize];
        uses.get(uses.partition_point(|&position| position < from)).copied()
    }
}
