//! What is known of a value, and of a frame.

use super::Handle;
use super::amount::Cost;
use super::counter::{Counter, Guard};
use super::range::Range;
use std::hash::{Hash, Hasher};

/// More tests than this on one path are forgotten.
const MAX_GUARDS: usize = 32;

/// A function value. The numbers are indexes into what the analysis has seen being made.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Callable {
    Existing(Handle),
    Closure(u32),
    OverloadSet(u32),
    Class(u32),
    /// One of several functions, each of which wants the receiver of a method call before the arguments.
    Unbound(u32),
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Value {
    Any,
    Number(Range),
    /// A number, while the loop that it may count is being probed.
    Counter(Counter),
    String {
        bytes: Option<u64>,
    },
    /// Null, a boolean or an enum value.
    Simple {
        truth: Option<bool>,
    },
    Function(Callable),
    /// A list that the analysed call made, and how many items it had then.
    List {
        made_with: u64,
    },
    Map {
        made_with: u64,
    },
    Struct {
        fields: u64,
    },
    FrozenList {
        items: u64,
    },
    Range {
        items: Option<u64>,
        numbers: Range,
    },
    /// An instance of a class or, unless it is exact, of one that extends it.
    Instance {
        class: u32,
        is_exact: bool,
    },
    /// A map whose entries may be known.
    Namespace(u32),
    /// The cell of a variable that may be a constant. Only the instructions that work on cells see this.
    Cell(u32),
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
        match self {
            Self::Any | Self::Counter(_) => {}
            Self::Number(range) => range.hash(state),
            Self::String { bytes } => bytes.hash(state),
            Self::Simple { truth } => truth.hash(state),
            Self::Function(callable) => callable.hash(state),
            Self::List { made_with: size } | Self::Map { made_with: size } => size.hash(state),
            Self::Struct { fields: size } | Self::FrozenList { items: size } => size.hash(state),
            Self::Range { numbers, .. } => numbers.hash(state),
            Self::Instance { class: id, .. } | Self::Namespace(id) | Self::Cell(id) => id.hash(state),
        }
    }
}

impl Value {
    pub const NUMBER: Self = Self::Number(Range::ANY);

    /// The range, if this is surely a number.
    pub fn number(self) -> Option<Range> {
        match self {
            Self::Number(range) => Some(range),
            Self::Counter(_) => Some(Range::ANY),
            _ => None,
        }
    }

    /// The same value as another frame sees it.
    pub fn exported(self) -> Self {
        self.number().map_or(self, Self::Number)
    }

    pub fn may_be_container(self) -> bool {
        use Value::*;
        !matches!(self, Number(_) | Counter(_) | String { .. } | Simple { .. } | Function(_) | Range { .. })
    }

    pub fn may_be_map(self) -> bool {
        matches!(self, Self::Any | Self::Map { .. } | Self::Namespace(_))
    }

    pub fn is_callable(self) -> Option<bool> {
        (self != Self::Any).then_some(matches!(self, Self::Function(_)))
    }

    /// What stays true of a value while scripts that are not being analysed can reach it.
    pub fn lasting(self) -> Self {
        match self {
            Self::List { .. } | Self::Map { .. } | Self::Cell(_) => Self::Any,
            _ => self.exported(),
        }
    }

    pub fn may_be_null(self) -> bool {
        matches!(self, Self::Any | Self::Simple { truth: None | Some(false) })
    }

    pub fn truth(self) -> Option<bool> {
        match self {
            Self::Any | Self::Counter(_) => None,
            Self::Number(range) if range.low > 0.0 || range.high < 0.0 => Some(true),
            Self::Number(range) => range.exact().map(|_| false),
            Self::Simple { truth } => truth,
            _ => Some(true),
        }
    }

    pub fn join(self, other: Self) -> Self {
        use Value::*;
        match (self, other) {
            _ if self == other => self,
            (Counter(one), Counter(other)) => one.join(other).map_or(Self::NUMBER, Counter),
            (Number(one), Number(other)) => Number(one.join(other)),
            (Number(_) | Counter(_), Number(_) | Counter(_)) => Self::NUMBER,
            (String { bytes: one }, String { bytes: other }) => String { bytes: one.zip(other).map(|(a, b)| a.max(b)) },
            (Simple { .. }, Simple { .. }) => Simple { truth: None },
            (List { made_with: one }, List { made_with: other }) => List { made_with: one.max(other) },
            (Map { made_with: one }, Map { made_with: other }) => Map { made_with: one.max(other) },
            (Struct { fields: one }, Struct { fields: other }) => Struct { fields: one.max(other) },
            (FrozenList { items: one }, FrozenList { items: other }) => FrozenList { items: one.max(other) },
            (Range { items: one, numbers }, Range { items: other, numbers: others }) => {
                Range { items: one.zip(other).map(|(a, b)| a.max(b)), numbers: numbers.join(others) }
            }
            (Instance { class, .. }, Instance { class: other, .. }) if class == other => {
                Instance { class, is_exact: false }
            }
            _ => Any,
        }
    }
}

/// All the ways of reaching one instruction.
#[derive(Clone, Debug)]
pub struct Path {
    pub registers: Vec<Value>,
    /// The tests that counters have passed on every one of them.
    pub guards: Vec<Guard>,
    pub cost: Cost,
}

impl Path {
    pub fn charge(&mut self, cost: Cost) {
        self.cost = self.cost.then(cost);
    }

    pub fn guard(&mut self, guard: Option<Guard>) {
        if self.guards.len() < MAX_GUARDS {
            self.guards.extend(guard);
        }
    }

    pub fn join(&mut self, other: &Self) {
        for (mine, &theirs) in self.registers.iter_mut().zip(&other.registers) {
            *mine = mine.join(theirs);
        }
        let shared = |mine: &Guard| other.guards.iter().find_map(|&theirs| mine.join(theirs));
        self.guards = self.guards.iter().filter_map(shared).collect();
        self.cost = self.cost.or(other.cost);
    }
}
