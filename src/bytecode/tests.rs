use super::*;
use crate::support::budget::Budget;
use Instruction::*;
use proptest::prelude::*;

const R0: Operand = Operand::register(0);
const K0: Operand = Operand::constant(0);

fn read(file: &[u8]) -> Result<Program, Error> {
    super::read(file, &Budget::default())
}

fn run(start: u32, len: u32) -> Run {
    Run { start, len }
}

fn site(callee: Callee, arguments: Run, mode: CallMode, result: ResultUse) -> CallSite {
    CallSite { callee, arguments, spread: None, first_free: 3, mode, result }
}

/// Uses every instruction, place, capture, callee and constant, with its pools in the order that the reader makes.
fn sample() -> Program {
    let mut strings = Strings::default();
    for text in [&b"f"[..], b"x", b"y", b"Point", b"main.zym", b"caf\xc3\xa9\0\xff\x1b", b"x"] {
        strings.push(text);
    }
    let code = vec![
        Move { dst: 0, src: Operand::constant(7) },
        Unary { op: UnaryOp::Load, dst: 1, src: R0 },
        Binary { op: BinaryOp::ShiftRightUnsigned, dst: 299, left: R0, right: Operand::constant(3) },
        Compare { op: Comparison::GreaterEqual, dst: 0, left: Operand::constant(8), right: R0 },
        Jump { target: 5 },
        JumpIf { condition: 0, when: false, target: 0 },
        JumpIfCompare { op: Comparison::Less, left: R0, right: K0, when: true, target: 7 },
        JumpIfFunction { value: 0, target: 8 },
        JumpIfReloading { target: 9 },
        JumpIfKept { name: 1, target: 10 },
        GetGlobal { dst: 0, name: 1 },
        SetGlobal { name: 1, src: R0 },
        DefineGlobal { name: 1, src: K0 },
        GetCallee { dst: 0, name: 0, arguments: Some(255), passed: Passed::Variable },
        ImportNative { dst: 0, name: 2 },
        GetCapture { dst: 0, index: 2 },
        GetSelf { dst: 0 },
        NewClosure { dst: 0, function: 1, captures: run(0, 3) },
        NewOverloadSet { dst: 0, members: run(0, 1) },
        NewCell { dst: 0, src: K0 },
        Store { reference: 0, src: K0 },
        Ref { dst: 0, place: 0 },
        Peek { dst: 0, place: 1 },
        Bind { place: 2, src: R0 },
        NewList { dst: 0, items: run(1, 2), references: true },
        Append { list: 0, items: run(3, 0) },
        NewMap { dst: 0, entries: run(3, 2), references: false },
        Insert { map: 0, entries: run(5, 2) },
        NewStruct { dst: 0, ty: 0, fields: run(7, 2), references: false },
        Spread { into: 0, src: R0 },
        GetIndex { dst: 0, container: 1, key: K0 },
        SetIndex { container: 1, key: K0, src: R0 },
        GetField { dst: 0, container: 1, name: 1 },
        GetMethod { dst: 0, container: 1, name: 1 },
        SetField { container: 1, name: 2, src: R0 },
        Call { dst: 4, call: 0 },
        Call { dst: 0, call: 1 },
        Call { dst: 0, call: 2 },
        Call { dst: 0, call: 3 },
        Return { src: K0 },
        ReturnReference { src: R0 },
        GetArgument { dst: 0, container: 1, key: K0, callee: 2, arguments: None, position: 254 },
        Iterate { state: 297, src: R0 },
        Next { state: 297, first: 0, second: Some(1), target: 42 },
        Format { dst: 0, src: R0, spec: Some(1) },
        Concat { dst: 0, parts: run(9, 2) },
        CheckList { list: 0, least: u32::MAX },
        ListFrom { dst: 0, list: 1, start: 2 },
        DefineConstant { name: 1, src: R0 },
        NewClass { dst: 0, class: 0, base: None, members: run(11, 3) },
        GetSuper { dst: 0, base: 1, name: 0 },
        Is { dst: 0, value: R0, class: 1 },
        IsStruct { dst: 0, value: R0, ty: 0 },
        GetDisableDepth { dst: 0 },
        GetModuleCell { dst: 0, module: 1, variable: 0 },
        JumpIfCellKept { cell: 0, module: 1, variable: 0, target: 3 },
        NoteLastExpression { value: R0 },
        Return { src: K0 },
    ];
    let position = |at: u32| Position {
        file: (!at.is_multiple_of(3)).then_some(4),
        line: [7, u32::MAX, 0, 1 << 31][at as usize % 4],
        column: at,
        length: 200,
    };
    let everything = Function {
        name: Some(0),
        module: Some(4),
        parameters: vec![Passing::Value, Passing::Ref, Passing::Slot],
        required: 3,
        has_rest: true,
        is_method: false,
        catches: vec![Catch {
            start: 10,
            end: 36,
            target: 40,
            error: Some(0),
            disable_depth: Some(1),
            wants_trace: true,
        }],
        argument_reads: vec![ArgumentRead { at: 32, call: 35, position: 2 }],
        debug: Some(Box::new(DebugInfo {
            variables: vec![LocalVariable {
                name: 0,
                register: 1,
                start: 0,
                end: 9,
                is_reference: true,
                is_constant: false,
            }],
            captures: [Some(0), None, None]
                .map(|name| CapturedVariable { name, is_reference: false, is_constant: true })
                .to_vec(),
            file: Some(4),
            first_line: 7,
            last_line: 300,
        })),
        capture_count: 3,
        register_count: 300,
        positions: (0..code.len() as u32).map(position).collect(),
        code,
        operands: (0..9).chain(0..5).map(Operand::constant).collect(),
        captures: vec![Capture::Register(1), Capture::Outer(2), Capture::Maker],
        places: vec![
            Place::Reference(0),
            Place::Capture(1),
            Place::Global(1),
            Place::Local(2),
            Place::Index { container: 1, key: R0 },
            Place::Field { container: 1, name: 2 },
        ],
        calls: vec![
            CallSite { spread: Some(2), ..site(Callee::Value(0), run(0, 4), CallMode::Plain, ResultUse::Reference) },
            site(Callee::Variable { value: 0, name: 0 }, run(4, 0), CallMode::Tail, ResultUse::Value),
            site(Callee::Method { value: 0, receiver: 1 }, run(4, 0), CallMode::Trailing, ResultUse::Ignored),
            site(
                Callee::Global { name: 0, passed: Passed::Functions },
                run(4, 0),
                CallMode::Returning,
                ResultUse::Value,
            ),
        ],
        arguments: [Some(3), Some(4), Some(5), None].map(|place| Argument { value: R0, place }).to_vec(),
    };
    let small = |name| Function { name, code: vec![Return { src: K0 }], ..Function::default() };
    let ty = |kind, scope| Type { kind, scope, name: 3, module: None, members: vec![1, 2] };
    let mut constants = vec![Constant::Null, Constant::Bool(true), Constant::Bool(false)];
    constants.extend([4294967295.0, 4294967296.0, -0.0, 1.5].map(Constant::Number));
    constants.extend([Constant::String(5), Constant::Variant { ty: 1, index: 1 }]);
    let mut variable_names = Strings::default();
    variable_names.push(b"secret");
    let members = [(1, MemberKind::Field), (0, MemberKind::Method), (0, MemberKind::Method)];
    let members = members.map(|(name, kind)| Member { name, kind }).to_vec();
    let initialisers = vec![
        Initialiser { name: 1, fingerprint: Some(Fingerprint(u64::MAX)) },
        Initialiser { name: 2, fingerprint: None },
    ];
    let module = |path, imports, variables| Module {
        path,
        fingerprint: Fingerprint(1),
        layout: Fingerprint(2),
        imports,
        variables,
    };
    Program {
        modules: vec![module(3, vec![], vec![]), module(4, vec![0], initialisers.clone())],
        global_constants: initialisers,
        strings,
        variable_names,
        is_library: false,
        classes: vec![Class { name: 3, module: Some(4), is_top_level: true, members }],
        constants,
        types: vec![ty(TypeKind::Struct, TypeScope::Global), ty(TypeKind::Enum, TypeScope::External)],
        functions: vec![small(None), everything, small(Some(0))],
        main: 0,
        declarations: vec![2],
    }
}

