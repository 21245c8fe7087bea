//! The release library, loaded as it ships. Only it has threaded dispatch, which an instrumented build leaves out.

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;
use std::sync::LazyLock;

use libloading::Library;

use crate::CALL_DEPTH;

type Pointer = *mut c_void;

static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    let path = std::env::var_os("ZYM_RELEASE_LIBRARY").expect("ZYM_RELEASE_LIBRARY names the release build of libzym");
    // SAFETY: loading libzym runs none of its code.
    unsafe { Library::new(path) }.expect("the release library loads")
});

thread_local!(static LINES: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) });

/// Calls a function of the library, with each argument's type as `zym.h` has it.
macro_rules! call {
    ($name:ident($($argument:expr => $ty:ty),*) $(-> $result:ty)?) => {
        LIBRARY.get::<unsafe extern "C" fn($($ty),*) $(-> $result)?>(stringify!($name)).unwrap()($($argument),*)
    };
}

/// `ZymConfig`.
#[repr(C)]
#[derive(Default)]
struct Config {
    defaults: [usize; 5],
    memory_limit: usize,
    call_depth: usize,
}

/// Generated programs print only strings.
unsafe extern "C" fn print(_vm: Pointer, string: u64) -> u64 {
    // SAFETY: the text lives as long as the argument.
    unsafe {
        let text = call!(zym_asCString(string => u64) -> *const c_char);
        let length = call!(zym_stringByteLength(string => u64) -> c_int);
        let bytes = std::slice::from_raw_parts(text.cast(), length as usize);
        LINES.with_borrow_mut(|lines| lines.push(String::from_utf8_lossy(bytes).into_owned()));
        call!(zym_newNull() -> u64)
    }
}

unsafe extern "C" fn record(
    _vm: Pointer,
    _status: c_int,
    _file: Pointer,
    _line: c_int,
    text: *const c_char,
    _: Pointer,
) {
    // SAFETY: a report always has a message.
    let text = unsafe { CStr::from_ptr(text) }.to_string_lossy();
    // A report in C ends in a newline, and the Rust error that it is compared with does not.
    let text = text.strip_suffix('\n').expect("a report ends in a newline");
    LINES.with_borrow_mut(|lines| lines.push(text.to_owned()));
}

/// What files of bytecode print and report, when run in one VM.
pub fn transcript(files: &[Vec<u8>], fuel: u64, memory_limit: usize) -> Vec<String> {
    let config = Config { memory_limit, call_depth: CALL_DEPTH as usize, ..Config::default() };
    // SAFETY: the types are the header's, and the VM and the chunk are freed last.
    unsafe {
        let vm = call!(zym_newVMWith(&config => *const Config) -> Pointer);
        call!(zym_setFuel(vm => Pointer, fuel => u64));
        call!(zym_setErrorCallback(vm => Pointer, record as Pointer => Pointer, null_mut() => Pointer));
        call!(zym_defineNative(vm => Pointer, c"print(x)".as_ptr() => *const c_char, print as Pointer => Pointer) -> c_int);
        let chunk = call!(zym_newChunk(vm => Pointer) -> Pointer);
        for file in files {
            call!(zym_deserializeChunk(vm => Pointer, chunk => Pointer, file.as_ptr() => *const u8, file.len() => usize) -> c_int);
            call!(zym_runChunk(vm => Pointer, chunk => Pointer) -> c_int);
        }
        call!(zym_freeChunk(vm => Pointer, chunk => Pointer));
        call!(zym_freeVM(vm => Pointer));
    }
    LINES.take()
}
