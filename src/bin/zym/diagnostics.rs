//! Errors, as the user sees them on standard error.

use std::env;
use std::fmt::Write as _;
use std::io::{self, IsTerminal, Write};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use zym::{Context, Error, ErrorKind, Frame, Location, Stdout};

use crate::spelling::suggestion;
use crate::texts::Texts;

/// How many characters of a line are shown on either side of the start of the mark.
const MARGIN: usize = 100;

fn has_colour() -> bool {
    // Older Windows consoles show escape codes as text; those that do not set one of these variables.
    let is_capable = match env::var_os("TERM") {
        Some(terminal) => terminal != "dumb",
        None => !cfg!(windows) || env::var_os("WT_SESSION").is_some(),
    };
    is_capable && io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Writes a line to standard error. If that fails, there is nobody to tell.
pub fn say(text: &str) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

fn title(message: &str) -> String {
    heading("error", message)
}

fn heading(level: &str, message: &str) -> String {
    let colour = if level == "error" { 91 } else { 93 };
    if has_colour() {
        format!("\x1b[1;{colour}m{level}\x1b[0;1m: {message}\x1b[0m")
    } else {
        format!("{level}: {message}")
    }
}

fn note_lines(notes: &[String]) -> String {
    let label = if has_colour() { "\x1b[1;96mnote\x1b[0m" } else { "note" };
    notes.iter().map(|note| format!("\n{label}: {note}")).collect()
}

/// Reports what a tool has found in `text`. `level` is `error` or `warning`.
#[cold]
pub fn remark(level: &str, message: &str, location: &Location, text: &str, notes: &[String]) {
    let _ = Stdout.flush();
    say(&format!("{}\n{}{}", heading(level, message), excerpt(location, Some(text)), note_lines(notes)));
}

/// Reports a failure that no script code is to blame for.
#[cold]
pub fn complain(message: &str) {
    say(&title(message));
}

/// Reports an error and its further faults, after the output so far. `message` replaces the error's own.
#[cold]
pub fn report(context: &Context, texts: &Texts, error: &Error, message: Option<&str>) {
    // The error that is at hand matters more than a failure of this.
    let _ = Stdout.flush();
    let mut quoted: Option<(&str, Option<String>)> = None;
    for (index, fault) in error.faults().enumerate() {
        let file = fault.location().and_then(|location| location.file.as_deref());
        if quoted.as_ref().map(|(name, _)| *name) != file {
            let is_static = matches!(fault.kind(), ErrorKind::Syntax | ErrorKind::Compile);
            quoted = file.map(|name| (name, if is_static { texts.as_compiled(name) } else { texts.as_it_ran(name) }));
        }
        let text = quoted.as_ref().and_then(|(_, text)| text.as_deref());
        let message = message.unwrap_or(fault.message());
        let mut report = String::from(if index == 0 { "" } else { "\n" });
        report += &title(&format!("{message}{}", hint(context, message, text.unwrap_or_default())));
        if let Some(location) = fault.location().filter(|location| location.line != 0) {
            report += &format!("\n{}", excerpt(location, text));
        }
        say(&(report + &callers(fault.frames()) + &note_lines(fault.notes())));
    }
}

/// The VM knows no names of locals, so the words of the failing file stand in for them.
fn hint(context: &Context, message: &str, text: &str) -> String {
    let quoted = ["name", "function"].iter().find_map(|kind| message.strip_prefix(&format!("Undefined {kind} '")));
    let Some(wrong) = quoted.and_then(|quoted| quoted.strip_suffix('\'')) else { return String::new() };
    let globals = context.global_names();
    suggestion(wrong.as_bytes(), globals.iter().map(String::as_str).chain(names_in(text)).map(str::as_bytes))
}

/// The words of a script that could name a variable: not fields, and not those in strings and comments.
fn names_in(mut text: &str) -> impl Iterator<Item = &str> {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let pieces = std::iter::from_fn(move || {
        let (first, mut name) = (text.chars().next()?, None);
        let word_end = |from: usize| text[from..].find(|c| !is_word(c)).map_or(text.len(), |end| from + end);
        let past = |end: &str, from: usize| text[from..].find(end).map_or(text.len(), |at| from + at + end.len());
        let length = match text.as_bytes() {
            [b'/', b'/', ..] => past("\n", 2),
            [b'/', b'*', ..] => past("*/", 2),
            [b'"', b'"', b'"', ..] => past("\"\"\"", 3),
            [b'"', ..] => {
                let mut escaped = false;
                let closes = |c| {
                    let is_end = c == '"' && !escaped;
                    escaped = c == '\\' && !escaped;
                    is_end
                };
                text[1..].find(closes).map_or(text.len(), |at| at + 2)
            }
            [b'.', b'.', b'.', ..] => 3,
            [b'.' | b'0'..=b'9', ..] => word_end(1),
            _ if is_word(first) => {
                name = Some(&text[..word_end(0)]);
                word_end(0)
            }
            _ => first.len_utf8(),
        };
        text = &text[length..];
        Some(name)
    });
    pieces.flatten()
}

/// `FILE:LINE:COLUMN`, as far as they are known.
pub fn place(location: &Location) -> String {
    let file = location.file.as_deref().unwrap_or("<unknown>");
    match location.column {
        0 => format!("{file}:{}", location.line),
        column => format!("{file}:{}:{column}", location.line),
    }
}

/// The place, and then its line with the span marked if the text is known.
fn excerpt(location: &Location, text: Option<&str>) -> String {
    let heading = format!("{}--> {}", " ".repeat(location.line.to_string().len()), place(location));
    let line = text.and_then(|text| text.lines().nth(location.line as usize - 1));
    let Some(line) = line.filter(|line| !line.is_empty()) else { return heading };

    let offset = |characters: usize| line.char_indices().nth(characters).map_or(line.len(), |(offset, _)| offset);
    let column = location.column.saturating_sub(1) as usize;
    let (from, to) = (offset(column.saturating_sub(MARGIN)), offset(column + MARGIN));
    let (start, end) = (offset(column), offset(column + location.length as usize).min(to));
    let ellipsis = |is_cut: bool| if is_cut { "..." } else { "" };
    let before = format!("{}{}", ellipsis(from > 0), &line[from..start]);
    let shown = format!("{before}{}{}", &line[start..to], ellipsis(to < line.len()));

    let mark = AnnotationKind::Primary.span(before.len()..before.len() + (end - start));
    let snippet = Snippet::source(shown).line_start(location.line as usize).annotation(mark);
    let renderer = if has_colour() { Renderer::styled() } else { Renderer::plain() };
    format!("{heading}\n{}", renderer.render(&[Group::with_level(Level::ERROR).element(snippet)]))
}

/// Nothing for an error at the top level, whose place says it all.
fn callers(frames: &[Frame]) -> String {
    let mut text = String::new();
    if matches!(frames, [only] if only.function == "<script>") {
        return text;
    }
    let is_repeat = |inner: &Frame, outer: &Frame| inner.function == outer.function && inner.location == outer.location;
    for (index, run) in frames.chunk_by(is_repeat).enumerate() {
        let Frame { function, location, omitted_before, .. } = &run[0];
        if *omitted_before > 0 {
            let _ = write!(text, "\n    ... {omitted_before} more");
        }
        let _ = write!(text, "\n    {} {function}", if index == 0 { "in" } else { "called from" });
        if location.line != 0 {
            let _ = write!(text, " at {}", place(location));
        }
        match run[1..].iter().map(|frame| 1 + frame.omitted_before).sum() {
            0 => {}
            more @ 1usize.. => text += &format!("\n    ... {more} more"),
        }
    }
    text
}
