//! Reading, writing, binding and referring to variables, elements and fields.

use super::*;

impl Emitter<'_> {
    #[inline(never)]
    pub(super) fn name(&mut self, name: NameId, dst: Destination, span: Span) -> Operand {
        match self.analysis.meanings[name.index()] {
            Meaning::Local(id) => self.local(id, dst, span),
            Meaning::Global(name) => {
                let place = Place::Global(self.global_name(name));
                self.read(place, dst, span)
            }
            // Only a call, field or literal that was dropped for a fault leaves its name behind.
            _ => self.null,
        }
    }

    #[inline(always)]
    pub(super) fn local(&mut self, id: VariableId, dst: Destination, span: Span) -> Operand {
        let boxed = self.analysis.variable(id).is_boxed();
        match self.locations[id.index()] {
            Location::Register(register) if !boxed => self.deliver(Operand::register(register), dst),
            Location::Register(register) => self.read(Place::Reference(register), dst, span),
            Location::Capture(index) if boxed => self.read(Place::Capture(index), dst, span),
            Location::Capture(index) => self.produce(self.top, dst, span, |dst| Instruction::GetCapture { dst, index }),
            Location::Myself => self.produce(self.top, dst, span, |dst| Instruction::GetSelf { dst }),
            Location::Literal(literal) => self.literal(literal, dst),
        }
    }

    /// Whether `expr` is a place that something could change. Functions, constants and enum values only look like places.
    pub(super) fn is_place(&self, expr: ExprId) -> bool {
        match self.analysis.meaning(self.ast, expr) {
            Some(Meaning::Local(id)) => {
                let variable = self.analysis.variable(id);
                !variable.is_never_a_place() && !variable.is_fixed()
            }
            Some(Meaning::Global(name)) => {
                let globals = &self.analysis.globals;
                !globals.is_function(name) && !globals.is_const(name) && !self.ast.is_private(name)
            }
            Some(_) => false,
            None => self.ast[expr].kind.is_place() && self.variant(expr).is_none(),
        }
    }

    /// Evaluates the parts of a place, which then keep their values until the expression `until`. `None` if `expr`
    /// is no place.
    #[inline(never)]
    pub(super) fn place(&mut self, expr: ExprId, until: ExprId) -> Option<Place> {
        Some(match self.ast[expr].kind {
            ExprKind::Name(name) => match self.analysis.meanings[name.index()] {
                Meaning::Local(id) => match (self.locations[id.index()], self.analysis.variable(id).is_boxed()) {
                    (Location::Register(register), false) => Place::Local(register),
                    (Location::Register(register), true) => Place::Reference(register),
                    (Location::Capture(index), true) => Place::Capture(index),
                    _ => return None,
                },
                Meaning::Global(name) => Place::Global(self.global_name(name)),
                _ => return None,
            },
            ExprKind::Field(container, name) if self.variant(expr).is_none() => {
                let container = self.held(container, until);
                Place::Field { container: self.in_register(container), name: self.pool.string(name) }
            }
            ExprKind::Index(container, key) => {
                let (container, key) = (self.held(container, until), self.held(key, until));
                Place::Index { container: self.in_register(container), key }
            }
            _ => return None,
        })
    }

    /// The registers of `place` stay as they are, unless they have been freed.
    pub(super) fn read(&mut self, place: Place, dst: Destination, span: Span) -> Operand {
        let mark = self.top;
        let load = |cell| move |dst| Instruction::Unary { op: UnaryOp::Load, dst, src: Operand::register(cell) };
        match place {
            Place::Local(register) => self.deliver(Operand::register(register), dst),
            Place::Reference(cell) => self.produce(mark, dst, span, load(cell)),
            Place::Capture(index) => {
                let cell = self.captured_cell(index, span);
                self.produce(mark, dst, span, load(cell))
            }
            Place::Global(name) => self.produce(mark, dst, span, |dst| Instruction::GetGlobal { dst, name }),
            Place::Index { container, key } => {
                self.produce(mark, dst, span, |dst| Instruction::GetIndex { dst, container, key })
            }
            Place::Field { container, name } => {
                self.produce(mark, dst, span, |dst| Instruction::GetField { dst, container, name })
            }
        }
    }

    fn captured_cell(&mut self, index: u16, span: Span) -> Register {
        let dst = self.allocate();
        self.code.emit_at(span, Instruction::GetCapture { dst, index });
        dst
    }

    #[inline(never)]
    pub(super) fn write(&mut self, place: Place, src: Operand, span: Span) {
        let instruction = match place {
            Place::Local(dst) if src == Operand::register(dst) => return,
            Place::Local(dst) => Instruction::Move { dst, src },
            Place::Reference(reference) => Instruction::Store { reference, src },
            Place::Capture(index) => Instruction::Store { reference: self.captured_cell(index, span), src },
            Place::Global(name) => Instruction::SetGlobal { name, src },
            Place::Index { container, key } => Instruction::SetIndex { container, key, src },
            Place::Field { container, name } => Instruction::SetField { container, name, src },
        };
        self.code.emit_at(span, instruction);
    }

    #[inline(never)]
    pub(super) fn bind(&mut self, place: Place, src: Operand, span: Span) {
        if let Place::Local(_) = place {
            return self.write(place, src, span);
        }
        let place = self.code.place(place);
        self.code.emit_at(span, Instruction::Bind { place, src });
    }

    /// What the place `expr` itself holds.
    #[inline(never)]
    pub(super) fn peek(&mut self, expr: ExprId, dst: Destination) -> Operand {
        let mark = self.top;
        let Some(place) = self.place(expr, expr) else { return self.null };
        let place = self.code.place(place);
        self.produce(mark, dst, self.ast[expr].span, |dst| Instruction::Peek { dst, place })
    }

    /// `ref operand`, which is the expression `whole`.
    #[inline(never)]
    pub(super) fn reference_to(&mut self, operand: ExprId, whole: ExprId, dst: Destination) -> Operand {
        let (mark, span) = (self.top, self.ast[whole].span);
        if !self.is_place(operand) {
            if self.variant(operand).is_some() {
                self.faults.compile(span, "'ref' needs a variable, an element or a field, not an enum value");
            } else if self.names_constant(operand) {
                self.faults.compile(span, "'ref' needs a variable, an element or a field, not a constant");
            }
            let src = self.value(operand, None);
            return self.produce(mark, dst, span, |dst| Instruction::NewCell { dst, src });
        }
        let Some(place) = self.place(operand, whole) else { return self.null };
        let place = self.code.place(place);
        self.produce(mark, dst, self.ast[operand].span, |dst| Instruction::Ref { dst, place })
    }

    fn names_constant(&self, expr: ExprId) -> bool {
        match self.analysis.meaning(self.ast, expr) {
            Some(Meaning::Local(id)) => self.analysis.variable(id).is_const,
            Some(Meaning::Global(name)) => self.analysis.globals.is_const(name),
            _ => false,
        }
    }

    /// An assignment of any kind. Its result is meaningful only if `used`.
    #[inline(never)]
    pub(super) fn change(&mut self, expr: ExprId, used: bool) -> Operand {
        let kind = self.ast[expr].kind;
        let (ExprKind::Assign(target, _)
        | ExprKind::Bind(target, _)
        | ExprKind::Update(_, target, _)
        | ExprKind::AssignIfNull(target, _)
        | ExprKind::Step { target, .. }) = kind
        else {
            return self.null;
        };
        if let ExprKind::Assign(_, value) = kind
            && let ExprKind::Field(container, _) | ExprKind::Index(container, _) = self.ast[target].kind
            && self.can_wait(container)
        {
            return self.assign_in_capture(container, target, value, expr);
        }
        let Some(place) = self.place(target, expr) else { return self.refuse_target(target, expr) };
        let variable = if let Place::Local(register) = place { Some(register) } else { None };
        let result = match kind {
            ExprKind::Assign(_, value) => self.value(value, variable),
            ExprKind::Bind(_, value) => return self.rebind(place, value, expr, used),
            ExprKind::AssignIfNull(_, value) => return self.assign_if_null(place, target, value),
            _ => return self.update(place, target, expr, used),
        };
        self.write(place, result, self.ast[target].span);
        result
    }

    #[inline(never)]
    fn assign_in_capture(&mut self, container: ExprId, target: ExprId, value: ExprId, whole: ExprId) -> Operand {
        let Expr { kind, span } = self.ast[target];
        let key = if let ExprKind::Index(_, key) = kind { self.held(key, whole) } else { self.null };
        let (src, container) = (self.value(value, None), self.value(container, None));
        let container = self.in_register(container);
        let place = match kind {
            ExprKind::Field(_, name) => Place::Field { container, name: self.pool.string(name) },
            _ => Place::Index { container, key },
        };
        self.write(place, src, span);
        src
    }

    #[inline(never)]
    fn rebind(&mut self, place: Place, value: ExprId, whole: ExprId, used: bool) -> Operand {
        let (src, span) = (self.kept(value, None), self.ast[whole].span);
        self.bind(place, src, span);
        if used && self.analysis.yields_reference(value) {
            return self.produce(self.top, None, span, |dst| Instruction::Unary { op: UnaryOp::Load, dst, src });
        }
        src
    }

    /// `target op= value`, `++` or `--`.
    #[inline(never)]
    fn update(&mut self, place: Place, target: ExprId, whole: ExprId, used: bool) -> Operand {
        let mark = self.top;
        let old = self.read(place, None, self.ast[target].span);
        let (operator, old, right, gives_old) = match self.ast[whole].kind {
            ExprKind::Update(operator, _, value) => {
                (operator, self.protect(old, target, whole), self.value(value, None), false)
            }
            ExprKind::Step { operator, postfix, .. } => {
                let gives_old = postfix && used;
                let old =
                    if gives_old && matches!(place, Place::Local(_)) { Operand::register(self.copy(old)) } else { old };
                (operator, old, self.pool.constant(Constant::Number(1.0)), gives_old)
            }
            _ => return self.null,
        };
        let variable = if let Place::Local(register) = place { Some(register) } else { None };
        let mark = if gives_old { self.top } else { mark };
        let new = self.operate(operator, old, right, mark, variable, self.ast[whole].span);
        self.write(place, new, self.ast[target].span);
        if gives_old { old } else { new }
    }

    /// The parser has reported every bad target but an enum value.
    #[cold]
    #[inline(never)]
    fn refuse_target(&mut self, target: ExprId, whole: ExprId) -> Operand {
        if self.variant(target).is_some() {
            let change = match self.ast[whole].kind {
                ExprKind::Step { operator: Operator::Add, .. } => "increment",
                ExprKind::Step { .. } => "decrement",
                _ => "assignment",
            };
            self.faults
                .compile(self.ast[whole].span, format!("invalid {change} target: an enum value cannot be changed"));
        }
        self.null
    }
}
