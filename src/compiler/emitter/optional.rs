//! The operators that test for null: `??`, `??=` and `?.`.

use super::call::Use;
use super::*;

impl Emitter<'_> {
    /// Jumps to `label` if whether `value` is null is `when`.
    pub(super) fn jump_if_null(&mut self, value: Operand, when: bool, label: Label, span: Span) {
        let (op, left, right) = (Comparison::Equal, value, self.null);
        self.code.at(span);
        self.code.jump_with(label, |target| Instruction::JumpIfCompare { op, left, right, when, target });
    }

    /// The first operand that is not null, or else the last.
    #[inline(never)]
    pub(super) fn coalesce(&mut self, operands: List<ExprId>, span: Span, dst: Destination) -> Operand {
        let [leading @ .., last] = &self.ast[operands] else { return self.null };
        let (result, end) = (self.scratch(dst), self.code.label());
        let mark = self.top;
        for &operand in leading {
            let value = self.value(operand, Some(result));
            self.top = mark;
            self.jump_if_null(value, false, end, span);
        }
        self.value(*last, Some(result));
        self.top = mark;
        self.code.bind(end);
        self.deliver(Operand::register(result), dst)
    }

    /// `target ??= value`, once the parts of the target's place have been evaluated.
    #[inline(never)]
    pub(super) fn assign_if_null(&mut self, place: Place, target: ExprId, value: ExprId) -> Operand {
        let result = if let Place::Local(register) = place { register } else { self.allocate() };
        let (mark, end, span) = (self.top, self.code.label(), self.ast[target].span);
        let result_operand = self.read(place, Some(result), span);
        self.jump_if_null(result_operand, false, end, span);
        self.value(value, Some(result));
        self.write(place, result_operand, span);
        self.top = mark;
        self.code.bind(end);
        result_operand
    }

    /// A postfix chain with `?.` in it. `usage` applies if its last link is a call.
    #[inline(never)]
    pub(super) fn optional_chain(&mut self, links: ExprId, dst: Destination, usage: Use) -> Operand {
        let dst = self.result(self.top, dst);
        let (mark, skipped, end) = (self.top, self.code.label(), self.code.label());
        let outer = self.on_null.replace(skipped);
        self.chain(links, Some(dst), usage);
        (self.top, self.on_null) = (mark, outer);
        if usage.result != ResultUse::Ignored {
            self.code.jump(end);
            self.code.bind(skipped);
            self.deliver(self.null, Some(dst));
        } else {
            self.code.bind(skipped);
        }
        self.code.bind(end);
        Operand::register(dst)
    }
}
