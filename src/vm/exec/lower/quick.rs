//! A closure's *quick arity*: one number by which a call sees whether it can enter the function as it is.
//!
//! For most functions it is the number of parameters. No count of arguments equals any of the other values.

use crate::bytecode::{self, Passing};

/// Its arguments always need preparing.
const NONE: i16 = -1;
const METHOD: i16 = i16::MIN;

/// That of a method which takes `this` and so many arguments as they are.
#[inline(always)]
pub fn method(arguments: usize) -> i16 {
    METHOD + arguments as i16
}

pub fn has_places(source: &bytecode::Function) -> bool {
    source.parameters.iter().any(|&passing| passing != Passing::Value)
}

pub fn arity_of(source: &bytecode::Function) -> i16 {
    match source.parameters.len() {
        count if source.starting_registers() != count || has_places(source) => NONE,
        count if source.is_method => count.checked_sub(1).map_or(NONE, method),
        count => count as i16,
    }
}
