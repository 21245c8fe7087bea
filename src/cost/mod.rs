//! Proves upper bounds on the fuel, heap and call depth of one call, without running it.
//!
//! The analysis is an abstract interpreter over portable code. It follows every path at once, knowing of each register
//! only its kind and, for a number, a range ([`value`], [`range`]). Where paths meet, what is known is joined and the
//! worse cost is kept ([`walk`]). Whatever is read from a variable on the heap or from a container may be anything. Only
//! constants, classes and the exports of modules are [`known`], and what a call could undo of that is checked
//! ([`assumptions`]).
//!
//! A loop that is short enough is followed round by round. Any other is summarised ([`loops`]): one probing pass finds
//! the registers that move by a constant step and the tests that they must pass ([`counter`]), which limits the
//! rounds, and one more pass prices the worst round. A `for`-`in` is made to look like such a loop ([`iteration`]).
//! Callees are analysed with what is known of their arguments, and
//! remembered ([`calls`], [`analysis`]).
//!
//! No path is dropped because it must fail, so the cost of a run that ends in an error is covered too. Any verified
//! program may come here: work, memory and native recursion all have limits, beyond which the answer is "unlimited".

#![forbid(unsafe_code)]

mod amount;
mod analysis;
mod assumptions;
mod calls;
mod containers;
mod counter;
mod declaring;
mod effects;
mod entry;
mod facts;
mod iteration;
mod known;
mod library;
mod loops;
mod natives;
mod range;
mod survey;
mod text;
mod value;
mod walk;

pub use facts::*;
pub use survey::{bounds_of, declared_bounds};

/// What one call can cost at most.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Bounds {
    pub fuel: Result<u64, Obstacle>,
    pub heap_bytes: Result<u64, Obstacle>,
    pub call_depth: Result<u64, Obstacle>,
    /// The most registers and arguments on the stack at once, if the depth is bounded. They are not in `heap_bytes`.
    pub stack_values: u64,
}

/// What prevents a bound.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Obstacle {
    pub construct: String,
    pub file: Option<Vec<u8>>,
    /// 0 if unknown.
    pub line: u32,
    /// From 1; 0 if unknown.
    pub column: u32,
    /// Characters to mark.
    pub length: u32,
}
