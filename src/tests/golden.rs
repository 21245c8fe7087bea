//! Files of each format version, which every later release must load and run. They are never made again; the source
//! beside each shows what it holds.

use std::collections::BTreeSet;

use super::engine::{LAST_ERROR, new_vm, run};
use crate::bytecode::{Instruction, read, write};
use crate::support::budget::Budget;
use crate::vm::Status;

/// Each file, and the display of what it returns.
pub const FILES: [(&[u8], &str); 7] = [
    (include_bytes!("../../tests/golden/values.v2.zbc"), VALUES),
    (include_bytes!("../../tests/golden/values.stripped.v2.zbc"), VALUES),
    (include_bytes!("../../tests/golden/functions.v2.zbc"), FUNCTIONS),
    (include_bytes!("../../tests/golden/arguments.v2.zbc"), "[7]"),
    (include_bytes!("../../tests/golden/everyday.v3.zbc"), EVERYDAY),
    (include_bytes!("../../tests/golden/everyday.stripped.v3.zbc"), EVERYDAY),
    (include_bytes!("../../tests/golden/last_expression.v3.zbc"), "42"),
];

const VALUES: &str = "[[[15, 11, 26, 6.5, 1, -13], [0, 15, 15, 52, -4, 1073741820, -14], false, true, false, false, true, \
    true, false], [{\"one\": 1, \"two\": 2, \"key\": [60, 6, 7, 8], \"three\": 3}, Point { x: 10, y: 5 }, [60, 6, 7, 8], \
    [60, 6, 7, 8], struct, bool], [Colour.Red, more, more], 0.25, -0, 1e+21, 4294967295, null, café, host]";
const FUNCTIONS: &str =
    "[6, done, [2, [12, 1], 120, 5], [function, 3], [[11, 4], {\"k\": 6, \"r\": 17}, 17, reference], 12, 13]";
const EVERYDAY: &str = "[Square { serial: 2, size: 6, corners: [4] }, square shape, true, true, \
    [[2] 00 1, [] 01 none, 0, 1], [7, 0, 2], 3]";

#[test]
fn golden_files_load_and_run() {
    for (file, expected) in FILES {
        let mut vm = new_vm(100);
        assert_eq!(run(&mut vm, read(file, &Budget::default()).unwrap()), Status::Returned, "{:?}", LAST_ERROR.take());
        let result = vm.result();
        assert_eq!(vm.display_string(result).unwrap().lossy(), expected);
    }
}

#[test]
fn golden_files_are_written_as_they_were_read() {
    for (file, _) in FILES {
        let program = read(file, &Budget::default()).unwrap();
        let written = write(&program, true);
        let is_newest_version = written[..5] == file[..5];
        assert!(!is_newest_version || written == file);
        assert!(read(&written, &Budget::default()) == Ok(program));
    }
}

#[test]
fn golden_files_use_every_instruction() {
    let functions = FILES.into_iter().flat_map(|(file, _)| read(file, &Budget::default()).unwrap().functions);
    let used: BTreeSet<_> =
        functions.flat_map(|function| function.code).map(|instruction| instruction.name()).collect();
    let missing: Vec<_> = Instruction::NAMES.iter().filter(|&name| !used.contains(name)).collect();
    assert!(missing.is_empty(), "{missing:?}");
}
