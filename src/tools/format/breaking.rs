//! Where lines break.
//!
//! A line is broken only where the grammar takes no notice: after an opening bracket or a comma, before a closing
//! bracket, a statement, a dot or a binary operator other than `is`. Breaks are only ever added once braces have been
//! pulled up, and the work stops when none is left to add, so formatting the result again changes nothing.

use std::ops::Range;

use zym::front_end::Kind;

use super::atoms::{Atom, Part, Start};
use super::{COLUMNS, INDENT, indentation};

/// A line that starts further right than this is not broken, since its parts would fit no better.
const DEEPEST_COLUMN: usize = 80;

pub fn settle(atoms: &mut [Atom]) {
    pull_up(atoms);
    loop {
        open_up(atoms);
        let (levels, mut is_settled, mut start) = (indentation::levels(atoms), true, 0);
        while start < atoms.len() {
            let end = (start + 1..atoms.len()).find(|&index| atoms[index].breaks > 0).unwrap_or(atoms.len());
            let line = Line { atoms, range: start..end, column: levels[start] * INDENT };
            for index in line.needed_breaks() {
                (atoms[index].breaks, is_settled) = (1, false);
            }
            start = end;
        }
        if is_settled {
            return;
        }
    }
}

/// Puts a block's `{` on the line of its header, and an `else` on that of its `}`. An empty pair of brackets closes up.
fn pull_up(atoms: &mut [Atom]) {
    for index in 1..atoms.len() {
        let (previous, atom) = (&atoms[index - 1], &atoms[index]);
        let is_pulled = match atom.start {
            _ if atom.closes() => previous.opens(),
            Start::Item => false,
            Start::Sequel { .. } => previous.closes() && previous.part == Part::Block && spans_lines(atoms, index - 1),
            _ => matches!(atom.part, Part::Block | Part::Members),
        };
        if is_pulled && previous.is_code() && previous.token() != Kind::Flaw {
            atoms[index].breaks = 0;
        }
    }
}

fn spans_lines(atoms: &[Atom], closer: usize) -> bool {
    atoms[closer].partner.is_some_and(|opener| atoms[opener + 1..=closer].iter().rev().any(|atom| atom.breaks > 0))
}

/// Gives lines of their own to the statements and the `}` of a block that has several lines, and to a closing bracket
/// whose opening one ends a line.
fn open_up(atoms: &mut [Atom]) {
    let mut breaks_before = Vec::with_capacity(atoms.len());
    atoms.iter().fold(0usize, |count, atom| {
        breaks_before.push(count + usize::from(atom.breaks > 0));
        count + usize::from(atom.breaks > 0)
    });
    // For each open bracket, whether what it holds goes on lines of its own.
    let (mut open, mut follows_label) = (vec![true], false);
    for index in 0..atoms.len() {
        let (atom, previous) = (&atoms[index], &atoms[index.saturating_sub(1)]);
        let is_open = if atom.closes() { open.pop() } else { open.last().copied() } == Some(true);
        let is_first = index > 0 && previous.opens() && is_open;
        follows_label = follows_label && atom.breaks == 0 && !atom.is_case();
        follows_label |= atom.start == Start::Item && atom.breaks == 0 && previous.token() == Kind::Colon;
        // A macro may stand for the header of a block, and a comment may introduce a statement.
        let stays = follows_label
            || atom.part == Part::Block && previous.token() != Kind::Semicolon && !previous.opens()
            || !previous.is_code();
        let starts_member = is_first && atom.is_code() && previous.part == Part::Members;
        let is_broken = is_open && (atom.closes() || atom.start == Start::Item && !stays || starts_member);
        let most = if is_first || atom.closes() { 1 } else { 2 };
        if let Some(closer) = atom.partner.filter(|_| atom.opens()) {
            let next = atoms[index + 1..].iter().find(|next| next.is_code() || next.breaks > 0);
            open.push(match atom.part {
                Part::Block | Part::Members => breaks_before[closer] > breaks_before[index],
                _ => next.is_some_and(|next| next.breaks > 0),
            });
        }
        atoms[index].breaks = atoms[index].breaks.clamp(is_broken.into(), most);
    }
}

struct Line<'a, 't> {
    atoms: &'a [Atom<'t>],
    range: Range<usize>,
    column: usize,
}

impl Line<'_, '_> {
    /// With the space before it. Of an atom with several lines, only the first counts.
    fn width(&self, index: usize) -> usize {
        let atom = &self.atoms[index];
        let first_line = atom.text.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
        let characters = first_line.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
        characters + usize::from(atom.is_spaced && index > self.range.start)
    }

    /// The atoms that should start lines, if this one is too long. Their parts are looked at again afterwards.
    fn needed_breaks(mut self) -> Vec<usize> {
        // A comment at the end may stick out, and what follows text of several lines is not on this one.
        let last_code = self.range.clone().rfind(|&index| self.atoms[index].is_code());
        let tall = self.range.clone().find(|&index| self.atoms[index].text.contains(&b'\n'));
        self.range.end = last_code.map_or(self.range.start, |last| tall.map_or(last, |tall| tall.min(last)) + 1);
        if self.column > DEEPEST_COLUMN
            || self.column + self.range.clone().map(|index| self.width(index)).sum::<usize>() <= COLUMNS
        {
            return Vec::new();
        }
        self.best_breaks()
    }

