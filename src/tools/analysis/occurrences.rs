//! The places where a file names something, and which of them name the same thing.

use std::path::PathBuf;
use std::rc::Rc;

use zym::front_end::ast::*;

use super::definitions::is_export;
use super::usage::Origin;
use super::{Definition, File, Type, View, What};

pub struct Occurrence {
    pub span: Span,
    /// With its overloads. There is none for an undefined name, or a member of a value whose type is not known.
    pub definitions: Vec<Definition>,
    pub is_declaration: bool,
    /// It is a field or a key. In `{x}` one such shares its span with a variable.
    pub is_member: bool,
}

/// The same for all definitions that must keep one name: overloads, overriding methods, and an export with what it
/// exports.
pub type Identity = (PathBuf, u32);

impl View<'_> {
    /// Those whose span is wanted, in the order of the text. Only they are looked up.
    pub fn occurrences(&self, file: &Rc<File>, is_wanted: &dyn Fn(Span) -> bool) -> Vec<Occurrence> {
        let (ast, mut found) = (&file.ast, Vec::new());
        let mut add = |span: Span, is_declaration, is_member, definitions: &dyn Fn() -> Vec<Definition>| {
            if is_wanted(span) {
                found.push(Occurrence { span, definitions: definitions(), is_declaration, is_member });
            }
        };
        let declared = |span: Span, what: What| vec![Definition { file: file.clone(), span, what }];
        let is_spelled = |span: Span, name| file.code().get(span.range()) == Some(ast.symbols.bytes(name));
        for (id, decl) in (0..).map(DeclId).zip(&ast.decls).filter(|(_, decl)| is_spelled(decl.span, decl.name)) {
            add(decl.span, true, false, &|| declared(decl.span, What::Decl(id)));
        }
        for (id, class) in (0..).map(ClassId).zip(&ast.classes) {
            ast[class.members].iter().for_each(|member| {
                add(member.span, true, true, &|| declared(member.span, What::Member(id, member.kind)))
            });
        }
        for (id, spans) in (0..).map(TypeDeclId).zip(&file.type_members) {
            spans.iter().for_each(|&span| add(span, true, true, &|| declared(span, What::TypeMember(id))));
        }
        for (id, &Expr { kind, span }) in (0..).map(ExprId).zip(&ast.exprs) {
            match kind {
                ExprKind::Name(name) if is_spelled(span, ast[name].symbol) => {
                    add(span, false, false, &|| self.definitions(file, name))
                }
                ExprKind::Field(..) | ExprKind::Super { .. } => {
                    add(span, false, true, &|| self.field_definitions(file, id))
                }
                ExprKind::Map(_) => {
                    for (key, value) in file.entries(id) {
                        add(ast[key].span, true, true, &|| declared(ast[key].span, What::Entry { map: id, value }));
                    }
                }
                ExprKind::Struct(..) => {
                    for span in file.entries(id).into_iter().map(|(key, _)| ast[key].span) {
                        add(span, false, true, &|| {
                            self.members(&self.type_of(file, id), Some(&file.spelling(span))).members
                        });
                    }
                }
                _ => {}
            }
        }
        for pattern in &ast.patterns {
            let Some(field) = pattern.field else { continue };
            let origin = if let PatternKind::Name(decl) = pattern.kind { file.usage.origins.get(&decl) } else { None };
            add(pattern.span, false, true, &|| match origin {
                Some(&Origin::Field(whole, _)) => self.pattern_definitions(file, whole, field),
                _ => Vec::new(),
            });
        }
        for annotation in file.annotations.values().chain(file.result_types.values()) {
            let brackets = file.code()[annotation.range()]
                .iter()
                .take_while(|byte| **byte == b'[' || byte.is_ascii_whitespace())
                .count();
            let span = file.word_at(annotation.start + brackets as u32);
            add(span, false, false, &|| Vec::from_iter(self.type_named(file, span)));
        }
        found.sort_by_key(|occurrence| (occurrence.span.start, occurrence.is_member));
        found
    }

    /// What `definition` merely passes on: the variable of `return {x}`, or the export of `const {x} = import(...)`.
    pub fn source_of(&self, definition: &Definition) -> Definition {
        /// Modules that import each other may pass a name round in a circle.
        const MOST_STEPS: usize = 32;
        let step = |Definition { file, span, what }: &Definition| match *what {
            What::Entry { map, value }
                if is_export(file, map) && file.ast[value].span == *span && !file.is_library() =>
            {
                let ExprKind::Name(name) = file.ast[value].kind else { return None };
                self.definitions(file, name).into_iter().next()
            }
            What::Decl(decl) => {
                let &Origin::Field(whole, field) = file.usage.origins.get(&decl)? else { return None };
                let is_exported =
                    |entry: &Definition| matches!(entry.what, What::Entry { map, .. } if is_export(&entry.file, map));
                let is_short =
                    file.ast.patterns.iter().any(|pattern| pattern.span == *span && pattern.field == Some(field));
                self.pattern_definitions(file, whole, field).into_iter().find(|entry| is_short && is_exported(entry))
            }
            _ => None,
        };
        std::iter::successors(Some(definition.clone()), step)
            .take(MOST_STEPS)
            .last()
            .unwrap_or_else(|| definition.clone())
    }

    pub fn identity(&self, definition: &Definition) -> Identity {
        let source = self.source_of(definition);
        let (file, ast, name) = (&source.file, &source.file.ast, source.name());
        let first = match source.what {
            What::Decl(decl) if ast[decl].scope == ScopeId::GLOBAL || source.callable().is_some() => {
                let is_alike = |other: &DeclId| {
                    ast[*other].name == ast[decl].name
                        && std::mem::discriminant(&ast[*other].kind) == std::mem::discriminant(&ast[decl].kind)
                };
                ast.declarations(ast[decl].scope).find(is_alike).map(|first| Definition::of(file, first))
            }
            What::Member(class, kind) => self.lineage(file, class).0.into_iter().rev().find_map(|(file, class)| {
                let ty = if matches!(kind, MemberKind::Static(_)) {
                    Type::Class(file, class)
                } else {
                    Type::Instance { file, class, is_exact: true }
                };
                self.members(&ty, Some(&name)).members.into_iter().next()
            }),
            _ => None,
        };
        let first = first.unwrap_or(source);
        // The key and the variable of `{x}` may be two things at one place.
        (first.file.path.clone(), 2 * first.span.start + u32::from(!matches!(first.what, What::Decl(_))))
    }
}
