//! Hover and signature help.

use std::rc::Rc;

use serde_json::{Value, json};
use zym::front_end::ast::*;
use zym::front_end::{self, Kind, LexemeKind};
use zym::{Modules, Obstacle, Source};

use super::navigation::occurrence_at;
use super::{Answer, Server};
use crate::tools::analysis::{Callable, Definition, File, Type, View, What};

impl Server<'_> {
    pub(super) fn hover(&mut self, params: &Value) -> Answer {
        let (file, offset) = self.file_and_offset(params)?;
        let view = self.view(&file);
        let Some(occurrence) = occurrence_at(&view, &file, offset) else { return Ok(Value::Null) };
        let headings: Vec<_> = occurrence.definitions.iter().map(|definition| view.heading(definition)).collect();
        let mut parts = vec![format!("```zym\n{}\n```", headings.join("\n"))];
        parts.extend(
            occurrence
                .definitions
                .iter()
                .map(|definition| view.documentation(definition))
                .filter(|text| !text.is_empty()),
        );
        parts.dedup();
        let sources = occurrence.definitions.iter().map(|definition| view.source_of(definition));
        let functions: Vec<_> = sources.filter(|source| !view.is_declarations(&source.file)).collect();
        drop(view);
        parts.extend(self.cost_bounds(&functions));
        let range = self.lines(&file).range(file.range_or_use(occurrence.span));
        Ok(json!({"contents": {"kind": "markdown", "value": parts.join("\n\n")}, "range": range}))
    }

    /// A line for each of the overloads, if they are at the top level of a file that compiles.
    fn cost_bounds(&mut self, overloads: &[Definition]) -> Vec<String> {
        let is_top_level = |function: &&Definition| matches!(function.what, What::Decl(decl) if function.file.ast[decl].scope == ScopeId::GLOBAL);
        let functions: Vec<_> = overloads
            .iter()
            .filter(is_top_level)
            .filter_map(|function| Some((function.name(), function.callable()?)))
            .collect();
        let Some((_, Callable { file, .. })) = functions.first() else { return Vec::new() };
        let source = Source::new(file.path.to_string_lossy(), file.text.clone()).with_modules(Modules::Anywhere);
        let bounds =
            self.context.compile(&source).and_then(|program| self.context.program_bounds(&program)).unwrap_or_default();
        let line = |(name, function): &(String, Callable)| {
            let label = format!("{name}/{}", function.file.ast[function.func].arity);
            let (_, bounds) = bounds
                .iter()
                .find(|(known, _)| known.trim_end_matches(['+', '.']) == label)
                .filter(|_| function.file.path == file.path)?;
            let figure = |bound: &Result<u64, Obstacle>, unit| {
                bound.as_ref().map_or_else(|_| format!("unbounded {unit}"), |most| format!("at most {most} {unit}"))
            };
            let obstacle = [&bounds.fuel, &bounds.heap_bytes].into_iter().find_map(|bound| bound.as_ref().err());
            let reason = obstacle.map_or_else(String::new, |obstacle| format!(" (`{}`)", obstacle.construct));
            Some(format!(
                "Cost of `{label}`: {}, {}{reason}",
                figure(&bounds.fuel, "fuel"),
                figure(&bounds.heap_bytes, "heap bytes")
            ))
        };
        functions.iter().filter_map(line).collect()
    }

    pub(super) fn signature_help(&self, params: &Value) -> Answer {
        let (file, offset) = self.file_and_offset(params)?;
        let view = self.view(&file);
        let Some((callee_end, commas)) = open_call(&file.text[..offset]) else { return Ok(Value::Null) };
        let is_callee = |expr: &Expr| {
            matches!(expr.kind, ExprKind::Name(_) | ExprKind::Field(..) | ExprKind::Super { .. })
                && file.range(expr.span).is_some_and(|range| range.end == callee_end)
        };
        let Some(callee) = file.ast.exprs.iter().position(is_callee).map(|index| ExprId(index as u32)) else {
            return Ok(Value::Null);
        };
        let forms = forms(&view, &file, callee);
        let active = forms.iter().position(|form| form.parameters.len() > commas || form.has_rest).unwrap_or(0);
        let signature = |form: &Form| {
            // Offsets, since one parameter's text may be part of another's.
            let mut start = self.unit.length(form.label.split('(').next().unwrap_or_default().as_bytes()) + 1;
            let parameters = form.parameters.iter().map(|text| {
                let end = start + self.unit.length(text.as_bytes());
                json!({"label": [std::mem::replace(&mut start, end + ", ".len()), end]})
            });
            json!({"label": form.label, "parameters": Vec::from_iter(parameters), "documentation": {"kind": "markdown", "value": form.documentation}})
        };
        let Some(form) = forms.get(active) else { return Ok(Value::Null) };
        let parameter = if form.has_rest { commas.min(form.parameters.len().saturating_sub(1)) } else { commas };
        Ok(
            json!({"signatures": Vec::from_iter(forms.iter().map(signature)), "activeSignature": active, "activeParameter": parameter}),
        )
    }
}

