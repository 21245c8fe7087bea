//! Tables, ranges and freezing

use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;

use super::bindings::changing;
use super::guard::{calling_back, create, guard, int, put, store, with_vm};
use crate::engine::given::{Under, give_part};
use crate::engine::visit_entries;
use crate::heap::{Range, Table, Value, Walk};
use crate::vm::Vm;

/// Is shown one entry by `zym_tableForEach`, and returns whether to go on.
pub type ZymTableIterFunc =
    Option<unsafe extern "C" fn(vm: *mut Vm, key: Value, value: Value, data: *mut c_void) -> bool>;

/// An empty table, as `Table()` makes. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newTable(vm: Option<&mut Vm>) -> Value {
    with_vm(vm, Value::ERROR, |vm| Some(create(vm, Value::NULL, |vm| Table::new(&mut vm.heap, false))))
}

/// An empty table, as `WeakTable()` makes: it does not keep its keys alive. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newWeakTable(vm: Option<&mut Vm>) -> Value {
    with_vm(vm, Value::ERROR, |vm| Some(create(vm, Value::NULL, |vm| Table::new(&mut vm.heap, true))))
}

/// Whether this is a table, weak or not.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isTable(value: Value) -> bool {
    value.as_table().is_some()
}

/// The number of entries; -1 for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_tableSize(table: Value) -> c_int {
    table.as_table().map_or(-1, |table| int(table.len()))
}

/// The value of a key; `ZYM_ERROR` if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn zym_tableGet(vm: Option<&mut Vm>, table: Value, key: Value) -> Value {
    with_vm(vm, Value::ERROR, |vm| table.as_table().and_then(|table| table.get(vm.key_in(table, key)?)))
}

/// Adds an entry, or replaces its value. Null removes the key. False if `table` is not a table or is frozen, if the
/// key is null or NaN, or if the key or the value is a reference.
#[unsafe(no_mangle)]
pub extern "C" fn zym_tableSet(vm: Option<&mut Vm>, table: Value, key: Value, value: Value) -> bool {
    changing(vm, |vm| {
        let entries = table.as_table().filter(|_| value.is_plain())?;
        let key = vm.key_in(entries, key)?;
        vm.is_writable(table).then(|| store(vm, value, |vm| entries.set(&mut vm.heap, key, value)))??;
        give_part(vm, table, Under::Key(key.value()), value);
        Some(true)
    })
}

/// Removes a key, and returns whether it did.
#[unsafe(no_mangle)]
pub extern "C" fn zym_tableDelete(mut vm: Option<&mut Vm>, table: Value, key: Value) -> bool {
    zym_tableGet(vm.as_deref_mut(), table, key) != Value::ERROR && zym_tableSet(vm, table, key, Value::NULL)
}

/// As `zym_mapForEachN`, for a table. Each key and value stays alive until `visit` returns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_tableForEach(
    vm: Option<&mut Vm>,
    table: Value,
    visit: ZymTableIterFunc,
    data: *mut c_void,
) -> bool {
    with_vm(vm, false, |vm| {
        let (table, visit) = (table.as_table()?, visit?);
        let walked = visit_entries(
            vm,
            |vm| Walk::over_table(&mut vm.heap, table),
            |_, key| Ok(key.value()),
            // SAFETY: the host vouches for the callback.
            |vm, key, value| calling_back(vm, |vm| unsafe { visit(vm, key, value, data) }),
        );
        walked.map_err(|refusal| vm.report(refusal.into())).ok().map(|()| true)
    })
}

/// As `range(start, end, step)`. `ZYM_ERROR` for a step of 0, a NaN, or an infinite start or step. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newRange(vm: Option<&mut Vm>, start: f64, end: f64, step: f64) -> Value {
    with_vm(vm, Value::ERROR, |vm| {
        let range = Range::new(start, end, step)?;
        Some(create(vm, Value::NULL, |vm| vm.heap.boxed(range)))
    })
}

/// Whether this is a range.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isRange(value: Value) -> bool {
    guard(false, || value.downcast::<Range>().map(|_| true))
}

/// If this is a range, stores its three numbers and returns true. Its items are `start + i * step`, for each whole i
/// from 0 to below `zym_rangeLength`. Any of the pointers may be `NULL`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_toRange(
    value: Value,
    start: Option<&mut MaybeUninit<f64>>,
    end: Option<&mut MaybeUninit<f64>>,
    step: Option<&mut MaybeUninit<f64>>,
) -> bool {
    guard(false, || {
        let range = value.downcast::<Range>()?;
        put(start, range.start());
        put(end, range.end());
        put(step, range.step());
        Some(true)
    })
}

/// The number of items, which may be infinite; -1 for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_rangeLength(range: Value) -> f64 {
    guard(-1.0, || Some(range.downcast::<Range>()?.length()))
}

/// As `freeze`: makes one list, map, table or instance read-only for good, for the host too. Any other value is left
/// as it is. False only for `ZYM_ERROR`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_freeze(vm: Option<&mut Vm>, value: Value) -> bool {
    with_vm(vm, false, |vm| value.is_valid().then(|| vm.freeze(value)).map(|()| true))
}

/// As `isFrozen`: true for a frozen container, and for any value that is no container.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isFrozen(vm: Option<&mut Vm>, value: Value) -> bool {
    with_vm(vm, false, |vm| Some(value.is_valid() && vm.is_frozen(value)))
}
