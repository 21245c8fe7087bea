//! Errors and warnings, and the quick fixes for them.

use std::ops::Range;
use std::rc::Rc;

use serde_json::{Value, json};

use super::positions::Lines;
use super::{Answer, Server, malformed};
use crate::tools::analysis::{File, View};
use crate::tools::warnings::{warnings, word_for};

struct Finding {
    /// The warning's name; `None` for an error.
    name: Option<&'static str>,
    message: String,
    range: Range<usize>,
    fix: Option<(Range<usize>, String)>,
}

impl Finding {
    fn to_json(&self, lines: &Lines) -> Value {
        const UNNECESSARY: [u8; 1] = [1];
        let severity = if self.name.is_some() { 2 } else { 1 };
        let mut diagnostic = json!({"range": lines.range(self.range.clone()), "severity": severity, "source": "zym", "message": self.message});
        if let Some(name) = self.name {
            diagnostic["code"] = json!(name);
            diagnostic["tags"] = json!(if matches!(name, "unused" | "unreachable") { &UNNECESSARY[..] } else { &[] });
        }
        diagnostic
    }
}

fn findings(view: &View, file: &Rc<File>) -> Vec<Finding> {
    let with_notes =
        |message: String, notes: &[String]| notes.iter().fold(message, |text, note| format!("{text}\nnote: {note}"));
    let mut found = Vec::new();
    found.extend(view.workspace.project(&file.path).1.map(|message| Finding {
        name: None,
        message,
        range: 0..0,
        fix: None,
    }));
    for error in view.errors(file) {
        let range = file.offset_of(error.line, error.column)..file.offset_of(error.line, error.column + error.length);
        let meant = error.message.split_once("did you mean '").and_then(|(_, rest)| rest.strip_suffix("'?"));
        let fix = meant
            .map(|meant| (range.clone(), meant.to_owned()))
            .or_else(|| habit_fix(&file.text, range.start).filter(|_| !error.notes.is_empty()));
        found.push(Finding { name: None, message: with_notes(error.message, &error.notes), range, fix });
    }
    // Any other name may be that of a module which the host provides.
    for (path, span) in file.imports.values().filter(|(path, _)| path.ends_with(".zym") || path.starts_with('.')) {
        if view.workspace.module(file, path, &view.project.search).is_none() {
            found.push(Finding {
                name: None,
                message: format!("module not found: \"{path}\""),
                range: file.range_or_use(*span),
                fix: None,
            });
        }
    }
    for warning in warnings(view, file) {
        let message = with_notes(warning.message, Vec::from_iter(warning.advice.map(String::from)).as_slice());
        found.push(Finding { name: Some(warning.name), message, range: warning.range, fix: warning.fix });
    }
    found.sort_by_key(|finding| finding.range.start);
    found
}

/// The edit for a syntax error at `fault` whose habit has a simple counterpart.
fn habit_fix(text: &[u8], fault: usize) -> Option<(Range<usize>, String)> {
    // Each sign, how far into it the fault is found, and what should stand there.
    const SIGNS: [(&str, usize, &str); 4] = [("===", 2, "=="), ("!==", 2, "!="), ("~=", 0, "!="), ("<>", 1, "!=")];
    let sign = SIGNS.into_iter().find_map(|(sign, before, meant)| {
        let start = fault.checked_sub(before).filter(|&start| text[start..].starts_with(sign.as_bytes()))?;
        Some((start..start + sign.len(), meant.to_owned()))
    });
    let end = text[..fault].trim_ascii_end().len();
    let start =
        end - text[..end].iter().rev().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count();
    sign.or_else(|| match str::from_utf8(&text[start..end]).ok()? {
        "not" => Some((start..fault, "!".into())),
        "new" => Some((start..fault, String::new())),
        "local" if text[fault..].starts_with(b"function ") => Some((start..fault + "function".len(), "func".into())),
        word @ ("let" | "local" | "function" | "def" | "fn") => Some((start..end, word_for(word)?.into())),
        _ => None,
    })
}

impl Server<'_> {
    pub(super) fn check_next_document(&mut self) -> Answer {
        let path = self.unchecked.pop().ok_or_else(malformed)?;
        self.apply_edits();
        let (file, document) = self.workspace.file(&path).zip(self.documents.get(&path)).ok_or_else(malformed)?;
        let lines = self.lines(&file);
        let diagnostics: Vec<_> =
            findings(&self.view(&file), &file).iter().map(|finding| finding.to_json(&lines)).collect();
        let params = json!({"uri": document.uri, "version": document.version, "diagnostics": diagnostics});
        self.notify("textDocument/publishDiagnostics", params);
        Ok(Value::Null)
    }

    pub(super) fn quick_fixes(&self, params: &Value) -> Answer {
        let file = self.file(params)?;
        let lines = self.lines(&file);
        let (start, end) =
            lines.offset(&params["range"]["start"]).zip(lines.offset(&params["range"]["end"])).ok_or_else(malformed)?;
        let action = |finding: Finding| {
            let (range, text) = finding.fix.clone()?;
            let old = String::from_utf8_lossy(&file.text[range.clone()]);
            let title = if text.is_empty() {
                format!("Remove '{}'", old.trim())
            } else {
                format!("Change '{}' to '{text}'", old.trim())
            };
            let is_asked_for = finding.range.start.min(range.start) <= end && start <= finding.range.end.max(range.end);
            let edit = json!({"changes": {self.uri(&file): [{"range": lines.range(range), "newText": text}]}});
            is_asked_for.then(
                || json!({"title": title, "kind": "quickfix", "diagnostics": [finding.to_json(&lines)], "edit": edit}),
            )
        };
        Ok(findings(&self.view(&file), &file).into_iter().filter_map(action).collect())
    }
}
