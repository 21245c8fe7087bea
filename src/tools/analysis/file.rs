//! One file, parsed as far as it can be.
//!
//! Spans of the tree count bytes of the text after macros. Ranges and offsets count bytes of what the user wrote.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use zym::front_end::ast::*;
use zym::front_end::{self, Budget, LexemeKind, Macros, Referent, Source};

use super::usage::Usage;

pub struct File {
    /// Absolute and with links resolved, if it exists. The library's declarations have the empty path.
    pub path: PathBuf,
    /// As it was written, in UTF-8.
    pub text: Vec<u8>,
    line_starts: Vec<usize>,
    source: Source<'static>,
    /// Directives or macros have made the parsed text differ from the written one.
    pub is_expanded: bool,
    pub has_faults: bool,
    pub ast: Ast,
    /// By use of a name.
    pub referents: Vec<Referent>,
    /// What the top level declares, by name.
    pub globals: HashMap<String, Vec<DeclId>>,
    /// The local structs, enums and constants, by name: all that an annotation could name there.
    pub local_types: HashMap<String, Vec<DeclId>>,
    /// The functions that are not global, by their scope and the index of their name.
    pub local_functions: HashMap<(u32, usize), Vec<DeclId>>,
    /// For each map literal that has been searched. A module's can have thousands of entries.
    indexed_entries: RefCell<HashMap<ExprId, Rc<EntryIndex>>>,
    /// By the end of the name that has it.
    pub annotations: HashMap<u32, Span>,
    pub result_types: HashMap<FuncId, Span>,
    /// By scope.
    pub extents: Vec<Span>,
    /// The fields of structs and the variants of enums, by type.
    pub type_members: Vec<Vec<Span>>,
    /// The path of each import.
    pub imports: HashMap<ExprId, (String, Span)>,
    pub usage: Usage,
}

/// The [entries](File::entries) of a literal, by their keys.
pub struct EntryIndex {
    pub by_key: HashMap<String, Vec<(ExprId, ExprId)>>,
    pub count: usize,
}

/// The text after macros. If the directives are faulty, it is the text without them.
fn expand(text: &[u8]) -> (Source<'static>, bool) {
    let budget = Budget::default();
    let source = |text: Vec<u8>| Source::new(text, None, None, &budget);
    let expanded =
        source(text.to_vec()).and_then(|plain| front_end::preprocess_if_needed(plain, &mut Macros::default(), &budget));
    expanded.map(|source| (source, false)).unwrap_or_else(|_| {
        let mut code = text.to_vec();
        for directive in front_end::lexemes(text).into_iter().filter(|lexeme| lexeme.kind == LexemeKind::Directive) {
            code[directive.range].iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
        }
        let plain = |text: Vec<u8>| Source::new(text, None, None, &Budget::default());
        (plain(code).or_else(|_| plain(Vec::new())).expect("an empty text is a source"), true)
    })
}

