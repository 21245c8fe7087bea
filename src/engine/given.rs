//! The names under which the host has given scripts its own things, by which a snapshot finds them again.
//!
//! A *thing* is a native closure, a context, a native reference, or an instance of a type that is found by name. Its
//! name is the global or the module that it was given in, and the keys that led to it then. What scripts do with it later
//! changes nothing. The maps on the way get names too, so that what the host stores in one afterwards has a name.
//!
//! A name keeps nothing alive, and belongs to what was last given under it.

use hashbrown::HashMap;

use super::Host;
use crate::heap::{Gc, Key, Value};
use crate::support::quotation::{key_step, quoted};
use crate::vm::{Environment, Native, NativeContext, OverloadSet, Reference, Userdata, Vm};

/// Hosts give data too, perhaps in every frame. So the search for things in a value goes only so deep, into so many
/// containers, and in each only until it has passed so many other values in a row.
const DEEPEST: usize = 8;
const MOST_CONTAINERS: usize = 1024;
const MOST_PASSED: usize = 256;

/// No more containers get names once there are so many names.
const MOST_NAMES: usize = 1 << 14;

/// The numbers are part of the format of snapshots.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Global = 0,
    Module = 1,
    Extension = 2,
    /// The file that imported an extension.
    Importer = 3,
    /// A key, a field, or an index as text.
    Key = 4,
}

impl Step {
    pub const ALL: [Self; 5] = [Self::Global, Self::Module, Self::Extension, Self::Importer, Self::Key];
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Name {
    /// 0 for main. The other environments count from 1, in the order in which they were first given anything.
    pub scope: u32,
    /// Each is its kind, the length of its text in four bytes, and the text.
    steps: Vec<u8>,
}

impl Name {
    pub fn new(scope: u32) -> Self {
        Self { scope, steps: Vec::new() }
    }

    pub fn push(&mut self, step: Step, text: &[u8]) {
        self.steps.push(step as u8);
        self.steps.extend_from_slice(&(text.len() as u32).to_le_bytes());
        self.steps.extend_from_slice(text);
    }

    pub fn steps(&self) -> impl Iterator<Item = (Step, &[u8])> {
        let mut rest = &self.steps[..];
        std::iter::from_fn(move || {
            let (&[step, ref length @ ..], after) = rest.split_first_chunk::<5>()?;
            let text;
            (text, rest) = after.split_at(u32::from_le_bytes(*length) as usize);
            Some((Step::ALL[usize::from(step)], text))
        })
    }

    /// The module that it starts in, if any.
    pub fn module(&self) -> Option<NativeModule> {
        let mut steps = self.steps();
        match (steps.next()?, steps.next().filter(|step| step.0 == Step::Importer)) {
            ((Step::Module, name), _) => Some(NativeModule::Registered(name.to_vec())),
            ((Step::Extension, name), importer) => {
                Some(NativeModule::Extension { name: name.to_vec(), importer: importer.map(|it| it.1.to_vec()) })
            }
            _ => None,
        }
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.steps().try_for_each(|(step, text)| match step {
            Step::Global => write!(out, "{}", quoted(text)),
            Step::Module | Step::Extension => write!(out, "import(\"{}\")", quoted(text)),
            Step::Importer => Ok(()),
            Step::Key => out.write_str(&key_step(text)),
        })
    }
}

#[derive(Clone, PartialEq, Eq)]
pub enum NativeModule {
    Registered(Vec<u8>),
    Extension { name: Vec<u8>, importer: Option<Vec<u8>> },
}

impl NativeModule {
    pub fn name_in(&self, scope: u32) -> Name {
        let mut root = Name::new(scope);
        match self {
            Self::Registered(name) => root.push(Step::Module, name),
            Self::Extension { name, importer } => {
                root.push(Step::Extension, name);
                importer.iter().for_each(|importer| root.push(Step::Importer, importer));
            }
        }
        root
    }
}

#[derive(Default)]
pub struct Given {
    by_name: HashMap<Name, Value>,
    /// The first is the one that a snapshot uses.
    names: HashMap<Value, Vec<Name>>,
    /// The environments that have been given anything, each with its number.
    scopes: HashMap<Value, u32>,
    last_scope: u32,
    /// The modules whose entries have run.
    opened: Vec<NativeModule>,
    /// The keys of the host types whose instances are things.
    types: Vec<usize>,
}

impl Given {
    pub(super) fn forget_unmarked(&mut self) {
        self.by_name.retain(|_, held| held.is_marked());
        self.names.retain(|held, _| held.is_marked());
        self.scopes.retain(|environment, _| environment.is_marked());
    }

