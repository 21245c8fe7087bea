/* Linux maps code 64 KiB at a time, so a little that runs in each stretch makes all of it resident. This moves aside
 * what running a script does not need. The patterns are parts of mangled names; one that matches nothing is harmless. */
SECTIONS {
    /* Shared by everything, whichever crate they are named after. */
    .text.shared : { *(.text.*raw_vec* .text.*4core3fmt* .text.*rust_native*) }
    .text.seldom : {
        /* What only some scripts use, kept together as several of them may be used at once. */
        *(.text.*preprocessor*expansion* .text.*preprocessor*Pass* .text.*preprocessor*condition* .text.*6Loader*)
        *(.text.*2vm9reference* .text.*2vm5hooks* .text.*2vm4copy* .text.*2vm8userdata* .text.*2vm4task*)
        *(.text.*6stdlib4sort* .text.*to_lowercase* .text.*to_uppercase* .text.*last_index_of* .text.*flt2dec*)
        *(.text.*collections*btree* .text.*engine*reports* .text.*3api5error* .text.*3api10inspection*)
        /* Options, the REPL, diagnostics, and the command's other jobs. */
        *(.text.*clap* .text.*anstyle* .text.*strsim* .text.*3zym7options7command* .text.*7Options7general*)
        *(.text.*rustyline* .text.*3nix* .text.*unicode_* .text.*3zym4repl* .text.*3zym10completion*)
        *(.text.*annotate_snippets* .text.*3zym11diagnostics*)
        *(.text.*3zym8products* .text.*3zym6saving* .text.*3zym5watch* .text.*mpmc*)
        /* The standard library's backtraces. */
        *(.text.*backtrace_rs* .text.*gimli* .text.*addr2line* .text.*miniz_oxide* .text.*rustc_demangle*)
        /* Stored bytecode, cost bounds and hot reload. */
        *(.text.*bytecode*reader* .text.*bytecode*writer* .text.*bytecode*verifier* .text.*bytecode*disassembler*)
        *(.text.*crc32fast* .text.*zym*bounds* .text.*zym*reload*)
        /* What only C code reaches. */
        *(.text.zym_* .text.*zym*capi* .text.*engine*layout* .text.*3zym6native* .text.*zym..native..*)
        *(.text.*libloading* .text.*libffi* .text.*rlsf*)
        *(.text.*4sort6stable* .text.*4sort8unstable* .text.*4sort6shared*)
    }
} INSERT AFTER .text;