fn sealed(body: &[u8]) -> Vec<u8> {
    let mut file = [&[0; HEADER_SIZE], body].concat();
    seal(&mut file);
    file
}

#[test]
fn every_instruction_survives_a_round_trip() {
    let program = sample();
    let mut names: Vec<_> = program.functions[1].code.iter().map(Instruction::name).collect();
    names.dedup();
    // The code has to end in a return, whichever opcode is last.
    names.pop();
    assert_eq!(names, Instruction::NAMES);
    assert_eq!(read(&write(&program, true)), Ok(program));
}

#[test]
fn positions_and_names_of_variables_can_be_left_out() {
    let mut program = sample();
    let file = write(&program, false);
    program.functions[1].positions.clear();
    program.functions[1].debug = None;
    program.variable_names = Strings::default();
    assert_eq!(read(&file), Ok(program));
}

#[test]
fn the_smallest_file_is_as_documented() {
    let main = Function { code: vec![Return { src: K0 }], ..Function::default() };
    let program = Program { constants: vec![Constant::Null], functions: vec![main], ..Program::default() };
    let file = write(&program, true);
    let body = [0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 36, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0];
    let checksum = crc32fast::hash(&body).to_le_bytes();
    assert_eq!(file, [&b"ZYM\0\x03\x1a\0\0\0\0\0\0\0"[..], &checksum, &body].concat());
}

