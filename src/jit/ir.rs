//! The intermediate representation: a graph in SSA form, whose operations are close to a processor's.
//!
//! It knows nothing of the language. Tags, layouts and bounds are loads, arithmetic and guards here, so a back end has
//! few operations to provide. A block has parameters in place of phis, and a branch always leads to blocks of its own.

use std::ops::Range;

use crate::bytecode::Target;
use crate::heap::Gc;
use crate::vm::Function;
use crate::vm::tier::{Cause, DoorKind, Template, Types};

pub type NodeId = u16;
pub type BlockId = u16;

/// No node.
pub const NONE: NodeId = 0;
/// The address of the VM.
pub const VM: NodeId = 1;
/// The address of the routine's own frame. Inlined frames lie at fixed distances above it.
pub const FRAME: NodeId = 2;

/// What a node's bits are.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Form {
    Nothing,
    /// A value as the interpreter has it.
    Value,
    /// A whole number of at most 2^53 in size. It never stands for -0.
    Int,
    /// A double, which may be any NaN.
    Float,
    /// The address of an object, which keeps it alive.
    Object,
    /// Any other 64 bits.
    Word,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Width {
    Byte = 1,
    Short = 2,
    Half = 4,
    Full = 8,
}

/// On 64 bits. A shift's count is below 64.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum IntOp {
    Add,
    Subtract,
    /// Exits on overflow, if it has an exit.
    Multiply,
    /// The high half of the unsigned product.
    MultiplyHigh,
    /// With the dividend's sign. The divisor is positive.
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    ShiftRightSigned,
    Min,
    Max,
    MinUnsigned,
    /// The low 32 bits of the only input, with their sign.
    Wrap,
    /// The same without a sign.
    WrapUnsigned,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum FloatOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// `a < b ? a : b`.
    Min,
    /// `a > b ? a : b`.
    Max,
    // These have one input.
    Negate,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    Trunc,
}

/// A comparison of two inputs. Any that involves NaN is false.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Test {
    Equal,
    Less,
    LessEqual,
    /// Less, without signs.
    Below,
    /// They have a bit in common.
    Overlap,
    FloatEqual,
    FloatLess,
    FloatLessEqual,
}

/// When a double may become an integer. Otherwise the conversion exits.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Exactness {
    /// It is known to be whole.
    Known,
    /// It is whole, not -0, and fits 32 bits with a sign.
    Small,
    /// Likewise for 64 bits.
    Large,
    /// It is below 2^63 in size. Its fraction is dropped.
    Cut,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Op {
    /// In no block, and in no register unless an operation needs it there.
    Constant(u64),
    /// [`VM`] or [`FRAME`].
    Pinned,
    /// Of a block.
    Parameter,
    /// An object that has not been made. Only snapshots name it.
    Virtual,

    /// Inputs: an address, and perhaps an index in units of the width. It gives the bytes there without a sign.
    Load(Width, i32),
    /// Inputs: the same, and then what is stored.
    Store(Width, i32),
    Int(IntOp),
    Float(FloatOp),
    IntToFloat,
    FloatToInt(Exactness),
    /// A double as a value. Any NaN becomes the one that values have, unless the node's types rule NaN out.
    Box,
    /// A value's bits as a double. If it has an exit, it takes that for NaN, and so for all that is no number.
    Unbox,
    /// The value `true` if the test gives this answer, and otherwise `false`.
    Boolean(Test, bool),
    /// Exits unless the test gives this answer.
    Guard(Test, bool),

    /// A cell of so many bytes, which the next nodes fill. The collector may work first. Exits if memory is refused.
    Allocate(u16),
    /// Lets the collector work if it wants to.
    Collect,
    /// Comes before a store of its input into an object that is not new.
    Barrier,
    /// Spends fuel at a check point. It polls if the countdown runs out, and exits if that has anything to do.
    Spend(u32),
    /// Adds to the number of calls that may still be nested.
    Depth(i32),
    /// Exits at random.
    Chance,
    /// Calls a function of the VM with up to five words. A rare one takes three, and keeps all registers.
    Helper {
        address: usize,
        is_rare: bool,
    },
    /// Calls the code at its input, or else this routine, with a frame so many slots up. No other node lives across it.
    Call(u16),

    // These end a block.
    Branch(Test),
    /// Gives its input to the caller.
    Return,
    /// As `Call`, with this frame and this routine's return address.
    TailCall,
    Exit,
    /// Goes on wherever a helper has left the VM.
    Leave,
    /// At the entry: leaves the call to the VM unless the routine has room on the stack. It ends no block.
    CheckRoom,
}

impl Op {
    /// Whether it must stay even if nothing uses its result.
    pub fn has_effect(self) -> bool {
        use Op::*;
        !matches!(self, Constant(_) | Pinned | Parameter | Virtual | Load(..) | Int(_) | Float(_))
            && !matches!(self, IntToFloat | FloatToInt(_) | Box | Unbox | Boolean(..))
    }
}

