//! Core natives that have code of their own. Each does the common case, and exits for the rest.

use super::conditions::Condition;
use super::memory::{self, Place, helper};
use super::*;
use crate::bytecode::Register;
use crate::heap::offsets as at;
use crate::vm::{Intrinsic, Native};

const FINITE: Types = Types::WHOLE.with(Types::FRACTION);

impl Builder<'_> {
    /// The result of a call of a native, unless that has to be made. The call writes `dst`.
    pub fn intrinsic(&mut self, dst: Register, native: Gc<Native>, arguments: &[NodeId]) -> Option<NodeId> {
        let site = Some(self.spot.site()).filter(|site| site.caution == 0 && native.is_core())?;
        let seen: Vec<Types> = arguments.iter().zip(site.types).map(|(&node, seen)| self.likely(node, seen)).collect();
        let is_usual = !site.has(Site::ODD_ARGUMENT);
        if seen.iter().all(|seen| seen.is_within(Types::NUMBER & !Types::NAN)) && !seen.is_empty() {
            return self.of_numbers(dst, native, arguments, &seen);
        }
        // The library's own functions run on behalf of whoever called them.
        if native.name() == b"random" && arguments.is_empty() && !self.spot.function.unit.program().is_library {
            let environment = self.constant(self.spot.function.unit.environment.map_or(Value::NULL, Value::from));
            return Some(self.help(helper!(helpers::random), &[environment], FINITE));
        }
        Some(match (native.intrinsic?, arguments) {
            (Intrinsic::Length, &[of]) if seen[0].is_within(Types::LIST | Types::STRING) => {
                self.for_each_kind(of, seen[0], |this, kind| match kind {
                    Types::LIST => this.list_length(of, false),
                    _ => this.string_field(of, at::STRING_CHARS),
                })
            }
            (Intrinsic::Size, &[of]) if seen[0].is_within(Types::MAP | Types::TABLE) => {
                self.help(helper!(helpers::size), &[of], Types::NATURAL)
            }
            (Intrinsic::Push, &[list, item]) if seen[0] == Types::LIST && is_usual => self.push(list, item),
            (Intrinsic::Pop, &[list]) if seen[0] == Types::LIST && is_usual => {
                let list = self.boxed(list);
                let (length, zero) = (self.list_length(list, true), self.whole(0));
                self.guard(Condition::of(Test::Less, zero, length));
                let last = self.compute_with(IntOp::Subtract, Form::Int, length, 1);
                let item = self.item(list, last, true);
                self.set_length(list, last);
                item
            }
            (Intrinsic::Shift, &[list]) if seen[0] == Types::LIST && is_usual => {
                let item = self.help(helper!(helpers::shift), &[list], Types::PLAIN);
                self.overwrite(memory::LISTS);
                item
            }
            (which @ (Intrinsic::CharAt | Intrinsic::CharCodeAt), &[text, index]) => {
                (seen == [Types::STRING, Types::NATURAL] && is_usual).then_some(())?;
                let byte = self.narrow_character(text, index);
                if matches!(which, Intrinsic::CharAt) { self.string_of_byte(byte) } else { byte }
            }
            _ => return None,
        })
    }

    /// Of a plain list.
    fn set_length(&mut self, list: NodeId, length: NodeId) {
        let [plain, full] = [true, false].map(|is_plain| self.length_place(list, is_plain));
        self.store_word(plain, length);
        self.store_afresh(full, length);
        self.note_content(full, length);
    }

    fn push(&mut self, list: NodeId, item: NodeId) -> NodeId {
        let (list, value) = (self.boxed(list), self.boxed(item));
        let object = self.object(list, Types::LIST);
        let (flags, unusual) = (
            self.load_word(Place::new(object, at::FLAGS, Width::Byte, memory::FIXED)),
            self.word(at::NOT_PLAIN.into()),
        );
        self.guard(Condition::of(Test::Overlap, flags, unusual).is(false));
        let capacity = Place::new(object, at::LIST_CAPACITY, Width::Half, memory::LIST_ROOM);
        let (length, capacity) = (self.list_length(list, false), self.load_count(capacity));
        let is_full = self.only_if(Condition::of(Test::Less, length, capacity));
        let place = self.item_place(list, length);
        self.barrier(value);
        self.store_afresh(place, value);
        // What was taken from this place may still be remembered.
        self.overwrite(memory::LIST_ITEM);
        let longer = self.compute_with(IntOp::Add, Form::Int, length, 1);
        self.set_length(list, longer);
        let mut ways = Vec::from_iter(self.take_edge());
        self.resume(is_full);
        self.make_cold();
        self.collect();
        let result = self.call_helper(helper!(helpers::push), true, &[list, value]);
        self.accept(result, Types::NULL);
        self.overwrite(memory::LISTS);
        ways.extend(self.take_edge());
        self.merge(ways, None);
        self.constant(Value::NULL)
    }

    /// A double that is not NaN.
    fn ordered(&mut self, node: NodeId) -> NodeId {
        let float = self.float(node, Types::NONE);
        if self.types(float).meets(Types::NAN) {
            self.guard(Condition::of(Test::FloatEqual, float, float));
            self.learn(float, !Types::NAN, Span::ANY);
        }
        float
    }

    fn extreme(&mut self, is_least: bool, [one, other]: [NodeId; 2]) -> NodeId {
        if let Some((one, other)) = self.as_int(one).zip(self.as_int(other)) {
            return self.compute(if is_least { IntOp::Min } else { IntOp::Max }, Form::Int, one, other);
        }
        let (one, other) = (self.ordered(one), self.ordered(other));
        let result = self.calculate(if is_least { FloatOp::Min } else { FloatOp::Max }, one, other);
        self.learn(result, self.types(one) | self.types(other), Span::ANY);
        result
    }

    fn of_numbers(
        &mut self,
        dst: Register,
        native: Gc<Native>,
        arguments: &[NodeId],
        seen: &[Types],
    ) -> Option<NodeId> {
        let rounding = |this: &mut Self, op, x| {
            this.as_int(x).unwrap_or_else(|| {
                let x = this.float(x, Types::NONE);
                this.calculate(op, x, NONE)
            })
        };
        Some(match (native.intrinsic, native.name(), arguments) {
            (Some(Intrinsic::Range), ..) => return self.count_through(dst, arguments, seen),
            (Some(Intrinsic::Floor), _, &[x]) => rounding(self, FloatOp::Floor, x),
            (Some(Intrinsic::Ceil), _, &[x]) => rounding(self, FloatOp::Ceil, x),
            (Some(Intrinsic::Trunc), _, &[x]) => rounding(self, FloatOp::Trunc, x),
            (Some(Intrinsic::Abs), _, &[x]) => match self.as_int(x).filter(|&int| self.span(int).low > Span::EXACT.low)
            {
                Some(int) => {
                    let zero = self.whole(0);
                    let negated = self.compute(IntOp::Subtract, Form::Int, zero, int);
                    let size = self.compute(IntOp::Max, Form::Int, int, negated);
                    self.learn(size, Types::WHOLE, Span::new(0, i64::MAX));
                    size
                }
                None => {
                    let x = self.float(x, Types::NONE);
                    self.calculate(FloatOp::Abs, x, NONE)
                }
            },
            (Some(Intrinsic::Sqrt), _, &[x]) => {
                let (x, zero) = (self.float(x, Types::NONE), self.double(0.0));
                self.guard(Condition::of(Test::FloatLessEqual, zero, x));
                let root = self.calculate(FloatOp::Sqrt, x, NONE);
                self.learn(root, FINITE, Span::ANY);
                root
            }
            (Some(Intrinsic::Min), _, &[x, y]) => self.extreme(true, [x, y]),
            (Some(Intrinsic::Max), _, &[x, y]) => self.extreme(false, [x, y]),
            (_, b"clamp", &[x, low, high]) => {
                let is_ordered =
                    Condition::of(Test::FloatLessEqual, self.float(low, Types::NONE), self.float(high, Types::NONE));
                self.guard(is_ordered);
                let raised = self.extreme(false, [low, x]);
                self.extreme(true, [high, raised])
            }
            (_, b"lerp", &[from, to, fraction]) => {
                let [from, to, fraction] = [from, to, fraction].map(|x| self.ordered(x));
                let distance = self.calculate(FloatOp::Subtract, to, from);
                let part = self.calculate(FloatOp::Multiply, fraction, distance);
                self.calculate(FloatOp::Add, from, part)
            }
            (_, b"fromCodePoint", &[code]) if seen[0] == Types::NATURAL => {
                let (byte, first_wide) = (self.int(code, Types::SMALL), self.word(0x80));
                self.guard(Condition::of(Test::Below, byte, first_wide));
                self.string_of_byte(byte)
            }
            (_, b"imul", &[x, y]) => {
                let (x, y) = (self.low_bits(x, seen[0]), self.low_bits(y, seen[1]));
                let product = self.compute(IntOp::Multiply, Form::Word, x, y);
                self.wrapped(IntOp::Wrap, product)
            }
            (_, b"pow", &[x, y]) if self.known_value(y) == Some(Value::int(2)) => {
                let x = self.float(x, Types::NONE);
                self.calculate(FloatOp::Multiply, x, x)
            }
            (Some(Intrinsic::Unary(function)), _, &[x]) => {
                let (function, x) = (self.word(function as usize as u64), self.ordered(x));
                self.help(helper!(helpers::of_number), &[function, x], FINITE)
            }
            (Some(Intrinsic::Binary(function)), _, &[x, y]) => {
                let (function, x, y) = (self.word(function as usize as u64), self.ordered(x), self.ordered(y));
                self.help(helper!(helpers::of_numbers), &[function, x, y], FINITE)
            }
            _ => return None,
        })
    }
}