#[test]
fn a_file_cannot_choose_the_bits_of_a_nan() {
    let mut program = sample();
    program.constants[6] = Constant::Number(f64::from_bits(0xfff8_0000_dead_beef));
    let mut file = write(&program, true);
    let at = file.windows(8).position(|bytes| bytes == 0x7ff8_u64.rotate_right(16).to_le_bytes()).unwrap();
    file[at..at + 8].fill(0xff);
    seal(&mut file);
    let Constant::Number(number) = read(&file).unwrap().constants[6] else { panic!("not a number") };
    assert_eq!(number.to_bits(), 0x7ff8 << 48);
}

#[test]
fn foreign_files_and_other_versions_are_told_apart() {
    assert_eq!(read(b""), Err(Error::Foreign));
    assert_eq!(read(b"print(1)"), Err(Error::Foreign));
    assert!(!is_bytecode(b"ZYM = 1") && is_bytecode(b"ZYM\0\x01"));
    let message = |file: &[u8]| read(file).unwrap_err().to_string();
    assert!(message(b"ZYM\0\x01abc").contains("C implementation"));
    assert!(message(b"ZYM\0\x04abc").contains("newer release"));
    assert!(message(b"ZYM\0\x00abc").contains("damaged"));
}

#[test]
fn every_cut_and_every_flipped_bit_is_caught() {
    let file = write(&sample(), true);
    for length in 1..file.len() {
        assert_eq!(read(&file[..length]), Err(Error::Cut));
    }
    for length in HEADER_SIZE..file.len() {
        assert!(matches!(read(&sealed(&file[HEADER_SIZE..length])), Err(Error::Invalid(_))));
    }
    for bit in 0..file.len() * 8 {
        let mut damaged = file.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        let error = read(&damaged).unwrap_err();
        assert!(bit / 8 < HEADER_SIZE || error == Error::Damaged);
    }
    assert_eq!(read(&[&file[..], b"\n"].concat()), Err(Error::Damaged));
}

#[test]
fn a_huge_count_is_refused_before_anything_is_allocated() {
    let error = read(&sealed(&[0, 0, 0, 0, 0xff, 0xff, 0xff, 0xff, 0x0f])).unwrap_err();
    assert!(error.to_string().contains("larger than the rest of the file"), "{error}");
}

