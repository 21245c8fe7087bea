//! Patterns, which stand for a name in a declaration and take its value apart.

use std::ops::Range;

use super::*;

impl Parser<'_> {
    /// Reads a declarator that starts with a bracket.
    #[inline(never)]
    pub(super) fn unpacking(&mut self, is_const: bool) -> Parsed<()> {
        let (span, first_decl) = (self.span(), self.ast.decls.len());
        let pattern = self.whole_pattern(is_const)?;
        let names = first_decl..self.ast.decls.len();
        self.expect(Kind::Equal, "'=' and the value that the pattern takes apart")?;
        let value = self.initialiser()?;
        if self.is_reference(value) {
            self.report(self.ast[value].span, "a pattern cannot take a 'ref': its names get values");
        }
        names.clone().for_each(|decl| self.note_initialiser(DeclId(decl as u32), span.start));
        self.bring_in(names);
        self.add_stmt(StmtKind::Unpack(pattern, value), span);
        Ok(())
    }

    /// Adds the variables that a pattern made to the current scope, as initialised here.
    pub(super) fn bring_in(&mut self, decls: Range<usize>) {
        for decl in decls.map(|index| DeclId(index as u32)) {
            self.ast[decl].kind = DeclKind::Variable { value: None, ready: self.next_expr() };
            self.add_to_scope(decl, self.scope);
        }
    }

    /// Reads a name or a pattern, and its annotation. Its variables are in no scope until they are brought in.
    pub(super) fn whole_pattern(&mut self, is_const: bool) -> Parsed<PatternId> {
        let pattern = self.pattern(is_const).inspect_err(|_| self.patterns.clear())?;
        self.ast.patterns.push(pattern);
        let id = PatternId(self.ast.patterns.len() as u32 - 1);
        self.annotation(Kind::Colon)?;
        Ok(id)
    }

    fn pattern(&mut self, is_const: bool) -> Parsed<Pattern> {
        let span = self.span();
        let kind = match self.kind() {
            Kind::LeftBracket => PatternKind::Items(self.parts(Kind::RightBracket, is_const)?),
            Kind::LeftBrace => PatternKind::Fields(self.parts(Kind::RightBrace, is_const)?),
            _ => PatternKind::Name(self.pattern_name(is_const)?),
        };
        Ok(Pattern { kind, span, field: None })
    }

    #[inline(never)]
    fn pattern_name(&mut self, is_const: bool) -> Parsed<DeclId> {
        let name = self.expect_name("the name of a variable")?;
        let decl = self.add_decl(name, DeclKind::Variable { value: None, ready: self.next_expr() });
        self.ast[decl].is_const = is_const;
        Ok(decl)
    }

    fn parts(&mut self, close: Kind, is_const: bool) -> Parsed<List<Pattern>> {
        let first = self.patterns.len();
        self.mark(Mark::Pattern);
        self.descend(limits::EXPRESSION_NESTING + limits::OPERAND_NESTING)?;
        self.advance();
        while !self.accept(close) {
            if matches!(self.patterns[first..], [.., Pattern { kind: PatternKind::Rest(_), .. }]) {
                return Err(self.fail("the rest of a list must be the last part of its pattern"));
            }
            let part = if close == Kind::RightBrace { self.field_part(is_const)? } else { self.item_part(is_const)? };
            self.patterns.push(part);
            if !self.at(close) {
                let wanted =
                    if close == Kind::RightBrace { "',' or '}' in the pattern" } else { "',' or ']' in the pattern" };
                self.expect(Kind::Comma, wanted)?;
            }
        }
        self.nesting -= limits::EXPRESSION_NESTING + limits::OPERAND_NESTING;
        Ok(List::commit(&mut self.ast.patterns, &mut self.patterns, first))
    }

    fn item_part(&mut self, is_const: bool) -> Parsed<Pattern> {
        let span = self.span();
        if self.accept(Kind::Ellipsis) {
            return Ok(Pattern { kind: PatternKind::Rest(self.pattern_name(is_const)?), span, field: None });
        }
        self.pattern(is_const)
    }

    fn field_part(&mut self, is_const: bool) -> Parsed<Pattern> {
        if !self.kind().is_word() {
            return Err(self.expected("the name of a field or '}'"));
        }
        let (field, span) = (Some(self.noted_symbol()), self.span());
        if self.next_kind() == Kind::Colon {
            self.advance();
            self.advance();
        }
        Ok(Pattern { field, span, ..self.pattern(is_const)? })
    }
}
