//! Expressions that decide: as jumps where only their truth matters, and as values.

use super::expression::{Operation, operation};
use super::*;
use crate::compiler::folding::truth;

impl Emitter<'_> {
    /// Jumps to `label` if the truth of `expr` is `when`.
    #[inline(never)]
    pub(super) fn branch(&mut self, expr: ExprId, when: bool, label: Label) {
        let Expr { kind, span } = &self.ast[expr];
        if !self.descend(span) {
            return;
        }
        match *kind {
            ExprKind::Prefix(Prefix::Not, operand) => self.branch(operand, !when, label),
            ExprKind::And(operands) => self.branch_on_any(operands, false, when, label),
            ExprKind::Or(operands) => self.branch_on_any(operands, true, when, label),
            _ => self.test(expr, when, label),
        }
        self.nesting -= 1;
    }

    /// The first operand whose truth is `deciding` gives that truth to the whole.
    #[inline(always)]
    fn branch_on_any(&mut self, operands: List<ExprId>, deciding: bool, when: bool, label: Label) {
        let [leading @ .., last] = &self.ast[operands] else { return };
        let end = self.code.label();
        for &operand in leading {
            self.branch(operand, deciding, if deciding == when { label } else { end });
        }
        self.branch(*last, when, label);
        self.code.bind(end);
    }

    #[inline(never)]
    fn test(&mut self, expr: ExprId, when: bool, label: Label) {
        let (Expr { kind, span }, mark) = (self.ast[expr], self.top);
        if let ExprKind::Binary(operator, left, right) = kind
            && let Operation::Comparison(op) = operation(operator)
        {
            let (left, right) = self.pair(left, right, expr);
            self.code.at(span);
            self.code.jump_with(label, |target| Instruction::JumpIfCompare { op, left, right, when, target });
        } else if let Some(truth) = truth(kind) {
            if truth == when {
                self.code.jump(label);
            }
        } else {
            let value = self.value(expr, None);
            let condition = self.in_register(value);
            self.code.at(span);
            self.code.jump_with(label, |target| Instruction::JumpIf { condition, when, target });
        }
        self.top = mark;
    }

    /// `and` or `or` as a value: the first operand whose truth is `deciding`, or else the last.
    #[inline(never)]
    pub(super) fn deciding_operand(&mut self, operands: List<ExprId>, deciding: bool, dst: Destination) -> Operand {
        let [leading @ .., last] = &self.ast[operands] else { return self.null };
        let (condition, end) = (self.scratch(dst), self.code.label());
        let mark = self.top;
        for &operand in leading {
            self.value(operand, Some(condition));
            self.top = mark;
            self.code.jump_with(end, |target| Instruction::JumpIf { condition, when: deciding, target });
        }
        self.value(*last, Some(condition));
        self.top = mark;
        self.code.bind(end);
        self.deliver(Operand::register(condition), dst)
    }

    /// Emits the tests of a conditional, and calls `arm` for each of its values.
    #[inline(always)]
    pub(super) fn choose_arm(&mut self, parts: List<ExprId>, mut arm: impl FnMut(&mut Self, ExprId)) {
        let (mark, end) = (self.top, self.code.label());
        for part in self.ast[parts].chunks(2) {
            let next = self.code.label();
            if let [condition, _] = *part {
                self.branch(condition, false, next);
            }
            arm(self, part[part.len() - 1]);
            self.top = mark;
            if part.len() == 2 {
                self.code.jump(end);
                self.code.bind(next);
            }
        }
        self.code.bind(end);
    }

    #[inline(never)]
    pub(super) fn conditional(&mut self, parts: List<ExprId>, keep: bool, dst: Destination) -> Operand {
        let dst = self.result(self.top, dst);
        self.choose_arm(parts, |emitter, arm| {
            if keep {
                emitter.kept(arm, Some(dst))
            } else {
                emitter.value(arm, Some(dst))
            };
        });
        Operand::register(dst)
    }
}