#[test]
fn the_verifier_names_each_fault() {
    type Fault = fn(&mut Program);
    fn first(program: &mut Program, instruction: Instruction) {
        program.functions[1].code[0] = instruction;
    }
    let faults: &[(Fault, &str)] = &[
        (|p| p.main = 3, "top-level function 3 is out of range"),
        (|p| p.main = 1, "the top level has parameters"),
        (|p| p.functions[0].capture_count = 1, "the top level has captures"),
        (|p| p.declarations = vec![0], "has no name"),
        (|p| p.declarations = vec![1], "has captures"),
        (|p| p.declarations = vec![9], "declared function 9 is out of range"),
        (|p| p.types[0].members = vec![1, 2, 6], "type 0: member 2 has the name of an earlier one"),
        (|p| p.types[0].module = Some(7), "string 7 is out of range"),
        (|p| p.constants[0] = Constant::String(7), "constant 0: string 7"),
        (|p| p.constants[0] = Constant::Variant { ty: 0, index: 0 }, "not an enum"),
        (|p| p.constants[0] = Constant::Variant { ty: 1, index: 2 }, "variant 2 is out of range"),
        (|p| p.functions[1].register_count = MAX_REGISTERS as u16 + 1, "more than 65000 registers"),
        (|p| p.functions[1].parameters = vec![Passing::Value; 256], "more than 255 parameters"),
        (|p| p.functions[2].has_rest = true, "do not fit"),
        (|p| p.functions[0].code.clear(), "does not end"),
        (|p| p.functions[0].code.push(JumpIfReloading { target: 0 }), "does not end"),
        (|p| p.functions[1].positions.truncate(1), "1 positions for 58 instructions"),
        (|p| p.functions[1].positions[3].file = Some(7), "string 7"),
        (|p| first(p, GetSelf { dst: 300 }), "function 1: instruction 0 (GetSelf): register 300 is out of range"),
        (|p| first(p, Return { src: Operand::constant(9) }), "constant 9"),
        (|p| first(p, Jump { target: 58 }), "jump target 58"),
        (|p| first(p, GetCapture { dst: 0, index: 3 }), "capture 3"),
        (|p| first(p, Ref { dst: 0, place: 3 }), "only an argument"),
        (|p| first(p, Ref { dst: 0, place: 6 }), "place 6"),
        (|p| first(p, Call { dst: 0, call: 4 }), "call 4"),
        (|p| first(p, Call { dst: 0, call: 0 }), "runs of arguments add up"),
        (|p| first(p, Append { list: 0, items: run(0, 1) }), "runs of operands add up"),
        (|p| first(p, Append { list: 0, items: run(u32::MAX, u32::MAX) }), "run of operands is out of range"),
        (|p| first(p, Insert { map: 0, entries: run(0, 1) }), "a key has no value"),
        (|p| first(p, NewClosure { dst: 0, function: 1, captures: run(0, 2) }), "2 captures for 3"),
        (|p| first(p, NewClosure { dst: 0, function: 3, captures: run(0, 0) }), "function 3 is out of range"),
        (|p| first(p, NewStruct { dst: 0, ty: 1, fields: run(0, 0), references: false }), "not a struct"),
        (|p| first(p, NewStruct { dst: 0, ty: 0, fields: run(0, 3), references: false }), "more fields"),
        (|p| first(p, Iterate { state: 298, src: K0 }), "register 300 is out of range"),
        (|p| first(p, Iterate { state: u16::MAX, src: K0 }), "is out of range"),
        (|p| first(p, Next { state: 0, first: 2, second: None, target: 0 }), "overlap"),
        (|p| first(p, Next { state: 0, first: 3, second: Some(3), target: 0 }), "overlap"),
        (|p| first(p, Format { dst: 0, src: K0, spec: Some(7) }), "string 7"),
        (|p| first(p, IsStruct { dst: 0, value: K0, ty: 1 }), "not a struct"),
        (|p| first(p, NewClass { dst: 0, class: 1, base: None, members: run(0, 0) }), "class 1 is out of range"),
        (|p| first(p, NewClass { dst: 0, class: 0, base: None, members: run(0, 0) }), "0 members for 3"),
        (|p| p.classes[0].members[1].name = 6, "class 0: member 1 has the name of an earlier one"),
        (|p| p.classes[0].members[1].kind = MemberKind::Static, "member 2 has the name"),
        (|p| p.functions[1].required = 4, "requires parameters that it lacks"),
        (|p| p.functions[1].required = 2, "a ref or slot parameter is optional"),
        (|p| p.functions[2].is_method = true, "without a parameter for 'this'"),
        (|p| p.functions[1].catches[0].target = 35, "leads backward"),
        (|p| p.functions[1].catches[0].target = 58, "catch target 58"),
        (|p| p.functions[1].catches[0].end = 37, "covers a tail call"),
        (|p| p.functions[1].catches[0].error = Some(300), "register 300"),
        (|p| p.functions[1].catches.extend_from_within(..), "catch 1 is empty or out of order"),
        (|p| p.functions[1].argument_reads[0].at = 58, "instruction 58 is out of range"),
        (|p| p.functions[1].argument_reads[0].call = 34, "does not name a read and a call"),
        (|p| p.functions[1].argument_reads.extend_from_within(..), "out of order"),
        (|p| p.variable_names = Strings::default(), "variable name 0"),
        (|p| p.functions[1].debug.as_mut().unwrap().variables[0].end = 59, "a variable is out of range"),
        (|p| p.functions[1].debug.as_mut().unwrap().captures.clear(), "each of its captures"),
        (|p| p.functions[1].captures[1] = Capture::Outer(3), "capture 3"),
        (|p| p.functions[1].calls[0].first_free = 301, "outside the frame"),
        (|p| p.functions[1].calls[0].spread = Some(3), "register 3 is out of range"),
        (|p| p.functions[1].calls[0].arguments.len = 256, "more than 255 arguments"),
        (|p| p.functions[1].calls[2].callee = Callee::Method { value: 0, receiver: 3 }, "register 3"),
        (|p| p.functions[1].places[4] = Place::Index { container: 0, key: Operand::register(3) }, "register 3"),
    ];
    for (fault, expected) in faults {
        let mut program = sample();
        fault(&mut program);
        let message = verify(&program).expect_err(expected).to_string();
        assert!(message.contains(expected), "{message:?} lacks {expected:?}");
    }
}

