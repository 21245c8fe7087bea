//! The declarations file of a live VM: what its host has defined, as source text with empty bodies.

use std::collections::{BTreeMap, BTreeSet};

use super::Host;
use crate::heap::{Gc, Str, Value};
use crate::vm::{Hook, HostType, Native, OverloadSet, Qualifier, Userdata, Vm};

/// Text by the name of a global, of a type, or of a member as in `Entity.hurt`.
pub type Texts = BTreeMap<String, String>;

/// What the VM cannot tell from its own state.
#[derive(Default)]
pub struct Declarations {
    documented: Texts,
    /// The global variables that the host created.
    variables: BTreeSet<Vec<u8>>,
    /// What the Rust API keeps for this.
    pub of_rust: Option<Box<dyn std::any::Any + Send>>,
}

impl Declarations {
    /// Gives a name its text, or takes that away.
    pub fn document(&mut self, name: &[u8], declaration: Option<&[u8]>) {
        let name = String::from_utf8_lossy(name).into_owned();
        match declaration {
            Some(text) => self.documented.insert(name, String::from_utf8_lossy(text).into_owned()),
            None => self.documented.remove(&name),
        };
    }

    #[cold]
    pub fn note_variable(&mut self, name: &[u8]) {
        self.variables.insert(name.to_vec());
    }
}

/// In the order of the names, so that a file which is kept under version control changes only where the host has.
/// `typed` is what a binding knows better than the VM does.
pub fn declarations(vm: &Vm, typed: Texts) -> Vec<u8> {
    let mut texts = inferred(vm);
    texts.extend(typed);
    texts.extend(Host::of(vm).declarations.documented.clone());
    let owners: BTreeSet<&str> =
        texts.keys().map(|name| name.split_once('.').map_or(&name[..], |path| path.0)).collect();
    let blocks: Vec<String> = owners.into_iter().map(|name| with_members(name, &texts)).collect();
    blocks.join("\n").into_bytes()
}

/// The text of a name. If that is a class with an empty body, its members go inside.
fn with_members(name: &str, texts: &Texts) -> String {
    let prefix = format!("{name}.");
    let members = texts.range(prefix.clone()..).take_while(|member| member.0.starts_with(&prefix));
    let body: String = members.flat_map(|member| member.1.lines()).map(|line| format!("    {line}\n")).collect();
    let own = texts.get(name).map_or_else(|| format!("class {name} {{}}"), |text| text.trim_end().to_owned());
    let is_class = own.lines().last().is_some_and(|line| line.starts_with("class "));
    match own.strip_suffix("{}").filter(|_| is_class && !body.is_empty()) {
        Some(head) => format!("{head}{{\n{body}}}\n"),
        None => own + "\n",
    }
}

/// What is written for the things that the host has not documented.
fn inferred(vm: &Vm) -> Texts {
    let (mut texts, declarations) = (Texts::new(), &Host::of(vm).declarations);
    for ty in vm.host_types() {
        let Some(name) = identifier(ty.name) else { continue };
        // A class that lacked the fields which a hook computes would have checkers warn of each.
        if ty.hook(Hook::GetField).is_none() || declarations.documented.contains_key(&name) {
            add_methods(&mut texts, &name, ty);
            texts.insert(name.clone(), format!("class {name} {{}}"));
        }
    }
    for global in vm.known_globals() {
        let Some(name) = identifier(global.name) else { continue };
        let text = match global.variable().filter(|_| declarations.variables.contains(name.as_bytes())) {
            Some(value) => variable(vm, &name, value),
            None => functions(&name, global.natives(), 0),
        };
        if !text.is_empty() {
            texts.insert(name, text);
        }
    }
    texts
}

fn add_methods(texts: &mut Texts, class: &str, ty: Gc<HostType>) {
    for (name, method) in ty.methods() {
        let name = name.lossy();
        texts.insert(format!("{class}.{name}"), functions(&name, method.function, 1));
    }
}

/// A host may use names that no script can write.
pub fn is_identifier(name: &[u8]) -> bool {
    name.first().is_some_and(|first| !first.is_ascii_digit())
        && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
        && !matches!(name, b"class" | b"namespace")
        && !crate::syntax::is_keyword(name)
}

fn identifier(name: Str) -> Option<String> {
    is_identifier(name.bytes()).then(|| name.lossy().into_owned())
}

fn variable(vm: &Vm, name: &str, value: Value) -> String {
    let annotation = match value.downcast::<Userdata>() {
        Some(instance) => identifier(instance.ty.name),
        None if value.as_number().is_some() => Some("number".into()),
        None if value == true.into() || value == false.into() => Some("bool".into()),
        None if value.as_string().is_some() => Some("string".into()),
        None if value.as_list().is_some() => Some("list".into()),
        None if value.as_map().is_some() => Some("map".into()),
        None => vm.is_callable(value).then(|| "function".into()),
    };
    annotation.map_or_else(|| format!("var {name}"), |annotation| format!("var {name}: {annotation}"))
}

/// One line for each of the host's natives in a set. A method hides its first parameter.
fn functions(name: &str, set: Value, hidden_parameters: usize) -> String {
    let line = |native: Gc<Native>| {
        let named = (1..).zip(&native.qualifiers()[hidden_parameters..]).map(|(position, qualifier)| match qualifier {
            Qualifier::Ref => format!("ref argument{position}"),
            Qualifier::Slot => format!("slot argument{position}"),
            _ => format!("argument{position}"),
        });
        let parameters: Vec<String> = named.chain(native.arity().variadic.then(|| "...rest".into())).collect();
        format!("func {name}({}) {{}}\n", parameters.join(", "))
    };
    OverloadSet::members_of(set)
        .filter_map(Value::downcast::<Native>)
        .filter(|native| !native.is_core())
        .map(line)
        .collect()
}
