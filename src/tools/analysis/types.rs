//! The types of values, as far as they are certain.
//!
//! A variable has the type of its annotation, or that of its initialiser if nothing can change it. Whatever is in doubt
//! is `Any`, and null fits every type, so a value that "has" a type may still be null.

use std::fmt;
use std::rc::Rc;

use zym::front_end::Referent;
use zym::front_end::ast::*;

use super::definitions::is_export;
use super::usage::Origin;
use super::{Callable, Definition, File, View, What};

/// How many questions may wait on each other. Beyond that the answer is `Any`, so the native stack stays small.
const DEEPEST_INFERENCE: u32 = 48;
/// A type that is nested deeper is read as a plain list.
const DEEPEST_LIST: usize = 8;

#[derive(Clone)]
pub enum Type {
    Any,
    Null,
    Number,
    String,
    Bool,
    /// With the type of its items.
    List(Rc<Type>),
    /// A list or a string. Only the library's parameters have it.
    Sequence,
    Map,
    /// A map that this literal made.
    Record(Rc<File>, ExprId),
    /// With its overloads, if they are known.
    Function(Vec<Callable>),
    /// An instance of a struct.
    Struct(Rc<File>, TypeDeclId),
    /// The name of an enum, and one of its values.
    Enum(Rc<File>, TypeDeclId),
    Variant(Rc<File>, TypeDeclId),
    Class(Rc<File>, ClassId),
    /// Unless it `is_exact`, it may be of a class that extends this one.
    Instance {
        file: Rc<File>,
        class: ClassId,
        is_exact: bool,
    },
}

/// What has a type.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Subject {
    Expr(ExprId),
    Decl(DeclId),
    Result(FuncId),
}

impl Type {
    pub fn list() -> Self {
        Type::List(Rc::new(Type::Any))
    }

    /// Whether it is a built-in type that can be neither called nor given operators.
    pub fn is_data(&self) -> bool {
        matches!(self, Type::Number | Type::String | Type::Bool | Type::List(_) | Type::Map | Type::Record(..))
    }

    fn is_same(&self, other: &Type) -> bool {
        match (self, other) {
            (Type::List(one), Type::List(other)) => one.is_same(other),
            (Type::Struct(file, id), Type::Struct(other_file, other))
            | (Type::Variant(file, id), Type::Variant(other_file, other)) => {
                file.path == other_file.path && id == other
            }
            (
                Type::Instance { file, class, is_exact },
                Type::Instance { file: other_file, class: other, is_exact: is_other_exact },
            ) => file.path == other_file.path && class == other && is_exact == is_other_exact,
            (Type::Number, Type::Number) | (Type::String, Type::String) | (Type::Bool, Type::Bool) => true,
            (Type::Any, Type::Any) | (Type::Map, Type::Map) => true,
            _ => false,
        }
    }

    /// The type of a value that has one of these.
    fn common(types: impl Iterator<Item = Type>) -> Type {
        let either = |one: Type, other: Type| if one.is_same(&other) { one } else { Type::Any };
        types.filter(|ty| !matches!(ty, Type::Null)).reduce(either).unwrap_or(Type::Any)
    }
}

/// As an annotation would have it.
impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let name = |file: &File, decl: DeclId| file.ast.symbols.text(file.ast[decl].name).into_owned();
        match self {
            Type::List(item) if !matches!(**item, Type::Any) => write!(out, "[{item}]"),
            Type::Struct(file, id) | Type::Enum(file, id) | Type::Variant(file, id) => {
                out.write_str(&name(file, file.ast[*id].decl))
            }
            Type::Instance { file, class, .. } => out.write_str(&name(file, file.ast[*class].decl)),
            Type::Any => out.write_str("any"),
            Type::Null => out.write_str("null"),
            Type::Number => out.write_str("number"),
            Type::String => out.write_str("string"),
            Type::Bool => out.write_str("bool"),
            Type::List(_) => out.write_str("list"),
            Type::Sequence => out.write_str("list or string"),
            Type::Map | Type::Record(..) => out.write_str("map"),
            Type::Function(_) => out.write_str("function"),
            Type::Class(..) => out.write_str("class"),
        }
    }
}

