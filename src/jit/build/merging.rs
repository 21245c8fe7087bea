//! Joining the ways that lead to one place.

use super::state::{Binding, CARRIED, FIRST_SLOT, index_of, slot_of};
use super::*;
use crate::jit::outline::bit;

/// A parameter of the block where the ways join, with its argument on each of them.
struct Column {
    nodes: Vec<NodeId>,
    parameter: NodeId,
}

impl Builder<'_> {
    /// Goes on from where these ways join. If they are returns, only the slots below `end` matter.
    pub fn merge(&mut self, mut edges: Vec<Edge>, end: Option<i32>) {
        if edges.len() <= 1 {
            return self.resume(edges.pop());
        }
        let longest = edges.iter().map(|edge| edge.state.bindings.len()).max().unwrap_or(0);
        let count = end.map_or(longest, |end| longest.min(index_of(end)));
        while let Some((edge, object)) = self.differing_object(&edges, count) {
            self.on_edge(&mut edges[edge], |this| this.boxed(object));
        }
        let (block, mut columns) = (self.new_block(), Vec::new());
        let mut state =
            State { calls: edges.iter().map(|edge| edge.state.calls).max().unwrap_or(0), ..State::default() };
        for index in 0..count {
            let binding = self.merge_binding(&mut edges, index, end.is_some(), (block, &mut columns));
            state.bindings.push(binding);
        }
        state.objects = edges[0].state.objects.clone();
        state.objects.retain(|object| edges.iter().all(|edge| edge.state.object(object.node).is_some()));
        state.sweep_objects();
        for object in &mut state.objects {
            for (index, field) in object.fields.iter_mut().enumerate() {
                let nodes =
                    edges.iter().filter_map(|edge| Some(edge.state.object(object.node)?.fields[index])).collect();
                *field = self.join_nodes(&mut edges, nodes, (block, &mut columns));
            }
        }
        state.known = edges[0].state.known.clone();
        state.facts = edges[0].state.facts.clone();
        edges[1..].iter().for_each(|edge| state.keep_common_knowledge(&edge.state));
        for (at, edge) in edges.iter_mut().enumerate() {
            self.on_edge(edge, |this| {
                let arguments =
                    columns.iter().map(|it| this.in_form(it.nodes[at], this.node(it.parameter).form)).collect();
                this.end_block(End::Jump(block, arguments));
            });
        }
        self.resume(Some(Edge { block, state, spot: edges.swap_remove(0).spot }));
    }

    /// Joins ways within one instruction, each with a value. They must have done nothing to virtual objects.
    pub fn join(&mut self, ways: Vec<Edge>) -> NodeId {
        self.merge(ways, None);
        self.take_carried()
    }

    /// Puts the current way aside, with a value for [`Self::join`].
    pub fn carrying(&mut self, node: NodeId) -> Option<Edge> {
        self.state.bind(CARRIED, Binding { node: self.settled(node), is_stored: false, types: Types::ANY });
        self.take_edge()
    }

    pub fn take_carried(&mut self) -> NodeId {
        let node = self.state.binding(CARRIED).node;
        self.state.bind(CARRIED, Binding::UNKNOWN);
        node
    }

    /// A virtual object that has to be made, on the way with this index, since another way has something else there.
    fn differing_object(&self, edges: &[Edge], count: usize) -> Option<(usize, NodeId)> {
        let mut columns: Vec<Vec<NodeId>> = Vec::new();
        if edges.iter().any(|edge| !edge.state.objects.is_empty()) {
            columns.extend(
                (CARRIED..count).map(|index| edges.iter().map(|edge| edge.state.binding(index).node).collect()),
            );
        }
        let mut seen = Vec::new();
        while let Some(nodes) = columns.pop() {
            let Some(edge) = (0..edges.len()).find(|&at| edges[at].state.object(nodes[at]).is_some()) else { continue };
            if nodes.iter().any(|&node| node != nodes[edge]) {
                return Some((edge, nodes[edge]));
            }
            if !seen.contains(&nodes[edge]) {
                seen.push(nodes[edge]);
                let objects: Vec<_> = edges.iter().filter_map(|other| other.state.object(nodes[edge])).collect();
                columns.extend(
                    (0..objects[0].fields.len()).map(|index| objects.iter().map(|it| it.fields[index]).collect()),
                );
            }
        }
        None
    }

    fn merge_binding(
        &mut self,
        edges: &mut [Edge],
        index: usize,
        is_return: bool,
        into: (BlockId, &mut Vec<Column>),
    ) -> Binding {
        let first = edges[0].state.binding(index);
        let (mut is_stored, mut is_alike, mut is_missing) = (true, true, false);
        for edge in edges.iter() {
            let binding = edge.state.binding(index);
            is_stored &= binding.is_stored;
            is_alike &= binding.node == first.node;
            is_missing |= binding.node == NONE;
        }
        if is_alike && !is_missing {
            return Binding { is_stored, ..first };
        }
        let spot = &edges[0].spot;
        let register = u16::try_from(slot_of(index) - spot.base).ok().filter(|_| !is_return && index >= FIRST_SLOT);
        let is_live =
            register.map(|it| it < spot.source().register_count && spot.outline.before(spot.pc).live & bit(it) != 0);
        if is_missing && (is_stored || is_live.is_none()) || is_live == Some(false) {
            let mut types = Types::NONE;
            for edge in edges.iter_mut() {
                if !edge.state.binding(index).is_stored {
                    self.on_edge(edge, |this| this.store_binding(index));
                }
                let Binding { node, types: in_memory, .. } = edge.state.binding(index);
                let narrowed = edge.state.fact(node).map_or(Types::ANY, |fact| fact.types);
                types |= if node == NONE { in_memory } else { self.node(node).types & narrowed };
            }
            return Binding { types, ..Binding::UNKNOWN };
        }
        let mut nodes = Vec::new();
        for edge in edges.iter_mut() {
            nodes.push(match edge.state.binding(index).node {
                NONE => self.on_edge(edge, |this| this.read_slot(slot_of(index))),
                node => node,
            });
        }
        Binding { node: self.join_nodes(edges, nodes, into), is_stored, types: Types::ANY }
    }

    /// The node that stands for these after the merge.
    fn join_nodes(
        &mut self,
        edges: &mut [Edge],
        nodes: Vec<NodeId>,
        (block, columns): (BlockId, &mut Vec<Column>),
    ) -> NodeId {
        if nodes.iter().all(|&node| node == nodes[0]) {
            return nodes[0];
        }
        if let Some(column) = columns.iter().find(|column| column.nodes == nodes) {
            return column.parameter;
        }
        let (mut types, mut span, mut form, mut is_computed) = (Types::NONE, None, Form::Int, false);
        for (edge, &node) in edges.iter_mut().zip(&nodes) {
            std::mem::swap(&mut self.state, &mut edge.state);
            types |= self.types(node);
            form = wider(form, self.cheapest_form(node));
            is_computed |= self.node(node).form != Form::Value && self.built.graph.is_variable(node);
            let own = self.as_int(node).map_or(Span::EXACT, |int| self.span(int));
            span = Some(own.union(span.unwrap_or(own)));
            std::mem::swap(&mut self.state, &mut edge.state);
        }
        let is_boxed =
            !is_computed && nodes.iter().any(|&node| self.node(node).form == Form::Value) && form != Form::Int;
        let form = match self.node(nodes[0]).form {
            raw @ (Form::Word | Form::Object) => raw,
            _ if is_boxed => Form::Value,
            _ => form,
        };
        let parameter = self.parameter(block, form, types, span.filter(|_| form == Form::Int).unwrap_or(Span::ANY));
        columns.push(Column { nodes, parameter });
        parameter
    }

    /// The narrowest form that a node can be had in without a check.
    pub fn cheapest_form(&self, node: NodeId) -> Form {
        match self.types(node) {
            _ if self.as_int(node).is_some() => Form::Int,
            types if types.is_within(Types::NUMBER) && types != Types::POSITION => Form::Float,
            _ => Form::Value,
        }
    }

    /// The node in a form that is no narrower than its cheapest.
    pub fn in_form(&mut self, node: NodeId, form: Form) -> NodeId {
        match form {
            Form::Int => self.int(node, Types::WHOLE),
            Form::Float => self.float(node, Types::NUMBER),
            Form::Value => self.boxed(node),
            _ => node,
        }
    }
}

/// The form that can hold both.
pub fn wider(one: Form, other: Form) -> Form {
    match (one, other) {
        (Form::Int, Form::Int) => Form::Int,
        (Form::Int | Form::Float, Form::Int | Form::Float) => Form::Float,
        _ => Form::Value,
    }
}
