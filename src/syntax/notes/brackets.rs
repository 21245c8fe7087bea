//! Finds the bracket that a fault is inside, if nothing closes it.

use crate::syntax::limits;
use crate::syntax::template::Tokens;
use crate::syntax::token::Kind;

#[derive(Clone, Copy, Default)]
pub struct Unclosed {
    /// The offset of the opening bracket.
    pub opener: Option<u32>,
    /// When a `}` is missing, each later one closes the wrong block, and the outermost is left open. This is the first
    /// `{` whose `}` is indented less than its line, which is likely to be the one that lacks its own.
    pub suspect: Option<u32>,
}

struct Open {
    offset: u32,
    /// That of its line.
    indentation: usize,
    /// The faults for which this is the innermost bracket.
    faults: Vec<usize>,
}

/// For each of some offsets, what is unclosed there.
pub struct Brackets(pub Vec<Unclosed>);

impl Brackets {
    /// `offsets` are in order. One pass over the text serves them all.
    pub fn find(text: &[u8], offsets: &[usize]) -> Self {
        let mut found = vec![Unclosed::default(); offsets.len()];
        let text = if offsets.is_empty() { &[] } else { text };
        let (mut tokens, mut open) = (Tokens::new(text), Vec::<Open>::new());
        let (mut next_fault, mut indentation, mut suspect) = (0, 0, None);
        let mut give_up_on = |bracket: Open, suspect: Option<u32>| {
            let suspect = suspect.filter(|&inner| inner > bracket.offset && text[bracket.offset as usize] == b'{');
            bracket.faults.iter().for_each(|&fault| found[fault] = Unclosed { opener: Some(bracket.offset), suspect });
        };
        loop {
            let token = tokens.read();
            // What follows an open string, or lies deeper than the parser reads, tells nothing.
            if token.is_unterminated() || open.len() > limits::NESTING as usize {
                return Brackets(found);
            }
            while offsets.get(next_fault).is_some_and(|&offset| offset <= token.start as usize) {
                open.last_mut().into_iter().for_each(|innermost| innermost.faults.push(next_fault));
                next_fault += 1;
            }
            if token.starts_line {
                indentation =
                    text[..token.start as usize].iter().rev().take_while(|byte| b" \t".contains(byte)).count();
            }
            let opener = match token.kind {
                Kind::End => break,
                Kind::LeftParen | Kind::LeftBracket | Kind::LeftBrace => {
                    open.push(Open { offset: token.start, indentation, faults: Vec::new() });
                    continue;
                }
                Kind::RightParen => b'(',
                Kind::RightBracket => b'[',
                Kind::RightBrace => b'{',
                _ => continue,
            };
            // A closing bracket may pass over a few that lack theirs. If it finds none of its own, it is a stray.
            let Some(passed) = open.iter().rev().take(8).position(|bracket| text[bracket.offset as usize] == opener)
            else {
                continue;
            };
            open.drain(open.len() - passed..).for_each(|bracket| give_up_on(bracket, None));
            if let Some(closed) = open.pop()
                && token.kind == Kind::RightBrace
                && token.starts_line
                && indentation < closed.indentation
            {
                suspect = suspect.or(Some(closed.offset));
            }
        }
        open.into_iter().for_each(|bracket| give_up_on(bracket, suspect));
        Brackets(found)
    }
}
