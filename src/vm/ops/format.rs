//! Values as templates and `format` write them.

use std::io::Write;

use crate::heap::{HeapVec, Str, Value, number, utf8};
use crate::support::format_spec::{Alignment, FormatSpec, MAX_PRECISION, Notation};
use crate::vm::ops::display::Style;
use crate::vm::{Fault, Outcome, Vm};

const LARGEST_WHOLE: f64 = (1u64 << 53) as f64;

/// Room for any number's digits: 309 before the point, and those of the greatest precision after it.
pub struct Digits {
    bytes: [u8; 320 + MAX_PRECISION as usize],
    len: usize,
}

impl Digits {
    fn of(text: std::fmt::Arguments) -> Self {
        let mut digits = Self { bytes: [0; _], len: 0 };
        let mut room = &mut digits.bytes[..];
        _ = room.write_fmt(text);
        let unused = room.len();
        digits.len = digits.bytes.len() - unused;
        digits
    }

    /// Calls `read` with a finite magnitude's digits and that many decimals, rounded as C's `printf` does.
    #[inline]
    pub fn fixed<T>(magnitude: f64, decimals: usize, read: impl FnOnce(&[u8]) -> T) -> T {
        match number::fixed(magnitude, decimals) {
            Some(text) => read(&text),
            None => read(&Self::of(format_args!("{magnitude:.decimals$}"))),
        }
    }

    /// C writes an exponent with its sign and at least two digits, and Rust does not.
    fn exponential(magnitude: f64, decimals: usize) -> Self {
        let rusts = Self::of(format_args!("{magnitude:.decimals$e}"));
        let (mantissa, exponent) =
            str::from_utf8(&rusts).ok().and_then(|text| text.split_once('e')).unwrap_or_default();
        Self::of(format_args!("{mantissa}e{:+03}", exponent.parse::<i32>().unwrap_or(0)))
    }
}

impl std::ops::Deref for Digits {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

impl Vm {
    /// Appends a value as a template shows it: as `str` does, but with every number in full, and -0 as 0.
    #[inline]
    pub fn append_template_text(&mut self, value: Value, out: &mut HeapVec<u8>) -> Outcome<()> {
        match value.as_string() {
            Some(string) => self.write_parts(&[string.bytes()], out),
            None => self.display_with(value, Style::Template, out),
        }
    }

    /// The string of `count` values' texts, each as a template shows it. `part` gives each in turn.
    #[inline]
    pub fn concat(&mut self, count: usize, mut part: impl FnMut(&mut Self, usize) -> Outcome) -> Outcome<Str> {
        self.write_string(|vm, out| {
            for index in 0..count {
                let value = part(vm, index)?;
                vm.append_template_text(value, out)?;
            }
            vm.check_longest_string(out.len())
        })
    }

    /// A value's text under a spec. With [`FormatSpec::PLAIN`] that is as a template shows it.
    #[inline]
    pub fn format_value(&mut self, value: Value, spec: &FormatSpec) -> Outcome<Str> {
        self.write_string(|vm, out| {
            vm.append_styled(value, spec, Style::Template, out)?;
            vm.check_longest_string(out.len())
        })
    }

    /// Reads the text of a spec, which is an error if it is faulty.
    #[inline]
    pub fn parse_format_spec(&mut self, text: &[u8]) -> Outcome<FormatSpec> {
        FormatSpec::parse(text).map_err(|fault| {
            self.error(format_args!("Faulty format '{}': {fault}", crate::support::quotation::quoted(text)))
        })
    }

    /// Cost bounds rely on a template, like `+`, making no longer string than the host allows.
    #[inline(always)]
    pub(super) fn check_longest_string(&mut self, len: usize) -> Outcome<()> {
        match self.heap.longest_join() {
            Some(longest) if len > longest => {
                Err(self.error(format_args!("The template would exceed the longest string allowed, {longest} bytes")))
            }
            _ => Ok(()),
        }
    }

    /// Appends a value's text under a spec, for `format`.
    pub fn append_formatted(&mut self, value: Value, spec: &FormatSpec, out: &mut HeapVec<u8>) -> Outcome<()> {
        self.append_styled(value, spec, Style::Format, out)
    }

    fn append_styled(&mut self, value: Value, spec: &FormatSpec, style: Style, out: &mut HeapVec<u8>) -> Outcome<()> {
        let (value, start) = (self.load_or_null(value)?, out.len());
        if let Some(number) = value.as_number() {
            return self.append_number(number, spec, out);
        }
        if spec.needs_number() {
            return Err(self.unsuited("a number", value));
        }
        match value.as_string() {
            Some(string) => self.write_parts(&[string.bytes()], out)?,
            None => self.display_with(value, style, out)?,
        }
        if let Some(most) = spec.precision {
            out.truncate(start + utf8::forward(&out[start..], 0, most.into()));
        }
        if spec.width == 0 {
            return Ok(());
        }
        let chars = utf8::count_chars(&out[start..]);
        self.pad(start, chars, spec, Alignment::Left, out)
    }

