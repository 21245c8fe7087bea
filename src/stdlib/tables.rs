//! Making tables. The natives that use them are those of maps.

use crate::heap::{Static, Table};
use crate::vm::{Native, Outcome, Vm};

pub static NATIVES: [Static<Native>; 4] = [
    Native::core("Table", 0, |vm| Ok(Table::new(&mut vm.heap, false)?.into())).newer().shared(),
    Native::core("Table", 1, |vm| from_pairs(vm, false)).newer().shared(),
    Native::core("WeakTable", 0, |vm| Ok(Table::new(&mut vm.heap, true)?.into())).newer().shared(),
    Native::core("WeakTable", 1, |vm| from_pairs(vm, true)).newer().shared(),
];

fn from_pairs(vm: &mut Vm, is_weak: bool) -> Outcome {
    let pairs = vm.list_arg(0)?;
    let table = Table::new(&mut vm.heap, is_weak)?;
    for (index, pair) in pairs.iter().enumerate() {
        vm.charge(1)?;
        let pair = vm.load(pair)?.as_list().filter(|pair| pair.len() == 2);
        let Some((key, value)) = pair.and_then(|pair| pair.get(0).zip(pair.get(1))) else {
            return Err(vm.reject(format_args!("requires a list of [key, value] pairs, and item {index} is not one")));
        };
        let (key, value) = (vm.load(key)?, vm.load(value)?);
        let key = vm.table_key(table, key)?;
        table.set(&mut vm.heap, key, value)?;
    }
    Ok(table.into())
}
