//! Structs and enums, which have a namespace of their own.

use hashbrown::HashMap;

use super::KnownGlobals;
use super::variables::module_of;
use crate::bytecode::{TypeId, TypeKind, TypeScope};
use crate::syntax::Symbol;
use crate::syntax::ast::{Ast, ScopeId, TypeDeclId};

pub struct TypeInfo {
    pub kind: TypeKind,
    pub scope: TypeScope,
    pub name: Symbol,
    pub module: Option<Symbol>,
    pub members: Vec<Symbol>,
}

#[derive(Clone, Copy)]
enum Visible {
    /// The VM has not been asked.
    Unknown,
    Nothing,
    Type(TypeId),
}

#[derive(Default)]
pub struct Types {
    /// The unit's own, in the order of the text, then those of the VM that it names.
    pub all: Vec<TypeInfo>,
    member_indices: HashMap<(TypeId, Symbol), u32>,
    /// By symbol.
    visible: Vec<Visible>,
    /// What each declaration in the open scopes hides.
    hidden: Vec<(Symbol, Visible)>,
}

impl Types {
    pub fn new(ast: &Ast) -> Self {
        let mut types = Types { visible: vec![Visible::Unknown; ast.symbols.count()], ..Types::default() };
        for declared in &ast.types {
            let decl = ast[declared.decl];
            types.add(TypeInfo {
                kind: if declared.is_enum { TypeKind::Enum } else { TypeKind::Struct },
                scope: TypeScope::Local,
                name: decl.name,
                module: module_of(ast, decl.scope),
                members: ast[declared.members].to_vec(),
            });
        }
        types
    }

    fn add(&mut self, info: TypeInfo) -> TypeId {
        let id = self.all.len() as TypeId;
        self.member_indices.extend(info.members.iter().map(|&member| (id, member)).zip(0..));
        self.all.push(info);
        id
    }

    pub fn get(&self, id: TypeId) -> &TypeInfo {
        &self.all[id as usize]
    }

    pub fn member_index(&self, id: TypeId, member: Symbol) -> Option<u32> {
        self.member_indices.get(&(id, member)).copied()
    }

    /// Brings a declaration into scope, until [`Self::leave`].
    pub fn enter(&mut self, declared: TypeDeclId, scope: ScopeId) {
        let name = self.all[declared.index()].name;
        let hidden = std::mem::replace(&mut self.visible[name.index()], Visible::Type(declared.0));
        self.hidden.push((name, hidden));
        if scope == ScopeId::GLOBAL {
            if let Visible::Type(earlier) = hidden {
                self.all[earlier as usize].scope = TypeScope::Local;
            }
            self.all[declared.index()].scope = TypeScope::Global;
        }
    }

    pub fn mark(&self) -> usize {
        self.hidden.len()
    }

    /// Takes what was entered after `mark` out of scope.
    pub fn leave(&mut self, mark: usize) {
        while self.hidden.len() > mark
            && let Some((name, hidden)) = self.hidden.pop()
        {
            self.visible[name.index()] = hidden;
        }
    }

    /// Whether `name` has been found to mean no type here.
    #[inline(always)]
    pub fn is_known_to_be_none(&self, name: Symbol) -> bool {
        matches!(self.visible[name.index()], Visible::Nothing)
    }

    /// Whether `name` means a type here that this unit declares.
    pub fn is_own(&self, name: Symbol) -> bool {
        matches!(self.visible[name.index()], Visible::Type(id) if self.get(id).scope != TypeScope::External)
    }

    /// The type that `name` means here, if it is of this kind.
    #[inline]
    pub fn find(&mut self, name: Symbol, kind: TypeKind, ast: &mut Ast, known: &dyn KnownGlobals) -> Option<TypeId> {
        if let Visible::Unknown = self.visible[name.index()] {
            self.visible[name.index()] = self.ask(name, ast, known);
        }
        match self.visible[name.index()] {
            Visible::Type(id) if self.get(id).kind == kind => Some(id),
            _ => None,
        }
    }

    fn ask(&mut self, name: Symbol, ast: &mut Ast, known: &dyn KnownGlobals) -> Visible {
        let Some(found) = known.global_type(&ast.symbols.text(name)) else { return Visible::Nothing };
        let members = found.members.iter().map(|member| ast.symbols.intern(member.as_bytes())).collect();
        Visible::Type(self.add(TypeInfo { kind: found.kind, scope: TypeScope::External, name, module: None, members }))
    }
}