/// One way to call something.
struct Form {
    label: String,
    parameters: Vec<String>,
    has_rest: bool,
    documentation: String,
}

/// For the innermost `(` that `text` ends inside: the end of the token before it, and the commas since.
fn open_call(text: &[u8]) -> Option<(usize, usize)> {
    let (mut open, mut previous_end) = (Vec::new(), 0);
    for lexeme in front_end::lexemes(text) {
        let LexemeKind::Token(kind) = lexeme.kind else { continue };
        match kind {
            Kind::LeftParen | Kind::LeftBracket | Kind::LeftBrace => open.push((kind, previous_end, 0)),
            Kind::RightParen | Kind::RightBracket | Kind::RightBrace => _ = open.pop(),
            Kind::Comma => open.last_mut().into_iter().for_each(|innermost| innermost.2 += 1),
            _ => {}
        }
        previous_end = lexeme.range.end;
    }
    let (kind, callee_end, commas) = open.into_iter().rfind(|&(kind, ..)| kind != Kind::LeftBracket)?;
    (kind == Kind::LeftParen).then_some((callee_end, commas))
}

fn forms(view: &View, file: &Rc<File>, callee: ExprId) -> Vec<Form> {
    let name = file.spelling(file.ast[callee].span);
    let (mut definitions, mut implied) = (Vec::new(), 0);
    match file.ast[callee].kind {
        ExprKind::Name(id) if matches!(file.referents[id.index()], front_end::Referent::Global) => {
            let all = view.globals(file, &name);
            definitions.extend(all.iter().filter(|found| found.file.path == all[0].file.path).cloned());
        }
        ExprKind::Name(id) => definitions = view.definitions(file, id),
        ExprKind::Field(container, _) => {
            let owner = view.type_of(file, container);
            implied = usize::from(matches!(owner, Type::List(_) | Type::String));
            definitions = view.members(&owner, Some(&name)).members;
        }
        _ => definitions = view.field_definitions(file, callee),
    }
    let mut forms = Vec::new();
    for definition in &definitions {
        let mut add = |parameters: Vec<String>, has_rest| {
            let label = format!("{name}({})", parameters.join(", "));
            forms.push(Form { label, parameters, has_rest, documentation: view.documentation(definition) });
        };
        let overloads = match (view.type_of_definition(definition), definition.decl_kind()) {
            (Type::Function(overloads), _) => overloads,
            (Type::Class(file, class), _) => {
                let constructors = view.members(&Type::Instance { file, class, is_exact: true }, Some("init")).members;
                constructors.iter().filter_map(Definition::callable).collect()
            }
            (_, Some(DeclKind::Type(id))) => {
                add(
                    definition.file.type_members[id.index()]
                        .iter()
                        .map(|&field| definition.file.spelling(field).into_owned())
                        .collect(),
                    false,
                );
                continue;
            }
            _ => continue,
        };
        for overload in &overloads {
            add(
                view.parameter_texts(overload).into_iter().skip(implied).collect(),
                overload.file.ast[overload.func].has_rest,
            );
        }
    }
    forms
}
