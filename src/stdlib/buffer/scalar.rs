//! Numbers as bytes, for buffers and files.

use crate::heap::Value;
use crate::vm::{Outcome, Vm};

#[derive(Clone, Copy)]
pub enum Scalar {
    /// With its size in bytes.
    Unsigned(u8),
    Signed(u8),
    Half,
    Float,
    Double,
}

/// Declares a table with two methods for each kind of number. Each has a name's start, counts of arguments, and work
/// that takes the VM and the kind.
macro_rules! scalar_members {
    (static $table:ident = $kind:ident $prefix:literal $first:tt $second:tt) => {
        scalar_members!(@ $table $kind $prefix $first $second
            "U8" Unsigned(1), "I8" Signed(1), "U16" Unsigned(2), "I16" Signed(2), "U32" Unsigned(4), "I32" Signed(4),
            "U64" Unsigned(8), "I64" Signed(8), "Half" Half, "Float" Float, "Double" Double);
    };
    (@ $table:ident $kind:ident $prefix:literal
        ($one:literal, $least:literal ..= $most:literal => $work:ident)
        ($other:literal, $other_least:literal ..= $other_most:literal => $other_work:ident)
        $($name:literal $variant:ident $(($size:literal))?),*
    ) => {
        members! {
            static $table = $kind $prefix {$(
                concat!($one, $name), $least..=$most => |vm| $work(vm, Scalar::$variant $(($size))?);
                concat!($other, $name), $other_least..=$other_most => |vm| $other_work(vm, Scalar::$variant $(($size))?);
            )*}
        }
    };
}

pub(in crate::stdlib) use scalar_members;

/// The low 64 bits of a number's whole part. NaN and the infinities give 0.
#[inline]
pub fn wrap(number: f64) -> u64 {
    const TWO_TO_63: f64 = (1u64 << 63) as f64;
    if number.abs() < TWO_TO_63 { number as i64 as u64 } else { (number % (2.0 * TWO_TO_63)) as i128 as u64 }
}

/// Rounds once, from the double. Going through a float would round twice.
fn to_half(number: f64) -> u64 {
    const INFINITY: u64 = 0x7c00;
    let (sign, size) = (u64::from(number.is_sign_negative()) << 15, number.abs());
    let exponent = libm::ilogb(size).clamp(-14, 16);
    // The leading bit of the steps adds one to the exponent's field, and a carry out of them another.
    let steps = libm::scalbn(size, 10 - exponent).round_ties_even().min(4096.0) as u64;
    sign | ((((exponent + 14) as u64) << 10) + steps).min(INFINITY)
}

fn from_half(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 0x1f) as i32, (bits & 0x3ff) as f64);
    let size = match exponent {
        0 => libm::scalbn(fraction, -24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => libm::scalbn(1024.0 + fraction, exponent - 25),
    };
    if bits >> 15 == 0 { size } else { -size }
}

impl Scalar {
    #[inline]
    pub fn size(self) -> usize {
        match self {
            Self::Unsigned(size) | Self::Signed(size) => size.into(),
            Self::Half => 2,
            Self::Float => 4,
            Self::Double => 8,
        }
    }

    /// `bytes` has this kind's size.
    #[inline]
    pub fn decode(self, bytes: &[u8], big_endian: bool) -> Value {
        let add = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if big_endian { bytes.iter().fold(0, add) } else { bytes.iter().rfold(0, add) };
        let number = match self {
            Self::Unsigned(_) => bits as f64,
            Self::Signed(size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            Self::Half => from_half(bits),
            Self::Float => f32::from_bits(bits as u32).into(),
            Self::Double => f64::from_bits(bits),
        };
        // The bits of another NaN could be those of an object.
        if number.is_nan() { Value::NAN } else { number.into() }
    }

    /// `out` has this kind's size.
    #[inline]
    pub fn encode(self, number: f64, big_endian: bool, out: &mut [u8]) {
        let bits = match (self, number.is_nan()) {
            (Self::Unsigned(_) | Self::Signed(_), _) => wrap(number),
            (Self::Half, true) => 0x7e00,
            (Self::Float, true) => 0x7fc0_0000,
            (Self::Double, true) => 0x7ff8 << 48,
            (Self::Half, false) => to_half(number),
            (Self::Float, false) => (number as f32).to_bits().into(),
            (Self::Double, false) => number.to_bits(),
        };
        out.iter_mut().zip(bits.to_le_bytes()).for_each(|(place, byte)| *place = byte);
        if big_endian {
            out.reverse();
        }
    }
}

/// Whether an `order` argument says big-endian. `None` if it is left out.
#[inline]
pub fn order_arg(vm: &mut Vm, position: usize) -> Outcome<Option<bool>> {
    vm.optional_arg(position, |vm, position| match vm.string_arg(position)?.bytes() {
        b"le" => Ok(false),
        b"be" => Ok(true),
        _ => Err(vm.reject(format_args!("takes \"le\" for little-endian or \"be\" for big-endian"))),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_half_survives_and_ties_go_to_even() {
        for bits in 0..0x7c00 {
            let (this, next) = (from_half(bits), if bits == 0x7bff { 65536.0 } else { from_half(bits + 1) });
            let middle = (this + next) / 2.0;
            assert_eq!([to_half(this), to_half(-this)], [bits, bits | 0x8000]);
            assert_eq!([middle.next_down(), middle, middle.next_up()].map(to_half), [bits, bits + bits % 2, bits + 1]);
        }
        assert_eq!([1e300, f64::INFINITY, 1e-300].map(to_half), [0x7c00, 0x7c00, 0]);
        assert_eq!([0x3c00, 0x7bff, 1].map(from_half), [1.0, 65504.0, 2f64.powi(-24)]);
    }

    #[test]
    fn integers_wrap_exactly() {
        let numbers = [-1.9, 2f64.powi(63), -(2f64.powi(64)) - 4096.0, 1e300, f64::NAN, f64::INFINITY];
        assert_eq!(numbers.map(wrap), [u64::MAX, 1 << 63, 4096u64.wrapping_neg(), 0, 0, 0]);
    }
}
