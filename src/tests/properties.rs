//! What the heap's own property tests check, seen from scripts: through the lexer, bytecode and the inline caches.

use proptest::prelude::*;

use crate::heap::tests::seeded;
use crate::{Program, Source, Vm};

/// Keys as a script may write them, each with its text. Some are one key.
#[rustfmt::skip]
const KEYS: [(&str, &str); 14] = [
    (".x", "x"), ("[\"x\"]", "x"), (".y", "y"), ("[\"\" + \"y\"]", "y"), (".z", "z"), ("[0]", "0"), ("[\"0\"]", "0"),
    ("[1]", "1"), ("[2]", "2"), ("[\"02\"]", "02"), ("[1000]", "1000"), ("[-1]", "-1"), ("[0.5]", "0.5"), ("[\"\"]", ""),
];

fn any_finite() -> impl Strategy<Value = f64> {
    let bits = any::<u64>().prop_map(f64::from_bits).prop_filter("finite", |number| number.is_finite());
    prop_oneof![bits, any::<i32>().prop_map(f64::from), any::<i32>().prop_map(|cents| f64::from(cents) / 100.0)]
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_number_keeps_its_bits_as_a_literal_in_bytecode_and_as_text(number in any_finite()) {
        let mut vm = Vm::new();
        let text = format!("var n = {number}; var all = [n, {number:e}, num(\"{number:e}\"), num(str(\"%N\", n))]");
        let file = vm.compile(&Source::new("number.zym", text)).unwrap().to_bytecode();
        vm.run::<()>(&Program::from_bytecode(&file).unwrap()).unwrap();
        let bits: Vec<u64> = vm.eval::<Vec<f64>>("all").unwrap().into_iter().map(f64::to_bits).collect();
        prop_assert_eq!(bits, [number.to_bits(); 4]);
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    /// Each key is read and written at one site, which meets two maps in every form that they pass through.
    #[test]
    fn maps_act_as_lists_of_pairs(steps in prop::collection::vec((0..2usize, 0..KEYS.len(), 0..4u8), 1..60)) {
        let (mut vm, mut models) = (Vm::new(), [const { Vec::<(&str, usize)>::new() }; 2]);
        let sites = KEYS.iter().enumerate().map(|(site, (key, _))| {
            format!("func get{site}(at) {{ return maps[at]{key} }} func set{site}(at, v) {{ maps[at]{key} = v }}\n")
        });
        vm.eval::<()>(&format!("var maps = [{{}}, {{}}]\n{}", sites.collect::<String>())).unwrap();
        vm.eval::<()>("func listed(at) { return join(entries(maps[at]), \";\") }").unwrap();
        for (serial, (at, site, action)) in steps.into_iter().enumerate() {
            let (model, value) = (&mut models[at], (action > 0).then_some(serial));
            vm.call::<()>(&format!("set{site}"), (at, value)).unwrap();
            match (model.iter().position(|&(key, _)| key == KEYS[site].1), value) {
                (Some(found), Some(value)) => model[found].1 = value,
                (Some(found), None) => _ = model.remove(found),
                (None, _) => model.extend(value.map(|value| (KEYS[site].1, value))),
            }
            for (site, (_, text)) in KEYS.iter().enumerate() {
                let wanted = model.iter().find(|(key, _)| key == text).map(|&(_, value)| value);
                prop_assert_eq!(vm.call::<Option<usize>>(&format!("get{site}"), (at,)).unwrap(), wanted);
            }
            let listed: Vec<String> = model.iter().map(|(key, value)| format!("[{key}, {value}]")).collect();
            prop_assert_eq!(vm.call::<String>("listed", (at,)).unwrap(), listed.join(";"));
        }
    }
}
