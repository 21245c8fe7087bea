//! What every entry point shares: the guard, and the types that stand for C's pointers.
//!
//! The types here are safe to use because only C makes them, under the contract that the header states.

use std::borrow::Cow;
use std::ffi::{CStr, c_char, c_int};
use std::mem::MaybeUninit;

use crate::engine::Host;
use crate::heap::{Allocated, Str, Value, float_mode};
use crate::vm::Vm;

/// Gives `failure` if `work` gives nothing or panics.
#[inline(always)]
pub fn guard<T>(failure: T, work: impl FnOnce() -> Option<T>) -> T {
    float_mode::as_engine(|| light::guard(failure, work))
}

/// [`guard`] for work that needs a VM: a null one fails too.
#[inline(always)]
pub fn with_vm<T>(vm: Option<&mut Vm>, failure: T, work: impl FnOnce(&mut Vm) -> Option<T>) -> T {
    float_mode::as_engine(|| light::with_vm(vm, failure, work))
}

/// [`with_vm`] for work that has no result.
#[inline(always)]
pub fn on_vm(vm: Option<&mut Vm>, work: impl FnOnce(&mut Vm)) {
    float_mode::as_engine(|| light::on_vm(vm, work));
}

/// The same guards for quick work that neither runs scripts nor computes with numbers, and so can stay in the host's
/// floating-point mode.
pub mod light {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use crate::vm::Vm;

    #[inline(always)]
    pub fn guard<T>(failure: T, work: impl FnOnce() -> Option<T>) -> T {
        catch_unwind(AssertUnwindSafe(work)).ok().flatten().unwrap_or(failure)
    }

    #[inline(always)]
    pub fn with_vm<T>(vm: Option<&mut Vm>, failure: T, work: impl FnOnce(&mut Vm) -> Option<T>) -> T {
        guard(failure, || work(vm?))
    }

    #[inline(always)]
    pub fn on_vm(vm: Option<&mut Vm>, work: impl FnOnce(&mut Vm)) {
        guard((), || vm.map(work));
    }
}

/// A new value for the host, or `ZYM_ERROR`. The collector may work first; `keep` survives that.
#[inline(always)]
pub fn create<T: Into<Value>>(vm: &mut Vm, keep: Value, make: impl FnMut(&mut Vm) -> Allocated<T>) -> Value {
    vm.host_creates(keep, make).inspect_err(|_| vm.note_refusal()).map_or(Value::ERROR, Into::into)
}

/// Stores `value` for the host, which never collects and ignores the memory limit.
#[inline(always)]
pub fn store<T>(vm: &mut Vm, value: Value, work: impl FnOnce(&mut Vm) -> Allocated<T>) -> Option<T> {
    let memory = vm.heap.memory();
    let _unlimited = memory.unlimited();
    value.is_valid().then(|| work(vm).inspect_err(|_| vm.note_refusal()).ok())?
}

/// Runs a callback that may use the whole API. The VM cannot be freed meanwhile.
pub fn calling_back<T>(vm: &mut Vm, callback: impl FnOnce(&mut Vm) -> T) -> T {
    Host::of_mut(vm).callbacks += 1;
    let result = float_mode::as_host(|| callback(vm));
    Host::of_mut(vm).callbacks -= 1;
    result
}

/// `const char *`: null, or text that stays as it is during the call.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Text(*const c_char);

impl Text {
    pub const NULL: Self = Self(std::ptr::null());

    pub const fn of_static(text: &'static CStr) -> Self {
        Self(text.as_ptr())
    }

    /// Null if there is no memory to terminate the string.
    #[inline(always)]
    pub fn of_string(string: Str) -> Self {
        string.c_pointer().map_or(Self::NULL, |pointer| Self(pointer.cast()))
    }

    /// # Safety
    /// `pointer` must be null, or point to text with a NUL after it for as long as the result is used.
    pub const unsafe fn new(pointer: *const c_char) -> Self {
        Self(pointer)
    }

    pub fn pointer(self) -> *const c_char {
        self.0
    }

    #[inline(always)]
    pub fn non_null(self) -> Option<Self> {
        (!self.0.is_null()).then_some(self)
    }

    /// Up to the NUL.
    #[inline(always)]
    pub fn bytes<'a>(self) -> Option<&'a [u8]> {
        // SAFETY: the header asks for a NUL wherever it takes no length.
        self.non_null().map(|text| unsafe { CStr::from_ptr(text.0) }.to_bytes())
    }

    /// For file names and messages.
    pub fn lossy<'a>(self) -> Option<Cow<'a, str>> {
        self.bytes().map(String::from_utf8_lossy)
    }

    /// `None` if the pointer is null or the length negative.
    ///
    /// # Safety
    /// `length` must be the one that the host passed with the text.
    #[inline(always)]
    pub unsafe fn counted<'a>(self, length: impl TryInto<usize>) -> Option<&'a [u8]> {
        let (text, length) = (self.non_null()?, length.try_into().ok()?);
        // SAFETY: as this function requires.
        Some(unsafe { std::slice::from_raw_parts(text.0.cast(), length) })
    }
}

/// `argv` and `argc`. `None` if the count is negative, or the array is missing.
///
/// # Safety
/// `values` must be null or point to `count` values.
#[inline(always)]
pub unsafe fn arguments<'a>(values: *const Value, count: c_int) -> Option<&'a [Value]> {
    if values.is_null() {
        return (count == 0).then_some(&[]);
    }
    match count {
        // With no arguments, the pointer need not even be aligned.
        0 => Some(&[]),
        // SAFETY: as this function requires.
        1.. => Some(unsafe { std::slice::from_raw_parts(values, count as usize) }),
        _ => None,
    }
}

/// Fills an output parameter, unless it is null.
#[inline(always)]
pub fn put<T>(out: Option<&mut MaybeUninit<T>>, value: T) {
    if let Some(out) = out {
        out.write(value);
    }
}

/// A count as C takes it.
#[inline(always)]
pub fn int(count: usize) -> c_int {
    c_int::try_from(count).unwrap_or(c_int::MAX)
}

/// A copy from `malloc`, with a NUL after it.
pub fn malloc_copy(bytes: &[u8]) -> Option<*mut c_char> {
    // SAFETY: the block is new, and one byte longer than what is copied.
    unsafe {
        let block = std::ptr::NonNull::new(libc::malloc(bytes.len() + 1).cast::<u8>())?.as_ptr();
        block.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        block.add(bytes.len()).write(0);
        Some(block.cast())
    }
}

/// As a last parameter, this is `...` in the header.
#[repr(C)]
pub struct Variadic([u8; 0]);

// Only ever jumped to, with the registers and the stack as the host left them.
unsafe extern "C" {
    pub fn zym_shim_call();
    pub fn zym_shim_runtime_error();
}

/// The body of a naked function that exports a C-variadic function of `shim.c`.
macro_rules! jump_to {
    ($target:ident) => {
        std::arch::naked_asm!(crate::capi::guard::jump!(), sym crate::capi::guard::$target)
    };
}

#[cfg(any(target_arch = "x86_64", target_arch = "x86"))]
macro_rules! jump {
    () => {
        "jmp {}"
    };
}

#[cfg(any(target_arch = "aarch64", target_arch = "arm", target_arch = "loongarch64"))]
macro_rules! jump {
    () => {
        "b {}"
    };
}

#[cfg(target_arch = "riscv64")]
macro_rules! jump {
    () => {
        "tail {}"
    };
}

#[cfg(not(target_family = "wasm"))]
pub(super) use jump;
pub(super) use jump_to;
