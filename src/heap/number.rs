//! Numbers as text. None of it depends on the locale.

use std::fmt::Write;

use super::string::{HASHED, HOLDS_DECIMAL, LABORIOUS};

/// Long enough for any form that this module makes.
const CAPACITY: usize = 40;
/// Whole numbers from here on are shown with an exponent.
const WHOLE_LIMIT: f64 = 1e21;
/// Decimals with no more digits than this are all different doubles.
const SURE_DIGITS: usize = 15;
/// Each is exact.
const POWERS_OF_TEN: [f64; SURE_DIGITS + 1] =
    [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

pub struct NumberText {
    bytes: [u8; CAPACITY],
    start: usize,
    end: usize,
}

impl std::ops::Deref for NumberText {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }
}

impl Write for NumberText {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        self.push(text.as_bytes());
        Ok(())
    }
}

impl std::fmt::Display for NumberText {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&String::from_utf8_lossy(self))
    }
}

impl NumberText {
    const EMPTY: Self = Self { bytes: [0; CAPACITY], start: 0, end: 0 };
    /// Empty, with all its room in front.
    const BACKWARDS: Self = Self { start: CAPACITY, end: CAPACITY, ..Self::EMPTY };

    #[inline(always)]
    fn prepend(&mut self, byte: u8) {
        self.start -= 1;
        self.bytes[self.start] = byte;
    }

    fn push(&mut self, bytes: &[u8]) {
        self.bytes[self.end..][..bytes.len()].copy_from_slice(bytes);
        self.end += bytes.len();
    }

    fn formatted(arguments: std::fmt::Arguments) -> Self {
        let mut text = Self::EMPTY;
        _ = text.write_fmt(arguments);
        text
    }

    /// `magnitude` with a point before its last `decimals` digits.
    #[inline(always)]
    fn decimal(mut magnitude: u64, decimals: usize, negative: bool) -> Self {
        let mut text = Self::BACKWARDS;
        for _ in 0..decimals {
            text.prepend(b'0' + (magnitude % 10) as u8);
            magnitude /= 10;
        }
        if decimals != 0 {
            text.prepend(b'.');
        }
        loop {
            text.prepend(b'0' + (magnitude % 10) as u8);
            magnitude /= 10;
            if magnitude == 0 {
                break;
            }
        }
        if negative {
            text.prepend(b'-');
        }
        text
    }
}

/// As `str` shows a number: all the digits of a whole number, and otherwise C's `%g`.
#[inline]
pub fn display(number: f64) -> NumberText {
    whole(number).unwrap_or_else(|| six_digits(number))
}

#[inline(never)]
fn six_digits(number: f64) -> NumberText {
    six_digits_by_scaling(number)
        .unwrap_or_else(|| lay_out(number, &NumberText::formatted(format_args!("{:.5e}", number.abs())), 5))
}

/// Rounds with one multiplication, which is many times faster than exact formatting. `None` if the result needs an
/// exponent, or is so near a tie that the error of the multiplication could decide it.
fn six_digits_by_scaling(number: f64) -> Option<NumberText> {
    let mut decimals = POWERS_OF_TEN[..10].iter().position(|scale| number.abs() * scale >= 1e5)?;
    let scaled = number.abs() * POWERS_OF_TEN[decimals];
    let mut digits = (scaled + 0.5) as u32;
    if scaled > 999_999.0 || (scaled - f64::from(digits)).abs() > 0.4999 {
        return None;
    }
    while decimals > 0 && digits.is_multiple_of(10) {
        (digits, decimals) = (digits / 10, decimals - 1);
    }
    Some(NumberText::decimal(digits.into(), decimals, number < 0.0))
}

/// The digits of a number, followed by zeros, and how many there are. `None` if they are more than seven.
#[inline(always)]
pub fn short_digits(natural: u32) -> Option<([u8; 8], usize)> {
    if natural >= 10_000_000 {
        return None;
    }
    // Each step halves the groups of digits in the word, dividing all of them with one multiplication.
    let fours = u64::from(natural / 10_000) | u64::from(natural % 10_000) << 32;
    let hundreds = (fours * 10_486) >> 20 & 0x0000_007f_0000_007f;
    let pairs = hundreds | (fours - hundreds * 100) << 16;
    let tens = (pairs * 103) >> 10 & 0x000f_000f_000f_000f;
    let digits = tens | (pairs - tens * 10) << 8;
    let leading_zeros = (digits | 1 << 56).trailing_zeros() / 8;
    Some((((digits | u64::from_le_bytes([b'0'; 8])) >> (8 * leading_zeros)).to_le_bytes(), 8 - leading_zeros as usize))
}

/// A number that is small enough to be kept in the hash of its text, so that a key is parsed only once. The low bits
/// are its digits, and those above say how many are decimals.
#[derive(Clone, Copy)]
pub(super) struct Decimal(u32);

