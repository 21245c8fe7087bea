//! Templates.

use super::*;
use crate::support::format_spec::FormatSpec;
use crate::syntax::lexer::report_escape;
use crate::syntax::literal::unescape;
use crate::syntax::template::{ESCAPED, Piece, piece};

impl Parser<'_> {
    #[inline(never)]
    pub(super) fn template(&mut self) -> Parsed<ExprId> {
        let (span, first) = (self.span(), self.operands.len());
        let outer = self.open_template.replace(span.start);
        let result = self.template_parts();
        self.open_template = outer;
        result?;
        let parts = self.commit_operands(first);
        Ok(self.add_expr(ExprKind::Template(parts), span))
    }

    #[inline(always)]
    fn template_parts(&mut self) -> Parsed<()> {
        self.descend(limits::OPERAND_NESTING)?;
        let mut is_last = self.template_piece(None)?;
        while !is_last {
            let value = self.expression()?;
            is_last = self.template_piece(Some(value))?;
        }
        self.nesting -= limits::OPERAND_NESTING;
        Ok(())
    }

    /// Reads the piece that starts with the current token, and leaves the hole before it and its text in `operands`.
    /// Tells whether it is the last.
    #[inline(never)]
    fn template_piece(&mut self, hole: Option<ExprId>) -> Parsed<bool> {
        if hole.is_some() && !matches!(self.kind(), Kind::RightBrace | Kind::Colon) {
            return Err(match self.kind() {
                Kind::Backtick => self.fail("unterminated '${' in a template: no '}' closes it"),
                _ => self.expected("'}' after the expression in the template"),
            });
        }
        let (text, opener) = (self.lexer.text, self.span());
        let Some(Piece { spec, text: content, end, is_last }) = piece(text, opener.start as usize) else {
            report_open_template(self.open_template.unwrap_or(opener.start) as usize, &mut self.faults);
            self.give_up();
            return Err(Failed);
        };
        if let Some(value) = hole {
            let span = Span { end: opener.end.max(spec.end as u32), ..opener };
            if let Err(fault) = FormatSpec::parse(&text[spec.clone()]) {
                self.report(span, &format!("faulty format: {fault}"));
            }
            let spec = (!spec.is_empty()).then(|| self.lexer.symbols.intern(&text[spec]));
            let hole = self.add_expr(ExprKind::Hole(value, spec), span);
            self.operands.push(hole);
        }
        let span = Span { start: content.start as u32, end: content.end as u32 };
        match unescape(&text[content], ESCAPED) {
            Ok(value) if value.is_empty() => {}
            Ok(value) => {
                let symbol = self.lexer.symbols.intern(&value);
                let part = self.add_expr(ExprKind::String(symbol), span);
                self.operands.push(part);
            }
            Err(offset) => report_escape(text, span.start as usize + offset, &mut self.faults),
        }
        self.lexer.token.end = end as u32;
        self.advance();
        Ok(is_last)
    }
}
