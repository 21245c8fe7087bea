//! A compiled unit, and the functions, constants and types in it.

use super::instruction::*;

/// The most registers in one function. The rest of the 16-bit range is the VM's, for the calls that it makes.
pub const MAX_REGISTERS: usize = 65_000;

/// A script and its modules.
#[derive(Clone, PartialEq, Debug, Default)]
pub struct Program {
    /// Names, file names and the text of string constants.
    pub strings: Strings,
    pub constants: Vec<Constant>,
    pub types: Vec<Type>,
    pub functions: Vec<Function>,
    /// The top level: a function without parameters or captures.
    pub main: FunctionId,
    /// The functions declared in the global scope as the top level starts. Each has a name and no captures.
    pub declarations: Vec<FunctionId>,
}

impl Program {
    /// About the memory that it holds.
    pub fn footprint(&self) -> usize {
        let functions = self.functions.iter().map(|function| size_of_val(function) + function.table_bytes());
        functions.sum::<usize>() + self.strings.bytes.len() + size_of_val(&self.constants[..])
    }
}

/// Byte strings, stored end to end.
#[derive(Clone, PartialEq, Debug, Default)]
pub struct Strings {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Strings {
    pub fn push(&mut self, text: &[u8]) -> StringId {
        self.bytes.extend_from_slice(text);
        self.ends.push(self.bytes.len());
        (self.ends.len() - 1) as StringId
    }

