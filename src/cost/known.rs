//! What the analysis knows of values that outlive the call: constants, classes and the exports of modules.
//!
//! They come from the VM, or else from [declaring](Analysis::declare) a program that has not run.

use super::analysis::{Analysis, PRECISE_WORK};
use super::iteration::range_of;
use super::range::Range;
use super::value::{Callable, Value};
use super::{ClassFacts, Handle, Held};
use crate::bytecode::{Member, MemberKind, Program, StringId};
use hashbrown::{HashMap, HashSet};
use std::rc::Rc;

/// A class with all that it inherits.
#[derive(Clone, Default)]
pub struct Class {
    pub base: Option<u32>,
    /// Each field, with the function that gives its first value if it has one.
    pub fields: Vec<(Rc<[u8]>, Option<Value>)>,
    pub methods: HashMap<Rc<[u8]>, Value>,
    pub statics: HashMap<Rc<[u8]>, Value>,
}

impl Class {
    pub fn size(&self) -> usize {
        self.fields.len() + self.methods.len() + self.statics.len()
    }
}

/// A map whose entries may be known.
pub struct Namespace {
    /// `None` for one that declaring has made.
    handle: Option<Handle>,
    entries: HashMap<Rc<[u8]>, Value>,
    /// Whether it is frozen, or is what a module gave. Scripts are expected to change any other map.
    is_settled: bool,
    is_frozen: bool,
}

#[derive(Clone, Copy)]
pub struct Cell {
    content: Option<Value>,
    is_constant: bool,
}

#[derive(Default)]
pub struct Known {
    pub classes: Vec<Class>,
    class_ids: HashMap<Handle, u32>,
    method_names: HashSet<Rc<[u8]>>,
    namespaces: Vec<Namespace>,
    namespace_ids: HashMap<Handle, u32>,
    cells: Vec<Cell>,
    /// The constants that declaring has found.
    declared: HashMap<Rc<[u8]>, Value>,
    /// Some class is not among `classes`.
    pub lacks_subclasses: bool,
    /// Whether a top level is being followed, to find what it declares.
    pub is_declaring: bool,
}

impl<'a> Analysis<'a> {
    pub fn learn_classes(&mut self) {
        let classes = self.facts.classes();
        self.known.class_ids = classes.iter().map(|class| class.handle).zip(0..).collect();
        let function = |handle| Value::Function(Callable::Existing(handle));
        let functions = |named: Vec<(Vec<u8>, Handle)>| named.into_iter().map(|(name, it)| (name.into(), function(it)));
        for ClassFacts { base, fields, methods, statics, .. } in classes {
            self.add_class(Class {
                base: base.and_then(|base| self.known.class_ids.get(&base).copied()),
                fields: fields
                    .into_iter()
                    .map(|(name, initialiser)| (name.into(), initialiser.map(function)))
                    .collect(),
                methods: functions(methods).collect(),
                statics: functions(statics).collect(),
            });
        }
    }

    /// Finds the constants and classes that running `program` would declare, as far as that can be told.
    pub fn declare(&mut self, program: &'a Program) {
        let top_level = self.closure(program, program.main, Rc::new([]));
        self.known.is_declaring = true;
        // No cost is wanted of this, so no loop is worth following round by round.
        let is_complete = self.spend(PRECISE_WORK).is_ok() && self.settle((top_level, Vec::new())).is_some();
        self.known.lacks_subclasses |= !is_complete;
        self.known.is_declaring = false;
    }

    pub fn declare_constant(&mut self, name: &[u8], value: Value) {
        self.known.declared.entry(name.into()).and_modify(|earlier| *earlier = Value::Any).or_insert(value.lasting());
    }

    /// The value of the global `name`, if that is a constant.
    pub fn constant(&mut self, program: &Program, name: StringId) -> Option<Value> {
        let declared = self.known.declared.get(program.strings.get(name)).copied();
        declared.or_else(|| self.facts.constant(program, name).map(|held| self.value_of(held)))
    }

    pub fn value_of(&mut self, held: Held) -> Value {
        let class = |handle| self.known.class_ids.get(&handle).copied();
        match held {
            Held::Unknown => Value::Any,
            Held::Simple { truth } => Value::Simple { truth: Some(truth) },
            Held::Number(number) => Value::Number(Range::of(number)),
            Held::String { bytes } => Value::String { bytes: Some(bytes) },
            Held::Range([start, end, step]) => range_of([start, end, step].map(Range::of)),
            Held::FrozenList { items } => Value::FrozenList { items },
            Held::Function(handle) => Value::Function(Callable::Existing(handle)),
            Held::Class(handle) => class(handle).map_or(Value::Any, |id| Value::Function(Callable::Class(id))),
            Held::Instance(of) => class(of).map_or(Value::Any, |class| Value::Instance { class, is_exact: true }),
            Held::Namespace { handle, is_frozen } => {
                let Known { namespaces, namespace_ids, .. } = &mut self.known;
                Value::Namespace(*namespace_ids.entry(handle).or_insert_with(|| {
                    namespaces.push(Namespace {
                        handle: Some(handle),
                        entries: HashMap::new(),
                        is_settled: true,
                        is_frozen,
                    });
                    namespaces.len() as u32 - 1
                }))
            }
            Held::ConstantCell(content) => {
                let content = self.value_of(*content);
                Value::Cell(self.new_cell(Cell { content: Some(content), is_constant: true }))
            }
        }
    }

