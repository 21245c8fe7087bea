//! The macros.

use std::fmt::Debug;

use zym::{Context, FromValue, Function, Held, HostType, IntoValue, Vm};

use crate::{message, show, started};

#[derive(FromValue, IntoValue, Clone, PartialEq, Debug)]
#[zym(rename = "Unit", rename_all = "camelCase")]
struct Soldier<T> {
    r#type: Marker,
    max_hp: Hp,
    #[zym(rename = "at", default)]
    position: (i8, i8),
    #[zym(skip)]
    cache: u8,
    orders: Vec<Order>,
    extra: Option<T>,
}

#[derive(FromValue, IntoValue, Clone, PartialEq, Debug)]
struct Marker;

#[derive(FromValue, IntoValue, Clone, PartialEq, Debug)]
struct Hp(u16);

#[derive(FromValue, IntoValue, Clone, PartialEq, Debug)]
#[zym(rename_all = "SCREAMING_SNAKE_CASE")]
enum Order {
    StandStill,
    Follow(Option<u8>),
    Go(i8, i8),
    #[zym(rename_all = "camelCase")]
    Repeat {
        inner_order: Box<Order>,
    },
}

fn soldier() -> Soldier<bool> {
    let repeat = Order::Repeat { inner_order: Box::new(Order::Go(1, 2)) };
    let orders = vec![Order::StandStill, Order::Follow(None), Order::Follow(Some(3)), repeat];
    Soldier { r#type: Marker, max_hp: Hp(9), position: (0, 1), cache: 0, orders, extra: None }
}

#[test]
fn data_makes_the_round_trip_as_maps_or_as_the_scripts_own_types() {
    let own = "enum Order { STAND_STILL }\nstruct Unit { type, maxHp, at, orders, extra }";
    for (declarations, types) in [("", "[map, string]"), (own, "[struct, enum]")] {
        let mut vm = started(declarations);
        vm.set_global("unit", Soldier { cache: 7, ..soldier() }).unwrap();
        assert_eq!(show(&mut vm, "[typeof unit, typeof unit.orders[0]]"), types);
        assert_eq!(
            show(&mut vm, "[unit.maxHp, unit.orders[1], unit.orders[3].REPEAT.innerOrder.GO]"),
            "[9, FOLLOW, [1, 2]]"
        );
        assert_eq!(vm.eval::<Soldier<bool>>("clone unit").unwrap(), soldier());
    }
}

#[test]
fn mismatches_name_their_path() {
    let cases = [
        ("{orders: []}", "missing field `maxHp`"),
        ("{maxHp: 1, orders: [{GO: [1]}]}", "orders[0].GO: expected a list of 2, found one of 1"),
        ("{maxHp: 1, orders: [{STAND_STILL: 1}]}", "orders[0].STAND_STILL: expected null, found a number"),
        ("{maxHp: 1, orders: [\"RUN\"]}", "orders[0]: unknown variant `RUN`, expected one of `STAND_STILL`"),
        ("{maxHp: 1, orders: [], extra: 0}", "extra: expected a boolean, found a number"),
        ("[]", "expected a map or a struct, found a list"),
    ];
    for (text, start) in cases {
        let error = Vm::new().eval::<Soldier<bool>>(&format!("return {text}")).unwrap_err();
        assert!(error.message().starts_with(start), "{error}");
    }
}

#[derive(HostType, Clone, Copy)]
#[zym(clone, rename = "Vec2")]
struct Vector(#[zym(get, set, rename = "x")] f64, #[zym(get, rename = "y")] f64);

#[zym::methods]
impl Vector {
    fn new(x: f64, y: f64) -> Self {
        Self(x, y)
    }

    #[zym(operator = Add)]
    fn sum(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

#[derive(HostType)]
#[zym(rename_all = "camelCase")]
struct Hero {
    name: String,
    #[zym(get, set)]
    position: Vector,
    #[zym(get, set)]
    on_move: Option<Held<Function>>,
    #[zym(get)]
    items: Vec<Vec<u8>>,
}

#[zym::methods(rename_all = "camelCase")]
impl Hero {
    #[zym(get)]
    fn name(&self) -> &str {
        &self.name
    }

    #[zym(set)]
    fn set_name(&mut self, name: &str) {
        self.name = Self::tidy(name).into();
    }

    fn move_by(&mut self, context: &mut Context, step: &Vector) -> zym::Result<()> {
        self.position = self.position.sum(*step);
        self.on_move.as_ref().map_or(Ok(()), |callback| callback.get(context)?.call(context, (self.position,)))
    }

    #[zym(skip)]
    fn tidy(name: &str) -> &str {
        name.trim()
    }

    #[cfg(any())]
    fn absent(&self) {}
}

fn with_hero() -> Vm {
    let mut vm = Vm::new();
    vm.register_type::<Vector>().unwrap();
    let hero = Hero { name: String::new(), position: Vector(0.0, 0.0), on_move: None, items: vec![vec![1]] };
    vm.set_global("hero", hero).unwrap();
    vm
}

#[test]
fn a_derived_host_type_has_its_fields_methods_and_operators() {
    let mut vm = with_hero();
    let text = "var seen\nhero.name = \" Ann \"\nhero.onMove = (to) => { seen = to.y }
        hero.position = Vec2.new(1, 1) + Vec2.new(1, 2)\nGC.cycle()\nhero.moveBy(Vec2.new(0, 1))";
    vm.eval::<()>(text).unwrap();
    assert_eq!(show(&mut vm, "[hero.name, hero.position.x, seen, typeof hero.position]"), "[Ann, 2, 4, Vec2]");
    assert_eq!(message(&mut vm, "hero.onMove = 1"), "Hero.onMove: expected a function, found a number");
    assert!(message(&mut vm, "hero.tidy").contains("no field or method"));
}

#[test]
fn a_write_into_the_copy_of_a_field_is_an_error() {
    let mut vm = with_hero();
    assert!(message(&mut vm, "hero.position.x = 3").contains("read-only copy"));
    for write in ["push(hero.items, 1)", "hero.items[0][0] = 2", "pop(hero.items[0])"] {
        assert!(message(&mut vm, write).contains("frozen"), "{write}");
    }
    assert_eq!(show(&mut vm, "hero.items"), "[[1]]");
}

#[test]
fn a_type_needs_no_methods() {
    #[derive(HostType)]
    enum Token {
        Only,
    }
    assert_eq!(Vm::new().convert::<std::sync::Arc<Token>>(Token::Only).map(|_| Token::NAME).unwrap(), "Token");
}
