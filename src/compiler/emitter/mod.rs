//! Writes the instructions of each function.
//!
//! Registers are a stack: variables below, temporaries above. A variable gets its register when it is declared,
//! or as its scope is entered if it can be reached earlier.
//!
//! An expression is compiled either into a register that the caller names, or to wherever is cheapest: a constant,
//! a variable's own register, or a new temporary, which the caller frees by resetting `top`. A named register may
//! be a variable that the expression reads, so only the last instruction on each path may write it.
//!
//! Code that cannot be reached is compiled for its faults, but not kept.

mod call;
mod catching;
mod class;
mod code;
mod condition;
mod expression;
mod literal;
mod module;
mod optional;
mod pattern;
mod place;
mod scope;
mod statement;
mod template;
mod top_level;

use hashbrown::HashMap;

use self::code::{Code, Label};
use self::statement::{Exits, Labels};
use super::Options;
use super::pool::Pool;
use super::variables::*;
use crate::bytecode::*;
use crate::support::budget::Budget;
use crate::syntax::ast::*;
use crate::syntax::{Faults, FileName, Source, Symbol, limits};

/// `damaged` tells that parts of the text could not be parsed, so that a name's absence proves nothing. If
/// `budget` is short afterwards, the result means nothing.
pub fn emit(
    ast: &Ast,
    analysis: &Analysis,
    source: &Source<'_>,
    options: &Options,
    budget: &Budget,
    damaged: bool,
    faults: &mut Faults,
) -> Program {
    let mut pool = Pool::new(&ast.symbols, budget);
    let mut file_string = |file: &Option<FileName>| file.as_ref().map(|name| pool.strings.push(name.bytes()));
    let origins = options.line_info.then(|| (source.locator(), source.files().iter().map(&mut file_string).collect()));
    let mut emitter = Emitter {
        ast,
        analysis,
        options,
        budget,
        damaged,
        faults,
        null: pool.constant(Constant::Null),
        pool,
        code: Code::new(origins, budget),
        func: FuncId::MAIN,
        locations: vec![Location::Register(0); analysis.variables.len()],
        first_temporary: 0,
        top: 0,
        register_count: 0,
        nesting: 0,
        too_deep: false,
        exits: Exits::default(),
        labels: Labels::default(),
        on_null: None,
        names_preempt: None,
        dropped_main: None,
        module_numbers: analysis.edits.modules.iter().map(|module| module.func).zip(0..).collect(),
        module_cells: HashMap::new(),
        links: Vec::new(),
        operands: Vec::new(),
        arguments: Vec::new(),
    };
    let mut functions: Vec<_> = (0..ast.funcs.len() as u32).map(|func| emitter.function(FuncId(func))).collect();
    emitter.recall_dropped_main(&mut functions[FuncId::MAIN.index()]);
    let classes = ast.classes.iter().map(|class| emitter.describe_class(class)).collect();
    let (modules, global_constants) = (emitter.describe_modules(), emitter.describe_global_constants());
    let mut pool = emitter.pool;
    let types = analysis.types.all.iter().map(|info| Type {
        kind: info.kind,
        scope: info.scope,
        name: pool.string(info.name),
        module: info.module.map(|path| pool.string(path)),
        members: info.members.iter().map(|&member| pool.string(member)).collect(),
    });
    let types = types.collect();
    let declarations = ast.declarations(ScopeId::GLOBAL).filter_map(|decl| match ast[decl].kind {
        DeclKind::Func(func) if hidden_import(ast, analysis, decl).is_none() => Some(func.0),
        _ => None,
    });
    let (Pool { strings, constants, variable_names, .. }, declarations) = (pool, declarations.collect());
    Program {
        strings,
        constants,
        types,
        classes,
        functions,
        main: FuncId::MAIN.0,
        declarations,
        modules,
        global_constants,
        variable_names,
        ..Program::default()
    }
}

/// If `decl` is an `import name from` that only the entry file sees: its function, and the global that holds it.
fn hidden_import(ast: &Ast, analysis: &Analysis, decl: DeclId) -> Option<(FuncId, Symbol)> {
    let import = analysis.globals.get(ast[decl].name)?.import?;
    (ast[import.0].kind == FuncKind::Import(decl)).then_some(import)
}

/// Where the function being compiled finds a variable, or its cell.
#[derive(Clone, Copy)]
enum Location {
    Register(Register),
    Capture(u16),
    /// It is this function.
    Myself,
    Literal(ExprId),
}

/// The register that a value must end up in, if any.
type Destination = Option<Register>;

struct Emitter<'a> {
    ast: &'a Ast,
    analysis: &'a Analysis,
    options: &'a Options,
    budget: &'a Budget,
    damaged: bool,
    faults: &'a mut Faults,
    pool: Pool<'a>,
    null: Operand,
    code: Code<'a>,
    func: FuncId,
    /// By variable.
    locations: Vec<Location>,
    /// Registers from here on hold no variable.
    first_temporary: Register,
    /// The first free register.
    top: Register,
    register_count: Register,
    nesting: u32,
    too_deep: bool,
    exits: Exits,
    labels: Labels,
    /// Where `?.` leads in the innermost postfix chain that has one.
    on_null: Option<Label>,
    /// Whether the unit names `Preempt`, once a `try` has asked.
    names_preempt: Option<bool>,
    /// The name `main`, if code that cannot be reached has used that global.
    dropped_main: Option<StringId>,
    /// By the body of each module.
    module_numbers: HashMap<FuncId, u32>,
    /// The register and the number of each variable of the running module that has a cell from the VM.
    module_cells: HashMap<DeclId, (Register, u32)>,
    /// Stacks for what is being collected.
    links: Vec<ExprId>,
    operands: Vec<Operand>,
    arguments: Vec<Argument>,
}

