//! Numbers as text. None of it depends on the locale.

use std::fmt::Write;

/// Long enough for any form that this module makes.
const CAPACITY: usize = 40;
/// Whole numbers from here on are shown with an exponent.
const WHOLE_LIMIT: f64 = 1e21;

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

    #[inline]
    fn integer(mut magnitude: u64, negative: bool) -> Self {
        let mut text = Self::BACKWARDS;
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
    const SCALES: [f64; 10] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];
    let mut decimals = SCALES.iter().position(|scale| number.abs() * scale >= 1e5)?;
    let scaled = number.abs() * SCALES[decimals];
    let mut digits = (scaled + 0.5) as u32;
    if scaled > 999_999.0 || (scaled - f64::from(digits)).abs() > 0.4999 {
        return None;
    }
    while decimals > 0 && digits.is_multiple_of(10) {
        (digits, decimals) = (digits / 10, decimals - 1);
    }
    let mut text = NumberText::BACKWARDS;
    for place in 0..=decimals.max(digits.ilog10() as usize) {
        if place == decimals && place != 0 {
            text.prepend(b'.');
        }
        text.prepend(b'0' + (digits % 10) as u8);
        digits /= 10;
    }
    if number < 0.0 {
        text.prepend(b'-');
    }
    Some(text)
}

/// The digits of a number and how many there are, if they fit in one register.
#[inline(always)]
pub fn short_digits(mut natural: u32) -> Option<([u8; 8], usize)> {
    if natural >= 100_000_000 {
        return None;
    }
    let (mut digits, mut len) = (0u64, 0);
    loop {
        digits = digits << 8 | u64::from(b'0' + (natural % 10) as u8);
        (natural, len) = (natural / 10, len + 1);
        if natural == 0 {
            return Some((digits.to_le_bytes(), len));
        }
    }
}

/// The shortest text that reads back as the same number.
pub fn lossless(number: f64) -> NumberText {
    whole(number).unwrap_or_else(|| lay_out(number, &NumberText::formatted(format_args!("{:e}", number.abs())), 20))
}

/// The forms that both share: whole numbers, infinities and NaN.
#[inline]
fn whole(number: f64) -> Option<NumberText> {
    let integer = number as i64;
    if integer as f64 == number && integer != i64::MAX {
        Some(NumberText::integer(integer.unsigned_abs(), number.is_sign_negative()))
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
#[inline]
pub fn parse_key(bytes: &[u8]) -> Option<f64> {
    fn round_trip(bytes: &[u8]) -> Option<f64> {
        let number: f64 = str::from_utf8(bytes).ok()?.parse().ok()?;
        // Adding zero turns -0 into 0, whose text is not "-0".
        (*lossless(number + 0.0) == *bytes).then_some(number)
    }
    match bytes {
        [b'0'..=b'9' | b'-', ..] | b"inf" | b"nan" if bytes.len() < CAPACITY => round_trip(bytes),
        _ => None,
    }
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
