//! Removes the nodes and parameters that nothing needs, and picks the kind of register for each that is left.

use super::ir::*;

/// Whether each node lives in a floating-point register.
pub type Floating = Vec<bool>;

pub fn prune(graph: &mut Graph) -> Floating {
    let is_needed = find_needed(graph);
    let needed = |node: &NodeId| is_needed[usize::from(*node)];
    for index in 0..graph.order.len() {
        let id = graph.order[index];
        let mut end = std::mem::take(&mut graph.block_mut(id).end);
        if let End::Jump(target, arguments) = &mut end {
            let mut parameters = graph.block(*target).parameters.iter();
            arguments.retain(|_| parameters.next().is_some_and(needed));
        }
        graph.block_mut(id).end = end;
    }
    for block in &mut graph.blocks {
        block.parameters.retain(needed);
        block.nodes.retain(needed);
    }
    choose_registers(graph)
}

fn find_needed(graph: &Graph) -> Vec<bool> {
    let (mut is_needed, mut work) = (vec![false; graph.nodes.len()], Vec::new());
    // For each parameter, a list of its arguments.
    let (mut first_argument, mut arguments) = (vec![u32::MAX; graph.nodes.len()], Vec::new());
    for block in graph.order.iter().map(|&id| graph.block(id)) {
        // A check that has been relied on must stay, even if its result is not used.
        work.extend(block.nodes.iter().filter(|&&id| graph.node(id).op.has_effect() || graph.node(id).exit.is_some()));
        if let End::Jump(target, given) = &block.end {
            for (&parameter, &argument) in graph.block(*target).parameters.iter().zip(given) {
                arguments.push((
                    argument,
                    std::mem::replace(&mut first_argument[usize::from(parameter)], arguments.len() as u32),
                ));
            }
        }
    }
    while let Some(id) = work.pop() {
        if std::mem::replace(&mut is_needed[usize::from(id)], true) {
            continue;
        }
        let (node, mut next) = (graph.node(id), first_argument[usize::from(id)]);
        let mut need = |input: NodeId| {
            if !is_needed[usize::from(input)] {
                work.push(input);
            }
        };
        node.inputs.into_iter().for_each(&mut need);
        graph.writes_of(node).iter().for_each(|&(_, written)| need(written));
        while let Some(&(argument, rest)) = arguments.get(next as usize) {
            need(argument);
            next = rest;
        }
    }
    is_needed
}

/// A value that is only loaded to be unboxed, or boxed to be stored, need never be in a general register.
fn choose_registers(graph: &Graph) -> Floating {
    let (mut is_unboxed, mut is_general) = (vec![false; graph.nodes.len()], vec![false; graph.nodes.len()]);
    for block in graph.order.iter().map(|&id| graph.block(id)) {
        for node in block.nodes.iter().map(|&id| graph.node(id)) {
            for (position, &input) in node.inputs.iter().enumerate() {
                match (node.op, position) {
                    (Op::Unbox, _) => is_unboxed[usize::from(input)] = true,
                    (Op::Store(Width::Full, _), 2) | (Op::Helper { .. } | Op::Return, _) => {}
                    _ => is_general[usize::from(input)] = true,
                }
            }
        }
    }
    let is_floating = |(id, node): (usize, &Node)| match node.op {
        Op::Box => !is_general[id],
        Op::Load(Width::Full, _) if node.form == Form::Value => is_unboxed[id] && !is_general[id],
        _ => node.form == Form::Float,
    };
    graph.nodes.iter().enumerate().map(is_floating).collect()
}
