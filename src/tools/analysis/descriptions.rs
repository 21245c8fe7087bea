//! Definitions as an editor shows them.

use zym::front_end::ast::*;

use super::{Callable, Definition, Type, View, What};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Category {
    Variable,
    Constant,
    Parameter,
    Function,
    Method,
    Field,
    Class,
    Struct,
    Enum,
    Variant,
    Module,
}

impl View<'_> {
    pub fn category(&self, definition: &Definition) -> Category {
        let ast = &definition.file.ast;
        match (definition.what, definition.decl_kind()) {
            (_, Some(DeclKind::Func(_))) => Category::Function,
            (_, Some(DeclKind::Parameter(_))) => Category::Parameter,
            (_, Some(DeclKind::Type(ty))) => {
                if ast[ty].is_enum {
                    Category::Enum
                } else {
                    Category::Struct
                }
            }
            (What::TypeMember(ty), _) => {
                if ast[ty].is_enum {
                    Category::Variant
                } else {
                    Category::Field
                }
            }
            (What::Member(_, MemberKind::Method(_) | MemberKind::Static(_)), _) => Category::Method,
            (What::Member(..), _) => Category::Field,
            (what, _) => match (self.type_of_definition(definition), what) {
                (Type::Class(..), _) => Category::Class,
                (Type::Function(_), _) => Category::Function,
                (Type::Record(file, _), _) if file.is_library() || file.path != definition.file.path => {
                    Category::Module
                }
                (_, What::Decl(decl)) => {
                    if ast[decl].is_const {
                        Category::Constant
                    } else {
                        Category::Variable
                    }
                }
                _ => Category::Field,
            },
        }
    }

    /// Each parameter as it is declared.
    pub fn parameter_texts(&self, Callable { file, func }: &Callable) -> Vec<String> {
        let Func { required, arity, defaults, .. } = file.ast[*func];
        let text = |(index, decl): (usize, DeclId)| {
            let Decl { span, kind, .. } = file.ast[decl];
            let prefix = match kind {
                _ if index == usize::from(arity) => "...",
                DeclKind::Parameter(Qualifier::Ref) => "ref ",
                DeclKind::Parameter(Qualifier::Slot) => "slot ",
                _ => "",
            };
            let annotation = file.annotations.get(&span.end).map(|&ty| format!(": {}", file.spelling(ty)));
            let default =
                index.checked_sub(required.into()).and_then(|index| file.ast[defaults].get(index)).map(|&value| {
                    let Expr { kind, span } = file.ast[value];
                    format!(
                        " = {}",
                        if kind.is_literal() || matches!(kind, ExprKind::Name(_)) {
                            file.spelling(span)
                        } else {
                            "…".into()
                        }
                    )
                });
            format!("{prefix}{}{}{}", file.spelling(span), annotation.unwrap_or_default(), default.unwrap_or_default())
        };
        file.parameters(*func).enumerate().map(text).collect()
    }

    /// Such as `spawn(kind: string, hp = 10) -> Entity`.
    pub fn signature(&self, name: &str, function: &Callable) -> String {
        let result = match (function.file.result_types.get(&function.func), self.result_of(function)) {
            (Some(&span), _) => format!(" -> {}", function.file.spelling(span)),
            (None, Type::Any) => String::new(),
            (None, inferred) => format!(" -> {inferred}"),
        };
        format!("{name}({}){result}", self.parameter_texts(function).join(", "))
    }

    /// The declaration without its body or value, with the type that is known.
    pub fn heading(&self, definition: &Definition) -> String {
        let (file, name, ty) = (&definition.file, definition.name(), self.type_of_definition(definition));
        let owner = |decl: DeclId| file.ast.symbols.text(file.ast[decl].name);
        let name = match definition.what {
            What::Member(class, _) => format!("{}.{name}", owner(file.ast[class].decl)),
            What::TypeMember(id) => format!("{}.{name}", owner(file.ast[id].decl)),
            _ => name,
        };
        let keyword = match (self.category(definition), &ty, definition.decl_kind()) {
            (_, Type::Function(overloads), _) if !overloads.is_empty() => {
                return Vec::from_iter(
                    overloads.iter().map(|overload| format!("func {}", self.signature(&name, overload))),
                )
                .join("\n");
            }
            (category, _, Some(DeclKind::Type(id))) => {
                let members =
                    Vec::from_iter(file.ast[file.ast[id].members].iter().map(|&member| file.ast.symbols.text(member)));
                return format!(
                    "{} {name} {{ {} }}",
                    if category == Category::Enum { "enum" } else { "struct" },
                    members.join(", ")
                );
            }
            (Category::Class, ..) => return format!("class {name}"),
            (Category::Variant, ..) => return name,
            (Category::Constant | Category::Module, ..) => "const ",
            (Category::Parameter, ..) => "",
            _ => "var ",
        };
        match (file.annotations.get(&definition.span.end), ty) {
            (Some(&span), _) => format!("{keyword}{name}: {}", file.spelling(span)),
            (None, Type::Any) => format!("{keyword}{name}"),
            (None, ty) => format!("{keyword}{name}: {ty}"),
        }
    }

    /// The `///` text of a definition, or of what it passes on.
    pub fn documentation(&self, definition: &Definition) -> String {
        let own = definition.file.comment_above(definition.span);
        let source = self.source_of(definition);
        if own.is_empty() { source.file.comment_above(source.span) } else { own }
    }
}
