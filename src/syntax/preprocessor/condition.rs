//! Evaluates the condition of an `#if` or `#elif`.

use super::expansion::{Expander, Word};
use crate::syntax::token::Kind;
use crate::syntax::{Symbol, Symbols, literal};

/// Whether the condition holds, or a message.
pub fn evaluate(words: &[Word], expander: &mut Expander, symbols: &mut Symbols) -> Result<bool, String> {
    let words = replace_defined(words, expander, symbols)?;
    let mut expanded = expander.expand_with(&words, digit(false, symbols), symbols).map_err(|error| error.message)?;
    expanded.retain(|word| !word.is_line_break());
    match calculate(&replace_defined(&expanded, expander, symbols)?, symbols) {
        Ok(value) => Ok(value != 0.0),
        Err(Some(word)) => Err(format!("unexpected '{}' in the condition of an #if", symbols.text(word.spelling))),
        Err(None) => Err("the condition of an #if is incomplete".to_owned()),
    }
}

fn digit(truth: bool, symbols: &mut Symbols) -> Word {
    let spelling = symbols.intern(if truth { b"1" } else { b"0" });
    Word { kind: Kind::Number, spelling, spaced: true, replaceable: false }
}

fn replace_defined(mut words: &[Word], expander: &Expander, symbols: &mut Symbols) -> Result<Vec<Word>, String> {
    let mut out = Vec::with_capacity(words.len());
    while let [word, rest @ ..] = words {
        if word.spelling != Symbol::DEFINED {
            out.push(*word);
            words = rest;
            continue;
        }
        let name;
        (name, words) = match rest {
            [name, rest @ ..] if name.kind.is_word() => (name, rest),
            [Word { kind: Kind::LeftParen, .. }, name, Word { kind: Kind::RightParen, .. }, rest @ ..]
                if name.kind.is_word() =>
            {
                (name, rest)
            }
            _ => return Err("'defined' needs the name of a macro in the condition of an #if".to_owned()),
        };
        out.push(digit(expander.definition(name.spelling).is_some(), symbols));
    }
    Ok(out)
}

/// What waits for the value to its right.
enum Pending {
    Parenthesis,
    Prefix(Kind),
    Infix(f64, Kind),
}

fn precedence(kind: Kind) -> Option<u8> {
    Some(match kind {
        Kind::Or | Kind::PipePipe => 1,
        Kind::And | Kind::AmpAmp => 2,
        Kind::EqualEqual | Kind::BangEqual => 3,
        Kind::Less | Kind::LessEqual | Kind::Greater | Kind::GreaterEqual => 4,
        Kind::Plus | Kind::Minus => 5,
        Kind::Star | Kind::Slash | Kind::Percent => 6,
        _ => return None,
    })
}

/// Fails with the word that does not fit, or `None` at the end.
fn calculate(words: &[Word], symbols: &Symbols) -> Result<f64, Option<Word>> {
    let mut words = words.iter().copied().peekable();
    let mut pending = Vec::new();
    loop {
        let starts_operand = |word: &Word| {
            matches!(word.kind, Kind::LeftParen | Kind::Bang | Kind::Minus | Kind::Number)
                || word.kind.is_word() && precedence(word.kind).is_none()
        };
        let mut value = match words.next_if(starts_operand) {
            Some(Word { kind: Kind::Number, spelling, .. }) => {
                literal::number(symbols.bytes(spelling), 0).0.unwrap_or(0.0)
            }
            Some(word) if word.kind.is_word() => f64::from(word.kind == Kind::True),
            Some(Word { kind, .. }) => {
                pending.push(if kind == Kind::LeftParen { Pending::Parenthesis } else { Pending::Prefix(kind) });
                continue;
            }
            None => return Err(words.next()),
        };
        loop {
            let next = words.next();
            let binding = next.and_then(|word| precedence(word.kind));
            value = reduce(&mut pending, value, binding.unwrap_or(0));
            match next {
                None if pending.is_empty() => return Ok(value),
                Some(word) if binding.is_some() => break pending.push(Pending::Infix(value, word.kind)),
                Some(word) if word.kind == Kind::RightParen && pending.pop().is_some() => {}
                _ => return Err(next),
            }
        }
    }
}

/// Applies the waiting operators that bind at least as tightly as `binding`.
fn reduce(pending: &mut Vec<Pending>, mut value: f64, binding: u8) -> f64 {
    loop {
        value = match pending.last() {
            Some(Pending::Prefix(Kind::Minus)) => -value,
            Some(Pending::Prefix(_)) => f64::from(value == 0.0),
            Some(&Pending::Infix(left, kind)) if precedence(kind) >= Some(binding) => apply(left, kind, value),
            _ => return value,
        };
        pending.pop();
    }
}

fn apply(left: f64, operator: Kind, right: f64) -> f64 {
    match operator {
        Kind::Plus => left + right,
        Kind::Minus => left - right,
        Kind::Star => left * right,
        Kind::Slash => left / right,
        Kind::Percent => left % right,
        Kind::Less => f64::from(left < right),
        Kind::LessEqual => f64::from(left <= right),
        Kind::Greater => f64::from(left > right),
        Kind::GreaterEqual => f64::from(left >= right),
        Kind::EqualEqual => f64::from(left == right),
        Kind::BangEqual => f64::from(left != right),
        Kind::And | Kind::AmpAmp => f64::from(left != 0.0 && right != 0.0),
        _ => f64::from(left != 0.0 || right != 0.0),
    }
}
