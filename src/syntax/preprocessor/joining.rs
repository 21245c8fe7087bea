//! Joins each line that ends in a backslash with the next.

use crate::support::budget::Budget;
use crate::syntax::lexer::{comment_end, content_start, line_end};
use crate::syntax::literal::{byte_at, line_break_length, quoted};
use crate::syntax::source::Builder;
use crate::syntax::{Diagnostic, Source};

/// Whether the backslash at `index` ends its line.
pub fn joins_at(text: &[u8], index: usize) -> bool {
    line_break_length(&text[index + 1..]) > 0
}

/// The backslashes that end a line outside strings and comments.
fn joints(text: &[u8], budget: &Budget) -> Vec<usize> {
    let mut joints = Vec::new();
    let mut index = if text[content_start(text)..].starts_with(b"#!") { line_end(text, 0) } else { 0 };
    while let Some(distance) = memchr::memchr3(b'\\', b'"', b'/', &text[index..]) {
        index += distance;
        index = match (text[index], byte_at(text, index + 1)) {
            (b'"', _) => quoted(text, index).map_or(text.len(), |string| string.end),
            (b'/', b'/' | b'*') => comment_end(text, index).unwrap_or(text.len()),
            (b'\\', _) if joins_at(text, index) => {
                if budget.take_growth(&joints, 1) {
                    joints.push(index);
                }
                index + 1
            }
            _ => index + 1,
        };
    }
    joints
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
