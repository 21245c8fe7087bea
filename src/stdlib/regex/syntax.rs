//! From a pattern to the tree that `regex-automata` compiles.
//!
//! `regex-syntax` parses. Its own translation would need Unicode tables, so this one gives `\d`, `\w`, `\s`, `\b` and
//! `(?i)` their ASCII meanings, while `.` and classes still take whole characters.

use regex_syntax::ast::{self, AssertionKind, Ast, ClassAsciiKind, ClassPerlKind, ClassSetItem, ErrorKind, Flag};
use regex_syntax::hir::{self, Class, ClassUnicode, ClassUnicodeRange, Hir, Look};

/// How deep groups, repeats, sequences and choices may nest. Compiling recurses that deep.
const DEEPEST: u32 = 50;
/// The most characters, classes and other steps in a pattern, with its repeats written out.
const LARGEST: u64 = 320_000;

pub enum Refusal {
    /// A failure, with the byte of the pattern to blame.
    Malformed(String, usize),
    /// What other engines have. It completes "does not support".
    Unsupported(&'static str),
}

pub struct Parsed {
    pub tree: Hir,
    /// Without group 0.
    pub group_count: usize,
    pub names: Vec<(String, usize)>,
    /// About how many states it compiles to.
    pub weight: u64,
}

#[derive(Clone, Copy, Default)]
struct Flags {
    ignore_case: bool,
    multi_line: bool,
    dot_takes_line_ends: bool,
    crlf: bool,
    lazy: bool,
}

#[derive(Default)]
struct Translator {
    flags: Flags,
    group_count: usize,
    names: Vec<(String, usize)>,
    steps: u64,
    weight: u64,
}

const UNICODE: Refusal = Refusal::Unsupported("Unicode classes such as \\p{L}");

pub fn parse(pattern: &str) -> Result<Parsed, Refusal> {
    // A group can cost the parser four levels: itself, a repeat, a choice and a sequence.
    let ast = ast::parse::ParserBuilder::new().nest_limit(4 * DEEPEST).build().parse(pattern).map_err(|error| {
        let at = error.span().start.offset;
        match error.kind() {
            ErrorKind::UnsupportedLookAround => Refusal::Unsupported("look-around"),
            ErrorKind::UnsupportedBackreference if !pattern[at..].starts_with("\\0") => {
                Refusal::Unsupported("backreferences")
            }
            ErrorKind::EscapeUnrecognized if pattern[at..].starts_with("\\k") => Refusal::Unsupported("backreferences"),
            ErrorKind::UnicodeClassInvalid => UNICODE,
            ErrorKind::EscapeUnexpectedEof if ends_in_unicode_class(pattern) => UNICODE,
            ErrorKind::NestLimitExceeded(_) => too_deep(at),
            kind => Refusal::Malformed(kind.to_string(), at),
        }
    })?;
    let mut translator = Translator::default();
    let tree = translator.translate(&ast, Place { depth: 0, groups: 0, copies: 1 })?;
    let Translator { group_count, names, weight, .. } = translator;
    Ok(Parsed { tree, group_count, names, weight })
}

fn ends_in_unicode_class(pattern: &str) -> bool {
    pattern.rsplit_once('\\').is_some_and(|(_, escape)| escape.starts_with(['p', 'P']))
}

fn too_deep(at: usize) -> Refusal {
    Refusal::Malformed(format!("it is nested more than {DEEPEST} deep"), at)
}

/// What surrounds a part of the pattern.
#[derive(Clone, Copy)]
struct Place {
    depth: u32,
    groups: u32,
    /// How many times the repeats around it write it out.
    copies: u64,
}

type Ranges = Vec<ClassUnicodeRange>;

impl Translator {
    fn translate(&mut self, ast: &Ast, place: Place) -> Result<Hir, Refusal> {
        let (at, inner) = (ast.span().start.offset, Place { depth: place.depth + 1, ..place });
        if place.depth > DEEPEST || place.groups > DEEPEST {
            return Err(too_deep(at));
        }
        self.count(place, 1, at)?;
        let ranges = match ast {
            Ast::Concat(sequence) => return self.translate_all(&sequence.asts, inner).map(Hir::concat),
            Ast::Alternation(choice) => return self.translate_all(&choice.asts, inner).map(Hir::alternation),
            Ast::Repetition(repeat) => return self.repeat(repeat, inner),
            Ast::Group(group) => return self.group(group, place),
            Ast::Empty(_) => return Ok(Hir::empty()),
            Ast::Assertion(assertion) => return Ok(Hir::look(self.look(&assertion.kind))),
            Ast::Flags(set) => {
                self.set_flags(&set.flags);
                return Ok(Hir::empty());
            }
            Ast::ClassUnicode(_) => return Err(UNICODE),
            Ast::Literal(literal) => self.folded(vec![ClassUnicodeRange::new(literal.c, literal.c)]),
            Ast::Dot(_) if self.flags.dot_takes_line_ends => ascii("", true),
            Ast::Dot(_) => ascii(if self.flags.crlf { "\n\n\r\r" } else { "\n\n" }, true),
            Ast::ClassPerl(class) => perl(class),
            Ast::ClassBracketed(class) => self.bracketed(class)?,
        };
        // Each range beyond ASCII becomes several states of bytes.
        let wide = ranges.iter().filter(|range| !range.end().is_ascii()).count() as u64;
        self.count(place, ranges.len() as u64 / 4, at)?;
        self.weight += place.copies * wide * 8;
        Ok(Hir::class(Class::Unicode(ClassUnicode::new(ranges))))
    }

