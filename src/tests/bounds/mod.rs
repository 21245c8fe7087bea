//! Cost bounds, held against real runs.

mod everyday;
mod generator;

use super::engine::{LAST_ERROR, compile, new_vm, run};
use crate::cost::bounds_of;
use crate::cost::{Bounds, Price};
use crate::heap::{Str, Value};
use crate::vm::{ErrorKind, NativeBody, OwnedVm, Qualifier, Signature, Status, Vm};

const LONGEST_STRING: usize = 600;
const PRICE: Price = Price { fuel: 25, heap_bytes: 200 };

/// A VM that has run `source`, with the natives `priced(x)`, `unpriced(x)` and `reset(ref x)`.
fn load(source: &str, call_depth: u32) -> OwnedVm {
    let mut vm = new_vm(call_depth);
    let natives: [(&[u8], _, _, NativeBody); 3] = [
        (
            b"priced",
            Qualifier::None,
            Some(PRICE),
            NativeBody::Rust(|vm| Ok(Str::new(&mut vm.heap, &[0; 150]).map(|_| vm.arg(0))?)),
        ),
        (b"unpriced", Qualifier::None, None, NativeBody::Rust(|vm| Ok(vm.arg(0)))),
        (b"reset", Qualifier::Ref, Some(Price::default()), NativeBody::Rust(|_| Ok(Value::NULL))),
    ];
    for (name, qualifier, price, entry) in natives {
        let signature = Signature { name, parameters: &[qualifier], variadic: false };
        // SAFETY: the entry is not a C function.
        let native = unsafe { vm.new_native(&signature, entry, Value::NULL) }.unwrap();
        vm.define_native(native).unwrap();
        assert!(price.is_none_or(|price| vm.set_native_price(native, price)));
    }
    assert_eq!(run(&mut vm, compile(source)), Status::Returned, "{:?}", LAST_ERROR.take());
    vm.heap.set_paused(true);
    vm
}

fn function(vm: &Vm, name: &str) -> Value {
    vm.known_global(name.as_bytes()).and_then(|global| global.value()).unwrap()
}

fn bounds(vm: &mut Vm, name: &str) -> Bounds {
    {
        let function = function(vm, name);
        bounds_of(vm, function)
    }
    .unwrap()
}

#[derive(Debug)]
struct Usage {
    fuel: u64,
    heap_bytes: u64,
    error: Option<ErrorKind>,
}

fn measure(vm: &mut Vm, name: &str, arguments: &[Value], fuel: u64) -> Usage {
    vm.set_fuel(fuel);
    let before = vm.heap.bytes_in_use();
    vm.call(function(vm, name), arguments);
    let heap_bytes = vm.heap.bytes_in_use().saturating_sub(before) as u64;
    Usage { fuel: fuel - vm.fuel(), heap_bytes, error: LAST_ERROR.take().map(|error| error.kind) }
}

/// The bounds of `f(a)`, and the worst of its runs.
fn bounded(source: &str) -> ([u64; 3], [u64; 2]) {
    let Bounds { fuel, heap_bytes, call_depth, .. } = bounds(&mut load(source, 10), "f");
    let limits = [fuel, heap_bytes, call_depth].map(|bound| bound.unwrap_or_else(|why| panic!("{why:?} in {source}")));
    let mut vm = load(source, limits[2] as u32);
    bounds(&mut vm, "f");
    let mut worst = [0; 2];
    for argument in [0.0, 1.0, 1e9] {
        let usage = measure(&mut vm, "f", &[argument.into()], limits[0]);
        assert!(usage.error.is_none() && usage.heap_bytes <= limits[1], "{usage:?} against {limits:?} in {source}");
        worst = [worst[0].max(usage.fuel), worst[1].max(usage.heap_bytes)];
    }
    (limits, worst)
}

