//! Where a function's lines start, for breakpoints, stepping and coverage.
//!
//! A line starts at the first instruction that came from it, and once more in each loop, so that the header of a loop
//! is met in every round. Coming back to a line for the rest of a long statement does not start it again.

use hashbrown::HashMap;

use super::*;
use crate::support::private_names::Private;

/// What an instruction is to someone who follows a program line by line.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Role {
    pub starts_line: bool,
    /// It stands for nothing that the user wrote as a step, such as making a declared function or joining modules.
    pub is_hidden: bool,
    /// It jumps to the test of a loop from that test's own line, which therefore does not start twice in a row.
    pub enters_loop: bool,
}

/// Whether the function only gives a module's value, as that of `import name from` does, or belongs to the library.
pub fn is_hidden_function(program: &Program, function: &Function) -> bool {
    program.is_library
        || matches!(function.code[..], [Instruction::GetGlobal { name, .. }, Instruction::Return { .. }]
            if Private::is_private(program.strings.get(name)))
}

/// Whether it is the top level of the script or of a module.
pub fn is_top_level(program: &Program, id: FunctionId) -> bool {
    id == program.main || program.functions[id as usize].name.is_some_and(|it| program.strings.get(it) == b"<module>")
}

/// As traces show it.
pub fn function_name(program: &Program, id: FunctionId) -> &[u8] {
    let unnamed: &[u8] = if id == program.main { b"<script>" } else { b"<anon>" };
    program.functions[id as usize].name.map_or(unnamed, |name| program.strings.get(name))
}

/// The role of each instruction of a function.
pub fn roles(program: &Program, id: FunctionId) -> Vec<Role> {
    let function = &program.functions[id as usize];
    let mut roles = vec![Role { is_hidden: true, ..Role::default() }; function.code.len()];
    if is_hidden_function(program, function) {
        return roles;
    }
    let position = |pc: usize| function.positions.get(pc).copied().unwrap_or_default();
    let line = |pc| (position(pc).file, position(pc).line);
    let ends = loop_ends(function);
    let (mut loops, mut last_met, mut declaration) = (Vec::new(), HashMap::new(), None);
    let shown = shown_range(program, id);
    for (pc, instruction) in function.code.iter().enumerate() {
        loops.extend(ends[pc].map(|end| pc..=end));
        while loops.pop_if(|innermost| *innermost.end() < pc).is_some() {}
        match *instruction {
            Instruction::NewClosure { function: made, .. } if program.functions[made as usize].name.is_some() => {
                declaration = Some(position(pc));
                continue;
            }
            Instruction::Store { .. } | Instruction::NewCell { .. } if declaration == Some(position(pc)) => continue,
            Instruction::GetModuleCell { .. } | Instruction::JumpIfReloading { .. } => continue,
            Instruction::NewOverloadSet { .. } => continue,
            _ if !shown.contains(&pc) => continue,
            _ => declaration = None,
        }
        let loop_start = loops.last().map_or(0, |innermost| *innermost.start());
        roles[pc] = Role {
            starts_line: last_met.insert(line(pc), pc).is_none_or(|last| last < loop_start),
            is_hidden: false,
            enters_loop: matches!(*instruction, Instruction::Jump { target }
                if target as usize > pc && ends[pc + 1].is_some() && line(target as usize) == line(pc)),
        };
    }
    roles
}

/// For each instruction at which a loop starts, the last jump back to it.
fn loop_ends(function: &Function) -> Vec<Option<usize>> {
    let mut ends = vec![None; function.code.len()];
    for (pc, instruction) in function.code.iter().enumerate() {
        instruction.target().filter(|&to| to as usize <= pc).into_iter().for_each(|to| ends[to as usize] = Some(pc));
    }
    ends
}

/// Leaves out what prepares the parameters or runs the modules, and the return that ends a file.
fn shown_range(program: &Program, id: FunctionId) -> std::ops::Range<usize> {
    let function = &program.functions[id as usize];
    let is_private = |name| Private::is_private(program.strings.get(name));
    let defines_private = |it: &Instruction| matches!(*it, Instruction::DefineGlobal { name, .. } if is_private(name));
    let parameters = function.debug.iter().flat_map(|debug| &debug.variables);
    let parameters = parameters.take(function.parameters.len() + usize::from(function.has_rest));
    let start = match id == program.main {
        true => function.code.iter().rposition(defines_private).map_or(0, |last| last + 1),
        false => parameters.map(|parameter| parameter.start as usize).max().unwrap_or(0),
    };
    let returns_null = matches!(function.code.last(), Some(&Instruction::Return { src })
        if matches!(src.kind(), OperandKind::Constant(it) if program.constants[it as usize] == Constant::Null));
    start..function.code.len() - usize::from(returns_null && is_top_level(program, id))
}
