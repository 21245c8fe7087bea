//! The part of the core library that is written in Zym.

use std::{env, fs};

use super::engine::compile;
use crate::bytecode::{Callee, Instruction, write};

const SOURCE: &str = include_str!("../stdlib/callbacks.zym");

#[test]
fn the_committed_bytecode_is_current() {
    let (path, bytecode) =
        (concat!(env!("CARGO_MANIFEST_DIR"), "/src/stdlib/callbacks.zbc"), write(&compile(SOURCE), false));
    if include_bytes!("../stdlib/callbacks.zbc")[..] != bytecode {
        assert!(env::var_os("ZYM_WRITE_LIBRARY").is_some(), "{path} is stale: run `make library`");
        fs::write(path, bytecode).unwrap();
    }
}

#[test]
fn it_names_no_global() {
    for function in compile(SOURCE).functions {
        let reads_global =
            |instruction: &_| matches!(instruction, Instruction::GetGlobal { .. } | Instruction::GetCallee { .. });
        assert!(!function.code.iter().any(reads_global));
        assert!(!function.calls.iter().any(|call| matches!(call.callee, Callee::Global { .. })));
    }
}