    fn count(&mut self, place: Place, steps: u64, at: usize) -> Result<(), Refusal> {
        (self.steps, self.weight) = (self.steps + place.copies * steps, self.weight + place.copies * steps);
        match self.steps > LARGEST {
            true => Err(Refusal::Malformed("it is too large, with its repeats written out".into(), at)),
            false => Ok(()),
        }
    }

    fn translate_all(&mut self, parts: &[Ast], place: Place) -> Result<Vec<Hir>, Refusal> {
        parts.iter().map(|part| self.translate(part, place)).collect()
    }

    fn repeat(&mut self, repeat: &ast::Repetition, place: Place) -> Result<Hir, Refusal> {
        use ast::{RepetitionKind::*, RepetitionRange::*};
        let (min, max) = match repeat.op.kind {
            ZeroOrOne => (0, Some(1)),
            ZeroOrMore => (0, None),
            OneOrMore => (1, None),
            Range(Exactly(count)) => (count, Some(count)),
            Range(AtLeast(min)) => (min, None),
            Range(Bounded(min, max)) => (min, Some(max)),
        };
        let copies = (place.copies * u64::from(max.unwrap_or(min).max(1))).min(LARGEST + 1);
        let sub = Box::new(self.translate(&repeat.ast, Place { copies, ..place })?);
        Ok(Hir::repetition(hir::Repetition { min, max, greedy: repeat.greedy != self.flags.lazy, sub }))
    }

    fn group(&mut self, group: &ast::Group, place: Place) -> Result<Hir, Refusal> {
        let (outer, index) = (self.flags, group.capture_index());
        self.group_count += usize::from(index.is_some());
        match &group.kind {
            ast::GroupKind::NonCapturing(flags) => self.set_flags(flags),
            ast::GroupKind::CaptureName { name, .. } => self.names.push((name.name.clone(), self.group_count)),
            ast::GroupKind::CaptureIndex(_) => {}
        }
        let inner = Place { depth: place.depth + u32::from(index.is_some()), groups: place.groups + 1, ..place };
        let sub = self.translate(&group.ast, inner)?;
        self.flags = outer;
        Ok(match index {
            Some(index) => Hir::capture(hir::Capture { index, name: None, sub: Box::new(sub) }),
            None => sub,
        })
    }

    fn set_flags(&mut self, set: &ast::Flags) {
        let flags = &mut self.flags;
        for (flag, state) in [
            (Flag::CaseInsensitive, &mut flags.ignore_case),
            (Flag::MultiLine, &mut flags.multi_line),
            (Flag::DotMatchesNewLine, &mut flags.dot_takes_line_ends),
            (Flag::CRLF, &mut flags.crlf),
            (Flag::SwapGreed, &mut flags.lazy),
        ] {
            *state = set.flag_state(flag).unwrap_or(*state);
        }
    }