/// Each is the body of `f(a)`. `N` stands for a count that is followed round by round, and then one that is not.
const COUNTED: &[&str] = &[
    "for (var i = 0; i < N; i++) s += i",
    "for (var i = 1; i <= N; i += 3) s += i",
    "for (var i = N; i > 0; i--) s += i",
    "for (var i = N; i >= -7; i = i - 5) s += i",
    "for (var i = 0; N > i; i += 0.25) s += i",
    "for (var i = 0; i < N / 10; i += 0.1) s += i",
    "for (var i = 0; i != N; i += 2) s += i",
    "for (var i = 1; i < N; i *= 2) s += i",
    "var n = N; while (n) { n--; s++ }",
    "var n = N; while (n-- > 0) s++",
    "var i = 0; while (i++ < N) s++",
    "var i = 0; do { s += i; i++ } while (i < N)",
    "var i = 0; while (true) { if (i >= N) break; i++ }",
    "var i = 0; for (;;) { i++; if (i == N) return s }",
    "var i = 0; again: s += i; i++; if (i < N) goto again",
    "var i = 0; while (i < N) { i++; if (a == 1) continue; s++ }",
    "var i = 0; while (i < N) { if (a > 0) i += 1 else i += 2 }",
    "for (var i = 0; i < N; i++) { if (a == 0) break; if (a == 1) continue; s++ }",
    "for (var i = 0; i < a and i < N; i++) s++",
    "if (a > N) a = N; for (var i = 0; i < a; i++) s++",
    "var n = min(a, N); while (n > 0) n--",
    "for (var i = 0; i < clamp(a, 0, N); i++) s++",
    "for (var i = 0; i < 3; i++) for (var j = 0; j < N; j++) for (var k = 2; k > 0; k--) s++",
    "for (var i = 0; i < N; i++) { if (a > 0) { for (var j = 0; j < 4; j++) s++ } else s = sqrt(abs(s)) }",
    "for (var i = 0; i < N; i++) switch (a) { case 0: s++; break; case 1: continue; default: s += twice(i) }",
    "for (var i = 0; i < N; i++) priced(i)",
    "for (var i = 0; i < N; i++) s = twice(s) + twice(i)",
    "s = times(N) + times(2)",
    "func local(n) { return n + 1 } for (var i = 0; i < N; i++) s = local(s)",
    "var limit = N; var count = () => times(limit); s = count()",
    "for (var i = 0; i < N; i++) s = [i, a, 3]",
    "for (var i = 0; i < N; i++) s = {x: i, y: a}",
    "for (var i = 0; i < N; i++) { s = Point(i, a); s.x += 1 }",
];

fn with_helpers(body: &str) -> String {
    format!(
        "struct Point {{ x, y }}
         func twice(x) {{ return x * 2 }}
         func times(n) {{ var t = 0; for (var i = 0; i < n; i++) t++; return t }}
         func f(a) {{ var s = 0; {body}\n return s }}"
    )
}

#[test]
fn counted_loops_are_within_twice_their_worst_run() {
    for body in COUNTED {
        for count in ["40", "40000"] {
            let source = with_helpers(&body.replace('N', count));
            let (limits, worst) = bounded(&source);
            assert!(
                limits[0] <= 2 * worst[0] && limits[1] <= 2 * worst[1] + 32,
                "{limits:?} for {worst:?} in {source}"
            );
        }
    }
}

#[test]
fn short_loops_are_followed_exactly() {
    for body in [
        "for (var i = 0; i < 30; i++) for (var j = 0; j < i; j++) s++",
        "for (var i = 0; i < 100; i++) if (i % 50 == 7) s += times(i)",
        "for (var low = 0, high = 90; low < high; low++) high--",
        "var done = false; while (!done) { s++; done = s >= 20 }",
    ] {
        let (limits, worst) = bounded(&with_helpers(body));
        assert_eq!(limits[0], worst[0], "{body}");
    }
}

#[test]
fn loops_too_long_to_run_are_bounded() {
    let source = with_helpers("for (var i = 0; i < 1e6; i++) for (var j = i; j < 1e6; j++) s++");
    let fuel = bounds(&mut load(&source, 10), "f").fuel.unwrap();
    assert!((1_000_000_000_000..10_000_000_000_000).contains(&fuel), "{fuel}");
}

