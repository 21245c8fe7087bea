//! Finds what is legal but surely not meant. A warning on a correct program is a fault, so each check keeps silent
//! when it is in doubt.

mod calls;
mod flow;
mod habits;
mod names;
#[cfg(test)]
mod tests;
mod values;

use std::collections::HashSet;
use std::ops::Range;
use std::rc::Rc;

use zym::front_end::ast::{ExprId, Span};
use zym::front_end::{self, LexemeKind};

pub use self::habits::word_for;
use super::analysis::{File, View};

pub struct Warning {
    /// What `// zym: allow` calls it.
    pub name: &'static str,
    pub message: String,
    pub range: Range<usize>,
    pub advice: Option<&'static str>,
    /// A range, and the text that should stand there.
    pub fix: Option<(Range<usize>, String)>,
}

/// The warnings for a file that has no syntax error, in the order of its text.
pub fn warnings(view: &View, file: &Rc<File>) -> Vec<Warning> {
    if file.has_faults {
        return Vec::new();
    }
    let mut checker = Checker { view, file, warnings: Vec::new() };
    checker.check_habits();
    checker.check_names();
    for expr in (0..file.ast.exprs.len() as u32).map(ExprId) {
        checker.check_expression(expr);
    }
    checker.check_declarations();
    checker.check_unused();
    checker.check_unreachable();
    let (mut warnings, allowed) = (checker.warnings, allowances(file));
    warnings.sort_by_key(|warning| warning.range.start);
    // The first thing found at a place is the cause of the others.
    warnings.dedup_by_key(|warning| warning.range.start);
    warnings.retain(|warning| {
        allowed.is_empty() || !allowed.contains(&(file.line_and_column(warning.range.start).0, warning.name.to_owned()))
    });
    warnings
}

/// Each line and warning that a comment allows.
fn allowances(file: &File) -> HashSet<(u32, String)> {
    let mut allowed = HashSet::new();
    for start in memchr::memmem::find_iter(&file.text, b"zym:")
        .filter(|&start| file.text[..start].trim_ascii_end().ends_with(b"//"))
    {
        let rest = file.text[start + "zym:".len()..].split(|&byte| byte == b'\n').next().unwrap_or_default();
        let (rest, line) = (String::from_utf8_lossy(rest), file.line_and_column(start).0);
        for name in rest.trim_start().strip_prefix("allow ").unwrap_or_default().split([' ', ',', '\t', '\r']) {
            allowed.extend([(line, name.to_owned()), (line + 1, name.to_owned())]);
        }
    }
    allowed
}

struct Checker<'a> {
    view: &'a View<'a>,
    file: &'a Rc<File>,
    warnings: Vec<Warning>,
}

impl Checker<'_> {
    fn warn(&mut self, name: &'static str, span: Span, message: String) -> &mut Warning {
        self.warn_of_range(name, self.file.range_or_use(span), message)
    }

    fn warn_of_range(&mut self, name: &'static str, range: Range<usize>, message: String) -> &mut Warning {
        self.warnings.push(Warning { name, message, range, advice: None, fix: None });
        let last = self.warnings.len() - 1;
        &mut self.warnings[last]
    }

    /// Warns of the word at `span`, and offers `meant` in its place.
    fn warn_of_word(&mut self, name: &'static str, span: Span, message: String, meant: Option<String>) -> &mut Warning {
        let hint = meant.as_ref().map_or_else(String::new, |meant| format!("; did you mean '{meant}'?"));
        let fix = self.file.range(span).zip(meant);
        let warning = self.warn(name, span, message + &hint);
        warning.fix = fix;
        warning
    }

    fn directives(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let lexemes = if self.file.is_expanded { front_end::lexemes(&self.file.text) } else { Vec::new() };
        lexemes.into_iter().filter(|lexeme| lexeme.kind == LexemeKind::Directive).map(|lexeme| lexeme.range)
    }
}