impl File {
    pub fn new(path: PathBuf, text: Vec<u8>) -> Self {
        let (source, has_faulty_directives) = expand(&text);
        let (mut ast, faults) = front_end::parse_with_marks(source.text(), &Budget::default());
        let referents = front_end::referents(&mut ast, &source);
        let mut globals = HashMap::<_, Vec<_>>::new();
        for decl in ast.declarations(ScopeId::GLOBAL) {
            globals.entry(ast.symbols.text(ast[decl].name).into_owned()).or_default().push(decl);
        }
        let (mut local_types, mut local_functions) = (HashMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
        for (id, decl) in (0..).map(DeclId).zip(&ast.decls).filter(|(_, decl)| decl.scope != ScopeId::GLOBAL) {
            if matches!((decl.kind, decl.is_const), (DeclKind::Type(_), _) | (DeclKind::Variable { .. }, true)) {
                local_types.entry(ast.symbols.text(decl.name).into_owned()).or_default().push(id);
            } else if let DeclKind::Func(_) = decl.kind {
                local_functions.entry((decl.scope.0, decl.name.index())).or_default().push(id);
            }
        }
        let import =
            |site: &ImportSite| site.path.map(|(path, span)| (site.expr, (ast.symbols.text(path).into_owned(), span)));
        let mut file = File {
            line_starts: [0].into_iter().chain(memchr::memchr_iter(b'\n', &text).map(|end| end + 1)).collect(),
            is_expanded: source.text() != text,
            has_faults: has_faulty_directives || !faults.is_empty(),
            annotations: HashMap::new(),
            result_types: HashMap::new(),
            extents: vec![Span { start: 0, end: u32::MAX }; ast.scopes.len()],
            type_members: vec![Vec::new(); ast.types.len()],
            imports: ast.imports.iter().filter_map(import).collect(),
            usage: Usage::of(&ast, &referents, &globals),
            path,
            text,
            source,
            ast,
            referents,
            globals,
            local_types,
            local_functions,
            indexed_entries: RefCell::default(),
        };
        file.read_marks();
        file
    }

    fn read_marks(&mut self) {
        for (start, mark) in std::mem::take(&mut self.ast.marks) {
            match mark {
                Mark::Annotation { name_end, end } => drop(self.annotations.insert(name_end, Span { start, end })),
                Mark::ResultType { func, end } => drop(self.result_types.insert(func, Span { start, end })),
                Mark::Opens(ScopeId::GLOBAL) | Mark::Closes(ScopeId::GLOBAL) => {}
                Mark::Opens(scope) => self.extents[scope.index()].start = start,
                Mark::Closes(scope) => self.extents[scope.index()].end = start,
                // The members of a declaration that failed have the number of the next one.
                Mark::TypeMember(id)
                    if self.ast.types.get(id.index()).is_some_and(|ty| self.ast[ty.decl].span.start < start) =>
                {
                    let span = self.word_at(start);
                    self.type_members[id.index()].push(span);
                }
                _ => {}
            }
        }
    }

    /// The word of the parsed text that starts at `start`.
    pub fn word_at(&self, start: u32) -> Span {
        let length = self.code()[start as usize..]
            .iter()
            .take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_')
            .count();
        Span { start, end: start + length as u32 }
    }

    pub fn is_library(&self) -> bool {
        self.path.as_os_str().is_empty()
    }

    /// The text that was parsed.
    pub fn code(&self) -> &[u8] {
        self.source.text()
    }

    pub fn spelling(&self, span: Span) -> Cow<'_, str> {
        String::from_utf8_lossy(self.code().get(span.range()).unwrap_or_default())
    }

    /// Where the user wrote what is at `offset` of the parsed text, or the macro that yields it.
    pub fn origin(&self, offset: u32) -> usize {
        if !self.is_expanded || offset as usize >= self.code().len() {
            return if self.is_expanded { self.text.len() } else { self.text.len().min(offset as usize) };
        }
        let position = self.source.locator().locate(offset);
        self.offset_of(position.line, position.column)
    }

    /// Where the user wrote `span`; `None` if it comes from a macro.
    pub fn range(&self, span: Span) -> Option<Range<usize>> {
        let start = self.origin(span.start);
        let range = start..start + span.range().len();
        (self.text.get(range.clone()) == self.code().get(span.range())).then_some(range)
    }

    /// As [`Self::range`], but what comes from a macro has the place of its use.
    pub fn range_or_use(&self, span: Span) -> Range<usize> {
        self.range(span).unwrap_or_else(|| self.origin(span.start)..self.origin(span.start))
    }

    fn first_character(&self, line: usize) -> usize {
        let start = self.line_starts.get(line).copied().unwrap_or(self.text.len());
        if start == 0 && self.text.starts_with("\u{feff}".as_bytes()) { 3 } else { start }
    }

