//! The portable instruction set: a register machine.
//!
//! Only its own frame can touch a register. A variable that is shared, with a closure or through `ref`, lives in a
//! heap *cell*, and its register holds that cell. A cell is one kind of *reference*; the others name a global, an
//! element, an entry, a field, or host memory. An operand may be a reference only where its instruction says so.
//! Elsewhere a reference is just a value of the wrong type, so forged code gains nothing by one.
//!
//! Every instruction reads all of its operands before it writes `dst`.
//!
//! An instruction that is no call may still run script code, such as a class's operator. The VM puts those frames
//! above the whole of this one, so every register keeps its value.

/// A register of the running frame. Parameters come first, then the rest list if there is one.
pub type Register = u16;
/// An index into [`Program::strings`](super::Program::strings).
pub type StringId = u32;
/// An index into [`Program::constants`](super::Program::constants).
pub type ConstantId = u32;
/// An index into [`Program::types`](super::Program::types).
pub type TypeId = u32;
/// An index into [`Program::functions`](super::Program::functions).
pub type FunctionId = u32;
/// An index into [`Program::classes`](super::Program::classes).
pub type ClassId = u32;
/// An index into [`Function::code`](super::Function::code).
pub type Target = u32;
/// An index into [`Function::places`](super::Function::places).
pub type PlaceId = u32;
/// An index into [`Function::calls`](super::Function::calls).
pub type CallId = u32;

/// How many registers in a row a `for`-`in` loop keeps its state in. What they hold is up to the VM.
pub const LOOP_STATE_REGISTERS: Register = 3;

/// Where an instruction reads a value. Packed into 32 bits; [`Operand::kind`] unpacks it.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Operand(u32);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum OperandKind {
    Register(Register),
    Constant(ConstantId),
}

impl Operand {
    const FIRST_CONSTANT: u32 = 1 << 16;
    /// The greatest constant that an operand can name.
    pub const MAX_CONSTANT: ConstantId = u32::MAX - Self::FIRST_CONSTANT;

    pub const fn register(register: Register) -> Self {
        Self(register as u32)
    }

    /// `constant` must not exceed [`Self::MAX_CONSTANT`].
    pub const fn constant(constant: ConstantId) -> Self {
        Self(constant + Self::FIRST_CONSTANT)
    }

    pub const fn kind(self) -> OperandKind {
        match self.0.checked_sub(Self::FIRST_CONSTANT) {
            Some(constant) => OperandKind::Constant(constant),
            None => OperandKind::Register(self.0 as Register),
        }
    }

    pub const fn as_register(self) -> Option<Register> {
        match self.kind() {
            OperandKind::Register(register) => Some(register),
            OperandKind::Constant(_) => None,
        }
    }
}

/// A run of entries in one of a function's pools.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Run {
    pub start: u32,
    pub len: u32,
}