    fn of(vm: &Vm) -> Option<&Self> {
        Host::of(vm).saving.as_ref().map(|saving| &saving.given)
    }

    fn of_mut(vm: &mut Vm) -> &mut Self {
        &mut Host::of_mut(vm).saving.get_or_insert_default().given
    }

    /// What had the name loses it, unless it `stays` as what that is saved under.
    fn add(&mut self, name: &Name, held: Value, stays: bool) {
        let earlier = self.by_name.insert(name.clone(), held);
        if earlier == Some(held) {
            return;
        }
        if let Some(earlier) = earlier.filter(|_| !stays)
            && let Some(names) = self.names.get_mut(&earlier)
        {
            names.retain(|other| other != name);
            if names.is_empty() {
                self.names.remove(&earlier);
            }
        }
        self.names.entry(held).or_default().push(name.clone());
    }
}

/// Has the instances of a host type be found by name, unless they can be packed.
pub fn find_by_name(vm: &mut Vm, key: usize) {
    let types = &mut Given::of_mut(vm).types;
    if !types.contains(&key) {
        types.push(key);
    }
}

/// What has the name, if `value` is a thing. Many references can name one place of the host's.
pub fn thing(vm: &Vm, value: Value) -> Option<Value> {
    if let Some(instance) = value.downcast::<Userdata>() {
        let is_by_name = Given::of(vm).is_some_and(|given| given.types.contains(&instance.ty.key));
        let is_rusts = instance.ty.key.wrapping_sub(1) < Host::of(vm).rust_types.len();
        return ((is_by_name || is_rusts) && super::packers::packer_of(vm, value).is_none()).then_some(value);
    }
    match (value.downcast::<Native>(), Reference::of(value)) {
        (Some(native), _) => (!native.is_core()).then_some(value),
        (_, Some(place @ Reference::Native(_))) => Some(place.holder()),
        _ => value.downcast::<NativeContext>().map(Value::from),
    }
}

fn holds_others(value: Value) -> bool {
    value.is_container() || value.downcast::<OverloadSet>().is_some()
}

/// Whether giving a value can give a name.
#[inline(always)]
fn may_matter(value: Value) -> bool {
    cfg!(feature = "snapshots") && value.is_object() && value.as_string().is_none() && value.as_closure().is_none()
}

struct Search<'a> {
    vm: &'a mut Vm,
    name: Name,
    /// The containers that the search is inside.
    enclosing: Vec<Value>,
    containers_left: usize,
    old_names_stay: bool,
}

impl Search<'_> {
    fn from(vm: &mut Vm, name: Name, value: Value, old_names_stay: bool) {
        Search { vm, name, enclosing: Vec::new(), containers_left: MOST_CONTAINERS, old_names_stay }.visit(value, true);
    }

    fn visit(&mut self, value: Value, may_name_container: bool) {
        let thing = thing(self.vm, value);
        let given = Given::of_mut(self.vm);
        let is_worth_naming = may_name_container && holds_others(value) && given.by_name.len() < MOST_NAMES;
        if let Some(named) = thing.or(is_worth_naming.then_some(value)) {
            given.add(&self.name, named, self.old_names_stay);
        }
        let instance = thing.and_then(Value::downcast::<Userdata>);
        if !holds_others(value) && instance.is_none() || self.enclosing.len() == DEEPEST || self.containers_left == 0 {
            return;
        }
        self.containers_left -= 1;
        self.enclosing.push(value);
        let numbered = |(index, item)| (Value::count(index), item);
        if let Some(entries) = value.as_map().map(|map| map.stored()).or(value.as_table().map(|table| table.iter())) {
            self.visit_parts(&mut { entries }, may_name_container && value.as_map().is_some());
        } else if let Some(record) = value.as_record() {
            self.visit_parts(&mut record.ty().member_names().map(Value::from).zip(record.iter()), may_name_container);
        } else if let Some(list) = value.as_list() {
            self.visit_parts(&mut list.iter().enumerate().map(numbered), false);
        } else if let Some(instance) = instance {
            self.visit_parts(&mut instance.held_values().enumerate().map(numbered), may_name_container);
        } else {
            let fallback = value.downcast::<OverloadSet>().map(|set| (Value::int(-1), set.fallback()));
            self.visit_parts(&mut OverloadSet::members_of(value).enumerate().map(numbered).chain(fallback), false);
        }
        self.enclosing.pop();
    }

    /// The things come first, so that data beside them cannot use up the search.
    fn visit_parts(&mut self, parts: &mut dyn Iterator<Item = (Value, Value)>, may_name_containers: bool) {
        let (mut containers, mut passed) = (Vec::new(), 0);
        while let Some((key, part)) = parts.next().filter(|_| passed < MOST_PASSED) {
            passed += 1;
            if may_matter(part) && thing(self.vm, part).is_some() {
                passed = 0;
                self.visit_under(key, part, may_name_containers);
            } else if holds_others(part) && containers.len() < MOST_CONTAINERS && !self.enclosing.contains(&part) {
                containers.push((key, part));
            }
        }
        containers.into_iter().for_each(|(key, part)| self.visit_under(key, part, may_name_containers));
    }

    fn visit_under(&mut self, key: Value, part: Value, may_name_container: bool) {
        let (length, Some(key)) = (self.name.steps.len(), Key::of(key)) else { return };
        key.with_text(|text| self.name.push(Step::Key, text));
        self.visit(part, may_name_container);
        self.name.steps.truncate(length);
    }
}