#[test]
fn containers_that_the_call_makes_may_grow() {
    let long =
        format!("s = [{}]; s = {{{}}}", "a, ".repeat(300), (0..90).map(|n| format!("k{n}: a, ")).collect::<String>());
    for body in
        ["s = []; for (var i = 0; i < 5000; i++) push(s, i)", "s = {}; for (var i = 0; i < 5000; i++) s[i] = a", &long]
    {
        let (limits, worst) = bounded(&with_helpers(body));
        assert!(worst[1] > 0 && limits[1] < 1_000_000 + 8 * worst[1], "{limits:?} for {worst:?} in {body}");
    }
}

#[test]
fn a_long_chain_of_calls_is_bounded_on_a_small_stack() {
    let chain: String = (1..3000).map(|n| format!("func g{n}(a) {{ return 1 + g{}(a) }}\n", n - 1)).collect();
    let source = format!("func g0(a) {{ return a }}\n{chain}func f(a) {{ return 1 + g2999(a) }}");
    let thread = std::thread::Builder::new().stack_size(256 << 10).spawn(move || bounded(&source));
    let (limits, worst) = thread.unwrap().join().unwrap();
    assert_eq!([limits[0], limits[2]], [worst[0], 3001]);
}

#[test]
fn what_cannot_be_proved_is_named() {
    // The second line of `f(a, b)`, which of fuel, heap and depth it leaves unbounded, and why.
    let cases = [
        ("while (a) {}", "f--", "loop"),
        ("while (true) { b = [] }", "fh-", "loop"),
        ("for (var i = 0; i < a; i++) {}", "f--", "loop"),
        ("for (var i = 0; i < 10; i++) if (a) i = 0", "f--", "loop"),
        ("for (var i = 0; i < 10; i++) reset(i)", "fh-", "loop"),
        ("for (var i = 0; i != 7; i += 2) {}", "f--", "loop"),
        ("for (var i = 9007199254740990; i < 9007199254740999; i++) {}", "f--", "loop"),
        ("var i = a * 0; if (i < 0) i = 0; while (!(i >= 10)) i++", "f--", "loop"),
        ("for (var i = 0; i < 1e15; i++) for (var j = 0; j < 1e15; j++) {}", "f--", "64 bits"),
        ("f(a, b)", "fhd", "recursive"),
        ("a()", "fhd", "not known in advance"),
        ("held(1)", "fhd", "not known in advance"),
        ("missing(1)", "fhd", "not known in advance"),
        ("unpriced(1)", "fhd", "unpriced(), which has no stated cost"),
        ("sort(a)", "fhd", "sort(), whose cost is not fixed"),
        ("a = a + b", "fh-", "join strings"),
        ("a = a == b", "f--", "comparison"),
        ("a = a < b", "f--", "comparison"),
        ("for (var x in a) {}", "fh-", "unknown length"),
        ("a = `${b}`", "fh-", "template"),
        ("a = sum(b)", "f--", "sum() on a list"),
        ("a = a[b]", "f--", "key"),
        ("a.x = 1", "-h-", "grow a map"),
        ("push(a, 1)", "-h-", "list of unknown size"),
        ("a = [...b]", "fh-", "spread"),
        ("a = clone b", "fh-", "copy"),
        ("a = num(b)", "f--", "num() on a string"),
        ("a.x += 1; a[3] = a[3] * b; a = charAt(b, 0) + \"!\"; assert(a != \"\", \"empty\")", "---", ""),
    ];
    for (line, unbounded, why) in cases {
        let source = format!("var held = abs; func f(a, b) {{\n{line}\n}}");
        let Bounds { fuel, heap_bytes, call_depth, .. } = bounds(&mut load(&source, 10), "f");
        for (bound, expected) in [fuel, heap_bytes, call_depth].into_iter().zip(unbounded.chars()) {
            assert_eq!(bound.is_ok(), expected == '-', "{bound:?} in {line}");
            if let Err(obstacle) = bound {
                assert!(obstacle.construct.contains(why), "{obstacle:?} in {line}");
                assert_eq!((obstacle.file.as_deref(), obstacle.line), (Some(&b"test.zym"[..]), 2), "{line}");
            }
        }
    }
}

