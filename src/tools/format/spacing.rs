//! Whether a space stands between two atoms on one line.

use zym::front_end::Kind;

use super::atoms::{Atom, Part, Start};

pub fn settle(atoms: &mut [Atom]) {
    for index in 1..atoms.len() {
        atoms[index].is_spaced = is_spaced(&atoms[index - 1], &atoms[index]);
    }
}

fn is_spaced(left: &Atom, right: &Atom) -> bool {
    use Kind::*;
    let has_padding = |bracket: &Atom| matches!(bracket.part, Part::Block | Part::Members);
    match (left.token(), right.token()) {
        _ if right.text.starts_with(b"//") => true,
        (Flaw, _) | (_, Flaw) => right.is_spaced || right.breaks > 0,
        _ if left.opens() => !right.closes() && has_padding(left),
        _ if right.closes() => has_padding(right),
        (_, Comma | Semicolon) => false,
        _ if !left.is_code() || !right.is_code() => true,
        // `timer:reset()` is a label and a call, but a space would hide that mistake from the warning.
        (Colon, _) if right.start == Start::Item && right.token() == Name => right.is_spaced || right.breaks > 0,
        _ if right.start != Start::None => true,
        // Two signs must not run into `--`.
        (Minus, Minus | MinusMinus) | (MinusMinus, Minus | MinusMinus) | (PlusPlus, PlusPlus) => true,
        (Name, _) if left.part == Part::Prefix => true,
        _ if left.part == Part::Prefix => false,
        (Dot | QuestionDot | Ellipsis | At, _) => false,
        (Comma, _) => true,
        (Number, Dot) => right.is_spaced,
        (_, Dot | QuestionDot) => false,
        (_, Colon) => right.part == Part::Infix,
        (_, PlusPlus | MinusMinus) => right.part == Part::Prefix,
        _ if right.part == Part::Postfix => false,
        // The `[]` of a type.
        (RightBracket, LeftBracket) => false,
        _ => true,
    }
}
