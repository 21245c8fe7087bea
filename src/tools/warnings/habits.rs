//! `habit`: another language's syntax that happens to be legal here, with another meaning.

use std::collections::HashSet;

use zym::front_end::ast::*;
use zym::front_end::{Referent, habits};

use super::Checker;

/// The word that can simply stand in the place of another language's.
pub fn word_for(habit: &str) -> Option<&'static str> {
    Some(match habit {
        "nil" | "None" | "undefined" | "NULL" => "null",
        "True" => "true",
        "False" => "false",
        "self" => "this",
        "len" => "length",
        "tostring" => "str",
        "tonumber" | "parseFloat" => "num",
        "let" | "local" => "var",
        "function" | "def" | "fn" => "func",
        "elif" | "elseif" | "elsif" => "else if",
        _ => return None,
    })
}

impl Checker<'_> {
    pub(super) fn check_habits(&mut self) {
        let (file, ast) = (self.file, &self.file.ast);
        let targets: HashSet<_> = ast
            .stmts
            .iter()
            .filter_map(|stmt| if let StmtKind::Goto(label) = stmt.kind { Some(label) } else { None })
            .collect();
        let switches = ast
            .stmts
            .iter()
            .filter_map(|stmt| if let StmtKind::Switch(_, body) = stmt.kind { Some(body) } else { None });
        for pair in ast.scopes.iter().map(|scope| scope.body).chain(switches).flat_map(|body| ast[body].windows(2)) {
            if let (StmtKind::Label(label), StmtKind::Expr(..)) = (pair[0].kind, pair[1].kind)
                && !targets.contains(&label)
            {
                self.check_colon_call(pair[0].span, pair[1].span);
            }
        }
        for (id, name) in (0..).map(NameId).zip(&ast.names) {
            if matches!(name.role, Role::Callee(_)) && file.referents[id.index()] == Referent::Global {
                self.check_foreign_keyword(id);
            }
        }
        for expr in ast.exprs.iter().filter(|expr| matches!(expr.kind, ExprKind::String(_))) {
            self.check_plain_string(expr.span);
        }
        for directive in self
            .directives()
            .filter(|directive| file.text[directive.start + 1..].trim_ascii_start().starts_with(b"include"))
        {
            self.warn_of_range("habit", directive, "#include is ignored".into()).advice = Some(habits::IMPORT);
        }
    }

    fn check_colon_call(&mut self, label: Span, statement: Span) {
        let (file, code) = (self.file, self.file.code());
        let (between, method) = (Span { start: label.end, end: statement.start }, file.word_at(statement.start));
        let is_glued = between.range().len() == 1;
        let is_variable = || self.names_near(label).any(|name| name == file.spelling(label));
        let is_call = code[method.end as usize..].starts_with(b"(") && !method.range().is_empty();
        if is_call && (is_glued || !code[between.range()].contains(&b'\n') && is_variable()) {
            let (object, method) = (file.spelling(label), file.spelling(method));
            let message = format!(
                "this is the label '{object}' and a call of '{method}'; to call a method, write {object}.{method}(...)"
            );
            self.warn("habit", label, message).fix = file.range(between).map(|range| (range, ".".into()));
        }
    }

    /// `elif (c) { }` and `function (x) { }` are a call and then a block.
    fn check_foreign_keyword(&mut self, name: NameId) {
        let (file, span) = (self.file, self.file.ast[self.file.ast[name].expr].span);
        let word = file.spelling(span);
        let advice = match &*word {
            "elif" | "elseif" | "elsif" => habits::ELSE_IF,
            "function" => habits::FUNCTION,
            _ => return,
        };
        if self.view.definitions(file, name).is_empty() {
            let fix = file.range(span).zip(word_for(&word).map(String::from));
            let warning =
                self.warn("habit", span, format!("'{word}' is no keyword, so this calls a function of that name"));
            (warning.advice, warning.fix) = (Some(advice), fix);
        }
    }

    /// A string may well hold `${HOME}` for a shell, so only the name of a variable in scope counts.
    fn check_plain_string(&mut self, span: Span) {
        let (file, text) = (self.file, self.file.spelling(span));
        let Some(hole) =
            text.find("${").filter(|_| text.starts_with('"') && !file.usage.template_parts.contains(&span.start))
        else {
            return;
        };
        let name = file.spelling(file.word_at(span.start + hole as u32 + 2));
        let is_variable = |decl: DeclId| {
            matches!(file.ast[decl].kind, DeclKind::Variable { .. } | DeclKind::Parameter(_))
                && file.ast.symbols.text(file.ast[decl].name) == name
        };
        let globals = file.globals.get(&*name).into_iter().flatten().copied();
        if text[hole..].contains('}') && file.locals_in(file.scope_at(span.start)).chain(globals).any(is_variable) {
            let is_simple = !text.contains('`') && !text.starts_with("\"\"\"") && !text.contains("\\\"");
            let fix =
                file.range(span).filter(|_| is_simple).map(|range| (range, format!("`{}`", &text[1..text.len() - 1])));
            self.warn(
                "habit",
                span,
                "'${...}' inserts a value only between backticks; in quotes it is plain text".into(),
            )
            .fix = fix;
        }
    }
}