impl Decimal {
    const DIGIT_BITS: u32 = 26;
    const MASK: u32 = HOLDS_DECIMAL - 1;
    /// A factor and its inverse. They scramble the bits, which a table that has the text as a key needs.
    const FACTORS: (u32, u32) = (0x9e37_79b9, 0x144c_bc89);

    /// `text` must be the number's own.
    #[inline]
    pub fn of_key(number: f64, text: &[u8]) -> Option<Self> {
        let decimals = text.iter().rev().position(|&byte| byte == b'.').unwrap_or(0);
        let digits = (number * POWERS_OF_TEN[decimals % 8] + 0.5) as u32;
        Some(Self(((decimals % 8) as u32) << Self::DIGIT_BITS | digits))
            .filter(|decimal| digits >> Self::DIGIT_BITS == 0 && decimal.number() == number)
    }

    /// For a number that [`short_digits`] takes.
    #[inline(always)]
    pub fn of_short_natural(natural: u32) -> Self {
        Self(natural)
    }

    #[inline(always)]
    pub fn hash(self) -> u32 {
        let product = self.0.wrapping_mul(Self::FACTORS.0) & Self::MASK;
        product ^ product >> 15 | HASHED | LABORIOUS | HOLDS_DECIMAL
    }

    #[inline(always)]
    pub fn in_hash(hash: u32) -> Option<Self> {
        let bits = hash & Self::MASK;
        let decimal = Self((bits ^ bits >> 15).wrapping_mul(Self::FACTORS.1) & Self::MASK);
        (hash >= HASHED | LABORIOUS | HOLDS_DECIMAL).then_some(decimal)
    }

    #[inline(always)]
    pub fn number(self) -> f64 {
        let digits = f64::from(self.0 & ((1 << Self::DIGIT_BITS) - 1));
        match self.0 >> Self::DIGIT_BITS {
            0 => digits,
            decimals => digits / POWERS_OF_TEN[decimals as usize % 8],
        }
    }
}

/// The shortest text that reads back as the same number.
pub fn lossless(number: f64) -> NumberText {
    whole(number)
        .or_else(|| few_digits(number))
        .unwrap_or_else(|| lay_out(number, &NumberText::formatted(format_args!("{:e}", number.abs())), 20))
}

/// The text of a number that is not whole, if that has at most [`SURE_DIGITS`] digits and no exponent. Only one such
/// text can read back as the number, so finding one is enough.
fn few_digits(number: f64) -> Option<NumberText> {
    let magnitude = Some(number.abs()).filter(|magnitude| (1e-4..1e14).contains(magnitude))?;
    let mut decimals = SURE_DIGITS - 1 - (magnitude as u64).checked_ilog10().unwrap_or(0) as usize;
    let mut digits = (magnitude * POWERS_OF_TEN[decimals] + 0.5) as u64;
    if digits as f64 / POWERS_OF_TEN[decimals] != magnitude {
        return None;
    }
    for (zeros, unit) in [(8, 100_000_000), (4, 10_000), (2, 100), (1, 10)] {
        if digits.is_multiple_of(unit) {
            (digits, decimals) = (digits / unit, decimals - zeros);
        }
    }
    Some(NumberText::decimal(digits, decimals, number < 0.0))
}

/// The digits of a magnitude with that many decimals, rounded as C's `printf` does. `None` if they are too many for
/// 64 bits.
#[inline]
pub fn fixed(magnitude: f64, decimals: usize) -> Option<NumberText> {
    // The number is `mantissa / 2^shift` exactly, so the scaled one can be rounded in integers.
    let (exponent, fraction) = (magnitude.to_bits() >> 52, magnitude.to_bits() & ((1 << 52) - 1));
    let (mantissa, shift) = (fraction | 1 << 52, 1075u64.checked_sub(exponent).filter(|&shift| shift != 0)?);
    let scaled = u128::from(mantissa) * u128::from(*POWERS_OF_TEN.get(decimals)? as u64);
    let rounded = if shift > 120 { 0 } else { (scaled + (1 << (shift - 1)) - 1 + (scaled >> shift & 1)) >> shift };
    Some(NumberText::decimal(rounded.try_into().ok()?, decimals, false))
}

/// The forms that both share: whole numbers, infinities and NaN.
#[inline]
fn whole(number: f64) -> Option<NumberText> {
    let integer = number as i64;
    if integer as f64 == number && integer != i64::MAX {
        Some(NumberText::decimal(integer.unsigned_abs(), 0, number.is_sign_negative()))
    } else if number.is_nan() {
        Some(NumberText::formatted(format_args!("nan")))
    } else if number.is_infinite() || (1e18..WHOLE_LIMIT).contains(&number.abs()) {
        Some(NumberText::formatted(format_args!("{number:.0}")))
    } else {
        None
    }
}

