//! A compiled unit, and the functions, constants and types in it.

use super::debug::DebugInfo;
use super::instruction::*;
use super::modules::{Initialiser, Module};

/// The most registers in one function. The rest of the 16-bit range is the VM's, for the calls that it makes.
pub const MAX_REGISTERS: usize = 65_000;

/// A script and its modules.
#[derive(Clone, PartialEq, Debug, Default)]
pub struct Program {
    /// Names, file names and the text of string constants.
    pub strings: Strings,
    pub constants: Vec<Constant>,
    pub types: Vec<Type>,
    pub classes: Vec<Class>,
    pub functions: Vec<Function>,
    /// The top level: a function without parameters or captures.
    pub main: FunctionId,
    /// The functions declared in the global scope as the top level starts. Each has a name and no captures.
    pub declarations: Vec<FunctionId>,
    /// Empty in version 2, even if there are modules.
    pub modules: Vec<Module>,
    /// The constants and classes of the top level, ordered by the numbers of their names.
    pub global_constants: Vec<Initialiser>,
    /// The names in the functions' [`DebugInfo`]. They are kept apart so that a stripped file has none of them.
    pub variable_names: Strings,
    /// Whether this is the part of the core library that is written in Zym, whose frames traces pass over. It is
    /// not stored, so that no file can claim it.
    pub is_library: bool,
}

impl Program {
    /// About the memory that it holds.
    pub fn footprint(&self) -> usize {
        let functions = self.functions.iter().map(|function| size_of_val(function) + function.table_bytes());
        let classes = self.classes.iter().map(|class| size_of_val(class) + size_of_val(&class.members[..]));
        let text = self.strings.bytes.len() + self.variable_names.bytes.len();
        let edits = self.modules.iter().map(Module::bytes).chain([size_of_val(&self.global_constants[..])]);
        functions.chain(classes).chain(edits).sum::<usize>() + text + size_of_val(&self.constants[..])
    }
}

