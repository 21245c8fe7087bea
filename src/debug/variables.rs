//! The scopes and containers that the client can open, and what is in them.

use std::ops::Range;

use serde_json::{Value as Json, json};

use super::evaluation::{Evaluator, assign};
use super::frames::{FrameAddress, Place, Scope, Variable, variables_in};
use super::lossy;
use super::preview::{self, preview};
use crate::heap::{Key, Value, View};
use crate::vm::{Buffer, Function, Reference, Vm};

/// In one answer. A client gets more by asking for pages.
const MOST_MEMBERS: usize = 10_000;
/// A map or a table with more entries is offered in pages, as a list is.
const LONGEST_UNPAGED: usize = 100;

#[derive(Clone, Copy)]
enum Content {
    Scope(FrameAddress, Scope),
    /// The VM holds it.
    Value(Value),
}

#[derive(Clone)]
struct Container {
    content: Content,
    /// Where a new value for a member is evaluated.
    frame: Option<FrameAddress>,
    /// An expression that gives it.
    path: Option<String>,
}

#[derive(Default)]
pub struct Variables {
    containers: Vec<Container>,
    /// So that a reference from an earlier pause is refused, and not taken for another container.
    references_used: usize,
}

impl Variables {
    pub fn forget(&mut self) {
        self.references_used = (self.references_used + self.containers.len()) % (1 << 30);
        self.containers = Vec::new();
    }

    pub fn count(&self) -> usize {
        self.containers.len()
    }

    fn add(&mut self, container: Container) -> usize {
        self.containers.push(container);
        self.references_used + self.containers.len()
    }

    fn find(&self, arguments: &Json) -> Result<Container, String> {
        let reference = arguments["variablesReference"].as_u64().and_then(|it| usize::try_from(it).ok());
        let found = reference.and_then(|it| self.containers.get(it.checked_sub(self.references_used + 1)?));
        found.cloned().ok_or_else(|| "There is no such variable".into())
    }

    pub fn scopes(&mut self, vm: &Vm, frame: FrameAddress) -> Json {
        let all = [
            ("Locals", Scope::Locals),
            ("Captures", Scope::Captures),
            ("Module", Scope::Module),
            ("Globals", Scope::Globals),
        ];
        let is_shown =
            |scope| matches!(scope, Scope::Locals | Scope::Globals) || !variables_in(vm, frame, scope).is_empty();
        let scopes = all.into_iter().filter(|&(_, scope)| is_shown(scope)).map(|(name, scope)| {
            let reference =
                self.add(Container { content: Content::Scope(frame, scope), frame: Some(frame), path: None });
            let mut description = json!({"name": name, "variablesReference": reference, "expensive": false});
            if scope == Scope::Locals {
                description["presentationHint"] = "locals".into();
            }
            description
        });
        json!({"scopes": scopes.collect::<Vec<_>>()})
    }

    /// The fields that the protocol has for any value, with its preview under `key`. The value need not be rooted.
    pub fn describe(
        &mut self,
        vm: &mut Vm,
        value: Value,
        key: &str,
        frame: Option<FrameAddress>,
        path: Option<String>,
    ) -> Json {
        let value = match vm.holding_collection(|vm| read_through(vm, value)) {
            Ok(value) => value,
            Err(message) => return json!({key: format!("<{message}>"), "variablesReference": 0}),
        };
        let mut description =
            json!({key: preview(vm, value), "type": preview::type_name(vm, value), "variablesReference": 0});
        if !members_of(vm, value, 0..1).is_empty() {
            vm.hold(value);
            description["variablesReference"] =
                self.add(Container { content: Content::Value(value), frame, path }).into();
            paged_length(value).into_iter().for_each(|length| description["indexedVariables"] = length.into());
        }
        description
    }

    pub fn list(&mut self, vm: &mut Vm, arguments: &Json) -> Result<Json, String> {
        let container = self.find(arguments)?;
        let number = |key: &str| arguments[key].as_u64().filter(|&it| it != 0).and_then(|it| usize::try_from(it).ok());
        let (start, count) = (number("start").unwrap_or(0), number("count").unwrap_or(MOST_MEMBERS).min(MOST_MEMBERS));
        let is_paged = matches!(container.content, Content::Value(value) if paged_length(value).is_some());
        let count = if arguments["filter"] == if is_paged { "named" } else { "indexed" } { 0 } else { count };
        let described = vm.holding_collection(|vm| {
            let members = container.members(vm, start..start.saturating_add(count));
            let describe = |member: Variable| {
                let path = container.path_of(&member);
                let mut description = self.describe(vm, member.value, "value", container.frame, path.clone());
                description["name"] = member.name.into();
                path.into_iter().for_each(|path| description["evaluateName"] = path.into());
                if let Place::ReadOnly = member.place {
                    description["presentationHint"] = json!({"attributes": ["readOnly"]});
                }
                description
            };
            members.into_iter().map(describe).collect::<Vec<_>>()
        });
        Ok(json!({"variables": described}))
    }

