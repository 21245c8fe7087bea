//! Outlines, the search for symbols, and semantic tokens.

use std::rc::Rc;

use serde_json::{Value, json};
use zym::front_end::ast::*;

use super::positions::Lines;
use super::{Answer, Server};
use crate::tools::analysis::{Category, Definition, File, View, What};

/// An editor asks again as the query grows, so a search need not give more.
const MOST_RESULTS: usize = 1000;

/// Each category with its kind of symbol and its type of token. The index is the token type's number.
const CATEGORIES: [(Category, u8, &str); 11] = [
    (Category::Variable, 13, "variable"),
    (Category::Parameter, 13, "parameter"),
    (Category::Function, 12, "function"),
    (Category::Method, 6, "method"),
    (Category::Field, 8, "property"),
    (Category::Class, 5, "class"),
    (Category::Struct, 23, "struct"),
    (Category::Enum, 10, "enum"),
    (Category::Variant, 22, "enumMember"),
    (Category::Module, 2, "namespace"),
    // It is a variable with a modifier, and so has no type of token.
    (Category::Constant, 14, ""),
];

pub fn legend() -> Value {
    let types = CATEGORIES.iter().map(|(.., name)| name).filter(|name| !name.is_empty());
    json!({"tokenTypes": Vec::from_iter(types), "tokenModifiers": ["declaration", "readonly", "defaultLibrary"]})
}

fn index_of(category: Category) -> usize {
    CATEGORIES.iter().position(|known| known.0 == category).unwrap_or(0)
}

/// What the top level declares, each with its members.
fn outline(file: &Rc<File>) -> Vec<(Definition, Vec<Definition>)> {
    let (ast, member) = (&file.ast, |span, what| Definition { file: file.clone(), span, what });
    let members = |decl: DeclId| match ast[decl].kind {
        DeclKind::Type(id) => {
            file.type_members[id.index()].iter().map(|&span| member(span, What::TypeMember(id))).collect()
        }
        DeclKind::Variable { value: Some(value), .. } if let ExprKind::Class(class) = ast[value].kind => {
            ast[ast[class].members].iter().map(|own| member(own.span, What::Member(class, own.kind))).collect()
        }
        _ => Vec::new(),
    };
    ast.declarations(ScopeId::GLOBAL).map(|decl| (Definition::of(file, decl), members(decl))).collect()
}

fn symbol(view: &View, lines: &Lines, definition: &Definition, members: &[Definition]) -> Value {
    let (file, name) = (&definition.file, definition.file.range_or_use(definition.span));
    let end_of = |definition: &Definition| {
        let initialiser = if let What::Decl(decl) = definition.what {
            file.ast.initialisers.binary_search_by_key(&decl, |known| known.0).ok()
        } else {
            None
        };
        let last = definition
            .callable()
            .map(|function| file.ast[function.func].end)
            .or(initialiser.map(|index| file.ast.initialisers[index].1));
        file.origin(last.unwrap_or(definition.span).end)
    };
    let end = members.iter().chain([definition]).map(end_of).fold(name.end, usize::max);
    json!({
        "name": definition.name(),
        "kind": CATEGORIES[index_of(view.category(definition))].1,
        "range": lines.range(name.start..end),
        "selectionRange": lines.range(name),
        "children": Vec::from_iter(members.iter().map(|member| symbol(view, lines, member, &[]))),
    })
}

impl Server<'_> {
    pub(super) fn document_symbols(&self, params: &Value) -> Answer {
        let file = self.file(params)?;
        let (view, lines) = (self.view(&file), self.lines(&file));
        Ok(outline(&file).iter().map(|(definition, members)| symbol(&view, &lines, definition, members)).collect())
    }

    pub(super) fn workspace_symbols(&self, params: &Value) -> Answer {
        let query = params["query"].as_str().unwrap_or_default().to_lowercase();
        let matches = |name: &str| {
            let mut letters = name.chars().map(|letter| letter.to_ascii_lowercase());
            query.chars().all(|wanted| letters.any(|letter| letter == wanted))
        };
        let mut found = Vec::new();
        for file in self.all_files(None) {
            let mut all = Vec::new();
            for (owner, members) in outline(&file) {
                all.extend(members.into_iter().map(|member| (member, owner.name())));
                all.push((owner, String::new()));
            }
            all.retain(|(definition, _)| matches(&definition.name()));
            if all.is_empty() || found.len() == MOST_RESULTS {
                continue;
            }
            let (view, lines, uri) = (self.view(&file), self.lines(&file), self.uri(&file));
            found.extend(all.iter().take(MOST_RESULTS - found.len()).map(|(definition, owner)| {
                let location = json!({"uri": uri, "range": lines.range(file.range_or_use(definition.span))});
                json!({"name": definition.name(), "kind": CATEGORIES[index_of(view.category(definition))].1, "location": location, "containerName": owner})
            }));
        }
        Ok(found.into())
    }

    pub(super) fn semantic_tokens(&self, params: &Value) -> Answer {
        let file = self.file(params)?;
        let (view, lines) = (self.view(&file), self.lines(&file));
        let (mut data, mut previous, mut end) = (Vec::new(), (0, 0), 0);
        let is_name = |span: Span| {
            !span.range().is_empty()
                && file.word_at(span.start) == span
                && !matches!(&*file.spelling(span), "this" | "super")
        };
        for occurrence in view.occurrences(&file, &is_name) {
            let range = file.range(occurrence.span).filter(|range| range.start >= end);
            let (Some(range), Some(definition)) = (range, occurrence.definitions.first()) else { continue };
            let (category, (line, column)) = (view.category(definition), lines.line_and_column(range.start));
            let is_constant = category == Category::Constant;
            let modifiers = usize::from(occurrence.is_declaration)
                | usize::from(is_constant) << 1
                | usize::from(definition.file.is_library()) << 2;
            let start = if line == previous.0 { column - previous.1 } else { column };
            data.extend([
                line - previous.0,
                start,
                range.len(),
                if is_constant { 0 } else { index_of(category) },
                modifiers,
            ]);
            (previous, end) = ((line, column), range.end);
        }
        Ok(json!({"data": data}))
    }
}