    pub fn declare_class(
        &mut self,
        program: &Program,
        members: &[Member],
        base: Option<u32>,
        values: &[Value],
    ) -> Value {
        let mut class =
            Class { base, ..base.map(|base| self.known.classes[base as usize].clone()).unwrap_or_default() };
        let mut sets: HashMap<(Rc<[u8]>, bool), Vec<Value>> = HashMap::new();
        let mut positions: HashMap<_, _> = class.fields.iter().map(|(name, _)| Rc::clone(name)).zip(0..).collect();
        for (member, &value) in members.iter().zip(values) {
            let name: Rc<[u8]> = program.strings.get(member.name).into();
            if let MemberKind::Method | MemberKind::Static = member.kind {
                sets.entry((name, member.kind == MemberKind::Static)).or_default().push(value);
                continue;
            }
            let position = *positions.entry(Rc::clone(&name)).or_insert(class.fields.len());
            class.fields.extend((position == class.fields.len()).then_some((name, None)));
            class.fields[position].1 = (member.kind == MemberKind::ComputedField).then_some(value);
        }
        for ((name, is_static), set) in sets {
            if is_static { &mut class.statics } else { &mut class.methods }.insert(name, self.overloads(&set));
        }
        Value::Function(Callable::Class(self.add_class(class)))
    }

    /// A class with a base that is not known may extend any other, and do anything in its methods.
    pub fn declare_unknown_subclass(&mut self) -> Value {
        self.known.lacks_subclasses = true;
        Value::Any
    }

    /// The classes that an instance may have.
    pub fn classes_of(&self, class: u32, is_exact: bool) -> impl Iterator<Item = &Class> {
        let classes = &self.known.classes;
        let extends =
            move |id: u32| std::iter::successors(Some(id), |&id| classes[id as usize].base).any(|id| id == class);
        let ids = if is_exact { class..class + 1 } else { 0..classes.len() as u32 };
        ids.filter(move |&id| extends(id)).map(|id| &classes[id as usize])
    }

    pub fn work_of_finding_subclasses(&self) -> u64 {
        let classes = self.known.classes.len() as u64;
        classes.saturating_mul(classes) / 16 + classes
    }

    /// Whether reading the field `name` of an instance may make a bound method.
    pub fn is_method_name(&self, name: &[u8]) -> bool {
        self.known.method_names.contains(name)
    }

    fn add_class(&mut self, class: Class) -> u32 {
        self.known.method_names.extend(class.methods.keys().cloned());
        self.known.classes.push(class);
        self.known.classes.len() as u32 - 1
    }

    pub fn declare_namespace(&mut self) -> Value {
        self.known.namespaces.push(Namespace {
            handle: None,
            entries: HashMap::new(),
            is_settled: false,
            is_frozen: false,
        });
        Value::Namespace(self.known.namespaces.len() as u32 - 1)
    }

    /// Notes a store into a map that declaring has made. A key that is not known may be any of them.
    pub fn declare_entry(&mut self, id: u32, name: Option<&[u8]>, value: Value) {
        let entries = &mut self.known.namespaces[id as usize].entries;
        match name {
            Some(name) => _ = entries.entry(name.into()).and_modify(|old| *old = old.join(value)).or_insert(value),
            None => entries.values_mut().for_each(|old| *old = Value::Any),
        }
    }

    /// Notes that a map that declaring has made is a module's value, or is frozen.
    pub fn settle_namespace(&mut self, value: Value, is_frozen: bool) {
        if let Value::Namespace(id) = value {
            let namespace = &mut self.known.namespaces[id as usize];
            (namespace.is_settled, namespace.is_frozen) = (true, namespace.is_frozen || is_frozen);
        }
    }

    pub fn entry(&mut self, id: u32, name: &[u8], is_called: bool) -> Value {
        let Namespace { handle, ref entries, is_settled, is_frozen } = self.known.namespaces[id as usize];
        let value = match handle {
            _ if !is_settled => Value::Any,
            Some(handle) => self.value_of(self.facts.entry(handle, name)),
            None => entries.get(name).map_or(Value::Any, |value| value.lasting()),
        };
        if is_frozen || value == Value::Any || self.assumptions.rely_on_export(name, is_called) {
            value
        } else {
            Value::Any
        }
    }

    fn new_cell(&mut self, cell: Cell) -> u32 {
        self.known.cells.push(cell);
        self.known.cells.len() as u32 - 1
    }

    pub fn declare_cell(&mut self) -> u32 {
        self.new_cell(Cell { content: None, is_constant: false })
    }

    pub fn declare_content(&mut self, id: u32, value: Value) {
        let content = &mut self.known.cells[id as usize].content;
        *content = Some(content.map_or(value, |earlier| earlier.join(value)));
    }

    pub fn declare_cell_constant(&mut self, id: u32) {
        self.known.cells[id as usize].is_constant = true;
    }

    pub fn content_of(&self, id: u32) -> Value {
        let Cell { content, is_constant } = self.known.cells[id as usize];
        content.filter(|_| is_constant).map_or(Value::Any, Value::lasting)
    }
}
