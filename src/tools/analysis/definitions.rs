//! What names and members stand for, across files.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use zym::front_end::ast::*;
use zym::front_end::{self, Budget, Diagnostic, Global, GlobalType, KnownGlobals, Options, Referent, Source, TypeKind};

use super::project::Project;
use super::types::Subject;
use super::{File, Type, Workspace};

/// A chain of base classes is followed no further, since a faulty program may have a circle.
const MOST_BASES: usize = 64;

#[derive(Clone, Copy)]
pub enum What {
    Decl(DeclId),
    Member(ClassId, MemberKind),
    /// A field of a struct, or a variant of an enum.
    TypeMember(TypeDeclId),
    /// An entry of a map literal.
    Entry {
        map: ExprId,
        value: ExprId,
    },
}

#[derive(Clone)]
pub struct Definition {
    pub file: Rc<File>,
    /// Its name.
    pub span: Span,
    pub what: What,
}

#[derive(Clone)]
pub struct Callable {
    pub file: Rc<File>,
    pub func: FuncId,
}

/// What a search for the members of a type has found.
#[derive(Default)]
pub struct Lookup {
    /// Those of a class come before those of its base.
    pub members: Vec<Definition>,
    /// No value of the type has any other.
    pub is_complete: bool,
}

impl Definition {
    pub fn of(file: &Rc<File>, decl: DeclId) -> Self {
        Definition { file: file.clone(), span: file.ast[decl].span, what: What::Decl(decl) }
    }

    pub fn name(&self) -> String {
        match self.what {
            What::Decl(decl) => self.file.ast.symbols.text(self.file.ast[decl].name).into_owned(),
            _ => self.file.spelling(self.span).trim_matches('"').to_owned(),
        }
    }

    pub fn decl_kind(&self) -> Option<DeclKind> {
        if let What::Decl(decl) = self.what { Some(self.file.ast[decl].kind) } else { None }
    }

    /// The function that it declares.
    pub fn callable(&self) -> Option<Callable> {
        match (self.what, self.decl_kind()) {
            (_, Some(DeclKind::Func(func)))
            | (What::Member(_, MemberKind::Method(func) | MemberKind::Static(func)), _) => {
                Some(Callable { file: self.file.clone(), func })
            }
            _ => None,
        }
    }

    pub fn is_variable(&self) -> bool {
        matches!(self.decl_kind(), Some(DeclKind::Variable { .. } | DeclKind::Parameter(_)))
    }

    /// Whether it declares an enum, or else a struct; `None` if neither.
    pub fn is_enum(&self) -> Option<bool> {
        if let Some(DeclKind::Type(ty)) = self.decl_kind() { Some(self.file.ast[ty].is_enum) } else { None }
    }
}

impl Callable {
    pub fn accepts(&self, count: usize) -> bool {
        let Func { required, arity, has_rest, is_damaged, kind, .. } = self.file.ast[self.func];
        // The library's functions that are values have only their longest form declared.
        let is_unknown = is_damaged || self.file.is_library() && kind == FuncKind::Expression;
        is_unknown || usize::from(required) <= count && (has_rest || count <= arity.into())
    }
}

/// The program as one project's files see it.
pub struct View<'w> {
    pub workspace: &'w Workspace,
    pub project: Project,
    /// The files whose globals every file sees, in the order in which they are searched: the entry file, the
    /// declarations, and the library.
    pub shared: Vec<Rc<File>>,
    /// All that has been read, which is where assignments are looked for.
    pub(super) known: Vec<Rc<File>>,
    pub(super) types: RefCell<HashMap<(*const File, Subject), Type>>,
    /// Keeps alive the files that `types` names by address.
    pub(super) typed_files: RefCell<HashMap<*const File, Rc<File>>>,
    pub(super) depth: Cell<u32>,
}

impl<'w> View<'w> {
    /// `importer` stands in for the entry file of a project that names none.
    pub fn new(workspace: &'w Workspace, file: &Rc<File>, importer: Option<Rc<File>>) -> Self {
        let project = workspace.project(&file.path).0;
        let entry = project
            .entry
            .as_ref()
            .and_then(|entry| workspace.file(entry))
            .or(importer)
            .filter(|entry| entry.path != file.path);
        let declarations = project.declarations.iter().filter_map(|path| workspace.file(path));
        let shared = entry.into_iter().chain(declarations).chain([workspace.library.clone()]).collect();
        let known =
            workspace.files().into_iter().filter(|known| known.path != file.path).chain([file.clone()]).collect();
        View {
            workspace,
            project,
            shared,
            known,
            types: RefCell::default(),
            typed_files: RefCell::default(),
            depth: Cell::new(0),
        }
    }