impl Run {
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum UnaryOp {
    Negate,
    Not,
    BitNot,
    /// `typeof e`. The operand may be a reference.
    TypeOf,
    /// `typeof(e)`, which calls a boolean `"bool"`. The operand may be a reference.
    TypeOfCall,
    /// `val e`. A reference is passed through.
    Val,
    /// `clone e`. A reference is read first.
    Clone,
    /// The value at the end of a reference's chain; any other value is passed through. Reads a cell.
    Load,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Instruction {
    /// Copies `src`, which may be a reference.
    Move {
        dst: Register,
        src: Operand,
    },
    Unary {
        op: UnaryOp,
        dst: Register,
        src: Operand,
    },
    Binary {
        op: BinaryOp,
        dst: Register,
        left: Operand,
        right: Operand,
    },
    Compare {
        op: Comparison,
        dst: Register,
        left: Operand,
        right: Operand,
    },

    Jump {
        target: Target,
    },
    /// Jumps if the truth of `condition` is `when`.
    JumpIf {
        condition: Register,
        when: bool,
        target: Target,
    },
    /// Jumps if the result of the comparison is `when`.
    JumpIfCompare {
        op: Comparison,
        left: Operand,
        right: Operand,
        when: bool,
        target: Target,
    },
    /// Jumps if `value` can be called.
    JumpIfFunction {
        value: Register,
        target: Target,
    },
    /// Jumps if the program is being run as a hot reload.
    JumpIfReloading {
        target: Target,
    },
    /// Jumps if the program is being run as a hot reload and the global variable `name` exists.
    JumpIfKept {
        name: StringId,
        target: Target,
    },

    /// The global `name` as a value: the variable, read through; else its functions; else its natives.
    GetGlobal {
        dst: Register,
        name: StringId,
    },
    /// Writes through the global variable `name`, which must exist.
    SetGlobal {
        name: StringId,
        src: Operand,
    },
    /// Creates or rebinds the global variable `name`. `src` may be a reference.
    DefineGlobal {
        name: StringId,
        src: Operand,
    },
    /// What a call of the global `name` would call now, given `arguments` arguments (`None`: there is a spread).
    /// Fails as that call would if there is nothing.
    GetCallee {
        dst: Register,
        name: StringId,
        arguments: Option<u8>,
        passed: Passed,
    },
    /// The value of the registered module or extension `name`, which is opened once per VM.
    ImportNative {
        dst: Register,
        name: StringId,
    },

    /// What the running closure captured at `index`, as it is: a value, or a reference such as a cell.
    GetCapture {
        dst: Register,
        index: u16,
    },
    /// The running closure itself.
    GetSelf {
        dst: Register,
    },
    /// A closure of `function`. `captures` is a run of [`Function::captures`](super::Function::captures), whose
    /// values are copied into it.
    NewClosure {
        dst: Register,
        function: FunctionId,
        captures: Run,
    },
    /// An overload set of the closures in `members`, a run of [`Function::operands`](super::Function::operands).
    NewOverloadSet {
        dst: Register,
        members: Run,
    },

    /// A new cell holding `src`, which may be a reference.
    NewCell {
        dst: Register,
        src: Operand,
    },
    /// Stores `src` at the end of the chain of the reference in `reference`. Writes a cell.
    Store {
        reference: Register,
        src: Operand,
    },
    /// `ref P`: a reference to the end of the place's chain.
    Ref {
        dst: Register,
        place: PlaceId,
    },
    /// What the place itself holds, which may be a reference. Fails as reading the place would.
    Peek {
        dst: Register,
        place: PlaceId,
    },
    /// `slot P = e`: replaces what the place itself holds. `src` may be a reference.
    Bind {
        place: PlaceId,
        src: Operand,
    },

    /// A list of `items`, a run of operands, which may be references if `references` is set.
    NewList {
        dst: Register,
        items: Run,
        references: bool,
    },
    /// Appends `items`, a run of operands which may be references, to the list in `list`.
    Append {
        list: Register,
        items: Run,
    },
    /// A map of `entries`, a run of operands: key, value, key, value. They are bound in order. Values may be
    /// references if `references` is set.
    NewMap {
        dst: Register,
        entries: Run,
        references: bool,
    },
    /// Binds `entries`, as for `NewMap`, in the map in `map`. Values may be references.
    Insert {
        map: Register,
        entries: Run,
    },
    /// An instance of a struct type. `fields` is a run of operands for its first fields, and the others are null.
    /// They may be references if `references` is set.
    NewStruct {
        dst: Register,
        ty: TypeId,
        fields: Run,
        references: bool,
    },
    /// Copies the content of `src` into the list, map or struct in `into`, which must be of the same type.
    Spread {
        into: Register,
        src: Operand,
    },

    /// `container[key]`, read through.
    GetIndex {
        dst: Register,
        container: Register,
        key: Operand,
    },
    /// As `GetIndex`, for the argument at `position` of `arguments` (`None`: there is a spread) in a call of `callee`.
    /// If a `ref` or `slot` parameter is to take it, the element need not exist yet and `dst` is unspecified.
    /// Only version 2 code has it: [`ArgumentRead`](super::ArgumentRead) does the same for every kind of place.
    GetArgument {
        dst: Register,
        container: Register,
        key: Operand,
        callee: Register,
        arguments: Option<u8>,
        position: u8,
    },
    /// `container[key] = src`, written through.
    SetIndex {
        container: Register,
        key: Operand,
        src: Operand,
    },
    /// `container.name`, read through.
    GetField {
        dst: Register,
        container: Register,
        name: StringId,
    },
    /// As `GetField`, for a [`Callee::Method`]: a host type's method is not bound to `container`.
    GetMethod {
        dst: Register,
        container: Register,
        name: StringId,
    },
    /// `container.name = src`, written through.
    SetField {
        container: Register,
        name: StringId,
        src: Operand,
    },

    /// Makes a call and puts its result in `dst`.
    Call {
        dst: Register,
        call: CallId,
    },
    Return {
        src: Operand,
    },
    /// Returns `src`, which may be a reference. The caller gets that reference if it belongs to this program and its
    /// call keeps references; otherwise the value.
    ReturnReference {
        src: Operand,
    },

    /// Starts a `for`-`in` loop over `src`: writes the [`LOOP_STATE_REGISTERS`] registers from `state` on.
    Iterate {
        state: Register,
        src: Operand,
    },
    /// If the loop has another round, updates its state, writes the one or two names and jumps. Otherwise it leaves
    /// the names unwritten and falls through. The names differ from each other and from the state.
    Next {
        state: Register,
        first: Register,
        second: Option<Register>,
        target: Target,
    },

    /// `src` as a template shows it under `spec`. Without a spec, a number, a string, a boolean or null stays as it
    /// is. The spec of a forged file may be faulty.
    Format {
        dst: Register,
        src: Operand,
        spec: Option<StringId>,
    },
    /// The texts of `parts`, a run of operands, joined. Each is as a template shows it.
    Concat {
        dst: Register,
        parts: Run,
    },

    /// Fails unless `list` holds a list of at least `least` items.
    CheckList {
        list: Register,
        least: u32,
    },
    /// A new list of the values of the items of `list`, from index `start` on.
    ListFrom {
        dst: Register,
        list: Register,
        start: u32,
    },
    /// As `DefineGlobal`, for a value. The variable refuses assignment until it is declared anew.
    DefineConstant {
        name: StringId,
        src: Operand,
    },

    /// Makes a class. `members` is a run of operands, one for each of the class's members.
    NewClass {
        dst: Register,
        class: ClassId,
        base: Option<Register>,
        members: Run,
    },
    /// The method `name` of the class in `base`, unbound, for a [`Callee::Method`] whose receiver is `this`.
    GetSuper {
        dst: Register,
        base: Register,
        name: StringId,
    },
    /// Whether `value` is an instance of the class in `class`, or of one that extends it.
    Is {
        dst: Register,
        value: Operand,
        class: Register,
    },
    /// Whether `value` is an instance of a struct type.
    IsStruct {
        dst: Register,
        value: Operand,
        ty: TypeId,
    },
    /// How many times `Preempt` is disabled now, for a [`Catch`](super::Catch) to go back to.
    GetDisableDepth {
        dst: Register,
    },
    /// A cell for a top-level variable of a module, which may be the one that it had before a hot reload. The numbers
    /// are those in [`Program::modules`](super::Program::modules). Any others give a new cell.
    GetModuleCell {
        dst: Register,
        module: u32,
        variable: u32,
    },
    /// Taken if a hot reload keeps the value of the variable that has this cell.
    JumpIfCellKept {
        cell: Register,
        module: u32,
        variable: u32,
        target: Target,
    },
    /// Tells that the top level is about to return `value` only because it is that of its last expression statement.
    NoteLastExpression {
        value: Operand,
    },
}

/// Something that can be read, written, bound or referred to.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Place {
    /// A variable that lives in this register. Only for an argument, to which it is *lent*: a `ref` or `slot`
    /// parameter gets a new cell, whose value is copied back when the call ends.
    Local(Register),
    /// The place that the reference in this register names, such as a variable's cell.
    Reference(Register),
    /// The place that the reference captured at this index names.
    Capture(u16),
    Global(StringId),
    Index {
        container: Register,
        key: Operand,
    },
    Field {
        container: Register,
        name: StringId,
    },
}

/// What a new closure copies from the frame that makes it.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Capture {
    Register(Register),
    /// What the running closure captured at this index.
    Outer(u16),
    /// The running closure itself.
    Maker,
}

