//! Any bytes as a packed value with a good header. What unpacks must be safe to use, and survive another round trip.
//!
//! An input that does not start as a packed value does stands for one of the samples, so no seeds are needed.

#![no_main]

use std::sync::{LazyLock, Mutex};

use zym::fuzzing::{self, Format, Stress};
use zym::{HostType, Members, Program, Source, Value, Vm};
use zym_fuzz::{Host, USUAL, digest, mode, tolerate};

const FUEL: u64 = 4000;

const PROGRAM: &str = r#"
struct Point { x; y }
enum Suit { Clubs, Hearts }
class Unit { var hp = 10; var items = [hp()] }
class Boss : Unit { var phase = 1; func init() { this.phase = 2 } }
func hp() { return 3 }

const METHODS = [
    (it) => [it.search("ab ab"), it.sub("ab", "$1", true), it.names()],
    (it) => [it.strings(), it.start(), it.end(1), it.string("word"), it.names()],
    (it) => [it.randi(), it.randfn(), it.getState()],
    (it) => [it.data(), it.errorMessage(), it.parsedText(), it.parse("[1]")],
    (it) => it[0],
]

func use(it, depth) {
    pcall(() => [str(it), it == it, clone it, JSON.stringify(it)])
    pcall(() => { var n = 0; for (var key, item in it) { if (++n > 4) break; if (depth) use(item, depth - 1); it[key] } })
    pcall(() => { for (var i = 0; i < 5; i++) it["k" + str(i)] = i; it.k0 = null })
    pcall(() => { push(it, 1); insert(it, 0, 2) })
    pcall(() => { it.x = it.y })
    pcall(() => it.hp + length(it.items))
    if (!isFrozen(it) or typeof it == "number" or typeof it == "string") return
    for (var method in METHODS) pcall(method, it)
}
"#;

const SAMPLES: [&str; 12] = [
    r#"[null, true, 0, -1, 200, -0, 0.5, 4294967296, "", "text", repeat("é", 40)]"#,
    "var a = [], b = {a: a}; push(a, b); push(a, a); freeze([a, freeze(b)])",
    "[{x: 1, y: 2}, {x: 3, y: 4}, {y: 5}, {}]",
    "var m = {}; for (var i = 0; i < 60; i++) m[i % 2 ? i : `k${i}`] = i; m",
    r#"var k = []; [Table([[1, 2], [k, "v"], [Suit.Clubs, k]]), freeze(Table())]"#,
    "var k = [], l = {}; [WeakTable([[k, l], [l, 1], [2, 3]]), k]",
    "var p = Point(1, 2); p.y = p; [p, freeze(Point(3, 4)), Suit.Hearts, Suit.Hearts]",
    "[Unit(), Boss(), Boss()]",
    "[range(1, 9, 2), JSON.null, Buffer.new(5), Random.create(1)]",
    r#"var r = RegEx.create("(?<word>a)(x)?b"); [r, r.search("cab"), RegEx.empty()]"#,
    r#"var j = JSON.create(), k = JSON.create(); j.parse("[1]", true); k.parse("["); [j, k]"#,
    "var v = Vector.new(); [v, {v: v}]",
];

struct Vector([f64; 2]);

impl HostType for Vector {
    const NAME: &str = "Vector";

    fn define(members: &mut Members<Self>) {
        members.function("new", || Self([1.0, 2.5])).packing(|vector: &Self| vector.0, Self);
    }
}

static COMPILED: LazyLock<Program> = LazyLock::new(|| Vm::new().compile(&Source::text(PROGRAM)).unwrap());

fn prepared(memory: usize) -> Host {
    let mut host = Host::new(USUAL, FUEL, memory);
    host.vm.register_type::<Vector>().unwrap();
    host.vm.run::<()>(&COMPILED).unwrap();
    host
}

/// Most inputs are refused, and making a VM for each would take most of the time.
fn unpacks(file: &[u8]) -> bool {
    static REUSED: LazyLock<Mutex<Host>> = LazyLock::new(|| Mutex::new(prepared(1 << 20)));
    let vm = &mut REUSED.lock().unwrap().vm;
    vm.set_fuel(Some(FUEL));
    tolerate(vm.unpack::<Value>(file)).is_some()
}

fn file_of(input: &[u8]) -> Vec<u8> {
    if Format::of(input) != Some(Format::Packed) {
        let mut vm = prepared(1 << 20).vm;
        let sample: Value = vm.eval(SAMPLES[digest(input) % SAMPLES.len()]).unwrap();
        return vm.pack(sample).unwrap();
    }
    let mut file = input.to_vec();
    Format::Packed.seal(&mut file);
    file
}

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let file = if seed.is_multiple_of(64) { file_of(&seed.to_le_bytes()) } else { file_of(&data[..size]) };
    let size = file.len().min(max_size);
    data[..size].copy_from_slice(&file[..size]);
    let size = libfuzzer_sys::fuzzer_mutate(data, size, max_size);
    Format::Packed.seal(&mut data[..size]);
    size
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (file, settings) = (file_of(input), digest(input));
    if !unpacks(&file) {
        return;
    }
    let mut host = prepared([64 << 10, 1 << 20][settings >> 8 & 1]);
    let vm = &mut host.vm;
    // A collection at every chance is slow, and finds no more here than the other modes.
    fuzzing::set_mode(vm, Some(mode(settings)).filter(|mode| mode.stress != Stress::Cycles).unwrap_or(USUAL));
    let Some(value) = tolerate(vm.unpack::<Value>(&file)) else { return };
    let again = vm.pack(&value).expect("what was unpacked can be packed");
    match vm.unpack::<Value>(&again) {
        Ok(copy) => assert_eq!(vm.pack(&copy).unwrap(), again),
        Err(error) => assert!(matches!(error.kind(), zym::ErrorKind::Memory | zym::ErrorKind::Fuel), "{error}"),
    }
    tolerate(vm.call::<()>("use", (value, 2)));
    host.finish();
});
