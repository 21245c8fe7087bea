//! What a program may do that makes ordinary instructions run script code.

use super::{BinaryOp, MemberKind, Program, StringId};

const OVERLOADABLE: [BinaryOp; 5] =
    [BinaryOp::Add, BinaryOp::Subtract, BinaryOp::Multiply, BinaryOp::Divide, BinaryOp::Remainder];

#[derive(Clone, Copy, Default, Debug)]
pub struct Traits {
    /// It names `Fiber`, so a loop may go over one.
    pub has_fibers: bool,
    /// A class has a method `iterate`.
    pub has_iterators: bool,
    /// A bit for each operator that a class has.
    operators: u16,
}

impl Traits {
    /// Adds those of `program`.
    pub fn include(&mut self, program: &Program) {
        self.has_fibers |= (0..program.strings.count()).any(|id| program.strings.get(id as StringId) == b"Fiber");
        let members = program.classes.iter().flat_map(|class| &class.members);
        for method in members.filter(|member| member.kind == MemberKind::Method) {
            let name = program.strings.get(method.name);
            self.has_iterators |= name == b"iterate";
            let overloaded = OVERLOADABLE.into_iter().find(|op| op.sign().as_bytes() == name);
            self.operators |= overloaded.map_or(0, |op| 1 << op as u16);
        }
    }

    /// Negation counts as `Subtract`.
    pub fn has_operator(self, op: BinaryOp) -> bool {
        self.operators & 1 << op as u16 != 0
    }
}

impl BinaryOp {
    /// As scripts write it, which is also the name of the method that it calls.
    pub fn sign(self) -> &'static str {
        super::format::Choice::name(self)
    }
}
