//! What a function's variables were called, for error notes, the debugger and coverage. Stripping leaves it out.
//!
//! The verifier proves only that its indexes are in range. A forged file can give a name to a register that holds
//! nothing, so whoever shows a variable's value must also know that the register has been written.

use super::*;

/// An index into [`Program::variable_names`].
pub type VariableNameId = u32;

#[derive(Clone, PartialEq, Eq, Debug, Default)]
pub struct DebugInfo {
    /// The parameters and then the local variables, in the order in which they are declared.
    pub variables: Vec<LocalVariable>,
    /// One for each capture.
    pub captures: Vec<CapturedVariable>,
    /// The file and the first and last lines of the function's text.
    pub file: Option<StringId>,
    pub first_line: u32,
    pub last_line: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct LocalVariable {
    pub name: VariableNameId,
    pub register: Register,
    /// It is in scope, and has its first value, at the instructions from `start` up to but not including `end`.
    pub start: Target,
    pub end: Target,
    /// Whether the register holds a cell or another reference, through which the value is read and written.
    pub is_reference: bool,
    pub is_constant: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct CapturedVariable {
    /// `None` for something that the script cannot name, such as the base of a class.
    pub name: Option<VariableNameId>,
    /// Whether the closure holds a cell or another reference, rather than a copy of the value.
    pub is_reference: bool,
    pub is_constant: bool,
}

impl DebugInfo {
    /// The variables in scope at an instruction. A later one hides an earlier one of the same name.
    pub fn variables_at(&self, pc: Target) -> impl DoubleEndedIterator<Item = &LocalVariable> {
        self.variables.iter().filter(move |variable| (variable.start..variable.end).contains(&pc))
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.variables[..]) + size_of_val(&self.captures[..])
    }
}

/// Where a script had the value that a register holds.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Holder<'a> {
    /// A parameter, or a local or captured variable.
    Variable(&'a [u8]),
    Global(&'a [u8]),
    /// A field, or an entry with a constant key.
    Field(&'a [u8]),
}

/// How far back [`holder_of`] looks for the instruction that wrote a register, and how many variables it looks at.
/// They keep the cost of an error independent of the size of its function.
const SEARCHED_INSTRUCTIONS: usize = 64;
const SEARCHED_VARIABLES: usize = 1024;

/// The variable or field from which `register` got the value that the instruction at `pc` reads. `None` if the value
/// was computed, or may have come from more than one place.
pub fn holder_of<'a>(program: &'a Program, function: &Function, pc: Target, register: Register) -> Option<Holder<'a>> {
    let variable = |name| Holder::Variable(program.variable_names.get(name));
    let field = |name| Holder::Field(program.strings.get(name));
    let debug = function.debug.as_deref();
    let (mut at, mut register) = (pc as usize, register);
    let earliest = at.saturating_sub(SEARCHED_INSTRUCTIONS);
    loop {
        let is_in_register = |local: &&LocalVariable| {
            local.register == register && (local.start as usize..local.end as usize).contains(&at)
        };
        if let Some(local) =
            debug.and_then(|debug| debug.variables.iter().take(SEARCHED_VARIABLES).find(is_in_register))
        {
            return Some(variable(local.name));
        }
        let written_at = (earliest..at).rev().find(|&before| function.code[before].writes(register))?;
        let jumps_past =
            |jump: &Instruction| jump.target().is_some_and(|to| (written_at + 1..=at).contains(&(to as usize)));
        if function.code[earliest..written_at].iter().any(jumps_past) {
            return None;
        }
        match function.code[written_at] {
            Instruction::Move { src, .. } | Instruction::Unary { op: UnaryOp::Load, src, .. } => {
                (at, register) = (written_at, src.as_register()?);
            }
            Instruction::GetCapture { index, .. } => return debug?.captures[usize::from(index)].name.map(variable),
            Instruction::GetGlobal { name, .. } | Instruction::GetCallee { name, .. } => {
                return Some(Holder::Global(program.strings.get(name)));
            }
            Instruction::GetField { name, .. } | Instruction::GetMethod { name, .. } => return Some(field(name)),
            Instruction::GetIndex { key, .. } => {
                let OperandKind::Constant(key) = key.kind() else { return None };
                let Constant::String(name) = program.constants[key as usize] else { return None };
                return Some(field(name));
            }
            _ => return None,
        }
    }
}
