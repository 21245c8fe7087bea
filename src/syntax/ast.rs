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
    PatternId indexes patterns of Pattern;
    ClassId indexes classes of Class;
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
    patterns of Pattern;
    class_members of Member;
}

#[derive(Default)]
pub struct Ast {
    pub symbols: Symbols,
    pub exprs: Vec<Expr>,
    pub(super) operands: Vec<ExprId>,
    pub stmts: Vec<Stmt>,
    pub names: Vec<Name>,
    /// In the order in which they open.
    pub scopes: Vec<Scope>,
    pub decls: Vec<Decl>,
    pub funcs: Vec<Func>,
    pub types: Vec<TypeDecl>,
    pub(super) members: Vec<Symbol>,
    pub patterns: Vec<Pattern>,
    pub classes: Vec<Class>,
    pub(super) class_members: Vec<Member>,
    /// The imports that the module loader has not replaced.
    pub imports: Vec<ImportSite>,
    /// The value of each `return` and arrow, with its function.
    pub returns: Vec<(FuncId, ExprId)>,
    /// For each variable at the top level of a file that is given a value, in order, the text that gives it: the
    /// initialiser, the whole declarator of a pattern, or the whole of a class.
    pub initialisers: Vec<(DeclId, Span)>,
    /// What only tools need, by offset and in no order. Empty unless it is asked for.
    pub marks: Vec<(u32, Mark)>,
    /// Whether `ref` or `slot` occurs as a keyword.
    pub uses_references: bool,
}

/// Something that the parser knows of a place in the text. An owner is the offset of the word that it belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "front-end"), allow(dead_code))]
pub enum Mark {
    /// The start of a statement or declaration of a block, of a case, or of a member of a class.
    Item,
    /// The start of the statement that an `if`, an `else` or a loop controls.
    Body {
        owner: u32,
    },
    /// The `else`, `while` or `catch` that goes on with a statement.
    Sequel {
        owner: u32,
    },
    /// The start of a statement that has a fault, and was passed over up to `end`.
    Skipped {
        end: u32,
    },
    /// The `in` of a loop, or the `:` of a conditional or before a base class.
    Infix,
    /// The opening bracket of arguments, an index, a struct literal or a named function's parameters.
    Postfix,
    /// The opening bracket of a pattern.
    Pattern,
    /// The start of the type, up to `end`, of the name that ends at `name_end`.
    Annotation {
        name_end: u32,
        end: u32,
    },
    /// The start of the type, up to `end`, that a function returns.
    ResultType {
        func: FuncId,
        end: u32,
    },
    /// Where a scope opens, and where it closes.
    Opens(ScopeId),
    Closes(ScopeId),
    /// The name of a field or a variant in the declaration of the type with this number.
    TypeMember(TypeDeclId),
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
            (self.patterns.len(), Self::STATEMENT_BYTES),
            (self.classes.len(), 256),
            (self.class_members.len(), Self::STATEMENT_BYTES),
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
    /// `a ?? b ?? c`.
    Coalesce(List<ExprId>),
    /// `value is Type`. If the type is a bare name, that has the role `Type`.
    Is(ExprId, ExprId),
    /// `c1 ? v1 : c2 ? v2 : otherwise`, in that order.
    Conditional(List<ExprId>),
    /// `target = value`.
    Assign(ExprId, ExprId),
    /// `slot target = value`, or `target = ref place`.
    Bind(ExprId, ExprId),
    /// `target op= value`.
    Update(Operator, ExprId, ExprId),
    /// `target ??= value`.
    AssignIfNull(ExprId, ExprId),
    /// `++` or `--`, as `Add` or `Subtract`.
    Step {
        operator: Operator,
        target: ExprId,
        postfix: bool,
    },
    Field(ExprId, Symbol),
    Index(ExprId, ExprId),
    Call(ExprId, List<ExprId>),
    /// A whole postfix chain that has `?.` in it: `a?.b.c` is `OptionalChain(Field(Field(Optional(a), b), c))`.
    OptionalChain(ExprId),
    /// The left side of `?.`, as the container or callee of a link. If it is null, so is the chain that it is in.
    Optional(ExprId),
    /// `super.method`, which is always the callee of a call. `base` and `this` are uses of names.
    Super {
        base: ExprId,
        this: ExprId,
        method: Symbol,
    },
    /// The parts in order, each a `String` that is not empty or a `Hole`. There may be none.
    Template(List<ExprId>),
    /// `${value:spec}`, only in a template. The spec is not empty, and the parser has checked it.
    Hole(ExprId, Option<Symbol>),
    /// Only as the value of the constant that it declares.
    Class(ClassId),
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
    /// After `is`: a struct if there is one of this name, else a value.
    Type,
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
    /// One declarator that is a list or field pattern, and its initialiser.
    Unpack(PatternId, ExprId),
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
    /// `for (var first, second in subject)`. The scope declares the names, and its one statement is the body.
    ForIn {
        subject: ExprId,
        scope: ScopeId,
        first: PatternId,
        second: Option<PatternId>,
    },
    /// `body` is the scope of the first block. `handler` declares `error`, and its one statement is the second block.
    Try {
        body: ScopeId,
        handler: ScopeId,
        error: Option<DeclId>,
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
    /// It is declared by `const` or `class`, or is `this` or `super`.
    pub is_const: bool,
    pub next: Option<DeclId>,
}

#[derive(Clone, Copy, Debug)]
pub enum DeclKind {
    /// `ready` is the first expression after the declarator. There is no `value` either if a pattern, a loop, a `catch`
    /// or a class gives it one.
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
    /// Its parameters are the first declarations of this scope. A method has `this` as a parameter before them.
    pub scope: ScopeId,
    /// Less a rest parameter and `this`.
    pub arity: u8,
    /// How many of those have no default.
    pub required: u8,
    /// The defaults of the others, which are expressions of `scope`.
    pub defaults: List<ExprId>,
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
    /// A member of a class, with its name. That of an operator is its sign.
    Method(ClassId, Symbol),
    Static(ClassId, Symbol),
    /// It returns the initial value of this field.
    Initialiser(ClassId, Symbol),
}

#[derive(Clone, Copy, Debug)]
pub struct Pattern {
    pub kind: PatternKind,
    /// Its first token.
    pub span: Span,
    /// Among the parts of `Fields`, the field that it stands for.
    pub field: Option<Symbol>,
}

#[derive(Clone, Copy, Debug)]
pub enum PatternKind {
    Name(DeclId),
    /// `[a, b, ...rest]`.
    Items(List<Pattern>),
    /// Only as the last of `Items`.
    Rest(DeclId),
    /// `{x, y: other}`.
    Fields(List<Pattern>),
}

#[derive(Clone, Copy, Debug)]
pub struct Class {
    /// The constant that holds it.
    pub decl: DeclId,
    /// The expression after `:`, which is outside `scope`, and the variable `super` of `scope` that must get its value.
    pub base: Option<(ExprId, DeclId)>,
    /// It has no statements, and lies around the functions of the members.
    pub scope: ScopeId,
    /// In the order of the text. Only overloads share a name, and no two of them accept the same count.
    pub members: List<Member>,
}

#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub kind: MemberKind,
    pub name: Symbol,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum MemberKind {
    /// With its initial value, which is a literal.
    Field(Option<ExprId>),
    ComputedField(FuncId),
    Method(FuncId),
    Static(FuncId),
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
