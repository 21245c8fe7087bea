//! The one table of instructions: number, name and fields in stored order.
//!
//! The writer, verifier and disassembler see an instruction only as its [`Field`]s, and the reader builds it from the
//! same row, so none of them can overlook an operand.

use super::reader::FunctionReader;
use super::*;

/// One field of an instruction, tagged with what it means.
#[derive(Clone, Copy, Debug)]
pub(super) enum Field {
    Register(Register),
    Operand(Operand),
    Target(Target),
    Name(StringId),
    Flag(bool),
    UnaryOp(UnaryOp),
    BinaryOp(BinaryOp),
    Comparison(Comparison),
    Passed(Passed),
    ArgumentCount(Option<u8>),
    ArgumentIndex(u8),
    CaptureIndex(u16),
    Function(FunctionId),
    Type(TypeId),
    Place(PlaceId),
    Call(CallId),
    Operands(Run),
    Captures(Run),
    /// The first of [`LOOP_STATE_REGISTERS`] registers.
    LoopState(Register),
    OptionalRegister(Option<Register>),
    OptionalText(Option<StringId>),
    Count(u32),
    Class(ClassId),
}

impl Function {
    /// Calls `visit` with each constant that the code names.
    pub fn for_each_constant(&self, mut visit: impl FnMut(ConstantId)) {
        let mut operand = |operand: Operand| {
            if let OperandKind::Constant(id) = operand.kind() {
                visit(id);
            }
        };
        for instruction in &self.code {
            instruction.for_each_field(|_, field| {
                if let Field::Operand(value) = field {
                    operand(value);
                }
            });
        }
        let keys =
            self.places.iter().filter_map(|place| if let Place::Index { key, .. } = *place { Some(key) } else { None });
        let arguments = self.arguments.iter().map(|argument| argument.value);
        self.operands.iter().copied().chain(keys).chain(arguments).for_each(operand);
    }
}

/// What lives in a function's pools is stored inline, and gets its index as it is read.
macro_rules! read_field {
    ($reader:ident, Place) => {
        $reader.place()
    };
    ($reader:ident, Call) => {
        $reader.call()
    };
    ($reader:ident, Operands) => {
        $reader.operands()
    };
    ($reader:ident, Captures) => {
        $reader.captures()
    };
    ($reader:ident, $other:ident) => {
        $reader.next()
    };
}

macro_rules! opcodes {
    ($($opcode:literal $name:ident { $($field:ident: $kind:ident),* })*) => {
        impl Instruction {
            /// The name of every instruction, by opcode.
            #[cfg(test)]
            pub(crate) const NAMES: &[&str] = &[$(stringify!($name)),*];

            pub(super) fn opcode(&self) -> u8 {
                match self { $(Self::$name { .. } => $opcode,)* }
            }

            pub fn name(&self) -> &'static str {
                match self { $(Self::$name { .. } => stringify!($name),)* }
            }

            /// Calls `visit` with the name and value of each field.
            #[inline]
            pub(super) fn for_each_field(&self, mut visit: impl FnMut(&'static str, Field)) {
                match *self { $(Self::$name { $($field),* } => { $(visit(stringify!($field), Field::$kind($field));)* })* }
            }

            pub(super) fn read(reader: &mut FunctionReader<'_, '_>) -> Result<Self, Error> {
                Ok(match reader.opcode()? {
                    $($opcode => Self::$name { $($field: read_field!(reader, $kind)?),* },)*
                    opcode => return Err(reader.unknown("opcode", opcode)),
                })
            }

            #[cfg(any(test, fuzzing))]
            pub(super) fn forged(forger: &mut forgery::Forger) -> Self {
                match forger.below([$($opcode),*].len()) {
                    $($opcode => Self::$name { $($field: forger.$kind()),* },)*
                    _ => unreachable!("opcodes have no gaps"),
                }
            }

            #[cfg(any(test, fuzzing))]
            pub(super) fn with_forged_field(mut self, forger: &mut forgery::Forger) -> Self {
                match &mut self {
                    $(Self::$name { $($field),* } => {
                        let names = [$(stringify!($field)),*];
                        let chosen = names[forger.below(names.len())];
                        $(if chosen == stringify!($field) { *$field = forger.$kind(); })*
                    })*
                }
                self
            }
        }
    };
}

opcodes! {
    0 Move { dst: Register, src: Operand }
    1 Unary { dst: Register, op: UnaryOp, src: Operand }
    2 Binary { dst: Register, left: Operand, op: BinaryOp, right: Operand }
    3 Compare { dst: Register, left: Operand, op: Comparison, right: Operand }
    4 Jump { target: Target }
    5 JumpIf { condition: Register, when: Flag, target: Target }
    6 JumpIfCompare { left: Operand, op: Comparison, right: Operand, when: Flag, target: Target }
    7 JumpIfFunction { value: Register, target: Target }
    8 JumpIfReloading { target: Target }
    9 JumpIfKept { name: Name, target: Target }
    10 GetGlobal { dst: Register, name: Name }
    11 SetGlobal { name: Name, src: Operand }
    12 DefineGlobal { name: Name, src: Operand }
    13 GetCallee { dst: Register, name: Name, arguments: ArgumentCount, passed: Passed }
    14 ImportNative { dst: Register, name: Name }
    15 GetCapture { dst: Register, index: CaptureIndex }
    16 GetSelf { dst: Register }
    17 NewClosure { dst: Register, function: Function, captures: Captures }
    18 NewOverloadSet { dst: Register, members: Operands }
    19 NewCell { dst: Register, src: Operand }
    20 Store { reference: Register, src: Operand }
    21 Ref { dst: Register, place: Place }
    22 Peek { dst: Register, place: Place }
    23 Bind { place: Place, src: Operand }
    24 NewList { dst: Register, items: Operands, references: Flag }
    25 Append { list: Register, items: Operands }
    26 NewMap { dst: Register, entries: Operands, references: Flag }
    27 Insert { map: Register, entries: Operands }
    28 NewStruct { dst: Register, ty: Type, fields: Operands, references: Flag }
    29 Spread { into: Register, src: Operand }
    30 GetIndex { dst: Register, container: Register, key: Operand }
    31 SetIndex { container: Register, key: Operand, src: Operand }
    32 GetField { dst: Register, container: Register, name: Name }
    33 GetMethod { dst: Register, container: Register, name: Name }
    34 SetField { container: Register, name: Name, src: Operand }
    35 Call { dst: Register, call: Call }
    36 Return { src: Operand }
    37 ReturnReference { src: Operand }
    38 GetArgument {
        dst: Register, container: Register, key: Operand, callee: Register, arguments: ArgumentCount,
        position: ArgumentIndex
    }
    39 Iterate { state: LoopState, src: Operand }
    40 Next { state: LoopState, first: Register, second: OptionalRegister, target: Target }
    41 Format { dst: Register, src: Operand, spec: OptionalText }
    42 Concat { dst: Register, parts: Operands }
    43 CheckList { list: Register, least: Count }
    44 ListFrom { dst: Register, list: Register, start: Count }
    45 DefineConstant { name: Name, src: Operand }
    46 NewClass { dst: Register, class: Class, base: OptionalRegister, members: Operands }
    47 GetSuper { dst: Register, base: Register, name: Name }
    48 Is { dst: Register, value: Operand, class: Register }
    49 IsStruct { dst: Register, value: Operand, ty: Type }
    50 GetDisableDepth { dst: Register }
    51 GetModuleCell { dst: Register, module: Count, variable: Count }
    52 JumpIfCellKept { cell: Register, module: Count, variable: Count, target: Target }
    53 NoteLastExpression { value: Operand }
}
