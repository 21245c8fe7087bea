//! The built shared library against the committed headers, as a binding for another language would meet them.

#![allow(non_snake_case)]

use std::collections::BTreeMap;
use std::env;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use libloading::Library;

/// Those that declare the library's own functions.
const HEADERS: [&str; 4] = ["zym.h", "module_loader.h", "debug.h", "utf8.h"];

/// What bindgen makes of the headers, without white space. `None` if libclang is missing.
static BINDINGS: LazyLock<Option<String>> = LazyLock::new(|| {
    if std::panic::catch_unwind(bindgen::clang_version).is_err() {
        assert!(env::var("CI").as_deref() != Ok("true"), "the ABI test needs libclang");
        // Written past the harness, which would hide it.
        std::io::stderr().write_all(b"skipped: the ABI test needs libclang, which is not installed\n").unwrap();
        return None;
    }
    Some(bindings_with(&[]))
});

fn bindings_with(flags: &[&str]) -> String {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("include/zym");
    let bindings = bindgen::builder()
        .headers(HEADERS.map(|header| folder.join(header).display().to_string()))
        .clang_args(compiler_headers().into_iter().flat_map(|folder| ["-idirafter".to_owned(), folder]))
        .clang_args(flags)
        .allowlist_file(r".*include[/\\]zym[/\\].*")
        .generate_comments(false)
        .formatter(bindgen::Formatter::None)
        .generate()
        .expect("the headers are valid C");
    squeezed(&bindings.to_string()).replace("::std::os::raw::", "")
}

/// libclang can be installed without its own `stddef.h`.
fn compiler_headers() -> Option<String> {
    let output = Command::new("cc").arg("-print-file-name=include").output().ok()?;
    Some(String::from_utf8(output.stdout).ok()?.trim().to_owned())
}

fn squeezed(text: &str) -> String {
    text.split_whitespace().collect()
}

/// From each function's name to the rest of its Rust declaration.
fn declared(bindings: &str) -> BTreeMap<&str, &str> {
    let declarations = bindings.split("extern\"C\"{pubfn").skip(1).map(|rest| rest.split(";}").next().unwrap());
    declarations.map(|declaration| declaration.split_at(declaration.find('(').unwrap())).collect()
}

/// `ZYM_LIBRARY_DIR` names a finished build. Cargo makes no C library for tests by itself.
fn library_path() -> PathBuf {
    let folder = env::var_os("ZYM_LIBRARY_DIR").map_or_else(build_library, PathBuf::from);
    folder.join(libloading::library_filename("zym"))
}

fn build_library() -> PathBuf {
    assert!(Command::new(env!("CARGO")).args(["build", "--quiet", "--package", "libzym"]).status().unwrap().success());
    Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("debug")
}

fn library() -> Library {
    // SAFETY: the library has no initialisers of its own.
    unsafe { Library::new(library_path()) }.unwrap()
}

#[test]
fn every_declared_function_is_in_the_library() {
    let Some(bindings) = &*BINDINGS else { return };
    let (library, functions) = (library(), declared(bindings));
    assert!(
        ["zym_call", "loadModules", "disassembleChunk", "utf8_prev"].iter().all(|name| functions.contains_key(name))
    );
    // SAFETY: the symbols are not used.
    let missing: Vec<_> =
        functions.keys().filter(|name| unsafe { library.get::<*const ()>(**name) }.is_err()).collect();
    assert!(missing.is_empty(), "declared but not exported: {missing:?}");
}

#[cfg(target_os = "linux")]
#[test]
fn the_library_exports_nothing_undeclared() {
    let Some(bindings) = &*BINDINGS else { return };
    let output = Command::new("nm").args(["--dynamic", "--defined-only"]).arg(library_path()).output().unwrap();
    let symbols = String::from_utf8(output.stdout).unwrap();
    let mut exported: Vec<_> = symbols.lines().filter_map(|line| line.split(' ').next_back()).collect();
    exported.sort_unstable();
    let (mut functions, adapter) = (declared(bindings), bindings_with(&["-DZYM_CORE"]));
    functions.extend(declared(&adapter));
    assert_eq!(exported, functions.into_keys().collect::<Vec<_>>());
}

type ZymVM = c_void;
type ZymValue = u64;
type ZymStatus = std::ffi::c_uint;

/// Binds each function to a variable of its name, after checking that the headers give it exactly this type.
macro_rules! bind {
    ($library:ident, $bindings:ident: $(fn $name:ident $parameters:tt $(-> $result:ty)?;)*) => {$(
        let written = squeezed(stringify!($parameters $(-> $result)?));
        assert_eq!(declared($bindings)[stringify!($name)], written, stringify!($name));
        // SAFETY: that is its type.
        let $name = *unsafe { $library.get::<unsafe extern "C" fn $parameters $(-> $result)?>(stringify!($name)) }.unwrap();
    )*};
}

extern "C" fn second(_: *mut ZymVM, _: ZymValue, value: ZymValue) -> ZymValue {
    value
}

#[test]
fn a_script_runs_through_the_declared_functions() {
    let Some(bindings) = &*BINDINGS else { return };
    let library = library();
    bind! { library, bindings:
        fn zym_newVM() -> *mut ZymVM;
        fn zym_freeVM(vm: *mut ZymVM);
        fn zym_defineNative(vm: *mut ZymVM, signature: *const c_char, function: *mut c_void) -> ZymStatus;
        fn zym_interpret(vm: *mut ZymVM, source: *const c_char) -> ZymStatus;
        fn zym_call(vm: *mut ZymVM, name: *const c_char, argc: c_int, ...) -> ZymStatus;
        fn zym_getCallResult(vm: *mut ZymVM) -> ZymValue;
        fn zym_newNumber(number: f64) -> ZymValue;
        fn zym_newString(vm: *mut ZymVM, text: *const c_char) -> ZymValue;
        fn zym_asCString(value: ZymValue) -> *const c_char;
    }
    assert!(
        ["ZymValue=u64;", "ZymStatus=c_uint;", "ZYM_STATUS_OK:ZymStatus=0;"].iter().all(|fact| bindings.contains(fact))
    );
    let script = c"func label(text, n) { return repeat(second(null, text), n) }";
    // SAFETY: each call is as the header asks.
    unsafe {
        let vm = zym_newVM();
        assert_eq!(zym_defineNative(vm, c"second(a, b)".as_ptr(), second as *mut c_void), 0);
        assert_eq!(zym_interpret(vm, script.as_ptr()), 0);
        assert_eq!(zym_call(vm, c"label".as_ptr(), 2, zym_newString(vm, c"ab".as_ptr()), zym_newNumber(3.0)), 0);
        assert_eq!(CStr::from_ptr(zym_asCString(zym_getCallResult(vm))), c"ababab");
        zym_freeVM(vm);
    }
}
