//! The syntax tree: a few flat tables whose rows name each other by number.
//!
//! Expressions are numbered in the order in which they end, so an operation comes after all of its operands, and a
//! number also serves as a point in the text. Scopes, declarations and uses of names have tables of their own, in
//! the order of the text. Passes that need no tree are therefore plain loops.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut, Range};

use super::{Symbol, Symbols};

/// Bytes of the text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Neighbouring rows of the table of `T`.
#[derive(Debug)]
pub struct List<T> {
    start: u32,
    end: u32,
    rows: PhantomData<T>,
}

impl<T> Clone for List<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for List<T> {}

impl<T> List<T> {
    pub(super) const EMPTY: Self = List { start: 0, end: 0, rows: PhantomData };

    /// Moves the rows of `pending` from `first` on into `table`.
    pub(super) fn commit(table: &mut Vec<T>, pending: &mut Vec<T>, first: usize) -> Self
    where
        T: Copy,
    {
        let start = table.len() as u32;
        table.extend_from_slice(&pending[first..]);
        pending.truncate(first);
        List { start, end: table.len() as u32, rows: PhantomData }
    }
}

macro_rules! tables {
    ($($id:ident indexes $table:ident of $row:ty;)*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $id(pub u32);

        impl $id {
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl Index<$id> for Ast {
            type Output = $row;

            #[inline]
            fn index(&self, id: $id) -> &$row {
                &self.$table[id.index()]
            }
        }

        impl IndexMut<$id> for Ast {
            #[inline]
            fn index_mut(&mut self, id: $id) -> &mut $row {
                &mut self.$table[id.index()]
            }
        }
    )*};
}

tables! {
    ExprId indexes exprs of Expr;
    StmtId indexes stmts of Stmt;
    NameId indexes names of Name;
    ScopeId indexes scopes of Scope;
    DeclId indexes decls of Decl;
    FuncId indexes funcs of Func;
    TypeDeclId indexes types of TypeDecl;
}

macro_rules! lists {
    ($($table:ident of $row:ty;)*) => {$(
        impl Index<List<$row>> for Ast {
            type Output = [$row];

            #[inline]
            fn index(&self, list: List<$row>) -> &[$row] {
                &self.$table[list.start as usize..list.end as usize]
            }
        }
    )*};
}

lists! {
    operands of ExprId;
    stmts of Stmt;
    members of Symbol;
}

#[derive(Default)]
pub struct Ast {
    pub symbols: Symbols,
    pub exprs: Vec<Expr>,
    pub(super) operands: Vec<ExprId>,
    pub(super) stmts: Vec<Stmt>,
    pub names: Vec<Name>,
    /// In the order in which they open.
    pub scopes: Vec<Scope>,
    pub decls: Vec<Decl>,
    pub funcs: Vec<Func>,
    pub types: Vec<TypeDecl>,
    pub(super) members: Vec<Symbol>,
    /// The imports that the module loader has not replaced.
    pub imports: Vec<ImportSite>,
    /// The value of each `return` and arrow, with its function.
    pub returns: Vec<(FuncId, ExprId)>,
    /// Whether `ref` or `slot` occurs as a keyword.
    pub uses_references: bool,
}

impl ScopeId {
    pub const GLOBAL: ScopeId = ScopeId(0);
}

impl FuncId {
    /// The top level.
    pub const MAIN: FuncId = FuncId(0);
}

impl Ast {
    /// The most memory that the tables take, with those that the compiler keeps for each row and each of `symbols`.
    /// Instructions, constants and whatever else can outgrow the rows are counted as they are made.
    pub(super) fn footprint(&self, symbols: usize) -> usize {
        let rows = [
            (self.exprs.len(), if self.uses_references { 144 } else { 96 }),
            (self.names.len(), 128),
            (self.stmts.len(), Self::STATEMENT_BYTES),
            (self.scopes.len(), 112),
            (self.decls.len(), 320),
            (self.funcs.len(), 512),
            (self.types.len(), 256),
            (self.members.len(), 96),
            (self.imports.len(), 256),
            (symbols, Symbols::BYTES_EACH + 192),
        ];
        rows.into_iter().fold(0, |sum, (count, bytes)| count.saturating_mul(bytes).saturating_add(sum))
    }

