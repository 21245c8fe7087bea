//! JSON, patterns, buffers and CSV against other implementations, and through round trips, on seeded random input.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value as Json;
use zym::Vm;

fn seeded(cases: u32) -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

fn vm_with(script: &str) -> Vm {
    let mut vm = Vm::new();
    vm.eval::<()>(script).unwrap();
    vm
}

fn documents() -> impl Strategy<Value = Json> {
    let text = || prop_oneof!["[ab1]{0,2}", "[a\"\\\\/\\x00-\\x1f\\x7fé😀 ]{0,20}", any::<String>()];
    let leaf = prop_oneof![
        Just(Json::Null),
        any::<bool>().prop_map(Json::from),
        any::<i64>().prop_map(Json::from),
        any::<f64>().prop_map(Json::from),
        text().prop_map(Json::from),
    ];
    leaf.prop_recursive(4, 60, 40, move |inner| {
        let object = prop::collection::vec((text(), inner.clone()), 0..40).prop_map(Json::from_iter);
        prop_oneof![prop::collection::vec(inner, 0..6).prop_map(Json::from), object]
    })
}

/// With every number as a double.
fn rounded(json: Json) -> Json {
    match json {
        Json::Number(number) => number.as_f64().unwrap().into(),
        Json::Array(items) => items.into_iter().map(rounded).collect(),
        Json::Object(members) => members.into_iter().map(|(key, value)| (key, rounded(value))).collect(),
        other => other,
    }
}

/// The text after a trip through the script's values, or `None` if it is refused.
fn rewritten(text: &str, indent: u8) -> Option<Json> {
    let script = "func trip(text, indent) {
        var value = JSON.parse(text, {keepNulls: true})
        return lastError() == null ? JSON.stringify(value, indent) : null
    }";
    let written: Option<String> = vm_with(script).call("trip", (text, indent)).unwrap();
    written.map(|text| rounded(serde_json::from_str(&text).unwrap()))
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn json_reads_and_writes_what_serde_json_does(json in documents(), indent in 0..3u8) {
        let text = if indent == 0 { format!("{json:#}") } else { json.to_string() };
        prop_assert_eq!(rewritten(&text, indent), Some(rounded(json)));
    }

    #[test]
    fn numbers_in_buffers_have_the_bytes_that_rust_gives_them(whole: i32, real: f64, big: bool, at in 0..4usize) {
        let mut vm = vm_with("func trip(kind, x, at, order) {
            var b = Buffer.new(12)
            var pair = {I32: [b.encodeI32, b.decodeI32], Float: [b.encodeFloat, b.decodeFloat], Double: [b.encodeDouble, b.decodeDouble]}[kind]
            pair[0](at, x, order)
            return [Buffer.fromHex(b.hex()).slice(at).toList(), pair[1](at, order)]
        }");
        for (kind, number, mut bytes, read) in [
            ("I32", f64::from(whole), whole.to_le_bytes().to_vec(), f64::from(whole)),
            ("Float", real, (real as f32).to_le_bytes().to_vec(), f64::from(real as f32)),
            ("Double", real, real.to_le_bytes().to_vec(), real),
        ] {
            let got: (Vec<u8>, f64) = vm.call("trip", (kind, number, at, if big { "be" } else { "le" })).unwrap();
            if big {
                bytes.reverse();
            }
            prop_assert_eq!((&got.0[..bytes.len()], got.1.to_bits()), (&bytes[..], read.to_bits()));
        }
    }

    #[cfg(feature = "system")]
    #[test]
    fn csv_reads_back_what_it_wrote(
        records in prop::collection::vec(prop::collection::vec("([a ,;\"\\n→←]|\\rx){0,6}|b{1000,1030}", 1..5), 0..6),
        delimiter in "[,;\\t→]",
    ) {
        let mut vm = Vm::new();
        // SAFETY: the script is this one.
        unsafe { vm.allow(zym::Permission::System) };
        vm.eval::<()>("func trip(records, delimiter) {
            var temp = Dir.openTemp(\"zym-csv-\"), file = File.open(temp.path() + \"/t\", \"wr\"), read = []
            for (var i = 0; i < length(records); i++) file.writeCSVLine(records[i], delimiter)
            file.seek(0)
            while (!file.eof()) push(read, file.readCSVLine(delimiter))
            file.close()
            return read
        }").unwrap();
        prop_assert_eq!(vm.call::<Vec<Vec<String>>>("trip", (records.clone(), delimiter)).unwrap(), records);
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn json_refuses_what_serde_json_does(
        text in r#"([\[\]{}",: \n]|"k":|"\\?.?"|-?[019]{1,2}(\.[05]?)?([eE][+-]?[19]{0,3})?|true|null?|\\u00e9){0,7}"#
    ) {
        prop_assert_eq!(rewritten(&text, 0), serde_json::from_str(&text).ok().map(rounded));
    }
}

#[cfg(feature = "regex")]
mod patterns {
    use super::*;

    fn patterns() -> impl Strategy<Value = String> {
        let atom = prop_oneof![
            3 => "[abAé .^$]|",
            1 => r"\\[dDwWsSbBAzn<>.]|\\b\{start-half\}|\\x41|\(\?-?[imsRUx]\)",
            1 => r"\[\^?(a-b|[Aé\n\]-]|\\[dWs]|\[:\^?(upper|alpha):\]){1,3}\]",
        ];
        atom.prop_recursive(4, 24, 4, |inner| {
            prop_oneof![
                prop::collection::vec(inner.clone(), 2..4).prop_map(|parts| parts.concat()),
                (inner.clone(), inner.clone()).prop_map(|(one, other)| format!("{one}|{other}")),
                (r"|\?:|\?[imsU]:|\?P?<[n-z]>", inner, r"(([*+?]|\{[012]\}|\{[012],[23]?\})\??)?")
                    .prop_map(|(kind, inner, repeat)| format!("({kind}{inner}){repeat}")),
                r"[ab.][*+?]\??",
            ]
        })
    }

    type Spans = Vec<Vec<(i64, i64)>>;

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn matches_are_those_of_regex_lite(pattern in patterns(), text in "[abAB1é😀 \\r\\n]{0,8}") {
            let mut vm = vm_with("func spans(pattern, text) {
                var regex = RegEx.create(pattern), all = []
                if (regex == null) return null
                var found = regex.searchAll(text)
                for (var i = 0; i < length(found); i++) {
                    push(all, [])
                    for (var g = 0; g <= regex.groupCount(); g++) push(all[i], [found[i].start(g), found[i].end(g)])
                }
                return all
            }");
            let index = |offset: usize| text[..offset].chars().count() as i64;
            let span = |group: Option<regex_lite::Match>| group.map_or((-1, -1), |group| (index(group.start()), index(group.end())));
            let expected = regex_lite::Regex::new(&pattern).ok().map(|regex| {
                regex.captures_iter(&text).map(|groups| groups.iter().map(span).collect()).collect::<Spans>()
            });
            let mut got: Option<Spans> = vm.call("spans", (&*pattern, &*text)).unwrap();
            // That crate forgets the last groups if they are repeated no times. We keep them, as having taken no part.
            for (groups, expected) in got.iter_mut().flatten().zip(expected.iter().flatten()) {
                while groups.len() > expected.len() && groups.pop_if(|span| *span == (-1, -1)).is_some() {}
            }
            prop_assert_eq!(got, expected);
        }
    }
}