    pub fn set(&mut self, vm: &mut Vm, arguments: &Json, evaluator: &mut Evaluator) -> Result<Json, String> {
        let container = self.find(arguments)?;
        let (name, text) =
            arguments["name"].as_str().zip(arguments["value"].as_str()).ok_or("A name and a value are needed")?;
        let value = evaluator.evaluate(vm, container.frame, text)?;
        vm.holding_collection(|vm| {
            let index = name.parse().ok().filter(|_| matches!(container.content, Content::Value(it) if it.as_list().is_some() || Buffer::of(it).is_some()));
            let members = container.members(vm, index.map_or(0..usize::MAX, |index: usize| index..index.saturating_add(1)));
            let member = members.into_iter().find(|member| member.name == name).ok_or("There is no such variable")?;
            vm.evaluating(|vm| match (container.content, index) {
                (Content::Value(buffer), Some(index)) if Buffer::of(buffer).is_some() => vm.set_index(buffer, Value::count(index), value),
                _ => assign(vm, &member, value),
            })?;
            Ok(self.describe(vm, value, "value", container.frame, container.path_of(&member)))
        })
    }
}

impl Container {
    fn members(&self, vm: &mut Vm, range: Range<usize>) -> Vec<Variable> {
        match self.content {
            Content::Scope(frame, scope) => {
                variables_in(vm, frame, scope).into_iter().take(range.end).skip(range.start).collect()
            }
            Content::Value(value) => members_of(vm, value, range),
        }
    }

    fn path_of(&self, member: &Variable) -> Option<String> {
        let Content::Value(value) = self.content else { return Some(member.name.clone()) };
        let path = self.path.as_ref().filter(|path| path.len() + member.name.len() < preview::LONGEST_TEXT)?;
        match value.view() {
            View::List(_) => Some(format!("{path}[{}]", member.name)),
            View::Map(_) => Some(format!("{path}[{}]", preview::quoted(member.name.as_bytes(), preview::LONGEST_TEXT))),
            View::Record(_) => Some(format!("{path}.{}", member.name)),
            _ => None,
        }
    }
}

fn read_through(vm: &mut Vm, value: Value) -> Result<Value, String> {
    Reference::value_of(value).map_or_else(|| vm.evaluating(|vm| vm.load(value)), Ok)
}

fn paged_length(value: Value) -> Option<usize> {
    match value.view() {
        View::List(list) => Some(list.len()),
        View::Map(map) => Some(map.len()).filter(|&length| length > LONGEST_UNPAGED),
        View::Table(table) => Some(table.len()).filter(|&length| length > LONGEST_UNPAGED),
        _ => Buffer::of(value).map(|buffer| buffer.bytes().len()),
    }
}

/// Nothing keeps the members alive but their container.
fn members_of(vm: &mut Vm, value: Value, range: Range<usize>) -> Vec<Variable> {
    let (start, count) = (range.start, range.len());
    let member = |name, value, place| Variable { name, value, place: Place::Heap(place) };
    match value.view() {
        View::List(list) => range
            .map_while(|index| Some(member(index.to_string(), list.get(index)?, Reference::Element(list, index))))
            .collect(),
        View::Map(map) => {
            let name = |text: &[u8]| preview::shortened(text, preview::LONGEST_TEXT);
            let entries = map.iter().skip(start).take(count);
            entries.map(|(key, value)| member(key.with_text(name), value, Reference::Entry(map, key))).collect()
        }
        View::Table(table) => {
            let entries: Vec<_> = table.iter().skip(start).take(count).collect();
            let mut names = hashbrown::HashSet::new();
            let named = entries.into_iter().zip(start..).map(|((key, value), index)| {
                // Two keys may look the same, and a name must say which is meant.
                let name = preview(vm, key);
                let name = if names.insert(name.clone()) { name } else { format!("{name} #{index}") };
                member(name, value, Reference::TableEntry(table, Key::stored(key)))
            });
            named.collect()
        }
        View::Record(record) => {
            let fields = record.ty().member_names().zip(record.iter()).enumerate().skip(start).take(count);
            fields
                .map(|(index, (name, value))| member(lossy(name.bytes()), value, Reference::Field(record, index)))
                .collect()
        }
        View::Closure(closure) => {
            let function = Function::of(closure).get();
            let captures = function.source().debug.iter().flat_map(|debug| &debug.captures).zip(closure.captures());
            let named = captures.filter_map(|(capture, &value)| {
                let name = function.unit.program().variable_names.get(capture.name?);
                Some(Variable::new(name, value, capture.is_constant, Place::ReadOnly))
            });
            named.skip(start).take(count).collect()
        }
        _ => Buffer::of(value).map_or_else(Vec::new, |buffer| {
            let byte = |index: usize| {
                let value = Value::count((*buffer.bytes().get(index)?).into());
                Some(Variable { name: index.to_string(), value, place: Place::ReadOnly })
            };
            range.map_while(byte).collect()
        }),
    }
}
