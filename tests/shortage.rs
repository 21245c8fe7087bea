//! Whatever a source, a bytecode file or a script asks of Rust's global allocator, a refusal does not end the process.
//!
//! The allocator of this test refuses beyond a ceiling. An allocation that nobody made sure of then aborts the test.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use zym::{Error, ErrorKind, Program, Source, Vm};

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

struct Ceiling;

#[global_allocator]
static ALLOCATOR: Ceiling = Ceiling;

thread_local! {
    /// The bytes that this thread may still take.
    static ROOM: Cell<isize> = const { Cell::new(isize::MAX / 2) };
}

fn claim(bytes: isize) -> bool {
    let fits = bytes <= ROOM.get() || std::thread::panicking();
    if fits {
        ROOM.set(ROOM.get() - bytes);
    }
    fits
}

// SAFETY: every request is refused or passed to the system's allocator.
unsafe impl GlobalAlloc for Ceiling {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises.
        if claim(layout.size() as isize) { unsafe { System.alloc(layout) } } else { std::ptr::null_mut() }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        claim(-(layout.size() as isize));
        // SAFETY: as the caller promises.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let fits = claim(size as isize - layout.size() as isize);
        // SAFETY: as the caller promises.
        if fits { unsafe { System.realloc(block, layout, size) } } else { std::ptr::null_mut() }
    }
}

fn with_room<T>(bytes: usize, work: impl FnOnce() -> T) -> T {
    let plenty = ROOM.replace(bytes as isize);
    let result = work();
    ROOM.set(plenty);
    result
}

/// Raises the ceiling until `work` no longer lacks memory, which it must at first. Gives its last result.
fn squeeze<T>(name: &str, mut work: impl FnMut() -> Result<T, Error>) -> Result<T, Error> {
    const LEAST: usize = 96 * KIB;
    // If the process dies, the last of these names the case.
    eprintln!("{name}");
    let mut room = LEAST;
    loop {
        match with_room(room, &mut work) {
            Err(error) if error.kind() == ErrorKind::Memory => assert!(room < 512 * MIB, "{name}: {error}"),
            result => {
                assert!(room > LEAST, "{name} needs too little to show anything");
                return result;
            }
        }
        room += room / 4;
    }
}

