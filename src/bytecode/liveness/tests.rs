use std::collections::BTreeSet;

use super::*;
use crate::support::budget::Budget;
use Instruction::*;
use proptest::prelude::*;

const NULL: Operand = Operand::constant(0);

fn site(first_free: Register) -> CallSite {
    let callee = Callee::Global { name: 0, passed: Passed::Nothing };
    let (mode, result) = (CallMode::Plain, ResultUse::Value);
    CallSite { callee, arguments: Run::default(), spread: None, first_free, mode, result }
}

fn program_of(function: Function) -> Program {
    let mut strings = Strings::default();
    strings.push(b"f");
    Program { strings, constants: vec![Constant::Null], functions: vec![function], ..Program::default() }
}

fn give(register: Register) -> Instruction {
    Return { src: Operand::register(register) }
}

#[test]
fn the_verifier_refuses_a_read_of_what_another_call_left() {
    let refusal = |code: &[Instruction], catches: &[Catch]| {
        let (code, catches) = (code.to_vec(), catches.to_vec());
        let function = Function { register_count: 5, code, calls: vec![site(1)], catches, ..Function::default() };
        read(&write(&program_of(function), true), &Budget::default()).err().map(|error| error.to_string())
    };
    let is_refused = |code: &[Instruction], catches: &[Catch]| {
        refusal(code, catches)
            .inspect(|message| assert!(message.contains("before it is written"), "{message}"))
            .is_some()
    };
    let (set, call) = (|dst| Move { dst, src: NULL }, Call { dst: 2, call: 0 });
    assert!(is_refused(&[give(0)], &[]));
    assert!(is_refused(&[JumpIfReloading { target: 2 }, set(0), give(0)], &[]));
    assert!(is_refused(&[set(1), call, give(1)], &[]));
    assert!(!is_refused(&[set(0), call, give(0)], &[]));
    assert!(!is_refused(&[call, give(2)], &[]));
    assert!(!is_refused(&[Return { src: NULL }, give(0)], &[]));

    let (start, next) = (Iterate { state: 0, src: NULL }, Next { state: 0, first: 3, second: None, target: 3 });
    assert!(!is_refused(&[start, next, give(0), give(3)], &[]));
    assert!(is_refused(&[start, next, give(3), give(3)], &[]));

    let catch = Catch { start: 1, end: 2, target: 3, error: Some(4), disable_depth: None, wants_trace: false };
    assert!(!is_refused(&[set(0), call, give(2), give(4)], &[catch]));
    assert!(is_refused(&[set(2), call, give(2), give(2)], &[catch]));
    assert!(is_refused(&[set(0), call, give(2), give(0)], &[Catch { disable_depth: Some(3), ..catch }]));
}

#[test]
fn a_function_too_complex_to_prove_is_made_safe_instead() {
    const MANY: Register = 20_000;
    let all = Run { start: 0, len: MANY.into() };
    // The last register is never written, but the proof gives up before it gets to that one.
    let mut code: Vec<_> = (0..MANY).map(|dst| Move { dst: dst.min(MANY - 2), src: NULL }).collect();
    code.extend((1..=MANY).map(|next| JumpIfReloading { target: Target::from(MANY + next) }));
    code.extend([NewList { dst: 0, items: all, references: false }, give(0)]);
    let operands = (0..MANY).map(Operand::register).collect();
    let function = Function { register_count: MANY, code, operands, ..Function::default() };
    assert_eq!(prove(&function), Err(Unproved::TooComplex));
    let loaded = read(&write(&program_of(function), true), &Budget::default()).unwrap().functions.remove(0);
    assert!((0..MANY).all(|dst| loaded.code[usize::from(dst)] == Move { dst, src: Operand::constant(1) }));
    assert_eq!(loaded.code[2 * usize::from(MANY)].target(), Some(2 * Target::from(MANY) + 1));
}

/// Few registers, so that random code often reads what it wrote, but from three groups.
const REGISTERS: [Register; 6] = [0, 1, 62, 63, 64, 130];

fn random_function(choices: &[(u8, usize, usize, usize)], catch: [usize; 4]) -> Function {
    let length = choices.len() + 1;
    let register = |choice: usize| REGISTERS[choice % REGISTERS.len()];
    let instruction = |&(kind, first, second, to): &(u8, usize, usize, usize)| {
        let (dst, target) = (register(first), (to % length) as Target);
        match kind % 12 {
            0..5 => Move { dst, src: NULL },
            5 => Move { dst, src: Operand::register(register(second)) },
            6 => JumpIfReloading { target },
            7 => Jump { target },
            8 => Call { dst, call: (second % REGISTERS.len()) as CallId },
            9 => Iterate { state: 62, src: NULL },
            10 => Next { state: 62, first: 130, second: (second % 2 == 0).then_some(1), target },
            _ => give(dst),
        }
    };
    let mut bounds = [catch[0], catch[1], catch[2]].map(|at| (at % length) as Target);
    bounds.sort_unstable();
    let ([start, end, target], error) = (bounds, Some(register(catch[3])));
    let catch = Catch { start, end, target, error, disable_depth: None, wants_trace: false };
    Function {
        parameters: vec![Passing::Value],
        required: 1,
        register_count: 200,
        code: choices.iter().map(instruction).chain([give(0)]).collect(),
        calls: REGISTERS.map(|below| site(below + 1)).to_vec(),
        catches: Vec::from_iter((start < end).then_some(catch)),
        ..Function::default()
    }
}

/// Follows every path from `start` on which `register` holds nothing, and tells whether one of them reads it. With
/// `is_written`, it holds a value until a call kills it.
fn is_read_when_empty(function: &Function, register: Register, start: Target, is_written: bool) -> bool {
    let (mut seen, mut pending) = (BTreeSet::new(), vec![(start, is_written)]);
    while let Some((at, mut is_written)) = pending.pop() {
        if !seen.insert((at, is_written)) {
            continue;
        }
        let (instruction, mut is_read) = (&function.code[at as usize], false);
        function.for_each_read(instruction, |read| is_read |= read == register);
        if is_read && !is_written {
            return true;
        }
        if let Call { call, .. } = *instruction {
            is_written &= register < function.calls[call as usize].first_free;
        }
        pending.extend(function.catch_at(at).map(|catch| (catch.target, is_written || catch.error == Some(register))));
        let after = is_written || instruction.writes(register);
        pending.extend(instruction.target().map(|target| (target, after)));
        let is_next = matches!(instruction, Next { .. });
        pending.extend(instruction.falls_through().then_some((at + 1, if is_next { is_written } else { after })));
    }
    false
}

proptest! {
    #![proptest_config(crate::heap::tests::seeded(3000))]

    #[test]
    fn the_pass_agrees_with_following_every_path(choices in prop::collection::vec(any::<(u8, usize, usize, usize)>(), 1..14), catch: [usize; 4]) {
        let function = random_function(&choices, catch);
        let is_faulty = REGISTERS.iter().any(|&register| is_read_when_empty(&function, register, 0, register == 0));
        prop_assert_eq!(prove(&function).is_err(), is_faulty);
        if let Some(liveness) = Liveness::of(&function) {
            // The code up to the first jump or return is surely reached.
            for pc in 0..=function.code.iter().take_while(|instruction| instruction.falls_through()).count() as Target {
                let live = REGISTERS.into_iter().filter(|&register| is_read_when_empty(&function, register, pc, false));
                prop_assert_eq!(liveness.before(&function, pc).iter().collect::<Vec<_>>(), live.collect::<Vec<_>>());
            }
        }
    }
}
