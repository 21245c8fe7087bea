//! Where directives and conditionals end, for the readers that come before the preprocessor.

use crate::syntax::lexer::{content_start, line_end};

/// What can be known of the directives before any is carried out.
#[derive(Default)]
pub struct Outline {
    /// The end of the last directive, with the lines that are joined to it.
    pub directive_end: usize,
    open_conditionals: usize,
    /// Where the directive after the last backtick in a conditional starts.
    branch_end: usize,
}

impl Outline {
    pub fn note_hash(&mut self, text: &[u8], hash: usize) {
        let Some(word) = directive_at(text, hash).filter(|_| hash >= self.directive_end) else { return };
        if word.starts_with(b"if") {
            self.open_conditionals += 1;
        } else if word.starts_with(b"endif") {
            self.open_conditionals = self.open_conditionals.saturating_sub(1);
        }
        self.directive_end = line_end(text, hash);
        while self.directive_end < text.len() && matches!(text[..self.directive_end], [.., b'\\'] | [.., b'\\', b'\r'])
        {
            self.directive_end = line_end(text, self.directive_end + 1);
        }
    }

    /// Where a template that opens at `backtick` must have closed. Which lines are skipped is not known yet, so in a
    /// conditional it may not reach past its branch. If that is skipped after all, its joints make no difference.
    pub fn limit(&mut self, text: &[u8], backtick: usize) -> usize {
        if backtick < self.directive_end {
            return self.directive_end;
        } else if self.open_conditionals == 0 {
            return text.len();
        }
        if self.branch_end <= backtick {
            let ends_branch = |word: &[u8]| word.starts_with(b"el") || word.starts_with(b"endif");
            let mut hashes = memchr::memchr_iter(b'#', &text[backtick..]).map(|distance| backtick + distance);
            self.branch_end =
                hashes.find(|&hash| directive_at(text, hash).is_some_and(ends_branch)).unwrap_or(text.len());
        }
        self.branch_end
    }
}

/// The text from the directive's word on, if the `#` at `hash` is the first of its line.
fn directive_at(text: &[u8], hash: usize) -> Option<&[u8]> {
    let before = text[content_start(text)..hash].iter().rfind(|byte| !b" \t\r".contains(byte));
    matches!(before, None | Some(b'\n')).then(|| text[hash + 1..].trim_ascii_start())
}