fn numbered(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

/// Texts that each have as much as they can of one thing that takes memory, and whether they compile.
fn sources() -> Vec<(&'static str, Vec<u8>, bool)> {
    const N: usize = 8200;
    let long = "x".repeat(40 * N);
    let names = |count| numbered(count, |i| format!("v{i},"));
    let variables = |count| numbered(count, |i| format!("var v{i}=f;"));
    let nested = |open: &str, inner: &str| format!("{}{inner}{}", open.repeat(100), "}".repeat(100));
    let doubling = numbered(14, |i| format!("#define M{} M{i} M{i}\n", i + 1));
    let good = [
        ("line breaks", "\n".repeat(20 * N)),
        ("wide characters", format!("//{}", "é.".repeat(10 * N))),
        ("empty statements", ";".repeat(2 * N)),
        ("blocks", "{}".repeat(N)),
        ("operands", format!("a{}", "+a".repeat(N))),
        ("conditions", format!("while(a{}){{}}", "&&a".repeat(N))),
        ("steps", "a++;".repeat(N)),
        ("numbers", format!("[{}]", numbered(N, |i| format!("{i},")))),
        ("strings", format!("[{}]", numbered(N, |i| format!("\"{i}\",")))),
        ("one string", format!("\"\\n{long}\"")),
        ("one name", long.clone()),
        ("folded strings", format!("{{var s=\"{}\";{}}}", &long[..120], numbered(N / 2, |i| format!("f(s+\"{i}\");")))),
        ("globals", format!("[{}]", names(N))),
        ("declarations", format!("var {}v", names(N))),
        ("locals", format!("{{var {}v}}", names(N))),
        ("calls", format!("f{}", "()".repeat(N))),
        ("named calls", "f();".repeat(N)),
        ("methods", format!("a{}", ".b(c)".repeat(N))),
        ("references", format!("var r=ref a;[{}]", "a,".repeat(N))),
        ("arrows", format!("[{}]", "()=>a,".repeat(N / 2))),
        ("functions", format!("{{{}}}", numbered(N / 2, |i| format!("func f{i}(){{f{}}}", i + 1)))),
        ("labels", numbered(N / 2, |i| format!("goto l{i};l{i}:;"))),
        ("cases", format!("switch(a){{{}}}", "case a:".repeat(N))),
        ("variants", format!("enum E{{{}}}", names(N))),
        ("types", format!("{{struct S{{{}}}}}", "a,b,c,d,e,f,g,h,").repeat(N / 4)),
        ("wide structs", format!("struct S{{{}}}{}", names(255), "x=S{};".repeat(N / 4))),
        (
            "deep captures",
            format!("{{{}{}}}", variables(1000), nested("return func(){", &format!("[{}]", names(1000)))),
        ),
        ("shadowed callees", nested("{var f=g;", &"f();".repeat(500))),
        ("macros", numbered(N, |i| format!("#define M{i}\n"))),
        ("one macro", format!("#define M {}\n", "+".repeat(8 * N))),
        ("expansions", format!("#define M0 ;\n{doubling}M14")),
        ("macro arguments", format!("#define F(a)\nF([{}])", ",".repeat(4 * N))),
        ("conditionals", "#if 0\n".repeat(N) + &"#endif\n".repeat(N)),
        ("one condition", format!("#if {}1\n#endif", "!".repeat(4 * N))),
        ("joined lines", "\\\n".repeat(4 * N)),
    ];
    let bad = [
        ("faults with long names", format!("struct {0}{{}}{1}", &long[..N], format!("{}(1);", &long[..N]).repeat(120))),
        ("names after a fault", format!("var = [{}]", names(2 * N))),
        ("a long #error", format!("#error {long}")),
        ("imports", numbered(N / 4, |i| format!("import(\"{i}\");"))),
    ];
    let encoded = [
        ("UTF-16", format!("//{}", "語".repeat(20 * N)).encode_utf16().flat_map(u16::to_le_bytes).collect(), true),
        ("a legacy code page", [b"//\xe9\n[", names(N).as_bytes(), b"]"].concat(), true),
    ];
    let good = good.map(|(name, text)| (name, text.into_bytes(), true));
    good.into_iter().chain(bad.map(|(name, text)| (name, text.into_bytes(), false))).chain(encoded).collect()
}

/// Unoptimised frames are many times larger than those that the nesting limits are made for.
fn on_a_large_stack(work: fn()) {
    std::thread::Builder::new().stack_size(16 * MIB).spawn(work).unwrap().join().unwrap();
}

#[test]
fn compiling_and_loading_fail_cleanly_at_any_ceiling() {
    on_a_large_stack(|| {
        let mut vm = Vm::new();
        for (name, text, compiles) in sources() {
            let source = Source::new("shape.zym", text);
            let compiled = squeeze(name, || vm.compile(&source));
            assert_eq!(compiled.is_ok(), compiles, "{name}: {:?}", compiled.err());
            let stored = compiled.map(|program| program.to_bytecode()).unwrap_or_default();
            if stored.len() > 40 * KIB {
                assert!(squeeze(name, || Program::from_bytecode(&stored)).unwrap().to_bytecode() == stored);
            }
        }
    });
}

fn folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::create_dir_all(&folder).unwrap();
    folder
}