    fn look(&self, kind: &AssertionKind) -> Look {
        let Flags { multi_line, crlf, .. } = self.flags;
        match kind {
            AssertionKind::StartLine if multi_line && crlf => Look::StartCRLF,
            AssertionKind::StartLine if multi_line => Look::StartLF,
            AssertionKind::EndLine if multi_line && crlf => Look::EndCRLF,
            AssertionKind::EndLine if multi_line => Look::EndLF,
            AssertionKind::StartLine | AssertionKind::StartText => Look::Start,
            AssertionKind::EndLine | AssertionKind::EndText => Look::End,
            AssertionKind::WordBoundary => Look::WordAscii,
            AssertionKind::NotWordBoundary => Look::WordAsciiNegate,
            AssertionKind::WordBoundaryStart | AssertionKind::WordBoundaryStartAngle => Look::WordStartAscii,
            AssertionKind::WordBoundaryEnd | AssertionKind::WordBoundaryEndAngle => Look::WordEndAscii,
            AssertionKind::WordBoundaryStartHalf => Look::WordStartHalfAscii,
            AssertionKind::WordBoundaryEndHalf => Look::WordEndHalfAscii,
        }
    }

    /// With the other case of each ASCII letter, under `(?i)`.
    fn folded(&self, mut ranges: Ranges) -> Ranges {
        for index in 0..if self.flags.ignore_case { ranges.len() } else { 0 } {
            for (first, last) in [('a', 'z'), ('A', 'Z')] {
                let (start, end) = (ranges[index].start().max(first), ranges[index].end().min(last));
                let other_case = |letter: char| char::from(letter as u8 ^ 0x20);
                if start <= end {
                    ranges.push(ClassUnicodeRange::new(other_case(start), other_case(end)));
                }
            }
        }
        ranges
    }

    fn bracketed(&self, class: &ast::ClassBracketed) -> Result<Ranges, Refusal> {
        let malformed = |reason: &str| Refusal::Malformed(reason.into(), class.span.start.offset);
        let items = match &class.kind {
            ast::ClassSet::Item(ClassSetItem::Union(union)) => &union.items[..],
            ast::ClassSet::Item(item) => std::slice::from_ref(item),
            ast::ClassSet::BinaryOp(_) => {
                return Err(malformed("a class cannot hold &&, -- or ~~ without a backslash"));
            }
        };
        let mut ranges = Vec::new();
        for item in items {
            match item {
                ClassSetItem::Empty(_) => {}
                ClassSetItem::Literal(literal) => ranges.push(ClassUnicodeRange::new(literal.c, literal.c)),
                ClassSetItem::Range(range) => ranges.push(ClassUnicodeRange::new(range.start.c, range.end.c)),
                ClassSetItem::Ascii(class) => ranges.extend(ascii(posix(&class.kind), class.negated)),
                ClassSetItem::Perl(class) => ranges.extend(perl(class)),
                ClassSetItem::Unicode(_) => return Err(UNICODE),
                ClassSetItem::Bracketed(_) | ClassSetItem::Union(_) => {
                    return Err(malformed("a class cannot hold [ without a backslash"));
                }
            }
        }
        Ok(negated_if(class.negated, self.folded(ranges)))
    }
}

fn negated_if(negated: bool, ranges: Ranges) -> Ranges {
    let mut class = ClassUnicode::new(ranges);
    if negated {
        class.negate();
    }
    class.ranges().to_vec()
}

/// `ends` holds the first and the last character of each range.
fn ascii(ends: &str, negated: bool) -> Ranges {
    let ranges = ends.as_bytes().chunks(2).map(|pair| ClassUnicodeRange::new(pair[0].into(), pair[1].into()));
    negated_if(negated, ranges.collect())
}

fn perl(class: &ast::ClassPerl) -> Ranges {
    let kind = match class.kind {
        ClassPerlKind::Digit => ClassAsciiKind::Digit,
        ClassPerlKind::Space => ClassAsciiKind::Space,
        ClassPerlKind::Word => ClassAsciiKind::Word,
    };
    ascii(posix(&kind), class.negated)
}

fn posix(kind: &ClassAsciiKind) -> &'static str {
    match kind {
        ClassAsciiKind::Alnum => "09AZaz",
        ClassAsciiKind::Alpha => "AZaz",
        ClassAsciiKind::Ascii => "\0\x7f",
        ClassAsciiKind::Blank => "\t\t  ",
        ClassAsciiKind::Cntrl => "\0\x1f\x7f\x7f",
        ClassAsciiKind::Digit => "09",
        ClassAsciiKind::Graph => "!~",
        ClassAsciiKind::Lower => "az",
        ClassAsciiKind::Print => " ~",
        ClassAsciiKind::Punct => "!/:@[`{~",
        ClassAsciiKind::Space => "\t\r  ",
        ClassAsciiKind::Upper => "AZ",
        ClassAsciiKind::Word => "09AZ__az",
        ClassAsciiKind::Xdigit => "09AFaf",
    }
}
