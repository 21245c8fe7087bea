//! The declarations file of a Rust host, with the types that its natives' signatures give.

use std::fmt::Write;

use super::Context;
use super::natives::form_of;
use crate::engine::{self, Host, Texts};
use crate::vm::{Arity, Native, OverloadSet, Vm};

/// What a Rust type is called in a declaration. It is no part of the public API.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Annotation {
    Any,
    /// As a result, it is left out.
    Nothing,
    Named(&'static str),
    ListOf(fn() -> Annotation),
    HostType(&'static str, fn(&mut Declarer)),
}

/// Gives the types of a native's fixed parameters, and of its result.
pub type Form = fn() -> (Vec<Annotation>, Annotation);

/// What only the host can say of a function, a field or a type.
pub(super) struct Note {
    pub name: String,
    pub comment: String,
    pub parameters: Vec<String>,
}

impl Note {
    pub fn new(name: &str, comment: &str, parameters: &[&str]) -> Self {
        Self {
            name: name.into(),
            comment: comment.into(),
            parameters: parameters.iter().map(|&it| it.into()).collect(),
        }
    }

    /// The last of this name that has so many parameters, or else any.
    fn find<'a>(notes: &'a [Self], name: &str, count: usize) -> Option<&'a Self> {
        notes.iter().filter(|note| note.name == name).max_by_key(|note| note.parameters.len() == count)
    }

    pub fn comment_of(notes: &[Self], name: &str, count: usize) -> String {
        let lines = Self::find(notes, name, count).into_iter().flat_map(|note| note.comment.split_terminator('\n'));
        lines.map(|line| format!("{}\n", format!("/// {}", line.replace('\r', " ")).trim_end())).collect()
    }
}

/// What a VM keeps for its declarations file.
#[derive(Default)]
struct Known {
    notes: Vec<Note>,
    types: Vec<Annotation>,
}

fn known(vm: &mut Vm) -> &mut Known {
    let known = Host::of_mut(vm).declarations.of_rust.get_or_insert_with(|| Box::new(Known::default()));
    known.downcast_mut().expect("only this file sets it")
}

/// Has a host type declared, even if no signature names it.
pub(super) fn note_type(vm: &mut Vm, ty: Annotation) {
    let types = &mut known(vm).types;
    let is_same =
        |other: &Annotation| matches!((ty, *other), (Annotation::HostType(a, _), Annotation::HostType(b, _)) if a == b);
    if !types.iter().any(is_same) {
        types.push(ty);
    }
}

/// The texts so far, by name. It is no part of the public API.
#[doc(hidden)]
#[derive(Default, Debug)]
pub struct Declarer(pub(super) Texts);

impl Declarer {
    /// A host type is declared when it is first named.
    pub(super) fn spell(&mut self, annotation: Annotation) -> String {
        match annotation {
            Annotation::Any | Annotation::Nothing => "any".into(),
            Annotation::Named(name) => name.into(),
            Annotation::ListOf(item) => format!("[{}]", self.spell(item())),
            Annotation::HostType(name, _) if !engine::is_identifier(name.as_bytes()) => "any".into(),
            Annotation::HostType(name, declare) => {
                if !self.0.contains_key(name) {
                    self.0.insert(name.into(), String::new());
                    declare(self);
                }
                name.into()
            }
        }
    }

    /// The line for one overload, after its comment. `head` is what comes before its name, and a method hides its
    /// first parameter.
    pub(super) fn function(&mut self, head: &str, name: &str, shape: (Arity, Form, bool), notes: &[Note]) -> String {
        let (arity, (types, result), hidden) = (shape.0, shape.1(), usize::from(shape.2));
        let count = arity.fixed - hidden + usize::from(arity.variadic);
        let note = Note::find(notes, name, count).filter(|note| note.parameters.len() == count);
        let given =
            |index: usize| note.map(|note| &note.parameters[index]).filter(|it| engine::is_identifier(it.as_bytes()));
        let mut parameters = Vec::new();
        for index in 0..arity.fixed - hidden {
            let name = given(index).cloned().unwrap_or_else(|| format!("argument{}", index + 1));
            parameters
                .push(format!("{name}: {}", self.spell(types.get(hidden + index).copied().unwrap_or(Annotation::Any))));
        }
        parameters.extend(arity.variadic.then(|| format!("...{}", given(count - 1).map_or("rest", |it| it))));
        let mut text = Note::comment_of(notes, name, count) + &format!("{head} {name}({})", parameters.join(", "));
        if !matches!(result, Annotation::Nothing) {
            _ = write!(text, " -> {}", self.spell(result));
        }
        text + " {}\n"
    }
}

/// Declarations.
impl Context {
    /// Gives a global function its comment and the names of its parameters, for [`Self::declarations`].
    pub fn describe(&mut self, name: &str, comment: &str, parameters: &[&str]) {
        let notes = &mut known(self.vm_mut()).notes;
        notes.retain(|note| note.name != name || note.parameters.len() != parameters.len());
        notes.push(Note::new(name, comment, parameters));
    }

    /// Replaces all that [`Self::declarations`] would write for a global, a type, or a member such as `Enemy.hurt`.
    /// The text is not checked.
    pub fn document(&mut self, name: &str, declaration: &str) {
        Host::of_mut(self.vm_mut()).declarations.document(name.as_bytes(), Some(declaration.as_bytes()));
    }

    /// A declarations file, which tells editors and `zym --check` what the host has defined.
    ///
    /// ```
    /// let mut vm = zym::Vm::new();
    /// vm.register("roll", |sides: u32| vec![sides])?;
    /// vm.describe("roll", "Throws the dice.", &["sides"]);
    /// assert_eq!(vm.declarations(), "/// Throws the dice.\nfunc roll(sides: number) -> [number] {}\n");
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn declarations(&mut self) -> String {
        let (vm, mut declarer) = (self.vm_mut(), Declarer::default());
        let own = std::mem::take(known(vm));
        own.types.iter().for_each(|&ty| drop(declarer.spell(ty)));
        for global in vm.known_globals().filter(|global| engine::is_identifier(global.name.bytes())) {
            let (name, natives) = (global.name.lossy(), OverloadSet::members_of(global.natives()));
            let shapes = natives
                .filter_map(|it| it.downcast::<Native>())
                .filter_map(|it| Some((it.arity(), form_of(&it)?, false)));
            let text: String = shapes.map(|shape| declarer.function("func", &name, shape, &own.notes)).collect();
            if !text.is_empty() {
                // A function that makes instances may have the name of their type.
                declarer.0.entry(name.into()).and_modify(|class| class.insert_str(0, &text)).or_insert(text);
            }
        }
        *known(vm) = own;
        String::from_utf8_lossy(&engine::declarations(vm, declarer.0)).into_owned()
    }
}
