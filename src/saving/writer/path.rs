//! Refusing a value, with the path that leads to it.

use super::{Open, Writer};
use crate::heap::{Gc, Str, Value, number};
use crate::saving::Failure;
use crate::saving::format::Format;
use crate::support::quotation::{key_step, quoted};
use crate::vm::{ErrorKind, Fault, Unit};

/// Of a longer path, so many steps are shown at each end.
const SHOWN_STEPS: usize = 12;
/// A path that starts from another is cut to about this many bytes, so that a chain of them takes linear time.
const LONGEST_ORIGIN: usize = 400;

pub enum Origin {
    Text(String),
    Fixed(&'static str),
    /// Of a global or a class.
    Name(Str),
    Handle(u64),
    ModuleVariable {
        unit: Gc<Unit>,
        module: usize,
        index: usize,
    },
}

impl Writer<'_> {
    /// From the origin to the value that is being started.
    pub(super) fn path(&self) -> String {
        let mut path = match &self.origin {
            Origin::Text(text) if text.len() > LONGEST_ORIGIN => {
                let half = LONGEST_ORIGIN / 2;
                let (head, tail) = (text.floor_char_boundary(half), text.floor_char_boundary(text.len() - half));
                format!("{} ... {}", &text[..head], &text[tail..])
            }
            Origin::Text(text) => text.clone(),
            &Origin::Fixed(text) => text.into(),
            Origin::Name(name) => name.quoted().to_string(),
            Origin::Handle(number) => format!("<handle {number}>"),
            &Origin::ModuleVariable { unit, module, index } => {
                let module = &unit.program().modules[module];
                let (path, name) = (unit.text(module.path), unit.text(module.variables[index].name));
                format!("<module \"{}\">{}", quoted(path), key_step(name))
            }
        };
        let (head, rest) = self.open.split_at(self.open.len().min(SHOWN_STEPS));
        let (omitted, tail) = rest.split_at(rest.len().saturating_sub(SHOWN_STEPS));
        path.extend(head.iter().map(|open| self.step(open)));
        path.push_str(if omitted.is_empty() { "" } else { " ... " });
        path.extend(tail.iter().map(|open| self.step(open)));
        path
    }

    /// From an open object to the last of its parts that was started.
    fn step(&self, open: &Open) -> String {
        let (subject, index) = (open.subject, (open.next - open.first) as usize - 1);
        let key = || self.parts[open.next as usize - 2];
        if subject.as_list().is_some() {
            format!("[{index}]")
        } else if let Some(record) = subject.as_record() {
            record.ty().member_name(index).map_or_else(String::new, |name| key_step(name.bytes()))
        } else if open.has_pairs && index % 2 == 0 {
            "<key>".into()
        } else if let Some(map) = subject.as_map() {
            let key = if open.has_pairs { key() } else { map.stored().nth(index).map_or(Value::NULL, |entry| entry.0) };
            key.as_string().map_or_else(|| self.table_step(key), |name| key_step(name.bytes()))
        } else if subject.as_table().is_some() {
            self.table_step(key())
        } else {
            self.step_in_program(subject, open.first as usize, index).unwrap_or_else(|| "<data>".into())
        }
    }

    pub(super) fn table_step(&self, key: Value) -> String {
        match (key.as_string(), key.as_number(), key.as_bool()) {
            (Some(text), ..) => format!("[{:?}]", text.quoted()),
            (_, Some(number), _) => format!("[{}]", quoted(&number::lossless(number))),
            (.., Some(truth)) => format!("[{truth}]"),
            _ => format!("[<{}>]", self.vm.type_name(key)),
        }
    }

    fn prefix(&self) -> String {
        let path = self.path();
        let path = path.strip_prefix('.').unwrap_or(&path);
        if path.is_empty() { String::new() } else { format!("{path}: ") }
    }

    /// `what` is a phrase such as "a function".
    #[cold]
    pub(super) fn refuse(&mut self, what: &str) -> Failure {
        let (prefix, verb) = (self.prefix(), if self.format == Format::Packed { "pack" } else { "save" });
        self.vm.error(format_args!("{prefix}cannot {verb} {what}")).into()
    }

    /// Puts the path before the message of an error that reading a value has raised, unless the host has heard of it.
    #[cold]
    pub(super) fn blame(&mut self, fault: Fault) -> Failure {
        let error = self.vm.pending_error().filter(|error| error.kind == ErrorKind::Runtime && !error.is_reported());
        match error.filter(|error| fault == Fault::Raised && error.value.is_none()) {
            Some(error) => self.vm.error_bytes(&[self.prefix().as_bytes(), &error.message].concat()).into(),
            None => fault.into(),
        }
    }
}
