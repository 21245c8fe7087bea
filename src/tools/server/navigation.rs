//! Definition, references and rename.

use std::rc::Rc;

use serde_json::{Map, Value, json};
use zym::front_end::ast::*;
use zym::front_end::{self, Kind, LexemeKind};

use super::{Answer, REQUEST_FAILED, Refusal, Server, malformed};
use crate::tools::analysis::{Definition, File, Occurrence, View, What, is_export};

/// What is named at an offset, or ends there. It has a definition.
pub fn occurrence_at(view: &View, file: &Rc<File>, offset: usize) -> Option<Occurrence> {
    let is_here = |span: Span| file.range(span).is_some_and(|range| (range.start..=range.end).contains(&offset));
    view.occurrences(file, &is_here).into_iter().find(|occurrence| !occurrence.definitions.is_empty())
}

/// The occurrences of one name in one file, each with whether it is the thing that was asked for.
struct Mentions {
    file: Rc<File>,
    found: Vec<(Occurrence, bool)>,
}

fn refuse<T>(reason: String) -> Result<T, Refusal> {
    Err(Refusal(REQUEST_FAILED, reason))
}

impl Server<'_> {
    fn location(&self, file: &File, span: Span) -> Value {
        json!({"uri": self.uri(file), "range": self.lines(file).range(file.range_or_use(span))})
    }

    pub(super) fn definition(&self, params: &Value) -> Answer {
        let (file, offset) = self.file_and_offset(params)?;
        let view = self.view(&file);
        let import = file.imports.values().find(|(_, span)| file.range_or_use(*span).contains(&offset));
        if let Some(module) = import.and_then(|(path, _)| self.workspace.module(&file, path, &view.project.search)) {
            return Ok(json!([self.location(&module, Span::default())]));
        }
        let definitions =
            occurrence_at(&view, &file, offset).map(|occurrence| occurrence.definitions).unwrap_or_default();
        let sources =
            definitions.iter().map(|definition| view.source_of(definition)).filter(|source| !source.file.is_library());
        Ok(sources.map(|source| self.location(&source.file, source.span)).collect())
    }

    /// The definition of what is named at the position.
    fn target(&self, params: &Value) -> Result<Option<(Rc<File>, Definition)>, Refusal> {
        let (file, offset) = self.file_and_offset(params)?;
        let view = self.view(&file);
        let target = occurrence_at(&view, &file, offset).map(|occurrence| view.source_of(&occurrence.definitions[0]));
        Ok(target.map(|target| (file.clone(), target)))
    }

    fn mentions(&self, asking: &Rc<File>, target: &Definition) -> Vec<Mentions> {
        let (name, identity) = (target.name(), self.view(asking).identity(target));
        let files = self
            .all_files(Some(&asking.path))
            .into_iter()
            .filter(|file| memchr::memmem::find(file.code(), name.as_bytes()).is_some());
        let mentions = files.map(|file| {
            let view = self.view(&file);
            let found = view.occurrences(&file, &|span| file.spelling(span).trim_matches('"') == name).into_iter().map(
                |occurrence| {
                    let is_target =
                        occurrence.definitions.iter().any(|definition| view.identity(definition) == identity);
                    (occurrence, is_target)
                },
            );
            Mentions { found: found.collect(), file: file.clone() }
        });
        mentions.collect()
    }

    pub(super) fn references(&self, params: &Value) -> Answer {
        let Some((asking, target)) = self.target(params)? else { return Ok(json!([])) };
        let wants_declarations = params["context"]["includeDeclaration"] != false;
        let mut locations = Vec::new();
        for Mentions { file, found } in self.mentions(&asking, &target) {
            let (uri, lines) = (self.uri(&file), self.lines(&file));
            let found = found
                .iter()
                .filter(|(occurrence, is_target)| *is_target && (wants_declarations || !occurrence.is_declaration));
            locations.extend(
                found.map(
                    |(occurrence, _)| json!({"uri": uri, "range": lines.range(file.range_or_use(occurrence.span))}),
                ),
            );
        }
        locations.dedup();
        Ok(locations.into())
    }

    fn renamed_target(&self, params: &Value) -> Result<(Rc<File>, Definition), Refusal> {
        let Some((asking, target)) = self.target(params)? else {
            return refuse("there is nothing here that can be renamed".into());
        };
        let name = target.name();
        if self.view(&asking).is_declarations(&target.file) {
            return refuse(format!("'{name}' belongs to the library or the host"));
        } else if target.file.spelling(target.span) != name
            || !is_name(&name)
            || name == "init" && matches!(target.what, What::Member(..))
        {
            return refuse(format!("'{name}' cannot be renamed"));
        }
        Ok((asking, target))
    }

    pub(super) fn prepare_rename(&self, params: &Value) -> Answer {
        self.renamed_target(params)?;
        let (file, offset) = self.file_and_offset(params)?;
        let span = occurrence_at(&self.view(&file), &file, offset).ok_or_else(malformed)?.span;
        Ok(self.lines(&file).range(file.range_or_use(span)))
    }

    /// Refuses unless it is sure to find every use, and to change the meaning of none.
    pub(super) fn rename(&self, params: &Value) -> Answer {
        let ((asking, target), new) = (self.renamed_target(params)?, params["newName"].as_str().ok_or_else(malformed)?);
        if !is_name(new) {
            return refuse(format!("'{new}' is not a name"));
        }
        let old = target.name();
        let is_reached_by_any_value = match target.what {
            What::Decl(_) => false,
            What::Entry { map, .. } => !is_export(&target.file, map),
            What::TypeMember(ty) => !target.file.ast[ty].is_enum,
            What::Member(..) => true,
        };
        let mut changes = Map::new();
        for Mentions { file, found } in self.mentions(&asking, &target) {
            let place =
                |span: Span| format!("{}:{}", file.path.display(), file.line_and_column(file.origin(span.start)).0);
            let unknown =
                found.iter().find(|(occurrence, _)| occurrence.is_member && occurrence.definitions.is_empty());
            if let Some((occurrence, _)) = unknown.filter(|_| is_reached_by_any_value) {
                return refuse(format!(
                    "the '{old}' at {} may be the same; annotate the type of what it belongs to",
                    place(occurrence.span)
                ));
            }
            let (lines, mut edits) = (self.lines(&file), Vec::new());
            for same_place in found.chunk_by(|one, next| one.0.span == next.0.span) {
                let (span, is_renamed): (_, Vec<_>) =
                    (same_place[0].0.span, same_place.iter().map(|(_, is_target)| *is_target).collect());
                let text = match is_renamed[..] {
                    _ if !is_renamed.contains(&true) => continue,
                    // Of the variable and the key in `{x}`, one keeps its name.
                    [true, false] => format!("{old}: {new}"),
                    [false, true] => format!("{new}: {old}"),
                    _ => new.to_owned(),
                };
                let Some(range) = file.range(span) else {
                    return refuse(format!("'{old}' comes from a macro at {}", place(span)));
                };
                edits.push(json!({"range": lines.range(range), "newText": text}));
            }
            if edits.is_empty() {
                continue;
            } else if file.has_faults {
                return refuse(format!("{} has a syntax error, which may hide a use", file.path.display()));
            } else if let Some(rival) = self.rival(&file, &target, new).filter(|_| new != old) {
                return refuse(format!("'{new}' is in use at {}", place(rival)));
            }
            changes.insert(self.uri(&file), edits.into());
        }
        Ok(json!({"changes": changes}))
    }

    /// A place in `file` where `name` could be taken for `target`, were that so named.
    fn rival(&self, file: &Rc<File>, target: &Definition, name: &str) -> Option<Span> {
        let (is_variable, extent) = match target.what {
            What::Decl(decl) if file.path == target.file.path => (true, file.extents[file.ast[decl].scope.index()]),
            what => (matches!(what, What::Decl(_)), file.extents[0]),
        };
        let found = self
            .view(file)
            .occurrences(file, &|span| (extent.start..extent.end).contains(&span.start) && file.spelling(span) == name);
        let is_export = |occurrence: &Occurrence| {
            occurrence
                .definitions
                .iter()
                .any(|found| matches!(found.what, What::Entry { map, .. } if is_export(&found.file, map)))
        };
        let is_rival = |occurrence: &&Occurrence| {
            if is_variable {
                !occurrence.is_member || occurrence.is_declaration && is_export(occurrence)
            } else {
                occurrence.is_member && occurrence.is_declaration
            }
        };
        found.iter().find(is_rival).map(|occurrence| occurrence.span)
    }
}

fn is_name(text: &str) -> bool {
    let is_whole_name =
        |only: &front_end::Lexeme| only.kind == LexemeKind::Token(Kind::Name) && only.range.len() == text.len();
    matches!(&front_end::lexemes(text.as_bytes())[..], [only] if is_whole_name(only))
        && !matches!(text, "this" | "super")
}
