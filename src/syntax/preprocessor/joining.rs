//! Joins each line that ends in a backslash with the next.

use super::Outline;
use crate::support::budget::Budget;
use crate::syntax::lexer::{comment_end, content_start, line_end};
use crate::syntax::literal::{byte_at, line_break_length, quoted};
use crate::syntax::source::Builder;
use crate::syntax::template::Probe;
use crate::syntax::token::Kind;
use crate::syntax::{Diagnostic, Source};

/// Whether the backslash at `index` ends its line.
pub fn joins_at(text: &[u8], index: usize) -> bool {
    line_break_length(&text[index + 1..]) > 0
}

/// The backslashes that end a line outside strings, comments and the text of templates.
fn joints(text: &[u8], budget: &Budget) -> Vec<usize> {
    let mut search = Search { text, budget, joints: Vec::new(), probe: Probe::default(), outline: Outline::default() };
    if !memchr::memchr_iter(b'\\', text).any(|index| joins_at(text, index)) {
        return search.joints;
    }
    let mut index = if text[content_start(text)..].starts_with(b"#!") { line_end(text, 0) } else { 0 };
    while let Some(distance) = text[index..].iter().position(|byte| b"\\\"/`#".contains(byte)) {
        index += distance;
        index = match (text[index], byte_at(text, index + 1)) {
            (b'"', _) => quoted(text, index).map_or(text.len(), |string| string.end),
            (b'/', b'/' | b'*') => comment_end(text, index).unwrap_or(text.len()),
            (b'`', _) => search.template(index).unwrap_or(index + 1),
            (b'#', _) => {
                search.outline.note_hash(text, index);
                index + 1
            }
            (b'\\', _) if joins_at(text, index) => {
                add_joint(&mut search.joints, index, budget);
                index + 1
            }
            _ => index + 1,
        };
    }
    search.joints
}

fn add_joint(joints: &mut Vec<usize>, index: usize, budget: &Budget) {
    if budget.take_growth(joints, 1) {
        joints.push(index);
    }
}

struct Search<'a> {
    text: &'a [u8],
    budget: &'a Budget,
    joints: Vec<usize>,
    probe: Probe<'a>,
    outline: Outline,
}

impl Search<'_> {
    /// Finds the joints in the template at `backtick` and gives its end, if a template opens there.
    fn template(&mut self, backtick: usize) -> Option<usize> {
        let (text, before) = (self.text, self.joints.len());
        let in_directive = backtick < self.outline.directive_end;
        let end = self.probe.end(text, backtick, self.outline.limit(text, backtick), |token| {
            // In text the backslash is an escape of the same effect, but a directive needs its template on one line.
            if token.kind == Kind::Flaw || in_directive {
                let mut index = token.start as usize;
                while let Some(distance) =
                    text.get(index..token.end as usize).and_then(|rest| memchr::memchr(b'\\', rest))
                {
                    if joins_at(text, index + distance) {
                        add_joint(&mut self.joints, index + distance, self.budget);
                    }
                    index += distance + 2;
                }
            }
        });
        if end.is_none() {
            self.joints.truncate(before);
        }
        end
    }
}

/// `None` if no line is joined. What is joined on has the position of the first backslash.
pub fn join_lines(source: &Source<'_>, budget: &Budget) -> Result<Option<Source<'static>>, Vec<Diagnostic>> {
    let text = source.text();
    let mut joints = joints(text, budget).into_iter().peekable();
    if joints.peek().is_none() {
        return Ok(None);
    }
    let mut out = Builder::new(source.files().to_vec(), budget);
    let mut locator = source.locator();
    let mut copied = content_start(text);
    while let Some(joint) = joints.next() {
        if joint > copied || out.text().is_empty() {
            out.copy(source, copied..joint, 0);
            out.blame(locator.locate(joint as u32));
        }
        let start = joint + 1 + line_break_length(&text[joint + 1..]);
        copied = line_end(text, start).min(joints.peek().copied().unwrap_or(usize::MAX));
        out.write(&text[start..copied]);
    }
    out.copy(source, copied..text.len(), 0);
    out.finish().map(Some)
}