#[test]
fn joining_modules_fails_cleanly_at_any_ceiling() {
    let folder = folder("shortage");
    let long = "_".repeat(200);
    fs::write(folder.join(format!("{long}.zym")), "return 1").unwrap();
    fs::write(folder.join("large.zym"), "// a line\n".repeat(50_000)).unwrap();
    for i in 0..300 {
        fs::write(folder.join(format!("link{i}.zym")), format!("import(\"link{}\");import(\"link0\")", i + 1)).unwrap();
    }
    let entries = [
        ("a large module", "import(\"large\")".to_owned(), true),
        ("many imports", format!("import(\"{long}\");").repeat(1000), true),
        ("missing modules", numbered(2000, |i| format!("import(\"{i}\");")), false),
        ("a long path", format!("import(\"{}\")", "a/".repeat(50_000)), false),
        ("many cycles", "import(\"link0\")".to_owned(), false),
    ];
    for (name, text, compiles) in entries {
        fs::write(folder.join("main.zym"), text).unwrap();
        let (mut vm, source) = (Vm::new(), Source::file(folder.join("main.zym")).unwrap());
        assert_eq!(squeeze(name, || vm.compile(&source)).is_ok(), compiles, "{name}");
    }
}

#[test]
fn the_memory_limit_bounds_what_compiling_takes() {
    let mut vm = Vm::new();
    let source = Source::new("data.zym", format!("length([{}])", numbered(200_000, |i| format!("{i},"))));
    let stored = Source::new("data.zbc", vm.compile(&source).unwrap().to_bytecode());
    vm.set_memory_limit(Some(64 * KIB));
    for source in [&source, &stored] {
        // Were the limit not met first, the message would blame the system.
        let error = with_room(5 * MIB, || vm.compile(source)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Memory);
        assert!(error.message().contains("memory limit of 65536 bytes"), "{error}");
    }
    assert_eq!(vm.eval::<u32>("6 * 7").unwrap(), 42);
    vm.set_memory_limit(Some(16 * MIB));
    let program = vm.compile(&source).unwrap();
    assert_eq!(vm.run::<u32>(&program).unwrap(), 200_000);
}

#[test]
fn an_error_may_quote_more_than_there_is_room_for() {
    let (mut vm, name) = (Vm::new(), "n".repeat(MIB));
    vm.eval::<()>(&format!(
        r#"struct {name} {{ a }}
        var text = repeat("\xff", 4000000), thing = {name}(1)
        func {name}_(n) {{ return n == 0 ? error("deep") : 1 + {name}_(n - 1) }}
        var named = {name}_"#
    ))
    .unwrap();
    for script in
        ["error(text)", "thing[text]", "thing + 1", "named()", "named(50)", "assert(false, text)", "num(text)"]
    {
        let program = vm.compile(&Source::text(script)).unwrap();
        for room in (0..9).map(|doublings| (256 * KIB) << doublings) {
            let error = with_room(room, || vm.run::<()>(&program)).unwrap_err();
            assert!(matches!(error.kind(), ErrorKind::Runtime | ErrorKind::Memory) && error.message().len() < 4 * MIB);
        }
    }
}

#[test]
fn copies_for_the_host_fail_cleanly_at_any_ceiling() {
    let mut vm = Vm::new();
    vm.register_variadic("show", |context| context.format_arguments().map(|line| line.len())).unwrap();
    vm.eval::<()>(
        r#"var text = repeat("x", 1000000), list = [], map = {}
        for (var i = 0; i < 20000; i++) { push(list, "item"); map[i] = i }"#,
    )
    .unwrap();
    assert_eq!(squeeze("a string", || vm.eval::<String>("text")).unwrap().len(), 1_000_000);
    assert_eq!(squeeze("a line", || vm.eval::<usize>("show(text)")).unwrap(), 1_000_000);
    assert_eq!(squeeze("a list", || vm.eval::<Vec<String>>("list")).unwrap().len(), 20_000);
    assert_eq!(
        squeeze("a hash map", || vm.eval::<HashMap<String, String>>("var wide = {}; wide[text] = text; wide"))
            .unwrap()
            .len(),
        1
    );
    assert_eq!(squeeze("many entries", || vm.eval::<HashMap<String, u32>>("map")).unwrap().len(), 20_000);
    assert_eq!(squeeze("a tree", || vm.eval::<BTreeMap<String, u32>>("map")).unwrap().len(), 20_000);
}
