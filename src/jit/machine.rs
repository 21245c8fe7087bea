//! What a back end provides.

use dynasmrt::DynamicLabel;

use super::ir::{Exactness, FloatOp, IntOp, Test, Width};

/// A register or a spill, numbered as in the bridge's array of them.
pub type Location = u16;
pub type Label = DynamicLabel;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Place {
    Absent,
    At(Location),
    Constant(u64),
}

impl Place {
    pub fn location(self) -> Option<Location> {
        if let Self::At(location) = self { Some(location) } else { None }
    }
}

/// An index is in units of the width that is accessed.
#[derive(Clone, Copy)]
pub struct Address {
    pub base: Location,
    pub index: Option<Location>,
    pub offset: i32,
}

impl Address {
    pub fn new(base: Location, offset: usize) -> Self {
        Self { base, index: None, offset: offset as i32 }
    }
}

/// The words that code reads. A script's constants go here, where they cannot be run, unless they fit 32 bits.
pub struct Pool(pub Vec<u64>);

impl Pool {
    /// The index of the word that is filled in with the routine's address.
    pub const ROUTINE: usize = 0;

    pub fn new() -> Self {
        Self(vec![0])
    }

    pub fn index_of(&mut self, word: u64) -> usize {
        self.0[1..].iter().position(|&known| known == word).map_or_else(
            || {
                self.0.push(word);
                self.0.len() - 1
            },
            |index| index + 1,
        )
    }
}

/// Unless a method says otherwise, a `Location` is a register, and a `Place` is a register or a constant. A result may
/// be in the register of any input. Only calls change the scratch registers, apart from the division and
/// multiplication of integers, which may change both, and constants and other integer operations, the second.
pub trait BackEnd {
    /// What the allocator may give out, in the order that it should.
    const GENERAL: &[Location];
    const FLOATS: &[Location];
    /// Those of them that a helper leaves as they are.
    const KEPT: &[Location];
    /// Where a helper's arguments go, after the VM.
    const ARGUMENTS: [Location; 5];
    const VM: Location;
    const FRAME: Location;
    /// The first is where the result of any call is.
    const SCRATCH: [Location; 2];
    const FLOAT_SCRATCH: Location;

    fn new() -> Self;
    /// Gives the code and the pool. `None` if a jump is too long.
    fn finish(self) -> Option<(Vec<u8>, Vec<u64>)>;
    fn offset(&self) -> u32;
    fn label(&mut self) -> Label;
    fn bind(&mut self, label: Label);
    fn align_loop(&mut self);
    /// Comes first wherever other code jumps into this.
    fn start_entry(&mut self);

    /// Between any locations, of either kind.
    fn copy(&mut self, to: Location, from: Place);
    /// A full word may be loaded to, or stored from, either kind of register.
    fn load(&mut self, width: Width, to: Location, from: Address);
    fn store(&mut self, width: Width, to: Address, from: Place);
    fn int(&mut self, op: IntOp, to: Location, left: Location, right: Place, overflow: Option<Label>);
    fn float(&mut self, op: FloatOp, to: Location, left: Location, right: Place);
    fn int_to_float(&mut self, to: Location, from: Location);
    /// `inexact` is there unless the exactness is known.
    fn float_to_int(&mut self, exactness: Exactness, to: Location, from: Location, inexact: Option<Label>);

    fn jump(&mut self, target: Label);
    /// Jumps if the test gives this answer.
    fn branch(&mut self, test: Test, answer: bool, left: Location, right: Place, target: Label);
    fn branch_if_nan(&mut self, float: Location, target: Label);
    /// Jumps if a byte of the VM has this value.
    fn branch_if_byte(&mut self, offset: usize, value: u8, target: Label);
    /// Subtracts from the countdown, and jumps if that runs out.
    fn spend(&mut self, fuel: u32, overdrawn: Label);
    fn change_depth(&mut self, change: i32);

    /// Calls the code at an address, or else at a label, with the frame so many bytes up.
    fn call(&mut self, target: Result<Location, Label>, distance: u32);
    fn jump_to(&mut self, address: Place);
    fn give_back(&mut self);
    /// Its arguments are in place.
    fn call_helper(&mut self, address: usize);
    /// Calls the code at `stopper`, which [`Self::stopper`] has made, for the stop with this number.
    fn stop(&mut self, number: u32, stopper: Label);
    fn stopper(&mut self);
}