impl View<'_> {
    /// Works a type out once. A question that leads back to itself is answered with `Any`.
    fn remembered(&self, file: &Rc<File>, subject: Subject, infer: impl FnOnce() -> Type) -> Type {
        let key = (Rc::as_ptr(file), subject);
        if let Some(known) = self.types.borrow().get(&key) {
            return known.clone();
        } else if self.depth.get() == DEEPEST_INFERENCE {
            return Type::Any;
        }
        self.typed_files.borrow_mut().entry(key.0).or_insert_with(|| file.clone());
        self.types.borrow_mut().insert(key, Type::Any);
        self.depth.update(|depth| depth + 1);
        let ty = infer();
        self.depth.update(|depth| depth - 1);
        self.types.borrow_mut().insert(key, ty.clone());
        ty
    }

    pub fn type_of(&self, file: &Rc<File>, expr: ExprId) -> Type {
        match file.ast[expr].kind {
            ExprKind::Null => Type::Null,
            ExprKind::Bool(_) | ExprKind::Is(..) | ExprKind::Prefix(Prefix::Not, _) => Type::Bool,
            ExprKind::Number(_) => Type::Number,
            ExprKind::String(_) | ExprKind::Template(_) | ExprKind::Prefix(Prefix::TypeOf, _) => Type::String,
            ExprKind::List(_) => Type::list(),
            ExprKind::Map(_) => Type::Record(file.clone(), expr),
            ExprKind::Func(func) => Type::Function(vec![Callable { file: file.clone(), func }]),
            ExprKind::Class(class) => Type::Class(file.clone(), class),
            _ => self.remembered(file, Subject::Expr(expr), || self.infer(file, expr)),
        }
    }

    fn infer(&self, file: &Rc<File>, expr: ExprId) -> Type {
        let of = |expr: ExprId| self.type_of(file, expr);
        if let Some((path, _)) = file.imports.get(&expr) {
            let module = self.workspace.module(file, path, &self.project.search);
            return module.map_or(Type::Any, |module| self.result_of(&Callable { file: module, func: FuncId::MAIN }));
        }
        match file.ast[expr].kind {
            ExprKind::Name(name) => self.type_of_all(&self.definitions(file, name)),
            ExprKind::Group(inner) | ExprKind::Optional(inner) | ExprKind::OptionalChain(inner) => of(inner),
            ExprKind::Prefix(Prefix::Val | Prefix::Clone, inner) => of(inner),
            ExprKind::Prefix(Prefix::Negate | Prefix::BitNot, operand) if matches!(of(operand), Type::Number) => {
                Type::Number
            }
            ExprKind::Binary(operator, left, right) => match (operator, of(left), of(right)) {
                (
                    Operator::Equal
                    | Operator::NotEqual
                    | Operator::Less
                    | Operator::LessEqual
                    | Operator::Greater
                    | Operator::GreaterEqual,
                    ..,
                ) => Type::Bool,
                (Operator::Add, Type::String, Type::String) => Type::String,
                (_, Type::Number, Type::Number) => Type::Number,
                _ => Type::Any,
            },
            ExprKind::And(operands) | ExprKind::Or(operands) | ExprKind::Coalesce(operands) => {
                Type::common(file.ast[operands].iter().copied().map(of))
            }
            ExprKind::Conditional(parts) => Type::common(file.ast[parts].chunks(2).map(|arm| of(arm[arm.len() - 1]))),
            ExprKind::Field(..) | ExprKind::Super { .. } => self.type_of_all(&self.field_definitions(file, expr)),
            ExprKind::Index(container, _) => item_of(of(container)),
            ExprKind::Struct(name, _) => self.instance_named(file, name).unwrap_or(Type::Any),
            ExprKind::Call(callee, arguments) => self.type_of_call(file, callee, &file.ast[arguments]),
            _ => Type::Any,
        }
    }

    /// What the field or the `super.method` at `expr` stands for.
    pub fn field_definitions(&self, file: &Rc<File>, expr: ExprId) -> Vec<Definition> {
        let (container, name) = match file.ast[expr].kind {
            ExprKind::Field(container, name) => (self.type_of(file, container), name),
            ExprKind::Super { base, method, .. } if let Type::Class(file, class) = self.type_of(file, base) => {
                (Type::Instance { file, class, is_exact: true }, method)
            }
            _ => return Vec::new(),
        };
        // The core functions are methods of lists and strings only in a call.
        if matches!(container, Type::List(_) | Type::String) && !file.usage.calls.contains_key(&expr) {
            return Vec::new();
        }
        self.members(&container, Some(&file.ast.symbols.text(name))).members
    }

    /// An instance of the struct that `name` stands for, if it is one.
    pub fn instance_named(&self, file: &Rc<File>, name: NameId) -> Option<Type> {
        let definition = self.definitions(file, name).pop()?;
        let Some(DeclKind::Type(id)) = definition.decl_kind() else { return None };
        Some(Type::Struct(definition.file, id))
    }

    fn type_of_call(&self, file: &Rc<File>, callee: ExprId, arguments: &[ExprId]) -> Type {
        if let ExprKind::Name(name) = file.ast[callee].kind {
            match (file.referents[name.index()], self.instance_named(file, name)) {
                (Referent::Operator(Prefix::TypeOf), _) => return Type::String,
                (Referent::Operator(_), _) => return self.type_of(file, arguments[0]),
                (_, Some(instance)) => return instance,
                _ => {}
            }
        }
        match self.type_of(file, callee) {
            Type::Class(file, class) => Type::Instance { file, class, is_exact: true },
            // A class that extends this one may give the method another result, unless it is declared.
            Type::Function(overloads) if self.may_be_overridden(file, callee) => {
                Type::common(overloads.iter().map(|overload| self.declared_result(overload).unwrap_or(Type::Any)))
            }
            Type::Function(overloads) => Type::common(overloads.iter().map(|overload| self.result_of(overload))),
            _ => Type::Any,
        }
    }

    /// Whether `callee` is a method that a class which extends its own may replace.
    pub fn may_be_overridden(&self, file: &Rc<File>, callee: ExprId) -> bool {
        let ExprKind::Field(container, name) = file.ast[callee].kind else { return false };
        matches!(self.type_of(file, container), Type::Instance { is_exact: false, .. })
            && self.is_member_of_a_subclass(&file.ast.symbols.text(name))
    }

    pub fn declared_result(&self, Callable { file, func }: &Callable) -> Option<Type> {
        file.result_types.get(func).map(|&span| self.annotated(file, span))
    }

    pub fn result_of(&self, function: &Callable) -> Type {
        let Callable { file, func } = function;
        self.remembered(file, Subject::Result(*func), || {
            let results = file.usage.results.get(func).into_iter().flatten();
            self.declared_result(function)
                .unwrap_or_else(|| Type::common(results.map(|&value| self.type_of(file, value))))
        })
    }

    fn type_of_all(&self, definitions: &[Definition]) -> Type {
        match definitions {
            [only] => self.type_of_definition(only),
            _ => Option::from_iter(definitions.iter().map(Definition::callable))
                .filter(|all: &Vec<_>| !all.is_empty())
                .map_or(Type::Any, Type::Function),
        }
    }

    pub fn declared_type(&self, definition: &Definition) -> Option<Type> {
        let annotation = definition
            .file
            .annotations
            .get(&definition.span.end)
            .filter(|_| !matches!(definition.what, What::Entry { .. }));
        annotation.map(|&span| self.annotated(&definition.file, span))
    }

    pub fn type_of_definition(&self, definition: &Definition) -> Type {
        let file = &definition.file;
        if let Some(function) = definition.callable() {
            return Type::Function(vec![function]);
        }
        let unless_assigned = |ty: Type| {
            if matches!(ty, Type::Null) || self.is_field_assigned(&definition.name()) { Type::Any } else { ty }
        };
        match definition.what {
            What::Decl(decl) => self.remembered(file, Subject::Decl(decl), || self.type_of_decl(definition, decl)),
            What::TypeMember(id) if file.ast[id].is_enum => Type::Variant(file.clone(), id),
            What::Member(_, kind) => self.declared_type(definition).unwrap_or_else(|| match kind {
                _ if self.is_member_of_a_subclass(&definition.name()) => Type::Any,
                MemberKind::Field(Some(value)) => unless_assigned(self.type_of(file, value)),
                MemberKind::ComputedField(func) => {
                    unless_assigned(self.result_of(&Callable { file: file.clone(), func }))
                }
                _ => Type::Any,
            }),
            // Data may be overwritten under a computed key, which cannot be seen.
            What::Entry { map, value } => match self.type_of(file, value) {
                ty if ty.is_data() && !matches!(ty, Type::Record(..)) && !is_export(file, map) => Type::Any,
                ty => unless_assigned(ty),
            },
            What::TypeMember(_) => Type::Any,
        }
    }

    fn type_of_decl(&self, definition: &Definition, decl: DeclId) -> Type {
        let (file, Decl { kind, name, scope, is_const, .. }) = (&definition.file, definition.file.ast[decl]);
        let func = file.ast[file.ast[scope].func];
        let value = match (kind, func.kind) {
            (DeclKind::Type(id), _) if file.ast[id].is_enum => return Type::Enum(file.clone(), id),
            (DeclKind::Parameter(_), FuncKind::Method(class, _)) if is_const => {
                return Type::Instance { file: file.clone(), class, is_exact: false };
            }
            (DeclKind::Parameter(Qualifier::TypeOf), _) => return Type::String,
            (DeclKind::Variable { value, .. }, _) => value,
            _ => None,
        };
        if let Some((base, _)) = file
            .ast
            .classes
            .iter()
            .filter(|_| name == zym::front_end::Symbol::SUPER)
            .find_map(|class| class.base.filter(|base| base.1 == decl))
        {
            return self.type_of(file, base);
        }
        let declared = self.declared_type(definition);
        if declared.is_some() || !is_const && self.may_change(file, decl) {
            return declared.unwrap_or(Type::Any);
        }
        let ty = match (value, file.usage.origins.get(&decl)) {
            (Some(value), _) => self.type_of(file, value),
            (_, Some(&Origin::Field(whole, field))) => self.type_of_all(&self.pattern_definitions(file, whole, field)),
            (_, Some(&Origin::Item(subject))) => item_of(self.type_of(file, subject)),
            (_, Some(Origin::Rest)) => Type::list(),
            _ if matches!(kind, DeclKind::Parameter(_))
                && func.has_rest
                && file.parameters(file.ast[scope].func).last() == Some(decl) =>
            {
                Type::list()
            }
            _ => Type::Any,
        };
        if matches!(ty, Type::Null) { Type::Any } else { ty }
    }

    /// What a field pattern reads from the value of `whole`.
    pub fn pattern_definitions(
        &self,
        file: &Rc<File>,
        whole: ExprId,
        field: zym::front_end::Symbol,
    ) -> Vec<Definition> {
        match self.type_of(file, whole) {
            Type::List(_) | Type::String => Vec::new(),
            ty => self.members(&ty, Some(&file.ast.symbols.text(field))).members,
        }
    }

    fn may_change(&self, file: &File, decl: DeclId) -> bool {
        let (name, is_global) = (file.ast.symbols.text(file.ast[decl].name), file.ast[decl].scope == ScopeId::GLOBAL);
        let is_exposed = is_global || file.usage.lent.contains(&decl);
        file.usage.changed.contains(&decl)
            || is_exposed
                && self.known.iter().any(|other| {
                    is_global && other.usage.changed_globals.contains(&*name)
                        || other.ast.uses_references && file.usage.lent.contains(&decl)
                })
    }

    /// The type that the annotation at `span` names.
    pub fn annotated(&self, file: &Rc<File>, span: Span) -> Type {
        let text = file.spelling(span);
        let inside = text.trim_start_matches(|sign: char| sign == '[' || sign.is_whitespace());
        let depth = text[..text.len() - inside.len()].matches('[').count();
        let name = file.word_at(span.end - inside.len() as u32);
        // `[T][]` and its like are lists of something.
        if depth > DEEPEST_LIST || text.matches('[').count() > depth {
            return Type::list();
        }
        let innermost = match &*file.spelling(name) {
            "number" => Type::Number,
            "string" => Type::String,
            "bool" => Type::Bool,
            "list" => Type::list(),
            "map" => Type::Map,
            "function" => Type::Function(Vec::new()),
            "sequence" if file.is_library() => Type::Sequence,
            _ => self.type_named(file, name).map_or(Type::Any, |definition| {
                match (definition.decl_kind(), self.type_of_definition(&definition)) {
                    (Some(DeclKind::Type(id)), Type::Enum(..)) => Type::Variant(definition.file, id),
                    (Some(DeclKind::Type(id)), _) => Type::Struct(definition.file, id),
                    (_, Type::Class(file, class)) => Type::Instance { file, class, is_exact: false },
                    _ => Type::Any,
                }
            }),
        };
        (0..depth).fold(innermost, |item, _| Type::List(Rc::new(item)))
    }

    /// The struct, enum or constant that the name at `span` of an annotation stands for.
    pub fn type_named(&self, file: &Rc<File>, span: Span) -> Option<Definition> {
        let name = file.spelling(span);
        let may_be_type = |decl: &Decl| decl.is_const || matches!(decl.kind, DeclKind::Type(_));
        let local = file.local_types.get(&*name).into_iter().flatten().copied().filter(|&decl| {
            let extent = file.extents[file.ast[decl].scope.index()];
            (extent.start..extent.end).contains(&span.start)
        });
        let global = || {
            self.globals(file, &name)
                .into_iter()
                .find(|found| matches!(found.what, What::Decl(decl) if may_be_type(&found.file.ast[decl])))
        };
        local.max_by_key(|&decl| file.ast[decl].scope).map(|decl| Definition::of(file, decl)).or_else(global)
    }

    /// Whether a value of type `found` can be no `wanted`.
    pub fn contradicts(&self, found: &Type, wanted: &Type) -> bool {
        match (found, wanted) {
            (Type::Any | Type::Null | Type::Enum(..), _) | (_, Type::Any) => false,
            (Type::List(found), Type::List(wanted)) => self.contradicts(found, wanted),
            (Type::List(_) | Type::String, Type::Sequence) | (Type::Record(..), Type::Map) => false,
            (Type::Function(_) | Type::Class(..), Type::Function(_)) => false,
            (Type::Instance { file, class, is_exact }, Type::Instance { file: wanted_file, class: wanted, .. }) => {
                let may_extend = |file: &Rc<File>, class: ClassId, base_file: &File, base: ClassId| {
                    let (lineage, is_complete) = self.lineage(file, class);
                    !is_complete || lineage.iter().any(|(file, class)| file.path == base_file.path && *class == base)
                };
                !may_extend(file, *class, wanted_file, *wanted)
                    && (*is_exact || !may_extend(wanted_file, *wanted, file, *class))
            }
            _ => !found.is_same(wanted),
        }
    }
}

fn item_of(container: Type) -> Type {
    match container {
        Type::List(item) => (*item).clone(),
        Type::String => Type::String,
        _ => Type::Any,
    }
}
