//! A host type as a class in a declarations file.

use super::{HostType, Members};
use crate::api::declarations::{Annotation, Declarer, Note};

impl<T: HostType> Members<T> {
    /// Gives a method, a function or a field its comment and the names of its parameters, for
    /// [`Context::declarations`](crate::Context::declarations). An empty name is the type's own. The macros do this
    /// with what the Rust source says.
    pub fn describe(&mut self, name: &str, comment: &str, parameters: &[&str]) -> &mut Self {
        self.notes.push(Note::new(name, comment, parameters));
        self
    }

    pub(in crate::api) fn annotation() -> Annotation {
        Annotation::HostType(T::NAME, Self::declare)
    }

    fn declare(declarer: &mut Declarer) {
        let Self { methods, functions, fields, notes, .. } = Self::gather();
        let key = |name: &str| format!("{}.{name}", T::NAME);
        declarer.0.insert(T::NAME.into(), Note::comment_of(&notes, "", 0) + &format!("class {} {{}}", T::NAME));
        for (name, ty) in fields {
            let text = Note::comment_of(&notes, &name, 0) + &format!("var {name}: {}\n", declarer.spell(ty));
            declarer.0.entry(key(&name)).or_insert(text);
        }
        let statics = functions.into_iter().map(|(_, function)| ("static func", function));
        for (head, function) in methods.into_iter().map(|method| ("func", method)).chain(statics) {
            let name = &function.name[T::NAME.len() + 1..];
            let text = declarer.function(head, name, (function.arity, function.form, function.is_method), &notes);
            declarer.0.entry(key(name)).or_default().push_str(&text);
        }
    }
}