/// Byte strings, stored end to end.
#[derive(Clone, PartialEq, Debug, Default)]
pub struct Strings {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Strings {
    pub const EMPTY: Self = Self { bytes: Vec::new(), ends: Vec::new() };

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

/// What a class declaration says. The class itself is made by [`Instruction::NewClass`].
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Class {
    pub name: StringId,
    /// The module at whose top level it is declared.
    pub module: Option<StringId>,
    /// Whether it stands at the top level of the script or of `module`, where a hot reload finds it again by name.
    pub is_top_level: bool,
    /// In the order of their declarations. Only methods, or only static functions, can share a name.
    pub members: Vec<Member>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Member {
    /// An operator is a method named `+`, `-`, `*`, `/` or `%`.
    pub name: StringId,
    pub kind: MemberKind,
}

/// What a member is, and so what its operand in [`Instruction::NewClass`] should be. The VM checks the operand.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum MemberKind {
    /// The operand is the field's first value.
    Field,
    /// The operand is a closure without parameters, which gives the field's first value.
    ComputedField,
    /// The operand is a closure of a function that [is a method](Function::is_method).
    Method,
    /// The operand is a closure.
    Static,
}

/// A stretch of a `try` block. An error at an instruction from `start` up to but not including `end` goes to `target`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Catch {
    pub start: Target,
    pub end: Target,
    /// Not before `end`, so that catching cannot make a loop that costs no fuel.
    pub target: Target,
    /// The register that gets the map which describes the error.
    pub error: Option<Register>,
    /// The register in which [`Instruction::GetDisableDepth`] left the depth that catching restores.
    pub disable_depth: Option<Register>,
    /// If not set, the script never looks at that map's `trace`.
    pub wants_trace: bool,
}

/// An instruction that reads a place, as an argument of a callee that the compiler did not know. If a `ref` or `slot`
/// parameter is to take the place, the instruction must not fail, and may leave any value in `dst`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct ArgumentRead {
    pub at: Target,
    /// The `Call` instruction. The registers of its callee already hold their values.
    pub call: Target,
    pub position: u8,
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
    /// How many of them a call must give. The others start as null; see [`Function::given_count_register`].
    pub required: u8,
    pub has_rest: bool,
    /// Whether the first parameter is `this`. It counts in `parameters` and `required`, but not in what scripts see.
    pub is_method: bool,
    pub capture_count: u16,
    /// At most [`MAX_REGISTERS`]. Only the [starting ones](Function::starting_registers) hold anything at first.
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
    /// In order, and never overlapping: a `try` block inside another splits the outer one's range.
    pub catches: Vec<Catch>,
    /// In the order of the code.
    pub argument_reads: Vec<ArgumentRead>,
    pub debug: Option<Box<DebugInfo>>,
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
            + size_of_val(&self.catches[..])
            + size_of_val(&self.argument_reads[..])
            + self.debug.as_ref().map_or(0, |debug| debug.bytes())
    }

    /// If some parameters have defaults, the register after the parameters and the rest list. It starts with the
    /// number of fixed parameters that the call gave, `this` among them.
    pub fn given_count_register(&self) -> Option<Register> {
        let after_parameters = self.parameters.len() + usize::from(self.has_rest);
        (usize::from(self.required) < self.parameters.len()).then_some(after_parameters as Register)
    }

    /// How many registers, from the first, hold a value as the function starts.
    pub fn starting_registers(&self) -> usize {
        self.parameters.len() + usize::from(self.has_rest) + usize::from(self.given_count_register().is_some())
    }

    /// Where an error at the instruction `pc` goes, if this function catches it.
    pub fn catch_at(&self, pc: Target) -> Option<&Catch> {
        self.catches.get(self.catches.partition_point(|catch| catch.end <= pc)).filter(|catch| catch.start <= pc)
    }

    /// If the instruction at `pc` is an [`ArgumentRead`]: the call, and the position of the argument.
    pub fn call_of_argument_read(&self, pc: Target) -> Option<(&CallSite, usize)> {
        let read = self.argument_reads[self.argument_reads.binary_search_by_key(&pc, |read| read.at).ok()?];
        let Instruction::Call { call, .. } = self.code[read.call as usize] else { return None };
        Some((&self.calls[call as usize], read.position.into()))
    }

    /// Calls `visit` with every index into the code that the function holds, so that instructions can be inserted.
    pub(super) fn for_each_position_in_code(&mut self, visit: impl FnMut(&mut Target)) {
        let jumps = self.code.iter_mut().filter_map(Instruction::target_mut);
        let catches = self.catches.iter_mut().flat_map(|catch| [&mut catch.start, &mut catch.end, &mut catch.target]);
        let reads = self.argument_reads.iter_mut().flat_map(|read| [&mut read.at, &mut read.call]);
        let variables = self.debug.iter_mut().flat_map(|debug| &mut debug.variables);
        let scopes = variables.flat_map(|local| [&mut local.start, &mut local.end]);
        jumps.chain(catches).chain(reads).chain(scopes).for_each(visit);
    }

    /// The fuel that an instruction with very many operands or fields is charged each time that it runs.
    pub fn wide_fuel(program: &Program, instruction: &Instruction) -> u64 {
        use Instruction::*;
        const OPERANDS_PER_FUEL: u64 = 64;
        let count = match *instruction {
            NewList { items: run, .. } | Append { items: run, .. } | Concat { parts: run, .. } => run.len.into(),
            NewMap { entries: run, .. } | Insert { entries: run, .. } | NewClosure { captures: run, .. } => {
                run.len.into()
            }
            NewOverloadSet { members, .. } | NewClass { members, .. } => members.len.into(),
            NewStruct { ty, .. } => program.types[ty as usize].members.len() as u64,
            _ => 0,
        };
        count / OPERANDS_PER_FUEL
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
            GetCallee { .. } | ImportNative { .. } | GetCapture { .. } | GetSelf { .. } | GetDisableDepth { .. } => {}
            Move { src, .. } | Unary { src, .. } | NewCell { src, .. } => operand(src),
            SetGlobal { src, .. } | DefineGlobal { src, .. } | Return { src } | ReturnReference { src } => operand(src),
            Iterate { src, .. } | Format { src, .. } | DefineConstant { src, .. } => operand(src),
            IsStruct { value, .. } | NoteLastExpression { value } => operand(value),
            GetModuleCell { .. } => {}
            JumpIfCellKept { cell, .. } => operand(register(cell)),
            Is { value, class, .. } => [value, register(class)].into_iter().for_each(operand),
            Next { state, .. } => (state..state + LOOP_STATE_REGISTERS).map(register).for_each(operand),
            CheckList { list: held, .. } | ListFrom { list: held, .. } | GetSuper { base: held, .. } => {
                operand(register(held))
            }
            NewClass { base, members, .. } => {
                self.operands[members.range()].iter().copied().chain(base.map(register)).for_each(operand)
            }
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
            | Concat { parts: run, .. }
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
                site.callee.registers().into_iter().chain([site.spread]).flatten().map(register).for_each(&mut operand);
                for argument in &self.arguments[site.arguments.range()] {
                    operand(argument.value);
                    argument.place.into_iter().flat_map(place).flatten().for_each(&mut operand);
                }
            }
        }
    }
}
