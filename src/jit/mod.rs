//! The native tier's compiler: from a function's portable code and its feedback to machine code.
//!
//! | Pass | Job |
//! |---|---|
//! | [`outline`] | Finds the function's loops, and which registers matter where. |
//! | [`build`] | Makes the graph of [`ir`], and optimises as it goes. |
//! | [`prune`] | Removes what nothing needs. |
//! | [`allocate`] | Gives out registers, by the [`lifetimes`] of nodes. |
//! | [`emit`] | Writes the code through a [`machine::BackEnd`], and the tables for its exits. |
//!
//! When to compile, and all that happens while the code runs, is in [`crate::vm::tier`].

#![forbid(unsafe_code)]

mod allocate;
#[cfg_attr(target_arch = "x86_64", path = "x64.rs")]
#[cfg_attr(target_arch = "aarch64", path = "a64.rs")]
mod back_end;
mod build;
mod emit;
mod ir;
mod lifetimes;
mod machine;
mod outline;
mod print;
mod prune;

use std::io::Write;
use std::rc::Rc;
use std::sync::LazyLock;

use back_end::Machine;
use build::Hints;
use outline::{MOST_REGISTERS, Outline};

use crate::vm::tier::{Attempt, Compiled, Request};
use crate::vm::{Function, Vm};

/// What compiling takes, in units of fuel.
const COST_OF_ROUTINE: u64 = 60_000;
const COST_OF_BUILDING_NODE: u64 = 400;
const COST_OF_FINISHING_NODE: u64 = 550;
/// Once an attempt has built this many nodes, it leaves any further pass to the next.
const NODES_IN_ATTEMPT: usize = 400;
/// Hints only grow, so this is reached only by a function that is made to have very many.
const MOST_PASSES: u16 = 200;
const MOST_EXCESSES: u8 = 8;

/// What the compiler keeps with a function's profile.
struct Notes {
    outline: Rc<Outline>,
    hints: Hints,
    /// Since the last routine.
    passes: u16,
}

fn with_notes<T>(function: &Function, work: impl FnOnce(&mut Notes) -> T) -> T {
    let mut notes = function.profile().expect("only a function with a profile is compiled").notes.borrow_mut();
    let new =
        || Box::new(Notes { outline: Outline::of(function.source()).into(), hints: Hints::default(), passes: 0 }) as _;
    work(notes.get_or_insert_with(new).downcast_mut().expect("nothing else keeps notes"))
}

fn outline_of(function: crate::heap::Gc<Function>) -> Rc<Outline> {
    with_notes(&function, |notes| notes.outline.clone())
}

/// What the environment variable `ZYM_JIT_SHOW` asks for.
#[derive(Default)]
struct Switches {
    /// A line for each routine.
    routines: bool,
    code: bool,
    perf: bool,
}

static SWITCHES: LazyLock<Switches> = LazyLock::new(|| {
    let words = std::env::var("ZYM_JIT_SHOW").unwrap_or_default();
    let has = |wanted| words.split(',').any(|word| word == wanted);
    Switches { routines: has("routines") || has("code"), code: has("code"), perf: has("perf") }
});

fn name_of(function: &Function) -> String {
    let name = function.name().map(|name| String::from_utf8_lossy(name).escape_debug().to_string());
    name.unwrap_or_else(|| format!("#{}", function.id))
}

/// A [`crate::vm::tier::Compiler`].
pub fn compile(vm: &mut Vm, request: &Request) -> (Attempt, u64) {
    let function = request.function;
    if function.source().register_count > MOST_REGISTERS {
        return (Attempt::Refused, 0);
    }
    let started = SWITCHES.routines.then(std::time::Instant::now);
    let (mut hints, mut passes) = with_notes(&function, |notes| (std::mem::take(&mut notes.hints), notes.passes));
    let (mut nodes, mut listing) = (0, String::new());
    let attempt = loop {
        if passes > MOST_PASSES || hints.excesses > MOST_EXCESSES {
            break Attempt::Refused;
        }
        if nodes > NODES_IN_ATTEMPT {
            break Attempt::Unfinished;
        }
        let mut built = build::build(vm, request, outline_of(function), &mut hints);
        (nodes, passes) = (nodes + built.graph.nodes.len(), passes + 1);
        if built.is_spoilt && !built.is_too_large {
            continue;
        }
        if built.gain < 0 && request.must_gain {
            break Attempt::Refused;
        }
        match (!built.is_too_large).then(|| finish(&mut built.graph, &mut listing)).flatten() {
            Some(compiled) => {
                let symbol = SWITCHES.perf.then(|| format!("zym:{}@{}", name_of(&function), request.start));
                break Attempt::Done(Box::new(Compiled { held: built.held, caches: built.caches, symbol, ..compiled }));
            }
            None => hints.excesses += 2,
        }
    };
    let mut work = COST_OF_BUILDING_NODE * nodes as u64;
    let bytes = if let Attempt::Done(compiled) = &attempt { compiled.code.len() } else { 0 };
    if bytes != 0 {
        work += COST_OF_ROUTINE + COST_OF_FINISHING_NODE * (nodes / usize::from(passes)) as u64;
    }
    with_notes(&function, |notes| (notes.hints, notes.passes) = (hints, if bytes == 0 { passes } else { 0 }));
    if let Some(started) = started {
        let (name, start, time) = (name_of(&function), request.start, started.elapsed().as_micros());
        _ = write!(
            std::io::stderr(),
            "jit: {name} from {start}: {passes} passes, {nodes} nodes, {bytes} bytes, {time} us\n{listing}"
        );
    }
    (attempt, work)
}

fn finish(graph: &mut ir::Graph, listing: &mut String) -> Option<Compiled> {
    let floating = prune::prune(graph);
    let allocation = allocate::allocate(graph, &floating)?;
    let compiled = emit::emit(graph, &allocation)?;
    if SWITCHES.code {
        _ = print::routine(listing, graph, &allocation, &compiled);
    }
    Some(compiled)
}
