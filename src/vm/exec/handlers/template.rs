//! Templates whose parts are numbers and short strings. Those take no fuel, and cannot fail.
//!
//! Operands: destination, the number of items in short 1, the items, and for a format its [`ShortSpec`].

use super::source::{FIRST_WORD, Item};
use super::{Flow, Frame, Ip, Vm, portable, write};
use crate::heap::{Str, Value, number};
use crate::support::format_spec::{Alignment, FormatSpec, Notation};

/// A spec of the usual kind, in one word.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct ShortSpec {
    fill: u8,
    width: u8,
    alignment: Option<Alignment>,
    /// Nothing, `d`, or `f` with `decimals`.
    notation: Option<Notation>,
    decimals: u8,
    pads_with_zeros: bool,
    /// It suits a string too, and does not cut it.
    takes_strings: bool,
    unused: u8,
}

impl ShortSpec {
    pub fn of(text: &[u8]) -> Option<Self> {
        let spec = FormatSpec::parse(text).ok()?;
        let notation = spec.notation.or(spec.precision.map(|_| Notation::Fixed));
        let is_usual = matches!(notation, None | Some(Notation::Decimal | Notation::Fixed))
            && !(spec.always_signed || spec.has_commas)
            && spec.fill.is_ascii()
            && usize::from(spec.width).max(text.len()) < Str::LONG;
        is_usual.then_some(Self {
            fill: spec.fill as u8,
            width: spec.width as u8,
            alignment: spec.alignment,
            notation,
            decimals: spec.precision.unwrap_or(FormatSpec::USUAL_DECIMALS),
            pads_with_zeros: spec.pads_with_zeros && spec.alignment.is_none(),
            takes_strings: !spec.needs_number() && spec.precision.is_none(),
            unused: 0,
        })
    }

    /// `word` must be what [`Self::word`] gave.
    #[cfg(jit)]
    pub(in crate::vm::exec) fn from_word(word: u64) -> Self {
        // SAFETY: see above.
        unsafe { std::mem::transmute(word) }
    }

    pub fn word(self) -> u64 {
        // SAFETY: it has eight bytes and no padding.
        unsafe { std::mem::transmute(self) }
    }
}

#[inline(always)]
fn item(ip: Ip, frame: Frame, index: usize) -> Value {
    ip.word::<Item>(FIRST_WORD + index).get(frame)
}

/// The slow path is where the collector works, and where too long a string is refused.
#[inline(always)]
fn may_make(vm: &Vm, len: usize) -> bool {
    !vm.heap.wants_collection() && vm.heap.longest_join().is_none_or(|longest| len <= longest)
}

#[inline(always)]
pub fn joined(vm: &mut Vm, count: usize, part: impl Fn(usize) -> Value) -> Option<Str> {
    let (mut text, mut len) = ([0; 4 * Str::LONG], 0);
    for index in 0..count {
        let (part, room) = (part(index), &mut text[len..]);
        let mut put = |bytes: &[u8]| room.get_mut(..bytes.len()).map(|room| Str::copy_bytes(bytes, room));
        len += if let Some(string) = part.as_string() {
            put(string.bytes()).filter(|()| string.len() < Str::LONG).map(|()| string.len())?
        } else if let Some((digits, count)) = part.as_natural().and_then(number::short_digits) {
            put(&digits).map(|()| count)?
        } else {
            let digits = number::lossless(part.as_number()? + 0.0);
            put(&digits).map(|()| digits.len())?
        };
    }
    may_make(vm, len).then(|| Str::new(&mut vm.heap, &text[..len]).ok())?
}

pub fn concat(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    #[inline(never)]
    fn join(ip: Ip, frame: Frame, vm: &mut Vm) -> Option<Str> {
        joined(
            vm,
            ip.short(1).into(),
            #[inline(always)]
            |index| item(ip, frame, index),
        )
    }
    match join(ip, frame, vm) {
        Some(string) => write(ip, frame, vm, string.into(), FIRST_WORD + usize::from(ip.short(1))),
        None => portable(ip, frame, vm, 0.0),
    }
}

/// A hole without a spec, which passes on what cannot change before it is written.
pub fn fix_text(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    match item(ip, frame, 0) {
        value if !value.is_object() || value.as_string().is_some() => write(ip, frame, vm, value, FIRST_WORD + 1),
        _ => portable(ip, frame, vm, 0.0),
    }
}

pub fn format(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    match formatted(vm, item(ip, frame, 0), ip.word(FIRST_WORD + 1)) {
        Some(string) => write(ip, frame, vm, string.into(), FIRST_WORD + 2),
        None => portable(ip, frame, vm, 0.0),
    }
}

#[inline(never)]
pub fn formatted(vm: &mut Vm, value: Value, spec: ShortSpec) -> Option<Str> {
    if let Some(string) = value.as_string() {
        return spec.takes_strings.then(|| padded(vm, false, string.bytes(), string.chars(), spec, Alignment::Left))?;
    }
    let number = Some(value.double()).filter(|number| number.is_finite())?;
    let digits = match spec.notation {
        Some(Notation::Fixed) => number::fixed(number.abs(), spec.decimals.into())?,
        Some(_) if Value::number(number.abs()).as_natural().is_none() => return None,
        _ => number::lossless(number.abs()),
    };
    let is_negative = number < 0.0 && !digits.iter().all(|byte| matches!(byte, b'0' | b'.'));
    padded(vm, is_negative, &digits, digits.len(), spec, Alignment::Right)
}

#[inline(always)]
fn padded(
    vm: &mut Vm,
    is_negative: bool,
    bytes: &[u8],
    chars: usize,
    spec: ShortSpec,
    usual: Alignment,
) -> Option<Str> {
    let sign = usize::from(is_negative);
    let missing = usize::from(spec.width).saturating_sub(sign + chars);
    let len = Some(sign + bytes.len() + missing).filter(|&len| len < Str::LONG && may_make(vm, len))?;
    let before = match spec.alignment.unwrap_or(usual) {
        Alignment::Left => 0,
        Alignment::Center => missing / 2,
        Alignment::Right => missing,
    };
    let mut text = [if spec.pads_with_zeros { b'0' } else { spec.fill }; Str::LONG];
    if is_negative {
        text[if spec.pads_with_zeros { 0 } else { before }] = b'-';
    }
    Str::copy_bytes(bytes, &mut text[before + sign..][..bytes.len()]);
    Str::with_chars(&mut vm.heap, &text[..len], sign + chars + missing).ok()
}