    pub fn get(&self, id: StringId) -> &[u8] {
        let id = id as usize;
        let start = if id == 0 { 0 } else { self.ends[id - 1] };
        &self.bytes[start..self.ends[id]]
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Constant {
    Null,
    Bool(bool),
    Number(f64),
    String(StringId),
    Variant { ty: TypeId, index: u32 },
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum TypeKind {
    Struct,
    Enum,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum TypeScope {
    /// Declared in a block or a module, or hidden by a later declaration.
    Local,
    /// Declared at the top level: later programs and the host see it by name.
    Global,
    /// Declared by an earlier program. The running VM must have a type of this name with these members.
    External,
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Type {
    pub kind: TypeKind,
    pub scope: TypeScope,
    pub name: StringId,
    /// The module at whose top level it is declared. With the name, this finds it again in a hot reload.
    pub module: Option<StringId>,
    /// Fields or variants.
    pub members: Vec<StringId>,
}

/// How a parameter takes its argument. `val`, `clone` and `typeof` are instructions at the start of the function.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Passing {
    Value,
    /// The register starts with a reference to the end of the argument's chain.
    Ref,
    /// The register starts with a reference to the argument's own place.
    Slot,
}

/// Where an instruction came from, in the text that the user wrote.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Position {
    pub file: Option<StringId>,
    pub line: u32,
    /// From 1, in characters; 0 if unknown.
    pub column: u32,
    /// Characters to mark in an excerpt.
    pub length: u32,
}

#[derive(Clone, PartialEq, Debug, Default)]
pub struct Function {
    /// As traces and displays show it. `None` for a function expression and for the top level.
    pub name: Option<StringId>,
    /// The module at whose top level it is declared. With the name, this finds it again in a hot reload.
    pub module: Option<StringId>,
    /// The fixed parameters, at most 255.
    pub parameters: Vec<Passing>,
    pub has_rest: bool,
    pub capture_count: u16,
    /// At most [`MAX_REGISTERS`]. Only parameters hold anything at the start.
    pub register_count: u16,
    /// The last instruction does not fall through.
    pub code: Vec<Instruction>,
    /// One for each instruction, or none at all if line information was left out.
    pub positions: Vec<Position>,
    pub operands: Vec<Operand>,
    pub captures: Vec<Capture>,
    pub places: Vec<Place>,
    pub calls: Vec<CallSite>,
    pub arguments: Vec<Argument>,
}

impl Function {
    /// The memory that its code and pools hold.
    pub fn table_bytes(&self) -> usize {
        size_of_val(&self.code[..])
            + size_of_val(&self.positions[..])
            + size_of_val(&self.operands[..])
            + size_of_val(&self.captures[..])
            + size_of_val(&self.places[..])
            + size_of_val(&self.calls[..])
            + size_of_val(&self.arguments[..])
    }

    /// The fuel charged on entry. It pays for one pass over all of the code.
    pub fn entry_fuel(&self) -> u64 {
        self.code.len() as u64
    }

    /// The fuel charged for taking the jump at `from`. A backward jump pays for another pass over what it spans.
    pub fn jump_fuel(from: Target, to: Target) -> u64 {
        (u64::from(from) + 1).saturating_sub(u64::from(to))
    }

    /// Calls `read` with each register that `instruction` may read.
    pub fn for_each_read(&self, instruction: &Instruction, mut read: impl FnMut(Register)) {
        use Instruction::*;
        let mut operand = |operand: Operand| operand.as_register().into_iter().for_each(&mut read);
        let register = Operand::register;
        let place = |place: PlaceId| match self.places[place as usize] {
            Place::Local(held) | Place::Reference(held) | Place::Field { container: held, .. } => {
                [Some(register(held)), None]
            }
            Place::Index { container, key } => [Some(register(container)), Some(key)],
            Place::Capture(_) | Place::Global(_) => [None, None],
        };
        match *instruction {
            Jump { .. } | JumpIfReloading { .. } | JumpIfKept { .. } | GetGlobal { .. } => {}
            GetCallee { .. } | ImportNative { .. } | GetCapture { .. } | GetSelf { .. } => {}
            Move { src, .. } | Unary { src, .. } | NewCell { src, .. } => operand(src),
            SetGlobal { src, .. } | DefineGlobal { src, .. } | Return { src } | ReturnReference { src } => operand(src),
            Binary { left, right, .. } | Compare { left, right, .. } | JumpIfCompare { left, right, .. } => {
                [left, right].into_iter().for_each(operand)
            }
            JumpIf { condition: held, .. } | JumpIfFunction { value: held, .. } => operand(register(held)),
            GetField { container, .. } | GetMethod { container, .. } => operand(register(container)),
            Store { reference: held, src }
            | Spread { into: held, src }
            | SetField { container: held, src, .. }
            | GetIndex { container: held, key: src, .. } => [register(held), src].into_iter().for_each(operand),
            GetArgument { container, key, callee, .. } => {
                [register(container), key, register(callee)].into_iter().for_each(operand)
            }
            SetIndex { container, key, src } => [register(container), key, src].into_iter().for_each(operand),
            Ref { place: id, .. } | Peek { place: id, .. } => place(id).into_iter().flatten().for_each(operand),
            Bind { place: id, src } => place(id).into_iter().flatten().chain([src]).for_each(operand),
            NewOverloadSet { members: run, .. }
            | NewList { items: run, .. }
            | NewMap { entries: run, .. }
            | NewStruct { fields: run, .. } => self.operands[run.range()].iter().copied().for_each(operand),
            Append { list: held, items: run } | Insert { map: held, entries: run } => {
                self.operands[run.range()].iter().copied().chain([register(held)]).for_each(operand)
            }
            NewClosure { captures, .. } => {
                for capture in &self.captures[captures.range()] {
                    if let Capture::Register(held) = *capture {
                        operand(register(held));
                    }
                }
            }
            Call { call, .. } => {
                let site = &self.calls[call as usize];
                let callee = match site.callee {
                    Callee::Value(value) | Callee::Variable { value, .. } => [Some(value), None],
                    Callee::Method { value, receiver } => [Some(value), Some(receiver)],
                    Callee::Global { .. } => [None, None],
                };
                callee.into_iter().chain([site.spread]).flatten().map(register).for_each(&mut operand);
                for argument in &self.arguments[site.arguments.range()] {
                    operand(argument.value);
                    argument.place.into_iter().flat_map(place).flatten().for_each(&mut operand);
                }
            }
        }
    }
}