/// What looking a name up passed over before it reached the global scope. It picks the error if nothing is found.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Passed {
    Nothing,
    Functions,
    Variable,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Callee {
    Value(Register),
    /// The value of a local variable. If it cannot be called, the call goes on to the global `name`.
    Variable {
        value: Register,
        name: StringId,
    },
    /// The result of `GetMethod` on `receiver`.
    Method {
        value: Register,
        receiver: Register,
    },
    /// Looked up as the call starts: the functions `name` if they accept the count; else the variable if it holds
    /// a function; else the natives.
    Global {
        name: StringId,
        passed: Passed,
    },
}

impl Callee {
    /// The registers that it names.
    pub fn registers(self) -> [Option<Register>; 2] {
        match self {
            Self::Value(value) | Self::Variable { value, .. } => [Some(value), None],
            Self::Method { value, receiver } => [Some(value), Some(receiver)],
            Self::Global { .. } => [None, None],
        }
    }
}

/// Whether a call may take over its caller's frame. It need not, so the code after any call must be complete.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum CallMode {
    Plain,
    /// The result is returned at once, and the frame is reused.
    Tail,
    /// Null is returned at once. A chain of such calls runs in constant space.
    Trailing,
    /// The result is returned at once. The frame is reused only if the callee is `Cont.resume`.
    Returning,
}

