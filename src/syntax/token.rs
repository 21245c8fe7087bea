//! Tokens.

use super::Symbol;
use super::ast::Span;

/// What a token is. The order matters: several tests are comparisons of ranges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub enum Kind {
    And,
    Break,
    Case,
    Continue,
    Default,
    Do,
    Else,
    Enum,
    For,
    Goto,
    If,
    Or,
    Return,
    Struct,
    Switch,
    Var,
    While,
    Func,
    False,
    Null,
    True,
    Name,
    /// A name that starts with `@__`. The module loader writes these.
    PrivateName,
    Number,
    String,
    /// It starts a template, whose pieces are read on request: see [`super::template`].
    Backtick,
    LeftBrace,
    Bang,
    Tilde,
    RightBrace,
    RightParen,
    RightBracket,
    Comma,
    Colon,
    Semicolon,
    Ellipsis,
    At,
    Hash,
    ThinArrow,
    FatArrow,
    /// A template that has no hole.
    WholeTemplate,
    /// From the backtick to the first `${`.
    TemplateHead,
    /// From a hole's spec or `}` to the next `${`.
    TemplateMiddle,
    /// From the last hole's spec or `}` to the closing backtick.
    TemplateTail,
    /// Text that is no token.
    Flaw,
    End,
    LeftParen,
    LeftBracket,
    Dot,
    QuestionDot,
    PlusPlus,
    MinusMinus,
    PipePipe,
    AmpAmp,
    Pipe,
    Caret,
    Amp,
    EqualEqual,
    BangEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    Plus,
    Minus,
    Star,
    Slash,
    Percent,
    QuestionQuestion,
    Question,
    Equal,
    PlusEqual,
    MinusEqual,
    StarEqual,
    SlashEqual,
    PercentEqual,
    AmpEqual,
    PipeEqual,
    CaretEqual,
    ShiftLeftEqual,
    ShiftRightEqual,
    ShiftRightUnsignedEqual,
    QuestionQuestionEqual,
}

impl Kind {
    /// The reserved words, indexed by their symbols.
    #[rustfmt::skip]
    pub const RESERVED: [Kind; 21] = {
        use Kind::*;
        [
            And, Break, Case, Continue, Default, Do, Else, Enum, For, Goto, If, Or, Return, Struct, Switch, Var, While,
            Func, False, Null, True,
        ]
    };

    /// A name or a reserved word.
    #[inline]
    pub fn is_word(self) -> bool {
        self <= Kind::Name
    }

    /// Whether a statement before this token needs no `;`.
    #[inline]
    pub fn ends_statement(self) -> bool {
        self <= Kind::Func || matches!(self, Kind::LeftBrace | Kind::RightBrace | Kind::At | Kind::End)
    }

    /// Whether this can only start an operand, so that a contextual word before it is a keyword.
    #[inline]
    pub fn only_starts_operand(self) -> bool {
        (Kind::Func..=Kind::Tilde).contains(&self)
    }

    #[inline]
    pub fn is_postfix(self) -> bool {
        (Kind::LeftParen..=Kind::MinusMinus).contains(&self)
    }

    #[inline]
    pub fn is_assignment(self) -> bool {
        self >= Kind::Equal
    }
}

/// Why some text is no token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    Character,
    OpenComment,
    OpenString,
    OpenTemplate,
    Escape,
    NoDigits,
    TrailingPoint,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    /// Whether a line break comes between this token and the one before.
    pub starts_line: bool,
    /// Set if the kind is `Flaw`.
    pub flaw: Flaw,
    pub start: u32,
    pub end: u32,
    /// The symbol of a word or string, the bits of a number, or the offset to blame for a flaw.
    pub value: u64,
}

impl Token {
    #[inline]
    pub fn symbol(&self) -> Symbol {
        Symbol(self.value as u32)
    }

    #[inline]
    pub fn number(&self) -> f64 {
        f64::from_bits(self.value)
    }

    #[inline]
    pub fn is_name(&self, name: Symbol) -> bool {
        self.kind == Kind::Name && self.symbol() == name
    }

    /// Whether this is a string, template or comment that the text ends inside.
    pub fn is_unterminated(&self) -> bool {
        self.kind == Kind::Flaw && matches!(self.flaw, Flaw::OpenComment | Flaw::OpenString | Flaw::OpenTemplate)
    }

    #[inline]
    pub fn span(&self) -> Span {
        Span { start: self.start, end: self.end }
    }

    pub fn range(&self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}