impl Emitter<'_> {
    fn function(&mut self, id: FuncId) -> Function {
        let (ast, func) = (self.ast, self.ast[id]);
        (self.func, self.first_temporary, self.top, self.register_count) = (id, 0, 0, 0);
        self.code.at(func.span);
        let (start, capture_count) = (self.code.position(), self.locate_captures());
        if id == FuncId::MAIN {
            self.top_level();
        } else {
            self.body();
        }
        self.code.emit_at(func.end, Instruction::Return { src: self.null });
        self.check_labels();
        let (name, module) = match func.kind {
            FuncKind::Main | FuncKind::Expression => (None, None),
            FuncKind::Method(class, member)
            | FuncKind::Static(class, member)
            | FuncKind::Initialiser(class, member) => {
                (Some(self.pool.member_name(ast[ast[class].decl].name, member)), None)
            }
            FuncKind::Module(_) => (Some(self.pool.string(Symbol::MODULE)), None),
            FuncKind::Declared(decl) | FuncKind::Import(decl) => {
                let module = module_of(ast, ast[decl].scope);
                (Some(self.pool.string(ast[decl].name)), module.map(|path| self.pool.string(path)))
            }
        };
        let debug = self.options.line_info.then(|| {
            let (captures, last_line) = (self.describe_captures(), self.code.position().line);
            let variables = self.code.take_variables();
            Box::new(DebugInfo { variables, captures, file: start.file, first_line: start.line, last_line })
        });
        let is_method = is_method(&func);
        if is_method && func.arity == u8::MAX {
            self.faults.compile(func.span, format!("a method takes at most {} parameters", u8::MAX - 1));
        }
        let mut function = self.code.finish();
        function.parameters = vec![Passing::Value; usize::from(is_method) + usize::from(func.arity)];
        if ast.uses_references {
            let written = function.parameters[usize::from(is_method)..].iter_mut();
            written.zip(parameters(ast, id)).for_each(|(parameter, passing)| *parameter = passing);
        }
        (function.name, function.module, function.debug) = (name, module, debug);
        (function.required, function.has_rest) = (func.required.saturating_add(is_method.into()), func.has_rest);
        (function.is_method, function.capture_count) = (is_method, capture_count);
        function.register_count = self.register_count;
        function
    }

    /// Takes the next register.
    #[inline]
    fn allocate(&mut self) -> Register {
        let register = self.top;
        if register == self.register_count {
            if usize::from(register) == MAX_REGISTERS {
                return self.out_of_registers();
            }
            self.register_count += 1;
        }
        self.top += 1;
        register
    }

    #[cold]
    fn out_of_registers(&mut self) -> Register {
        let message = format!("this function needs more than {MAX_REGISTERS} local variables and temporaries at once");
        self.faults.compile(self.ast[self.func].span, message);
        0
    }

    /// Frees the temporaries from `mark` on, and gives the register for a result.
    #[inline]
    fn result(&mut self, mark: Register, dst: Destination) -> Register {
        self.top = mark;
        dst.unwrap_or_else(|| self.allocate())
    }

    /// Frees the temporaries from `mark` on, and emits the instruction that makes a result from them.
    #[inline]
    fn produce(
        &mut self,
        mark: Register,
        dst: Destination,
        span: Span,
        make: impl FnOnce(Register) -> Instruction,
    ) -> Operand {
        let dst = self.result(mark, dst);
        self.code.emit_at(span, make(dst));
        Operand::register(dst)
    }

    /// Moves `src` to `dst`, if there is one.
    #[inline]
    fn deliver(&mut self, src: Operand, dst: Destination) -> Operand {
        let Some(dst) = dst else { return src };
        if src != Operand::register(dst) {
            self.code.emit(Instruction::Move { dst, src });
        }
        Operand::register(dst)
    }

    #[inline]
    fn copy(&mut self, src: Operand) -> Register {
        let dst = self.allocate();
        self.code.emit(Instruction::Move { dst, src });
        dst
    }

    #[inline]
    fn in_register(&mut self, operand: Operand) -> Register {
        operand.as_register().unwrap_or_else(|| self.copy(operand))
    }

    /// A register that may be written at any time: `dst` if it holds no variable, else a new one.
    fn scratch(&mut self, dst: Destination) -> Register {
        dst.filter(|&dst| dst >= self.first_temporary).unwrap_or_else(|| self.allocate())
    }

    /// Counts a level of recursion, which the caller takes off again if this allows it.
    #[inline(always)]
    fn descend(&mut self, span: &Span) -> bool {
        if self.nesting >= limits::COMPILER_NESTING {
            self.report_depth(*span);
            return false;
        }
        if self.budget.is_stopped() {
            return false;
        }
        self.nesting += 1;
        true
    }

    #[cold]
    #[inline(never)]
    fn report_depth(&mut self, span: Span) {
        if !std::mem::replace(&mut self.too_deep, true) {
            self.faults.compile(span, limits::TOO_DEEP);
        }
    }
}
