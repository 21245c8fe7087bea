//! Random data of every shape in `serde`'s data model reads back equal, and is refused only for a known reason.

use std::collections::BTreeMap;
use std::fmt;

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize, Serializer};
use zym::{Serde, Vm};

#[derive(Serialize, Deserialize, Clone, Debug)]
enum Data {
    Bool(bool),
    Small(i8, i16, i32, u8, u16, u32),
    Wide(i64, u64, i128, u128),
    Floats(f32, f64),
    Text(char, String),
    Bytes(Blob),
    Option(Option<Box<Data>>),
    Options(Option<Option<u8>>),
    Unit(()),
    UnitStruct(Marker),
    UnitVariant,
    NewtypeStruct(Wrapper),
    Result(Result<(), Option<bool>>),
    Sequence(Vec<Option<Data>>),
    Tuple((Box<Data>, (), Option<u8>)),
    TupleStruct(Pair),
    EmptyTuple(),
    EmptyStruct {},
    TextMap(BTreeMap<String, Option<Data>>),
    NumberMap(BTreeMap<i64, Data>),
    VariantMap(BTreeMap<Side, ()>),
    TupleMap(BTreeMap<(bool, u8), Data>),
    Struct(Fields),
    StructVariant { first: Option<Box<Data>>, unit: () },
}

#[derive(Serialize, Deserialize, Clone, Debug)]
struct Marker;

#[derive(Serialize, Deserialize, Clone, Debug)]
struct Wrapper(Option<Box<Data>>);

#[derive(Serialize, Deserialize, Clone, Debug)]
struct Pair(Box<Data>, Marker);

#[derive(Serialize, Deserialize, Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
enum Side {
    Left,
    #[serde(rename = "2")]
    Right,
}

#[derive(Serialize, Deserialize, Clone, Debug)]
struct Fields {
    #[serde(default = "not_none")]
    maybe: Option<Box<Data>>,
    marker: Marker,
}

fn not_none() -> Option<Box<Data>> {
    Some(Box::new(Data::UnitVariant))
}

#[derive(Clone, Debug)]
struct Blob(Vec<u8>);

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl de::Visitor<'_> for Visitor {
            type Value = Blob;

            fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
                out.write_str("bytes")
            }

            fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Blob, E> {
                Ok(Blob(bytes.into()))
            }
        }
        deserializer.deserialize_byte_buf(Visitor)
    }
}

/// Often one that looks like a number, which is how a map stores it.
fn text() -> impl Strategy<Value = String> {
    let awkward = ["", "0", "-0", "07", "1.5", "1e+21", "nan", "inf", "90000000000000001", "a\0b", "Left"];
    prop_oneof![prop::sample::select(awkward.to_vec()).prop_map(String::from), any::<String>()]
}

/// Mostly one that a number holds.
fn wide() -> impl Strategy<Value = i64> {
    prop_oneof![8 => (any::<i32>(), 0..32).prop_map(|(digits, shift)| i64::from(digits) << shift), 1 => any::<i64>()]
}

fn data() -> impl Strategy<Value = Data> {
    let side = prop_oneof![Just(Side::Left), Just(Side::Right)];
    let fixed = [Data::Unit(()), Data::UnitStruct(Marker), Data::UnitVariant, Data::EmptyTuple(), Data::EmptyStruct {}];
    let leaf = prop_oneof![
        any::<bool>().prop_map(Data::Bool),
        any::<(i8, i16, i32, u8, u16, u32)>().prop_map(|(a, b, c, d, e, f)| Data::Small(a, b, c, d, e, f)),
        (wide(), wide()).prop_map(|(a, b)| Data::Wide(a, a.unsigned_abs(), i128::from(b) * 2, b.unsigned_abs().into())),
        (prop::num::f32::ANY, prop::num::f64::ANY).prop_map(|(narrow, wide)| Data::Floats(narrow, wide)),
        (any::<char>(), text()).prop_map(|(character, text)| Data::Text(character, text)),
        vec(any::<u8>(), 0..4).prop_map(|bytes| Data::Bytes(Blob(bytes))),
        any::<Option<Option<u8>>>().prop_map(Data::Options),
        any::<Result<(), Option<bool>>>().prop_map(Data::Result),
        btree_map(side, Just(()), 0..3).prop_map(Data::VariantMap),
        prop::sample::select(fixed.to_vec()),
    ];
    leaf.prop_recursive(4, 24, 3, |inner| {
        let (maybe, boxed) = (prop::option::of(inner.clone()), inner.clone().prop_map(Box::new));
        let maybe_boxed = prop::option::of(boxed.clone());
        prop_oneof![
            maybe_boxed.clone().prop_map(Data::Option),
            maybe_boxed.clone().prop_map(|data| Data::NewtypeStruct(Wrapper(data))),
            vec(maybe.clone(), 0..3).prop_map(Data::Sequence),
            (boxed.clone(), Just(()), any::<Option<u8>>()).prop_map(Data::Tuple),
            boxed.prop_map(|data| Data::TupleStruct(Pair(data, Marker))),
            btree_map(text(), maybe, 0..4).prop_map(Data::TextMap),
            btree_map(any::<(bool, u8)>(), inner.clone(), 0..3).prop_map(Data::TupleMap),
            btree_map(wide(), inner, 0..3).prop_map(Data::NumberMap),
            maybe_boxed.clone().prop_map(|maybe| Data::Struct(Fields { maybe, marker: Marker })),
            maybe_boxed.prop_map(|first| Data::StructVariant { first, unit: () }),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn data_reads_back_equal_or_is_refused(data in data(), declares_types: bool) {
        let (mut vm, before) = (Vm::new(), format!("{data:?}"));
        if declares_types {
            vm.eval::<()>("struct Fields { marker, maybe }\nenum Side { Left }\nenum Data { UnitVariant }").unwrap();
        }
        match vm.set_global("data", Serde(&data)) {
            Ok(()) => {
                vm.collect_garbage();
                prop_assert_eq!(format!("{:?}", vm.global::<Serde<Data>>("data").unwrap().0), before);
            }
            Err(error) => {
                let is_too_wide = ["cannot hold", "more than 64 bits"].iter().any(|why| error.message().contains(why));
                let is_lost_none = error.message().contains("`Some`") && before.contains("Some(None)");
                prop_assert!(is_too_wide && before.contains("Wide") || is_lost_none, "{error}");
            }
        }
    }
}
