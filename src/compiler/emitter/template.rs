//! Templates.

use super::*;

/// The most parts that one instruction joins, so that a long template needs few registers.
const BATCH: usize = 250;

impl Emitter<'_> {
    #[inline(never)]
    pub(super) fn template(&mut self, parts: &[ExprId], whole: ExprId, dst: Destination) -> Operand {
        let (mark, first, span) = (self.top, self.operands.len(), self.ast[whole].span);
        if let [only] = *parts
            && let ExprKind::Hole(value, spec @ Some(_)) = self.ast[only].kind
        {
            return self.format(value, spec, only, dst);
        }
        if parts.len() <= BATCH {
            self.template_parts(parts);
        } else {
            for batch in parts.chunks(BATCH) {
                let (mark, first) = (self.top, self.operands.len());
                self.template_parts(batch);
                let joined = self.join(first, mark, None, span);
                self.operands.push(joined);
            }
        }
        self.join(first, mark, dst, span)
    }

    /// Leaves an operand for each part. A value must be text before anything else happens, so only those after which
    /// nothing does can wait for the instruction that joins them.
    #[inline(always)]
    fn template_parts(&mut self, parts: &[ExprId]) {
        let last_eventful = parts.iter().rposition(|&part| !self.is_uneventful(part));
        for (index, &part) in parts.iter().enumerate() {
            let operand = match self.ast[part].kind {
                ExprKind::Hole(value, None) if Some(index) >= last_eventful || self.is_constant(value) => {
                    self.value(value, None)
                }
                ExprKind::Hole(value, spec) => self.format(value, spec, part, None),
                _ => self.literal(part, None),
            };
            self.operands.push(operand);
        }
    }

    /// Whether evaluating a part can neither fail nor run any code.
    fn is_uneventful(&self, part: ExprId) -> bool {
        let ExprKind::Hole(value, spec) = self.ast[part].kind else { return true };
        spec.is_none()
            && match self.analysis.meaning(self.ast, value) {
                Some(Meaning::Local(id)) => !self.analysis.variable(id).may_lead_elsewhere(),
                _ => self.is_constant(value),
            }
    }

    #[inline(never)]
    fn format(&mut self, value: ExprId, spec: Option<Symbol>, hole: ExprId, dst: Destination) -> Operand {
        let mark = self.top;
        let (src, spec) = (self.value(value, None), spec.map(|spec| self.pool.string(spec)));
        self.produce(mark, dst, self.ast[hole].span, |dst| Instruction::Format { dst, src, spec })
    }

    #[inline(never)]
    fn join(&mut self, first: usize, mark: Register, dst: Destination, span: Span) -> Operand {
        let parts = self.code.operands(&self.operands[first..]);
        self.operands.truncate(first);
        self.produce(mark, dst, span, |dst| Instruction::Concat { dst, parts })
    }
}