/// Rewrites Rust's `d.ddde±x` as `%g` would.
fn lay_out(number: f64, scientific: &[u8], largest_plain_exponent: i32) -> NumberText {
    let split = memchr::memchr(b'e', scientific).unwrap_or(scientific.len());
    let (mantissa, exponent) = scientific.split_at(split);
    let exponent: i32 = str::from_utf8(&exponent[1..]).ok().and_then(|digits| digits.parse().ok()).unwrap_or(0);
    let (first, mut fraction) = (&mantissa[..1], mantissa.get(2..).unwrap_or_default());
    while let [rest @ .., b'0'] = fraction {
        fraction = rest;
    }
    let mut text = NumberText::EMPTY;
    if number < 0.0 {
        text.push(b"-");
    }
    let plain = (-4..=largest_plain_exponent).contains(&exponent);
    if plain && exponent < 0 {
        text.push(&b"0.000"[..1 + exponent.unsigned_abs() as usize]);
        text.push(first);
        text.push(fraction);
        return text;
    }
    let whole_digits = if plain { exponent as usize } else { 0 };
    let (before, after) = fraction.split_at(whole_digits.min(fraction.len()));
    text.push(first);
    text.push(before);
    (before.len()..whole_digits).for_each(|_| text.push(b"0"));
    if !after.is_empty() {
        text.push(b".");
        text.push(after);
    }
    if !plain {
        _ = write!(text, "e{exponent:+03}");
    }
    text
}

/// The number whose text as a map key is exactly `bytes`, if there is one.
#[inline(always)]
pub fn parse_key(bytes: &[u8]) -> Option<f64> {
    match bytes {
        [b'0'..=b'9' | b'-', ..] if bytes.len() < CAPACITY => parse_digits(bytes),
        b"inf" | b"nan" => round_trip(bytes),
        _ => None,
    }
}

/// Settles the usual cases without formatting a number: short decimals, and text such as `3,4` that is none.
fn parse_digits(bytes: &[u8]) -> Option<f64> {
    let unsigned = bytes.strip_prefix(b"-").unwrap_or(bytes);
    let (mut digits, mut point) = (0u64, None);
    for (at, &byte) in unsigned.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits.wrapping_mul(10).wrapping_add((byte - b'0').into()),
            b'.' if point.is_none() && at != 0 => point = Some(at),
            b'e' | b'i' => return round_trip(bytes),
            _ => return None,
        }
    }
    if unsigned.len() > SURE_DIGITS {
        return round_trip(bytes);
    }
    let magnitude = match (unsigned, point) {
        ([] | [b'0', b'0'..=b'9', ..], _)
        | ([.., b'0' | b'.'], Some(_))
        | ([b'0', b'.', b'0', b'0', b'0', b'0', ..], _) => {
            return None;
        }
        (_, Some(point)) => digits as i64 as f64 / POWERS_OF_TEN[unsigned.len() - point - 1],
        (_, None) => digits as i64 as f64,
    };
    if unsigned.len() == bytes.len() { Some(magnitude) } else { (digits != 0).then_some(-magnitude) }
}

#[cold]
pub(super) fn round_trip(bytes: &[u8]) -> Option<f64> {
    let number: f64 = str::from_utf8(bytes).ok()?.parse().ok()?;
    // Adding zero turns -0 into 0, whose text is not "-0".
    (*lossless(number + 0.0) == *bytes).then_some(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms() {
        let rows = [
            (42.0, "42", "42"),
            (-0.0, "-0", "-0"),
            (0.0001, "0.0001", "0.0001"),
            (0.1 + 0.2, "0.3", "0.30000000000000004"),
            (1234567.5, "1.23457e+06", "1234567.5"),
            (999999.5, "1e+06", "999999.5"),
            (100000.5, "100000", "100000.5"),
            (-0.00001234, "-1.234e-05", "-1.234e-05"),
            (2f64.powi(63), "9223372036854775808", "9223372036854775808"),
            (1e21, "1e+21", "1e+21"),
            (2f64.powi(70), "1.18059e+21", "1.1805916207174113e+21"),
            (f64::NEG_INFINITY, "-inf", "-inf"),
            (-f64::NAN, "nan", "nan"),
        ];
        for (number, shown, exact) in rows {
            assert_eq!((display(number).to_string(), lossless(number).to_string()), (shown.into(), exact.into()));
        }
    }

    #[test]
    fn only_a_numbers_own_text_is_its_key() {
        assert_eq!(parse_key(b"1.5"), Some(1.5));
        assert_eq!(parse_key(b"-inf"), Some(f64::NEG_INFINITY));
        assert!(["01", "1.0", "-0", "1e3", "", "-", "-nan"].iter().all(|text| parse_key(text.as_bytes()).is_none()));
    }
}
