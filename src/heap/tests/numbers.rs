use proptest::prelude::*;

use super::{seeded, with_heap};
use crate::heap::{Key, Str, number};

#[cfg(unix)]
fn printf(format: &std::ffi::CStr, number: f64) -> String {
    let mut buffer = [0u8; 64];
    // SAFETY: the format takes one double, and the size is the buffer's.
    let len = unsafe { libc::snprintf(buffer.as_mut_ptr().cast(), buffer.len(), format.as_ptr(), number) };
    String::from_utf8_lossy(&buffer[..len as usize]).into_owned()
}

/// Any bits, short decimals, and numbers at or just beside a tie or a power of ten.
fn finite() -> impl Strategy<Value = f64> {
    let decimal = |digits: i64, exponent: i32| format!("{digits}e{exponent}").parse::<f64>().unwrap();
    let digits = prop_oneof![
        -99_999_999..99_999_999i64,
        -999..999i64,
        (100_000..1_000_000i64).prop_map(|six| six * 10 + 5),
        9_999_985..10_000_015i64,
    ];
    let near_decimal = (digits, -14..16, -1..=1i64).prop_map(move |(digits, exponent, nudge)| {
        f64::from_bits(decimal(digits, exponent).to_bits().wrapping_add_signed(nudge))
    });
    let dyadic = (any::<i32>(), 0..40).prop_map(|(whole, halvings)| f64::from(whole) / (1u64 << halvings) as f64);
    prop_oneof![1 => any::<u64>().prop_map(f64::from_bits), 4 => near_decimal, 1 => dyadic]
        .prop_filter("finite", |number| number.is_finite())
}

proptest! {
    #![proptest_config(seeded(20_000))]

    #[cfg(unix)]
    #[test]
    fn display_agrees_with_printf(number in finite()) {
        let format = if number.fract() == 0.0 && number.abs() < 1e21 { c"%.0f" } else { c"%g" };
        prop_assert_eq!(number::display(number).to_string(), printf(format, number));
    }

    #[test]
    fn lossless_text_reads_back_and_is_the_numbers_key(number in finite()) {
        let text = number::lossless(number).to_string();
        prop_assert_eq!(text.parse::<f64>().unwrap().to_bits(), number.to_bits());
        prop_assert_eq!(number::parse_key(text.as_bytes()), (text != "-0").then_some(number));
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn a_key_is_a_number_just_when_it_is_that_numbers_text(text in "-?[0-9]{0,3}0{0,2}[.,e]?0{0,5}[0-9]{0,12}") {
        assert_eq!(number::parse_key(text.as_bytes()), number::round_trip(text.as_bytes()).filter(|_| !text.starts_with('.')));
    }

    #[test]
    fn short_decimals_are_written_in_the_fewest_digits(digits in -(1i64 << 54)..1 << 54, size in 0..54, decimals in 0..18) {
        let number = (digits >> size) as f64 / 10f64.powi(decimals);
        assert!(number.abs() < 1e-4 || number::lossless(number).to_string() == number.to_string());
    }

    #[test]
    fn fixed_decimals_are_exact(mantissa in 0u64..1 << 53, size in 0..53, scale in -140..4, decimals in 0..16usize) {
        let number = (mantissa >> size) as f64 * 2f64.powi(scale / (1 + size % 8));
        if let Some(text) = number::fixed(number, decimals) {
            assert_eq!(text.to_string(), format!("{number:.decimals$}"));
        }
    }
}

#[test]
fn a_key_is_the_same_number_however_its_text_was_made() {
    with_heap(|heap| {
        let wholes = (0..1100)
            .chain((0..40).map(|power| 1 << power))
            .chain((1..10).flat_map(|digits| [10i64.pow(digits) - 1, 10i64.pow(digits)]));
        for number in
            wholes.flat_map(|whole| [1.0, -1.0, 4.0, 1e3, 1e7, 1e9].map(|divisor| whole as f64 / divisor + 0.0))
        {
            let (made, text) = (Str::of_number(heap, number).unwrap(), number::lossless(number));
            assert!(made.bytes() == &*text && made.hash() == Str::hash_of(&text), "{number}");
            for string in [made, Str::new(heap, &text).unwrap()] {
                assert_eq!(Key::of_string(string).value(), number.into());
            }
        }
    });
}
