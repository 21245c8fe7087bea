//! `undefined` and `member`.

use std::collections::HashMap;

use zym::front_end::ast::*;
use zym::front_end::{Referent, Symbol, habits};

use super::Checker;
use crate::tools::analysis::{Definition, Type, View};

/// The one of `known` that `wrong` is likeliest to be a slip for. If `is_strict`, a host could hardly have meant it.
fn nearest(wrong: &str, known: impl Iterator<Item = String>, is_strict: bool) -> Option<String> {
    const LONGEST: usize = 64;
    let folded = wrong.to_ascii_lowercase();
    let allowed = if is_strict { usize::from(wrong.len() >= 4) } else { (wrong.len() + 1) / 3 };
    let is_other_name = |name: &str| {
        let (name, letters) =
            (name.to_ascii_lowercase(), |text: &str| text.replace(|sign: char| !sign.is_ascii_alphabetic(), ""));
        let is_swapped = name.len() > 1 && folded.bytes().take(2).eq(name.bytes().take(2).rev());
        // As `getX` is to `setX` and `getY`, `player1` to `player2`, `item` to `items`, and `world` to the class `World`.
        name != folded && letters(&name) == letters(&folded)
            || name.bytes().next() != folded.bytes().next() && !is_swapped
            || name.len() == folded.len()
                && name.len() > 1
                && name[..name.len() - 1] == folded[..name.len() - 1]
                && wrong.ends_with(char::is_uppercase)
            || name.strip_suffix('s') == Some(&folded)
            || folded.strip_suffix('s') == Some(&name)
            || name.len() < 4
    };
    let differs_by_capital = |name: &str| {
        name.get(1..) == wrong.get(1..) || name.to_ascii_uppercase() == wrong || wrong.to_ascii_uppercase() == name
    };
    known
        .filter(|name| {
            wrong.len() <= LONGEST && name != wrong && name.is_ascii() && name.len().abs_diff(wrong.len()) <= allowed
        })
        .map(|name| (strsim::osa_distance(&folded, &name.to_ascii_lowercase()), name))
        .filter(|(distance, name)| {
            *distance <= allowed && !(is_strict && (is_other_name(name) || differs_by_capital(name)))
        })
        // One letter for another makes too many real words: `sand` and `send`, `post` and `port`.
        .filter(|(distance, name)| {
            !is_strict
                || *distance == 0
                || name.len() >= 6
                || name.len() != wrong.len()
                || has_same_letters(name, wrong)
        })
        .min()
        .map(|(_, name)| name)
}

fn has_same_letters(one: &str, other: &str) -> bool {
    let sorted = |text: &str| {
        let mut letters = text.as_bytes().to_vec();
        letters.sort_unstable();
        letters
    };
    sorted(one) == sorted(other)
}

