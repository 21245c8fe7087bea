//! `format`, and rounding to decimals.

use crate::heap::{HeapVec, Static, Value, number};
use crate::support::format_spec::{FormatSpec, MAX_PRECISION};
use crate::support::quotation::quoted;
use crate::vm::{Digits, Native, Outcome, Vm};

pub static NATIVES: [Static<Native>; 2] = [
    Native::core("format", 1, |vm| Ok(vm.write_string(write_format)?.into())).variadic().newer().shared(),
    Native::core("round", 2, round).newer().shared(),
];

fn write_format(vm: &mut Vm, out: &mut HeapVec<u8>) -> Outcome<()> {
    let (mut rest, mut unnumbered) = (vm.string_arg(0)?.bytes(), 0);
    vm.charge_bytes(rest.len())?;
    while let Some(at) = memchr::memchr2(b'{', b'}', rest) {
        vm.charge(1)?;
        out.extend_from_slice(&rest[..at])?;
        let (brace, after) = (rest[at], &rest[at + 1..]);
        if after.first() == Some(&brace) {
            out.push(brace)?;
            rest = &after[1..];
            continue;
        }
        let Some(end) = memchr::memchr2(b'{', b'}', after).filter(|&end| brace == b'{' && after[end] == b'}') else {
            let brace = char::from(brace);
            return Err(vm.reject(format_args!("got a lone '{brace}'; write {brace}{brace} for a brace")));
        };
        let (field, colon) = (&after[..end], memchr::memchr(b':', &after[..end]));
        let spec = colon.map_or(Ok(FormatSpec::PLAIN), |colon| vm.parse_format_spec(&field[colon + 1..]))?;
        let index = match &field[..colon.unwrap_or(end)] {
            [] => {
                unnumbered += 1;
                unnumbered - 1
            }
            digits if digits.iter().all(u8::is_ascii_digit) => digits
                .iter()
                .fold(0usize, |index, digit| index.saturating_mul(10).saturating_add((digit - b'0').into())),
            other => {
                return Err(vm.reject(format_args!("got '{{{}}}', where only a number may stand", quoted(other))));
            }
        };
        let given = vm.arg_count() - 1;
        if index >= given {
            return Err(vm.reject(format_args!("has no value for {{{index}}}: it got {given}, which count from 0")));
        }
        vm.append_formatted(vm.arg(index + 1), &spec, out)?;
        rest = &after[end + 1..];
    }
    Ok(out.extend_from_slice(rest)?)
}

fn round(vm: &mut Vm) -> Outcome {
    let (x, decimals) = (vm.number_arg(0)?, vm.number_arg(1)?);
    if !(0.0..=MAX_PRECISION.into()).contains(&decimals) {
        let decimals = number::lossless(decimals);
        return Err(vm.reject(format_args!("requires from 0 to {MAX_PRECISION} decimals, not {decimals}")));
    }
    // Adding zero turns -0 into 0, as text whose digits are all zero has no sign.
    Ok(Value::number(round_magnitude(x.abs(), decimals as usize).copysign(x) + 0.0))
}

fn round_magnitude(magnitude: f64, decimals: usize) -> f64 {
    if decimals == 0 || !magnitude.is_finite() || magnitude.trunc() == magnitude {
        return libm::round(magnitude);
    }
    let read = |digits: &[u8]| str::from_utf8(digits).ok().and_then(|text| text.parse().ok()).unwrap_or(magnitude);
    // A double lies halfway between two such decimals just when it is an odd multiple of this power of two.
    if libm::scalbn(magnitude, decimals as i32 + 1) % 2.0 != 1.0 {
        return Digits::fixed(magnitude, decimals, read);
    }
    // With one more decimal the text is exact. It ends in 25 or 75, so rounding it up carries nothing.
    Digits::fixed(magnitude, decimals + 1, |exact| {
        let mut digits = exact[..exact.len() - 1].to_vec();
        digits.last_mut().into_iter().for_each(|last| *last += 1);
        read(&digits)
    })
}