    pub(super) const STATEMENT_BYTES: usize = 160;

    /// What `scope` declares, in the order of the text.
    pub fn declarations(&self, scope: ScopeId) -> impl Iterator<Item = DeclId> + '_ {
        std::iter::successors(self[scope].first_decl, |&decl| self[decl].next)
    }

    /// Whether `callee` is a name that applies an operator when called, unless it is declared.
    pub fn may_be_operator(&self, callee: ExprId) -> bool {
        matches!(self[callee].kind, ExprKind::Name(name) if self[name].symbol.is_callable_operator())
    }

    /// Whether the module loader made up this name.
    pub fn is_private(&self, name: Symbol) -> bool {
        self.symbols.bytes(name).starts_with(b"@")
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// The token to blame: the operator, the field, the callee's name.
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum ExprKind {
    Null,
    Bool(bool),
    Number(f64),
    String(Symbol),
    Name(NameId),
    /// Parentheses, kept only around a place, a string or a `ref`, whose meaning they change.
    Group(ExprId),
    Prefix(Prefix, ExprId),
    Binary(Operator, ExprId, ExprId),
    /// Two or more operands.
    And(List<ExprId>),
    Or(List<ExprId>),
    /// `c1 ? v1 : c2 ? v2 : otherwise`, in that order.
    Conditional(List<ExprId>),
    /// `target = value`.
    Assign(ExprId, ExprId),
    /// `slot target = value`, or `target = ref place`.
    Bind(ExprId, ExprId),
    /// `target op= value`.
    Update(Operator, ExprId, ExprId),
    /// `++` or `--`, as `Add` or `Subtract`.
    Step {
        operator: Operator,
        target: ExprId,
        postfix: bool,
    },
    Field(ExprId, Symbol),
    Index(ExprId, ExprId),
    Call(ExprId, List<ExprId>),
    /// Only among arguments and in literals.
    Spread(ExprId),
    List(List<ExprId>),
    /// Each entry is a spread, or a key and then a value.
    Map(List<ExprId>),
    /// The name, and entries as for a map, whose keys are strings.
    Struct(NameId, List<ExprId>),
    Func(FuncId),
    NativeModule(Symbol),
}

impl ExprKind {
    /// Whether this has the form of a place. `E.V` has it too.
    pub fn is_place(self) -> bool {
        matches!(self, ExprKind::Name(_) | ExprKind::Field(..) | ExprKind::Index(..))
    }

    pub fn is_literal(self) -> bool {
        matches!(self, ExprKind::Null | ExprKind::Bool(_) | ExprKind::Number(_) | ExprKind::String(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefix {
    Negate,
    Not,
    BitNot,
    TypeOf,
    Ref,
    Val,
    Clone,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
}

/// One use of a name.
#[derive(Clone, Copy, Debug)]
pub struct Name {
    pub symbol: Symbol,
    pub role: Role,
    pub expr: ExprId,
}

/// The form that a name stands in, which decides how it is looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Value,
    Target,
    /// With this many arguments; `None` if there is a spread.
    Callee(Option<u8>),
    /// Before `.`, where it may be an enum.
    Container,
    /// Before the braces of a struct literal.
    Struct,
}

#[derive(Clone, Copy, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    /// The first token.
    pub span: Span,
    /// The first expression after the statement.
    pub end: ExprId,
}

/// Declarations of functions and types are not statements: they belong to their scope.
#[derive(Clone, Copy, Debug)]
pub enum StmtKind {
    Expr(ExprId, TailCalls),
    /// One declarator.
    Var(DeclId),
    /// A `for` is a block that holds its initialisers and its loop.
    Block(ScopeId),
    If {
        condition: ExprId,
        then: StmtId,
        otherwise: Option<StmtId>,
    },
    Loop {
        condition: Option<ExprId>,
        step: Option<ExprId>,
        body: StmtId,
        entry: LoopEntry,
    },
    /// The body holds `Case` and `Default` among its statements.
    Switch(ExprId, List<Stmt>),
    Case(ExprId),
    Default,
    Label(Symbol),
    Goto(Symbol),
    Break,
    Continue,
    Return(Option<ExprId>, TailCalls),
    Empty,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoopEntry {
    /// `do`.
    Body,
    /// The condition, which has this many expressions in it, or more if the number is the greatest.
    Condition(u8),
}

/// The mode set by `@tco`; `smart` is `Aggressive`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TailCalls {
    Off,
    Safe,
    Aggressive,
}

#[derive(Clone, Copy, Debug)]
pub struct Scope {
    /// The global scope is its own parent.
    pub parent: ScopeId,
    pub func: FuncId,
    /// The expressions inside.
    pub start: ExprId,
    pub end: ExprId,
    pub body: List<Stmt>,
    /// Whether a label is among the statements of `body`, so that they may be skipped or repeated.
    pub has_labels: bool,
    pub first_decl: Option<DeclId>,
    pub(super) last_decl: Option<DeclId>,
}

#[derive(Clone, Copy, Debug)]
pub struct Decl {
    pub kind: DeclKind,
    pub name: Symbol,
    pub span: Span,
    pub scope: ScopeId,
    pub next: Option<DeclId>,
}

#[derive(Clone, Copy, Debug)]
pub enum DeclKind {
    /// `ready` is the first expression after the declarator.
    Variable {
        value: Option<ExprId>,
        ready: ExprId,
    },
    Parameter(Qualifier),
    Func(FuncId),
    Type(TypeDeclId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Qualifier {
    None,
    Ref,
    Slot,
    Val,
    Clone,
    TypeOf,
}

#[derive(Clone, Copy, Debug)]
pub struct Func {
    pub kind: FuncKind,
    /// Its parameters are the first declarations of this scope.
    pub scope: ScopeId,
    /// Less a rest parameter.
    pub arity: u8,
    pub has_rest: bool,
    /// Its own text names `pushPrompt`, so its frame may own a prompt.
    pub pushes_prompt: bool,
    /// Its parameters could not be parsed.
    pub is_damaged: bool,
    /// Its name, or else its first token.
    pub span: Span,
    /// Its last token.
    pub end: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FuncKind {
    Main,
    Expression,
    Declared(DeclId),
    /// Declared by `import name from`, in the scope of its file.
    Import(DeclId),
    /// The body of the module with this path.
    Module(Symbol),
}

#[derive(Clone, Copy, Debug)]
pub struct TypeDecl {
    pub decl: DeclId,
    pub is_enum: bool,
    pub members: List<Symbol>,
}

/// An `import` or `load` that no declaration in its file shadows.
#[derive(Clone, Debug)]
pub struct ImportSite {
    pub kind: ImportKind,
    pub expr: ExprId,
    /// The text that stands for the module's value.
    pub span: Span,
    /// The path and its token; `None` if the argument is not one string literal.
    pub path: Option<(Symbol, Span)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ImportKind {
    Import,
    Load,
    From,
}

impl ImportKind {
    pub const NOT_LITERAL: &str = "import takes one string literal, since modules are found before anything runs";

    /// The name that makes this an ordinary call, if something of that name is in scope.
    pub fn word(self) -> Option<&'static str> {
        match self {
            ImportKind::Import => Some("import"),
            ImportKind::Load => Some("load"),
            ImportKind::From => None,
        }
    }
}

pub const QUALIFIED_ARGUMENT: &str =
    "an argument cannot start with 'ref' or 'val': the parameter says how it is passed";