impl Checker<'_> {
    pub(super) fn check_names(&mut self) {
        /// Looking for a near name reads every declaration, so only so many names are looked for.
        const MOST_SEARCHES: usize = 500;
        let (file, view) = (self.file, self.view);
        let (is_sure, mut searched) = (!view.project.declarations.is_empty(), HashMap::new());
        for (id, name) in (0..).map(NameId).zip(&file.ast.names) {
            let (span, text) = (file.ast[name.expr].span, file.ast.symbols.text(name.symbol));
            let is_import = file.usage.calls.get(&name.expr).is_some_and(|call| file.imports.contains_key(call));
            let is_in_annotation = || {
                file.annotations
                    .values()
                    .chain(file.result_types.values())
                    .any(|ty| (ty.start..ty.end).contains(&span.start))
            };
            if file.referents[id.index()] != Referent::Global
                || is_import
                || !view.definitions(file, id).is_empty()
                || is_in_annotation()
            {
                continue;
            }
            if let Some(ty) = view.globals(file, &text).first() {
                let advice = (ty.is_enum() == Some(false)).then_some(habits::STRUCT);
                self.warn("undefined", span, format!("'{text}' is the name of a type, and no value")).advice = advice;
                continue;
            }
            let func = self.function_around(span);
            if searched.len() < MOST_SEARCHES {
                searched.entry((name.symbol, func)).or_insert_with(|| nearest(&text, self.names_near(span), !is_sure));
            }
            let meant = searched.get(&(name.symbol, func)).cloned().flatten();
            if is_sure || meant.is_some() {
                let meant = super::habits::word_for(&text).map(String::from).or(meant);
                self.warn_of_word("undefined", span, format!("'{text}' is not defined"), meant).advice =
                    habits::for_name(&text);
            }
        }
    }

    fn function_around(&self, span: Span) -> FuncId {
        self.file.ast[self.file.scope_at(span.start)].func
    }

    /// The names that are in scope at `span`.
    pub(super) fn names_near(&self, span: Span) -> impl Iterator<Item = String> {
        let file = self.file;
        let locals = file
            .locals_in(file.scope_at(span.start))
            .map(|decl| file.ast.symbols.text(file.ast[decl].name).into_owned());
        locals.chain(self.view.visible_files(file).flat_map(|file| file.globals.keys().cloned()))
    }

    /// Checks that a value of type `ty` can have the member at `span`. `expr` is the field, unless a pattern names it.
    pub(super) fn check_member(&mut self, ty: &Type, name: Symbol, span: Span, expr: Option<ExprId>) {
        let (file, view) = (self.file, self.view);
        let (name, usage) = (file.ast.symbols.text(name), &file.usage);
        let is_called = expr.is_some_and(|expr| usage.calls.contains_key(&expr));
        if matches!(ty, Type::Number | Type::Bool) || matches!(ty, Type::List(_) | Type::String) && !is_called {
            let kind = if matches!(ty, Type::List(_)) { "list".into() } else { ty.to_string() };
            let advice = habits::for_member(&kind, &name);
            let is_core = view.members(ty, Some(&name)).members.first().is_some_and(|found| found.callable().is_some());
            let fix = file.range(span).filter(|_| is_core).map(|range| (range, format!("{name}()")));
            let warning = self.warn("member", span, format!("a {kind} has no field '{name}'"));
            (warning.advice, warning.fix) = (advice, fix);
            return;
        }
        let found = view.members(ty, Some(&name));
        if !found.is_complete || !found.members.is_empty() {
            return;
        }
        let (owner, noun) = match ty {
            // A missing entry reads as null, which a script may test for or fill in.
            Type::Record(..)
                if expr.is_some_and(|expr| usage.tested.contains(&expr)) || view.is_field_assigned(&name) =>
            {
                return;
            }
            Type::Record(module, _) if module.is_library() => ("this module of the library".into(), "member"),
            Type::Record(module, _) => {
                (format!("the module {}", module.path.file_name().unwrap_or_default().display()), "export")
            }
            Type::Instance { is_exact: false, .. } if view.is_member_of_a_subclass(&name) => return,
            Type::Instance { .. } => (format!("the class {ty}"), "field or method"),
            Type::Class(file, class) => {
                (format!("the class {}", Definition::of(file, file.ast[*class].decl).name()), "static function")
            }
            Type::Struct(..) => (format!("the struct {ty}"), "field"),
            Type::List(_) => ("a list".into(), "method"),
            Type::String => ("a string".into(), "method"),
            // The compiler reports a missing variant.
            _ => return,
        };
        let meant = nearest(&name, view.members(ty, None).members.iter().map(Definition::name), false);
        if meant.is_none() && may_be_extended_elsewhere(view, ty) {
            return;
        }
        let kind = match ty {
            Type::List(_) => "list",
            Type::String => "string",
            Type::Class(..) => "class",
            _ => "",
        };
        self.warn_of_word("member", span, format!("{owner} has no {noun} '{name}'"), meant).advice =
            habits::for_member(kind, &name);
    }
}

/// A module may export a class whose methods call what only the classes that extend it have.
fn may_be_extended_elsewhere(view: &View, ty: &Type) -> bool {
    matches!(ty, Type::Instance { file, is_exact: false, .. } if file.usage.results.contains_key(&FuncId::MAIN) && !view.is_declarations(file))
}
