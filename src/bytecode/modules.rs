//! What a program says of its own text, so that a VM can tell what was edited between two versions of it.

use super::StringId;

/// A hash of tokens, the same on every platform. Comments and white space do not count.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Fingerprint(pub u64);

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Module {
    pub path: StringId,
    /// Of its text, and of all the modules that it reaches.
    pub fingerprint: Fingerprint,
    /// Of what its functions capture. Closures of two versions of one text can share captures if this is equal.
    pub layout: Fingerprint,
    /// The modules that it imports or loads, in the order of its text. They come before it in the program's list.
    pub imports: Vec<u32>,
    /// The top-level variables that a reload can keep, as [`super::Instruction::GetModuleCell`] numbers them.
    pub variables: Vec<Initialiser>,
}

/// What gives a top-level variable its first value.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Initialiser {
    /// Of the variable.
    pub name: StringId,
    /// A reload runs it again if this has changed, and always if there is none.
    pub fingerprint: Option<Fingerprint>,
}

impl Module {
    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        size_of_val(self) + size_of_val(&self.imports[..]) + size_of_val(&self.variables[..])
    }
}
