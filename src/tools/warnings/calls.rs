//! `arguments`, and `type` for what is passed.

use std::collections::BTreeSet;

use zym::front_end::Referent;
use zym::front_end::ast::*;

use super::Checker;
use crate::tools::analysis::{Callable, Definition, Type};

impl Checker<'_> {
    pub(super) fn check_call(&mut self, callee: ExprId, arguments: &[ExprId], span: Span) {
        let (file, view) = (self.file, self.view);
        let name = file.spelling(span);
        let (mut is_past_functions, mut receiver) = (false, None);
        match file.ast[callee].kind {
            _ if arguments.iter().any(|&argument| matches!(file.ast[argument].kind, ExprKind::Spread(_))) => return,
            _ if view.may_be_overridden(file, callee) => return,
            ExprKind::Name(id) => match file.referents[id.index()] {
                Referent::Operator(_) => return,
                referent => is_past_functions = referent == Referent::GlobalPastFunctions,
            },
            ExprKind::Field(container, _) if matches!(view.type_of(file, container), Type::List(_) | Type::String) => {
                receiver = Some(container)
            }
            _ => {}
        }
        let overloads = match view.type_of(file, callee) {
            Type::Function(overloads) if !overloads.is_empty() => overloads,
            Type::Class(class_file, class) => {
                let found =
                    view.members(&Type::Instance { file: class_file.clone(), class, is_exact: true }, Some("init"));
                // A host's class may be made in a way that its declaration does not show.
                if found.members.is_empty()
                    && found.is_complete
                    && !arguments.is_empty()
                    && !view.is_declarations(&class_file)
                {
                    self.warn("arguments", span, format!("'{name}' has no 'init', so it takes no arguments"));
                }
                found.members.iter().filter_map(Definition::callable).collect()
            }
            _ => Vec::new(),
        };
        let passed: Vec<_> = receiver.into_iter().chain(arguments.iter().copied()).collect();
        let mut accepting = overloads.iter().filter(|overload| overload.accepts(passed.len()));
        match (accepting.next(), accepting.next()) {
            // Most hosts have a `log` of their own, which is not the logarithm.
            _ if name == "log"
                && view.project.declarations.is_empty()
                && overloads.iter().all(|overload| overload.file.is_library()) => {}
            (Some(only), None) => self.check_arguments(only, &passed, &name),
            (None, _)
                if is_past_functions
                    && matches!(file.ast[callee].kind, ExprKind::Name(id) if !view.definitions(file, id).iter().any(Definition::is_variable)) =>
            {
                self.warn("arguments", span, format!("no function '{name}' takes {}", counted(arguments.len())));
            }
            (None, _) if !overloads.is_empty() => {
                let takes = accepted_counts(&overloads, receiver.is_some().into());
                let subject = if name == "(" { "this function".into() } else { format!("'{name}'") };
                self.warn("arguments", span, format!("{subject} takes {takes}, not {}", arguments.len()));
            }
            _ => {}
        }
    }

    fn check_arguments(&mut self, Callable { file, func }: &Callable, arguments: &[ExprId], name: &str) {
        for (parameter, &argument) in file.parameters(*func).zip(arguments) {
            let parameter = Definition::of(file, parameter);
            let is_converted = matches!(parameter.decl_kind(), Some(DeclKind::Parameter(Qualifier::TypeOf)));
            // The library takes more than its declarations can say, such as a host's own types.
            let is_in_doubt = file.is_library() && !self.view.type_of(self.file, argument).is_data();
            if let Some(wanted) = self.view.declared_type(&parameter).filter(|_| !is_converted && !is_in_doubt) {
                self.check_value(argument, &wanted, &|| format!("'{}' of {name}()", parameter.name()));
            }
        }
    }
}

fn counted(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}

/// Such as `1 or 2 arguments`. `implied` of them are not written between the parentheses.
fn accepted_counts(overloads: &[Callable], implied: u8) -> String {
    let funcs = || overloads.iter().map(|overload| overload.file.ast[overload.func]);
    let least_open = funcs().filter(|func| func.has_rest).map(|func| func.required.saturating_sub(implied)).min();
    let fixed = funcs().flat_map(|func| func.required..=func.arity).filter_map(|count| count.checked_sub(implied));
    let fixed: BTreeSet<_> = fixed.filter(|&count| least_open.is_none_or(|least| count < least)).collect();
    let counts: Vec<_> =
        fixed.iter().map(u8::to_string).chain(least_open.map(|least| format!("at least {least}"))).collect();
    match &counts[..] {
        [] => "no list or string".into(),
        [others @ .., last] => {
            let others = if others.is_empty() { String::new() } else { others.join(", ") + " or " };
            format!(
                "{others}{last} argument{}",
                if others.is_empty() && (last == "1" || last.ends_with(" 1")) { "" } else { "s" }
            )
        }
    }
}