/// What the caller does with the result.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum ResultUse {
    Value,
    /// A returned reference is kept.
    Reference,
    /// `dst` is written but never read.
    Ignored,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Argument {
    /// Never a reference.
    pub value: Operand,
    /// Used only if the callee turns out to have a `ref` or `slot` parameter here.
    pub place: Option<PlaceId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct CallSite {
    pub callee: Callee,
    /// A run of [`Function::arguments`](super::Function::arguments), at most 255.
    pub arguments: Run,
    /// A list of further arguments: all those from the first spread on.
    pub spread: Option<Register>,
    /// The first register not in use. Every register that the site or its places name is below it; those from it
    /// on hold nothing after the call, except `dst`.
    pub first_free: Register,
    pub mode: CallMode,
    pub result: ResultUse,
}

impl Instruction {
    /// The register that this writes, unless it is `Iterate` or `Next`, which write several.
    pub fn destination(&self) -> Option<Register> {
        use Instruction::*;
        match *self {
            Move { dst, .. }
            | Unary { dst, .. }
            | Binary { dst, .. }
            | Compare { dst, .. }
            | GetGlobal { dst, .. }
            | GetCallee { dst, .. }
            | ImportNative { dst, .. }
            | GetCapture { dst, .. }
            | GetSelf { dst }
            | NewClosure { dst, .. }
            | NewOverloadSet { dst, .. }
            | NewCell { dst, .. }
            | Ref { dst, .. }
            | Peek { dst, .. }
            | NewList { dst, .. }
            | NewMap { dst, .. }
            | NewStruct { dst, .. }
            | GetIndex { dst, .. }
            | GetArgument { dst, .. }
            | GetField { dst, .. }
            | GetMethod { dst, .. }
            | Format { dst, .. }
            | Concat { dst, .. }
            | ListFrom { dst, .. }
            | NewClass { dst, .. }
            | GetSuper { dst, .. }
            | Is { dst, .. }
            | IsStruct { dst, .. }
            | GetDisableDepth { dst }
            | GetModuleCell { dst, .. }
            | Call { dst, .. } => Some(dst),
            _ => None,
        }
    }

    /// Calls `write` with each register that this may write.
    pub fn for_each_write(&self, mut write: impl FnMut(Register)) {
        match *self {
            Self::Iterate { state, .. } => (state..state + LOOP_STATE_REGISTERS).for_each(write),
            Self::Next { state, first, second, .. } => {
                (state..state + LOOP_STATE_REGISTERS).chain([first]).chain(second).for_each(write)
            }
            _ => self.destination().into_iter().for_each(&mut write),
        }
    }

    /// Whether this may write `register`.
    pub fn writes(&self, register: Register) -> bool {
        let mut found = false;
        self.for_each_write(|written| found |= written == register);
        found
    }

    /// Where this may jump.
    pub fn target(&self) -> Option<Target> {
        let mut copy = *self;
        copy.target_mut().copied()
    }

    pub fn target_mut(&mut self) -> Option<&mut Target> {
        use Instruction::*;
        match self {
            Jump { target }
            | JumpIf { target, .. }
            | JumpIfCompare { target, .. }
            | JumpIfFunction { target, .. }
            | JumpIfReloading { target }
            | Next { target, .. }
            | JumpIfCellKept { target, .. }
            | JumpIfKept { target, .. } => Some(target),
            _ => None,
        }
    }

    /// Whether the next instruction can run after this one.
    pub fn falls_through(&self) -> bool {
        !matches!(self, Self::Jump { .. } | Self::Return { .. } | Self::ReturnReference { .. })
    }
}
