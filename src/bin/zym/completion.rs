//! Tab in the REPL: globals, and fields after a dot. It calls no script function.

use std::cell::RefCell;

use rustyline::completion::Completer;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::validate::Validator;
use zym::{Context, Value};

use crate::runner::Runner;

const INDENT: &str = "    ";

/// The line editor has the VM only while it waits for a line.
pub struct Completion<'a, 'o>(pub &'a RefCell<Runner<'o>>);

impl Completer for Completion<'_, '_> {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &rustyline::Context) -> rustyline::Result<(usize, Vec<String>)> {
        let typed = &line[..cursor];
        if typed.rsplit('\n').next().is_some_and(|start| start.trim().is_empty()) {
            return Ok((cursor, vec![INDENT.into()]));
        }
        let path = &typed[typed.trim_end_matches(|c| is_word(c) || c == '.').len()..];
        let path = path.strip_prefix("...").unwrap_or(path);
        let vm = &mut self.0.borrow_mut().vm;
        let (mut names, start) = match path.rsplit_once('.') {
            Some((owner, start)) => (members(vm, owner).unwrap_or_default(), start),
            None => (vm.global_names(), path),
        };
        names.retain(|name| name.starts_with(start) && is_name(name));
        names.sort_unstable();
        Ok((cursor - start.len(), names))
    }
}

impl Hinter for Completion<'_, '_> {
    type Hint = String;
}

impl Highlighter for Completion<'_, '_> {}
impl Validator for Completion<'_, '_> {}
impl rustyline::Helper for Completion<'_, '_> {}

fn is_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// Whether it can be written after a dot, as not every key of a map can.
fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit()) && text.chars().all(is_word)
}

/// The fields or variants of a path such as `hero.bag`.
fn members(context: &mut Context, path: &str) -> Option<Vec<String>> {
    let variants = context.variant_names(path);
    if !variants.is_empty() {
        return Some(variants);
    }
    let mut steps = path.split('.');
    let mut value: Value = context.global(steps.next()?).ok()?;
    for field in steps {
        // Only a listed field is read, so that no hook of a host type runs.
        context.field_names(&value).iter().find(|name| *name == field)?;
        value = context.get(&value, field).ok()?;
    }
    Some(context.field_names(&value))
}
