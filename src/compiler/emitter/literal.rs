//! Lists, maps, structs and enum values. Long literals are built in batches, so their length costs no registers.

use hashbrown::HashSet;

use super::*;
use crate::support::spelling::suggestion;

/// The most elements or entries that one instruction takes.
const BATCH: usize = 32;

/// A struct with more fields than this is filled one field at a time.
const WIDE_STRUCT: usize = 255;

#[derive(Clone, Copy, PartialEq)]
enum Collection {
    List,
    /// The arguments of a call from its first spread on. They are values, never references.
    Arguments,
    Map,
}

/// A list or map under construction.
struct Batch {
    collection: Collection,
    /// Its register, once it has been made.
    made: Option<Register>,
    /// The first of the temporaries, and of `Emitter::operands`, that wait to be put in.
    mark: Register,
    first: u32,
    references: bool,
}

impl Emitter<'_> {
    pub(super) fn list(&mut self, items: &[ExprId], whole: ExprId, dst: Destination) -> Operand {
        self.collection(Collection::List, items, whole, dst)
    }

    pub(super) fn argument_list(&mut self, items: &[ExprId], call: ExprId) -> Operand {
        self.collection(Collection::Arguments, items, call, None)
    }

    pub(super) fn map(&mut self, entries: &[ExprId], whole: ExprId, dst: Destination) -> Operand {
        self.collection(Collection::Map, entries, whole, dst)
    }

    #[inline(never)]
    fn collection(&mut self, collection: Collection, mut items: &[ExprId], whole: ExprId, dst: Destination) -> Operand {
        let mut batch =
            Batch { collection, made: None, mark: self.top, first: self.operands.len() as u32, references: false };
        let mut count = 0;
        while let [item, rest @ ..] = items {
            items = rest;
            if let ExprKind::Spread(source) = self.ast[*item].kind {
                let into = self.flush(&mut batch, whole, None);
                self.spread(into, source, *item);
                continue;
            }
            let (mut value, mut blamed) = (*item, None);
            if let (Collection::Map, [after_key, rest @ ..]) = (collection, items) {
                let key = self.held(*item, whole);
                self.operands.push(key);
                // A computed key can fail, which must happen in its turn.
                blamed =
                    Some(*item).filter(|&key| !matches!(self.ast[key].kind, ExprKind::String(_) | ExprKind::Number(_)));
                (value, items) = (*after_key, rest);
            }
            let operand =
                if collection == Collection::Arguments { self.value(value, None) } else { self.kept(value, None) };
            let operand = self.protect(operand, value, whole);
            self.operands.push(operand);
            batch.references |= self.analysis.yields_reference(value);
            count += 1;
            if blamed.is_some() || count % BATCH == 0 {
                self.flush(&mut batch, blamed.unwrap_or(whole), dst.filter(|_| items.is_empty()));
            }
        }
        let made = self.flush(&mut batch, whole, dst);
        self.deliver(Operand::register(made), dst)
    }

    /// Puts in the operands that wait, and gives the collection's register. If it is made now, that is `dst`.
    #[inline(never)]
    fn flush(&mut self, batch: &mut Batch, blamed: ExprId, dst: Destination) -> Register {
        let run = self.code.operands(&self.operands[batch.first as usize..]);
        self.operands.truncate(batch.first as usize);
        let register = self.result(batch.mark, batch.made.or(dst));
        let references = batch.references;
        let instruction = match (batch.made.replace(register), batch.collection) {
            (Some(_), _) if run.len == 0 => return register,
            (Some(map), Collection::Map) => Instruction::Insert { map, entries: run },
            (Some(list), _) => Instruction::Append { list, items: run },
            (None, Collection::Map) => Instruction::NewMap { dst: register, entries: run, references },
            (None, _) => Instruction::NewList { dst: register, items: run, references },
        };
        self.code.emit_at(self.ast[blamed].span, instruction);
        batch.mark = self.top;
        register
    }

    #[inline(never)]
    fn spread(&mut self, into: Register, source: ExprId, whole: ExprId) {
        let mark = self.top;
        let src = self.value(source, None);
        self.code.emit_at(self.ast[whole].span, Instruction::Spread { into, src });
        self.top = mark;
    }

    /// `S(a, b)`.
    #[inline(never)]
    pub(super) fn positional_struct(
        &mut self,
        ty: TypeId,
        values: &[ExprId],
        whole: ExprId,
        dst: Destination,
    ) -> Operand {
        let (mark, first) = (self.top, self.operands.len());
        for &value in values {
            let operand = self.kept(value, None);
            let operand = self.protect(operand, value, whole);
            self.operands.push(operand);
        }
        self.check_positional(ty, values, whole);
        self.top = mark;
        self.new_struct(ty, first, values, whole, dst)
    }

    #[inline(never)]
    fn check_positional(&mut self, ty: TypeId, values: &[ExprId], whole: ExprId) {
        let info = self.analysis.types.get(ty);
        let name = || self.ast.symbols.text(info.name);
        if let Some(&spread) = values.iter().find(|&&value| matches!(self.ast[value].kind, ExprKind::Spread(_))) {
            self.faults.compile(
                self.ast[spread].span,
                format!("a spread cannot give the fields of {0}(); write {0}{{...x}} to copy an instance", name()),
            );
        } else if values.len() != info.members.len() {
            let wanted = counted(info.members.len(), "argument");
            let message = format!("the struct {} takes {wanted}, one for each field, not {}", name(), values.len());
            self.faults.compile(self.ast[whole].span, message);
        }
    }

    /// Makes an instance from the operands from `first` on, which came from `values`.
    #[inline(never)]
    fn new_struct(&mut self, ty: TypeId, first: usize, values: &[ExprId], whole: ExprId, dst: Destination) -> Operand {
        let fields = self.code.operands(&self.operands[first..]);
        self.operands.truncate(first);
        let references = values.iter().any(|&value| self.analysis.yields_reference(value));
        self.produce(self.top, dst, self.ast[whole].span, |dst| Instruction::NewStruct { dst, ty, fields, references })
    }

    /// `S{.a = 1, ...p}`.
    #[inline(never)]
    pub(super) fn named_struct(
        &mut self,
        name: NameId,
        entries: &[ExprId],
        whole: ExprId,
        dst: Destination,
    ) -> Operand {
        let Some(ty) = self.check_named(name, entries) else { return self.null };
        let has_spread = entries.iter().any(|&entry| matches!(self.ast[entry].kind, ExprKind::Spread(_)));
        let field_count = self.analysis.types.get(ty).members.len();
        if has_spread || field_count > WIDE_STRUCT {
            return self.filled_struct(ty, entries, whole, dst);
        }
        let (mark, first) = (self.top, self.operands.len());
        self.operands.resize(first + field_count, self.null);
        for &[key, value] in entries.as_chunks().0 {
            let operand = self.kept(value, None);
            let operand = self.protect(operand, value, whole);
            if let Some(index) = self.analysis.types.member_index(ty, self.field_name(key)) {
                self.operands[first + index as usize] = operand;
            }
        }
        self.top = mark;
        self.new_struct(ty, first, entries, whole, dst)
    }

    fn field_name(&self, key: ExprId) -> Symbol {
        match self.ast[key].kind {
            ExprKind::String(name) => name,
            _ => unreachable!("the keys of a struct literal are strings"),
        }
    }

    #[inline(never)]
    fn filled_struct(&mut self, ty: TypeId, mut entries: &[ExprId], whole: ExprId, dst: Destination) -> Operand {
        let container = self.scratch(dst);
        let instance = self.new_struct(ty, self.operands.len(), &[], whole, Some(container));
        let (mark, mut after_spread) = (self.top, false);
        while let [entry, rest @ ..] = entries {
            entries = rest;
            if let ExprKind::Spread(source) = self.ast[*entry].kind {
                self.spread(container, source, *entry);
                after_spread = true;
            } else if let [value, rest @ ..] = entries {
                entries = rest;
                let src = self.kept(*value, None);
                let place = Place::Field { container, name: self.pool.string(self.field_name(*entry)) };
                // A spread may have left a reference in the field, which must be replaced and not written through.
                if after_spread || self.analysis.yields_reference(*value) {
                    self.bind(place, src, self.ast[*entry].span);
                } else {
                    self.write(place, src, self.ast[*entry].span);
                }
                self.top = mark;
            }
        }
        self.deliver(instance, dst)
    }

    /// The struct that a literal names, if there is one. Reports its faults.
    #[inline(never)]
    fn check_named(&mut self, name: NameId, mut entries: &[ExprId]) -> Option<TypeId> {
        let (ast, types) = (self.ast, &self.analysis.types);
        let Meaning::Struct(ty) = self.analysis.meanings[name.index()] else {
            if !self.damaged {
                let Name { symbol, expr, .. } = ast[name];
                let structs = types.all.iter().filter(|info| info.kind == TypeKind::Struct);
                let hint = self.hint(symbol, structs.map(|info| info.name));
                self.faults.compile(ast[expr].span, format!("undefined struct '{}'{hint}", ast.symbols.text(symbol)));
            }
            return None;
        };
        let mut seen = HashSet::new();
        while let [entry, rest @ ..] = entries {
            entries = rest;
            let Expr { kind: ExprKind::String(field), span } = ast[*entry] else { continue };
            entries = &rest[1..];
            if self.member(ty, field, span).is_some() && !seen.insert(field) {
                self.faults.compile(span, format!("duplicate field '{}' in this literal", ast.symbols.text(field)));
            }
        }
        Some(ty)
    }

    /// `E.V`.
    #[inline(never)]
    pub(super) fn enum_value(&mut self, expr: ExprId, dst: Destination) -> Operand {
        let Some((ty, name)) = self.variant(expr) else { return self.null };
        let Some(index) = self.member(ty, name, self.ast[expr].span) else { return self.null };
        let constant = self.pool.constant(Constant::Variant { ty, index });
        self.deliver(constant, dst)
    }

    /// The index of a field or variant. Reports it if there is none.
    fn member(&mut self, ty: TypeId, name: Symbol, span: Span) -> Option<u32> {
        let (index, info) = (self.analysis.types.member_index(ty, name), self.analysis.types.get(ty));
        if index.is_none() {
            let (kind, noun) = if info.kind == TypeKind::Enum { ("enum", "variant") } else { ("struct", "field") };
            let hint = self.hint(name, info.members.iter().copied());
            let (owner, name) = (self.ast.symbols.text(info.name), self.ast.symbols.text(name));
            self.faults.compile(span, format!("the {kind} {owner} has no {noun} '{name}'{hint}"));
        }
        index
    }

    #[cold]
    fn hint(&self, wrong: Symbol, known: impl Iterator<Item = Symbol>) -> String {
        let symbols = &self.ast.symbols;
        if self.faults.is_full() {
            String::new()
        } else {
            suggestion(symbols.bytes(wrong), known.map(|name| symbols.bytes(name)))
        }
    }
}
