//! A routine as text: its graph with each node's register, its machine code, and its exits.

use std::fmt::{Result, Write};

use super::allocate::{Allocation, NOWHERE, Step};
use super::ir::*;
use super::machine::{Location, Place};
use crate::vm::tier::{Compiled, FIRST_FLOAT, FIRST_SPILL, Stop};

fn location(at: Location) -> String {
    match usize::from(at) {
        at @ ..FIRST_FLOAT => format!("r{at}"),
        at @ ..FIRST_SPILL => format!("f{}", at - FIRST_FLOAT),
        at => format!("spill{}", at - FIRST_SPILL),
    }
}

fn operand(graph: &Graph, id: NodeId) -> String {
    match (id, graph.node(id).constant(), graph.node(id).form) {
        (VM, ..) => "vm".into(),
        (FRAME, ..) => "frame".into(),
        (_, Some(bits), Form::Int) => (bits as i64).to_string(),
        (_, Some(bits), _) => format!("{bits:#x}"),
        _ => format!("n{id}"),
    }
}

fn operands(graph: &Graph, ids: &[NodeId]) -> String {
    ids.iter().filter(|&&id| id != NONE).map(|&id| operand(graph, id)).collect::<Vec<_>>().join(", ")
}

pub fn routine(out: &mut String, graph: &Graph, allocation: &Allocation, compiled: &Compiled) -> Result {
    for &id in &graph.order {
        let block = graph.block(id);
        let note = if block.is_loop_head { " loop" } else { ["", " cold"][usize::from(block.is_cold)] };
        writeln!(out, "b{id}({}):{note}", operands(graph, &block.parameters))?;
        for step in &allocation.steps[usize::from(id)] {
            match *step {
                Step::Copy(to, Place::At(from)) => writeln!(out, "    {} <- {}", location(to), location(from))?,
                Step::Copy(to, _) => writeln!(out, "    {} <- constant", location(to))?,
                Step::Node { id, result, .. } => {
                    let node = graph.node(id);
                    let name = if result == NOWHERE { String::new() } else { format!("{} n{id} = ", location(result)) };
                    let pc = node.exit.map(|(snapshot, _)| format!("  @{}", graph.snapshots[usize::from(snapshot)].pc));
                    writeln!(
                        out,
                        "    {name}{:?} {}{}",
                        node.op,
                        operands(graph, &node.inputs),
                        pc.unwrap_or_default()
                    )?;
                }
            }
        }
        match &block.end {
            End::Jump(target, arguments) => writeln!(out, "    -> b{target}({})", operands(graph, arguments))?,
            End::Branch([yes, no]) => writeln!(out, "    -> b{yes} or else b{no}")?,
            End::Out => {}
        }
    }
    for (line, bytes) in compiled.code.chunks(32).enumerate() {
        write!(out, "code {:04x}:", line * 32)?;
        bytes.iter().try_for_each(|byte| write!(out, " {byte:02x}"))?;
        writeln!(out)?;
    }
    for (number, stop) in compiled.stops.iter().enumerate() {
        if let Stop::Exit { exit, cause, .. } = stop {
            let (name, slots) = (super::name_of(&exit.function), exit.writes.len());
            writeln!(
                out,
                "exit {number}: {cause:?} at {name} {}, {slots} slots, {} objects",
                exit.pc,
                exit.objects.len()
            )?;
        }
    }
    Ok(())
}