    #[cold]
    fn unsuited(&mut self, wanted: &str, value: Value) -> Fault {
        let found = value.as_number().map_or_else(|| self.type_phrase(value), |it| number::lossless(it).to_string());
        self.error(format_args!("This format needs {wanted}, not {found}"))
    }

    fn append_number(&mut self, number: f64, spec: &FormatSpec, out: &mut HeapVec<u8>) -> Outcome<()> {
        let notation = spec.notation.or(spec.precision.map(|_| Notation::Fixed));
        let number = if notation == Some(Notation::Percent) { number * 100.0 } else { number };
        if !number.is_finite() {
            let start = out.len();
            out.extend_from_slice(&number::lossless(number))?;
            return self.pad(start, out.len() - start, spec, Alignment::Right, out);
        }
        let (magnitude, decimals) = (number.abs(), usize::from(spec.precision.unwrap_or(FormatSpec::USUAL_DECIMALS)));
        let whole = magnitude as u64;
        if notation.is_some_and(Notation::is_whole) && (magnitude > LARGEST_WHOLE || whole as f64 != magnitude) {
            return Err(self.unsuited("a whole number up to 2^53 in size", number.into()));
        }
        let mut write = |digits: &[u8]| self.append_digits(digits, number < 0.0, spec, out);
        match notation {
            None | Some(Notation::Decimal) => write(&number::lossless(magnitude)),
            Some(Notation::Fixed | Notation::Percent) => Digits::fixed(magnitude, decimals, write),
            Some(Notation::Exponent) => write(&Digits::exponential(magnitude, decimals)),
            Some(Notation::LowerHex) => write(&Digits::of(format_args!("{whole:x}"))),
            Some(Notation::UpperHex) => write(&Digits::of(format_args!("{whole:X}"))),
            Some(Notation::Octal) => write(&Digits::of(format_args!("{whole:o}"))),
            Some(Notation::Binary) => write(&Digits::of(format_args!("{whole:b}"))),
        }
    }

    /// Adds the sign, the zeros, the commas and the fill to the text of a magnitude.
    fn append_digits(
        &mut self,
        digits: &[u8],
        negative: bool,
        spec: &FormatSpec,
        out: &mut HeapVec<u8>,
    ) -> Outcome<()> {
        let is_zero = || digits.first() == Some(&b'0') && digits.iter().all(|byte| b"0.e+".contains(byte));
        let sign = if negative && !is_zero() { Some(b'-') } else { spec.always_signed.then_some(b'+') };
        let percent = (spec.notation == Some(Notation::Percent)).then_some(b'%');
        let grouped = if spec.has_commas { digits.iter().take_while(|byte| byte.is_ascii_digit()).count() } else { 0 };
        let commas = grouped.saturating_sub(1) / 3;
        let chars = usize::from(sign.is_some()) + digits.len() + commas + usize::from(percent.is_some());
        let with_zeros = spec.pads_with_zeros && spec.alignment.is_none();
        let zeros = if with_zeros { usize::from(spec.width).saturating_sub(chars) } else { 0 };
        self.charge_bytes(chars + zeros)?;
        let start = out.len();
        sign.map_or(Ok(()), |sign| out.push(sign))?;
        if zeros != 0 {
            out.resize(out.len() + zeros, b'0')?;
        }
        for (index, group) in digits[..grouped].rchunks(3).rev().enumerate() {
            out.extend_from_slice(if index == 0 { b"" } else { b"," })?;
            out.extend_from_slice(group)?;
        }
        out.extend_from_slice(&digits[grouped..])?;
        percent.map_or(Ok(()), |percent| out.push(percent))?;
        self.pad(start, chars + zeros, spec, Alignment::Right, out)
    }

    /// Fills out to the spec's width the `chars` characters that `out` has from `start` on.
    fn pad(
        &mut self,
        start: usize,
        chars: usize,
        spec: &FormatSpec,
        usual: Alignment,
        out: &mut HeapVec<u8>,
    ) -> Outcome<()> {
        let missing = usize::from(spec.width).saturating_sub(chars);
        if missing == 0 {
            return Ok(());
        }
        let mut encoded = [0; 4];
        let fill = spec.fill.encode_utf8(&mut encoded).as_bytes();
        let before = fill.len()
            * match spec.alignment.unwrap_or(usual) {
                Alignment::Left => 0,
                Alignment::Center => missing / 2,
                Alignment::Right => missing,
            };
        self.charge_bytes(missing * fill.len())?;
        let end = out.len();
        out.reserve(missing * fill.len())?;
        (0..missing).try_for_each(|_| fill.iter().try_for_each(|&byte| out.push(byte)))?;
        if before != 0 {
            out.copy_within(start..end, start + before);
            out[start..start + before].iter_mut().zip(fill.iter().cycle()).for_each(|(slot, &byte)| *slot = byte);
        }
        Ok(())
    }
}