    pub fn is_declarations(&self, file: &File) -> bool {
        file.is_library() || self.project.declarations.iter().any(|path| super::real_path(path) == file.path)
    }

    /// `file`, and then the others whose top levels it sees.
    pub fn visible_files<'a>(&'a self, file: &'a Rc<File>) -> impl Iterator<Item = &'a Rc<File>> {
        [file].into_iter().chain(self.shared.iter().filter(|shared| shared.path != file.path))
    }

    /// All that goes by `name` in the global scope of `file`, nearest first.
    pub fn globals(&self, file: &Rc<File>, name: &str) -> Vec<Definition> {
        let in_file = |file: &Rc<File>| {
            Vec::from_iter(file.globals.get(name).into_iter().flatten().map(|&decl| Definition::of(file, decl)))
        };
        self.visible_files(file).flat_map(in_file).collect()
    }

    /// The definition that a use of a name stands for, or its overloads. There is none if it is undefined.
    pub fn definitions(&self, file: &Rc<File>, id: NameId) -> Vec<Definition> {
        let Name { symbol, role, .. } = file.ast[id];
        let all = match file.referents.get(id.index()) {
            Some(&(Referent::Declared(decl) | Referent::Tried(decl))) => return overloads(file, decl),
            _ => self.globals(file, &file.ast.symbols.text(symbol)),
        };
        let wanted_type = match role {
            Role::Container => Some(true),
            Role::Callee(_) | Role::Struct | Role::Type => Some(false),
            Role::Value | Role::Target => None,
        };
        if let Some(ty) = all.iter().find(|found| found.is_enum().is_some() && found.is_enum() == wanted_type) {
            return vec![ty.clone()];
        }
        let mut functions = Vec::new();
        for level in all.chunk_by(|one, next| Rc::ptr_eq(&one.file, &next.file)).filter(|_| role != Role::Struct) {
            let variable = level.iter().find(|found| found.is_variable());
            let declared = level.iter().filter(|found| found.callable().is_some()).cloned();
            let accepts = |count: u8| {
                level.iter().filter_map(Definition::callable).any(|function| function.accepts(count.into()))
            };
            match (role, variable) {
                (Role::Callee(Some(count)), _) if accepts(count) => return declared.collect(),
                (Role::Callee(_), Some(variable)) if !self.type_of_definition(variable).is_data() => {
                    return vec![variable.clone()];
                }
                // A call goes on past functions that do not accept it, and past a variable that holds no function.
                (Role::Callee(_), _) => functions.extend(declared),
                (_, Some(variable)) => return vec![variable.clone()],
                (Role::Target, None) => functions.extend(declared),
                (_, None) if level.iter().any(|found| found.callable().is_some()) => return declared.collect(),
                (_, None) => {}
            }
        }
        if functions.is_empty() { all.into_iter().filter(Definition::is_variable).take(1).collect() } else { functions }
    }

    /// The members of a value of this type: those called `name`, or else all.
    pub fn members(&self, ty: &Type, name: Option<&str>) -> Lookup {
        let is_wanted = |file: &File, span: Span| name.is_none_or(|name| file.spelling(span).trim_matches('"') == name);
        match ty {
            Type::Struct(file, id) | Type::Enum(file, id) => {
                let spans = file.type_members[id.index()].iter().filter(|&&span| is_wanted(file, span));
                let members = spans.map(|&span| Definition { file: file.clone(), span, what: What::TypeMember(*id) });
                Lookup { members: members.collect(), is_complete: true }
            }
            Type::Instance { file, class, .. } | Type::Class(file, class) => {
                let (lineage, is_complete) = self.lineage(file, *class);
                let mut members = Vec::new();
                for (file, class) in lineage {
                    let is_reached = |member: &&Member| {
                        matches!(member.kind, MemberKind::Static(_)) == matches!(ty, Type::Class(..))
                    };
                    let own = file.ast[file.ast[class].members]
                        .iter()
                        .filter(is_reached)
                        .filter(|member| is_wanted(&file, member.span));
                    members.extend(own.map(|member| Definition {
                        file: file.clone(),
                        span: member.span,
                        what: What::Member(class, member.kind),
                    }));
                    // A name hides the whole set of the base.
                    if name.is_some() && !members.is_empty() {
                        break;
                    }
                }
                Lookup { members, is_complete }
            }
            Type::Record(file, map) => {
                let index = file.entry_index(*map);
                let is_plain = matches!(file.ast[*map].kind, ExprKind::Map(operands) if file.ast[operands].len() == 2 * index.count);
                let named = |name| index.by_key.get(name).cloned().unwrap_or_default();
                let members = name.map_or_else(|| file.entries(*map), named).into_iter().map(|(key, value)| {
                    Definition { file: file.clone(), span: file.ast[key].span, what: What::Entry { map: *map, value } }
                });
                Lookup {
                    members: members.collect(),
                    is_complete: is_plain && (file.is_library() || is_export(file, *map)),
                }
            }
            Type::List(_) | Type::String => {
                let library = &self.workspace.library;
                let decls: Vec<_> = name.map_or_else(
                    || library.ast.declarations(ScopeId::GLOBAL).collect(),
                    |name| library.globals.get(name).cloned().unwrap_or_default(),
                );
                Lookup {
                    members: decls.into_iter().map(|decl| Definition::of(library, decl)).collect(),
                    is_complete: true,
                }
            }
            _ => Lookup::default(),
        }
    }

