//! Completion of names, members and the paths of modules.

use std::collections::{BTreeSet, HashSet};
use std::fs;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

use serde_json::{Value, json};
use zym::front_end::ast::*;
use zym::front_end::{self, Kind, LexemeKind};

use super::{Answer, Server};
use crate::tools::analysis::{Category, Definition, File, Type, View};

/// A name is put at the cursor, so that `hero.` and an empty line parse as what they are about to be.
const PLACEHOLDER: &[u8] = b"zymCursor";

const KEYWORDS: &str = "and break case catch class const continue default do else enum false for func goto if import in is \
                        null or return static struct switch true try typeof var while";

const KEYWORD_KIND: u8 = 14;
const FILE_KIND: u8 = 17;
const FOLDER_KIND: u8 = 19;

fn item_kind(category: Category) -> u8 {
    match category {
        Category::Method => 2,
        Category::Function => 3,
        Category::Field => 5,
        Category::Variable | Category::Parameter => 6,
        Category::Class => 7,
        Category::Module => 9,
        Category::Enum => 13,
        Category::Variant => 20,
        Category::Constant => 21,
        Category::Struct => 22,
    }
}

fn is_name_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_'
}

impl Server<'_> {
    pub(super) fn complete(&self, params: &Value) -> Answer {
        let (written, cursor) = self.file_and_offset(params)?;
        if let Some((folder, replaced)) = import_path_at(&written.text, cursor) {
            return Ok(self.module_paths(&written, &folder, replaced));
        }
        let text = [&written.text[..cursor], PLACEHOLDER, &written.text[cursor..]].concat();
        let start = cursor - text[..cursor].iter().rev().take_while(|byte| is_name_byte(byte)).count();
        let is_remark = |kind| {
            matches!(kind, LexemeKind::Comment | LexemeKind::Directive | LexemeKind::Token(Kind::String | Kind::Flaw))
        };
        if text[start].is_ascii_digit()
            || front_end::lexemes(&text).iter().any(|lexeme| lexeme.range.contains(&cursor) && is_remark(lexeme.kind))
        {
            return Ok(json!([]));
        }
        let file = Rc::new(File::new(written.path.clone(), text));
        let view = View::new(&self.workspace, &file, self.workspace.outermost_importer(&written));
        let marker = memchr::memmem::find(file.code(), PLACEHOLDER).unwrap_or(0) as u32;
        let is_at_cursor = |span: Span| (span.start..span.end).contains(&marker);
        let before = file.text[..start].trim_ascii_end();
        let (definitions, keywords) = if before.ends_with(b".") && !before.ends_with(b"...") {
            (members(&view, &file, &is_at_cursor), "")
        } else if file.ast.decls.iter().any(|decl| is_at_cursor(decl.span)) {
            (Vec::new(), "")
        } else {
            let locals = file.locals_in(file.scope_at(marker)).map(|decl| Definition::of(&file, decl));
            let globals = view
                .visible_files(&file)
                .flat_map(|file| file.ast.declarations(ScopeId::GLOBAL).map(|decl| Definition::of(file, decl)));
            (locals.chain(globals).collect(), KEYWORDS)
        };
        let mut seen = HashSet::new();
        let is_name = |name: &str| {
            name.bytes().all(|byte| is_name_byte(&byte)) && !name.starts_with(|first: char| first.is_ascii_digit())
        };
        let definitions =
            definitions.iter().filter(|definition| is_name(&definition.name()) && seen.insert(definition.name()));
        let items = definitions.map(|definition| {
            let documentation = json!({"kind": "markdown", "value": view.documentation(definition)});
            json!({"label": definition.name(), "kind": item_kind(view.category(definition)), "detail": view.heading(definition), "documentation": documentation})
        });
        Ok(items.chain(keywords.split_whitespace().map(|word| json!({"label": word, "kind": KEYWORD_KIND}))).collect())
    }

    /// What `folder` holds, wherever `file` looks for modules.
    fn module_paths(&self, file: &File, folder: &str, replaced: Range<usize>) -> Value {
        let search = if folder.starts_with('.') { Vec::new() } else { self.workspace.project(&file.path).0.search };
        let bases = file.path.parent().into_iter().chain(search.iter().map(AsRef::as_ref));
        let entries = bases
            .filter_map(|base: &Path| fs::read_dir(base.join(folder)).ok())
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let names = entries.filter(|path| *path != file.path).filter_map(|path| {
            let name = path
                .file_name()?
                .to_str()
                .filter(|name| !name.starts_with('.') && !name.contains(['"', '\\']))?
                .to_owned();
            if path.is_dir() {
                Some((name + "/", FOLDER_KIND))
            } else {
                name.ends_with(".zym").then_some((name, FILE_KIND))
            }
        });
        let range = self.lines(file).range(replaced);
        let item = |(name, kind)| json!({"label": name, "kind": kind, "textEdit": {"range": range, "newText": name}});
        BTreeSet::from_iter(names).into_iter().map(item).collect()
    }
}

/// If the cursor is in the path of an import: the folders typed so far, and the range of what follows them.
fn import_path_at(text: &[u8], cursor: usize) -> Option<(String, Range<usize>)> {
    let line = &text[memchr::memrchr(b'\n', &text[..cursor]).map_or(0, |end| end + 1)..cursor];
    let (before, typed) = str::from_utf8(line).ok()?.rsplit_once('"')?;
    let word = before
        .trim_end()
        .trim_end_matches('(')
        .trim_end()
        .rsplit(|sign: char| !sign.is_alphanumeric() && sign != '_' && sign != '.')
        .next()?;
    let folder = typed.rfind('/').map_or("", |slash| &typed[..=slash]);
    matches!(word, "import" | "load" | "from")
        .then(|| (folder.to_owned(), cursor - (typed.len() - folder.len())..cursor))
}

fn members(view: &View, file: &Rc<File>, is_at_cursor: &dyn Fn(Span) -> bool) -> Vec<Definition> {
    let owner =
        (0..).map(ExprId).zip(&file.ast.exprs).find_map(|(_, expr)| match expr.kind {
            ExprKind::Field(container, _) if is_at_cursor(expr.span) => Some(view.type_of(file, container)),
            // A field of a struct literal. The literal itself may be unfinished, but its name has been read.
            ExprKind::String(_) if is_at_cursor(expr.span) => {
                let (id, _) =
                    file.ast.names.iter().enumerate().rfind(|(_, name)| {
                        name.role == Role::Struct && file.ast[name.expr].span.start < expr.span.start
                    })?;
                view.instance_named(file, NameId(id as u32))
            }
            _ => None,
        });
    let Some(owner) = owner else { return Vec::new() };
    let mut members = view.members(&owner, None).members;
    if matches!(owner, Type::List(_) | Type::String) {
        members.retain(|member| {
            let Type::Function(overloads) = view.type_of_definition(member) else { return false };
            let first = overloads.first().and_then(|function| function.file.parameters(function.func).next());
            first.map(|decl| Definition::of(&member.file, decl)).is_some_and(|first| match view.declared_type(&first) {
                Some(wanted) => !view.contradicts(&owner, &wanted),
                None => first.name() == if matches!(owner, Type::String) { "string" } else { "list" },
            })
        });
    }
    members
}
