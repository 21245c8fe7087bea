//! The pieces that the formatter arranges, each with the part that the parser found it to play.

use std::collections::HashMap;

use zym::front_end::ast::{Ast, ExprKind, Mark};
use zym::front_end::{self, Budget, Kind, LexemeKind};

use super::spacing;

/// How an atom stands to the statements around it. An owner is the index of the word that it belongs to.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    None,
    /// It starts a statement of a block, or a member of a class.
    Item,
    /// It starts the statement that an `if`, `else` or loop controls.
    Body {
        owner: usize,
    },
    /// It is the `else`, `while` or `catch` that goes on with a statement.
    Sequel {
        owner: usize,
    },
}

/// What the token alone does not tell.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Plain,
    /// An operator before its operand.
    Prefix,
    /// `in` or `is` as a keyword, or the `:` of a conditional.
    Infix,
    /// A bracket that follows the value that it applies to.
    Postfix,
    /// A bracket that starts a list, a map or a pattern.
    Literal,
    /// The braces around statements or the members of a class.
    Block,
    /// The braces of a struct's or an enum's declaration.
    Members,
}

pub struct Atom<'a> {
    /// A statement that parses only once macros are expanded is one atom, of kind `Flaw`.
    pub kind: LexemeKind,
    pub text: &'a [u8],
    pub start: Start,
    pub part: Part,
    /// For a bracket, the index of the other one.
    pub partner: Option<usize>,
    /// The line breaks before it: none, one, or two for a blank line. The first atom has one.
    pub breaks: u8,
    /// Whether a space comes before it, if no line break does.
    pub is_spaced: bool,
}

impl Atom<'_> {
    /// `End` for a comment or a directive.
    pub fn token(&self) -> Kind {
        if let LexemeKind::Token(kind) = self.kind { kind } else { Kind::End }
    }

    pub fn is_code(&self) -> bool {
        matches!(self.kind, LexemeKind::Token(_))
    }

    pub fn opens(&self) -> bool {
        matches!(self.token(), Kind::LeftParen | Kind::LeftBracket | Kind::LeftBrace)
    }

    pub fn closes(&self) -> bool {
        matches!(self.token(), Kind::RightParen | Kind::RightBracket | Kind::RightBrace)
    }

    pub fn is_case(&self) -> bool {
        self.start == Start::Item && matches!(self.token(), Kind::Case | Kind::Default)
    }
}

/// `None` if the brackets do not match until macros and conditionals have done their work.
pub fn read(text: &[u8]) -> Option<Vec<Atom<'_>>> {
    let lexemes = front_end::lexemes(text);
    // The parser sees every branch of a conditional, and no directive.
    let mut code = text.to_vec();
    for directive in lexemes.iter().filter(|lexeme| lexeme.kind == LexemeKind::Directive) {
        code[directive.range.clone()].iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
    }
    let (ast, faults) = front_end::parse_with_marks(&code, &Budget::default());
    if faults.is_full() {
        return None;
    }
    let (parts, mut marks) = (parts(&ast), HashMap::new());
    let mut skipped = HashMap::new();
    for &(offset, mark) in &ast.marks {
        match mark {
            Mark::Skipped { end } => drop(skipped.insert(offset as usize, end as usize)),
            _ => drop(marks.insert(offset as usize, mark)),
        }
    }

    let (mut atoms, mut indices, mut end) = (Vec::<Atom>::new(), HashMap::new(), 0);
    let mut lexemes = lexemes.into_iter().peekable();
    while let Some(mut lexeme) = lexemes.next() {
        let offset = lexeme.range.start;
        if let Some(&skipped_end) = skipped.get(&offset) {
            lexeme.kind = LexemeKind::Token(Kind::Flaw);
            while let Some(next) = lexemes.next_if(|next| next.range.start < skipped_end) {
                lexeme.range.end = next.range.end;
            }
        }
        let owner = |offset: u32| indices.get(&(offset as usize)).copied();
        let start = match marks.get(&offset) {
            Some(Mark::Item) if lexeme.kind != LexemeKind::Token(Kind::Semicolon) => Start::Item,
            Some(&Mark::Body { owner: word }) => Start::Body { owner: owner(word)? },
            Some(&Mark::Sequel { owner: word }) => Start::Sequel { owner: owner(word)? },
            _ => Start::None,
        };
        if start != Start::None || lexeme.kind == LexemeKind::Token(Kind::If) {
            indices.insert(offset, atoms.len());
        }
        let gap = &text[std::mem::replace(&mut end, lexeme.range.end)..offset];
        let breaks = if atoms.is_empty() { 1 } else { memchr::memchr_iter(b'\n', gap).take(2).count() as u8 };
        let mut piece = &text[lexeme.range];
        if piece.starts_with(b"//") {
            piece = piece.trim_ascii_end();
        }
        let part =
            parts.get(&offset).copied().filter(|_| lexeme.kind != LexemeKind::Token(Kind::Flaw)).unwrap_or(Part::Plain);
        atoms.push(Atom {
            kind: lexeme.kind,
            text: piece,
            start,
            part,
            partner: None,
            breaks,
            is_spaced: !gap.is_empty(),
        });
    }
    match_brackets(&mut atoms)?;
    spacing::settle(&mut atoms);
    Some(atoms)
}

/// The parts that the tree tells, by offset.
fn parts(ast: &Ast) -> HashMap<usize, Part> {
    let exprs = ast.exprs.iter().filter_map(|expr| match expr.kind {
        ExprKind::Prefix(..) | ExprKind::Spread(_) | ExprKind::Step { postfix: false, .. } => {
            Some((expr.span, Part::Prefix))
        }
        ExprKind::List(_) | ExprKind::Map(_) => Some((expr.span, Part::Literal)),
        ExprKind::Is(..) => Some((expr.span, Part::Infix)),
        _ => None,
    });
    let mut parts: HashMap<_, _> = exprs.map(|(span, part)| (span.start as usize, part)).collect();
    for &(offset, mark) in &ast.marks {
        match mark {
            Mark::Infix => drop(parts.insert(offset as usize, Part::Infix)),
            Mark::Postfix => drop(parts.insert(offset as usize, Part::Postfix)),
            Mark::Pattern => drop(parts.insert(offset as usize, Part::Literal)),
            _ => {}
        }
    }
    parts
}

fn match_brackets(atoms: &mut [Atom]) -> Option<()> {
    let (mut open, mut declares_type) = (Vec::new(), false);
    for index in 0..atoms.len() {
        let atom = &mut atoms[index];
        declares_type |= atom.start == Start::Item && matches!(atom.token(), Kind::Struct | Kind::Enum);
        if atom.opens() {
            if atom.token() == Kind::LeftBrace && atom.part == Part::Plain {
                atom.part = if std::mem::take(&mut declares_type) { Part::Members } else { Part::Block };
            }
            open.push(index);
        } else if atom.closes() {
            let opener = open.pop()?;
            if !matches!((atoms[opener].text, atoms[index].text), (b"(", b")") | (b"[", b"]") | (b"{", b"}")) {
                return None;
            }
            (atoms[opener].partner, atoms[index].partner, atoms[index].part) =
                (Some(index), Some(opener), atoms[opener].part);
        }
    }
    open.is_empty().then_some(())
}
