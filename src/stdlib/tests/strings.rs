use proptest::prelude::*;
use proptest::sample::Index;

use super::{Sandbox, bytes_of, items_of};
use crate::heap::Value;
use crate::heap::tests::{characters, seeded, text};

fn occurrences<'a>(haystack: &'a [u8], needle: &'a [u8]) -> impl DoubleEndedIterator<Item = usize> + 'a {
    (0..=haystack.len()).filter(move |&at| haystack[at..].starts_with(needle))
}

fn pieces<'a>(mut rest: &'a [u8], separator: &[u8]) -> Vec<&'a [u8]> {
    let mut pieces = Vec::new();
    while let Some(at) = (0..rest.len()).find(|&at| rest[at..].starts_with(separator)) {
        pieces.push(&rest[..at]);
        rest = &rest[at + separator.len()..];
    }
    pieces.push(rest);
    pieces
}

/// How many characters end at or before `offset`.
fn index_at(bytes: &[u8], offset: Option<usize>) -> Value {
    let ends = characters(bytes).into_iter().scan(0, |end, character| {
        *end += character.len();
        Some(*end)
    });
    offset.map_or(Value::int(-1), |offset| Value::count(ends.take_while(|&end| end <= offset).count()))
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn searching_finds_what_a_plain_scan_does(haystack in text(120), needle in text(5)) {
        let mut sandbox = Sandbox::new();
        let arguments = [sandbox.string(&haystack), sandbox.string(&needle)];
        let (first, last) = (occurrences(&haystack, &needle).next(), occurrences(&haystack, &needle).next_back());
        prop_assert_eq!(sandbox.call("indexOf", &arguments), index_at(&haystack, first));
        prop_assert_eq!(sandbox.call("lastIndexOf", &arguments), index_at(&haystack, last));
        prop_assert_eq!(sandbox.call("contains", &arguments), first.is_some().into());
    }

    #[test]
    fn splitting_joining_and_replacing_agree(whole in text(150), old in text(2), new in text(3)) {
        let mut sandbox = Sandbox::new();
        let arguments = [sandbox.string(&whole), sandbox.string(&old), sandbox.string(&new)];
        let pieces = if old.is_empty() { characters(&whole) } else { pieces(&whole, &old) };
        let list = sandbox.call("split", &arguments[..2]);
        prop_assert_eq!(&items_of(list).into_iter().map(bytes_of).collect::<Vec<_>>(), &pieces);
        prop_assert_eq!(sandbox.text("join", &[list, arguments[2]]), pieces.join(&new[..]));
        let all = if old.is_empty() { whole.clone() } else { pieces.join(&new[..]) };
        prop_assert_eq!(sandbox.text("replaceAll", &arguments), all);
        let first = occurrences(&whole, &old).next().map(|at| [&whole[..at], &new, &whole[at + old.len()..]].concat());
        prop_assert_eq!(&sandbox.text("replace", &arguments), first.as_ref().unwrap_or(&whole));
    }

    #[test]
    fn repeating_padding_and_trimming_count_characters(whole in text(5), filler in text(3), count in 0..40usize) {
        let mut sandbox = Sandbox::new();
        let arguments = [sandbox.string(&whole), Value::count(count), sandbox.string(&filler)];
        prop_assert_eq!(sandbox.text("repeat", &arguments[..2]), whole.repeat(count));
        let missing = count.saturating_sub(characters(&whole).len());
        let padding = characters(&filler).into_iter().cycle().take(missing).collect::<Vec<_>>().concat();
        prop_assert_eq!(sandbox.text("padStart", &arguments), [&padding[..], &whole].concat());
        prop_assert_eq!(sandbox.text("padEnd", &arguments), [&whole[..], &padding].concat());
        prop_assert_eq!(sandbox.text("trim", &arguments[..1]), whole.trim_ascii());
        prop_assert_eq!(sandbox.text("toUpperCase", &arguments[..1]), whole.to_ascii_uppercase());
    }

    #[test]
    fn whole_numbers_go_to_text_and_back(number in any::<i64>(), shift in 11..64u32) {
        let (mut sandbox, number) = (Sandbox::new(), number >> shift);
        let text = sandbox.call("str", &[(number as f64).into()]);
        prop_assert_eq!(bytes_of(text), number.to_string().into_bytes());
        prop_assert_eq!(sandbox.call("num", &[text]), (number as f64).into());
    }

    #[test]
    fn hex_is_rounded_once(number in any::<u128>(), shift in 0..128u32, keep in 50..128u32) {
        let number = (number & !(u128::MAX >> keep) | number & 1) >> shift;
        let mut sandbox = Sandbox::new();
        let text = sandbox.string(format!("0x{number:x}").as_bytes());
        prop_assert_eq!(sandbox.call("num", &[text]), (number as f64).into());
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn several_strings_can_be_indexed_in_any_order(
        texts in prop::collection::vec(text(300), 1..7),
        lookups in prop::collection::vec(any::<(Index, Index, Index)>(), 100),
    ) {
        let mut sandbox = Sandbox::new();
        let strings: Vec<_> = texts.iter().map(|text| (sandbox.string(text), characters(text))).collect();
        for (serial, (which, start, end)) in lookups.into_iter().enumerate() {
            let (string, characters) = which.get(&strings);
            let [start, end] = [start, end].map(|index| index.index(characters.len() + 1));
            let slice = sandbox.text("slice", &[*string, Value::count(start), Value::count(end)]);
            prop_assert_eq!(slice, characters[start..end.max(start)].concat());
            for index in [end, end + 1, end.saturating_sub(2), start].into_iter().filter(|&at| at < characters.len()) {
                prop_assert_eq!(sandbox.text("charAt", &[*string, Value::count(index)]), characters[index]);
            }
            if serial % 40 == 0 {
                sandbox.0.collect_garbage();
            }
        }
    }
}

#[test]
fn a_match_may_straddle_any_point_of_a_long_search() {
    let mut sandbox = Sandbox::new();
    let (needle, window) = (sandbox.string(b"needle"), 1 << 18);
    for gap in window - 8..window + 8 {
        let haystack = sandbox.string(&[&vec![b'n'; gap], &b"needle"[..], &vec![b'e'; gap]].concat());
        assert_eq!(sandbox.call("indexOf", &[haystack, needle]), Value::count(gap));
        assert_eq!(sandbox.call("lastIndexOf", &[haystack, needle]), Value::count(gap));
    }
}

#[test]
fn strings_that_grow_at_both_ends_are_indexed_rightly_and_share_their_milestones() {
    const PIECES: [&[u8]; 7] = [b"\xc3\xa9", b"a", b"\x82\xac", b"\xe2", b"\xf0\x9f\x98\x80", b"\xa9\xc3", b"\x80"];
    let mut sandbox = Sandbox::new();
    sandbox.0.heap.set_paused(true);
    let mut strings = vec![sandbox.string("é".repeat(2000).as_bytes())];
    for step in 0..900 {
        let (piece, last) = (sandbox.string(PIECES[step * step % 11 % 7]), strings[step]);
        strings.push(sandbox.call("concat", &if step % 4 == 0 { [last, piece] } else { [piece, last] }));
    }
    let before = sandbox.0.heap.bytes_in_use();
    for step in 0..300 {
        let string = strings[step * 37 % strings.len()];
        let expected = crate::heap::tests::characters(string.as_string().unwrap().bytes());
        for index in [25 + step % 9, step + 40, expected.len() / 2, expected.len() - 26] {
            assert_eq!(sandbox.text("charAt", &[string, Value::count(index)]), expected[index]);
        }
    }
    let taken = sandbox.0.heap.bytes_in_use() + sandbox.0.milestone_bytes() - before;
    assert!(taken < 60_000, "a table for each string would take five times that");
}