    /// The atoms after the first that are inside no pair of brackets that is wholly on this line.
    fn outermost(&self) -> Vec<usize> {
        let (mut found, mut index) = (Vec::new(), self.range.start);
        while index < self.range.end {
            found.push(index);
            let closer = self.atoms[index].partner.filter(|closer| (index + 1..self.range.end).contains(closer));
            index = closer.unwrap_or(index + 1);
        }
        found
    }

    fn best_breaks(&self) -> Vec<usize> {
        use Kind::*;
        let (atoms, outermost) = (self.atoms, self.outermost());
        let having = |test: &dyn Fn(usize, &Atom) -> bool| -> Vec<usize> {
            outermost.iter().copied().filter(|&index| index > self.range.start && test(index, &atoms[index])).collect()
        };
        // A break after an opening bracket is named by the first atom inside.
        let insides = |test: &dyn Fn(&Atom, usize) -> bool| -> Vec<usize> {
            let openers = outermost.iter().copied().filter(|&index| atoms[index].opens() && index + 1 < self.range.end);
            let openers = openers.filter(|&index| {
                !atoms[index + 1].closes() && test(&atoms[index], atoms[index].partner.unwrap_or(index))
            });
            openers.map(|index| index + 1).collect()
        };
        let operators = |kinds: &[Kind]| {
            having(&|index, atom| {
                kinds.contains(&atom.token())
                    && atom.part != Part::Prefix
                    && (atom.token() != Colon || atom.part == Part::Infix)
                    && !matches!(atoms[index - 1].token(), Dot | QuestionDot | Func | Comma | LeftBrace)
            })
        };
        let inner_width = |first: usize| {
            let end = atoms[first - 1].partner.unwrap_or(first).min(self.range.end);
            (first..end).map(|index| self.width(index)).sum::<usize>()
        };
        let widest = insides(&|_, _| true).into_iter().max_by_key(|&first| inner_width(first));
        // `f([` and `for (var x in [` stay together, and the literal is broken.
        let widest = widest.map(|first| {
            let last = atoms[first - 1].partner.map_or(first, |closer| closer - 1);
            let opener = atoms[last].partner.filter(|&opener| atoms[last].part == Part::Literal && opener + 1 < last);
            let is_hugged = |&opener: &usize| opener == first || atoms[opener - 1].text == b"in";
            opener.filter(is_hugged).filter(|_| last < self.range.end).map_or(first, |opener| opener + 1)
        });
        let calls =
            having(&|index, atom| matches!(atom.token(), Dot | QuestionDot) && atoms[index - 1].token() == RightParen);
        let elements = having(&|index, _| atoms[index - 1].token() == Comma);
        let is_plain_data =
            outermost.iter().all(|&index| matches!(atoms[index].token(), Number | String | Comma | Minus));
        let choices = [
            having(&|_, atom| atom.start == Start::Item && atom.part != Part::Block),
            insides(&|_, closer| closer >= self.range.end).into_iter().take(1).collect(),
            insides(&|opener, _| matches!(opener.part, Part::Block | Part::Members)),
            if is_plain_data { self.filling(elements) } else { elements },
            having(&|index, atom| match atom.start {
                Start::Body { .. } => atom.part != Part::Block,
                Start::Sequel { .. } => atoms[index - 1].part != Part::Block,
                _ => false,
            }),
            having(&|index, atom| {
                atoms[index - 1].token() == Semicolon
                    && !atom.closes()
                    && !matches!(atom.token(), LeftParen | LeftBracket | Semicolon)
            }),
            operators(&[Question, Colon]),
            operators(&[QuestionQuestion]),
            operators(&[Or, PipePipe]),
            operators(&[And, AmpAmp]),
            if calls.len() > 1 { calls } else { Vec::new() },
            widest.filter(|&first| inner_width(first) > COLUMNS / 2).into_iter().collect(),
            self.filling(operators(&[
                Pipe,
                Caret,
                Amp,
                EqualEqual,
                BangEqual,
                Less,
                LessEqual,
                Greater,
                GreaterEqual,
                Plus,
                Minus,
            ])),
            widest.into_iter().collect(),
            self.filling(operators(&[Star, Slash, Percent, ShiftLeft, ShiftRight, ShiftRightUnsigned])),
        ];
        choices.into_iter().find(|breaks| !breaks.is_empty()).unwrap_or_default()
    }

    /// Those of `candidates` that make each line as full as it can be.
    fn filling(&self, candidates: Vec<usize>) -> Vec<usize> {
        let mut chosen = Vec::new();
        let width = |range: Range<usize>| range.map(|index| self.width(index)).sum::<usize>();
        let mut column = self.column + width(self.range.start..candidates.first().copied().unwrap_or_default());
        for (position, &start) in candidates.iter().enumerate() {
            let piece = width(start..candidates.get(position + 1).copied().unwrap_or(self.range.end));
            column += piece;
            if column > COLUMNS {
                chosen.push(start);
                // The next element is indented as this line is, and an operator may be one level further in.
                let is_element = self.atoms[start - 1].token() == Kind::Comma;
                column = self.column + piece - 1 + if is_element { 0 } else { INDENT };
            }
        }
        chosen
    }
}
