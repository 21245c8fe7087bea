//! How far each line is indented.

use zym::front_end::{Kind, LexemeKind};

use super::atoms::{Atom, Part, Start};

/// An open bracket, or the file.
struct Enclosure {
    part: Part,
    /// The level of the line that it opened on, and that of the lines directly inside.
    outer: usize,
    inner: usize,
    /// The level of the line on which the latest statement or element in it started.
    latest: usize,
    /// It is a switch, and has had a case.
    has_cases: bool,
    /// Its opening bracket ends a line.
    is_broken: bool,
}

/// For each atom, the level of its line. After a bracket has closed, that is the level on which it opened, so that a
/// block lines up with its `if` even when the condition has several lines.
pub fn levels(atoms: &[Atom]) -> Vec<usize> {
    let mut levels = vec![0; atoms.len()];
    let file = Enclosure { part: Part::Block, outer: 0, inner: 0, latest: 0, has_cases: false, is_broken: true };
    let (mut top, mut around, mut level) = (file, Vec::new(), 0);
    let mut previous: Option<&Atom> = None;
    // The comments and directives since the last code, which are indented for the code that follows them.
    let mut remarks = 0;
    for (index, atom) in atoms.iter().enumerate() {
        if !atom.is_code() {
            remarks += 1;
            continue;
        }
        let before = index - std::mem::take(&mut remarks);
        let starts_element =
            top.part != Part::Block && previous.is_some_and(|last| last.opens() || last.token() == Kind::Comma);
        top.has_cases |= atom.is_case();
        let inside = top.inner + usize::from(top.has_cases);
        let wanted = match atom.start {
            _ if atom.closes() => top.outer,
            Start::Item if atom.is_case() => top.inner,
            Start::Item => inside,
            Start::Body { owner } => {
                levels[owner] + usize::from(atom.part != Part::Block && atom.token() != Kind::Semicolon)
            }
            Start::Sequel { owner } => levels[owner],
            Start::None if atom.part == Part::Block || atom.part == Part::Members => top.latest,
            Start::None if starts_element || top.part == Part::Members || !top.is_broken && top.part != Part::Block => {
                top.inner
            }
            Start::None => top.latest + 1,
        };
        for remark in before..index {
            let is_directive = atoms[remark].kind == LexemeKind::Directive;
            levels[remark] = if is_directive {
                0
            } else if atom.closes() {
                inside
            } else {
                wanted
            };
        }
        if atoms[before..=index].iter().any(|atom| atom.breaks > 0) {
            level = wanted;
        }
        levels[index] = level;
        if atom.closes() {
            level = top.outer;
            top = around.pop().unwrap_or(top);
        } else if atom.start != Start::None || starts_element {
            top.latest = level;
        }
        if atom.opens() {
            let next = atoms[index + 1..].iter().find(|next| next.is_code() || next.breaks > 0);
            let is_broken = next.is_some_and(|next| next.breaks > 0);
            let inner = Enclosure {
                part: atom.part,
                outer: level,
                inner: level + 1,
                latest: level + 1,
                has_cases: false,
                is_broken,
            };
            around.push(std::mem::replace(&mut top, inner));
        }
        previous = Some(atom);
    }
    levels
}
