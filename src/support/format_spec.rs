//! The part of a template's `${e:spec}` or of `format`'s `{:spec}` that says how to write the value:
//! `[[fill]align][+][0][width][,][.precision][type]`.

use std::fmt;

/// The greatest width that a spec may ask for.
pub const MAX_WIDTH: u16 = 10_000;
/// The greatest precision that a spec may ask for.
pub const MAX_PRECISION: u8 = 100;

/// Where text sits in a wider field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alignment {
    Left,
    Right,
    Center,
}

/// How a number is written: the letter at the end of a spec.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    Fixed,
    Exponent,
    Percent,
    Decimal,
    LowerHex,
    UpperHex,
    Octal,
    Binary,
}

impl Notation {
    /// Whether it takes only whole numbers.
    pub fn is_whole(self) -> bool {
        !matches!(self, Notation::Fixed | Notation::Exponent | Notation::Percent)
    }
}

/// A spec whose parts suit each other. Whether they suit a value is only known when it is formatted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FormatSpec {
    pub fill: char,
    pub alignment: Option<Alignment>,
    pub always_signed: bool,
    pub pads_with_zeros: bool,
    pub width: u16,
    pub has_commas: bool,
    pub precision: Option<u8>,
    pub notation: Option<Notation>,
}

/// What is wrong with a spec. It displays as the end of a sentence, such as "the width is over 10000".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpecFault {
    Malformed,
    TooWide,
    TooPrecise,
    PrecisionOfWholeNumber,
    CommasInOtherBase,
}

impl fmt::Display for SpecFault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            SpecFault::Malformed => out.write_str(
                "expected [[fill]align][+][0][width][,][.precision][type], with a type among f e % d x X o b",
            ),
            SpecFault::TooWide => write!(out, "the width is over {MAX_WIDTH}"),
            SpecFault::TooPrecise => write!(out, "the precision is over {MAX_PRECISION}"),
            SpecFault::PrecisionOfWholeNumber => out.write_str("the types d, x, X, o and b take no precision"),
            SpecFault::CommasInOtherBase => out.write_str("the types x, X, o and b take no ','"),
        }
    }
}

impl FormatSpec {
    /// The decimals of `f`, `e` and `%` without a precision.
    pub const USUAL_DECIMALS: u8 = 6;

    /// What an empty spec means.
    pub const PLAIN: FormatSpec = FormatSpec {
        fill: ' ',
        alignment: None,
        always_signed: false,
        pads_with_zeros: false,
        width: 0,
        has_commas: false,
        precision: None,
        notation: None,
    };

    /// Reads the text after the colon. It looks at no more than a few dozen bytes, however long the text is.
    pub fn parse(text: &[u8]) -> Result<FormatSpec, SpecFault> {
        let mut spec = FormatSpec::PLAIN;
        let mut rest = text;
        if let Some(fill) = first_character(text).filter(|fill| !matches!(fill, '{' | '}')) {
            let after_fill = &text[fill.len_utf8()..];
            if after_fill.first().copied().and_then(alignment).is_some() {
                spec.fill = fill;
                rest = after_fill;
            }
        }
        spec.alignment = take_with(&mut rest, alignment);
        spec.always_signed = take(&mut rest, b'+');
        spec.pads_with_zeros = take(&mut rest, b'0');
        spec.width = take_number(&mut rest, MAX_WIDTH).ok_or(SpecFault::TooWide)?;
        spec.has_commas = take(&mut rest, b',');
        if take(&mut rest, b'.') {
            if !rest.first().is_some_and(u8::is_ascii_digit) {
                return Err(SpecFault::Malformed);
            }
            spec.precision = Some(take_number(&mut rest, MAX_PRECISION.into()).ok_or(SpecFault::TooPrecise)? as u8);
        }
        spec.notation = take_with(&mut rest, notation);
        match spec.notation.filter(|notation| notation.is_whole()) {
            _ if !rest.is_empty() => Err(SpecFault::Malformed),
            Some(_) if spec.precision.is_some() => Err(SpecFault::PrecisionOfWholeNumber),
            Some(base) if spec.has_commas && base != Notation::Decimal => Err(SpecFault::CommasInOtherBase),
            _ => Ok(spec),
        }
    }

    /// Whether it has a part that suits only numbers.
    pub fn needs_number(&self) -> bool {
        self.always_signed || self.pads_with_zeros || self.has_commas || self.notation.is_some()
    }
}

fn first_character(text: &[u8]) -> Option<char> {
    text[..text.len().min(4)].utf8_chunks().next()?.valid().chars().next()
}

fn alignment(byte: u8) -> Option<Alignment> {
    match byte {
        b'<' => Some(Alignment::Left),
        b'>' => Some(Alignment::Right),
        b'^' => Some(Alignment::Center),
        _ => None,
    }
}

fn notation(byte: u8) -> Option<Notation> {
    match byte {
        b'f' => Some(Notation::Fixed),
        b'e' => Some(Notation::Exponent),
        b'%' => Some(Notation::Percent),
        b'd' => Some(Notation::Decimal),
        b'x' => Some(Notation::LowerHex),
        b'X' => Some(Notation::UpperHex),
        b'o' => Some(Notation::Octal),
        b'b' => Some(Notation::Binary),
        _ => None,
    }
}

fn take_with<T>(rest: &mut &[u8], meaning: impl Fn(u8) -> Option<T>) -> Option<T> {
    let (&first, after) = rest.split_first()?;
    meaning(first).inspect(|_| *rest = after)
}

fn take(rest: &mut &[u8], wanted: u8) -> bool {
    take_with(rest, |byte| (byte == wanted).then_some(())).is_some()
}

/// Gives 0 if there are no digits, and nothing if the number is over `most`. Digits past the ninth are left unread.
fn take_number(rest: &mut &[u8], most: u16) -> Option<u16> {
    let digits = std::iter::from_fn(|| take_with(rest, |byte| char::from(byte).to_digit(10)));
    let number = digits.take(9).fold(0, |number, digit| number * 10 + digit);
    u16::try_from(number).ok().filter(|&number| number <= most)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<FormatSpec, SpecFault> {
        FormatSpec::parse(text.as_bytes())
    }

    #[test]
    fn every_part_is_read() {
        let expected = FormatSpec {
            fill: 'é',
            alignment: Some(Alignment::Center),
            always_signed: true,
            pads_with_zeros: true,
            width: 10_000,
            has_commas: true,
            precision: Some(100),
            notation: Some(Notation::Percent),
        };
        assert_eq!(parse("é^+010000,.100%"), Ok(expected));
        assert_eq!(parse(""), Ok(FormatSpec::PLAIN));
        assert_eq!(parse("<<").map(|spec| spec.fill), Ok('<'));
        assert_eq!(parse("0>3").map(|spec| (spec.fill, spec.pads_with_zeros)), Ok(('0', false)));
    }

    #[test]
    fn faults_are_told_apart() {
        for text in ["q", ".", ".f", "{<3", "}>", "3+", "ff", " 3", "-3", ",5"] {
            assert_eq!(parse(text), Err(SpecFault::Malformed), "{text}");
        }
        assert_eq!(parse("10001"), Err(SpecFault::TooWide));
        assert_eq!(parse("99999999999999999999"), Err(SpecFault::TooWide));
        assert_eq!(parse(".101"), Err(SpecFault::TooPrecise));
        assert_eq!(parse(".0d"), Err(SpecFault::PrecisionOfWholeNumber));
        assert_eq!(parse(",x"), Err(SpecFault::CommasInOtherBase));
        assert_eq!(FormatSpec::parse(b"\xff<3"), Err(SpecFault::Malformed));
    }
}
