//! `container[key]`.

use super::conditions::Condition;
use super::memory::{self, Place, helper};
use super::*;
use crate::heap::{Str, offsets as at};

impl Builder<'_> {
    /// A list's length. That of a plain one is 0 if it is frozen or may hold references.
    pub fn list_length(&mut self, list: NodeId, is_plain: bool) -> NodeId {
        if let Some(object) = self.state.object(list).filter(|_| self.types(list) == Types::LIST) {
            return self.whole(object.fields.len() as i64);
        }
        let place = self.length_place(list, is_plain);
        self.load_count(place)
    }

    pub fn length_place(&mut self, list: NodeId, is_plain: bool) -> Place {
        let offset = if is_plain { at::LIST_PLAIN_LEN } else { at::LIST_LEN };
        Place::new(self.object(list, Types::LIST), offset, Width::Half, memory::LIST_LENGTH)
    }

    pub fn item_place(&mut self, list: NodeId, index: NodeId) -> Place {
        let object = self.object(list, Types::LIST);
        let items = self.load_word(Place::word(object, at::LIST_ITEMS, memory::LIST_ROOM));
        self.indexed(Place::word(items, 0, memory::LIST_ITEM), index)
    }

    /// The item at an index that is below the length. It exits for a reference.
    pub fn item(&mut self, list: NodeId, index: NodeId, is_plain: bool) -> NodeId {
        if let Some(at) = self.index_in_virtual(list, index) {
            return self.state.object(list).map_or(NONE, |object| object.fields[at]);
        }
        let place = self.item_place(list, index);
        let item = self.load_as(place, Form::Value, if is_plain { Types::PLAIN } else { Types::ANY });
        self.expect(item, Types::PLAIN);
        item
    }

    fn index_in_virtual(&self, list: NodeId, index: NodeId) -> Option<usize> {
        let (object, index) = (self.state.object(list)?, self.node(index).constant()?);
        (self.types(list) == Types::LIST && index < object.fields.len() as u64).then_some(index as usize)
    }

    /// The key as an index of a list. It exits unless there is such an item.
    fn checked_index(&mut self, list: NodeId, key: NodeId, is_plain: bool) -> NodeId {
        let (length, index) = (self.list_length(list, is_plain), self.int(key, Types::SMALL));
        self.guard(Condition::of(Test::Below, index, length));
        index
    }

    /// The byte at an index of a string whose characters are all bytes.
    pub fn narrow_character(&mut self, text: NodeId, key: NodeId) -> NodeId {
        let [length, characters] = [at::STRING_LEN, at::STRING_CHARS].map(|offset| self.string_field(text, offset));
        self.guard(Condition::of(Test::Equal, length, characters));
        let index = self.int(key, Types::SMALL);
        self.guard(Condition::of(Test::Below, index, characters));
        self.byte_of(text, index)
    }

    /// The place of a buffer's byte. It exits unless there is one.
    fn byte_place(&mut self, buffer: NodeId, key: NodeId) -> Place {
        let [length, bytes] = [helper!(helpers::buffer_length), helper!(helpers::buffer_bytes)]
            .map(|address| self.pure(Node::new(Op::Helper { address, is_rare: false }, Form::Word, &[buffer])));
        let index = self.int(key, Types::SMALL);
        self.guard(Condition::of(Test::Below, index, length));
        self.indexed(Place::new(bytes, 0, Width::Byte, memory::FIXED), index)
    }

    pub fn string_of_byte(&mut self, byte: NodeId) -> NodeId {
        let (offset, first) = (
            self.for_test(IntOp::Multiply, byte, at::TINY_STRING as u64),
            self.word(Value::from(Str::of_byte(0)).bits()),
        );
        self.append(Node { types: Types::STRING, ..Node::new(Op::Int(IntOp::Add), Form::Value, &[offset, first]) })
    }

    /// Builds `one` for each kind of container that a site has seen, and joins what they give. That must not end the
    /// instruction, or make a virtual object.
    pub fn for_each_kind(
        &mut self,
        node: NodeId,
        seen: Types,
        mut one: impl FnMut(&mut Self, Types) -> NodeId,
    ) -> NodeId {
        let mut ways = Vec::new();
        for kind in seen.kinds() {
            let is_kind = self.has_type(node, kind);
            let otherwise = if seen.kinds().last() == Some(kind) {
                self.guard(is_kind);
                None
            } else {
                self.only_if(is_kind)
            };
            let result = one(self, kind);
            ways.extend(self.carrying(result));
            self.resume(otherwise);
        }
        self.join(ways)
    }

    pub fn get_index(&mut self, container: NodeId, key: NodeId) -> Option<NodeId> {
        let site = Some(self.spot.site()).filter(|site| site.caution == 0)?;
        let (seen, keys, is_usual) =
            (self.likely(container, site.types[0]), self.likely(key, site.types[1]), !site.has(Site::UNUSUAL));
        let has_index = keys.meets(Types::NATURAL) && !keys.meets(Types::FRACTION);
        let served = Types::MAP | Types::TABLE | if has_index { Types::LIST } else { Types::NONE };
        let served = served | if has_index && is_usual { Types::STRING | Types::OBJECT } else { Types::NONE };
        if !seen.is_within(served) {
            return None;
        }
        if seen != Types::LIST {
            [container, key]
                .into_iter()
                .for_each(|node| _ = (self.node(node).op == Op::Virtual).then(|| self.boxed(node)));
        }
        let (container, key) = (self.settled(container), self.settled(key));
        Some(self.for_each_kind(container, seen, |this, kind| {
            let address = match kind {
                Types::LIST => {
                    let index = this.checked_index(container, key, is_usual);
                    return this.item(container, index, is_usual);
                }
                Types::STRING => {
                    let byte = this.narrow_character(container, key);
                    return this.string_of_byte(byte);
                }
                Types::OBJECT => {
                    let place = this.byte_place(container, key);
                    return this.load_afresh(place, Form::Int, Types::NATURAL);
                }
                Types::TABLE => helper!(helpers::get_in_table),
                _ if keys == Types::STRING => helper!(helpers::get_by_name),
                _ if keys.is_within(Types::NUMBER) => helper!(helpers::get_by_number),
                _ => helper!(helpers::get_entry),
            };
            this.help(address, &[container, key], Types::PLAIN)
        }))
    }

    pub fn set_index(&mut self, container: NodeId, key: NodeId, value: NodeId) -> Option<()> {
        let site = Some(self.spot.site()).filter(|site| site.caution == 0 && !site.has(Site::UNUSUAL))?;
        let (seen, keys) = (self.likely(container, site.types[0]), self.likely(key, site.types[1]));
        let has_index = keys.meets(Types::NATURAL) && !keys.meets(Types::FRACTION);
        seen.is_within(Types::MAP | Types::TABLE | if has_index { Types::LIST | Types::OBJECT } else { Types::NONE })
            .then_some(())?;
        let known_index = self.as_int(key).and_then(|index| self.index_in_virtual(container, index));
        if known_index.is_some_and(|index| self.change_object(container, index, value)) {
            return Some(());
        }
        [container, key, value]
            .into_iter()
            .for_each(|node| _ = (self.node(node).op == Op::Virtual).then(|| self.boxed(node)));
        let [container, key, value] = [container, key, value].map(|node| self.settled(node));
        self.for_each_kind(container, seen, |this, kind| {
            if kind == Types::LIST {
                let index = this.checked_index(container, key, true);
                let place = this.item_place(container, index);
                this.store_value(place, value);
            } else if kind == Types::OBJECT {
                let (place, byte) = (this.byte_place(container, key), this.low_bits(value, site.types[2]));
                this.store_afresh(place, byte);
            } else {
                let address = match kind {
                    Types::TABLE => helper!(helpers::set_in_table),
                    _ if keys == Types::STRING => helper!(helpers::set_by_name),
                    _ if keys.is_within(Types::NUMBER) => helper!(helpers::set_by_number),
                    _ => helper!(helpers::set_entry),
                };
                this.collect();
                this.help(address, &[container, key, value], Types::NULL);
                this.overwrite(if kind == Types::MAP { memory::MAPS } else { memory::MAP_SHAPE });
            }
            this.constant(Value::NULL)
        });
        Some(())
    }
}