/// The integers from `low` to `high`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Span {
    pub low: i64,
    pub high: i64,
}

impl Span {
    pub const ANY: Self = Self { low: i64::MIN, high: i64::MAX };
    pub const EXACT: Self = Self { low: -(1 << 53), high: (1 << 53) - 1 };
    pub const SMALL: Self = Self { low: i32::MIN as i64, high: i32::MAX as i64 };
    pub const NATURAL: Self = Self { low: 0, high: i32::MAX as i64 };

    pub const fn new(low: i64, high: i64) -> Self {
        Self { low, high }
    }

    pub fn is_within(self, other: Self) -> bool {
        other.low <= self.low && self.high <= other.high
    }

    pub fn union(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    pub fn intersection(self, other: Self) -> Self {
        Self::new(self.low.max(other.low), self.high.min(other.high))
    }
}

#[derive(Clone, Copy)]
pub struct Node {
    pub op: Op,
    pub form: Form,
    /// Any that it lacks is [`NONE`].
    pub inputs: [NodeId; 5],
    /// The snapshot that it exits to, and why.
    pub exit: Option<(u16, Cause)>,
    /// What it may be, wherever it is used. The span is for an integer.
    pub types: Types,
    pub span: Span,
    /// The builder has found it to be narrower on some way.
    pub has_facts: bool,
}

impl Node {
    #[inline(always)]
    pub fn new(op: Op, form: Form, given: &[NodeId]) -> Self {
        let mut inputs = [NONE; 5];
        inputs[..given.len()].copy_from_slice(given);
        Self { op, form, inputs, exit: None, types: Types::ANY, span: Span::ANY, has_facts: false }
    }

    pub fn constant(&self) -> Option<u64> {
        if let Op::Constant(bits) = self.op { Some(bits) } else { None }
    }
}

/// What the interpreter's frames would hold at one instruction, where the stack does not hold that already.
pub struct Snapshot {
    pub function: Gc<Function>,
    pub base: u16,
    pub depth: u16,
    pub pc: Target,
    pub news: u16,
    /// In [`Graph::writes`]: first the fields of the objects, and then what goes to slots.
    pub writes: Range<u32>,
    /// Virtual objects with their numbers of fields, each after those that it holds.
    pub objects: Vec<(NodeId, Template, u16)>,
}

#[derive(Clone, Default)]
pub enum End {
    /// Its last node leaves the routine.
    #[default]
    Out,
    /// With a value for each parameter.
    Jump(BlockId, Vec<NodeId>),
    /// Where it goes if its last node's test is true, and if it is false.
    Branch([BlockId; 2]),
}

#[derive(Clone, Default)]
pub struct Block {
    pub parameters: Vec<NodeId>,
    pub nodes: Vec<NodeId>,
    pub end: End,
    /// It seldom runs.
    pub is_cold: bool,
    pub is_loop_head: bool,
    /// It is in [`Graph::order`].
    pub is_placed: bool,
}

impl Block {
    pub fn successors(&self) -> &[BlockId] {
        match &self.end {
            End::Out => &[],
            End::Jump(target, _) => std::slice::from_ref(target),
            End::Branch(targets) => targets,
        }
    }
}

#[derive(Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub blocks: Vec<Block>,
    /// Each block comes after all that lead to it, apart from the ends of its loop.
    pub order: Vec<BlockId>,
    pub snapshots: Vec<Snapshot>,
    pub writes: Vec<(i16, NodeId)>,
    /// Where compiled code calls it, if it starts at its function's entry.
    pub entry: Option<BlockId>,
    /// Nothing lives on the way into these.
    pub doors: Vec<(Target, DoorKind, BlockId)>,
    /// How many slots it uses, from its frame on.
    pub slots: u32,
}

impl Graph {
    #[inline(always)]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[usize::from(id)]
    }

    #[inline(always)]
    pub fn block(&self, id: BlockId) -> &Block {
        &self.blocks[usize::from(id)]
    }

    #[inline(always)]
    pub fn block_mut(&mut self, id: BlockId) -> &mut Block {
        &mut self.blocks[usize::from(id)]
    }

    /// What the exit of a node needs.
    #[inline]
    pub fn writes_of(&self, node: &Node) -> &[(i16, NodeId)] {
        let Some((snapshot, _)) = node.exit else { return &[] };
        let writes = &self.snapshots[usize::from(snapshot)].writes;
        &self.writes[writes.start as usize..writes.end as usize]
    }

    /// Whether the node needs a register or a spill.
    #[inline(always)]
    pub fn is_variable(&self, id: NodeId) -> bool {
        id > FRAME && !matches!(self.node(id).op, Op::Constant(_) | Op::Virtual)
    }
}