#[test]
fn the_verifier_accepts_programs_at_the_limits() {
    let mut program = sample();
    let function = &mut program.functions[1];
    function.register_count = MAX_REGISTERS as u16;
    function.parameters = vec![Passing::Value; 255];
    function.required = 255;
    function.arguments.resize(255, Argument { value: K0, place: None });
    function.calls[0].arguments.len = 255;
    function.calls[0].first_free = function.register_count;
    assert_eq!(verify(&program), Ok(Vec::new()));
}

#[test]
fn disassembly_shows_operands_by_meaning() {
    let program = sample();
    let text = disassemble(&program);
    for expected in [
        "type 0: global struct Point {x, y}\n",
        "function 0: <script>() registers=0 captures=0\n0000     -  Return          null\n",
        "function 1: f(r0, ref r1, slot r2, ...r3) registers=300 captures=3\n",
        "Move            r0 = \"café\\0\u{fffd}\\u{1b}\"\n",
        "Binary          r299 = r0 >>> 4294967295\n",
        "Compare         r0 = Point.y >= r0\n",
        "JumpIfCompare   r0 < null when=true -> 0007\n",
        "Insert          r0 [-0, 1.5]\n",
        "Call            r4 = r0(r0 @r2, r0 @r1[r0], r0 @r1.y, r0, ...r2) free=r3 reference\n",
        "class 0: Point {field x, method f, method f}\n",
        "Next            r297..r299 r0 r1 -> 0042\n",
        "NewClass        r0 = Point#0 [false, 4294967295, 4294967296]\n",
        "catch 0010..0036 -> 0040 r0 trace\n",
        "function 2: global f()",
    ] {
        assert!(text.contains(expected), "{expected:?} is not in:\n{text}");
    }
    assert_eq!(disassemble_instruction(&program, 0).unwrap(), "0000     -  Return          null\n");
    assert_eq!(disassemble_instruction(&program, 1), None);
}

proptest! {
    #![proptest_config(crate::heap::tests::seeded(2000))]

    #[test]
    fn whatever_loads_can_be_walked_and_written_again(edits in prop::collection::vec(any::<(prop::sample::Index, u8, bool)>(), 1..4)) {
        let mut file = write(&sample(), true);
        for (at, byte, small) in edits {
            *at.get_mut(&mut file) = if small { byte % 8 } else { byte };
        }
        seal(&mut file);
        if let Ok(program) = read(&file) {
            prop_assert!(disassemble(&program).contains("function"));
            for function in &program.functions {
                for instruction in &function.code {
                    function.for_each_read(instruction, |register| assert!(register < function.register_count));
                }
            }
            let again = write(&program, true);
            prop_assert_eq!(write(&read(&again).unwrap(), true), again);
        }
    }

    #[test]
    fn forged_programs_survive_a_round_trip(choices in prop::collection::vec(any::<u16>(), 200)) {
        let mut choices = choices.into_iter().map(usize::from);
        let file = forge(sample(), &mut |limit| choices.next().unwrap_or(0) % limit);
        match read(&file) {
            Ok(program) => prop_assert_eq!(write(&program, true), file),
            Err(error) => prop_assert!(matches!(error, Error::Invalid(_)), "{error}"),
        }
    }

    #[test]
    fn numbers_keep_their_bits(number in prop_oneof![any::<f64>(), any::<u32>().prop_map(f64::from)]) {
        let mut program = sample();
        program.constants[0] = Constant::Number(number);
        let loaded = read(&write(&program, false)).unwrap();
        prop_assert!(matches!(loaded.constants[0], Constant::Number(same) if same.to_bits() == number.to_bits()));
    }
}