    /// The offset of a line and a column in characters, both from 1, as diagnostics have them.
    pub fn offset_of(&self, line: u32, column: u32) -> usize {
        let start = self.first_character(line.saturating_sub(1) as usize);
        let mut characters = (start..self.text.len()).filter(|&offset| self.text[offset] & 0xc0 != 0x80);
        characters.nth(column.saturating_sub(1) as usize).unwrap_or(self.text.len())
    }

    /// The reverse of [`Self::offset_of`].
    pub fn line_and_column(&self, offset: usize) -> (u32, u32) {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let before = self.text.get(self.first_character(line - 1)..offset).unwrap_or_default();
        (line as u32, before.iter().filter(|&&byte| byte & 0xc0 != 0x80).count() as u32 + 1)
    }

    /// The `///` lines directly above the line of `span`, if `span` is the first name that the line declares.
    pub fn comment_above(&self, span: Span) -> String {
        let offset = self.origin(span.start);
        let line = self.line_starts.partition_point(|&start| start <= offset) - 1;
        if self.text[self.line_starts[line]..offset].iter().any(|byte| b"({".contains(byte)) {
            return String::new();
        }
        let comment = |line: usize| {
            let text =
                self.text[self.first_character(line)..self.line_starts[line + 1]].trim_ascii().strip_prefix(b"///")?;
            Some(String::from_utf8_lossy(text.strip_prefix(b" ").unwrap_or(text)))
        };
        let mut lines: Vec<_> = (0..line).rev().map_while(comment).collect();
        lines.reverse();
        lines.join("\n")
    }

    /// The innermost scope around an offset of the parsed text.
    pub fn scope_at(&self, offset: u32) -> ScopeId {
        let mut scope = ScopeId(self.extents.partition_point(|extent| extent.start <= offset) as u32 - 1);
        while scope != ScopeId::GLOBAL && self.extents[scope.index()].end <= offset {
            scope = self.ast[scope].parent;
        }
        scope
    }

    /// What `scope` and those around it declare, innermost first, without the globals.
    pub fn locals_in(&self, scope: ScopeId) -> impl Iterator<Item = DeclId> + '_ {
        let scopes = std::iter::successors(Some(scope), |&scope| Some(self.ast[scope].parent));
        scopes.take_while(|&scope| scope != ScopeId::GLOBAL).flat_map(|scope| self.ast.declarations(scope))
    }

    /// The parameters of `func` in order, without `this`.
    pub fn parameters(&self, func: FuncId) -> impl Iterator<Item = DeclId> + '_ {
        let declarations = self.ast.declarations(self.ast[func].scope);
        let parameters = declarations.take_while(|&decl| matches!(self.ast[decl].kind, DeclKind::Parameter(_)));
        parameters.filter(|&decl| !self.ast[decl].is_const)
    }

    pub fn entry_index(&self, literal: ExprId) -> Rc<EntryIndex> {
        let index = || {
            let (entries, mut by_key) = (self.entries(literal), HashMap::<_, Vec<_>>::new());
            for &(key, value) in &entries {
                by_key
                    .entry(self.spelling(self.ast[key].span).trim_matches('"').to_owned())
                    .or_default()
                    .push((key, value));
            }
            Rc::new(EntryIndex { by_key, count: entries.len() })
        };
        self.indexed_entries.borrow_mut().entry(literal).or_insert_with(index).clone()
    }

    /// The entries of a map or struct literal whose keys are written as names or strings, as key and value.
    pub fn entries(&self, literal: ExprId) -> Vec<(ExprId, ExprId)> {
        let (ExprKind::Map(operands) | ExprKind::Struct(_, operands)) = self.ast[literal].kind else {
            return Vec::new();
        };
        let mut operands = self.ast[operands]
            .iter()
            .copied()
            .filter(|&operand| !matches!(self.ast[operand].kind, ExprKind::Spread(_)));
        let pairs = std::iter::from_fn(|| operands.next().zip(operands.next()));
        pairs.filter(|&(key, _)| matches!(self.ast[key].kind, ExprKind::String(_))).collect()
    }
}