    /// A class and its bases, and whether those are all known.
    pub fn lineage(&self, file: &Rc<File>, class: ClassId) -> (Vec<(Rc<File>, ClassId)>, bool) {
        let mut lineage = vec![(file.clone(), class)];
        while let Some((file, class)) = lineage.last().filter(|_| lineage.len() < MOST_BASES) {
            let Some((base, _)) = file.ast[*class].base else { return (lineage, true) };
            let Type::Class(file, base) = self.type_of(file, base) else { break };
            lineage.push((file, base));
        }
        (lineage, false)
    }

    pub fn is_field_assigned(&self, name: &str) -> bool {
        self.known.iter().any(|file| file.usage.assigned_fields.contains(name))
    }

    /// Whether a class that extends another has a member of this name.
    pub fn is_member_of_a_subclass(&self, name: &str) -> bool {
        self.known.iter().any(|file| {
            let subclasses = file.ast.classes.iter().filter(|class| class.base.is_some());
            subclasses
                .flat_map(|class| &file.ast[class.members])
                .any(|member| file.ast.symbols.text(member.name) == name)
        })
    }

    /// The compile errors of one file. Its modules are taken for granted.
    pub fn errors(&self, file: &Rc<File>) -> Vec<Diagnostic> {
        let budget = Budget::default();
        let source = Source::new(&file.text[..], None, None, &budget);
        let compiled =
            source.and_then(|source| front_end::compile(source, &SharedTypes(self), &Options::default(), &budget));
        compiled.err().unwrap_or_default()
    }
}

/// A local declaration, with the other functions of its name and scope if it is a function.
fn overloads(file: &Rc<File>, decl: DeclId) -> Vec<Definition> {
    let is_function = |decl: DeclId| matches!(file.ast[decl].kind, DeclKind::Func(_));
    if !is_function(decl) {
        return vec![Definition::of(file, decl)];
    }
    let Decl { name, scope, .. } = file.ast[decl];
    let global = || file.globals.get(&*file.ast.symbols.text(name));
    let set = file.local_functions.get(&(scope.0, name.index())).or_else(global).into_iter().flatten();
    set.filter(|&&other| is_function(other)).map(|&decl| Definition::of(file, decl)).collect()
}

/// Whether `map` is the literal that the top level of its file returns, and nothing else is returned there.
pub fn is_export(file: &File, map: ExprId) -> bool {
    file.usage.results.get(&FuncId::MAIN).is_some_and(|results| results[..] == [map])
}

/// Tells the compiler of the structs and enums that the entry file and the host declare.
struct SharedTypes<'a>(&'a View<'a>);

impl KnownGlobals for SharedTypes<'_> {
    fn global(&self, name: &str) -> Global {
        Global {
            is_variable: matches!(name, "import" | "load")
                && self.0.shared.iter().any(|file| file.globals.contains_key(name)),
            ..Global::default()
        }
    }

    fn global_type(&self, name: &str) -> Option<GlobalType> {
        self.0.shared.iter().find_map(|file| {
            let ty = file.globals.get(name)?.iter().rev().find_map(|&decl| {
                if let DeclKind::Type(ty) = file.ast[decl].kind { Some(file.ast[ty]) } else { None }
            })?;
            let members =
                file.ast[ty.members].iter().map(|&member| file.ast.symbols.text(member).into_owned()).collect();
            Some(GlobalType { kind: if ty.is_enum { TypeKind::Enum } else { TypeKind::Struct }, members })
        })
    }

    fn has_native_module(&self, _: &str) -> bool {
        true
    }
}
