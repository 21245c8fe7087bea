//! Data that goes through `serde` reads back equal, or is refused.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::marker::PhantomData;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use zym::{Serde, Value, Vm};

use crate::show;

/// Compares as text, which tells the two zeros apart.
#[track_caller]
fn comes_back<T: Serialize + DeserializeOwned + Debug>(data: T) {
    let mut vm = Vm::new();
    vm.set_global("data", Serde(&data)).unwrap();
    assert_eq!(format!("{:?}", vm.eval::<Serde<T>>("GC.cycle()\ndata").unwrap().0), format!("{data:?}"));
}

#[track_caller]
fn refusal(data: impl Serialize) -> String {
    Vm::new().convert::<Value>(Serde(data)).unwrap_err().message().to_owned()
}

fn read<T: DeserializeOwned>(expression: &str) -> Result<T, String> {
    Vm::new().eval(&format!("return {expression}")).map(|Serde(data)| data).map_err(|error| error.message().into())
}

fn thirty() -> Option<u32> {
    Some(30)
}

#[derive(Serialize, Deserialize, PartialEq, Debug)]
struct Settings {
    #[serde(default = "thirty")]
    timeout: Option<u32>,
    kind: PhantomData<u8>,
    marker: Marker,
    payload: serde_json::Value,
}

#[derive(Serialize, Deserialize, PartialEq, Debug)]
struct Marker;

#[derive(Serialize, Deserialize, PartialEq, Debug)]
enum Command {
    Target(Option<u32>),
    Mark(Marker),
    Wait { until: Option<u32>, marker: () },
}

#[derive(Serialize, Deserialize, PartialEq, Eq, PartialOrd, Ord, Debug)]
#[serde(untagged)]
enum Name {
    Number(u64),
    Text(String),
}

fn settings(timeout: Option<u32>) -> Settings {
    Settings { timeout, kind: PhantomData, marker: Marker, payload: json!(null) }
}

#[test]
fn nulls_and_units_come_back() {
    comes_back(settings(None));
    comes_back(json!({"a": null, "b": [null, {"c": null}], "d": -0.0, "e": 1u64 << 60}));
    comes_back(BTreeMap::from([(1, None), (2, Some(2))]));
    comes_back([Ok(()), Err(())]);
    comes_back([Command::Target(None), Command::Mark(Marker), Command::Wait { until: None, marker: () }]);
}

#[test]
fn data_that_serde_buffers_comes_back() {
    #[derive(Serialize, Deserialize, Debug)]
    #[serde(tag = "type")]
    enum Message {
        Set {
            #[serde(flatten)]
            settings: Settings,
            command: Command,
            by_id: BTreeMap<u32, ()>,
            flags: u64,
        },
    }
    let by_id = [(4, ())].into();
    comes_back(Message::Set { settings: settings(None), command: Command::Target(None), by_id, flags: 1 << 63 });
    comes_back(BTreeMap::from([(Name::Number(1), 1), (Name::Number(u64::MAX), 3), (Name::Text("a".into()), 2)]));
    comes_back(BTreeMap::from([(Name::Text("1".into()), 1)]));
}

#[test]
fn a_script_can_leave_out_what_is_null() {
    assert_eq!(read("[{}, {timeout: 5}]"), Ok([settings(Some(30)), settings(Some(5))]));
    assert_eq!(
        read("[\"Target\", {Wait: {}}]"),
        Ok([Command::Target(None), Command::Wait { until: None, marker: () }])
    );
    assert_eq!(read::<Result<u8, u8>>("\"Ok\""), Err("expected newtype variant, found unit variant".into()));
}

#[test]
fn data_can_be_read_as_the_script_sees_it() {
    let mut vm = Vm::new();
    vm.set_global("data", Serde(json!({"a": null, "b": 2}))).unwrap();
    assert_eq!(show(&mut vm, "size(data)"), "1");
    assert_eq!(vm.global::<Serde<BTreeMap<String, u8>>>("data").unwrap().0, [("b".into(), 2)].into());
}

#[test]
fn long_keys_are_exact() {
    let ids = BTreeMap::from([(90000000000000001u64, 1), (90000000000000002, 2)]);
    assert_eq!(read(r#"{"90000000000000001": 1, "90000000000000002": 2}"#), Ok(ids));
    assert_eq!(read(r#"{"1152921504606847000": 1}"#), Ok(BTreeMap::from([(1152921504606847000u64, 1)])));
    comes_back(BTreeMap::from([(u128::MAX, 0), (1 << 60, 1), (1152921504606847000, 2)]));
    assert!(read::<BTreeMap<u64, u8>>(r#"{"9007199254740993.0": 1}"#).is_err());
}

#[test]
fn keys_that_would_merge_are_refused() {
    assert_eq!(read(r#"{"07": 1, "8.0": 2}"#), Ok(BTreeMap::from([(7u8, 1), (8, 2)])));
    assert!(read::<BTreeMap<u8, u8>>(r#"{"07": 1, "7": 2}"#).unwrap_err().contains("same number"));

    #[derive(Serialize)]
    struct Doubled {
        id: Option<u8>,
        #[serde(flatten)]
        rest: BTreeMap<&'static str, u8>,
    }
    assert_eq!(refusal(Doubled { id: None, rest: [("id", 2)].into() }), "id: two entries have this key");
}

#[test]
fn some_of_null_is_refused() {
    assert!(refusal([Some(None::<u8>)]).starts_with("[0]: `Some` holds a null"));
    assert!(refusal(Some(Marker)).starts_with("`Some` holds a null"));
}

#[test]
fn whatever_depth_is_written_can_be_read() {
    #[derive(Serialize, Deserialize, PartialEq, Debug)]
    enum Nest {
        End,
        Struct { inner: Box<Nest> },
    }
    let nest = |depth| (0..depth).fold(Nest::End, |inner, _| Nest::Struct { inner: inner.into() });
    comes_back(nest(128));
    assert!(refusal(nest(129)).contains("128 deep"));
}

#[test]
fn an_instance_of_a_class_is_read_by_its_fields() {
    let text = "class Settings { var timeout = 5, kind, marker, payload; func f() {} }\nSettings()";
    assert_eq!(Vm::new().eval::<Serde<Settings>>(text).unwrap().0, settings(Some(5)));
}

#[test]
fn tables_ranges_and_buffers_are_read() {
    assert_eq!(read("Buffer.fromHex(\"01ff\")"), Ok(json!([1, 255])));
    assert_eq!(read("Buffer.fromString(\"ab\")"), Ok(std::ffi::CString::from(c"ab")));
    assert_eq!(read("Table([[[1, 2], 3]])"), Ok(BTreeMap::from([((1, 2), 3)])));
    assert_eq!(read("[Table([[\"a\", range(2)]])]"), Ok(json!([{"a": [0, 1]}])));
    assert_eq!(read("[range(1, 4), {start: 2, end: 3}]"), Ok([1..4, 2..3]));
    assert!(read::<std::ops::Range<u8>>("range(1, 9, 2)").unwrap_err().contains("step is 1"));
    assert!(read::<BTreeMap<(u8,), u8>>("Table([[[1], 1], [[1], 2]])").unwrap_err().contains("equal in Rust"));
    assert_eq!(refusal(BTreeMap::from([(true, None::<u8>)])), "[true]: a table cannot hold null");
}
