//! Cost bounds

use std::ffi::{CString, c_int};
use std::mem::offset_of;

use super::extensible::Extensible;
use super::guard::{Text, int, on_vm, with_vm};
use crate::cost::bounds_of;
use crate::cost::{Bounds, Obstacle, Price};
use crate::engine::Host;
use crate::heap::Value;
use crate::vm::Vm;

/// Upper bounds on one call, whatever its arguments. Each is `ZYM_UNLIMITED` if it cannot be proved.
#[repr(C)]
pub struct ZymBounds {
    /// The host sets this to `sizeof(ZymBounds)`.
    pub struct_size: usize,
    /// A call that starts with this much fuel does not run out.
    pub fuel: u64,
    /// The most that the call adds to `zym_memoryUsed`, even if nothing is collected.
    pub heap_bytes: u64,
    /// A VM with this call depth has no stack overflow.
    pub call_depth: u64,
    /// What prevents the first bound that is unlimited, such as "a recursive call"; `NULL` if none is.
    pub construct: Text,
    /// Where that is: `NULL`, 0 and 0 if unknown.
    pub file: Text,
    pub line: c_int,
    pub column: c_int,
}

// SAFETY: it starts with its size, and has only numbers and pointers.
unsafe impl Extensible for ZymBounds {
    const FIRST_SIZE: usize = offset_of!(Self, column) + size_of::<c_int>();
}

fn unlimited(construct: &str) -> Bounds {
    let blamed = || Err(Obstacle { construct: construct.into(), file: None, line: 0, column: 0, length: 0 });
    Bounds { fuel: blamed(), heap_bytes: blamed(), call_depth: blamed(), stack_values: 0 }
}

/// Proves bounds on one call of `function` without running it, and returns whether all three are finite. They hold while
/// the functions that it calls stay as they are. The strings in `out` are the VM's, until this is next called. A value
/// that is no function has no bounds. `out` may be `NULL`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_functionBounds(vm: Option<&mut Vm>, function: Value, out: *mut ZymBounds) -> bool {
    with_vm(vm, false, |vm| {
        let Bounds { fuel, heap_bytes, call_depth, .. } = if vm.is_callable(function) {
            bounds_of(vm, function).unwrap_or_else(|_| unlimited("a lack of memory for the analysis"))
        } else {
            unlimited("a value that is not a function")
        };
        let obstacle = [&fuel, &heap_bytes, &call_depth].into_iter().find_map(|bound| bound.as_ref().err());
        let texts = &mut Host::of_mut(vm).obstacle;
        ***texts = [obstacle.map(|found| found.construct.as_bytes()), obstacle.and_then(|found| found.file.as_deref())]
            .map(|text| CString::new(text?).ok());
        // SAFETY: the VM keeps both for as long as the header says.
        let [construct, file] =
            texts.each_ref().map(|text| text.as_ref().map_or(Text::NULL, |text| unsafe { Text::new(text.as_ptr()) }));
        let [line, column] =
            obstacle.map_or([0; 2], |found| [found.line, found.column]).map(|count| int(count as usize));
        let [fuel, heap_bytes, call_depth] =
            [&fuel, &heap_bytes, &call_depth].map(|bound| *bound.as_ref().unwrap_or(&Vm::UNLIMITED));
        if !out.is_null() {
            // SAFETY: the host's struct has the size that it says, and no more is copied than both have.
            unsafe {
                let struct_size = ZymBounds::size(out);
                let bounds = ZymBounds { struct_size, fuel, heap_bytes, call_depth, construct, file, line, column };
                out.cast::<u8>().copy_from((&raw const bounds).cast(), struct_size.min(size_of::<ZymBounds>()));
            }
        }
        Some(obstacle.is_none())
    })
}

/// Promises that one call of the host's global natives called `name` takes no more than this, with all that it calls or
/// charges. The fuel is charged on each call. A native that is defined again needs its cost again. The name of a host
/// type stands for each of its hooks. `false` if the host has defined nothing of that name.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setNativeCost(vm: Option<&mut Vm>, name: Text, fuel: u64, heap_bytes: usize) -> bool {
    with_vm(vm, false, |vm| Some(vm.state_price(name.bytes()?, Price { fuel, heap_bytes: heap_bytes as u64 })))
}

/// Promises that no string which a bounded call meets has more bytes, so that joining, comparing and hashing strings
/// have bounds. A `+` or a template whose result would be longer is a runtime error. 0, the default, is no promise.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setLongestString(vm: Option<&mut Vm>, bytes: usize) {
    on_vm(vm, |vm| vm.heap.set_longest_join((bytes != 0).then_some(bytes)));
}

/// Promises that no list, map, table or range which a bounded call meets has more items, so that loops over them and
/// additions to them have bounds. A `for`-`in` over a longer list, map or table is a runtime error. 0, the default, is no
/// promise.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setLongestContainer(vm: Option<&mut Vm>, items: usize) {
    on_vm(vm, |vm| vm.set_longest_container((items != 0).then_some(items)));
}