#[test]
fn a_longest_string_bounds_joins_and_is_enforced() {
    let mut vm = load("func f(a, b) { var s = a + b; for (var i = 0; i < 100; i++) s = s + s; return s }", 10);
    for longest in [100, LONGEST_STRING] {
        vm.heap.set_longest_join(Some(longest));
        let limits = bounds(&mut vm, "f");
        let text = Str::new(&mut vm.heap, b"abc").unwrap().into();
        let usage = measure(&mut vm, "f", &[text, text], limits.fuel.unwrap());
        assert_eq!(usage.error, Some(ErrorKind::Runtime));
        assert!(usage.heap_bytes <= limits.heap_bytes.unwrap());
    }
}

#[test]
fn code_made_to_be_slow_to_analyse_is_given_up_on() {
    let nested: String = (0..60).map(|n| format!("for (var i{n} = 0; i{n} < 1e5; i{n}++) ")).collect();
    let obstacle = bounds(&mut load(&format!("func f() {{ {nested} {{}} }}"), 10), "f").fuel.unwrap_err();
    assert!(obstacle.construct.contains("too complex"));

    let tree: String = (1..50).map(|n| format!("func g{n}(x) {{ g{0}(x * 2); g{0}(x * 2 + 1) }}\n", n - 1)).collect();
    let source = format!("func g0(x) {{}}\n{tree}func f() {{ g49(1) }}");
    assert!(bounds(&mut load(&source, 10), "f").fuel.unwrap() > 1 << 49);
}

/// `ZYM_SEEDS` sets how many programs are tried.
#[test]
fn random_programs_stay_within_their_bounds() {
    const FUNCTIONS: usize = 3;
    const MOST_FUEL: u64 = 300_000;
    let seeds = std::env::var("ZYM_SEEDS").map_or(100, |seeds| seeds.parse().unwrap());
    let mut proved = 0;
    for seed in 0..seeds {
        let source = generator::program(seed, FUNCTIONS);
        let start = |call_depth| {
            let mut vm = load(&source, call_depth);
            vm.heap.set_longest_join(Some(LONGEST_STRING));
            vm.set_longest_container((seed % 4 != 0).then_some(80));
            vm
        };
        for name in (0..FUNCTIONS).map(|index| format!("f{index}")) {
            let limits = bounds(&mut start(10), &name);
            let Ok(fuel) = limits.fuel else { continue };
            proved += 1;
            let mut vm = start(limits.call_depth.unwrap() as u32);
            let heap_bytes = bounds(&mut vm, &name).heap_bytes.unwrap_or(u64::MAX);
            for (a, b, length) in
                [(0.0, 0.0, 0), (1.0, -1e9, 40), (1e9, 2.0, 300), (f64::NAN, f64::NAN, 130), (-3.0, 7.5, 64)]
            {
                let text = Str::new(&mut vm.heap, &vec![b'x'; length]).unwrap();
                let usage = measure(&mut vm, &name, &[a.into(), b.into(), text.into()], fuel.min(MOST_FUEL));
                let exceeded = match usage.error {
                    None | Some(ErrorKind::Runtime) => false,
                    Some(ErrorKind::Fuel) => fuel <= MOST_FUEL,
                    Some(_) => true,
                };
                assert!(
                    !exceeded && usage.heap_bytes <= heap_bytes,
                    "seed {seed}: {name}({a}, {b}) used {usage:?} of {fuel} and {heap_bytes} in:\n{source}"
                );
            }
        }
    }
    assert!(proved >= seeds, "only {proved} functions were bounded");
}
