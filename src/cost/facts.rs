//! What the analysis asks of the VM.

use crate::bytecode::{FunctionId, Program, StringId, Traits};
pub use crate::vm::Price;

/// A function, an overload set, a class or a map, numbered as the VM likes.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Handle(pub usize);

pub trait Facts {
    /// What a call of the global `name` in `program` reaches now. `None` if that is nothing, or depends on a variable.
    fn callee(&self, program: &Program, name: &[u8], arguments: usize) -> Option<Handle>;

    /// The functions that the global `name` stands for as a value. `None` if there are none, or it is a variable.
    fn function(&self, program: &Program, name: &[u8]) -> Option<Handle>;

    /// The value of the global `name` as `program` sees it, if that is a constant or the value of a module.
    fn constant(&self, program: &Program, name: StringId) -> Option<Held>;

    /// What the map `namespace` holds under `name`.
    fn entry(&self, namespace: Handle, name: &[u8]) -> Held;

    /// The core functions that a method call of this name reaches on a list, a string or a range.
    fn core_function(&self, name: &[u8]) -> Option<Handle>;

    /// Each comes after its base.
    fn classes(&self) -> Vec<ClassFacts>;

    /// The functions that a call of `handle` chooses among.
    fn overloads(&self, handle: Handle) -> Vec<Overload<'_>>;

    /// Tells of a function that the call may run or make a closure of.
    fn note(&self, program: &Program, function: FunctionId);

    /// The most that this adds to the bytes in use.
    fn bytes(&self, allocation: Allocation) -> u64;

    /// The length in bytes that no string exceeds, if the host has stated one.
    fn longest_string(&self) -> Option<u64>;

    /// The number of items that no list, map, table or range exceeds, if the host has stated one.
    fn longest_container(&self) -> Option<u64>;

    fn hooks(&self) -> Hooks;

    /// What any program that the VM has loaded can do.
    fn traits(&self) -> Traits;
}

pub enum Overload<'a> {
    Script { program: &'a Program, function: FunctionId, captures: Vec<Held> },
    Native(Native),
}

/// What a closure or a constant holds. A variable that can change is in a cell, and so is unknown.
#[derive(Clone, Debug)]
pub enum Held {
    Unknown,
    Simple {
        truth: bool,
    },
    Number(f64),
    String {
        bytes: u64,
    },
    /// Its start, end and step.
    Range([f64; 3]),
    FrozenList {
        items: u64,
    },
    Function(Handle),
    Class(Handle),
    /// An instance of this class.
    Instance(Handle),
    /// A map that is frozen, or that a module gave.
    Namespace {
        handle: Handle,
        is_frozen: bool,
    },
    ConstantCell(Box<Held>),
}

/// A class with all that it inherits.
pub struct ClassFacts {
    pub handle: Handle,
    pub base: Option<Handle>,
    /// Each with the function that gives its first value, if it has one.
    pub fields: Vec<(Vec<u8>, Option<Handle>)>,
    pub methods: Vec<(Vec<u8>, Handle)>,
    pub statics: Vec<(Vec<u8>, Handle)>,
}

#[derive(Clone, Debug)]
pub struct Native {
    pub name: String,
    pub parameters: usize,
    pub variadic: bool,
    /// The positions of its `ref` and `slot` parameters.
    pub by_reference: Vec<usize>,
    /// The positions of its `val` and `clone` parameters.
    pub by_copy: Vec<usize>,
    pub model: Model,
}

/// What a native costs and gives.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Model {
    /// A core native whose cost depends on its arguments, or which runs other code.
    Varying,
    /// A host's native with no stated cost.
    Unstated,
    Stated(Price),
    /// A core native that takes no fuel.
    Free(Gives),
    /// A core native that may read all of one string argument.
    Reads {
        position: usize,
        bytes_per_fuel: u64,
        gives: Gives,
    },
    /// `str` with one argument, whose cost is fixed for a number or a string.
    Display,
    /// `push`, whose heap is bounded only for a list that the call itself has made.
    Push,
    /// A core native that reads all of a list or a range.
    Scans {
        gives: Gives,
    },
    ChangesCase,
    /// `error`.
    Raises,
    Freezes,
}

impl Model {
    /// Whether it takes more fuel the more arguments it has.
    pub fn counts_arguments(self) -> bool {
        matches!(self, Self::Free(Gives::Minimum | Gives::Maximum))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Gives {
    Anything,
    Number,
    /// A number, which may come from a hook.
    Length,
    /// A new string.
    String {
        bytes: u64,
    },
    /// Null or a boolean.
    Simple,
    Minimum,
    Maximum,
    Clamped,
    Range,
    /// A new table.
    Table,
}

/// Host code that an operator or a field access may run.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Hooks {
    None,
    /// None costs more than this.
    Stated(Price),
    Unstated,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Allocation {
    List {
        items: u64,
    },
    /// Growth of a list that was made with at most `made_with` items. It may be amortised over all such additions.
    Append {
        made_with: u64,
        items: u64,
    },
    Map {
        entries: u64,
    },
    /// As `Append`, for a map.
    Insert {
        made_with: u64,
        entries: u64,
    },
    /// The record of a map's named keys, which all maps with those keys share, and of each step that leads to it.
    KeySet {
        keys: u64,
    },
    /// What adding a named key takes, beyond `Insert`.
    NewName,
    /// What removing a named key takes.
    Removal,
    Struct {
        fields: u64,
    },
    Closure {
        captures: u64,
    },
    OverloadSet {
        members: u64,
    },
    Cell,
    Reference,
    /// Lending a register to a `ref` or `slot` parameter.
    Loan,
    String {
        bytes: u64,
    },
    Range,
    BoundMethod,
    /// What starting a loop over a map or a table takes.
    Walk,
    /// The buffer that the VM keeps for writing text.
    TextBuffer,
    /// The map that `catch` gets, with a message of this length.
    CaughtError {
        message: u64,
        has_trace: bool,
    },
    /// The result of `+`.
    Joined {
        bytes: u64,
    },
}