fn scope_of(vm: &mut Vm, environment: Option<Gc<Environment>>) -> u32 {
    let (Some(environment), given) = (environment, Given::of_mut(vm)) else { return 0 };
    *given.scopes.entry(environment.into()).or_insert_with(|| {
        given.last_scope = given.last_scope.saturating_add(1);
        given.last_scope
    })
}

/// The host has set a global of the selected environment.
#[inline]
pub fn give_global(vm: &mut Vm, name: &[u8], value: Value) {
    #[inline(never)]
    fn give(vm: &mut Vm, name: &[u8], value: Value) {
        if holds_others(value) || thing(vm, value).is_some() {
            let mut root = Name::new(scope_of(vm, vm.selected_environment()));
            root.push(Step::Global, name);
            Search::from(vm, root, value, false);
        }
    }
    if may_matter(value) {
        give(vm, name, value);
    }
}

/// A module's entry has given an environment its value.
pub(super) fn give_module(vm: &mut Vm, environment: Option<Gc<Environment>>, module: &NativeModule, value: Value) {
    if cfg!(feature = "snapshots") {
        let root = module.name_in(scope_of(vm, environment));
        give_again(vm, module, root, value);
    }
}

/// A module's entry has run. What an earlier run gave is still saved under the same names.
pub(super) fn give_again(vm: &mut Vm, module: &NativeModule, root: Name, value: Value) {
    let given = Given::of_mut(vm);
    given.last_scope = given.last_scope.max(root.scope);
    if !given.opened.contains(module) {
        given.opened.push(module.clone());
    }
    Search::from(vm, root, value, true);
}

/// Under what the host stores a value in a container.
#[derive(Clone, Copy)]
pub enum Under<'a> {
    Text(&'a [u8]),
    Key(Value),
}

/// The host has stored `value` in a container, a dispatcher or an instance.
#[inline]
pub fn give_part(vm: &mut Vm, container: Value, under: Under, value: Value) {
    #[inline(never)]
    fn give(vm: &mut Vm, container: Value, under: Under, value: Value) {
        // Containers that are added to a list are data, and there may be very many of them.
        let is_data = container.as_list().is_some() && holds_others(value);
        let Some(mut name) = name_of(vm, container).cloned() else { return };
        match under {
            Under::Text(text) => name.push(Step::Key, text),
            Under::Key(key) if let Some(key) = Key::of(key) => key.with_text(|text| name.push(Step::Key, text)),
            Under::Key(_) => return,
        }
        let (enclosing, containers_left) = (vec![container], MOST_CONTAINERS);
        Search { vm, name, enclosing, containers_left, old_names_stay: false }.visit(value, !is_data);
    }
    if may_matter(value) && Host::of(vm).saving.is_some() {
        give(vm, container, under, value);
    }
}

pub fn name_of(vm: &Vm, thing: Value) -> Option<&Name> {
    Given::of(vm)?.names.get(&thing)?.first()
}

/// The thing with this name. One that no environment of that number was given may be main's, unless a module gave it.
pub fn thing_named(vm: &Vm, name: &Name) -> Option<Value> {
    let given = Given::of(vm)?;
    let in_main = || given.by_name.get(&Name { scope: 0, ..name.clone() }).filter(|_| name.module().is_none());
    given.by_name.get(name).or_else(in_main).copied().filter(|&held| !holds_others(held))
}

/// Has a thing that a snapshot knew by this name be saved under it again.
pub fn prefer_name(vm: &mut Vm, thing: Value, name: Name) {
    let names = Given::of_mut(vm).names.entry(thing).or_default();
    names.retain(|other| *other != name);
    names.insert(0, name);
}

pub fn has_opened(vm: &Vm, module: &NativeModule) -> bool {
    Given::of(vm).is_some_and(|given| given.opened.contains(module))
}
