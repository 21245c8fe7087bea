//! Classes, and what `this` and `super` mean inside them.

use std::collections::HashMap;

use super::*;

/// The kind of member of a class that the text being read is in, at any depth.
#[derive(Clone, Copy, PartialEq)]
pub enum Enclosure {
    None,
    Method {
        has_base: bool,
    },
    /// A static function or the initialiser of a field.
    WithoutInstance,
}

impl Parser<'_> {
    /// A class is the value of the constant that it declares.
    #[inline(never)]
    pub(super) fn class_declaration(&mut self) -> Parsed<()> {
        let start = self.advance().start;
        let name = self.expect_name("the name of the class")?;
        let decl = self.declare(self.scope, name, DeclKind::Variable { value: None, ready: self.next_expr() });
        self.ast[decl].is_const = true;
        self.descend(CLASS_NESTING)?;
        let base = if self.accept(Kind::Colon) { Some(self.base()?) } else { None };
        self.expect(Kind::LeftBrace, "'{'")?;

        let (mark, ready) = (self.open_scope(), self.next_expr());
        let base = base.map(|base| {
            (base, self.declare_receiver(Symbol::SUPER, name.1, DeclKind::Variable { value: None, ready }))
        });
        let class = ClassId(self.ast.classes.len() as u32);
        self.ast.classes.push(Class { decl, base, scope: self.scope, members: List::EMPTY });
        let (first, outer) = (self.members.len(), self.enclosure);
        while !matches!(self.kind(), Kind::RightBrace | Kind::End) {
            self.recovering(|parser| parser.member(class));
        }
        self.enclosure = outer;
        self.nesting -= CLASS_NESTING;
        self.close_scope(mark);
        self.finish_class(class, first);
        self.expect(Kind::RightBrace, "'}'")?;
        self.note_initialiser(decl, start);
        Ok(())
    }

    #[inline(never)]
    fn finish_class(&mut self, class: ClassId, first_member: usize) {
        self.drop_duplicates(first_member);
        self.ast[class].members = List::commit(&mut self.ast.class_members, &mut self.members, first_member);
        let decl = self.ast[class].decl;
        let span = self.ast[decl].span;
        let value = Some(self.add_expr(ExprKind::Class(class), span));
        self.ast[decl].kind = DeclKind::Variable { value, ready: self.next_expr() };
        self.add_stmt(StmtKind::Var(decl), span);
    }

    /// Reads a postfix expression whose first name starts no struct literal.
    #[inline(never)]
    fn base(&mut self) -> Parsed<ExprId> {
        self.mark_at(self.previous.start, Mark::Infix);
        match self.kind() {
            Kind::Name => {
                let (symbol, span) = (self.lexer.token.symbol(), self.advance());
                let name = self.plain_name(symbol, span)?;
                self.postfix(name)
            }
            Kind::LeftParen | Kind::LeftBracket => self.unary(),
            kind if (Kind::False..=Kind::Backtick).contains(&kind) => self.unary(),
            _ => Err(self.expected("the base class after ':'")),
        }
    }

    fn member(&mut self, class: ClassId) -> Parsed<()> {
        match self.kind() {
            Kind::Var => self.fields(class),
            Kind::Func => self.method(class, false),
            _ if self.at_static() => {
                self.advance();
                self.method(class, true)
            }
            _ if self.accept(Kind::Semicolon) => Ok(()),
            _ => Err(self.expected("'var', 'func', 'static func' or '}' in the class")),
        }
    }

    fn at_static(&mut self) -> bool {
        self.lexer.token.is_name(Symbol::STATIC) && self.next_kind() == Kind::Func
    }

    #[inline(never)]
    fn fields(&mut self, class: ClassId) -> Parsed<()> {
        self.advance();
        self.enclosure = Enclosure::WithoutInstance;
        loop {
            let (name, span) = self.expect_name("the name of a field")?;
            self.annotation(Kind::Colon)?;
            let kind = if !self.accept(Kind::Equal) {
                MemberKind::Field(None)
            } else if self.at_lone_literal() {
                MemberKind::Field(Some(self.literal()))
            } else {
                MemberKind::ComputedField(self.function(FuncKind::Initialiser(class, name), span, |parser| {
                    let (span, value) = (parser.span(), parser.initialiser()?);
                    if parser.is_reference(value) {
                        parser.report(span, "the initialiser of a field cannot be a 'ref': bind the field in 'init'");
                    }
                    parser.add_return(Some(value), span);
                    Ok(())
                })?)
            };
            self.members.push(Member { kind, name, span });
            if !self.accept(Kind::Comma) {
                return if self.at_static() { Ok(()) } else { self.end_of_statement() };
            }
        }
    }

    fn at_lone_literal(&mut self) -> bool {
        matches!(self.kind(), Kind::Number | Kind::String | Kind::True | Kind::False | Kind::Null) && {
            let next = self.lexer.peek();
            matches!(next.kind, Kind::Comma | Kind::Semicolon | Kind::RightBrace | Kind::Var | Kind::Func)
                || next.is_name(Symbol::STATIC)
        }
    }

    #[inline(never)]
    fn method(&mut self, class: ClassId, is_static: bool) -> Parsed<()> {
        self.advance();
        let token = self.lexer.token;
        let is_operator = matches!(token.kind, Kind::Plus | Kind::Minus | Kind::Star | Kind::Slash | Kind::Percent);
        let name = if token.kind.is_word() {
            token.symbol()
        } else if is_operator && !is_static {
            self.lexer.symbols.intern(&self.lexer.text[token.range()])
        } else {
            return Err(self.expected(if is_static {
                "the name of the function"
            } else {
                "the name of the method, or one of + - * / %"
            }));
        };
        let (span, has_base) = (self.advance(), self.ast[class].base.is_some());
        let kind = if is_static { FuncKind::Static(class, name) } else { FuncKind::Method(class, name) };
        self.enclosure = if is_static { Enclosure::WithoutInstance } else { Enclosure::Method { has_base } };
        let func = self.function(kind, span, |parser| {
            if !is_static {
                parser.declare_receiver(Symbol::THIS, span, DeclKind::Parameter(Qualifier::None));
            }
            parser.params_and_block()
        })?;
        if is_operator {
            self.check_operator(token, func);
        }
        let kind = if is_static { MemberKind::Static(func) } else { MemberKind::Method(func) };
        self.members.push(Member { kind, name, span });
        Ok(())
    }

    #[inline(never)]
    fn check_operator(&mut self, sign: Token, func: FuncId) {
        let Func { required, arity, has_rest, .. } = self.ast[func];
        if required > 1 || arity == 0 && !has_rest && sign.kind != Kind::Minus {
            self.report(sign.span(), "an operator takes one parameter, its right operand; 'this' is the left one");
        }
    }

    /// Reports and removes each member from `first` on that clashes with an earlier one.
    fn drop_duplicates(&mut self, first: usize) {
        let mut by_name: HashMap<Symbol, Vec<MemberKind>> = HashMap::new();
        for member in self.members.split_off(first) {
            let rivals = by_name.entry(member.name).or_default();
            let name = self.lexer.symbols.text(member.name);
            let fault = rivals.iter().find_map(|&rival| match (rival, member.kind) {
                (MemberKind::Method(one), MemberKind::Method(other)) | (MemberKind::Static(one), MemberKind::Static(other)) => {
                    overlap(&self.ast[one], &self.ast[other]).then(|| {
                        format!("duplicate function '{name}': one that takes as many arguments is already declared in this class")
                    })
                }
                _ => Some(format!("duplicate member '{name}': the name is already declared in this class")),
            });
            match fault {
                Some(fault) => self.report(member.span, &fault),
                None => {
                    rivals.push(member.kind);
                    self.members.push(member);
                }
            }
        }
    }

    fn declare_receiver(&mut self, name: Symbol, span: Span, kind: DeclKind) -> DeclId {
        let id = DeclId(self.ast.decls.len() as u32);
        self.ast.decls.push(Decl { kind, name, span, scope: self.scope, is_const: true, next: None });
        self.add_to_scope(id, self.scope);
        id
    }

    /// Checks a declaration of `this` or `super` that the script wrote.
    #[cold]
    pub(super) fn check_receiver_declaration(&mut self, name: Symbol, span: Span) {
        if self.enclosure != Enclosure::None {
            let name = self.lexer.symbols.text(name).into_owned();
            self.report(
                span,
                &format!("'{name}' cannot be declared inside a class, where it is a constant of every method"),
            );
        }
    }

    /// The use of a name that has just been read, and that no struct literal follows.
    pub(super) fn plain_name(&mut self, symbol: Symbol, span: Span) -> Parsed<ExprId> {
        if matches!(symbol, Symbol::THIS | Symbol::SUPER) && self.enclosure != Enclosure::None {
            return self.receiver(symbol, span);
        }
        Ok(self.add_name(symbol, Role::Value, span))
    }

    /// The use of `this` or `super` inside a class, after the word has been read.
    #[inline(never)]
    pub(super) fn receiver(&mut self, word: Symbol, span: Span) -> Parsed<ExprId> {
        let fault = match (self.enclosure, word) {
            (Enclosure::Method { .. }, Symbol::THIS) => return Ok(self.add_name(word, Role::Value, span)),
            (Enclosure::Method { has_base: false }, _) => "'super' needs a base class: write 'class Name : Base'",
            (Enclosure::Method { .. }, _) if self.at_method_call() => {
                let (base, this) =
                    (self.add_name(word, Role::Value, span), self.add_name(Symbol::THIS, Role::Value, span));
                self.advance();
                let (method, span) = (self.lexer.token.symbol(), self.advance());
                return Ok(self.add_expr(ExprKind::Super { base, this, method }, span));
            }
            (Enclosure::Method { .. }, _) => "'super' can only call a method of the base class, as in 'super.init()'",
            _ => "there is no 'this' or 'super' in a static function or in the initialiser of a field",
        };
        self.report(span, fault);
        Ok(self.add_expr(ExprKind::Null, span))
    }

    /// Whether `.name(` is next.
    fn at_method_call(&mut self) -> bool {
        let name = self.lexer.peek();
        self.at(Kind::Dot)
            && name.kind.is_word()
            && matches!(self.lexer.after(name), Token { kind: Kind::LeftParen, starts_line: false, .. })
    }
}

const CLASS_NESTING: u32 = limits::STATEMENT_NESTING + limits::OPERAND_NESTING;

/// Whether two functions cannot be in one overload set.
fn overlap(one: &Func, other: &Func) -> bool {
    one.has_rest == other.has_rest && (one.has_rest || one.required.max(other.required) <= one.arity.min(other.arity))
}
